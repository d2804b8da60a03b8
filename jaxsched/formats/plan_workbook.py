"""A result as a workbook to hand out: a summary, the schedule, the orders, the machines' load and their work lists."""

import math
import re

from jaxsched.formats.plan_names import name_in
from jaxsched.formats.schedule_tables import STAMP, rows_of
from jaxsched.formats.workbooks import NOT_IN_XML, Page, workbook_of
from jaxsched.problems.base import Shop
from jaxsched.problems.carried import CellValue
from jaxsched.problems.wall_clock import UNITS
from jaxsched.schedules import figures
from jaxsched.schedules.result import Result
from jaxsched.schedules.schedule import Schedule

_MOST_WORK_LISTS = 250  # a workbook with more sheets is slow to open
_TITLE_UNITS = 26  # of UTF-16, which leaves room for a number in the 31 that are allowed
_TO_EDIT = (
    "Change machines and starts on the sheet Schedule. `jaxsched check` judges that as it stands, and for a job shop "
    "`jaxsched replan --keep-order` works out the times again. The other sheets are copies, and are not read back."
)


def _sheet_title(machine: str, taken: set[str]) -> str:
    allowed = re.sub(r"[\\/*?:\[\]\t\n\r]", "-", NOT_IN_XML.sub("-", machine))
    base = title = allowed.encode("utf-16-le")[: 2 * _TITLE_UNITS].decode("utf-16-le", "ignore").strip("'") or "Machine"
    number = 1
    while title.casefold() in taken:
        title = f"{base} {(number := number + 1)}"
    taken.add(title.casefold())
    return title


def _in_hours(shop: Shop) -> tuple[str, float]:
    """The ending of a header, and a time unit's worth. Without a clock the unit is unknown, and stays."""
    clock = shop.network.clock
    return (" (h)", UNITS[clock.unit] / UNITS["hours"]) if clock else ("", 1)


def _orders(shop: Shop, schedule: Schedule) -> Page:
    clock, (unit, worth), carried = shop.network.clock, _in_hours(shop), shop.carried
    titles, details = carried.by_job() if carried else ([], {})
    orders = sorted(figures.orders_of(shop.network, schedule), key=lambda order: (-order.late, order.end))
    rows = [
        [
            order.name,
            *(None if time == math.inf else clock.at(time) if clock else time for time in order[1:4]),
            None if order.due == math.inf else "late" if order.late else "in time",
            order.late * worth or None,
            *details.get(order.name, ()),
        ]
        for order in orders
    ]
    header = ["order", "starts", "ends", "due by", "status", f"late by{unit}", *titles]
    late = {number for number, order in enumerate(orders) if order.late}
    return Page(header, rows, formats={5: "0.0"} if clock else {}, flagged=late)


def _load(shop: Shop, schedule: Schedule) -> Page:
    unit, worth = _in_hours(shop)
    rows = [
        [*load[:2], *(time * worth for time in load[2:5]), None if load.unlimited else load.share]
        for load in figures.loads_of(shop.network, schedule)
    ]
    header = ["machine", "operations", f"work{unit}", f"changeovers{unit}", f"working time{unit}", "load"]
    return Page(header, rows, formats={2: "0.0", 3: "0.0", 4: "0.0", 5: "0%"}, bars=5)


def _work_lists(result: Result, shop: Shop | None, header: list[str], rows: list[list[CellValue]]) -> dict[str, Page]:
    """With a clock they are for people alone: dates first, and no numbers of time units."""
    work: dict[str, list[list[CellValue]]] = {machine: [] for machine in (shop.network.machines if shop else ())}
    for row in rows if shop else sorted(rows, key=lambda row: str(row[2])):
        work.setdefault(name_in(str(row[2])), []).extend([row] * (row[0] is not None))
    if len(work) > _MOST_WORK_LISTS:
        work = {"Work lists": [row for own in work.values() for row in own]}
    if not (shop and result.schedule.clock):
        return {machine: Page(header, own, heading=machine) for machine, own in work.items()}
    schedule, minutes = result.schedule, 60 * _in_hours(shop)[1]
    changeover = dict(zip((row[:2] for row in schedule), figures.changeovers_of(shop.network, schedule), strict=True))
    columns = [5, 6, 0, 1, *[2] * ("Work lists" in work), *range(7, len(header) - 1)]
    titles = ["starts", "ends", *(header[column] for column in columns[2:])]
    pages = {}
    for machine, own in work.items():
        before = [changeover[name_in(str(row[0])), name_in(str(row[1]))] * minutes or None for row in own]
        extra = ["changeover before (min)"] * any(before)
        lines = [[*(row[c] for c in columns), *[time][: len(extra)]] for row, time in zip(own, before, strict=True)]
        pages[machine] = Page([*titles, *extra], lines, heading=machine)
    return pages


def pages_of(result: Result, always: bool = False) -> tuple[dict[str, Page], dict[str, Page]]:
    """By title, and the work lists by machine. Unless `always`, a shop with no dates has no orders or load."""
    header, rows = rows_of(result)
    shop = result.problem.built_in_shop if result.problem else None
    lines = sorted(result.summary(), key=lambda line: line[0] in ("Read", "Hours", "Closed", "Overtime", "Job"))
    pages = {
        "Summary": Page(["Summary", ""], [*map(list, lines), ["To edit", _TO_EDIT]], prose=True),
        "Schedule": Page(header, rows, hidden=[len(header) - 1] * (header[-1] == STAMP)),
    }
    if shop and (always or shop.network.clock or shop.carried or shop.network.due.min() < math.inf):
        pages |= {"Orders": _orders(shop, result.schedule), "Load": _load(shop, result.schedule)}
    return pages, _work_lists(result, shop, header, rows)


def to_workbook(result: Result) -> bytes:
    pages, work_lists = pages_of(result)
    taken = {"history", *map(str.casefold, pages)}  # Excel reserves the first
    return workbook_of(pages | {_sheet_title(machine, taken): page for machine, page in work_lists.items()})
