"""The checker's rules for lines whose machines take the jobs in one order."""

import itertools

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import ScheduleError
from jaxsched.problems.ticks import Floats, Ints
from jaxsched.schedules.placement import Placement, first_of

_MOST_TIED = 6  # jobs of no length at one instant, whose orders are all tried


def common_order(placed: Placement) -> Ints:
    """The one order of the jobs that can fit all the machines that must share it."""
    network = placed.network
    keys = (placed.starts + placed.ends).reshape(len(network.jobs), -1)[:, : network.same_order].sum(1)
    order = np.argsort(keys)
    if network.setups is None or len(np.unique(keys)) == len(keys):
        return order
    # Jobs of no length can stand at one instant, and then only the setups say which came first.
    fitting: dict[int, list[int]] = {-1: []}  # an order so far, for each job that can be its last
    for tied in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        turns = list(itertools.permutations(tied.tolist())) if len(tied) <= _MOST_TIED else [tuple(tied.tolist())]
        longer = ([*before, *turn] for before in fitting.values() for turn in turns)
        fitting = {each[-1]: each for each in longer if not _too_soon(placed, np.array(each[-len(tied) - 1 :])).any()}
    return np.array(next(iter(fitting.values()), order))


def leaving_times(placed: Placement, jobs: Ints | slice = slice(None)) -> Floats:
    """When these jobs free each machine, as `[job, machine]`."""
    starts, ends = (times.reshape(len(placed.network.jobs), -1)[jobs] for times in (placed.starts, placed.ends))
    return np.hstack([starts[:, 1:], ends[:, -1:]]) if placed.network.blocking else ends


def setup_times(placed: Placement, order: Ints) -> Floats:
    """Between neighbours, as `[position, machine]`."""
    setups = placed.network.setups
    if setups is None:
        return np.zeros((len(order) - 1, placed.network.same_order))
    return placed.ticks(setups[:, order[:-1], order[1:]].T)


def _too_soon(placed: Placement, order: Ints) -> NDArray[np.bool_]:
    starts = placed.starts.reshape(len(placed.network.jobs), -1)[order[1:]]
    return placed.before(starts, leaving_times(placed, order[:-1]) + setup_times(placed, order))


def check_common_order(placed: Placement) -> None:
    network = placed.network
    if not network.same_order:
        return
    numbers = np.arange(len(network)).reshape(len(network.jobs), -1)
    numbers = numbers[common_order(placed), : network.same_order]
    first, second = numbers[:-1].ravel(), numbers[1:].ravel()
    for pair in first_of(placed.before(placed.starts[second], placed.ends[first])):
        raise ScheduleError(
            f"the machines must take the jobs in one order, but "
            f"{network.machines[placed.machine[first[pair]]]!r} takes "
            f"{network.job_names[second[pair]]!r} before {network.job_names[first[pair]]!r} "
            "and another does not"
        )


def check_line(placed: Placement) -> None:
    """A flow shop's setups, and its lack of waiting or of buffers."""
    network = placed.network
    if network.no_wait:
        first, second = network.arcs.T
        for arc in first_of(placed.before(placed.ends[first], placed.starts[second])):
            both = placed.describe(first[arc]), placed.describe(second[arc])
            raise ScheduleError("no job may wait, but there is a wait between {} and {}".format(*both))
    if not network.blocking and network.setups is None:
        return
    order = common_order(placed)
    for cell in first_of(_too_soon(placed, order).ravel()):
        position, machine = divmod(cell, len(network.machines))
        left = leaving_times(placed, order)[position, machine]
        setup = setup_times(placed, order)[position, machine]
        holds = "blocks it until" if network.blocking else "ends at"
        cause = f"job {network.jobs[order[position]]!r} {holds} {placed.time(left)}"
        cause += f", and the setup takes {placed.time(setup)}" if setup else ""
        operation = placed.describe(order[position + 1] * len(network.machines) + machine)
        raise ScheduleError(f"on machine {network.machines[machine]!r}, {operation} starts too soon: {cause}")
