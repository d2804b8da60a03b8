"""A plain genetic algorithm for every model. To write your own, start from a copy of this file."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import PyTree, Shaped

from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start, parameter
from jaxsched.errors import InputError
from jaxsched.kernels import choose, member, tournament


class Population(NamedTuple):
    best: Best
    genomes: PyTree  # every array has the members on its first axis
    costs: Shaped[Array, " members"]


@dataclass(frozen=True)
class GA(Algorithm):
    """Tournaments choose the parents, and their children replace all but the `elites`.

    One iteration is one generation. The model supplies the crossover, and its move is the mutation.
    """

    name = "ga"
    improves_start = True

    population: int = parameter(64, 2, 2**20, shape=True)
    elites: int = parameter(2, 0, 2**20, shape=True)  # the best members, which survive as they are
    tournament_size: int = parameter(3, 1, 64, shape=True)
    crossover_rate: float = parameter(0.9, 0, 1)
    mutation_rate: float = parameter(0.8, 0, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.elites >= self.population:
            raise InputError("parameter elites must be below population")

    def evaluated_at_once(self) -> int:
        return self.population

    def init(self, shop: PyTree, start: Start, key: Array) -> Population:
        """Random genomes, and the start as one of them."""
        genomes = jax.vmap(self.model.random_genome)(jax.random.split(key, self.population))
        genomes = jax.tree.map(lambda many, one: many.at[0].set(one), genomes, start.genome)
        costs = self.model.costs(genomes)
        return Population(Best.among(genomes, costs), genomes, costs)

    def step(self, shop: PyTree, state: Population, key: Array, clock: Clock) -> Population:
        keys = jax.random.split(key, self.population - self.elites)
        children = jax.vmap(lambda key: self.child(state, key))(keys)
        costs = self.model.costs(children)

        survivors = jnp.argsort(state.costs)[: self.elites]
        elite = member(state.genomes, survivors)
        return Population(
            best=state.best.update(children, costs),
            genomes=jax.tree.map(lambda old, new: jnp.concatenate([old, new]), elite, children),
            costs=jnp.concatenate([state.costs[survivors], costs]),
        )

    def child(self, parents: Population, key: Array) -> PyTree:
        selecting, crossing, mutating, deciding = jax.random.split(key, 4)
        winners = tournament(selecting, parents.costs, count=2, size=self.tournament_size)
        mother = member(parents.genomes, winners[0])
        father = member(parents.genomes, winners[1])
        crossover_draw, mutation_draw = jax.random.uniform(deciding, (2,))

        child = choose(crossover_draw < self.crossover_rate, self.model.crossover(mother, father, crossing), mother)
        return choose(mutation_draw < self.mutation_rate, self.model.move(child, mutating), child)
