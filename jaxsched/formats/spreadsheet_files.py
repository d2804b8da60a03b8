"""The sheets of a workbook's file.

calamine reads ods and xls. It is quicker with xlsx too, but tells of no number formats, hidden rows or formulas
without a value, so openpyxl reads those files.
"""

import bisect
import functools
import io
import itertools
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from jaxsched.errors import InputError
from jaxsched.formats.files import MAX_BYTES
from jaxsched.formats.sheets import Line, Share, Sheet, Unevaluated, check_cells, lines_of
from jaxsched.problems.carried import CellValue
from jaxsched.problems.ticks import plain

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_LAST_ROW = 2**20
_MAC_ZERO = datetime(1904, 1, 1)
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_FORMULA_WITHOUT_VALUE = re.compile(rb"f(?:>| [^>]*/>)(<(\w+:)?v ?/>|<v></v>)?</(\w+:)?c>")

Merge = tuple[int, int, int]  # its column from 0, and its first and last row
Rows = dict[int, list[CellValue]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def sheets_of(content: bytes) -> Iterator[Sheet]:
    """Each worksheet in turn, with the value of a merged cell in all the rows that it spans."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(_ZIP) else None
        names = archive.namelist() if archive else []
        if archive and sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise InputError(f"the workbook unpacks past the limit of {MAX_BYTES // 2**20} MiB")
        if any(name.endswith((".iwa", "Index.zip")) for name in names):
            raise InputError("this is a file of Apple's Numbers; there, use File, Export To, Excel")
        if "xl/workbook.bin" in names:
            raise InputError("this is an xlsb workbook, whose merged cells we cannot see; save it as .xlsx")
        if archive and "content.xml" not in names:
            yield from _xlsx_sheets(_as_transitional(archive))
        else:
            yield from _other_sheets(content, _ods_merges(archive.read("content.xml")) if archive else None)
    except InputError:
        raise
    except Exception as error:  # both libraries pass on whatever their zip and XML parsers raise
        kind = "an xlsx workbook or an ods file" if content.startswith(_ZIP) else "an xls workbook with no password"
        raise InputError(f"cannot read it as {kind} ({error})") from None


def _as_duration(value: CellValue) -> CellValue:
    """In the 1904 date system, 26 hours shown as h:mm are stored as a date just after its zero."""
    if isinstance(value, date) and value.year == _MAC_ZERO.year:
        return datetime.fromisoformat(value.isoformat()) - _MAC_ZERO
    return value


def _fill(cells: list[CellValue], column: int, value: CellValue) -> None:
    cells.extend([None] * (column + 1 - len(cells)))
    cells[column] = value


def _unmerged(rows: Rows, merges: Iterable[Merge]) -> list[Line]:
    numbers, filled = sorted(rows), 0
    for column, top, bottom in merges:
        for value in rows.get(top, [])[column : column + 1]:
            for number in numbers[bisect.bisect_right(numbers, top) : bisect.bisect_right(numbers, bottom)]:
                check_cells(filled := filled + 11 + max(0, column - len(rows[number])), number)
                _fill(rows[number], column, value)
    return [Line(number, rows[number]) for number in numbers]


def _ods_merges(xml: bytes) -> dict[str, list[Merge]]:
    """By sheet. calamine does not tell of them."""

    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_ODS}number-{what}", 1))

    merges: dict[str, list[Merge]] = defaultdict(list)
    for table in ElementTree.fromstring(xml).iter(f"{_ODS}table") if b"rows-spanned" in xml else ():
        top = 1
        for row in table.iter(f"{_ODS}table-row"):
            columns = itertools.accumulate((count(cell, "columns-repeated") for cell in row), initial=0)
            spans = zip(columns, (count(cell, "rows-spanned") for cell in row), strict=False)
            merges[table.get(f"{_ODS}name", "")] += [
                (column, top, top + rows - 1) for column, rows in spans if rows > 1
            ]
            top += count(row, "rows-repeated")
    return merges


def _other_sheets(content: bytes, ods_merges: dict[str, list[Merge]] | None) -> Iterator[Sheet]:
    import python_calamine as calamine

    def value(cell: Any) -> Any:
        if isinstance(cell, calamine.CellError):
            return cell.value
        return plain(cell) if type(cell) is float else _as_duration(cell)

    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    for about in (each for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet):
        sheet = book.get_sheet_by_name(about.name, load_merged_cells=ods_merges is None)
        check_cells(sheet.total_height * sheet.total_width, sheet.total_height + 1)
        cells = sheet.to_python(skip_empty_area=False, preserve_errors=True)
        rows = dict(lines_of(enumerate((map(value, row) for row in cells), 1)))
        corners = sheet.merged_cell_ranges or () if ods_merges is None else ()
        merges = [(left, top + 1, bottom + 1) for (top, left), (bottom, _) in corners]
        merges += (ods_merges or {}).get(about.name, ())
        yield Sheet(_unmerged(rows, merges), about.name, hidden=about.visible != calamine.SheetVisibleEnum.Visible)


def _as_transitional(archive: zipfile.ZipFile) -> zipfile.ZipFile:
    """Strict OOXML has other namespaces, under which openpyxl finds no sheets."""
    if not _STRICT.search(archive.read("_rels/.rels")):
        return archive
    with zipfile.ZipFile(content := io.BytesIO(), "w") as usual:
        for name in archive.namelist():
            usual.writestr(name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name)))
    return zipfile.ZipFile(content)


def _xlsx_sheets(archive: zipfile.ZipFile) -> Iterator[Sheet]:
    import openpyxl

    @functools.cache
    def book(*, data_only: bool) -> "Workbook":
        return openpyxl.load_workbook(archive.fp, read_only=True, data_only=data_only)

    for sheet in book(data_only=True).worksheets:
        # The streaming reader, which keeps large files fast, tells of neither merges nor formulas.
        xml = archive.read(sheet._worksheet_path)
        rows = _values(sheet, book(data_only=False)[sheet.title] if _FORMULA_WITHOUT_VALUE.search(xml) else None)
        references = dict.fromkeys(re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml))
        corners = (openpyxl.utils.cell.range_boundaries(each.decode()) for each in references)
        lines = _unmerged(rows, ((left - 1, top, bottom) for left, top, _, bottom in corners))
        tags = re.findall(rb'row [^>]{0,200}hidden="(?:1|true)"[^>]{0,200}>', xml) if b"hidden=" in xml else []
        hidden = {int(found[1]) for tag in tags if (found := re.search(rb' r="(\d+)"', tag))}
        yield Sheet(lines, name=sheet.title, hidden=sheet.sheet_state != "visible", hidden_rows=hidden)


def _filled_rows(sheet: "ReadOnlyWorksheet") -> Iterator[tuple[int, tuple["ReadOnlyCell", ...]]]:
    """A few bytes can put one cell in row 1,000,000,000, or in column XFD."""
    sheet.reset_dimensions()  # files often state them wrongly
    total = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > _LAST_ROW:
            raise InputError(
                f"sheet {sheet.title!r} has a row past the last that a workbook can have", sheet=sheet.title
            )
        check_cells(total := total + len(row), number)
        if row:
            yield number, row


def _as_shown(cell: "ReadOnlyCell") -> CellValue:
    """With the leading zeros or the percent sign of its format."""
    value = cell.value
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    if type(value) in (int, float) and re.search('(?<!["\\\\])%', cell.number_format or ""):
        return Share(value)
    return _as_duration(value)


def _values(sheet: "ReadOnlyWorksheet", formulas: "ReadOnlyWorksheet | None") -> Rows:
    rows = dict(
        lines_of(
            (number, [_as_shown(cell) if getattr(cell, "_style_id", 0) else cell.value for cell in row])
            for number, row in _filled_rows(sheet)
        )
    )
    for (number, row), (_, written) in (
        zip(_filled_rows(sheet), _filled_rows(formulas), strict=True) if formulas else ()
    ):
        for column, (cell, formula) in enumerate(zip(row, written, strict=True)):
            if formula.data_type == "f" and cell.value is None and cell.data_type != "str":  # or it gave ""
                _fill(rows.setdefault(number, []), column, Unevaluated(formula.value))
    return rows
