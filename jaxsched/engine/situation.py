"""Where a plant stands at some moment, given its old plan and all that is reported: what has started, and the rest."""

import functools
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from jaxsched.errors import InputError, NoPlanError
from jaxsched.formats.actuals import Actuals, Dated, gathered
from jaxsched.formats.schedule_tables import PlanTable
from jaxsched.problems.base import Problem
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.limits import or_none
from jaxsched.problems.network import Network
from jaxsched.problems.placement import Placement
from jaxsched.problems.plant_records import GivenMoment
from jaxsched.problems.progress import Key, Status
from jaxsched.problems.rules import with_rule
from jaxsched.problems.rules.changeovers import Changeovers
from jaxsched.problems.rules.people import People
from jaxsched.problems.rules.rule import ANY
from jaxsched.problems.rules.stability import Stability
from jaxsched.problems.ticks import Mask, plain
from jaxsched.problems.wall_clock import moment_text
from jaxsched.schedules import past
from jaxsched.schedules.changes import changes_between, label_of
from jaxsched.schedules.checker import PlanLike, check, checked_placement, on_clock_of
from jaxsched.schedules.edits import with_edits
from jaxsched.schedules.happened import Happened, happened
from jaxsched.schedules.result import Result
from jaxsched.schedules.row_options import people_of
from jaxsched.schedules.schedule import Entry, Schedule, entries_of


@dataclass(frozen=True)
class Situation:
    given: JobShop
    shop: JobShop  # with its finished work
    network: Network
    now: float
    old: Schedule
    planned: dict[int, Entry]  # what has not started
    happened: Happened
    finished: set[Key]  # newly, even if the shop no longer has it
    remarks: tuple[str, ...]

    @property
    def is_old(self) -> Mask:
        return np.isin(np.arange(len(self.network)), list(self.planned))

    @functools.cached_property
    def pooled(self) -> Network:
        """What remains, where people who are alike may take each other's work."""
        rest = past.remainder(self.network, self.happened.started, self.now)
        if people := rest.rule(People):
            crews = {each: people_of(rest, row) for each, row in self.planned.items() if row.people}
            rest = replace(rest, rules=with_rule(rest, replace(people, planned=crews)))
        if changeovers := rest.rule(Changeovers):
            rest = replace(rest, rules=with_rule(rest, self._prepared(changeovers)))
        try:
            rest.validate()
        except NoPlanError as error:
            advice = "; change that limit in the shop, or report a step that must be done again as not started"
            raise NoPlanError(f"{error}{advice * ('max_wait before' in str(error))}", **error.where) from None
        return rest

    @functools.cached_property
    def rest(self) -> Network:
        """The same, where each keeps their own."""
        if not (people := self.pooled.rule(People)):
            return self.pooled
        return replace(self.pooled, rules=with_rule(self.pooled, replace(people, apart=True)))

    def _prepared(self, rule: Changeovers) -> Changeovers:
        """An idle machine may have changed over already, but only as the old plan had it."""
        whole, numbers = self.network.rule(Changeovers), self.network.operation_numbers
        assert whole
        set_for, prepared, is_passed = whole.first_family.copy(), np.full(len(rule.first_family), ANY), set[int]()
        for row in sorted(self.old, key=lambda row: row[3:5]):
            machine, operation = self.network.machine_numbers.get(row.machine), numbers.get(row[:2])
            if machine is None or machine in is_passed or (operation is None and row.end <= self.now):
                continue
            family = ANY if operation is None else whole.family[operation]
            if operation in self.happened.started:
                set_for[machine] = set_for[machine] if family == ANY else family
            else:
                is_passed.add(machine)
                prepared[machine] = family if set_for[machine] == rule.first_family[machine] else ANY
        return replace(rule, now=self.now, prepared=prepared)

    def remainder(self, network: Network, plan: Placement | None) -> past.Remainder:
        return past.Remainder(self.given.name, network, plan)

    def placed(self, schedule: Schedule) -> Placement:
        """A schedule of what remains."""
        return checked_placement(self.remainder(self.rest, None), schedule)

    def whole(self, result: Result, kept_to: Stability) -> Result:
        """A result for what remains as one for the shop."""
        schedule, keys = past.unfolded(result.schedule, self.happened.started), list(self.network.operation_numbers)
        objective, behind = check(self.shop, schedule, now=self.now), {keys[each] for each in self.happened.behind}
        changes = changes_between(self.network, self.old, schedule, self.now, self.finished, behind)
        changes["disturbed"] = [
            label_of(keys[each]) for each in np.flatnonzero(kept_to.disturbed(self.placed(result.schedule)))
        ]
        return replace(
            result,
            schedule=schedule,
            objective=objective,
            objective_name=self.network.objective,
            lower_bound=min(result.lower_bound, objective),
            history=(*result.history[:-1], *(last._replace(objective=objective) for last in result.history[-1:])),
            problem=self.shop,
            fingerprint=self.given.fingerprint,
            size=f"{len(self.network.jobs)}x{len(self.network.machines)}",
            now=plain(self.now),
            changes=changes,
            assumed=self.happened.assumed,
            warnings=(*self.remarks, *result.warnings),
            _old=self.old,
        )


def _matched(network: Network, schedule: Schedule, now: float) -> dict[int, Entry]:
    rows: dict[int, Entry] = {}
    for row in entries_of(schedule):
        if (operation := network.operation_numbers.get(row[:2])) in rows:
            raise InputError(f"the plan has {network.describe(operation)} twice")
        if row.standing and past.is_before(now, row.standing.as_of):
            if not row.standing.assumed:
                moments = (moment_text(each, network.clock) for each in (now, row.standing.as_of))
                raise InputError("now is {}, but the plan already has the progress up to {}".format(*moments))
            row = row._replace(standing=None)
        if operation is not None:
            rows[operation] = row
    if not rows:
        raise InputError("the plan has none of this shop's operations; they are matched by job and name")
    return rows


def warn_of(remarks: Iterable[str]) -> tuple[str, ...]:
    for remark in (listed := tuple(remarks)):
        warnings.warn(remark, stacklevel=4)
    return listed


def situation_of(
    problem: Problem, plan: PlanLike, now: GivenMoment | None, actuals: Actuals | Dated | None
) -> Situation:
    network, moment = past.plant_and_time(problem, now)
    assert isinstance(problem, JobShop)
    old = on_clock_of(network, plan)
    shop, reports = gathered(problem, old, actuals)
    finished = {key for key, report in reports.items() if report.stated is Status.DONE}
    if or_none(now) is None:
        for report in (each for each in reports.values() if not each.may_be_stale):
            raise report.error("this reports progress, so say at which moment, with now")
        moment = max(0, old.as_of or 0)
        shop, reports = (shop, reports) if old.progress else (problem, {})
    network = network if shop is problem else shop.as_plant("replanning")
    numbers, edited = network.operation_numbers, old._typed.edited if isinstance(old._typed, PlanTable) else {}
    has_changed = plan.fingerprint != problem.fingerprint if isinstance(plan, Result) and plan.fingerprint else None
    known = {numbers[key]: report for key, report in reports.items() if key in numbers}
    planned, remarks = with_edits(network, _matched(network, old, moment), edited, moment, has_changed, known)
    found, keys = happened(network, planned, known, moment), list(numbers)
    finished = (finished - numbers.keys()) | {keys[each] for each in found.finished}
    planned = {operation: row for operation, row in planned.items() if operation not in found.started}
    return Situation(problem, shop, network, moment, old, planned, found, finished, warn_of([*remarks, *found.remarks]))
