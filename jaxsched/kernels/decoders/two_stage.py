"""The decoder of the two-stage assembly flow shop."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from jaxsched.kernels.forms import on_cpu
from jaxsched.kernels.loops import Scalar, each, fence, get, indices, put, repeat, take, tuned_as, window


class TwoStageArrays(NamedTuple):
    parts: Int[Array, "jobs machines"]
    assembly: Int[Array, "jobs lines"]
    jobs: Int[Array, ""]
    lines: Int[Array, ""]  # assembly machines


class TwoStageGenome(NamedTuple):
    order: Int[Array, " jobs"]
    line: Int[Array, " jobs"]  # each job's assembly machine, which takes its jobs in `order`


class _Stages(NamedTuple):
    made: Int[Array, " machines"]  # when each first-stage machine is free
    free: Int[Array, " lines"]  # and each assembly machine


def two_stage_ends(
    shop: TwoStageArrays, genome: TwoStageGenome
) -> tuple[Int[Array, "jobs machines"], Int[Array, " jobs"]]:
    """When the job at each position has each of its parts, and when it is assembled."""

    def build(now: _Stages, job: Array) -> tuple[_Stages, tuple[Array, Array]]:
        made = now.made + get(shop.parts, job)
        own = indices(len(now.free)) == get(genome.line, job)
        ends = jnp.where(own, jnp.maximum(now.free, made.max()) + get(shop.assembly, job), 0)
        return _Stages(made, jnp.maximum(now.free, ends)), (made, ends.max())

    idle = _Stages(jnp.zeros_like(shop.parts[0]), jnp.zeros_like(shop.assembly[0]))
    return lax.scan(build, idle, genome.order, unroll=1 if on_cpu() else 4)[1]


def renew_ready_times(shop: TwoStageArrays, order: Array, ready: Array, first: Scalar, stop: Scalar) -> Array:
    """Recompute `ready_times` at the positions from `first` to before `stop`."""

    def load(position: Array, loads: Array) -> Array:
        return loads + get(shop.parts, get(order, position))

    def renew(position: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        loads, ready = carry
        loads = fence(load(position, loads))
        return loads, put(ready, position, loads.max())

    loads = repeat(0, jnp.where(first < stop, first, 0), load, jnp.zeros_like(shop.parts[0]))
    _, ready = repeat(first, stop, renew, (loads, ready))
    return ready


@tuned_as(lambda shop, order: renew_ready_times(shop, order, jnp.zeros_like(order), 0, shop.jobs))
def ready_times(shop: TwoStageArrays, order: Array) -> Int[Array, " jobs"]:
    """When all the parts of the job at each position are made."""
    made = jnp.cumsum(take(shop.parts, order), 0, jnp.int32).max(1)
    return jnp.where(indices(len(order)) < shop.jobs, made, 0)


def assembly_time(shop: TwoStageArrays, job: Array, line: Array) -> Array:
    return window(shop.assembly, (job, line), (1, 1))[0, 0]


def line_ends(shop: TwoStageArrays, genome: TwoStageGenome, ready: Array) -> Int[Array, " lines"]:
    """When each assembly machine ends."""

    def assemble(position: Array, free: Array) -> Array:
        job = get(genome.order, position)
        line = get(genome.line, job)
        line, end = fence((line, jnp.maximum(get(free, line), get(ready, position)) + assembly_time(shop, job, line)))
        return put(free, line, end)

    return repeat(0, shop.jobs, assemble, jnp.zeros_like(shop.assembly[0]))


def _makespans_in_turn(shop: TwoStageArrays, genomes: TwoStageGenome) -> Array:
    return each(lambda genome: line_ends(shop, genome, ready_times(shop, genome.order)).max(), genomes)


@tuned_as(_makespans_in_turn)
def two_stage_makespans(shop: TwoStageArrays, genomes: TwoStageGenome) -> Int[Array, " members"]:
    """The makespan of each genome of a population, in ticks."""
    return jax.vmap(lambda genome: two_stage_ends(shop, genome)[1].max())(genomes)
