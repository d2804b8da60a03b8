"""Changes to a network that keep its best schedules, and keep large numbers from hiding small ones."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jaxsched.problems.network import Network
from jaxsched.problems.paths import earliest_starts
from jaxsched.problems.ticks import Floats, common_scale, to_ticks
from jaxsched.schedules.objective import decimal


class Shifted(NamedTuple):
    network: Network
    origin: float  # the time that its zero stands for
    offset: Fraction  # and the objective


def _weighted(weights: Floats, times: Floats) -> Fraction:
    pairs, counts = np.unique(np.stack([weights, times], axis=1), axis=0, return_counts=True)
    terms = (decimal(weight) * decimal(time) * int(count) for (weight, time), count in zip(pairs, counts, strict=True))
    return sum(terms, Fraction(0))


def _since(origin: float, times: Floats) -> Floats:
    finite = np.append(times[np.isfinite(times)], origin)
    scale = common_scale(finite, np.abs(finite).max())
    return (to_ticks(times, scale) - to_ticks(origin, scale)) / (scale or 1)


def shifted(network: Network) -> Shifted:
    """With the clock at zero when the first operation can start. Deterioration depends on the clock, and keeps it."""
    if not network.release.any() and not network.available.any():
        return Shifted(network, 0.0, Fraction(0))
    is_first = np.bincount(network.arcs[:, 1], minlength=len(network)) == 0
    origin = float(earliest_starts(network)[is_first].min())
    if network.deterioration or not origin:
        return Shifted(network, 0.0, Fraction(0))
    release, available, due = (_since(origin, times) for times in (network.release, network.available, network.due))
    weights = {"makespan": np.ones(1), "production_cost": network.cost}.get(network.objective, network.weight)
    times = np.maximum(-due, 0) if network.objective == "weighted_tardiness" else np.full(len(weights), origin)
    moved = replace(network, release=release.clip(0), available=available.clip(0), due=due.clip(0))
    return Shifted(moved, origin, _weighted(weights, times))


def clipped(network: Network, makespan: float) -> Network:
    """With no time above twice a makespan that is known. Such a time is as useless then as it was before."""
    ceiling = 2 * makespan
    if not ceiling or max(network.option_time.max(), network.available.max()) <= ceiling:
        return network
    return replace(
        network, option_time=network.option_time.clip(max=ceiling), available=network.available.clip(max=ceiling)
    )
