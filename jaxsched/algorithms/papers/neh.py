"""Nawaz, Enscore and Ham's (1983) construction for flow shops."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start
from jaxsched.kernels.decoders import flow_tiles
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_shop import flow_costs, insertion_costs
from jaxsched.kernels.forms import on_cpu
from jaxsched.kernels.loops import Scalar, argmin, get, indices, native, repeat
from jaxsched.kernels.operators.permutations import move
from jaxsched.kernels.operators.reinsertion import reinsert

_STEP_CELLS = 20_000_000  # position-machine cells in a step: a whole construction up to 1000x20


def longest_first(shop: FlowArrays) -> Array:
    totals = shop.times.sum(1, shop.time_type)
    return jnp.argsort(jnp.where(indices(len(totals)) < shop.jobs, -totals, 1), stable=True).astype(jnp.int32)


def _insert_in_a_tile(shop: FlowArrays, order: Array, first: Scalar, stop: Scalar) -> Array:
    zero = jnp.zeros(1, jnp.int32)

    def insert_one(placed: Array, carry: tuple[flow_tiles.Tile, Array]) -> tuple[flow_tiles.Tile, Array]:
        tile, chains = reinsert(shop, *carry, placed[None], placed, zero, zero)
        return tile, chains.orders

    tile = flow_tiles.load(shop, flow_tiles.empty_tile(shop, 1), order[:, None], first)
    return repeat(first, stop, insert_one, (tile, order[:, None]))[1][:, 0]


@native
def insert_in_turn(shop: FlowArrays, order: Array, first: Scalar, stop: Scalar) -> Array:
    """Put the jobs at places `first` to `stop` where they are best among those before them."""
    if shop.is_plain and on_cpu():
        return _insert_in_a_tile(shop, order, first, stop)

    def insert_one(placed: Array, order: Array) -> Array:
        costs = insertion_costs(shop, order[None], placed, get(order, placed)[None])[0]
        return jnp.where((first <= placed) & (placed < stop), move(order, placed, argmin(costs)), order)

    return repeat(first, stop, insert_one, order) if on_cpu() else repeat(0, len(order), insert_one, order)


class State(NamedTuple):
    best: Best
    placed: Array


@dataclass(frozen=True)
class NEH(Algorithm):
    """Insert the jobs, longest first, each at its first best position.

    If the budget ends first, the jobs that are left follow in that order.
    """

    name = "neh"
    kinds = ("flow_shop",)

    def default_iterations(self) -> int:
        return 2**20  # it finishes long before

    def init(self, shop: FlowArrays, start: Start, key: Array) -> State:
        order = longest_first(shop)
        return State(Best.of(order, flow_costs(shop, order[None])[0]), jnp.int32(0))

    def step(self, shop: FlowArrays, state: State, key: Array, clock: Clock) -> State:
        cells = shop.times.size * (1 if shop.is_plain else 10 if shop.weight is None else len(shop.times))
        stop = jnp.minimum(state.placed + max(1, _STEP_CELLS // cells), shop.jobs)
        order = insert_in_turn(shop, state.best.genome, state.placed, stop)
        best = state.best._replace(genome=order, cost=flow_costs(shop, order[None])[0], finished=stop == shop.jobs)
        return State(best.counting((stop - state.placed) * (stop + state.placed + 1) // 2), stop)
