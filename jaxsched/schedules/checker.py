"""The exact check of a schedule, on the host and independent of any search."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar, cast

import numpy as np

from jaxsched.errors import InputError, ScheduleError, refuse
from jaxsched.problems.base import Problem, Shop, require_problem
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.limits import or_none
from jaxsched.problems.network import Network
from jaxsched.problems.placement import Placement, ticks_for
from jaxsched.problems.plant_records import GivenMoment
from jaxsched.problems.ticks import Ints, to_ticks
from jaxsched.schedules import past, shop_rules
from jaxsched.schedules.crews import people_in
from jaxsched.schedules.front import refuse_a_front
from jaxsched.schedules.objective import objective_of
from jaxsched.schedules.result import Result
from jaxsched.schedules.schedule import GivenRow, Row, Schedule, entries_of

P = TypeVar("P", bound=Problem)
PlanLike = Schedule | Result | Iterable[GivenRow]


def check(problem: Problem, schedule: PlanLike, *, now: GivenMoment | None = None) -> float:
    """The objective. With `now`, or in a plan that carries its progress, what has started is taken as it stands."""
    require_problem(problem)
    if isinstance(problem, Shop):
        schedule = schedule_in(schedule)
    if or_none(now) is not None or (isinstance(schedule, Schedule) and schedule.progress):
        return objective_of(placement_since(problem, schedule, now))
    if isinstance(problem, Shop):
        return objective_of(checked_placement(problem, schedule))
    rowless = isinstance(schedule, Result) and not len(schedule.schedule)
    return problem.check(schedule.genome if rowless else schedule_in(schedule))  # type: ignore[attr-defined, union-attr]


def schedule_in(plan: PlanLike) -> Schedule:
    refuse_a_front(plan)
    schedule = cast(Iterable[Row], getattr(plan, "schedule", plan))
    if not isinstance(schedule, Iterable) or isinstance(schedule, Mapping):
        raise InputError(f"expected a plan, such as a result, a file or rows, not {type(plan).__name__}")
    return schedule if isinstance(schedule, Schedule) else Schedule.from_rows(schedule)


def checked_placement(problem: Shop, plan: PlanLike) -> Placement:
    return _checked(problem.network, on_clock_of(problem.network, plan))


def on_clock_of(network: Network, plan: PlanLike) -> Schedule:
    schedule = schedule_in(plan)
    if schedule.clock and not network.clock:
        raise InputError("the schedule has dates, but the shop has no start")
    return schedule.on_clock(network.clock)


def shop_of(problem: P, schedule: Schedule) -> P:
    """With the finished work that a plan carries, and that the shop's tables leave out."""
    if isinstance(problem, JobShop) and problem.origin and schedule.progress:
        return cast(P, problem.origin.with_finished(problem, {row[:2]: row.machine for row in schedule}))
    return problem


def placement_since(problem: Problem, plan: PlanLike, now: GivenMoment | None) -> Placement:
    """Checked, in the network of what remains to be planned."""
    network, time = past.plant_and_time(shop_of(problem, schedule_in(plan)), now)
    schedule = on_clock_of(network, plan)
    time = max(time, schedule.as_of or 0)
    rows = list(map(entries_of(schedule).__getitem__, rows_by_operation(network, schedule).tolist()))
    started = past.started_in(rows, time)
    refuse(past.faults_of_the_past(network, started, time))
    rest = past.remainder(network, started, time)
    return _checked(rest, past.folded(rest, rows, started))


def _checked(network: Network, schedule: Schedule) -> Placement:
    placed = _place(network, schedule)
    refuse(_violations(placed))
    return placed


def _violations(placed: Placement) -> Iterator[str]:
    for fault in shop_rules.faults(placed):
        yield from map(fault.message, np.flatnonzero(fault.where).tolist())


def broken_members(batch: Placement) -> dict[int, ScheduleError]:
    """Check a batch of schedules at once. Each that breaks a rule is given by its number, with the first one."""
    broken = np.zeros(len(batch.starts), bool)
    for fault in shop_rules.faults(batch):
        broken |= fault.where.any(-1)
    return {
        number: ScheduleError(next(_violations(batch.member(number)))) for number in np.flatnonzero(broken).tolist()
    }


def rows_by_operation(network: Network, schedule: Schedule) -> Ints:
    if (
        schedule.jobs is network.job_names
        and schedule.operations is network.names
        and schedule.passes is network.passes
    ):
        return np.arange(len(network))
    keys = zip(network.job_names, network.names, network.passes or [1] * len(network), strict=True)
    numbers = {key: number for number, key in enumerate(keys)}
    rows, faults = np.full(len(network), -1), []
    passes = schedule.passes or [1] * len(schedule)
    for row, key in enumerate(zip(schedule.jobs, schedule.operations, passes, strict=True)):
        if key not in numbers:
            of_pass = f", pass {key[2]}" if schedule.passes else ""
            faults.append(f"the problem has no operation {key[1]!r} of job {key[0]!r}{of_pass}")
        elif rows[numbers[key]] >= 0:
            faults.append(f"{network.describe(numbers[key])} is scheduled twice")
        else:
            rows[numbers[key]] = row
    refuse(faults + [f"{network.describe(operation)} is not scheduled" for operation in np.flatnonzero(rows < 0)])
    return rows


def _place(network: Network, schedule: Schedule) -> Placement:
    """Until each operation has one row, on a machine that can do it, nothing else can be judged."""
    rows = rows_by_operation(network, schedule)
    machine = np.array([network.machine_numbers.get(name, -1) for name in schedule.machines])[rows]
    starts, ends = schedule.starts[rows], schedule.ends[rows]
    misplaced, timeless = (machine < 0) | (network.options_on(machine) < 0), ~(np.isfinite(starts) & np.isfinite(ends))
    refuse(
        [shop_rules.cannot_run(network.describe(at), schedule.machines[rows[at]]) for at in np.flatnonzero(misplaced)]
        + [f"{network.describe(at)} has no finite start and end" for at in np.flatnonzero(timeless)]
    )
    scale, slack = ticks_for(network, np.concatenate([starts, ends]))
    workers = _checked_workers(network, schedule)
    option = _checked_options(
        network, machine, np.array([mode or 0 for mode in schedule.modes or [0] * len(rows)])[rows]
    )
    crews = [schedule.people[row] for row in rows.tolist()] if schedule.people else [None] * len(rows)
    starts, ends, people = to_ticks(starts, scale), to_ticks(ends, scale), people_in(network, option, crews)
    return Placement(network, machine, starts, ends, workers, scale, slack, option, people)


def _checked_options(network: Network, machine: Ints, mode: Ints) -> Ints:
    """A row may leave out its mode if only one is on its machine."""
    option = network.options_on(machine, mode)
    if network.option_mode is None:
        return option
    counts = np.bincount(network.option_owner, network.option_machine == machine[network.option_owner])

    def fault(at: int) -> str:
        name, on = network.describe(at), repr(network.machines[machine[at]])
        return f"{name} has no mode {mode[at]} on {on}" if mode[at] else f"{name} has several modes on {on}; give one"

    refuse(map(fault, np.flatnonzero((option < 0) | ((mode == 0) & (counts > 1))).tolist()))
    return option


def as_given(network: Network, timed: Placement) -> Placement:
    """What was timed on a pruned copy of the network, as `check` would read its schedule."""
    starts, ends = timed.starts / (timed.scale or 1), timed.ends / (timed.scale or 1)
    scale, slack = ticks_for(network, np.concatenate([starts, ends], None))
    starts, ends, option = to_ticks(starts, scale), to_ticks(ends, scale), network.options_on(timed.machine, timed.mode)
    return Placement(network, timed.machine, starts, ends, timed.workers, scale, slack, option, timed.people)


def _checked_workers(network: Network, schedule: Schedule) -> Ints:
    staffing = network.staffing
    names = network.staffed
    for name in sorted(schedule.workers.keys() - set(names)):
        raise ScheduleError(f"workers are given for {name!r}, which is not a staffed machine")
    if not staffing:
        return np.zeros(0, np.int64)
    for name, least, most in zip(names, staffing.least.tolist(), staffing.most.tolist(), strict=True):
        count = schedule.workers.get(name, "no")
        if not isinstance(count, int | float | np.number) or count not in range(least, most + 1):
            raise ScheduleError(shop_rules.wrong_crew(name, count, least, most))
    return np.array([schedule.workers[name] for name in names], np.int64)
