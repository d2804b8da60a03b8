"""Priority rules that give a search its first schedule."""

from heapq import heapify, heappop, heappush
from typing import Any

import numpy as np

from jaxsched.dispatching.timing import order_by
from jaxsched.problems.network import Network, Staffing
from jaxsched.problems.paths import heads_of, shortest_times, tails_of
from jaxsched.problems.ticks import Floats, Ints

_FLOWING = 0.4  # the share of the variance in operations' places in their jobs that their machines must explain


def starting_workers(network: Network) -> list[Ints]:
    """Staffings worth trying: all the workers shared out evenly, and as few changes as the limits allow."""
    if not (staffing := network.staffing):
        return [np.zeros(0, np.int64)]
    return [_evenly(staffing), _nearly_current(staffing)]


def _nearly_current(staffing: Staffing) -> Ints:
    workers = np.clip(staffing.current, staffing.least, staffing.most)
    excess = np.bincount(staffing.cell, workers, len(staffing.cell_workers)) - staffing.cell_workers
    for machine in np.argsort(staffing.change_cost, kind="stable").tolist():
        cell = staffing.cell[machine]
        leaving = int(np.clip(excess[cell], 0, workers[machine] - staffing.least[machine]))
        workers[machine] -= leaving
        excess[cell] -= leaving
    return workers


def _evenly(staffing: Staffing) -> Ints:
    workers = staffing.least.copy()
    for cell, total in enumerate(staffing.cell_workers.tolist()):
        machines = np.flatnonzero(staffing.cell == cell)
        machines = machines[np.argsort((staffing.most - workers)[machines])]
        spare = total - workers[machines].sum()
        for done, machine in enumerate(machines):
            extra = min(staffing.most[machine] - workers[machine], spare // (len(machines) - done))
            workers[machine] += extra
            spare -= extra
    return workers


def urgency(network: Network) -> Floats:
    """Each operation's rank under the rule that suits the objective. The least goes first."""
    times = shortest_times(network)
    left = tails_of(network, times) + times
    if network.objective == "makespan":
        return np.argsort(order_by(network, -left)).astype(float)
    weights = network.weight
    if network.objective == "production_cost":
        weights = np.bincount(network.job, network.cost)
    keys: list[Any] = [np.bincount(network.job, times) / np.maximum(weights, 1e-200), np.arange(len(weights))]
    if network.objective == "weighted_tardiness":
        keys.insert(0, network.due)
    return np.argsort(order_by(network, *(key[network.job] for key in keys), -left)).astype(float)


def in_step(network: Network) -> Ints:
    """An order in which all the jobs are equally far along, which suits long jobs on full machines."""
    times = shortest_times(network)
    done, left = heads_of(network, times) + times / 2, tails_of(network, times) + times / 2
    return order_by(network, -left / np.maximum(done, 1e-100))  # a ratio that rounding cannot turn against precedence


def slopes(network: Network, option: Ints) -> Floats | None:
    """Where jobs flow from early machines to late ones, Palmer's rank of each operation's job, and else None.

    A job goes first if it brings the late machines much work and the early ones little. The fullest count most.
    """
    times, machine = network.option_time[option], network.option_machine[option]
    heights = network.precedence.heights
    along, count = heights - heights.mean(), np.bincount(machine)
    place = np.bincount(machine, along) / np.maximum(count, 1)
    if not times.any() or (place[machine] ** 2).sum() <= _FLOWING * (along**2).sum():
        return None
    load = np.bincount(machine, times)
    lean = np.zeros(len(load))
    for side in (place < 0, place > 0):
        for emphasis in (0, 10):
            shares = np.exp(emphasis * load / load.max()) * side
            lean += place * shares / (shares.sum() or 1)
    ranks = np.argsort(np.argsort(-np.bincount(network.job, times * lean[machine]), kind="stable"))
    return ranks[network.job].astype(float)


def _balanced_options(network: Network) -> Ints:
    """A machine for each operation: fast ones first, but away from those that fill up."""
    times, machines = network.option_time.tolist(), network.option_machine.tolist()
    loads, option = network.available.tolist(), network.first_option.copy()
    weight = max(2.0, len(network) / len(network.machines) / 2)
    for operation in np.argsort(network.option_count, kind="stable").tolist():
        first = int(option[operation])
        choices = range(first, first + network.option_count[operation])
        best = option[operation] = min(choices, key=lambda o: loads[machines[o]] + weight * times[o])
        loads[machines[best]] += times[best]
    return option


def dispatch(network: Network, rank: Floats, *, pooled: bool) -> tuple[Ints, Ints]:
    """An order and options in which no machine waits while an operation waits for it.

    With `pooled`, an operation's machines are identical and it takes whichever is free.
    """
    option = _balanced_options(network) if network.flexible and not pooled else network.first_option.copy()
    pool = network.option_machine[option].tolist()  # a pool goes by its first machine
    sizes = dict(zip(pool, network.option_count.tolist() if pooled else [1] * len(pool), strict=True))
    times, lags, ranks = network.option_time[option].tolist(), network.lag.tolist(), rank.tolist()
    ready = network.release[network.job].tolist()
    blockers, successors = list(map(len, network.predecessors)), network.successors
    # An event is a time, whether it is a machine's, a pool, and an operation or a machine's offset.
    events = [(ready[o], False, pool[o], o) for o, count in enumerate(blockers) if not count]
    available, growth = network.available.tolist(), 1 + network.deterioration
    events += [(available[first + m], True, first, m) for first, size in sizes.items() for m in range(size)]
    heapify(events)
    queues: dict[int, list[tuple[float, int]]] = {first: [] for first in sizes}
    idle: dict[int, list[int]] = {first: [] for first in sizes}
    order, offsets = [], []
    while events:
        now, touched = events[0][0], set()
        while events and events[0][0] == now:
            _, frees, first, number = heappop(events)
            touched.add(first)
            if frees:
                idle[first].append(number)
            else:
                heappush(queues[first], (ranks[number], number))
        for first in touched:
            while queues[first] and idle[first]:
                operation, offset = heappop(queues[first])[1], idle[first].pop()
                order.append(operation)
                offsets.append(offset)
                end = now * growth + times[operation]
                heappush(events, (end, True, first, offset))
                end += lags[operation]
                for after in successors[operation]:
                    if ready[after] < end:
                        ready[after] = end
                    blockers[after] -= 1
                    if not blockers[after]:
                        heappush(events, (ready[after], False, pool[after], after))
    listed = np.array(order)
    if pooled:
        option[listed] += offsets
    return listed, option
