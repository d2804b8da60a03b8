"""Annealing for plants, on a ladder of heats that is as high as the budget can afford.

The ladder settles which orders are late, but is too warm for the finer terms. So the best plan is then polished.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.annealing import Cooling, Cycle
from jaxsched.algorithms.auto.islands import Following
from jaxsched.algorithms.auto.lagrange import ascent as lagrange
from jaxsched.algorithms.auto.lagrange.relaxation import Relaxation, relaxation_for
from jaxsched.algorithms.auto.ordering import by_times
from jaxsched.algorithms.auto.plant import walk
from jaxsched.algorithms.auto.plant.cliffs import Cliffs, cliffs_of
from jaxsched.algorithms.auto.plant.ladder import Ladder, Rung, ladder_of, traded
from jaxsched.algorithms.auto.plant.moves import MoveSettings
from jaxsched.algorithms.auto.specialist import Specialist, moves_in_all
from jaxsched.algorithms.protocol import Best, Clock, Scored, Start, parameter, tables
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_cost, measured, objective_of, timed
from jaxsched.kernels.decoders.objective import EndMeasures, spent_on
from jaxsched.kernels.loops import Scalar, choose, indices, member, native, when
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


class Polish(NamedTuple):
    cycle: Cycle
    hot: Float[Array, ""]  # its first temperature


class State(NamedTuple):
    best: Best
    ladder: Ladder
    began: Float[Array, ""]  # the run's progress then
    heat: Float[Array, ""]  # at first, as a share of `hot`
    worths: Float[Array, " terms"]  # by the coldest plan
    ascent: lagrange.Ascent | None
    polish: Polish


def _rung_of(best: Best) -> Rung:
    return Rung(best.genome, best.cost, jnp.float32(settings.Plant.STRICTNESS))


@dataclass(frozen=True)
class PlantAnnealing(settings.Plant, Specialist, Following):
    model_type = JobShopModel
    rules = (
        *(Calendars, Changeovers, UnlimitedMachines, Modes, Resources, People, Stocks),
        *(Lots, Holding, Ovens, LongestWaits, Deadlines, FixedOperations, Stability),
    )
    takes_effects = takes_sums = takes_any_term = True

    changeover: float = 1.0  # this and the next are ordinary times of the shop, in ticks
    time: float = 1.0
    least_top: float = 0.0  # the first heat of the highest rung, as a share of all the terms' worth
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
        best, heat = Best.of(start.genome, job_shop_cost(shop, start.genome)), jnp.where(start.given, self.GENTLE, 1)
        ascent, worths = (
            self.relaxation and lagrange.first_ascent(self.relaxation),
            jnp.zeros(len(objective_of(shop).shares)),
        )
        polish = Polish(Cycle.at(0.0), worths.sum())
        return State(best, ladder_of(_rung_of(best)), jnp.float32(0), heat.astype(jnp.float32), worths, ascent, polish)

    def _going_on(self, shop: JobArrays, state: State) -> State:
        return state._replace(ladder=state.ladder.with_rung(0, _rung_of(state.best)))

    def _taking_over(self, shop: JobArrays, state: State, best: Best, clock: Clock) -> State:
        """From another search's best."""
        heat = jnp.float32(self.GENTLE)
        return state._replace(best=best, ladder=ladder_of(_rung_of(best)), began=clock.progress, heat=heat)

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

    def _with_height(self, shop: JobArrays, state: State, clock: Clock, progress: Array) -> State:
        """It is settled early."""
        budget = moves_in_all(clock, self.moves) * (1 - state.began) / shop.operations.astype(jnp.float32) ** 2
        wanted = 2 + jnp.floor(jnp.log(budget / self.second_rung) / jnp.log(self.next_rung))
        height = jnp.clip(wanted, 1, self.MOST_RUNGS).astype(jnp.int32)
        height = jnp.where((progress < self.SETTLING) | ~state.worths.any(), height, state.ladder.height)
        return state._replace(ladder=state.ladder._replace(height=height))

    def _climbed(self, state: State, progress: Array) -> Array:
        """How much of the ladder's share of the budget is spent."""
        return progress / (1 - self.polish * (state.ladder.height - 1))

    def _cold(self, state: State, hot: Array) -> Array:
        return jnp.minimum(self.cold * jnp.maximum(state.worths.min(), self.FINEST * state.worths.sum()), hot / 2)

    def _coldest(self, state: State, progress: Array) -> Array:
        """The lowest rung's temperature. The higher the ladder, the more of the cooling is left for the polishing."""
        more, worth = state.ladder.height.astype(jnp.float32) - 1, state.worths.sum()
        hot = jnp.maximum(state.heat * self.hot * self.lift**more, self.least_top / self.spacing**more) * worth
        return hot * (self._cold(state, hot) / hot) ** (self._climbed(state, progress) / (1 + self.staying * more))

    def _melted(self, shop: JobArrays, state: State, progress: Array, is_on_time: Array, key: Array) -> State:
        """With a new cooling of the best plan, if one is due. The first is the rest of the lowest rung's."""
        ladder = state.ladder
        is_settled = is_on_time & (ladder.height >= self.FEWEST_TO_LEAVE) & (progress >= self.SETTLING)
        begins = ~ladder.is_polishing & ((self._climbed(state, progress) >= 1) | is_settled)
        drawn = self.mildest * (self.fiercest / self.mildest) ** random.uniform(key, -2)
        hot = jnp.where(begins, self._coldest(state, progress), drawn * state.heat * self.hot * state.worths.sum())
        melted = self._going_on(shop, state._replace(ladder=ladder._replace(is_polishing=jnp.bool_(True))))
        is_due = begins | (ladder.is_polishing & (state.polish.cycle.done == 0))
        return choose(is_due, melted._replace(polish=Polish(Cycle.at(progress), hot)), state)

    def _heat(self, shop: JobArrays, state: State, progress: Array, rung: Array) -> tuple[Polish, Array]:
        cycle, hot = state.polish
        cycle, own = Cooling(hot, self._cold(state, hot), self.cycle, shop.operations).step(cycle, progress, self.moves)
        on_the_ladder = state.polish, self._coldest(state, progress) * self.spacing**rung
        return choose(state.ladder.is_polishing, (Polish(cycle, hot), own), on_the_ladder)

    def _anneal(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        progress = (clock.progress - state.began) / (1 - state.began)
        state = self._with_height(shop, state, clock, progress)
        number = jnp.where(state.ladder.is_polishing, 0, clock.iteration % state.ladder.height)
        genome, _, strictness = member(state.ladder.rungs, number)
        ends, _, _, starts, _ = timed(shop, genome)
        assert starts is not None
        # Under deterioration a late operation takes longer, and a delay grows on its way.
        time = self.time if shop.growth is None else self.time + (shop.growth - 1) * ends.sum() / shop.operations
        measures = measured(shop, ends)
        worths = jnp.array(
            [share * self._worth(shop, term, measures, time) for term, share in objective_of(shop).terms()]
        )
        is_news = (number == 0) | ~state.worths.any()
        state = state._replace(worths=jnp.where(is_news, jnp.where(worths.any(), worths, 1), state.worths))
        (polish, temperature), worth = self._heat(shop, state, progress, number), state.worths.sum()
        swap = jnp.where(state.ladder.is_polishing, self.polish_swap, self.swap)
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
        ladder = traded(state.ladder, number, Rung(*ended, strictness), (self.spacing - 1) / temperature, key)
        best = state.best._replace(**found._asdict()).counting(self.moves)
        is_on_time = jnp.bool_(False) if self.cliffs is None else ~measures.is_late.any()
        return self._melted(shop, state._replace(best=best, ladder=ladder, polish=polish), progress, is_on_time, key)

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
