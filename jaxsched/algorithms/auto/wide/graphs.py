"""Many disjunctive graphs side by side, as in `tabu.graph`, with all their moves scored at once."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int

from jaxsched.algorithms.auto.tabu.walk import BARRED
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import AFTER, BEFORE, Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import chosen_options, decode
from jaxsched.kernels.loops import Scalar, argmin, indices

_LEAVERS = 6  # critical operations that try the other machines in a round


class Graphs(NamedTuple):
    option: Int[Array, "operations lanes"]
    time: Int[Array, "nodes lanes"]
    beside: Int[Array, "2 nodes lanes"]
    reach: Int[Array, "2 nodes lanes"]
    # For each operation: what it last passed or the machine that it left, and until when it may not go back.
    barred: Int[Array, "2 operations lanes"]


class Move(NamedTuple):
    """In each lane, an operation goes behind a node."""

    operation: Array
    option: Array
    node: Array
    is_there: Bool[Array, " lanes"]


def graphs_of(shop: JobArrays, genome: Genome, lanes: int) -> Graphs:
    """With the heads of its decode, and tails that are still to settle."""
    count, machines, (machine, time) = len(shop.job), len(shop.available), chosen_options(shop, genome)
    is_real = indices(count) < shop.operations
    # Each machine's node goes ahead of its operations. Padding has a ring of its own, in which nothing takes time.
    ring = jnp.concatenate([indices(machines), jnp.where(is_real, machine, machines + indices(count))[genome.order]])
    sorting = jnp.argsort(ring, stable=True)
    ring, nodes = ring[sorting], jnp.concatenate([count + indices(machines), genome.order])[sorting]
    first = jnp.where(ring < machines, count + ring, nodes)
    following = jnp.where(jnp.roll(ring, -1) == ring, jnp.roll(nodes, -1), first)
    beside = jnp.stack([nodes.at[following].set(nodes), nodes.at[nodes].set(following)])
    heads = jnp.concatenate([decode(shop, genome), shop.available])
    option, time = shop.first_option + genome.choice, jnp.pad(time * is_real, (0, machines))
    one = Graphs(option, time, beside, jnp.stack([heads, 0 * heads]), jnp.zeros((2, count), jnp.int32))
    return Graphs._make(jnp.repeat(leaf[..., None], lanes, -1) for leaf in one)


def _at(table: Array, rows: Array) -> Array:
    """Each lane's own rows."""
    return jnp.take_along_axis(table, rows, -2, mode="promise_in_bounds")


def _links(shop: JobArrays, side: int) -> list[Array]:
    return [column.reshape(2, -1)[side] for column in shop.links.columns]


def _by_job(shop: JobArrays, reach: Array, side: int) -> Int[Array, "operations lanes"]:
    """The longest path into each operation, or out of it, that does not use its machine."""

    def through(other: Array) -> Array:
        wait = 0 if shop.lag is None else (shop.lag if side else shop.lag[other]) * (other < shop.operations)
        return reach[side, other] + jnp.asarray(wait).reshape(-1, 1)

    return functools.reduce(jnp.maximum, map(through, _links(shop, side)), shop.release[:, None] * (1 - side))


def settled(shop: JobArrays, graphs: Graphs, sweeps: int) -> tuple[Graphs, Bool[Array, " lanes"]]:
    """With so many sweeps more, and where the last has changed nothing."""
    count = len(shop.job)

    def sweep(reach: Array) -> Array:
        by_job = jnp.stack([_by_job(shop, reach, side) for side in (BEFORE, AFTER)])
        own = jnp.maximum(by_job, _at(reach, graphs.beside[:, :count])) + graphs.time[None, :count]
        return jnp.concatenate([own, graphs.reach[:, count:]], 1)

    def apart(reach: Array, _: None) -> tuple[Array, None]:
        return lax.optimization_barrier(sweep(reach)), None  # fused, each sweep would redo all before it

    before = lax.scan(apart, graphs.reach, length=sweeps, unroll=8)[0]
    return graphs._replace(reach=(reach := sweep(before))), (reach == before).all((0, 1))


def _scored(estimate: Array, least: Array, is_barred: Array, is_usable: Array, key: Array, extra: Scalar = 0) -> Array:
    """Ties, and the choice among barred moves, are random."""
    jitter = random.uniform(key, indices(estimate.size)).reshape(estimate.shape)
    gain = (estimate - lax.expand_dims(least, range(estimate.ndim - 1))).astype(jnp.float32)
    return jnp.where(
        is_usable, jnp.where(is_barred & (gain >= 0), BARRED * (1 + jitter), gain + extra + jitter), jnp.inf
    )


class _View(NamedTuple):
    """What both kinds of move read."""

    ready: Int[Array, "operations lanes"]  # by its job, as is the next
    rest: Int[Array, "operations lanes"]
    is_critical: Bool[Array, "operations lanes"]
    is_barred: Bool[Array, "operations lanes"]
    least: Int[Array, " lanes"]


def _best_swap(shop: JobArrays, graphs: Graphs, view: _View, key: Array) -> tuple[Array, Move]:
    """Of two neighbours at either end of a critical block (Nowicki and Smutnicki, 1996)."""
    count, (heads, tails) = len(shop.job), graphs.reach
    before, second = graphs.beside[:, :count]
    other, time = jnp.minimum(second, count - 1), graphs.time[:count]
    free, beyond = _at(heads, before), _at(tails, _at(graphs.beside[AFTER], second))
    other_time, other_tail, other_rest = _at(time, other), _at(tails, second), _at(view.rest, other)
    other_end = jnp.maximum(free, _at(view.ready, other)) + other_time
    through = jnp.maximum(other_end, view.ready) + time + jnp.maximum(view.rest, beyond)
    is_tight = view.is_critical & (second < shop.operations) & (tails[:count] == time + other_tail)
    is_at_edge = (view.ready >= free) | (before >= count) | (other_rest >= beyond)
    is_free = functools.reduce(jnp.logical_and, (second != each[:, None] for each in _links(shop, AFTER)))
    is_barred, is_usable = view.is_barred & (graphs.barred[0] == second), is_tight & is_free
    scores = _scored(
        jnp.maximum(through, other_end + other_rest), view.least, is_barred, is_usable, key, BARRED / 4 * ~is_at_edge
    )
    operation = argmin(scores)[None]
    return scores.min(0), Move(operation, _at(graphs.option, operation), _at(second, operation), is_usable.any(0))


def _best_leave(
    shop: JobArrays, graphs: Graphs, view: _View, options: Array, work_weight: Scalar, key: Array
) -> tuple[Array, Move]:
    """Of a few critical operations, to any place on another machine that surely closes no cycle."""
    (count, lanes), (heads, tails) = graphs.option.shape, graphs.reach
    lots = random.uniform(key, ~indices(_LEAVERS * count * lanes)).reshape(count, _LEAVERS, lanes)
    operation = argmin(jnp.where((view.is_critical & (shop.option_count > 1)[:, None])[:, None], lots, 2))
    machines = jnp.broadcast_to(indices(len(shop.available))[:, None], (len(shop.available), lanes))
    machine = jnp.concatenate([shop.option_machine[graphs.option], machines])[None]  # of each node
    option, following = options[operation[:, None], machine], graphs.beside[AFTER]
    time = shop.option_time[option]

    def own(table: Array) -> Array:
        return _at(table, operation)[:, None]

    next_tail = _at(tails, following)
    estimate = jnp.maximum(own(view.ready), heads[None]) + time + jnp.maximum(own(view.rest), next_tail[None])
    node = indices(len(heads))[None, :, None]
    is_usable = (option >= 0) & (option != own(graphs.option)) & ((node < shop.operations) | (node >= count))
    for side, beside, near, far in ((AFTER, node, tails, heads), (BEFORE, following[None], heads, tails)):
        near_there, far_there = (each if side else _at(each, following) for each in (near, far - graphs.time))
        for links in _links(shop, side):
            linked = links[operation]
            behind = near_there[None] <= _at(near - graphs.time, linked)[:, None]
            behind &= far_there[None] >= _at(far, linked)[:, None]
            is_usable &= ~(
                (linked < shop.operations)[:, None] & (beside < count) & (behind | (beside == linked[:, None]))
            )
    is_barred = own(view.is_barred) & (own(graphs.barred[0]) == count + machine)
    extra = work_weight * (time - own(graphs.time)).astype(jnp.float32)
    scores = _scored(estimate, view.least, is_barred, is_usable, key, extra).reshape(-1, lanes)
    pick, size = argmin(scores)[None], jnp.int32(len(heads))
    move = _at(operation, lax.div(pick, size)), _at(option.reshape(-1, lanes), pick), lax.rem(pick, size)
    return scores.min(0), Move(*move, scores.min(0) < jnp.inf)


def best_moves(
    shop: JobArrays,
    graphs: Graphs,
    costs: Array,
    least: Array,
    options: Array | None,
    work_weight: Scalar,
    now: Array,
    key: Array,
) -> Move:
    """`costs` are the lanes' makespans, and a barred move must promise less than their `least`."""
    through = (graphs.reach.sum(0, dtype=jnp.int32) - graphs.time)[: len(shop.job)]
    by_job = (_by_job(shop, graphs.reach, side) for side in (BEFORE, AFTER))
    view = _View(*by_job, through == costs[None], graphs.barred[1] > now, least)  # type: ignore[call-arg]
    score, swap = _best_swap(shop, graphs, view, key)
    if options is None:
        return swap
    other, leave = _best_leave(shop, graphs, view, options, work_weight, random.fold(key, 0))
    pairs = zip(leave, swap, strict=True)
    return Move._make(jnp.where((other < score).reshape(ours.shape), theirs, ours) for theirs, ours in pairs)


def made(shop: JobArrays, graphs: Graphs, move: Move, until: Array) -> Graphs:
    count, (operation, option, node, _) = len(shop.job), move
    (before, after), old = (_at(side, operation) for side in graphs.beside), _at(graphs.option, operation)
    following, is_swap = _at(graphs.beside[AFTER], node), option == old

    def written(table: Array, *pairs: tuple[Array, Array]) -> Array:
        for row, value in pairs:
            table = jnp.where((indices(len(table))[:, None] == row) & move.is_there[None], value, table)
        return table

    behind = written(graphs.beside[BEFORE], (after, before), (operation, node), (following, operation))
    ahead = written(graphs.beside[AFTER], (before, after), (operation, following), (node, operation))
    who, what = jnp.where(is_swap, node, operation), jnp.where(is_swap, operation, count + shop.option_machine[old])
    return Graphs(
        written(graphs.option, (operation, option)),
        written(graphs.time, (operation, shop.option_time[option])),
        jnp.stack([behind, ahead]),
        graphs.reach,
        jnp.stack([written(graphs.barred[0], (who, what)), written(graphs.barred[1], (who, until[None]))]),
    )
