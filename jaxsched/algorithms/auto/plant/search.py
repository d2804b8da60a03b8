"""Annealing for plants, which sets its own heat by how many worse schedules it accepts."""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxsched.algorithms.auto.cooling import Cycle
from jaxsched.algorithms.auto.plant import chain, moves
from jaxsched.algorithms.auto.plant.blame import Blame, blamed, no_blame
from jaxsched.algorithms.auto.plant.chain import Chain, Guide
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Scored, Start
from jaxsched.kernels import random
from jaxsched.kernels.decoders import plant
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import chosen_options
from jaxsched.kernels.loops import Scalar, Tree, fence, indices, native, repeat, take, when

_MOVES = 1000  # in a step, at most
_STEP_OPERATIONS = 4_000_000  # moves in a step, times operations
_STALE = 50  # the blame is traced again after as many accepted moves as the operations, over this


class State(NamedTuple):
    best: Best
    genome: Genome
    ends: Float[Array, " operations"]
    cycle: Cycle
    temperature: Float[Array, ""]
    given: Array


class _Walk(NamedTuple):
    kept: Chain
    tried: Chain  # the same between moves
    cost: Array
    slope: Array  # what the late jobs add to it in the search
    scratch: moves.Scratch
    blame: Blame
    changes: Array  # since the blame was traced
    best: Scored
    climbs: Array  # accepted moves that cost more
    falls: Array


class _Settings(NamedTuple):
    temperature: Scalar
    patience: Scalar
    haste: Scalar
    odds: moves.Odds


def _guide(shop: JobArrays, haste: Scalar) -> Guide:
    terms, jobs = shop.plant.terms, shop.plant.jobs
    owner = indices(len(jobs.lasts)) if jobs.owner is None else jobs.owner
    weight = jobs.weight * sum(terms.get(name, 0) for name in ("weighted_completion", "weighted_tardiness"))
    weight += 1e-9 * len(terms.keys() & {"late_jobs", "max_tardiness"})  # enough to be blamed
    due = jnp.where("weighted_completion" in terms, 0, jobs.due)
    weight, due = jnp.where(due < jnp.inf, weight, 0), jnp.where(due < jnp.inf, due, 0)
    empty = jnp.zeros_like(shop.release)
    return Guide(haste, *(empty.at[jobs.lasts].set(take(values, owner)) for values in (weight, due)))


def _priced(shop: JobArrays, now: Chain) -> tuple[Array, Array]:
    """The cost, and a slope for `late_jobs`, by which a job that is nearly in time counts for a little less."""
    rules = shop.plant
    ends = plant.job_ends(rules.jobs, now.ends)
    cost = plant.objective(rules, ends, now.spent.sum())
    if "late_jobs" not in rules.terms:
        return cost, jnp.zeros_like(cost)
    late = jnp.maximum(ends - rules.jobs.due, 0)
    return cost, rules.terms["late_jobs"] * (rules.jobs.weight * late / (late + ends.max() / 16 + 1)).sum()


def _anneal(
    shop: JobArrays, genome: Genome, best: Scored, guide: Guide, key: Array, settings: _Settings, count: int
) -> Any:
    """Decode a genome, try `count` moves from it, and keep the best genome and cost that are seen."""

    def genome_of(now: Chain) -> Genome:
        return Genome(genome.workers, now.listing.order, now.listing.option - shop.first_option)

    def attempt(turn: Array, walk: _Walk) -> _Walk:
        own, fresh = fence(random.fold(key, turn)), turn == 0
        stale = ~fresh & (walk.changes * _STALE >= shop.operations)
        blame = when(stale, lambda old: blamed(shop, walk.kept, guide, old), walk.blame)
        moved = moves.Moved(walk.tried.listing, walk.scratch, jnp.int32(0), shop.operations - 1)
        moved = when(~fresh, lambda now: moves.move(shop, now.listing, now.scratch, blame, own, settings.odds), moved)
        allowed = jnp.where(fresh, jnp.inf, settings.temperature * random.exponential(own, -1))
        tried = walk.tried._replace(listing=moved.listing)
        done = chain.decode(shop, tried, guide, moved.first, moved.last, allowed + settings.patience)
        infinite = jnp.full_like(walk.cost, jnp.inf)
        cost, slope = when(~done.hopeless, lambda _: _priced(shop, done.chain), (infinite, infinite))
        rise = (cost - walk.cost) + (slope - walk.slope) + guide.haste * done.delay
        accepted, improves = fence((fresh | (rise <= allowed), cost < walk.best.cost))
        best, tried = fence((when(improves, lambda _: Scored(genome_of(done.chain), cost), walk.best), done.chain))
        kept, tried = fence((chain.copied(shop, tried, walk.kept, moved.first, done.block * accepted), tried))
        tried = chain.copied(shop, kept, tried, moved.first, done.block * ~accepted)
        changes = jnp.where(stale, 0, walk.changes) + (accepted & (done.delay != 0))
        return _Walk(
            kept,
            tried,
            jnp.where(accepted, cost, walk.cost),
            jnp.where(accepted, slope, walk.slope),
            moved.scratch,
            blame,
            changes,
            best,
            walk.climbs + (accepted & ~fresh & (rise > settings.temperature / 4)),
            walk.falls + ~accepted,
        )

    first, zero, none = chain.unscored(shop, genome), jnp.zeros_like(best.cost), jnp.int32(0)
    walk = _Walk(first, first, zero, zero, moves.new_scratch(shop), no_blame(shop), shop.operations, best, none, none)
    walk = repeat(0, count + 1, attempt, walk)
    return genome_of(walk.kept), walk.kept.ends, walk.best, walk.climbs / (walk.climbs + walk.falls + 1.0)


@dataclass(frozen=True)
class PlantAnnealing(Algorithm):
    improves_start = True

    hot: float = 0.03  # the share of worse moves that pass, at first
    cold: float = 0.001
    cycle: float = 100.0  # the most moves in one cooling, times the square of the operations
    patience: float = 2.0  # temperatures by which a move may trail, and still be decoded to the end
    haste: float = 0.01
    batch: float = 0.2
    job: float = 0.1
    exchange: float = 0.1
    anywhere: float = 0.1
    reassign: float = 0.3
    focus: float = 0.5
    keeping: float = 0.5
    reach: float = 1.0
    whim: float = 1.0
    time: float = 1.0  # of an ordinary operation
    changeover: float = 1.0

    @staticmethod
    def suits(shop: Tree) -> bool:
        return isinstance(shop, JobArrays) and shop.plant is not None

    def adapted(self, encoding: Any) -> Algorithm:
        shop = encoding.arrays
        tables = shop.plant.changeovers
        return replace(self, time=_typical(shop.option_time), changeover=_typical(tables.times) if tables else 1.0)

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        ends, cost = _scored(shop, start.genome)
        return State(Best.of(start.genome, cost), start.genome, ends, Cycle.at(0.0), jnp.zeros_like(cost), start.given)

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        count = max(16, min(_MOVES, _STEP_OPERATIONS // len(shop.job)))
        size = shop.operations.astype(jnp.float32)
        cycle, phase = state.cycle.advanced(clock.progress, count / (self.cycle * size**2))
        wanted = self.hot * (self.cold / self.hot) ** phase
        terms = shop.plant.terms
        temperature = jnp.where(state.temperature > 0, state.temperature, 0.1 * self.time * sum(terms.values()))
        odds = moves.Odds(
            self.batch, self.job, self.exchange, self.anywhere, self.reassign, self.focus, self.keeping, self.reach,
            self.whim * self.changeover,
        )  # fmt: skip
        genome, ends, (found, cost), climbed = native(functools.partial(_anneal, count=count))(
            shop,
            _in_order_of_start(shop, state.genome, state.ends),
            Scored(state.best.genome, state.best.cost),
            _guide(shop, self.haste * temperature / self.time),
            key,
            _Settings(temperature, self.patience * temperature, 0.0, odds),
        )
        temperature *= jnp.exp(0.1 * jnp.clip(1 - climbed / wanted, -2, 1))
        best = state.best._replace(genome=found, cost=cost).counting(count)
        return State(best, genome, ends, cycle, temperature, state.given)


def _typical(times: Any) -> float:
    return float(np.median(times[times > 0])) if times.any() else 1.0


@native
def _scored(shop: JobArrays, genome: Genome) -> tuple[Array, Array]:
    ends, spent = plant.decode(shop, genome)
    return ends, plant.objective(shop.plant, plant.job_ends(shop.plant.jobs, ends), spent)


def _in_order_of_start(shop: JobArrays, genome: Genome, ends: Array) -> Genome:
    """The same schedule, listed by start, so that near places in the list are near in time."""
    starts = plant.starts_of(shop, ends, *chosen_options(shop, genome))
    starts = jnp.where(indices(len(starts)) < shop.operations, starts, jnp.inf)
    return genome._replace(
        order=take(genome.order, jnp.argsort(take(starts, genome.order), stable=True).astype(jnp.int32))
    )
