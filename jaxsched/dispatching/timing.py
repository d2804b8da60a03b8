"""Between a list of operations and their times, exactly and on the host."""

import numpy as np

from jaxsched.problems.network import Network
from jaxsched.problems.ticks import Floats, Ints
from jaxsched.schedules.placement import Placement


def decode(network: Network, order: Ints, option: Ints, workers: Ints) -> tuple[Floats, Floats]:
    """Starts and ends in ticks, each operation as early as the ones listed before it allow."""
    machines = network.option_machine[option]
    times = (network.ticks(network.option_time[option]) * network.speed_factors(workers)[machines]).tolist()
    starts = network.ticks(network.release)[network.job].tolist()
    free, lags = network.ticks(network.available).tolist(), network.ticks(network.lag).tolist()
    ends, growth, machine = [0.0] * len(network), 1 + network.deterioration, machines.tolist()
    successors = network.successors
    for operation in order.tolist():
        start = starts[operation] = max(starts[operation], free[machine[operation]])
        end = ends[operation] = free[machine[operation]] = start * growth + times[operation]
        for after in successors[operation]:
            starts[after] = max(starts[after], end + lags[operation])
    return np.array(starts), np.array(ends)


def order_by(network: Network, *keys: Floats) -> Ints:
    """Operations sorted by the keys, first key first, and by precedence where those tie."""
    rank = np.argsort(network.topological)
    return np.lexsort((rank, *reversed(keys)))


def order_of(placed: Placement) -> Ints:
    """A schedule's operations by their times, but never against precedence, which rounding could upset."""
    network = placed.network
    # Rounding can put an instant operation a little after one that starts with it. It cannot upset their middles.
    times = placed.starts if placed.scale else placed.starts / 2 + placed.ends / 2
    rank = np.argsort(order_by(network, times, placed.ends))
    before, after = network.arcs.T
    if (rank[before] < rank[after]).all():
        return np.argsort(rank)
    ranks = rank.tolist()
    for operation in network.topological:
        for successor in network.successors[operation]:
            ranks[successor] = max(ranks[successor], ranks[operation])
    return order_by(network, np.array(ranks))
