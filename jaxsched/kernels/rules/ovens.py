"""Ovens. The floor has each one's last `Load`, after one for all other machines that stays empty."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.loops import fence, get, when
from jaxsched.kernels.padding import bucket, padded, scalar
from jaxsched.kernels.rules.calendars import Calendars
from jaxsched.kernels.rules.rule import DeviceRule, Holds, Sizes, Slot, rule_of
from jaxsched.kernels.rules.working_time import worked_by
from jaxsched.problems.network import Network
from jaxsched.problems.rules import ovens as host
from jaxsched.problems.rules.calendars import Calendars as HostCalendars
from jaxsched.problems.rules.calendars import hours_of, option_hours, pausable_of
from jaxsched.problems.ticks import Floats


class Load(NamedTuple):
    leader: Array  # -1 before the first
    start: Array
    end: Array
    time: Array
    room: Array
    hours: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Ovens(DeviceRule[host.Ovens]):
    number: Int[Array, " machines"]  # of its load on the floor
    room: Float[Array, " machines"]
    size: Float[Array, " operations"]
    family: Int[Array, " operations"]
    pausable: Bool[Array, " operations"]
    joining: Int[Array, " options"]
    is_free: Bool[Array, " options"] | None  # whether it has all its machine's hours. None if all do
    apart: Float[Array, ""]  # two loads that take no time

    @classmethod
    def of(cls, rule: host.Ovens, network: Network, sizes: Sizes) -> tuple[Self, Floats]:
        assert network.batch is not None and network.option_joining is not None
        by_machine, is_oven = hours_of(network), network.is_oven
        is_free = [
            own is by_machine[machine]
            for own, machine in zip(option_hours(network), network.option_machine, strict=True)
        ]
        has_own_hours = (calendars := network.rule(HostCalendars)) and calendars.own_lines
        made = cls(
            sizes.floor,
            padded(is_oven.cumsum() * is_oven, sizes.machines, np.int32),
            padded(network.batch * host.ROOM_TO_SPARE, sizes.machines, float),
            padded(rule.size, sizes.operations, float),
            padded(rule.family, sizes.operations, np.int32),
            padded(pausable_of(network), sizes.operations, bool),
            padded(network.option_joining, sizes.options, np.int32),
            padded(is_free, sizes.options, bool) if has_own_hours else None,
            scalar(host.ticks_apart(network), float),
        )
        return made, np.full(len(Load._fields) * bucket(int(is_oven.sum()) + 1, 3), -1.0)

    def _places(self, slot: Slot) -> list[Array]:
        first = self.at + len(Load._fields) * get(self.number, slot.machine)
        return [first + part for part in range(len(Load._fields))]

    def _load(self, floor: Array, slot: Slot) -> Load:
        return Load._make(get(floor, place) for place in self._places(slot))

    def _fits(self, shop: JobArrays, slot: Slot, load: Load) -> Array:
        length, leader = load.end - load.start, jnp.maximum(load.leader, 0).astype(jnp.int32)
        fits = (
            (get(self.family, slot.operation) == get(self.family, leader))
            & (get(self.size, slot.operation) <= load.room)
            & (((slot.time > 0) & (slot.time <= load.time)) | (slot.time == load.time))
            & (get(self.pausable, slot.operation) | (length == load.time))
        )
        if self.is_free is None or not (calendars := rule_of(shop, Calendars)):
            return fits
        own = calendars.hours_for(slot.option)
        start, end = (worked_by(calendars.hours, own, jnp.maximum(each, 0)) for each in (load.start, load.end))
        is_open = (end - start == length) & (
            True if calendars.until is None else load.end <= get(calendars.until, slot.option)
        )
        return fits & (get(self.is_free, slot.option) | (own == load.hours) | is_open)

    def earliest(self, shop: JobArrays, floor: Array, slot: Slot) -> Slot:
        assert slot.least_end is not None and slot.may_hold is not None
        load, joining = self._load(floor, slot), get(self.joining, slot.option)
        is_there = (slot.ready <= load.start) & (slot.least_end <= load.end)
        is_near = jnp.maximum(slot.ready, slot.least_end - load.time) < load.end
        is_awaited = slot.may_hold & (is_near | (joining == host.Joining.ALWAYS))
        joins = (load.leader >= 0) & (joining != host.Joining.NEVER) & (is_there | is_awaited)
        joins = when(joins, lambda joins: joins & self._fits(shop, *fence((slot, load, joins))[:2]), joins)
        is_apart = ~joins & (slot.time == 0) & (load.time == 0)  # or the two would read as one load
        ready = jnp.where(is_apart, jnp.maximum(slot.ready, load.end + self.apart), slot.ready)
        return slot._replace(joins=joins, ready=ready, setup=None if slot.setup is None else slot.setup * ~joins)

    def fit(self, shop: JobArrays, floor: Array, slot: Slot) -> Slot:
        assert slot.joins is not None
        old, calendars = self._load(floor, slot), rule_of(shop, Calendars)
        hours = calendars.hours_for(slot.option) if calendars else slot.machine
        new = Load(slot.operation, slot.start, slot.end, slot.time, get(self.room, slot.machine), hours)
        load = Load._make(jnp.where(slot.joins, *pair) for pair in zip(old, new, strict=True))
        slot = slot._replace(start=load.start, end=load.end)
        load, is_oven = (
            load._replace(room=load.room - get(self.size, slot.operation)),
            get(self.number, slot.machine) > 0,
        )
        for place, value in zip(self._places(slot), load, strict=True):
            slot = slot.writing(place, jnp.where(is_oven, value, -1))
        return slot

    def holding(self, shop: JobArrays, floor: Array, ends: Array, slot: Slot, holds: Holds) -> tuple[Slot, Holds]:
        assert slot.joins is not None and slot.least_end is not None
        leader = jnp.maximum(self._load(floor, slot).leader, 0).astype(jnp.int32)
        is_late = slot.joins & ((slot.ready > slot.start) | (slot.least_end > slot.end))
        return slot, holds.asking(is_late, leader, slot.ready, slot.least_end)
