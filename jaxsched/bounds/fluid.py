"""A sum over many jobs of a few kinds, as if they flowed through all the sets of machines at once.

What has ended by some time must fit each set by then. A price on each such limit gives a bound, and tells which kinds
should run side by side to keep all the sets busy. Times are in ticks.
"""

from typing import NamedTuple

import numpy as np

from jaxsched.bounds.pools import pools
from jaxsched.dispatching.rules import leading_term
from jaxsched.problems.network import Network, kept_by_network
from jaxsched.problems.paths import shortest_times
from jaxsched.problems.terms.term import Growth, Term
from jaxsched.problems.ticks import Floats, dot

_FEWEST_JOBS = 200  # with fewer, their own lengths matter more than the queues
_MOST_LOADS = 400  # kinds of job, times sets of machines
_CELLS = 200
_ROUNDS = 300
_BLUR = 0.05, 0.002  # at first and at last, as shares of what a job costs
_RATE = 3.0  # times the root of the blur


class Flow(NamedTuple):
    term: Term
    bound: float  # on it
    ends: Floats  # about when each job should end


@kept_by_network
def flow_of(network: Network) -> Flow | None:
    """For the leading term, if it is such a sum."""
    term, count = leading_term(network), len(network.jobs)
    if count < _FEWEST_JOBS or term.growth is not Growth.SUM or term.of_operations or network.rules:
        return None
    times, (weight, due) = shortest_times(network), network.charges(term)
    weight, due = np.where(np.isfinite(due), weight, 0), np.where(np.isfinite(due), due, 0)
    if len(np.unique(np.bincount(network.job, times))) > _MOST_LOADS or not weight.any() or not times.any():
        return None
    loads = [np.bincount(network.job[own], times[own], count) / len(machines) for machines, own in pools(network)]
    table = np.stack([weight, due, *(each for each in loads if each.any())], 1)
    kinds, kind, counts = np.unique(table, axis=0, return_inverse=True, return_counts=True)
    if kinds[:, 2:].size > _MOST_LOADS:
        return None
    edges = np.linspace(0, 1.25 * table[:, 2:].sum(0).max(), _CELLS + 1)
    bound, shares = _priced(kinds[:, :1] * np.maximum(edges - kinds[:, 1:2], 0), kinds[:, 2:], counts, edges[1:])
    ends = np.zeros(count)
    for number, own in enumerate(shares):
        ends[kind.ravel() == number] = np.interp(
            (np.arange(counts[number]) + 0.5) / counts[number], own.cumsum(), edges
        )
    return Flow(term, bound, ends)


def _priced(costs: Floats, loads: Floats, counts: np.ndarray, limits: Floats) -> tuple[float, Floats]:
    """The bound, and the share of each kind that ends in each cell. The last cell has no end, and so no limit."""
    scale = costs.mean(1, keepdims=True) + costs.mean() / 10 + 1e-300
    prices = np.full((loads.shape[1], len(limits)), float(dot(counts, scale[:, 0])) / limits.sum() / loads.shape[1])
    bound, mean = 0.0, np.zeros_like(costs)
    for blur in np.geomspace(*_BLUR, _ROUNDS):
        from_here = np.pad(prices[:, ::-1].cumsum(1)[:, ::-1], ((0, 0), (0, 1)))
        paid = costs + dot(loads[:, None], from_here.T[None])
        least = paid.min(1, keepdims=True)
        total, owed = float(dot(counts, least[:, 0])), float(dot(prices, limits).sum())
        bound = max(bound, total - owed - 1e-9 * (total + owed))  # far more than rounding can add
        shares = np.exp((least - paid) / (blur * scale))
        shares /= shares.sum(1, keepdims=True)
        mean += (shares - mean) / 20
        used = dot((loads.T * counts)[:, None], shares.T[None]).cumsum(1)[:, :-1]
        prices *= np.exp(_RATE * blur**0.5 * np.clip(used / limits - 1, -1, 1))
    return bound, mean / mean.sum(1, keepdims=True)
