"""Copying winners over losers, among the lanes of one search."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Int, Shaped

from jaxsched.kernels import random
from jaxsched.kernels.loops import Scalar, fence, indices, take


def sources(costs: Shaped[Array, " lanes"], rate: Scalar, key: Array) -> Int[Array, " lanes"]:
    """Whom each lane goes on from. It meets another with chance `rate`, and copies it if that one is better."""
    lanes = len(costs)
    rival, meets = fence(random.uniform(key, ~indices(2 * lanes))).reshape(2, -1)
    rival = (rival * lanes).astype(jnp.int32)
    return jnp.where((meets < rate) & (take(costs, rival) < costs), rival, indices(lanes))
