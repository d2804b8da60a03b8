"""A job-shop solution as a disjunctive graph, kept up to date move by move.

Nodes are the operations, then one for each machine, which closes that machine's circular list.
Arrays of two halves hold side BEFORE, then side AFTER, so one piece of code serves both directions.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from jaxsched.algorithms.auto.ordering import Carrying, carried
from jaxsched.algorithms.auto.tabu.reaching import changeover, reached
from jaxsched.kernels.decoders.job_arrays import AFTER, BEFORE, Genome, JobArrays, fold_links
from jaxsched.kernels.loops import Scalar, fence, get, indices, put, repeat, take
from jaxsched.kernels.operators.permutations import places_of
from jaxsched.kernels.rules.calendars import Calendars
from jaxsched.kernels.rules.rule import rule_of


class Graph(NamedTuple):
    order: Int[Array, " operations"]  # topological
    places: Int[Array, " operations"]
    option: Int[Array, " operations"]
    time: Int[Array, " nodes"]
    beside: Int[Array, " 2*nodes"]  # the node before on the machine, and the node after
    # The longest path to a node's end, and from its start: heads and tails, with its own time.
    reach: Int[Array, " 2*nodes"]
    deferred: Int[Array, " operations"]  # scratch space of `carried`
    marks: Int[Array, " nodes"]


def at(array: Array, side: Scalar, node: Array) -> Array:
    return get(array, side * (len(array) // 2) + node)


def _set(array: Array, side: Scalar, node: Array, value: Array) -> Array:
    return put(array, side * (len(array) // 2) + node, value)


def job_reach(shop: JobArrays, reach: Array, side: Scalar, operation: Array) -> Array:
    """The longest path into an operation, or out of it, that does not use its machine."""

    def add(most: Array, other: Array) -> Array:
        return jnp.maximum(most, with_wait(shop, at(reach, side, other), side, operation, other))

    delivery = 0 if shop.delivery is None else get(shop.delivery, operation)
    return fold_links(shop, side, operation, add, get(shop.release, operation) * (1 - side) + delivery * side)


def with_wait(shop: JobArrays, reach: Array, side: Scalar, operation: Array, other: Array) -> Array:
    """The path through a predecessor or successor, with the wait between the two."""
    if shop.lag is None:
        return reach
    return reach + jnp.where(other < shop.operations, get(shop.lag, jnp.where(side == BEFORE, other, operation)), 0)


def may_be_related(shop: JobArrays, graph: Graph, side: Scalar, operation: Array, node: Array) -> Array:
    """False only if `node` is surely not an ancestor (BEFORE) or descendant (AFTER) by its job."""
    near, far = at(graph.reach, side, node), at(graph.reach, 1 - side, node) - get(graph.time, node)

    def add(related: Array, other: Array) -> Array:
        behind = near <= at(graph.reach, side, other) - get(graph.time, other)
        behind &= (far >= at(graph.reach, 1 - side, other)) & (other < shop.operations)
        return related | behind | (node == other)

    return (node < shop.operations) & fold_links(shop, side, operation, add, jnp.bool_(False))


def _renewed(shop: JobArrays, graph: Graph, side: int, place: Array, count: Array, makespan: Scalar = 0) -> Graph:
    def update(turn: Array, reach: Array) -> Array:
        operation = get(graph.order, place - turn if side else place + turn)
        option, beside = get(graph.option, operation), at(graph.beside, side, operation)
        paths = job_reach(shop, reach, side, operation), at(reach, side, beside)
        setup = changeover(shop, graph.option, side, option, beside)
        value, operation = fence(
            (reached(shop, side, option, get(graph.time, operation), *paths, setup, makespan), operation)
        )
        return _set(reach, side, operation, value)

    return graph._replace(reach=repeat(0, count, update, graph.reach))


def _measure(shop: JobArrays, graph: Graph, first: Array, last: Array) -> Graph:
    """Recompute the heads from place `first` on, and the tails from place `last` back."""
    graph = _renewed(shop, graph, BEFORE, first, shop.operations - first)
    if not rule_of(shop, Calendars):
        is_sum = shop.objective and not shop.plant  # which needs no tails
        return graph if is_sum else _renewed(shop, graph, AFTER, last, last + 1)

    def later(machine: Array, most: Array) -> Array:
        own = at(graph.beside, BEFORE, len(shop.job) + machine)
        return jnp.maximum(most, jnp.where(own < shop.operations, at(graph.reach, BEFORE, own), 0))

    makespan, graph = fence((repeat(0, shop.machines, later, jnp.zeros_like(graph.time[0])), graph))
    return _renewed(shop, graph, AFTER, shop.operations - 1, shop.operations, makespan)


def _link(beside: Array, first: Array, second: Array) -> Array:
    return _set(_set(beside, AFTER, first, second), BEFORE, second, first)


def build(shop: JobArrays, genome: Genome) -> Graph:
    operations, machines = len(shop.job), len(shop.available)
    option = shop.first_option + genome.choice

    def append(place: Array, beside: Array) -> Array:
        operation = get(genome.order, place)
        machine = operations + get(shop.option_machine, get(option, operation))
        last, beside = fence((at(beside, BEFORE, machine), beside))
        return _link(_link(beside, last, operation), operation, machine)

    closing = jnp.zeros_like(shop.available) if shop.delivery is None else shop.delivery[operations:]
    graph = Graph(
        genome.order,
        places_of(genome.order),
        option,
        jnp.pad(take(shop.option_time, option), (0, machines)),
        repeat(0, shop.operations, append, jnp.tile(indices(operations + machines), 2)),
        jnp.pad(jnp.stack([shop.available, closing]), ((0, 0), (operations, 0))).reshape(-1),
        genome.order,
        jnp.zeros(operations + machines, jnp.int32),
    )
    return _measure(shop, graph, jnp.int32(0), shop.operations - 1)


def reinsert(shop: JobArrays, graph: Graph, operation: Array, option: Array, after: Array, stamp: Array) -> Graph:
    """Put an operation behind node `after`, on `option`'s machine. `stamp` is new at each call."""
    old = at(graph.beside, BEFORE, operation), at(graph.beside, AFTER, operation)
    old, beside = fence((old, graph.beside))
    beside = _link(beside, *old)
    before, beside = fence((at(beside, AFTER, after), beside))
    graph = graph._replace(
        beside=_link(_link(beside, after, operation), operation, before),
        option=put(graph.option, operation, option),
        time=put(graph.time, operation, get(shop.option_time, option)),
    )
    source = get(graph.places, operation)
    last = jnp.where(after < shop.operations, lax.max(source, get(graph.places, after)), source)
    first = jnp.where(before < shop.operations, lax.min(source, get(graph.places, before)), source)
    first, last, source, graph = fence((first, last, source, graph))
    before_move = Carrying(graph.order, graph.places, graph.deferred, graph.marks)
    moved = carried(shop, before_move, graph.option, source, jnp.where(last > source, last, first), stamp)
    return _measure(shop, graph._replace(**moved._asdict()), first, last)
