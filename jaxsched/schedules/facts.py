"""From one report to the row that it states. What it leaves out is as planned."""

from collections.abc import Mapping
from typing import NamedTuple

from jaxsched.errors import InputError, unknown
from jaxsched.problems.network import Network
from jaxsched.problems.progress import Report, Standing, Status
from jaxsched.problems.rules.people import People
from jaxsched.problems.wall_clock import moment_text, time_of
from jaxsched.schedules.crews import Crew
from jaxsched.schedules.past import is_before
from jaxsched.schedules.row_options import option_of, people_of
from jaxsched.schedules.schedule import Entry
from jaxsched.schedules.under_way import load_of, time_of_load, work_clock

_DIGITS = 9  # a share of a decimal is a decimal


class _Span(NamedTuple):
    """In which a reported moment lies. A date with no time of day is that whole day."""

    first: float
    last: float

    def nearest(self, time: float) -> float:
        return min(max(time, self.first), self.last)


def _span(network: Network, report: Report, what: str, now: float) -> _Span | None:
    if (given := getattr(report, what)) is None:
        return None
    try:
        first, last = (time_of(given, network.clock, closing=closing) for closing in (False, True))
    except InputError as error:
        raise report.error(f"the actual {what}: {error}") from None
    if is_before(now, first):
        when, moment = (moment_text(each, network.clock) for each in (first, now))
        advice = "; for work that is still to do, give what remains" * (what == "end")
        raise report.error(f"its actual {what}, {when}, is after now, {moment}{advice}")
    return _Span(min(first, now), min(last, now))


def _check(report: Report) -> None:
    is_left, by_the_rest = report.remaining or report.share_left, report._replace(status=None, remaining=None).stated
    if report.status is Status.NOT_STARTED and by_the_rest in (Status.RUNNING, Status.DONE):
        raise report.error("its status is not started, but the other columns say that it has")
    if report.end is not None and (report.status is Status.RUNNING or (is_left and not report.status)):
        raise report.error("it has an actual end, but also work left; empty the one that is wrong")
    if report.status is Status.DONE and report.remaining:
        raise report.error("it is done, but also has work remaining; empty the one that is wrong")


def _crew(network: Network, operation: int, row: Entry, running: Mapping[int, Entry]) -> Crew | None:
    """The planned one if it suits. Nobody reports people, so any other is of those who are not at other work."""
    option, rule = option_of(network, operation, row), network.rule(People)
    needs = network.needs_at(network.first_option[operation] if option < 0 else option)
    if not rule or not needs.skills:
        return None
    if row.people and {skill: len(names) for skill, names in row.people.items()} == dict(needs.skills):
        return row.people
    busy, crew = {each for own in running.values() for each in people_of(network, own)}, Crew()
    for skill, person in zip(needs.places, rule.some_crew(needs, busy), strict=False):
        crew.setdefault(skill, []).append(network.resources[person])
    return crew


def _located(network: Network, operation: int, report: Report, planned: Entry | None, now: float) -> Entry:
    """On its machine, at the planned times. One that the plan lacks would have begun now."""
    usual = network.machines[network.option_machine[network.first_option[operation]]]
    row = planned or Entry(*report.key, usual, now, now)
    if report.machine not in (None, row.machine, *network.machine_numbers):
        raise report.error(unknown("machine", report.machine, network.machines))
    if planned and report.machine in (None, planned.machine):
        return planned
    row = row._replace(machine=report.machine or usual, standing=None)
    option = option_of(network, operation, row)
    return row._replace(
        mode=None if network.option_mode is None or option < 0 else int(network.option_mode[option]) or None
    )


def left_at(network: Network, operation: int, row: Entry, now: float) -> float | None:
    """Of a row that said what was left at an earlier moment, and has gone to plan since."""
    if not row.standing or (left := row.standing.remaining) is None:
        return None
    if row.standing.as_of >= now:
        return left
    worked = work_clock(network, operation, row, row.standing.as_of, now, left).worked_by(now)
    to_its_end = work_clock(network, operation, row, now, now, left).worked_by(row.end)  # it may have had to queue
    return round(min(left, max(left - worked, to_its_end)), _DIGITS)


def _remaining(
    network: Network, operation: int, report: Report, row: Entry, planned: Mapping[int, Entry], now: float
) -> float:
    if report.remaining is not None:
        return report.remaining
    was = planned.get(operation, row)
    load = load_of(network, operation, planned) if operation in planned and was.machine == row.machine else {}
    times = (time_of_load(network, each) for each in (load, {operation: row}, {operation: was}))
    time = next((each for each in times if each is not None), was.end - was.start)
    if report.share_left is not None:
        return round(time * report.share_left, _DIGITS)
    if row[:4] == was[:4] and (carried := left_at(network, operation, was, now)) is not None:
        return carried
    return round(max(0, time - work_clock(network, operation, row, row.start, now).worked_by(now)), _DIGITS)


def fact_of(
    network: Network,
    operation: int,
    report: Report,
    planned: Mapping[int, Entry],
    now: float,
    others: Mapping[int, Entry],
) -> Entry | None:
    """None if it has not started. The end of one that is running is still to be worked out."""
    _check(report)
    starts, ends = (_span(network, report, what, now) for what in ("start", "end"))
    row = _located(network, operation, report, planned.get(operation), now)
    status = report.stated or (Status.DONE if row.start < now and row.end <= now else Status.RUNNING)
    if status is Status.NOT_STARTED:
        return None
    if starts and ends and is_before(ends.last, starts.first):
        first, last = (moment_text(each, network.clock) for each in (starts.first, ends.last))
        raise report.error(f"its actual end, {last}, is before its actual start, {first}")
    start = starts.nearest(row.start) if starts else min(row.start, now)
    running = {each: own for each, own in others.items() if own.end > now}
    row = row._replace(people=_crew(network, operation, row, running))
    if status is Status.RUNNING:
        row = row._replace(start=start)
        left = _remaining(network, operation, report, row, planned, now)
        return row._replace(end=now + left, standing=Standing(status, now, left))
    end = row.end if row.end > start else start + row.end - row.start
    end = ends.nearest(end) if ends else min(end, now)
    return row._replace(start=min(start, end), end=end, standing=Standing(status, now))
