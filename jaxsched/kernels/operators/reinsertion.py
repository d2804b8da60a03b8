"""Moving a job of a flow shop to its best place, in every SIMD lane at once."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Int

from jaxsched.kernels.decoders import flow_tiles
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_tiles import Tile
from jaxsched.kernels.loops import fence, get, indices, repeat, take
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
    never = jnp.iinfo(jnp.int32).max

    def felt(place: Array) -> Array:
        return get(costs, place) + jnp.where(place == source, unease, 0)

    def lowest(row: Callable[[Array], Array]) -> Array:
        """XLA would cut a reduction over so many rows into windows, and not vectorise those."""
        return repeat(0, length + 1, lambda place, low: jnp.minimum(low, row(place)), jnp.full_like(source, never))

    least = lowest(felt)
    # A high bit marks the dearer places, since a `where` would become a slow masked store.
    target = fence(lowest(lambda place: (place ^ salt) | (jnp.minimum(felt(place) - least, 1) << 30)) ^ salt)
    chains = Chains(moved(orders, job, source, target), least - jnp.where(target == source, unease, 0))
    return flow_tiles.insert(shop, tile, target, times), chains
