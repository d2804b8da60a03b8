"""Ovens: operations that overlap on one are a load, which starts and ends together.

An option says whether its operation joins the oven's last load. The first of a load leads it: the others are no longer,
work whenever it does, and hold it back until they are ready.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from jaxsched.errors import some
from jaxsched.problems.hours import Hours
from jaxsched.problems.network import Network
from jaxsched.problems.placement import Fault, Placement
from jaxsched.problems.rules.calendars import hours_of, option_hours, pausable_of
from jaxsched.problems.rules.rule import Hold, Parts, Past, Rule, Slot, Tracker
from jaxsched.problems.ticks import Floats, Ints, Mask, along

ROOM_TO_SPARE = 1 + 1e-12  # for the rounding of a sum of sizes
_APART = 1e-5  # time units between two loads that take no time, or another program's rounding makes them one


def ticks_apart(network: Network) -> int:
    return max(1, math.ceil(_APART * (network.scale or 1)))


class Joining(IntEnum):
    """Whether an operation joins the last load, where it fits."""

    IF_READY = 0  # before that would have ended
    NEVER = 1
    ALWAYS = 2


@dataclass(frozen=True, eq=False)
class Ovens(Rule):
    name = "ovens"

    size: Floats  # [operations]
    family: Ints  # [operations]

    @classmethod
    def of(cls, parts: Parts, network: Network) -> Self | None:
        if network.batch is None:
            return None
        numbers: dict[str | None, int] = {}
        family = [numbers.setdefault(each.family, len(numbers)) for each in parts.operations]
        return cls(np.array([each.size for each in parts.operations], float), np.array(family))

    def violations(self, placed: Placement) -> Iterator[Fault]:
        network, leaders = placed.network, placed.leaders
        assert network.batch is not None
        filled, batch = np.zeros(leaders.shape), network.batch[placed.machine]
        np.add.at(filled, (*np.indices(leaders.shape)[:-1], leaders), self.size)

        def too_large(at: int) -> str:
            members = some(map(network.describe, np.flatnonzero(leaders == at)), 6)
            return (
                f"the load on {network.machines[placed.machine[at]]!r} at {placed.when(placed.starts[at])} has a size "
                f"of {filled[at]:g}, but it holds {batch[at]:g}: {members}"
            )

        yield Fault((batch > 0) & (filled > batch * ROOM_TO_SPARE**2), too_large)
        yield Fault(
            self.family != along(self.family, leaders),
            lambda at: f"{placed.describe(at)} is in a load with {network.describe(leaders[at])}, of another family",
        )

    def after(self, past: Past, network: Network) -> Self:
        return self

    def tracker(self, network: Network) -> Tracker:
        return _Tracker(self, network)

    def usable(self, network: Network, options: Mask) -> Mask:
        assert network.batch is not None
        size, batch = self.size[network.option_owner], network.batch[network.option_machine]

        def cause(option: int) -> str:
            oven = network.machines[network.option_machine[option]]
            return f" has a size of {size[option]:g}, but a load of {oven!r} holds {batch[option]:g}"

        return network.require_options(options, options & ((batch == 0) | (size <= batch)), cause)

    def expanded(self, network: Network) -> Network:
        counts = np.where(network.is_oven[network.option_machine], len(Joining), 1)
        picks = np.repeat(np.arange(len(counts)), counts)
        joining = np.arange(len(picks)) - (counts.cumsum() - counts)[picks]
        return network.narrowed(**network.options_at(picks) | {"option_joining": joining})

    def hold_depth(self, network: Network) -> int:
        return 1


class _Load(NamedTuple):
    leader: int
    start: float
    end: float
    time: float
    room: float
    hours: Hours


class _Tracker(Tracker):
    changing = ("loads",)

    def __init__(self, rule: Ovens, network: Network) -> None:
        assert network.batch is not None and network.option_joining is not None
        self.loads: list[_Load | None] = [None] * len(network.machines)
        self._size, self._family, self._batch = rule.size.tolist(), rule.family.tolist(), network.batch.tolist()
        self._joining, self._pausable = network.option_joining.tolist(), pausable_of(network).tolist()
        self._hours, self._machine_hours, self._apart = option_hours(network), hours_of(network), ticks_apart(network)

    def _fits(self, slot: Slot, load: _Load) -> bool:
        hours, length = self._hours[slot.option], load.end - load.start
        return (
            self._family[slot.operation] == self._family[load.leader]
            and self._size[slot.operation] <= load.room
            and (0 < slot.time <= load.time or slot.time == load.time)
            and (self._pausable[slot.operation] or length == load.time)
            and (
                hours in (load.hours, self._machine_hours[slot.machine])
                or (hours.worked(load.end) - hours.worked(load.start) == length and load.end <= hours.until)
            )
        )

    def earliest(self, slot: Slot) -> None:
        if not (load := self.loads[slot.machine]):
            return
        joining, ready = self._joining[slot.option], max(slot.ready, slot.least_end - load.time)
        is_there = slot.ready <= load.start and slot.least_end <= load.end
        is_awaited = slot.may_hold and ready < (math.inf if joining == Joining.ALWAYS else load.end)
        slot.joins = joining != Joining.NEVER and (is_there or is_awaited) and self._fits(slot, load)
        if slot.joins:
            slot.setup = 0.0
        elif not slot.time and not load.time:  # or the two would read as one load
            slot.ready = max(slot.ready, load.end + self._apart)

    def fit(self, slot: Slot) -> None:
        if slot.joins and (load := self.loads[slot.machine]):
            slot.start, slot.end, slot.breach = load.start, load.end, 0.0
            if slot.ready > load.start or slot.least_end > load.end:
                slot.holds += (Hold(load.leader, slot.ready, slot.least_end),)

    def commit(self, slot: Slot) -> None:
        if batch := self._batch[slot.machine]:
            load = self.loads[slot.machine] if slot.joins else None
            new = _Load(
                slot.operation, slot.start, slot.end, slot.time, batch * ROOM_TO_SPARE, self._hours[slot.option]
            )
            self.loads[slot.machine] = (load or new)._replace(room=(load or new).room - self._size[slot.operation])
