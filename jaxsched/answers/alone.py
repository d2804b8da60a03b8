"""When an order would end with the shop to itself, and to the orders that it comes after."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxsched.dispatching.floor import Floor
from jaxsched.problems.network import Network
from jaxsched.problems.paths import shortest_times
from jaxsched.problems.rules.lots import whole_lags
from jaxsched.problems.rules.rule import Slot
from jaxsched.problems.ticks import Ints

_MOST_TRIES = 400
_MOST_BRANCHES = 8  # operations that could each go next


def with_all_before(network: Network, job: int) -> list[int]:
    """Its operations and all that they wait for, in an order that keeps precedence."""
    found = list(range(*np.searchsorted(network.job, [job, job + 1]).tolist()))
    seen = set(found)
    for operation in found:
        found += [each for each in network.predecessors[operation] if each not in seen]
        seen.update(network.predecessors[operation])
    return sorted(found, key=network.precedence.ranks.__getitem__)


class _Choice(NamedTuple):
    """A point at which the next operation and its option are chosen."""

    floor: list[object]
    slots: Iterator[Slot]
    free: list[int]  # operations whose predecessors are placed


class Alone:
    """It tries the likeliest ways first, and a few hundred at most. Longest waits hold nothing back."""

    def __init__(self, network: Network, workers: Ints) -> None:
        self._network = network.searchable
        self._floor, self._times = Floor(self._network, workers), shortest_times(self._network).tolist()
        self._empty, self._ready = self._floor.saved(), list(self._floor.ready)
        self._lags = self._network.ticks(whole_lags(self._network)).tolist()

    def _tails(self, operations: list[int]) -> dict[int, float]:
        """The least time after each one's end."""
        tails: dict[int, float] = {}
        for operation in reversed(operations):
            later = (self._times[each] + tails[each] for each in self._network.successors[operation] if each in tails)
            tails[operation] = max(0, self._lags[operation] + max(later, default=-math.inf))
        return tails

    def _choice(self, free: list[int], tails: dict[int, float], due: float) -> _Choice:
        network, floor, slots = self._network, self._floor, list[Slot]()
        for operation in sorted(free, key=lambda each: -tails[each] - self._times[each])[:_MOST_BRANCHES]:
            before = (floor.ends[each] + self._lags[each] for each in network.predecessors[operation])
            floor.ready[operation], first = max([self._ready[operation], *before]), int(network.first_option[operation])
            own = (floor.slot(operation, each) for each in range(first, first + network.option_count[operation]))
            if not (in_time := [slot for slot in own if slot.end + tails[operation] <= due]):
                return _Choice([], iter(()), free)
            slots += sorted(in_time, key=lambda slot: slot.end)
        return _Choice(floor.saved(), iter(slots), free)

    def is_late(self, job: int) -> bool:
        network, floor, due = self._network, self._floor, self._network.late_after[job]
        tails, placed = self._tails(operations := with_all_before(network, job)), dict[int, None]()
        floor.restore(self._empty)
        choices = [self._choice([each for each in operations if not network.predecessors[each]], tails, due)]
        for _ in range(2 * len(operations) + _MOST_TRIES):
            if (slot := next(choices[-1].slots, None)) is None:
                choices.pop()
                if not choices:
                    break
                placed.popitem()
                continue
            floor.restore(choices[-1].floor)
            floor.put(slot)
            placed[slot.operation] = None
            if len(placed) == len(operations):
                return False
            after = (each for each in network.successors[slot.operation] if each in tails)
            free = [each for each in after if all(before in placed for before in network.predecessors[each])]
            choices.append(
                self._choice([*(each for each in choices[-1].free if each not in placed), *free], tails, due)
            )
        return True
