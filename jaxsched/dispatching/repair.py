"""An old plan made valid in today's plant: its machines and its order stay, and the times are worked out again."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxsched.dispatching.bookings import BookedFloor
from jaxsched.dispatching.choosing import Chooser
from jaxsched.dispatching.floor import NO_WORKERS, Floor
from jaxsched.dispatching.plant_rules import deadlines
from jaxsched.dispatching.timing import compacted, option_like, order_of
from jaxsched.problems.network import Network
from jaxsched.problems.placement import Placement
from jaxsched.problems.rules import with_rule
from jaxsched.problems.rules.fixed import FixedOperations, fixed_of
from jaxsched.problems.rules.holding import levels_of
from jaxsched.problems.rules.longest_waits import LongestWaits
from jaxsched.problems.rules.ovens import Joining
from jaxsched.problems.rules.unlimited import unlimited_of
from jaxsched.problems.ticks import Floats, Ints
from jaxsched.schedules.objective import objective_of
from jaxsched.schedules.row_options import option_of, people_of
from jaxsched.schedules.schedule import Entry

_STRETCH = 3  # times its own length that a new operation is allowed, before its order's due date


class Repair(NamedTuple):
    placed: Placement
    overtaking: list[int]  # operations that had to go before their turn on a machine


def kept_options(network: Network, planned: Mapping[int, Entry]) -> Ints:
    """Each operation's option that is most like its planned one, or -1 if it may no longer use that machine."""
    option = np.full(len(network), -1)
    for operation, row in planned.items():
        if (first := option_of(network, operation, row)) >= 0:
            option[operation] = option_like(network, first, people_of(network, row))
    return option


def _in_turn(network: Network, planned: Mapping[int, Entry], option: Ints) -> Callable[[int], tuple[object, ...]]:
    """A key by which the plan lists its operations. The longest of a load comes first, and leads it."""

    def key(operation: int) -> tuple[object, ...]:
        row, own = planned[operation], option[operation]
        is_in_oven = own >= 0 and network.is_oven[network.option_machine[own]]
        return *row[3:5], -network.option_time[own] if is_in_oven else 0, *row[:2]

    return key


def _with_loads(network: Network, planned: Mapping[int, Entry], option: Ints) -> Ints:
    """What was one load stays one."""
    loads, option = set[tuple[object, ...]](), option.copy()
    for operation in sorted(planned, key=_in_turn(network, planned, option)) if network.batch is not None else ():
        if option[operation] >= 0 and network.is_oven[network.option_machine[option[operation]]]:
            option[operation] += Joining.ALWAYS if planned[operation][2:5] in loads else Joining.NEVER
            loads.add(planned[operation][2:5])
    return option


def _next_on_machines(network: Network, planned: Mapping[int, Entry], option: Ints) -> dict[int, int]:
    queues, is_fixed, unlimited = defaultdict(list), fixed_of(network).is_fixed, unlimited_of(network)
    for operation in sorted(planned, key=_in_turn(network, planned, option)):
        movable = option[operation] >= 0 and not is_fixed[operation]
        if movable and not unlimited[network.option_machine[option[operation]]]:
            queues[planned[operation].machine].append(operation)
    return {first: second for queue in queues.values() for first, second in pairwise(queue)}


def _walked(network: Network, planned: Mapping[int, Entry], turns: Floats, booking: bool) -> Repair:
    """Place each operation at its turn, or as soon after as its predecessors and its machine's order allow."""
    levels, level = levels_of(network), None
    if levels:  # what was held back stays so
        ends = [planned[each].end if each in planned else 0 for each in range(len(network))]
        level = levels.reaching(network.ticks(ends))
    floor = (BookedFloor if booking else Floor)(
        network, NO_WORKERS, None if levels is None or level is None else levels.least_ends(level)
    )
    option, chooser = _with_loads(network, planned, kept_options(network, planned)), Chooser(floor, setup_weight=1)
    follower = _next_on_machines(network, planned, option)
    behind = set(follower.values())
    blockers = [len(before) for before in network.predecessors]
    heaps: tuple[list[tuple[float, float, int]], ...] = [], []  # free to go; behind another on their machine
    order: dict[int, None] = {}
    overtaking, waits = [], network.rule(LongestWaits)

    def offer(operation: int) -> None:
        if not blockers[operation]:
            row = planned.get(operation)
            turn = turns[operation] if row else max(turns[operation], floor.ready[operation] / (network.scale or 1))
            if turns[operation] == -math.inf or (
                not row and waits and (waits.max_wait[network.predecessors[operation]] < math.inf).any()
            ):
                turn = -math.inf  # nothing may come between new operations that are tied
            heapq.heappush(heaps[operation in behind], (turn, row.end if row else math.inf, operation))

    for operation in range(len(network)):
        offer(operation)
    while len(order) < len(network):
        operation = heapq.heappop(heaps[0] or heaps[1])[-1]
        if operation in order:
            continue
        order[operation] = None
        overtaking += [operation] * (operation in behind)
        is_new = option[operation] < 0
        chooser.put(chooser.best(chooser.slots(operation)) if is_new else floor.slot(operation, int(option[operation])))
        for after in network.successors[operation]:
            blockers[after] -= 1
            offer(after)
        if (after := follower.get(operation, -1)) in behind:
            behind.remove(after)
            offer(after)
    listed = order_of(floor.placement()) if booking else np.array(list(order))
    return Repair(compacted(network, listed, np.array(floor.option), NO_WORKERS, level), overtaking)


def _turns(network: Network, planned: Mapping[int, Entry], frozen: Collection[int]) -> Iterator[Floats]:
    """New operations go at once, just in time, or last. None goes before a frozen one."""
    fixed, is_new = fixed_of(network), ~np.isin(np.arange(len(network)), list(planned))
    turns = np.zeros(len(network))
    turns[list(planned)] = [row.start for row in planned.values()]
    thaw = np.nextafter(turns[list(frozen)].max(initial=-np.inf), np.inf)
    is_new &= ~fixed.is_fixed & (network.option_time[network.first_option] > 0)
    choices = (0, deadlines(network, _STRETCH) / (network.scale or 1), turns.max() + 1) if is_new.any() else (0,)
    for new in choices:
        yield np.where(fixed.is_fixed, fixed.start, np.where(is_new, np.maximum(new, thaw), turns))


def repaired(
    network: Network, planned: Mapping[int, Entry], frozen: Collection[int], first: Collection[int] = ()
) -> Repair:
    """The best of a few, in which those that are `first` go before all others. It may still break a hard rule."""
    repairs = []
    for turns in _turns(network, planned, frozen):
        turns[list(first)] = -math.inf
        repairs.append(_walked(network, planned, turns, booking=False))
        if repairs[-1].placed.breaches().any():
            repairs.append(_walked(network, planned, turns, booking=True))
    return min(repairs, key=lambda each: (each.placed.breaches().sum(), objective_of(each.placed)))


def with_fixed(network: Network, placed: Placement, operations: Collection[int]) -> Network:
    """These are fixed where a schedule has them, and keep their modes."""
    fixed, is_held = fixed_of(network), np.isin(np.arange(len(network)), list(operations))
    starts = np.where(is_held, placed.starts / (placed.scale or 1), fixed.start)
    rules = with_rule(network, FixedOperations(np.where(is_held, placed.machine, fixed.machine), starts))
    # A plan that was not timed here may need finer ticks.
    held = network.narrowed(rules=rules) if placed.scale == network.scale else replace(network, rules=rules)
    owner = network.option_owner
    if network.option_mode is None or placed.mode is None:
        return held
    return held.narrowed(
        **held.options_at(np.flatnonzero(~is_held[owner] | (network.option_mode == placed.mode[owner])))
    )
