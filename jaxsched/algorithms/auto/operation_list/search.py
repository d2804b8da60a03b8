"""`auto` for workers and deterioration, for re-entrant shops, and for sums that the tabu search does not take."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.auto.cooling import Cycle
from jaxsched.algorithms.auto.lagrange import ascent as lagrange
from jaxsched.algorithms.auto.operation_list import chain as list_annealing
from jaxsched.algorithms.auto.operation_list.lists import in_order_of_start, moves_in_a_step, scored
from jaxsched.algorithms.auto.ordering import sorted_by
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Scored, Start
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.loops import Tree, choose, native, when


class State(NamedTuple):
    best: Best
    genome: Genome
    ends: Array
    cycle: Cycle
    ascent: lagrange.Ascent | None  # for sums


@dataclass(frozen=True)
class ListAnnealing(Algorithm):
    """For a sum a Lagrangian bound comes first, and its prices give the start."""

    improves_start = True

    hot: float = 0.03  # as a share of the cost that one job carries
    more_heat: float = 0.0  # added to it where the budget has time to cool from there
    cooling: float = 0.02  # the last temperature, as a share of the first
    cycle: float = 300.0  # the most moves in one cooling, times the square of the operations
    reach: float = 4.0  # places that an operation may move, times the machines
    reassign: float = 0.4
    job_rate: float = 0.03
    bound_share: float = 0.2  # of the budget
    rate: float = 0.25  # of the ascent at first. It falls to a hundredth.
    ordinary: float = math.inf  # the longest time that is no outlier

    @staticmethod
    def suits(shop: Tree) -> bool:
        return isinstance(shop, JobArrays)

    def adapted(self, encoding: Any) -> Algorithm:
        sized = replace(self, ordinary=float(encoding.ordinary))
        if (relaxed := encoding.arrays.relaxation) is None:
            return sized
        share = self.bound_share * lagrange.is_worthwhile(relaxed)
        if encoding.objective_name == "production_cost":
            return replace(sized, bound_share=share / 4, rate=0.5)
        if not encoding.pooled:
            # Only the jobs' last ends count, so the valleys are deep and far apart.
            return replace(sized, more_heat=0.07, cycle=40.0, job_rate=0.08, bound_share=share / 2, rate=1.0)
        # The start that prices give is too good to melt.
        return replace(sized, hot=0.003, cooling=0.04, reassign=0.0, bound_share=share)

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        ends, cost = scored(shop, start.genome)
        ascent = shop.relaxation and lagrange.first_ascent(shop.relaxation)
        return State(Best.of(start.genome, cost), start.genome, ends, Cycle.at(0.0), ascent)

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        if state.ascent is None:
            return self._anneal(shop, state, key, clock)
        bounding = clock.progress < self.bound_share
        state = when(bounding, lambda state: self._ascend(shop, state, key, clock.progress), state)
        return when(~bounding, lambda state: self._anneal(shop, state, key, clock), state)

    def _ascend(self, shop: JobArrays, state: State, key: Array, progress: Array) -> State:
        """Raise the bound, and try the schedule that its relaxed plans suggest."""
        assert state.ascent is not None
        ascent = lagrange.raise_bound(shop.relaxation, state.ascent, self.rate, progress / self.bound_share)
        times = lagrange.suggested_times(shop, ascent, key, 0.0)
        genome, ends, cost = _with_teams(shop, sorted_by(shop, state.genome, times))
        best = state.best.offer(genome, cost).counting(1)._replace(bound=ascent.bound)
        genome, ends = choose(cost < state.best.cost, (genome, ends), (state.genome, state.ends))
        return State(best, genome, ends, Cycle.at(progress), ascent)

    def _anneal(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        moves = moves_in_a_step(shop)
        share = moves / (self.cycle * shop.operations.astype(jnp.float32) ** 2)
        cycle, phase = state.cycle.advanced(clock.progress, share)
        cycles = share * (clock.iteration + 1).astype(jnp.float32) / jnp.maximum(clock.progress, 1e-6)  # in the budget
        hot = self.hot + self.more_heat * jnp.minimum(2 * cycles, 1)
        # No move can change an end by more than all the ordinary times together.
        ends = jnp.minimum(state.ends, self.ordinary / 10 * shop.operations)
        scale = jnp.minimum(state.best.cost, ends.max()) if shop.weight is None else (shop.weight * ends).sum()
        # In a tiny shop every move is a large one, so it starts hotter.
        boost = 1 + (30 / shop.operations.astype(jnp.float32)) ** 2
        temperature = hot * boost * (self.cooling / boost) ** phase * scale / (shop.job.max() + 1)
        reach = (self.reach * shop.machines.astype(jnp.float32)).astype(jnp.int32)
        chain, (found, cost) = native(functools.partial(list_annealing.anneal, moves=moves))(
            shop,
            in_order_of_start(shop, state.genome, state.ends),
            Scored(state.best.genome, state.best.cost),
            key,
            list_annealing.Settings(temperature, reach, self.reassign, self.job_rate),
        )
        best = state.best._replace(genome=found, cost=cost).counting(moves)
        return State(best, chain.genome, chain.ends, cycle, state.ascent)


@native
def _with_teams(shop: JobArrays, genome: Genome) -> tuple[Genome, Array, Array]:
    genome = list_annealing.with_teams(shop, genome) if shop.pooled else genome
    return genome, *scored(shop, genome)
