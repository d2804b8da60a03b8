"""`expected-cost` under drawn times: `auto` finds a plan for the planned ones, and annealing lowers its mean.

All candidates meet the same scenarios, a block at a time, and one is dropped as soon as it looks too poor to pass.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxsched.algorithms.auto import nested
from jaxsched.algorithms.auto.annealing import Turn, Verdict, anneal
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start, parameter, tables
from jaxsched.algorithms.rises import tracked_rise
from jaxsched.kernels import random
from jaxsched.kernels.decoders.drawn import DrawnShop, loads_in, over_rows, scenarios_of
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.forms import on_cpu
from jaxsched.kernels.loops import Tree, choose, each, fence, get, indices, native, put, repeat_while, when
from jaxsched.kernels.rules.ovens import Ovens
from jaxsched.kernels.rules.rule import rule_of
from jaxsched.models import scenarios
from jaxsched.models.encoding import Encoding
from jaxsched.models.shop_model import ShopModel
from jaxsched.schedules.checker import checked_placement

_LANES = 32  # scenarios in a block
_MOST_DRAWS = 2**21  # scenarios times operations in the search
_STEP_DRAWS = 2**22  # moves times those of a block
_FRESH_DRAWS = 2**24
_FRESH_SCENARIOS = 10_000


class Tables(NamedTuple):
    shop: DrawnShop
    unit: Array  # the model's costs in one of `shop`


class Walker(NamedTuple):
    genome: Tree
    costs: Float[Array, "blocks lanes"]
    mark: Array  # of the first block's ends. A genome with the same one has the same orders on its machines
    rise: Array  # a small one
    blocks: Array  # that it has run


class State(NamedTuple):
    best: Best
    genome: Tree
    rise: Array
    first: nested.State
    factors: Float[Array, "blocks items lanes"]


class Stage(NamedTuple):
    """Of the search. While it is hot, a few blocks judge a move well enough, and each step takes others."""

    heat: Array
    first_block: Array
    blocks: Array


class _Trial(NamedTuple):
    blocks: Array  # that are done
    costs: Array
    mark: Array
    total: Array  # of the rises
    squares: Array
    goes_on: Array


def _block(given: Tables, genome: Tree, factors: Array) -> tuple[Array, Array]:
    found = scenarios_of(given.shop, genome, factors)
    ends = over_rows(jnp.add, found.job_ends * (1 + indices(len(found.job_ends)))[:, None])
    return found.costs * given.unit, (ends + found.costs).sum()


def _as_planned(model: Encoding, given: Tables, genome: Tree) -> tuple[Tables, Tree, Array]:
    """What the planned times decide: the ovens' loads, and the penalty for breaking a hard rule."""
    shop, penalty = model.arrays, jnp.zeros(())
    if isinstance(shop, JobArrays) and shop.plant and shop.plant.penalty is not None:
        penalty = jnp.where(model.is_allowed(cost := model.cost(genome)), 0, cost)
    if isinstance(shop, JobArrays) and rule_of(shop, Ovens):
        genome, leaders = loads_in(shop, genome)
        given = given._replace(shop=given.shop._replace(leaders=leaders))
    return given, genome, penalty


def _judged(model: Encoding, given: Tables, genome: Tree, factors: Array) -> tuple[Array, Array]:
    given, genome, penalty = _as_planned(model, given, genome)
    costs, marks = each(functools.partial(_block, given, genome), factors)
    return costs + penalty, marks


def _walked(
    model: Encoding, given: Tables, factors: Array, walker: Walker, key: Array, stage: Stage, moves: int
) -> Walker:
    def tried(now: Walker, genome: Tree, allowed: Array) -> _Trial:
        tables, genome, penalty = _as_planned(model, given, genome)

        def one_block(trial: _Trial) -> _Trial:
            block = lax.rem(stage.first_block + trial.blocks, jnp.int32(len(factors)))
            own, mark = fence(_block(tables, genome, get(factors, block)))
            costs, count = put(trial.costs, block, own + penalty), (trial.blocks + 1) * _LANES
            rises, mark = own + penalty - get(now.costs, block), jnp.where(trial.blocks == 0, mark, trial.mark)
            total, squares = trial.total + rises.sum(), trial.squares + jnp.square(rises).sum()
            error = jnp.sqrt(jnp.maximum(squares - total**2 / count, 0))
            is_same = (mark == now.mark) & (total == 0)
            goes_on = (total - count * allowed <= 0.5 * error) & ~is_same
            return _Trial(trial.blocks + 1, costs, mark, total, squares, goes_on)

        first = _Trial(jnp.int32(0), now.costs, now.mark, jnp.zeros(()), jnp.zeros(()), jnp.bool_(True))
        return repeat_while(lambda trial: trial.goes_on, stage.blocks, one_block, first)

    def propose(now: Walker, turn: Turn) -> tuple[Walker, Array, tuple[Tree, _Trial]]:
        genome = model.move(now.genome, turn.key())
        if on_cpu():
            trial = tried(now, genome, turn.allowed() * now.rise)
        else:
            total = ((costs := _judged(model, given, genome, factors)[0]) - now.costs).sum()
            trial = _Trial(jnp.int32(len(factors)), costs, now.mark, total, total, jnp.bool_(True))
        rise = trial.total / (trial.blocks * _LANES)
        is_whole = (trial.blocks >= stage.blocks) | ((trial.mark == now.mark) & (rise == 0))
        share = jnp.where(is_whole, jnp.where(rise == 0, 0, rise / jnp.maximum(now.rise, 1e-300)), jnp.inf)
        now = now._replace(blocks=now.blocks + trial.blocks, rise=tracked_rise(now.rise, rise[None]))
        return now, share, (genome, trial)

    def settle(now: Walker, move: tuple[Tree, _Trial], verdict: Verdict) -> Walker:
        genome, trial = move
        return choose(verdict.accepted, now._replace(genome=genome, costs=trial.costs, mark=trial.mark), now)

    return anneal(walker, propose, settle, moves, key, stage.heat)


@dataclass(frozen=True)
class LowestMean(Algorithm):
    scores_objective = False
    _is_wide = True

    spread: float = 0.0
    blocks: int = parameter(1, 1, shape=True)
    moves: int = parameter(1, 1, shape=True)  # in a step
    first: nested.Nested = tables()
    given: Tables = tables()
    hot: float = 0.1  # this and the next as shares of a rise that nine in ten exceed
    cold: float = 0.01
    fewest: float = 2.0  # blocks, at first

    FIRST_SHARE = 0.5  # of the budget

    @classmethod
    def made_for(cls, model: ShopModel, spread: float, count: int, auto: Algorithm) -> Self:
        drawing = scenarios.drawing_of(model.problem, spread)
        effort = drawing.shop.items * _LANES * (1 if drawing.shop.owner is None else 32)
        return cls(
            spread,
            blocks=max(1, min(count, _MOST_DRAWS * _LANES // effort) // _LANES),
            moves=max(1, min(256, _STEP_DRAWS // effort)),
            first=nested.Nested.of(model.problem, auto, cls.FIRST_SHARE),
            given=Tables(drawing.shop._replace(limits=None), np.float64(drawing.model.unit / model.unit)),  # type: ignore[arg-type]
        )

    def init(self, shop: Tree, start: Start, key: Array) -> State:
        numbers = indices(self.blocks * _LANES).reshape(self.blocks, _LANES)
        draw = functools.partial(scenarios.factors_of, self.given.shop.items, self.spread, random.fold(key, -1))
        factors = jax.vmap(draw)(numbers)
        best = Best.of(start.genome, _judged(self.model, self.given, start.genome, factors)[0].mean())
        return State(best, start.genome, jnp.float64(0), self.first.init(shop, start, key), factors)

    def step(self, shop: Tree, state: State, key: Array, clock: Clock) -> State:
        def search_first(now: State) -> State:
            first = self.first.step(shop, now.first, key, clock)
            best = now.best.counting(first.best.evaluations - now.first.best.evaluations)
            return now._replace(best=best, first=first, genome=nested.shaped_like(first.best.genome, now.genome))

        was_over = state.first.is_over
        state = when(~was_over, search_first, state)
        costs, marks = _judged(self.model, self.given, state.genome, state.factors)
        best = state.best.offer(state.genome, costs.mean()).counting(costs.size)
        state = state._replace(best=best, genome=choose(was_over, state.genome, best.genome))
        return when(was_over, lambda now: self._lower(now, costs, marks, key, clock), state)

    def _lower(self, state: State, costs: Array, marks: Array, key: Array, clock: Clock) -> State:
        phase = jnp.clip((clock.progress - self.first.share) / (1 - self.first.share), 0, 1)
        blocks = jnp.ceil(self.fewest * (self.blocks / self.fewest) ** phase).clip(max=self.blocks).astype(jnp.int32)
        stage = Stage(self.hot * (self.cold / self.hot) ** phase, random.below(key, self.blocks, -1), blocks)
        walker = Walker(state.genome, costs, get(marks, stage.first_block), state.rise, jnp.int32(0))
        walk = native(functools.partial(_walked, moves=self.moves if on_cpu() else min(self.moves, 4)))
        walker = walk(self.model, self.given, state.factors, walker, key, stage)
        return state._replace(best=state.best.counting(walker.blocks * _LANES), genome=walker.genome, rise=walker.rise)

    def report(self, encoding: Encoding, genome: object, seed: int) -> dict[str, object]:
        schedule, shop = encoding.schedule(genome), encoding.problem
        effort = len(shop.network) * (8 if shop.network.is_plant else 1)
        count, fresh = max(_LANES, min(_FRESH_SCENARIOS, _FRESH_DRAWS // effort)), scenarios.fresh_key(seed)
        drawing = scenarios.drawing_of(shop, self.spread)
        costs = scenarios.run(drawing, checked_placement(shop, schedule), self.spread, count, fresh)[0]
        return {"schedule": schedule, "expected_cost": scenarios.estimate_of(costs)}
