"""Dates as spreadsheets hold them and as people type them."""

import contextlib
import re
from datetime import date, datetime, timedelta
from numbers import Real
from typing import NamedTuple

from jaxsched.errors import InputError
from jaxsched.problems.carried import CellValue

DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
ORDERS = (DAY_FIRST, MONTH_FIRST)
_MONTHS = (
    "jan ene gen jän", "feb fev fév", "mar mär mrz", "apr abr avr", "may mai mag", "jun juin giu", "jul juil lug",
    "aug ago aoû aou", "sep set", "oct okt out ott", "nov", "dec dez dic déc",
)  # fmt: skip
_TIME = r"(?:[ T,]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap])?\.?m?\.?)?"
_WEEKDAY = r"(?:[^\W\d]{2,10}[.,]*\s+)?"
_NUMBERS = re.compile(rf"{_WEEKDAY}(\d{{1,4}})([-/.年]) ?(\d{{1,2}})(?:\2|月) ?(\d{{1,4}})日?{_TIME}", re.IGNORECASE)
_DAY_MONTH = re.compile(
    rf"{_WEEKDAY}(\d{{1,2}})(?:st|nd|rd|th)?([-/. ]*)([^\W\d]{{3,10}})[-/., ]*(\d{{4}}|\d\d){_TIME}", re.IGNORECASE
)
_MONTH_DAY = re.compile(
    rf"{_WEEKDAY}([^\W\d]{{3,10}})([-. ]+)(\d{{1,2}})(?:st|nd|rd|th)?[-, ]+(\d{{4}}){_TIME}", re.IGNORECASE
)
_DATE_LIKE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?|\d{1,2}[-/ .]+[A-Za-z]{3,9}\.?([-/ ]\d{2,4})?")
_SERIAL_ZERO = datetime(1899, 12, 30)
_SERIALS = 36_526, 73_051  # the years 2000 to 2099


class Date(NamedTuple):
    moment: datetime
    bare: bool  # it has no time of day

    def iso(self) -> str:
        return self.moment.date().isoformat() if self.bare else self.moment.isoformat()


def looks_like_date(cell: CellValue) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, date)
    return len(cell) < 60 and not cell.isdigit() and bool(_DATE_LIKE.fullmatch(cell) or _parts(cell))


def _month(name: str) -> int:
    return next((n for n, names in enumerate(_MONTHS, 1) if name.lower().startswith(tuple(names.split()))), 0)


def _parts(text: str) -> dict[str, tuple[str, ...]]:
    """Year, month, day and the parts of a time, for each order in which the text could be meant."""
    if found := _NUMBERS.fullmatch(text):
        first, mark, second, third, *time = found.groups()
        if len(first) == 4:
            return dict.fromkeys(ORDERS, (first, second, third, *time))
        if len(third) not in (2, 4):
            return {}
        day_first = third, second, first, *time
        # No country puts the month first and writes points.
        return {DAY_FIRST: day_first, MONTH_FIRST: day_first if mark == "." else (third, first, second, *time)}
    for pattern, (day, month) in ((_DAY_MONTH, (1, 3)), (_MONTH_DAY, (3, 1))):
        if (found := pattern.fullmatch(text)) and _month(found[month]):
            return dict.fromkeys(ORDERS, (found[4], str(_month(found[month])), found[day], *found.groups()[4:]))
    return {}


def readings(cell: CellValue) -> dict[str, Date]:
    """The date that a cell is, in each order that makes it one."""
    if isinstance(cell, date):
        if getattr(cell, "tzinfo", None):
            raise InputError(f"{cell} has a time zone; give the time on the plant's own clock")
        moment = datetime(*cell.timetuple()[:6], getattr(cell, "microsecond", 0))
        return dict.fromkeys(ORDERS, Date(moment, moment == datetime(*cell.timetuple()[:3])))
    found = {}
    for order, parts in _parts(cell).items() if isinstance(cell, str) and len(cell) < 60 else ():
        year, month, day, hour, minute, second, half = parts
        hours = int(hour or 0) % 12 + 12 * (half.lower() == "p") if half else int(hour or 0)
        with contextlib.suppress(ValueError, OverflowError):
            midnight = datetime(int(year) + 2000 * (len(year) == 2), int(month), int(day))
            if hours <= 24 and int(minute or 0) < 60:
                since = timedelta(hours=hours, minutes=int(minute or 0), seconds=float(second or 0))
                found[order] = Date(midnight + since, hour is None)
    return found


def from_number(value: CellValue) -> Date | None:
    """20270105, or a spreadsheet's serial number, if it is a date of this century."""
    if not isinstance(value, Real) or isinstance(value, bool):
        return None
    number = float(value)
    if _SERIALS[0] <= number < _SERIALS[1]:
        return Date(_SERIAL_ZERO + timedelta(seconds=round(number * 86_400)), number.is_integer())
    if 20_000_101 <= number <= 20_991_231 and number.is_integer():
        with contextlib.suppress(ValueError):
            return Date(datetime.strptime(f"{number:.0f}", "%Y%m%d"), True)
    return None
