"""What a user has said about a file's tables, and what reading them has found."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import NamedTuple

from jaxsched.errors import InputError, located, option, unknown
from jaxsched.formats import dates
from jaxsched.formats.cells import Table, as_name, column_letter, filled_columns
from jaxsched.formats.headers import roles_spelt
from jaxsched.formats.sheets import Line
from jaxsched.formats.tables.columns import ROUTING, ROUTING_COLUMNS, VARIANTS, Column, spellings_of
from jaxsched.formats.tables.kinds import KINDS
from jaxsched.problems.carried import CellValue
from jaxsched.problems.limits import or_none
from jaxsched.problems.progress import Key, Lot, Report
from jaxsched.problems.wall_clock import check_unit, iso_date

CARRY, NUMBERS, IGNORE, ROUTINGS = "carry", "numbers", "ignore", "routings"
ROLES = tuple(dict.fromkeys([*ROUTING, *VARIANTS, *(role for kind in KINDS.values() for role in kind.columns), CARRY]))
SHEET_ROLES = (ROUTINGS, *KINDS, IGNORE)
_ALIASES = {
    IGNORE: CARRY, "order": "job", "qty": "quantity", "sequence": "step", "predecessors": "after",
    "parent": "successor",
}  # fmt: skip
_SHEET_ALIASES = {
    "routing": ROUTINGS, "people": "resources", "holidays": "downtime", "deliveries": "materials", CARRY: IGNORE,
}  # fmt: skip

Names = Mapping[str, str | Sequence[str]]  # headers or sheets, by role
Roles = dict[str, list[int]]


class NeedsStart(InputError):
    """The table has dates or shifts, and nothing says when the plan begins."""


class Told(NamedTuple):
    role: str
    header: str
    as_given: str  # the role, or one of its `VARIANTS`


class Use(NamedTuple):
    sheet: str
    letter: str
    header: str
    role: str


class Part(NamedTuple):
    """A sheet's table, with its columns' roles."""

    table: Table
    roles: Roles
    kind: str = ROUTINGS

    def cell(self, line: Line, role: str) -> CellValue:
        return self.table.cell(line, self.roles[role][0]) if self.roles.get(role) else None

    def title(self, role: str) -> CellValue:
        return self.cell(self.table.header, role)

    def name(self, line: Line, role: str) -> str | None:
        return None if self.cell(line, role) is None else self.table.name(line, self.roles[role][0], f"the {role}")

    def number(self, line: Line, role: str) -> float | None:
        """None if the cell is empty or a dash."""
        if self.cell(line, role) in (None, "-", "–", "n/a", "N/A"):
            return None
        return self.table.number(line, self.roles[role][0], f"the {role.replace('_', ' ')}")

    def columns(self, *roles: str) -> list[int]:
        return [column for role in roles for column in self.roles.get(role, ())]

    @property
    def records(self) -> dict[str, Column]:
        """Of the columns that its kind may have."""
        return KINDS[self.kind].columns if self.kind in KINDS else ROUTING_COLUMNS

    def spelt_as(self, column: int) -> list[str]:
        """The roles that a column's header could have."""
        return roles_spelt(self.table.cell(self.table.header, column), spellings_of(self.records))

    def _is_unfilled(self, column: int) -> bool:
        """Whether it is one of ours, with nothing in it yet."""
        return all(self.table.cell(line, column) is None for line in self.table.lines) and bool(self.spelt_as(column))

    @property
    def unused(self) -> list[int]:
        """The columns with no role."""
        lines, used = [self.table.header, *self.table.lines], set(self.columns(*self.roles.keys() - {CARRY}))
        is_whole = len(used) == max([len(line.cells) for line in lines])
        return [] if is_whole else sorted(filled_columns(lines) - used)

    @property
    def others(self) -> list[int]:
        return [column for column in self.unused if not self._is_unfilled(column)]

    @property
    def is_carried(self) -> bool:
        """Whether those go along to the outputs."""
        return self.kind not in KINDS or self.kind == "orders"

    def uses(self) -> Iterator[Use]:
        table = self.table
        for column in sorted({*self.unused, *self.columns(*self.roles)}):
            roles = [role for role, own in self.roles.items() if column in own and role != CARRY]
            fate = "carried along" if self.is_carried else "not used"
            role = " and ".join(roles) or ("empty" if self._is_unfilled(column) else fate)
            letter, title = "" if table.sheet.reshaped else column_letter(column), table.cell(table.header, column)
            yield Use(table.sheet.name, letter, "" if title is None else as_name(title), role)

    def error(self, line: Line, role: str, cause: object) -> InputError:
        return self.table.error(line, self.roles[role][0], str(cause))


class Restoring(NamedTuple):
    """The finished operations that a replan wants in its shop."""

    machines: Mapping[Key, str]  # on which they were planned, if they were
    dated: bool  # also any other that has an actual end


@dataclass
class Account:
    told: list[Told] = field(default_factory=list)
    sheets: list[tuple[str, str]] = field(default_factory=list)  # roles and names
    start: datetime | None = None
    time_unit: str | None = None
    dates: str | None = None  # one of `dates.ORDERS`, or NUMBERS
    format: str | None = None
    among_many: bool = False  # so a flag may be meant for another file
    as_listed: bool = False  # whether the workbook's settings say that nothing is to be inferred or left out
    found: set[str] = field(default_factory=set)  # of the headers that were told
    parts: list[Part] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    restoring: Restoring | None = None  # only then are the rest filled
    reports: list[Report] = field(default_factory=list)
    lots: dict[Key, Lot] = field(default_factory=dict)

    @property
    def columns(self) -> list[Use]:
        return [use for part in self.parts if part.kind != "settings" for use in part.uses()]

    def fresh(self) -> "Account":
        """With what was said, and nothing found."""
        return replace(self, found=set(), parts=[], notes=[], warnings=[], reports=[], lots={})

    def require_start(self, error: InputError) -> datetime:
        if self.start is None:
            raise NeedsStart(f"{error}; say when the plan begins, as in {option('start', '2027-01-04')}", **error.where)
        return self.start


def _pairs(
    given: Names | None, what: str, known: Sequence[str], aliases: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    if not isinstance(given or {}, Mapping):
        raise InputError(f"{what}s maps roles to names, as in {{'ignore': 'Notes'}}, and cannot be {given!r}")
    for name, own in (given or {}).items():
        role = re.sub(r"[-\s]", "_", str(name).strip().lower())
        if (role := aliases.get(role, role)) not in known:
            raise unknown(f"role of a {what}", name, known)
        yield from ((role, str(each)) for each in (own if isinstance(own, list | tuple) else [own]))


def account_for(
    columns: Names | None = None,
    sheets: Names | None = None,
    start: str | date | None = None,
    time_unit: str | None = None,
    order: str | None = None,
) -> Account:
    told = [Told(VARIANTS.get(role, role), name, role) for role, name in _pairs(columns, "column", ROLES, _ALIASES)]
    if time_unit is not None:
        check_unit(time_unit)
    if order not in (None, *dates.ORDERS, NUMBERS):
        raise unknown("kind of dates", order, (*dates.ORDERS, NUMBERS))
    named = list(_pairs(sheets, "sheet", SHEET_ROLES, _SHEET_ALIASES))
    with located("start"):
        return Account(told, named, None if or_none(start) is None else iso_date(start), time_unit, order)
