"""How full each machine is on each day."""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np

from jaxsched.problems.hours import worked_on
from jaxsched.problems.network import Network
from jaxsched.problems.placement import leaders_of
from jaxsched.problems.rules.calendars import hours_of
from jaxsched.problems.ticks import Floats
from jaxsched.schedules.figures import changeovers_of, row_hours
from jaxsched.schedules.schedule import Schedule

_MOST_DAYS = 370


class Days(NamedTuple):
    dates: list[date]
    busy: Floats  # [machines, days]: with work and changeovers, in the shop's unit
    open: Floats  # [machines, days]


def days_of(network: Network, schedule: Schedule, now: float | None) -> Days | None:
    """For a year from today, which is the first day unless the plan has a `now`. None without a clock."""
    if not (clock := network.clock):
        return None
    first, last = (
        clock.at(max(now or 0, schedule.starts.min())).date(),
        clock.at(schedule.ends.max()) - timedelta(microseconds=1),
    )
    count = min(max((last.date() - first).days + 1, 1), _MOST_DAYS, (date.max - first).days)
    dates, scale = [first + timedelta(day) for day in range(count + 1)], network.scale or 1
    edges = np.array([clock.time_of(datetime.combine(day, time())) for day in dates]) * scale
    by_machine, hours = hours_of(network), row_hours(network, schedule)
    machine = np.array([network.machine_numbers.get(name, -1) for name in schedule.machines])
    leads = leaders_of(network, machine, schedule.starts, schedule.ends) == np.arange(len(machine))
    worked = worked_on(by_machine, np.arange(len(by_machine))[:, None], np.tile(edges, (len(by_machine), 1)))
    busy, changeovers = np.zeros((len(by_machine), count)), changeovers_of(network, schedule) * scale
    for row in np.flatnonzero(machine >= 0).tolist():
        own, start, end = machine[row], schedule.starts[row] * scale, schedule.ends[row] * scale
        if changeovers[row]:  # in the working time just before it
            until = by_machine[own].worked(start)
            busy[own] += np.diff(worked[own].clip(until - changeovers[row], until))
        days = range(
            max(int(np.searchsorted(edges, start, "right")) - 1, 0), min(int(np.searchsorted(edges, end)), count)
        )
        for day in days if leads[row] else ():
            busy[own, day] += hours[row].worked(min(end, edges[day + 1])) - hours[row].worked(max(start, edges[day]))
    return Days(dates[:-1], busy / scale, np.diff(worked) / scale)
