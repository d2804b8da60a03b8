"""An order that misses its due date by a minute of work is late by a night or a weekend.

No small move crosses such a cliff, and none shows that an order is nearly in time. So the search feels a ramp in its
place, which grows steeper as it cools.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxsched.kernels.loops import Scalar, member
from jaxsched.kernels.padding import padded
from jaxsched.problems.network import Network
from jaxsched.problems.rules.calendars import Calendars, option_hours


class Cliffs(NamedTuple):
    closed: Float[Array, "operations 2"]  # for a job's last operation, the closed time that follows the due date
    width: Scalar = 1.0  # the lateness in working time at which half of a cliff is felt

    def felt(self, operations: Array, ends: Array) -> Array:
        closed = member(self.closed, operations)
        beyond = jnp.maximum(ends - closed[..., 1], 0)
        passed = jnp.maximum(jnp.minimum(ends, closed[..., 1]) - closed[..., 0], 0)
        return ends - passed * self.width / (beyond + self.width)


def cliffs_of(network: Network, places: int) -> Array | None:
    """`Cliffs.closed`, if there can be any. Where early orders pay, the foot of a ramp would seem the best place."""
    if not (network.rule(Calendars) and network.is_dated) or any(term.gains_from_waiting for term, _ in network.shares):
        return None
    closed, hours = np.zeros((len(network), 2)), option_hours(network)
    for last, due in zip(network.lasts.tolist(), network.due_ticks[network.job[network.lasts]].tolist(), strict=True):
        own = hours[network.first_option[last]]
        if 0 <= due < min(own.until, network.ticks(network.horizon)):
            closed[last] = due, max(due, own.last_moment(own.worked(due)))
    return padded(closed, (places, 2), np.float64)
