"""What the two genetic algorithms for job shops share."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.protocol import Best, Start
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_costs
from jaxsched.kernels.loops import choose, indices
from jaxsched.kernels.operators import job_moves


class Population(NamedTuple):
    best: Best
    genomes: Genome
    costs: Array


def first_population(shop: JobArrays, start: Start, key: Array, size: int) -> Population:
    """Random, repaired genomes. A given start replaces the last."""
    genomes = jax.vmap(lambda key: job_moves.random_genome(shop, key))(random.split(key, size))
    given = jax.tree.map(lambda leaf: leaf[None], start.genome)
    genomes = choose(start.given & (indices(size) == size - 1), given, genomes)
    costs = job_shop_costs(shop, genomes)
    return Population(Best.among(genomes, costs), genomes, costs)


def mates(size: int) -> tuple[Array, Array]:
    """Each member's partner, and the number that the two share."""
    return jnp.minimum(indices(size) ^ 1, size - 1), indices(size) // 2
