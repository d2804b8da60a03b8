"""One critical path, and the best move within its blocks: those of N7 (Zhang et al., 2007).

All that they read is first copied to one table, so that the innermost loop carries little.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int, Shaped

from jaxsched.algorithms.auto.tabu.bars import BARRED, entry_of, jitter_of, stirred
from jaxsched.algorithms.auto.tabu.graph import Graph, at, job_reach, with_wait
from jaxsched.algorithms.auto.tabu.reaching import changeover, reached
from jaxsched.kernels.decoders.job_arrays import AFTER, BEFORE, JobArrays, fold_links
from jaxsched.kernels.loops import fence, get, put, repeat

_FARTHEST = 64  # operations that one may pass on its machine; bounds the cost of a long block


class Step(NamedTuple):
    """An operation of the path. Each pair has the longest path into it, and out of it."""

    operation: Array
    time: Array
    later: Array  # how many follow it in its block
    by_job: tuple[Array, Array]
    by_machine: tuple[Array, Array]


class Path(NamedTuple):
    steps: Shaped[Array, "operations 8"]  # from the end back
    length: Int[Array, ""]

    def at(self, place: Array) -> Step:
        row = get(self.steps, place)
        return Step(row[0].astype(jnp.int32), row[1], row[2].astype(jnp.int32), (row[3], row[4]), (row[5], row[6]))


def empty_path(shop: JobArrays) -> Path:
    return Path(jnp.zeros((len(shop.job), 8), shop.release.dtype), jnp.int32(0))


class _Trace(NamedTuple):
    path: Path
    operation: Array  # the next to be written, or -1
    later: Array
    noise: Array


def critical_path(shop: JobArrays, graph: Graph, last: Array, noise: Array, old: Path) -> Path:
    def back(now: _Trace) -> _Trace:
        operation, time = now.operation, get(graph.time, now.operation)
        by_job = [job_reach(shop, graph.reach, side, operation) for side in (BEFORE, AFTER)]
        by_machine = [at(graph.reach, side, at(graph.beside, side, operation)) for side in (BEFORE, AFTER)]
        beside = at(graph.beside, BEFORE, operation)
        free = by_machine[BEFORE] + changeover(shop, graph.option, BEFORE, get(graph.option, operation), beside)
        start = jnp.maximum(by_job[BEFORE], free)

        def tight(found: Array, other: Array) -> Array:
            ready = with_wait(shop, at(graph.reach, BEFORE, other), BEFORE, operation, other)
            return jnp.where((other < shop.operations) & (ready == start), other, found)

        cause = fold_links(shop, BEFORE, operation, tight, jnp.int32(-1))
        stays = (beside < shop.operations) & (free == start) & ((cause < 0) | (now.noise >> 31 == 0))
        row = operation, time, now.later, *by_job, *by_machine, time
        row, stays, following, now = fence((row, stays, jnp.where(stays, beside, cause), now))
        path = Path(put(now.path.steps, now.path.length, jnp.array(row, time.dtype)), now.path.length + 1)
        return _Trace(path, following, jnp.where(stays, now.later + 1, 0), stirred(now.noise))

    begun = _Trace(old._replace(length=jnp.int32(0)), last, jnp.int32(0), noise)
    return lax.while_loop(lambda now: now.operation >= 0, back, begun).path


class Bars(NamedTuple):
    until: Int[Array, " table"]
    now: Array
    least: Array  # the estimate below which they do not hold


class Slide(NamedTuple):
    score: Array
    source: Array  # this and the next are places on the path
    target: Array


class _Passing(NamedTuple):
    place: Array  # of the last that was passed
    stop: Array
    end: Array  # of those
    longest: Array  # path through them
    is_barred: Array
    best: Slide


def _nearest_kin(shop: JobArrays, graph: Graph, operation: Array, side: int) -> Array:
    """A critical operation of its machine that reaches further than this cannot be tied to it by its job."""
    machine = get(shop.option_machine, get(graph.option, operation))

    def add(most: Array, other: Array) -> Array:
        is_apart = get(shop.option_machine, get(graph.option, other)) != machine
        reach = at(graph.reach, side, other) - get(graph.time, other) * is_apart
        return jnp.maximum(most, jnp.where(other < shop.operations, reach, -1))

    return fold_links(shop, side, operation, add, jnp.full((), -1, graph.time.dtype))


def best_slide(shop: JobArrays, graph: Graph, path: Path, bars: Bars, makespan: Array, noise: Array) -> Slide:
    """Its score is the change in the makespan. Ties, and the choice among barred moves, are random."""

    def slide(side: int, source: Array, room: Array, is_edge: Array, jitter: Array, best: Slide) -> Slide:
        """Past the next `room` operations: to each if it is at its block's edge, and else to the last."""
        own, back, way = path.at(source), 1 - side, 1 - 2 * side
        last = source + way * jnp.where(is_edge | (room <= _FARTHEST), jnp.minimum(room, _FARTHEST), 0)
        own, last, kin = fence((own, last, _nearest_kin(shop, graph, own.operation, side)))

        def pass_one(now: _Passing) -> _Passing:
            other = path.at(place := now.place + way)
            ours, theirs = (get(graph.option, each.operation) for each in (own, other))
            passed = jnp.where(now.place == source, at(graph.beside, back, own.operation), path.at(now.place).operation)
            setup = changeover(shop, graph.option, back, theirs, passed)
            end = reached(shop, back, theirs, other.time, other.by_job[back], now.end, setup, makespan)
            # A path leaves the passed operations by one of their jobs, or through the moved one.
            longest = jnp.maximum(now.longest, end + other.by_job[side])
            setup = changeover(shop, graph.option, back, ours, other.operation)
            beyond = changeover(shop, graph.option, side, ours, at(graph.beside, side, other.operation))
            through = reached(shop, back, ours, own.time, own.by_job[back], end, setup, makespan)
            through += jnp.maximum(own.by_job[side], other.by_machine[side] + beyond)
            entry = entry_of(*(other.operation, own.operation)[::-way])
            is_barred, estimate = now.is_barred | (get(bars.until, entry) > bars.now), jnp.maximum(longest, through)
            is_safe = other.time + jnp.maximum(other.by_job[side], other.by_machine[side]) > kin
            gain = (estimate - makespan).astype(jnp.float32)
            score = jnp.where(is_barred & (estimate >= bars.least), BARRED * (1 + jitter), gain + jitter)
            score = jnp.where(is_safe & (is_edge | (place == last)), score, jnp.inf)
            is_hopeful = is_safe & ((longest - makespan).astype(jnp.float32) < now.best.score)
            place, end, longest, is_barred, is_hopeful, score, is_better = fence(
                (place, end, longest, is_barred, is_hopeful, score, score < now.best.score)
            )
            best = Slide._make(
                jnp.where(is_better, *pair) for pair in zip((score, source, place), now.best, strict=True)
            )
            return _Passing(place, jnp.where(is_hopeful, now.stop, place), end, longest, is_barred, best)

        begun = _Passing(source, last, own.by_machine[back], jnp.zeros_like(makespan), jnp.bool_(False), best)
        return lax.while_loop(lambda now: now.place != now.stop, pass_one, begun).best

    def try_operation(turn: Array, now: tuple[Slide, Array, Array]) -> tuple[Slide, Array, Array]:
        best, earlier, noise = now
        later = fence(path.at(place := path.length - 1 - turn).later)
        best = slide(BEFORE, place, earlier, later == 0, jitter_of(noise), best)
        best = slide(AFTER, place, later, earlier == 0, jitter_of(noise := stirred(noise)), best)
        return best, jnp.where(later > 0, earlier + 1, 0), stirred(noise)

    nothing = Slide(jnp.float32(jnp.inf), jnp.int32(0), jnp.int32(0))
    return repeat(0, path.length, try_operation, (nothing, jnp.int32(0), noise))[0]
