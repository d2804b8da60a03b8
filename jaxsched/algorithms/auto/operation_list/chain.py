"""Annealing over a job shop's operation list, which decodes only what a move can have changed.

The list is decoded in blocks, from a stored state at the block before the move. It stops early if
the schedule is again as it was, or if the move has cost too much and is not catching up.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from jaxsched.algorithms.protocol import Scored
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import AFTER, Genome, JobArrays, fold_links, ready_time
from jaxsched.kernels.decoders.job_shop import end_time, objective, speed_factors
from jaxsched.kernels.loops import Scalar, argmin, fence, get, indices, made_when, put, repeat, when
from jaxsched.kernels.operators import job_moves
from jaxsched.kernels.operators.permutations import places_of

_MOST_BLOCKS = 64
_PATIENCE = 5  # temperatures by which a move may trail, and still be decoded to the end


class Settings(NamedTuple):
    temperature: Scalar
    reach: Scalar  # places that an operation may move
    reassign: Scalar  # the chance that it changes its machine
    job_rate: Scalar  # the chance of moving a whole job


class Chain(NamedTuple):
    genome: Genome
    places: Int[Array, " operations"]
    ends: Float[Array, " operations"]
    free: Float[Array, "blocks+1 machines"]  # at the start of each block
    cost: Float[Array, ""]


def _block_size(shop: JobArrays) -> int:
    return max(12, -(-len(shop.job) // _MOST_BLOCKS))


def _take_team(teams: Array, ready: Array, end: Array) -> Array:
    """A class's sorted free times, after the team that fits `ready` best takes an operation.

    Which team is which does not matter, and leaving that out saves a search in every step.
    """
    later = jnp.pad(teams[1:], (0, 1), constant_values=jnp.inf)
    kept = jnp.where(later <= ready, teams, later)
    return jnp.minimum(kept, jnp.maximum(jnp.pad(kept[:-1], (1, 0)), end))


class _Placing(NamedTuple):
    ends: Array
    free: Array
    rise: Array  # in cost
    delay: Array  # summed over the operations
    last_changed: Array  # the last place that may change


def _decode_block(
    shop: JobArrays, chain: Chain, factors: Array | None, block: Array, last_changed: Array
) -> tuple[Chain, _Placing, Array]:
    """The chain with one more block decoded, what that changed, and whether the rest stays as it was."""

    def place(position: Array, now: _Placing) -> _Placing:
        ends, free, rise, delay, last_changed = now
        operation = get(chain.genome.order, position)
        ready = ready_time(shop, ends, operation)
        option = get(shop.first_option, operation)
        if shop.pooled:
            machine = get(shop.products.team_class, operation)
            ready, teams, machine = fence((ready, get(free, machine), machine))
            start = jnp.maximum(ready, teams[0])
        else:
            option += get(chain.genome.choice, operation)
            machine = get(shop.option_machine, option)
            start = jnp.maximum(ready, get(free, machine))
        end = end_time(shop, factors, start, option, machine)
        end, old, operation, machine, ends, free = fence((end, get(ends, operation), operation, machine, ends, free))
        if shop.weight is not None and shop.due is not None:
            due = get(shop.due, operation)
            rise += get(shop.weight, operation) * (jnp.maximum(end, due) - jnp.maximum(old, due))

        def affected(last: Array, after: Array) -> Array:
            return jnp.maximum(last, jnp.where(after < shop.operations, get(chain.places, after), 0))

        last_changed = jnp.where(end != old, fold_links(shop, AFTER, operation, affected, last_changed), last_changed)
        free = put(free, machine, fence(_take_team(teams, ready, end)) if shop.pooled else end)
        return _Placing(put(ends, operation, end), free, rise, delay + (end - old), last_changed)

    zero = jnp.zeros_like(chain.cost)
    first = block * _block_size(shop)
    stop = jnp.minimum(first + _block_size(shop), shop.operations)
    placed = repeat(first, stop, place, _Placing(chain.ends, get(chain.free, block), zero, zero, last_changed))
    same, chain = fence(((placed.free != get(chain.free, block + 1)).sum(dtype=jnp.int32) == 0, chain))
    chain = chain._replace(ends=placed.ends, free=put(chain.free, block + 1, placed.free))
    return chain, placed, same & (placed.last_changed < stop)


class _Decoding(NamedTuple):
    chain: Chain
    block: Array
    rise: Array
    last_changed: Array
    over: Array
    abandoned: Array


def _decode(shop: JobArrays, chain: Chain, first: Array, last: Array, allowed: Array) -> Chain:
    """Decode after a change between two places. The cost is infinite if it was given up."""
    factors = speed_factors(shop, chain.genome.workers)
    size = _block_size(shop)

    def one_block(now: _Decoding) -> _Decoding:
        chain, placed, settled = _decode_block(shop, now.chain, factors, now.block, now.last_changed)
        stop = (now.block + 1) * size
        rise = now.rise + placed.rise
        over = settled | (stop >= shop.operations)
        abandoned = ~over & (stop > last) & (rise > allowed) & (placed.delay >= 0)
        return _Decoding(chain, now.block + 1, rise, placed.last_changed, over, abandoned)

    no = jnp.bool_(False)
    begun = _Decoding(chain, lax.div(first, jnp.int32(size)), jnp.zeros_like(chain.cost), last, no, no)
    done = lax.while_loop(lambda now: ~(now.over | now.abandoned), one_block, begun)
    chain = done.chain
    infinite = jnp.full_like(chain.cost, jnp.inf)
    cost = made_when(~done.abandoned, lambda ends: objective(shop, ends, chain.genome.workers), chain.ends, infinite)
    return chain._replace(cost=cost)


def unscored(shop: JobArrays, genome: Genome) -> Chain:
    blocks = -(-len(shop.job) // _block_size(shop))
    free = shop.products.teams if shop.pooled else shop.available
    ends = jnp.zeros_like(shop.release)
    return Chain(
        genome,
        places_of(genome.order),
        ends,
        jnp.broadcast_to(free, (blocks + 1, *free.shape)),
        ends[0] + jnp.inf,
    )


class _Teams(NamedTuple):
    ends: Array
    free: Array
    choice: Array


def with_teams(shop: JobArrays, genome: Genome) -> Genome:
    """Name the teams that annealing left open: the one that starts soonest, and has waited least."""
    team = indices(len(shop.available))

    def place(position: Array, now: _Teams) -> _Teams:
        ends, free, choice = now
        operation = get(genome.order, position)
        ready = ready_time(shop, ends, operation)
        option = get(shop.first_option, operation)
        first = get(shop.option_machine, option)
        own = (first <= team) & (team < first + get(shop.option_count, operation))
        start = jnp.maximum(ready, jnp.where(own, free, jnp.inf).min())
        best = argmin(jnp.where(own & (free <= start), -free, jnp.inf))
        end, best, first, (ends, free, choice) = fence((start + get(shop.option_time, option), best, first, now))
        return _Teams(put(ends, operation, end), put(free, best, end), put(choice, operation, best - first))

    empty = _Teams(jnp.zeros_like(shop.release), shop.available, genome.choice)
    return genome._replace(choice=repeat(0, shop.operations, place, empty).choice)


def anneal(
    shop: JobArrays, genome: Genome, best: Scored, key: Array, settings: Settings, moves: int
) -> tuple[Chain, Scored]:
    """Decode a genome, try `moves` moves from it, and keep the best genome and cost that are seen."""

    def attempt(turn: Array, carry: tuple[Chain, Scored]) -> tuple[Chain, Scored]:
        chain, best = carry
        own = fence(random.fold(key, turn))
        unmoved = job_moves.Neighbour(chain.genome, chain.places, jnp.int32(0), shop.operations - 1)
        rates = settings.reach, settings.reassign, settings.job_rate
        now = when(turn > 0, lambda now: job_moves.neighbour(shop, now.genome, now.places, own, *rates), unmoved)
        allowed = settings.temperature * random.exponential(own, 6)
        new = _decode(
            shop,
            chain._replace(genome=now.genome, places=now.places),
            now.first,
            now.last,
            allowed + _PATIENCE * settings.temperature,
        )
        chain = when((new.cost - chain.cost <= allowed) | (turn == 0), lambda _: new, chain)
        return chain, when(new.cost < best.cost, lambda _: Scored(new.genome, new.cost), best)

    chain, (found, cost) = repeat(0, moves + 1, attempt, (unscored(shop, genome), best))
    if shop.pooled:
        found = when(cost < best.cost, lambda found: with_teams(shop, found), found)
    return chain, Scored(found, cost)
