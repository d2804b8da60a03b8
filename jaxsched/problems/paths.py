"""The longest paths through a network, with every operation on its fastest machine. Times are in ticks."""

import numpy as np

from jaxsched.problems.network import Network
from jaxsched.problems.ticks import Floats, Ints


def staffed_times(network: Network) -> Floats:
    """Each option's time, with its machine fully staffed."""
    most = network.staffing.most if network.staffing else np.zeros(0, np.int64)
    return network.ticks(network.option_time) * network.speed_factors(most)[network.option_machine]


def shortest_times(network: Network) -> Floats:
    """Each operation's time on its fastest machine, with that machine fully staffed."""
    return _least_over_options(network, staffed_times(network))


def _least_over_options(network: Network, values: Floats) -> Floats:
    starts = np.unique(network.first_option)
    return np.minimum.reduceat(values, starts)[np.searchsorted(starts, network.first_option)]


def tails_of(network: Network, times: Floats, *, within_jobs: bool = False) -> Floats:
    """The longest path after each operation's end."""
    tails, lags, lengths = [0.0] * len(network), network.ticks(network.lag).tolist(), times.tolist()
    job = network.job.tolist()
    for operation in reversed(network.topological):
        for after in network.successors[operation]:
            if not within_jobs or job[after] == job[operation]:
                tails[operation] = max(tails[operation], lags[operation] + lengths[after] + tails[after])
    return np.array(tails)


def earliest_starts(network: Network) -> Floats:
    """By each operation's release and its machines alone, in the user's unit."""
    available = _least_over_options(network, network.available[network.option_machine])
    return np.maximum(network.release[network.job], available)


def heads_of(network: Network, times: Floats) -> Floats:
    heads = network.ticks(earliest_starts(network)).tolist()
    growth, lengths = 1 + network.deterioration, (times + network.ticks(network.lag)).tolist()
    for operation in network.topological:
        for after in network.successors[operation]:
            heads[after] = max(heads[after], heads[operation] * growth + lengths[operation])
    return np.array(heads)


def heights_of(network: Network) -> Ints:
    """The most operations in a row before each."""
    heights = [0] * len(network)
    for operation in network.topological:
        for after in network.successors[operation]:
            heights[after] = max(heights[after], heights[operation] + 1)
    return np.array(heights)
