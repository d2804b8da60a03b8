"""Exact times for one order of a flow shop's jobs, and quick orders to start from. Times are in ticks."""

import numpy as np

from jaxsched.problems.network import Network
from jaxsched.problems.ticks import Floats, Ints, dot


def end_times(network: Network, order: Ints) -> Floats:
    """When each operation ends, as `[position, machine]`."""
    times = network.ticks(network.option_time).reshape(len(order), -1)[order]
    setups = np.zeros_like(times)
    if network.setups is not None:
        setups[1:] = network.ticks(network.setups[:, order[:-1], order[1:]].T)
    if network.no_wait or network.blocking:
        return _job_by_job(times, setups, network.no_wait)
    loads = (times + setups).cumsum(0)
    ends = loads.copy()
    for machine in range(1, times.shape[1]):
        waits = (ends[:, machine - 1] - (loads[:, machine] - times[:, machine])).clip(0)
        ends[:, machine] += waits.max() if network.no_idle else np.maximum.accumulate(waits)
    return ends


def _job_by_job(times: Floats, setups: Floats, no_wait: bool) -> Floats:
    ends = times.cumsum(1)
    free = np.zeros(times.shape[1])
    for own, time, setup in zip(ends, times, setups, strict=True):
        waits = free + setup - (own - time)
        own += waits.max() if no_wait else np.maximum.accumulate(waits)
        free = own if no_wait else np.append((own - time)[1:], own[-1])
    return ends


def delays(network: Network) -> Floats:
    """No-wait: how long after one job's start the next can start. A last row and column stand for the empty line."""
    times = network.ticks(network.option_time).reshape(len(network.jobs), -1)
    done = times.cumsum(1)
    table = np.zeros((len(times) + 1, len(times) + 1))
    for machine in range(times.shape[1]):
        gaps = done[:, machine, None] - (done - times)[None, :, machine]
        if network.setups is not None:
            gaps += network.ticks(network.setups[machine])
        np.maximum(table[:-1, :-1], gaps, out=table[:-1, :-1])
    table[:-1, -1] = done[:, -1]
    return table


def johnson_order(first: Floats, second: Floats) -> Ints:
    """Johnson's optimal order of a two-machine shop, for each column."""
    late = first >= second
    return np.lexsort((np.where(late, -second, first), late), axis=0)


def quick_order(network: Network) -> Ints:
    """The best of the listed order and a few rules'."""
    times = network.ticks(network.option_time).reshape(len(network.jobs), -1)
    # Johnson's rule on the two ends of the line, each weighted by its distance from the other.
    slope = np.arange(times.shape[1])
    orders = [np.arange(len(times)), johnson_order(dot(times, slope[::-1]), dot(times, slope))]
    if network.objective == "makespan":
        return min(orders, key=lambda order: end_times(network, order)[-1, -1])
    due = due_ticks(network)
    orders += [
        np.argsort(times.sum(1) / np.maximum(network.weight, 1e-200), kind="stable"),
        np.argsort(due, kind="stable"),
    ]
    return min(
        orders, key=lambda order: dot(network.weight[order], (end_times(network, order)[:, -1] - due[order]).clip(0))
    )


def due_ticks(network: Network) -> Floats:
    """From when each job's end costs. No end lies past the horizon, which stands in for any later date."""
    if network.objective != "weighted_tardiness":
        return np.zeros(len(network.jobs))
    return np.asarray(network.due.clip(max=network.horizon) * (network.scale or 1))
