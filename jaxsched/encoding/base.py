"""What the engine needs from every shop model, and the padding that they share."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsched.kernels.loops import Tree
from jaxsched.problems.ticks import Floats, plain
from jaxsched.schedules.checker import Placement
from jaxsched.schedules.schedule import Schedule

_DEVICE_HORIZON = 2**29  # int32 then has room for a head plus a tail plus a time
_BUCKETS = (10, 12, 16, 20, 25, 32, 40, 50, 64, 80)  # round sizes, which people choose, pad nothing


def bucket(size: int, least: int = 8) -> int:
    """The padded size: at most a third more, so that similar shops share compiled code."""
    if size <= least:
        return least
    decade = 10 ** max(0, len(str(size - 1)) - 2)
    return next(edge * decade for edge in (8, *_BUCKETS, 100) if edge * decade >= size)


def padded(array: Any, shape: int | tuple[int, ...], dtype: Any, fill: Any = 0) -> NDArray[Any]:
    result = np.full(shape, fill, dtype)
    result[tuple(slice(size) for size in np.shape(array))] = array
    return result


def padded_order(order: Any, places: int) -> NDArray[np.int32]:
    return np.concatenate([order, np.arange(len(order), places)]).astype(np.int32)


class Encoding(ABC):
    """A problem on the device. Device costs are in `unit`s of the objective."""

    arrays: Tree  # a tree of NumPy arrays
    start: Tree  # a feasible genome, from a quick rule
    lower_bound: float  # in the user's unit
    unit: float = 1.0
    exact = True  # whether a cost on the device is the objective, or only close to it
    grain: float | None = None  # every objective is a multiple of `step / grain`
    step: float = 1.0
    wide = False  # whether the arrays need JAX's 64-bit mode
    size: str  # for grouping results

    def __init__(self, problem: Any) -> None:
        self.problem, self.network = problem, problem.network

    @abstractmethod
    def schedule(self, genome: Tree) -> Schedule:
        """Decode exactly, on the host."""

    @abstractmethod
    def genome(self, placed: Placement) -> Any:
        """A genome that decodes to this schedule or a better one."""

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

    def device_bound(self, bound: float) -> float:
        """A search may stop at this cost."""
        if not self.exact:
            return -1.0
        if self.grain is None:
            return bound / self.unit * (1 + 1e-11)
        return (bound + 0.25 * self.step / self.grain) / self.unit
