"""Some columns mean something only beside another sheet: a colour beside changeovers, or a size beside ovens."""

from collections.abc import Iterable

from jaxsched.errors import column_option
from jaxsched.formats.cells import Table, as_name, filled_columns, looks_numeric
from jaxsched.formats.headers import header_of, ranked_columns
from jaxsched.formats.tables import timing
from jaxsched.formats.tables.account import CARRY, Account, Part
from jaxsched.formats.tables.columns import ROUTING, Holds
from jaxsched.formats.tables.contents import cells_of, contradicts
from jaxsched.formats.tables.machines import settle_names
from jaxsched.formats.tables.resources import Resources, resource_in
from jaxsched.formats.tables.roles import advice, require, routing_roles, told_as
from jaxsched.formats.tables.side_sheets import with_machines_apart


def _drop(parts: Iterable[Part], role: str) -> None:
    for part in parts:
        part.roles.pop(role, None)


def _material_columns(table: Table, account: Account, parts: list[Part]) -> list[int]:
    """A column "Material" is what is made, unless it names those of the materials' sheet."""
    names = {cell for part in parts if part.kind == "materials" for cell in cells_of(part.table, part.roles["name"][0])}
    found = {role: [column for _, column in own] for role, own in ranked_columns(table.header, ROUTING).items()}
    naming = [*found.get("job", ()), *found.get("part", ())]
    for column in naming[1:] if names else ():
        if not told_as(table, account, column) and names.intersection(cells_of(table, column)):
            if "amount" not in found and not any(told.role == "amount" for told in account.told):
                either = f"{advice(table, 'material', column)} if each row uses one, or {advice(table, 'part', column)}"
                raise table.error(table.header, column, f"it names materials; add a column Amount, or give {either}")
            return [column]
    return []


def _narrow_needs(routing: Part, account: Account, resources: Resources, in_lots: bool) -> None:
    table, roles, _ = routing
    free = sorted(filled_columns([table.header]).difference(routing.columns(*roles)))
    has_people = bool(resources.values.keys() - resources.materials)

    def names_some(column: int) -> bool:
        texts = map(as_name, set(cells_of(table, column)))
        return bool(told_as(table, account, column)) or any(
            name in text for text in texts for name in resources.materials
        )

    roles["needs"] = [column for column in routing.columns("needs") if has_people or names_some(column)]
    roles["needs"] += [column for column in free if resource_in(table.header.cells[column], resources)]
    roles["material"] = routing.columns("material") * bool(resources.materials)
    roles["amount"] = routing.columns("amount") * bool(resources.materials and routing.columns("material", "needs"))
    roles["crew"] = routing.columns("crew") * bool(roles["needs"])
    header = header_of(routing.cell(table.header, "amount") if roles["amount"] else None)
    if roles["amount"] and in_lots and not (header.pieces or header.whole_lot):
        title = routing.title("amount")
        cause = f"this could be for one piece or for the lot; head it '{title} per piece' or '{title} per lot'"
        raise routing.error(table.header, "amount", cause)


def _narrow_to_ovens(work: list[Part], account: Account, machines: Part | None, in_lots: bool) -> bool:
    """Returns whether there are any."""
    sizes = (
        [as_name(cell) for c in machines.columns("batch") for cell in cells_of(machines.table, c)] if machines else []
    )
    has_sizes = any("size" in part.roles for part in work)
    if machines and not has_sizes and not account.as_listed and set(sizes) <= {"0", "1"}:  # one at a time
        machines.roles.setdefault(CARRY, []).extend(machines.roles.pop("batch", ()))
        return False
    if machines and sizes and in_lots and not has_sizes:
        part = next(part for part in work if "quantity" in part.roles)
        both = " ".join(advice(part.table, role, part.roles["quantity"][0]) for role in ("size", "quantity"))
        cause = (
            f"this could count pieces or orders; give {both} for pieces, or add a column Size in oven to the routings"
        )
        raise machines.error(machines.table.header, "batch", cause)
    return bool(sizes)


def _find_ticked_skills(routing: Part, parts: list[Part]) -> None:
    table = routing.table
    asked = " ".join(map(as_name, {cell for column in routing.columns("needs") for cell in cells_of(table, column)}))
    for part in (each for each in parts if each.kind == "resources"):
        titles = ((column, part.table.cell(part.table.header, column)) for column in part.others)
        ticked = {c: title for c, title in titles if title is not None and not contradicts(part.table, Holds.FLAG, c)}
        if any(as_name(title) in asked for title in ticked.values()):
            part.roles["skill_ticks"] = list(ticked)


def _take_names_as_families(routing: Part, changeovers: Part) -> None:
    table, roles, _ = routing
    is_by_job = bool({"job", "order"} & set(header_of(changeovers.title("to")).words.split()))
    roles["family"] = (roles["job"] if is_by_job else roles.get("part", roles["job"]))[:1]
    table.notes.append(f"the families for changeovers are those of column {table.label(roles['family'][0])}")


def _check_quantities(work: list[Part], account: Account) -> None:
    """`work` is the routings, and any orders."""
    roles = work[0].roles
    is_counted = any("quantity" in part.roles for part in work)
    for part, role in ((part, role) for part in work for role in ("transfer", "pieces_done") if role in part.roles):
        if not is_counted:
            raise part.error(part.table.header, role, f"it counts pieces, so give {column_option('quantity')} too")
    if roles.keys() & {"piece_time", "rate"} and "time" not in roles and not is_counted:
        account.warnings.append(
            f"the times are for one piece, and there is no quantity; give {column_option('quantity')}"
        )


def narrowed(table: Table, account: Account, parts: list[Part]) -> tuple[Part, Resources]:
    """The routings with their final roles. The account gets all the parts."""
    routing = Part(table, roles := routing_roles(table, account, _material_columns(table, account, parts)))
    account.parts = [routing, *parts]
    require(table, roles, "a routing table", "job", "machine", "time")
    used = (
        {as_name(cell) for column in routing.columns("machine", "alternatives") for cell in cells_of(table, column)}
        if parts
        else set()
    )
    account.parts = [routing, *with_machines_apart(parts, account, used, "needs" in roles)]
    _find_ticked_skills(routing, parts)
    sheets, resources = {part.kind: part for part in account.parts}, Resources(account.parts, account)
    if "machines" in sheets:
        settle_names(sheets["machines"], used)
    work = [routing, *(part for part in parts if part.kind == "orders")]
    quantities = (cell for part in work for column in part.columns("quantity") for cell in cells_of(part.table, column))
    in_lots = any(cell not in (1, "1") for cell in quantities)
    if not _narrow_to_ovens(work, account, sheets.get("machines"), in_lots) and not account.as_listed:
        _drop(work, "size")
        _drop(work if "changeovers" not in sheets else (), "family")
    if "changeovers" in sheets and not account.as_listed and not any("family" in part.roles for part in work):
        _take_names_as_families(routing, sheets["changeovers"])
    _narrow_needs(routing, account, resources, in_lots)
    if not all(looks_numeric(cell) for column in routing.columns("mode") for cell in cells_of(table, column)):
        del roles["mode"]
    for role in [role for role, columns in roles.items() if not columns]:
        del roles[role]
    _check_quantities(work, account)
    timing.settle_times(routing, account, in_lots)
    return routing, resources
