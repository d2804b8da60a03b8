"""What the models of the built-in shops share: exact units, bounds and the checker."""

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jaxtyping import Int, Shaped

from jaxsched.kernels.loops import Tree
from jaxsched.models.encoding import Encoding, Outcome
from jaxsched.problems.base import Shop
from jaxsched.problems.ticks import Floats, plain
from jaxsched.schedules.checker import Placement, check, checked_placement
from jaxsched.schedules.schedule import Schedule

_DEVICE_HORIZON = 2**29  # int32 then has room for a head plus a tail plus a time


class Timetable(NamedTuple):
    """In device units, for each operation of the network."""

    starts: Shaped[Array, " operations"]
    ends: Shaped[Array, " operations"]
    machine: Int[Array, " operations"]


class ShopModel(Encoding):
    exact = True  # whether a cost on the device is the objective, or only close to it
    grain: float | None = None  # every objective is a multiple of `step / grain`
    step: float = 1.0

    def __init__(self, problem: Shop) -> None:
        self.problem = problem
        self.name, self.notes = problem.name, problem.notes
        self.network = problem.network
        self.objective_name = self.network.objective

    @abstractmethod
    def timetable(self, genome: Tree, jobs: int, operations: int) -> Timetable:
        """Decode on the device, for an objective of the user's own. The counts are the unpadded ones."""

    @abstractmethod
    def genome(self, placed: Placement) -> Tree:
        """A genome that decodes to this schedule or a better one."""

    @property
    def time_unit(self) -> float:
        """The time that 1 stands for on the device."""
        return self.unit

    def cost(self, genome: Tree) -> Array:
        return self.costs(jax.tree.map(lambda leaf: leaf[None], genome))[0]

    def rows(self, genome: Tree) -> Schedule:
        return self.schedule(genome)

    def check(self, schedule: Schedule) -> float:
        return check(self.problem, schedule)

    def genome_of(self, plan: Any) -> Tree:
        return self.genome(checked_placement(self.problem, plan))

    def outcome(self, genome: Tree, cost: float | None = None) -> Outcome:
        schedule = self.schedule(genome)
        return Outcome(self.check(schedule), schedule)

    def _use_integers(self) -> None:
        """Choose the device's unit: the times' common divisor, or coarser if int32 needs it."""
        network = self.network
        horizon = network.horizon * (network.scale or 1)
        if network.scale:
            self.grain = network.scale
            self.step = float(np.gcd.reduce(network.ticks(network.times).astype(np.int64))) or 1.0
        self.exact = bool(network.scale) and horizon / self.step <= _DEVICE_HORIZON
        self.unit = (self.step if self.exact else horizon / _DEVICE_HORIZON) / (network.scale or 1)

    def _in_units(self, times: Floats) -> Floats:
        return np.rint(times / self.unit)

    def rounded_bound(self, bound: float) -> float:
        """Lift a bound to the next possible objective, but never by its own rounding error."""
        if self.grain is None:
            return plain(bound * (1 - 1e-12))
        steps = bound * self.grain / self.step
        return plain(math.ceil(steps - min(0.5, 1e-12 * steps)) * self.step / self.grain)

    def proved_bound(self, cost: float) -> float:
        if not self.exact or cost <= 0:
            return self.lower_bound
        return max(self.lower_bound, self.rounded_bound(self.objective_at(cost)))

    def goal(self) -> float:
        if not self.exact:
            return -math.inf
        if self.grain is None:
            return self.lower_bound / self.unit * (1 + 1e-11)
        return (self.lower_bound + 0.25 * self.step / self.grain) / self.unit
