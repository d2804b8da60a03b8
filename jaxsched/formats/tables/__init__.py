"""A planner's tables, read in four steps.

`finding` picks the sheets and their headers, with `reshaping` for other layouts. `roles` says what each column is, from
the words in `spellings`. `rows`, `timing`, `orders` and `works` parse the cells. `routes` and `job_shops`, or
`matrices`, build the shop. The `account` keeps what the user said, and what was found.
"""
