"""One run: a problem, an algorithm, a seed and a budget."""

import functools
import math
import time
from dataclasses import dataclass, fields
from typing import Any

import jax
import numpy as np

from jaxsched.algorithms.protocol import Algorithm, Start, is_built_in, traced_values
from jaxsched.engine.pacing import Budget
from jaxsched.engine.programs import Lane
from jaxsched.errors import InputError
from jaxsched.identity import digest_of
from jaxsched.kernels.forms import Form
from jaxsched.kernels.loops import Tree
from jaxsched.models import encoded
from jaxsched.models.encoding import Encoding
from jaxsched.models.shop_model import ShopModel
from jaxsched.problems.base import Problem
from jaxsched.problems.limits import check_count

_MASK = 2**64 - 1


def check_seed(seed: Any) -> None:
    check_count(seed, "the seed", 0)
    if seed >= 2**63:
        raise InputError("the seed must be below 2^63")


def key_of(seed: int, stream: int) -> Any:
    """A raw JAX key, by two rounds of SplitMix64."""
    state = 0
    for part in (int(seed), stream):
        state = (state + part + 0x9E3779B97F4A7C15) & _MASK
        state = ((state ^ state >> 30) * 0xBF58476D1CE4E5B9) & _MASK
        state = ((state ^ state >> 27) * 0x94D049BB133111EB) & _MASK
        state ^= state >> 31
    return np.array([state >> 32, state & 0xFFFFFFFF], np.uint32)


def parameters_of(algorithm: Algorithm) -> dict[str, Any]:
    values = {each.name: getattr(algorithm, each.name) for each in fields(algorithm)}
    return {k: v if isinstance(v, bool | int | float | str | None) else _shown(v) for k, v in values.items()}


def _shown(value: Any) -> str:
    """Its `repr`, on which stored sweeps depend, unless that differs between processes or hides a difference."""
    text = repr(value)
    if (
        " at 0x" in text
        or "..." in text
        or (isinstance(value, set | frozenset) and not all(isinstance(each, int) for each in value))
    ):
        return f"{getattr(value, '__name__', type(value).__name__)}#{digest_of(value)}"
    return text


def takes_conditioning(algorithm: Algorithm) -> bool:
    """A user's algorithm gets the arrays of `encode`, whose costs are the objective in `unit`s."""
    return is_built_in(algorithm) and algorithm.scores_objective


class Prepared:
    """A problem with its encoding. Bounds and a first schedule count as search time."""

    def __init__(self, problem: Problem, conditioned: bool = False) -> None:
        began = time.perf_counter()
        self.problem = problem
        self.encoding = encoded(problem, conditioned)
        self.on_device = jax.tree.map(np.asarray, self.encoding)
        self.seconds = time.perf_counter() - began

    @functools.cached_property
    def start_is_optimal(self) -> bool:
        """Asked of built-in shops only, since a user's model need not have a feasible start."""
        encoding = self.encoding
        if not isinstance(encoding, ShopModel) or not encoding.is_feasible(encoding.start):
            return False
        return encoding.meets(encoding.outcome(encoding.start).objective, encoding.lower_bound)


@dataclass(frozen=True)
class Run:
    prepared: Prepared
    algorithm: Algorithm  # as asked for
    seed: int
    budget: Budget
    initial: Tree = None  # a genome
    form: Form = Form.TUNED

    @property
    def encoding(self) -> Encoding:
        return self.prepared.encoding

    @functools.cached_property
    def search(self) -> Algorithm:
        algorithm = self.algorithm.widened() if self.form is Form.WIDE else self.algorithm
        return algorithm.adapted(self.encoding)

    @property
    def start(self) -> Any:
        return self.encoding.start if self.initial is None else self.initial

    @property
    def goal(self) -> float:
        """The cost at which the search can stop."""
        return self.encoding.goal() if self.search.scores_objective else -math.inf

    def lane(self, island: int) -> Lane:
        start: Tree = self.start, np.bool_(self.initial is not None), np.int32(island)
        return Lane(
            self.prepared.on_device, traced_values(self.search, self.form), Start(*start), key_of(self.seed, island)
        )
