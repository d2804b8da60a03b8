"""The device's half of each rule of a job shop."""

import numpy as np

from jaxsched.dispatching.floor import patience_for
from jaxsched.kernels.padding import padded, scalar
from jaxsched.kernels.rules.calendars import Calendars
from jaxsched.kernels.rules.changeovers import Changeovers
from jaxsched.kernels.rules.deadlines import Deadlines
from jaxsched.kernels.rules.fixed import FixedOperations
from jaxsched.kernels.rules.holding import Holding
from jaxsched.kernels.rules.longest_waits import LongestWaits
from jaxsched.kernels.rules.lots import Lots
from jaxsched.kernels.rules.ovens import Ovens
from jaxsched.kernels.rules.resources import Resources
from jaxsched.kernels.rules.rule import AnyRule, Patience, Plant, Sizes
from jaxsched.kernels.rules.stability import Stability
from jaxsched.kernels.rules.stocks import Stocks
from jaxsched.kernels.rules.unlimited import UnlimitedMachines
from jaxsched.problems.network import Network

# Each goes by the name of its host's class.
DEVICE_RULES: dict[str, type[AnyRule]] = {
    kind.__name__: kind
    for kind in (
        *(Calendars, Changeovers, UnlimitedMachines, Resources, Stocks, Lots),
        *(Holding, Ovens, LongestWaits, Deadlines, FixedOperations, Stability),
    )
}


def plant_of(network: Network, sizes: Sizes, penalty: float) -> Plant | None:
    """`penalty` must be above the cost of any schedule."""
    rules, parts = [], []
    for rule in (rule for rule in network.rules if not (rule.is_static or rule.is_in_options)):
        if (kind := DEVICE_RULES.get(type(rule).__name__)) is None:
            raise NotImplementedError(f"the device cannot time an order under the rule {rule.name}")
        made, part = kind.of(rule, network, sizes)
        rules.append(made)
        parts.append(np.ravel(part))
        sizes = sizes._replace(floor=sizes.floor + part.size)
    if not network.is_plant:
        return None
    can_breach = any(rule.can_breach for rule in rules)
    floor = padded(np.concatenate([np.zeros(0), *parts]), sum(map(len, parts)), np.float64)
    whole_ticks, own = bool(network.scale and network.has_effects), patience_for(network)
    patience = own and Patience(
        scalar(own.in_a_row, np.int32), scalar(own.trips, np.int32), own.block, 2 ** (own.trips - 1).bit_length()
    )
    return Plant(tuple(rules), floor, scalar(penalty, np.float64) if can_breach else None, whole_ticks, patience)
