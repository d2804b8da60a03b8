"""The sheets of a plan's workbook that a planner reads: orders, why they are late, load, and changes."""

import math
from collections.abc import Mapping
from datetime import date, timedelta

from jaxsched.answers.causes import Kind
from jaxsched.answers.days import days_of
from jaxsched.answers.explanation import explanation_of, words_for
from jaxsched.formats.workbooks import Page
from jaxsched.problems.base import Shop
from jaxsched.problems.carried import CellValue
from jaxsched.problems.network import Network
from jaxsched.problems.rules.unlimited import unlimited_of
from jaxsched.problems.wall_clock import UNITS, WallClock
from jaxsched.schedules import figures
from jaxsched.schedules.changes import OF_OPERATIONS, label_of
from jaxsched.schedules.result import Result
from jaxsched.schedules.schedule import Entry, Schedule, entries_of
from jaxsched.schedules.simulation import Chance


def in_hours(network: Network) -> tuple[str, float]:
    """The ending of a header, and a time unit's worth. Without a clock the unit is unknown, and stays."""
    return (" (h)", UNITS[network.clock.unit] / UNITS["hours"]) if network.clock else ("", 1)


def moment_cell(time: float, clock: WallClock | None) -> CellValue:
    return None if time == math.inf else clock.at(time) if clock else time


def due_cell(time: float, clock: WallClock | None) -> CellValue:
    """Midnight is the day that it ends."""
    if clock and time < math.inf and not any((moment := clock.at(time)).timetuple()[3:6]) and moment.date() > date.min:
        return moment.date() - timedelta(1)
    return moment_cell(time, clock)


def orders_page(shop: Shop, schedule: Schedule, chances: Mapping[str, Chance]) -> Page:
    clock, (unit, worth), carried = shop.network.clock, in_hours(shop.network), shop.carried
    titles, details = carried.by_job() if carried else ([], {})
    orders = sorted(figures.orders_of(shop.network, schedule), key=lambda order: (-order.late, order.end))
    rows = [
        [
            order.name,
            *(moment_cell(time, clock) for time in order[1:4]),
            *[due_cell(order.due, clock)] * bool(clock),
            None if order.due == math.inf else "late" if order.late else "in time",
            order.late * worth or None,
            *((own.on_time, moment_cell(own.p90, clock)) if (own := chances.get(order.name)) else ()),
            *details.get(order.name, ()),
        ]
        for order in orders
    ]
    header = ["order", "starts", "ends", "due by", *["due"] * bool(clock), "status", f"late by{unit}"]
    formats = ({6: "0.0"} if clock else {}) | ({len(header): "0%"} if chances else {})
    header += [*["chance on time", "ends by, 9 times in 10"] * bool(chances), *titles]
    late = {number for number, order in enumerate(orders) if order.late}
    return Page(header, rows, formats=formats, flagged=late, hidden=[3] * bool(clock))


def why_page(network: Network, schedule: Schedule) -> Page:
    clock, (unit, worth), rows = network.clock, in_hours(network), []
    own = (Kind.WORK, Kind.CLOSED, Kind.WAITS, Kind.CHANGEOVERS)
    for why in explanation_of(network, schedule).jobs:
        queues = [(cause, time * worth) for cause, time in why.largest_first() if cause.kind not in own]
        rows.append([
            why.job, due_cell(why.order.due, clock), moment_cell(why.order.end, clock), why.late_by * worth,
            "yes" if why.late_even_alone else "no", *(why.parts[kind] * worth for kind in own),
            sum(time for _, time in queues), "; ".join(f"{words_for(cause)}: {time:.4g}" for cause, time in queues),
        ])  # fmt: skip
    times = (f"{name}{unit}" for name in (*own, "queueing"))
    header = ["order", "due", "ends", f"late by{unit}", "late even alone", *times, f"of which{unit}"]
    return Page(header, rows, formats=dict.fromkeys((3, *range(5, 10)), "0.0") if clock else {})


def load_page(network: Network, schedule: Schedule) -> Page:
    unit, worth = in_hours(network)
    rows = [
        [*load[:2], *(time * worth for time in load[2:5]), None if load.unlimited else load.share]
        for load in figures.loads_of(network, schedule)
    ]
    header = ["machine", "operations", f"work{unit}", f"changeovers{unit}", f"working time{unit}", "load"]
    return Page(header, rows, formats={2: "0.0", 3: "0.0", 4: "0.0", 5: "0%"}, bars=5)


def days_page(network: Network, result: Result) -> Page | None:
    if not (days := days_of(network, result.schedule, result.now)):
        return None
    worth, is_unlimited = in_hours(network)[1], unlimited_of(network).tolist()
    rows = [
        [day, name, busy * worth, hours * worth, busy / hours if hours and not unlimited else None]
        for day, *by_machine in zip(days.dates, days.busy.T.tolist(), days.open.T.tolist(), strict=True)
        for name, unlimited, busy, hours in zip(network.machines, is_unlimited, *by_machine, strict=True)
        if busy or (hours and not unlimited)
    ]
    header = ["day", "machine", "work and changeovers (h)", "working time (h)", "load"]
    return Page(header, rows, formats={2: "0.0", 3: "0.0", 4: "0%"}, bars=4)


def changes_page(result: Result) -> Page:
    """Orders that became late, then what someone must be told of, and then the rest."""
    changes, clock = result.changes or {}, result.schedule.clock
    new, old = (
        {label_of(row[:2]): row for row in entries_of(each)} if each else {} for each in (result.schedule, result._old)
    )
    disturbed = dict.fromkeys(changes.get("disturbed", ()), "in another turn on its machine")
    kinds = {label: words for kind, words in OF_OPERATIONS.items() for label in changes.get(kind, ())}

    def cells(row: Entry | None) -> list[CellValue]:
        return [row.machine, moment_cell(row.start, clock), moment_cell(row.end, clock)] if row else [None] * 3

    rows: list[list[CellValue]] = [
        [name, None, kind.replace("_", " "), *[None] * 7]
        for kind in ("became_late", "no_longer_late")
        for name in changes.get(kind, ())
    ]
    flagged = set(range(len(changes.get("became_late", ()))))
    for label in sorted(disturbed | kinds, key=lambda label: label not in disturbed):
        row = new.get(label) or old.get(label)
        names = row[:2] if row else label.rpartition(" / ")[::2]
        rows.append(
            [
                *names,
                kinds.get(label) or disturbed[label],
                "yes" if label in disturbed else None,
                *cells(new.get(label)),
                *cells(old.get(label)),
            ]
        )
    header = [
        "order",
        "operation",
        "change",
        "disturbed",
        "machine",
        "starts",
        "ends",
        "was on",
        "was to start",
        "was to end",
    ]
    return Page(header, rows, flagged=flagged)
