"""`auto` for a job shop's makespan: tabu searches, each from a blend of two earlier results."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.ordering import by_times
from jaxsched.algorithms.auto.specialist import Specialist, moves_in_all
from jaxsched.algorithms.auto.tabu import breeding, shared
from jaxsched.algorithms.auto.tabu import walk as tabu
from jaxsched.algorithms.auto.tabu.breeding import Population, Solution
from jaxsched.algorithms.protocol import Best, Clock, Meeting, Start
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_cost
from jaxsched.kernels.loops import indices, native, when
from jaxsched.kernels.rules.calendars import Calendars as CalendarTables
from jaxsched.kernels.rules.changeovers import Changeovers as ChangeoverTables
from jaxsched.kernels.rules.rule import rule_of
from jaxsched.models.job_shop import JobShopModel
from jaxsched.problems.rules.calendars import Calendars
from jaxsched.problems.rules.changeovers import Changeovers
from jaxsched.problems.rules.modes import Modes
from jaxsched.problems.rules.people import People
from jaxsched.problems.rules.resources import Resources, resources_of, units_needed
from jaxsched.problems.rules.unlimited import UnlimitedMachines, unlimited_of


class State(NamedTuple):
    best: Best
    walk: tabu.Walk
    population: Population


@dataclass(frozen=True)
class MemeticTabu(settings.Memetic, Specialist):
    model_type = JobShopModel
    _cooperates = True

    _begin: ClassVar[Callable[..., Any]] = staticmethod(tabu.begin)
    _advance: ClassVar[Callable[..., Any]] = staticmethod(tabu.advance)

    @classmethod
    def made_for(cls, model: JobShopModel) -> Self | None:
        is_flowing = model.outset.flowing and len(model.inner) >= cls.FEWEST_FLOWING
        return cls(**dict(cls.WHEN_FLOWING if is_flowing else ()))

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        return native(functools.partial(_first_state, type(self)._begin))(shop, start.genome, indices(self.MEMBERS))

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        moves = self._moves(shop)
        size = shop.operations.astype(jnp.float32)

        @native
        def walk_on(shop: JobArrays, state: State, key: Array, settings: tabu.Settings) -> State:
            walk = type(self)._advance(shop, state.walk, key, settings, moves)
            genome = Genome(state.best.genome.workers, walk.best.order, walk.best.choice)
            return state._replace(best=state.best.offer(genome, walk.best.cost).counting(moves), walk=walk)

        state = walk_on(shop, state, key, self._settings(shop))
        budget = moves_in_all(clock, moves)
        stalled = state.walk.moves - state.walk.improved_at > jnp.maximum(budget / self.walks, self.patience * size)
        return when(stalled, lambda state: self._next_walk(shop, state, key, clock), state)

    def _news(self, state: State) -> Solution:
        return state.population.latest

    def _welcome(self, shop: JobArrays, state: State, news: Solution, meeting: Meeting) -> State:
        spacing = self.spacing * (1 - meeting.progress)
        return state._replace(population=breeding.with_visitor(shop, state.population, news, spacing))

    def _moves(self, shop: JobArrays) -> int:
        """In a step."""
        return max(1, min(500, self.STEP_OPERATIONS // len(shop.job)))

    def _settings(self, shop: JobArrays) -> tabu.Settings:
        crowding = (shop.job.max() + 1).astype(jnp.float32) / shop.machines.astype(jnp.float32)
        tenure = self.tenure + self.tenure_slope * jnp.minimum(crowding, self.MOST_CROWDING)
        return tabu.Settings(tenure, self.machine_tenure, self.work_weight)

    def _next_walk(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        values = (
            self.spacing * (1 - clock.progress),
            breeding.Rates(self.noise, self.scatter, self.mutation, self.exchange, self.mosaic),
        )
        population, (mother, choice, times) = breeding.breed(shop, state.population, state.walk.best, key, *values)
        child = Genome(state.best.genome.workers, by_times(shop, mother.order, times), choice)
        return state._replace(population=population, walk=native(type(self)._begin)(shop, child))


@dataclass(frozen=True)
class PlantTabu(MemeticTabu):
    """For the makespan under breaks and changeovers, where all work may pause and takes some time.

    Under shifts most paths have a night to spare, and the plant's annealing does better.
    """

    rules = Calendars, Changeovers

    @classmethod
    def made_for(cls, model: JobShopModel) -> Self | None:
        network, shop = model.inner, model.arrays
        if not (cls.honours(model) and network.is_plant and network.ticks(network.option_time).all()):
            return None
        hours, tables = rule_of(shop, CalendarTables), rule_of(shop, ChangeoverTables)
        if hours and (hours.unbroken is not None or hours.of_option is not None or hours.hours.clock.week.any()):
            return None
        if tables:  # one with no family would leave its machine as it was, so a changeover would reach past it
            has_family = np.asarray(tables.row)[: len(network.option_time)] >= 0
            if (
                np.isin(network.option_machine[~has_family], network.option_machine[has_family]).any()
                or tables.first_starts
            ):
                return None
        return super().made_for(model) if len(network) <= cls.MOST_IN_A_PLANT else None

    def _taking_over(self, shop: JobArrays, state: State, best: Best, clock: Clock) -> State:
        return walking_from(shop, state._replace(best=best), best.genome)


def walking_from(shop: JobArrays, state: State, genome: Genome) -> State:
    return state._replace(walk=native(tabu.begin)(shop, genome))


def _first_state(begin: Callable[..., Any], shop: JobArrays, genome: Genome, members: Array) -> State:
    walk = begin(shop, genome)
    return State(Best.of(genome, job_shop_cost(shop, genome)), walk, breeding.unfilled(walk.best, len(members)))


@dataclass(frozen=True)
class SharedTabu(settings.Shared, MemeticTabu):
    """Where each shared resource serves one operation at a time, as a named person does."""

    rules = UnlimitedMachines, Modes, Resources, People
    _begin, _advance = staticmethod(shared.begin), staticmethod(shared.advance)

    time: float = 1.0  # an ordinary one, in ticks

    @classmethod
    def made_for(cls, model: JobShopModel) -> Self | None:
        network, times = model.inner, model.inner.ticks(model.inner.option_time)
        pools, needs = resources_of(network).scarce, units_needed(network)
        if not pools or any(pool.in_units(pool.capacity) > 1 for pool in pools) or not times.all():
            return None
        if max(map(len, needs)) > cls.MOST_HELD or len(network) > cls.MOST_OPERATIONS:
            return None
        if network.staffing or network.available[unlimited_of(network)].any():
            return None
        return cls(time=float(np.median(times)))

    def _settings(self, shop: JobArrays) -> Any:
        return shared.Settings(self.tenure, self.path_tenure, self.work_weight, self.blur * self.time)
