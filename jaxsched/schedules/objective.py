"""A schedule's objective, exact wherever weights and times are decimals."""

import math
import operator
from fractions import Fraction

import numpy as np

from jaxsched.problems.network import Network
from jaxsched.problems.ticks import Floats, common_scale, dot, plain, to_ticks
from jaxsched.schedules.placement import Placement
from jaxsched.schedules.plant_rules import changeovers_before

Exact = Fraction | int | float


def job_ends(network: Network, ends: Floats) -> Floats:
    return np.maximum.reduceat(ends, np.searchsorted(network.job, np.arange(len(network.jobs))), -1)


def decimal(value: float) -> Fraction:
    """The number that was typed, of which a float is only the nearest."""
    return Fraction(repr(float(value)))


def _weighted_sums(weights: Floats, ticks: Floats, scale: int | None) -> list[Exact]:
    """One for each row of ticks."""
    weight_scale = common_scale(weights, weights.max(initial=0))
    if scale is None or weight_scale is None:
        with np.errstate(over="ignore"):
            products = weights * ticks
            sizes = np.abs(products).sum(1).tolist()
        # `fsum` rounds once, so its value is the same on any processor. It refuses a sum that overflows.
        rows = zip(products.tolist(), sizes, strict=True)
        return [(math.fsum(row) if size < math.inf else sum(row)) / (scale or 1) for row, size in rows]
    whole = to_ticks(weights, weight_scale)
    if whole.sum() * np.abs(ticks).max(initial=0) < 2**62:
        sums = dot(whole.astype(np.int64), ticks.astype(np.int64)).tolist()
    else:
        sums = [sum(int(a) * int(b) for a, b in zip(whole.tolist(), row, strict=True)) for row in ticks.tolist()]
    return sums if scale == weight_scale == 1 else [Fraction(total, scale * weight_scale) for total in sums]


def _longest(ticks: Floats, scale: int | None) -> list[Exact]:
    return _weighted_sums(np.ones(1), ticks.max(1, initial=0, keepdims=True), scale)


def _of_late_jobs(placed: Placement, ends: Floats, name: str) -> list[Exact]:
    """`ends` are the jobs', in time units."""
    network = placed.network
    late = ends - placed.time(placed.slack) > network.due
    ever = late.any(0)
    times, weights = np.concatenate([ends.ravel(), network.due[ever]]), network.weight[ever]
    scale = placed.scale and common_scale(times, np.abs(times).max())
    if len(ends) > 1 and not (scale and common_scale(weights, weights.max(initial=0))):
        # A job that is late in one schedule must not change how another's sum is rounded.
        return [term for row in ends for term in _of_late_jobs(placed, row[None], name)]
    if name == "late_jobs":
        return _weighted_sums(weights, late[:, ever] * 1.0, 1)
    lateness = (to_ticks(ends[:, ever], scale) - to_ticks(network.due[ever], scale)) * late[:, ever]
    return _longest(lateness, scale) if name == "max_tardiness" else _weighted_sums(weights, lateness, scale)


def _terms(placed: Placement, name: str) -> list[Exact]:
    network, scale, ends = placed.network, placed.scale, np.atleast_2d(placed.ends)
    if name == "makespan":
        return _longest(ends, scale)
    if name == "weighted_completion":
        return _weighted_sums(network.weight, job_ends(network, ends), scale)
    if name == "changeover_time":
        ticks = changeovers_before(placed).sum() + placed.ticks(network.rules.changed_over)
        return _longest(np.array([[ticks]]), scale)
    if name == "production_cost":
        totals = _weighted_sums(network.cost, ends, scale)
        if staffing := network.staffing:
            changes = np.abs(np.atleast_2d(placed.workers) - staffing.current) * 1.0
            return list(map(operator.add, totals, _weighted_sums(staffing.change_cost, changes, 1)))
        return totals
    if name in ("weighted_tardiness", "late_jobs", "max_tardiness"):
        return _of_late_jobs(placed, job_ends(network, ends) / (scale or 1), name)
    raise NotImplementedError(f"the host cannot add up the term {name}")


def _reported(total: Exact) -> float:
    return int(total) if not isinstance(total, float) and total.denominator == 1 else plain(total)


def objectives_of(placed: Placement) -> list[float]:
    """Of each schedule of a batch."""
    terms = [
        _terms(placed, name) if weight == 1 else [decimal(weight) * term for term in _terms(placed, name)]
        for name, weight in placed.network.terms.items()
    ]
    return [_reported(sum(own)) for own in zip(*terms, strict=True)]


def objective_of(placed: Placement) -> float:
    return objectives_of(placed)[0]
