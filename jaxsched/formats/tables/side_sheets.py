"""The tables beside the routings: which kind each sheet is, and which column is which."""

import copy
import functools
import itertools
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from jaxsched.errors import InputError, sheet_option
from jaxsched.formats.cells import Table, as_name, filled_columns, is_date
from jaxsched.formats.headers import header_of, key_of, words_in
from jaxsched.formats.sheets import Line, Sheet
from jaxsched.formats.tables.account import IGNORE, Account, Part, Roles
from jaxsched.formats.tables.columns import spellings_of
from jaxsched.formats.tables.contents import cells_of, contradicts
from jaxsched.formats.tables.kinds import KINDS
from jaxsched.formats.tables.leftovers import is_beside_the_point
from jaxsched.formats.tables.matrices import HEADER_SEARCH, matrix_header
from jaxsched.formats.tables.roles import candidates, chosen, told_roles
from jaxsched.formats.tables.rows import drop_page_furniture, refuse_totals
from jaxsched.formats.tables.spellings import SHEET_FILLERS
from jaxsched.formats.tables.values import Spellings, days_in, says, split

SPELLINGS = {name: spellings_of(kind.columns) for name, kind in KINDS.items()}
_NAMED = {key_of(name).removesuffix("s"): kind for kind, record in reversed(KINDS.items()) for name in record.names}


def header_line(
    sheet: Sheet,
    account: Account,
    spellings: Mapping[str, tuple[str, ...]],
    needs: Iterable[set[str]],
    lacking: int = 0,
) -> int | None:
    """The first line that names the roles, but for some that are `lacking`. One cell alone is more likely a title."""
    alone = None
    for number, line in enumerate(sheet.lines[:HEADER_SEARCH]):
        found = candidates(sheet, line, account, spellings)
        if sum(not need & found.keys() for need in needs) <= lacking:
            if len(line.cells) - line.cells.count(None) > 1:
                return number
            alone = number if alone is None else alone
    return alone


@functools.lru_cache(256)
def kind_by_name(name: str) -> str | None:
    """A word that we do not know may change the meaning, as in "Old orders"."""
    kept = [word for word in words_in(name) if word not in SHEET_FILLERS]
    whole = (_NAMED.get(key_of(text).removesuffix("s")) for text in (name, "".join(kept), "".join(kept[1:])))
    kinds = [_NAMED.get(word.removesuffix("s")) for word in kept]
    first, second, rest = whole
    if first or second or not kept or not kinds[0]:
        return first or second
    return min((kinds[0], rest), key=list(KINDS).index) if rest else None


def _kind_by_signs(sheet: Sheet, account: Account, taken: Collection[str]) -> str | None:
    if any(_NAMED.get(word.removesuffix("s")) in ("overtime", "downtime", "breaks") for word in words_in(sheet.name)):
        return None
    for name, kind in ({"shifts": KINDS["shifts"]} | KINDS).items():  # whose Days could be a changeover's time
        if kind.signs and header_line(sheet, account, SPELLINGS[name], kind.signs) is not None:
            return None if name in taken or (name == "resources" and is_beside_the_point(sheet.name)) else name
    return None


def _changeover_matrix(sheet: Sheet, account: Account) -> Part | None:
    if (header := matrix_header(sheet)) is None:
        return None
    table = Table(sheet, header)
    machine = candidates(sheet, table.header, account, SPELLINGS["changeovers"]).get("machine", [])
    first, *times = sorted(filled_columns([table.header, *table.lines]).difference(machine))
    return Part(table, {"from": [first], "time": times, **({"machine": machine} if machine else {})}, "changeovers")


def _roles(table: Table, account: Account, kind: str) -> Roles:
    """Many headers could be one of several columns, such as "Day" or "Working". Their cells show which."""
    found, told = (find(table.sheet, table.header, account, SPELLINGS[kind]) for find in (candidates, told_roles))
    needed = set[str]().union(*KINDS[kind].needs[:1])

    def could_be(role: str, column: int) -> bool:
        header = header_of(table.header.cells[column])
        if role in told or role not in KINDS[kind].columns:
            return True
        if header.words in ("shift", "work", "working") and role in ("length", "label", "calendar", "working"):
            return (role == "length") == (header.seconds is not None) and not contradicted(role, column)
        if role == "working" and kind != "shifts" and not header.words.startswith("work"):  # "Active" downtime
            return False
        if role == "capacity" and (header.seconds or header.is_share):
            return False
        return not contradicted(role, column) or (role in needed and sum(column in own for own in found.values()) == 1)

    def contradicted(role: str, column: int) -> bool:
        return contradicts(table, KINDS[kind].columns[role].holds, column)

    kept = {role: [column for column in own if could_be(role, column)] for role, own in found.items()}
    if kind == "orders" and "job" in told:  # a flag that names the routings may name the part here
        cells, others = (
            cells_of(table, told["job"][0]),
            candidates(table.sheet, table.header, Account(), SPELLINGS[kind]),
        )
        if len(set(cells)) < len(cells) and (own := [c for c in others.get("job", ()) if c not in told["job"]]):
            return chosen(table, account, SPELLINGS[kind], kept) | {"job": own[:1], "part": told["job"]}
    return chosen(table, account, SPELLINGS[kind], kept)


def _check_names(part: Part) -> None:
    """A slip of typing would make another person, skill or calendar."""
    spellings = Spellings(part.table)
    for line, role in itertools.product(part.table.lines, ("name", "skills", "calendar")):
        refuse_totals(part.table, line, part.columns(role))
        for column in part.columns(role):
            for name in split(part.table.cell(line, column)):
                spellings.check(line, column, role, name)


def _with_days_down(sheet: Sheet) -> Sheet:
    """A column for each day of the week, with ticks or with hours, becomes a row for each."""
    for place, header in enumerate(sheet.lines[:HEADER_SEARCH]):
        days = [column for column, cell in enumerate(header.cells) if len(days_in(cell) or ()) == 1]
        if len(days) < 5:
            continue
        kept = [column for column in range(len(header.cells)) if column not in days]
        lines = [Line(header.number, [*(header.cells[column] for column in kept), "Days", "Hours"])]
        for line, day in itertools.product(sheet.lines[place + 1 :], days):
            if not any(says(cell := Table.cell(line, day), word) for word in ("closed", "no")):
                own = [header.cells[day], None if says(cell, "yes") else cell]
                lines.append(Line(line.number, [*(Table.cell(line, column) for column in kept), *own]))
        return replace(sheet, lines=[*sheet.lines[:place], *lines], reshaped=True)
    return sheet


def _part(sheet: Sheet, kind: str, account: Account) -> Part | None:
    """None if it lacks a column that its kind needs."""
    if kind in ("shifts", "machines", "resources"):
        sheet = _with_days_down(sheet)
    elif (
        kind == "downtime"
        and sheet.lines
        and all(is_date(line.cells[0]) and len(line.cells) < 2 for line in sheet.lines)
    ):
        sheet = replace(sheet, lines=[Line(0, ["Date"]), *sheet.lines])
    header = header_line(sheet, account, SPELLINGS[kind], KINDS[kind].needs)
    if kind == "changeovers" and header_line(sheet, account, SPELLINGS[kind], ({"time"}, {"to"})) is None:
        listing = header is not None and len(sheet.lines[header].cells) <= 2
        if not listing and (matrix := _changeover_matrix(sheet, account)):
            return matrix
    if header is None or not (table := Table(sheet, header)).lines:
        return None
    table.check_widths()
    drop_page_furniture(table, account)
    roles = _roles(table, account, kind)
    _check_names(Part(table, roles, kind))
    return Part(table, roles, kind) if all(need & roles.keys() for need in KINDS[kind].needs) else None


def parts_of(sheets: list[Sheet], account: Account, told: Mapping[Sheet, str]) -> list[Part]:
    """Of those that hold a table of a known kind. A hidden sheet is read only if it is `told`."""
    parts: list[Part] = []
    named = {
        sheet: told.get(sheet) or kind_by_name(sheet.name) for sheet in sheets if sheet in told or not sheet.hidden
    }
    for sheet in sorted(named, key=lambda sheet: named[sheet] is None):
        kind = named[sheet] or _kind_by_signs(sheet, account, {part.kind for part in parts})
        if kind in KINDS and (part := _part(sheet, kind, account)):
            for other in (each.table.sheet for each in parts if each.kind == kind and not KINDS[kind].several):
                cause = f"sheets {other.name!r} and {sheet.name!r} both hold {kind}"
                raise InputError(f"{cause}; merge them, or give {sheet_option(IGNORE, sheet.name)}", sheet=sheet.name)
            parts.append(part)
    return parts


def with_machines_apart(parts: list[Part], account: Account, machines: Collection[str], is_needed: bool) -> list[Part]:
    """A sheet of resources may list the routings' machines, with their count as the capacity."""
    for part in parts if all(each.kind != "machines" for each in parts) else ():
        own = [
            line
            for line in part.table.lines
            if part.kind == "resources" and as_name(part.cell(line, "name")) in machines
        ]
        if not own:
            continue
        table = copy.copy(part.table)
        table.lines, table.notes = own if is_needed else part.table.lines, []
        part.table.lines = [line for line in part.table.lines if line not in table.lines]
        same = {"machine": part.roles["name"]} | ({"count": part.roles["capacity"]} if "capacity" in part.roles else {})
        roles = {role: c for role, c in _roles(table, account, "machines").items() if c not in same.values()} | same
        return [*(each for each in parts if each.table.lines), Part(table, roles, "machines")]
    return parts
