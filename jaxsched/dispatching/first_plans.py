"""The best of a few quick plans, for one job shop or for many of one structure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxsched.dispatching import rules, timing
from jaxsched.dispatching.plant_rules import plant_orders
from jaxsched.dispatching.timing import Listed
from jaxsched.errors import InputError
from jaxsched.problems.limits import MAX_TOTAL
from jaxsched.problems.network import Network
from jaxsched.problems.paths import Paths
from jaxsched.problems.ticks import Floats
from jaxsched.schedules.objective import objectives_of

_TOO_LATE = 1e300


class FirstPlan(NamedTuple):
    listed: Listed
    breach: float  # by how much it misses hard rules
    objective: float
    flowing: bool = False  # whether all jobs pass the machines in roughly one direction


def timed(network: Network, listed: Listed) -> list[FirstPlan]:
    """One for each network of a stack."""
    with np.errstate(over="ignore", invalid="ignore"):
        placed = timing.decode(network, *listed)
    if not placed.ends.max() < (MAX_TOTAL if network.scale and network.deterioration else _TOO_LATE):
        return [FirstPlan(listed, np.inf, np.inf)]
    found = zip(np.atleast_2d(listed.order), objectives_of(placed), strict=True)
    breach = placed.breaches().sum() if network.is_plant else 0
    return [FirstPlan(listed._replace(order=own), breach, cost) for own, cost in found]


def first_plans(
    networks: Sequence[Network],
    stack: Network,
    paths: Paths,
    *,
    pooled: bool,
    thorough: bool,
    ends: Sequence[Floats | None] = (),
) -> list[FirstPlan]:
    """With `thorough`, a makespan gets two more rules. `ends` are any at which each network's jobs should aim."""
    thorough &= stack.objective == "makespan" and not stack.is_plant
    staffings = rules.starting_workers(stack)
    if stack.is_plant:
        candidates = [listed for workers in staffings for listed in plant_orders(stack, workers)]
    else:
        dispatched, option = rules.dispatch(stack, rules.urgency(stack, paths), pooled=pooled)
        listed = np.broadcast_to(np.argsort(stack.precedence.ranks), dispatched.shape)
        orders = [(dispatched, option), (listed, stack.first_option)]
        orders += [(rules.in_step(stack, paths), option)] if thorough else []
        candidates = [Listed(*order, workers) for order in orders for workers in staffings]
    if stack.flexible and any(term.growth is None for term, _ in stack.shares):  # such a term goes by the machines
        candidates.append(candidates[0]._replace(option=rules.fastest_options(stack), workers=staffings[0]))
    found = []
    aims, lefts = ends or [None] * len(networks), np.atleast_2d(paths.tails + paths.times)
    for network, aim, left, *plans in zip(
        networks, aims, lefts, *(timed(stack, each) for each in candidates), strict=True
    ):
        if aim is not None:
            order = rules.dispatch(
                network, np.argsort(timing.order_by(network, aim[network.job] - left)), pooled=pooled
            )
            plans += [timed(network, Listed(*order, workers))[0] for workers in staffings]
        if (ranks := rules.slopes(network, option) if thorough else None) is not None:
            order = rules.dispatch(network, ranks, pooled=pooled)
            plans += [timed(network, Listed(*order, workers))[0] for workers in staffings]
        found.append(min(plans, key=lambda plan: (plan.breach, plan.objective))._replace(flowing=ranks is not None))
        if not found[-1].objective < _TOO_LATE:
            raise InputError(
                f"with deterioration {network.deterioration:g}, times grow by that share at each "
                "operation in a row and pass the range of float64; lower it or split the shop"
            )
    return found
