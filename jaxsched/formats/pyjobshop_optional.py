"""PyJobShop's optional tasks. Each gets a last mode, which takes no time and stands for leaving it out."""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from jaxsched.formats.pyjobshop_lags import NO_LIMIT, Lags, no_counterpart

if TYPE_CHECKING:
    from pyjobshop import ProblemData

SELECTIONS = "select_all_or_none", "select_at_least_one", "select_exactly_one"


def absent_mode(data: "ProblemData", task: int) -> int:
    """Its number, after all the model's own."""
    return len(data.modes) + task


def never_needed(data: "ProblemData", ends_pay: bool) -> set[int]:
    """The optional tasks that nothing asks for. The others may have no times that hold only if they run."""
    rules, optional = data.constraints, {number for number, task in enumerate(data.tasks) if task.optional}
    asked = {task for kind in SELECTIONS for tasks, _ in getattr(rules, kind) for task in tasks}
    asked |= {data.modes[mode].task for _, allowed in rules.mode_dependencies for mode in allowed}
    asked |= {task for pair in rules.identical_resources for task in pair}  # to be left out is to use none
    asked |= {task for each in rules.setup_times for task in (each.task1, each.task2)}  # one may shorten a setup
    timed = {task for kind in Lags.KINDS for one, other, _ in getattr(rules, kind) for task in (one, other)}
    for number in sorted(optional):
        task = data.tasks[number]
        job = None if task.job is None else data.jobs[task.job]
        has_window = task.earliest_start or task.earliest_end or min(task.latest_start, task.latest_end) < NO_LIMIT
        is_late = job and job.release_date and optional.issuperset(job.tasks)
        if (number in asked and (number in timed or has_window)) or (job and ends_pay) or is_late:
            raise no_counterpart(f"task {number} is optional, and has times to keep only if it is chosen, which")
    return optional - asked


def selections(data: "ProblemData") -> Iterator[tuple[str, int, list[int]]]:
    """Lists of modes of which at most so many may be chosen. One that is listed twice counts twice."""

    def present(*tasks: int) -> list[int]:
        return [mode for task in tasks for mode in data.task2modes(task)]

    def absent(*tasks: int) -> list[int]:
        return [absent_mode(data, task) for task in tasks]

    for kind in SELECTIONS:
        for tasks, condition in getattr(data.constraints, kind):
            limits = [(len(tasks) - 1, absent(*tasks)), *[(1, present(*tasks))] * (kind == "select_exactly_one")]
            if kind == "select_all_or_none":
                limits = [(1, present(one) + absent(other)) for one, other in itertools.permutations(tasks, 2)]
            for most, modes in limits:  # a condition that is left out gives back all the room that could be needed
                room = 0 if condition is None else len(tasks)
                yield kind, most + room, modes + (present(condition) * room if room else [])
