"""Jiang's hybrid genetic algorithm with variable neighbourhood search, for job shops with workers."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.papers.population import Population, first_population, mates
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start, parameter
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_cost, job_shop_costs
from jaxsched.kernels.loops import Scalar, argmin, choose, fence, get, indices, member, native, put, repeat, when
from jaxsched.kernels.operators import job_moves
from jaxsched.kernels.operators.permutations import order_crossover, reverse, shuffle, two_places
from jaxsched.kernels.operators.repair import repair
from jaxsched.kernels.operators.selection import roulette


def crossover(shop: JobArrays, own: Genome, other: Genome, key: Array) -> Genome:
    """One cell's workers, order crossover, and two-point crossover. The order needs repair."""
    workers = job_moves.cross_workers(shop, own.workers, other.workers, key)
    order = order_crossover(own.order, other.order, *two_places(random.fold(key, 0), shop.operations), shop.operations)
    first, last = two_places(random.fold(key, 1), shop.operations)
    gene = indices(len(order))
    return Genome(workers, order, jnp.where((first <= gene) & (gene <= last), other.choice, own.choice))


def mutation(shop: JobArrays, genome: Genome, key: Array) -> Genome:
    """One machine's workers, a reversal, and one operation's machine. The order needs repair."""
    machine, operation = random.below(key, shop.machines, 0), random.below(key, shop.operations, 1)
    return Genome(
        job_moves.redraw_workers(shop, genome.workers, machine, random.fold(key, 0)),
        reverse(genome.order, *two_places(random.fold(key, 1), shop.operations)),
        put(genome.choice, operation, job_moves.other_choice(shop, genome, operation, key, 2)),
    )


def _shuffle_span(shop: JobArrays, genome: Genome, key: Array) -> Genome:
    """N1: shuffle the operations between two places, and repair them."""
    first, last = two_places(random.fold(key, 0), shop.operations)
    return genome._replace(order=repair(shop, shuffle(genome.order, first, last, key)))


def _reassign(shop: JobArrays, genome: Genome, key: Array, flexible: Array, count: Array, times: Scalar) -> Genome:
    """N2: give `times` random operations, of the `count` that have a choice, another machine."""

    def change(turn: Array, genome: Genome) -> Genome:
        operation = get(flexible, random.below(key, count, 2 * turn))
        choice, genome = fence((job_moves.other_choice(shop, genome, operation, key, 2 * turn + 1), genome))
        return genome._replace(choice=put(genome.choice, operation, choice))

    return repeat(0, times, change, genome)


class _Walk(NamedTuple):
    best: Best
    genome: Genome
    cost: Array


class _Settings(NamedTuple):
    rounds: Scalar
    moves: Scalar  # in a round, after its shake
    threshold: Scalar
    reassignments: Scalar


def vns(shop: JobArrays, best: Best, key: Array, flexible: Array, settings: _Settings) -> Best:
    """Shake in one neighbourhood, descend by threshold accepting, and go back to N1 on success."""
    count = (shop.option_count > 1).sum(dtype=jnp.int32)

    def one_round(number: Array, carry: tuple[Best, Array]) -> tuple[Best, Array]:
        best, in_n2 = carry

        def key_of(turn: Scalar) -> Array:
            return random.fold(key, number * (settings.moves + 1) + turn)

        def n1(turn: Scalar, genome: Genome) -> Genome:
            return _shuffle_span(shop, genome, key_of(turn))

        def n2(turn: Scalar, genome: Genome) -> Genome:
            if not shop.flexible:
                return n1(turn, genome)
            return _reassign(shop, genome, key_of(turn), flexible, count, settings.reassignments)

        def attempt(turn: Array, neighbourhood: Callable[[Array, Genome], Genome], walk: _Walk) -> _Walk:
            new = neighbourhood(turn, walk.genome)
            cost = job_shop_cost(shop, new)
            allowed = settings.threshold * (1 - turn.astype(jnp.float32) / jnp.float32(settings.moves))
            kept = choose((cost - walk.cost) / walk.cost <= allowed, (new, cost), (walk.genome, walk.cost))
            return _Walk(walk.best.offer(new, cost).counting(1), *kept)

        def try_both(pair: Array, walk: _Walk) -> _Walk:
            walk = attempt(2 * pair + 1, n1, walk)
            return when(2 * pair + 2 <= settings.moves, functools.partial(attempt, 2 * pair + 2, n2), walk)

        shaken = when(~in_n2, functools.partial(n1, 0), best.genome)
        shaken = when(in_n2, functools.partial(n2, 0), shaken)
        cost = job_shop_cost(shop, shaken)
        walk = _Walk(best.offer(shaken, cost).counting(1), shaken, cost)
        found = repeat(0, (settings.moves + 1) // 2, try_both, walk).best
        return found, ~in_n2 & (found.cost == best.cost)

    best, _ = repeat(0, settings.rounds, one_round, (best, jnp.bool_(False)))
    return best


@dataclass(frozen=True)
class HGAVNS(Algorithm):
    """A genetic algorithm over workers, order and machines, with a VNS on each generation's best.

    One iteration is one generation.
    """

    name = "hga-vns"
    kinds = ("job_shop",)

    population: int = parameter(50, 2, 10_000, shape=True)
    generations: int = parameter(300, 1)
    crossover_rate: float = parameter(0.8, 0, 1)
    mutation_rate: float = parameter(0.2, 0, 1)
    vns: bool = parameter(True, trips=True)
    reassignments: int = parameter(10, 1, 10_000, trips=True)  # k1
    vns_rounds: int = parameter(4, 1, 10_000, trips=True)
    vns_moves: int = parameter(25, 1, 10_000, trips=True)  # in a round
    threshold: float = parameter(0.01)  # the relative rise accepted as a round begins; it falls to 0

    def default_iterations(self) -> int:
        return self.generations

    def evaluated_at_once(self) -> int:
        return 1 if self.vns else self.population  # the VNS takes most of the time, one genome after another

    def init(self, shop: JobArrays, start: Start, key: Array) -> Population:
        return first_population(shop, start, key, self.population)

    def step(self, shop: JobArrays, state: Population, key: Array, clock: Clock) -> Population:
        parents = member(state.genomes, roulette(random.fold(key, 0), state.costs, self.population))
        partner, pair = mates(self.population)

        def breed(own: Genome, other: Genome, shared: Array, key: Array) -> Genome:
            child = choose(random.uniform(shared, -1) < self.crossover_rate, crossover(shop, own, other, shared), own)
            child = choose(random.uniform(key, -1) < self.mutation_rate, mutation(shop, child, key), child)
            return child._replace(order=repair(shop, child.order))

        keys = random.fold(random.fold(key, 1), pair), random.split(random.fold(key, 2), self.population)
        genomes = jax.vmap(breed)(parents, member(parents, partner), *keys)
        costs = job_shop_costs(shop, genomes)

        leader = Best.among(genomes, costs)
        flexible = jnp.nonzero(shop.option_count > 1, size=len(shop.job))[0].astype(jnp.int32)
        settings = _Settings(self.vns_rounds * self.vns, self.vns_moves, self.threshold, self.reassignments)
        leader = native(vns)(shop, leader, random.fold(key, 3), flexible, settings)
        genomes, costs = jax.tree.map(
            lambda all, one: put(all, argmin(costs), one), (genomes, costs), (leader.genome, leader.cost)
        )
        return Population(state.best.offer(leader.genome, leader.cost).counting(leader.evaluations), genomes, costs)
