"""`auto` for a no-wait makespan, which is the length of a round trip through the jobs and the empty line.

Annealing trades two neighbouring stretches of the trip. That changes three links, so it is scored in
constant time, and two of the new links come from lists of promising successors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, Shaped

from jaxsched.algorithms.auto.cooling import Cycle
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start
from jaxsched.kernels import random
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_shop import flow_costs
from jaxsched.kernels.loops import Tree, fence, get, indices, native, put, repeat, take, when, window
from jaxsched.kernels.operators.permutations import places_of

_MOVES_IN_A_STEP = 100_000
_SUCCESSORS = 12  # on a job's list
_BALANCING_ROUNDS = 200
_FIRST_BLUR = 30.0  # times the last. Prices travel far only while it is large


class Trip(NamedTuple):
    stops: Int[Array, " jobs+1"]  # the empty line is stop number `shop.jobs`
    places: Int[Array, " jobs+1"]
    length: Shaped[Array, ""]


class State(NamedTuple):
    best: Best
    trip: Trip
    cycle: Cycle
    successors: Int[Array, "jobs+1 listed"]
    gap: Float[Array, ""]  # between the promise of one successor and the next, on average


def _promise(shop: FlowArrays) -> Float[Array, "jobs+1 jobs+1"]:
    """The delays less a price for leaving and for reaching each stop, as in the dual of their assignment problem.

    The prices change every trip's length alike. Sinkhorn's balancing finds them.
    """
    assert shop.delays is not None
    stop = indices(len(shop.delays))
    real = stop <= shop.jobs
    allowed = (real[:, None] & real[None]) ^ (stop[:, None] == stop[None])  # padding leads to itself
    costs = jnp.where(allowed, shop.delays.astype(jnp.float32), jnp.inf)
    costs -= costs.min(1, keepdims=True)
    costs -= costs.min(0, keepdims=True)
    scale = jnp.maximum(jnp.where(real, jnp.minimum(jnp.sort(costs, 1)[:, 1], 1e30), 0).sum() / (shop.jobs + 1), 1e-3)

    def balance(turn: Array, costs: Array) -> Array:
        blur = scale * _FIRST_BLUR ** (1 - turn.astype(jnp.float32) / _BALANCING_ROUNDS)
        for axis in (0, 1):
            costs += blur * jax.nn.logsumexp(-costs / blur, axis, keepdims=True)
        return costs

    return repeat(0, _BALANCING_ROUNDS, balance, costs)


def _trip_of(shop: FlowArrays, order: Array, length: Array) -> Trip:
    stop = indices(len(order) + 1)
    stops = jnp.where(stop < shop.jobs, jnp.pad(order, (0, 1)), stop)
    return Trip(stops, places_of(stops), length)


def _order_of(shop: FlowArrays, trip: Trip) -> Array:
    place = indices(len(trip.stops) - 1)
    return jnp.where(
        place < shop.jobs, take(trip.stops, (get(trip.places, shop.jobs) + 1 + place) % (shop.jobs + 1)), place
    )


@dataclass(frozen=True)
class TourAnnealing(Algorithm):
    improves_start = True

    hot: float = 2.5  # this and the next as multiples of the gap
    cold: float = 0.5
    cycle: float = 3000.0  # the most moves in one cooling, times the square of the jobs

    @staticmethod
    def suits(shop: Tree) -> bool:
        return isinstance(shop, FlowArrays) and shop.delays is not None

    def init(self, shop: FlowArrays, start: Start, key: Array) -> State:
        best = Best.of(start.genome, flow_costs(shop, start.genome[None])[0])
        promise, successors = lax.top_k(-_promise(shop), min(_SUCCESSORS, len(shop.times)))
        successors = jnp.where(promise > -jnp.inf, successors, successors[:, :1]).astype(jnp.int32)
        gaps = jnp.where(
            (indices(len(promise)) <= shop.jobs) & (promise[:, 1] > -jnp.inf), promise[:, 0] - promise[:, 1], jnp.nan
        )
        gap = jnp.nan_to_num(jnp.nanmedian(gaps)) + 0.5
        return State(best, _trip_of(shop, start.genome, best.cost), Cycle.at(0.0), successors, gap)

    def step(self, shop: FlowArrays, state: State, key: Array, clock: Clock) -> State:
        share = _MOVES_IN_A_STEP / (self.cycle * shop.jobs.astype(jnp.float32) ** 2)
        cycle, phase = state.cycle.advanced(clock.progress, share)
        heat = state.gap * self.hot * (self.cold / self.hot) ** phase
        best, trip = _anneal(shop, state.best, state.trip, state.successors, key, heat)
        return state._replace(best=best.counting(_MOVES_IN_A_STEP), trip=trip, cycle=cycle)


@native
def _anneal(shop: FlowArrays, best: Best, trip: Trip, successors: Array, key: Array, heat: Array) -> tuple[Best, Trip]:
    assert shop.delays is not None
    delays, size, listed = shop.delays, shop.jobs + 1, successors.shape[1]

    def delay(stop: Array, following: Array) -> Array:
        return window(delays, (stop, following), (1, 1))[0, 0]

    def wrapped(place: Array) -> Array:
        return jnp.where(place < 0, place + size, jnp.where(place >= size, place - size, place))

    def attempt(turn: Array, carry: tuple[Best, Trip]) -> tuple[Best, Trip]:
        _, trip = carry
        bits = fence(random.bits(key, turn))

        def link(stop: Array, byte: int) -> tuple[Array, Array, Array]:
            """A new successor, mostly from the head of the list, with its place and the stop before it."""
            draw = (bits >> 8 * byte & 255).astype(jnp.int32)
            following = window(successors, (stop, draw * draw * listed >> 16), (1, 1))[0, 0]
            place = get(trip.places, following)
            return fence((following, place, get(trip.stops, wrapped(place - 1))))

        # The trip runs a, a2 ... b, b2 ... c, c2, and is to run a, b2 ... c, a2 ... b, c2.
        first = fence(((bits >> 16).astype(jnp.int32) * size) >> 16)
        a, a2 = get(trip.stops, first), get(trip.stops, wrapped(first + 1))
        b2, second, b = link(a, 0)
        c2, third, c = link(b, 1)
        near, far = wrapped(second - first - 1), wrapped(third - first - 1)
        rise = delay(a, b2) + delay(b, c2) + delay(c, a2) - delay(a, a2) - delay(b, b2) - delay(c, c2)
        hopeful = (near > 0) & (far > near) & (rise.astype(jnp.float32) < 12 * heat)
        rise, near, far, hopeful, carry = fence((rise, near, far, hopeful, carry))

        def trade(carry: tuple[Best, Trip]) -> tuple[Best, Trip]:
            best, trip = carry
            cuts = fence([wrapped(first + 1 + offset) for offset in (0, near, far)])
            low, high = (
                jnp.minimum(cuts[0], jnp.minimum(cuts[1], cuts[2])),
                jnp.maximum(cuts[0], jnp.maximum(cuts[1], cuts[2])),
            )
            middle = sum(cuts) - low - high
            # On a round trip, trading any two of the three stretches gives the same links.
            old = fence(jnp.copy(trip.stops))

            def shift(place: Array, new: Trip) -> Trip:
                source = place + middle - low
                stop = fence(get(old, jnp.where(source < high, source, source - high + low)))
                return new._replace(stops=put(new.stops, place, stop), places=put(new.places, stop, place))

            trip = repeat(low, high, shift, trip._replace(length=trip.length + rise))
            record = trip.length < best.cost
            return when(record, lambda best: best._replace(genome=_order_of(shop, trip), cost=trip.length), best), trip

        def decide(carry: tuple[Best, Trip]) -> tuple[Best, Trip]:
            return when(rise.astype(jnp.float32) <= heat * random.exponential(key, ~turn), trade, carry)

        return when(hopeful, decide, carry)

    return repeat(0, _MOVES_IN_A_STEP, attempt, (best, trip))
