"""A job shop as sheets that a planner would edit. They are read back before they are saved."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, time, timedelta
from typing import Any, NamedTuple

from jaxsched.errors import InputError
from jaxsched.formats.spreadsheet_files import sheets_of
from jaxsched.formats.tables.account import ROUTINGS, Account
from jaxsched.formats.tables.columns import ROUTING_COLUMNS, Holds
from jaxsched.formats.tables.finding import read_tables
from jaxsched.formats.tables.kinds import KINDS
from jaxsched.formats.tables.settings import SETTINGS
from jaxsched.formats.tables.values import minute_of_day
from jaxsched.formats.workbooks import Page, is_sheet_date, workbook_of
from jaxsched.problems.carried import CellValue
from jaxsched.problems.job_records import Job, Operation, ways_of
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.meaning import days_text
from jaxsched.problems.plant_records import Moment, Span
from jaxsched.problems.ticks import plain
from jaxsched.problems.wall_clock import UNITS, WallClock, time_of

Row = Mapping[str, Any]  # cells by role
_UNIT_MARKS = {"seconds": "s", "minutes": "min", "hours": "h", "days": "days"}
_CLOSING = ("due", "deadline", "step_deadline", "to")  # where a bare date is the day's end
_AS_LISTED = "Machines, people and After are taken exactly as they stand. With no, what no step uses is left out"


class _Point(NamedTuple):
    time: float


def _page_of(kind: str, roles: str, rows: Sequence[Row], unit: str | None = None, spare: Collection[str] = ()) -> Page:
    """Of its `roles`, those that a row has or that are `spare`. `unit` goes into the headers of times."""
    columns = KINDS[kind].columns if kind in KINDS else ROUTING_COLUMNS
    kept = [role for role in roles.split() if role in spare or any(row.get(role) is not None for row in rows)]

    def title(role: str) -> str:
        is_timed = columns[role].holds in (Holds.WORK, Holds.ELAPSED) or (
            columns[role].holds is Holds.MOMENT and any(isinstance(row.get(role), int | float) for row in rows)
        )
        return f"{columns[role].title}" + (f" ({_UNIT_MARKS[unit]})" if unit and is_timed else "")

    return Page(list(map(title, kept)), [[row.get(role) for role in kept] for row in rows])


def _as_date(point: float, clock: WallClock, is_closing: bool) -> date | None:
    """If a cell holds it exactly."""
    if (moment := clock.at(point)).microsecond or not is_sheet_date(moment) or clock.time_of(moment) != point:
        return None
    return moment if moment.time() != time() else moment.date() - timedelta(days=is_closing)


def _needs_text(needs: Mapping[str, float] | None) -> str | None:
    return (
        "; ".join(name if amount == 1 else f"{plain(amount)} x {name}" for name, amount in (needs or {}).items())
        or None
    )


def _unless(value: object, usual: object) -> Any:
    return None if value == usual else value


class _Writer:
    def __init__(self, shop: JobShop) -> None:
        self._shop, self._clock = shop, shop.network.clock
        self._unit = shop.time_unit or ("hours" if shop.start else None)

    def _point(self, value: Moment | None, *, closing: bool = False) -> _Point | None:
        return None if value is None else _Point(time_of(value, self._clock, closing=closing))

    def _spans(self, spans: Iterable[Span], **owner: str) -> Iterator[Row]:
        return (owner | {"from": self._point(first), "to": self._point(last, closing=True)} for first, last in spans)

    def _page(self, kind: str, roles: str, given: Iterable[Row], spare: Collection[str] = ()) -> Page:
        """Its points in time are dates if they all can be, and else numbers."""
        rows, clock = [dict(row) for row in given], self._clock
        cells = [(row, role, cell.time) for row in rows for role, cell in row.items() if isinstance(cell, _Point)]
        dates = [clock and _as_date(point, clock, role in _CLOSING) for _, role, point in cells]
        for (row, role, point), day in zip(cells, dates if all(dates) else [None] * len(cells), strict=True):
            row[role] = day or plain(point)
        return _page_of(kind, roles, rows, self._unit, spare)

    def _order(self, job: Job) -> Row:
        return {
            "job": job.name,
            "release": self._point(_unless(job.release, 0)),
            "due": self._point(job.due, closing=True),
            "deadline": self._point(job.deadline, closing=True),
            "weight": _unless(job.weight, 1),
            "early_weight": job.early_weight,
            "after": "; ".join(job.after or ()) or None,
        }

    def _steps(self, job: Job, step: int, operation: Operation) -> Iterator[Row]:
        first = {
            "after": None if operation.after is None else "; ".join(operation.after) or "none",
            "family": operation.family,
            "wait": _unless(operation.wait, 0),
            "max_wait": operation.max_wait,
            "lots": _unless(operation.lots, 1),
            "size": _unless(operation.size, 1),
            "pausable": None if operation.pausable else "no",
            "step_release": self._point(operation.release),
            "step_deadline": self._point(operation.deadline, closing=True),
        }
        fixed = operation.fixed
        for number, (machine, lasting) in enumerate(ways_of(operation), 1):
            row = {"job": job.name, "step": step, "operation": operation.name, "machine": machine, "time": lasting}
            row |= {"needs": _needs_text(operation.needs), **(first if number == 1 else {})}
            row |= (
                {"mode": number, "mode_needs": _needs_text(operation.modes[number - 1].needs)}
                if operation.modes
                else {}
            )
            yield row | {"fixed": self._point(fixed.start) if fixed and fixed.machine == machine else None}

    def _machines(self) -> Iterator[Row]:
        for machine in self._shop.machines:
            yield {
                "machine": machine.name,
                "calendar": machine.calendar or ("always" if self._shop.calendars else None),
                "available": self._point(_unless(machine.available, 0)),
                "family": machine.family,
                "unlimited": "yes" if machine.unlimited else None,
                "batch": machine.batch,
                "cost": machine.rate * (UNITS["hours"] / UNITS[self._unit or "hours"]) or None,
            }

    def _shifts(self) -> Iterator[Row]:
        def shown(text: str) -> CellValue:
            return text if (minutes := minute_of_day(text)) in (None, 1440) else time(*divmod(minutes or 0, 60))

        for calendar in self._shop.calendars:
            for shift in calendar.shifts:
                yield {
                    "calendar": calendar.name,
                    "days": days_text(shift.days),
                    "from": shown(shift.from_),
                    "to": shown(shift.to),
                }
            if not calendar.shifts:
                yield {"calendar": calendar.name, "days": "Mon-Sun", "from": "closed", "to": "closed"}

    def _resources(self) -> tuple[list[Row], list[Row]]:
        """People and materials."""
        people, materials = list[Row](), list[Row]()
        is_material = [each.capacity is None for each in self._shop.resources]
        for place, each in enumerate(self._shop.resources, 1):
            row = {"name": each.name, "place": None if is_material == sorted(is_material) else place}
            if each.capacity is not None:
                people.append(
                    row
                    | {"capacity": each.capacity, "skills": "; ".join(each.skills) or None, "calendar": each.calendar}
                )
                continue
            deliveries = [{"date": self._point(when), "amount": amount} for when, amount in each.deliveries]
            first, *others = deliveries or [{}]
            materials += [row | {"stock": each.stock} | first, *(row | own for own in others)]
        return people, materials

    def pages(self) -> dict[str, Page]:
        shop, (people, materials) = self._shop, self._resources()
        steps = (
            row
            for job in shop.jobs
            for n, each in enumerate(job.operations, 1)
            for row in self._steps(job, 10 * n, each)
        )
        downtime = itertools.chain(
            *(self._spans(each.closed, calendar=each.name) for each in shop.calendars),
            *(self._spans(each.breaks, machine=each.name) for each in shop.machines),
            *(self._spans(each.breaks, person=each.name) for each in shop.resources),
        )
        overtime = itertools.chain(*(self._spans(each.open, calendar=each.name) for each in shop.calendars))
        changeovers = (
            {"machine": row.machine, "from": row.from_, "to": row.to, "time": row.time} for row in shop.changeovers
        )
        values = {
            "name": shop.name or None,
            "start": shop.start,
            "time_unit": shop.time_unit,
            "objective": shop.network.objective,
        }
        settings = [[SETTINGS[key], value, None] for key, value in values.items() if value] + [
            [SETTINGS["as_listed"], "yes", _AS_LISTED]
        ]
        pages = {
            "Orders": self._page(
                "orders", "job release due deadline weight early_weight after", map(self._order, shop.jobs), ["due"]
            ),
            "Routings": self._page(
                ROUTINGS,
                "job step operation mode machine time after needs mode_needs family wait max_wait lots size pausable "
                "step_release step_deadline fixed",
                steps,
            ),
            "Machines": self._page(
                "machines", "machine calendar available family unlimited batch cost", self._machines()
            ),
            "People": self._page("resources", "name capacity skills calendar place", people),
            "Materials": self._page("materials", "name stock date amount place", materials, ["stock"]),
            "Shifts": self._page("shifts", "calendar days from to", self._shifts()),
            "Overtime": self._page("overtime", "calendar from to", overtime),
            "Downtime": self._page("downtime", "calendar machine person from to", downtime),
            "Changeovers": self._page("changeovers", "machine from to time", changeovers, ["from", "to"]),
            "Settings": Page(["Setting", "Value", "Note"], settings),
        }
        return {title: page for title, page in pages.items() if page.rows}


_MOMENTS = {"release": False, "available": False, "start": False, "due": True, "deadline": True}  # whether closing
_DEFAULTS = dict.fromkeys(("release", "available", "rate", "wait", "change_cost"), 0) | dict.fromkeys(
    ("weight", "cost", "size"), 1
)
_SPANS = ("breaks", "closed", "open")


def _comparable(value: Any, clock: WallClock | None, key: str = "") -> Any:
    """A shop's content with numbers for its times, and with nothing that is empty."""
    if key in _SPANS:
        return [[time_of(first, clock), time_of(last, clock, closing=True)] for first, last in value]
    if key in ("times", "needs"):
        return [[name, amount] for name, amount in value.items() if amount or key == "times"]
    if key == "deliveries":
        return [[time_of(when, clock), amount] for when, amount in value]
    if key == "shifts":
        return [[days_text(each["days"]), *(minute_of_day(each[end]) for end in ("from", "to"))] for each in value]
    if isinstance(value, Mapping):
        parts = {name: _comparable(own, clock, name) for name, own in value.items()}
        return {name: own for name, own in parts.items() if own not in ([], _DEFAULTS.get(name))}
    if isinstance(value, list | tuple):
        return [_comparable(each, clock) for each in value]
    return time_of(value, clock, closing=_MOMENTS[key]) if key in _MOMENTS else value


def _difference(ours: Any, theirs: Any) -> str | None:
    """The way to the first."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        pairs = {key: (ours.get(key), theirs.get(key)) for key in ours | theirs}
    elif isinstance(ours, list) and isinstance(theirs, list) and len(ours) == len(theirs):
        pairs = {
            repr(own["name"]) if isinstance(own, dict) and "name" in own else f"[{n}]": (own, theirs[n])
            for n, own in enumerate(ours)
        }
    else:
        are_numbers = isinstance(ours, int | float) and isinstance(theirs, int | float)
        return None if ours == theirs or (are_numbers and math.isclose(ours, theirs, rel_tol=1e-12)) else ""
    found = (
        f"{key} {rest}".strip()
        for key, pair in pairs.items()
        if pair[0] != pair[1] and (rest := _difference(*pair)) is not None
    )
    return next(found, None)


def shop_workbook(shop: JobShop) -> bytes:
    lacking = {
        "workers (cells)": bool(shop.cells or shop.worker_effect),
        "deterioration": bool(shop.deterioration),
        "an operation's cost": any(each.cost != 1 for job in shop.jobs for each in job.operations),
    }
    for what in (what for what, is_used in lacking.items() if is_used):
        raise InputError(f"a workbook has no column for {what}; save this shop as .json")
    content = workbook_of(_Writer(shop).pages())
    try:
        again = read_tables(sheets_of(content), Account())
    except InputError as error:
        raise InputError(f"it would not be read back ({error}); save this shop as .json") from None
    ours, theirs = ({"time_unit": "hours"} | each.to_dict() for each in (shop, again))
    if (place := _difference(*(_comparable(each, shop.network.clock) for each in (ours, theirs)))) is not None:
        raise InputError(f"a workbook would change this shop, at {place}; save it as .json")
    return content
