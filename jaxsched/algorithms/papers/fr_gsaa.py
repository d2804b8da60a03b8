"""Jiang and Yan's genetic simulated annealing within the feasible region, for re-entrant shops."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.papers.population import Population, first_population, mates
from jaxsched.algorithms.protocol import Algorithm, Clock, Scored, Start, parameter
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_cost
from jaxsched.kernels.loops import choose, each, fence, get, indices, member, put, repeat, take, tuned_as, when
from jaxsched.kernels.operators import job_moves
from jaxsched.kernels.operators.permutations import places_of, reorder
from jaxsched.kernels.operators.repair import repair
from jaxsched.kernels.operators.selection import roulette


class _Filling(NamedTuple):
    order: Array
    donated: Array  # how many so far


def _reorder_in_turn(size: Array, own: Array, chosen: Array, other: Array) -> Array:
    def gather(place: Array, now: _Filling) -> _Filling:
        item = get(other, place)
        return _Filling(put(now.order, now.donated, item), now.donated + get(chosen, item))

    def fill(place: Array, now: _Filling) -> _Filling:
        item = get(own, place)
        new = jnp.where(get(chosen, item), get(donations, now.donated), item)
        return _Filling(put(now.order, place, new), now.donated + get(chosen, item))

    donations = repeat(0, size, gather, _Filling(other, jnp.int32(0))).order
    return repeat(0, size, fill, _Filling(own, jnp.int32(0))).order


@tuned_as(_reorder_in_turn)
def _reorder(size: Array, own: Array, chosen: Array, other: Array) -> Array:
    return reorder(own, chosen & (indices(len(own)) < size), other)


def subtree_crossover(shop: JobArrays, own: Genome, other: Genome, key: Array) -> Genome:
    """Take over one sub-tree of each product: its order, in the places that it holds, and its teams.

    A sub-tree is an operation that is no leaf, in one pass of one unit, with all below it.
    """
    products = shop.products
    operation = indices(len(shop.job))
    drawn = products.inner_first + random.below(key, products.inner_count, indices(len(products.inner_count)))
    top = take(jnp.where(products.inner_count > 0, take(products.inner, drawn), -1), products.product)
    chosen = (take(products.subtree_first, top) <= operation) & (operation <= top)
    order = _reorder(shop.operations, own.order, chosen, other.order)
    return Genome(own.workers, repair(shop, order), jnp.where(chosen, other.choice, own.choice))


class _Offspring(NamedTuple):
    kept: Scored
    best: Scored  # that was seen, even if it was not kept
    evaluations: Array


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

    def evaluated_at_once(self) -> int:
        return self.population

    def init(self, shop: JobArrays, start: Start, key: Array) -> Population:
        return first_population(shop, start, key, self.population)

    def step(self, shop: JobArrays, state: Population, key: Array, clock: Clock) -> Population:
        levels = jnp.maximum(1, jnp.floor(self.start_temperature / self.end_temperature + 1e-4))
        temperature = self.start_temperature / (1 + jnp.floor(clock.progress * levels)) * shop.products.ticks
        parents, costs = member(
            (state.genomes, state.costs), roulette(random.fold(key, 0), state.costs, self.population)
        )
        partner, pair = mates(self.population)

        def attempt(now: _Offspring, genome: Genome, chance: Array) -> _Offspring:
            new = Scored(genome, job_shop_cost(shop, genome))
            accepted = ~self.annealing | (new.cost - now.kept.cost <= temperature * chance)
            accepted, better = fence((accepted, new.cost < now.best.cost))
            return _Offspring(choose(accepted, new, now.kept), choose(better, new, now.best), now.evaluations + 1)

        def breed(own: Scored, other: Genome, shared: Array, key: Array) -> _Offspring:
            def cross(now: _Offspring) -> _Offspring:
                return attempt(
                    now, subtree_crossover(shop, now.kept.genome, other, shared), random.exponential(key, -2)
                )

            def mutate(now: _Offspring) -> _Offspring:
                return attempt(now, mutation(shop, now.kept.genome, key), random.exponential(key, -3))

            now = when(random.uniform(shared, -1) < self.crossover_rate, cross, _Offspring(own, own, jnp.int32(0)))
            return when(random.uniform(key, -1) < self.mutation_rate, mutate, now)

        keys = random.fold(random.fold(key, 1), pair), random.split(random.fold(key, 2), self.population)
        children = each(breed, Scored(parents, costs), member(parents, partner), *keys)
        best = state.best.update(*children.best).counting(children.evaluations.sum(dtype=jnp.int32) - self.population)
        return Population(best, *children.kept)
