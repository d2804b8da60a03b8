"""Schedules as CSV and as workbooks, which a planner may edit and have checked."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

from jaxsched.errors import InputError
from jaxsched.formats.cells import FORMULA_STARTS, Table, find_columns, single_columns
from jaxsched.formats.sheets import Sheet
from jaxsched.formats.tables import HEADER_SEARCH, SYNONYMS
from jaxsched.schedules.result import Result
from jaxsched.schedules.schedule import Row, Schedule

_COLUMNS = {
    **{name: SYNONYMS[name] for name in ("job", "operation", "machine")},
    "start": ("start", "start time", "begin"),
    "end": ("end", "end time", "finish"),
    "pass": ("pass",),
    "workers": ("workers",),
}
_MOST_WORK_LISTS = 250  # a workbook with more sheets is slow to open


def _rows(schedule: Schedule) -> tuple[list[str], list[list[Any]]]:
    """The header, and rows by start. A staffed machine with no work has a row for its workers alone."""
    schedule.require_rows("write as a table")
    header = ["job", "operation", "machine", "start", "end"]
    rows: list[list[Any]] = [
        list(row[: 6 if schedule.passes else 5]) for row in sorted(schedule, key=lambda row: (row.start, row.end))
    ]
    header += ["pass"] if schedule.passes else []
    if schedule.workers:
        used = set(schedule.machines)
        rows += [[None, None, machine, None, None] for machine in schedule.workers if machine not in used]
        header, rows = [*header, "workers"], [[*row, schedule.workers.get(row[2])] for row in rows]
    return header, rows


def as_text_cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    risky = isinstance(value, str) and value.lstrip("'").startswith(FORMULA_STARTS)
    return f"'{value}" if risky else value


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([as_text_cell(value) for value in row] for row in rows)
    # Excel needs a byte-order mark to see UTF-8, and plain ASCII is better off without one.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def to_csv(result: Result) -> bytes:
    header, rows = _rows(result.schedule)
    return csv_bytes([header, *rows])


def _sheet_title(machine: str, taken: set[str]) -> str:
    base = title = re.sub(r"[\\/*?:\[\]\x00-\x1f]", "-", machine)[:26].strip("'") or "Machine"
    number = 1
    while title.casefold() in taken:
        title = f"{base} {(number := number + 1)}"
    taken.add(title.casefold())
    return title


def to_workbook(result: Result) -> bytes:
    """A summary, the schedule, and a work list for each machine."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    book, bold = openpyxl.Workbook(write_only=True), Font(bold=True)

    def add_sheet(title: str, header: list[str], rows: list[list[Any]]) -> None:
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for letter, column in zip("ABCDEFG", zip(header, *rows[:1000], strict=True), strict=False):
            sheet.column_dimensions[letter].width = min(90, 3 + max(len(str(value)) for value in column))

        def cell(value: Any, font: Any = None) -> Any:
            if not isinstance(value, str):
                return value
            text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
            text.data_type = "s"  # never a formula
            if font:
                text.font = font
            return text

        sheet.append([cell(name, bold) for name in header])
        for row in rows:
            sheet.append([cell(value) for value in row])

    header, rows = _rows(result.schedule)
    note = ["To edit", "Change the sheet Schedule. The work lists are copies, and are not read back."]
    add_sheet("Summary", ["Summary", ""], [*map(list, result.summary()), note])
    add_sheet("Schedule", header, rows)
    shop = result.problem.built_in_shop if result.problem else None
    machines = shop.network.machines if shop else sorted({row[2] for row in rows})
    work: dict[str, list[list[Any]]] = {machine: [] for machine in machines}
    for row in rows:
        work[row[2]] += [row] if row[0] is not None else []
    if len(work) > _MOST_WORK_LISTS:
        work = {"Work lists": [row for own in work.values() for row in own]}
    taken = {"summary", "schedule", "history"}  # Excel reserves the last
    for machine, own in work.items():
        add_sheet(_sheet_title(machine, taken), header, own)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def from_sheets(sheets: Iterable[Sheet]) -> Schedule:
    """The first table with the columns of a schedule."""
    for sheet in sheets:
        for number, line in enumerate(sheet.lines[:HEADER_SEARCH]):
            found = find_columns(line, _COLUMNS)
            if found.keys() >= set(list(_COLUMNS)[:5]):
                table = Table(sheet, number)
                return _read(table, single_columns(table, found))
    raise InputError("found no schedule: it needs the columns job, operation, machine, start and end")


def _read(table: Table, columns: dict[str, int]) -> Schedule:
    table.check_widths()
    table.expect_numbers([columns["start"], columns["end"]])
    rows, workers = [], dict[str, Any]()

    def name(line: Any, key: str) -> str:
        text = table.name(line, columns[key], f"the {key}")
        return text[1:] if table.sheet.delimiter and as_text_cell(text[1:]) == text else text

    def count(line: Any, key: str) -> int | None:
        if key not in columns or table.cell(line, columns[key]) is None:
            return None
        value = table.number(line, columns[key], key)
        if not value.is_integer():
            raise table.error(line, columns[key], f"{key} must be a whole number, not {value}")
        return int(value)

    for line in table.lines:
        machine, crew = name(line, "machine"), count(line, "workers")
        if crew is not None and workers.setdefault(machine, crew) != crew:
            raise table.error(line, columns["workers"], f"{machine!r} has {workers[machine]} workers in an earlier row")
        if crew is None or any(table.cell(line, columns[key]) is not None for key in ("job", "operation", "start")):
            start, end = (table.number(line, columns[key], f"the {key}", signed=True) for key in ("start", "end"))
            rows.append(Row(name(line, "job"), name(line, "operation"), machine, start, end, count(line, "pass")))
    return Schedule.from_rows(rows, workers)
