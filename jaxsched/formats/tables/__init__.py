"""A planner's tables, read in five steps.

1. `finding` picks the main table, with `reshaping` for other layouts, and `side_sheets` the others, by their `kinds`.
2. `roles` says what each column is, from its record in `columns`, and `narrowing` which ones this shop can use.
3. `rows`, `routes`, `precedence`, `operations` and `orders` read the work. `machines`, `resources`, `periods`,
   `calendars` and `changeovers` read the plant.
4. `job_shops` or `matrices` build the shop.
5. `leftovers` stops at whatever was not used and could change the plan.

The `account` keeps what the user said, and what was found. `writing` goes the other way.
"""
