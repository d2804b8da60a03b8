"""The sheet of changeovers: rows, or a matrix with the old family down its side and the new one across."""

from collections.abc import Collection, Mapping

from jaxsched.errors import InputError, column_option, option
from jaxsched.formats.cells import as_name
from jaxsched.formats.headers import header_of
from jaxsched.formats.tables.account import Account, Part
from jaxsched.formats.tables.values import loosely, members_in, says
from jaxsched.problems.carried import CellValue
from jaxsched.problems.plant_records import Changeover


def changeovers_of(
    part: Part, account: Account, machines: Mapping[str, list[str]], families: Collection[str], unit: int | None
) -> list[Changeover]:
    table, roles = part.table, part.roles
    known = {} if account.as_listed else {loosely(name): name for name in families}

    def family(cell: CellValue) -> str | None:
        name = None if cell is None else as_name(cell)
        return None if name is None or (says(name, "any") and name not in families) else known.get(loosely(name), name)

    table.expect_numbers(roles["time"], unit=unit)
    corner = header_of(part.title("from")).seconds if "to" not in roles else None
    if unit is None and (table.unit or corner):
        raise table.refusal(f"its times have a unit, and the operations' have none; give {option('time_unit')}")
    rows = []
    for line, column in ((line, column) for line in table.lines for column in roles["time"]):
        if not says(table.cell(line, column), "nothing") or "to" in roles:
            time = table.number(line, column, "the changeover") * (corner / unit if corner and unit else 1)
            new = part.cell(line, "to") if "to" in roles or len(roles["time"]) == 1 else table.header.cells[column]
            members = members_in(part, line, "machine", machines)
            pair = family(part.cell(line, "from")), family(new)
            rows += [Changeover(time, machine, *pair) for machine in ([None] if members is None else members)]
    named = {name for row in rows for name in (row.from_, row.to)}
    if any(row.to for row in rows) and named.isdisjoint(families) and not account.as_listed:
        raise InputError(f"no operation has a family that the changeovers name; give {column_option('family')}")
    return rows
