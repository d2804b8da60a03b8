"""Cells that are neither names nor plain numbers: words, lists and points in time."""

import functools
import re
import unicodedata
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from datetime import datetime
from typing import cast

from jaxsched.errors import InputError, option, unknown
from jaxsched.formats import dates
from jaxsched.formats.cells import Table, as_name, duration, is_date
from jaxsched.formats.headers import header_of, key_of
from jaxsched.formats.sheets import Line
from jaxsched.formats.tables.account import NUMBERS, Account, Part
from jaxsched.formats.tables.spellings import DAY_NAMES, WORDS
from jaxsched.problems.carried import CellValue
from jaxsched.problems.plant_records import Moment
from jaxsched.problems.wall_clock import DAYS

_KEYS = {kind: frozenset(map(key_of, words)) for kind, words in WORDS.items()}
_TIME = r"\d{1,4}(?:[:.h]\d{0,2})?(?::00)?(?:\s*[ap]\.?m\b\.?|\s*uhr)?"
_RANGE = re.compile(rf"(\D*?)[\s:,;]*({_TIME})\s*(?:[-–—]|to|bis|à|a)\s*({_TIME})[\s,;&+/]*", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"(\d{1,2})(?:[:.h](\d\d)?)?(?::00)?\s*(?:([ap])\.?m\.?|uhr)?|(\d\d)(\d\d)", re.IGNORECASE)
_NEAR = 5 * 366  # days from the start, within which a number could be a spreadsheet's date


def says(cell: CellValue, kind: str) -> bool:
    """Whether a cell is one of the `WORDS` of a kind."""
    return key_of(None if cell is None else as_name(cell)) in _KEYS[kind]


def meaning(cell: CellValue, meanings: Mapping[str, tuple[str, ...]]) -> str | None:
    key = key_of(as_name(cell))
    return next((name for name, words in meanings.items() if key in _keys(words)), None)


@functools.cache
def _keys(words: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(key_of, words))


def days_in(cell: CellValue) -> list[str] | None:
    """Of "Mon-Fri", "Sat, Sun" or "every Friday"."""
    if not isinstance(cell, str) or len(cell) > 200:
        return None
    text = cell if meaning(cell, DAY_NAMES) else re.sub(r"(?i)\b(every|each) (week\b( on)?)?|(?<=day)s\b", "", cell)
    days: list[str] = []
    for piece in [text] if meaning(text, DAY_NAMES) else re.split(r"[,;/&+、]|\band\b", text):
        ends = [piece] if meaning(piece, DAY_NAMES) else re.split(r"[-–—至]|\s(?:to|bis|au|a|à)\s", piece)
        found = [meaning(each, DAY_NAMES) for each in (ends if len(ends) == 2 else piece.split())]
        found = [meaning(piece, DAY_NAMES)] if len(ends) == 1 and meaning(piece, DAY_NAMES) else found
        if not found or not all(found) or (len(ends) == 2 and not set(found) <= set(DAYS)):
            return None
        if len(ends) == 2:
            first, last = (DAYS.index(str(day)) for day in found)
            found = [DAYS[(first + later) % 7] for later in range((last - first) % 7 + 1)]
        days += " ".join(map(str, found)).split()
    return days


def minute_of_day(cell: CellValue) -> int | None:
    minutes = None
    if isinstance(cell, float) and 0 < cell < 1:  # a spreadsheet's share of a day
        minutes = cell * 1440
    elif not isinstance(cell, str | int | float) and (seconds := duration(cell)) is not None:
        minutes = seconds / 60
    elif isinstance(cell, datetime) and cell.year < 1901:
        minutes = 60 * cell.hour + cell.minute
    elif found := _TIME_OF_DAY.fullmatch(as_name(cell)):
        hours = int(found[1] or found[4])
        hours = hours % 12 + 12 * (found[3].lower() == "p") if found[3] else hours
        minutes = 60 * hours + int(found[2] or found[5] or 0) if int(found[2] or found[5] or 0) < 60 else None
    return None if minutes is None or minutes > 1440 else round(minutes)


def hours_in(cell: CellValue) -> list[tuple[list[str] | None, int, int]]:
    """The days and the minutes of "08:00-16:00", or of "Mon-Thu 7-12, 13-16; Fri 7-12". Any other cell has none."""
    if not isinstance(cell, str) or len(cell) > 200 or _RANGE.sub("", cell):
        return []
    found, days = [], None
    for text, *times in _RANGE.findall(cell):
        days, (begins, ends) = days_in(text.strip()) if text.strip() else days, map(minute_of_day, times)
        if (text.strip() and not days) or begins is None or ends is None:
            return []
        found.append((days, begins, ends))
    return found


def flag(table: Table, line: Line, column: int, otherwise: bool) -> bool:
    if says(cell := table.cell(line, column), "nothing"):
        return otherwise
    if not says(cell, "yes") and not says(cell, "no"):
        raise table.error(line, column, f"{cell!r} should be yes or no")
    return says(cell, "yes")


@functools.lru_cache(4096)
def loosely(name: str) -> str:
    """A name without the slips of typing that would silently make it another machine or job."""
    text = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
    return re.sub(r"(?<![\d\s_-])[\s_-]+(?=.)|(?<=\d)[\s_-]+(?=[^\d\s_-])", "", " ".join(text.split()))


class Spellings:
    """Refuses a name that is nearly one that it has seen."""

    def __init__(self, table: Table) -> None:
        self._table, self._first = table, dict[tuple[Hashable, str], tuple[str, int]]()
        self._seen: set[tuple[Hashable, str]] = set()

    def check(self, line: Line, column: int, scope: Hashable, name: str) -> None:
        if (scope, name) not in self._seen:
            self._seen.add((scope, name))
            first, row = self._first.setdefault((scope, loosely(name)), (name, line.number))
            if first != name:
                cause = f"{name!r} is nearly {first!r} of row {row}; spell them alike, or clearly apart"
                raise self._table.error(line, column, cause)

    def check_all(self, column: int, scopes: Iterable[Hashable], names: Sequence[str | None]) -> None:
        """For each of the table's lines."""
        distinct = set(filter(None, names))
        if len(set(map(loosely, distinct))) < len(distinct):
            for line, scope, name in zip(self._table.lines, scopes, names, strict=True):
                self.check(line, column, scope, name or "")


def split(cell: CellValue) -> list[str]:
    return [] if says(cell, "nothing") else list(filter(None, map(str.strip, re.split(r"[;,|\n]", as_name(cell)))))


def listed(text: str, known: Container[str]) -> list[str]:
    """Names in one cell, any of which may hold a separator. If some are unknown, they are split the most."""
    if text in known:
        return [text]
    for separators in (";", r"\|", r"[;|\n]", r"[;,|\n]", r"[;,|\n&+]|\band\b", r"[;,|\s]"):
        names = [name.strip() for name in re.split(separators, text) if name.strip()]
        if all(name in known for name in names):
            return names
    return [name.strip() for name in re.split(r"[;,|\n]", text) if name.strip()]


def members_in(part: Part, line: Line, role: str, members: Mapping[str, list[str]]) -> list[str] | None:
    """Those that the names in a cell stand for, or None for all."""
    if says(part.cell(line, role), "any") and part.name(line, role) not in members:
        return None
    names = listed(part.name(line, role) or "", members)
    for name in (each for each in names if each not in members):
        raise part.error(line, role, unknown(role, name, members))
    return [member for name in names for member in members[name]]


class Moments:
    """Reads a table's points in time: each column is numbers of time units, or dates in one order of day and month."""

    def __init__(
        self,
        table: Table,
        account: Account,
        columns: Iterable[int],
        work: Callable[[], float] = float,
        closing: Container[int] = (),
        only: Callable[[Line, int], bool] | None = None,
    ) -> None:
        """`work` gives all the shop's. In a `closing` column, a date with no time of day is that day's end."""
        self._table, self._account = table, account
        self._dates: dict[int, dict[Hashable, dict[str, dates.Date]]] = {}
        self._orders = [account.dates] if account.dates in dates.ORDERS else list(dates.ORDERS)
        for column in columns:
            pairs = zip(reversed(table.column(column)), reversed(table.lines), strict=True)
            cells = dict(pair for pair in pairs if only(pair[1], column)) if only else dict(pairs)
            cells = {cell: line for cell, line in cells.items() if not says(cell, "nothing")}
            if any(map(is_date, cells)) or self._numbers_are_dates(column, cells, work):
                for cell in [each for each in reversed(cells) if is_date(each)][:1]:
                    self._readings(cells[cell], column)  # if the start is missing, that is the first thing to say
                self._dates[column] = {cell: self._readings(line, column) for cell, line in reversed(cells.items())}
                if column in closing and table.sheet.is_frame:
                    self._warn_of_midnight(column, cells)

    def _warn_of_midnight(self, column: int, cells: Mapping[CellValue, Line]) -> None:
        """A frame holds a date and its midnight alike."""
        bare = {cell: self._dates[column][cell][self._orders[0]].bare for cell in cells if isinstance(cell, datetime)}
        if any(bare.values()) and not all(bare.values()):
            first = min(cells[cell] for cell in bare if bare[cell])
            cause = "00:00 was read as the end of that day, though other rows have a time; for its start, write 00:01"
            self._account.warnings.append(str(self._table.error(first, column, cause)))

    def _numbers_are_dates(self, column: int, cells: Iterable[CellValue], work: Callable[[], float]) -> bool:
        """A serial number could also be minutes. It is a date near the start, or far beyond all the work."""
        if not all(map(_as_date, cells)):
            return False
        found = [_as_date(cell) for cell in cells]
        title = self._table.cell(self._table.header, column)
        if not found or self._account.dates == NUMBERS or header_of(title).seconds:
            return False
        if self._account.as_listed and not self._account.start:
            return False
        if (start := self._account.start) and all(abs((each.moment - start).days) < _NEAR for each in found if each):
            return True
        return min(cast(float, _as_number(cell)) for cell in cells) > 10 * work()

    def _readings(self, line: Line, column: int) -> dict[str, dates.Date]:
        table, cell = self._table, line.cells[column]
        try:
            found = dict.fromkeys(dates.ORDERS, date) if (date := _as_date(cell)) else dates.readings(cell)
        except InputError as error:
            raise table.error(line, column, str(error)) from None
        if not found:
            raise table.error(
                line, column, f"{as_name(cell)} is not a whole date such as 2027-01-04 or 2027-01-04 07:30"
            )
        otherwise = f" (if it is a number of time units, give {option('dates', NUMBERS)})" * bool(date)
        self._account.require_start(table.error(line, column, f"{as_name(cell)} is a calendar date{otherwise}"))
        if not (orders := [order for order in self._orders if order in found]):
            raise table.error(line, column, f"{cell} is no date if it is {self._orders[0]}, as the others are")
        self._orders = orders
        return found

    def date(self, line: Line, column: int) -> dates.Date:
        cell = line.cells[column]
        first, *others = {self._dates[column][cell][order] for order in self._orders}
        if others:
            either = " or ".join(option("dates", order) for order in dates.ORDERS)
            cause = f"{cell} could have its day or its month first; give {either}"
            raise self._table.error(line, column, cause)
        return first

    def of(self, line: Line, column: int, what: str, *, signed: bool = False) -> Moment | None:
        if says(self._table.cell(line, column), "nothing"):
            return None
        if column in self._dates:
            return self.date(line, column).iso()
        return self._table.number(line, column, what, signed=signed)


def _as_number(cell: CellValue) -> CellValue:
    return float(cell.replace(",", ".")) if isinstance(cell, str) and re.fullmatch(r"\d{5,8}([.,]\d+)?", cell) else cell


def _as_date(cell: CellValue) -> dates.Date | None:
    return dates.from_number(_as_number(cell))
