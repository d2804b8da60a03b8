"""When an operation that has started will end: by today's shop, or by the work that is reported to be left."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxsched.problems.hours import Hours, Timeline
from jaxsched.problems.network import Network
from jaxsched.problems.placement import ticks_for
from jaxsched.problems.rules.calendars import Calendars, pausable_of
from jaxsched.problems.rules.unlimited import unlimited_of
from jaxsched.problems.ticks import to_ticks
from jaxsched.schedules.row_options import amounts_of, option_of
from jaxsched.schedules.schedule import Entry


class WorkClock(NamedTuple):
    """The hours of one row from some moment on."""

    hours: Hours
    scale: int
    slack: float  # in ticks

    def ticks(self, time: float) -> float:
        return float(to_ticks(time, self.scale))

    def worked_by(self, time: float) -> float:
        return self.hours.worked(self.ticks(time)) / self.scale

    def end_of(self, work: float) -> float:
        return self.hours.first_moment(self.ticks(work)) / self.scale


def work_clock(network: Network, operation: int, row: Entry, since: float, now: float, *times: float) -> WorkClock:
    """Its ticks make the other `times` whole too."""
    scale, slack = ticks_for(network, np.array([row.start, row.end, since, now, *times]))
    assert scale
    calendars = network.rule(Calendars) or Calendars(0.0, [Timeline()] * len(network.machines), np.ones(0, bool), False)
    lines = [calendars.own_lines.get(resource, Timeline()) for resource, _ in amounts_of(network, operation, row)]
    if (machine := network.machine_numbers.get(row.machine)) is not None:
        lines += [calendars.timelines[machine], Timeline(None, ((now, network.available[machine]),))]
    return WorkClock(calendars.hours_from([Timeline(), *lines], to_ticks(since, scale).item(), scale), scale, slack)


def is_oven(network: Network, machine: str) -> bool:
    return machine in network.machine_numbers and bool(network.is_oven[network.machine_numbers[machine]])


def has_a_queue(network: Network, machine: str) -> bool:
    """Of one that today's shop lacks, nothing is known."""
    return machine in network.machine_numbers and not unlimited_of(network)[network.machine_numbers[machine]]


def load_of(network: Network, operation: int, rows: Mapping[int, Entry]) -> dict[int, Entry]:
    row = rows[operation]
    if not is_oven(network, row.machine):
        return {operation: row}
    return {other: own for other, own in rows.items() if own[2:5] == row[2:5]}


def time_of_load(network: Network, load: Mapping[int, Entry]) -> float | None:
    """None if today's shop says nothing of it on that machine."""
    options = [option for member, own in load.items() if (option := option_of(network, member, own)) >= 0]
    return float(network.option_time[options].max()) if options else None


def end_of_running(network: Network, operation: int, rows: Mapping[int, Entry], now: float) -> float | None:
    """By today's shop. None if it must pause and may not."""
    load, row = load_of(network, operation, rows), rows[operation]
    if (time := time_of_load(network, load)) is None:
        return row.end
    clocks = (work_clock(network, member, own, row.start, now) for member, own in load.items())
    hours, scale, slack = max(clocks, key=lambda clock: clock.end_of(time))
    start, planned, moment, work = to_ticks([row.start, row.end, now, time], scale).tolist()
    end = hours.first_moment(work)
    if end > hours.until or (not pausable_of(network)[list(load)].all() and end > start + work + slack):
        return None
    return row.end if planned >= end - slack and hours.worked(planned) <= work + slack else max(end, moment) / scale


def reported_ends(network: Network, rows: Mapping[int, Entry]) -> dict[int, float | None]:
    """Of the rows that say what is left. They may always pause, and get None only if their hours run out.

    Where several are under way on one machine, the one that began last goes on first.
    """
    queues: dict[object, dict[object, list[int]]] = defaultdict(lambda: defaultdict(list))
    left = {each: row.standing for each, row in rows.items() if row.standing and row.standing.remaining is not None}
    for operation in sorted(left, key=lambda each: (-rows[each].start, rows[each][:2])):
        row = rows[operation]
        queue = queues[row.machine if has_a_queue(network, row.machine) else operation]
        queue[row.start if is_oven(network, row.machine) else operation].append(operation)
    ends: dict[int, float | None] = {}
    for queue in queues.values():
        free = -np.inf
        for load in queue.values():
            now, work = left[load[0]].as_of, max(left[each].remaining or 0 for each in load)
            free = max(free, now)
            clocks = [work_clock(network, each, rows[each]._replace(end=now), free, now, work) for each in load]
            clock = max(clocks, key=lambda each: each.end_of(work))
            end = clock.end_of(work) if work else now
            ends |= dict.fromkeys(load, None if work and clock.ticks(end) > clock.hours.until else end)
            free = max(free, end)
    return ends
