"""What a plant can do at best, and the causes for which it can have no schedule at all."""

import itertools
from collections import defaultdict

import numpy as np

from jaxsched.errors import InputError
from jaxsched.problems.limits import MAX_SETUPS
from jaxsched.problems.network import Network
from jaxsched.problems.plant.rules import ANY
from jaxsched.problems.ticks import Floats, Ints
from jaxsched.problems.wall_clock import length_text, moment_text


def _when(network: Network, ticks: float) -> str:
    return moment_text(ticks / (network.scale or 1), network.clock)


def with_usable_options(network: Network) -> Network:
    """Without the machines on which an operation is not fixed, or could never run without a pause."""
    plant, owner = network.rules, network.option_owner
    longest = np.array([hours.longest for hours in network.hours])[network.option_machine]
    allowed = (plant.fixed_on[owner] == ANY) | (plant.fixed_on[owner] == network.option_machine)
    usable = allowed & (plant.pausable[owner] | (network.ticks(network.option_time) <= longest))
    counts = np.bincount(owner, usable).astype(np.int64)
    for operation in np.flatnonzero(counts == 0)[:1]:
        option = np.flatnonzero(allowed & (owner == operation))[0]
        time, most = network.option_time[option], longest[option] / (network.scale or 1)
        machine = network.machines[network.option_machine[option]]
        raise InputError(
            f"{network.describe(operation)} may not pause and takes {length_text(time, network.clock)}, but the "
            f"longest shift of {machine!r} is {length_text(most, network.clock)}"
        )
    if usable.all():
        return network
    options = {"option_machine": network.option_machine[usable], "option_time": network.option_time[usable]}
    return network.narrowed(first_option=counts.cumsum() - counts, option_count=counts, **options)


def families_by_machine(network: Network) -> list[Ints]:
    """The families between which each machine may have to change over."""
    plant = network.rules
    machines = np.concatenate([network.option_machine, np.arange(len(network.machines))])
    families = np.concatenate([plant.family[network.option_owner], plant.first_family])
    width = len(plant.families) + 1
    machines, families = np.divmod(np.unique((machines * width + families)[families != ANY]), width)
    found = np.split(families, np.searchsorted(machines, np.arange(1, len(network.machines))))
    return [own if plant.changes_over(machine) else own[:0] for machine, own in enumerate(found)]


def earliest_times(network: Network) -> tuple[Floats, Floats]:
    """In ticks, when each operation could be ready and could end, if it had every machine to itself."""
    plant, hours = network.rules, network.hours
    ready, lags = network.ticks(plant.earliest).tolist(), network.ticks(network.lag).tolist()
    options = list(zip(network.option_machine.tolist(), network.ticks(network.option_time).tolist(), strict=True))
    firsts, counts, ends = network.first_option.tolist(), network.option_count.tolist(), [0.0] * len(network)
    for operation in network.topological:
        best = np.inf
        for own, time in {
            (hours[m], time) for m, time in options[firsts[operation] : firsts[operation] + counts[operation]]
        }:
            work = own.worked(ready[operation])
            best = min(best, own.first_moment((work if plant.pausable[operation] else own.unbroken(work, time)) + time))
        ends[operation] = max(best, ready[operation])
        for after in network.successors[operation]:
            ready[after] = max(ready[after], ends[operation] + lags[operation])
    return np.array(ready), np.array(ends)


def check_feasible(network: Network) -> None:
    """Whether many operations can all precede fixed ones is a hard question, and is left to the search."""
    usable = with_usable_options(network)
    if (cells := sum(len(own) ** 2 for own in families_by_machine(usable))) > MAX_SETUPS:
        raise InputError(f"{cells:,} pairs of families on a machine are past the limit of {MAX_SETUPS:,}")
    if (network.rules.fixed_on != ANY).any():
        ready, ends = earliest_times(usable)
        starts = network.ticks(network.rules.earliest)
        fixed = np.flatnonzero(network.rules.fixed_on != ANY)
        fixed = fixed[np.lexsort((ends[fixed], starts[fixed]))].tolist()
        for operation in fixed:
            _check_alone(usable, operation, starts[operation], ready[operation], ends)
        _check_machines(usable, fixed, starts, ends)
        _check_pools(usable, fixed, starts, ends)


def _check_alone(network: Network, operation: int, start: float, ready: float, ends: Floats) -> None:
    plant, machine = network.rules, network.rules.fixed_on[operation]
    said = f"{network.describe(operation)} is fixed on {network.machines[machine]!r} at {_when(network, start)}, but"
    for limit, what in (
        (0, "the plan starts"),
        (network.release[network.job[operation]], "its job is released"),
        (plant.timelines[machine].available, "that machine is free only"),
    ):
        if start < network.ticks(limit):
            raise InputError(f"{said} {what} at {_when(network, float(network.ticks(limit)))}")
    if start < ready:
        before = max(network.predecessors[operation], key=lambda each: ends[each] + network.ticks(network.lag[each]))
        raise InputError(f"{said} after {network.describe(before)} it cannot start before {_when(network, ready)}")
    time = network.ticks(network.option_time[network.first_option[operation]])
    if not plant.pausable[operation] and ends[operation] != start + time:
        raise InputError(f"{said} it may not pause, and the machine does not work for that long from then")


def _check_machines(network: Network, fixed: list[int], starts: Floats, ends: Floats) -> None:
    plant, queues = network.rules, defaultdict(list)
    for operation in fixed:
        queues[plant.fixed_on[operation]].append(operation)
    movable = (plant.fixed_on == ANY) & (plant.family != ANY)
    for machine, queue in queues.items():
        hours = network.hours[machine]
        # Another family in between may shorten a changeover.
        others = network.option_time[movable[network.option_owner] & (network.option_machine == machine)]
        shortest = network.ticks(others.min(initial=np.inf))
        for first, second in () if plant.unlimited[machine] else itertools.pairwise(queue):
            needed = network.ticks(plant.changeover(machine, plant.family[first], plant.family[second]))
            room = hours.worked(starts[second]) - hours.worked(ends[first])
            if starts[second] < ends[first] or room < min(needed, shortest):
                raise InputError(
                    f"fixed operations collide on {network.machines[machine]!r}: {network.describe(first)} runs until "
                    f"{_when(network, ends[first])}, and {network.describe(second)} starts at "
                    f"{_when(network, starts[second])}"
                    + ", too soon to change over"
                    * bool(starts[second] >= ends[first])
                )


def _check_pools(network: Network, fixed: list[int], starts: Floats, ends: Floats) -> None:
    plant = network.rules
    running = [[(float(network.ticks(until)), units, -1) for until, units in pool.held] for pool in plant.pools]
    for operation in fixed:
        for number, units in plant.needs[operation] if ends[operation] > starts[operation] else ():
            pool = plant.pools[number]
            running[number] = [each for each in running[number] if each[0] > starts[operation]]
            running[number].append((ends[operation], units, operation))
            if (used := sum(units for _, units, _ in running[number])) > pool.units:
                other = running[number][-2][2]
                raise InputError(
                    f"fixed operations collide: at {_when(network, starts[operation])}, {network.describe(operation)} "
                    f"and {'work under way' if other < 0 else network.describe(other)} bring the need of {pool.name!r} "
                    f"to {used * pool.unit:g}, which is more than there is"
                )
