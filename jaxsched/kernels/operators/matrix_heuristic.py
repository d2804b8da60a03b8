"""Navaei et al.'s rule for giving each job an assembly machine."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from jaxsched.kernels import random
from jaxsched.kernels.decoders.two_stage import TwoStageArrays, TwoStageGenome, ready_times
from jaxsched.kernels.forms import on_cpu
from jaxsched.kernels.loops import fence, get, indices, native, put, repeat, take, when

_NEVER = 2**31 - 1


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
    if not on_cpu():
        return (jnp.cumsum(finalists, dtype=jnp.int32) <= wanted).sum(dtype=jnp.int32)

    def next_finalist(_: Array, cell: Array) -> Array:
        return jnp.where((finalists > 0) & (indices(len(merit)) > cell), indices(len(merit)), _NEVER).min()

    return repeat(0, wanted + 1, next_finalist, jnp.int32(-1))


class _Assigning(NamedTuple):
    ready: Int[Array, " jobs"]  # by position; -1 once it is taken
    free: Int[Array, " lines"]
    line: Int[Array, " jobs"]


@native
def matrix_heuristic(shop: TwoStageArrays, order: Array, key: Array) -> tuple[TwoStageGenome, Array]:
    """Navaei et al.'s second stage: again and again, the job and machine that can finish first.

    It returns the assignment, and the makespan with each machine's jobs in the order chosen.
    """
    jobs, lines = shop.assembly.shape
    cells = indices(jobs * lines)
    times = jnp.where(indices(lines)[:, None] < shop.lines, take(shop.assembly, order).T, 2**30)

    def take_best(turn: Array, now: _Assigning) -> _Assigning:
        finish = jnp.where(now.ready[None] < 0, _NEVER, jnp.maximum(now.ready[None], now.free[:, None]) + times)
        flat = fence(finish.reshape(-1))
        least = flat.min()
        cell = jnp.where(flat == least, cells, _NEVER).min()
        several = jnp.where(flat == least, cells, -1).max() > cell
        cell = when(several, lambda _: _break_tie(flat.reshape(lines, jobs), least, random.fold(key, turn)), cell)
        line, position = lax.div(cell, jnp.int32(jobs)), lax.rem(cell, jnp.int32(jobs))
        line, position, least, now = fence((line, position, least, now))
        return _Assigning(
            put(now.ready, position, -1), put(now.free, line, least), put(now.line, get(order, position), line)
        )

    ready = jnp.where(indices(jobs) < shop.jobs, ready_times(shop, order), -1)
    done = repeat(
        0,
        jobs,
        lambda turn, now: when(turn < shop.jobs, lambda now: take_best(turn, now), now),
        _Assigning(ready, jnp.zeros(lines, jnp.int32), jnp.zeros_like(order)),
    )
    return TwoStageGenome(order, done.line), done.free.max()
