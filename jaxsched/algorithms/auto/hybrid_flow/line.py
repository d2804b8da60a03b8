"""From an order of jobs to a schedule: each stage serves jobs as they arrive, on the machine that is free first.

The order's first half runs forwards from the start, and its second half backwards from the end. They meet on every
machine. So a change to how the line fills leaves alone how it drains, which one pass would scramble.

The machine that is free first also holds the next job to leave, so no stage needs a sort, and many orders go side by
side in SIMD lanes. A stamp is a time with a job's number in its low bits, so minima and maxima keep a queue in order.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from jaxsched.algorithms.auto.hybrid_flow.stages import Stages
from jaxsched.kernels.decoders.job_arrays import Genome
from jaxsched.kernels.loops import argmin, fence, get, indices, put, put_window, repeat, take

_NEVER = 2**31 - 1


class _Half(NamedTuple):
    backwards: Array
    jobs: Array
    queue: Int[Array, "places/2 lanes"]  # stamps


def _job(stages: Stages, stamps: Array) -> Array:
    return stamps & (2**stages.bits - 1)


def _stage_at(stages: Stages, half: _Half, turn: Array) -> Array:
    return jnp.where(half.backwards, stages.length - 1 - turn, turn)


def _arrivals(stages: Stages, backwards: Array, orders: Array) -> _Half:
    def arrive(place: Array, queue: Array) -> Array:
        job = get(orders, jnp.where(backwards, stages.jobs - 1 - place, place))
        return put(queue, place, job + (jnp.where(backwards, 0, take(stages.release, job)) << stages.bits))

    count = (stages.jobs + backwards) >> 1
    return _Half(backwards, count, repeat(0, count, arrive, jnp.zeros_like(orders[: len(orders) // 2 + 1])))


def _through(stages: Stages, stage: Array, half: _Half) -> tuple[_Half, Int[Array, "widest lanes"]]:
    """The jobs as they leave a stage, and when its machines are done, the first one first."""
    width, widest = get(stages.width, stage), stages.choice.shape[-1]
    work, lanes = (get(stages.time, stage) << stages.bits) + indices(len(stages.release)), half.queue.shape[1]
    work = fence(jnp.pad(work, (0, 2**stages.bits - len(work))))  # so that no job's number needs clamping

    def arrive(place: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        queue, busy = carry
        start = jnp.maximum(get(queue, place), busy[:lanes])
        end, queue = fence((start - _job(stages, start) + take(work, _job(stages, get(queue, place))), queue))
        # The first to leave are no jobs. They go to a place that has been read, and is written again.
        queue, busy = fence((put(queue, jnp.maximum(place - width, 0), busy[:lanes]), busy))
        own, later = (each.reshape(widest, lanes) for each in (busy[:-lanes], busy[lanes:]))
        merged, busy = fence((jnp.minimum(later, jnp.maximum(own, end[None])), busy))
        return queue, put_window(busy, (0,), merged.reshape(-1))

    idle = jnp.where(indices((widest + 1) * lanes) < width * lanes, jnp.int32(0), _NEVER)  # flat, with a border
    queue, busy = repeat(0, half.jobs, arrive, (half.queue, idle))
    busy = busy[:-lanes].reshape(widest, lanes)

    def leave(machine: Array, queue: Array) -> Array:
        return put(queue, half.jobs - width + machine, get(busy, machine))

    return half._replace(queue=repeat(jnp.maximum(width - half.jobs, 0), width, leave, queue)), busy >> stages.bits


class Outcome(NamedTuple):
    makespan: Int[Array, " lanes"]
    last: Int[Array, "stages lanes"]  # the length of each stage's longest machine
    mean: Float[Array, "stages lanes"]  # and of its mean one, less that


def run_line(stages: Stages, orders: Int[Array, "places lanes"]) -> Outcome:
    count, widest, lanes = len(stages.width), stages.choice.shape[-1], orders.shape[1]

    def one_half(side: Array, carry: tuple[_Half, Array]) -> tuple[_Half, Array]:
        def one_stage(turn: Array, carry: tuple[_Half, Array]) -> tuple[_Half, Array]:
            half, done = carry
            stage = _stage_at(stages, half, turn)
            half, free = _through(stages, stage, half)
            return half, put(done, side * count + stage, free.reshape(-1))

        return repeat(0, stages.length, one_stage, (_arrivals(stages, side == 1, orders), carry[1]))

    nothing = _Half(jnp.bool_(False), stages.jobs, jnp.zeros_like(orders[: len(orders) // 2 + 1]))
    back, done = repeat(0, 2, one_half, (nothing, jnp.zeros((2 * count, widest * lanes), jnp.int32)))
    done = done.reshape(-1, lanes)

    def released(place: Array, most: Array) -> Array:
        stamps = get(back.queue, place)
        return jnp.maximum(most, (stamps >> stages.bits) + take(stages.release, _job(stages, stamps)))

    zeros = jnp.zeros(lanes, jnp.int32)
    earliest = repeat(0, back.jobs * (stages.release.max() > 0), released, zeros)

    def meet(stage: Array, outcome: Outcome) -> Outcome:
        width = get(stages.width, stage)

        def pair(machine: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            length = get(done, stage * widest + machine) + get(done, (count + stage) * widest + width - 1 - machine)
            return jnp.maximum(carry[0], length), carry[1] + length

        last, total = repeat(0, width, pair, (zeros, zeros))
        # What waits for its release holds up the first stage.
        short, last = (total - last * width) / width.astype(jnp.float32), jnp.maximum(last, earliest * (stage == 0))
        return Outcome(
            jnp.maximum(outcome.makespan, last), put(outcome.last, stage, last), put(outcome.mean, stage, short)
        )

    empty = Outcome(zeros, jnp.zeros((count, lanes), jnp.int32), jnp.zeros((count, lanes), jnp.float32))
    return repeat(0, stages.length, meet, empty)


def _listed(stages: Stages, stage: Array, half: _Half, genome: Genome) -> Genome:
    """With one half's operations at one stage. The machine that one half leaves first, the other leaves last."""
    times, operations, choices = (get(each, stage) for each in (stages.time, stages.operation, stages.choice))
    machine, width = indices(stages.choice.shape[-1]), get(stages.width, stage)

    def assign(place: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        free, used = carry
        stamp, first = get(half.queue, place)[0], argmin(free)
        end = jnp.maximum(stamp >> stages.bits, free.min()) + get(times, _job(stages, stamp))
        first, end, free = fence((first, end, free))
        return put(free, first, end), put(used, place, first)

    idle = jnp.where(machine < width, 0, _NEVER).astype(jnp.int32)
    free, used = repeat(0, half.jobs, assign, (idle, half.queue[:, 0]))
    sooner = (free[None] < free[:, None]) | ((free[None] == free[:, None]) & (machine[None] < machine[:, None]))
    rank = sooner.sum(1, dtype=jnp.int32)
    rank = fence(jnp.where(half.backwards, width - 1 - rank, rank))

    def write(place: Array, genome: Genome) -> Genome:
        job = _job(stages, get(half.queue, place)[0])
        operation, choice = get(operations, job), get(get(choices, job), get(rank, get(used, place)))
        listed = stage * stages.jobs + jnp.where(half.backwards, stages.jobs - 1 - place, place)
        return genome._replace(order=put(genome.order, listed, operation), choice=put(genome.choice, operation, choice))

    return repeat(0, half.jobs, write, genome)


def genome_of(stages: Stages, order: Int[Array, " places"], like: Genome) -> Genome:
    """One that decodes to the order's makespan, or to less."""

    def one_stage(turn: Array, carry: tuple[_Half, Genome]) -> tuple[_Half, Genome]:
        half, genome = carry
        stage = _stage_at(stages, half, turn)
        return _through(stages, stage, half)[0], _listed(stages, stage, half, genome)

    def one_half(side: Array, genome: Genome) -> Genome:
        return repeat(0, stages.length, one_stage, (_arrivals(stages, side == 1, order[:, None]), genome))[1]

    return repeat(0, 2, one_half, like)
