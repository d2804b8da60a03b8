"""The sheet Settings. What the user gives with a flag comes first."""

from typing import Any

from jaxsched.errors import column_option, located
from jaxsched.formats import dates
from jaxsched.formats.cells import as_name
from jaxsched.formats.headers import key_of
from jaxsched.formats.tables.account import CARRY, IGNORE, Account, Part
from jaxsched.formats.tables.leftovers import is_beside_the_point, measure_of
from jaxsched.formats.tables.values import flag
from jaxsched.problems.objectives import terms_of
from jaxsched.problems.wall_clock import check_unit

SETTINGS = {
    "start": "Start", "time_unit": "Time unit", "objective": "Objective", "name": "Shop name", "as_listed": "As listed",
}  # fmt: skip
_BY_KEY = {key_of(title): setting for setting, title in SETTINGS.items()} | {"startdate": "start", "planstart": "start"}


def apply_settings(part: Part, account: Account) -> dict[str, Any]:
    """Returns those that are the shop's own arguments."""
    arguments, table = dict[str, Any](), part.table
    for line in table.lines:
        title, value = part.cell(line, "setting"), part.cell(line, "value")
        setting = _BY_KEY.get(key_of(title))
        waived = [told.header for told in account.told if told.role == CARRY and key_of(told.header) == key_of(title)]
        account.found.update(waived)
        if value is None or waived:
            continue
        if setting is None:
            cause = f"{title!r} is not used; the settings are {', '.join(SETTINGS.values())}"
            if measure_of(value) and not is_beside_the_point(title):
                raise part.error(line, "setting", f"{cause}. To go on, give {column_option(IGNORE, as_name(title))}")
            table.notes.append(f"row {line.number}: {cause}")
        elif setting == "as_listed":
            account.as_listed = flag(table, line, part.roles["value"][0], otherwise=False)
        elif setting == "start":
            found = {date for order, date in dates.readings(value).items() if account.dates in (None, order)}
            if len(found := found or set(filter(None, [dates.from_number(value)]))) != 1 and not account.start:
                raise part.error(line, "value", f"{value} should be a date such as 2027-01-04")
            account.start = account.start or found.pop().moment
        elif setting == "name":
            arguments[setting] = as_name(value)
        else:
            with located(f"{table.place()}row {line.number}", **table.where(line)):
                if setting == "objective":
                    arguments[setting] = terms_of(
                        "_".join(as_name(value).lower().split()).replace("_+_", "+").replace("_*_", "*")
                    )
                else:
                    check_unit(unit := as_name(value).lower())
                    account.time_unit = account.time_unit or unit
    return arguments
