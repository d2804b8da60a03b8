"""A schedule's objective, exact wherever weights and times are decimals."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from jaxsched.problems.limits import MAX_TOTAL
from jaxsched.problems.network import Network
from jaxsched.problems.placement import Placement
from jaxsched.problems.rules.changeovers import changeovers_of
from jaxsched.problems.rules.stability import Stability
from jaxsched.problems.terms.term import Measures
from jaxsched.problems.ticks import Floats, common_scale, dot, plain, to_ticks

Exact = Fraction | int | float
Totals = NDArray[np.object_]  # an `Exact` for each schedule of a batch


def job_ends(network: Network, ends: Floats) -> Floats:
    return np.maximum.reduceat(ends, np.searchsorted(network.job, np.arange(len(network.jobs))), -1)


def decimal(value: float) -> Fraction:
    """The number that was typed, of which a float is only the nearest."""
    return Fraction(repr(float(value)))


def _weighted_sums(weights: Floats, ticks: Floats, scale: int | None) -> Totals:
    """One for each row of ticks."""
    weight_scale = common_scale(weights, weights.max(initial=0))
    if scale is None or weight_scale is None:
        with np.errstate(over="ignore"):
            products = weights * ticks
            sizes = np.abs(products).sum(1).tolist()
        # `fsum` rounds once, so its value is the same on any processor. It refuses a sum that overflows.
        rows = zip(products.tolist(), sizes, strict=True)
        return np.array(
            [(math.fsum(row) if size < math.inf else sum(row)) / (scale or 1) for row, size in rows], object
        )
    whole = to_ticks(weights, weight_scale)
    if whole.sum() * np.abs(ticks).max(initial=0) < 2**62:
        sums = dot(whole.astype(np.int64), ticks.astype(np.int64)).tolist()
    else:
        sums = [sum(int(a) * int(b) for a, b in zip(whole.tolist(), row, strict=True)) for row in ticks.tolist()]
    return np.array(
        sums if scale == weight_scale == 1 else [Fraction(each, scale * weight_scale) for each in sums], object
    )


class ExactMeasures:
    """The `Measures` of a batch of schedules, which is on the first axis. Its ticks also make the due dates whole."""

    def __init__(self, placed: Placement) -> None:
        self._placed, self._scale, network = placed, placed.scale, placed.network
        self.weight, self.cost = network.weight, network.cost
        self.early_weight, self.rate = network.early_weights, network.rates
        if placed.scale and network.is_dated:
            latest = max(network.horizon, placed.time(placed.ends.max()))
            if any(term.gains_from_waiting for term, _ in network.shares):
                latest = max(latest, network.due[network.due < np.inf].max(initial=0) + 1)
            due = network.due[network.due < latest]
            scale = math.lcm(placed.scale, common_scale(due, np.abs(due).max(initial=0)) or 0)
            self._scale = scale if scale and latest * scale < MAX_TOTAL else None

    def _own(self, ticks: Floats) -> Floats:
        given, ticks = self._placed.scale or 1, np.atleast_2d(ticks)
        return (
            ticks if (self._scale or 1) == given else ticks * (self._scale // given) if self._scale else ticks / given
        )

    @cached_property
    def ends(self) -> Floats:
        return self._own(self._placed.ends)

    @property
    def loads(self) -> Floats:
        placed, network = self._placed, self._placed.network
        times, machine = map(np.atleast_2d, np.broadcast_arrays(placed.working_times * placed.leads, placed.machine))
        loads = np.zeros((len(times), len(network.machines))) + placed.ticks(
            0 if network.worked is None else network.worked
        )
        np.add.at(loads, (np.arange(len(times))[:, None], np.asarray(machine, np.int64)), times)
        return self._own(loads)

    @cached_property
    def job_ends(self) -> Floats:
        return job_ends(self._placed.network, self.ends)

    @cached_property
    def is_late(self) -> NDArray[np.bool_]:
        network = self._placed.network
        due = to_ticks(network.due, self._scale) if self._scale or network.scale else network.late_after
        return self.job_ends - self._own(np.array(self._placed.slack)) > due

    @property
    def lateness(self) -> Floats:
        return np.where(self.is_late, self.job_ends - to_ticks(self._placed.network.due, self._scale), 0)

    @property
    def earliness(self) -> Floats:
        due = to_ticks(self._placed.network.due, self._scale)
        is_early = (self.job_ends + self._own(np.array(self._placed.slack)) < due) & (due < np.inf)
        return np.where(is_early, due - self.job_ends, 0)

    @property
    def changeover_time(self) -> Totals:
        placed, rule = self._placed, changeovers_of(self._placed.network)
        times = rule.before(placed.network, placed.machine, placed.starts, placed.ends).changeover
        return self.total(to_ticks(np.atleast_2d(times), self._scale)) + self.total(
            to_ticks([[rule.spent]], self._scale)
        )

    @property
    def disturbed(self) -> Totals:
        rule = self._placed.network.rule(Stability)
        assert rule
        return self.count(np.ones(len(rule.is_old)), np.atleast_2d(rule.disturbed(self._placed)))

    @property
    def staffing_cost(self) -> Totals:
        if not (staffing := self._placed.network.staffing):
            return np.zeros(1, object)
        return self.count(staffing.change_cost, np.abs(np.atleast_2d(self._placed.workers) - staffing.current))

    def most(self, times: Floats) -> Totals:
        return self.total(times.max(1, initial=0, keepdims=True))

    def total(self, times: Floats) -> Totals:
        return self.weighted(np.ones(times.shape[1]), times)

    def weighted(self, weights: Floats, times: Floats) -> Totals:
        return _weighted_sums(weights, times, self._scale)

    def count(self, weights: Floats, chosen: np.ndarray) -> Totals:
        return _weighted_sums(weights, chosen * 1.0, 1)


def _reported(total: Exact) -> float:
    return int(total) if not isinstance(total, float) and total.denominator == 1 else plain(total)


def objectives_of(placed: Placement, kind: type[ExactMeasures] = ExactMeasures) -> list[float]:
    """Of each schedule of a batch."""
    measures: Measures[np.ndarray] = kind(placed)
    terms = [term.value(measures) * (1 if share == 1 else decimal(share)) for term, share in placed.network.shares]
    return list(map(_reported, np.broadcast_to(sum(terms), len(measures.ends)).tolist()))


def objective_of(placed: Placement) -> float:
    return objectives_of(placed)[0]
