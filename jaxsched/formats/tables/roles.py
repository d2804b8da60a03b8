"""Which column is which."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from jaxsched.errors import column_option, some
from jaxsched.formats.cells import Table, as_name, column_letter, is_share, looks_numeric
from jaxsched.formats.headers import find_columns, header_of, key_of, ranked_columns
from jaxsched.formats.sheets import Line, Sheet
from jaxsched.formats.tables.account import CARRY, Account, Roles
from jaxsched.formats.tables.columns import RELEASED, ROUTING, ROUTING_COLUMNS, Holds, roles_holding
from jaxsched.formats.tables.contents import cells_of, contradicts_role, names_in, numbers_steps
from jaxsched.formats.tables.kinds import KINDS
from jaxsched.formats.tables.values import says
from jaxsched.problems.carried import CellValue

TIMES = ("time", "piece_time", "lot_time", "rate")
_NAMING = roles_holding(Holds.NAME)
_SEVERAL = {
    role for own in (ROUTING_COLUMNS, *(kind.columns for kind in KINDS.values())) for role in own if own[role].several
}
_MASS = re.compile(r"\b(kgs?|g|lbs?|t|tons?|tonnes?|oz|grams?)\b")


def is_mass(header: CellValue) -> bool:
    return bool(_MASS.search(str(header).casefold()))


def column_told(sheet: Sheet, line: Line, header: str, by_letter: bool = True) -> int | None:
    """A header is matched as it stands, or else loosely, or else as a letter. "Orders!Date" holds for one sheet."""
    name, mark, rest = header.partition("!")
    if mark and name.casefold() == sheet.name.casefold():
        header, by_letter = rest, True
    titles = ["" if cell is None else as_name(cell) for cell in line.cells]
    tests = (
        [title == header.strip() for title in titles],
        [bool(title) and key_of(title) == key_of(header) for title in titles],
        [by_letter and column_letter(column) == header for column in range(len(titles) + 8)],
    )
    return next((matches.index(True) for matches in tests if any(matches)), None)


def told_roles(sheet: Sheet, line: Line, account: Account, roles: Iterable[str]) -> Roles:
    found, allowed = defaultdict(list), {*roles, CARRY}
    for role, header, _ in account.told:
        if role in allowed and (column := column_told(sheet, line, header, "job" in allowed)) is not None:
            found[role].append(column)
    return dict(found)


def told_as(table: Table, account: Account, column: int) -> str | None:
    """The role that a flag gave a column, which may be one of the `VARIANTS`."""
    found = (each.as_given for each in account.told if column_told(table.sheet, table.header, each.header) == column)
    return next(found, None)


def candidates(sheet: Sheet, line: Line, account: Account, spellings: Mapping[str, tuple[str, ...]]) -> Roles:
    """For each role, the columns that it was told to have, or else those that could have it, the likeliest first."""
    told = told_roles(sheet, line, account, spellings)
    taken = {column for columns in told.values() for column in columns}
    free = Line(line.number, [None if column in taken else cell for column, cell in enumerate(line.cells)])
    found = {role: [column for _, column in ranks] for role, ranks in ranked_columns(free, spellings).items()}
    for column, cell in enumerate(free.cells) if "piece_time" in spellings else ():
        header = header_of(cell)
        named = [role for role in (*_NAMING, "quantity") if column in found.get(role, ())]
        timed = column in found.get("time", ()) or (header.seconds and named not in ([], ["quantity"]))
        # "Machine hours" is no machine, and "Minutes per piece" no plain time.
        is_time = header.is_rate or (header.pieces and (timed or header.seconds)) or (named and timed)
        if is_time and column not in found.get("setup", ()):
            found = {role: [each for each in own if each != column] for role, own in found.items()}
            kind = "rate" if header.is_rate else "piece_time" if header.pieces else "time"
            found.setdefault(kind, []).append(column)
    for column in found.get("lot_time", [])[:]:  # a plain "Total" may be money
        if header_of(line.cells[column])[:2] == ("total", None):
            found["lot_time"].remove(column)
    found["weight"] = [column for column in found.get("weight", ()) if not is_mass(line.cells[column])]
    if told.keys() & set(TIMES):
        found = {role: own for role, own in found.items() if role not in TIMES}
    return {role: own for role, own in (found | told).items() if own}


def _settle_progress(table: Table, roles: Roles, told: Roles) -> None:
    """A column "Complete" may be a tick, a percentage or a count of pieces."""
    for column in roles.get("done", [])[:] if "done" not in told else ():
        cells, header = set(cells_of(table, column)), header_of(table.header.cells[column])
        numbers = {as_name(cell) for cell in cells if looks_numeric(cell)}
        role = "percent_done" if header.is_share or any(map(is_share, cells)) else "pieces_done"
        if role == "pieces_done" and numbers <= {"0", "1"}:
            counts = (
                table.cell(line, c)
                for line in table.lines
                if says(table.cell(line, column), "yes")
                for c in roles.get("quantity", ())
            )
            if (
                "1" not in numbers
                or not header.words.startswith(("complete", "finished"))
                or all(c in (1, "1") for c in counts)
            ):
                continue
            either = f"{advice(table, 'pieces_done', column)} for a count, or {advice(table, 'done', column)}"
            raise table.error(table.header, column, f"1 could be one piece or the whole step; give {either}")
        if role not in roles:
            roles[role] = [roles["done"].pop(roles["done"].index(column))]
    if not roles.get("done", True):
        del roles["done"]


def chosen(table: Table, account: Account, spellings: Mapping[str, tuple[str, ...]], found: Roles) -> Roles:
    """Each column gets one role at most, and most roles one column."""
    told, ranks = told_roles(table.sheet, table.header, account, spellings), ranked_columns(table.header, spellings)
    headers = (each.header for each in account.told)
    account.found.update(each for each in headers if column_told(table.sheet, table.header, each) is not None)
    roles, taken = dict(told), {column for columns in told.values() for column in columns}
    for role in (each for each in spellings if each not in told):
        columns = [column for column in found.get(role, ()) if column not in taken]
        if len(columns) > 1 and role not in _SEVERAL:
            rank = {column: value for value, column in ranks.get(role, ())}
            if rank.get(columns[0]) == rank.get(columns[1]):
                said = f"both it and column {table.label(columns[0])} could be the {role.replace('_', ' ')}"
                raise table.error(table.header, columns[1], f"{said}; choose with {advice(table, role, columns[0])}")
            columns = columns[:1]
        if columns:
            roles[role] = columns
            taken.update(columns)
    due = [column for column in found.get("due", ()) if column not in taken]
    if due and "deadline" in spellings and "deadline" not in roles and "due" not in told:
        pair = sorted([*roles["due"], due[0]], key=lambda column: key_of(table.header.cells[column]) == "deadline")
        if key_of(table.header.cells[pair[1]]) == "deadline":  # beside a due date, it is a hard one
            roles["due"], roles["deadline"] = pair[:1], pair[1:]
    if "done" in spellings:
        _settle_progress(table, roles, told)
    for role, columns in told.items():
        if len(columns) > 1 and role not in (*_SEVERAL, "job", "time", "setup", CARRY):
            raise table.error(table.header, columns[1], f"only one column can be the {role.replace('_', ' ')}")
    return roles


def advice(table: Table, role: str, column: int, *, with_sheet: bool = False) -> str:
    title = table.cell(table.header, column)
    unique = title is not None and table.header.cells.count(title) == 1 and not re.search('["\n$`]', as_name(title))
    sheet = f"{table.sheet.name}!" * bool(table.sheet.name and (with_sheet or not unique))
    return column_option(role, sheet + (as_name(title) if unique else column_letter(column)))


def _go_together(table: Table, first: int, second: int) -> bool:
    pairs = {(table.cell(line, first), table.cell(line, second)) for line in table.lines}
    return len(pairs) == len({one for one, _ in pairs}) == len({other for _, other in pairs})


def _settle_job(table: Table, found: Roles) -> None:
    """The job is the order, or the part if there is none. The others may split it."""
    columns = list(dict.fromkeys([*found.get("job", ()), *found.get("part", ())]))
    released = find_columns(table.header, RELEASED)
    old = released["job"][0] if released.keys() >= {"job", "operation", "machine", "time"} else -1
    if old in columns[1:] and _go_together(table, old, columns[0]):  # that release read it rightly
        columns.insert(0, columns.pop(columns.index(old)))
    for column in columns[1:]:  # "Order" beside "Job" may be the order of its steps
        pairs = [(table.cell(line, columns[0]), table.cell(line, column)) for line in table.lines]
        counts = "step" not in found and key_of(table.header.cells[column]) == "order" and numbers_steps(table, column)
        if counts and len({job for job, _ in pairs}) < len(set(pairs)) > len({order for _, order in pairs}):
            found["step"] = [columns.pop(columns.index(column))]
    found["job"], found["part"] = columns[:1], columns[1:]


def _settle_operation(table: Table, found: Roles, told: Roles) -> None:
    """A second column for the operation is its step number or its description."""
    others = [] if "operation" in told else found.get("operation", [])[1:]
    if "operation" in told:
        others = [column for _, column in ranked_columns(table.header, ROUTING).get("operation", ())]
    for column in (each for each in others if not any(each in own for own in told.values())):
        role = "step" if numbers_steps(table, column) else "description"
        if role not in found:
            found[role] = [column]
            found["operation"] = [each for each in found["operation"] if each != column]


def _settle_time(table: Table, found: Roles) -> None:
    """Hours and minutes side by side are one time, unless each says it all."""
    headers = {header_of(table.header.cells[column]).words: column for column in found.get("time", [])[:2]}
    hours, minutes = (headers.get(long, headers.get(short)) for long, short in (("hours", "hrs"), ("minutes", "mins")))
    if hours is None or minutes is None:
        return
    table.expect_numbers([], [hours, minutes])
    pairs = [
        [0 if table.cell(line, each) is None else table.number(line, each, "the time") for each in (hours, minutes)]
        for line in table.lines
    ]
    if all(abs(60 * h - m) <= 0.6 for h, m in pairs):
        return
    if not all(h == int(h) and m < 60 for h, m in pairs):
        one, other = advice(table, "time", hours), advice(table, "time", minutes)
        raise table.error(
            table.header, minutes, f"either it or the hours could be the time; give {one} or {other}, or both"
        )
    found["both"] = [hours, minutes]


def _borne_out(table: Table, found: Roles, told: Roles) -> Roles:
    """Without the columns whose cells belie their header. The plainest headers, those of the first release, count."""
    sure = find_columns(table.header, RELEASED) | told
    kept = {
        role: [
            column for column in own if column in sure.get(role, ()) or not contradicts_role(table, role, column, found)
        ]
        for role, own in found.items()
    }
    return {role: own for role, own in kept.items() if own}


def routing_roles(table: Table, account: Account, materials: Collection[int]) -> Roles:
    every, told = (find(table.sheet, table.header, account, ROUTING) for find in (candidates, told_roles))
    every = {role: kept for role, own in every.items() if (kept := [c for c in own if c not in materials])}
    empty = {c for c in range(len(table.header.cells)) if all(table.cell(line, c) is None for line in table.lines)}
    found = {role: kept for role, own in every.items() if (kept := [c for c in own if c not in empty or role in told])}
    found = _borne_out(table, found, told)
    found = {role: own for role, own in every.items() if role in ("job", "machine", "time")} | found
    if "job" not in told:
        chosen(table, account, {"job": ROUTING["job"]}, found)  # two that are spelt alike get a question
        _settle_job(table, found)
    _settle_operation(table, found, told)
    if "time" not in told:
        _settle_time(table, found)
    roles = chosen(table, account, ROUTING, found) | ({"material": [*materials]} if materials else {})
    if "both" in found:
        roles["time"] = found["both"]
    if "step" not in roles and "operation" in roles and numbers_steps(table, roles["operation"][0]):
        roles["step"] = roles["operation"]
    if "operation" not in roles and "after" in roles and "machine" in roles:  # stations stand for their work
        named, steps = names_in(table, roles["after"]), names_in(table, [*roles.get("job", ()), *roles.get("step", ())])
        if named.isdisjoint(steps) and not named.isdisjoint(names_in(table, roles["machine"])):
            roles["operation"] = roles["machine"]
    return roles


def require(table: Table, roles: Roles, what: str, *needed: str) -> None:
    for role in (each for each in needed if not roles.keys() & ({*TIMES} if each == "time" else {each})):
        titles = some((repr(cell) for cell in table.header.cells if cell is not None), 30)
        cause = f"{what} needs a column {role!r}, but has {titles}; name it with {column_option(role)}"
        raise table.refusal(cause, table.header)
