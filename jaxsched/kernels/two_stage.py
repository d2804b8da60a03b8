"""Decoders and moves for the two-stage assembly flow shop."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from jaxsched.kernels import random
from jaxsched.kernels.loops import each, fence, get, indices, native, put, repeat, take, when, window
from jaxsched.kernels.permutations import move, swap

_NEVER = 2**31 - 1


class TwoStageArrays(NamedTuple):
    parts: Int[Array, "jobs machines"]
    assembly: Int[Array, "jobs lines"]
    jobs: Int[Array, ""]
    lines: Int[Array, ""]  # assembly machines


class TwoStageGenome(NamedTuple):
    order: Int[Array, " jobs"]
    line: Int[Array, " jobs"]  # each job's assembly machine, which takes its jobs in `order`


@native
def ready_times(shop: TwoStageArrays, order: Array) -> Int[Array, " jobs"]:
    """When all the parts of the job at each position are made."""

    def add(position: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        loads = fence(carry[0] + get(shop.parts, get(order, position)))
        return loads, put(carry[1], position, loads.max())

    return repeat(0, shop.jobs, add, (jnp.zeros_like(shop.parts[0]), jnp.zeros_like(order)))[1]


def line_ends(shop: TwoStageArrays, genome: TwoStageGenome, ready: Array) -> Int[Array, " lines"]:
    """When each assembly machine ends."""

    def assemble(position: Array, free: Array) -> Array:
        job = get(genome.order, position)
        line = get(genome.line, job)
        time = window(shop.assembly, (job, line), (1, 1))[0, 0]
        line, end = fence((line, jnp.maximum(get(free, line), get(ready, position)) + time))
        return put(free, line, end)

    return repeat(0, shop.jobs, assemble, jnp.zeros_like(shop.assembly[0]))


@native
def two_stage_makespans(shop: TwoStageArrays, genomes: TwoStageGenome) -> Int[Array, " members"]:
    """The makespan of each genome of a population, in ticks."""
    return each(lambda genome: line_ends(shop, genome, ready_times(shop, genome.order)).max(), genomes)


def neighbour(shop: TwoStageArrays, genome: TwoStageGenome, key: Array) -> TwoStageGenome:
    """Move or swap jobs, change a job's assembly machine, or trade those of two jobs."""
    first, second, line, kind = fence(
        tuple(random.below(key, limit, n) for n, limit in enumerate((shop.jobs, shop.jobs, shop.lines, 5)))
    )
    job, other = get(genome.order, first), get(genome.order, second)
    mine, theirs = get(genome.line, job), get(genome.line, other)
    job, other, mine, theirs, genome = fence((job, other, mine, theirs, genome))
    order = jnp.where(kind == 2, swap(genome.order, first, second), genome.order)
    order = jnp.where(kind < 2, move(genome.order, first, second), order)
    lines = put(genome.line, other, jnp.where(kind == 4, mine, theirs))
    return TwoStageGenome(order, put(lines, job, jnp.where(kind == 4, theirs, jnp.where(kind % 2, line, mine))))


def _break_tie(finish: Array, least: Array, key: Array) -> Array:
    """The cell to take among several minima of `finish[line, position]`.

    On one machine: the job whose next-best finish is worst. For one job: the machine on which the
    other jobs' best finish is worst. Otherwise, and where those tie again, at random.
    """
    tied = finish == least
    others = jnp.where(tied, _NEVER, finish)
    one_line = tied.any(1).sum(dtype=jnp.int32) == 1
    one_job = tied.any(0).sum(dtype=jnp.int32) == 1
    merit = jnp.where(one_line, others.min(0)[None], jnp.where(one_job, others.min(1)[:, None], 0))
    merit = jnp.where(tied, merit, -1).reshape(-1)
    finalists = (merit == merit.max()).astype(jnp.int32)
    # A random number for each finalist would cost more than all the rest, so count along instead.
    wanted = random.below(key, finalists.sum(dtype=jnp.int32))

    def next_finalist(_: Array, cell: Array) -> Array:
        return jnp.where((finalists > 0) & (indices(len(merit)) > cell), indices(len(merit)), _NEVER).min()

    return repeat(0, wanted + 1, next_finalist, jnp.int32(-1))


@native
def matrix_heuristic(shop: TwoStageArrays, order: Array, key: Array) -> tuple[TwoStageGenome, Array]:
    """Navaei et al.'s second stage: again and again, the job and machine that can finish first.

    It returns the assignment, and the makespan with each machine's jobs in the order chosen.
    """
    jobs, lines = shop.assembly.shape
    times, cells = take(shop.assembly, order).T, indices(jobs * lines)
    times = jnp.where(indices(lines)[:, None] < shop.lines, times, 2**30)
    ready = jnp.where(indices(jobs) < shop.jobs, ready_times(shop, order), -1)  # -1: taken

    def assign(carry: tuple[Array, Array, Array], turn: Array) -> tuple[tuple[Array, Array, Array], None]:
        def take_best(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            ready, free, chosen = carry
            finish = jnp.where(ready[None] < 0, _NEVER, jnp.maximum(ready[None], free[:, None]) + times)
            flat = fence(finish.reshape(-1))
            least = flat.min()
            cell = jnp.where(flat == least, cells, _NEVER).min()
            several = jnp.where(flat == least, cells, -1).max() > cell
            cell = when(several, lambda _: _break_tie(flat.reshape(lines, jobs), least, random.fold(key, turn)), cell)
            line, position, least, carry = fence((lax.div(cell, jnp.int32(jobs)), lax.rem(cell, jnp.int32(jobs)), least, carry))
            return put(carry[0], position, -1), put(carry[1], line, least), put(carry[2], get(order, position), line)

        return when(turn < shop.jobs, take_best, carry), None

    start = ready, jnp.zeros(lines, jnp.int32), jnp.zeros_like(order)
    (_, free, line), _ = lax.scan(assign, start, indices(jobs))
    return TwoStageGenome(order, line), free.max()
