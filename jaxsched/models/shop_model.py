"""What the models of the built-in shops share: exact units, bounds and the checker."""

import math
from abc import abstractmethod
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
from jax import Array
from jaxtyping import Int, Shaped

from jaxsched.kernels.loops import Tree
from jaxsched.models.conditioning import Shifted, shifted
from jaxsched.models.encoding import Encoding, Outcome
from jaxsched.models.units import Units, common_step, integer_units
from jaxsched.problems.base import Shop
from jaxsched.problems.ticks import common_scale, plain
from jaxsched.schedules.checker import check, checked_placement
from jaxsched.schedules.placement import Placement
from jaxsched.schedules.schedule import Schedule


class Timetable(NamedTuple):
    """In device units, for each operation of the network."""

    starts: Shaped[Array, " operations"]
    ends: Shaped[Array, " operations"]
    machine: Int[Array, " operations"]
    feasible: Array | None = None  # None where every genome is


class ShopModel(Encoding):
    """With `conditioned`, the device sees an `inner` network that has the same best schedules and kinder numbers.

    Costs are then no longer a multiple of the objective, so only jaxsched's own searches get it.
    """

    arrays_type: ClassVar[type]
    units = Units()
    grain: Fraction | None = None  # the inner network's objectives are multiples of it

    def __init__(self, problem: Shop, conditioned: bool = False) -> None:
        self.problem = problem
        self.name, self.notes = problem.name, problem.notes
        self.network = problem.network
        self.objective_name = self.network.objective
        self.conditioned = conditioned
        unmoved = Shifted(self.network, 0.0, Fraction(0))
        self.inner, self.origin, self.offset = (
            shifted(self.network) if conditioned and not self.network.plant else unmoved
        )

    @abstractmethod
    def timetable(self, genome: Tree, jobs: int, operations: int) -> Timetable:
        """Decode on the device, for an objective of the user's own. The counts are the unpadded ones."""

    @abstractmethod
    def genome(self, placed: Placement) -> Tree:
        """A genome that decodes to this schedule or a better one."""

    @property
    def unit(self) -> float:  # type: ignore[override]
        return self.units.unit

    def cost(self, genome: Tree) -> Array:
        return self.costs(jax.tree.map(lambda leaf: leaf[None], genome))[0]

    def is_feasible(self, genome: Tree) -> bool:
        return True

    def rows(self, genome: Tree) -> Schedule:
        return self.schedule(genome)

    def check(self, schedule: Schedule) -> float:
        return check(self.problem, schedule)

    def genome_of(self, plan: Any) -> Tree:
        return self.genome(checked_placement(self.problem, plan))

    def outcome(self, genome: Tree, cost: float | None = None) -> Outcome:
        schedule = self.schedule(genome)
        return Outcome(self.check(schedule), schedule)

    def objective_at(self, cost: float) -> float:
        return self.units.time_at(cost) + float(self.offset)

    def cost_at(self, objective: float) -> float:
        return self.units.cost_at(objective - float(self.offset))

    def goal(self) -> float:
        if not self.units.exact:
            return -math.inf
        return self.units.cost_at(self._inner_bound + (self.grain / 4 if self.grain else 2 * self._error))

    def proved_bound(self, cost: float) -> float:
        if not self.units.exact or cost <= 0:
            return self.lower_bound
        return max(self.lower_bound, self._rounded(self.units.time_at(cost))[0])

    def meets(self, objective: float, bound: float) -> bool:
        """Exactly where objectives are decimals, and else to within the rounding of float64."""
        if self.grain:
            return objective == bound
        below = (len(self.network) + 4) * math.ulp(objective) + self._error
        return -below <= objective - bound <= 2 * self._error + 4 * math.ulp(objective)

    def resolution(self) -> float:
        return 0.0 if self.units.exact else len(self.network) * self.units.unit

    def _on_device(self) -> dict[str, Any]:
        return super()._on_device() | {
            "ordinary": np.float64(self.ordinary) if self.wide else np.float32(self.ordinary)
        }

    def _use_integers(self) -> None:
        self.units = integer_units(self.inner, blocks=self.conditioned)
        self._set_grain()

    def _set_grain(self) -> None:
        network = self.inner
        if network.scale and network.objective == "makespan":
            self.grain = Fraction(int(common_step(network)), network.scale)
            return
        rates: Any = [network.weight, network.cost, network.staffing.change_cost if network.staffing else []]
        rate_scale = common_scale(np.concatenate(rates), 1)
        due_scale = common_scale(network.due[network.due < network.horizon], network.horizon)
        if network.scale and rate_scale and due_scale:
            self.grain = Fraction(1, math.lcm(network.scale, due_scale) * rate_scale)

    def _set_bound(self, bound: float, cancelled: float = 0.0) -> None:
        """From one on the inner network. `cancelled` is the size of the terms that were subtracted on the way."""
        self._cancelled = cancelled
        self.lower_bound, self._inner_bound, self._error = self._rounded(bound)

    def _rounded(self, bound: float) -> tuple[float, float, float]:
        """Take off what rounding can have added, and lift the rest to the next possible objective."""
        error = (len(self.network) + 16) * math.ulp(1.0) * (bound + self._cancelled)
        if self.grain and self.network.objective == "makespan":
            error = min(error, float(self.grain) / 2)  # its sums are of whole ticks
        safe = max(Fraction(bound) - Fraction(error), Fraction(0))
        if self.grain:
            safe = math.ceil(safe / self.grain) * self.grain
        total = safe + self.offset
        return int(total) if total.denominator == 1 else plain(total), float(safe), float(error)
