"""Listing a job shop's operations by a time for each."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.loops import indices, take
from jaxsched.kernels.operators.repair import repair


def by_times(
    shop: JobArrays, order: Int[Array, " operations"], times: Float[Array, " operations"]
) -> Int[Array, " operations"]:
    """Ties keep their order, and padding stays last. It respects precedence if the order and the times do."""
    times = jnp.where(indices(len(times)) < shop.operations, times, jnp.inf)
    return take(order, jnp.argsort(take(times, order), stable=True).astype(jnp.int32))


def sorted_by(shop: JobArrays, genome: Genome, starts: Float[Array, " operations"]) -> Genome:
    """With a repair, since rounding can put an operation before one that takes no time and ends as it starts."""
    return genome._replace(order=repair(shop, by_times(shop, genome.order, starts)))
