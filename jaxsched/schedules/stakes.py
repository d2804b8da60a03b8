"""What a replan pays for disturbing an operation."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from jaxsched.problems.network import Network
from jaxsched.problems.placement import Placement
from jaxsched.problems.rules import with_rule
from jaxsched.problems.rules.changeovers import changeovers_of
from jaxsched.problems.rules.stability import Stability
from jaxsched.problems.terms.disturbed import Disturbed
from jaxsched.problems.ticks import Floats
from jaxsched.schedules.objective import ExactMeasures, Totals, job_ends, objective_of, objectives_of

_DIGITS, _MOST_PLACES = 6, 9


def at_stake(placed: Placement, now: float) -> float:
    """The objective of what remains, less what it would be if all open work ended at `now`."""
    network, ends = placed.network, np.minimum(placed.ends, placed.ticks(now))

    class EndedNow(ExactMeasures):
        """Open work takes no time. Ending early is no gain, so it counts as none."""

        @cached_property
        def ends(self) -> Floats:
            return self._own(ends)

        @property
        def loads(self) -> Floats:
            return self._own(
                placed.ticks(np.zeros(len(network.machines)) if network.worked is None else network.worked)
            )

        @property
        def changeover_time(self) -> Totals:
            return self.total(self._own(placed.ticks([changeovers_of(network).spent])))

        @property
        def earliness(self) -> Floats:
            return super().earliness * (job_ends(network, placed.ends) <= placed.ticks(now))

    return max(0, objective_of(placed) - objectives_of(placed, EndedNow)[0])


def price_of(stability: float, stake: float, operations: int) -> float:
    """Of one. It is a short decimal, so that scores are exact, and a shade too high, so that fewer win a tie."""
    price = stability * stake / max(operations, 1)
    places = min(_DIGITS - math.floor(math.log10(price)) if price else _DIGITS, _MOST_PLACES)
    return round((math.floor(price * 10.0**places * (1 + 1e-12)) + 1) / 10.0**places, places)


def with_stability(network: Network, rule: Stability, price: float) -> Network:
    return replace(network, rules=with_rule(network, rule), terms={**network.terms, Disturbed.name: price})
