"""What a table's headers and cells mean: names, numbers and durations, or a clear refusal."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from jaxsched.errors import InputError, some
from jaxsched.formats.sheets import Line, Sheet, Unevaluated
from jaxsched.problems.limits import check_amount

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "h:mm", "hh:mm"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86_400),
}
_LONGEST_HEADER = 200
_UNIT = re.compile(rf"\s*[(\[](.*)[)\]]$|[\s_/,-]+(?:in\s+)?({'|'.join(_SECONDS)})$")
_PLAIN = re.compile(r"[-+]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_COULD_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([., '’\u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,](\d+))?")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?|\d{1,2}[-/ .]+[A-Za-z]{3,9}\.?([-/ ]\d{2,4})?")
_TOTAL = re.compile(r"(grand |sub-? ?)?totals?:?|sum:?|summe|gesamt|average|mean", re.IGNORECASE)
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def heading(cell: Any) -> tuple[str, str | None]:
    """A header in lower case without its unit, and that unit."""
    text = unicodedata.normalize("NFKC", "" if cell is None else str(cell)).casefold().strip(" :*")
    text = " ".join(text.split())[:_LONGEST_HEADER]  # the search for a unit takes time in its square
    unit = _UNIT.search(text)
    if unit and unit.start():
        text = text[: unit.start()]
    words = re.sub(r"[\W_]+", " ", text).strip()
    return words, (unit[1] or unit[2] or "").strip(". ") if unit else None


def column_letter(column: int) -> str:
    return (column_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def filled_columns(lines: Iterable[Line]) -> set[int]:
    return {column for line in lines for column, cell in enumerate(line.cells) if cell is not None}


def is_total(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))


def looks_numeric(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(pattern.fullmatch(cell) for pattern in (_PLAIN, _CLOCK, _GROUPED))
    return isinstance(cell, Real | datetime.timedelta | datetime.time)


def as_name(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell))


class Table:
    """A header and the lines below it. It reads cells, and its errors name their row and column."""

    def __init__(self, sheet: Sheet, header: int) -> None:
        self.sheet, self.header, self.lines = sheet, sheet.lines[header], sheet.lines[header + 1 :]
        self.notes = [f"sheet {sheet.name!r}"] if sheet.name else []
        if header:
            self.notes.append(f"the header is row {self.header.number}; what is above it was ignored")
        self._factors: dict[int, tuple[int, int]] = {}
        self._marks: set[str] = set()
        self._unit: int | None = None

    def label(self, column: int) -> str:
        title = self.cell(self.header, column)
        return column_letter(column) + ("" if title is None else f" ({title})")

    def error(self, line: Line, column: int, cause: str) -> InputError:
        sheet = f"sheet {self.sheet.name!r}, " if self.sheet.name else ""
        return InputError(f"{sheet}row {line.number}, column {self.label(column)}: {cause}")

    @staticmethod
    def cell(line: Line, column: int) -> Any:
        return line.cells[column] if column < len(line.cells) else None

    def _filled(self, line: Line, column: int, what: str) -> Any:
        cell = self.cell(line, column)
        if cell is None:
            raise self.error(line, column, f"{what} is empty")
        if isinstance(cell, Unevaluated):
            raise self.error(line, column, "the formula has no stored value; open and save the workbook")
        return cell

    def name(self, line: Line, column: int, what: str) -> str:
        return as_name(self._filled(line, column, what))

    def check_widths(self) -> None:
        """In text, a cell beyond the header means that a delimiter inside a cell has shifted the row."""
        for line in self.lines if self.sheet.delimiter else ():
            if len(line.cells) > len(self.header.cells):
                cause = f"a cell beyond the last header; put quotes around any cell that holds {self.sheet.delimiter!r}"
                raise self.error(line, len(line.cells) - 1, cause)

    def note_ignored(self, used: Iterable[int]) -> None:
        if spare := filled_columns([self.header, *self.lines]).difference(used):
            self.notes.append(f"ignored columns: {some(map(self.label, sorted(spare)), 50)}")

    def expect_numbers(self, times: Iterable[int], others: Iterable[int] = ()) -> None:
        """Learn the decimal mark from these columns, and bring times to the first one's unit."""
        times = list(times)
        for column in (*times, *others):
            for line in self.lines:
                cell = self.cell(line, column)
                if type(cell) is not str or cell.isdigit() or _COULD_BE_THOUSANDS.fullmatch(cell):
                    continue
                if _PLAIN.fullmatch(cell) or ((grouped := _GROUPED.fullmatch(cell)) and grouped[2]):
                    self._marks.update(re.findall("[.,]", cell)[-1:])
        units = {c: _SECONDS.get(heading(self.cell(self.header, c))[1] or "") for c in times}
        self._unit = next((unit for unit in units.values() if unit), None)
        for column, unit in units.items():
            if unit and self._unit and unit != self._unit:
                if 86_400 in (unit, self._unit):
                    raise self.error(
                        self.header, column, "days are mixed with another unit, and a working day has no fixed length"
                    )
                self._factors[column] = unit, self._unit
                self.notes.append(f"column {self.label(column)} was converted to the unit of the first times")

    def number(self, line: Line, column: int, what: str, *, signed: bool = False) -> float:
        """A number or duration. A `signed` one may be any that is finite, for the checker to judge."""
        cell = self.cell(line, column)
        if type(cell) is str and cell.isascii() and cell.isdigit() and len(cell) < 15 and not self._factors:
            return float(cell)
        if cell is None:
            raise self.error(line, column, f"{what} is empty, and an empty cell is not a zero")
        cell = self._filled(line, column, what)
        try:
            if (seconds := _duration(cell)) is not None:
                if self._unit is None and (note := "durations such as 1:30 were read as hours") not in self.notes:
                    self.notes.append(note)
                return seconds / (self._unit or 3600)
            value = self._parse(cell)
            if not (signed and type(value) in (int, float) and abs(value) < 1e308):
                check_amount(value, what)
        except InputError as error:
            raise self.error(line, column, str(error)) from None
        unit, base = self._factors.get(column, (1, 1))
        return float(value * unit / base)

    def _parse(self, cell: Any) -> Any:
        if isinstance(cell, datetime.date) or (
            isinstance(cell, str) and _DATE.fullmatch(cell) and not _GROUPED.fullmatch(cell)
        ):
            raise InputError(f"{cell} is a calendar date; give a number of time units from the start")
        if not isinstance(cell, str):
            return cell
        cell = cell.replace("\u2212", "-")
        if _COULD_BE_THOUSANDS.fullmatch(cell):
            mark = cell[-4]
            # A point is a decimal point unless the table suggests otherwise. A comma needs evidence.
            assumed = mark == "." and not self._marks and self.sheet.delimiter != ";"
            if self._marks != {mark} and not assumed:
                whole, part = cell.split(mark)
                raise InputError(f"{cell} is ambiguous: write {whole}{part} for thousands, or {cell}0 for a decimal")
        if _PLAIN.fullmatch(cell):
            return float(cell.replace(",", "."))
        if grouped := _GROUPED.fullmatch(cell):
            return float(cell.replace(grouped[1], "").replace(",", "."))
        return cell


def _duration(cell: Any) -> float | None:
    """Seconds, if the cell is a duration."""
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
    return None


def find_columns(line: Line, synonyms: Mapping[str, tuple[str, ...]]) -> dict[str, list[int]]:
    """For each field that the line names, the columns with the best-ranked synonym."""
    titles = [re.sub(r" (name|id|no|nr|number|code)$", "", heading(cell)[0]) for cell in line.cells]
    exact = [heading(cell)[0] for cell in line.cells]
    found = {}
    for field, names in synonyms.items():
        ranks = [
            (names.index(title), title != whole, not whole.endswith(" name")) if title in names else (math.inf,)
            for title, whole in zip(titles, exact, strict=True)
        ]
        if (best := min(ranks)) != (math.inf,):
            found[field] = [column for column, rank in enumerate(ranks) if rank == best]
    return found


def single_columns(table: Table, found: Mapping[str, list[int]]) -> dict[str, int]:
    for field, (first, *others) in found.items():
        if others:
            raise table.error(table.header, others[0], f"both it and column {table.label(first)} could be the {field}")
    return {field: columns[0] for field, columns in found.items()}
