"""`auto` for a model of which nothing is known but its cost and moves: annealing that sets its own heat."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jaxtyping import Float, Shaped

from jaxsched.algorithms.auto.cooling import Cycle
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start, parameter
from jaxsched.algorithms.rises import first_rise, rises_from, tracked_rise
from jaxsched.kernels import random
from jaxsched.kernels.loops import Tree, argmin, choose, each, fence, get, indices, member, repeat

_MOVES_IN_A_STEP = 64
_MOST_GENES = 2**24  # in the neighbours of one move


class Walker(NamedTuple):
    best: Best
    genome: Tree
    cost: Shaped[Array, ""]
    rise: Float[Array, ""]  # a small one
    cycle: Cycle


@dataclass(frozen=True)
class GeneralAnnealing(Algorithm):
    """Each move draws `neighbours` changes of one genome, and takes the one that passes by most."""

    improves_start = True
    native = True

    neighbours: int = parameter(1, 1, shape=True)
    hot: float = 0.4  # this and the next as shares of a small rise
    cold: float = 0.01
    cycle: float = 400.0  # the most moves in one cooling, times the square of the genome's length

    def evaluated_at_once(self) -> int:
        return self.neighbours

    def adapted(self, encoding: Any) -> Algorithm:
        genes = sum(np.size(leaf) for leaf in jax.tree.leaves(encoding.start))
        return replace(self, neighbours=max(1, min(self.neighbours, _MOST_GENES // genes)))

    def init(self, shop: Tree, start: Start, key: Array) -> Walker:
        cost = self.model.cost(start.genome)
        rise = first_rise(self.model, start.genome, cost, key)
        return Walker(Best.of(start.genome, cost), start.genome, cost, rise, Cycle.at(0.0))

    def step(self, shop: Tree, state: Walker, key: Array, clock: Clock) -> Walker:
        length = max(len(leaf) for leaf in jax.tree.leaves(state.genome))
        # A GPU's moves are slow, and it must answer the clock between steps.
        moves = _MOVES_IN_A_STEP if self.neighbours == 1 else max(1, min(16, 4000 // length))
        cycle, phase = state.cycle.advanced(clock.progress, moves * self.neighbours**0.5 / (self.cycle * length**2))
        # In a tiny genome every move is a large one, so it starts hotter.
        hot = self.hot * (1 + (12 / length) ** 2)
        heat = hot * (self.cold / hot) ** phase

        def attempt(turn: Array, state: Walker) -> Walker:
            counter = turn * self.neighbours + indices(self.neighbours)
            genomes = each(lambda key: self.model.move(state.genome, key), fence(random.fold(key, counter)))
            costs = self.model.costs(genomes)
            rises = rises_from(state.cost, costs)
            margins = rises - heat * state.rise * random.exponential(key, counter)
            winner = argmin(margins)
            accepted = fence(get(margins, winner) <= 0)
            genome, cost = choose(accepted, member((genomes, costs), winner), (state.genome, state.cost))
            return Walker(state.best.update(genomes, costs), genome, cost, tracked_rise(state.rise, rises), cycle)

        return repeat(0, moves, attempt, state)
