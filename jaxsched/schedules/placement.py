"""A schedule laid over its network, with the arithmetic that the checker's rules share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsched.problems.network import Network
from jaxsched.problems.ticks import Floats, Ints, plain, to_ticks
from jaxsched.problems.wall_clock import length_text, moment_text

# Tolerances, which apply only where times are not whole in any tick. All are relative.
_ROUNDING = 1e-14  # of a time: a spreadsheet keeps 15 digits
_SUMS = 1e-11  # of a time that is a long sum,
_SLIVER = 1e-6  # but no more than this of an ordinary operation, however late the clock is


@dataclass(frozen=True, eq=False)
class Placement:
    """A schedule in the order of its network's operations. Times are in ticks of `scale`."""

    network: Network
    machine: Ints
    starts: Floats
    ends: Floats
    workers: Ints  # of the staffed machines
    scale: int | None
    slack: float = 0.0  # ticks, where a plant's times had to be rounded to them

    def ticks(self, values: Any) -> Floats:
        return to_ticks(values, self.scale)

    def before(self, first: Floats, second: Floats) -> NDArray[np.bool_]:
        if self.scale:
            return first < second - self.slack
        # Sums of inexact times err by a share of the largest, however small the result is.
        size = np.maximum(np.abs(second), min(self.ends.max(), self.network.horizon))
        durations = (self.ends - self.starts)[self.ends > self.starts]
        sliver = _SLIVER * np.median(durations) if len(durations) else 0
        return first < second - np.maximum(_ROUNDING * size, np.minimum(_SUMS * size, sliver))

    def time(self, ticks: float) -> float:
        return plain(ticks / (self.scale or 1))

    def when(self, ticks: float) -> str:
        return moment_text(self.time(ticks), self.network.clock)

    def how_long(self, ticks: float) -> str:
        return length_text(self.time(ticks), self.network.clock)

    def describe(self, operation: int) -> str:
        span = f"{self.when(self.starts[operation])} to {self.when(self.ends[operation])}"
        return f"{self.network.describe(operation)} ({span})"


def first_of(broken: NDArray[np.bool_]) -> list[int]:
    return [int(broken.argmax())] if broken.any() else []
