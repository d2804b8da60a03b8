"""Annealing for plants. Its temperatures are shares of what an operation's time is worth, so no unit matters.

A small plant freezes soon. It is then melted again from its best, each time at another heat.
"""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxsched.algorithms.auto.cooling import Cycle
from jaxsched.algorithms.auto.ordering import by_times
from jaxsched.algorithms.auto.plant import walk
from jaxsched.algorithms.auto.plant.chain import Guide
from jaxsched.algorithms.auto.plant.moves import MoveSettings
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Scored, Start
from jaxsched.kernels import random
from jaxsched.kernels.decoders import plant
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import chosen_options
from jaxsched.kernels.loops import Scalar, Tree, indices, native, take

_MOST_MOVES = 1000  # in a step
_STEP_OPERATIONS = 4_000_000  # moves in a step, times operations
_GENTLE = 0.3  # the first heat where the start is the user's own, which is worth keeping
_FINEST = 0.03  # a term that is worth less than this share of all does not set the last temperature


class State(NamedTuple):
    best: Best
    genome: Genome
    ends: Float[Array, " operations"]
    cycle: Cycle
    heat: Float[Array, ""]  # of this cycle, as a share of `hot`


@dataclass(frozen=True)
class PlantAnnealing(Algorithm):
    improves_start = True

    hot: float = 0.15  # as a share of all the terms' worth
    cold: float = 0.06  # and of the least one's
    cycle: float = 5.0  # the most moves in one cooling, times the square of the operations
    least_reheat: float = 0.3  # this and the next are the range of a later cycle's heat
    most_reheat: float = 12.0
    delay_weight: float = 0.004  # temperatures that it costs to delay any operation by an ordinary time
    batch: float = 0.25  # this and the next seven are the moves' `MoveSettings`
    job: float = 0.1
    exchange: float = 0.1
    anywhere: float = 0.1
    reassign: float = 0.55
    focus: float = 0.6
    keeping: float = 0.3
    reach: float = 1.0
    changeover: float = 1.0  # this and the next are ordinary times of the shop, in ticks
    time: float = 1.0

    @staticmethod
    def suits(shop: Tree) -> bool:
        return isinstance(shop, JobArrays) and shop.plant is not None

    def adapted(self, encoding: Any) -> Algorithm:
        shop = encoding.arrays
        tables, time = shop.plant.changeovers, _ordinary(shop.option_time, 1.0)
        return replace(self, time=time, changeover=_ordinary(tables.times, time) if tables else time)

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        ends, cost = _scored(shop, start.genome)
        heat = jnp.where(start.given, _GENTLE, jnp.float32(1))
        return State(Best.of(start.genome, cost), start.genome, ends, Cycle.at(0.0), heat)

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        count = max(16, min(_MOST_MOVES, _STEP_OPERATIONS // len(shop.job)))
        share = count / (self.cycle * shop.operations.astype(jnp.float32) ** 2)
        cycle, phase = state.cycle.advanced(clock.progress, share)
        worths = self._worths(shop, state.ends)
        hot, cold = state.heat * self.hot * worths.sum(), self.cold * jnp.maximum(worths.min(), _FINEST * worths.sum())
        temperature = hot * jnp.minimum(cold / hot, 0.5) ** phase
        move_settings = MoveSettings(*(getattr(self, name) for name in MoveSettings._fields))
        genome, ends, (found, cost) = native(functools.partial(walk.anneal, count=count))(
            shop,
            _in_order_of_start(shop, state.genome, state.ends),
            Scored(state.best.genome, state.best.cost),
            key,
            walk.Settings(temperature, _guide(shop, self.delay_weight * temperature / self.time), move_settings),
        )
        state = State(state.best._replace(genome=found, cost=cost).counting(count), genome, ends, cycle, state.heat)

        def melt(state: State) -> State:
            heat = self.least_reheat * (self.most_reheat / self.least_reheat) ** random.uniform(key, -1)
            return state._replace(genome=state.best.genome, ends=_scored(shop, state.best.genome)[0], heat=heat)

        return lax.cond(cycle.done == 0, melt, lambda state: state, state)

    def _worths(self, shop: JobArrays, ends: Array) -> Float[Array, " terms"]:
        """About what each term pays for an ordinary mistake. That grows with the root of the jobs that pay."""
        rules, weight = shop.plant, shop.plant.jobs.weight
        late = (plant.job_ends(rules.jobs, ends) > rules.jobs.due).sum()
        jobs = jnp.maximum((weight > 0).sum(), 1)
        mean = jnp.where(weight.any(), weight.sum() / jobs, 1)
        rates = {
            "makespan": self.time,
            "max_tardiness": self.time,
            "changeover_time": self.changeover,
            "weighted_tardiness": self.time * mean * (0.05 + late) ** 0.5,
            "weighted_completion": self.time * mean * jobs**0.5,
            "late_jobs": mean,
        }
        worths = [share * rates[name] for name, share in rules.terms.items()]
        worths += [] if rules.cost is None else [self.time * rules.cost.sum() / shop.operations**0.5]
        return jnp.array(worths or [1], mean.dtype)


def _ordinary(times: Any, otherwise: float) -> float:
    return float(np.median(times[times > 0])) if times.any() else otherwise


def _guide(shop: JobArrays, delay_weight: Scalar) -> Guide:
    terms, jobs = shop.plant.terms, shop.plant.jobs
    owner = indices(len(jobs.lasts)) if jobs.owner is None else jobs.owner
    weight = jobs.weight * sum(terms.get(name, 0) for name in ("weighted_completion", "weighted_tardiness"))
    weight += 1e-9 * len(terms.keys() & {"late_jobs", "max_tardiness"})  # enough to be blamed
    due = jnp.zeros_like(jobs.due) if "weighted_completion" in terms else jobs.due
    empty = jnp.zeros_like(shop.release)
    dated = (empty.at[jobs.lasts].set(take(jnp.where(due < jnp.inf, each, 0), owner)) for each in (weight, due))
    return Guide._make([delay_weight, *dated, empty > 0])


@native
def _scored(shop: JobArrays, genome: Genome) -> tuple[Array, Array]:
    ends, spent = plant.decode(shop, genome)
    return ends, plant.objective(shop.plant, plant.job_ends(shop.plant.jobs, ends), spent)


def _in_order_of_start(shop: JobArrays, genome: Genome, ends: Array) -> Genome:
    """The same schedule, listed by start, so that near places in the list are near in time."""
    starts = plant.starts_of(shop, ends, *chosen_options(shop, genome))
    return genome._replace(order=by_times(shop, genome.order, starts))
