"""What was not used. Any sheet, column or row that looks as if it would change the plan stops the reading."""

import functools
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from jaxsched.errors import InputError, column_option, sheet_option, some
from jaxsched.formats.cells import Table, as_name, duration, filled_columns, is_date, is_share, looks_numeric
from jaxsched.formats.headers import header_of, key_of, ranked_columns, roles_spelt, words_in
from jaxsched.formats.sheets import Line, Sheet
from jaxsched.formats.tables import spellings
from jaxsched.formats.tables.account import CARRY, IGNORE, ROUTINGS, Account, Part
from jaxsched.formats.tables.columns import ROUTING, Holds
from jaxsched.formats.tables.contents import cells_of
from jaxsched.formats.tables.kinds import KINDS, PERIOD_KINDS
from jaxsched.formats.tables.roles import advice
from jaxsched.formats.tables.values import days_in, hours_in, loosely, meaning, says
from jaxsched.problems.carried import CellValue

MATRIX = "matrix"  # a kind of part
DATES, HOURS, SHARES, DAYS, STATES = "dates", "hours", "percentages", "days of the week", "states or priorities"
NUMBERS, FLAGS, NAMES, STEPS = "numbers", "yes or no", "names that the shop uses", "what could be operations"
_HELD_BY = {
    DATES: [Holds.MOMENT],
    HOURS: [Holds.ELAPSED, Holds.WORK, Holds.MOMENT],
    SHARES: [Holds.SHARE],
    DAYS: [Holds.DAYS],
    STATES: [Holds.TEXT, Holds.PRIORITY],
    NUMBERS: [Holds.NUMBER, Holds.WORK, Holds.ELAPSED, Holds.STEP, Holds.PRIORITY, Holds.SHARE, Holds.MOMENT],
    FLAGS: [Holds.FLAG, Holds.PROGRESS],
    NAMES: [Holds.NAME, Holds.TEXT, Holds.MACHINES],
    STEPS: [Holds.NAME],
}
_NAMING = ("job", "part", "operation", "machine", "alternatives", "group", "name", "skills", "calendar", "family")
_SEPARATORS = re.compile(r"[,;|/\n+&]|\s(?:and|or)\s|^\d+\s*[x×]\s")
_COUNTING = re.compile(r"(\bno\.?|\bnumber|#) of\b", re.IGNORECASE)
_SAMPLE = 200  # distinct cells by which a column is judged


class _Doubt(NamedTuple):
    place: str
    error: InputError


def measure_of(cell: CellValue) -> str | None:
    """What a cell holds, unless it is plain text."""
    if cell is None:
        return None
    if is_date(cell):
        return DATES
    if is_share(cell):
        return SHARES
    if looks_numeric(cell):
        return NUMBERS if duration(cell) is None else HOURS
    if says(cell, "yes") or says(cell, "no") or says(cell, "always"):
        return FLAGS
    if says(cell, "over") or says(cell, "open") or meaning(cell, spellings.URGENCIES):
        return STATES
    return HOURS if hours_in(cell) and ":" in str(cell) else DAYS if len(str(cell)) > 2 and days_in(cell) else None


def is_beside_the_point(title: CellValue, held: str | None = None) -> bool:
    """A header must say more to excuse dates or percentages than to excuse numbers."""
    words, text = set(words_in(title)), str(title)
    if held == DATES and words.intersection(spellings.OF_THE_PLANS_DATES) and words.isdisjoint(("invoice", "payment")):
        return False
    if words.intersection(spellings.MONEY) or any(unicodedata.category(letter) == "Sc" for letter in text):
        return True
    is_plain = words.intersection((*spellings.BESIDE_THE_POINT, *spellings.PHYSICAL_UNITS)) or "#" in text
    is_plain = is_plain or key_of(title) in map(key_of, spellings.BESIDE_THE_POINT_WHOLE)
    is_telling = words.intersection(spellings.TELLING) or header_of(title).seconds or _COUNTING.search(text)
    return bool(is_plain) and not is_telling and held != SHARES


class _Judge:
    def __init__(self, account: Account) -> None:
        self._account = account
        # One table is mostly an export with many columns. In a workbook of several, each was put there for the plan.
        self._is_strict = len(account.parts) > 1 or account.parts[0].kind == MATRIX

    @functools.cached_property
    def _names(self) -> set[str]:
        cells = {
            cell
            for part in self._account.parts
            for column in part.columns(*_NAMING, *("from", "to") * (part.kind == "changeovers"))
            for cell in (
                part.table.header.cells[column : column + 1] * (part.kind in (MATRIX, "changeovers"))
                + cells_of(part.table, column)
            )
        }
        routing = self._account.parts[0].table
        for _, column in ranked_columns(routing.header, ROUTING).get("needs", ()):  # whose own sheet may be unread
            cells.update(cells_of(routing, column))
        texts = {each for cell in cells for each in (as_name(cell), *_SEPARATORS.split(as_name(cell)))}
        return {loosely(text) for text in texts if not (text.strip().isdigit() and len(text) < 4)}

    def is_name(self, cell: CellValue) -> bool:
        pieces = [piece.strip() for piece in _SEPARATORS.split(as_name(cell)) if piece.strip()]
        return loosely(as_name(cell)) in self._names or all(loosely(piece) in self._names for piece in pieces or "?")

    def held(self, table: Table, column: int) -> str | None:
        """What most of a column holds, if that could matter."""
        cells = [cell for cell in dict.fromkeys(cells_of(table, column)) if not says(cell, "nothing")][:_SAMPLE]
        header, kinds = header_of(table.cell(table.header, column)), Counter(map(measure_of, cells))
        if all(re.fullmatch(r"0+([.,]0*)?%?|0+:00", as_name(cell)) for cell in cells):
            return None
        if any(says(cell, "stopped") for cell in cells):
            return STATES
        if 2 * kinds[None] > len(cells) or kinds[NUMBERS] == len(cells):
            if 5 * sum(map(self.is_name, cells)) >= 4 * len(cells):
                return NAMES
            if kinds[None]:
                return None
        kind = max(filter(None, kinds), key=kinds.__getitem__)
        if kind != NUMBERS:
            return kind
        if all(re.fullmatch(r"4[5-9]\d{3}|20[2-9]\d[01]\d[0-3]\d", as_name(cell)) for cell in cells):
            return DATES
        if all(re.fullmatch(r"0\d+|\d{5,}", as_name(cell)) for cell in cells) and not header.seconds:  # a reference
            return None
        return SHARES if header.is_share else HOURS if header.seconds else NUMBERS

    def columns(self, part: Part) -> Iterator[_Doubt]:
        table, used = part.table, part.columns(*part.roles)
        records = part.records
        for column in (each for each in part.others if each not in used):
            title = table.cell(table.header, column)
            known = part.spelt_as(column)
            is_told = any(told.role in known for told in self._account.told)  # so this column lost its role
            if is_told or _repeats_another(table, column, used):
                continue
            held = self._text_that_matters(part, column) or self.held(table, column)
            says_who = "needs" in known or (held == NAMES and part.kind in PERIOD_KINDS)
            if is_beside_the_point(title, held) and not says_who:
                continue
            telling = set(spellings.TELLING + spellings.DATES_AND_SUMS).intersection(words_in(title))
            matters = any(records[role].matters for role in known) or bool(telling)
            if part.kind == MATRIX and {"due", "weight", "priority"}.intersection(known):  # only some objectives ask
                held = None
            if held in (NUMBERS, FLAGS, STATES) and not (self._is_strict or (held == NUMBERS and matters)):
                held = None
            if held and not (held == FLAGS and _says_yes_throughout(table, column)):
                yield self._about_column(part, column, held, known)
            elif any(records[role].matters for role in known if role not in ("needs", "operation")):
                self._account.warnings.append(
                    f"{table.place()}column {table.label(column)} may matter, but the plan does not use it; "
                    f"give it a role with {column_option()}, or accept this with {advice(table, CARRY, column)}"
                )

    def _text_that_matters(self, part: Part, column: int) -> str | None:
        """People or tools that two machines share, and names that could join rows into one operation."""
        table = part.table
        is_of_needs = "needs" in roles_spelt(table.cell(table.header, column), ROUTING)
        rows = [line for line in table.lines if not says(table.cell(line, column), "nothing")]
        on_machines = {(line.cells[column], part.cell(line, "machine")) for line in rows}
        is_shared = len(rows if self._is_strict else on_machines) > len({name for name, _ in on_machines})
        if is_of_needs and is_shared and part.kind in (ROUTINGS, "machines"):
            return "the names of people or tools" + ", which belong in the routings" * (part.kind != ROUTINGS)
        with_job = {(line.cells[column], part.cell(line, "job")) for line in rows if part.kind == ROUTINGS}
        is_unnamed = self._is_strict and part.kind == ROUTINGS and not part.roles.keys() & {"operation", "step"}
        is_unnamed = is_unnamed and not any(measure_of(cell) for cell, _ in with_job)
        return STEPS if is_unnamed and len(rows) > len(with_job) > len({job for _, job in with_job}) else None

    def _about_column(self, part: Part, column: int, held: str, known: list[str]) -> _Doubt:
        table, key = part.table, key_of(part.table.cell(part.table.header, column))
        is_shared = sum(key in map(key_of, each.table.header.cells) for each in self._account.parts) > 1
        option = functools.partial(advice, table, column=column, with_sheet=is_shared)
        able = known or [
            role
            for holds in _HELD_BY.get(held, ())
            for role, record in part.records.items()
            if record.holds is holds and record.title and (record.several or role not in part.roles)
            if held == HOURS or part.kind in PERIOD_KINDS or role not in KINDS["shifts"].columns.keys() - {"calendar"}
        ]
        if part.kind == MATRIX:
            able = ["quantity"] if "quantity" in known else ["machine", "due", "release", "weight", "quantity"]
        use = option(able[0]) if known and len(able) == 1 else f"{option('ROLE')} with a role such as {some(able, 10)}"
        use = f"give {use}" if able else "move it to one of the template's sheets"
        cause = (
            f"it holds {held}, and the plan would not use it; {use}, or if it does not matter, give {option(IGNORE)}"
        )
        error = table.error(table.header, column, cause)
        return _Doubt(f"{table.place()}column {table.label(column)}", error)

    def rows_above(self, part: Part) -> Iterator[_Doubt]:
        """A title may hold a date, but not a machine's figures or a day's hours."""
        for line in (each for each in part.table.sheet.lines[:60] if each.number < part.table.header.number):
            cells = [cell for cell in line.cells if cell is not None]
            kinds = set(map(measure_of, cells))
            is_named = any(measure_of(cell) is None and self.is_name(cell) for cell in cells)
            if kinds >= {DAYS, HOURS} or (is_named and kinds & {DATES, HOURS, SHARES}):
                cause = "it stands above the header, and may matter; give its table a sheet of its own, or delete it"
                yield _Doubt(f"{part.table.place()}row {line.number}", part.table.refusal(cause, line))
                return

    def sheet_holds(self, sheet: Sheet, kind: str | None) -> str | None:
        """What matters in it, if anything does. `kind` is what its name says."""
        rows = [line for line in sheet.lines if len(line.cells) - line.cells.count(None) > 1] or sheet.lines
        header = rows[0] if all(measure_of(cell) in (None, STATES, FLAGS) for cell in rows[0].cells) else Line(0, [])
        table = Table(Sheet([header, *(line for line in sheet.lines if line is not header)]), 0)
        columns = (c for c in sorted(filled_columns(table.lines)) if not is_beside_the_point(table.cell(header, c)))
        held = [own for column in itertools.islice(columns, _SAMPLE) if (own := self.held(table, column))]
        keys = (
            self.held(table, c) for c, title in enumerate(header.cells[:_SAMPLE]) if key_of(title) in ("id", "code")
        )
        held += [NAMES] * (NAMES in keys) + [DAYS] * (sum(map(bool, map(days_in, header.cells))) > 4)
        if key_of(header.cells[0] if header.cells else None) == "setting" and table.lines:
            return "settings"
        cells = [cell for line in table.lines[:_SAMPLE] for cell in line.cells if cell is not None]
        is_prose = is_beside_the_point(sheet.name) or 2 * sum(str(cell).count(" ") > 3 for cell in cells) > len(cells)
        telling = [HOURS, DATES, SHARES, DAYS]
        if is_prose:  # one date is its own, but two say when
            is_about_us = NAMES in held and not set(spellings.MONEY).intersection(words_in(sheet.name))
            telling *= is_about_us or sum(each in telling for each in held) > 1
        elif kind in (*PERIOD_KINDS, "changeovers") or NAMES in held:
            telling += [NUMBERS, FLAGS, *[NAMES] * (held.count(NAMES) > 1), *[STATES] * (NAMES in held)]
        is_closing = kind in ("overtime", "downtime", "absences") and len(rows) > 1 and not is_prose
        return next((each for each in telling if each in held), "rows" if is_closing else None)


def _says_yes_throughout(table: Table, column: int) -> bool:
    return len(table.lines) > 1 and all(says(table.cell(line, column), "yes") for line in table.lines)


def _repeats_another(table: Table, column: int, used: Collection[int]) -> bool:
    """Whether it says what a used column does, perhaps as hours beside minutes."""
    lines = table.lines[:_SAMPLE]

    def is_same(ours: CellValue, theirs: CellValue) -> bool:
        texts = [as_name(cell).replace(",", ".") for cell in (ours, theirs)]
        if not all(re.fullmatch(r"\d+(\.\d+)?", text) for text in texts):
            return ours == theirs
        least, most = sorted(map(float, texts))
        return abs(60 * least - most) <= 0.6

    return len(table.lines) > 1 and any(
        all(is_same(table.cell(line, column), table.cell(line, other)) for line in lines) for other in used
    )


def _about_sheet(sheet: Sheet, held: str, kind: str | None, is_matrix: bool) -> _Doubt:
    ignore, place = sheet_option(IGNORE, sheet.name), f"sheet {sheet.name!r}"
    if is_matrix:
        use = "a time matrix is a flow shop, which has no other sheets, so use a routing table"
    elif kind and sheet.hidden:
        use = f"it is hidden, so give {sheet_option(kind, sheet.name)}"
    else:
        use = f"say what it is with {sheet_option('ROLE', sheet.name)} and a role such as {some(KINDS)}"
        if likely := [name for name, each in KINDS.items() if set(each.names).intersection(words_in(sheet.name))]:
            use = f"if it is {likely[0]}, give {sheet_option(likely[0], sheet.name)}" if likely != [kind] else use
        if kind:
            wanted = " and ".join(" or ".join(sorted(need)[:4]) for need in KINDS[kind].needs)
            use = f"as {kind} it needs the columns {wanted}, so name them with {column_option()}, or {use}"
    cause = f"{place} holds {held}, and the plan would not use it; {use}; or if it does not matter, give {ignore}"
    return _Doubt(place, InputError(cause, sheet=sheet.name))


def check_leftovers(account: Account, unread: Mapping[Sheet, str | None]) -> None:
    """Each unread sheet comes with the kind that its name or a flag gave it."""
    judge = _Judge(account)
    doubts = [
        _about_sheet(sheet, held, kind, account.parts[0].kind == MATRIX)
        for sheet, kind in unread.items()
        if sheet.lines and (held := judge.sheet_holds(sheet, kind))
    ]
    doubts += (doubt for part in account.parts for doubt in (*judge.columns(part), *judge.rows_above(part)))
    if doubts:
        first, more = doubts[0].error, some((doubt.place for doubt in doubts[1:]), 8)
        raise InputError(f"{first}" + f". The same goes for {more}" * bool(more), **first.where)
