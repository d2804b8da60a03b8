"""What has started by some moment, and the plant that then remains to be planned.

An operation that has started stays in the network, for its successors and the objective. It takes no time on a machine
of its own, at the moment of its end. What it did to the real machines and resources becomes their first state.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from jaxsched.errors import InputError, located
from jaxsched.problems.base import Problem, Shop
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.limits import check_amount, or_none
from jaxsched.problems.network import PAST, Network
from jaxsched.problems.placement import Placement, leaders_of
from jaxsched.problems.plant_records import GivenMoment
from jaxsched.problems.progress import Status
from jaxsched.problems.rules.fixed import fixed_of
from jaxsched.problems.rules.rule import ANY, Past
from jaxsched.problems.rules.unlimited import unlimited_of
from jaxsched.problems.ticks import Floats, common_scale, to_ticks
from jaxsched.problems.wall_clock import moment_text, time_of
from jaxsched.schedules.objective import job_ends
from jaxsched.schedules.row_options import amounts_of, option_of
from jaxsched.schedules.schedule import Entry, Schedule, entries_of
from jaxsched.schedules.under_way import end_of_running, reported_ends


class Remainder(Shop):
    """What is left to plan, as a shop that `solve` takes. `plan` is one to start from."""

    kind = "job_shop"

    def __init__(self, name: str, network: Network, plan: Placement | None) -> None:
        self.name, self._network, self.plan = name, network, plan

    def describe(self) -> str:
        return "job shop"

    def _content(self) -> dict[str, object]:
        return {}

    def _flatten(self) -> Network:
        return self._network


def plant_and_time(problem: Problem, now: GivenMoment | None) -> tuple[Network, float]:
    if not isinstance(problem, JobShop):
        raise InputError(f"replanning is for job shops and plants, and this is a {problem.describe()}")
    network = problem.as_plant("replanning")
    with located("now"):
        time = time_of(0 if (now := or_none(now)) is None else now, network.clock)
    if isinstance(now, str | date) and time < 0:
        raise InputError(f"now is {now}, before the shop's start at {moment_text(0, network.clock)}")
    check_amount(time, "now")
    return network, float(time)


def started_in(rows: Sequence[Entry], now: float) -> dict[int, Entry]:
    """Of a whole schedule, in the order of the operations."""
    return {operation: row for operation, row in enumerate(rows) if row.start < now or row.standing}


def faults_of_the_past(network: Network, started: Mapping[int, Entry], now: float) -> Iterator[str]:
    """What a plan carries as progress is a fact. The rest of its past must at least have been possible."""
    reported, clock = reported_ends(network, started), network.clock
    for operation, row in started.items():
        said = f"{network.describe(operation)}, which started at {moment_text(row.start, clock)},"
        end = reported.get(operation, row.end)
        if operation not in reported and row.end > now:
            end = end_of_running(network, operation, started, now)
        if row.end < row.start:
            yield f"{said} cannot end at {moment_text(row.end, clock)}"
        elif row.standing and (row.end if row.standing.status is Status.DONE else row.start) > row.standing.as_of:
            yield f"{said} cannot have been {row.standing.status} at {moment_text(row.standing.as_of, clock)}"
        elif end is None:
            yield f"{said} may not pause, and {row.machine!r} stops before it is done"
        elif differ(end, row.end):
            yield f"{said} should end at {moment_text(end, clock)}"
        for before in () if row.standing else network.predecessors[operation]:
            if before not in started or is_before(row.start, handed_on(network, before, started[before])):
                yield f"{said} comes before the end of {network.describe(before)}"
    fixed, is_as_planned = fixed_of(network), started and not any(row.standing for row in started.values())
    for operation in np.flatnonzero(fixed.is_fixed & (fixed.start < now)).tolist() if is_as_planned else ():
        if operation not in started:
            yield f"{network.describe(operation)} is fixed at {moment_text(fixed.start[operation], clock)}"


def is_before(first: float, second: float) -> bool:
    """By more than a spreadsheet or a date rounds."""
    return first < second and not math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-9)


def differ(first: float, second: float) -> bool:
    return is_before(first, second) or is_before(second, first)


def has_lots(network: Network, operation: int) -> bool:
    return network.lots is not None and bool(network.lots[operation] > 1)


def handed_on(network: Network, operation: int, row: Entry) -> float:
    """No successor can have started sooner."""
    return row.start if has_lots(network, operation) else row.end


def _after_running_work(network: Network, past: Past) -> Floats:
    """A step may be reported done while its predecessor still runs. What follows then waits for both."""
    least, (before, after) = np.zeros(len(network)), network.arcs.T
    if (past.started[before] & (past.ends[before] > np.maximum(past.ends[after], past.now))).any():
        for first, second in network.precedence.ordered_arcs:
            if past.started[first]:
                own = past.ends[first] if past.started[second] and not has_lots(network, first) else 0
                least[second] = max(least[second], least[first], own)
    return least


def _past(network: Network, started: Mapping[int, Entry], now: float) -> Past:
    count, numbers, rows = len(network), list(started), started.values()
    machine, option, starts, ends = np.full(count, ANY), np.full(count, -1), *np.full((2, count), np.inf)
    machine[numbers] = [network.machine_numbers.get(row.machine, ANY) for row in rows]
    option[numbers] = [option_of(network, *pair) for pair in started.items()]
    starts[numbers], ends[numbers] = [row.start for row in rows], [row.end for row in rows]
    amounts = [amounts_of(network, each, started[each]) if each in started else [] for each in range(count)]
    return Past(now, np.isin(np.arange(count), numbers), machine, starts, ends, option, amounts)


def _worked(network: Network, past: Past) -> Floats:
    """By each machine. On one that today's shop does not list for an operation, the plan's word stands."""
    machine, option = past.machine[past.started], past.option[past.started]
    starts, ends = past.starts[past.started], past.ends[past.started]
    times, worked = (
        np.where(option < 0, ends - starts, network.option_time[option]),
        np.zeros(len(network.machines) + 1),
    )
    leads = leaders_of(network, machine, starts, ends, times) == np.arange(len(times))
    scale = common_scale(times, times.sum())
    np.add.at(worked, machine, to_ticks(times * leads, scale))
    return worked / (scale or 1)


def remainder(network: Network, started: Mapping[int, Entry], now: float) -> Network:
    past, owner, (before, after) = _past(network, started, now), network.option_owner, network.arcs.T
    over, ends, available = past.started, past.ends, np.append(network.available, 0)
    occupied = (past.machine != ANY) & ~unlimited_of(network)[past.machine]
    np.maximum.at(available, past.machine[occupied], ends[occupied])
    kept = np.flatnonzero(~over[owner] | (np.arange(len(owner)) == network.first_option[owner]))
    fields = network.options_at(kept)
    for name in (name for name in fields if name.startswith("option_") and name != "option_count"):
        fields[name] = np.where(
            over[owner[kept]], len(network.machines) if name == "option_machine" else 0, fields[name]
        )
    fields |= {name: np.append(own, 0) for name in ("rate", "batch") if (own := getattr(network, name)) is not None}
    # The rule has the lots that are on their way, since a successor may start before such an operation ends.
    in_lots = False if network.lots is None else network.lots[before] > 1
    ready = np.maximum(network.release[network.job].clip(now), _after_running_work(network, past))
    return replace(
        network,
        **fields,
        machines=(*network.machines, PAST),
        arcs=network.arcs[~over[after] & ~(over[before] & in_lots)],
        release=0.0,  # it is part of the next
        not_before=np.where(over, ends.clip(0), ready),
        # What ended before today's start counts as ending then, with its wait and its due date moved alike.
        lag=(network.lag + ends.clip(max=0)).clip(0),
        due=network.due - job_ends(network, ends).clip(max=0),
        available=available,
        worked=_worked(network, past) if any(term.of_loads for term, _ in network.shares) else None,
        rules=tuple(rule.after(past, network) for rule in network.rules),
    )


def folded(rest: Network, rows: Sequence[Entry], started: Mapping[int, Entry]) -> Schedule:
    """A whole schedule, in the order of the operations, as one of the remainder."""
    moments = {operation: max(row.end, 0) for operation, row in started.items()}
    own = (Entry(*row[:2], PAST, moments[o], moments[o]) if o in started else row for o, row in enumerate(rows))
    return Schedule.from_rows(own).on_clock(rest.clock)


def unfolded(schedule: Schedule, started: Mapping[int, Entry]) -> Schedule:
    rows = (started.get(operation, row) for operation, row in enumerate(entries_of(schedule)))
    return Schedule.from_rows(rows, clock=schedule.clock)
