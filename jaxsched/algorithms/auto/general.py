"""`auto` for a model of which nothing is known but its cost and moves: annealing that sets its own heat."""

from dataclasses import dataclass, replace
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Shaped

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.annealing import Cooling, Cycle, Turn, Verdict, anneal
from jaxsched.algorithms.auto.fronts import FrontAnnealing
from jaxsched.algorithms.auto.islands import Following
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Scored, Start, parameter
from jaxsched.algorithms.rises import first_rise, rises_from, tracked_rise
from jaxsched.kernels import random
from jaxsched.kernels.loops import G, choose, each, fence, indices, member
from jaxsched.models.encoding import Encoding
from jaxsched.models.front import FrontModel


class Walker(NamedTuple, Generic[G]):
    best: Best
    genome: G
    cost: Shaped[Array, ""]
    rise: Float[Array, ""]  # a small one
    cycle: Cycle


@dataclass(frozen=True)
class GeneralAnnealing(settings.General, Following):
    """Each move draws `neighbours` changes of one genome, and takes the one that passes by most."""

    improves_start = True
    native = True

    neighbours: int = parameter(1, 1, shape=True)

    def evaluated_at_once(self) -> int:
        return self.neighbours

    def adapted(self, encoding: Encoding) -> Algorithm:
        genes = sum(np.size(leaf) for leaf in jax.tree.leaves(encoding.start))
        neighbours = max(1, min(self.neighbours, self.MOST_GENES // genes))
        if isinstance(encoding, FrontModel):
            return FrontAnnealing.made_for(encoding, None, neighbours)
        return replace(self, neighbours=neighbours)

    def init(self, shop: object, start: Start, key: Array) -> Walker:
        cost = self.model.cost(start.genome)
        rise = first_rise(self.model, start.genome, cost, key)
        return Walker(Best.of(start.genome, cost), start.genome, cost, rise, Cycle.at(0.0))

    def _going_on(self, shop: object, state: Walker) -> Walker:
        return state._replace(genome=state.best.genome, cost=state.best.cost)

    def step(self, shop: object, state: Walker, key: Array, clock: Clock) -> Walker:
        length = max(len(leaf) for leaf in jax.tree.leaves(state.genome))
        # A GPU's moves are slow, and it must answer the clock between steps.
        moves = self.STEP_MOVES if self.neighbours == 1 else max(1, min(16, self.STEP_GENES // length))
        cooling = Cooling(self.hot * (1 + (self.TINY / length) ** 2), self.cold, self.cycle, length)
        cycle, heat = cooling.step(state.cycle, clock.progress, moves * self.neighbours**0.5)

        def propose(state: Walker, turn: Turn) -> tuple[Walker, Array, Scored]:
            keys = fence(random.fold(key, turn.number * self.neighbours + indices(self.neighbours)))
            genomes = each(lambda key: self.model.move(state.genome, key), keys)
            rises = rises_from(state.cost, costs := self.model.costs(genomes))
            shares = jnp.where(rises == 0, 0, rises / jnp.maximum(state.rise, jnp.finfo(rises.dtype).tiny))
            state = state._replace(best=state.best.update(genomes, costs), rise=tracked_rise(state.rise, rises))
            return state, shares, Scored(genomes, costs)

        def settle(state: Walker, tried: Scored, verdict: Verdict) -> Walker:
            genome, cost = choose(verdict.accepted, member(tried, verdict.lane), Scored(state.genome, state.cost))
            return state._replace(genome=genome, cost=cost)

        return anneal(state._replace(cycle=cycle), propose, settle, moves, key, heat)
