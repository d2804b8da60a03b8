"""Annealing for plants, on a ladder of heats that is as high as the budget can afford."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.islands import Following
from jaxsched.algorithms.auto.lagrange import ascent as lagrange
from jaxsched.algorithms.auto.lagrange.relaxation import Relaxation, relaxation_for
from jaxsched.algorithms.auto.ordering import by_times
from jaxsched.algorithms.auto.plant import walk
from jaxsched.algorithms.auto.plant.cliffs import Cliffs, cliffs_of
from jaxsched.algorithms.auto.plant.heats import Heating, Heats, first_heats
from jaxsched.algorithms.auto.plant.ladder import Ladder, Rung, ladder_of, traded
from jaxsched.algorithms.auto.plant.moves import MoveSettings
from jaxsched.algorithms.auto.specialist import Specialist, moves_in_all
from jaxsched.algorithms.protocol import Best, Clock, Scored, Start, parameter, tables
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_cost, measured, objective_of, timed
from jaxsched.kernels.decoders.objective import EndMeasures, spent_on
from jaxsched.kernels.loops import Scalar, indices, member, native, when
from jaxsched.kernels.rules.changeovers import Changeovers as ChangeoverTables
from jaxsched.kernels.rules.rule import rule_of
from jaxsched.models.encoding import Encoding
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
    ladder: Ladder
    began: Float[Array, ""]  # the run's progress then
    heats: Heats
    ascent: lagrange.Ascent | None


def _rung_of(best: Best) -> Rung:
    return Rung(best.genome, best.cost, jnp.float32(settings.Plant.STRICTNESS))


@dataclass(frozen=True)
class PlantAnnealing(Heating, Specialist, Following):
    model_type = JobShopModel
    rules = (
        *(Calendars, Changeovers, UnlimitedMachines, Modes, Resources, People, Stocks),
        *(Lots, Holding, Ovens, LongestWaits, Deadlines, FixedOperations, Stability),
    )
    takes_effects = takes_sums = takes_any_term = True

    changeover: float = 1.0  # this and the next are ordinary times of the shop, in ticks
    time: float = 1.0
    moves: int = parameter(1000)  # in a step
    is_plant: bool = True
    cliffs: Array | None = tables()
    relaxation: Relaxation | None = tables()  # only where there are no rules, which it knows nothing of

    @classmethod
    def made_for(cls, model: JobShopModel) -> Self:
        network, shop = model.inner, model.arrays
        changeovers, time = rule_of(shop, ChangeoverTables), _ordinary(shop.option_time, 1.0)
        effort = len(network) * (cls.HOLDING_EFFORT if shop.plant and shop.plant.patience else 1)
        made = cls(
            time=time,
            changeover=_ordinary(changeovers.times, time) if changeovers else time,
            moves=max(16, min(1000, cls.STEP_OPERATIONS // effort)),
            is_plant=network.is_plant,
            relaxation=None if network.is_plant else relaxation_for(model),
        ).adapted(model)
        if made.cliffs is None:
            made = replace(made, **dict(cls.WHEN_SMOOTH))  # type: ignore[arg-type]
        if not network.rule(Stability):
            return made
        # The price of changes draws it back to the old plan, so it can afford heats at which orders cross a weekend.
        cliff = max(own.longest_closure for own in hours_of(network)) / time
        return replace(made, least_top=cls.REPLAN_TOP * cliff, staying=cls.REPLAN_STAYING)

    @property
    def _takes_room(self) -> bool:  # type: ignore[override]
        return self.is_plant

    def adapted(self, encoding: Encoding) -> Self:
        assert isinstance(encoding, JobShopModel)
        return replace(self, cliffs=cliffs_of(encoding.inner, encoding.places))

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        best = Best.of(start.genome, job_shop_cost(shop, start.genome))
        heats = first_heats(jnp.where(start.given, self.GENTLE, 1), len(objective_of(shop).shares))
        ascent = self.relaxation and lagrange.first_ascent(self.relaxation)
        return State(best, ladder_of(_rung_of(best)), jnp.float32(0), heats, ascent)

    def _going_on(self, shop: JobArrays, state: State) -> State:
        return state._replace(ladder=state.ladder.with_rung(0, _rung_of(state.best)))

    def _taking_over(self, shop: JobArrays, state: State, best: Best, clock: Clock) -> State:
        """From another search's best."""
        heats = state.heats._replace(first=jnp.float32(self.GENTLE))
        return state._replace(best=best, ladder=ladder_of(_rung_of(best)), began=clock.progress, heats=heats)

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        if not (relaxed := self.relaxation):
            return self._anneal(shop, state, key, clock)

        def ascend(state: State) -> State:
            assert state.ascent
            ascent = lagrange.raise_bound(relaxed, state.ascent, self.rate, clock.progress / self.bound_share)
            best = lagrange.with_bound(state.best, ascent, self.moves)
            return state._replace(best=best, began=clock.progress, ascent=ascent)

        bounding = clock.progress < self.bound_share
        return when(~bounding, lambda state: self._anneal(shop, state, key, clock), when(bounding, ascend, state))

    def _anneal(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        progress = (clock.progress - state.began) / (1 - state.began)
        budget = moves_in_all(clock, self.moves) * (1 - state.began) / shop.operations.astype(jnp.float32) ** 2
        heats, ladder = state.heats, self._with_height(state.heats, state.ladder, progress, budget)
        number = jnp.where(ladder.is_polishing, 0, clock.iteration % ladder.height)
        genome, _, strictness = member(ladder.rungs, number)
        ends, _, _, starts, _ = timed(shop, genome)
        assert starts is not None
        # Under deterioration a late operation takes longer, and a delay grows on its way.
        time = self.time if shop.growth is None else self.time + (shop.growth - 1) * ends.sum() / shop.operations
        measures = measured(shop, ends)
        worths = jnp.array(
            [share * self._worth(shop, term, measures, time) for term, share in objective_of(shop).terms()]
        )
        is_news = (number == 0) | ~heats.worths.any()
        heats = heats._replace(worths=jnp.where(is_news, jnp.where(worths.any(), worths, 1), heats.worths))
        heats, temperature = self._temperature(heats, ladder, progress, number, shop.operations, self.moves)
        swap, worth = jnp.where(ladder.is_polishing, self.polish_swap, self.swap), heats.worths.sum()
        width = self.ramp * time * (temperature / worth) ** self.ramp_power
        own = walk.Settings(
            temperature,
            self.delay_weight * temperature / time,
            MoveSettings(*(getattr(self, name) for name in MoveSettings._fields))._replace(swap=swap),
            time,
            strictness * worth / time,
            None if self.cliffs is None else Cliffs(self.cliffs, width),
        )
        genome = genome._replace(order=by_times(shop, genome.order, starts))  # near places are near in time
        ended, breach, found = native(walk.walk)(shop, genome, Scored(*state.best[:2]), key, own, self.moves)
        if shop.plant and shop.plant.patience:  # the walk's holds can differ from those of a whole decode
            found = Scored(*state.best.offer(found.genome, job_shop_cost(shop, found.genome))[:2])
        strictness = jnp.clip(strictness * jnp.where(breach > 0, *self.STRICTER), *self.STRICTNESS_RANGE)
        ladder = traded(ladder, number, Rung(*ended, strictness), (self.spacing - 1) / temperature, key)
        best = state.best._replace(**found._asdict()).counting(self.moves)
        is_on_time = jnp.bool_(False) if self.cliffs is None else ~measures.is_late.any()
        heats, ladder = self._melted(heats, ladder, progress, _rung_of(best), is_on_time, key)
        return state._replace(best=best, ladder=ladder, heats=heats)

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
