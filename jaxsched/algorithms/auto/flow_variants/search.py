"""Ever wider forward beams, and then annealing from their best, in which each move is the best of many."""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.algorithms.auto import beams
from jaxsched.algorithms.auto.cooling import Cycle
from jaxsched.algorithms.auto.flow_variants import forward_beam, neighbourhoods
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Scored, Start, parameter
from jaxsched.kernels import random
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_shop import flow_costs
from jaxsched.kernels.loops import Scalar, Tree, argmin, choose, fence, get, indices, member, native, repeat, when
from jaxsched.kernels.operators import permutations

_STEP_CELLS = 16_000_000  # position-machine-lane cells in a step, a few milliseconds' work


_QUENCH = 0.1  # what the last quarter of a cooling takes off the heat
_GUIDE_WEIGHTS = {
    "weighted_completion": forward_beam.GuideWeights(idle=1.55, work=0.12, slope=1.5, focus=6.0, credit=1.0),
    "weighted_tardiness": forward_beam.GuideWeights(idle=1.35, work=-0.03, slope=1.5, focus=8.0, credit=0.8),
    "blocking": forward_beam.GuideWeights(idle=5.0, work=0.3, slope=0.7, focus=2.3, credit=0.07),
    "setups": forward_beam.GuideWeights(idle=2.5, work=-0.3, slope=0.8, focus=4.5, credit=1.2),
}
_SIZES = 10, 50, 100, 200, 500  # jobs
_SCHEDULES = {  # at each size: the first heat, the last, and the beam's share of the budget
    "weighted_completion": ((1, 0.35, 0.15, 0.03, 0.01), (0.1, 0.05, 0.02, 0.005, 0.003), (0.1, 0.5, 0.7, 0.85, 0.9)),
    "weighted_tardiness": ((1, 0.3, 0.12, 0.07, 0.05), (0.1, 0.02, 0.01, 0.005, 0.005), (0.1, 0.5, 0.4, 0.35, 0.35)),
    "blocking": ((0.6, 0.3, 0.17, 0.08, 0.02), (0.1, 0.08, 0.06, 0.035, 0.01), (0.05, 0.05, 0.15, 0.5, 0.85)),
    "setups": ((0.6, 0.28, 0.16, 0.1, 0.04), (0.1, 0.07, 0.05, 0.03, 0.015), (0.05, 0.05, 0.15, 0.3, 0.6)),
}


class Passes(NamedTuple):
    """The beam search that is under way."""

    beam: beams.Beam
    began: Array  # the progress at its start
    until: Array  # the progress by which the last pass is to end
    running: Array
    guide_weights: forward_beam.GuideWeights
    outlook: forward_beam.Outlook | None
    hardness: Array


class State(NamedTuple):
    best: Best
    current: Scored
    cycle: Cycle
    passes: Passes | None  # no-idle shops have no beam search


class _Walk(NamedTuple):
    best: Scored
    current: Scored
    prefixes: neighbourhoods.Prefixes


@dataclass(frozen=True)
class BeamAnnealing(Algorithm):
    improves_start = True

    capacity: int = parameter(1, shape=True)  # of the beam
    lanes: int = parameter(64, shape=True)
    beam_share: float = 0.5  # of the budget, at most
    idle: float = 1.0  # this and the next four are the beam's `GuideWeights`
    work: float = 0.0
    slope: float = 0.0
    focus: float = 2.0
    credit: float = 1.0
    hot: float = 0.1  # this and the next as shares of `rise`
    cold: float = 0.02
    rise: float = 1.0  # what a move costs: the mean time, and in a sum that times a weight
    cycle: float = 200.0  # the most moves in one cooling, times the square of the jobs

    @staticmethod
    def suits(shop: Tree) -> bool:
        return isinstance(shop, FlowArrays)

    def adapted(self, encoding: Any) -> Algorithm:
        shop = encoding.arrays
        places = len(shop.times)
        rise = float(np.minimum(encoding.network.option_time / encoding.unit, encoding.ordinary).mean())
        kind = encoding.objective_name if shop.weight is not None else "blocking" if shop.setups is None else "setups"
        # The longer the order, the less can annealing afford to melt what the beam has built.
        hot, cold, share = (float(np.interp(np.log(places), np.log(_SIZES), values)) for values in _SCHEDULES[kind])
        # LLVM would unroll the sums' loops over fewer lanes into scalar code.
        lanes = 128 if shop.weight is not None else places if places <= 80 else 64
        sized = replace(
            self, capacity=beams.capacity_for(shop), lanes=lanes, beam_share=share, **_GUIDE_WEIGHTS[kind]._asdict()
        )
        return replace(sized, hot=hot, cold=cold, rise=rise)

    def _guide_weights(self, key: Array, spread: Scalar) -> forward_beam.GuideWeights:
        idle, work, slope, focus, credit = spread * (2 * random.uniform(key, ~indices(5)) - 1)
        return forward_beam.GuideWeights(
            self.idle * (1 + 0.2 * idle),
            self.work + 0.05 * work,
            self.slope + 0.3 * slope,
            self.focus * (1 + 0.5 * focus),
            self.credit * (1 + 0.2 * credit),
        )

    def init(self, shop: FlowArrays, start: Start, key: Array) -> State:
        # Islands differ in the guide's weights, since the best ones vary from shop to shop.
        guide_weights = self._guide_weights(key, jnp.minimum(start.island, 1).astype(jnp.float32))

        @native
        def first_state(shop: FlowArrays, order: Array, guide_weights: forward_beam.GuideWeights) -> State:
            best = Best.of(order, flow_costs(shop, order[None])[0])
            state = State(best, Scored(order, best.cost), Cycle.at(0.0), None)
            if shop.no_idle:
                return state
            root = forward_beam.root_of(shop)
            beam = beams.restart(shop, beams.empty_beam(shop, self.capacity, len(root)), jnp.int32(1), root)
            known = forward_beam.outlook_of(shop, order), forward_beam.hardness_of(shop)
            return state._replace(
                passes=Passes(beam, jnp.float32(0), jnp.float32(0), jnp.bool_(True), guide_weights, *known)
            )

        return first_state(shop, start.genome, guide_weights)

    def step(self, shop: FlowArrays, state: State, key: Array, clock: Clock) -> State:
        annealing = jnp.bool_(True)
        if state.passes is not None:
            annealing = ~state.passes.running
            # The bound may have taken a good part of a short budget.
            first = clock.progress, clock.progress + self.beam_share * (1 - clock.progress)
            began, until = choose(clock.iteration == 0, first, (state.passes.began, state.passes.until))
            state = state._replace(passes=state.passes._replace(began=began, until=until))
            state = native(_beam_step)(shop, state, clock.progress, self._guide_weights(key, 1.5))
        moves = max(1, min(256, _STEP_CELLS // (shop.times.size * self.lanes)))
        cycle, phase = state.cycle.advanced(clock.progress, moves / (self.cycle * shop.jobs.astype(jnp.float32) ** 2))
        heat = self.rise * self.hot * (self.cold / self.hot) ** phase
        # Where few machines decide the cost, its finer differences show only well below that range.
        heat *= _QUENCH ** jnp.maximum(4 * phase - 3, 0)
        turns = clock.iteration * moves, jnp.where(annealing, jnp.int32(moves), 0)
        best, current = native(functools.partial(_anneal, self.lanes))(
            shop, state.best, state.current, key, heat, *turns
        )
        return State(best, current, choose(annealing, cycle, Cycle.at(clock.progress)), state.passes)


def _anneal(
    lanes: int, shop: FlowArrays, best: Best, current: Scored, key: Array, heat: Array, before: Array, count: Array
) -> tuple[Best, Scored]:
    """Make `count` moves, after those `before`. The jobs take turns."""
    if shop.weight is not None:
        weight = shop.weight.sum()
        heat = (heat * weight / jnp.sqrt(shop.jobs.astype(weight.dtype))).astype(jnp.float32)

    def move(turn: Array, walk: _Walk) -> _Walk:
        own = fence(random.fold(key, turn))
        order, cost = walk.current
        prefixes = walk.prefixes
        if shop.weight is None:
            first = jnp.maximum(
                jnp.minimum(lax.rem(before + turn, -(-shop.jobs // lanes)) * lanes, shop.jobs - lanes), 0
            )
            moves = neighbourhoods.best_reinsertions(shop, order, fence(first), lanes, own)
        else:
            source = fence((before + turn) % shop.jobs)
            moves, prefixes = neighbourhoods.moves_of_one_job(shop, order, prefixes, source, lanes, own)
        margins = fence(
            (moves.costs - cost).astype(jnp.float32) - heat * random.exponential(own, lanes + indices(lanes))
        )
        winner = fence(argmin(margins))
        source, target, swaps, new_cost = fence(member(moves, winner))

        def accept(walk: _Walk) -> _Walk:
            moved = jnp.where(swaps, permutations.swap(order, source, target), permutations.move(order, source, target))
            new = Scored(moved, new_cost)
            known = jnp.minimum(walk.prefixes.known, jnp.minimum(source, target))
            return _Walk(choose(new_cost < walk.best.cost, new, walk.best), new, walk.prefixes._replace(known=known))

        return when(get(margins, winner) <= 0, accept, walk._replace(prefixes=prefixes))

    walk = repeat(0, count, move, _Walk(Scored(best.genome, best.cost), current, neighbourhoods.empty_prefixes(shop)))
    tried = count * lanes * (shop.jobs if shop.weight is None else 1)
    return best._replace(genome=walk.best.genome, cost=walk.best.cost).counting(tried), walk.current


def _beam_step(shop: FlowArrays, state: State, progress: Array, other: forward_beam.GuideWeights) -> State:
    passes = state.passes
    assert passes is not None
    nodes = jnp.where(passes.running, jnp.int32(max(16, _STEP_CELLS // 4 // (shop.times.size + 1000))), 0)
    done, beam = forward_beam.advance_beam(
        shop, passes.beam, nodes, passes.guide_weights, passes.outlook, passes.hardness
    )
    state = state._replace(best=state.best.counting(done * shop.jobs), passes=passes._replace(beam=beam))
    return when(beams.is_over(shop, beam), lambda state: _end_pass(shop, state, progress, other), state)


def _end_pass(shop: FlowArrays, state: State, progress: Array, other: forward_beam.GuideWeights) -> State:
    """Take the pass's best order, and begin a wider pass if there is time, or else one with the `other` weights."""
    passes = state.passes
    assert passes is not None
    order = beams.best_leaf(shop, passes.beam)
    best, beam = fence((state.best.offer(order, flow_costs(shop, order[None])[0]), passes.beam))
    width, worthwhile = beams.next_width(beam, passes.began, progress, passes.until)
    again = (beam.width == len(beam.queue)) & (2 * progress - passes.began < passes.until)
    passes = passes._replace(
        guide_weights=choose(again, other, passes.guide_weights),
        beam=beams.restart(shop, beam, width, forward_beam.root_of(shop)),
        began=progress,
        running=worthwhile | again,
        outlook=forward_beam.outlook_of(shop, best.genome),
    )
    return State(best, Scored(best.genome, best.cost), state.cycle, passes)
