"""A schedule as a table that a planner may edit, and back.

With a clock, each time is there as a number and as a date. A last column repeats what was planned, so that a reader can
tell which of the two was edited.
"""

import copy
import csv
import functools
import io
import itertools
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from jaxsched.errors import InputError
from jaxsched.formats import dates
from jaxsched.formats.cells import FORMULA_STARTS, Table, single_columns
from jaxsched.formats.headers import find_columns
from jaxsched.formats.plan_names import cell_for, name_in
from jaxsched.formats.sheets import Line, Sheet
from jaxsched.formats.stamps import STAMP, Stamp, stamp_in, stamp_text, status_text
from jaxsched.formats.tables import progress
from jaxsched.formats.tables.columns import RELEASED, ROUTING
from jaxsched.formats.tables.matrices import HEADER_SEARCH
from jaxsched.formats.workbooks import is_sheet_date
from jaxsched.problems.carried import CellValue
from jaxsched.problems.progress import Key, Standing
from jaxsched.problems.wall_clock import UNITS, WallClock, iso_text, iso_writer
from jaxsched.schedules.crews import crew_from, crew_text
from jaxsched.schedules.past import differ
from jaxsched.schedules.result import Result
from jaxsched.schedules.schedule import Entry, Row, Schedule, entries_of, standing_on, with_standings

_COLUMNS = {
    **{name: RELEASED[name] for name in ("job", "operation", "machine")},
    "start": ("start", "start time", "begin"),
    "end": ("end", "end time", "finish"),
    "start_at": ("start at",),
    "end_at": ("end at",),
    "pass": ("pass",),
    "workers": ("workers",),
    "mode": ("mode",),
    "people": ("people",),
    STAMP: ("as planned",),
}
_TO_FILL_IN = (
    "Status",
    "Actual start",
    "Actual end",
    "Actual machine",
    "Remaining",
    "% complete",
    "Completed quantity",
)
_ENDS = ("start", "end")
_CHOICES = ("mode", "people")  # a plan of a shop with neither may carry a column of such a name


def rows_of(result: Result, *, to_fill_in: bool = False) -> tuple[list[str], list[list[CellValue]]]:
    """The header, and rows by start. A staffed machine with no work has a row for its workers alone."""
    schedule, clock = result.schedule, result.schedule.clock
    schedule = with_standings(schedule, result.now) if to_fill_in else schedule
    schedule.require_rows("write as a table")
    ordered = sorted(entries_of(schedule), key=lambda row: (row.start, row.end))
    header = ["job", "operation", "machine", "start", "end", *["pass"] * bool(schedule.passes)]
    rows: list[list[Any]] = [list(row[: len(header)]) for row in ordered]
    if clock:
        header, rows = (
            [*header, "start_at", "end_at"],
            [[*row, *(_date_of(clock, t) for t in row[3:5])] for row in rows],
        )
    if schedule.modes:
        header, rows = [*header, "mode"], [[*row, own.mode] for row, own in zip(rows, ordered, strict=True)]
    if schedule.people:
        texts = (cell_for(text) if (text := crew_text(own.people)) else None for own in ordered)
        header, rows = [*header, "people"], [[*row, text] for row, text in zip(rows, texts, strict=True)]
    if schedule.workers:
        used = set(schedule.machines)
        rows += [[None, None, name, *[None] * (len(header) - 3)] for name in schedule.workers if name not in used]
        header, rows = [*header, "workers"], [[*row, schedule.workers.get(row[2])] for row in rows]
    if to_fill_in or schedule.progress:
        titles = [title + " (h)" * bool(clock and title == "Remaining") for title in _TO_FILL_IN]
        header, blanks = [*header, *titles], [None] * (len(titles) - 1)
        statuses = itertools.chain((status_text(own.standing, clock) for own in ordered), itertools.repeat(None))
        rows = [[*row, status, *blanks] for row, status in zip(rows, statuses, strict=False)]
    if result.problem and (shop := result.problem.built_in_shop) and (carried := shop.carried):
        # A carried column must not pass for one of the schedule's own when the table is read back.
        first = {role: names[: 1 if role in RELEASED else None] for role, names in _COLUMNS.items()}
        first = {role: names for role, names in first.items() if role not in _CHOICES or role in header}
        first |= {role: ROUTING[role] for role in progress.ROLES if _TO_FILL_IN[0] in header}
        header += [f"source: {title}" if find_columns(Line(0, [title]), first) else title for title in carried.headers]
        rows = [[*row, *carried.of(row[0], row[1])] for row in rows]
    if clock or to_fill_in or schedule.progress:
        stamps = itertools.chain((stamp_text(own, clock) for own in ordered), itertools.repeat(None))
        header, rows = [*header, STAMP], [[*row, stamp] for row, stamp in zip(rows, stamps, strict=False)]
    shown = functools.cache(lambda name: name and cell_for(name))
    return header, [[*map(shown, row[:3]), *row[3:]] for row in rows]


def _date_of(clock: WallClock, time: float) -> datetime | None:
    """The number stands alone where a spreadsheet has no date."""
    return moment if is_sheet_date(moment := clock.at(time)) else None


def as_text_cell(value: CellValue) -> CellValue:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    risky = isinstance(value, str) and value.lstrip("'").startswith(FORMULA_STARTS)
    return f"'{value}" if risky else value


def csv_bytes(rows: Iterable[Iterable[CellValue]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([as_text_cell(value) for value in row] for row in rows)
    # Excel needs a byte-order mark to see UTF-8, and plain ASCII is better off without one.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def to_csv(result: Result) -> bytes:
    header, rows = rows_of(result)
    shown = iso_writer(cell for row in rows for cell in row if isinstance(cell, datetime))
    texts = ([shown(cell) if isinstance(cell, datetime) else cell for cell in row] for row in rows)
    return csv_bytes([header, *texts])


class PlanTable(NamedTuple):
    """What a replan reads of a plan's table beside its rows."""

    table: Table  # without the statuses that were written into it
    lines: list[tuple[Line, Key]]
    edited: dict[Key, tuple[bool, bool]]  # its start and its end, for each row that still says what was planned
    source: str | None
    clock: WallClock | None
    dates: str | None  # the order of day and month, if its other dates show that

    @property
    def is_ours(self) -> bool:
        """Whether its columns for progress are those that we write."""
        return {*_TO_FILL_IN[:4]} <= {*self.table.header.cells}


def from_sheets(sheets: Iterable[Sheet], source: str | None = None) -> Schedule:
    """The first table with the columns of a schedule."""
    for sheet in sheets:
        for number, line in enumerate(sheet.lines[:HEADER_SEARCH]):
            found = find_columns(line, _COLUMNS)
            if found.keys() >= {*Row._fields[:3]} and all(found.keys() & {key, f"{key}_at"} for key in _ENDS):
                table = Table(sheet, number)
                return _read(table, single_columns(table, found), source)
    raise InputError("found no schedule: it needs the columns job, operation, machine, start and end")


class _Times:
    """Reads a row's start and end from its numbers or its dates, whichever was changed."""

    def __init__(self, table: Table, columns: dict[str, int]) -> None:
        self._table, self._numbers = table, {key: columns[key] for key in _ENDS if key in columns}
        self._dates = {key: columns[f"{key}_at"] for key in _ENDS if f"{key}_at" in columns}
        for key, column in list(self._numbers.items()):
            if key not in self._dates and dates.looks_like_date(table.cell(table.lines[0], column)):
                self._dates[key] = self._numbers.pop(key)
        table.expect_numbers(self._numbers.values())
        self.stamps = {line.number: own for line in table.lines if (own := self._stamp(line, columns.get(STAMP)))}
        self.clock = next((stamp.clock for stamp in self.stamps.values()), None)
        self.orders = self._possible_orders()
        if self._dates and not self.clock:
            self.clock = self._clock_of_first_row()

    def _stamp(self, line: Line, column: int | None) -> Stamp | None:
        if column is None or (cell := self._table.cell(line, column)) is None:
            return None
        try:
            return stamp_in(str(cell))
        except ValueError:
            raise self._table.error(line, column, "this cell was changed; empty it") from None

    def _possible_orders(self) -> list[str]:
        """A spreadsheet may have saved the dates in its own way. Those that were not edited show which."""
        votes = dict.fromkeys(dates.ORDERS, 0)
        for line, (key, column) in ((line, pair) for line in self._table.lines for pair in self._dates.items()):
            stamp = self.stamps.get(line.number)
            for order, date in dates.readings(self._table.cell(line, column)).items():
                votes[order] += not stamp or not stamp.clock or _shows(date.moment, stamp.clock.at(stamp.times[key]))
        return [order for order in votes if votes[order] == max(votes.values())]

    def _clock_of_first_row(self) -> WallClock | None:
        line = self._table.lines[0]
        start, end = (self._date(line, key) for key in _ENDS)
        if start is None or end is None:
            return None
        if len(self._numbers) < len(_ENDS):
            return WallClock(start.replace(hour=0, minute=0, second=0, microsecond=0), "minutes")
        lasting = next(
            (each for each in self._table.lines if self._date(each, "start") != self._date(each, "end")), line
        )
        first, last = (self._number(lasting, key) or 0 for key in _ENDS)
        start, end = (self._date(lasting, key) or start for key in _ENDS)
        unit = min(UNITS, key=lambda name: abs((end - start) / UNITS[name] - (last - first)))
        return WallClock(WallClock(start, unit).at(-first), unit)

    def _date(self, line: Line, key: str) -> datetime | None:
        if key not in self._dates or (cell := self._table.cell(line, self._dates[key])) is None:
            return None
        found = {date.moment for order, date in dates.readings(cell).items() if order in self.orders}
        if not found and (serial := dates.from_number(cell)):
            return serial.moment
        if len(found) != 1:
            cause = "could have its day or its month first" if found else "is not a date"
            raise self._table.error(line, self._dates[key], f"{cell} {cause}; write it as in 2027-01-04 07:30")
        return found.pop()

    def _number(self, line: Line, key: str) -> float | None:
        if key not in self._numbers or (key in self._dates and self._table.cell(line, self._numbers[key]) is None):
            return None
        return self._table.number(line, self._numbers[key], f"the {key}", signed=True)

    def of(self, line: Line, key: str) -> float:
        number, date, stamp = self._number(line, key), self._date(line, key), self.stamps.get(line.number)
        column = self._dates.get(key, self._numbers.get(key, 0))
        clock = stamp.clock if stamp else self.clock
        if date is None or clock is None:
            if number is None:
                raise self._table.error(line, column, f"the {key} is empty")
        elif stamp and _shows(date, clock.at(stamp.times[key])):
            number = stamp.times[key] if number is None else number
        elif number is None or (stamp and abs(number - stamp.times[key]) <= 1e-13 * abs(number)):
            number = clock.time_of(date)
        elif not _shows(date, clock.at(number)):
            said = (
                f"the {key} is {iso_text(date)} here, but {number:g}, which is {iso_text(clock.at(number))}, beside it"
            )
            raise self._table.error(line, column, f"{said}; empty the one that is wrong")
        return self.clock.time_of(clock.at(number)) if clock and self.clock and clock != self.clock else number

    def edited(self, line: Line, start: float, end: float) -> tuple[bool, bool]:
        stamp = self.stamps[line.number]
        times = np.array([stamp.times[key] for key in _ENDS])
        if self.clock and stamp.clock and stamp.clock != self.clock:
            times = self.clock.times_from(stamp.clock, times)
        return differ(times[0].item(), start), differ(times[1].item(), end)

    def standing(self, line: Line) -> Standing | None:
        stamp = self.stamps.get(line.number)
        if stamp and stamp.standing and self.clock and stamp.clock not in (None, self.clock):
            assert stamp.clock
            return standing_on(self.clock, stamp.clock, stamp.standing)
        return stamp.standing if stamp else None


def _shows(date: datetime, exact: datetime) -> bool:
    """A spreadsheet keeps milliseconds, and may save a date as CSV with no seconds."""
    return abs(date - exact) < timedelta(seconds=1) or date == exact.replace(second=0, microsecond=0)


def _choices(lines: list[Line], read: Callable[[Line], object]) -> list[Any] | None:
    """A column of which most cells make no sense is the planner's own. In any other, each must."""
    cells = list(map(read, lines))
    errors = [cell for cell in cells if isinstance(cell, InputError)]
    if errors and 4 * len(errors) <= len(cells) - cells.count(None):
        raise errors[0]
    return None if errors else cells


def _read(table: Table, columns: dict[str, int], source: str | None) -> Schedule:
    table.check_widths()
    if not table.lines:
        return Schedule.from_rows([])
    times, rows, workers = _Times(table, columns), [], dict[str, int]()

    def name(line: Line, key: str) -> str:
        text = table.name(line, columns[key], f"the {key}")
        return name_in(text[1:] if table.sheet.delimiter and as_text_cell(text[1:]) == text else text)

    def count(line: Line, key: str) -> int | None:
        if key not in columns or table.cell(line, columns[key]) is None:
            return None
        value = table.number(line, columns[key], key)
        if not value.is_integer():
            raise table.error(line, columns[key], f"{key} must be a whole number, not {value}")
        return int(value)

    def people(line: Line) -> object:
        if table.cell(line, columns["people"]) is None:
            return None
        return crew_from(name(line, "people")) or table.error(
            line, columns["people"], 'write it as in "Welding: Ann, Bob"'
        )

    def mode(line: Line) -> object:
        cell = table.cell(line, columns["mode"])
        if cell is None or re.fullmatch(r"[1-9]\d{0,8}([.,]0+)?", str(cell)):
            return cell and int(re.split("[.,]", str(cell))[0])
        return table.error(line, columns["mode"], f"the mode must be a whole number from 1, not {cell}")

    modes, crews = (
        _choices(table.lines, read) if key in columns else None
        for key, read in zip(_CHOICES, (mode, people), strict=True)
    )
    typed = PlanTable(
        copy.copy(table), [], {}, source, times.clock, times.orders[0] if len(times.orders) == 1 else None
    )
    for place, line in enumerate(table.lines):
        machine, crew = name(line, "machine"), count(line, "workers")
        if crew is not None and workers.setdefault(machine, crew) != crew:
            raise table.error(line, columns["workers"], f"{machine!r} has {workers[machine]} workers in an earlier row")
        if crew is None or any(table.cell(line, columns[key]) is not None for key in ("job", "operation")):
            start, end = (times.of(line, key) for key in _ENDS)
            more = count(line, "pass"), modes[place] if modes else None, crews[place] if crews else None
            key, standing = (name(line, "job"), name(line, "operation")), times.standing(line)
            if stamp := times.stamps.get(line.number):
                typed.edited[key] = times.edited(line, start, end)
            if stamp and (written := status_text(stamp.standing, stamp.clock)):
                line = Line(line.number, [None if cell == written else cell for cell in line.cells])
            typed.lines.append((line, key))
            rows.append(Entry(*key, machine, start, end, *more, None if any(typed.edited.get(key, ())) else standing))
    typed.table.lines = [line for line, _ in typed.lines]
    return replace(Schedule.from_rows(rows, workers).on_clock(times.clock), _typed=typed)
