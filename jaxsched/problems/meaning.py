"""A job shop in words, in which a planner can see a misreading: who works when, and each order's steps."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from jaxsched.errors import some
from jaxsched.problems.hours import Hours
from jaxsched.problems.job_records import Job, Machine, Operation, ways_of
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.plant_records import Calendar, Resource, Span
from jaxsched.problems.timelines import timelines_of
from jaxsched.problems.wall_clock import DAYS, UNITS, WallClock, length_text, moment_text, time_of

Lines = Iterator[tuple[str, str]]  # labels and texts
_MOST_NAMES = 30


def days_text(days: Sequence[str]) -> str:
    """As in "Mon-Fri" or "Sat, Sun"."""
    numbers = [DAYS.index(day.lower()[:3]) for day in days]
    if len(numbers) > 2 and all(later == earlier + 1 for earlier, later in itertools.pairwise(numbers)):
        return f"{DAYS[numbers[0]]}-{DAYS[numbers[-1]]}".title()
    return ", ".join(DAYS[number].title() for number in numbers)


def _week_text(calendar: Calendar, clock: WallClock) -> str:
    (line,), minute = timelines_of([Machine("", calendar=calendar.name)], [calendar], clock), UNITS["minutes"]
    shifts = [
        (round(a * UNITS[clock.unit] / minute), round(b * UNITS[clock.unit] / minute)) for a, b in line.shifts or ()
    ]
    hours = Hours(shifts, 7 * 1440, (), 0)
    times = defaultdict(list)
    for shift in calendar.shifts:
        times[days_text(shift.days)].append(f"{shift.from_}-{shift.to}")
    weekly = hours.weekly / 60 if hours.week else 168 * bool(shifts)
    when = "; ".join(f"{days} {', '.join(own)}" for days, own in times.items())
    return f"{weekly:.4g} h a week ({when or 'only overtime'})"


def _span_text(span: Span, clock: WallClock | None) -> str:
    first, last = time_of(span[0], clock), time_of(span[1], clock, closing=True)
    texts = [moment_text(first, clock), moment_text(last, clock)]
    if clock and all(text.endswith(" 00:00") for text in texts):
        texts = [texts[0][:-6], clock.text(last - UNITS["days"] / UNITS[clock.unit])[:-6]]
    elif clock and texts[0][:14] == texts[1][:14]:
        texts[1] = texts[1][15:]
    return " to ".join(dict.fromkeys(texts))


def _grouped(label: str, pairs: Iterable[tuple[str, str]], most: int, everyone: Sequence[str] = ()) -> Lines:
    """A line for each text, with all the names that have it."""
    groups: dict[str, list[str]] = defaultdict(list)
    for text, name in pairs:
        groups[text].append(name)
    for text, names in itertools.islice(groups.items(), most):
        is_all = len(everyone) > 2 and set(names) >= set(everyone)
        rest = [name for name in names if name not in everyone] if is_all else names
        yield label, f"{some(['every machine'] * is_all + rest, _MOST_NAMES)}: {text}"
    if len(groups) > most:
        yield label, f"and {len(groups) - most:,} more"


def _hours(shop: JobShop, most: int) -> Lines:
    clock, calendars = shop.network.clock, {calendar.name: calendar for calendar in shop.calendars}
    owners: list[Machine | Resource] = [*shop.machines, *(each for each in shop.resources if each.capacity is not None)]
    machines = [machine.name for machine in shop.machines if not machine.unlimited]
    if clock:
        weeks = {name: _week_text(calendar, clock) for name, calendar in calendars.items()}
        always = {Machine: "168 h a week (at all times)", Resource: "whenever the machine works"}
        yield from _grouped(
            "Hours",
            ((weeks.get(each.calendar or "", always[type(each)]), each.name) for each in owners),
            most,
            machines,
        )
    for label, key in (("Closed", "closed"), ("Overtime", "open")):
        spans = (
            (span, each.name)
            for each in owners
            for span in (
                *getattr(calendars.get(each.calendar or ""), key, ()),
                *(each.breaks if key == "closed" else ()),
            )
        )
        in_order = sorted(spans, key=lambda pair: time_of(pair[0][0], clock))
        yield from _grouped(label, ((_span_text(span, clock), name) for span, name in in_order), most, machines)


def _steps_text(job: Job, clock: WallClock | None) -> str:
    is_chain = all(each.after is None for each in job.operations)

    def step(operation: Operation) -> str:
        by_time: dict[float, dict[str, None]] = defaultdict(dict)
        for machine, time in ways_of(operation):
            by_time[time][machine] = None
        ways = " or ".join(
            f"{some(own, 3)}: {length_text(time, clock)}" for time, own in itertools.islice(by_time.items(), 3)
        )
        needs = [f"with {some(operation.needs, 3)}"] if operation.needs else []
        after = [f"after {some(operation.after, 5)}"] if operation.after else []
        return f"{operation.name} ({'; '.join([ways, *needs, *after])})"

    more = f" and {len(job.operations) - _MOST_NAMES} more" * (len(job.operations) > _MOST_NAMES)
    after = f"; all after {some(job.after, 5)}" if job.after else ""
    return (" > " if is_chain else ", ").join(map(step, job.operations[:_MOST_NAMES])) + more + after


def meaning_of(shop: JobShop, most: int) -> Lines:
    """With up to `most` lines of each kind."""
    clock = shop.network.clock
    yield from _hours(shop, most)
    for job, due in zip(shop.jobs[:most], shop.network.due.tolist(), strict=False):
        dated = "" if job.due is None else f", due {moment_text(due, clock)}"
        yield "Job", f"{job.name}{dated}: {_steps_text(job, clock)}"
    if len(shop.jobs) > most:
        yield "Job", f"and {len(shop.jobs) - most:,} more"
