"""All that is reported to a replan: in the shop's routings, in the old plan's table, and as its actuals."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

from jaxsched.errors import InputError, located, some, unknown
from jaxsched.formats import schedule_tables, sheets
from jaxsched.formats.cells import UNIT_NAMES, Table, as_name
from jaxsched.formats.files import FileLike
from jaxsched.formats.headers import find_columns, key_of
from jaxsched.formats.plans import Frame
from jaxsched.formats.reading import file_name, frames_in, sheets_in_file
from jaxsched.formats.schedule_tables import PlanTable
from jaxsched.formats.sheets import Line, Sheet
from jaxsched.formats.tables import progress
from jaxsched.formats.tables.account import Account, Part, Restoring
from jaxsched.formats.tables.columns import ROUTING
from jaxsched.formats.tables.leftovers import measure_of
from jaxsched.formats.tables.matrices import HEADER_SEARCH
from jaxsched.formats.tables.origin import Tables, Whole
from jaxsched.formats.tables.progress import ProgressColumns
from jaxsched.formats.tables.roles import candidates, chosen
from jaxsched.formats.tables.rows import drop_page_furniture
from jaxsched.formats.tables.values import loosely, says
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.limits import check_amount, is_number, or_none
from jaxsched.problems.progress import Key, Lot, Progress, Report, Status
from jaxsched.problems.wall_clock import UNITS, iso_text
from jaxsched.schedules.schedule import Schedule

Actuals: TypeAlias = Iterable[Progress | Mapping[str, object]] | FileLike | Frame
_COLUMNS = {role: ROUTING[role] for role in progress.ROLES}
_NAMING = {role: ROUTING[role] for role in ("job", "part", "operation", "step", "description", "quantity")}
_AS_PLANNED = {
    "start": ("start", "start time", "begin", "start at", "start date"),
    "end": ("end", "end time", "finish", "end at", "end date"),
    "machine": ROUTING["machine"],
}


class Dated(NamedTuple):
    """A table of actuals, with the order of day and month in it."""

    source: FileLike
    dates: str | None


class Gathered(NamedTuple):
    shop: JobShop  # with the finished work that its tables leave out
    reports: dict[Key, Report]


class _Reader:
    def __init__(self, shop: JobShop, plan: Schedule, dates: str | None) -> None:
        self._tables = shop.origin if isinstance(shop.origin, Tables) else None
        self._shop, self._planned = shop, dict(zip((row[:2] for row in plan), plan.machines, strict=True))
        self._dates = dates or (self._tables and self._tables.account.dates) or None
        named = shop.time_unit and int(UNITS[shop.time_unit].total_seconds())
        self._unit = int(named or (self._tables and self._tables.unit) or 3600)
        self.whole = self._with([])

    def _with(self, more: Iterable[Key]) -> Whole:
        restoring = Restoring(dict.fromkeys(more, "") | self._planned, dated=True)
        return self._tables.whole(self._shop, restoring) if self._tables else Whole(self._shop)

    @property
    def _keys(self) -> dict[Key, None]:
        network = self.whole.shop.network
        return dict.fromkeys([*network.operation_numbers, *self._planned])

    def _columns(
        self, table: Table, source: str | None, dates: str | None, leniently: bool
    ) -> tuple[Part, ProgressColumns]:
        account = Account(start=self._shop.start, dates=dates or self._dates)
        spellings = _COLUMNS | {"quantity": ROUTING["quantity"]}
        found = candidates(table.sheet, table.header, account, spellings)
        filled = {
            role: kept
            for role, own in found.items()
            if (kept := [c for c in own if any(each is not None for each in table.column(c))])
        }
        part = Part(table, chosen(table, account, spellings, filled))
        points = part.columns("actual_start", "actual_end")
        others = part.columns("percent_done", "pieces_done", "pieces_left", "quantity")
        table.expect_numbers([*part.columns("remaining"), *points], others, self._unit, points)
        return part, ProgressColumns(part, account, source, leniently=leniently)

    def _lot(self, part: Part, line: Line, key: Key) -> Lot | None:
        if key in self.whole.lots or not part.columns("pieces_done", "pieces_left"):
            return self.whole.lots.get(key)
        quantity = progress.quantity_in(part.table, [line], part.columns("quantity"))
        return Lot(quantity) if quantity else None

    def of_plan(self, typed: PlanTable) -> Iterator[Report]:
        """Beside the planner's entries, a plan may have copies of the routings' columns."""
        carried = set(map(key_of, self._shop.carried.headers)) if self._shop.carried else set()
        titles = [
            typed.table.header.cells[c] for own in find_columns(typed.table.header, _COLUMNS).values() for c in own
        ]
        is_copy = not typed.is_ours and not carried.isdisjoint(map(key_of, titles))
        with located(typed.source, file=typed.source):
            part, columns = self._columns(typed.table, typed.source, typed.dates, is_copy)
            reports = (
                [columns.report(line, key, self._lot(part, line, key)) for line, key in typed.lines]
                if part.columns(*progress.ROLES)
                else []
            )
        for report in filter(None, reports):
            start, end = (
                iso_text(typed.clock.at(each)) if typed.clock and isinstance(each, float) else each
                for each in (report.start, report.end)
            )
            yield report._replace(start=start, end=end)

    def _keyed(self, table: Table) -> list[tuple[Line, Key]]:
        """Of several columns that could name the job or the operation, those count whose names the shop has."""
        found = candidates(table.sheet, table.header, Account(), _NAMING)
        jobs, steps = (
            [c for role in roles for c in found.get(role, ())]
            for roles in (("job", "part"), ("operation", "step", "description"))
        )

        def names(column: int) -> list[str]:
            cells, filled = table.column(column), list[str]()
            for cell in cells:  # an empty job is the one above
                filled.append(
                    filled[-1]
                    if cell is None and filled and column in jobs
                    else as_name(cell or (cell == 0 and "0") or "")
                )
            return filled

        ways = [list(zip(names(job), names(step), strict=True)) for job in jobs for step in steps]
        self.whole = (
            self._with(key for way in ways for key in way)
            if not any(self._keys.keys() >= set(way) for way in ways)
            else self.whole
        )
        known = {tuple(map(_loosely, key)): key for key in self._keys} | {key: key for key in self._keys}
        matched = ([known.get(key) or known.get(tuple(map(_loosely, key))) or key for key in way] for way in ways)
        return list(zip(table.lines, max(matched, key=lambda way: sum(key in known for key in way)), strict=True))

    def of_table(self, given: list[Sheet], source: str | None) -> Iterator[Report]:
        table = _progress_table(given)
        if find_columns(table.header, {"stamp": ("as planned",)}):
            typed = schedule_tables.from_sheets([table.sheet], source)._typed
            yield from self.of_plan(typed) if isinstance(typed, PlanTable) else ()
            return
        if not table.lines:
            return
        table.check_widths()
        drop_page_furniture(table, account := Account())
        keyed = self._keyed(table)
        self.by_key(Report(key, f"{table.place()}row {line.number}", table.where(line)) for line, key in keyed)
        part, columns = self._columns(table, source, None, leniently=False)
        for text in (*account.warnings, *_unused(part)):
            warnings.warn(f"{source}: {text}" if source else text, stacklevel=2)
        yield from filter(None, [columns.report(line, key, self._lot(part, line, key)) for line, key in keyed])

    def of_records(self, records: Sequence[Progress]) -> Iterator[Report]:
        self.whole = self._with((str(each.job), str(each.operation)) for each in records)
        for number, each in enumerate(records):
            with located(place := f"actuals[{number}]", row=number):
                times = _moment(each.start, "start"), _moment(each.end, "end")
                own = _status(each.status), *times, self._length(each.remaining), or_none(each.machine)
            yield Report((str(each.job), str(each.operation)), place, {"row": number}, *own)

    def _length(self, given: object) -> float | None:
        if (given := or_none(given)) is None:
            return None
        length = given / UNITS[UNIT_NAMES[self._unit]] if isinstance(given, timedelta) else given
        check_amount(length := float(length) if isinstance(length, Decimal) else length, "remaining")
        return float(length)  # type: ignore[arg-type]

    def by_key(self, reports: Iterable[Report]) -> dict[Key, Report]:
        listed, found, keys = list(reports), dict[Key, Report](), self._keys
        machines = self.whole.shop.network.machines
        spelt = {loosely(name): name for name in machines} | {name: name for name in machines}
        for report in listed:
            job, operation = report.key
            if name := report.machine:
                report = report._replace(machine=spelt.get(name) or spelt.get(loosely(str(name)), name))
            if report.key not in keys:
                steps = [step for own, step in keys if own == job]
                raise report.error(
                    f"job {job!r}: {unknown('operation', operation, steps)}"
                    if steps
                    else unknown("job", job, dict.fromkeys(own for own, _ in keys))
                )
            if (first := found.setdefault(report.key, report))[3:] != report[3:]:
                raise report.error(f"{first.place} says otherwise of operation {operation!r} of job {job!r}; keep one")
        return found


def _loosely(name: str) -> str:
    """A spreadsheet drops the zeros of 0010, and a frame makes 10.0 of it."""
    return str(int(found[1])) if (found := re.fullmatch(r"(\d{1,18})([.,]0+)?", name)) else loosely(name)


def _progress_table(given: list[Sheet]) -> Table:
    for sheet in given:
        for number, line in enumerate(sheet.lines[:HEADER_SEARCH]):
            found = find_columns(line, _COLUMNS | _NAMING).keys()
            if found & {"job", "part"} and found & {"operation", "step", "description"} and found & _COLUMNS.keys():
                return Table(sheet, number)
    raise InputError(
        "found no progress: it needs the columns Job and Operation, and any of Status, Actual start, Actual end, "
        "Actual machine, Remaining, % complete and Completed quantity"
    )


def _unused(part: Part) -> list[str]:
    """A warning of columns that may have been meant as progress. One that plainly was is refused."""
    table = part.table
    plain, naming = (find_columns(table.header, each) for each in (_AS_PLANNED, _NAMING))
    every = find_columns(table.header, _COLUMNS)
    for key in ("start", "end") if len(plain) < len(_AS_PLANNED) or "status" not in every else ():
        if key in plain and not every.keys() & {"actual_start", "actual_end"}:
            raise table.error(table.header, plain[key][0], f"if this is when it really ran, head it 'Actual {key}'")
    known = {column for found in (plain, naming, every) for own in found.values() for column in own}
    doubtful = [c for c in part.unused if c not in known and any(map(measure_of, table.column(c)))]
    return [f"{table.place()}not used as progress: {some(map(table.label, doubtful))}"] * bool(doubtful)


def _status(given: object) -> Status | None:
    if or_none(given) is None:
        return None
    for status, kind in ((Status.NOT_STARTED, "waiting"), (Status.RUNNING, "running"), (Status.DONE, "over")):
        if isinstance(given, str) and says(given, kind) and not says(given, "cancelled"):
            return status
    raise unknown("status", given, map(str, Status))


def _moment(given: object, what: str) -> float | str | None:
    if isinstance(given := or_none(given), date):
        return given.isoformat()
    if given is None or isinstance(given, str):
        return given
    if not (isinstance(given, Decimal) or is_number(given)) or not abs(float(given)) < 1e300:  # type: ignore[arg-type]
        raise InputError(f"the {what} must be a date or a number, not {given!r}")
    return float(given)  # type: ignore[arg-type]


def _of_actuals(reader: _Reader, actuals: Any) -> list[Report]:
    if frames := frames_in(actuals):
        return list(reader.of_table(frames, None))
    if isinstance(actuals, str | os.PathLike) or hasattr(actuals, "read"):
        with located(name := file_name(actuals), file=name):
            return list(reader.of_table(sheets_in_file(actuals), name))
    listed: list[Any] = list(actuals) if isinstance(actuals, Iterable) else [actuals]
    if all(isinstance(each, Progress) for each in listed):
        return list(reader.of_records(listed))
    if not all(isinstance(each, Mapping) for each in listed):
        raise InputError("actuals must be a file, a table, or a list of jaxsched.Progress")
    if all({"job", "operation"} <= each.keys() <= Progress.__dataclass_fields__.keys() for each in listed):
        return list(reader.of_records([Progress(**each) for each in listed]))
    return list(reader.of_table([sheets.from_records(listed)], None))


def gathered(shop: JobShop, plan: Schedule, actuals: Actuals | Dated | None) -> Gathered:
    """The actuals count before the rest. Between the plan and the routings, the one that is further on counts."""
    actuals, dates = actuals if isinstance(actuals, Dated) else (actuals, None)
    reader = _Reader(shop, plan, dates)
    given = reader.by_key([] if actuals is None else _of_actuals(reader, actuals))
    typed = reader.by_key(reader.of_plan(plan._typed)) if isinstance(plan._typed, PlanTable) else {}
    reports = {report.key: report for report in reader.whole.reports}
    for key, report in typed.items():
        is_copy = report.may_be_stale and key in reports
        reports[key] = progress.furthest([reports[key], report] if is_copy else [report, reports.get(key)]) or report
    return Gathered(reader.whole.shop, reports | given)
