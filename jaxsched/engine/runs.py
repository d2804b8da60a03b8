"""Runs that differ only in their seeds: a problem, an algorithm and a budget."""

import copy
import functools
import math
import time
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, cast

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsched.algorithms.protocol import Algorithm, Start, is_built_in, traced_values
from jaxsched.engine.budget import Budget
from jaxsched.engine.checkpoint import Checkpoint
from jaxsched.engine.programs import Lane
from jaxsched.errors import InputError
from jaxsched.identity import digest_of
from jaxsched.kernels.forms import Form
from jaxsched.kernels.padding import scalar
from jaxsched.models import encoded
from jaxsched.models.conditioning import Conditioning
from jaxsched.models.encoding import Encoding, Outcome
from jaxsched.models.shop_model import Outset, ShopModel
from jaxsched.problems.base import Problem, Shop
from jaxsched.problems.limits import check_count
from jaxsched.problems.ticks import Index, Ints

if TYPE_CHECKING:
    from jaxsched.models.job_shop import JobShopModel

_NO_KEY = np.zeros(2, np.uint32)


def check_seed(seed: int) -> None:
    check_count(seed, "the seed", 0)
    if seed >= 2**63:
        raise InputError("the seed must be below 2^63")


def key_of(seed: int | Ints, stream: int | NDArray[np.integer]) -> NDArray[np.uint32]:
    """A raw JAX key for each seed, by two rounds of SplitMix64."""
    state: np.ndarray = np.zeros(1, np.uint64)
    for part in (seed, stream):
        state = state + np.asarray(part, np.uint64)[..., None] + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ state >> 30) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ state >> 27) * np.uint64(0x94D049BB133111EB)
        state ^= state >> 31
    return np.concatenate([state >> 32, state & 0xFFFFFFFF], -1).astype(np.uint32)


def parameters_of(algorithm: Algorithm, *, as_released: bool = False) -> dict[str, object]:
    """As a result shows them. 0.1.0 made text of most NumPy numbers."""
    values = {each.name: getattr(algorithm, each.name) for each in fields(algorithm)}
    for later in (each for each in fields(algorithm) if each.metadata.get("is_later")):  # stored sweeps lack it
        if values[later.name] == later.default:
            del values[later.name]
    if not as_released:
        values = {key: value.item() if isinstance(value, np.generic) else value for key, value in values.items()}
    plain = bool | int | float | str | None
    return {key: value if isinstance(value, plain) else _shown(value, as_released) for key, value in values.items()}


def _shown(value: object, as_released: bool) -> str:
    """Its `repr`, on which stored sweeps depend, unless that differs between processes or hides a difference."""
    text = repr(value)
    if (
        " at 0x" in text
        or "..." in text
        or (isinstance(value, set | frozenset) and not all(isinstance(each, int) for each in value))
    ):
        return f"{getattr(value, '__name__', type(value).__name__)}#{digest_of(value, as_released=as_released)}"
    return text


def refuse_without_jit(algorithm: Algorithm, problem: Problem) -> None:
    """Whoever turns it off wants to look into their own code, which a compiled search would hide from them."""
    if jax.config.jax_disable_jit and not (is_built_in(algorithm) and isinstance(problem, Shop)):  # type: ignore[attr-defined]
        raise InputError(
            "a search cannot run your code under jax.disable_jit. Call it by hand: with "
            "`genome = jaxsched.encode(model).start`, try `model.cost(genome)` and "
            "`model.move(genome, jax.random.key(0))`, or an algorithm's `init` and `step`"
        )


def conditioning_for(algorithm: Algorithm) -> Conditioning:
    """A user's algorithm gets the arrays of `encode`, whose costs are the objective in `unit`s."""
    if not (is_built_in(algorithm) and algorithm.scores_objective):
        return Conditioning.NONE
    return Conditioning.PAPERS if ".papers." in type(algorithm).__module__ else Conditioning.FULL


class Prepared:
    """A problem with its encoding. Bounds and a first schedule count as search time."""

    def __init__(
        self,
        problem: Problem,
        conditioning: Conditioning = Conditioning.NONE,
        outset: Outset | None = None,
        spent: float = 0.0,
    ) -> None:
        """`spent` is the time that its `outset` took."""
        began = time.perf_counter() - spent
        self.problem = problem
        self.encoding = encoded(problem, conditioning, outset)
        # A user's algorithm keeps the 64 bits that their program has asked JAX for.
        asked = jax.config.jax_enable_x64 and not conditioning and isinstance(self.encoding, ShopModel)  # type: ignore[attr-defined]
        self.wide = self.encoding.wide or asked
        self.on_device = jax.tree.map(np.asarray, self.encoding)
        self.seconds = time.perf_counter() - began

    def on(self, encoding: Encoding) -> "Prepared":
        """With another encoding of the same problem."""
        other = copy.copy(self)
        other.encoding, other.on_device = encoding, jax.tree.map(np.asarray, encoding)
        return other

    @functools.cached_property
    def start_is_optimal(self) -> bool:
        """Asked of built-in shops only, since a user's model need not have a feasible start."""
        return isinstance(self.encoding, ShopModel) and self.encoding.starts_at_bound()


@dataclass(frozen=True)
class Runs:
    prepared: Prepared
    algorithm: Algorithm  # as asked for
    seeds: Ints
    budget: Budget
    initial: object = None  # a genome
    form: Form = Form.TUNED
    sharing: int = 1  # how many runs the problem was prepared for
    trace: bool = False
    checkpoint: Checkpoint | None = None  # of the one run, if it goes on from there
    given: Outcome | None = None  # the schedule that `initial` stands for, if that may be a worse one
    has_islands: bool = False  # whether the one run's program is to serve several

    def __len__(self) -> int:
        return len(self.seeds)

    def part(self, chosen: Index) -> "Runs":
        """Some of them, by a slice or their numbers."""
        part = copy.copy(self)  # which keeps what is cached
        object.__setattr__(part, "seeds", self.seeds[chosen])
        return part

    def on(self, model: "JobShopModel") -> "Runs":
        """With other padding. Its search stays the same."""
        initial = None if self.initial is None else model.repadded(self.initial)
        other = replace(self, prepared=self.prepared.on(model), initial=initial, has_islands=True)
        vars(other)["_adapted"] = self.search.adapted(model), self._adapted[1]
        return other

    @property
    def encoding(self) -> Encoding:
        return self.prepared.encoding

    @functools.cached_property
    def _adapted(self) -> tuple[Algorithm, float]:
        """With the seconds that it took, since a search may build tables of its own."""
        began, algorithm = time.perf_counter(), self.algorithm.widened() if self.form is Form.WIDE else self.algorithm
        search = algorithm.adapted(self.encoding)
        return search, (time.perf_counter() - began) * is_built_in(algorithm)

    @property
    def search(self) -> Algorithm:
        return self._adapted[0]

    @property
    def wide(self) -> bool:
        """Whether they need JAX's 64-bit mode."""
        return self.prepared.wide or self.search._is_wide

    @property
    def head_start(self) -> float:
        """The seconds of preparation that count for each run. A time limit must cover them all."""
        own = (self.prepared.seconds + self._adapted[1]) / (self.sharing if self.budget.seconds is None else 1)
        return own + (self.checkpoint.seconds if self.checkpoint else 0)

    @property
    def goal(self) -> float:
        """The cost that meets the lower bound."""
        return self.encoding.goal() if self.search.scores_objective else -math.inf

    @property
    def aim(self) -> float:
        """The highest cost that may meet the target."""
        if (target := self.budget.target) is None:
            return -math.inf
        return self.encoding.cost_at(target + 8 * math.ulp(target) + self.encoding.resolution())

    def lane(self) -> Lane:
        """What their lanes have in common. Each gets its own key and island."""
        given = self.initial is not None
        start = Start(self.initial if given else self.encoding.start, scalar(given, np.bool_), scalar(0, np.int32))
        values, traced = traced_values(self.search, self.form), scalar(True, np.bool_) if self.trace else None
        meets = scalar(True, np.bool_) if self.has_islands and self.search._cooperates else None
        return Lane(self.prepared.on_device, values, start, cast(jax.Array, _NO_KEY), traced, meets)
