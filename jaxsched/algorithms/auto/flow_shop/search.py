"""`auto` for flow shops: ever wider beam searches, then annealing by reinsertion from their best."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.algorithms.auto import beams
from jaxsched.algorithms.auto.flow_shop.beam import expand, root_front, sided_times
from jaxsched.algorithms.auto.flow_shop.chains import advance, chains_from
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Scored, Start, parameter
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_shop import flow_makespans
from jaxsched.kernels.decoders.flow_tiles import LANES
from jaxsched.kernels.loops import Scalar, Tree, fence, native, when
from jaxsched.kernels.operators.reinsertion import Chains

_STEP_CELLS = 2_000_000  # position-machine cells in a step, about a millisecond's work


class Passes(NamedTuple):
    """The beam search that is under way."""

    beam: beams.Beam
    began: Array  # the progress at its start
    running: Array
    idle_weight: Array


class State(NamedTuple):
    best: Best
    chains: Chains
    passes: Passes | None  # no-idle shops have no beam search


@dataclass(frozen=True)
class BeamReinsertion(Algorithm):
    improves_start = True

    capacity: int = parameter(1, shape=True)  # of the beam
    lanes: int = parameter(LANES, shape=True)
    beam_share: float = 0.6  # of the budget, at most
    idle_weight: float = 6.0  # in the beam's guide, times the squared gap to the bound
    bound: float = 1.0
    mean_time: float = 1.0
    hot: float = 0.18  # this and the next as shares of the mean time
    cold: float = 0.02
    copy_rate: float = 0.01  # in a pass over the jobs

    @staticmethod
    def suits(shop: Tree) -> bool:
        return isinstance(shop, FlowArrays) and shop.is_plain

    def adapted(self, encoding: Any) -> Algorithm:
        jobs, machines = encoding.arrays.times.shape
        capacity = beams.capacity_for(encoding.arrays)
        # Fewer lanes where a tile would fall far out of the cache.
        lanes = LANES if (jobs + machines) * machines <= 12_000 else 8 if jobs * machines < 60_000 else 1
        bound = max(1.0, encoding.cost_at(encoding.lower_bound))
        mean = float(np.minimum(encoding.arrays.times[: encoding.arrays.jobs].astype(float), encoding.ordinary).mean())
        sized = replace(self, capacity=capacity, lanes=lanes, bound=bound, mean_time=mean)
        if encoding.arrays.no_idle:  # its makespan is a sum over the machines, so moves change it by more
            return replace(sized, hot=0.9, cold=0.05, copy_rate=self.copy_rate * (jobs > 32))
        if jobs <= 32:  # independent chains at a steady heat soon visit every deep valley
            return replace(sized, hot=0.13, cold=0.1, copy_rate=0.0, beam_share=0.2)
        # The longer the order, the less can annealing afford to melt what the beam has built.
        hot = min(self.hot, self.hot * (50 / jobs) ** 1.5)
        return replace(sized, hot=hot, cold=min(self.cold, hot / 2), beam_share=self.beam_share / (1 + (jobs <= 64)))

    def init(self, shop: FlowArrays, start: Start, key: Array) -> State:
        # Islands weigh idle time differently, since the best weight varies from shop to shop.
        spread = 2.0 ** ((start.island.astype(jnp.float32) * 0.38 + 0.4) % 1 * 4 - 2)
        weight = self.idle_weight * spread

        @native
        def first_state(shop: FlowArrays, order: Array, weight: Array) -> State:
            best = Best.of(order, flow_makespans(shop, order[None])[0])
            chains = chains_from(order, best.cost, self.lanes)
            if shop.no_idle:
                return State(best, chains, None)
            root = root_front(shop)
            beam = beams.restart(shop, beams.empty_beam(shop, self.capacity, len(root)), jnp.int32(1), root)
            return State(best, chains, Passes(beam, jnp.float32(0), jnp.bool_(True), weight))

        return first_state(shop, start.genome, weight)

    def step(self, shop: FlowArrays, state: State, key: Array, clock: Clock) -> State:
        # Two routines, which XLA compiles side by side.
        annealing = jnp.bool_(True)
        since = jnp.float32(0)
        if state.passes is not None:
            annealing = ~state.passes.running
            since = state.passes.began
            state = native(_beam_step)(shop, state, clock.progress, self.beam_share, self.bound)
        left = (1 - clock.progress) / (1 - since)
        heat = (self.cold + (self.hot - self.cold) * left) * self.mean_time
        best, chains = native(_anneal)(shop, state.best, state.chains, key, annealing, heat, self.copy_rate)
        return State(best, chains, state.passes)


def _anneal(
    shop: FlowArrays, best: Best, chains: Chains, key: Array, wanted: Array, heat: Array, copy_rate: Scalar
) -> tuple[Best, Chains]:
    lanes = len(chains.costs)
    jobs = shop.jobs.astype(jnp.float32)
    moves = max(16, min(64, _STEP_CELLS // (shop.times.size * lanes)))

    def anneal(pair: tuple[Best, Chains]) -> tuple[Best, Chains]:
        best, chains = pair
        settings = heat, copy_rate * moves / jobs, moves
        chains, found = advance(shop, chains, Scored(best.genome, best.cost), key, *settings)
        return best._replace(genome=found.genome, cost=found.cost).counting(moves * lanes * shop.jobs), chains

    return when(wanted, anneal, (best, chains))


def _beam_step(shop: FlowArrays, state: State, progress: Array, share: Scalar, bound: Scalar) -> State:
    passes = state.passes
    assert passes is not None
    times = sided_times(shop)
    limit = state.best.cost.astype(jnp.float32)
    # The less the bound tells of this shop, the more must idle time guide the search.
    weight = passes.idle_weight * jnp.square(limit / bound - 1)
    nodes = jnp.where(passes.running, max(16, _STEP_CELLS * 2 // (shop.times.size + 1000)), 0)
    done, beam = beams.expand_some(shop, passes.beam, nodes, lambda beam: expand(shop, times, beam, limit, weight))
    state = State(state.best.counting(done * shop.jobs), state.chains, passes._replace(beam=beam))
    return when(beams.is_over(shop, beam), lambda state: _end_pass(shop, state, progress, share), state)


def _end_pass(shop: FlowArrays, state: State, progress: Array, share: Array) -> State:
    """Take the pass's best order, and begin a wider pass if the share of the budget allows one."""
    assert state.passes is not None
    beam = state.passes.beam

    def offer(best: Best) -> Best:
        order = beams.best_leaf(shop, beam)
        return best.offer(order, flow_makespans(shop, order[None])[0])

    # A pass that dropped nothing proves its result, if float32 held all its sums exactly.
    proved = beam.children.complete & (state.best.cost < 2**23)
    best, beam = fence((when(beam.size > 0, offer, state.best), beam))
    best = best._replace(bound=jnp.where(proved, best.cost, best.bound))

    width, worthwhile = beams.next_width(beam, state.passes.began, progress, share)
    passes = Passes(beams.restart(shop, beam, width, root_front(shop)), progress, worthwhile, state.passes.idle_weight)
    return State(best, chains_from(best.genome, best.cost, len(state.chains.costs)), passes)
