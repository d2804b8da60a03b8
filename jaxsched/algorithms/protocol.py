"""The protocol by which any algorithm runs in `solve` and in sweeps."""

import copy
import dataclasses
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike
from jaxtyping import Bool, Float, Int, Shaped, UInt32

from jaxsched.built_in import FRONT, OWN, SHOPS
from jaxsched.errors import InputError
from jaxsched.kernels.forms import Form
from jaxsched.kernels.loops import G, Scalar, T, Tree, argmin, choose, get, member
from jaxsched.models.encoding import Encoding
from jaxsched.models.own_objective import OwnObjective
from jaxsched.problems.base import Problem, Shop


class Start(NamedTuple, Generic[G]):
    """A feasible genome: the user's `initial` if `given`, else that of a quick rule."""

    genome: G
    given: Bool[Array, ""]
    island: Int[Array, ""]  # which of the run's searches this is, from 0


class Clock(NamedTuple):
    iteration: Int[Array, ""]  # from 0
    progress: Float[Array, ""]  # the share of the budget that is spent, from 0 to 1


class Meeting(NamedTuple):
    """Of a run's islands, between two iterations."""

    key: Array
    progress: Float[Array, ""]
    share: Float[Array, ""]  # of the budget, since the last one


def lowest(dtype: DTypeLike) -> float:
    """The bound that says nothing."""
    return -math.inf if jnp.issubdtype(dtype, jnp.floating) else jnp.iinfo(dtype).min


class Scored(NamedTuple, Generic[G]):
    genome: G
    cost: Shaped[Array, ""]


class Best(NamedTuple, Generic[G]):
    """The best genome so far. Every state has one, as its field `best`."""

    genome: G
    cost: Shaped[Array, ""]
    evaluations: UInt32[Array, ""]  # may wrap; the driver adds up the differences
    bound: Shaped[Array, ""]  # a lower bound on the cost that the search has proved
    finished: Bool[Array, ""]  # set it to end the run

    @classmethod
    def of(cls, genome: G, cost: Array) -> Self:
        return cls(genome, cost, jnp.uint32(1), jnp.full_like(cost, lowest(jnp.result_type(cost))), jnp.bool_(False))

    @classmethod
    def among(cls, genomes: G, costs: Shaped[Array, " members"]) -> Self:
        """The best of a first population."""
        winner = argmin(costs)
        return cls.of(member(genomes, winner), get(costs, winner)).counting(len(costs) - 1)

    def counting(self, evaluations: Scalar) -> Self:
        return self._replace(evaluations=self.evaluations + jnp.asarray(evaluations).astype(jnp.uint32))

    def offer(self, genome: G, cost: Array) -> Self:
        """Keep the genome if it is better."""
        genome, cost = choose(cost < self.cost, (genome, cost), (self.genome, self.cost))
        return self._replace(genome=genome, cost=cost)

    def update(self, genomes: G, costs: Shaped[Array, " members"]) -> Self:
        """Keep a population's best if it is better, and count its evaluations."""
        winner = argmin(costs)
        return self.offer(member(genomes, winner), get(costs, winner)).counting(len(costs))


class State(Protocol):
    """What an algorithm keeps between iterations: any tree of arrays with a field `best`."""

    @property
    def best(self) -> Best: ...


def parameter(default: T, least: float = 0, most: float = 2**30, *, shape: bool = False, trips: bool = False) -> T:
    """A validated field. Changing it recompiles only if it sets a `shape`, or on a GPU a loop's `trips`."""
    return dataclasses.field(default=default, metadata={"range": (least, most), "traced": not shape, "trips": trips})


def tables() -> Any:
    """A field for arrays that `adapted` builds for one problem, or for another algorithm that runs within."""
    return dataclasses.field(default=None, metadata={"tables": True}, compare=False, repr=False)


@dataclasses.dataclass(frozen=True)
class Algorithm(ABC):
    """Parameters as a frozen dataclass, with a pure `init` and `step`.

    Inside those, float fields and `parameter` fields hold traced numbers, so that other values
    need no new compilation and can share a batch.
    """

    name: ClassVar[str] = ""
    kinds: ClassVar[tuple[str, ...]] = (*SHOPS, OWN)
    improves_start: ClassVar[bool] = False  # if so, an optimal start needs no search
    native: ClassVar[bool] = False  # whether `step` keeps the rules of `kernels.native`
    scores_objective: ClassVar[bool] = True  # if not, no bound applies to its cost
    _costs_may_exceed: ClassVar[bool] = False  # whether its cost can be above its genome's objective
    _takes_own_objective: ClassVar[bool] = False  # on the shops of its `kinds`
    _is_wide: ClassVar[bool] = False  # whether it needs JAX's 64-bit mode, whatever the model does
    _takes_room: ClassVar[bool] = (
        False  # whether `adapted` fits it to other padding, with which it makes the same moves
    )
    _cooperates: ClassVar[bool] = False  # whether its islands meet
    is_traced: ClassVar[bool] = False  # inside `init` and `step`, whether `trace_entries` will be called
    model: ClassVar[Encoding] = None  # type: ignore[assignment]  # inside `init` and `step`, the problem's

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if "range" in field.metadata:
                _check_parameter(field, getattr(self, field.name))
                kind: type = type(field.default)
                object.__setattr__(self, field.name, kind(getattr(self, field.name)))

    @abstractmethod
    def init(self, shop: Tree, start: Start, key: Array) -> Any:
        """The first state: any tree of arrays with a field `best`, such as a NamedTuple."""

    @abstractmethod
    def step(self, shop: Tree, state: Tree, key: Array, clock: Clock) -> Any:
        """The state after one iteration. The clock and Ctrl-C are read between iterations."""

    def population_of(self, state: Tree) -> Scored | None:
        """The population's genomes and costs, with the members on the first axis. By default, fields of those names."""
        return Scored(state.genomes, state.costs) if hasattr(state, "genomes") and hasattr(state, "costs") else None

    def trace_entries(self, shop: Tree, state: Tree, clock: Clock) -> Mapping[str, Scalar]:
        """More entries for the trace, a number each, from the state after a step."""
        return {}

    def default_iterations(self) -> int | None:
        """The length of a run without a budget. None gives it 10 seconds."""
        return None

    def evaluated_at_once(self) -> int:
        """How many genomes a step evaluates side by side. With 0, it goes to a GPU only when that is asked for."""
        return 0

    def widened(self) -> "Algorithm":
        """What runs in its place on a GPU."""
        return self

    def _gains_on_a_gpu(self, encoding: Encoding) -> bool:
        """Whether `widened` finds more there in the same time."""
        return False

    def adapted(self, encoding: Encoding) -> "Algorithm":
        """What runs on this problem. Called on the host, once."""
        return self

    def _news(self, state: Tree) -> Tree:
        """What an island tells another. It only picks parts of the state, since the host calls it on a whole batch."""
        return Scored(state.best.genome, state.best.cost)

    def _welcome(self, shop: Tree, state: Tree, news: Tree, meeting: Meeting) -> Any:
        """The state after another island's news."""
        return state

    def report(self, encoding: Encoding[G], genome: G, seed: int) -> dict[str, object]:
        """The result's `schedule`, and any other fields that come from the best genome."""
        return {"schedule": encoding.schedule(genome)}


AlgorithmLike = str | Algorithm | type[Algorithm]  # a name, a parameter object or its class


def _check_parameter(field: dataclasses.Field[float], value: object) -> None:
    least, most = field.metadata["range"]
    if isinstance(field.default, bool):
        valid, wanted = isinstance(value, bool | np.bool_), "true or false"
    else:
        whole = isinstance(field.default, int)
        number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
        valid = number and least <= value <= most
        wanted = f"a {'whole ' * whole}number from {least:,} to {most:,}"
    if not valid:
        raise InputError(f"parameter {field.name} must be {wanted}, not {value!r}")


def is_built_in(algorithm: Algorithm | type[Algorithm]) -> bool:
    return algorithm.__module__.startswith("jaxsched.")


def name_of(algorithm: Algorithm) -> str:
    """Its `name`, or its class's. A subclass is another algorithm, so it does not go by a name that it inherits."""
    cls = type(algorithm)
    parents = (each for each in cls.__mro__[1:] if issubclass(each, Algorithm) and not inspect.isabstract(each))
    inherited = any(getattr(each, "name", "") == algorithm.name for each in parents)
    return algorithm.name if algorithm.name and not inherited else cls.__name__


def _is_nested(value: object) -> bool:
    """Whether a field holds an algorithm, or a tuple of them."""
    return isinstance(value[0] if isinstance(value, tuple) and value else value, Algorithm)


def _over_searches(function: Callable[..., object], value: Any, *more: Any) -> object:
    if not _is_nested(value):
        return value
    return tuple(map(function, value, *more)) if isinstance(value, tuple) else function(value, *more)


def traced_values(algorithm: Algorithm, form: Form) -> dict[str, object]:
    """The fields that reach the device as data."""
    values = {}
    for field in dataclasses.fields(algorithm):
        value = getattr(algorithm, field.name)
        fixed = form is Form.WIDE and field.metadata.get("trips")
        if field.metadata.get("tables"):
            values[field.name] = _over_searches(lambda search: traced_values(search, form), value)
        elif field.metadata.get("traced", isinstance(value, float)) and not fixed:
            values[field.name] = {bool: np.bool_, int: np.int32}.get(type(value), np.float32)(value)
    return values


def with_values(algorithm: Algorithm, values: Mapping[str, object]) -> Algorithm:
    """A copy with other field values, which skips validation since they may be traced."""
    changed = copy.copy(algorithm)
    for name, value in values.items():
        if isinstance(value, dict | tuple) and _is_nested(within := getattr(algorithm, name)):
            value = _over_searches(with_values, within, value)
        object.__setattr__(changed, name, value)
    return changed


def on_model(algorithm: Algorithm, model: Encoding, values: Mapping[str, object], traced: bool = False) -> Algorithm:
    """The algorithm as `init` and `step` see it. One that has a `model` of its own keeps that."""
    own = algorithm.model is not None or any(field.name == "model" for field in dataclasses.fields(algorithm))
    values = {**values, "is_traced": True} if traced else values
    return with_values(algorithm, values if own else {**values, "model": model})


def fits(algorithm: Algorithm | type[Algorithm], problem: Problem) -> bool:
    if isinstance(problem, Shop) or problem.kind == FRONT:
        return problem.kind in algorithm.kinds
    shop = problem.built_in_shop if isinstance(problem, OwnObjective) else None
    if shop and algorithm._takes_own_objective and is_built_in(algorithm):  # a subclass may read the shop's own costs
        return shop.kind in algorithm.kinds
    return OWN in algorithm.kinds or (problem.kind in algorithm.kinds and problem.kind not in SHOPS)
