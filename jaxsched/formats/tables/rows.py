"""A routing table's rows, each accounted for: it becomes a `Step`, or the notes say why not."""

import contextlib
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

from jaxsched.errors import InputError, some
from jaxsched.formats.cells import Table, as_name, is_total
from jaxsched.formats.sheets import Line
from jaxsched.formats.tables.account import Account, Part, Roles
from jaxsched.formats.tables.columns import ROUTING_COLUMNS
from jaxsched.formats.tables.contents import step_number
from jaxsched.formats.tables.progress import AMOUNTS
from jaxsched.formats.tables.roles import TIMES
from jaxsched.formats.tables.values import Spellings, flag, loosely, says
from jaxsched.problems.base import counted

OUTSIDE = "Outside"
_OF_THE_JOB = [role for role, column in ROUTING_COLUMNS.items() if column.of_job]
_OR = re.compile(r"\s*(?:[,;|/\n]|\s(?:or|oder|ou|o)\s|或|、)\s*")
_ZERO = re.compile(r"0+([.,:]0*)* ?[a-z]*")
_AND = re.compile(r"\s*(?:[+&]|\s(?:and|und|et)\s)\s*")


class Step(NamedTuple):
    line: Line
    job: str
    part: tuple[str | None, ...]
    name: str | None
    number: float | None
    description: str | None
    machines: tuple[str, ...]
    skipped: bool


def refuse_totals(table: Table, line: Line, columns: Collection[int]) -> None:
    for column in columns:
        if is_total(table.cell(line, column)):
            cause = f"{line.cells[column]!r} looks like a summary such as a total; remove or rename it"
            raise table.error(line, column, cause)


def rows_text(numbers: Collection[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {some(numbers, 6)}"


def drop_page_furniture(table: Table, account: Account) -> None:
    """The header again on each page, and lines of text below the table."""
    if repeats := [line.number for line in table.lines if line.cells == table.header.cells]:
        table.lines = [line for line in table.lines if line.cells != table.header.cells]
    table.notes += [f"{rows_text(repeats)}: the header again"] * bool(repeats)
    below: list[int] = []
    while len(table.lines) > 1 and len(table.header.cells) > 2:
        first, *others = (cell for cell in table.lines[-1].cells if cell is not None)
        if others or not isinstance(first, str) or " " not in first or is_total(first):
            break
        below.insert(0, table.lines.pop().number)
    account.warnings += [f"{table.place()}{rows_text(below)}: taken for a remark below the table"] * bool(below)
    if not table.lines:
        raise table.refusal(f"there are no rows below the header in row {table.header.number}")
    if hidden := [line.number for line in table.lines if line.number in table.sheet.hidden_rows]:
        account.warnings.append(f"{table.place()}{rows_text(hidden)}: hidden or filtered out, and read all the same")


def _has_nothing_left(part: Part, line: Line) -> bool:
    if not says(part.cell(line, "actual_end"), "nothing") or _ZERO.fullmatch(as_name(part.cell(line, "remaining"))):
        return True
    if not says(part.cell(line, "percent_done"), "nothing"):
        return part.table.share(line, part.roles["percent_done"][0], "the progress") >= 1
    done, quantity = (part.number(line, role) for role in ("pieces_done", "quantity"))
    return part.number(line, "pieces_left") == 0 or bool(done and quantity and done >= quantity)


def skipped_rows(part: Part, account: Account) -> set[int]:
    """Those that are done or cancelled."""
    (table, roles, _), skipped, unclear = part, set(), Counter[str]()
    if columns := part.columns("actual_end", *AMOUNTS):
        table.expect_numbers([], [*columns, *part.columns("quantity")])
        skipped = {line.number for line in table.lines if _has_nothing_left(part, line)}
    for line in table.lines if roles.keys() & {"status", "done"} else ():
        statuses = [table.cell(line, column) for column in roles.get("status", ())]
        marks = [column for column in roles.get("done", ()) if not says(table.cell(line, column), "open")]
        if any(says(cell, "over") for cell in statuses) or any(_is_ticked(table, line, column) for column in marks):
            skipped.add(line.number)
        elif line.number not in skipped:
            unclear.update(as_name(cell) for cell in statuses if not says(cell, "open") and not says(cell, "waiting"))
    if skipped:
        table.notes.append(f"skipped as done or cancelled: {counted(len(skipped), 'row')} ({some(sorted(skipped), 6)})")
    if unclear:
        statuses_text = some(f"{status!r} ({counted(count, 'row')})" for status, count in unclear.items())
        later = "; a replan lets running work go on" * any(says(status, "running") for status in unclear)
        account.warnings.append(f"{table.place()}planned in full, whatever their status: {statuses_text}{later}")
    return skipped


def _is_ticked(table: Table, line: Line, column: int) -> bool:
    return says(line.cells[column], "over") or flag(table, line, column, otherwise=False)


def _filled_down(table: Table, roles: Roles) -> Iterator[Line]:
    """An empty job is the one above, with its part. A row with nothing of an operation heads those below it."""
    names = [*roles["job"], *roles.get("part", ())]
    shared = [column for role in _OF_THE_JOB for column in roles.get(role, ())]
    own = [column for role in ("operation", "step", "machine", *TIMES) for column in roles.get(role, ())]
    above, heading, filled = Line(0, []), None, 0
    distinct = [set(table.column(column)) for column in (*roles["job"], *own)]
    if not any(None in cells for cells in distinct) and not any(map(is_total, distinct[1])):
        yield from table.lines
        return
    for line in table.lines:
        cells = [table.cell(line, column) for column in (*roles["job"], *own)]
        if None in cells or all(map(is_total, cells[:2])):
            refuse_totals(table, line, range(len(line.cells)))
        given = [column for column in names if table.cell(line, column) is not None]
        if heading and given:
            raise table.error(
                heading, own[0], f"{as_name(table.cell(heading, roles['job'][0]))!r} has no operation here"
            )
        if roles["job"][0] not in given:
            filled += 1
            wide = [*line.cells, *[None] * (len(table.header.cells) - len(line.cells))]
            for column in roles["job"] if given else shared:
                wide[column] = table.cell(above, column) if wide[column] is None else wide[column]
            line = Line(line.number, wide)
        above, heading = line, line if given and all(table.cell(line, column) is None for column in own) else None
        if not heading:
            yield line
    if heading:
        raise table.error(heading, own[0], f"{as_name(table.cell(heading, roles['job'][0]))!r} has no operation here")
    table.notes += [f"the job was filled down into {counted(filled, 'row')}"] * bool(filled)


class _MachineCells:
    """Several machines in a cell are a choice, if something shows that it is not one machine's name."""

    def __init__(self, table: Table, account: Account, roles: Roles, listed: Collection[str]) -> None:
        self._table, self._account, self._listed = table, account, listed
        self._columns = [*roles["machine"], *roles.get("alternatives", ())]
        cells = {cell for column in self._columns for cell in table.column(column)}
        self._known = {as_name(cell) for cell in cells - {None}} | set(listed)
        self._mentions = Counter(name for text in self._known for name in set(_OR.split(text)))
        self._outside, self._split = roles.get("outside"), dict[str, tuple[str, ...]]()

    def _names(self, line: Line, column: int, text: str) -> tuple[str, ...]:
        if text in self._listed:
            return (text,)
        if says(text, "nothing") or says(text, "unknown"):
            raise self._table.error(line, column, f"{text!r} is no machine")
        if len(both := _AND.split(text)) > 1 and self._known.issuperset(both):
            cause = f"{text!r} reads as two machines at once; make one a shared resource, or list a choice with commas"
            raise self._table.error(line, column, cause)
        names = list(filter(None, _OR.split(text)))
        if len(names) < 2:
            return (text,)
        stem = names[0].rstrip("0123456789")
        if all(name.isdigit() and stem + name in self._known for name in names[1:]):  # as in "Lathe 1/2"
            return names[0], *(stem + name for name in names[1:])
        alike = stem != names[0] and all(name.rstrip("0123456789") == stem for name in names)
        met = [name in self._known for name in names]
        if (
            alike
            or all(met)
            or column != self._columns[0]
            or ("/" not in text and any(self._mentions[n] > 1 for n in names))
        ):
            return tuple(names)
        if not all(name.isdigit() for name in names[1:]):
            place = f"{self._table.place()}row {line.number}"
            self._account.warnings.append(f"{place}: {text!r} was read as one machine; for a choice, give each a row")
        return (text,)

    def of(self, line: Line) -> tuple[str, ...]:
        table, found = self._table, list[str]()
        for column in self._columns:
            if says(table.cell(line, column), "nothing"):
                if column != self._columns[0]:
                    continue
                if self._outside and not says(table.cell(line, self._outside[0]), "nothing"):
                    return (OUTSIDE,)
            if (text := table.name(line, column, "the machine")) not in self._split:
                self._split[text] = self._names(line, column, text)
            found += self._split[text]
        return tuple(dict.fromkeys(found))


def steps_of(routing: Part, account: Account, machines: Collection[str]) -> list[Step]:
    """`machines` are those that a sheet of their own lists. The table's lines are then filled down."""
    table, roles, _ = routing
    table.lines = list(_filled_down(table, roles))
    skipped, cells = skipped_rows(routing, account), _MachineCells(table, account, roles, machines)
    spellings, listed = Spellings(table), {loosely(name): name for name in machines}

    def names(role: str, what: str, *, may_lack: bool = False) -> Iterator[list[str | None]]:
        def name(line: Line) -> str | None:
            return None if may_lack and table.cell(line, column) is None else table.name(line, column, what)

        for column in roles.get(role, ()):
            yield table.read_column(column, name)

    def number(line: Line) -> float:
        if (found := step_number(label := table.name(line, roles["step"][0], "the step"))) is None:
            raise routing.error(line, "step", f"the step must be a number, not {label!r}")
        return found

    def able(line: Line) -> tuple[str, ...]:
        if line.number in skipped and account.restoring:
            with contextlib.suppress(InputError):  # the plan knows where it ran
                return cells.of(line)
        for machine in (found := () if line.number in skipped else cells.of(line)):
            spellings.check(line, roles["machine"][0], "machines", machine)
            if listed and listed.get(loosely(machine), machine) != machine:
                cause = f"{machine!r} is nearly {listed[loosely(machine)]!r} of the machines' sheet; spell them alike"
                raise routing.error(line, "machine", cause)
        return found

    jobs = list(map(" / ".join, zip(*names("job", "the job"), strict=True)))
    nothing = [None] * len(jobs)
    operations = next(names("operation", "the operation"), nothing)
    spellings.check_all(roles["job"][0], ["jobs"] * len(jobs), jobs)
    for column in roles.get("operation", ()):
        spellings.check_all(column, jobs, operations)
    is_by_cell = not skipped and not routing.columns("alternatives", "outside")
    columns = (
        jobs,
        zip(*names("part", "the name", may_lack=True), strict=True) if "part" in roles else [()] * len(jobs),
        operations,
        table.read_column(roles["step"][0], number) if "step" in roles else nothing,
        next(names("description", "the name", may_lack=True), nothing),
        table.read_column(roles["machine"][0], able) if is_by_cell else map(able, table.lines),
        [line.number in skipped for line in table.lines] if skipped else [False] * len(jobs),
    )
    return list(map(Step._make, zip(table.lines, *columns, strict=True)))
