"""A machine's working hours, as the map between the clock and the time worked. All times are whole ticks."""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxsched.errors import InputError
from jaxsched.problems.limits import MAX_SPANS
from jaxsched.problems.ticks import Floats, Ints

Span = tuple[float, float]
# After the last hole: a week that a shift may still reach into, one to fold later times into, and two to look ahead in.
_SPARE_WEEKS = 4


def merged(spans: Iterable[Span]) -> list[Span]:
    result: list[Span] = []
    for start, end in sorted(span for span in spans if span[1] > span[0]):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(end, result[-1][1])
        else:
            result.append((start, end))
    return result


def gaps(spans: Iterable[Span], start: float, end: float) -> list[Span]:
    """What sorted, separate spans leave free between two times."""
    edges = [start, *(min(max(edge, start), end) for span in spans for edge in span), end]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]


def common(ours: Iterable[Span], theirs: Iterable[Span]) -> list[Span]:
    """What two sets of spans both cover."""
    holes = (hole for spans in (ours, theirs) for hole in gaps(merged(spans), -math.inf, math.inf))
    return gaps(merged(holes), -math.inf, math.inf)


def _repeated(shifts: Sequence[Span], week: float, start: float, end: float) -> Iterator[Span]:
    for number in range(int(start // week) - 1, int(end // week) + 1):
        yield from ((max(a + number * week, start), min(b + number * week, end)) for a, b in shifts)


class Timeline(NamedTuple):
    """When a machine or a resource works: in its shifts and its overtime, but never in a hole."""

    shifts: tuple[Span, ...] | None = None  # that begin in the first week; None if it has no calendar
    holes: tuple[Span, ...] = ()
    overtime: tuple[Span, ...] = ()

    def _within(self, week: float, spans: Sequence[Span]) -> list[Span]:
        usual = (span for a, b in spans for span in _repeated(self.shifts or (), week, a, b))
        return common(spans, [*usual, *self.overtime])

    def shared_with(self, other: "Timeline", week: float) -> "Timeline":
        """When both work."""
        holes = tuple(merged(self.holes + other.holes))
        if self.shifts is None or other.shifts is None:
            return (other if self.shifts is None else self)._replace(holes=holes)
        shifts = common(_repeated(self.shifts, week, 0, week), _repeated(other.shifts, week, 0, week))
        overtime = other._within(week, self._within(week, merged(self.overtime + other.overtime)))
        return Timeline(tuple(shifts), holes, tuple(overtime))


class Hours:
    """The spans are listed until every week is alike. A later time is moved back by whole weeks.

    `shifts` begin within the first week, and None means always. With none at all, the hours end at `until`. An endless
    span then follows, so that any order can be timed, and what ends in it breaks a rule.
    """

    def __init__(
        self,
        shifts: Sequence[Span] | None,
        week: float,
        holes: Iterable[Span],
        available: float,
        overtime: Sequence[Span] = (),
    ) -> None:
        self.available, self.until, self.longest_closure = available, math.inf, 0.0  # the last in a usual week
        stretches = gaps(merged(holes), available, math.inf)
        usual, extra = merged(_repeated(shifts, week, 0, 3 * week)) if shifts else [], common(overtime, stretches)
        self.weekly = sum(b - a for a, b in merged(_repeated(shifts, week, 0, week))) if shifts else 0.0
        if self.weekly in (0, week):
            self.week, self.longest_usual, self.steady, spans = 0.0, math.inf, math.inf, stretches
            if shifts is not None and not self.weekly:
                self.until = extra[-1][1] if extra else available
                spans = [*extra, (self.until + 1, math.inf)]
            self.weekly = 0.0
        else:
            self.week, self.longest_usual = week, max(b - a for a, b in usual)
            self.longest_closure = max(second[0] - first[1] for first, second in itertools.pairwise(usual))
            last = max([stretches[-1][0], *(b for _, b in extra)])
            self.steady = last + week  # the time from which weeks are folded
            stretches[-1] = stretches[-1][0], last + _SPARE_WEEKS * week
            if sum(b - a for a, b in stretches) / week * len(usual) / 3 > MAX_SPANS:
                raise InputError(f"there are over {MAX_SPANS:,} shifts before its last break, which is past the limit")
            spans = merged([*extra, *(span for a, b in stretches for span in _repeated(shifts or (), week, a, b))])
        real = [b - a for a, b in spans if a < self.until]
        self.longest = max(real, default=0.0) if extra or self.until < math.inf else self.longest_usual
        self.total = sum(real) if self.until < math.inf else math.inf  # of all the work that it can ever do
        self.opens, self.closes = [a for a, _ in spans], [b for _, b in spans]
        self.before = [0.0, *itertools.accumulate(b - a for a, b in spans)]  # the work before each span
        self.steady_work = self.worked(self.steady) if self.week else math.inf

    @property
    def always(self) -> bool:
        return not self.week and len(self.opens) == 1

    def worked(self, time: float) -> float:
        """The working time up to a moment."""
        weeks = (time - self.steady) // self.week if time > self.steady else 0
        time -= weeks * self.week
        span = bisect_right(self.opens, time) - 1
        done = self.before[span] + min(time, self.closes[span]) - self.opens[span] if span >= 0 else 0
        return done + weeks * self.weekly

    def worked_by_each(self, times: Floats) -> Floats:
        weeks = (times - self.steady).clip(0) // self.week if self.week else np.zeros_like(times)
        times = times - weeks * self.week
        span = np.searchsorted(self.opens, times, "right") - 1
        done = np.take(self.before, span) + np.minimum(times, np.take(self.closes, span)) - np.take(self.opens, span)
        return np.asarray(np.where(span < 0, 0, done) + weeks * self.weekly)

    def _folded(self, work: float) -> tuple[float, float]:
        weeks = (work - self.steady_work - 1) // self.weekly if work > self.steady_work else 0
        return work - weeks * self.weekly, weeks

    def first_moment(self, work: float) -> float:
        """When so much work is done."""
        work, weeks = self._folded(work)
        span = bisect_left(self.before, work) - 1
        return self.available if span < 0 else self.opens[span] + work - self.before[span] + weeks * self.week

    def last_moment(self, work: float) -> float:
        """When the work after that begins."""
        return self.first_moment(work) if self.always and work else self.first_moment(work + 1) - 1

    def unbroken(self, work: float, time: float) -> float:
        """The least work, from this on, after which the machine runs for `time` with no pause.

        If it never again does, the work stays as it is.
        """
        given, (work, weeks) = work, self._folded(work)
        for span in range(bisect_right(self.before, work), len(self.before)):
            if work + time <= self.before[span]:
                return work + weeks * self.weekly
            work = self.before[span]
        return given

    def work_to_end_at(self, end: float, time: float) -> float:
        """The least work after which something that takes `time` ends no sooner than `end`."""
        return self.worked(end - 1) + 1 - time

    def closed_between(self, start: float, end: float, most: int) -> list[Span]:
        """The first `most` spans in which it does not work."""
        spans: list[Span] = []
        work = self.worked(start)
        while len(spans) <= most and (opens := self.last_moment(work)) < end:
            folded = self._folded(work)[0]
            length = self.before[bisect_right(self.before, folded)] - folded
            spans.append((opens, opens + length))
            if (work := work + length) == math.inf:
                break
        return gaps(spans, start, end)[:most]


def worked_on(hours: Sequence[Hours], machine: Ints, times: Floats) -> Floats:
    """The working time up to each moment, on the machine beside it."""
    numbers = {own: number for number, own in enumerate(dict.fromkeys(hours))}
    which = np.broadcast_to(np.array([numbers[own] for own in hours])[machine], times.shape).ravel()
    order, worked = np.argsort(which, kind="stable"), np.empty(times.size)
    for own, cells in zip(numbers, np.split(order, np.searchsorted(which[order], range(1, len(numbers)))), strict=True):
        worked[cells] = own.worked_by_each(times.take(cells))
    return worked.reshape(times.shape)
