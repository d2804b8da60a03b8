"""Tabu search for the makespan where an operation holds several things at once, such as a machine and a person.

Each of those is a *queue*, and is numbered by its place on the floor. A move takes an operation of a critical path to
any option and any place in the list between its job's neighbours, so it makes no cycle. The list is kept in the order
of time, which puts the places that are worth trying next to the operation's own.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from jaxsched.algorithms.auto.tabu.bars import BARRED
from jaxsched.algorithms.auto.tabu.breeding import Solution
from jaxsched.algorithms.auto.tabu.graph import at, job_reach, with_wait
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import AFTER, BEFORE, Genome, JobArrays, fold_links
from jaxsched.kernels.decoders.job_shop import first_floor
from jaxsched.kernels.loops import Scalar, choose, fence, get, indices, put, repeat, take, when
from jaxsched.kernels.operators.job_moves import feasible_range
from jaxsched.kernels.operators.permutations import moved, places_of
from jaxsched.kernels.rules.resources import Resources
from jaxsched.kernels.rules.rule import rule_of
from jaxsched.kernels.rules.unlimited import UnlimitedMachines

Queues = tuple[Array, ...]  # each option's first, second, ... One more than the floor has stands for none


class Settings(NamedTuple):
    """As in `settings.Shared`, but that the blur is in ticks."""

    tenure: Scalar
    path_tenure: Scalar
    work_weight: Scalar
    blur: Scalar


class Walk(NamedTuple):
    order: Int[Array, " operations"]
    option: Int[Array, " operations"]
    barred_until: Int[Array, " operations"]
    moves: Int[Array, ""]
    improved_at: Int[Array, ""]
    best: Solution


class _Graph(NamedTuple):
    """Nodes are the operations, and then one for each queue. A link is `node * len(queues) + which of them`."""

    order: Int[Array, " operations"]
    places: Int[Array, " operations"]
    time: Float[Array, " operations"]
    beside: Int[Array, " 2*links"]  # the link before in the same queue, and the one after
    reach: Float[Array, " 2*nodes"]  # as in `graph.Graph`
    by_job: Float[Array, " 2*operations"]  # what `job_reach` gives


def begin(shop: JobArrays, genome: Genome) -> Walk:
    unknown = Solution(
        genome.order, genome.choice, jnp.zeros(len(shop.job), jnp.float32), jnp.full_like(shop.release[0], jnp.inf)
    )
    return Walk(genome.order, shop.first_option + genome.choice, 0 * genome.order, jnp.int32(0), jnp.int32(0), unknown)


def _queues(shop: JobArrays) -> Queues:
    resources, unlimited, none = rule_of(shop, Resources), rule_of(shop, UnlimitedMachines), len(first_floor(shop))
    assert resources
    machine = (
        jnp.where(take(unlimited.machines, shop.option_machine), none, shop.option_machine)
        if unlimited
        else shop.option_machine
    )
    return machine, *(jnp.where(need.units > 0, need.first_unit, none) for need in resources.needs)


def _measured(shop: JobArrays, queues: Queues, graph: _Graph, option: Array) -> tuple[_Graph, Array]:
    """With the makespan."""
    size, width, nodes = len(shop.job), len(queues), len(graph.reach) // 2
    ends = (size + indices(nodes - size)) * width

    def sweep(side: int, graph: _Graph) -> tuple[_Graph, Array]:
        def visit(
            turn: Array, now: tuple[Array, Array, Array, Array, Array]
        ) -> tuple[Array, Array, Array, Array, Array]:
            last, beside, reach, by_job, most = now
            operation = get(graph.order, shop.operations - 1 - turn if side else turn)
            own, ready = [get(each, get(option, operation)) for each in queues], job_reach(shop, reach, side, operation)
            links = [jnp.where(queue < len(ends) - 1, get(last, queue), ends[-1]) for queue in own]
            value = ready
            for link in links:
                value = jnp.maximum(value, at(reach, side, lax.div(link, jnp.int32(width))))
            operation, own, links, ready, value, last, reach = fence(
                (operation, own, links, ready, value + get(graph.time, operation), last, reach)
            )
            for which, (queue, link) in enumerate(zip(own, links, strict=True)):
                last, beside = (
                    put(last, queue, operation * width + which),
                    put(beside, (side * nodes + operation) * width + which, link),
                )
            return (
                last,
                beside,
                put(reach, side * nodes + operation, value),
                put(by_job, side * size + operation, ready),
                jnp.maximum(most, value),
            )

        last, beside, reach, by_job, most = repeat(0, shop.operations, visit, (ends, *graph[3:], 0 * graph.time[0]))
        closed = repeat(
            0,
            len(ends) - 1,
            lambda queue, old: put(old, side * nodes * width + get(ends, queue), get(last, queue)),
            beside,
        )
        return graph._replace(beside=closed, reach=reach, by_job=by_job), most

    graph, makespan = sweep(BEFORE, graph)
    return sweep(AFTER, graph)[0], makespan


def _middles(shop: JobArrays, graph: _Graph) -> Array:
    heads, tails = graph.reach.reshape(2, -1)[:, : len(shop.job)]
    return heads - tails


def _in_order_of_time(shop: JobArrays, graph: _Graph) -> _Graph:
    """By insertion, since few are out of place."""
    middles = fence(_middles(shop, graph))

    def insert(place: Array, order: Array) -> Array:
        operation, order = fence((get(order, place), order))

        def is_passed(now: tuple[Array, Array]) -> Array:
            return (now[0] > 0) & (get(middles, get(now[1], jnp.maximum(now[0] - 1, 0))) > get(middles, operation))

        place, order = lax.while_loop(
            is_passed, lambda now: (now[0] - 1, put(now[1], now[0], fence(get(now[1], now[0] - 1)))), (place, order)
        )
        return put(order, place, operation)

    order = repeat(1, shop.operations, insert, graph.order)
    return graph._replace(order=order, places=places_of(order))


class _Move(NamedTuple):
    score: Array
    operation: Array
    option: Array
    place: Array


class _Gap(NamedTuple):
    """In each queue of an option, on the way to one side."""

    links: Queues  # the next to be passed
    behind: Queues  # the longest path to the gap
    place: Array  # in the list


def _slid(
    shop: JobArrays, queues: Queues, graph: _Graph, option: Array, operation: Array, own: Queues, side: int, gap: _Gap
) -> _Gap:
    """Past the nearest operation on that side, whose path no longer leads through the one that moves."""
    width, back = jnp.int32(len(queues)), 1 - side
    passed = _nearest(shop, graph, side, gap.links, len(queues))
    value = at(graph.by_job, back, passed)
    for which, each in enumerate(queues):
        link, queue = at(graph.beside, back, passed * width + which), get(each, get(option, passed))
        link = jnp.where(lax.div(link, width) == operation, at(graph.beside, back, link), link)
        reach = at(graph.reach, back, lax.div(link, width))
        for mine, behind in zip(own, gap.behind, strict=True):
            reach = jnp.where((mine == queue) & (queue < len(graph.reach) // 2 - len(shop.job) - 1), behind, reach)
        value = jnp.maximum(value, reach)
    value = fence(value + get(graph.time, passed))
    meets = [lax.div(link, width) == passed for link in gap.links]
    links = tuple(
        jnp.where(met, at(graph.beside, side, link), link) for met, link in zip(meets, gap.links, strict=True)
    )
    return _Gap(
        links,
        tuple(jnp.where(met, value, old) for met, old in zip(meets, gap.behind, strict=True)),
        get(graph.places, passed),
    )


def _nearest(shop: JobArrays, graph: _Graph, side: int, links: Queues, width: int) -> Array:
    found, *others = (lax.div(link, jnp.int32(width)) for link in links)
    for node in others:
        is_nearer = (2 * side - 1) * (get(graph.places, node) - get(graph.places, found)) < 0
        found = jnp.where((node < len(shop.job)) & ((found >= len(shop.job)) | is_nearer), node, found)
    return fence(found)


def _most(values: list[Array] | Queues, least: Array) -> Array:
    for value in values:
        least = jnp.maximum(least, value)
    return least


def _best_for(
    shop: JobArrays,
    queues: Queues,
    graph: _Graph,
    option: Array,
    operation: Array,
    score: Callable[[Array, Array, Array], Array],
    so_far: tuple[_Move, Array],
) -> tuple[_Move, Array]:
    """Try its options. Each queue has a cursor at its last link before this operation, which moves along the path."""
    width, size = jnp.int32(len(queues)), len(shop.job)
    by_job, source = [at(graph.by_job, side, operation) for side in (BEFORE, AFTER)], get(graph.places, operation)
    limits, by_job, source = fence((feasible_range(shop, graph.places, operation), by_job, source))

    def reach(side: int, link: Array) -> Array:
        return at(graph.reach, side, lax.div(link, width))

    def try_option(new: Array, so_far: tuple[_Move, Array]) -> tuple[_Move, Array]:
        time = get(shop.option_time, new)

        def look(so_far: tuple[_Move, Array]) -> tuple[_Move, Array]:
            (best, cursors), befores, afters = so_far, [], []
            own = fence((tuple(get(each, new) for each in queues), best.score))[0]

            def is_earlier(link: Array) -> Array:
                node = lax.div(at(graph.beside, AFTER, link), width)
                return (node < size) & (get(graph.places, node) < source)

            for queue in own:
                befores.append(
                    lax.while_loop(is_earlier, lambda link: at(graph.beside, AFTER, link), get(cursors, queue))
                )
                after, cursors = at(graph.beside, AFTER, befores[-1]), put(cursors, queue, befores[-1])
                afters.append(jnp.where(lax.div(after, width) == operation, at(graph.beside, AFTER, after), after))
            around = fence((tuple(befores), tuple(afters)))

            def offered(best: _Move, side: int, gap: _Gap, is_new: Array | bool) -> _Move:
                ahead = _most([reach(side, link) for link in gap.links], by_job[side])
                value = fence(score(_most(gap.behind, by_job[1 - side]) + time + ahead, new, gap.place))
                return choose(is_new & (value < best.score), _Move(value, operation, new, gap.place), best)

            for side in (BEFORE, AFTER):
                here = _Gap(around[side], tuple(reach(1 - side, link) for link in around[1 - side]), source)
                best = best if side else offered(best, side, here, new != get(option, operation))

                def may_gain(now: tuple[_Gap, _Move], side: int = side) -> Array:
                    node = _nearest(shop, graph, side, now[0].links, len(queues))
                    is_free = (node < size) & ((2 * side - 1) * (limits[side] - get(graph.places, node)) >= 0)
                    return is_free & (_most([reach(side, link) for link in now[0].links], by_job[side]) > by_job[side])

                def slide(now: tuple[_Gap, _Move], side: int = side) -> tuple[_Gap, _Move]:
                    gap = fence(_slid(shop, queues, graph, option, operation, own, side, now[0]))
                    return gap, offered(now[1], side, gap, True)

                best = lax.while_loop(may_gain, slide, (here, best))[1]
            return best, cursors

        return when(score(by_job[BEFORE] + time + by_job[AFTER], new, source) < so_far[0].score, look, so_far)

    first = get(shop.first_option, operation)
    return repeat(first, first + get(shop.option_count, operation), try_option, so_far)


def _next_critical(shop: JobArrays, queues: Queues, graph: _Graph, operation: Array, noise: Array) -> Array:
    """At random among those that its tail goes through, or -1."""
    rest = at(graph.reach, AFTER, operation) - get(graph.time, operation)

    def tight(found: Array, other: Array, tail: Array) -> Array:
        return jnp.where((other < shop.operations) & (tail == rest) & ((found < 0) | (noise >> 31 == 0)), other, found)

    def by_job(found: Array, other: Array) -> Array:
        return tight(found, other, with_wait(shop, at(graph.reach, AFTER, other), AFTER, operation, other))

    found = fold_links(shop, AFTER, operation, by_job, jnp.int32(-1))
    for which in range(len(queues)):
        other, noise = (
            lax.div(at(graph.beside, AFTER, operation * len(queues) + which), jnp.int32(len(queues))),
            noise << 1,
        )
        found = tight(found, other, at(graph.reach, AFTER, other))
    return found


def _first_critical(shop: JobArrays, graph: _Graph, makespan: Array, noise: Array) -> Array:
    def look(operation: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
        start = at(graph.reach, BEFORE, operation) - get(graph.time, operation)
        rank = start + (random.bits(jnp.stack([noise, noise]), operation) >> 9).astype(start.dtype) * 2.0**-24
        is_better = (start + at(graph.reach, AFTER, operation) == makespan) & (rank < found[1])
        return jnp.where(is_better, operation, found[0]), jnp.where(is_better, rank, found[1])

    return repeat(0, shop.operations, look, (jnp.int32(0), jnp.full_like(makespan, jnp.inf)))[0]


def advance(shop: JobArrays, walk: Walk, key: Array, settings: Settings, moves: int) -> Walk:
    """Make `moves` moves, each the best of the operations that have not moved lately."""
    queues, size, free = fence(_queues(shop)), len(shop.job), first_floor(shop)
    nodes, width = size + len(free) + 1, len(queues)

    def one_move(turn: Array, now: tuple[Walk, _Graph]) -> tuple[Walk, _Graph]:
        walk, graph = now
        graph = graph._replace(order=walk.order, time=take(shop.option_time, walk.option))
        graph, makespan = _measured(shop, queues, graph, walk.option)
        graph, own_key = _in_order_of_time(shop, graph), fence(random.fold(key, turn))

        def record(_: object) -> tuple[Solution, Array]:
            middles = ((_middles(shop, graph) + makespan) / 2).astype(jnp.float32)
            return Solution(graph.order, walk.option - shop.first_option, middles, makespan), walk.moves

        best, improved_at = when(makespan < walk.best.cost, record, (walk.best, walk.improved_at))

        def try_operation(now: tuple[Array, Array, tuple[_Move, Array]]) -> tuple[Array, Array, tuple[_Move, Array]]:
            operation, length, so_far = now
            is_barred, noise = fence((get(walk.barred_until, operation) > walk.moves, random.bits(own_key, operation)))

            def score(path: Array, option: Array, place: Array) -> Array:
                jitter = ((noise + option.astype(jnp.uint32)) * jnp.uint32(0x9E3779B1) >> 9).astype(
                    jnp.int32
                ) * 2.0**-23
                extra = settings.work_weight * (get(shop.option_time, option) - get(graph.time, operation))
                return jnp.where(
                    is_barred, BARRED * settings.blur * (1 + jitter), path + extra + settings.blur * jitter
                )

            so_far = _best_for(shop, queues, graph, walk.option, operation, score, so_far)
            return fence(_next_critical(shop, queues, graph, operation, noise)), length + 1, so_far

        first, zero = _first_critical(shop, graph, makespan, own_key[0]), jnp.int32(0)
        stay = _Move(jnp.full_like(makespan, jnp.inf), first, get(walk.option, first), get(graph.places, first))
        begun = first, zero, (stay, (size + indices(nodes - size)) * width)
        _, length, (move, _) = lax.while_loop(lambda now: now[0] >= 0, try_operation, begun)
        tenure = (1 + random.uniform(own_key, -1)) * (
            settings.tenure + settings.path_tenure * length.astype(jnp.float32)
        )
        order = moved(graph.order, move.operation, get(graph.places, move.operation), move.place)
        barred_until = put(walk.barred_until, move.operation, walk.moves + 1 + tenure.astype(jnp.int32))
        return Walk(
            order, put(walk.option, move.operation, move.option), barred_until, walk.moves + 1, improved_at, best
        ), graph

    reach = jnp.pad(jnp.where(free < jnp.inf, free, 0), (size, 1 + nodes))
    empty = _Graph(
        walk.order, walk.order, shop.release, jnp.tile(indices(nodes * width), 2), reach, jnp.tile(shop.release, 2)
    )
    return repeat(0, moves, one_move, (walk, empty))[0]
