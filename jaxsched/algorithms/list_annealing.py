"""`auto` for sums of completion times, for workers and deterioration, and for re-entrant shops."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.base import Algorithm, Best, Clock, Start, parameter
from jaxsched.kernels import lagrange, list_annealing, random
from jaxsched.kernels.job_moves import repair
from jaxsched.kernels.job_shop import BEFORE, Genome, JobArrays, decode, fold_links, job_shop_cost, objective, speed_factors
from jaxsched.kernels.loops import fence, get, indices, native, put, repeat, take, when

_STEP_OPERATIONS = 1_000_000  # moves in a step, times operations


class State(NamedTuple):
    best: Best
    genome: Genome
    ends: Array
    ascent: lagrange.Ascent | None  # re-entrant shops only


@dataclass(frozen=True)
class ListAnnealing(Algorithm):
    improves_start = True

    hot: float = 0.03  # as a share of the cost that one job carries
    cooling: float = 0.03  # the last temperature, as a share of the first
    reach: float = 3.0  # times the number of machines
    reassign: float = 0.4
    job_rate: float = 0.02
    foresight: float = 0.0
    patience: float = 0.0
    bound_share: float = 0.2  # of the budget
    rate: float = 0.1
    decay: float = 0.01

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        ends = decode(shop, start.genome)
        best = Best.of(start.genome, objective(shop, ends, start.genome.workers))
        return State(best, start.genome, ends, shop.products and lagrange.first_ascent(shop.products.relaxation))

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        if state.ascent is None:
            return self._anneal(shop, state, key, clock.progress)
        share = self.bound_share
        bounding = clock.progress < share
        state = when(bounding, lambda state: self._ascend(shop, state, key, clock.progress / share), state)
        return when(~bounding, lambda state: self._anneal(shop, state, key, (clock.progress - share) / (1 - share)), state)

    def _ascend(self, shop: JobArrays, state: State, key: Array, progress: Array) -> State:
        """Raise the bound, and try the schedule that its relaxed plans suggest."""
        assert state.ascent is not None
        relaxed = shop.products.relaxation
        steps = jnp.int32(max(1, 2_000_000 // state.ascent.starts.size))
        ascent = lagrange.ascend(relaxed, state.ascent, self.rate * self.decay**progress, progress**4 + 1e-12, steps)
        times = lagrange.planned_times(relaxed, ascent.starts, *random.uniform(key, indices(2)))
        genome = _sorted_by(shop, state.genome, _after_predecessors(shop, times, take(relaxed.time, relaxed.row_of)))
        genome = native(list_annealing.with_teams)(shop, genome)
        best = state.best.offer(genome, job_shop_cost(shop, genome)).counting(1)._replace(bound=ascent.bound)
        return State(best, best.genome, decode(shop, best.genome), ascent)

    def _anneal(self, shop: JobArrays, state: State, key: Array, progress: Array) -> State:
        moves = max(4, min(2000, _STEP_OPERATIONS // len(shop.job)))
        genome = _in_order_of_start(shop, state.genome, state.ends)
        if shop.weight is None or shop.due is None:
            scale, weight = state.best.cost, jnp.ones_like(state.best.cost)
        else:
            scale = (shop.weight * state.ends).sum()
            weight = jnp.where(state.ends > shop.due, shop.weight, 0).sum()
        temperature = self.hot * self.cooling**progress * scale / (shop.job.max() + 1)
        reach = (self.reach * shop.machines.astype(jnp.float32)).astype(jnp.int32)
        reassign = 0.0 if shop.pooled else self.reassign
        settings = list_annealing.Settings(temperature, reach, reassign, self.job_rate, self.foresight * weight, self.patience)
        chain, (found, cost) = native(lambda *args: list_annealing.anneal(*args, moves))(
            shop, genome, (state.best.genome, state.best.cost), key, settings
        )
        return State(state.best._replace(genome=found, cost=cost).counting(moves), chain.genome, chain.ends, state.ascent)


def _in_order_of_start(shop: JobArrays, genome: Genome, ends: Array) -> Genome:
    """The same schedule, listed by start, so that near places in the list are near in time."""
    option = shop.first_option + genome.choice
    times, factors = take(shop.option_time, option), speed_factors(shop, genome.workers)
    times = times if factors is None else times * take(factors, take(shop.option_machine, option))
    return _sorted_by(shop, genome, ends - times)


@native
def _after_predecessors(shop: JobArrays, starts: Array, lengths: Array) -> Array:
    """Put starts off until they respect all the precedence, of which the bound keeps only a tree."""

    def put_off(rank: Array, starts: Array) -> Array:
        operation = get(shop.topological, rank)

        def later(start: Array, before: Array) -> Array:
            return jnp.maximum(start, jnp.where(before < shop.operations, get(starts, before) + get(lengths, before), 0))

        return put(starts, operation, fence(fold_links(shop, BEFORE, operation, later, get(starts, operation))))

    return repeat(0, shop.operations, put_off, starts)


def _sorted_by(shop: JobArrays, genome: Genome, starts: Array) -> Genome:
    starts = jnp.where(indices(len(starts)) < shop.operations, starts, jnp.inf)
    order = take(genome.order, jnp.argsort(take(starts, genome.order), stable=True).astype(jnp.int32))
    # Rounding can put an operation before one that takes no time and ends as it starts.
    return genome._replace(order=repair(shop, order))
