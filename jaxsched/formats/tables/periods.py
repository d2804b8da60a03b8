"""Rows that say when something works or does not. Shifts, overtime, breaks, downtime and absences are read alike."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from jaxsched.errors import InputError, sheet_option
from jaxsched.formats.cells import DAY, as_name, duration, is_date, looks_numeric
from jaxsched.formats.headers import header_of, words_in
from jaxsched.formats.sheets import Line
from jaxsched.formats.tables.account import IGNORE, Account, Part
from jaxsched.formats.tables.contents import cells_of
from jaxsched.formats.tables.kinds import PERIOD_KINDS
from jaxsched.formats.tables.roles import advice
from jaxsched.formats.tables.side_sheets import kind_by_name
from jaxsched.formats.tables.spellings import BREAK_WORDS, KINDS_OF_BREAK
from jaxsched.formats.tables.values import Moments, days_in, flag, hours_in, members_in, minute_of_day, says
from jaxsched.problems.plant_records import Moment, Span
from jaxsched.problems.wall_clock import DAYS, iso_date

DAY_MINUTES = 1440
_MOST_DAYS = 3660  # of a row that repeats until a date
_CLOSING = ("downtime", "absences", "breaks")


class Owner(NamedTuple):
    kind: str  # machine or person
    name: str


class Weekly(NamedTuple):
    days: Sequence[str] | None  # None for those on which it works anyway
    begins: int  # minutes from midnight
    ends: int  # which is on the next day unless it is later

    @property
    def minutes(self) -> int:
        return (self.ends - self.begins) % DAY_MINUTES or DAY_MINUTES


class Period(NamedTuple):
    part: Part
    line: Line
    kind: str  # one of the `PERIOD_KINDS`, or "off" for a shift that is switched off
    owners: list[Owner] | None  # None for all
    weekly: Weekly | None = None
    span: Span | None = None
    gaps: Sequence[Weekly] = ()  # its own breaks

    def error(self, cause: str) -> InputError:
        return self.part.table.refusal(cause, self.line)


def is_break(cell: object) -> bool:
    words = set(words_in(str(cell)))
    return bool(words.intersection(BREAK_WORDS)) and words <= {*BREAK_WORDS, *KINDS_OF_BREAK}


class _Reader:
    def __init__(self, part: Part, account: Account, owners: Mapping[str, list[Owner]], unit: int | None) -> None:
        self._part, self._account, self._owners, self._unit = part, account, owners, unit or 3600
        self._is_listing = part.kind not in PERIOD_KINDS  # of machines or people, with their hours
        self._settle_owners()
        points = part.columns("date", "last_date", "from", "to")
        part.table.expect_numbers(points, part.columns("length"), unit, points)
        self._moments = Moments(part.table, account, points, only=self._is_moment)
        times = (minute_of_day(cell) for column in part.columns("from", "to") for cell in cells_of(part.table, column))
        self._has_24_hours = account.as_listed or any((time or 0) >= 13 * 60 for time in times)

    def _settle_owners(self) -> None:
        """A column such as "Name" may say who, or why."""
        table, roles = self._part.table, self._part.roles
        for column in self._part.columns("label"):
            kinds = {owner.kind for cell in cells_of(table, column) for owner in self._owners.get(as_name(cell), ())}
            is_nameless = self._part.kind == "absences" and not roles.keys() & {"machine", "person"}
            is_nameless &= "name" in words_in(table.cell(table.header, column))
            for role in sorted((kinds or {"person"} if is_nameless else kinds) - roles.keys())[:1]:
                roles[role] = [roles["label"].pop(roles["label"].index(column))]

    def _has_no_day(self, line: Line) -> bool:
        """Whether its From and To are points in time, and not times of day."""
        part = self._part
        is_bare = part.cell(line, "date") is None and part.cell(line, "days") is None
        return not self._is_listing and (
            is_date(part.cell(line, "from")) or (is_bare and self._kind(line) in ("downtime", "absences", "overtime"))
        )

    def _is_moment(self, line: Line, column: int) -> bool:
        if column in self._part.columns("from", "to"):
            return self._has_no_day(line)
        return not days_in(self._part.table.cell(line, column))

    def _kind(self, line: Line) -> str:
        part, usual = self._part, "shifts" if self._is_listing else self._part.kind
        labels = [as_name(cell) for column in part.columns("label") if (cell := part.table.cell(line, column))]
        if usual not in ("downtime", "absences") and any(map(is_break, labels)):
            return "breaks"
        said = [kind for kind in map(kind_by_name, labels) if kind in ("overtime", "downtime", "absences")]
        kind = said[0] if said and (said[0] in _CLOSING) != (usual in _CLOSING) else usual
        if self._works(line) == (kind in _CLOSING):
            return "overtime" if kind in _CLOSING else "off"
        return kind

    def _works(self, line: Line) -> bool | None:
        """If a cell of its own says."""
        part = self._part
        if any(flag(part.table, line, column, otherwise=False) for column in part.columns("off")):
            return False
        if (cell := part.cell(line, "working")) is None:
            return None
        if says(cell, "open") or says(cell, "closed"):
            return not says(cell, "closed")
        return flag(part.table, line, part.roles["working"][0], otherwise=True)

    def _who(self, line: Line) -> list[Owner] | None:
        part = self._part
        if self._is_listing:
            kind, role = ("machine", "machine") if part.kind == "machines" else ("person", "name")
            return [owner for owner in self._owners.get(as_name(part.cell(line, role)), ()) if owner.kind == kind]
        found = None
        for role in ("machine", "person"):
            for name in members_in(part, line, role, {name: [name] for name in self._owners}) or ():
                own = self._owners[name]
                found = [*(found or ()), *([owner for owner in own if owner.kind == role] or own)]
        if found is None and part.kind == "absences" and part.cell(line, "machine") is None:
            closes = sheet_option("downtime", part.table.sheet.name)
            raise part.table.refusal(f"an absence needs who is away; if it is the whole plant, give {closes}", line)
        for column in part.columns("label") if found is None and self._kind(line) != "shifts" else ():
            text = re.sub("[ ,.:;()]+", " ", f" {part.table.cell(line, column) or ''} ")
            for name in (each for each in self._owners if f" {each} " in text and not each.isdigit()):
                either = (
                    f"give it a column Machine or Person, or give {advice(part.table, IGNORE, column, with_sheet=True)}"
                )
                raise part.table.error(line, column, f"it names {name!r}, but holds for the whole plant; {either}")
        return found

    def _seconds(self, line: Line) -> float | None:
        """Its length."""
        part = self._part
        if not looks_numeric(cell := part.cell(line, "length")):
            return None
        if (seconds := duration(cell)) is not None:
            return seconds
        if not (unit := header_of(part.title("length")).seconds) and self._unit != 3600:
            raise part.error(line, "length", f"it has no unit; head it as in '{part.title('length')} (h)'")
        return (part.number(line, "length") or 0) * (unit or 3600)

    def _minute(self, line: Line, role: str) -> int:
        if (minute := minute_of_day(cell := self._part.cell(line, role))) is None:
            cause = f"{'an empty cell' if cell is None else cell} is no time of day such as 07:30"
            raise (
                self._part.error(line, role, cause)
                if role in self._part.roles
                else self._lacks(line, "a start and an end")
            )
        return minute

    def _lacks(self, line: Line, what: str) -> InputError:
        ignore = f", or give {sheet_option(IGNORE, self._part.table.sheet.name)}" * (not self._is_listing)
        return self._part.table.refusal(f"it needs {what}, as in the columns Days or Date, From and To{ignore}", line)

    def _checked(self, line: Line, role: str, hours: Weekly) -> Weekly:
        """8:00 to 5:00 is seldom 21 hours."""
        is_afternoon = hours.ends < hours.begins and 6 * 60 <= hours.begins < 13 * 60 and hours.ends >= 60
        is_afternoon &= self._part.cell(line, "last_date") is None or self._kind(line) not in _CLOSING
        text = f"{hours.ends // 60}:{hours.ends % 60:02}"
        is_plain = self._has_24_hours or str(self._part.cell(line, role)).lower().rstrip(".").endswith("m")
        if is_afternoon and not is_plain and (hours.ends >= 3 * 60 or hours.begins >= 11 * 60):
            either = f"write {hours.ends // 60 + 12}{text[-3:]} for the afternoon, or {text} am"
            raise self._part.error(line, role, f"this would last {hours.minutes / 60:g} hours; {either}")
        if (is_afternoon or hours.begins == hours.ends != 0) and not self._account.as_listed:
            place = f"{self._part.table.place()}row {line.number}"
            self._account.warnings.append(f"{place}: read as a shift of {hours.minutes / 60:g} hours")
        return hours

    def _hours(self, line: Line) -> list[Weekly]:
        """Its times of day, with days if the same cell has them."""
        part = self._part
        for role in ("length", "from"):
            if ranges := hours_in(part.cell(line, role)):
                return [self._checked(line, role, Weekly(*each)) for each in ranges]
        if all(says(part.cell(line, role), "closed") for role in ("from", "to")):
            return []
        begins, seconds = self._minute(line, "from"), self._seconds(line)
        if part.cell(line, "to") is None and seconds and seconds <= DAY:
            return [Weekly(None, begins, round(begins + seconds / 60) % DAY_MINUTES)]
        return [self._checked(line, "to", Weekly(None, begins, self._minute(line, "to")))]

    def _gaps(self, line: Line) -> list[Weekly]:
        part = self._part
        if says(cell := part.cell(line, "break_from"), "nothing") or as_name(cell) == "0":
            return []
        if ranges := hours_in(cell):
            return [self._checked(line, "break_from", Weekly(*each)) for each in ranges]
        if part.cell(line, "break_to") is None:
            ignore = advice(part.table, IGNORE, part.roles["break_from"][0], with_sheet=True)
            raise part.error(line, "break_from", f"say when the break is, as in 12:00-12:30, or give {ignore}")
        return [
            self._checked(
                line, "break_to", Weekly(None, *(self._minute(line, f"break_{end}") for end in ("from", "to")))
            )
        ]

    def _check_length(self, line: Line, hours: Weekly, gaps: list[Weekly]) -> None:
        """A shift that counts for less than it lasts has a break somewhere."""
        if self._part.cell(line, "to") is None or (seconds := self._seconds(line)) is None:
            return
        net = hours.minutes - sum(gap.minutes for gap in gaps)
        if all(
            abs(seconds / 60 - each * days) > 1 for each in (net, hours.minutes) for days in (1, len(hours.days or ()))
        ):
            ignore = advice(self._part.table, IGNORE, self._part.roles["length"][0], with_sheet=True)
            cause = f"From and To come to {net / 60:g} hours; add a column Break, as in 12:00-12:30, or give {ignore}"
            raise self._part.error(line, "length", cause)

    def _days(self, line: Line) -> list[str] | None:
        part = self._part
        if (cell := part.cell(line, "days")) is not None and not days_in(cell):
            raise part.error(line, "days", f"{as_name(cell)!r} should be days such as Mon, or Mon-Fri")
        return days_in(cell) or days_in(part.cell(line, "date"))

    def _repeats(self, line: Line, first: Moment) -> list[str] | None:
        cell = self._part.cell(line, "repeat")
        if says(cell, "once") or says(cell, "no"):
            return None
        if isinstance(first, str) and (says(cell, "weekly") or says(cell, "yes")):
            return [DAYS[iso_date(first).weekday()]]
        if isinstance(first, str) and (days := list(DAYS) if says(cell, "daily") else days_in(cell)):
            return days
        raise self._part.error(
            line, "repeat", f"{cell!r} should be 'every week' or 'every day' beside a date, or empty"
        )

    def _point(self, line: Line, *roles: str) -> Moment | None:
        columns = (column for column in self._part.columns(*roles) if self._is_moment(line, column))
        return next((own for c in columns if (own := self._moments.of(line, c, "the time")) is not None), None)

    def _whole_span(self, line: Line, first: Moment, last: Moment | None) -> Span:
        """Of a row with no times of day."""
        is_day, seconds = isinstance(first, str) and "T" not in first, self._seconds(line)
        if last is None and seconds is not None:
            if is_day and seconds % DAY:
                raise self._lacks(line, "the time at which it begins")
            later = timedelta(seconds=min(seconds, _MOST_DAYS * DAY))
            last = (iso_date(first) + later).isoformat() if isinstance(first, str) else first + seconds / self._unit
        if last is None and not is_day:
            raise self._lacks(line, "a start and an end, or a whole day")
        last = first if last is None else last
        if type(first) is type(last) and (f"{last}~" if isinstance(last, str) else last) < first:  # type: ignore[operator]
            role = "to" if self._has_no_day(line) and "to" in self._part.roles else "last_date"
            raise self._part.error(line, role, "it ends before it begins")
        return first, last

    def _dated(self, period: Period, first: Moment, last: Moment | None, hours: list[Weekly]) -> Iterator[Period]:
        line, days = period.line, self._days(period.line)
        if not hours and (repeats := self._repeats(line, first)):
            begins, ends = map(iso_date, self._whole_span(line, first, last if self._has_no_day(line) else None))
            hours = [Weekly(None, *(60 * each.hour + each.minute for each in (begins, ends)))]
            first, last = begins.date().isoformat(), self._point(line, "last_date")
        elif not hours and period.kind == "shifts" and not self._works(line):
            raise period.error(
                f"it has no hours; if it is closed, give {sheet_option('downtime', self._part.table.sheet.name)}"
            )
        elif not hours:
            yield period._replace(span=self._whole_span(line, first, last))
            return
        if not isinstance(first, str) or not isinstance(last, str | None):
            raise self._part.error(line, "date", "it should be a date, or days such as Mon-Fri")
        repeats, begins = self._repeats(line, first), iso_date(first[:10])
        count = (iso_date((last or first)[:10]) - begins).days + 1
        if days and (last is None or count > _MOST_DAYS) and days != [DAYS[begins.weekday()]]:  # valid from then on
            repeats, last, count = days, None, 1
        if not 0 < count <= _MOST_DAYS:
            raise self._part.error(line, "last_date", "it ends before it begins, or over ten years later")
        if repeats and last is None:
            if begins >= self._account.require_start(period.error("")) + timedelta(7):
                raise period.error("it repeats from a later week than the first; give it an End date too")
            yield from (period._replace(weekly=each._replace(days=days or repeats)) for each in hours)
        elif count > 1 and period.kind in _CLOSING and not (days or repeats):
            ends = begins + timedelta(count - 1, minutes=hours[-1].ends)
            yield period._replace(span=((begins + timedelta(minutes=hours[0].begins)).isoformat(), ends.isoformat()))
        else:
            dates = (begins + timedelta(later) for later in range(count))
            for day in (each for each in dates if count == 1 or DAYS[each.weekday()] in (days or repeats or DAYS)):
                yield from (period._replace(span=_span_on(day, each)) for each in hours)

    def periods(self, line: Line) -> Iterator[Period]:
        part, has_no_day = self._part, self._has_no_day(line)
        if self._is_listing and all(part.cell(line, role) is None for role in ("days", "from", "to", "length")):
            return
        if (
            has_no_day
            and self._account.start
            and (cell := part.cell(line, "from"))
            and not is_date(cell)
            and duration(cell)
        ):
            raise self._lacks(line, "a day")
        hours, days = [] if has_no_day else self._hours(line), self._days(line)
        period = Period(part, line, self._kind(line), self._who(line), gaps=self._gaps(line))
        first = self._point(line, "from", "date")
        if first is not None:
            yield from self._dated(period, first, self._point(line, "to", "last_date"), hours)
            return
        if has_no_day or (not hours and not days):
            raise self._lacks(line, "its days and hours")
        self._account.require_start(part.table.refusal("shifts need a calendar date", line))
        if not hours:
            says_it_works = self._works(line) or self._seconds(line) or self._is_listing
            if period.kind == "overtime" or (period.kind == "shifts" and says_it_works):
                raise self._lacks(line, "the time at which it begins")
            period = period._replace(kind="off" if period.kind == "shifts" else period.kind)
        for each in hours or [Weekly(days, 0, 0)]:
            each = each._replace(days=each.days or days)
            if each.days is None and period.kind == "shifts" and period.owners is None:
                raise self._lacks(line, "its days")
            self._check_length(line, each, list(period.gaps))
            yield period._replace(weekly=each)


def _span_on(day: datetime, hours: Weekly) -> Span:
    begins = day + timedelta(minutes=hours.begins)
    return begins.isoformat(), (begins + timedelta(minutes=hours.minutes)).isoformat()


def periods_of(
    parts: list[Part], account: Account, owners: Mapping[str, list[Owner]], unit: int | None
) -> list[Period]:
    """`owners` are the machines or people that each name stands for."""
    periods: list[Period] = []
    for part in (each for each in parts if each.kind in (*PERIOD_KINDS, "machines", "resources")):
        has_hours = "from" in part.roles or any(hours_in(part.cell(line, "length")) for line in part.table.lines)
        if part.kind not in PERIOD_KINDS and not has_hours:  # a machine's "Hours" may be a mere number
            for role in ("length", "to", "days", "break_from", "break_to"):
                part.roles.pop(role, None)
        else:
            reader = _Reader(part, account, owners, unit)
            periods += (period for line in part.table.lines for period in reader.periods(line))
    return periods
