"""Calendars and breaks for machines and people, from all the rows that say when they work."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from jaxsched.errors import InputError, some, unknown
from jaxsched.formats.sheets import Line
from jaxsched.formats.tables.account import Account, Part
from jaxsched.formats.tables.periods import DAY_MINUTES, Owner, Period, Weekly
from jaxsched.formats.tables.values import listed, loosely, says
from jaxsched.problems import hours
from jaxsched.problems.plant_records import Calendar, Shift, Span
from jaxsched.problems.wall_clock import DAYS, iso_date

USUAL = "Shifts"  # the calendar of rows that name none
_WORKING_DAYS = "Working days"
_WEEK = 7 * DAY_MINUTES
_ALWAYS = Weekly(DAYS, 0, 0)


@dataclass
class _Week:
    shifts: list[Weekly] = field(default_factory=list)
    bases: set[str] = field(default_factory=set)  # the named calendars of which it is made
    closed: list[Span] = field(default_factory=list)
    open: list[Span] = field(default_factory=list)

    @property
    def days(self) -> list[str]:
        return [day for day in DAYS if any(day in (shift.days or ()) for shift in self.shifts)]


def _spans(shifts: Iterable[Weekly]) -> list[hours.Span]:
    """In minutes, for three weeks, since a night shift may reach into the next."""
    begins = (
        (DAYS.index(day) * DAY_MINUTES + shift.begins + week, shift.minutes)
        for shift in shifts
        for day in shift.days or DAYS
        for week in (-_WEEK, 0, _WEEK)
    )
    return hours.merged((start, start + minutes) for start, minutes in begins)


def _minutes(spans: Sequence[hours.Span]) -> float:
    return sum(end - start for start, end in hours.common(spans, [(0, _WEEK)]))


def _overlap(ours: Iterable[Weekly], theirs: Iterable[Weekly]) -> float:
    return _minutes(hours.common(_spans(ours), _spans(theirs)))


def _without(shifts: Iterable[Weekly], holes: Sequence[Weekly]) -> list[Weekly]:
    kept, closed = [], _spans(holes)
    for shift in shifts:
        days: dict[tuple[int, int], list[str]] = defaultdict(list)
        for start in (DAYS.index(day) * DAY_MINUTES + shift.begins for day in shift.days or DAYS):
            for first, last in hours.gaps(closed, start, start + shift.minutes):
                days[int(first % DAY_MINUTES), int(last % DAY_MINUTES)].append(DAYS[int(first // DAY_MINUTES % 7)])
        kept += [Weekly(own, *times) for times, own in days.items()] if _overlap([shift], holes) else [shift]
    return kept


def _as_weekly(span: Span) -> Weekly:
    begins, ends = (iso_date(each) for each in span)
    return Weekly([DAYS[begins.weekday()]], *(60 * each.hour + each.minute for each in (begins, ends)))


class Calendars:
    """It writes each owner's `calendar` and `breaks` into its values."""

    def __init__(
        self, account: Account, values: Mapping[Owner, dict[str, Any]], rows: Mapping[Owner, tuple[Part, Line]]
    ) -> None:
        self._account, self._values, self._rows = account, values, rows
        self._weeks: dict[str, _Week] = {}
        self._inside: list[Period] = []  # shifts that add nothing
        self._private: dict[Owner, str] = {}
        self._shifts: dict[str, list[Weekly]] = defaultdict(list)  # by their own names, such as Early

    def _own_name(self, owner: Owner) -> str:
        if owner not in self._private:
            name = owner.name
            while name in self._weeks or name in self._private.values():
                name += " (own)"
            self._private[owner] = name
        return self._private[owner]

    def _list_shifts(self, periods: Iterable[Period]) -> None:
        for period in periods:
            is_shift = period.kind == "shifts" or (period.kind == "off" and self._account.as_listed)
            shifts = _without([period.weekly], period.gaps) if period.weekly and period.kind == "shifts" else []
            if is_shift and period.owners is None:
                name = period.part.name(period.line, "calendar") or USUAL
                week = self._weeks.setdefault(name, _Week(bases={name}))
                if shifts and _overlap(shifts, week.shifts) == _minutes(_spans(shifts)):
                    self._inside.append(period)
                week.shifts += shifts
                label = period.part.name(period.line, "label") or ""
                self._shifts[next((own for own in self._shifts if loosely(own) == loosely(label)), label)] += shifts
            for owner in period.owners or () if period.kind == "shifts" else ():
                self._weeks.setdefault(self._own_name(owner), _Week()).shifts += shifts

    @property
    def _general(self) -> list[str]:
        return [name for name, week in self._weeks.items() if week.bases == {name}]

    def _named_by(self, owner: Owner, general: list[str]) -> str | None:
        """The calendar that its own sheet gives it, or else for a machine the usual one."""
        part, line = self._rows.get(owner, (None, None))
        if part and line and (text := part.name(line, "calendar")) is not None:
            if text in general or (says(text, "always") and text not in self._shifts):
                return text if text in general else None
            known = self._shifts | {name: self._weeks[name].shifts for name in self._weeks}
            for name in (each for each in listed(text, known) if each not in known):
                raise part.error(line, "calendar", unknown("calendar", name, filter(None, known)))
            names = sorted(set(listed(text, known)), key=list(known).index)
            week = _Week([shift for name in names for shift in known[name]], {*names, *[USUAL] * (USUAL in general)})
            self._weeks.setdefault(joint := " + ".join(names), week)
            return joint
        if (
            not general
            or self._values[owner].get("unlimited")
            or (owner.kind == "person" and owner not in self._private)
        ):
            return None
        if USUAL not in general and len(general) > 1:
            choices = f"{some(map(repr, general))} or 'always'"
            raise InputError(f"machine {owner.name!r} needs a calendar in the machines' sheet: {choices}")
        return USUAL if USUAL in general else general[0]

    def _with_own_rows(self, owner: Owner, general: list[str], period: Period) -> str:
        """A few hours outside the usual ones add to those. Any others replace them."""
        name, usual = self._private[owner], _Week()
        with contextlib.suppress(InputError):  # its own rows do without
            usual = self._weeks.get(self._named_by(owner, general) or "", usual)
        week = self._weeks[name]
        if not usual.days and any(shift.days is None for shift in week.shifts):
            raise period.error("it needs its days, as in a column Days with Mon-Fri")
        week.shifts = [shift._replace(days=shift.days or usual.days) for shift in week.shifts]
        adds = not _overlap(week.shifts, usual.shifts) and 2 * _minutes(_spans(week.shifts)) <= _minutes(
            _spans(usual.shifts)
        )
        if adds:
            week.shifts, week.bases = usual.shifts + week.shifts, {*usual.bases, ""}
        if usual.shifts and week.shifts:
            period.part.table.notes.append(
                f"the hours of {owner.name!r} {'add to' if adds else 'replace'} the usual ones"
            )
        return name

    def _own_week(self, owner: Owner) -> _Week:
        values = self._values[owner]
        if owner not in self._private:
            base = self._weeks.get(values["calendar"], _Week([_ALWAYS]))
            values["calendar"] = self._own_name(owner)
            self._weeks[values["calendar"]] = _Week([*base.shifts], {*base.bases, ""}, [*base.closed], [*base.open])
        return self._weeks[values["calendar"]]

    def _reached(self, period: Period) -> list[Owner]:
        """Those that a row holds for. A closed plant leaves out people, who need a machine anyway."""
        if period.owners is not None:
            return period.owners
        if (name := period.part.name(period.line, "calendar")) is None:
            return [
                owner for owner, own in self._values.items() if owner.kind == "machine" and not own.get("unlimited")
            ]
        if not any(name in week.bases for week in self._weeks.values()):
            raise period.part.error(period.line, "calendar", unknown("calendar", name, self._general))
        followed = {owner: self._weeks.get(own["calendar"], _Week()) for owner, own in self._values.items()}
        return [
            owner for owner, week in followed.items() if name in week.bases and not self._values[owner].get("unlimited")
        ]

    def _weeks_for(self, period: Period) -> list[_Week]:
        reached, name = self._reached(period), period.part.name(period.line, "calendar")
        unbounded = [owner for owner in reached if self._values[owner]["calendar"] is None]
        if period.kind == "overtime" and (period.owners or not self._weeks) and unbounded:
            cause = f"this overtime changes nothing for {some(repr(each.name) for each in unbounded)}, with no shifts"
            self._account.warnings.append(str(period.error(cause)))
        if period.owners is not None:
            return [self._own_week(each) for each in reached if period.kind != "overtime" or each not in unbounded]
        if period.weekly and (period.kind in ("downtime", "absences") or (period.kind == "breaks" and not self._weeks)):
            for owner in unbounded:
                self._own_week(owner)
        return [week for week in self._weeks.values() if name is None or name in week.bases]

    def _add_weekly(self, period: Period, weekly: Weekly) -> None:
        for week in self._weeks_for(period):
            if period.kind == "overtime":
                week.shifts = week.shifts + _without([weekly._replace(days=weekly.days or week.days)], period.gaps)
            elif period.kind == "off" and weekly.minutes == DAY_MINUTES:  # the night before still ends on that day
                left = (
                    own._replace(days=[d for d in own.days or () if d not in (weekly.days or ())])
                    for own in week.shifts
                )
                week.shifts = [own for own in left if own.days] if period.owners or week.bases else week.shifts
            elif period.kind != "off" or period.owners or _overlap([weekly], week.shifts) == _minutes(_spans([weekly])):
                week.shifts = _without(week.shifts, [weekly])

    def _add_working(self, period: Period, span: Span, replaced: set[tuple[int, str]]) -> None:
        """A date among the shifts replaces that day's hours, unless it lies outside them."""
        is_day = isinstance(span[0], str) and "T" not in span[0]
        for week in self._weeks_for(period):
            if is_day and period.kind == "shifts" and DAYS[iso_date(span[0]).weekday()] in week.days:
                continue
            if is_day and span[0] == span[1] and not self._account.as_listed:
                raise period.error("it needs its hours, as in the columns From and To")
            if period.kind == "shifts" and isinstance(span[0], str) and _overlap([_as_weekly(span)], week.shifts):
                week.closed += [(span[0][:10],) * 2] * ((id(week), span[0][:10]) not in replaced)
                replaced.add((id(week), span[0][:10]))
            for gap in period.gaps if isinstance(span[0], str) else ():
                begins = iso_date(str(span[0])[:10]) + timedelta(minutes=gap.begins)
                week.open.append((span[0], begins.isoformat()))
                span = (begins + timedelta(minutes=gap.minutes)).isoformat(), span[1]
            week.open.append(span)

    def _add_closure(self, period: Period, span: Span, has_overtime: bool) -> None:
        """Overtime counts inside a calendar's closed days, but not in a machine's own breaks."""
        is_for_calendars = period.owners is None and (has_overtime or self._account.as_listed)
        for week in self._weeks_for(period) if is_for_calendars else ():
            week.closed.append(span)
        for values in map(self._values.__getitem__, self._reached(period)):
            if not is_for_calendars or values["calendar"] is None:
                values.setdefault("breaks", []).append(span)

    def of(self, periods: Sequence[Period], counting_days: Iterable[Owner]) -> list[Calendar]:
        """The machines in `counting_days` work all through each of the plant's working days."""
        self._list_shifts(periods)
        general = self._general
        first_rows = {owner: each for each in reversed(periods) if each.kind == "shifts" for owner in each.owners or ()}
        for owner, values in self._values.items():
            own = first_rows.get(owner)
            values["calendar"] = self._with_own_rows(owner, general, own) if own else self._named_by(owner, general)
        self._warn_of_machines_without_shifts()
        has_overtime, replaced = (
            any(each.span and each.kind in ("shifts", "overtime") for each in periods),
            set[tuple[int, str]](),
        )
        for period in sorted(periods, key=lambda each: each.kind != "overtime" or not each.weekly):
            if period.weekly and period.kind != "shifts":
                self._add_weekly(period, period.weekly)
            elif period.span and period.kind in ("shifts", "overtime"):
                self._add_working(period, period.span, replaced)
            elif period.span:
                self._add_closure(period, period.span, has_overtime)
        for owner in counting_days:
            days = _Week([shift for name in general for shift in self._weeks[name].shifts]).days or DAYS[:5]
            spans = (each.span for each in periods if each.owners is None and each.kind == "downtime" and each.span)
            self._weeks[_WORKING_DAYS] = _Week(
                [Weekly(days, 0, 0)], closed=[own for own in spans if "T" not in str(own)]
            )
            self._values[owner]["calendar"] = _WORKING_DAYS
        return self._followed(general)

    def _warn_of_machines_without_shifts(self) -> None:
        for owner, values in self._values.items() if self._private else ():
            part, line = self._rows.get(owner, (None, None))
            is_meant = values.get("unlimited") or (part and line and part.cell(line, "calendar") is not None)
            if (
                owner.kind == "machine"
                and values["calendar"] is None
                and not is_meant
                and any(o.kind == "machine" for o in self._private)
            ):
                self._account.warnings.append(f"{owner.name!r} has no shifts, so it works at all times")

    def _followed(self, general: list[str]) -> list[Calendar]:
        names = {values["calendar"] for values in self._values.values()} - {None}
        used = names.union(*(self._weeks[name].bases for name in names))
        if idle := [name for name in general if name not in used]:
            self._account.warnings.append(f"nothing follows the calendar {some(map(repr, idle), 6)}")

        for period in (each for each in self._inside if (each.part.name(each.line, "label") or "?") not in used):
            cause = "it lies within another shift, and was read as working time; for a break, call it Break"
            self._account.warnings.append(str(period.error(cause)))

        def shift(weekly: Weekly) -> Shift:
            return Shift(list(weekly.days or ()), *("{:02}:{:02}".format(*divmod(time, 60)) for time in weekly[1:]))

        return [
            Calendar(name, list(map(shift, week.shifts)), week.closed or (), week.open or ())
            for name, week in self._weeks.items()
            if name in names or name in general
        ]
