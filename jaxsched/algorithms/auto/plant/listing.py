"""A genome as the plant's search keeps it, so that a move touches only its own span."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from jaxsched.algorithms.auto.chain import Chain, Listed
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import Spent, speed_factors
from jaxsched.kernels.loops import Tree, get, put, repeat, when
from jaxsched.kernels.operators.permutations import places_of
from jaxsched.kernels.rules.rule import Choices


class Listing(NamedTuple):
    order: Int[Array, " operations"]
    places: Int[Array, " operations"]
    option: Int[Array, " operations"]
    level: Int[Array, " operations"] | None  # where work is held back


class Plan(NamedTuple):
    listing: Listing
    chain: Chain
    workers: Int[Array, " machines"]

    def genome(self, shop: JobArrays) -> Genome:
        choice, level = self.listing.option - shop.first_option, self.listing.level
        return Genome(self.workers, self.listing.order, choice if level is None else jnp.concatenate([choice, level]))

    def listed(self, shop: JobArrays) -> Listed:
        order, places, option, level = self.listing
        level_of = None if level is None else functools.partial(get, level)
        return Listed(
            order, places, Choices(functools.partial(get, option), level_of, speed_factors(shop, self.workers))
        )


def plan_of(shop: JobArrays, genome: Genome, chain: Chain) -> Plan:
    choice, level = genome.choice[: len(shop.job)], genome.choice[len(shop.job) :]
    listing = Listing(genome.order, places_of(genome.order), shop.first_option + choice, level if len(level) else None)
    return Plan(listing, chain, genome.workers)


def copied(shop: JobArrays, source: Plan, target: Plan, first: Array, stop_block: Array) -> Plan:
    """`target` made like `source`, which differs from place `first` until a block."""
    size, stop_block = source.chain.block_size, jnp.minimum(stop_block, len(source.chain.floors) - 1)

    def by_operation(plan: Plan) -> Tree:
        return plan.listing.option, plan.listing.level, plan.chain.ends, plan.chain.held

    def copy_at(index: Array, given: Tree, own: Tree) -> Tree:
        return jax.tree.map(lambda new, old: put(old, index, get(new, index)), given, own)

    def copy_place(place: Array, now: tuple[Array, Array, object]) -> tuple[Array, Array, object]:
        operation = get(source.listing.order, place)
        return (
            put(now[0], place, operation),
            put(now[1], operation, place),
            copy_at(operation, by_operation(source), now[2]),
        )

    def copy_block(block: Array, now: tuple[Array, Spent]) -> tuple[Array, Spent]:
        return copy_at(block + 1, source.chain.floors, now[0]), copy_at(block, source.chain.spent, now[1])

    stop, begun = jnp.minimum(stop_block * size, shop.operations), (*target.listing[:2], by_operation(target))
    order, places, (option, level, ends, held) = repeat(first, stop, copy_place, begun)
    blocks = repeat(lax.div(first, jnp.int32(size)), stop_block, copy_block, (target.chain.floors, target.chain.spent))
    workers = when(stop_block > 0, lambda _: source.workers, target.workers) if shop.crew else target.workers
    return Plan(Listing(order, places, option, level), Chain(ends, *blocks, held, target.chain.size), workers)
