"""Solving one problem."""

from collections.abc import Mapping
from typing import Any

import jax

from jaxsched.algorithms import Algorithm, check_fit, configured
from jaxsched.algorithms.protocol import name_of
from jaxsched.engine.devices import GPU_ISLANDS
from jaxsched.engine.driver import drive
from jaxsched.engine.pacing import Budget
from jaxsched.engine.progress import search_bar
from jaxsched.engine.results import settled_at_once
from jaxsched.engine.runs import Prepared, Run, check_seed
from jaxsched.engine.signals import catching_interrupt
from jaxsched.errors import InputError, ScheduleError
from jaxsched.kernels.loops import Tree
from jaxsched.problems.base import Problem, require_problem
from jaxsched.problems.limits import check_count
from jaxsched.schedules.result import Result

_MOST_ISLANDS = 4096


def solve(
    problem: Problem,
    algorithm: str | Algorithm = "auto",
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    initial: Any = None,
    parameters: Mapping[str, Any] | None = None,
    islands: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Search for a good schedule, and return the best one found, checked.

    Args:
        problem: A shop, for example from `read`, or a `Model` of your own.
        algorithm: A name, or a parameter object from `jaxsched.algorithms`.
        time_limit: Seconds of search, not counting compilation. With no budget at all, a paper's
            algorithm runs its paper's schedule and the others get 10 seconds.
        iterations: A budget that makes the run repeatable.
        seed: For the random numbers.
        initial: A result or schedule to start from. The result is no worse.
        parameters: Changes to the algorithm's parameters, by name.
        islands: Independent searches, of which the best counts. The default fills every device
            under a time limit alone, and is 1 otherwise, so that results agree between machines.
        progress: Whether to show a bar on standard error. By default, if that is a terminal.

    Ctrl-C ends the search early, and the result's `stop_reason` is then "interrupted".
    """
    require_problem(problem)
    algorithm = configured(algorithm, parameters)
    check_fit(algorithm, problem)
    budget = Budget(time_limit, iterations).or_default(algorithm)
    check_seed(seed)
    if islands is not None:
        check_count(islands, "islands")
        if islands > _MOST_ISLANDS:
            raise InputError(f"islands must be at most {_MOST_ISLANDS}")

    with catching_interrupt() as interrupt, search_bar(name_of(algorithm), progress) as on_progress:
        prepared = Prepared(problem)
        run = Run(prepared, algorithm, seed, budget, _initial_genome(prepared, initial))
        if settled := settled_at_once(run):
            return settled
        devices = jax.local_devices()
        islands = int(islands or _default_islands(run, devices))
        ((_, result),) = drive([run], devices[:islands], islands, interrupt=interrupt, on_progress=on_progress)
    return result


def _initial_genome(prepared: Prepared, initial: Any) -> Tree:
    try:
        return None if initial is None else prepared.encoding.genome_of(initial)
    except (InputError, ScheduleError) as error:
        raise InputError(f"the initial schedule does not fit the problem: {error}") from None


def _default_islands(run: Run, devices: list[Any]) -> int:
    if run.budget.iterations is not None:
        return 1
    if devices[0].platform == "cpu":
        return len(devices)
    return len(devices) * min(GPU_ISLANDS, run.lanes_that_fit(devices[0]))
