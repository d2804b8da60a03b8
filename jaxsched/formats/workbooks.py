"""Tables as an xlsx workbook that reads well on a screen and on paper. Text never becomes a formula."""

import io
import re
import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import TYPE_CHECKING

from jaxsched.formats.cells import column_letter
from jaxsched.problems.carried import CellValue

if TYPE_CHECKING:
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

_DATE_FORMATS = {datetime: "ddd yyyy-mm-dd hh:mm", date: "ddd yyyy-mm-dd", time: "hh:mm"}
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDEST = 100  # letters
_LINE, _TALLEST = 15, 409  # points


@dataclass(frozen=True)
class Page:
    """Columns and rows are numbered from 0, and the header is no row."""

    header: list[str]
    rows: Sequence[Sequence[CellValue]]
    formats: Mapping[int, str] = field(default_factory=dict)  # of numbers, by column
    flagged: Collection[int] = ()  # rows
    hidden: Collection[int] = ()  # columns
    bars: int | None = None  # a column of shares, which also get a bar
    heading: str = ""  # at the top of each printed page
    prose: bool = False  # long texts wrap, and there is nothing to filter


def is_sheet_date(day: date) -> bool:
    """Its first years would read as durations, and its last moment rounds up to no date."""
    return (1905, 1, 1) <= (day.year, day.month, day.day) < (9999, 12, 31)


def _width(value: CellValue) -> int:
    if type(value) in _DATE_FORMATS:
        return len(_DATE_FORMATS[type(value)])
    return len(f"{value:.6g}" if isinstance(value, float) else str(value or ""))


def _lay_out(sheet: "WriteOnlyWorksheet", page: Page) -> None:
    from openpyxl.formatting.rule import DataBarRule

    sheet.freeze_panes = "A2"
    for number, title in enumerate(page.header):
        column = sheet.column_dimensions[column_letter(number)]
        widest = max((_width(row[number]) for row in page.rows[:1000] if number < len(row)), default=0)
        column.width = min(_WIDEST, max(widest + 3, len(title) + 5, 24 * (number == page.bars)))
        column.hidden = number in page.hidden
    for number, row in enumerate(page.rows if page.prose else (), 2):  # not every program fits a row to its text
        lines = max(1, *(len(textwrap.wrap(str(value), _WIDEST - 10)) for value in row))
        sheet.row_dimensions[number].height = min(_TALLEST, _LINE * lines)
    if not page.prose:
        sheet.auto_filter.ref = f"A1:{column_letter(len(page.header) - 1)}{len(page.rows) + 1}"
    if page.bars is not None and page.rows:
        cells = "{0}2:{0}{1}".format(column_letter(page.bars), len(page.rows) + 1)
        sheet.conditional_formatting.add(cells, DataBarRule("num", 0, "num", 1, color="56B4E9"))
    sheet.print_title_rows = "1:1"
    sheet.print_options.gridLines = not page.prose
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    heading = "".join(filter(str.isprintable, page.heading[:100]))
    sheet.oddHeader.left.text = " " + heading.replace("&", "&&") if heading else "&A"
    sheet.oddHeader.left.size, sheet.oddFooter.right.text = 14, "&P / &N"


def workbook_of(pages: Mapping[str, Page]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font, PatternFill

    book = openpyxl.Workbook(write_only=True)
    head = {"font": Font("Calibri", sz=11, bold=True), "fill": PatternFill("solid", fgColor="DDE6F0")}
    flag = {"fill": PatternFill("solid", fgColor="FBD9CC")}
    prose = {"alignment": Alignment(wrap_text=True, vertical="top")}
    left = Alignment(horizontal="left")

    def cell(
        sheet: "WriteOnlyWorksheet", value: CellValue, style: Mapping[str, object], number_format: str | None = None
    ) -> object:
        value = value.isoformat() if isinstance(value, date) and not is_sheet_date(value) else value
        number_format = _DATE_FORMATS.get(type(value), number_format)
        if not (style or number_format or isinstance(value, str)):
            return value
        made = WriteOnlyCell(sheet, NOT_IN_XML.sub("\ufffd", value) if isinstance(value, str) else value)
        if isinstance(value, str):
            made.data_type = "s"
        elif number_format:
            made.number_format = number_format
        if type(value) in _DATE_FORMATS:
            made.alignment = left
        for name, setting in style.items():
            setattr(made, name, setting)
        return made

    for title, page in pages.items():
        sheet = book.create_sheet(title)
        _lay_out(sheet, page)
        sheet.append([cell(sheet, name, head) for name in page.header])
        for number, row in enumerate(page.rows):
            style = prose if page.prose else flag if number in page.flagged else {}
            sheet.append([cell(sheet, value, style, page.formats.get(column)) for column, value in enumerate(row)])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
