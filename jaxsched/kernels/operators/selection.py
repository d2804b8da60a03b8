"""Selection for genetic algorithms."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Int, Shaped

from jaxsched.kernels import random
from jaxsched.kernels.loops import argmin, indices, take


def roulette(key: Array, costs: Shaped[Array, " members"], count: int) -> Int[Array, " count"]:
    """Draw `count` members, each with a chance in proportion to 1 / cost."""
    least = costs.min()
    fitness = jnp.where(costs == least, 1, least / costs).astype(jnp.float32)
    edges = jnp.cumsum(fitness)
    marks = random.uniform(key, indices(count)) * edges[-1]
    return jnp.minimum(jnp.searchsorted(edges, marks, method="compare_all"), len(costs) - 1).astype(jnp.int32)


def tournament(key: Array, costs: Shaped[Array, " members"], count: int, size: int = 2) -> Int[Array, " count"]:
    """Draw `count` members, each the best of `size` that are picked at random."""
    entrants = random.below(key, len(costs), indices(size * count).reshape(size, count))
    winners = argmin(take(costs, entrants))
    return jnp.where(indices(size)[:, None] == winners[None], entrants, 0).max(0)
