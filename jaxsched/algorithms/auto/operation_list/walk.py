"""Annealing over the operation list at one temperature, with the moves of `job_moves`."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.auto import chain
from jaxsched.algorithms.auto.annealing import Turn, Verdict, anneal
from jaxsched.algorithms.auto.operation_list.teams import with_classes, with_teams
from jaxsched.algorithms.auto.settings import List
from jaxsched.algorithms.protocol import Scored
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import cost_from, speed_factors
from jaxsched.kernels.loops import Scalar, get, made_when, when
from jaxsched.kernels.operators import job_moves
from jaxsched.kernels.operators.permutations import places_of
from jaxsched.kernels.rules.rule import Choices


class Rates(NamedTuple):
    span: Scalar  # places that an operation may move
    reassign: Scalar
    job_rate: Scalar


class Kept(NamedTuple):
    genome: Genome
    places: Array
    chain: chain.Chain
    cost: Array


def walk(
    shop: JobArrays, genome: Genome, best: Scored, key: Array, temperature: Scalar, rates: Rates, moves: int
) -> tuple[Kept, Scored]:
    """Decode a genome and try so many moves. Returns where that ends, and the best that was seen."""
    timed = with_classes(shop) if shop.pooled else shop

    def propose(now: tuple[Kept, Scored], turn: Turn) -> tuple[tuple[Kept, Scored], Array, Kept]:
        (kept, _), own = now, turn.key()
        unmoved = job_moves.Neighbour(kept.genome, kept.places, jnp.int32(0), shop.operations - 1)
        genome, places, first, last = when(
            turn.number > 0, lambda now: job_moves.neighbour(shop, now.genome, now.places, own, *rates), unmoved
        )

        def option_of(operation: Array) -> Array:
            return get(shop.first_option, operation) + (0 if shop.pooled else get(genome.choice, operation))

        allowed = jnp.where(turn.number > 0, turn.allowed() + List.PATIENCE * temperature, jnp.inf)
        done = chain.decode(
            timed,
            chain.Listed(genome.order, places, Choices(option_of, None, speed_factors(shop, genome.workers))),
            kept.chain,
            first,
            last,
            chain.Patience(allowed),
        )

        def cost_of(new: chain.Chain) -> Array:
            return cost_from(shop, new.ends, genome.workers, chain.total_spent(shop, new))

        cost = made_when(~done.abandoned, cost_of, done.chain, jnp.full_like(kept.cost, jnp.inf))
        return now, jnp.where(turn.number > 0, cost - kept.cost, 0), Kept(genome, places, done.chain, cost)

    def settle(now: tuple[Kept, Scored], new: Kept, verdict: Verdict) -> tuple[Kept, Scored]:
        kept, best = now
        return when(verdict.accepted, lambda _: new, kept), when(
            new.cost < best.cost, lambda _: Scored(new.genome, new.cost), best
        )

    size = max(List.SMALLEST_BLOCK, -(-len(shop.job) // List.MOST_BLOCKS))
    first = Kept(genome, places_of(genome.order), chain.unscored(timed, size), jnp.zeros_like(best.cost))
    kept, (found, cost) = anneal((first, best), propose, settle, moves + 1, key, temperature)
    if shop.pooled:
        found = when(cost < best.cost, lambda found: with_teams(shop, found), found)
    return kept, Scored(found, cost)
