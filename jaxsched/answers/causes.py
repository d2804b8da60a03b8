"""Where an order's time went, read off the plan itself.

From its release, the order is followed along the steps that held each other up, to the one that ends last. Each moment
on that way goes to one cause, so the parts add up.
"""

import functools
import itertools
from collections import defaultdict
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from jaxsched.problems.network import Network
from jaxsched.problems.placement import leaders_of
from jaxsched.problems.rules.calendars import hours_of, pausable_of
from jaxsched.problems.rules.longest_waits import LongestWaits
from jaxsched.problems.rules.resources import resources_of
from jaxsched.problems.rules.stocks import Stocks
from jaxsched.problems.rules.unlimited import unlimited_of
from jaxsched.problems.ticks import Floats
from jaxsched.schedules.checker import rows_by_operation
from jaxsched.schedules.figures import changeovers_of, row_hours
from jaxsched.schedules.row_options import amounts_of, option_of
from jaxsched.schedules.schedule import Schedule, entries_of


class Kind(StrEnum):
    WORK = "work"
    CLOSED = "closed"
    WAITS = "waits"
    CHANGEOVERS = "changeovers"
    MACHINE = "machine"
    PERSON = "person"  # or tool
    MATERIAL = "material"
    ORDER = "order"


class Cause(NamedTuple):
    kind: Kind
    name: str = ""  # of what it queued for


class _Way:
    """One order's, up to the `moment` that is accounted for."""

    def __init__(self, release: float) -> None:
        self.moment, self.parts = release, defaultdict[Cause, float](float)

    def spend(self, until: float, cause: Cause, open_time: float | None = None) -> None:
        """Of that time, all but the `open_time` is closed hours."""
        if until > self.moment:
            own = until - self.moment if open_time is None else min(max(open_time, 0), until - self.moment)
            self.parts[cause] += own
            self.parts[Cause(Kind.CLOSED)] += until - self.moment - own
            self.moment = until


class Causes:
    """Of a schedule that has each operation once. It need not keep the rules, as the past may not."""

    def __init__(self, network: Network, schedule: Schedule) -> None:
        order, self._network, self._scale = rows_by_operation(network, schedule), network, network.scale or 1
        self._rows = list(map(entries_of(schedule).__getitem__, order.tolist()))
        self._hours = list(map(row_hours(network, schedule).__getitem__, order.tolist()))
        self._starts, self._ends = schedule.starts[order], schedule.ends[order]
        self._machine = np.array([network.machine_numbers.get(row.machine, -1) for row in self._rows])
        self._changeovers = changeovers_of(network, schedule)[order]
        self._free = self._machines_free()
        waits = network.rule(LongestWaits)
        self._is_tied = np.full(len(network), network.no_wait) if waits is None else waits.max_wait < np.inf
        self._amounts = (
            [amounts_of(network, each, row) for each, row in enumerate(self._rows)] if network.resources else []
        )

    def _machines_free(self) -> Floats:
        """When the work before each operation left its machine. A flow shop's setups join the changeovers."""
        network, machine, left = self._network, self._machine, self._ends.copy()
        if network.blocking:
            left[network.arcs[:, 0]] = self._starts[network.arcs[:, 1]]
        free, order = np.full(len(network), -np.inf), np.lexsort((self._ends, self._starts, machine))
        leaders = leaders_of(network, machine, self._starts, self._ends)
        is_limited = (machine >= 0) & ~unlimited_of(network)[machine]
        for before, own in zip(order[:-1].tolist(), order[1:].tolist(), strict=True):
            if machine[before] == machine[own] and is_limited[own]:
                is_together = leaders[before] == leaders[own]
                free[own] = free[before] if is_together else max(free[before], left[before])
                self._changeovers[own] = self._changeovers[before] if is_together else self._changeovers[own]
                if network.setups is not None:
                    self._changeovers[own] = network.setups[machine[own], network.job[before], network.job[own]]
        return np.minimum(free, self._starts)

    @functools.cached_property
    def _users(self) -> dict[int, tuple[Floats, Floats, Floats]]:
        """For each resource: the starts, the ends and the amounts of those that take some."""
        users = defaultdict(list)
        for row, amounts in zip(self._rows, self._amounts, strict=False):
            for resource, amount in amounts:
                users[resource].append((row.start, row.end, amount))
        return {resource: tuple(np.array(own, float).T) for resource, own in users.items()}  # type: ignore[misc]

    @functools.cached_property
    def _in_use(self) -> dict[int, tuple[Floats, Floats]]:
        """For each pool: the moments at which its use changes, and what is spare from each."""
        found = {}
        for pool in (each for each in resources_of(self._network).pools if each.resource in self._users):
            starts, ends, amounts = self._users[pool.resource]
            moments, at = np.unique(np.concatenate([starts, ends]), return_inverse=True)
            found[pool.resource] = (
                moments,
                pool.capacity * (1 + 1e-9) - np.bincount(at, np.concatenate([amounts, -amounts])).cumsum(),
            )
        return found

    def _people_free(self, operation: int) -> list[tuple[float, int]]:
        found = []
        for resource, amount in self._amounts[operation] if self._amounts else ():
            if resource in self._in_use:
                moments, spare = self._in_use[resource]
                short = np.flatnonzero(spare[: np.searchsorted(moments, self._starts[operation])] < amount)
                found += [(float(moments[last + 1]), resource) for last in short[-1:]]
        return sorted(found)

    def _materials_there(self, operation: int) -> list[tuple[float, int]]:
        stocks, found = self._network.rule(Stocks), []
        for material in stocks.materials if stocks else ():
            if material.resource in dict(self._amounts[operation]):
                starts, _, amounts = self._users[material.resource]
                needed = amounts[starts <= self._starts[operation]].sum() * (1 - 1e-9)
                delivery = min(int(np.searchsorted(material.amounts.cumsum(), needed)), len(material.times) - 1)
                found.append((float(material.times[delivery]), material.resource))
        return sorted(found)

    def _chain(self, job: int) -> list[int]:
        network = self._network
        first, stop = np.searchsorted(network.job, [job, job + 1]).tolist()
        chain = [max(range(first, stop), key=lambda each: (self._ends[each], network.precedence.ranks[each]))]
        while before := [each for each in network.predecessors[chain[-1]] if first <= each < stop]:
            chain.append(max(before, key=lambda each: self._ends[each] + network.lag[each]))
        return chain[::-1]

    def _open_time(self, operation: int, since: float, until: float) -> float:
        hours = self._hours[operation]
        return (hours.worked(until * self._scale) - hours.worked(since * self._scale)) / self._scale

    def _changed_over(self, operation: int) -> float:
        """At the earliest."""
        free, time = max(self._free[operation], 0), self._changeovers[operation]
        hours = hours_of(self._network)[self._machine[operation]] if time else None
        return (
            hours.first_moment(hours.worked(free * self._scale) + time * self._scale) / self._scale
            if hours
            else -np.inf
        )

    def _holding_back(self, chain: list[int]) -> Cause:
        """Why the first of these starts later than all its own needs allow."""
        network, own = self._network, chain[0]
        if self._machine[own] >= 0 and (network.is_oven[self._machine[own]] or network.no_idle):
            return Cause(Kind.MACHINE, self._rows[own].machine)  # it waits for its load, or for a run without gaps
        for before, after in itertools.pairwise(chain):
            if not self._is_tied[before]:
                break
            if (
                self._open_time(after, max(self._free[after], self._changed_over(after)), self._starts[after]) < 1e-9
                and self._free[after] > 0
            ):
                return Cause(Kind.MACHINE, self._rows[after].machine)
        is_shift_too_short = (
            not pausable_of(network)[own]
            and self._open_time(own, self._starts[own] - 1 / self._scale, self._starts[own]) <= 0
        )
        return Cause(Kind.CLOSED if is_shift_too_short else Kind.WAITS)

    def _until_its_start(self, way: _Way, chain: list[int]) -> None:
        network, operation = self._network, chain[0]
        start, before = float(self._starts[operation]), network.predecessors[operation]

        def wait(until: float, cause: Cause) -> None:
            way.spend(min(until, start), cause)

        def queue(until: float, cause: Cause) -> None:
            if (until := min(until, start)) > way.moment:
                way.spend(until, cause, self._open_time(operation, way.moment, until))

        if others := [each for each in before if network.job[each] != network.job[operation]]:
            last = max(others, key=self._ends.__getitem__)
            wait(self._ends[last], Cause(Kind.ORDER, network.job_names[last]))
        wait(
            max([network.earliest[operation], *(self._ends[each] + network.lag[each] for each in before)]),
            Cause(Kind.WAITS),
        )
        for moment, material in self._materials_there(operation):
            wait(moment, Cause(Kind.MATERIAL, network.resources[material]))
        queue(self._free[operation], Cause(Kind.MACHINE, self._rows[operation].machine))
        queue(self._changed_over(operation), Cause(Kind.CHANGEOVERS))
        for moment, resource in self._people_free(operation)[-1:]:
            queue(moment, Cause(Kind.PERSON, network.resources[resource]))
        if way.moment < start:
            queue(start, self._holding_back(chain))

    def of(self, job: int) -> dict[Cause, float]:
        network, chain = self._network, self._chain(job)
        way = _Way(float(network.release[job]))
        for place, operation in enumerate(chain):
            self._until_its_start(way, chain[place:])
            row, end = self._rows[operation], float(min(self._ends[operation], self._ends[chain[-1]]))
            worked = self._open_time(operation, way.moment, end)
            if (
                way.moment <= row.start
                and worked < end - row.start
                and (option := option_of(network, operation, row)) >= 0
            ):
                worked = (
                    worked if network.has_effects else max(worked, network.option_time[option])
                )  # it may have run in closed time
            way.spend(end, Cause(Kind.WORK), worked)
        return {cause: float(time) for cause, time in way.parts.items()}
