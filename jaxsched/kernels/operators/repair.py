"""Making any order of the operations respect their precedence."""

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.kernels.decoders.job_shop import BEFORE, JobArrays, fold_links
from jaxsched.kernels.loops import fence, get, native, put, repeat
from jaxsched.kernels.operators.permutations import places_of


@native
def repair(shop: JobArrays, order: Array) -> Array:
    """Make an order feasible: each operation trades places with the last of its offspring.

    Operations that are not out of order with a relative keep their places. It is a heap's sift.
    """

    def latest_before(places: Array, operation: Array) -> Array:
        def later(found: Array, other: Array) -> Array:
            return jnp.where((other < shop.operations) & (get(places, other) > get(places, found)), other, found)

        return fold_links(shop, BEFORE, operation, later, operation)

    def trade(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        places, operation, other = carry
        mine, theirs, places = fence((get(places, operation), get(places, other), places))
        places = put(put(places, operation, theirs), other, mine)
        return places, other, latest_before(places, other)

    def sift(rank: Array, places: Array) -> Array:
        operation = get(shop.topological, rank)
        carry = places, operation, latest_before(places, operation)
        return lax.while_loop(lambda carry: carry[1] != carry[2], trade, carry)[0]

    return places_of(repeat(0, shop.operations, sift, places_of(order)))
