"""A small workbook with every kind of sheet, which solves as it is."""

from datetime import date, datetime, time, timedelta

from jaxsched.formats.files import PathLike, check_writable, write_atomically
from jaxsched.formats.tables.account import ROUTINGS
from jaxsched.formats.tables.columns import ROUTING_COLUMNS
from jaxsched.formats.tables.kinds import KINDS
from jaxsched.formats.workbooks import Page, workbook_of
from jaxsched.problems.carried import CellValue
from jaxsched.problems.wall_clock import iso_date

_UNITS = {"piece_time": "min/pc", "outside": "days", "efficiency": "%"} | dict.fromkeys(
    ("setup", "cleanup", "wait", "max_wait", "time"), "min"
)
_HELP = [
    ["Settings", "When the plan begins. `--start` overrides it."],
    ["Orders", "What to make. Priority 1 comes first. After names orders that must be finished before it."],
    ["", "A Due date may be missed, at a price. A Hard deadline may not."],
    ["Routings", "How each part is made. A step takes its setup, and the time for a piece times the order's quantity."],
    ["", "Several machines in a cell are a choice. Days outside run on the clock, with no limit on how many at once."],
    ["", "Wait is cooling or drying after the step, and Longest wait is how soon the next must start."],
    ["", "Needs names people, skills or materials, as in: Welder, or: 2 x Welder, or: Ann or Bob, or: 12 x Tube."],
    [
        "",
        "With a Transfer lot of 10, the next step may start once 10 pieces are done. Step release holds one step.",
    ],
    ["Machines", "A count of 2 makes two alike. Family is what a machine is set up for at the start."],
    ["", "At an efficiency of 80 a step takes a quarter longer. An oven takes steps together whose sizes fit its own."],
    ["People", "People and tools that several machines share. With no calendar, one is there whenever it is needed."],
    ["Materials", "What is in stock at the start, and a row for each delivery."],
    ["Shifts", "When each calendar works. A break is a gap between two rows."],
    ["Overtime", "More hours on one date, for a machine, a person, or with neither for all."],
    ["Downtime", "Maintenance, holidays and absences. With no machine and no person, the whole plant is closed."],
    ["Changeovers", "The time between two families on a machine. An empty cell stands for any."],
    ["", "Only Routings is needed, if it names the orders. Columns of your own go along to the plan."],
]
_ROUTINGS: list[list[CellValue]] = [
    ["Bracket", 10, "Cut", "Saw", 10, 1.5, None, None, None, None, None],
    ["Bracket", 20, "Mill", "Mill", 30, 4, "Steel", None, None, None, None],
    ["Bracket", 30, "Paint", "Booth", 10, 1, "Blue", None, 120, None, "no"],
    ["Bracket", 40, "Pack", "Bench", 5, 0.5, None, None, None, None, None],
    ["Shaft", 10, "Cut", "Saw", 10, 2, None, None, None, None, None],
    ["Shaft", 20, "Turn", "Lathe", 25, 9, None, None, None, None, None],
    ["Shaft", 30, "Harden", "Heat treater", None, None, None, None, None, 1, None],
    ["Shaft", 40, "Finish", "Lathe, Mill", 20, 3, None, None, None, None, None],
    ["Frame", 10, "Cut", "Saw", 15, 6, None, "12 x Tube", None, None, None],
    ["Frame", 20, "Weld", "Weld bay", 20, 25, None, "Welder", None, None, None],
    ["Frame", 30, "Paint", "Booth", 10, 6, "White", None, 120, None, "no"],
    ["Trolley", 10, "Assemble", "Bench", 15, 20, None, None, None, None, None],
]


def write_template(path: PathLike, start: str | date | None = None) -> None:
    """Write an .xlsx workbook to fill in. Its plan begins at `start`, by default next Monday."""
    check_writable(path, [".xlsx"])
    today = date.today()
    begins = iso_date(today + timedelta(7 - today.weekday()) if start is None else start)

    def day(later: int) -> date:
        return begins.date() + timedelta(later)

    orders: list[list[CellValue]] = [
        ["WO-101", "Bracket", 40, None, day(2), 2, None, "Northside Cycles"],
        ["WO-102", "Shaft", 25, None, day(3), 1, None, "Harbour Pumps"],
        ["WO-103", "Frame", 8, None, day(2), 2, None, "Stock"],
        ["WO-104", "Bracket", 60, day(1), day(4), 3, None, "Harbour Pumps"],
        ["WO-105", "Frame", 6, None, day(4), 3, None, "Northside Cycles"],
        ["WO-106", "Shaft", 16, None, day(4), 2, None, "Stock"],
        ["WO-107", "Trolley", 8, None, day(7), 1, "WO-103, WO-106", "Valley Farms"],
    ]
    machines: list[list[CellValue]] = [
        ["Saw", 1, "Days", None, None],
        ["Lathe", 2, "Days", None, None],
        ["Mill", 1, "Long days", None, None],
        ["Weld bay", 2, "Days", None, None],
        ["Booth", 1, "Days", "White", None],
        ["Bench", 1, "Days", None, None],
        ["Heat treater", 1, None, None, "yes"],
    ]
    shifts: list[list[CellValue]] = [
        ["Days", "Mon-Fri", time(7), time(12)],
        ["Days", "Mon-Fri", time(12, 30), time(15, 30)],
        ["Long days", "Mon-Fri", time(6), time(18)],
    ]
    service = [datetime.combine(day(1), time(hour)) for hour in (8, 11)]
    changeovers: list[list[CellValue]] = [["Booth", None, None, 20], ["Booth", "Blue", "White", 45]]
    downtime: list[list[CellValue]] = [
        [*service, "Mill", None, None, "Service"],
        [day(3), day(3), None, "Ben", None, "Day off"],
        [day(11), day(11), None, None, None, "Holiday"],
    ]
    pages = {
        "Help": Page(["Sheet", "What goes there"], _HELP, prose=True),
        "Orders": _page("orders", "job part quantity release due priority after Customer deadline successor", orders),
        "Routings": _page(
            ROUTINGS,
            "part step description machine setup piece_time family needs wait outside pausable "
            "cleanup cycle_pieces transfer max_wait size step_release",
            _ROUTINGS,
        ),
        "Machines": _page("machines", "machine count calendar family unlimited efficiency batch cost", machines),
        "People": _page(
            "resources", "name skills calendar capacity", [["Ada", "Welder", "Days"], ["Ben", "Welder", "Days"]]
        ),
        "Materials": _page("materials", "name stock date amount", [["Tube", 12, day(1), 48]]),
        "Shifts": _page("shifts", "calendar days from to", shifts),
        "Overtime": _page("overtime", "date from to machine person", [[day(1), time(15, 30), time(18), "Lathe"]]),
        "Downtime": _page("downtime", "from to machine person repeat label", downtime),
        "Changeovers": _page("changeovers", "machine from to time", changeovers),
        "Settings": _page("settings", "setting value", [["Start", begins]]),
    }
    write_atomically(path, workbook_of(pages))


def _page(kind: str, roles: str, rows: list[list[CellValue]]) -> Page:
    """What is no role is the title of a column of the planner's own."""
    columns = KINDS[kind].columns if kind in KINDS else ROUTING_COLUMNS
    titles = (
        f"{columns[role].title if role in columns else role}" + f" ({_UNITS.get(role)})" * (role in _UNITS)
        for role in roles.split()
    )
    return Page(list(titles), rows)
