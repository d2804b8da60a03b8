"""A printable list of work for each machine, and for each person."""

from collections.abc import Sequence
from dataclasses import replace

from jaxsched.formats.plan_names import name_in
from jaxsched.formats.plan_pages import due_cell, in_hours
from jaxsched.formats.schedule_tables import rows_of
from jaxsched.formats.stamps import STAMP, status_text
from jaxsched.formats.workbooks import Page
from jaxsched.problems.base import Shop
from jaxsched.problems.carried import CellValue
from jaxsched.problems.job_shop import JobShop
from jaxsched.schedules import figures
from jaxsched.schedules.result import Result
from jaxsched.schedules.schedule import Entry, entries_of, with_standings

_MOST_LISTS = 250  # a workbook with more sheets is slow to open
_ALL = "Work lists"
Rows = list[list[CellValue]]


def _details(result: Result, shop: Shop, ordered: Sequence[Entry]) -> dict[str, list[CellValue]]:
    """More columns. Each list has those in which it has anything."""
    network, schedule, clock = shop.network, result.schedule, shop.network.clock
    (unit, worth), orders = in_hours(network), {order.name: order for order in figures.orders_of(network, schedule)}
    jobs = shop.jobs if isinstance(shop, JobShop) else ()
    families = {(job.name, each.name): each.family for job in jobs for each in job.operations}
    changeovers = dict(
        zip((row[:2] for row in schedule), figures.changeovers_of(network, schedule).tolist(), strict=True)
    )
    known = [orders.get(row.job) for row in ordered]
    return {
        "progress": [status_text(row.standing, clock) for row in ordered],
        "due": [order and due_cell(order.due, clock) for order in known],
        f"late by{unit}": [(order and round(order.late * worth, 2 if clock else 9)) or None for order in known],
        "family": [families.get(row[:2]) for row in ordered],
        f"changeover before{' (min)' * bool(clock)}": [
            changeovers[row[:2]] * (60 * worth if clock else 1) or None for row in ordered
        ],
    }


def work_lists(result: Result, shop: Shop | None) -> dict[str, Page]:
    """With a clock they are for people alone: dates first, and no numbers of time units."""
    header, rows = rows_of(replace(result, schedule=replace(result.schedule, progress=None)))
    ordered = sorted(entries_of(with_standings(result.schedule, result.now)), key=lambda row: (row.start, row.end))
    lists: dict[str, list[int]] = {machine: [] for machine in (shop.network.machines if shop else ())}
    for place in range(len(rows)) if shop else sorted(range(len(rows)), key=lambda each: str(rows[each][2])):
        lists.setdefault(name_in(str(rows[place][2])), []).extend([place] * (rows[place][0] is not None))
    if len(lists) > _MOST_LISTS:
        lists = {_ALL: [place for own in lists.values() for place in own]}
    people, details = (figures.people_at(shop, ordered), _details(result, shop, ordered)) if shop else ({}, {})
    is_dated = bool(shop and result.schedule.clock)

    def page(name: str, places: list[int], with_machine: bool) -> Page:
        columns = [column for column, title in enumerate(header) if title != STAMP]
        columns = [5, 6, 0, 1, *[2] * with_machine, *columns[7:]] if is_dated else columns
        more = {title: cells for title, cells in details.items() if any(cells[each] is not None for each in places)}
        titles = [
            {"start_at": "starts", "end_at": "ends"}.get(header[c], header[c]) if is_dated else header[c]
            for c in columns
        ]
        lines: Rows = [
            [*(rows[each][c] for c in columns), *(cells[each] for cells in more.values())] for each in places
        ]
        late = next((cells for title, cells in more.items() if title.startswith("late by")), None)
        return Page(
            [*titles, *more], lines, flagged={n for n, each in enumerate(places) if late and late[each]}, heading=name
        )

    pages = {name: page(name, places, name == _ALL) for name, places in lists.items()}
    for name, places in people.items() if len(people) <= _MOST_LISTS else ():
        pages[name + " (person)" * (name in pages)] = page(name, places, True)
    return pages
