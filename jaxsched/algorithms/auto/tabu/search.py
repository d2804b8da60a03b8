"""`auto` for a job shop's makespan: tabu searches, each from a blend of two earlier results."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.algorithms.auto.ordering import by_times
from jaxsched.algorithms.auto.tabu import breeding
from jaxsched.algorithms.auto.tabu import walk as tabu
from jaxsched.algorithms.auto.tabu.breeding import Population
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start, parameter
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_cost
from jaxsched.kernels.loops import Tree, indices, native, when

_STEP_OPERATIONS = 100_000  # moves in a step, times operations
_FEWEST_FLOWING = 300  # operations, below which the walks find a good order of jobs themselves


class State(NamedTuple):
    best: Best
    walk: tabu.Walk
    population: Population


@dataclass(frozen=True)
class MemeticTabu(Algorithm):
    improves_start = True

    population: int = parameter(8, shape=True)
    walks: float = 150.0  # the budget, divided by this, is how long a walk may go without improving
    patience: float = 10.0  # but at least this many moves for each operation
    tenure: float = 5.0  # moves for which a swap may not be undone
    tenure_slope: float = 0.5  # more, for each job to a machine
    machine_tenure: float = 6.0
    work_weight: float = 0.3
    spacing: float = 0.3  # the distance kept between elite solutions at first, as a share of spread
    noise: float = 0.01  # by which a child's jobs are shifted, as a share of the makespan
    scatter: float = 0.5  # the same, until the population is full
    mutation: float = 0.005  # the chance that a child's operation draws a new machine
    exchange: float = 0.0  # the chance that a child is no blend, but a member in which two jobs change places
    mosaic: float = 0.0  # how far each of a child's jobs leans to one parent

    _advance = staticmethod(tabu.advance)

    @staticmethod
    def suits(shop: Tree) -> bool:
        return isinstance(shop, JobArrays) and shop.option_time.dtype == np.int32

    def adapted(self, encoding: Any) -> Algorithm:
        # Where jobs flow one way, the start's order of jobs is worth keeping, and long blocks need long walks.
        flowing = encoding.flowing and encoding.arrays.operations >= _FEWEST_FLOWING
        return replace(self, scatter=0.05, patience=30.0, tenure=8.0) if flowing else self

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        return native(_first_state)(shop, start.genome, indices(self.population))

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        moves = max(1, min(500, _STEP_OPERATIONS // len(shop.job)))
        size = shop.operations.astype(jnp.float32)

        @native
        def walk_on(shop: JobArrays, state: State, key: Array, settings: tabu.Settings) -> State:
            walk = self._advance(shop, state.walk, key, settings, moves)
            genome = Genome(state.best.genome.workers, walk.best.order, walk.best.choice)
            return state._replace(best=state.best.offer(genome, walk.best.cost).counting(moves), walk=walk)

        state = walk_on(shop, state, key, self._settings(shop))
        budget = (clock.iteration + 1).astype(jnp.float32) * moves / jnp.maximum(clock.progress, 1e-6)
        stalled = state.walk.moves - state.walk.improved_at > jnp.maximum(budget / self.walks, self.patience * size)
        return when(stalled, lambda state: self._next_walk(shop, state, key, clock), state)

    def _settings(self, shop: JobArrays) -> tabu.Settings:
        crowding = (shop.job.max() + 1).astype(jnp.float32) / shop.machines.astype(jnp.float32)
        tenure = self.tenure + self.tenure_slope * jnp.minimum(crowding, 20)
        return tabu.Settings(tenure, self.machine_tenure, self.work_weight)

    def _next_walk(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        values = (
            self.spacing * (1 - clock.progress),
            breeding.Rates(self.noise, self.scatter, self.mutation, self.exchange, self.mosaic),
        )
        population, (mother, choice, times) = breeding.breed(shop, state.population, state.walk.best, key, *values)
        child = Genome(state.best.genome.workers, by_times(shop, mother.order, times), choice)
        return walking_from(shop, state._replace(population=population), child)


def walking_from(shop: JobArrays, state: State, genome: Genome) -> State:
    return state._replace(walk=native(tabu.begin)(shop, genome))


def _first_state(shop: JobArrays, genome: Genome, members: Array) -> State:
    walk = tabu.begin(shop, genome)
    return State(Best.of(genome, job_shop_cost(shop, genome)), walk, breeding.unfilled(walk.best, len(members)))
