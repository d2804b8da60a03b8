"""`auto` for one objective, as the first part of a search that is after something else."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start, on_model, tables
from jaxsched.kernels.loops import G, Tree, choose, typed_like, when
from jaxsched.models import encoded
from jaxsched.models.conditioning import Conditioning
from jaxsched.models.encoding import Encoding
from jaxsched.problems.base import Shop


class Outset(NamedTuple):
    model: Encoding
    start: Tree
    goal: Array


class State(NamedTuple):
    inner: Tree
    iteration: Array
    began: Array  # the run's progress then
    is_over: Array

    @property
    def best(self) -> Best:
        return self.inner.best


def shaped_like(genome: G, other: G) -> G:
    """One shop's genomes differ between objectives only in the levels by which work is held back, which come last."""
    return jax.tree.map(lambda own, like: jnp.pad(own, (0, max(0, len(like) - len(own))))[: len(like)], genome, other)


@dataclass(frozen=True)
class Nested(Algorithm):
    """It has a `share` of the budget from its first step on, and is over sooner if it meets a bound."""

    search: Algorithm = tables()
    outset: Outset = tables()
    share: float = 0.2

    @classmethod
    def of(cls, shop: Shop, auto: Algorithm, share: float) -> Self:
        model = encoded(shop, Conditioning.FULL)
        return cls(auto.adapted(model), Outset(model, model.start, np.float64(model.goal())), share)  # type: ignore[arg-type]

    def init(self, shop: object, start: Start, key: Array) -> State:
        model, own, goal = self.outset
        start = start._replace(genome=choose(start.given, shaped_like(start.genome, own), own))
        inner = on_model(self.search, model, {}).init(model.arrays, start, key)
        return State(inner, jnp.int32(0), jnp.float32(0), inner.best.cost <= goal)

    def step(self, shop: object, state: State, key: Array, clock: Clock) -> State:
        model, _, goal = self.outset
        began = jnp.where(state.iteration == 0, clock.progress, state.began)
        own = Clock(state.iteration, (clock.progress - began) / self.share)

        def search(old: Tree) -> Tree:
            return typed_like(on_model(self.search, model, {}).step(model.arrays, old, key, own), old)

        best = (inner := when(own.progress < 1, search, state.inner)).best
        is_over = (own.progress >= 1) | best.finished | (best.cost <= jnp.maximum(goal, best.bound))
        return State(inner, state.iteration + 1, began, is_over)
