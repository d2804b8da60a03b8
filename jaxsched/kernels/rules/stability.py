"""Stability. The floor has each machine's last old operation, and with ovens then what its last load follows."""

from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Int

from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.loops import get
from jaxsched.kernels.padding import padded
from jaxsched.kernels.rules.rule import DeviceRule, Sizes, Slot
from jaxsched.problems.network import Network
from jaxsched.problems.rules import stability as host
from jaxsched.problems.ticks import Floats


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Stability(DeviceRule[host.Stability]):
    is_old: Bool[Array, " operations"]
    follows: Int[Array, " operations"]
    is_kept: Bool[Array, " options"]
    option: Int[Array, " operations"]  # this and the next are for a search to put an operation back
    leads: Int[Array, " operations"]  # one that follows it

    @classmethod
    def of(cls, rule: host.Stability, network: Network, sizes: Sizes) -> tuple[Self, Floats]:
        is_kept, option, leads = (
            rule.is_kept(network),
            network.first_option.copy(),
            np.full(len(network) + 1, host.NOTHING),
        )
        option[network.option_owner[is_kept][::-1]], leads[rule.follows] = (
            np.flatnonzero(is_kept)[::-1],
            np.arange(len(network)),
        )
        made = cls(
            sizes.floor,
            padded(rule.is_old, sizes.operations, bool),
            padded(rule.follows, sizes.operations, np.int32),
            padded(is_kept, sizes.options, bool),
            padded(option, sizes.operations, np.int32),
            padded(leads[:-1], sizes.operations, np.int32),
        )
        return made, np.full(sizes.machines * (1 if network.batch is None else 2), float(host.NOTHING))

    def fit(self, shop: JobArrays, floor: Array, slot: Slot) -> Slot:
        is_old, place = get(self.is_old, slot.operation), self.at + slot.machine
        followed = last = get(floor, place)
        latest = jnp.where(is_old, slot.operation, last)
        if slot.joins is not None:
            beside = place + len(shop.available)
            followed = jnp.where(slot.joins, get(floor, beside), last)
            latest = jnp.where(slot.joins & (last != followed), jnp.maximum(latest, last), latest)
            slot = slot.occupying(floor, beside, followed)
        is_kept = get(self.is_kept, slot.option) & (followed == get(self.follows, slot.operation))
        return slot._replace(disturbed=is_old & ~is_kept).occupying(floor, place, latest)
