"""NSGA-II, by Deb, Pratap, Agarwal and Meyarivan (2002), with the shop's own crossover and move."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start, parameter
from jaxsched.built_in import FRONT
from jaxsched.kernels import random
from jaxsched.kernels.loops import Tree, choose, each, indices, member, native, take
from jaxsched.kernels.operators.fronts import Archive, crowding_of, joined, ranks_of
from jaxsched.models.front import FrontModel


class Population(NamedTuple):
    best: Best  # its genome is the members, as an `Archive`
    ranks: Int[Array, " members"]
    crowding: Float[Array, " members"]


def _survivors(members: Archive, count: int, best: Best | None = None) -> Population:
    """Whole fronts while they fit, and of the next the least crowded."""
    ranks = ranks_of(members.values)
    ranks, room, order = lax.sort((ranks, -crowding_of(members.values, ranks), indices(len(ranks))), num_keys=2)
    kept = member(members, order[:count])
    cost = kept.values[:, 0].min()
    best = best._replace(genome=kept, cost=cost).counting(count) if best else Best.of(kept, cost).counting(count - 1)
    return Population(best, ranks[:count], -room[:count])


def _children(model: FrontModel, mothers: Tree, fathers: Tree, keys: Array, crossing: float, mutating: float) -> Tree:
    def child(mother: Tree, father: Tree, key: Array) -> Tree:
        genome = choose(random.uniform(key, 0) < crossing, model.crossover(mother, father, random.fold(key, 1)), mother)
        return choose(random.uniform(key, 2) < mutating, model.move(genome, random.fold(key, 3)), genome)

    return each(child, mothers, fathers, keys)


@dataclass(frozen=True)
class NSGA2(Algorithm):
    """One iteration is one generation. The result is the last generation's first front."""

    name = "nsga2"
    kinds = (FRONT,)
    scores_objective = False
    model: ClassVar[FrontModel]

    population: int = parameter(100, 4, 2**13, shape=True)
    crossover_rate: float = parameter(0.9, 0, 1)
    mutation_rate: float = parameter(1.0, 0, 1)  # the chance of one move. The paper changes one gene on average

    def evaluated_at_once(self) -> int:
        return self.population

    def init(self, shop: Tree, start: Start, key: Array) -> Population:
        """Random genomes, and a schedule that was given."""
        genomes = jax.vmap(self.model.random_genome)(random.split(key, self.population))
        genomes = jax.tree.map(
            lambda many, one: many.at[0].set(jnp.where(start.given, one, many[0])), genomes, start.genome
        )
        return _survivors(Archive(genomes, self.model.values(genomes)), self.population)

    def step(self, shop: Tree, state: Population, key: Array, clock: Clock) -> Population:
        parents, count = state.best.genome, self.population
        one, other = random.below(key, count, indices(4 * count).reshape(2, 2, count))
        (rank, other_rank), (room, other_room) = ((take(each, one), take(each, other)) for each in state[1:])
        winners = jnp.where((rank < other_rank) | ((rank == other_rank) & (room >= other_room)), one, other)
        mothers, fathers = (member(parents.genomes, each) for each in winners)
        keys = random.split(random.fold(key, -1), count)
        children = native(_children)(self.model, mothers, fathers, keys, self.crossover_rate, self.mutation_rate)
        return _survivors(joined(parents, Archive(children, self.model.values(children))), count, state.best)
