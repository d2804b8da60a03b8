"""Moving a job of a flow shop to its best place, in every SIMD lane at once."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Int

from jaxsched.kernels.decoders import flow_tiles
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_tiles import Tile
from jaxsched.kernels.loops import fence, indices, take
from jaxsched.kernels.operators.permutations import moved


class Chains(NamedTuple):
    orders: Int[Array, "jobs lanes"]
    costs: Int[Array, " lanes"]


def reinsert(
    shop: FlowArrays, tile: Tile, orders: Array, source: Array, length: Array, salt: Array, unease: Array
) -> tuple[Tile, Chains]:
    """Move each lane's job at `source` to its best place among `length` others.

    Ties go to the least `place ^ salt`, and staying counts as `unease` worse than it is.
    """
    lanes = orders.shape[1]
    job = fence(take(orders.reshape(-1), source * lanes + indices(lanes)))
    times = fence(take(shop.times, job).T)
    tile, costs = flow_tiles.evaluate_insertions(shop, flow_tiles.remove(shop, tile, source), length, times)
    place = indices(len(costs))[:, None]
    never = jnp.iinfo(jnp.int32).max
    felt = jnp.where(place <= length, costs + jnp.where(place == source[None], unease[None], 0), never)
    least = felt.min(0)
    target = fence(jnp.where(felt == least[None], place ^ salt[None], never).min(0) ^ salt)
    chains = Chains(moved(orders, job, source, target), least - jnp.where(target == source, unease, 0))
    return flow_tiles.insert(shop, tile, target, times), chains
