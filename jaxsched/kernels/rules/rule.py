"""What a rule of a job shop is on the device. `problems/rules` has its other half, under the same name.

Times are ticks in float64, which adds whole ones exactly. All that changes while operations are placed is in one
vector, the *floor*: when each machine is free, and then each rule's part. So a search can store and compare it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.loops import fence, get, put
from jaxsched.problems.network import Network
from jaxsched.problems.rules.rule import Rule
from jaxsched.problems.ticks import Floats

HostRule = TypeVar("HostRule", bound=Rule)
STATIC = {"static": True}  # a field that the compiled code depends on


class Sizes(NamedTuple):
    """With padding."""

    operations: int
    options: int
    machines: int
    floor: int  # so far, which is where the next rule's part begins
    room: int = 0  # operations, if tables are to be so generous that the next shop's have the same shape


class Slot(NamedTuple):
    """An operation on its way to a place. What no rule sets stays None, and compiles to nothing."""

    operation: Array
    option: Array
    machine: Array
    time: Array  # of work, before any deterioration
    ready: Array  # by all but its machine
    free: Array  # its machine
    start: Array  # where there are calendars, only a bound: see `DeviceRule.start_of`
    end: Array
    setup: Array | None = None  # working time on its machine before it
    occupies: Array | None = None  # its machine
    pinned: Array | None = None  # it starts when it is ready, even if the machine is closed then
    work: Array | None = None  # that its machine has done by its start
    longer: Array | None = None  # by deterioration
    breach: Array | None = None  # ticks by which it breaks hard rules
    level: Array | None = None  # to which the genome holds it back
    least_end: Array | None = None
    may_hold: Array | None = None  # whether what is already placed can still be held back
    joins: Array | None = None  # the last load of its oven
    disturbed: Array | None = None  # it is not as in the plan that a replan keeps to
    writes: tuple[tuple[Array, Array], ...] = ()  # places on the floor, with their new values

    @property
    def working_time(self) -> Array:
        return self.time if self.longer is None else self.time + self.longer

    def writing(self, place: Array, value: Array) -> "Slot":
        return self._replace(writes=(*self.writes, (place, value)))

    def occupying(self, floor: Array, place: Array, value: Array) -> "Slot":
        """Write, unless the machine stays free."""
        return self.writing(
            place, value if self.occupies is None else jnp.where(self.occupies, value, get(floor, place))
        )

    def breaching(self, ticks: Array) -> "Slot":
        return self._replace(breach=ticks if self.breach is None else self.breach + ticks)


class Choices(NamedTuple):
    """A genome's, however a search keeps them."""

    option_of: Callable[[Array], Array]
    level_of: Callable[[Array], Array] | None = None
    factors: Array | None = None  # of the machines' times, by their workers

    def time_of(self, shop: JobArrays, option: Array) -> Array:
        time = get(shop.option_time, option)
        if self.factors is None:
            return time
        time *= get(self.factors, get(shop.option_machine, option))
        return jnp.rint(time) if shop.plant and shop.plant.whole_ticks else time


class Holds(NamedTuple):
    """What later operations have asked of earlier ones."""

    starts: Float[Array, " operations"]  # at the least, as are the next
    ends: Float[Array, " operations"]
    places: Int[Array, " operations"]  # in the order
    back: Array  # the first place that must be timed again, or one past all
    are_allowed: Array

    def asking(self, condition: Array, operation: Array, start: Array | None, end: Array) -> "Holds":
        def raised(times: Array, least: Array) -> Array:
            return jnp.maximum(get(times, operation), jnp.where(condition, least, 0))

        back = jnp.where(condition, jnp.minimum(self.back, get(self.places, operation)), self.back)
        new = None if start is None else raised(self.starts, start), raised(self.ends, end)
        (start, end), operation, back, starts, ends = fence((new, operation, back, self.starts, self.ends))
        starts = starts if start is None else put(starts, operation, start)
        return self._replace(starts=starts, ends=put(ends, operation, end), back=back)


@dataclass(frozen=True)
class DeviceRule(ABC, Generic[HostRule]):
    """Subclass it as a registered dataclass of arrays. Each method but `of` is optional."""

    at: int = field(metadata=STATIC)  # where its part of the floor begins

    @classmethod
    @abstractmethod
    def of(cls, rule: HostRule, network: Network, sizes: Sizes) -> tuple[Self, Floats]:
        """On the host: its padded arrays, and its part of the floor at the outset."""

    def after_arcs(self, shop: JobArrays, choices: Choices, ends: Array, slot: Slot) -> Slot:
        """Raise `ready`, for a rule that looks at how the predecessors were placed."""
        return slot

    def earliest(self, shop: JobArrays, floor: Array, slot: Slot) -> Slot:
        """Raise `ready`, or say how the operation meets its machine."""
        return slot

    def fit(self, shop: JobArrays, floor: Array, slot: Slot) -> Slot:
        """Correct `start` and `end`, and ask for single numbers to be written."""
        return slot

    def start_of(self, slot: Slot, start: Array) -> Array:
        """The true start, where that costs more than most callers need."""
        return start

    def commit(self, shop: JobArrays, floor: Array, slot: Slot) -> Array:
        """The floor after the slot is taken, for more than single numbers."""
        return floor

    @property
    def can_breach(self) -> bool:
        """Whether timing an order can break it."""
        return False

    def holding(self, shop: JobArrays, floor: Array, ends: Array, slot: Slot, holds: Holds) -> tuple[Slot, Holds]:
        """Hold back what is already placed, once the slot is taken. Its host must have a `hold_depth`."""
        return slot, holds


AnyRule = DeviceRule[Any]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Patience:
    """As the host's."""

    in_a_row: Int[Array, ""]
    trips: Int[Array, ""]
    block: int = field(metadata=STATIC)
    most_trips: int = field(metadata=STATIC)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Plant:
    """The rules of a shop, in the order in which they fit a slot."""

    rules: tuple[AnyRule, ...]
    floor: Array  # the rules' parts, at the outset
    penalty: Array | None  # for each tick of a breach, if there can be one
    whole_ticks: bool = field(default=False, metadata=STATIC)  # whether working times are rounded to them
    patience: Patience | None = None  # where a rule holds back what is already placed


Kind = TypeVar("Kind", bound=AnyRule)


def rule_of(shop: JobArrays, kind: type[Kind]) -> Kind | None:
    return next((rule for rule in (shop.plant.rules if shop.plant else ()) if isinstance(rule, kind)), None)


def true_start(shop: JobArrays, slot: Slot) -> Array:
    start = slot.start
    for rule in shop.plant.rules if shop.plant else ():
        start = rule.start_of(slot, start)
    return start
