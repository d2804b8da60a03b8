"""Many disjunctive graphs side by side, as in `tabu.graph`, with all their moves scored at once."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int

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
    barred_until: Int[Array, "operations lanes"]  # the round before which each stays on its new machine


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
    one = Graphs(option, time, beside, jnp.stack([heads, 0 * heads]), jnp.zeros(count, jnp.int32))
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


class View(NamedTuple):
    """What both kinds of move read."""

    ready: Int[Array, "operations lanes"]  # by its job, as is the next
    rest: Int[Array, "operations lanes"]
    makespan: Int[Array, " lanes"]


def view_of(shop: JobArrays, graphs: Graphs) -> View:
    ready, rest = (_by_job(shop, graphs.reach, side) for side in (BEFORE, AFTER))
    return View(ready, rest, graphs.reach[BEFORE, : len(shop.job)].max(0))


def swapped(
    shop: JobArrays, graphs: Graphs, view: View, shares: Array, heat: Scalar, band: Scalar, key: Array
) -> Graphs:
    """Many pairs of neighbours at once, on paths within `band` of the longest. Each lane tries its share of them.

    The second of a pair must have waited for the first, so no set of such swaps can close a cycle.
    """
    count, (heads, tails) = len(shop.job), graphs.reach
    before, second = graphs.beside[:, :count]
    other, time, end = jnp.minimum(second, count - 1), graphs.time[:count], heads[:count]
    other_tail, other_ready, other_rest = _at(tails, second), _at(view.ready, other), _at(view.rest, other)
    other_end = jnp.maximum(_at(heads, before), other_ready) + _at(time, other)
    onwards = jnp.maximum(view.rest, _at(tails, _at(graphs.beside[AFTER], second)))
    new = jnp.maximum(jnp.maximum(other_end, view.ready) + time + onwards, other_end + other_rest)
    rise = (new - end - jnp.maximum(view.rest, other_tail)).astype(jnp.float32)
    chance, lot = random.uniform(key, indices(2 * time.size)).reshape(2, *time.shape)
    is_near = (view.makespan[None] - end - other_tail).astype(jnp.float32) <= band
    passes = (second < shop.operations) & (other_ready < end) & is_near & (rise <= -heat * jnp.log(chance))
    lot = jnp.pad(
        jnp.where(passes & (lot < shares[None]), lot, 1), ((0, len(shop.available)), (0, 0)), constant_values=1
    )
    behind, ahead = graphs.beside
    goes = (lot < _at(lot, behind)) & (lot < _at(lot, ahead))  # of two pairs that overlap, one
    partner = jnp.where(goes, ahead, jnp.where(_at(goes, behind), behind, indices(len(lot))[:, None]))
    return graphs._replace(beside=jnp.stack([_at(partner, _at(side, partner)) for side in graphs.beside]))


def _closes_cycle(shop: JobArrays, graphs: Graphs, operation: Array) -> Bool[Array, "leavers nodes lanes"]:
    """Whether it might, if an operation went behind a node. As `tabu.graph.may_be_related`."""
    following, might = graphs.beside[AFTER], jnp.bool_(False)
    for side, beside in ((AFTER, indices(len(following))[:, None]), (BEFORE, following)):
        near, far = graphs.reach[side], graphs.reach[1 - side]
        near_there, far_there = (each if side else _at(each, following) for each in (near, far - graphs.time))
        for linked in (links[operation] for links in _links(shop, side)):
            lies_beyond = near_there[None] <= _at(near - graphs.time, linked)[:, None]
            lies_beyond &= far_there[None] >= _at(far, linked)[:, None]
            are_real = (linked < shop.operations)[:, None] & (beside < shop.operations)[None]
            might |= are_real & (lies_beyond | (beside[None] == linked[:, None]))
    return might


def best_leaves(
    shop: JobArrays, graphs: Graphs, view: View, options: Array, work_weight: Scalar, now: Array, key: Array
) -> Move:
    """Of a few critical operations, to any place on another machine."""
    (count, lanes), (heads, tails) = graphs.option.shape, graphs.reach
    may_leave = ((heads + tails - graphs.time)[:count] == view.makespan[None]) & (shop.option_count > 1)[:, None]
    lots = random.uniform(key, ~indices(_LEAVERS * count * lanes)).reshape(count, _LEAVERS, lanes)
    operation = argmin(jnp.where((may_leave & (graphs.barred_until <= now))[:, None], lots, 1))
    machines = jnp.broadcast_to(indices(len(shop.available))[:, None], (len(shop.available), lanes))
    option = options[operation[:, None], jnp.concatenate([shop.option_machine[graphs.option], machines])[None]]
    time, node = shop.option_time[option], indices(len(heads))[None, :, None]

    def own(table: Array) -> Array:
        return _at(table, operation)[:, None]

    onwards = jnp.maximum(own(view.rest), _at(tails, graphs.beside[AFTER])[None])
    rise = jnp.maximum(own(view.ready), heads[None]) + time + onwards - view.makespan[None, None]
    scores = (
        rise + work_weight * (time - own(graphs.time)) + random.uniform(key, indices(rise.size)).reshape(rise.shape)
    )
    is_usable = (
        own(may_leave) & (option >= 0) & (option != own(graphs.option)) & ~_closes_cycle(shop, graphs, operation)
    )
    scores = jnp.where(is_usable & ((node < shop.operations) | (node >= count)), scores, jnp.inf).reshape(-1, lanes)
    pick, size = argmin(scores)[None], jnp.int32(len(heads))
    move = _at(operation, lax.div(pick, size)), _at(option.reshape(-1, lanes), pick), lax.rem(pick, size)
    return Move(*move, scores.min(0) < jnp.inf)


def left(shop: JobArrays, graphs: Graphs, move: Move, until: Array) -> Graphs:
    operation, option, node, _ = move
    (before, after), following = (_at(side, operation) for side in graphs.beside), _at(graphs.beside[AFTER], node)

    def written(table: Array, *pairs: tuple[Array, Array]) -> Array:
        for row, value in pairs:
            table = jnp.where((indices(len(table))[:, None] == row) & move.is_there[None], value, table)
        return table

    behind = written(graphs.beside[BEFORE], (after, before), (operation, node), (following, operation))
    ahead = written(graphs.beside[AFTER], (before, after), (operation, following), (node, operation))
    return Graphs(
        written(graphs.option, (operation, option)),
        written(graphs.time, (operation, shop.option_time[option])),
        jnp.stack([behind, ahead]),
        graphs.reach,
        written(graphs.barred_until, (operation, until[None])),
    )
