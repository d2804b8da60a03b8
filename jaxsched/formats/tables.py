"""Routing tables and time matrices, as planners keep them."""

import itertools
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from jaxsched.errors import InputError, some, unknown
from jaxsched.formats.cells import (
    Table,
    as_name,
    filled_columns,
    find_columns,
    heading,
    is_total,
    looks_numeric,
    single_columns,
)
from jaxsched.formats.sheets import Line, Sheet
from jaxsched.problems.base import Shop
from jaxsched.problems.flow_shop import FlowShop
from jaxsched.problems.job_shop import Job, JobShop, Operation
from jaxsched.problems.limits import check_size

# The first that a table has counts, so "job" wins over "product".
SYNONYMS = {
    "job": ("job", "jobs", "order", "work order", "production order", "orders",
            "project", "product", "part", "item", "batch", "lot"),
    "operation": ("operation", "operations", "op", "step", "task", "activity", "process step", "process"),
    "machine": ("machine", "machines", "resource", "work center", "work centre", "workcenter",
                "workstation", "work station", "station", "equipment"),
    "time": ("time", "processing time", "duration", "process time", "run time", "runtime",
             "operation time", "times", "hours", "minutes"),
    "after": ("after", "predecessors", "predecessor", "preds", "depends on",
              "dependencies", "prerequisites", "follows"),
    "release": ("release", "release date", "release time", "earliest start", "ready", "ready time", "arrival"),
    "due": ("due", "due date", "due time", "deadline"),
    "weight": ("weight", "importance"),
}  # fmt: skip
_REQUIRED = ("job", "operation", "machine", "time")
_JOB_FIELDS = ("release", "due", "weight")
HEADER_SEARCH = 50  # lines that a title may take


def routing_header(sheet: Sheet, least: int = 4) -> int | None:
    """The line that names `least` of the required columns."""
    for number, line in enumerate(sheet.lines[:HEADER_SEARCH]):
        if len(find_columns(line, SYNONYMS).keys() & set(_REQUIRED)) >= least:
            return number
    return None


@dataclass
class _Step:
    line: Line
    times: dict[str, tuple[float, Line]] = field(default_factory=dict)
    after: tuple[Any, Line] | None = None


def _refuse_totals(table: Table, line: Line, columns: Iterable[int]) -> None:
    for column in columns:
        if is_total(table.cell(line, column)):
            raise table.error(
                line, column, f"{line.cells[column]!r} looks like a summary such as a total; remove or rename it"
            )


def _loosely(name: str) -> str:
    """A name without the slips of typing that would silently make it another machine or job."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())


def _predecessors(table: Table, column: int, cell: Any, line: Line, steps: dict[str, _Step]) -> list[str]:
    text = as_name(cell)
    if text in steps:  # a name may hold a separator
        return [text]
    if text.casefold() in ("-", "–", "—", "none", "n/a"):
        return []
    for separators in ("[;]", "[|]", "[;|\n]", "[;,|\n]"):
        names = [name.strip() for name in re.split(separators, text) if name.strip()]
        if all(name in steps for name in names):
            return names
    missing = next(name for name in names if name not in steps)
    raise table.error(line, column, str(unknown("predecessor", missing, steps)))


def read_routing(sheet: Sheet, header: int) -> Shop:
    table = Table(sheet, header)
    columns = single_columns(table, find_columns(table.header, SYNONYMS))
    if missing := [name for name in _REQUIRED if name not in columns]:
        titles = some(repr(cell) for cell in table.header.cells if cell is not None)
        raise InputError(f"row {table.header.number}: a routing table needs a column {missing[0]!r}, but has {titles}")
    table.check_widths()
    table.note_ignored(columns.values())
    table.expect_numbers(
        *([columns[n] for n in names if n in columns] for names in (("time", "release", "due"), ("weight",)))
    )
    jobs: dict[str, dict[str, _Step]] = {}
    spellings: dict[tuple[str, str, str], tuple[str, int]] = {}
    settings: dict[str, dict[str, tuple[float, Line]]] = {}

    def agree(known: dict[str, tuple[float, Line]], key: str, line: Line, column: int, what: str) -> None:
        value = table.number(line, column, what)
        first, where = known.setdefault(key, (value, line))
        if first != value:
            raise table.error(line, column, f"{what} is {value:g} here, but {first:g} in row {where.number}")

    for line in table.lines:
        if None in (cells := [table.cell(line, columns[name]) for name in _REQUIRED[:3]]) or all(
            map(is_total, cells[:2])
        ):
            _refuse_totals(table, line, range(len(line.cells)))
        job, name, machine = (table.name(line, columns[each], f"the {each}") for each in _REQUIRED[:3])
        for kind, scope, text in (("job", "", job), ("operation", job, name), ("machine", "", machine)):
            first, where = spellings.setdefault((kind, scope, _loosely(text)), (text, line.number))
            if first != text:
                cause = f"{text!r} is nearly {first!r} of row {where}; spell them alike, or clearly apart"
                raise table.error(line, columns[kind], cause)
        step = jobs.setdefault(job, {}).setdefault(name, _Step(line))
        agree(step.times, machine, line, columns["time"], f"the time of {job!r}, {name!r} on {machine!r}")
        for key in _JOB_FIELDS:
            if key in columns and table.cell(line, columns[key]) is not None:
                agree(settings.setdefault(job, {}), key, line, columns[key], f"the {key} of job {job!r}")
        if "after" in columns and (cell := table.cell(line, columns["after"])) is not None:
            step.after = step.after or (cell, line)
            if (
                cell != step.after[0]
                and len({frozenset(map(str.strip, re.split("[;,|]", as_name(c)))) for c in (cell, step.after[0])}) > 1
            ):
                earlier = f"after {step.after[0]!r} in row {step.after[1].number}"
                cause = f"{job!r}, {name!r} comes after {cell!r} here, but {earlier}"
                raise table.error(line, columns["after"], cause)
    if not jobs:
        raise InputError(f"there are no rows below the header in row {table.header.number}")

    def operation(name: str, steps: dict[str, _Step]) -> Operation:
        step = steps[name]
        after = step.after and _predecessors(table, columns["after"], *step.after, steps)
        return Operation(name, {machine: time for machine, (time, _) in step.times.items()}, after or None)

    def job_of(name: str) -> Job:
        values: Any = {key: value for key, (value, _) in settings.get(name, {}).items()}
        return Job(name, [operation(step, jobs[name]) for step in jobs[name]], **values)

    problem = JobShop([job_of(name) for name in jobs])
    headers = {name: table.header.cells[column] for name, column in columns.items()}
    used = ", ".join(name if title == name else f"{name} from {title!r}" for name, title in headers.items())
    problem.notes = (f"as a routing table of {len(table.lines):,} rows: {used}", *table.notes)
    return problem


def matrix_header(sheet: Sheet) -> int | None:
    """The line of machine names: the last before the times begin, or else the first that is full."""
    lines = sheet.lines[:HEADER_SEARCH]
    width = sorted(len(line.cells) for line in sheet.lines)[len(sheet.lines) // 2] if lines else 0
    for number, (line, below) in enumerate(itertools.pairwise(lines)):
        first = next(column for column, cell in enumerate(below.cells) if cell is not None)
        titles = [cell for cell in line.cells[first + 1 :] if cell is not None]
        if titles and 2 * len(titles) >= width - first - 1 and any(map(looks_numeric, below.cells[first + 1 :])):
            return number
    return None


def read_matrix(sheet: Sheet, header: int) -> Shop:
    table = Table(sheet, header)
    table.check_widths()
    width = max(len(line.cells) for line in (table.header, *table.lines))
    filled = sorted(filled_columns(table.lines))
    numeric = {column for line in table.lines for column, cell in enumerate(line.cells) if looks_numeric(cell)}
    named = [c for c in find_columns(table.header, SYNONYMS).get("job", []) if c in filled]
    first = named[0] if named else filled[0]
    if not named and all(map(looks_numeric, table.header.cells[first:])):
        raise table.error(
            table.header, first, "a time matrix needs machine names across its top, and job names down its side"
        )
    corner = heading(table.cell(table.header, first))[0]
    names_jobs = named or re.fullmatch(r"|id|no|nr|name|number|index|jobs? .*", corner)
    if not names_jobs and all(looks_numeric(table.cell(line, first)) for line in table.lines):
        raise table.error(table.header, first, "these could be times or job names; head the column of job names 'job'")
    if corner in SYNONYMS["machine"]:
        raise table.error(table.header, first, "a time matrix has machines across and jobs down; transpose it")

    def holds_times(column: int) -> bool:
        title = heading(table.cell(table.header, column))[0]
        if not title or any(title in SYNONYMS[name] for name in _JOB_FIELDS) or title in _NOT_MACHINES:
            return False
        return column in numeric

    for column in filled:
        if (
            table.cell(table.header, column) is None
            and column > first
            and looks_numeric(table.cell(table.lines[0], column))
        ):
            raise table.error(table.header, column, "these times have no machine name")
    columns = [column for column in range(width) if column != first and holds_times(column)]
    if not columns:
        raise InputError(f"row {table.header.number}: no column holds times")
    check_size(len(table.lines) * len(columns), len(columns))
    _refuse_totals(table, table.header, columns)
    extras, unread = _due_and_weight(sheet, header, columns)
    table.note_ignored([first, *columns, *(column for column, _ in extras.values())])
    table.expect_numbers(columns)
    machines = [_machine_name(table.header.cells[column]) for column in columns]
    rows: dict[str, int] = {}
    times = []
    for line in table.lines:
        _refuse_totals(table, line, [first])
        job = table.name(line, first, "the job")
        if rows.setdefault(job, line.number) != line.number:
            raise table.error(line, first, f"job {job!r} is already in row {rows[job]}")
        times.append(
            [table.number(line, c, f"the time of {job!r} on {m!r}") for c, m in zip(columns, machines, strict=True)]
        )
    values: Any = {key: numbers for key, (_, numbers) in extras.items()}
    problem = FlowShop(times, jobs=list(rows), machines=machines, **values)
    used = "".join(f"; {key} from column {table.label(column)}" for key, (column, _) in extras.items())
    problem.notes = (f"as a time matrix, with machines in the order {some(machines)}{used}", *table.notes)
    problem.unread = unread
    return problem


def _due_and_weight(
    sheet: Sheet, header: int, times: list[int]
) -> tuple[dict[str, tuple[int, list[Any]]], dict[str, str]]:
    """Each one's column and numbers, or else why it cannot be read. That matters only to an objective that uses it."""
    found, unread = {}, {}
    for key, columns in find_columns(sheet.lines[header], {key: SYNONYMS[key] for key in ("due", "weight")}).items():
        table = Table(sheet, header)
        try:
            column = single_columns(table, {key: columns})[key]
            if key == "weight" and heading(table.cell(table.header, column))[1]:
                continue  # with a unit, such as kg, it is a mass
            table.expect_numbers(*([[*times, column]] if key == "due" else [times, [column]]))
            empty = None if key == "due" else 1
            cells = ((line, table.cell(line, column)) for line in table.lines)
            found[key] = (
                column,
                [empty if cell is None else table.number(line, column, f"the {key}") for line, cell in cells],
            )
        except InputError as error:
            unread[key] = str(error)
    return found, unread


_NOT_MACHINES = {
    "id",
    "no",
    "nr",
    "index",
    "qty",
    "quantity",
    "priority",
    "note",
    "notes",
    "comment",
    "comments",
    "remarks",
    "price",
    "cost",
}


def _machine_name(cell: Any) -> str:
    """The header without a unit of time. Other brackets are part of the name."""
    return re.sub(
        r"\s*[(\[](s|secs?|seconds|mins?|minutes|h|hrs?|hours|h?h:mm|d|days)\.?[)\]]$",
        "",
        as_name(cell),
        flags=re.IGNORECASE,
    )


def read_table(sheets: Iterable[Sheet], format: str | None, choice: str | None) -> Shop:
    """The one table among the sheets, or that on the sheet with the chosen name or number."""
    listed = list(sheets)
    if choice is not None:
        names = [sheet.name for sheet in listed]
        if choice not in names and choice not in map(str, range(1, len(names) + 1)):
            raise unknown("sheet", choice, filter(None, names))
        listed = [listed[names.index(choice) if choice in names else int(choice) - 1]]
    shown = [sheet for sheet in listed if not sheet.hidden] or listed
    # A sheet that nearly is a routing table gets that table's message, and is never a matrix.
    attempts: list[tuple[str, Any, Any]] = [
        ("routing", routing_header, read_routing),
        ("routing", lambda sheet: routing_header(sheet, 1 if format else 3), read_routing),
        ("matrix", matrix_header, read_matrix),
    ]
    for name, find, read in attempts:
        found = [(sheet, header) for sheet in shown if (header := find(sheet)) is not None]
        if found and format in (None, name):
            problem = _only_table(found, read)
            if len(listed) > 1:
                others = (repr(sheet.name) for sheet in listed if f"sheet {sheet.name!r}" not in problem.notes)
                problem.notes += (f"ignored sheets: {some(others)}",)
            return problem
    raise InputError(
        "found no table: a routing table has the columns job, operation, machine and time, "
        "and a time matrix has machine names across and job names down"
    )


def _only_table(found: list[tuple[Sheet, int]], read: Any) -> Shop:
    problems, errors = {}, []
    for sheet, header in found:
        try:
            problems[sheet.name] = read(sheet, header)
        except InputError as error:
            errors.append((len(sheet.lines), error))
    # A small sheet of notes may look like a broken table. A large one is a table with a mistake.
    largest = max((len(sheet.lines) for sheet, _ in found if sheet.name in problems), default=0)
    for size, refusal in sorted(errors, key=lambda pair: -pair[0]):
        if size >= largest:
            raise refusal
    if len(problems) > 1:
        raise InputError(f"several sheets hold a table ({some(map(repr, problems))}); choose one with --instance")
    return next(iter(problems.values()))
