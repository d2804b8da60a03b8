"""Annealing for plants. A small one freezes soon, and is then melted again from its best, each time at another heat."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.annealing import Cooling, Cycle
from jaxsched.algorithms.auto.lagrange import ascent as lagrange
from jaxsched.algorithms.auto.lagrange.relaxation import Relaxation, relaxation_for
from jaxsched.algorithms.auto.ordering import by_times
from jaxsched.algorithms.auto.plant import walk
from jaxsched.algorithms.auto.plant.moves import MoveSettings
from jaxsched.algorithms.auto.specialist import Specialist
from jaxsched.algorithms.protocol import Best, Clock, Scored, Start, tables
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_cost, measured, objective_of, timed
from jaxsched.kernels.decoders.objective import EndMeasures, spent_on
from jaxsched.kernels.loops import Scalar, choose, indices, native, when
from jaxsched.kernels.rules.changeovers import Changeovers as ChangeoverTables
from jaxsched.kernels.rules.rule import rule_of
from jaxsched.models.job_shop import JobShopModel
from jaxsched.problems.rules.calendars import Calendars, hours_of
from jaxsched.problems.rules.changeovers import Changeovers
from jaxsched.problems.rules.deadlines import Deadlines
from jaxsched.problems.rules.fixed import FixedOperations
from jaxsched.problems.rules.holding import Holding
from jaxsched.problems.rules.longest_waits import LongestWaits
from jaxsched.problems.rules.lots import Lots
from jaxsched.problems.rules.modes import Modes
from jaxsched.problems.rules.ovens import Ovens
from jaxsched.problems.rules.people import People
from jaxsched.problems.rules.resources import Resources
from jaxsched.problems.rules.stability import Stability
from jaxsched.problems.rules.stocks import Stocks
from jaxsched.problems.rules.unlimited import UnlimitedMachines
from jaxsched.problems.terms.term import Growth, Term


class State(NamedTuple):
    best: Best
    genome: Genome
    cycle: Cycle
    heat: Float[Array, ""]  # of this cycle, as a share of `hot`
    ascent: lagrange.Ascent | None
    strictness: Float[Array, ""]  # what a breach of an ordinary time costs, as a share of all the terms' worth


def going_on(state: State, best: Best, clock: Clock) -> State:
    """From another search's best."""
    heat = jnp.float32(settings.Plant.GENTLE)
    return state._replace(best=best, genome=best.genome, cycle=Cycle.at(clock.progress), heat=heat)


@dataclass(frozen=True)
class PlantAnnealing(settings.Plant, Specialist):
    model_type = JobShopModel
    rules = (
        *(Calendars, Changeovers, UnlimitedMachines, Modes, Resources, People, Stocks),
        *(Lots, Holding, Ovens, LongestWaits, Deadlines, FixedOperations, Stability),
    )
    takes_effects = takes_sums = takes_any_term = True

    changeover: float = 1.0  # this and the next are ordinary times of the shop, in ticks
    time: float = 1.0
    given_heat: float = settings.Plant.GENTLE  # the first, from a schedule that was given
    relaxation: Relaxation | None = tables()  # only where there are no rules, which it knows nothing of

    @classmethod
    def made_for(cls, model: JobShopModel) -> Self:
        changeovers, time = rule_of(model.arrays, ChangeoverTables), _ordinary(model.arrays.option_time, 1.0)
        changeover = _ordinary(changeovers.times, time) if changeovers else time
        made = cls(time=time, changeover=changeover, relaxation=None if model.inner.is_plant else relaxation_for(model))
        if not model.inner.rule(Stability):
            return made
        # The price of changes draws it back to the old plan, so it can afford heats at which orders cross a weekend.
        cliff = max(own.longest_closure for own in hours_of(model.inner)) / time
        least, most = (
            max(usual, share * cliff)
            for usual, share in zip((made.least_reheat, made.most_reheat), cls.CLIFF_REHEATS, strict=True)
        )
        first = (least * most) ** 0.5 if cliff > 1 else made.given_heat
        return replace(made, cycle=cls.REPLAN_CYCLE, least_reheat=least, most_reheat=most, given_heat=first)

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        best, heat = (
            Best.of(start.genome, job_shop_cost(shop, start.genome)),
            jnp.where(start.given, self.given_heat, jnp.float32(1)),
        )
        ascent = self.relaxation and lagrange.first_ascent(self.relaxation)
        return State(best, start.genome, Cycle.at(0.0), heat, ascent, jnp.float32(self.STRICTNESS))

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        if not (relaxed := self.relaxation):
            return self._anneal(shop, state, key, clock)

        def ascend(state: State) -> State:
            assert state.ascent
            ascent = lagrange.raise_bound(relaxed, state.ascent, self.rate, clock.progress / self.bound_share)
            return state._replace(
                best=lagrange.with_bound(state.best, ascent, self._moves(shop)),
                cycle=Cycle.at(clock.progress),
                ascent=ascent,
            )

        bounding = clock.progress < self.bound_share
        return when(~bounding, lambda state: self._anneal(shop, state, key, clock), when(bounding, ascend, state))

    def _moves(self, shop: JobArrays) -> int:
        """In a step."""
        effort = len(shop.job) * (self.HOLDING_EFFORT if shop.plant and shop.plant.patience else 1)
        return max(16, min(1000, self.STEP_OPERATIONS // effort))

    def _anneal(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        count = self._moves(shop)
        ends, _, _, starts, _ = timed(shop, state.genome)
        assert starts is not None
        # Under deterioration a late operation takes longer, and a delay grows on its way.
        time = self.time if shop.growth is None else self.time + (shop.growth - 1) * ends.sum() / shop.operations
        measures = measured(shop, ends)
        worths = jnp.array(
            [share * self._worth(shop, term, measures, time) for term, share in objective_of(shop).terms()]
        )
        worths = jnp.where(worths.any(), worths, 1)
        hot = state.heat * self.hot * worths.sum()
        cold = jnp.minimum(self.cold * jnp.maximum(worths.min(), self.FINEST * worths.sum()), hot / 2)
        cycle, temperature = Cooling(hot, cold, self.cycle, shop.operations).step(state.cycle, clock.progress, count)
        breach_weight = state.strictness * worths.sum() / time
        move_settings = MoveSettings(*(getattr(self, name) for name in MoveSettings._fields))
        genome, breach, found = native(functools.partial(walk.walk, count=count))(
            shop,
            state.genome._replace(order=by_times(shop, state.genome.order, starts)),  # near places are near in time
            Scored(state.best.genome, state.best.cost),
            key,
            walk.Settings(temperature, self.delay_weight * temperature / time, move_settings, time, breach_weight),
        )
        if shop.plant and shop.plant.patience:  # the walk's holds can differ from those of a whole decode
            found = Scored(*state.best.offer(found.genome, job_shop_cost(shop, found.genome))[:2])
        strictness = jnp.clip(state.strictness * jnp.where(breach > 0, *self.STRICTER), *self.STRICTNESS_RANGE)
        strictness = jnp.where(cycle.done == 0, self.STRICTNESS, strictness).astype(jnp.float32)
        reheated = self.least_reheat * (self.most_reheat / self.least_reheat) ** random.uniform(key, -1)
        genome, heat = choose(cycle.done == 0, (found.genome, reheated), (genome, state.heat))
        return State(
            state.best._replace(**found._asdict()).counting(count), genome, cycle, heat, state.ascent, strictness
        )

    def _worth(self, shop: JobArrays, term: Term, measures: EndMeasures, time: Scalar) -> Scalar:
        """About what a term pays for an ordinary mistake. Under a sum that grows with the root of those who pay."""
        if term.growth is None and term.adds_up:
            alone, machines = objective_of(shop)._replace(shares={term.name: None}), indices(len(shop.available))
            return spent_on(alone, jnp.asarray(time), jnp.asarray(self.changeover), machines, jnp.asarray(True)).max()
        if term.growth is Growth.SAVING:
            return time * measures.early_weight.sum() / jnp.maximum((measures.early_weight > 0).sum(), 1)
        if term.growth is Growth.MOST or not term.adds_up:
            return time
        if term.of_operations:
            return time * measures.cost.sum() / shop.operations**0.5
        jobs = jnp.maximum((measures.weight > 0).sum(), 1)
        mean = jnp.where(measures.weight.any(), measures.weight.sum() / jobs, 1)
        if term.growth is Growth.COUNT:
            return mean * measures.ticks
        return time * mean * (self.NEARLY_LATE + measures.is_late.sum() if term.dated else jobs) ** 0.5


def _ordinary(times: Array, otherwise: float) -> float:
    return float(np.median(times[times > 0])) if times.any() else otherwise
