"""Grids of cells, from delimited text, workbooks and data frames."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxsched.errors import InputError
from jaxsched.formats.files import MAX_BYTES
from jaxsched.problems.limits import MAX_OPTIONS

_DELIMITERS = "\t;,|"
_MOST_CELLS = 4 * MAX_OPTIONS


class Line(NamedTuple):
    number: int  # as a spreadsheet counts it
    cells: list[Any]  # stripped text, numbers, dates and durations; None where empty


@dataclass
class Sheet:
    lines: list[Line]  # those that are not empty
    name: str = ""
    delimiter: str = ""
    hidden: bool = False
    notes: list[str] = field(default_factory=list)


class Unevaluated(str):
    """A formula whose value the workbook does not hold."""


def _cleaned(cell: Any) -> Any:
    if type(cell) is str:
        return cell.strip().strip("\u200b\ufeff") or None
    return cell


def _lines(rows: Any) -> list[Line]:
    lines, total = [], 0
    for number, row in rows:
        cells = [_cleaned(cell) for cell in row]
        total += len(cells) + 1
        if total > _MOST_CELLS:
            raise InputError(f"row {number}: the table is past the limit of {_MOST_CELLS:,} cells")
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            lines.append(Line(number, cells))
    return lines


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
        lines = _lines(enumerate(reader, first))
    except (csv.Error, ValueError) as error:
        raise InputError(f"cannot read it as a table: {error}") from None
    if lines and text.count('"') % 2 and "\n" in str(lines[-1].cells[-1]):
        raise InputError(f"row {lines[-1].number}: a quotation mark is never closed")
    return Sheet(lines, delimiter=delimiter)


def from_frame(frame: Any) -> Sheet:
    """A pandas DataFrame, by the methods that it has. An index of names becomes the first column."""
    numbered = frame.index.nlevels == 1 and frame.index.name is None and frame.index.dtype.kind in "iu"
    if not numbered:
        frame = frame.rename_axis("job") if frame.index.names == [None] else frame
        frame = frame.reset_index(allow_duplicates=True)
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Sheet(_lines(enumerate([list(frame.columns), *values], 1)))


def from_workbook(content: bytes) -> Iterator[Sheet]:
    """Each worksheet in turn, with the value of a merged cell in all the rows that it spans."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise InputError(f"the workbook unpacks past the limit of {MAX_BYTES // 2**20} MiB")
        for sheet in _workbook(content, data_only=True).worksheets:
            yield _worksheet(sheet, archive.read(sheet._worksheet_path), content)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"cannot read it as an xlsx workbook ({error})") from None


def _workbook(content: bytes, *, data_only: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)


def _value(cell: Any) -> Any:
    """The cell's value, with the leading zeros that its format shows."""
    value = cell.value
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return value


def _worksheet(sheet: Any, xml: bytes, content: bytes) -> Sheet:
    from openpyxl.utils.cell import range_boundaries

    sheet.reset_dimensions()  # files often state them wrongly
    lines = _lines(enumerate(([_value(cell) for cell in row] for row in sheet.iter_rows()), 1))
    rows = {line.number: line.cells for line in lines}

    def fill(cells: list[Any], column: int, value: Any) -> None:
        cells.extend([None] * (column + 1 - len(cells)))
        cells[column] = value

    # The streaming reader, which keeps large files fast, tells of neither merges nor formulas.
    if re.search(rb"(</(\w+:)?f>|<(\w+:)?f [^>]*/>)(<(\w+:)?v ?/>|<v></v>)?</", xml):
        formulas = _workbook(content, data_only=False)[sheet.title]
        formulas.reset_dimensions()
        for number, row in enumerate(formulas.iter_rows(), 1):
            for column, cell in enumerate(row):
                if cell.data_type == "f" and rows.get(number, [])[column : column + 1] in ([], [None]):
                    fill(rows.setdefault(number, []), column, Unevaluated(cell.value))
    last = max(rows, default=0)
    for reference in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        left, top, _, bottom = range_boundaries(reference.decode())
        for value in rows.get(top, [])[left - 1 : left]:
            for number in range(top + 1, min(bottom, last) + 1):
                if number in rows:
                    fill(rows[number], left - 1, value)
    lines = [Line(*pair) for pair in sorted(rows.items())]
    return Sheet(lines, name=sheet.title, hidden=sheet.sheet_state != "visible")
