"""Between a shop's numbers and the dates on the wall."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import cast

import numpy as np

from jaxsched.errors import InputError, located, unknown
from jaxsched.problems.limits import MAX_TOTAL, check_amount
from jaxsched.problems.ticks import Floats, plain

UNITS = {name: timedelta(**{name: 1}) for name in ("seconds", "minutes", "hours", "days")}
DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MICROSECOND = timedelta(microseconds=1)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")


def check_unit(unit: object) -> None:
    if not isinstance(unit, str) or unit not in UNITS:
        raise unknown("time_unit", unit, UNITS)


def iso_date(value: object, *, closing: bool = False) -> datetime:
    """A bare date is the beginning of its day, or if `closing` the end."""
    text = value.isoformat() if isinstance(value, date) else value
    try:
        if not isinstance(text, str) or not (form := _ISO.fullmatch(text.strip())):
            raise ValueError
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{value!r} is not a date such as 2027-01-04 or 2027-01-04T07:30") from None
    if moment.tzinfo:
        raise InputError(f"{value!r} has a time zone; give the time on the plant's own clock")
    return min(moment, datetime(9999, 12, 30)) + timedelta(days=closing and not form[1])


def iso_text(moment: datetime) -> str:
    return moment.isoformat(timespec="auto" if moment.second or moment.microsecond else "minutes")


def iso_writer(moments: Iterable[datetime]) -> Callable[[datetime], str]:
    """One format that holds them all, since a reader of a column expects that."""
    finest = max((2 if moment.microsecond else min(moment.second, 1) for moment in moments), default=0)
    return lambda moment: moment.isoformat(timespec=("minutes", "seconds", "microseconds")[finest])


@dataclass(frozen=True)
class WallClock:
    zero: datetime
    unit: str = "hours"

    def time_of(self, moment: datetime) -> float:
        return (moment - self.zero) / UNITS[self.unit]

    def at(self, time: float) -> datetime:
        try:
            return self.zero + float(time) * UNITS[self.unit]
        except OverflowError:
            return datetime.max if time > 0 else datetime.min

    def text(self, time: float) -> str:
        """As in "Mon 2027-01-04 07:30"."""
        moment = self.at(time)
        return f"{DAYS[moment.weekday()].title()} {iso_text(moment).replace('T', ' ')}"

    def times_from(self, other: "WallClock", times: Floats) -> Floats:
        """The same moments on this clock, to the microsecond."""
        microseconds = np.rint(times * (UNITS[other.unit] / _MICROSECOND)) + (other.zero - self.zero) / _MICROSECOND
        return microseconds / (UNITS[self.unit] / _MICROSECOND)


def time_of(value: object, clock: WallClock | None, *, closing: bool = False) -> float:
    """A point in time as a number, whether it is given as one or as a date."""
    if not isinstance(value, str | date):
        return float(value) if isinstance(value, Decimal) else cast(float, value)
    moment = iso_date(value, closing=closing)
    if clock is None:
        raise InputError(f"{value} is a date, so the shop needs a start")
    return clock.time_of(moment)


def moment_text(time: float, clock: WallClock | None) -> str:
    return clock.text(time) if clock else str(plain(time))


def length_text(time: float, clock: WallClock | None) -> str:
    """A length of time for people: to the minute from an hour on, and with no days, which could be working days."""
    if clock is None:
        return f"{time:.10g}"
    seconds = time * UNITS[clock.unit].total_seconds()
    if seconds < 3600:
        return f"{seconds:.4g} s" if 0 < seconds < 60 else f"{seconds / 60:.4g} min"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours:,} h" + f" {minutes} min" * bool(minutes)


def day_text(time: float, clock: WallClock | None, *, closing: bool = False) -> str:
    """As in "Friday 8 Jan 14:00". With `closing`, midnight is just the day that it ends."""
    if clock is None:
        return f"at {time:.10g}"
    moment = clock.at(time)
    is_whole = closing and moment == datetime(*moment.timetuple()[:3]) and moment > datetime.min
    day = moment - timedelta(days=is_whole)
    year = f" {day.year}" * (day.year != clock.zero.year and abs((day - clock.zero).days) > 180)
    return f"{_DAY_NAMES[day.weekday()]} {day.day} {_MONTHS[day.month - 1]}{year}" + f" {moment:%H:%M}" * (not is_whole)


def days_text(time: float, clock: WallClock | None) -> str:
    """A length of time on the clock, such as lateness."""
    if clock is None or (days := time * (UNITS[clock.unit] / UNITS["days"])) < 1:
        return length_text(time, clock)
    return f"{plain(round(days, 1 if days < 100 else 0)):,} day{'s' * (round(days, 1) != 1)}"


def point(value: float | str, clock: WallClock | None, key: str, *, closing: bool = False) -> float:
    """A point in time, which may lie before the start."""
    with located(key):
        number = time_of(value, clock, closing=closing)
    if not abs(number) < MAX_TOTAL:
        check_amount(abs(number), key)
    return number


def not_before_start(value: float | str, clock: WallClock | None, key: str) -> float:
    """A date that has passed means at once. A number below zero is a slip."""
    if not isinstance(value, str):
        check_amount(value, key)
    return max(0.0, point(value, clock, key))
