"""PyJobShop's time windows and timing constraints, as releases, deadlines, waits and longest waits.

A constraint that is no plain wait gets helpers: operations on an unlimited machine, which mostly take no time.
A `max_wait` of 0 ties one to a task's start or end.
"""

from collections import defaultdict
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxsched.errors import InputError
from jaxsched.problems.graphs import CycleError, topological_order

if TYPE_CHECKING:
    from pyjobshop import ProblemData, Task

Steps = dict[str, dict[str, Any]]  # operations as in a JSON file, by name

NO_LIMIT = 2**42
SPARE_MACHINE = "Anywhere"


def no_counterpart(what: str) -> InputError:
    return InputError(f"in the PyJobShop model, {what} has no counterpart in jaxsched")


class _Point(NamedTuple):
    task: int
    is_end: bool


class _Lag(NamedTuple):
    """The second point is at least so much later than the first."""

    first: _Point
    second: _Point
    least: int


class Lags:
    KINDS = tuple(f"{a}_{how}_{b}" for a in ("start", "end") for how in ("before", "at") for b in ("start", "end"))

    def __init__(self, data: "ProblemData", steps: Steps, ends_pay: bool, left_out: set[int]) -> None:
        self._data, self._steps, self._ends_pay, self._left_out = data, steps, ends_pay, left_out
        self._limits: dict[int, int] = {}  # by task, the most that its only successor may wait
        self._lengths = [self._length(task) for task in range(len(data.tasks))]

    def _length(self, task: int) -> int | None:
        """From its start to its end, if that is always the same."""
        modes = [self._data.modes[each] for each in self._data.task2modes(task)]
        has_breaks = any(self._data.resources[each].breaks for mode in modes for each in mode.resources)
        may_pause = has_breaks and self._data.tasks[task].allow_breaks
        return None if may_pause or len({mode.duration for mode in modes}) > 1 else int(modes[0].duration)

    def _lags(self) -> list[_Lag]:
        lags = []
        for kind in self.KINDS:
            first, how, second = kind.split("_")
            for one, other, delay in getattr(self._data.constraints, kind):
                points = _Point(one, first == "end"), _Point(other, second == "end")
                lags += [_Lag(*points, delay), *[_Lag(*points[::-1], -delay)] * (how == "at")]  # type: ignore[call-arg]
        return [lag for lag in lags if self._left_out.isdisjoint((lag.first.task, lag.second.task))]

    def _helper(self, after: list[str], time: int = 0, **more: int) -> str:
        name = f"helper {len(self._steps) - len(self._lengths) + 1}"
        modes = [{"machine": SPARE_MACHINE, "time": time, "needs": {}}]
        self._steps[name] = {"name": name, "modes": modes, "after": after, **more}
        return name

    def _at_start(self, task: int, **more: int) -> str:
        """A helper that is at the task's start, and has no successor yet."""
        self._steps[str(task)]["after"].append(tie := self._helper([], max_wait=0))
        return self._helper([tie], **more)

    def _at_end(self, task: int, **more: int) -> str:
        self._steps[str(task)]["max_wait"] = 0
        return self._helper([str(task)], **more)

    def _add_window(self, number: int, task: "Task") -> None:
        step, length = self._steps[str(number)], self._lengths[number]
        release, deadline = task.earliest_start, task.latest_end
        if length is not None:
            release, deadline = max(release, task.earliest_end - length), min(deadline, task.latest_start + length)
        if length is None and task.latest_start < NO_LIMIT:
            self._at_start(number, deadline=task.latest_start)
        if length is None and task.earliest_end:
            self._at_end(number, release=task.earliest_end)
        step |= ({"release": release} if release else {}) | ({"deadline": deadline} if deadline < NO_LIMIT else {})

    def _plainest(self, lag: _Lag) -> _Lag:
        """From an end to a start where that is a wait, and else between starts, as far as the lengths are known."""
        first, second, least = lag
        if second.is_end and (length := self._lengths[second.task]) is not None:
            second, least = second._replace(is_end=False), least - length
        if (length := self._lengths[first.task]) is not None:
            least += length * first.is_end
            is_wait = least >= length and not second.is_end and first.task != second.task
            first, least = first._replace(is_end=is_wait), least - length * is_wait
        return _Lag(first, second, least)

    def add_all(self) -> None:
        given, tasks = self._lags(), self._data.tasks
        # A task that may idle never gains by it, unless something asks for a later end.
        pushed = {lag.second.task for lag in given if lag.second.is_end}
        for number, task in (pair for pair in enumerate(tasks) if pair[0] not in self._left_out):
            if task.allow_idle and (number in pushed or task.earliest_end or self._ends_pay):
                raise no_counterpart(f"task {number} has allow_idle and a reason to end later, which")
            self._add_window(number, task)
        lags = list(map(self._plainest, given))
        waits: dict[int, dict[int, int]] = defaultdict(dict)
        for first, second, least in filter(_is_wait, lags):
            waits[first.task][second.task] = max(least, waits[first.task].get(second.task, 0))
        for lag in self._beyond_waits([lag for lag in lags if not _is_wait(lag)], waits):
            self._add_lag(lag)
        for task, own in waits.items():
            self._add_waits(task, own)
        numbers = {name: number for number, name in enumerate(self._steps)}
        try:
            topological_order([[numbers[each] for each in step["after"]] for step in self._steps.values()])
        except CycleError:
            raise no_counterpart("a cycle of timing constraints from ends (end_before_start and the like)") from None

    def _beyond_waits(self, lags: list[_Lag], waits: dict[int, dict[int, int]]) -> list[_Lag]:
        """One that limits the only wait after a task is that task's `max_wait`."""
        rest, limits = [], self._limits
        for lag in lags:
            first, (task, is_end), least = lag
            length = 0 if is_end else self._lengths[task]
            after = self._lengths[first.task] if first.is_end else 0
            if (
                list(waits.get(task, ())) == [first.task]
                and length is not None
                and after is not None
                and least + after + length <= 0
            ):
                limits[task] = min(limits.get(task, NO_LIMIT), -(least + after + length))
            else:
                rest.append(lag)
        return rest

    def _add_waits(self, task: int, waits: dict[int, int]) -> None:
        source = self._at_end(task) if "max_wait" in self._steps[str(task)] else str(task)
        self._steps[source] |= {"wait": (least := min(waits.values()))}
        self._steps[source] |= {"max_wait": self._limits[task]} if task in self._limits else {}
        for successor, wait in waits.items():
            self._steps[str(successor)]["after"].append(
                self._helper([source], wait - least) if wait > least else source
            )

    def _add_lag(self, lag: _Lag) -> None:
        """A helper before both points lies no more than some time before the first, and so much before the second."""
        first, second = (self._at_end(task) if is_end else self._at_start(task) for task, is_end in lag[:2])  # type: ignore[misc]
        tie = self._helper([], max_wait=0)
        self._steps[first]["after"].append(self._helper([tie], max_wait=max(0, -lag.least)))
        self._steps[second]["after"].append(self._helper([tie], wait=max(0, lag.least)))


def _is_wait(lag: _Lag) -> bool:
    return lag.first.is_end and not lag.second.is_end and lag.least >= 0
