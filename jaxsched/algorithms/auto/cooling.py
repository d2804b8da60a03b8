"""Cooling in cycles. A small shop freezes soon, and gains more from another try than from a slower one."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxsched.kernels.loops import Scalar, choose


class Cycle(NamedTuple):
    began: Array  # the run's progress then
    done: Array  # the share of its longest length

    @classmethod
    def at(cls, progress: Scalar) -> Self:
        return cls(jnp.float32(progress), jnp.float32(0))

    def advanced(self, progress: Array, share: Scalar) -> tuple[Self, Array]:
        """The cycle after one more step, and its phase from 0 to 1. The last one ends with the budget."""
        phase = jnp.maximum(self.done, (progress - self.began) / (1 - self.began))
        going = self._replace(done=self.done + jnp.minimum(share, 1 / 16))
        return choose(going.done > 1, self.at(progress), going), phase
