"""`auto` for a no-wait makespan, which is the length of a round trip through the jobs and the empty line.

Annealing trades two neighbouring stretches of the trip. That changes three links, so it is scored in
constant time, and two of the new links come from lists of promising successors.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, Shaped

from jaxsched.algorithms.auto.annealing import Cooling, Cycle, Turn, Verdict, anneal
from jaxsched.algorithms.auto.islands import Following
from jaxsched.algorithms.auto.settings import Tour
from jaxsched.algorithms.auto.specialist import Specialist
from jaxsched.algorithms.protocol import Best, Clock, Start
from jaxsched.kernels import random
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_shop import flow_costs
from jaxsched.kernels.loops import fence, get, indices, native, put, repeat, take, when, window
from jaxsched.kernels.operators.permutations import places_of
from jaxsched.models.flow_shop import FlowShopModel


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
        blur = scale * Tour.FIRST_BLUR ** (1 - turn.astype(jnp.float32) / Tour.BALANCING_ROUNDS)
        for axis in (0, 1):
            costs += blur * jax.nn.logsumexp(-costs / blur, axis, keepdims=True)
        return costs

    return repeat(0, Tour.BALANCING_ROUNDS, balance, costs)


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
class TourAnnealing(Tour, Specialist, Following):
    model_type = FlowShopModel

    @classmethod
    def made_for(cls, model: FlowShopModel) -> Self | None:
        return None if model.arrays.delays is None else cls()

    def init(self, shop: FlowArrays, start: Start, key: Array) -> State:
        best = Best.of(start.genome, flow_costs(shop, start.genome[None])[0])
        promise, successors = lax.top_k(-_promise(shop), min(Tour.SUCCESSORS, len(shop.times)))
        successors = jnp.where(promise > -jnp.inf, successors, successors[:, :1]).astype(jnp.int32)
        gaps = jnp.where(
            (indices(len(promise)) <= shop.jobs) & (promise[:, 1] > -jnp.inf), promise[:, 0] - promise[:, 1], jnp.nan
        )
        gap = jnp.nan_to_num(jnp.nanmedian(gaps)) + 0.5
        return State(best, _trip_of(shop, start.genome, best.cost), Cycle.at(0.0), successors, gap)

    def _going_on(self, shop: FlowArrays, state: State) -> State:
        return state._replace(trip=_trip_of(shop, state.best.genome, state.best.cost))

    def step(self, shop: FlowArrays, state: State, key: Array, clock: Clock) -> State:
        cycle, heat = Cooling(self.hot, self.cold, self.cycle, shop.jobs).step(
            state.cycle, clock.progress, self.STEP_MOVES
        )
        best, trip = _anneal(shop, state.best, state.trip, state.successors, key, heat * state.gap)
        return state._replace(best=best.counting(self.STEP_MOVES), trip=trip, cycle=cycle)


class _Trade(NamedTuple):
    first: Array  # the place before the first stretch
    near: Array  # this and the next count from its start: the second stretch's start, and its end
    far: Array
    rise: Array


@native
def _anneal(shop: FlowArrays, best: Best, trip: Trip, successors: Array, key: Array, heat: Array) -> tuple[Best, Trip]:
    assert shop.delays is not None
    delays, size, listed = shop.delays, shop.jobs + 1, successors.shape[1]

    def delay(stop: Array, following: Array) -> Array:
        return window(delays, (stop, following), (1, 1))[0, 0]

    def wrapped(place: Array) -> Array:
        return jnp.where(place < 0, place + size, jnp.where(place >= size, place - size, place))

    def propose(carry: tuple[Best, Trip], turn: Turn) -> tuple[tuple[Best, Trip], Array, _Trade]:
        _, trip = carry
        bits = fence(random.bits(key, turn.number))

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
        felt = jnp.where((near > 0) & (far > near), rise.astype(jnp.float32), jnp.inf)
        return fence((carry, felt, _Trade(first, near, far, rise)))

    def trade(carry: tuple[Best, Trip], move: _Trade) -> tuple[Best, Trip]:
        (best, trip), (first, near, far, rise) = carry, move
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

    def settle(carry: tuple[Best, Trip], move: _Trade, verdict: Verdict) -> tuple[Best, Trip]:
        return when(verdict.accepted, lambda carry: trade(carry, move), carry)

    return anneal((best, trip), propose, settle, Tour.STEP_MOVES, key, heat, Tour.HOPELESS)
