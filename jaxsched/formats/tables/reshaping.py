"""Other layouts, turned into a routing table or a time matrix. Rows keep their numbers, for the messages."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from jaxsched.errors import InputError
from jaxsched.formats.cells import UNIT_NAMES, Table, as_name, filled_columns, looks_numeric
from jaxsched.formats.headers import header_of
from jaxsched.formats.sheets import Line, Sheet
from jaxsched.formats.tables.account import Account
from jaxsched.formats.tables.columns import ROUTING
from jaxsched.formats.tables.contents import cells_of
from jaxsched.formats.tables.matrices import label_column, like_machines, roles_of
from jaxsched.formats.tables.roles import TIMES, candidates
from jaxsched.formats.tables.spellings import ROUTE_SHEETS
from jaxsched.formats.tables.values import meaning, says
from jaxsched.problems.carried import CellValue
from jaxsched.problems.limits import check_size

_OPERATION = re.compile(r"O(\d)(\d)|[OJ](\d+)\s*[-_.,/ ]\s*O?(\d+)|J(\d+)O(\d+)", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_TIME = r"\d[\d.]*(?::\d\d)?(?: ?[a-z]{1,7})?"
# One step of a route in a cell, with what stands before it: Saw[3], Saw (3), Saw: 3 or (0, 3).
_STEP = re.compile(
    rf"[\s,;|>→\[-]*(?:\(([^(),]+),\s*({_TIME})\)|([^,;|>→()\[\]:=]+?)\s*(?:[(\[]({_TIME})[)\]]|[:=]\s*({_TIME})))\]?"
)
_STAGES = ("stage", "stage id", "stage no", "stage number", "stage name")
_NUMBERED = re.compile(r"(?:(?:op|step)\s*(\d+)\W*)?(\D+?)\s*(\d*)(\s*[(\[].*)?", re.IGNORECASE)


def _table(source: Table, header: Sequence[CellValue], lines: Iterable[Line], note: str) -> Table:
    table = Table(replace(source.sheet, lines=[Line(source.header.number, list(header)), *lines], reshaped=True), 0)
    table.notes = [*source.notes, note]
    return table


def _machine(cell: CellValue) -> str:
    return f"M{as_name(cell)}" if looks_numeric(cell) else as_name(cell)


def _time_title(titles: Iterable[CellValue]) -> str:
    units = {header_of(title).seconds for title in titles} - {None}
    if len(units) > 1:
        raise InputError("the times are in several units; bring them to one")
    return "time" + "".join(f" ({UNIT_NAMES[unit]})" for unit in units if unit)


def transposed(table: Table, account: Account) -> Table:
    table.check_widths()
    first, lines = label_column(table, account), [table.header, *table.lines]
    columns = [column for column in sorted(filled_columns(lines)) if column > first]
    check_size(len(columns) * len(table.lines), len(table.lines))
    machines = [table.name(line, first, "the machine") for line in table.lines]
    rows = (Line(column + 1, [table.cell(line, column) for line in lines]) for column in columns)
    header = ["job", *(_machine(name) for name in machines)]
    return _table(table, header, rows, "its machines run down and its jobs across, so a row below is a column there")


def from_choices(table: Table, account: Account) -> Table | None:
    """A row for each operation, with a column for each machine that could do it."""
    first, header = label_column(table, account), table.header.cells
    named = [column for column, cell in enumerate(header) if roles_of(cell) & {"operation", "step"} and column != first]
    labels = [_OPERATION.fullmatch(as_name(table.cell(line, first))) for line in table.lines]
    numeric = {column for line in table.lines for column, cell in enumerate(line.cells) if looks_numeric(cell)}
    columns = [c for c in sorted(numeric) if c > first and table.cell(table.header, c) and not roles_of(header[c])]
    jobs = [table.cell(line, first) for line in table.lines]
    evident = like_machines(header[column] for column in columns) and (
        all(labels) or (named and len(set(jobs)) < len(jobs))
    )
    if not (account.format == "choices" or (evident and account.format is None)):
        return None
    if not named and not all(labels):
        raise table.error(table.header, first, "choices need columns job and operation, or row names such as O1.2")
    table.check_widths()
    kept = [column for column in range(len(header)) if column not in columns and (named or column != first)]
    lines = []
    for line, label in zip(table.lines, labels, strict=True):
        own = [] if named or not label else [f"J{next(filter(None, label.groups()))}", label[0]]
        able = [column for column in columns if not says(table.cell(line, column), "nothing")]
        able = [column for column in able if as_name(line.cells[column]).casefold() not in ("x", "inf")]
        for column in able:
            if line.cells[column] in (0, "0"):
                raise table.error(
                    line, column, "0 could mean no time, or that it cannot run there; empty it if it cannot"
                )
        if not able:
            raise table.error(line, first, "no machine has a time for it")
        rest = [table.cell(line, column) for column in kept]
        machines = (
            re.sub(r"\s*[(\[].*", "", _machine(header[c])) if header_of(header[c]).seconds else _machine(header[c])
            for c in able
        )
        lines += [Line(line.number, [*own, *rest, name, line.cells[c]]) for c, name in zip(able, machines, strict=True)]
    titles = [*["job", "operation"] * (not named), *(header[column] for column in kept)]
    time = _time_title(header[column] for column in columns)
    return _table(
        table, [*titles, "machine", time], lines, "each row is an operation, and its times are a choice of machines"
    )


def from_pairs(table: Table) -> Table | None:
    """A row for each job, with columns such as Machine 1, Time 1, Machine 2, Time 2."""
    header, kinds = table.header.cells, []
    for cell in header:
        found = _NUMBERED.fullmatch(cell[:100]) if isinstance(cell, str) else None
        roles = roles_of(found[2] + (found[4] or "")) if found else set()
        short = (
            {"m": "machine", "t": "time", "p": "time"}.get(found[2].lower())
            if found and (found[1] or found[3])
            else None
        )
        kinds.append("machine" if "machine" in roles else "time" if roles & set(TIMES) else short)
    pairs = [column for column in range(len(header) - 1) if kinds[column : column + 2] == ["machine", "time"]]
    if len(pairs) < 2 or any(roles_of(cell) & {"operation", "step"} for cell in header):
        return None
    table.check_widths()
    kept, lines = [column for column in range(len(header)) if column not in pairs and column - 1 not in pairs], []
    for line in table.lines:
        visits = [(table.cell(line, column), table.cell(line, column + 1)) for column in pairs]
        rest = [table.cell(line, column) for column in kept]
        own = [
            (step, *visit) for step, visit in enumerate(visits, 1) if not all(says(cell, "nothing") for cell in visit)
        ]
        lines += [
            Line(line.number, [*rest, n, machine and _machine(machine) if machine != 0 else "M0", time])
            for n, machine, time in own or [(1, None, None)]
        ]
    titles = [
        *(header[column] for column in kept),
        "step",
        "machine",
        _time_title(header[column + 1] for column in pairs),
    ]
    return _table(table, titles, lines, "each row is a job, with a machine and a time for each step")


def from_lists(table: Table) -> Table | None:
    """Machines and their times as Python writes tuples or lists."""
    header, line = table.header.cells, next(iter(table.lines), Line(0, []))
    columns = [c for c, cell in enumerate(line.cells[: len(header)]) if _BRACKETED.fullmatch(str(cell))]
    machine, time = ([c for c in columns if roles_of(header[c]) & roles] for roles in ({"machine"}, set(TIMES)))
    if not machine or not time:
        return None
    is_named, lines = any(roles_of(cell) & {"operation", "step"} for cell in header), []
    for line in table.lines:
        names, times = (
            [each.strip(" '\"") for each in as_name(table.cell(line, c) or "").strip("()[]").split(",") if each.strip()]
            for c in (machine[0], time[0])
        )
        if len(names) != len(times) or not names:
            raise table.error(line, time[0], f"it has {len(times)} times for {len(names)} machines")
        for name, own in zip(names, times, strict=True):
            values = {machine[0]: _machine(name), time[0]: own}
            lines.append(Line(line.number, [values.get(c, cell) for c, cell in enumerate(line.cells)]))
    return _table(table, header, lines, f"the machines in a cell are {'a choice' if is_named else 'a route'}")


def _from_routes_in_cells(table: Table) -> Table | None:
    """A row for each job, with its whole route in one cell."""
    header, cells = table.header.cells, table.lines[0].cells
    routes = (
        c for c, cell in enumerate(cells) if isinstance(cell, str) and len(cell) < 5000 and not _STEP.sub("", cell)
    )
    column = next((c for c in routes if c < len(header) and not roles_of(header[c]) & {"job", "part"}), None)
    if column is None or any(
        roles_of(cell) & set(TIMES) or like_machines([cell]) for cell in header[:column] + header[column + 1 :]
    ):
        return None
    table.check_widths()
    kept, lines = [c for c in range(len(header)) if c != column], []
    for line in table.lines:
        if len(text := table.name(line, column, "the route")) > 5000 or _STEP.sub("", text):
            raise table.error(line, column, "write each step with its time, as in Saw[3] -> Lathe[6]")
        for step, found in enumerate(_STEP.findall(text), 1):
            machine, time = filter(None, found)
            lines.append(
                Line(line.number, [*(table.cell(line, c) for c in kept), step, _machine(machine.strip("'\" ")), time])
            )
    titles = [*(header[c] for c in kept), "step", "machine", _time_title([header[column]])]
    return _table(table, titles, lines, f"each cell of column {table.label(column)} is a route")


def _from_stages(table: Table) -> Table | None:
    """A row for each job and stage, with no machines. Each stage is then one."""
    header = table.header.cells
    column = next((c for c, cell in enumerate(header) if header_of(cell).words in _STAGES), None)
    if not column or not any(roles_of(cell) & set(TIMES) for cell in header):
        return None
    numbers = {cell: re.findall(r"\d+", as_name(cell)) for cell in cells_of(table, column)}
    is_numbered = all(len(own) == 1 for own in numbers.values()) and not any(
        "step" in roles_of(cell) for cell in header
    )
    lines = []
    for line in table.lines:
        name = _machine(table.name(line, column, "the stage"))
        cells = [name if c == column else table.cell(line, c) for c in range(len(header))]
        lines.append(Line(line.number, [*cells, *numbers[line.cells[column]][:is_numbered]]))
    titles = [*header[:column], "machine", *header[column + 1 :], *["step"] * is_numbered]
    return _table(table, titles, lines, "each stage is one machine")


def from_any_layout(table: Table, account: Account) -> Table | None:
    return from_pairs(table) or from_choices(table, account) or _from_routes_in_cells(table) or _from_stages(table)


def joined(steps: Table, ways: Table, account: Account) -> Table:
    """One table lists each job's operations, and another their machines and times."""
    ours, theirs = (candidates(each.sheet, each.header, account, ROUTING)["operation"][0] for each in (steps, ways))
    kept, rows = [c for c in range(len(ways.header.cells)) if c != theirs], defaultdict(list)
    for table in (steps, ways):
        table.check_widths()
    for line in ways.lines:
        rows[ways.name(line, theirs, "the operation")].append([ways.cell(line, c) for c in kept])
    lines = []
    for line in steps.lines:
        if (name := steps.name(line, ours, "the operation")) not in rows:
            raise steps.error(line, ours, f"sheet {ways.sheet.name!r} has no machine for {name!r}")
        own = [steps.cell(line, c) for c in range(len(steps.header.cells))]
        lines += [Line(line.number, [*own, *row]) for row in rows[name]]
        check_size(0, 0, len(lines))
    header = [*steps.header.cells, *(ways.header.cells[c] for c in kept)]
    return _table(steps, header, lines, f"with the machines and times of sheet {ways.sheet.name!r}")


def route_sheets(sheets: Sequence[Sheet]) -> tuple[Sheet, Sheet] | None:
    named = {meaning(sheet.name, ROUTE_SHEETS): sheet for sheet in sheets if len(sheet.lines) > 1}
    return (named["routes"], named["times"]) if named.keys() >= {"routes", "times"} else None


def from_routes_and_times(routes: Table, times: Table, account: Account) -> Table:
    """The times are by step, or by machine if their headers name the machines."""
    first, label = label_column(routes, account), label_column(times, account)
    rows = {times.name(line, label, "the job"): line for line in times.lines}
    steps = [column for column in sorted(filled_columns(routes.lines)) if column > first]
    titles = {
        _machine(cell): column for column, cell in enumerate(times.header.cells) if column > label and cell is not None
    }
    visited = {_machine(cell) for line in routes.lines for cell in line.cells[first + 1 :] if not says(cell, "nothing")}
    alike = routes.header.cells[first + 1 :] == times.header.cells[label + 1 :]
    by_machine = visited <= titles.keys() and not alike
    if not by_machine and (
        not alike or like_machines(cell for cell in times.header.cells[label + 1 :] if str(cell)[:1] in "Mm")
    ):
        raise InputError(
            f"sheets {routes.sheet.name!r} and {times.sheet.name!r} need the same headers, such as Step 1, Step 2"
        )
    lines = []
    for line in routes.lines:
        if (job := routes.name(line, first, "the job")) not in rows:
            raise routes.error(line, first, f"sheet {times.sheet.name!r} has no row for {job!r}, or this one has two")
        own, used = rows.pop(job), {label}
        for step, column in enumerate((each for each in steps if not says(routes.cell(line, each), "nothing")), 1):
            machine = _machine(line.cells[column])
            used.add(place := titles[machine] if by_machine else column - first + label)
            lines.append(Line(own.number, [job, step, machine, times.cell(own, place)]))
        for column in (
            c for c, cell in enumerate(own.cells) if c not in used and cell not in (0, "0") and looks_numeric(cell)
        ):
            raise times.error(own, column, f"the route of {job!r} has no step for this time")
    for job, line in rows.items():
        raise times.error(line, label, f"sheet {routes.sheet.name!r} has no route for {job!r}")
    header = ["job", "step", "machine", _time_title(times.header.cells[label + 1 :])]
    return _table(times, header, lines, f"the times of the routes in sheet {routes.sheet.name!r}")
