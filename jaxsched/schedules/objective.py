"""A schedule's objective, exact wherever weights and times are decimals."""

from fractions import Fraction

import numpy as np

from jaxsched.problems.network import Network
from jaxsched.problems.ticks import Floats, common_scale, dot, plain, to_ticks
from jaxsched.schedules.placement import Placement
from jaxsched.schedules.plant_rules import changeovers_before

Exact = Fraction | float


def job_ends(network: Network, ends: Floats) -> Floats:
    return np.maximum.reduceat(ends, np.searchsorted(network.job, np.arange(len(network.jobs))))


def decimal(value: float) -> Fraction:
    """The number that was typed, of which a float is only the nearest."""
    return Fraction(repr(float(value)))


def _weighted_sum(weights: Floats, ticks: Floats, scale: int | None) -> Exact:
    weight_scale = common_scale(weights, weights.max(initial=0))
    if scale is None or weight_scale is None:
        with np.errstate(over="ignore"):
            return float(dot(weights, ticks)) / (scale or 1)
    pairs = zip(to_ticks(weights, weight_scale).tolist(), ticks.tolist(), strict=True)
    return Fraction(sum(int(weight) * int(tick) for weight, tick in pairs), scale * weight_scale)


def _late_jobs(placed: Placement) -> tuple[Floats, Floats, int | None]:
    """Their weights, and by how many ticks of what scale they are late."""
    network = placed.network
    ends = job_ends(network, placed.ends) / (placed.scale or 1)
    late = ends - placed.time(placed.slack) > network.due
    times = np.concatenate([ends, network.due[late]])
    scale = placed.scale and common_scale(times, np.abs(times).max())
    return network.weight[late], to_ticks(ends[late], scale) - to_ticks(network.due[late], scale), scale


def _longest(ticks: Floats, scale: int | None) -> Exact:
    return _weighted_sum(np.ones(1), ticks.max(initial=0, keepdims=True), scale)


def term_of(placed: Placement, name: str) -> Exact:
    network, scale = placed.network, placed.scale
    if name == "makespan":
        return _longest(placed.ends, scale)
    if name == "weighted_completion":
        return _weighted_sum(network.weight, job_ends(network, placed.ends), scale)
    if name == "changeover_time":
        ticks = changeovers_before(placed).sum() + placed.ticks(network.rules.changed_over)
        return _longest(np.array([ticks]), scale)
    if name == "production_cost":
        total = _weighted_sum(network.cost, placed.ends, scale)
        if staffing := network.staffing:
            total += _weighted_sum(staffing.change_cost, np.abs(placed.workers - staffing.current) * 1.0, 1)
        return total
    weights, lateness, scale = _late_jobs(placed)
    if name == "late_jobs":
        return _weighted_sum(weights, np.ones(len(weights)), 1)
    return _longest(lateness, scale) if name == "max_tardiness" else _weighted_sum(weights, lateness, scale)


def objective_of(placed: Placement) -> float:
    total = sum(decimal(weight) * term_of(placed, name) for name, weight in placed.network.terms.items())
    return int(total) if isinstance(total, Fraction) and total.denominator == 1 else plain(total)
