"""When a new order can be delivered: with nothing else moved, and with it first."""

import contextlib
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxsched.answers.alone import with_all_before
from jaxsched.dispatching.repair import repaired, with_fixed
from jaxsched.engine.replan import is_sound, unsearched
from jaxsched.engine.situation import Situation, situation_of, warn_of
from jaxsched.engine.solve import solve
from jaxsched.engine.stopping import exit_if_terminated, stopping
from jaxsched.errors import InputError, NoPlanError, some, unknown
from jaxsched.formats.actuals import Actuals
from jaxsched.formats.plans import PlanSource, as_plan
from jaxsched.problems.base import Problem, preformatted, require_problem
from jaxsched.problems.network import Network
from jaxsched.problems.placement import Placement
from jaxsched.problems.plant_records import GivenMoment
from jaxsched.problems.rules import with_rule
from jaxsched.problems.rules.deadlines import Deadlines
from jaxsched.problems.rules.fixed import FixedOperations, fixed_of
from jaxsched.problems.rules.holding import Holding
from jaxsched.problems.rules.people import People
from jaxsched.problems.wall_clock import day_text, days_text, iso_text
from jaxsched.schedules.figures import Order, orders_of
from jaxsched.schedules.past import differ, is_before
from jaxsched.schedules.result import Result
from jaxsched.schedules.row_options import option_of, people_of
from jaxsched.schedules.schedule import Entry, entries_of, schedule_of

_SECONDS = 3.0  # for each of the two searches


@dataclass(frozen=True, repr=False)
class Promise:
    """Two plans for a new order. `unmoved` is None if none was found that leaves the old operations alone."""

    job: str
    unmoved: Result | None
    first: Result
    became_late: dict[str, float]  # by how much, if it goes first

    def _order(self, plan: Result) -> Order:
        assert plan.problem and plan.problem.built_in_shop
        return next(
            each for each in orders_of(plan.problem.built_in_shop.network, plan.schedule) if each.name == self.job
        )

    @property
    def dates(self) -> tuple[float | None, float]:
        """When it ends in each, in the shop's unit."""
        return self._order(self.unmoved).end if self.unmoved else None, self._order(self.first).end

    def to_dict(self) -> dict[str, Any]:
        clock = self.first.schedule.clock
        unmoved, first = (
            None if end is None else {"end": end} | ({"end_at": iso_text(clock.at(end))} if clock else {})
            for end in self.dates
        )
        return {"job": self.job, "unmoved": unmoved, "first": {**(first or {}), "became_late": list(self.became_late)}}

    def __str__(self) -> str:
        clock = self.first.schedule.clock

        def ends(plan: Result) -> str:
            order = self._order(plan)
            return day_text(order.end, clock) + f", {days_text(order.late, clock)} after it is due" * bool(order.late)

        late = some((f"{name} by {days_text(late, clock)}" for name, late in self.became_late.items()), 12)
        return "\n".join([
            f"{self.job} can be ready",
            f"  with nothing else moved: {ends(self.unmoved) if self.unmoved else 'no such plan was found'}",
            f"  if it goes first:        {ends(self.first)}",
            f"These orders then become late: {late}" if late else "No other order then becomes late.",
        ])  # fmt: skip

    def __repr__(self) -> str:
        return f"<Promise for {self.job}: {self.dates}>"

    def _repr_html_(self) -> str:
        return preformatted(str(self))


def _end_of(placed: Placement, job: int) -> float:
    return placed.time(placed.ends[placed.network.job == job].max())


def _for_its_end(network: Network, job: int) -> Network:
    rules = tuple(rule for rule in network.rules if not isinstance(rule, Holding))
    weight = (np.arange(len(network.jobs)) == job) * 1.0
    return network.narrowed(terms={"weighted_completion": 1}, weight=weight, rules=rules)


def _held(network: Network, rows: dict[int, Entry]) -> Network:
    """Each exactly as its row has it."""
    fixed, numbers = fixed_of(network), list(rows)
    machine, start, owner = fixed.machine.copy(), fixed.start.copy(), network.option_owner
    options = [option_of(network, each, row) for each, row in rows.items()]
    machine[numbers], start[numbers] = network.option_machine[options], [row.start for row in rows.values()]
    deadline = rule.deadline.copy() if (rule := network.rule(Deadlines)) else np.full(len(network), np.inf)
    deadline[numbers] = np.minimum(deadline[numbers], [row.end for row in rows.values()])  # or a load could grow
    is_kept = ~np.isin(owner, numbers) | np.isin(np.arange(len(owner)), options)
    held = replace(
        network,
        **network.options_at(np.flatnonzero(is_kept)),
        rules=with_rule(network, FixedOperations(machine, start)),
    )
    if people := held.rule(People):
        crews = {each: people_of(network, row) for each, row in rows.items() if row.people}
        held = replace(held, rules=with_rule(held, replace(people, planned=crews, bound=frozenset(crews))))
    return held if network.batch is None else replace(held, rules=with_rule(held, Deadlines(deadline)))


def _earliest(situation: Situation, network: Network, start: Placement, options: dict[str, Any]) -> Placement:
    initial = schedule_of(start) if is_sound(start) else None
    return situation.placed(solve(situation.remainder(network, start), initial=initial, **options).schedule)


def _around(situation: Situation, job: int, rows: dict[int, Entry]) -> tuple[Network, Placement] | None:
    """The shop with these rows held, and a first plan for it. None if they cannot stay."""
    if any(option_of(situation.rest, each, row) < 0 or row.start < situation.now for each, row in rows.items()):
        return None
    with contextlib.suppress(NoPlanError):
        (network := _for_its_end(_held(situation.rest, rows), job)).validate()
        placed = repaired(network.searchable, rows, ()).placed
        new = entries_of(schedule_of(placed))
        if is_sound(placed) and not any(differ(row.end, new[each].end) for each, row in rows.items()):
            return network, placed
    return None


def _unmoved(situation: Situation, job: int, options: dict[str, Any]) -> tuple[Placement, list[str]]:
    old, remarks = situation.planned, []
    if not (found := _around(situation, job, old)):
        placed = repaired(situation.rest.searchable, old, old).placed
        rows = {each: row for each, row in enumerate(entries_of(schedule_of(placed))) if each in old}
        if any(rows[each][2:5] != old[each][2:5] for each in old) and is_sound(placed):
            remarks, old = ["the old plan no longer fits, so it was first repaired in its order"], rows
        found = _for_its_end(_held(situation.rest, old), job), placed
    return _earliest(situation, *found, options), remarks


def _first(situation: Situation, job: int, own: Collection[int], options: dict[str, Any]) -> Placement:
    """The search is for its end alone. The others then go round it in their old order, if that is sound."""
    network, others = (
        _for_its_end(situation.rest, job),
        {each: row for each, row in situation.planned.items() if each not in own},
    )
    placed = _earliest(situation, network, repaired(network.searchable, others, (), first=own).placed, options)
    with contextlib.suppress(NoPlanError):
        rows = {each: row for each, row in enumerate(entries_of(schedule_of(placed))) if each in own}
        held = with_fixed(situation.rest, placed, own)
        tidy = repaired(held.searchable, situation.planned | rows, ()).placed
        if is_sound(tidy) and not is_before(_end_of(placed, job), _end_of(tidy, job)):
            return situation.placed(schedule_of(tidy))
    return placed


def promise(
    problem: Problem,
    plan: PlanSource,
    job: str,
    *,
    now: GivenMoment | None = None,
    actuals: Actuals | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    device: str = "auto",
    progress: bool | None = None,
) -> Promise:
    """Say when an order can be delivered.

    Args:
        problem: Today's job shop, with the new order in it.
        plan: The plan that is in force. `now` and `actuals` are as in `replan`.
        job: The order's name. If the plan has it already, what has not started of it is planned anew.
        time_limit: For each of the two searches, by default 3 seconds. It and the rest are as in `solve`.
    """
    require_problem(problem)
    exit_if_terminated()
    began, situation = time.perf_counter(), situation_of(problem, as_plan(plan), now, actuals)
    network = situation.network
    if job not in network.jobs:
        raise InputError(f"{unknown('job', job, network.jobs)}; a new order must be in the shop's file")
    number, seconds = network.jobs.index(job), _SECONDS if time_limit is iterations is None else time_limit
    situation = replace(
        situation, planned={each: row for each, row in situation.planned.items() if network.job[each] != number}
    )
    options = {"time_limit": seconds, "iterations": iterations, "seed": seed, "device": device, "progress": progress}
    own = [each for each in with_all_before(network, number) if each not in situation.happened.started]

    def result(placed: Placement, remarks: Collection[str] = ()) -> Result:
        remarked = replace(situation, remarks=(*situation.remarks, *warn_of(remarks)))
        return replace(
            unsearched(remarked, placed, "promise", time.perf_counter() - began, base), repaired_objective=None
        )

    with stopping():
        unmoved, remarks = None, list[str]()
        try:
            unmoved, remarks = _unmoved(situation, number, options)
        except NoPlanError as error:
            remarks = [f"with nothing else moved, {error}"]
        try:
            first = _first(situation, number, set(own), options)
        except NoPlanError:
            if not unmoved:
                raise
            first = unmoved
        if unmoved and not is_before(_end_of(first, number), _end_of(unmoved, number)):
            first = unmoved
        base = unmoved or repaired(situation.rest.searchable, situation.planned, situation.planned).placed
        plans = result(unmoved, remarks) if unmoved else None, result(first, () if unmoved else remarks)
    before = {
        order.name for order in orders_of(network, plans[0].schedule if plans[0] else situation.old) if order.late
    }
    late = sorted(orders_of(network, plans[1].schedule), key=lambda order: -order.late)
    return Promise(
        job, *plans, {each.name: each.late for each in late if each.late and each.name not in {job, *before}}
    )
