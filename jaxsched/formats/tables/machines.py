"""The machines that the routings name, with what their own sheet says of them."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from jaxsched.errors import some
from jaxsched.formats.cells import as_name, filled_columns, looks_numeric
from jaxsched.formats.headers import header_of
from jaxsched.formats.sheets import Line
from jaxsched.formats.tables.account import Account, Part
from jaxsched.formats.tables.contents import cells_of
from jaxsched.formats.tables.values import Moments, flag, listed, says
from jaxsched.problems.limits import check_size

MOST_EFFICIENT = 5  # above which a plain number is in per cent


@dataclass
class Machines:
    members: dict[str, list[str]] = field(default_factory=dict)  # that a name stands for: one, several alike, a group
    values: dict[str, dict[str, Any]] = field(default_factory=dict)  # of the `Machine` of each that the shop has
    rows: dict[str, Line] = field(default_factory=dict)  # of their sheet
    efficiency: dict[str, float] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)  # for a unit of time

    def add(self, name: str) -> None:
        for member in self.members.setdefault(name, [name]):
            self.values.setdefault(member, {})


def settle_names(part: Part, used: Collection[str]) -> None:
    """The routings may name the machines by another of their sheet's columns, or by their groups."""
    table, roles = part.table, part.roles

    def names(column: int) -> list[str]:
        return list(map(as_name, cells_of(table, column)))

    missing = set(used).difference(names(roles["machine"][0]))
    free = [*sorted(filled_columns(table.lines).difference(part.columns(*roles))), *part.columns("group")]
    for column in (each for each in free if missing.intersection(names(each))):
        roles["group"] = list(dict.fromkeys([*part.columns("group"), column]))
        if len(missing) == len(used) and len(set(names(column))) == len(table.lines):
            roles["machine"], roles["group"] = (
                [column],
                [*(c for c in roles["group"] if c != column), *roles["machine"]],
            )
            return


def listed_names(part: Part | None) -> list[str]:
    columns = part.columns("machine", "group") if part else ()
    return [as_name(cell) for column in columns if part for cell in cells_of(part.table, column)]


def _rows(part: Part) -> dict[str, Line]:
    """A machine has a second row only for more hours."""
    rows: dict[str, Line] = {}
    for line in part.table.lines:
        name = part.table.name(line, part.roles["machine"][0], "the machine")
        if rows.setdefault(name, line) is not line and not part.roles.keys() & {"from", "length"}:
            raise part.error(line, "machine", f"{name!r} is already in row {rows[name].number}")
    return rows


def _count(part: Part, line: Line, is_used: bool) -> int | None:
    """None for any number."""
    if str(part.cell(line, "count")).casefold() in ("unlimited", "infinite", "inf", "∞"):
        return None
    count = 1.0 if (given := part.number(line, "count")) is None else given
    if not count.is_integer() or (not count and is_used):
        raise part.error(line, "count", f"the count must be a whole number above zero, not {count:g}")
    check_size(0, count)
    return None if any(flag(part.table, line, c, otherwise=False) for c in part.columns("unlimited")) else int(count)


def efficiency_of(part: Part, line: Line) -> float:
    product = 1.0
    for column in (each for each in part.columns("efficiency") if not says(part.table.cell(line, each), "nothing")):
        if not (product := product * part.table.share(line, column, "the efficiency", MOST_EFFICIENT)):
            raise part.table.error(line, column, "the efficiency must be above zero")
    return product


def machines_of(part: Part | None, account: Account, used: Collection[str], unit: int | None) -> Machines:
    """In the order in which the routings use them, unless they are taken as listed."""
    found = Machines()
    if not part:
        for name in used:
            found.add(name)
        return found
    table, roles, rows = part.table, part.roles, _rows(part)
    for line in (each for each in table.lines if isinstance(part.cell(each, "cost"), str)):
        line.cells[roles["cost"][0]] = str(part.cell(line, "cost")).strip("$€£¥ ") or None
    if not all(looks_numeric(cell) for column in part.columns("cost") for cell in cells_of(table, column)):
        del roles["cost"]
    numbers = part.columns("count", "batch", "cost", "efficiency", "hours_per_day")
    table.expect_numbers(part.columns("available"), numbers, unit, part.columns("available"))
    moments, values, groups = Moments(table, account, part.columns("available")), {}, defaultdict[str, list[str]](list)
    for name, line in rows.items():
        count = _count(part, line, name in used)
        mark = "/" if name[-1].isdigit() or any(f"{name} {n}" in rows for n in range(1, 10)) else " "
        members = [name] if count in (1, None) else [f"{name}{mark}{number}" for number in range(1, (count or 0) + 1)]
        found.members |= {member: [member] for member in members} | {name: members}
        own = {
            "family": part.name(line, "family"),
            "unlimited": count is None,
            "available": moments.of(line, roles["available"][0], "the time") if "available" in roles else None,
            "batch": part.number(line, "batch"),
        }
        for member in members:
            values[member], found.rows[member] = {key: value for key, value in own.items() if value}, line
            found.efficiency[member] = efficiency_of(part, line)
            if cost := part.number(line, "cost"):
                found.costs[member] = float(
                    f"{cost * (unit or 3600) / (header_of(part.title('cost')).seconds or 3600):.14g}"
                )
        for cell in filter(None, (table.cell(line, column) for column in part.columns("group"))):
            for group in listed(as_name(cell), used):
                groups[group] += members
    found.members |= {name: list(dict.fromkeys(own + found.members.get(name, []))) for name, own in groups.items()}
    for name in [*rows, *used] if account.as_listed else used:
        found.add(name)
    found.values = {name: values.get(name, {}) for name in found.values}
    if idle := [name for name in rows if not any(member in found.values for member in found.members[name])]:
        table.notes.append(f"no operation uses {some(map(repr, idle), 6)}")
    if any(share != 1 for share in found.efficiency.values()):
        table.notes.append("each time, with its setup, is divided by its machine's efficiency")
    return found
