"""What has started by now: what is reported, what follows from that, and the rest as planned wherever that can be."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxsched.errors import InputError, NoPlanError
from jaxsched.problems.network import Network
from jaxsched.problems.progress import Report, Standing, Status
from jaxsched.problems.rules.calendars import option_hours, pausable_of
from jaxsched.problems.rules.fixed import fixed_of
from jaxsched.problems.rules.resources import resources_of
from jaxsched.problems.wall_clock import moment_text
from jaxsched.schedules.facts import fact_of, left_at
from jaxsched.schedules.past import handed_on, has_lots, is_before
from jaxsched.schedules.row_options import amounts_of
from jaxsched.schedules.schedule import Entry
from jaxsched.schedules.under_way import end_of_running, has_a_queue, is_oven, load_of, reported_ends, work_clock


class Happened(NamedTuple):
    started: dict[int, Entry]  # with their standing, unless the plan's times alone say it all
    behind: set[int]  # that should have started, and have not
    finished: set[int]  # that are newly reported done
    assumed: int  # how many have newly been taken to have gone to plan
    remarks: list[str]


def _with_fixed(network: Network, planned: Mapping[int, Entry], now: float) -> dict[int, Entry]:
    """What was fixed before `now` was to start then, whatever the plan says."""
    fixed, rows = fixed_of(network), dict(planned)
    options, carries = (
        network.options_on(fixed.machine),
        max((r.standing.as_of for r in rows.values() if r.standing), default=0),
    )
    for operation in np.flatnonzero(fixed.is_fixed & (fixed.start < now)).tolist():
        option, start = options[operation], fixed.start[operation]
        if (row := rows.get(operation)) and (row.start < now or row.standing or start < carries):
            continue
        hours, time = option_hours(network)[option], network.option_time[option]
        end = hours.first_moment(hours.worked(network.ticks(start).item()) + network.ticks(time).item())
        names = network.job_names[operation], network.names[operation], network.machines[fixed.machine[operation]]
        mode = None if network.option_mode is None else int(network.option_mode[option]) or None
        rows[operation] = Entry(*names, start, max(start, end / (network.scale or 1)), mode=mode)
    return rows


class _Reckoning:
    def __init__(
        self, network: Network, planned: Mapping[int, Entry], reports: Mapping[int, Report], now: float
    ) -> None:
        self.network, self.now, self.rows = network, now, _with_fixed(network, planned, now)
        self.reports = {each: report for each, report in reports.items() if not self._is_outdated(each, report)}
        self.started, self.behind, self.implied = dict[int, Entry](), set[int](), set[int]()
        self.waiting, self.restarted = set[int](), set[int]()  # reported as not started; caught by downtime
        self.with_load: dict[int, Entry] = {}
        self.capacity = {pool.resource: pool.capacity for pool in resources_of(network).pools}
        for operation, report in self.reports.items():
            if fact := fact_of(network, operation, report, self.rows, now, self.started):
                self.started[operation] = fact
            else:
                self.waiting.add(operation)

    def _is_outdated(self, operation: int, report: Report) -> bool:
        """The routings may lag behind what an earlier replan was told."""
        known = self.rows[operation].standing if operation in self.rows else None
        if not (report.may_be_stale and report.stated and known):
            return False
        return report.stated.stage < known.status.stage and not known.assumed

    def _standing(self, row: Entry, remaining: float | None = None) -> Standing:
        was, is_done = row.standing, row.end <= self.now and (row.start < self.now or not remaining)
        is_known = was is not None and not was.assumed
        return Standing(
            Status.DONE if is_done else Status.RUNNING, self.now, None if is_done else remaining, not is_known
        )

    def _going_on(self, operation: int, row: Entry, rows: Mapping[int, Entry]) -> Entry | None:
        """As planned, with today's end. None if it must start again."""
        left = left_at(self.network, operation, row, self.now) if row.end > self.now else None
        if row.end > self.now and left is None:
            if (end := end_of_running(self.network, operation, rows, self.now)) is None:
                return None
            row = row._replace(end=end)
        return row._replace(standing=self._standing(row, left))

    def add_loads(self) -> None:
        """What is reported of an oven's load holds for all of it."""
        for operation, fact in list(self.started.items()):
            was = self.rows.get(operation)
            if was and was.machine == fact.machine and is_oven(self.network, was.machine):
                for mate, row in load_of(self.network, operation, self.rows).items():
                    if mate not in self.reports and not (row.standing and row.standing.status is Status.DONE):
                        standing = fact.standing and fact.standing._replace(assumed=True)
                        self.with_load[mate] = row._replace(start=fact.start, end=fact.end, standing=standing)

    def add_predecessors(self) -> None:
        """Whatever a reported step follows has ended, or with lots begun."""
        causes = {each: each for each in self.started}
        for after in reversed(self.network.topological):
            for before in self.network.predecessors[after] if after in causes else ():
                if before in self.waiting:
                    self._overrule(before, causes[after])
                if before in self.reports or before not in self.rows:
                    continue
                self._imply(before, after)
                causes[before] = causes[after]

    def _imply(self, before: int, after: int) -> None:
        row, follower = self.started.get(before, self.rows[before]), self.started[after]
        was, follower_was = (self.rows[each].standing if each in self.rows else None for each in (before, after))
        latest = follower.start
        if has_lots(self.network, before):
            latest = follower.end if follower.standing and follower.standing.status is Status.DONE else math.inf
        is_settled = was and (was.status is Status.DONE or follower_was)  # by an earlier replan
        if not is_settled and (is_before(latest, row.end) or is_before(follower.start, row.start)):
            row = row._replace(start=min(row.start, follower.start), end=min(row.end, latest))
            self.implied.add(before)
        going = self._going_on(before, row, self.rows | {before: row} if row.end > self.now else {})
        going = going or row._replace(standing=self._standing(row, row.end - self.now))
        self.started[before] = going._replace(standing=going.standing and going.standing._replace(assumed=False))

    def _overrule(self, before: int, cause: int) -> None:
        report, later = self.reports[before], self.reports[cause]
        if not report.may_be_stale or later.may_be_stale:
            first = self.network.describe(before)
            raise later.error(f"it has started, but comes after {first}, which by {report.place} has not")
        del self.reports[before]
        self.waiting.remove(before)

    def _job_allows(self, operation: int, row: Entry) -> bool:
        """A predecessor that is new to the shop was not there to wait for."""
        before = [each for each in self.network.predecessors[operation] if each in self.rows or each in self.started]
        if begun := self.rows[operation].standing:
            return not any(self._undoes(each, row, begun) for each in before)
        return all(each in self.started and not is_before(row.start, self._ready_after(each)) for each in before)

    def _ready_after(self, operation: int) -> float:
        """The plan itself kept any wait and any lots, so those count only after a delay."""
        row = self.started[operation]
        if operation not in self.rows or is_before(self.rows[operation].end, row.end):
            return float(row.end + self.network.lag[operation])
        return handed_on(self.network, operation, row)

    def _undoes(self, before: int, row: Entry, begun: Standing) -> bool:
        """Whether news of a predecessor corrects what an earlier replan had as begun."""
        was = self.rows[before].standing if before in self.rows else None
        if before in self.behind or before in self.waiting:
            return was is not None
        is_corrected = was and was.status is Status.DONE and before in self.reports
        return bool(is_corrected and begun.assumed and is_before(row.start, self._ready_after(before)))

    def _has_its_needs(self, operation: int, row: Entry, holders: Mapping[int, list[tuple[Entry, float]]]) -> bool:
        """Only a report can have taken them, since the plan itself had enough."""
        for resource, amount in amounts_of(self.network, operation, row):
            if any(_overlap(row, other) for other, _ in holders.get(resource, ())):
                held = [
                    (other, own)
                    for each, other in self.started.items()
                    if _overlap(row, other)
                    for taken, own in amounts_of(self.network, each, other)
                    if taken == resource
                ]
                moments = [row.start, *(other.start for other, _ in held if other.start > row.start)]
                most = max(sum(own for other, own in held if other.start <= at < other.end) for at in moments)
                if most + amount > self.capacity[resource] * (1 + 1e-9):
                    return False
        return True

    def add_the_rest(self) -> None:
        network, ranks = self.network, self.network.precedence.ranks
        on_machine, holders = defaultdict[str, list[Entry]](list), defaultdict[int, list[tuple[Entry, float]]](list)
        for operation, fact in self.started.items():
            if operation not in self.rows or fact[2:5] != self.rows[operation][2:5]:
                on_machine[fact.machine] += [fact] * (operation in self.reports)
                for resource, amount in amounts_of(network, operation, fact):
                    holders[resource] += [(fact, amount)] * (resource in self.capacity)
        due = [each for each, row in self.rows.items() if row.start < self.now or row.standing]
        due.sort(key=lambda each: (*self.rows[each][3:5], ranks[each]))
        busy: dict[str, float] = defaultdict(lambda: -math.inf)  # by what was to run there first
        for _, together in itertools.groupby(due, lambda each: self.rows[each][3:5]):
            before = busy.copy()
            for operation in together:
                row = self.rows[operation]
                is_queued = has_a_queue(network, row.machine)
                if operation not in self.started and operation not in self.waiting:
                    free = (before if is_oven(network, row.machine) else busy)[row.machine]
                    is_clear = not is_before(row.start, free) and not any(
                        _overlap(row, fact) for fact in on_machine[row.machine]
                    )
                    self._assume(
                        operation, (is_clear or not is_queued) and self._has_its_needs(operation, row, holders)
                    )
                if (real := self.started.get(operation)) is None:
                    self.behind.add(operation)
                    busy[row.machine] = math.inf if row.end > row.start else busy[row.machine]
                elif real.machine == row.machine:
                    busy[row.machine] = max(busy[row.machine], real.end)

    def _assume(self, operation: int, has_room: bool) -> None:
        row = self.with_load.get(operation)
        if row and self._job_allows(operation, row):
            self.started[operation] = row
            return
        row = self.rows[operation]
        if (has_room or row.standing) and self._job_allows(operation, row):
            if going := self._going_on(operation, row, self.rows):
                self.started[operation] = going
            else:
                self.restarted.add(operation)

    def time_loads(self) -> None:
        """One may have gone in without its longest member."""
        rows = dict(self.started)
        for operation, row in rows.items():
            if (
                row.end > self.now
                and row.standing
                and row.standing.remaining is None
                and is_oven(self.network, row.machine)
            ):
                end = end_of_running(self.network, operation, rows, self.now) or row.end
                self.started[operation] = row._replace(end=end, standing=self._standing(row._replace(end=end)))

    def time_what_is_left(self) -> None:
        for operation, end in reported_ends(self.network, self.started).items():
            if end is None:
                said = f"{self.network.describe(operation)} is under way, but its hours end before its work is done"
                raise NoPlanError(said, **self.network.where(operation))
            self.started[operation] = self.started[operation]._replace(end=end)

    def remarks(self) -> list[str]:
        network, fixed = self.network, fixed_of(self.network)
        left = {each: row for each, row in self.started.items() if row.standing and row.standing.remaining}
        cases = {
            "taken as done, since a later step has started": sorted(self.implied),
            "still to do, though a later step has started": sorted(
                {before for each in self.started for before in network.predecessors[each]} - self.started.keys()
            ),
            "has not started at its fixed time, and was planned anew": [
                each
                for each in np.flatnonzero(fixed.is_fixed & (fixed.start < self.now)).tolist()
                if each not in self.started
            ],
            "may not pause, but what is left of it does not fit before closed time": [
                each
                for each, row in left.items()
                if not pausable_of(network)[each]
                and is_before(work_clock(network, each, row, self.now, self.now).worked_by(row.end), row.end - self.now)
            ],
        }
        return network.remarks_on(cases)


def _overlap(first: Entry, second: Entry) -> bool:
    return is_before(first.start, second.end) and is_before(second.start, first.end)


def happened(network: Network, planned: Mapping[int, Entry], reports: Mapping[int, Report], now: float) -> Happened:
    for operation, row in planned.items():
        if row.end < row.start < now and operation not in reports:
            said = f"{network.describe(operation)} starts at {moment_text(row.start, network.clock)}"
            raise InputError(f"in the plan, {said} and ends before that, at {moment_text(row.end, network.clock)}")
    found = _Reckoning(network, planned, reports, now)
    found.add_loads()
    found.add_predecessors()
    found.time_what_is_left()
    found.add_the_rest()
    found.time_what_is_left()
    found.time_loads()
    started, remarks = found.started, found.remarks()

    def is_news(operation: int) -> bool:
        was, own = planned[operation].standing if operation in planned else None, started[operation].standing
        return not (was and own and was.status is own.status)

    news = set(filter(is_news, started))
    finished = {each for each in news & found.reports.keys() if started[each].standing.status is Status.DONE}  # type: ignore[union-attr]
    if not (reports or remarks or any(row.standing for row in planned.values())):
        started = {operation: row._replace(standing=None) for operation, row in started.items()}
    return Happened(started, found.behind - found.restarted, finished, len(news - found.reports.keys()), remarks)
