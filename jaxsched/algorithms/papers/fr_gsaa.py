"""Jiang and Yan's genetic simulated annealing within the feasible region, for re-entrant shops."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.papers.population import Population, first_population, mates
from jaxsched.algorithms.protocol import Algorithm, Clock, Start, parameter
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_shop import Genome, JobArrays, job_shop_cost
from jaxsched.kernels.loops import choose, each, fence, get, indices, member, put, repeat, take, when
from jaxsched.kernels.operators import job_moves
from jaxsched.kernels.operators.permutations import places_of
from jaxsched.kernels.operators.repair import repair
from jaxsched.kernels.operators.selection import roulette


def subtree_crossover(shop: JobArrays, own: Genome, other: Genome, key: Array) -> Genome:
    """Take over one sub-tree of each product: its order, in the places that it holds, and its teams.

    A sub-tree is an operation that is no leaf, in one pass of one unit, with all below it.
    """
    products, operation = shop.products, indices(len(shop.job))
    drawn = products.inner_first + random.below(key, products.inner_count, indices(len(products.inner_count)))
    top = take(jnp.where(products.inner_count > 0, take(products.inner, drawn), -1), products.product)
    chosen = (take(products.subtree_first, top) <= operation) & (operation <= top)

    def gather(place: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        item = get(other.order, place)
        return put(carry[0], carry[1], item), carry[1] + get(chosen, item)

    def fill(place: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        item = get(own.order, place)
        return put(carry[0], place, jnp.where(get(chosen, item), get(donated, carry[1]), item)), carry[1] + get(
            chosen, item
        )

    donated, _ = repeat(0, shop.operations, gather, (other.order, jnp.int32(0)))
    order, _ = repeat(0, shop.operations, fill, (own.order, jnp.int32(0)))
    return Genome(own.workers, repair(shop, order), jnp.where(chosen, other.choice, own.choice))


def mutation(shop: JobArrays, genome: Genome, key: Array) -> Genome:
    """Move one gene to a random place within its feasible range."""
    now = job_moves.Neighbour(genome, places_of(genome.order), jnp.int32(0), jnp.int32(0))
    return job_moves.move_operation(shop, now, key, shop.operations, 0.0).genome


@dataclass(frozen=True)
class FRGSAA(Algorithm):
    """A genetic algorithm whose children replace their parents by the Metropolis rule.

    One iteration is one generation. Without `annealing`, children always replace their parents.
    """

    name = "fr-gsaa"
    kinds = ("reentrant_shop",)
    native = True

    population: int = parameter(50, 2, 10_000, shape=True)
    generations: int = parameter(100, 1, 10_000)  # at each temperature
    crossover_rate: float = parameter(0.9, 0, 1)
    mutation_rate: float = parameter(0.3, 0, 1)
    start_temperature: float = parameter(100.0, 0.01, 1e5)
    end_temperature: float = parameter(1.0, 0.01, 1e5)
    annealing: bool = parameter(True)

    def default_iterations(self) -> int:
        levels = max(1, int(self.start_temperature / self.end_temperature + 1e-4))
        return min(2**30, self.generations * levels)

    def init(self, shop: JobArrays, start: Start, key: Array) -> Population:
        return first_population(shop, start, key, self.population)

    def step(self, shop: JobArrays, state: Population, key: Array, clock: Clock) -> Population:
        levels = jnp.maximum(1, jnp.floor(self.start_temperature / self.end_temperature + 1e-4))
        temperature = self.start_temperature / (1 + jnp.floor(clock.progress * levels)) * shop.products.ticks
        parents, costs = member(state[1:], roulette(random.fold(key, 0), state.costs, self.population))
        partner, pair = mates(self.population)

        def breed(own: Genome, cost: Array, other: Genome, shared: Array, key: Array) -> Any:
            def attempt(change: Any, counter: int, now: Any) -> Any:
                (genome, cost), seen, count = now
                new = change(genome)
                new_cost = job_shop_cost(shop, new)
                accepted = ~self.annealing | (new_cost - cost <= temperature * random.exponential(key, counter))
                accepted, better = fence((accepted, new_cost < seen[1]))
                return (
                    choose(accepted, (new, new_cost), (genome, cost)),
                    choose(better, (new, new_cost), seen),
                    count + 1,
                )

            now = (own, cost), (own, cost), jnp.int32(0)
            crosses = random.uniform(shared, -1) < self.crossover_rate
            now = when(crosses, lambda now: attempt(lambda g: subtree_crossover(shop, g, other, shared), -2, now), now)
            mutates = random.uniform(key, -1) < self.mutation_rate
            return when(mutates, lambda now: attempt(lambda g: mutation(shop, g, key), -3, now), now)

        keys = random.fold(random.fold(key, 1), pair), random.split(random.fold(key, 2), self.population)
        children, seen, counts = each(breed, parents, costs, member(parents, partner), *keys)
        best = state.best.update(*seen).counting(counts.sum(dtype=jnp.int32) - self.population)
        return Population(best, *children)
