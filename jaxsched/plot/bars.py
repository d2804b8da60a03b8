"""What a Gantt chart shows, apart from how it is drawn."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError, unknown
from jaxsched.plot import plant_marks
from jaxsched.plot.canvas import shortened
from jaxsched.plot.plant_marks import Spans
from jaxsched.problems.base import Problem, counted
from jaxsched.problems.objectives import in_words
from jaxsched.problems.ticks import Floats, Ints
from jaxsched.schedules.checker import shop_of
from jaxsched.schedules.figures import has_due_days, lateness_text, orders_of
from jaxsched.schedules.result import Result
from jaxsched.schedules.schedule import Schedule


class Spells(NamedTuple):
    """Times at which a machine does no work, and is not free either."""

    label: str
    bar: Ints  # that each belongs to, and whose row it shares
    starts: Floats
    ends: Floats


@dataclass(frozen=True)
class Bars:
    schedule: Schedule
    title: str
    row_names: list[str]
    row: Ints  # for each bar, as are the next four
    layer: Ints  # a job's operations can overlap, and then share its row
    group: Ints  # its job or its machine, which gives the colour
    labels: list[str]
    late: NDArray[np.bool_]  # its job ends after its due date
    layers: Ints  # for each row
    group_names: list[str]
    dues: list[tuple[float, float]]  # where to mark due dates: a time, and a height in rows
    spells: list[Spells]
    closed: Spans  # by row
    pauses: Spans  # by bar
    now: float | None

    @property
    def end(self) -> float:
        return float(max([self.schedule.ends.max(), self.now or 0, *(time for time, _ in self.dues)])) * 1.01 or 1

    @property
    def reworked(self) -> NDArray[np.bool_]:
        return np.array(self.schedule.passes or [1] * len(self.schedule)) > 1

    def spans(self) -> tuple[Floats, Floats]:
        """Each bar's middle and height, in rows."""
        height = 0.8 / self.layers[self.row]
        return self.row - 0.4 + (self.layer + 0.5) * height, height

    def stretches(self) -> Spans:
        """The bars without their pauses."""
        bars = np.concatenate([np.arange(len(self.row)), self.pauses.owner])
        starts = np.concatenate([self.schedule.starts, self.pauses.ends])
        ends = np.concatenate([self.schedule.ends, self.pauses.starts])
        return Spans(np.sort(bars), starts[np.lexsort((starts, bars))], ends[np.lexsort((ends, bars))])

    def longest_stretches(self) -> Ints:
        """For each bar, the one of its stretches that takes the label."""
        bars, starts, ends = self.stretches()
        return np.lexsort((starts - ends, bars))[np.searchsorted(bars, np.arange(len(self.row)))]


def _layers(schedule: Schedule, row: Ints, rows: int) -> tuple[Ints, Ints]:
    free: list[list[float]] = [[] for _ in range(rows)]
    layer = np.zeros(len(row), np.int64)
    for bar in np.lexsort((schedule.ends, schedule.starts)).tolist():
        ends, start = free[row[bar]], schedule.starts[bar] * (1 + 1e-9)
        layer[bar] = next((n for n, end in enumerate(ends) if end <= start), len(ends))
        ends[layer[bar] : layer[bar] + 1] = [schedule.ends[bar]]
    return layer, np.array([max(1, len(ends)) for ends in free])


def _spells(schedule: Schedule, job: Ints, machine: Ints, blocking: bool, setups: Floats | None) -> list[Spells]:
    """Of a flow shop. A job's rows are in the order of their times, and a setup is drawn just before its job."""
    found = []
    middles = schedule.starts + schedule.ends
    if blocking:
        order = np.lexsort((middles, job))
        bar, after = (side[job[order[:-1]] == job[order[1:]]] for side in (order[:-1], order[1:]))
        found.append(Spells("blocked", bar, schedule.ends[bar], schedule.starts[after]))
    if setups is not None:
        order = np.lexsort((np.bincount(job, middles)[job], machine))
        before, bar = (side[machine[order[:-1]] == machine[order[1:]]] for side in (order[:-1], order[1:]))
        starts = schedule.starts[bar]
        found.append(Spells("setup", bar, starts - setups[machine[bar], job[before], job[bar]], starts))
    lasting = ((each, each.ends > each.starts) for each in found)
    return [Spells(s.label, s.bar[kept], s.starts[kept], s.ends[kept]) for s, kept in lasting if kept.any()]


def bars_of(result: Result | Schedule, by: str = "machine", problem: Problem | None = None) -> Bars:
    if by not in ("machine", "job"):
        raise unknown("kind of row", by, ("machine", "job"))
    if not isinstance(result, Result | Schedule):
        raise InputError(f"expected a result or a schedule, not a {type(result).__name__}")
    schedule, title, now = result, "", None
    if isinstance(result, Result):
        schedule, problem = result.schedule, problem or result.problem
        objective, now = in_words(result.objective_name or "objective"), result.now
        objective = "objective" if "+" in objective else objective
        source = result.algorithm + (f"; bound {result.lower_bound:.10g}" if result.lower_bound > -np.inf else "")
        source += "" if result.checked else "; not checked"
        title = f"{shortened(result.instance)}: {objective} {result.objective:.10g} ({source})"
    assert isinstance(schedule, Schedule)
    schedule.require_rows("draw")
    shop = problem.built_in_shop if problem else None
    network = shop_of(shop, schedule).network if shop else None
    schedule = schedule.on_clock(network.clock) if network and network.clock else schedule
    now = schedule.as_of if now is None or schedule.progress else now
    if network and (lateness := lateness_text(orders_of(network, schedule), network.clock)):
        name = shortened(result.instance if isinstance(result, Result) else problem.name if problem else "")
        if not title or (has_due_days(network) and shop is problem):
            title = f"{name}: " * bool(name) + lateness
        else:
            title += f". {lateness}"
    jobs = {name: n for n, name in enumerate(dict.fromkeys([*(network.jobs if network else ()), *schedule.jobs]))}
    machines = {
        name: n for n, name in enumerate(dict.fromkeys([*(network.machines if network else ()), *schedule.machines]))
    }
    job, machine = (
        np.array([jobs[name] for name in schedule.jobs]),
        np.array([machines[name] for name in schedule.machines]),
    )
    due, ends = np.full(len(jobs), np.inf), np.zeros(len(jobs))
    if network:
        due[: len(network.due)] = network.due
    np.maximum.at(ends, job, schedule.ends)
    passes = [f" ({n})" if n > 1 else "" for n in schedule.passes or [1] * len(schedule)]
    staffed = [
        name + (f" ({counted(schedule.workers[name], 'worker')})" if name in schedule.workers else "")
        for name in machines
    ]
    if by == "machine":
        rows, row, groups, group, texts = staffed, machine, list(jobs), job, schedule.jobs
    else:
        rows, row, groups, group, texts = list(jobs), job, staffed, machine, schedule.machines
    layer, layers = _layers(schedule, row, len(rows))
    labels = [text + number for text, number in zip(texts, passes, strict=True)]
    if by == "job":
        dues = [(float(date), float(n)) for n, date in enumerate(due) if date < np.inf]
    else:  # on the upper edge of the row where a late job ends
        lasts = {job[bar]: row[bar] for bar in np.flatnonzero((schedule.ends == ends[job]) & (ends > due)[job])}
        dues = [(float(due[n]), own - 0.42) for n, own in lasts.items()]
    blocking = network.blocking if network else isinstance(result, Result) and result.blocking
    spells = _spells(schedule, job, machine, blocking, network.setups if network and by == "machine" else None)
    closed = pauses = Spans(row[:0], ends[:0], ends[:0])
    if network and network.is_plant:
        pauses = plant_marks.pauses(network, schedule)
        if by == "machine":
            closed = plant_marks.closed_times(network, 1.02 * max(schedule.ends.max(), now or 0))
            changeovers = plant_marks.changeovers(network, schedule)
            spells += [Spells("changeover", *changeovers)] * bool(len(changeovers.owner))
    marks = dues, spells, closed, pauses, now
    return Bars(schedule, title, rows, row, layer, group, labels, (ends > due)[job], layers, groups, *marks)
