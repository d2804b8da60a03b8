"""What a table's cells mean: names, numbers and durations, or a clear refusal."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Real
from operator import itemgetter
from typing import TypeVar, cast

from jaxsched.errors import InputError
from jaxsched.formats import dates
from jaxsched.formats.headers import SECONDS, header_of
from jaxsched.formats.sheets import Line, Share, Sheet, Unevaluated
from jaxsched.problems.carried import CellValue
from jaxsched.problems.limits import check_amount

T = TypeVar("T")
_PLAIN = re.compile(r"[-+]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_SIMPLE = re.compile(r"[0-9]{1,14}(\.([0-9]{1,2}|[0-9]{4,20}))?")
_COULD_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([., '’\u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,](\d+))?")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?)\s*([^\W\d]+)\.?\s*")
_ERROR = re.compile(r"#(N/A|NV|[A-Z/0_]+[!?])|Err:\d+")
_SHEET_ZERO = datetime.datetime(1899, 12, 31)  # a duration of a day or more may be stored as a date just after it
_TOTAL = re.compile(r"(grand |sub-? ?)?totals?:?|sum:?|summe|gesamt|average|mean", re.IGNORECASE)
DAY = 86_400
UNIT_NAMES = {1: "seconds", 60: "minutes", 3600: "hours", DAY: "days"}
_MIXED = "days are mixed with another unit, and a working day has no fixed length"
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def column_letter(column: int) -> str:
    return (column_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def filled_columns(lines: Iterable[Line]) -> set[int]:
    return {column for line in lines for column, cell in enumerate(line.cells) if cell is not None}


def is_total(cell: CellValue) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))


def is_error(text: str) -> bool:
    """Whether it is what a formula shows when it fails."""
    return text[:1] in "#E" and bool(_ERROR.fullmatch(text))


def looks_numeric(cell: CellValue) -> bool:
    if isinstance(cell, str):
        return any(pattern.fullmatch(cell) for pattern in (_PLAIN, _CLOCK, _GROUPED)) or duration(cell) is not None
    return isinstance(cell, Real | datetime.timedelta | datetime.time)


def is_share(cell: CellValue) -> bool:
    return isinstance(cell, Share) or (isinstance(cell, str) and cell[-1] == "%" and looks_numeric(cell[:-1].strip()))


def as_name(cell: CellValue) -> str:
    if type(cell) is str and cell.isascii():
        return cell
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell))


class Table:
    """A header and the lines below it. It reads cells, and its errors name their row and column."""

    def __init__(self, sheet: Sheet, header: int) -> None:
        self.sheet, self.header, self.lines = sheet, sheet.lines[header], sheet.lines[header + 1 :]
        self.notes = [f"the header is row {self.header.number}; what is above it was ignored"] * bool(header)
        self._factors: dict[int, tuple[int, int]] = {}
        self._marks: set[str] = set()
        self._units: dict[int, int | None] = {}
        self._numbers: dict[tuple[int, str], float] = {}  # that have been read
        self._typed: set[int] = set()  # columns with real numbers, among which one as text is odd
        self._largest: dict[int, float] = {}
        self._all_named: set[int] = set()
        self._elapsed: Collection[int] = ()
        self.unit: int | None = None  # in seconds

    def label(self, column: int) -> str:
        title = self.cell(self.header, column)
        if self.sheet.reshaped:
            return str(title)
        if self.sheet.is_frame:
            return repr(title)
        return column_letter(column) + ("" if title is None else f" ({title})")

    def place(self) -> str:
        return f"sheet {self.sheet.name!r}, " if self.sheet.name else ""

    def where(self, line: Line | None = None) -> dict[str, object]:
        return {"sheet": self.sheet.name, "row": line and getattr(line.number, "label", line.number)}

    def error(self, line: Line, column: int, cause: str) -> InputError:
        title = self.cell(self.header, column)
        where = self.where(line) | {"column": column_letter(column) if title is None else title}
        return InputError(f"{self.place()}row {line.number}, column {self.label(column)}: {cause}", **where)

    def refusal(self, cause: str, line: Line | None = None) -> InputError:
        """Of the whole table, or of a whole row."""
        return InputError(f"{self.place()}{f'row {line.number}: ' if line else ''}{cause}", **self.where(line))

    @staticmethod
    def cell(line: Line, column: int) -> CellValue:
        return line.cells[column] if column < len(line.cells) else None

    def _filled(self, line: Line, column: int, what: str) -> CellValue:
        cell = self.cell(line, column)
        if cell is None:
            raise self.error(line, column, f"{what} is empty")
        if isinstance(cell, Unevaluated):
            raise self.error(line, column, "the formula has no stored value; open and save the workbook")
        if isinstance(cell, str) and is_error(cell):
            raise self.error(line, column, f"{cell} is a formula's error, where {what} belongs")
        return cell

    def name(self, line: Line, column: int, what: str) -> str:
        return as_name(self._filled(line, column, what))

    def column(self, column: int) -> list[CellValue]:
        try:
            return list(map(itemgetter(column), map(itemgetter(1), self.lines)))
        except IndexError:  # a line ends with its last filled cell
            return [cells[column] if column < len(cells) else None for _, cells in self.lines]

    def read_column(self, column: int, read: Callable[[Line], T]) -> list[T]:
        """Of every line, with one call for each distinct cell. Few differ, even in a large table."""
        cells = self.column(column)
        firsts = dict(zip(reversed(cells), reversed(self.lines), strict=True))
        return list(map({cell: read(firsts[cell]) for cell in dict.fromkeys(cells)}.__getitem__, cells))

    def check_widths(self) -> None:
        """In text, a cell beyond the header means that a delimiter inside a cell has shifted the row."""
        for line in self.lines if self.sheet.delimiter else ():
            if len(line.cells) > len(self.header.cells):
                cause = f"a cell beyond the last header; put quotes around any cell that holds {self.sheet.delimiter!r}"
                raise self.error(line, len(line.cells) - 1, cause)

    def expect_numbers(
        self, times: Iterable[int], others: Iterable[int] = (), unit: int | None = None, elapsed: Collection[int] = ()
    ) -> None:
        """Learn the decimal mark from these columns, and bring times to `unit` or the first one's.

        Times that are `elapsed` run on the clock, where a day has 24 hours.
        """
        times, self._elapsed, self._numbers = list(times), elapsed, {}
        for column in (*times, *others):
            cells = set(self.column(column))
            self._typed.update([column] * any(type(cell) is int for cell in cells))
            for cell in cells:
                if type(cell) is not str or cell.isdigit() or _COULD_BE_THOUSANDS.fullmatch(cell):
                    continue
                if _PLAIN.fullmatch(cell) or ((grouped := _GROUPED.fullmatch(cell)) and grouped[2]):
                    self._marks.update(re.findall("[.,]", cell)[-1:])
        units = {column: header_of(self.cell(self.header, column)).seconds for column in times}
        self.unit = unit or next((each for each in units.values() if each), None)
        for column, own in units.items():
            self._units[column] = own
            if own and self.unit and own != self.unit:
                if DAY in (own, self.unit) and column not in elapsed:
                    raise self.error(self.header, column, _MIXED)
                self._factors[column] = own, self.unit
                self.notes.append(f"column {self.label(column)} was converted to {UNIT_NAMES[self.unit]}")

    def _in_unit(self, line: Line, column: int, seconds: float) -> float:
        """Of a cell that says its own unit."""
        cell = line.cells[column]
        if isinstance(cell, str) and (amounts := _AMOUNT.findall(cell)):
            in_days = any(SECONDS.get(unit.casefold()) == DAY for _, unit in amounts)
            if in_days != (self.unit == DAY) and column not in self._elapsed:
                raise self.error(line, column, _MIXED)
            if not self._units.get(column) and column not in self._all_named:
                for other in (each for each in self.lines if _is_bare(self.cell(each, column))):
                    cause = f"it has no unit, though row {line.number} has one; put one in the cell or in the header"
                    raise self.error(other, column, cause)
                self._all_named.add(column)
        if self.unit is None:
            self.unit = 3600
            self.notes.append("durations such as 1:30 or 90 min were read as hours")
        return seconds / self.unit

    def number(self, line: Line, column: int, what: str, *, signed: bool = False) -> float:
        """A number or duration. A `signed` one may be any that is finite, for the checker to judge."""
        cell = line.cells[column] if column < len(line.cells) else None
        if type(cell) is str:
            if (value := self._numbers.get((column, cell))) is None or value < 0:
                value = self._numbers[column, cell] = self._number(line, column, what, signed)
            return value
        if type(cell) in (int, float) and not self._factors and 0 <= cast(float, cell) < 1e15:
            return float(cast(float, cell))
        return self._number(line, column, what, signed)

    def _number(self, line: Line, column: int, what: str, signed: bool) -> float:
        cell = self.cell(line, column)
        if type(cell) is str and column not in self._factors and _SIMPLE.fullmatch(cell):
            return float(cell)
        if cell is None:
            raise self.error(line, column, f"{what} is empty, and an empty cell is not a zero")
        cell = self._filled(line, column, what)
        try:
            if (seconds := duration(cell)) is None:
                value = cast(float, self._parse(cell, column))  # or else it is refused
                if not (signed and type(value) in (int, float) and abs(value) < 1e308):
                    check_amount(value, what)
        except InputError as error:
            raise self.error(line, column, str(error)) from None
        if seconds is not None:
            return self._in_unit(line, column, seconds)
        unit, base = self._factors.get(column, (1, 1))
        return float(value * unit / base)

    def share(self, line: Line, column: int, what: str, most: float = 1) -> float:
        """Of 85%, 0.85 or 85. Plain numbers are per cent if one in their column is above `most`."""
        cell = self.cell(line, column)
        if isinstance(cell, str) and is_share(cell):
            return self.number(Line(line.number, [cell[:-1].strip()] * (column + 1)), column, what) / 100
        if column not in self._largest:
            bare = (each for each in self.lines if looks_numeric(own := self.cell(each, column)) and not is_share(own))
            self._largest[column] = max((self.number(each, column, what) for each in bare), default=0)
        value = self.number(line, column, what)
        if is_share(cell) or self._largest[column] <= most:
            return value
        if 0 < value < 1:
            raise self.error(line, column, f"{value:g} could be {value:.0%} or {value:g}%; write it with its sign")
        return value / 100

    def _parse(self, cell: CellValue, column: int) -> CellValue:
        if is_date(cell):
            raise InputError(f"{cell} is a calendar date, where a number belongs")
        if not isinstance(cell, str):
            return cell
        cell = cell.replace("\u2212", "-")
        if _COULD_BE_THOUSANDS.fullmatch(cell):
            mark = cell[-4]
            # A point is a decimal point unless the table suggests otherwise. A comma needs evidence.
            assumed = mark == "." and not self._marks and self.sheet.delimiter != ";" and column not in self._typed
            if self._marks != {mark} and not assumed:
                whole, part = cell.split(mark)
                raise InputError(f"{cell} is ambiguous: write {whole}{part} for thousands, or {cell}0 for a decimal")
        if _PLAIN.fullmatch(cell):
            return float(cell.replace(",", "."))
        if grouped := _GROUPED.fullmatch(cell):
            return float(cell.replace(grouped[1], "").replace(",", "."))
        return cell


def is_date(cell: CellValue) -> bool:
    if isinstance(cell, datetime.datetime) and cell.year < 1901:
        return False
    return dates.looks_like_date(cell) and not (isinstance(cell, str) and _GROUPED.fullmatch(cell))


def _is_bare(cell: CellValue) -> bool:
    return looks_numeric(cell) and duration(cell) is None and str(cell).strip("0.,") != ""


def _spelt_out(text: str) -> float | None:
    """Seconds of "90 min", "1.5 h", "1h 30m" or "1h30"."""
    text = re.sub(r"^(\d+) ?h ?(\d\d)$", r"\1h\2min", text.casefold())
    if len(text) > 40 or _AMOUNT.sub("", text):
        return None
    amounts = [(number, (SECONDS | {"m": 60}).get(unit)) for number, unit in _AMOUNT.findall(text)]
    if not all(unit and not _COULD_BE_THOUSANDS.fullmatch(number) for number, unit in amounts):
        return None
    return round(sum(float(number.replace(",", ".")) * (unit or 0) for number, unit in amounts), 6)


def duration(cell: CellValue) -> float | None:
    """Seconds, if the cell is a duration."""
    if isinstance(cell, datetime.datetime) and cell.year == 1900 and cell.month < 3:
        cell = cell.replace(tzinfo=None) - _SHEET_ZERO
    if isinstance(cell, datetime.time):
        cell = datetime.timedelta(
            hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond
        )
    if isinstance(cell, datetime.timedelta):
        if cell.days < 0:
            raise InputError(f"the duration {cell} is negative")
        return round(cell.total_seconds(), 2)
    if isinstance(cell, str) and (clock := _CLOCK.fullmatch(cell)):
        return float(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3] or 0)
    return _spelt_out(cell) if isinstance(cell, str) and cell[:1].isdigit() else None


def single_columns(table: Table, found: Mapping[str, list[int]]) -> dict[str, int]:
    for field, (first, *others) in found.items():
        if others:
            raise table.error(table.header, others[0], f"both it and column {table.label(first)} could be the {field}")
    return {field: columns[0] for field, columns in found.items()}
