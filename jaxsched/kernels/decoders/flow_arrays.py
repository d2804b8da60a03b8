"""A flow shop on the device."""

from dataclasses import dataclass, field
from typing import Any

import jax
from jax import Array
from jaxtyping import Int, Integer

from jaxsched.kernels.loops import (
    Scalar,
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FlowArrays:
    """A padded flow shop. Padding has zero times, and padded jobs stay last in every order."""

    times: Integer[Array, "jobs machines"]  # uint16 where every schedule fits it, else int32
    jobs: Int[Array, ""]
    no_idle: bool = field(metadata={"static": True})
    packing: int = field(metadata={"static": True})  # how many single times fit 32 bits: 1, 2 or 4

    @property
    def skew(self) -> int:
        """How many rows later a job's time on the next machine stands."""
        return 0 if self.no_idle else 1

    def rows(self, length: Scalar) -> Any:
        return length + self.skew * (self.times.shape[1] - 1)
