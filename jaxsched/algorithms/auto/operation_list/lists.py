"""Between a list of operations and its times, for the searches of this folder."""

from jax import Array

from jaxsched.algorithms.auto.ordering import sorted_by
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import chosen_options, decode, objective
from jaxsched.kernels.loops import native

_STEP_OPERATIONS = 1_000_000  # moves in a step, times operations


def moves_in_a_step(shop: JobArrays) -> int:
    return max(4, min(2000, _STEP_OPERATIONS // len(shop.job)))


@native
def scored(shop: JobArrays, genome: Genome) -> tuple[Array, Array]:
    """The ends and the cost."""
    ends = decode(shop, genome)
    return ends, objective(shop, ends, genome.workers)


def starts_of(shop: JobArrays, genome: Genome, ends: Array) -> Array:
    """Under deterioration, a multiple of them."""
    return ends - chosen_options(shop, genome)[1]


def in_order_of_start(shop: JobArrays, genome: Genome, ends: Array) -> Genome:
    """The same schedule, listed by start, so that near places in the list are near in time."""
    return sorted_by(shop, genome, starts_of(shop, genome, ends))
