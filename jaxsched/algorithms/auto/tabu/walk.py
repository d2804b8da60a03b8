"""Tabu search for the makespan, over the moves of one critical path.

Moves within a machine are in `slides`. Those to another machine are Mastrolilli and Gambardella's (2000).
All are scored from heads and tails, without decoding.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from jaxsched.algorithms.auto.tabu.bars import BARRED, TABLE_BITS, entry_of, jitter_of, stirred
from jaxsched.algorithms.auto.tabu.breeding import Solution
from jaxsched.algorithms.auto.tabu.graph import Graph, at, build, job_reach, may_be_related, reinsert
from jaxsched.algorithms.auto.tabu.reaching import changeover, reached
from jaxsched.algorithms.auto.tabu.slides import Bars, Path, best_slide, critical_path, empty_path
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import AFTER, BEFORE, Genome, JobArrays
from jaxsched.kernels.loops import Scalar, fence, get, indices, put, repeat, when


class Settings(NamedTuple):
    tenure: Scalar  # moves for which the reverse of a swap stays barred, up to twice as many
    machine_tenure: Scalar  # and a return to the machine that an operation left
    work_weight: Scalar  # how much a move's change in processing time adds to its score
    leap: Scalar = 0.0  # the rest is for sums: the chance that a move passes one more operation,
    reassign: Scalar = 0.0  # that it changes the machine,
    blur: Scalar = 0.0  # and the most noise on its score


class Walk(NamedTuple):
    graph: Graph
    barred_until: Int[Array, " table"]
    moves: Int[Array, ""]
    improved_at: Int[Array, ""]
    best: Solution


class Move(NamedTuple):
    score: Float[Array, ""]
    operation: Int[Array, ""]
    option: Int[Array, ""]
    node: Int[Array, ""]  # its new neighbour
    side: Int[Array, ""]  # which side of that node it goes to
    noise: UInt32[Array, ""]


def begin(shop: JobArrays, genome: Genome) -> Walk:
    worst = jnp.asarray(2**31 - 1 if shop.objective is None else jnp.inf, shop.release.dtype)
    unknown = Solution(genome.order, genome.choice, jnp.zeros(len(shop.job), jnp.float32), worst)
    return Walk(build(shop, genome), jnp.zeros(2**TABLE_BITS, jnp.int32), jnp.int32(0), jnp.int32(0), unknown)


class _Last(NamedTuple):
    end: Array
    operation: Array


def _last_operation(shop: JobArrays, graph: Graph, noise: Array) -> _Last:
    """The makespan, and one of the operations that end at it."""
    if shop.delivery is not None:  # a longest path may leave a window by any operation
        size = len(shop.job) - 1
        heads, tails = graph.reach[:size], graph.reach[len(graph.time) :][:size]
        through = heads + tails - graph.time[:size]
        makespan = fence(through.max())
        leaves = (through == makespan) & (heads == fence(jnp.where(through == makespan, heads, 0).max()))
        return _Last(makespan, jnp.where(leaves, indices(size), 0).max())

    def look(turn: Array, found: _Last) -> _Last:
        machine = jnp.where(turn < shop.machines, turn, turn - shop.machines)
        last = at(graph.beside, BEFORE, len(shop.job) + machine)
        end = jnp.where(last < shop.operations, at(graph.reach, BEFORE, last), -1)
        return _Last(jnp.maximum(end, found.end), jnp.where(end > found.end, last, found.operation))

    first = lax.rem((noise >> 8).astype(jnp.int32), shop.machines)
    return repeat(first, first + shop.machines, look, _Last(jnp.full((), -1, graph.time.dtype), jnp.int32(0)))


def _consider(best: Move, gain: Array, barred: Array, usable: Array, *move: Array) -> Move:
    """Keep a move if it scores better. Ties, and the choice among barred moves, are random."""
    noise = stirred(best.noise)
    jitter = jitter_of(noise)
    score = jnp.where(barred, BARRED * (1 + jitter), gain + jitter)
    score, better, move, best = fence((score, usable & (score < best.score), move, best))
    return Move._make([*(jnp.where(better, new, old) for new, old in zip((score, *move), best, strict=False)), noise])


class _Gap(NamedTuple):
    """A place on another machine."""

    worth_trying: Array
    after: Array  # the node that would follow
    best: Move


def _reassign(
    shop: JobArrays, walk: Walk, makespan: Array, best: Move, operation: Array, cursors: Array, work_weight: Scalar
) -> tuple[Move, Array]:
    """Score the useful places on each other machine. `cursors` advance along with the path."""
    graph = walk.graph
    ready, rest = (job_reach(shop, graph.reach, side, operation) for side in (BEFORE, AFTER))

    def try_option(option: Array, carry: tuple[Move, Array]) -> tuple[Move, Array]:
        best, cursors = carry
        machine, time = get(shop.option_machine, option), get(shop.option_time, option)
        extra = work_weight * (time - get(graph.time, operation)).astype(jnp.float32)
        hopeful = (ready + time + rest - makespan).astype(jnp.float32) + extra < best.score
        hopeful &= option != get(graph.option, operation)
        barred = get(walk.barred_until, entry_of(operation, len(shop.job) + machine)) > walk.moves
        hopeful, barred, extra = fence((hopeful, barred, extra))
        # No place after the first node whose tail is within the job's own can be better.
        latest = lax.while_loop(
            lambda node: hopeful & (node < shop.operations) & (at(graph.reach, AFTER, node) > rest),
            lambda node: at(graph.beside, AFTER, node),
            get(cursors, machine),
        )

        def try_place(gap: _Gap) -> _Gap:
            after = gap.after
            before = at(graph.beside, BEFORE, after)
            free = at(graph.reach, BEFORE, before)
            setups = [changeover(shop, graph.option, side, option, node) for side, node in enumerate((before, after))]
            estimate = reached(shop, BEFORE, option, time, ready, free, setups[BEFORE], makespan)
            estimate += jnp.maximum(rest, at(graph.reach, AFTER, after) + setups[AFTER])
            cycle = may_be_related(shop, graph, AFTER, operation, before)
            cycle |= may_be_related(shop, graph, BEFORE, operation, after)
            goes_on = (before < shop.operations) & (free > ready)
            goes_on, before, estimate, cycle = fence((goes_on, before, estimate, cycle))
            gain = (estimate - makespan).astype(jnp.float32) + extra
            refused = barred & (estimate >= walk.best.cost)
            best = _consider(gap.best, gain, refused, ~cycle, operation, option, before, jnp.int32(AFTER))
            return _Gap(goes_on, before, best)

        best = lax.while_loop(lambda gap: gap.worth_trying, try_place, _Gap(hopeful, latest, best)).best
        return best, put(cursors, machine, latest)

    first, count = get(shop.first_option, operation), get(shop.option_count, operation)
    return repeat(first, first + jnp.where(count > 1, count, 0), try_option, (best, cursors))


def _best_move(shop: JobArrays, walk: Walk, makespan: Array, path: Path, noise: Array, work_weight: Scalar) -> Move:
    bars = Bars(walk.barred_until, walk.moves, walk.best.cost)
    score, source, target = best_slide(shop, walk.graph, path, bars, makespan, noise)
    operation, side = path.at(source).operation, (target < source).astype(jnp.int32)
    best = Move(score, operation, get(walk.graph.option, operation), path.at(target).operation, side, stirred(~noise))
    if not shop.flexible:
        return best

    def try_operation(turn: Array, now: tuple[Move, Array]) -> tuple[Move, Array]:
        operation = fence(path.at(path.length - 1 - turn).operation)
        return _reassign(shop, walk, makespan, now[0], operation, now[1], work_weight)

    return repeat(0, path.length, try_operation, (best, walk.graph.beside[-len(shop.available) :]))[0]


class _Barring(NamedTuple):
    node: Array
    table: Array


def _make(shop: JobArrays, walk: Walk, move: Move, settings: Settings) -> Walk:
    """Bar the move's reverse, and make it."""
    graph = walk.graph
    operation, side = move.operation, move.side
    old = get(graph.option, operation)
    slides = old == move.option
    spread = 1 + jitter_of(move.noise)
    until = walk.moves + 1 + (spread * jnp.where(slides, settings.tenure, settings.machine_tenure)).astype(jnp.int32)

    def bar(now: _Barring) -> _Barring:
        node = at(graph.beside, side, now.node)
        entry = entry_of(jnp.where(side == AFTER, operation, node), jnp.where(side == AFTER, node, operation))
        return _Barring(node, put(now.table, entry, until))

    first = _Barring(operation, walk.barred_until)
    table = lax.while_loop(lambda now: slides & (now.node != move.node), bar, first).table
    table = put(table, entry_of(operation, len(shop.job) + get(shop.option_machine, old)), until * ~slides)
    after = jnp.where(side == AFTER, move.node, at(graph.beside, BEFORE, move.node))
    table, after, graph = fence((table, after, graph))
    return walk._replace(graph=reinsert(shop, graph, operation, move.option, after, walk.moves + 1), barred_until=table)


def make_move(shop: JobArrays, walk: Walk, move: Move, settings: Settings) -> Walk:
    """Unless its score is infinite."""

    def make(changing: tuple[Graph, Array]) -> tuple[Graph, Array]:
        graph, table = changing
        moved = _make(shop, walk._replace(graph=graph, barred_until=table), move, settings)
        return moved.graph, moved.barred_until

    graph, table = when(move.score < jnp.inf, make, (walk.graph, walk.barred_until))
    return walk._replace(graph=graph, barred_until=table, moves=walk.moves + 1)


def _record(shop: JobArrays, graph: Graph, makespan: Array) -> Solution:
    """Its times are midway between each operation's earliest and latest."""
    heads, tails = graph.reach.reshape(2, -1)[:, : len(shop.job)]
    middles = (heads - tails + makespan).astype(jnp.float32) / 2
    return Solution(graph.order, graph.option - shop.first_option, middles, makespan)


def advance(shop: JobArrays, walk: Walk, key: Array, settings: Settings, moves: int) -> Walk:
    """Make `moves` moves, each the best that is not barred."""

    def one_move(turn: Array, carry: tuple[Walk, Path]) -> tuple[Walk, Path]:
        walk, path = carry
        noise = fence(random.bits(key, turn))
        makespan, last = _last_operation(shop, walk.graph, noise)
        best, improved_at = when(
            makespan < walk.best.cost,
            lambda _: (_record(shop, walk.graph, makespan), walk.moves),
            (walk.best, walk.improved_at),
        )
        walk = walk._replace(best=best, improved_at=improved_at)
        path = critical_path(shop, walk.graph, last, stirred(noise), path)
        move, walk = fence((_best_move(shop, walk, makespan, path, noise, settings.work_weight), walk))
        return make_move(shop, walk, move, settings), path

    walk, _ = repeat(0, moves, one_move, (walk, empty_path(shop)))
    return walk
