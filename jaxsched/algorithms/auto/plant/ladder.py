"""Several plans at once, each at its own heat, that trade places (parallel tempering).

Which orders are late is settled while it is hot, and one cooling would settle it by luck. On a ladder a plan goes up
and down until it has drawn well. A budget that is short for its plant has one rung, and is plain annealing.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxsched.algorithms.auto.settings import Plant
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import Genome
from jaxsched.kernels.loops import Scalar, choose, member, put


class Rung(NamedTuple):
    genome: Genome
    cost: Float[Array, ""]
    strictness: Float[Array, ""]  # what a breach of an ordinary time costs, as a share of all the terms' worth


class Ladder(NamedTuple):
    rungs: Rung  # the coldest first
    height: Int[Array, ""]  # how many are in use
    is_polishing: Bool[Array, ""]  # only the lowest then goes on, with coolings of its own

    def with_rung(self, number: Scalar, rung: Rung) -> "Ladder":
        return self._replace(rungs=jax.tree.map(lambda many, one: put(many, number, one), self.rungs, rung))


def ladder_of(rung: Rung) -> Ladder:
    return Ladder(
        jax.tree.map(lambda one: jnp.broadcast_to(one, (Plant.MOST_RUNGS, *one.shape)), rung),
        jnp.int32(1),
        jnp.bool_(False),
    )


def traded(ladder: Ladder, number: Array, rung: Rung, colder_by: Array, key: Array) -> Ladder:
    """With a rung's new plan, there or one lower. `colder_by` is the difference of their inverse temperatures."""
    below = jnp.maximum(number - 1, 0)
    other = member(ladder.rungs, below)
    sinks = (number > 0) & ((rung.cost - other.cost) * colder_by < random.exponential(key, -1))
    return ladder.with_rung(below, choose(sinks, rung, other)).with_rung(number, choose(sinks, other, rung))
