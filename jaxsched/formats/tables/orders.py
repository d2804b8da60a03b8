"""What holds for a whole job, from its rows of the routing table or from a sheet of orders."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from jaxsched.errors import InputError, some, unknown
from jaxsched.formats.cells import Table, as_name, looks_numeric
from jaxsched.formats.sheets import Line
from jaxsched.formats.tables import timing
from jaxsched.formats.tables.account import Account, Part, Roles
from jaxsched.formats.tables.columns import ROUTING_COLUMNS, Holds, roles_holding
from jaxsched.formats.tables.contents import names_in
from jaxsched.formats.tables.precedence import Route
from jaxsched.formats.tables.progress import is_finished
from jaxsched.formats.tables.resources import for_the_lot
from jaxsched.formats.tables.rows import refuse_totals, skipped_rows
from jaxsched.formats.tables.spellings import URGENCIES
from jaxsched.formats.tables.values import Moments, Spellings, listed, meaning, says

# The quantity is read apart, since a routing may give each step its own.
_FACTS = [
    role
    for role, column in ROUTING_COLUMNS.items()
    if column.of_job and column.holds is not Holds.NAME and role != "quantity"
]
_TIMED = ("time", "piece_time", "lot_time")


@dataclass
class Order:
    name: str
    route: Route
    facts: dict[str, Any] = field(default_factory=dict)  # by role
    line: Line | None = None  # in the sheet of orders
    after: list[str] = field(default_factory=list)
    is_done: bool = False  # by that sheet, and kept for a replan


def _rank(table: Table, line: Line, column: int) -> float:
    cell = line.cells[column]
    text = as_name(cell).upper().removeprefix("P") if not looks_numeric(cell) else ""
    if word := meaning(cell, URGENCIES):
        return float(word)
    if text[:1].isdigit() and not text[1:2].isdigit():  # as in "P1" and "1 - high"
        return float(text[0])
    return float(ord(text) - ord("A") + 1) if text in tuple("ABCDE") else table.number(line, column, "the priority")


def facts_of(table: Table, roles: Roles, moments: Moments, job: str, lines: Iterable[Line]) -> dict[str, Any]:
    """Each may stand in any one of the job's rows, or the same in all."""
    found: dict[str, tuple[Any, Line]] = {}
    given = [role for role in _FACTS if role in roles]
    for line, role in ((line, role) for line in (lines if given else ()) for role in given):
        column = roles[role][0]
        cell = table.cell(line, column)
        if cell is None or (role in found and cell == found[role][1].cells[column]) or says(cell, "nothing"):
            continue
        what = f"the {role} of job {job!r}"
        if (holds := ROUTING_COLUMNS[role].holds) is Holds.MOMENT:
            value = moments.of(line, column, what, signed=role in ("due", "deadline"))
        else:
            value = _rank(table, line, column) if holds is Holds.PRIORITY else table.number(line, column, what)
        first, where = found.setdefault(role, (value, line))
        if first != value:
            raise table.error(
                line, column, f"{what} is {as_name(value)} here, but {as_name(first)} in row {where.number}"
            )
    return {role: value for role, (value, _) in found.items()}


def weights_by_priority(orders: list[Order]) -> dict[str, float]:
    """The last priority counts once, the one before it twice, and so on. No priority counts as the last.

    But where only some have one, the same urgent one, they come before the rest.
    """
    ranks = {order.name: order.facts["priority"] for order in orders if "priority" in order.facts}
    last = 2 if len(ranks) < len(orders) and set(ranks.values()) in ({0}, {1}, {2}) else 1
    weights = {rank: float(place) for place, rank in enumerate(sorted(set(ranks.values()), reverse=True), last)}
    return {name: weights[rank] for name, rank in ranks.items()}


def _key_column(table: Table, roles: Roles, routes: dict[str, Route]) -> int | None:
    """The column of a sheet of orders that names the routings: the part, or the order itself."""
    columns = [*roles.get("job", ()), *roles.get("part", ())]
    hits = [sum(as_name(table.cell(line, column)) in routes for line in table.lines) for column in columns]
    return columns[hits.index(max(hits))] if any(hits) else None


def moments_of(part: Part, account: Account, routing: Part) -> Moments:
    def work() -> float:
        timed = (
            line for line in routing.table.lines if any(looks_numeric(routing.cell(line, role)) for role in _TIMED)
        )
        return sum(timing.time_of(routing, line, 1, "the time", {}) for line in timed)

    closing = part.columns("due", "deadline", "step_deadline")
    return Moments(part.table, account, part.columns(*roles_holding(Holds.MOMENT)), work, closing)


def orders_of(
    routing: Part, account: Account, moments: Moments, routes: dict[str, Route], sheet: Part | None
) -> list[Order]:
    table, roles, _ = routing
    orders = {
        name: Order(
            name, route, facts_of(table, roles, moments, name, (s.line for s in route.steps)), None, route.after
        )
        for name, route in routes.items()
    }
    if not sheet:
        return list(orders.values())
    if (key := _key_column(sheet.table, sheet.roles, routes)) is None:
        raise InputError(
            f"{sheet.table.place()}none of its orders or parts has a routing; those are for {some(routes, 4)}"
        )
    points = sheet.columns(*roles_holding(Holds.MOMENT))
    numbers = sheet.columns(*roles_holding(Holds.NUMBER))
    sheet.table.expect_numbers(points, numbers, table.unit, points * bool(account.start))
    if names_in(sheet.table, sheet.columns("successor")).isdisjoint(
        names_in(sheet.table, sheet.columns("job", "part"))
    ):
        sheet.roles.pop("successor", None)  # such as a customer's order
    return _listed_orders(sheet, account, moments_of(sheet, account, routing), orders, key)


def _for_its_steps(sheet: Part, line: Line, moments: Moments) -> dict[str, Any]:
    """What an order's row gives to each of its operations."""
    facts: dict[str, Any] = {role: sheet.number(line, role) for role in ("pieces_done", "pieces_left", "size")}
    for column in sheet.columns("quantity"):
        facts["quantity"] = sheet.table.number(line, column, "the quantity")
    for column in sheet.columns("size") if facts["size"] else ():
        facts["size"] *= for_the_lot(sheet, column, facts.get("quantity", 1))
    for column in sheet.columns("step_release"):
        facts["step_release"] = moments.of(line, column, "the date")
    facts["family"] = None if says(sheet.cell(line, "family"), "nothing") else sheet.name(line, "family")
    return {role: value for role, value in facts.items() if value is not None}


def _link(sheet: Part, orders: dict[str, Order], groups: dict[str, list[str]]) -> None:
    """An order comes after those that it names, and before its parent."""
    for order, role in ((order, role) for order in orders.values() for role in ("after", "successor")):
        if order.line and not says(cell := sheet.cell(order.line, role), "nothing"):
            for other in listed(as_name(cell), groups):
                if other not in groups:
                    raise sheet.error(order.line, role, unknown("order", other, groups))
                for name in (each for each in groups[other] if role == "after" or each != order.name):
                    first, second = (name, order) if role == "after" else (order.name, orders[name])
                    second.after.append(first)


def _listed_orders(sheet: Part, account: Account, moments: Moments, routed: dict[str, Order], key: int) -> list[Order]:
    """Each row takes its routing. A routing with no row is not planned if routings are by part, and else it is."""
    table, roles, _ = sheet
    naming = roles.get("job", [key])[0]
    skipped, spellings, orders = skipped_rows(sheet, account), Spellings(table), dict[str, Order]()
    names = [as_name(table.cell(line, naming)) for line in table.lines]
    shared = {name for name, count in Counter(names).items() if count > 1}
    groups: dict[str, list[str]] = {}
    wanted = {job for job, _ in account.restoring.machines} if account.restoring else set()
    for line in table.lines:
        refuse_totals(table, line, [naming])
        order, routing = table.name(line, naming, "the order"), table.name(line, key, "the part")
        spellings.check(line, naming, None, order)
        groups.setdefault(order, [])
        name = f"{order} / {routing}" if order in shared and naming != key else order
        if line.number in skipped and not (name in wanted and routing in routed and is_finished(sheet, line)):
            continue
        if routing not in routed:
            raise table.error(line, key, f"it has no routing: {unknown('name', routing, routed)}")
        if (earlier := orders.get(name)) and earlier.line:
            raise table.error(line, naming, f"{name!r} is already in row {earlier.line.number}; name them apart")
        facts = facts_of(table, roles, moments, name, [line])
        for role in (each for each in facts if routed[routing].facts.get(each, facts[each]) != facts[each]):
            raise table.error(line, roles[role][0], f"the routings give {routing!r} another {role}")
        facts |= _for_its_steps(sheet, line, moments)
        facts = {role: own for role, own in facts.items() if line.number not in skipped or role not in timing.PROGRESS}
        orders[name] = Order(name, routed[routing].route, routed[routing].facts | facts, line, [*routed[routing].after])
        orders[name].is_done = line.number in skipped
        groups[order].append(name)
    _link(sheet, orders, groups)
    asked = {as_name(table.cell(line, key)) for line in table.lines}
    if unasked := [name for name in routed if name not in asked]:
        by_part = naming != key or "job" not in roles
        text = f"no order asks for the routing of {some(map(repr, unasked), 6)}"
        (table.notes if by_part else account.warnings).append(text + ", which is planned all the same" * (not by_part))
        orders |= {} if by_part else {name: routed[name] for name in unasked}
    return list(orders.values())
