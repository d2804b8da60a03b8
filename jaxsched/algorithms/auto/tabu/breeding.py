"""A small population of job-shop schedules, whose blends start the walks of a local search."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int, Shaped

from jaxsched.algorithms.auto.settings import Memetic
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.loops import Scalar, argmin, choose, get, indices, member, native, put


class Solution(NamedTuple):
    order: Int[Array, " operations"]
    choice: Int[Array, " operations"]
    middles: Float[Array, " operations"]  # a time for each operation that respects precedence
    cost: Shaped[Array, ""]


class Population(NamedTuple):
    elite: Solution  # with a leading axis of members
    walks: Int[Array, ""]  # that have ended
    spread: Float[Array, ""]  # the distance between the first two
    latest: Solution  # the newest member, for the other islands


class Blend(NamedTuple):
    """A child's order is its mother's, sorted by `times`."""

    mother: Solution
    choice: Int[Array, " operations"]
    times: Float[Array, " operations"]


class Rates(NamedTuple):
    noise: Scalar  # by which jobs are shifted, as a share of the schedule's length
    scatter: Scalar  # the same, until the population is full
    mutation: Scalar  # the chance that an operation draws a new machine
    exchange: Scalar  # the chance of no blend, but a member in which two jobs change places
    mosaic: Scalar  # how far each job leans to one parent, from 0 to 1


def unfilled(like: Solution, size: int) -> Population:
    elite = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (size, *leaf.shape)), like)
    return Population(elite, jnp.int32(0), jnp.float32(0), like)


def _distances(shop: JobArrays, population: Population, found: Solution) -> Float[Array, " members"]:
    apart = jnp.abs(population.elite.middles - found.middles[None])
    return jnp.where((indices(len(shop.job)) < shop.operations)[None], apart, 0).sum(1)


def _admit(shop: JobArrays, population: Population, found: Solution, spacing: Scalar) -> Population:
    """A walk's best replaces the member that it is too near, or else the worst, if it is better."""
    (elite, walks, spread, latest), distances = population, _distances(shop, population, found)
    spread = jnp.where(walks == 1, distances[0], spread)
    slot = jnp.where(distances.min() <= spacing * spread, argmin(distances), argmin(-elite.cost))
    slot = jnp.where(walks < len(distances), walks, slot)
    kept, latest = choose(found.cost <= get(elite.cost, slot), (found, found), (member(elite, slot), latest))
    elite = jax.tree.map(lambda members, one: put(members, slot, one), elite, kept)
    return Population(elite, walks + 1, spread, latest)


@native
def with_visitor(shop: JobArrays, population: Population, visitor: Solution, spacing: Scalar) -> Population:
    """Another island's latest, unless it has none yet or this one has been here."""
    is_new = visitor.middles.any() & (_distances(shop, population, visitor).min() > 0) & (population.walks > 0)
    return choose(is_new, _admit(shop, population, visitor, spacing), population)


def _exchange(shop: JobArrays, solution: Solution, key: Array) -> Float[Array, " operations"]:
    """Shifts with which each of two jobs ends when the other did."""
    real = indices(len(shop.job)) < shop.operations
    one, other = (real & (shop.job == get(shop.job, random.below(key, shop.operations, label))) for label in (-4, -5))
    apart = jnp.where(other, solution.middles, 0).max() - jnp.where(one, solution.middles, 0).max()
    return jnp.where(one, apart, jnp.where(other, -apart, 0))


def _blend(shop: JobArrays, population: Population, key: Array, rates: Rates) -> Blend:
    """A child of two members.

    The mean of two schedules' times keeps every order on which they agree, precedence included,
    and so does shifting whole jobs. Until the population is full, large shifts make new members.
    """
    size, operation = len(population.elite.cost), indices(len(shop.job))
    real, filling = operation < shop.operations, population.walks < size
    first = jnp.where(filling, 0, random.below(key, size, -1))
    exchanges = ~filling & (random.uniform(key, -3) < rates.exchange)
    second = jnp.where(filling | exchanges, first, (first + 1 + random.below(key, size - 1, -2)) % size)
    mother, father = member(population.elite, first), member(population.elite, second)
    shifts = (random.uniform(random.fold(key, 0), shop.job) - 0.5) * jnp.where(real, mother.middles, 0).max()
    shifts = jnp.where(exchanges, _exchange(shop, mother, key), shifts * jnp.where(filling, rates.scatter, rates.noise))
    share = 0.5 + rates.mosaic * jnp.where(random.uniform(random.fold(key, 3), shop.job) < 0.5, 0.5, -0.5)
    times = share * mother.middles + (1 - share) * father.middles + shifts
    chance = random.uniform(random.fold(key, 1), operation)
    choice = jnp.where(chance < 0.5, mother.choice, father.choice)
    mutated = chance < jnp.where(filling, Memetic.FIRST_MUTATION, rates.mutation)
    choice = jnp.where(mutated, random.below(random.fold(key, 2), shop.option_count, operation), choice)
    return Blend(mother, choice, times)


@native
def breed(
    shop: JobArrays,
    population: Population,
    found: Solution,
    key: Array,
    spacing: Array,
    rates: Rates,
) -> tuple[Population, Blend]:
    """Take in a walk's best, and make the next walk's start."""
    population = _admit(shop, population, found, spacing)
    return population, _blend(shop, population, key, rates)
