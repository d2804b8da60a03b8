"""The longest paths through a network, with every operation on its fastest machine. Times are in ticks."""

import numpy as np

from jaxsched.problems.network import Network
from jaxsched.problems.ticks import Floats


def staffed_times(network: Network) -> Floats:
    """Each option's time, with its machine fully staffed."""
    times = network.ticks(network.option_time)
    return times * network.speed_factors(network.staffing.most)[network.option_machine] if network.staffing else times


def shortest_times(network: Network) -> Floats:
    """Each operation's time on its fastest machine, with that machine fully staffed."""
    return network.over_options(np.minimum, staffed_times(network))


def tails_of(network: Network, times: Floats, *, within_jobs: bool = False) -> Floats:
    """The longest path after each operation's end."""
    tails, lags, lengths = [0.0] * len(network), network.ticks(network.lag).tolist(), times.tolist()
    arcs = network.precedence.ordered_arcs
    if within_jobs:
        job = network.job.tolist()
        arcs = [(before, after) for before, after in arcs if job[before] == job[after]]
    for before, after in reversed(arcs):
        if (path := lags[before] + lengths[after] + tails[after]) > tails[before]:
            tails[before] = path
    return np.array(tails)


def earliest_starts(network: Network) -> Floats:
    """By each operation's release and its machines alone, in the user's unit."""
    available = network.over_options(np.minimum, network.available[network.option_machine])
    return np.maximum(network.release[network.job], available)


def heads_of(network: Network, times: Floats) -> Floats:
    heads = network.ticks(earliest_starts(network)).tolist()
    growth, lengths = 1 + network.deterioration, (times + network.ticks(network.lag)).tolist()
    for before, after in network.precedence.ordered_arcs:
        if (path := heads[before] * growth + lengths[before]) > heads[after]:
            heads[after] = path
    return np.array(heads)
