"""Changeovers. Each machine has a square table, whose first row and column are for no family.

The floor has the row that each machine is set up for, and then what `Instants` needs.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.loops import get
from jaxsched.kernels.padding import bucket, padded, scalar
from jaxsched.kernels.rules.calendars import Calendars
from jaxsched.kernels.rules.rule import DeviceRule, Sizes, Slot, rule_of
from jaxsched.problems.network import Network
from jaxsched.problems.rules import changeovers as host
from jaxsched.problems.rules.rule import ANY
from jaxsched.problems.ticks import Floats

_MIXED = -2  # in place of a family


class Instants(NamedTuple):
    """A schedule cannot show the order of operations that take no time, so it goes by their names.

    For each machine, the floor has when its last instants were, their highest rank, and their family.
    """

    rank: Float[Array, " operations"]
    family: Float[Array, " operations"]
    matter: Bool[Array, " machines"]
    tick: Float[Array, ""]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Changeovers(DeviceRule[host.Changeovers]):
    times: Float[Array, " pairs"]
    row: Int[Array, " options"]  # where the times from its family begin, or -1 if it has none
    column: Int[Array, " options"]
    instants: Instants | None
    first_starts: tuple[Float[Array, ""], Float[Array, " options"]] | None = None  # in a replan: now, and the host's

    @classmethod
    def of(cls, rule: host.Changeovers, network: Network, sizes: Sizes) -> tuple[Self, Floats]:
        family, tables, size = rule.family[network.option_owner], [np.zeros(1)], 1
        row, column, first_row = np.full(len(family), -1), np.zeros(len(family), int), np.zeros(sizes.machines)
        for machine, families in enumerate(rule.families_by_machine(network)):
            if not len(families):
                continue
            side, first = len(families) + 1, rule.first_family[machine]
            tables.append(np.pad(network.ticks(rule.table(machine, families)), (1, 0)).ravel())
            own = np.flatnonzero((network.option_machine == machine) & (family != ANY))
            column[own] = np.searchsorted(families, family[own]) + 1
            row[own] = size + side * column[own]
            first_row[machine] = size + side * (0 if first == ANY else np.searchsorted(families, first) + 1)
            size += side**2
        times, instants = (
            padded(np.concatenate(tables), bucket(size, max(1000, 16 * sizes.room)), np.float64),
            _instants(rule, network, sizes),
        )
        now = scalar(network.ticks(rule.now).item(), np.float64)
        made = cls(
            sizes.floor,
            times,
            padded(row, sizes.options, np.int32, -1),
            padded(column, sizes.options, np.int32),
            instants,
            None if rule.prepared is None else (now, padded(rule.first_starts(network), sizes.options, np.float64)),
        )
        return made, np.append(first_row, np.full(3 * sizes.machines * bool(instants), -1))

    def time(self, row: Array, option: Array) -> Array:
        """From a row, which may be -1, to an option's family."""
        return jnp.where(row < 0, 0, get(self.times, jnp.maximum(row, 0) + get(self.column, option)))

    def earliest(self, shop: JobArrays, floor: Array, slot: Slot) -> Slot:
        old, new = get(floor, self.at + slot.machine).astype(jnp.int32), get(self.row, slot.option)
        slot = slot._replace(setup=get(self.times, old + get(self.column, slot.option)))
        if self.first_starts:
            now, first_starts = self.first_starts
            slot = slot._replace(ready=jnp.maximum(slot.ready, get(first_starts, slot.option) * (slot.free < now)))
        return slot.writing(self.at + slot.machine, jnp.where(new < 0, old, new))

    def fit(self, shop: JobArrays, floor: Array, slot: Slot) -> Slot:
        """An instant that would be read as coming before one of another family is put a tick later."""
        if not (instants := self.instants):
            return slot
        places = [self.at + part * len(shop.available) + slot.machine for part in (1, 2, 3)]
        moment, top, common = (get(floor, place) for place in places)
        rank, family = get(instants.rank, slot.operation), get(instants.family, slot.operation)
        is_instant = slot.working_time == 0
        joins = is_instant & (slot.end == moment) & get(instants.matter, slot.machine)
        trades = joins & (rank < top) & (family != common)
        joins &= ~trades
        slot = slot._replace(start=slot.start + trades * instants.tick, end=slot.end + trades * instants.tick)
        if calendars := rule_of(shop, Calendars):
            slot = calendars.ending_later(floor, slot)
        values = (
            jnp.where(is_instant, slot.end, -1),
            jnp.where(joins, jnp.maximum(rank, top), rank),
            jnp.where(joins & (family != common), _MIXED, family),
        )
        return slot._replace(writes=(*slot.writes, *zip(places, values, strict=True)))


def _instants(rule: host.Changeovers, network: Network, sizes: Sizes) -> Instants | None:
    matter = np.array([rule.changes_over(machine) for machine in range(len(network.machines))])
    if (matter[network.option_machine] & (network.ticks(network.option_time) == 0)).sum() < 2:
        return None
    rank, family = (padded(values, sizes.operations, np.float64) for values in (network.name_ranks, rule.family))
    return Instants(rank, family, padded(matter, sizes.machines, bool), scalar(network.tick, np.float64))
