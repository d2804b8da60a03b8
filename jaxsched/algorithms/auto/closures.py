"""`auto` for a job shop whose machines close so late that good schedules may be over by then.

The search for the shop without its closed times goes first. After a trial, it goes on for as long as the closed
times leave its best schedule's cost alone. If they do not, a plant's search takes over from there.

A makespan, or a shop with shared resources, gets a trial too if all the work has the same hours, however soon those
close. The best lists without them are then about the best with them, so the trial is most of the budget.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.plant import search as plant
from jaxsched.algorithms.auto.specialist import Specialist
from jaxsched.algorithms.auto.tabu.search import PlantTabu
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Meeting, Start, tables
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_cost
from jaxsched.kernels.loops import Tree, when
from jaxsched.kernels.padding import scalar
from jaxsched.models.conditioning import Conditioning, without, without_late_closures
from jaxsched.models.job_shop import JobShopModel
from jaxsched.problems.rules.calendars import Calendars, option_hours
from jaxsched.problems.rules.changeovers import Changeovers
from jaxsched.problems.rules.modes import Modes
from jaxsched.problems.rules.people import People
from jaxsched.problems.rules.resources import Resources
from jaxsched.problems.rules.stocks import Stocks
from jaxsched.problems.rules.unlimited import UnlimitedMachines
from jaxsched.schedules.past import Remainder

_ROUNDING = 1e-12  # of a cost that is brought from one unit to another


class OpenShop(NamedTuple):
    """The shop without its closed times."""

    arrays: JobArrays
    unit: Array  # this and the next turn its costs into the whole shop's
    offset: Array


class State(NamedTuple):
    best: Best
    first: Tree  # the open shop's search
    is_clear: Array  # its best schedule costs the same with the closed times
    is_over: Array
    second: Tree


@dataclass(frozen=True)
class BeforeClosures(Specialist):
    model_type = JobShopModel
    rules = Calendars, Changeovers, UnlimitedMachines, Modes, Resources, People, Stocks
    takes_effects = takes_sums = _cooperates = True

    open_shop: OpenShop = tables()
    first: Algorithm = tables()
    second: plant.PlantAnnealing | PlantTabu = tables()
    trial: float = settings.TRIAL_WITHOUT_CLOSURES

    @classmethod
    def made_for(cls, model: JobShopModel) -> Self | None:
        from jaxsched.algorithms.auto import Auto  # which lists this search

        whole, trial = model.inner, settings.TRIAL_WITHOUT_CLOSURES
        network, calendars = without_late_closures(whole), whole.rule(Calendars)
        is_alike = calendars and calendars.pausable.all() and len(set(option_hours(whole))) == 1
        counts_work = whole.objective == "makespan" and not (whole.lag.any() or whole.earliest.any())
        if calendars and is_alike and not whole.has_effects and (counts_work or whole.rule(Resources)):
            network = without(whole, calendars)
            trial = settings.TRIAL_IN_THE_SAME_HOURS
        if not network:
            return None
        opened = JobShopModel(Remainder(model.name, network, None), Conditioning.FULL)
        first = Auto().adapted(opened)
        if (
            not opened.units.exact
            or opened.units.block_units
            or (isinstance(first, plant.PlantAnnealing) and trial == settings.TRIAL_IN_THE_SAME_HOURS)
        ):
            return None
        unit, offset = (scalar(value / model.unit, np.float64) for value in (opened.unit, float(opened.offset)))
        second = PlantTabu.made_for(model) or plant.PlantAnnealing.made_for(model)
        return cls(OpenShop(opened.arrays, unit, offset), first, second, trial)

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        first, second = self.first.init(self.open_shop.arrays, start, key), self.second.init(shop, start, key)
        return State(second.best, first, jnp.bool_(False), jnp.bool_(False), second)

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        gives_up = ~state.is_over & ~state.is_clear & (clock.progress > self.trial)
        state = when(
            gives_up,
            lambda now: now._replace(
                is_over=gives_up, second=self.second._taking_over(shop, now.second, now.best, clock)
            ),
            state,
        )
        state = when(~state.is_over, lambda now: self._search_open(shop, now, key, clock), state)
        return when(state.is_over, lambda now: self._search_closed(shop, now, key, clock), state)

    def _news(self, state: State) -> Tree:
        return self.first._news(state.first), self.second._news(state.second)

    def _welcome(self, shop: JobArrays, state: State, news: Tree, meeting: Meeting) -> State:
        own = meeting._replace(progress=self._open_progress(meeting.progress))
        first = self.first._welcome(self.open_shop.arrays, state.first, news[0], own)
        second = when(state.is_over, lambda old: self.second._welcome(shop, old, news[1], meeting), state.second)
        return state._replace(best=state.best.offer(*second.best[:2]), first=first, second=second)

    def _open_progress(self, progress: Array) -> Array:
        is_long = self.trial > settings.TRIAL_WITHOUT_CLOSURES * 2  # it then has that for its budget
        return jnp.where(is_long, jnp.minimum(progress / self.trial, 0.999), progress)

    def _search_open(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        own = clock._replace(progress=self._open_progress(clock.progress))
        first = self.first.step(self.open_shop.arrays, state.first, key, own)
        found, bound = (
            value * self.open_shop.unit + self.open_shop.offset for value in (first.best.cost, first.best.bound)
        )
        cost = job_shop_cost(shop, first.best.genome)
        best = state.best.offer(first.best.genome, cost).counting(first.best.evaluations - state.first.best.evaluations)
        best = best._replace(bound=jnp.maximum(best.bound, bound * (1 - _ROUNDING)))
        return state._replace(best=best, first=first, is_clear=cost <= found * (1 + _ROUNDING))

    def _search_closed(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        second = self.second.step(shop, state.second, key, clock)
        return state._replace(best=second.best, second=second)
