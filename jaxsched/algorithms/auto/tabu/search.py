"""`auto` for a job shop's makespan: tabu searches, each from a blend of two earlier results."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.algorithms.auto.tabu import walk as tabu
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start, parameter
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_cost
from jaxsched.kernels.loops import Scalar, Tree, argmin, choose, get, indices, member, native, put, take, when

_STEP_OPERATIONS = 100_000  # moves in a step, times operations


class State(NamedTuple):
    best: Best
    walk: tabu.Walk
    elite: tabu.Solution  # a population
    walks: Array  # that have ended
    spread: Array  # the distance between the first two


@dataclass(frozen=True)
class MemeticTabu(Algorithm):
    improves_start = True

    population: int = parameter(8, shape=True)
    walks: float = 150.0  # the budget, divided by this, is how long a walk may go without improving
    patience: float = 10.0  # but at least this many moves for each operation
    tenure: float = 5.0  # moves for which a swap may not be undone
    tenure_slope: float = 0.5  # more, for each job to a machine
    machine_tenure: float = 6.0
    thrift: float = 0.3
    spacing: float = 0.3  # the distance kept between elite solutions at first, as a share of spread
    noise: float = 0.01  # by which a child's jobs are shifted, as a share of the makespan
    mutation: float = 0.005  # the chance that a child's operation draws a new machine

    @staticmethod
    def suits(shop: Tree) -> bool:
        return isinstance(shop, JobArrays) and shop.option_time.dtype == np.int32

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        return native(_first_state)(shop, start.genome, indices(self.population))

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        moves = max(1, min(500, _STEP_OPERATIONS // len(shop.job)))
        size = shop.operations.astype(jnp.float32)
        crowding = (shop.job.max() + 1).astype(jnp.float32) / shop.machines.astype(jnp.float32)
        tenure = self.tenure + self.tenure_slope * jnp.minimum(crowding, 20)
        settings = tabu.Settings(tenure, self.machine_tenure, self.thrift)

        @native
        def walk_on(shop: JobArrays, state: State, key: Array, settings: tabu.Settings) -> State:
            walk = tabu.advance(shop, state.walk, key, settings, moves)
            genome = Genome(state.best.genome.workers, walk.best.order, walk.best.choice)
            return state._replace(best=state.best.offer(genome, walk.best.cost).counting(moves), walk=walk)

        state = walk_on(shop, state, key, settings)
        budget = (clock.iteration + 1).astype(jnp.float32) * moves / jnp.maximum(clock.progress, 1e-6)
        stalled = state.walk.moves - state.walk.improved_at > jnp.maximum(budget / self.walks, self.patience * size)
        return when(stalled, lambda state: self._next_walk(shop, state, key, clock), state)

    def _next_walk(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        values = self.spacing * (1 - clock.progress), self.noise, self.mutation
        state, child, times = _breed(shop, state, key, *values)
        order = take(child.order, jnp.argsort(times, stable=True).astype(jnp.int32))
        return state._replace(walk=native(tabu.begin)(shop, child._replace(order=order)))


def _first_state(shop: JobArrays, genome: Genome, members: Array) -> State:
    walk = tabu.begin(shop, genome)
    elite = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, members.shape + leaf.shape), walk.best)
    return State(Best.of(genome, job_shop_cost(shop, genome)), walk, elite, jnp.int32(0), jnp.float32(0))


def _admit(shop: JobArrays, state: State, spacing: Array) -> State:
    """The walk's best replaces the member that it is too near, or else the worst, if it is better."""
    elite, found = state.elite, state.walk.best
    apart = jnp.abs(elite.middles - found.middles[None])
    distances = jnp.where((indices(len(shop.job)) < shop.operations)[None], apart, 0).sum(1)
    spread = jnp.where(state.walks == 1, distances[0], state.spread)
    slot = jnp.where(distances.min() <= spacing * spread, argmin(distances), argmin(-elite.cost))
    slot = jnp.where(state.walks < len(distances), state.walks, slot)
    kept = choose(found.cost <= get(elite.cost, slot), found, member(elite, slot))
    elite = jax.tree.map(lambda members, one: put(members, slot, one), elite, kept)
    return state._replace(elite=elite, walks=state.walks + 1, spread=spread)


@native
def _breed(
    shop: JobArrays, state: State, key: Array, spacing: Array, noise: Scalar, mutation: Scalar
) -> tuple[State, Genome, Array]:
    """A child of two members, and the times by which its order is to be sorted.

    The mean of two schedules' times keeps every order on which they agree, precedence included,
    and so does shifting whole jobs. Until the population is full, large shifts make new members.
    """
    state = _admit(shop, state, spacing)
    size = len(state.elite.cost)
    operation = indices(len(shop.job))
    filling = state.walks < size
    first = jnp.where(filling, 0, random.below(key, size, -1))
    second = jnp.where(filling, 0, (first + 1 + random.below(key, size - 1, -2)) % size)
    mother, father = member(state.elite, first), member(state.elite, second)
    shifts = (random.uniform(random.fold(key, 0), shop.job) - 0.5) * mother.cost.astype(jnp.float32)
    times = (mother.middles + father.middles) / 2 + shifts * jnp.where(filling, 0.5, noise)
    times = jnp.where(operation < shop.operations, times, jnp.inf)
    chance = random.uniform(random.fold(key, 1), operation)
    choice = jnp.where(chance < 0.5, mother.choice, father.choice)
    mutated = chance < jnp.where(filling, 0.2, mutation)
    choice = jnp.where(mutated, random.below(random.fold(key, 2), shop.option_count, operation), choice)
    return state, Genome(state.best.genome.workers, mother.order, choice), take(times, mother.order)
