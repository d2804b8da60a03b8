"""A lower bound for job shops, plants and re-entrant shops: the sum of a bound on each term. Times are in ticks.

Leaving out a rule keeps a bound true, unless the rule allows more, as unlimited machines do.
"""

from functools import cached_property
from typing import cast

import numpy as np

from jaxsched.bounds import plant
from jaxsched.bounds.fluid import flow_of
from jaxsched.bounds.loads import LeastLoads
from jaxsched.bounds.pools import has_queue, least_makespan, machine_sets, pools, smith_sum
from jaxsched.problems.network import Network
from jaxsched.problems.paths import Paths, paths_of, tails_of
from jaxsched.problems.rules.calendars import earliest_times
from jaxsched.problems.terms.term import Growth, Measures, Term
from jaxsched.problems.ticks import Floats, Mask, dot
from jaxsched.schedules.objective import job_ends


class AtBest:
    """`Measures` that are each as low as they can be, with every operation alone on its fastest machine."""

    def __init__(self, network: Network, paths: Paths) -> None:
        self.network, self.weight, self.cost = network, network.weight, network.cost
        times, heads, tails = paths
        if network.is_plant:
            heads, ends = earliest_times(network)
        self.longer = (np.floor if network.scale else np.asarray)(network.deterioration * heads)
        if network.deterioration:
            tails = tails_of(network, times := times + self.longer)
        self.paths = Paths(times, heads, tails)
        self.ends = ends if network.is_plant else heads + times

    @cached_property
    def job_ends(self) -> Floats:
        return job_ends(self.network, self.ends)

    @cached_property
    def last_end(self) -> float:
        """With the queues, which the jobs' ends leave out."""
        ruled = plant.least_makespan(self.network, self.paths) if self.network.is_plant else 0.0
        return max(float(self.ends.max()), least_makespan(self.network, self.paths), ruled)

    @property
    def lateness(self) -> Floats:
        return np.maximum(self.job_ends - self.network.due_ticks, 0)

    @property
    def is_late(self) -> Mask:
        return self.network.is_surely_late(self.job_ends)

    @property
    def changeover_time(self) -> Floats:
        return np.array(plant.least_changeovers(self.network))

    @property
    def staffing_cost(self) -> Floats:
        if not (staffing := self.network.staffing):
            return np.zeros(())
        nearest = np.clip(staffing.current, staffing.least, staffing.most)
        return self.count(staffing.change_cost, np.abs(nearest - staffing.current))

    def most(self, times: Floats) -> Floats:
        return np.asarray(times.max())

    def total(self, times: Floats) -> Floats:
        return np.asarray(times.sum())

    def weighted(self, weights: Floats, times: Floats) -> Floats:
        return np.asarray(dot(weights, times))

    def count(self, weights: Floats, chosen: np.ndarray) -> Floats:
        return self.weighted(weights, chosen * float(self.network.scale or 1))


def term_bounds(network: Network, paths: Paths) -> dict[str, float]:
    """With each term's weight, in the user's unit and not yet rounded. The network must have only usable options."""
    with np.errstate(over="ignore", invalid="ignore"):
        at_best = AtBest(network.source, paths_of(network.source)) if network.source else AtBest(network, paths)
        return {term.name: share * _bound(term, at_best) / (network.scale or 1) for term, share in network.shares}


def _bound(term: Term, at_best: AtBest) -> float:
    measures = LeastLoads(at_best.network, at_best.longer) if term.of_loads else at_best
    return max(term.bound(cast(Measures[np.ndarray], measures)), _with_queues(term, at_best))


def _with_queues(term: Term, at_best: AtBest) -> float:
    network = at_best.network
    if term.growth is Growth.MOST:
        return at_best.last_end - float(network.charges(term)[1].max())
    if term.growth is Growth.SUM and term.of_operations:
        return _operation_sum(network, at_best.paths) + float(at_best.staffing_cost)
    if term.growth is not Growth.SUM:
        return 0.0
    flowing = flow.bound if (flow := flow_of(network)) and flow.term is term else 0.0
    return max(flowing, _job_sum(network, at_best.paths, *network.charges(term)))


def _job_sum(network: Network, paths: Paths, weight: Floats, due: Floats) -> float:
    """Smith's rule on each set of machines."""
    times, heads, _ = paths
    alone = weight * np.maximum(job_ends(network, heads + times) - due, 0)
    tails, bound = tails_of(network, times, within_jobs=True), float(alone.sum())
    for machines, operations in pools(network):
        operations = operations[np.isfinite(due[network.job[operations]])]
        if len(operations):
            jobs, first = np.unique(network.job[operations], return_index=True)
            shift = heads[operations].min() + np.minimum.reduceat(tails[operations], first) - due[jobs]
            weights, loads = weight[jobs], np.add.reduceat(times[operations], first)
            others = alone.sum() - alone[jobs].sum()
            bound = max(bound, float(others + smith_sum(weights, loads, len(machines)) + dot(weights, shift)))
    return float(bound)


def _operation_sum(network: Network, paths: Paths) -> float:
    times, heads, _ = paths
    sets, set_of = machine_sets(network)
    order = np.argsort(set_of, kind="stable")
    bound = 0.0
    for pool, own in zip(sets, np.split(order, np.bincount(set_of).cumsum()[:-1]), strict=True):
        costs = network.cost[own]
        queued = smith_sum(costs, times[own], len(pool)) + costs.sum() * heads[own].min()
        bound += max(float(dot(costs, heads[own] + times[own])), float(queued) * has_queue(network, pool))
    return bound
