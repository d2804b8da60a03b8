"""Shared resources. For each, the floor has when each of its units is free, in order, and then infinities."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int

from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.loops import fence, get, put_window, when, window
from jaxsched.kernels.padding import bucket, in_columns, padded
from jaxsched.kernels.rules.rule import STATIC, DeviceRule, Sizes, Slot, true_start
from jaxsched.problems.network import Network
from jaxsched.problems.rules import resources as host
from jaxsched.problems.ticks import Floats


class Need(NamedTuple):
    first_unit: Int[Array, " options"]  # on the floor
    units: Int[Array, " options"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Resources(DeviceRule[host.Resources]):
    needs: tuple[Need, ...]  # each option's first, second, ...
    most_units: int = field(metadata=STATIC)  # of any one resource

    @classmethod
    def of(cls, rule: host.Resources, network: Network, sizes: Sizes) -> tuple[Self, Floats]:
        units = rule.first_units(network)
        most = bucket(max(map(len, units), default=0), 2)
        table = in_columns(host.units_needed(network), sizes.options).astype(np.int32)
        needs = tuple(Need(sizes.floor + 2 * most * pool, count) for pool, count in table)
        return cls(sizes.floor, needs, most), np.array([padded(own, 2 * most, float, np.inf) for own in units])

    def _holds(self, shop: JobArrays, need: Need, slot: Slot) -> Array:
        return (get(need.units, slot.option) > 0) & (slot.time > 0 if shop.growth is None else True)

    def earliest(self, shop: JobArrays, floor: Array, slot: Slot) -> Slot:
        for need in self.needs:
            enough = get(floor, get(need.first_unit, slot.option) + get(need.units, slot.option) - 1)
            ready = jnp.where(self._holds(shop, need, slot), jnp.maximum(slot.ready, enough), slot.ready)
            slot = slot._replace(ready=ready)
        return slot

    def commit(self, shop: JobArrays, floor: Array, slot: Slot) -> Array:
        def take_units(floor: Array) -> Array:
            # With holds, it takes the units that are free first. Holding it back then never lets another start sooner.
            work, floor = fence((slot.work, floor))  # or XLA would find every operation's start
            own = slot._replace(work=work)
            start = jnp.full_like(slot.end, -1) if shop.plant and shop.plant.patience else true_start(shop, own)
            for need in self.needs:
                first, count = get(need.first_unit, slot.option), get(need.units, slot.option)
                floor = taking_units(floor, first, count, self.most_units, start, slot.end)
            return floor

        return when(self._holds(shop, self.needs[0], slot), take_units, floor) if self.needs else floor


def taking_units(floor: Array, first: Array, count: Array | int, most: int, start: Array, end: Array) -> Array:
    """Of the units that are free at the start, those that have waited least are now free at the end."""
    units, later = (window(floor, (place,), (most,)) for place in (first, first + count))
    taken = jnp.minimum(jnp.where(later <= start, units, later), jnp.maximum(units, end))
    taken, first, floor = fence((taken, first, floor))
    return put_window(floor, (first,), taken)
