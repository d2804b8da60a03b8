"""Time matrices, which are flow shops. A table is one only if something shows it."""

import itertools
import re
import statistics
import string
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from jaxsched.errors import InputError, column_option, option, some
from jaxsched.formats.cells import Table, as_name, filled_columns, looks_numeric, single_columns
from jaxsched.formats.dates import from_number
from jaxsched.formats.headers import find_columns, header_of, roles_spelt, words_in
from jaxsched.formats.sheets import Line, Sheet
from jaxsched.formats.tables.account import CARRY, NUMBERS, Account, Part
from jaxsched.formats.tables.columns import RELEASED, ROUTING
from jaxsched.formats.tables.contents import contradicts_role
from jaxsched.formats.tables.leftovers import MATRIX
from jaxsched.formats.tables.roles import TIMES, advice, column_told, is_mass, told_roles
from jaxsched.formats.tables.rows import drop_page_furniture, refuse_totals, rows_text, skipped_rows
from jaxsched.formats.tables.spellings import DATES_AND_SUMS, MACHINE_STEMS, NO_MACHINE, STAGES_TOO
from jaxsched.problems.carried import Carried, CellValue
from jaxsched.problems.flow_shop import FlowShop
from jaxsched.problems.limits import check_size

HEADER_SEARCH = 50  # lines that a title may take
_MACHINE = re.compile(
    r"(m|mc|m/c|wc|s|st|op|operation|process|time|machine|stage|station|maschine|m[aá]quina|macchina)"
    r"[-_ #]*(\d+|\b[a-z])",
    re.IGNORECASE,
)
_JOB = re.compile(r"(j|job|order|wo|p|part|product|item|auftrag)[-_ #]*(\d+|\b[a-z])", re.IGNORECASE)
_UNIT_IN_BRACKETS = re.compile(
    r"\s*[(\[](s|secs?|seconds|mins?|minutes|h|hrs?|hours|h?h:mm|d|days)\.?[)\]]$", re.IGNORECASE
)
_ENDINGS = tuple(word for word in DATES_AND_SUMS if len(word) > 4)  # as in Liefertermin
_MAY_BE_STAGES = {"setup", "wait", "operation", "outside", "needs", "done", "cleanup", *TIMES}


def _ask() -> str:
    return f"if it is a time matrix as it stands, give {option('format', 'matrix')}"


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


def roles_of(title: CellValue) -> set[str]:
    is_stage = header_of(title).words in STAGES_TOO or _MACHINE.fullmatch(as_name(title))
    return set() if is_stage and "machine" not in header_of(title).words else set(roles_spelt(title, ROUTING))


def like_machines(names: Iterable[CellValue], *, surely: bool = False) -> bool:
    texts = [as_name(name) for name in names if name is not None]
    if texts and all(_MACHINE.fullmatch(text) for text in texts):
        return True
    known = [any(word.startswith(MACHINE_STEMS) for word in header_of(text).words.split()) for text in texts]
    return bool(known) and (2 * sum(known) > len(known) if surely else any(known))


def _are_numbered(names: list[CellValue]) -> bool:
    """As in A, B, C or T1, T2, T3."""
    first = as_name(names[0])
    stem, marks = first[:-1], range(1, len(names) + 1) if first.endswith("1") else string.ascii_uppercase[: len(names)]
    return len(names) > 1 and [as_name(name) for name in names] == [f"{stem}{mark}" for mark in marks]


def _like_jobs(names: Iterable[CellValue]) -> bool:
    return all(name is not None and _JOB.fullmatch(as_name(name)) for name in names)


def with_job_names(table: Table) -> Table:
    """A matrix whose every column is a numbered machine gets a column of names."""
    if not all(_MACHINE.fullmatch(as_name(cell)) for cell in table.header.cells):
        return table
    named = [Line(line.number, [f"J{number}", *line.cells]) for number, line in enumerate(table.lines, 1)]
    return Table(
        replace(table.sheet, lines=[Line(table.header.number, ["job", *table.header.cells]), *named], reshaped=True), 0
    )


def _is_a_sum(rows: list[list[float]], place: int) -> bool:
    """Of all the other columns, or of several that stand next to it."""
    values, width = [row[place] for row in rows], len(rows[0])
    groups = [
        range(width),
        *(range(start, place) for start in range(place - 1)),
        *(range(place, end) for end in range(place + 3, width + 1)),
    ]
    return (
        width > 2
        and len(set(values)) > 1
        and any(
            all(
                abs(sum(row[c] for c in group if c != place) - value) < 1e-9 < value
                for row, value in zip(rows, values, strict=True)
            )
            for group in groups[: None if len(rows) > 3 else 1]
        )
    )


def label_column(table: Table, account: Account) -> int:
    filled = sorted(filled_columns(table.lines))
    named = told_roles(table.sheet, table.header, account, ["job"]).get("job") or find_columns(
        table.header, RELEASED
    ).get("job", [])
    named = named or find_columns(table.header, ROUTING).get("job", [])
    return next((column for column in named if column in filled), filled[0])


def is_transposed(table: Table, account: Account) -> bool:
    """Whether its machines run down. A corner such as "Job" may head either way, so the names count for more."""
    first = label_column(table, account)
    corner = re.split(r"[\\/]", as_name(table.cell(table.header, first) or ""))[0]
    across = [cell for cell in table.header.cells[first + 1 :] if cell is not None]
    down = [table.cell(line, first) for line in table.lines[:200]]
    if "machine" in roles_of(corner) or header_of(corner).words == "stage":
        return True
    if like_machines(across) or any(roles_of(cell) for cell in across) or _like_jobs(down):
        return False
    if all(re.match("machine|stage|station", as_name(cell), re.IGNORECASE) for cell in down):
        return True
    if like_machines(down, surely=True) and (_like_jobs(across) or not corner):
        return True
    if like_machines(down, surely=True) or (across and _like_jobs(across)):
        either = f"{option('format', 'matrix')} for across, or {option('format', 'transposed')}"
        cause = f"the machines could run across or down; give {either}"
        raise table.error(table.header, first, cause)
    return False


def _holds_times(table: Table, column: int, numeric: set[int]) -> bool:
    title = table.cell(table.header, column)
    words = header_of(title).words
    if (
        title is None
        or not words
        or column not in numeric
        or roles_of(title) - _MAY_BE_STAGES
        or (is_mass(title) and "weight" in words)
    ):
        return False
    if any(word in DATES_AND_SUMS or (len(word) > 7 and word.endswith(_ENDINGS)) for word in words_in(title)):
        return False
    return not set(NO_MACHINE).intersection(words.split()) or like_machines([title])


def _check_evidence(table: Table, account: Account, first: int, columns: list[int], times: list[list[float]]) -> None:
    titles = [table.header.cells[column] for column in columns]
    numbered = _are_numbered(titles)
    plain = find_columns(table.header, RELEASED).get("machine", ())
    for column, cell in enumerate(table.header.cells):
        if (
            column != first
            and (column in plain or not numbered)
            and any(not contradicts_role(table, role, column, {}) for role in roles_of(cell) & {"machine", "step"})
            and column not in told_roles(table.sheet, table.header, account, []).get(CARRY, ())
        ):
            raise table.error(
                table.header, column, f"a routing table also needs a time: give {column_option('time')}; {_ask()}"
            )
    timed = [
        column
        for column, title in zip(columns, titles, strict=True)
        if roles_of(title) & {"setup", "operation", *TIMES}
    ]
    if len(columns) > 1 and timed and not like_machines((t for t in titles if not roles_of(t)), surely=True):
        raise table.error(
            table.header, timed[0], f"this is no machine; a routing table needs {column_option('machine')}; {_ask()}"
        )
    for place, (column, values) in enumerate(zip(columns, zip(*times, strict=True), strict=True)):
        rest = [row[:place] + row[place + 1 :] for row in times[:200]]
        usual = statistics.median(value for row in rest for value in row) if len(columns) > 1 else max(values)
        distinct = len(set(values)) == len(values) and all(value.is_integer() for value in values)
        numbering = distinct and min(values) >= max(1000, 50 * usual)
        is_named = like_machines([titles[place]])
        total = len(times) > 1 + is_named and not _MACHINE.fullmatch(as_name(titles[place])) and not numbered
        if (total := total and _is_a_sum(times[:200], place)) or (numbering and not is_named):
            cause = f"this looks like {'a total' if total else 'a number that names the job'}, not a machine"
            raise table.error(table.header, column, f"{cause}; give {advice(table, CARRY, column)}, or {_ask()}")
        if len(columns) > 50:
            break
    corner = table.cell(table.header, first)
    named = corner is None or roles_of(re.split(r"[\\/]", as_name(corner))[0]) & {"job", "part", "operation"}
    united = all(header_of(title).seconds or roles_of(title) & set(TIMES) for title in titles)
    shown = named or united or numbered or like_machines(titles)
    if not shown and not _like_jobs(table.cell(line, first) for line in table.lines):
        raise table.error(table.header, first, f"nothing shows that these are jobs, machines and times; {_ask()}")


def _columns(table: Table, account: Account, first: int) -> list[int]:
    filled, told = sorted(filled_columns(table.lines)), told_roles(table.sheet, table.header, account, ROUTING)
    numeric = {column for line in table.lines for column, cell in enumerate(line.cells) if looks_numeric(cell)}
    title = table.cell(table.header, first)
    names_jobs = roles_of(title) & {"job", "part"} or "job" in told_roles(table.sheet, table.header, account, ["job"])
    if not names_jobs and not table.sheet.reshaped and all(map(looks_numeric, table.header.cells[first:])):
        raise table.error(
            table.header, first, "a time matrix needs machine names across its top, and job names down its side"
        )
    names_jobs = names_jobs or bool(re.fullmatch(r"|id|no|nr|name|number|index|jobs? .*", header_of(title).words))
    if not names_jobs and all(looks_numeric(table.cell(line, first)) for line in table.lines):
        raise table.error(table.header, first, "these could be times or job names; head the column of job names 'job'")
    for column in filled:
        if (
            table.cell(table.header, column) is None
            and column > first
            and looks_numeric(table.cell(table.lines[0], column))
        ):
            raise table.error(table.header, column, "these times have no machine name")
    free = (
        column for column in filled if column != first and all(column not in told[r] for r in told if r != "machine")
    )
    columns = [column for column in free if column in told.get("machine", ()) or _holds_times(table, column, numeric)]
    if not columns:
        raise table.refusal("no column holds times", table.header)
    return columns


def read_matrix(table: Table, account: Account) -> FlowShop:
    table.check_widths()
    drop_page_furniture(table, account)
    first = label_column(table, account)
    columns = _columns(table, account, first)
    check_size(len(table.lines) * len(columns), len(columns))
    refuse_totals(table, table.header, columns)
    statuses = {role: own for role, own in find_columns(table.header, ROUTING).items() if role == "status"}
    skipped = skipped_rows(Part(table, statuses), account)
    if not (lines := [line for line in table.lines if line.number not in skipped]):
        raise InputError("every row is done or cancelled, so there is nothing to plan")
    table.lines = lines
    extras, unread = _of_the_jobs(table, account, columns)
    table.expect_numbers(columns)
    machines = [_UNIT_IN_BRACKETS.sub("", as_name(table.header.cells[column])) for column in columns]
    rows: dict[str, Line] = {}
    times = []
    for line in lines:
        refuse_totals(table, line, [first])
        if rows.setdefault(job := table.name(line, first, "the job"), line) is not line:
            raise table.error(line, first, f"job {job!r} is already in row {rows[job].number}")
        times.append(
            [table.number(line, c, f"the time of {job!r} on {m!r}") for c, m in zip(columns, machines, strict=True)]
        )
    lots = told_roles(table.sheet, table.header, account, ["quantity", "job"]).get("quantity", [])[:1]
    if account.format is None:
        _check_evidence(table, account, first, columns, times)
    for column in lots:
        counts = (table.number(line, column, "the quantity") for line in lines)
        times = [[round(time * count, 9) for time in row] for row, count in zip(times, counts, strict=True)]
    values: Any = {key: numbers for key, (_, numbers) in extras.items() if key != "release" or any(numbers)}
    problem = FlowShop(times, jobs=list(rows), machines=machines, **values)
    problem.unread = unread
    roles = {"job": [first], "machine": columns, **statuses, **{key: [column] for key, (column, _) in extras.items()}}
    headers = (each.header for each in account.told)
    account.found.update(each for each in headers if column_told(table.sheet, table.header, each) is not None)
    roles |= {"quantity": lots, CARRY: told_roles(table.sheet, table.header, account, ["job"]).get(CARRY, [])}
    account.parts = [part := Part(table, {role: own for role, own in roles.items() if own}, MATRIX)]
    others = part.others
    used = "".join(f"; {key} from column {table.label(column)}" for key, (column, _) in extras.items())
    account.notes += [f"as a time matrix, with machines in the order {some(machines)}{used}"]
    account.notes += [f"sheet {table.sheet.name!r}"] * bool(table.sheet.name) + table.notes
    if zeros := [line.number for line, row in zip(lines, times, strict=True) if 0 in row]:
        account.notes.append(
            f"a time of zero ({rows_text(zeros)}) still takes its turn on the machine; "
            "to skip a machine, use a routing table"
        )
    if others:
        account.notes.append(f"carried along to the outputs: {some(map(table.label, others), 50)}")
        titles = tuple(as_name(table.cell(table.header, column) or table.label(column)) for column in others)
        cells = {(job, None): tuple(table.cell(line, column) for column in others) for job, line in rows.items()}
        problem.carried = Carried(titles, dict(cells.items()))  # type: ignore[arg-type]
    return problem


def _of_the_jobs(
    source: Table, account: Account, times: list[int]
) -> tuple[dict[str, tuple[int, list[float | None]]], dict[str, str]]:
    """Each one's column and numbers, or else why it cannot be read, which may not matter to the objective."""
    found, unread, spellings = {}, {}, {key: ROUTING[key] for key in ("due", "weight", "release")}
    told = {
        key: own for key, own in told_roles(source.sheet, source.header, account, spellings).items() if key != CARRY
    }
    others = Line(0, [None if column in times else cell for column, cell in enumerate(source.header.cells)])
    for key, columns in (find_columns(others, spellings) | told).items():
        table = Table(
            Sheet(
                [source.header, *source.lines],
                source.sheet.name,
                source.sheet.delimiter,
                is_frame=source.sheet.is_frame,
            ),
            0,
        )
        try:
            column = single_columns(table, {key: columns})[key]
            if key == "weight" and is_mass(table.cell(table.header, column)):
                continue
            table.expect_numbers([*times, column] if key != "weight" else times, [column])
            empty = {"due": None, "weight": 1, "release": 0}[key]
            cells = ((line, table.cell(line, column)) for line in table.lines)
            numbers = [empty if cell is None else table.number(line, column, f"the {key}") for line, cell in cells]
            if key != "weight" and _are_dates(numbers, table, times) and account.dates != NUMBERS:
                raise table.error(table.header, column, "these look like calendar dates, which need a routing table")
            found[key] = column, numbers
        except InputError as error:
            if key == "release":
                raise
            unread[key] = str(error)
    return found, unread


def _are_dates(dues: list[float | None], table: Table, times: list[int]) -> bool:
    """Numbers such as 20270105 or 46392, far beyond all the work."""
    given = list(filter(None, dues))
    if not given or not all(map(from_number, given)):
        return False
    return bool(
        min(given) > 10 * sum(table.number(line, column, "the time") for line in table.lines for column in times)
    )
