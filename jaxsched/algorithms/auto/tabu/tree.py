"""Tabu search for weighted sums of terms, on the longest paths into the ends that cost (Bierwirth and Kuhpfahl, 2017).

Those paths form a tree. An operation on it is drawn by the weight that it holds up, and goes ahead in its queue or to
another machine. Its new end is known at once, so one pass in the old order scores many such moves, in SIMD lanes.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxsched.algorithms.auto.guidance import slopes, smoothing
from jaxsched.algorithms.auto.tabu.bars import BARRED, entry_of
from jaxsched.algorithms.auto.tabu.breeding import Solution
from jaxsched.algorithms.auto.tabu.graph import Graph, job_reach, with_wait
from jaxsched.algorithms.auto.tabu.walk import Move, Settings, Walk, make_move
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import BEFORE, JobArrays, fold_links
from jaxsched.kernels.decoders.job_shop import Spent, cost_from, objective_of
from jaxsched.kernels.decoders.objective import EndMeasures, cost_of, spent_on
from jaxsched.kernels.loops import Scalar, argmin, fence, get, indices, put, repeat, take, when

LANES = 32
_WEIGHT = 2**18  # of all the ends that cost, such that the longest tree's total fits an int32


class CriticalTree(NamedTuple):
    """The operations on it that could start earlier."""

    operation: Int[Array, " operations"]
    weight: Int[Array, " operations"]  # held up by each, and by those listed before it
    length: Int[Array, ""]
    total: Int[Array, ""]


class Moves(NamedTuple):
    operation: Int[Array, " lanes"]
    option: Int[Array, " lanes"]
    node: Int[Array, " lanes"]  # that it goes before
    end: Float[Array, " lanes"]  # its new one
    barred: Bool[Array, " lanes"]
    usable: Bool[Array, " lanes"]


def empty_tree(shop: JobArrays, graph: Graph) -> CriticalTree:
    return CriticalTree(graph.order, jnp.zeros_like(graph.order), jnp.int32(0), jnp.int32(0))


def _causes(shop: JobArrays, graph: Graph) -> tuple[Int[Array, " operations"], Bool[Array, " operations"]]:
    """What each operation waits for, or itself, and whether a move could start it earlier."""

    def look(operation: Array, marks: Array) -> Array:
        def later(found: tuple[Array, Array], other: Array) -> tuple[Array, Array]:
            ready = with_wait(shop, get(graph.reach, other), BEFORE, operation, other)
            return jnp.where(ready >= found[1], other, found[0]), jnp.maximum(ready, found[1])

        by_job, ready = fold_links(shop, BEFORE, operation, later, (operation, get(shop.release, operation)))
        ahead = get(graph.beside, operation)
        queues = get(graph.reach, ahead) > ready
        movable = queues & (ahead < shop.operations)
        if shop.flexible:
            movable |= get(shop.option_count, operation) > 1
        return put(marks, operation, 2 * (by_job + queues * (ahead - by_job)) + movable)  # no branch to mispredict

    marks = repeat(0, shop.operations, look, jnp.zeros_like(graph.order))
    return marks >> 1, marks & 1


def grow_tree(shop: JobArrays, graph: Graph, old: CriticalTree) -> CriticalTree:
    causes, movable = _causes(shop, graph)
    own = slopes(shop, graph.reach[: len(shop.job)])
    if (objective := objective_of(shop)).spends and shop.flexible:  # another machine may then pay, even off the paths
        own += jnp.where(shop.option_count > 1, spent_on(objective, jnp.ones_like(own)), 0)

    def pass_back(turn: Array, held: Array) -> Array:
        operation = get(graph.order, shop.operations - 1 - turn)
        cause = get(causes, operation)  # a machine's own node is clamped to the last place, which is never real
        cause, passed, held = fence((cause, get(held, cause) + get(held, operation) * (cause != operation), held))
        return put(held, cause, passed)

    # Whole numbers, since a sum of floats in memory waits three times as long for each turn.
    own = jnp.ceil(own * fence(_WEIGHT / jnp.maximum(own.sum(), 1e-300))).astype(jnp.int32)
    weights = fence(repeat(0, shop.operations, pass_back, own) * movable)

    def add(operation: Array, tree: CriticalTree) -> CriticalTree:
        weight = get(weights, operation)
        listed = put(tree.operation, tree.length, operation), put(tree.weight, tree.length, tree.total + weight)
        return CriticalTree(*listed, tree.length + (weight > 0), tree.total + weight)

    return repeat(0, shop.operations, add, old._replace(length=jnp.int32(0), total=jnp.int32(0)))


class _Passing(NamedTuple):
    node: Array  # the last that was passed
    ahead: Array  # the next
    left: Array
    barred: Array


def _move_of(shop: JobArrays, walk: Walk, operation: Array, passes: Array, chance: Array, reassign: Scalar) -> Moves:
    """It passes only what ends after it is ready, and stays behind only what ends before it. So no cycle can form."""
    graph = walk.graph
    ready, option, node = job_reach(shop, graph.reach, BEFORE, operation), get(graph.option, operation), operation
    old_end, barred = get(graph.reach, operation), jnp.bool_(False)
    start = jnp.maximum(ready, get(graph.reach, get(graph.beside, operation)))
    if shop.flexible:
        first, count = get(shop.first_option, operation), get(shop.option_count, operation)
        share = jnp.where((start > ready) & (get(graph.beside, operation) < shop.operations), reassign, 1)
        leaves = (count > 1) & (chance < share)
        other = option - first + 1 + (chance / share * (count - 1).astype(jnp.float32)).astype(jnp.int32)
        option = jnp.where(leaves, first + lax.rem(other, count), option)
        machine = len(shop.job) + get(shop.option_machine, option)
        barred = leaves & (get(walk.barred_until, entry_of(operation, machine)) > walk.moves)
        node, passes = jnp.where(leaves, machine, operation), passes - leaves
    ready, start, option, node = fence((ready, start, option, node))

    def may_pass(now: _Passing) -> Array:
        end = get(graph.reach, now.ahead)
        return (now.ahead < shop.operations) & ((end > start) | ((now.left > 0) & (end > ready)))

    def pass_one(now: _Passing) -> _Passing:
        counts = get(graph.reach, now.ahead) <= start
        barred = now.barred | (counts & (get(walk.barred_until, entry_of(operation, now.ahead)) > walk.moves))
        return _Passing(now.ahead, get(graph.beside, now.ahead), now.left - counts, barred)

    node, ahead, _, barred = lax.while_loop(may_pass, pass_one, _Passing(node, get(graph.beside, node), passes, barred))
    free = get(graph.reach, ahead)
    usable = (node != operation) & ((free < old_end) | (ahead >= shop.operations))
    return Moves(operation, option, node, jnp.maximum(ready, free) + get(shop.option_time, option), barred, usable)


class _Drawing(NamedTuple):
    moves: Moves
    place: Array  # in the tree's list
    repeats: Array  # of that place


def draw_moves(shop: JobArrays, walk: Walk, tree: CriticalTree, key: Array, settings: Settings) -> Moves:
    """Evenly spaced along the weights. An operation that is drawn again goes further."""
    marks = fence(((indices(LANES) + random.uniform(key, -1)) * (tree.total / LANES)).astype(jnp.int32))
    chances = fence(random.uniform(key, indices(2 * LANES)))

    def draw(lane: Array, now: _Drawing) -> _Drawing:
        def short(place: Array) -> Array:
            return (place < tree.length - 1) & (get(tree.weight, place) <= get(marks, lane))

        place = lax.while_loop(short, lambda place: place + 1, now.place)
        repeats = jnp.where((place == now.place) & (lane > 0), now.repeats + 1, 0)
        chance = get(chances, lane)
        passes = 1 + repeats + (chance < settings.leap) + (chance < settings.leap**2)
        operation, passes = fence((get(tree.operation, place), passes))
        move = fence(_move_of(shop, walk, operation, passes, get(chances, LANES + lane), settings.reassign))
        return _Drawing(
            Moves._make(put(*each) for each in zip(now.moves, [lane] * 6, move, strict=True)), place, repeats
        )

    lanes = indices(LANES)
    none = Moves(lanes, lanes, lanes, lanes.astype(shop.release.dtype), lanes < 0, lanes < 0)
    return repeat(0, LANES, draw, _Drawing(none, jnp.int32(0), jnp.int32(0))).moves


def empty_lanes(shop: JobArrays) -> Float[Array, "nodes lanes"]:
    free = jnp.pad(shop.available.astype(jnp.float32), (len(shop.job), 0))
    return jnp.broadcast_to(free[:, None], (len(free), LANES))


def score_moves(
    shop: JobArrays, graph: Graph, moves: Moves, free: Array
) -> tuple[Array, Float[Array, " lanes"], Scalar]:
    """The cost after each move, from times in float32, and its smoothing.

    `free` is scratch space: when each node frees its machine.
    """
    objective, new_end = objective_of(shop), fence(moves.end.astype(free.dtype))

    def end_of(free: Array, operation: Array) -> Array:
        # A choice between two arrays' values would not be vectorised, so this is a sum.
        is_moved = moves.operation == operation
        return jnp.where(is_moved, new_end, 0) + get(free, operation) * jnp.where(is_moved, 0, jnp.float32(1))

    def place(position: Array, free: Array) -> Array:
        operation = get(graph.order, position)
        own = (get(each, operation).astype(free.dtype) for each in (graph.time, shop.release))
        operation, ahead, time, release = fence((operation, get(graph.beside, operation), *own))

        def add(ready: Array, other: Array) -> Array:
            wait = fence(with_wait(shop, jnp.float64(0), BEFORE, operation, other).astype(free.dtype))
            return jnp.maximum(ready, end_of(free, fence(other)) + wait)

        start = jnp.maximum(jnp.maximum(jnp.where(moves.node == operation, new_end, 0), get(free, ahead)), release)
        start = jnp.where(moves.operation == operation, 0, fold_links(shop, BEFORE, operation, add, start))
        start, free = fence((jnp.maximum(get(free, ahead), start), free))
        # With this much to do for each lane, LLVM vectorises the write. A plain copy it would unroll.
        return put(free, operation, start + jnp.where(moves.operation == operation, 0, time))

    free = repeat(0, shop.operations, place, free)

    def ends_of(operations: Array | None) -> Float[Array, "operations lanes"]:
        rows = indices(len(shop.job)) if operations is None else operations
        ends = jnp.where(moves.operation[None] == rows[:, None], new_end[None], take(free, rows))
        return fence(ends.astype(moves.end.dtype))

    measures, spent = EndMeasures(objective, ends_of, shop.operations), _spent(shop, graph)
    if spent is not None:
        old, new = take(graph.time, moves.operation), take(shop.option_time, moves.option)
        spent += spent_on(objective, new) - spent_on(objective, old)
    return free, cost_of(objective, measures, spent), smoothing(shop, measures)


def _spent(shop: JobArrays, graph: Graph) -> Array | None:
    if not (objective := objective_of(shop)).spends:
        return None
    return repeat(
        0,
        shop.operations,
        lambda each, total: total + spent_on(objective, get(graph.time, each)),
        jnp.zeros_like(graph.time[0]),
    )


def _cost(shop: JobArrays, graph: Graph) -> Array:
    return cost_from(shop, graph.reach[: len(shop.job)], None, Spent(_spent(shop, graph)))  # moving workers is free


def _record(shop: JobArrays, graph: Graph, cost: Array) -> Solution:
    ends = graph.reach[: len(shop.job)].astype(jnp.float32)
    return Solution(graph.order, graph.option - shop.first_option, ends, cost)


def advance(shop: JobArrays, walk: Walk, key: Array, settings: Settings, moves: int) -> Walk:
    """Make `moves` moves, each about the best of those drawn that is not barred."""

    def one_move(turn: Array, carry: tuple[Walk, CriticalTree, Array]) -> tuple[Walk, CriticalTree, Array]:
        walk, tree, free = carry
        own, cost = fence((random.fold(key, turn), _cost(shop, walk.graph)))
        tree = grow_tree(shop, walk.graph, tree)
        best, improved_at = when(
            cost < walk.best.cost,
            lambda _: (_record(shop, walk.graph, cost), walk.moves),
            (walk.best, walk.improved_at),
        )
        walk = walk._replace(best=best, improved_at=improved_at)
        drawn = draw_moves(shop, walk, tree, own, settings)
        free, costs, smooth = score_moves(shop, walk.graph, drawn, free)
        chance = random.uniform(own, 2 * LANES + indices(LANES))
        scores = costs - cost + smooth + settings.blur * chance
        scores = jnp.where(
            drawn.barred & (costs >= best.cost * (1 - 1e-5)), BARRED**4 * (1 + chance.astype(costs.dtype)), scores
        )
        scores = fence(jnp.where(drawn.usable & (tree.length > 0), scores, jnp.inf))
        lane = fence(argmin(scores))
        chosen = (get(each, lane) for each in (scores, drawn.operation, drawn.option, drawn.node))
        move, walk = fence((Move._make([*chosen, jnp.int32(BEFORE), random.bits(own, -2)]), walk))
        return make_move(shop, walk, move, settings), tree, free

    return repeat(0, moves, one_move, (walk, empty_tree(shop, walk.graph), empty_lanes(shop)))[0]
