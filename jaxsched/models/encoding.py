"""A model that is ready for the engine, which is what `encode` returns."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from jaxsched.errors import InputError
from jaxsched.kernels.loops import G, Scalar, Tree
from jaxsched.kernels.operators import genes as operators
from jaxsched.models import parts
from jaxsched.models.protocol import Model
from jaxsched.models.timing import Timing
from jaxsched.problems.base import Shop
from jaxsched.problems.limits import check_count
from jaxsched.schedules.schedule import Schedule


class Outcome(NamedTuple):
    """What a genome turns out to be, on the host."""

    objective: float
    schedule: Schedule
    checked: bool = True
    genome: object = None  # where the schedule does not say it all
    more: Mapping[str, object] = {}  # fields of the result


class Encoding(Model[G]):
    """Device costs are in `unit`s of the objective. On the device it holds nothing but `arrays`."""

    problem: Any  # that it encodes
    arrays: Tree  # which algorithms get as `shop`
    size: str  # for grouping results
    unit: float = 1.0
    wide = False  # whether the arrays need JAX's 64-bit mode
    ordinary: Scalar = math.inf  # the longest time on the device that is no outlier
    native = True  # whether `costs` and `move` keep the rules of `kernels.loops.native`
    native_operators = True  # and `crossover` and the neighbourhoods too
    has_users_code = True  # on the device, so that no compiled program may be kept on disk

    @abstractmethod
    def schedule(self, genome: G) -> Schedule:
        """Decode exactly, on the host."""

    @abstractmethod
    def outcome(self, genome: G, cost: float | None = None) -> Outcome:
        """Decode and check. `cost` is the device's, if it can be trusted."""

    @abstractmethod
    def validate(self, genome: object) -> None:
        """On the host: raise `InputError`, saying what is wrong, unless the genome is one of this model's."""

    @abstractmethod
    def timing(self, genome: G) -> Timing:
        """What an objective of your own gets."""

    @abstractmethod
    def objectives(self, genomes: G) -> Float[Array, " members"]:
        """The objective of each genome of a batch, and infinity for one that is infeasible."""

    @property
    def keys(self) -> int:
        """The length of the vector that `from_keys` takes."""
        return operators.key_count(self.genes())

    def from_keys(self, vector: ArrayLike) -> G:
        """The feasible genome that a vector of reals stands for. Those from 0 to 1 are enough to reach every one."""
        vector = parts.settled(vector)
        if vector.shape != (self.keys,):
            raise InputError(f"from_keys takes {self.keys} numbers, not the shape {vector.shape}; `jax.vmap` maps it")
        with self._precision() as converted:
            keys = jnp.asarray(vector, jax.dtypes.canonicalize_dtype(float))
            return converted(parts.compiled(type(self)._from_keys, (), self, keys))

    def improve(self, genome: G, key: Array, moves: ArrayLike) -> G:
        """A local search by the model's moves. It costs `moves + 1` genomes, and never returns a worse one."""
        genome = parts.genomes_like(self._start[0], genome, batched=False)
        moves = parts.settled(moves)
        with self._precision():
            if isinstance(moves, jax.core.Tracer):
                return parts.compiled(parts.descended, (self.native,), self._descender(), genome, key, moves)
            check_count(count := moves.item(), "moves", 0)  # a GPU wants a loop of known length
            return parts.compiled(parts.descended, (count, self.native), self._descender(), genome, key)

    def _descender(self) -> parts.Descender[G]:
        return self

    def _from_keys(self, vector: Array) -> G:
        return operators.from_keys(self.genes(), vector)

    def _precision(self) -> AbstractContextManager[parts.Converter]:
        return parts.precision(self.wide or jax.config.jax_enable_x64)  # type: ignore[attr-defined]

    @functools.cached_property
    def _start(self) -> tuple[G]:
        """For the device. A list of arrays would get there as one, unless it is wrapped."""
        return (self.start,)

    @property
    def shop_arrays(self) -> Tree:
        """Of the built-in shop that it is, or that it gives another objective."""
        return self.arrays

    def listed_neighbourhoods(self) -> Sequence[Callable[[G, Array], G]]:
        return ()

    def is_allowed(self, costs: Array) -> Array:
        """Whether each is the cost of a feasible genome."""
        return costs < jnp.inf

    def typical_rise(self, cost: Array) -> Array | None:
        """About what a move adds to a genome of this cost. None if only trying can tell."""
        return None

    def objective_at(self, cost: float) -> float:
        """What a cost on the device stands for."""
        return cost * self.unit

    def cost_at(self, objective: float) -> float:
        return objective / self.unit

    def proved_bound(self, cost: float) -> float:
        """The lower bound on the objective, given one on the device's cost."""
        return max(self.lower_bound, self.objective_at(cost))

    def goal(self) -> float:
        """A search may stop at this cost."""
        return self.lower_bound / self.unit

    def meets(self, objective: float, bound: float) -> bool:
        """Whether the bound proves the objective optimal."""
        return objective == bound

    def resolution(self) -> float:
        """By how much the device's costs may be off, in the objective's unit."""
        return 0.0

    def describe(self) -> str:
        return self.problem.describe()

    @property
    def fingerprint(self) -> str:
        return self.problem.fingerprint

    @property
    def built_in_shop(self) -> Shop | None:
        return self.problem.built_in_shop

    def _on_device(self) -> dict[str, object]:
        return {"arrays": self.arrays, "native": self.native}
