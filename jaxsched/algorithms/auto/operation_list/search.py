"""`auto` for workers and deterioration, for re-entrant shops, and for sums that are too large for the tabu search."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.annealing import Cooling, Cycle
from jaxsched.algorithms.auto.islands import Following
from jaxsched.algorithms.auto.lagrange import ascent as lagrange
from jaxsched.algorithms.auto.lagrange.relaxation import Relaxation, relaxation_for
from jaxsched.algorithms.auto.operation_list.teams import with_teams
from jaxsched.algorithms.auto.operation_list.walk import Rates, walk
from jaxsched.algorithms.auto.ordering import sorted_by
from jaxsched.algorithms.auto.specialist import Specialist, moves_in_all
from jaxsched.algorithms.protocol import Best, Clock, Scored, Start, tables
from jaxsched.dispatching.rules import leading_term
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import chosen_options, cost_from, decoded, objective_of
from jaxsched.kernels.loops import choose, native, when
from jaxsched.models.job_shop import JobShopModel
from jaxsched.problems.terms.term import Growth


class State(NamedTuple):
    best: Best
    genome: Genome
    ends: Array
    cycle: Cycle
    ascent: lagrange.Ascent | None


@dataclass(frozen=True)
class ListAnnealing(settings.List, Specialist, Following):
    """For a sum a Lagrangian bound comes first, and its prices give the start."""

    model_type = JobShopModel
    takes_effects = takes_sums = True

    ordinary: float = math.inf  # the longest time that is no outlier
    relaxation: Relaxation | None = tables()

    @classmethod
    def made_for(cls, model: JobShopModel) -> Self | None:
        if model.inner.objective == "makespan":
            return cls(ordinary=float(model.ordinary))
        sums = [term for term, _ in model.inner.shares if term.growth is Growth.SUM]
        if not sums or leading_term(model.inner).growth is Growth.COUNT:
            return None  # its moves are blind, and would wander on the plateaus
        changes = cls.WHEN_OPERATIONS_PAY if any(term.of_operations for term in sums) else cls.WHEN_JOBS_PAY
        return cls(
            **dict(cls.WHEN_REENTRANT if model.pooled else changes),
            ordinary=float(model.ordinary),
            relaxation=relaxation_for(model),
        )

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        ends, cost = _scored(shop, start.genome)
        ascent = self.relaxation and lagrange.first_ascent(self.relaxation)
        return State(Best.of(start.genome, cost), start.genome, ends, Cycle.at(0.0), ascent)

    def _going_on(self, shop: JobArrays, state: State) -> State:
        return state._replace(genome=state.best.genome, ends=_scored(shop, state.best.genome)[0])

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        if state.ascent is None:
            return self._anneal(shop, state, key, clock)
        bounding = clock.progress < self.bound_share
        state = when(bounding, lambda state: self._ascend(shop, state, key, clock.progress), state)
        return when(~bounding, lambda state: self._anneal(shop, state, key, clock), state)

    def _ascend(self, shop: JobArrays, state: State, key: Array, progress: Array) -> State:
        """Raise the bound, and try the schedule that its relaxed plans suggest."""
        assert state.ascent and self.relaxation
        ascent = lagrange.raise_bound(self.relaxation, state.ascent, self.rate, progress / self.bound_share)
        times = lagrange.suggested_times(shop, self.relaxation, ascent, key, 0.0)
        genome, ends, cost = _with_teams(shop, sorted_by(shop, state.genome, times))
        best = lagrange.with_bound(state.best.offer(genome, cost), ascent, self._moves(shop))
        genome, ends = choose(cost < state.best.cost, (genome, ends), (state.genome, state.ends))
        return State(best, genome, ends, Cycle.at(progress), ascent)

    def _cost_of_a_job(self, shop: JobArrays, state: State) -> Array:
        # No move can change an end by more than all the ordinary times together.
        ends = jnp.minimum(state.ends, self.ordinary / 10 * shop.operations)
        longest = sum(share for term, share in objective_of(shop).terms() if term.growth is Growth.MOST) * ends.max()
        cost = jnp.minimum(state.best.cost, longest) if shop.weight is None else (shop.weight * ends).sum() + longest
        return cost / (shop.job.max() + 1)

    def _moves(self, shop: JobArrays) -> int:
        """In a step."""
        return max(4, min(2000, self.STEP_OPERATIONS // len(shop.job)))

    def _anneal(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        moves = self._moves(shop)
        cooling = Cooling(
            1 + (self.TINY / shop.operations.astype(jnp.float32)) ** 2, self.cooling, self.cycle, shop.operations
        )
        cycle, heat = cooling.step(state.cycle, clock.progress, moves)
        cycles = cooling.share_of(moves_in_all(clock, moves))
        temperature = heat * (self.hot + self.more_heat * jnp.minimum(2 * cycles, 1)) * self._cost_of_a_job(shop, state)
        rates = Rates((self.span * shop.machines.astype(jnp.float32)).astype(jnp.int32), self.reassign, self.job_rate)
        # Listed by start, near places in the list are near in time. Under deterioration these are a multiple of them.
        genome = sorted_by(shop, state.genome, state.ends - chosen_options(shop, state.genome)[1])
        kept, found = native(functools.partial(walk, moves=moves))(
            shop, genome, Scored(*state.best[:2]), key, temperature, rates
        )
        return State(
            state.best._replace(**found._asdict()).counting(moves), kept.genome, kept.chain.ends, cycle, state.ascent
        )


@native
def _scored(shop: JobArrays, genome: Genome) -> tuple[Array, Array]:
    """The ends and the cost."""
    done = decoded(shop, genome)
    return done.ends, cost_from(shop, done.ends, genome.workers, done.spent)


@native
def _with_teams(shop: JobArrays, genome: Genome) -> tuple[Genome, Array, Array]:
    genome = with_teams(shop, genome) if shop.pooled else genome
    return genome, *_scored(shop, genome)
