"""Grids of cells, and how delimited text and data frames become one."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from jaxsched.errors import InputError
from jaxsched.problems.carried import CellValue
from jaxsched.problems.limits import MAX_OPTIONS, or_none
from jaxsched.problems.ticks import plain

_DELIMITERS = "\t;,|"
_MOST_CELLS = 4 * MAX_OPTIONS


class Line(NamedTuple):
    number: int  # as a spreadsheet counts it
    cells: list[CellValue]  # stripped text, numbers, dates and durations; None where empty


@dataclass(eq=False)
class Sheet:
    lines: list[Line]  # those that are not empty
    name: str = ""
    delimiter: str = ""
    hidden: bool = False
    hidden_rows: Collection[int] = ()
    reshaped: bool = False  # its columns are not those of the file
    is_frame: bool = False  # so it has labels, where a sheet has numbers and letters


class _Labelled(int):
    """The number of a frame's row, which messages show as its label. The header has none."""

    label: object = None

    def __str__(self) -> str:
        return "of headers" if self.label is None else repr(self.label)

    def __format__(self, _: str) -> str:
        return str(self)


class Unevaluated(str):
    """A formula whose value the workbook does not hold."""


class Share(float):
    """A number that its cell shows as a percentage."""


def cleaned(cell: CellValue) -> CellValue:
    if type(cell) is str:
        return cell.strip().strip("\u200b\ufeff") or None
    return plain(float(cell)) if isinstance(cell, Decimal) else cell


def check_cells(total: int, row: int) -> None:
    if total > _MOST_CELLS:
        raise InputError(f"row {row}: the table is past the limit of {_MOST_CELLS:,} cells", row=row)


def lines_of(rows: Iterable[tuple[int, Iterable[CellValue]]]) -> list[Line]:
    lines, total = [], 0
    for number, row in rows:
        cells = [cell.strip() or None if type(cell) is str and cell.isascii() else cleaned(cell) for cell in row]
        if (total := total + len(cells) + 1) > _MOST_CELLS:
            check_cells(total, number)
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            lines.append((number, cells))
    return list(map(Line._make, lines))


def _delimiter(text: str) -> str:
    """The one that splits the most lines alike. `csv.Sniffer` is misled by titles and decimal commas."""
    sample = [line for line in text[:50_000].split("\n")[:200] if line.strip()]

    def merit(delimiter: str) -> tuple[int, int]:
        widths = Counter(len(row) for row in csv.reader(sample, delimiter=delimiter) if len(row) > 1)
        return max(((count, width > 2) for width, count in widths.items()), default=(0, 0))

    return max(_DELIMITERS, key=merit)


def from_text(text: str) -> Sheet:
    first = 1
    try:
        if declared := re.match(r'"?sep=(.)"?[^\n]*\n', text, re.IGNORECASE):
            delimiter, text, first = declared[1], text[declared.end() :], 2
        else:
            delimiter = _delimiter(text)
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        lines = lines_of(enumerate(reader, first))
    except (csv.Error, ValueError) as error:
        raise InputError(f"cannot read it as a table: {error}") from None
    if lines and text.count('"') % 2 and "\n" in str(lines[-1].cells[-1]):
        raise InputError(f"row {lines[-1].number}: a quotation mark is never closed", row=lines[-1].number)
    return Sheet(lines, delimiter=delimiter)


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "index")


def from_frame(frame: Any, name: str = "") -> Sheet:
    """A pandas DataFrame, by the methods that it has. An index of names becomes the first column."""
    numbers = [_Labelled(number) for number in range(1, len(frame) + 2)]
    for number, label in zip(numbers[1:], frame.index.tolist(), strict=True):
        number.label = label
    numbered = frame.index.nlevels == 1 and frame.index.name is None and frame.index.dtype.kind in "iu"
    if not numbered:
        frame = frame.rename_axis("job") if frame.index.names == [None] else frame
        frame = frame.reset_index(allow_duplicates=True)
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Sheet(lines_of(zip(numbers, [frame.columns.tolist(), *values], strict=True)), name, is_frame=True)


def from_records(rows: Sequence[Mapping[str, Any]]) -> Sheet:
    """Dicts, numbered from 1."""
    header = list(dict.fromkeys(key for row in rows for key in row))
    cells = ([None if value != value else value for value in map(or_none, map(row.get, header))] for row in rows)
    return Sheet(lines_of(enumerate([header, *cells])), is_frame=True)
