"""A result as a workbook to hand out: a summary, the schedule, the sheets to read, and the work lists."""

import math
import re

from jaxsched.formats.plan_pages import changes_page, days_page, load_page, orders_page, why_page
from jaxsched.formats.schedule_tables import rows_of
from jaxsched.formats.stamps import STAMP
from jaxsched.formats.work_lists import work_lists
from jaxsched.formats.workbooks import NOT_IN_XML, Page, workbook_of
from jaxsched.problems.job_shop import JobShop
from jaxsched.schedules.result import Result

_PLACES = dict.fromkeys(("Late", "At risk"), -1) | dict.fromkeys(
    ("Read", "Hours", "Closed", "Overtime", "Job"), 1
)  # in the summary
_TITLE_UNITS = 26  # of UTF-16, which leaves room for a number in the 31 that are allowed
_TO_EDIT = (
    "Change machines and starts on the sheet Schedule. `jaxsched check` judges that as it stands, and for a job shop "
    "`jaxsched replan --keep-order` works out the times again. The other sheets are copies, and are not read back."
)

_TO_REPORT = (
    "Type what has really happened into the empty columns of the sheet Schedule: a status of not started, running or "
    "done, actual times, or what is left. `jaxsched replan --now` takes all other rows to have gone to plan."
)


def _sheet_title(machine: str, taken: set[str]) -> str:
    allowed = re.sub(r"[\\/*?:\[\]\t\n\r]", "-", NOT_IN_XML.sub("-", machine))
    base = title = allowed.encode("utf-16-le")[: 2 * _TITLE_UNITS].decode("utf-16-le", "ignore").strip("'") or "Machine"
    number = 1
    while title.casefold() in taken:
        title = f"{base} {(number := number + 1)}"
    taken.add(title.casefold())
    return title


def pages_of(result: Result, as_frames: bool = False) -> tuple[dict[str, Page], dict[str, Page]]:
    """By title, and the work lists by machine or person. In a workbook, a shop with no dates has no orders or load."""
    shop = result.problem.built_in_shop if result.problem else None
    header, rows = rows_of(
        result, to_fill_in=isinstance(shop, JobShop) and not shop.network.has_effects and not as_frames
    )
    lines = sorted(result.summary(), key=lambda line: _PLACES.get(line[0], 0))
    advice = [["To edit", _TO_EDIT], *[["To report", _TO_REPORT]] * ("Actual end" in header)]
    pages = {
        "Summary": Page(["Summary", ""], [*map(list, lines), *advice], prose=True),
        "Schedule": Page(header, rows, hidden=[len(header) - 1] * (header[-1] == STAMP)),
    }
    if result.changes is not None:
        pages["Changes"] = changes_page(result)
    chances = result._simulation.chances if result._simulation else {}
    if shop and (as_frames or chances or shop.network.clock or shop.carried or shop.network.due.min() < math.inf):
        network, schedule = shop.network, result.schedule
        pages["Orders"] = orders_page(shop, schedule, chances)
        pages |= {"Why late": why_page(network, schedule)} if network.due.min() < math.inf else {}
        pages["Load"] = load_page(network, schedule)
        pages |= {"Load by day": days} if (days := days_page(network, result)) else {}
    return pages, work_lists(result, shop)


def to_workbook(result: Result) -> bytes:
    pages, lists = pages_of(result)
    taken = {"history", *map(str.casefold, pages)}  # Excel reserves the first
    return workbook_of(pages | {_sheet_title(machine, taken): page for machine, page in lists.items()})
