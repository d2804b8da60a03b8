"""Decoders and moves for the two-stage assembly flow shop."""

from typing import Any, NamedTuple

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


def renew_ready_times(shop: TwoStageArrays, order: Array, ready: Array, first: Any, stop: Any) -> Array:
    """Recompute `ready_times` at the positions from `first` to before `stop`."""

    def load(position: Array, loads: Array) -> Array:
        return loads + get(shop.parts, get(order, position))

    def renew(position: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        loads = fence(load(position, carry[0]))
        return loads, put(carry[1], position, loads.max())

    loads = repeat(0, jnp.where(first < stop, first, 0), load, jnp.zeros_like(shop.parts[0]))
    return repeat(first, stop, renew, (loads, ready))[1]


@native
def ready_times(shop: TwoStageArrays, order: Array) -> Int[Array, " jobs"]:
    """When all the parts of the job at each position are made."""
    return renew_ready_times(shop, order, jnp.zeros_like(order), 0, shop.jobs)


def _time(shop: TwoStageArrays, job: Array, line: Array) -> Array:
    return window(shop.assembly, (job, line), (1, 1))[0, 0]


def line_ends(shop: TwoStageArrays, genome: TwoStageGenome, ready: Array) -> Int[Array, " lines"]:
    """When each assembly machine ends."""

    def assemble(position: Array, free: Array) -> Array:
        job = get(genome.order, position)
        line = get(genome.line, job)
        line, end = fence((line, jnp.maximum(get(free, line), get(ready, position)) + _time(shop, job, line)))
        return put(free, line, end)

    return repeat(0, shop.jobs, assemble, jnp.zeros_like(shop.assembly[0]))


@native
def two_stage_makespans(shop: TwoStageArrays, genomes: TwoStageGenome) -> Int[Array, " members"]:
    """The makespan of each genome of a population, in ticks."""
    return each(lambda genome: line_ends(shop, genome, ready_times(shop, genome.order)).max(), genomes)


class Change(NamedTuple):
    """Two jobs' new assembly machines, and a move or swap of the first job."""

    job: Array
    line: Array
    other: Array
    other_line: Array
    source: Array
    target: Array
    swaps: Array
    work: Array  # the assembly time that it adds


def draw_change(shop: TwoStageArrays, genome: TwoStageGenome, key: Array, turn: Any = 0) -> Change:
    """Move a job, with or without a new machine; swap two; give one a new machine; or trade two's."""
    limits = jnp.stack([shop.jobs, shop.jobs, shop.lines, jnp.int32(5)])
    source, target, drawn, kind = fence(random.below(key, limits, 4 * turn + indices(4)))
    job, other = get(genome.order, source), get(genome.order, target)
    job, other, mine, theirs = fence((job, other, get(genome.line, job), get(genome.line, other)))
    line, other_line = (
        jnp.where(kind == 4, theirs, jnp.where(kind & 1, drawn, mine)),
        jnp.where(kind == 4, mine, theirs),
    )
    work = _time(shop, job, line) - _time(shop, job, mine) + _time(shop, other, other_line) - _time(shop, other, theirs)
    return fence(Change(job, line, other, other_line, source, jnp.where(kind < 3, target, source), kind == 2, work))


def changed(genome: TwoStageGenome, change: Change) -> TwoStageGenome:
    places = change.source, change.target
    order = jnp.where(change.swaps, swap(genome.order, *places), move(genome.order, *places))
    return TwoStageGenome(order, put(put(genome.line, change.other, change.other_line), change.job, change.line))


def neighbour(shop: TwoStageArrays, genome: TwoStageGenome, key: Array) -> TwoStageGenome:
    return changed(genome, draw_change(shop, genome, key))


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
            ready, free, _ = carry
            finish = jnp.where(ready[None] < 0, _NEVER, jnp.maximum(ready[None], free[:, None]) + times)
            flat = fence(finish.reshape(-1))
            least = flat.min()
            cell = jnp.where(flat == least, cells, _NEVER).min()
            several = jnp.where(flat == least, cells, -1).max() > cell
            cell = when(several, lambda _: _break_tie(flat.reshape(lines, jobs), least, random.fold(key, turn)), cell)
            line, position, least, carry = fence(
                (lax.div(cell, jnp.int32(jobs)), lax.rem(cell, jnp.int32(jobs)), least, carry)
            )
            return put(carry[0], position, -1), put(carry[1], line, least), put(carry[2], get(order, position), line)

        return when(turn < shop.jobs, take_best, carry), None

    start = ready, jnp.zeros(lines, jnp.int32), jnp.zeros_like(order)
    (_, free, line), _ = lax.scan(assign, start, indices(jobs))
    return TwoStageGenome(order, line), free.max()
