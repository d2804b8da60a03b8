"""Lower bounds on the makespan of flow shops. Times are in ticks."""

import numpy as np

from jaxsched.dispatching.flow_timing import johnson_order
from jaxsched.problems.ticks import Floats

_MOST_PAIR_CELLS = 400_000  # machine pairs times jobs; keeps the bound to a few hundredths of a second


def _two_machine_makespans(first: Floats, lags: Floats, second: Floats) -> Floats:
    """The optimum for each column, with a waiting time between the machines (Mitten, 1959)."""
    order = johnson_order(first + lags, second + lags)
    first, lags, second = (np.take_along_axis(t, order, 0) for t in (first, lags, second))
    return np.max(first.cumsum(0) + lags + second[::-1].cumsum(0)[::-1], axis=0)


def flow_shop_bound(times: Floats, no_idle: bool) -> float:
    """The best of the job, machine and machine-pair bounds (Lageweg et al., 1978)."""
    jobs, machines = times.shape
    done, loads = times.cumsum(1), times.sum(0)
    heads, tails = (done - times).min(0), (done[:, -1:] - done).min(0)
    ends = np.minimum(times[:, 0], times[:, -1]) * (machines > 1)
    bound = max((heads + loads + tails).max(), (done[:, -1] + ends.sum() - ends).max())
    if machines == 1:
        return float(bound)
    busiest = np.sort(np.argsort(-loads)[: max(2, int((2 * _MOST_PAIR_CELLS / jobs) ** 0.5))])
    first, second = (busiest[side] for side in np.triu_indices(len(busiest), 1))
    lags = done[:, second - 1] - done[:, first]
    pairs = _two_machine_makespans(times[:, first], lags, times[:, second])
    bound = max(bound, (heads[first] + pairs + tails[second]).max())
    if no_idle:  # the least offsets between neighbouring machines add up
        pairs = _two_machine_makespans(times[:, :-1], np.zeros_like(times[:, 1:]), times[:, 1:])
        bound = max(bound, (pairs - loads[1:]).sum() + loads[-1])
    return float(bound)
