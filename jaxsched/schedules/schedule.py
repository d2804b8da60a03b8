"""A schedule: where and when each operation runs."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, overload

import numpy as np

from jaxsched.errors import InputError, unknown
from jaxsched.problems.limits import is_number, or_none
from jaxsched.problems.placement import Placement
from jaxsched.problems.progress import Standing, Status
from jaxsched.problems.ticks import Floats, plain, plain_list
from jaxsched.problems.wall_clock import UNITS, WallClock, iso_writer
from jaxsched.schedules.crews import Crew, crew_from, crews_of
from jaxsched.schedules.row_dates import clock_of, warn_of_edits

COLUMNS = ("job", "operation", "machine", "start", "end", "pass", "mode", "people")
_OF_PROGRESS = Standing._fields
_DATES = ("start_at", "end_at")  # which only repeat the numbers


class Row(NamedTuple):
    """One operation of a schedule. `pass_number` counts from 1, in re-entrant shops only."""

    job: str
    operation: str
    machine: str
    start: float
    end: float
    pass_number: int | None = None


class Entry(NamedTuple):
    """Internal: a `Row` with the columns that it has no room for."""

    job: str
    operation: str
    machine: str
    start: float
    end: float
    pass_number: int | None = None
    mode: int | None = None
    people: Crew | None = None
    standing: Standing | None = None


GivenRow = Row | tuple[object, ...] | Mapping[str, object]


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Columns of equal length, which also read as a sequence of `Row`."""

    jobs: Sequence[str]
    operations: Sequence[str]
    machines: Sequence[str]
    starts: Floats
    ends: Floats
    passes: Sequence[int] | None = None
    workers: dict[str, int] = field(default_factory=dict)
    clock: WallClock | None = None  # of a shop with a start
    modes: Sequence[int | None] | None = None  # from 1, for the operations that have `modes`
    people: Sequence[Crew | None] | None = None  # names by skill, for those that need any
    progress: Sequence[Standing | None] | None = None  # of what had started, in a replan that had reports
    _typed: object = None  # what a planner has written into its table, which only `replan` reads

    @classmethod
    def from_rows(
        cls, rows: Iterable[GivenRow], workers: Mapping[str, int] | None = None, clock: WallClock | None = None
    ) -> "Schedule":
        """Build a schedule from `Row`s, or from dicts with the keys of a result file, whose dates give the `clock`."""
        rows = [dict(row) if hasattr(row, "keys") else row for row in rows]  # type: ignore[arg-type]  # as sqlite3's are
        checked = [_checked_row(row, number) for number, row in enumerate(rows, 1)]
        jobs, operations, machines, starts, ends, passes, modes, people, progress = (
            [row[i] for row in checked] for i in range(len(Entry._fields))
        )
        warn_of_edits(rows, clock := clock or clock_of(rows))
        return cls(
            jobs,
            operations,
            machines,
            np.array(starts, np.float64),
            np.array(ends, np.float64),
            [1 if n is None else int(n) for n in passes] if set(passes) - {None} else None,
            dict(workers or {}),
            clock,
            modes if any(modes) else None,
            people if any(people) else None,
            progress if any(progress) else None,
        )

    @property
    def as_of(self) -> float | None:
        """The moment of the progress that it carries."""
        return max((each.as_of for each in self.progress or () if each), default=None)

    def to_dicts(self) -> list[dict[str, Any]]:
        """The rows as in a result file, ready for `pandas.DataFrame`."""
        rows = [
            {"job": job, "operation": operation, "machine": machine, "start": start, "end": end}
            for job, operation, machine, start, end in zip(*self._columns(), strict=True)
        ]
        for row, number in zip(rows, self.passes or (), strict=False):
            row["pass"] = number
        for row, mode in zip(rows, self.modes or (), strict=False):
            row |= {"mode": mode} if mode else {}
        for row, crew in zip(rows, self.people or (), strict=False):
            row |= {"people": {skill: list(names) for skill, names in crew.items()}} if crew else {}
        for row, standing in zip(rows, self.progress or (), strict=False):
            if standing:
                row |= {"status": standing.status.value, "as_of": plain(standing.as_of)}
                row |= {} if standing.remaining is None else {"remaining": plain(standing.remaining)}
                row |= {"assumed": True} if standing.assumed else {}
        if clock := self.clock:
            moments = [(clock.at(row["start"]), clock.at(row["end"])) for row in rows]  # type: ignore[arg-type]
            shown = iso_writer(itertools.chain(*moments))
            for row, both in zip(rows, moments, strict=True):
                row["start_at"], row["end_at"] = map(shown, both)
        return rows

    def on_clock(self, clock: WallClock | None) -> "Schedule":
        """With the same dates, for a shop that may have another start or unit."""
        if clock is None or self.clock in (None, clock):
            return replace(self, clock=clock)
        assert self.clock is not None
        starts, ends = (clock.times_from(self.clock, times) for times in (self.starts, self.ends))
        progress = self.progress and [each and standing_on(clock, self.clock, each) for each in self.progress]
        return replace(self, starts=starts, ends=ends, clock=clock, progress=progress)

    def require_rows(self, verb: str) -> None:
        if not len(self):
            raise InputError(f"there is no schedule to {verb}; a model of your own needs a method `rows` for that")

    def _columns(self) -> list[Sequence[object]]:
        return [self.jobs, self.operations, self.machines, plain_list(self.starts), plain_list(self.ends)]

    def _entries(self) -> list[Entry]:
        more = (column or itertools.repeat(None) for column in (self.passes, self.modes, self.people, self.progress))
        return list(map(Entry, *self._columns(), *more))

    def __len__(self) -> int:
        return len(self.jobs)

    def __iter__(self) -> Iterator[Row]:
        return map(Row, *self._columns(), self.passes or itertools.repeat(None))

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        names = self.jobs[index], self.operations[index], self.machines[index]
        number = self.passes[index] if self.passes else None
        return Row(*names, plain(self.starts[index]), plain(self.ends[index]), number)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Schedule):
            return NotImplemented
        ours, theirs = (replace(each, progress=None)._entries() for each in (self, other))
        return ours == theirs and self.workers == other.workers

    def __repr__(self) -> str:
        return f"Schedule({len(self)} operations, ending at {plain(self.ends.max(initial=0))})"


def schedule_of(placed: Placement) -> Schedule:
    """With names for the machines, and in time units."""
    network, scale = placed.network, placed.scale or 1
    machines = np.array(network.machines, object)[placed.machine].tolist()
    workers = dict(zip(network.staffed, map(int, placed.workers), strict=True))
    starts, ends = placed.starts / scale, placed.ends / scale
    modes = None if placed.mode is None else [mode or None for mode in placed.mode.tolist()]
    more = network.passes, workers, network.clock, modes, crews_of(placed)
    return Schedule(network.job_names, network.names, machines, starts, ends, *more)


def entries_of(schedule: Schedule) -> list[Entry]:
    return schedule._entries()


def with_standings(schedule: Schedule, now: float | None) -> Schedule:
    """A replan that had no reports carries none, since its times say it all."""
    if schedule.progress or not now:
        return schedule
    statuses = (row.start < now and (Status.DONE if row.end <= now else Status.RUNNING) for row in schedule)
    progress = [Standing(status, now, assumed=True) if status else None for status in statuses]
    return replace(schedule, progress=progress if any(progress) else None)


def standing_on(clock: WallClock, old: WallClock, standing: Standing) -> Standing:
    remaining = standing.remaining and standing.remaining * (UNITS[old.unit] / UNITS[clock.unit])
    return standing._replace(as_of=clock.times_from(old, np.array(standing.as_of)).item(), remaining=remaining)


def _standing(row: Mapping[str, Any], number: int) -> Standing | None:
    status, as_of, remaining, assumed = (
        None if own != own else own for own in map(or_none, map(row.get, _OF_PROGRESS))
    )
    if status is as_of is remaining is None:
        return None
    if status not in (Status.RUNNING, Status.DONE) or not all(
        is_number(each) and 0 <= abs(each) < 1e300 for each in (as_of, remaining or 0)
    ):
        cause = (
            'a row with progress has the status "running" or "done", and a number as_of; report new progress as actuals'
        )
        raise InputError(f"schedule row {number}: {cause}", row=number, column="status")
    return Standing(Status(status), float(as_of or 0), remaining and max(0.0, float(remaining)), bool(assumed))


def _checked_row(row: object, number: int) -> tuple[Any, ...]:
    place, standing = f"schedule row {number}", None
    if isinstance(row, Entry):
        standing, row = row.standing, row[:-1]
    elif isinstance(row, Mapping):
        for key in row.keys() - {*COLUMNS, *_DATES, *_OF_PROGRESS}:
            raise InputError(f"{place}: {unknown('key', key, COLUMNS)}", row=number, column=key)
        standing = None if row.keys().isdisjoint(_OF_PROGRESS) else _standing(row, number)
        row = tuple(row.get(key) for key in COLUMNS)
    elif isinstance(row, tuple) and len(row) in (5, len(Row._fields)):
        row = (*row, None, None, None)[: len(COLUMNS)]
    if not isinstance(row, tuple) or len(row) != len(COLUMNS):
        raise InputError(f"{place} must have a job, an operation, a machine, a start and an end", row=number)
    mode, people = (None if isinstance(each, float) and each != each else or_none(each) for each in row[6:])
    if mode is not None and not (is_number(mode) and 1 <= mode < 2**31 and mode == int(mode)):
        raise InputError(f"{place}: mode must be a whole number from 1, not {mode!r}", row=number, column="mode")
    if (crew := crew_from(people)) is None and people is not None:
        wanted = 'names by skill, as in {"Welding": ["Ann"]}'
        raise InputError(f"{place}: people must be {wanted}, not {people!r}", row=number, column="people")
    for key, value in zip(COLUMNS, row[:6], strict=False):
        if key in COLUMNS[:3]:
            valid, wanted = isinstance(value, str), "a name"
        else:
            valid = is_number(value) and abs(value) < 1.79e308
            wanted = "a finite number"
        if key == "pass":
            valid, wanted = value is None or (valid and value == int(value)), "a whole number"
        if not valid:
            raise InputError(f"{place}: {key} must be {wanted}, not {value!r}", row=number, column=key)
    return *row[:6], mode and int(mode), crew or None, standing
