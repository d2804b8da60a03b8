"""Fixed operations: each runs on one machine, from one moment."""

import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from operator import and_
from typing import Self

import numpy as np

from jaxsched.errors import InputError, NoPlanError, located
from jaxsched.problems.job_records import ways_of
from jaxsched.problems.network import Network
from jaxsched.problems.paths import staffed_times
from jaxsched.problems.placement import Fault, Placement
from jaxsched.problems.rules.calendars import earliest_times, hours_of, pausable_of
from jaxsched.problems.rules.changeovers import changeovers_of
from jaxsched.problems.rules.resources import resources_of, units_needed
from jaxsched.problems.rules.rule import ANY, Parts, Past, Rule, Slot, Tracker
from jaxsched.problems.rules.unlimited import unlimited_of
from jaxsched.problems.ticks import Floats, Ints, Mask
from jaxsched.problems.wall_clock import moment_text, point


@dataclass(frozen=True, eq=False)
class FixedOperations(Rule):
    name = "fixed operations"
    allows_loose_times = True

    machine: Ints  # [operations]: ANY for one that is not fixed
    start: Floats  # and then 0

    @classmethod
    def of(cls, parts: Parts, network: Network) -> Self | None:
        given = {number: operation.fixed for number, operation in enumerate(parts.operations) if operation.fixed}
        if not given:
            return None
        rule = cls(np.full(len(network), ANY), np.zeros(len(network)))
        for number, fixed in given.items():
            with located(network.describe(number), **network.where(number)):
                if fixed.machine not in dict(ways_of(parts.operations[number])):
                    raise InputError(f"it is fixed on {fixed.machine!r}, which is not one of its machines")
                rule.machine[number] = network.machine_numbers[fixed.machine]
                rule.start[number] = point(fixed.start, network.clock, "fixed")
        return rule

    @property
    def is_fixed(self) -> Mask:
        return np.asarray(self.machine != ANY)

    def violations(self, placed: Placement) -> Iterator[Fault]:
        start = placed.ticks(self.start)
        moved = (
            (placed.machine != self.machine) | placed.before(start, placed.starts) | placed.before(placed.starts, start)
        )

        def message(operation: int) -> str:
            machine = placed.network.machines[self.machine[operation]]
            return f"{placed.describe(operation)} is fixed on {machine!r} at {placed.when(start[operation])}"

        yield Fault(self.is_fixed & moved, message)

    def after(self, past: Past, network: Network) -> Self:
        """One whose time has passed without it is free again."""
        is_over = past.started | (self.start < past.now)
        return type(self)(np.where(is_over, ANY, self.machine), np.where(is_over, 0, self.start))

    def tracker(self, network: Network) -> Tracker:
        return _Tracker(self.is_fixed.tolist())

    def pinned(self) -> Mask:
        return self.is_fixed

    def earliest_starts(self) -> Floats:
        return self.start

    def usable(self, network: Network, options: Mask) -> Mask:
        machine = self.machine[network.option_owner]
        return np.asarray(options & ((machine == ANY) | (machine == network.option_machine)))

    def validate(self, network: Network) -> None:
        """Whether many operations can all precede fixed ones is a hard question, and is left to the search."""
        (ready, ends), starts, fixed = earliest_times(network), network.ticks(self.start), np.flatnonzero(self.is_fixed)
        in_order = fixed[np.lexsort((ends[fixed], starts[fixed]))].tolist()
        _check_each(network, in_order, self.machine, starts, ready, ends)
        _check_machines(network, in_order, self.machine, starts, ends)
        _check_pools(network, in_order, starts, ends)

    def can_bind(self, network: Network, until: float) -> bool:
        return bool(self.is_fixed.any())

    def breaches(self, placed: Placement) -> Floats:
        return np.asarray((placed.starts - placed.ticks(self.start)) * self.is_fixed)

    def describe_breach(self, placed: Placement, operation: int) -> str:
        fixed = moment_text(self.start[operation], placed.network.clock)
        return (
            f"starts {placed.network.describe(operation)} at {fixed}, where it is fixed; "
            f"the nearest starts it at {placed.when(placed.starts[operation])}"
        )


@dataclass
class _Tracker(Tracker):
    is_fixed: list[bool]

    def earliest(self, slot: Slot) -> None:
        slot.pinned = self.is_fixed[slot.operation]


def fixed_of(network: Network) -> FixedOperations:
    """Of any network."""
    return network.rule(FixedOperations) or FixedOperations(np.full(len(network), ANY), np.zeros(len(network)))


def _when(network: Network, ticks: float) -> str:
    return moment_text(ticks / (network.scale or 1), network.clock)


def _check_each(network: Network, fixed: list[int], machine: Ints, starts: Floats, ready: Floats, ends: Floats) -> None:
    pausable, times = pausable_of(network), network.over_options(np.maximum, staffed_times(network))
    for operation in fixed:
        start, name = starts[operation], network.machines[machine[operation]]
        where = network.where(operation)
        said = f"{network.describe(operation)} is fixed on {name!r} at {_when(network, start)}, but"
        for limit, what in (
            (0, "the plan starts"),
            (network.release[network.job[operation]], "its job is released"),
            (network.available[machine[operation]], "that machine is free only"),
            (network.earliest[operation], "it is released"),
        ):
            if start < network.ticks(limit):
                raise NoPlanError(f"{said} {what} at {_when(network, float(network.ticks(limit)))}", **where)
        if start < ready[operation]:
            before = max(
                network.predecessors[operation], key=lambda each: ends[each] + network.ticks(network.lag[each])
            )
            earliest = _when(network, ready[operation])
            raise NoPlanError(f"{said} after {network.describe(before)} it cannot start before {earliest}", **where)
        if not pausable[operation] and ends[operation] > start + network.deterioration * start + times[operation]:
            raise NoPlanError(
                f"{said} it may not pause, and the machine does not work for that long from then", **where
            )


def _check_machines(network: Network, fixed: list[int], machines: Ints, starts: Floats, ends: Floats) -> None:
    changeovers, hours, unlimited = changeovers_of(network), hours_of(network), unlimited_of(network)
    family, times, queues = changeovers.family, staffed_times(network), defaultdict(list)
    for operation in fixed:
        queues[machines[operation]].append(operation)
    movable = ((machines == ANY) & (family != ANY))[network.option_owner]
    for machine, queue in queues.items():
        # Another family in between may shorten a changeover.
        shortest = times[movable & (network.option_machine == machine)].min(initial=np.inf)
        for first, second in () if unlimited[machine] else itertools.pairwise(queue):
            if network.is_oven[machine] and starts[first] == starts[second]:  # they may be one load
                continue
            needed = network.ticks(changeovers.time(machine, family[first], family[second]))
            room = hours[machine].worked(starts[second]) - hours[machine].worked(ends[first])
            if (overlap := starts[second] < ends[first]) or room < min(needed, shortest):
                raise NoPlanError(
                    f"fixed operations collide on {network.machines[machine]!r}: {network.describe(first)} runs until "
                    f"{_when(network, ends[first])}, and {network.describe(second)} starts at "
                    f"{_when(network, starts[second])}{'' if overlap else ', too soon to change over'}",
                    **network.where(second),
                )


def _check_pools(network: Network, fixed: list[int], starts: Floats, ends: Floats) -> None:
    resources = resources_of(network)
    running = [
        [(network.ticks(until).item(), pool.in_units(amount), ANY) for until, amount in pool.held]
        for pool in resources.scarce
    ]
    for operation in fixed:
        first = network.first_option[operation]
        ways = (Counter(dict(own)) for own in units_needed(network)[first : first + network.option_count[operation]])
        for number, units in functools.reduce(and_, ways).items() if ends[operation] > starts[operation] else ():
            pool = resources.scarce[number]
            running[number] = [each for each in running[number] if each[0] > starts[operation]]
            running[number].append((ends[operation], units, operation))
            if (used := sum(units for _, units, _ in running[number])) > pool.in_units(pool.capacity):
                other = running[number][-2][2]
                raise NoPlanError(
                    f"fixed operations collide: at {_when(network, starts[operation])}, {network.describe(operation)} "
                    f"and {'work under way' if other == ANY else network.describe(other)} bring the need of "
                    f"{pool.name!r} to {float(used * (pool.unit or 0)):g}, which is more than there is",
                    **network.where(operation),
                )
