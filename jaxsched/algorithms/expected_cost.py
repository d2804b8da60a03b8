"""A search for the lowest simulated cost. In a re-entrant shop that is one for dispatching priorities."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.algorithms.auto import Auto
from jaxsched.algorithms.lowest_mean import LowestMean
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start, parameter
from jaxsched.built_in import SHOPS
from jaxsched.dispatching import rules
from jaxsched.dispatching.floor import NO_WORKERS
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.decoders.simulation import completions
from jaxsched.kernels.loops import choose, get, put, take
from jaxsched.kernels.operators.permutations import places_of
from jaxsched.models.encoding import Encoding
from jaxsched.models.reentrant_shop import ReentrantModel
from jaxsched.models.scenarios import MOST_SPREAD, estimate_of, fresh_key
from jaxsched.models.shop_model import ShopModel
from jaxsched.problems.ticks import dot

_BLOCK = 16  # scenarios between two looks at a comparison
Keys = TypeVar("Keys", Array, np.ndarray)
_MOST_WORK = 4e8  # scenarios times the square of the operations, which bounds the time of a step
_FRESH_SCENARIOS = 10_000


class State(NamedTuple):
    best: Best  # its genome is a key for each operation: the least goes first
    costs: Array  # [blocks, _BLOCK], by scenario
    scenario_keys: Array


class _Trial(NamedTuple):
    blocks: Array  # that are done
    costs: Array
    promising: Array


def _priorities(keys: Keys) -> Keys:
    return ((keys + np.float32(8)).clip(0, 16) * 2**26).astype(np.int32)


def _mutated(shop: JobArrays, keys: Array, key: Array) -> Array:
    """Shift the keys of a unit or a product, or of one step or sub-tree in a unit or a product."""
    products = shop.products
    operation = random.below(key, shop.operations, 0)
    unit = shop.job == get(shop.job, operation)
    product = products.product == get(products.product, operation)
    top = get(products.template, operation)
    step = products.template == top
    subtree = (get(products.subtree_first, top) <= products.template) & (products.template <= top)
    choices = jnp.stack([unit, product, step, step, subtree, step & unit, subtree & unit])
    size = (2 * random.uniform(key, 1) - 1) * 0.5 * 0.05 ** random.uniform(key, 2)
    return keys + jnp.where(get(choices, random.below(key, len(choices), 3)), size, 0)


@dataclass(frozen=True)
class ExpectedCost(Algorithm):
    """Local search over priorities, with every candidate judged on the same `scenarios`.

    One iteration tries one change, and drops it as soon as it looks worse. Large shops get fewer
    scenarios. The mean that the result reports comes from fresh ones. With a `spread`, times are
    drawn as `simulate` draws them, and it takes every shop.
    """

    name = "expected-cost"
    kinds = ("reentrant_shop",)
    scores_objective = False

    scenarios: int = parameter(512, 1, 100_000, shape=True)
    spread: float = field(default=0.0, metadata={"range": (0, MOST_SPREAD), "traced": False, "is_later": True})

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.spread:
            object.__setattr__(self, "kinds", tuple(SHOPS))

    def widened(self) -> Algorithm:
        return _OnAGpu(self.scenarios, self.spread) if self.spread and type(self) is ExpectedCost else self

    def adapted(self, encoding: Encoding) -> Algorithm:
        assert isinstance(encoding, ShopModel)
        if not isinstance(encoding, ReentrantModel):
            auto = Auto().widened() if isinstance(self, _OnAGpu) else Auto()
            return LowestMean.made_for(encoding, self.spread, self.scenarios, auto)
        encoding.check_simulable()
        return replace(self, scenarios=max(1, min(self.scenarios, int(_MOST_WORK / encoding.places**2 * 4))))

    def _costs(self, shop: JobArrays, keys: Array, scenario_keys: Array) -> Array:
        ends = completions(shop, _priorities(keys), scenario_keys, *[jnp.float32(self.spread)] * bool(self.spread))
        return (ends * shop.products.floor.weight[None]).sum(1)

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        block = min(_BLOCK, self.scenarios)
        scenario_keys = random.split(key, self.scenarios // block * block)
        # An operation keeps its place in the start's first pass, in all its passes.
        given = take(places_of(start.genome.order), shop.products.first_pass) / shop.operations.astype(jnp.float32)
        keys = jnp.where(start.given, given, shop.products.urgency).astype(jnp.float32)
        costs = self._costs(shop, keys, scenario_keys)
        return State(Best.of(keys, costs.mean()), costs.reshape(-1, block), scenario_keys.reshape(-1, block, 2))

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        keys = _mutated(shop, state.best.genome, key)

        def one_block(trial: _Trial) -> _Trial:
            done, costs, _ = trial
            costs = put(costs, done, self._costs(shop, keys, get(state.scenario_keys, done)))
            rises = costs - state.costs  # zero in the blocks to come
            # Go on unless the rise is over half its standard error, or nothing changed at all.
            return _Trial(done + 1, costs, rises.sum() < 0.5 * jnp.sqrt(jnp.square(rises).sum()))

        done, costs, _ = lax.while_loop(
            lambda trial: trial.promising & (trial.blocks < len(state.costs)),
            one_block,
            _Trial(jnp.int32(0), state.costs, jnp.bool_(True)),
        )
        better = (done == len(costs)) & (costs.mean() < state.best.cost)
        best = state.best.offer(keys, jnp.where(better, costs.mean(), jnp.inf)).counting(done * costs.shape[1])
        return State(best, choose(better, costs, state.costs), state.scenario_keys)

    def report(self, encoding: Encoding, genome: object, seed: int) -> dict[str, object]:
        assert isinstance(encoding, ReentrantModel)
        network = encoding.network
        ranks = np.unique(_priorities(np.asarray(genome)[: len(network)]), return_inverse=True)[1]
        order, option = rules.dispatch(network, ranks, pooled=True)
        schedule = encoding.schedule(encoding.genome_from(order, option, NO_WORKERS))
        count = max(2, min(_FRESH_SCENARIOS, int(10 * _MOST_WORK / encoding.places**2)))
        costs = dot(encoding.simulate(ranks, count, fresh_key(seed), spread=self.spread), network.weight)
        priorities: dict[str, dict[str, float]] = {}
        for job, name, rank in zip(network.job_names, network.names, ranks.tolist(), strict=True):
            priorities.setdefault(job, {})[name] = rank
        return {"schedule": schedule, "priorities": priorities, "expected_cost": estimate_of(costs)}


class _OnAGpu(ExpectedCost):
    """Its first plan comes from the search that `auto` has there."""
