"""What a planner asks of a schedule: when each order ends, and how busy each machine is. Nothing here is a check."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxsched.errors import some
from jaxsched.problems.base import Shop, counted
from jaxsched.problems.hours import Hours, worked_on
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.network import Network
from jaxsched.problems.placement import leaders_of
from jaxsched.problems.rules.calendars import Calendars, hours_of
from jaxsched.problems.rules.changeovers import Changeovers
from jaxsched.problems.rules.unlimited import unlimited_of
from jaxsched.problems.ticks import Floats, Ints, plain
from jaxsched.problems.wall_clock import WallClock, day_text, days_text, moment_text
from jaxsched.schedules.row_options import amounts_of
from jaxsched.schedules.schedule import Entry, Schedule, entries_of

Figures = dict[str, dict[str, float]]  # due dates by job; work with changeovers, and working time, by machine


class Order(NamedTuple):
    name: str
    start: float
    end: float
    due: float  # infinity if it has none
    late: float  # by how much


class Load(NamedTuple):
    """In working time, from the first start to the schedule's end."""

    machine: str
    operations: int
    work: float
    changeovers: float
    open: float
    unlimited: bool

    @property
    def share(self) -> float:
        return (self.work + self.changeovers) / self.open if self.open > 0 else 0.0


def orders_of(network: Network, schedule: Schedule) -> list[Order]:
    """Those of the shop's jobs that the schedule has."""
    return _orders(schedule, dict(zip(network.jobs, network.due.tolist(), strict=True)))


def orders_by(schedule: Schedule, due: Mapping[str, float]) -> list[Order]:
    """All that it has, without its shop."""
    return _orders(schedule, {name: due.get(name, math.inf) for name in schedule.jobs})


def _orders(schedule: Schedule, dues: Mapping[str, float]) -> list[Order]:
    numbers = {name: number for number, name in enumerate(dues)}
    job = np.array([numbers.get(name, -1) for name in schedule.jobs], np.int64)
    starts, ends = np.full(len(numbers) + 1, np.inf), np.full(len(numbers) + 1, -np.inf)
    np.minimum.at(starts, job, schedule.starts)
    np.maximum.at(ends, job, schedule.ends)
    rows = zip(dues, starts.tolist(), ends.tolist(), dues.values(), strict=False)
    return [
        Order(name, plain(start), plain(end), due, plain(round(max(end - due, 0), 9)))
        for name, start, end, due in rows
        if start < math.inf
    ]


def changeovers_of(network: Network, schedule: Schedule) -> Floats:
    """The changeover before each row. Rows that the shop does not know have none."""
    if not (rule := network.rule(Changeovers)):
        return np.zeros(len(schedule))
    rows = {key: row for row, key in enumerate(zip(schedule.jobs, schedule.operations, strict=True))}
    row = np.array([rows.get(key, -1) for key in zip(network.job_names, network.names, strict=True)])
    machine = np.array([*(network.machine_numbers.get(name, -1) for name in schedule.machines), -1])[row]
    times = np.zeros(len(schedule) + 1)
    times[row] = rule.before(network, machine, schedule.starts[row], schedule.ends[row]).changeover
    return times[:-1]


def row_hours(network: Network, schedule: Schedule) -> list[Hours]:
    """When each row can work: its machine, and all that it and the rest of its load hold."""
    rule, by_machine = network.rule(Calendars), hours_of(network)
    machines = [network.machine_numbers.get(name, 0) for name in schedule.machines]
    if not rule or not rule.own_lines:
        return [by_machine[machine] for machine in machines]
    numbers = network.operation_numbers
    leaders = leaders_of(network, np.array(machines), schedule.starts, schedule.ends).tolist()
    held = [set[int]() for _ in leaders]
    for leader, row in zip(leaders, entries_of(schedule), strict=True):
        held[leader].update(
            each for each, _ in (amounts_of(network, numbers[row[:2]], row) if row[:2] in numbers else ())
        )
    return [rule.joint(network, machines[leader], held[leader], network.scale or 1) for leader in leaders]


def working_times(network: Network, hours: list[Hours], which: Ints, starts: Floats, ends: Floats) -> Floats:
    """Between each start and end, in the hours beside them."""
    if not network.rule(Calendars):
        return ends - starts
    before, after = (worked_on(hours, which, network.ticks(times)) for times in (starts, ends))
    return (after - before) / (network.scale or 1)


def loads_of(network: Network, schedule: Schedule) -> list[Load]:
    machine = np.array([network.machine_numbers.get(name, -1) for name in schedule.machines], np.int64)
    known, size = machine >= 0, len(network.machines)
    starts, ends = schedule.starts[known], schedule.ends[known]
    hours, leaders = row_hours(network, schedule), leaders_of(network, machine[known], starts, ends)
    work = working_times(network, hours, np.flatnonzero(known), starts, ends) * (leaders == np.arange(len(leaders)))
    sums = (np.bincount(machine[known], each, size) for each in (None, work, changeovers_of(network, schedule)[known]))
    end = schedule.ends.max(initial=0)
    since = np.minimum(np.maximum(network.available, schedule.starts.min(initial=end)), end)
    is_open = working_times(network, hours_of(network), np.arange(size), since, np.full(size, end))
    return list(map(Load, network.machines, *(each.tolist() for each in (*sums, is_open, unlimited_of(network)))))


def people_at(shop: Shop, rows: Sequence[Entry]) -> dict[str, list[int]]:
    """The rows of each resource that is one person or tool, or has skills."""
    network, lists = shop.network, defaultdict[int, list[int]](list)
    named = [each.capacity == 1 or bool(each.skills) for each in shop.resources] if isinstance(shop, JobShop) else []
    numbers = {key: number for number, key in enumerate(zip(network.job_names, network.names, strict=True))}
    for place, row in enumerate(rows if any(named) else ()):
        for resource in dict(amounts_of(network, numbers[row[:2]], row) if row[:2] in numbers else ()):
            lists[resource] += [place] * named[resource]
    return {network.resources[resource]: places for resource, places in sorted(lists.items()) if places}


def has_due_days(network: Network) -> bool:
    """Whether late orders say more of a plan than its objective."""
    return bool(network.clock and network.is_dated and network.due.min() < math.inf)


def stored(network: Network, schedule: Schedule) -> Figures:
    """What `compare` needs of the shop."""
    loads = loads_of(network, schedule)
    return {
        "due": {order.name: plain(order.due) for order in orders_of(network, schedule) if order.due < math.inf},
        "work": {load.machine: plain(round(load.work + load.changeovers, 9)) for load in loads},
        "working_time": {load.machine: plain(round(load.open, 9)) for load in loads if not load.unlimited},
    }


def lateness_text(orders: list[Order], clock: WallClock | None) -> str | None:
    """None if there are no due dates."""
    count, late = sum(order.due < math.inf for order in orders), [order.late for order in orders if order.late]
    if not late:
        return None if not count else "The order is in time" if count == 1 else f"All {count:,} orders are in time"
    verb, in_all = ("is", "") if len(late) == 1 else ("are", " in all")
    return f"{len(late):,} of {counted(count, 'order')} {verb} late, by {days_text(sum(late), clock)}{in_all}"


def in_lines(network: Network, schedule: Schedule) -> list[tuple[str, str]]:
    clock, lines, orders = network.clock, [], orders_of(network, schedule)
    if text := lateness_text(orders, clock):
        late = sorted((order for order in orders if order.late), key=lambda order: -order.late)
        names = (
            f"{each.name} by {days_text(each.late, clock)} (due {day_text(each.due, clock, closing=True)})"
            for each in late
        )
        lines.append(("Late", f"{text}: {some(names, 5)}" if late else f"none. {text}"))
    if clock:
        lines.append(("Ends", moment_text(schedule.ends.max(initial=0), clock)))
    if loads := [load for load in loads_of(network, schedule) if load.share and not load.unlimited]:
        busiest = max(loads, key=lambda load: load.share)
        lines.append(("Bottleneck", f"{busiest.machine}, busy for {busiest.share:.0%} of its working time"))
    return lines
