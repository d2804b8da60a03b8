"""Annealing at one temperature. A move is tried on a copy, and only the span that it touched is copied, either way."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.auto.plant import chain, moves
from jaxsched.algorithms.auto.plant.blame import Blame, blamed, no_blame
from jaxsched.algorithms.auto.plant.chain import Chain, Guide
from jaxsched.algorithms.protocol import Scored
from jaxsched.kernels import random
from jaxsched.kernels.decoders import plant
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.loops import Scalar, choose, fence, made_when, repeat, when

_STALE = 50  # the blame is traced again after as many accepted moves as the operations, over this
_PATIENCE = 0.5  # temperatures by which a move may trail, and still be decoded to the end


class Settings(NamedTuple):
    temperature: Scalar
    guide: Guide
    move_settings: moves.MoveSettings


class _Price(NamedTuple):
    cost: Array
    slope: Array  # for `late_jobs`, by which a job that is nearly in time counts for less in the search


class _Walk(NamedTuple):
    kept: Chain
    tried: Chain  # the same between moves
    price: _Price
    scratch: moves.Scratch
    blame: Blame
    changes: Array  # since the blame was traced
    best: Scored


def _priced(shop: JobArrays, now: Chain) -> _Price:
    rules = shop.plant
    ends = plant.job_ends(rules.jobs, now.ends)
    cost = plant.objective(rules, ends, now.spent.sum())
    if "late_jobs" not in rules.terms:
        return _Price(cost, jnp.zeros_like(cost))
    late = jnp.maximum(ends - rules.jobs.due, 0)
    return _Price(cost, rules.terms["late_jobs"] * (rules.jobs.weight * late / (late + ends.max() / 16 + 1)).sum())


def anneal(
    shop: JobArrays, genome: Genome, best: Scored, key: Array, settings: Settings, count: int
) -> tuple[Genome, Array, Scored]:
    """Decode a genome and try `count` moves. Returns where that ends, its ends, and the best that was seen."""
    temperature, guide, move_settings = settings

    def genome_of(now: Chain) -> Genome:
        return Genome(genome.workers, now.listing.order, now.listing.option - shop.first_option)

    def attempt(turn: Array, walk: _Walk) -> _Walk:
        own, fresh = fence(random.fold(key, turn)), turn == 0
        stale = ~fresh & (walk.changes * _STALE >= shop.operations)
        blame = when(stale, lambda old: blamed(shop, *fence((walk.kept, guide, old))), walk.blame)
        moved = moves.Moved(walk.tried.listing, walk.scratch, jnp.int32(0), shop.operations - 1)
        moved = when(~fresh, lambda now: moves.move(shop, now.listing, now.scratch, blame, own, move_settings), moved)
        allowed = jnp.where(fresh, jnp.inf, temperature * random.exponential(own, -1))
        done = chain.decode(
            shop,
            walk.tried._replace(listing=moved.listing),
            guide._replace(critical=blame.critical),
            moved.first,
            moved.last,
            allowed + _PATIENCE * temperature,
        )
        unknown = _Price(*jnp.full(2, jnp.inf, best.cost.dtype))
        price = made_when(~done.abandoned, lambda now: _priced(shop, now), done.chain, unknown)
        rise = (price.cost - walk.price.cost) + (price.slope - walk.price.slope) + guide.delay_weight * done.delay
        accepted, improves = fence((fresh | (rise <= allowed), price.cost < walk.best.cost))
        found = made_when(improves, lambda now: Scored(genome_of(now), price.cost), done.chain, walk.best)
        found, tried = fence((found, done.chain))
        kept, tried = fence((chain.copied(shop, tried, walk.kept, moved.first, done.block * accepted), tried))
        tried = chain.copied(shop, kept, tried, moved.first, done.block * ~accepted)
        changes = jnp.where(stale, 0, walk.changes) + (accepted & (done.delay != 0))
        return _Walk(kept, tried, choose(accepted, price, walk.price), moved.scratch, blame, changes, found)

    first, free = chain.unscored(shop, genome), _Price(*jnp.zeros(2, best.cost.dtype))
    walk = _Walk(first, first, free, moves.new_scratch(shop), no_blame(shop), shop.operations, best)
    walk = repeat(0, count + 1, attempt, walk)
    return genome_of(walk.kept), walk.kept.ends, walk.best
