"""A temperature scale for a cost of which nothing is known: a small rise, which nine in ten exceed.

It is the same whatever the cost's unit, sign or offset, and no huge penalty or hopeless move shifts it.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxsched.kernels import random
from jaxsched.kernels.loops import G, get
from jaxsched.models.encoding import Encoding
from jaxsched.models.protocol import Model

SAMPLES = 64
_QUANTILE = 0.1
_RATE = 0.005  # by which one rise moves the estimate


def first_rise(model: Model[G], genome: G, cost: Array, key: Array) -> Float[Array, ""]:
    """From some moves of the start. It is 0 if none changed the cost."""
    neighbours = jax.vmap(lambda key: model.move(genome, key))(random.split(key, SAMPLES))
    return small_among(jnp.abs(rises_from(cost, model.costs(neighbours))))


def small_among(changes: Float[Array, " moves"]) -> Float[Array, ""]:
    telling = (changes > 0) & (changes < jnp.inf)
    changes = jnp.sort(jnp.where(telling, changes, jnp.inf))
    return jnp.where(telling.any(), get(changes, telling.sum(dtype=jnp.int32) // round(1 / _QUANTILE)), 0)


def tracked_rise(small: Array, rises: Float[Array, " moves"]) -> Float[Array, ""]:
    """The estimate after more moves: a little higher if too few were below it, else a little lower."""
    telling = (rises > 0) & (rises < jnp.inf)
    votes = jnp.where(telling, _QUANTILE - (rises <= small), 0).sum()
    tracked = small * (1 + jnp.clip(_RATE * votes, -0.1, 0.1))
    return jnp.where(small > 0, tracked, jnp.where(telling, rises, 0).max()).astype(small.dtype)


def rises_from(old: Array, new: Array) -> Array:
    """Between two infeasible genomes there is none, so that a search can walk out of them."""
    floats, rises = jnp.result_type(new, jnp.float32), jnp.where(new == old, 0, new - old)
    if jnp.issubdtype(rises.dtype, jnp.floating):
        return rises.astype(floats)
    wrapped = (rises > 0) != (new > old)
    return jnp.where(wrapped, new.astype(floats) - old.astype(floats), rises.astype(floats))


def typical_rise(model: Encoding, cost: Array, small: Array | None) -> Array:
    """What temperatures are shares of. `small` is the estimate, in a model that needs one."""
    known = model.typical_rise(cost)
    return 3 * jnp.asarray(small) if known is None else known
