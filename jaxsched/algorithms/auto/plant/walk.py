"""Annealing at one temperature. A move is tried on a copy, and only the span that it touched is copied, either way."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.auto import chain
from jaxsched.algorithms.auto.annealing import Turn, Verdict, anneal
from jaxsched.algorithms.auto.guidance import smoothing
from jaxsched.algorithms.auto.plant import legs, moves, rule_moves, swaps
from jaxsched.algorithms.auto.plant.blame import Blame, blamed, no_blame
from jaxsched.algorithms.auto.plant.cliffs import Cliffs
from jaxsched.algorithms.auto.plant.listing import Plan, copied, plan_of
from jaxsched.algorithms.auto.settings import Plant
from jaxsched.algorithms.protocol import Scored
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import Spent, first_floor, measured, objective_of, with_penalty
from jaxsched.kernels.decoders.objective import EndMeasures, cost_of
from jaxsched.kernels.loops import Scalar, choose, fence, made_when, when
from jaxsched.kernels.operators.job_moves import move_worker
from jaxsched.kernels.rules.holding import Holding
from jaxsched.kernels.rules.rule import rule_of
from jaxsched.kernels.rules.stability import Stability
from jaxsched.kernels.rules.stocks import Stocks


class Settings(NamedTuple):
    temperature: Scalar
    delay_weight: Scalar  # the price of a tick on any end
    move_settings: moves.MoveSettings
    time: Scalar  # an ordinary one
    breach_weight: Scalar  # the price of a tick of a breach
    cliffs: Cliffs | None


class _Price(NamedTuple):
    cost: Array  # as it is felt, which is never more than it is
    guide: Array  # what the walk goes by, but for the delays
    breach: Array


class _Walk(NamedTuple):
    kept: Plan
    tried: Plan  # the same between moves
    price: _Price
    scratch: legs.Scratch
    blame: Blame
    changes: Array  # since the blame was traced
    best: Scored


class _Trial(NamedTuple):
    price: _Price
    first: Array  # place that it has touched
    stop_block: Array
    changes_ends: Array


def _costed(shop: JobArrays, plan: Plan, cliffs: Cliffs | None) -> tuple[Array, EndMeasures, Spent]:
    spent, felt = chain.total_spent(shop, plan.chain), [cliffs.felt] if cliffs else []
    measures = measured(shop, plan.chain.ends, plan.workers, spent.loads, *felt)
    return cost_of(objective_of(shop), measures, spent.cost), measures, spent


def _scored(shop: JobArrays, plan: Plan) -> Scored:
    cost, _, spent = _costed(shop, plan, None)
    return Scored(plan.genome(shop), with_penalty(shop, cost, spent))


def _priced(shop: JobArrays, plan: Plan, settings: Settings) -> _Price:
    cost, measures, spent = _costed(shop, plan, settings.cliffs)
    breach = jnp.zeros_like(cost) if spent.breach is None else spent.breach
    fine = jnp.where(breach > 0, settings.breach_weight * (breach + Plant.LEAST_BREACH * settings.time), 0)
    return _Price(with_penalty(shop, cost, spent), cost + smoothing(shop, measures) + fine, breach)


def _hope(shop: JobArrays, price: _Price, time: Scalar) -> Scalar:
    """By how much a move may yet pay in ways that its rise so far does not show."""
    hope = sum(2 * share * time for term, share in objective_of(shop).terms() if not term.adds_up)
    return (
        jnp.where(price.breach > 0, jnp.inf, hope) if (stocks := rule_of(shop, Stocks)) and stocks.can_breach else hope
    )


def walk(
    shop: JobArrays, genome: Genome, best: Scored, key: Array, settings: Settings, count: Scalar
) -> tuple[Scored, Array, Scored]:
    """Decode a genome and try `count` moves. Returns where that ends, its breach, and the best that was seen."""
    temperature, delay_weight, move_settings, time, breach_weight, cliffs = settings

    def propose(now: _Walk, turn: Turn) -> tuple[_Walk, Array, _Trial]:
        own, fresh = turn.key(), turn.number == 0
        stale = ~fresh & (now.changes * Plant.STALE >= shop.operations)
        blame = when(stale, lambda old: blamed(shop, *fence((now.kept, old))), now.blame)
        workers, whole = now.tried.workers, fresh  # then all is decoded
        if shop.crew:
            whole |= random.uniform(own, -1) < Plant.WORKER_RATE
            workers = when(whole & ~fresh, lambda workers: move_worker(shop, workers, own), workers)
        moved = legs.Moved(now.tried.listing, now.scratch, jnp.int32(0), shop.operations - 1)
        shifts = ~whole
        if rule_of(shop, Holding):
            shifts &= ~(holds := shifts & (random.uniform(own, -100) < Plant.HOLD_RATE))
            moved = when(
                holds,
                lambda old: rule_moves.hold(shop, old.listing, old.scratch, now.kept.chain.ends, own, time),
                moved,
            )
        if rule_of(shop, Stability):
            shifts &= ~(restores := shifts & (random.uniform(own, -101) < Plant.RESTORE_RATE))
            moved = when(restores, lambda old: rule_moves.restore(shop, old.listing, old.scratch, own), moved)
        shifts &= ~(trades := shifts & (random.uniform(own, -102) < move_settings.swap))
        moved = when(trades, lambda old: swaps.swap(shop, old.listing, old.scratch, blame, own, move_settings), moved)
        moved = when(shifts, lambda old: moves.move(shop, old.listing, old.scratch, blame, own, move_settings), moved)
        allowed = jnp.where(
            whole, jnp.inf, turn.allowed() + Plant.PATIENCE * temperature + _hope(shop, now.price, time)
        )
        # What was held for the operations that have moved lies a little before them.
        first = jnp.maximum(moved.first - 2 * shop.machines, 0) if now.tried.chain.held else moved.first
        tried = Plan(moved.listing, now.tried.chain, workers)
        done = chain.decode(
            shop,
            tried.listed(shop),
            tried.chain,
            first,
            moved.last,
            chain.Patience(allowed, delay_weight, blame.critical, breach_weight, *([cliffs.felt] if cliffs else [])),
            now.kept.chain.floors if tried.chain.held else None,
        )
        tried, unknown = tried._replace(chain=done.chain), _Price(*jnp.full(3, jnp.inf, best.cost.dtype))
        price = made_when(~done.abandoned, lambda plan: _priced(shop, plan, settings), tried, unknown)
        rise = (price.guide - now.price.guide) + delay_weight * done.delay
        now = now._replace(tried=tried, scratch=moved.scratch, blame=blame, changes=jnp.where(stale, 0, now.changes))
        first = first if done.lowest_block is None else done.lowest_block * tried.chain.block_size
        return now, jnp.where(fresh, 0, rise), _Trial(price, first, done.block, done.delay != 0)

    def settle(now: _Walk, trial: _Trial, verdict: Verdict) -> _Walk:
        accepted, improves = fence((verdict.accepted, trial.price.cost < now.best.cost))

        def offered(best: Scored) -> Scored:
            new = _scored(shop, fence((now.tried, best.cost))[0])
            return when(new.cost < best.cost, lambda _: new, best)

        found = when(improves, offered, now.best)
        found, tried = fence((found, now.tried))
        kept, tried = fence((copied(shop, tried, now.kept, trial.first, trial.stop_block * accepted), tried))
        tried = copied(shop, kept, tried, trial.first, trial.stop_block * ~accepted)
        price, changes = choose(accepted, trial.price, now.price), now.changes + (accepted & trial.changes_ends)
        return now._replace(kept=kept, tried=tried, price=price, changes=changes, best=found)

    size = max(Plant.SMALLEST_BLOCK, len(first_floor(shop)) // Plant.FLOOR_FOR_AN_OPERATION)
    first, free = plan_of(shop, genome, chain.unscored(shop, size)), _Price(*jnp.zeros(3, best.cost.dtype))
    begun = _Walk(first, first, free, legs.new_scratch(shop), no_blame(shop), shop.operations, best)
    ended = anneal(begun, propose, settle, count + 1, key, temperature)
    return _scored(shop, ended.kept), ended.price.breach, ended.best
