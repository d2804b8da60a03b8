"""Between a list of operations and their times, exactly and on the host."""

import numpy as np

from jaxsched.problems.network import Network
from jaxsched.problems.ticks import Floats, Ints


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
