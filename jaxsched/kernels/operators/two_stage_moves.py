"""Random moves of a two-stage genome."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxsched.kernels import random
from jaxsched.kernels.decoders.two_stage import TwoStageArrays, TwoStageGenome, assembly_time
from jaxsched.kernels.loops import Scalar, fence, get, indices, put
from jaxsched.kernels.operators.permutations import move, swap


class Change(NamedTuple):
    """Two jobs' new assembly machines, and a move or swap of the first job."""

    job: Array
    line: Array
    other: Array
    other_line: Array
    source: Array
    target: Array
    swaps: Array


def draw_change(shop: TwoStageArrays, genome: TwoStageGenome, key: Array, turn: Scalar = 0) -> Change:
    """Move a job, with or without a new machine; swap two; give one a new machine; or trade two's."""
    limits = jnp.stack([shop.jobs, shop.jobs, shop.lines, jnp.int32(5)])
    source, target, drawn, kind = fence(random.below(key, limits, 4 * turn + indices(4)))
    job, other = get(genome.order, source), get(genome.order, target)
    job, other, mine, theirs = fence((job, other, get(genome.line, job), get(genome.line, other)))
    line, other_line = (
        jnp.where(kind == 4, theirs, jnp.where(kind & 1, drawn, mine)),
        jnp.where(kind == 4, mine, theirs),
    )
    return fence(Change(job, line, other, other_line, source, jnp.where(kind < 3, target, source), kind == 2))


def added_work(shop: TwoStageArrays, genome: TwoStageGenome, change: Change, prices: Float[Array, " lines"]) -> Array:
    """The assembly time that a change adds, with each machine's time at its price."""

    def rise(job: Array, line: Array) -> Array:
        new, old = (get(prices, at) * assembly_time(shop, job, at) for at in (line, get(genome.line, job)))
        return new - old

    return rise(change.job, change.line) + rise(change.other, change.other_line)


def changed(genome: TwoStageGenome, change: Change) -> TwoStageGenome:
    places = change.source, change.target
    order = jnp.where(change.swaps, swap(genome.order, *places), move(genome.order, *places))
    return TwoStageGenome(order, put(put(genome.line, change.other, change.other_line), change.job, change.line))


def neighbour(shop: TwoStageArrays, genome: TwoStageGenome, key: Array) -> TwoStageGenome:
    return changed(genome, draw_change(shop, genome, key))
