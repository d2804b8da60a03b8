"""How long a routing table's row takes: setup plus quantity times the time for a piece."""

import math
from collections.abc import Mapping

from jaxsched.errors import option
from jaxsched.formats.cells import UNIT_NAMES, Table, duration, is_share
from jaxsched.formats.headers import WORKING_DAYS, header_of
from jaxsched.formats.sheets import Line
from jaxsched.formats.tables.account import CARRY, Account, Part, Roles
from jaxsched.formats.tables.columns import Holds, roles_holding
from jaxsched.formats.tables.contents import cells_of
from jaxsched.formats.tables.roles import TIMES, advice, told_as
from jaxsched.formats.tables.values import says

_DIGITS = 9  # a product of decimals is a decimal
_COUNTS = ("pieces_left", "pieces_done")
PROGRESS = frozenset(("percent_done", *_COUNTS))


def settle_times(routing: Part, account: Account, in_lots: bool) -> None:
    """Leave one of the `TIMES` in the roles. `in_lots` says that some quantity is not 1."""
    table, roles, _ = routing
    present = [role for role in TIMES if role in roles]
    if "lot_time" in present[1:]:
        present.remove("lot_time")
        roles.setdefault(CARRY, []).extend(roles["lot_time"])  # the same, multiplied out
    for role in set(TIMES).difference(present[:1]):
        roles.pop(role, None)
    role, column = present[0], roles[present[0]][0]
    told, header = (
        any(each.role in (*TIMES, "setup") for each in account.told),
        header_of(table.cell(table.header, column)),
    )
    if role == "lot_time" and "setup" in roles and not told:
        del roles["setup"]  # a total may hold it already; the column gets a question
    if role == "time" and header.pieces:
        roles["piece_time"] = roles.pop("time")
    elif role == "time" and in_lots and not header.whole_lot:
        either = f"give {advice(table, 'piece_time', column)} or {advice(table, 'lot_time', column)}"
        if "setup" in roles:
            raise table.error(table.header, column, f"this could be the time for one piece or for the lot; {either}")
        account.warnings.append(f"column {table.label(column)} was read as the time for the whole lot; {either}")
    for_pieces = any(header_of(table.cell(table.header, c)).pieces for c in routing.columns("size", "amount", "needs"))
    if roles.keys() & {"time", "lot_time"}:
        counts = for_pieces or roles.keys() & {"transfer", "pieces_done", "pieces_left"}
        for role in ("cycle_pieces", *["quantity"] * (not counts)):
            roles.setdefault(CARRY, []).extend(roles.pop(role, ()))
    if "outside" in roles and _is_of_the_job(table, roles):
        roles.setdefault(CARRY, []).extend(roles.pop("outside"))
        account.warnings.append(
            f"column {table.label(roles[CARRY][-1])} is the same for a whole job, so it was not used"
        )
    for column in routing.columns("remaining") if in_lots else ():
        is_plain = header_of(table.header.cells[column])[:2] == ("remaining", None) and not told_as(
            table, account, column
        )
        if is_plain and any(duration(cell) is None for cell in cells_of(table, column)):
            either = f"{advice(table, 'pieces_left', column)} for pieces, or {advice(table, 'remaining', column)}"
            raise table.error(table.header, column, f"this could be pieces or time; give {either}")
    for column in routing.columns("overlap"):
        is_marked = header_of(table.cell(table.header, column)).is_share or any(map(is_share, cells_of(table, column)))
        if not is_marked and not told_as(table, account, column):
            either = f"{advice(table, 'transfer', column)} for pieces, or {advice(table, 'overlap', column)}"
            raise table.error(table.header, column, f"this could be pieces or per cent; give {either}")
    _settle_working_days(routing)


def _settle_working_days(routing: Part) -> None:
    """If a column's cells say so, its header does."""
    table = routing.table
    for column in routing.columns(*roles_holding(Holds.ELAPSED)):
        lines = [line for line in table.lines if not says(table.cell(line, column), "nothing")]
        if lines and all(WORKING_DAYS.search(str(line.cells[column]).lower()) for line in lines):
            table.header.cells[column] = f"{header_of(table.header.cells[column]).words} (working days)"
            for line in lines:
                line.cells[column] = WORKING_DAYS.sub("", str(line.cells[column]).lower()).strip()
        if header_of(table.header.cells[column]).in_working_days and column not in routing.columns("outside"):
            cause = f"only time outside can be in working days; give {advice(table, 'outside', column)}, or write hours"
            raise table.error(table.header, column, cause)


def _is_of_the_job(table: Table, roles: Roles) -> bool:
    """A lead time that stands in every row of its job is what the customer was quoted."""
    cells = [(table.cell(line, roles["job"][0]), table.cell(line, roles["outside"][0])) for line in table.lines]
    quoted = len(set(cells)) == len({job for job, _ in cells}) and all(cell not in (None, 0, "0") for _, cell in cells)
    return quoted and header_of(table.header.cells[roles["outside"][0]]).words == "lead time"


def expect_times(routing: Part, account: Account) -> None:
    """Find the table's unit. Points in time may turn out to be dates."""
    (table, roles, _), points = routing, routing.columns(*roles_holding(Holds.MOMENT))
    work = [column for role in roles_holding(Holds.WORK) for column in roles.get(role, ())]
    elapsed = [column for role in roles_holding(Holds.ELAPSED) for column in roles.get(role, ())]
    units = [header_of(table.cell(table.header, column)).seconds for column in (*work, *roles.get("rate", ()))]
    told = next((seconds for seconds, name in UNIT_NAMES.items() if name == account.time_unit), None)
    named = set(filter(None, units))
    if None in units and named and not told:
        bare = (*work, *roles.get("rate", ()))[units.index(None)]
        account.warnings.append(f"column {table.label(bare)} has no unit, and was read in {UNIT_NAMES[min(named)]}")
    unit = told or min(named, default=None)
    if unit is None and any(header_of(table.cell(table.header, column)).seconds for column in elapsed):
        column = next(each for each in elapsed if header_of(table.cell(table.header, each)).seconds)
        cause = (
            f"it has a unit, and the operations' times have none; give theirs, as in {option('time_unit', 'minutes')}"
        )
        raise table.error(table.header, column, cause)
    others = [column for role in roles_holding(Holds.NUMBER, Holds.SHARE) for column in roles.get(role, ())]
    table.expect_numbers([*work, *points, *elapsed], others, unit, [*elapsed, *points * bool(account.start)])


def amount(table: Table, line: Line, columns: list[int], what: str) -> float:
    """The sum of some cells, of which an empty one is nothing."""
    return sum(table.number(line, each, what) for each in columns if not says(table.cell(line, each), "nothing"))


def _left(routing: Part, line: Line, quantity: float, facts: Mapping[str, float]) -> float:
    """The pieces that are still to make."""
    if not says(routing.cell(line, "percent_done"), "nothing"):
        return quantity * max(0, 1 - routing.table.share(line, routing.roles["percent_done"][0], "the progress"))
    left, done = (facts.get(role) if (own := routing.number(line, role)) is None else own for role in _COUNTS)
    return max(0, quantity - (done or 0)) if left is None else left


def time_of(routing: Part, line: Line, quantity: float, what: str, facts: Mapping[str, float]) -> float:
    """`facts` are its order's."""
    table, roles, _ = routing
    role = "time" if "time" in roles else next(role for role in TIMES if role in roles)
    columns, fixed = roles[role], 0.0
    if "setup" in roles or "cleanup" in roles:
        fixed = amount(table, line, routing.columns("setup", "cleanup"), "the setup")
    if "remaining" in roles and (remaining := routing.number(line, "remaining")) is not None:
        return remaining
    if table.cell(line, columns[0]) is None and table.cell(line, columns[-1]) is None:
        if not amount(table, line, roles.get("outside", []), "the time outside"):
            table.number(line, columns[0], what)  # an empty cell is not a zero
        return fixed
    time = table.number(line, columns[0], what) if len(columns) == 1 else amount(table, line, columns, what)
    is_whole = PROGRESS.isdisjoint(roles) and PROGRESS.isdisjoint(facts)
    if role == "time" and is_whole and not fixed:
        return time
    left, header = quantity if is_whole else _left(routing, line, quantity, facts), header_of(routing.title(role))
    if role == "rate":
        if not time or not header.seconds:
            raise table.error(line, columns[0], "a rate must be above zero, with a unit in its header such as pcs/h")
        time = left / time * header.seconds / (table.unit or header.seconds)
    elif role == "piece_time":
        pieces = routing.number(line, "cycle_pieces")
        time *= math.ceil(round(left / pieces, _DIGITS)) if pieces else left / (header.pieces or 1)
    elif left != quantity:
        time *= left / (quantity or 1)
    return round(fixed + time, _DIGITS)
