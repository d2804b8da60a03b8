"""Solving one problem."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from jaxsched.algorithms import check_fit, configured
from jaxsched.algorithms.protocol import Algorithm, AlgorithmLike, name_of
from jaxsched.engine import backends
from jaxsched.engine.backends import GPU_PAYS, Backend, backend_for, falls_back, on_host
from jaxsched.engine.budget import Budget
from jaxsched.engine.compiler import retrace_users_code
from jaxsched.engine.driver import drive
from jaxsched.engine.lanes import Batch
from jaxsched.engine.progress import search_bar
from jaxsched.engine.results import is_settled, unsearched
from jaxsched.engine.resuming import Unsaid, algorithm_to_resume, checkpoint_of, joined, kept_state
from jaxsched.engine.rooms import in_a_room
from jaxsched.engine.runs import Prepared, Runs, check_seed, conditioning_for, refuse_without_jit
from jaxsched.engine.sizing import gpu_islands, timely_lanes
from jaxsched.engine.stopping import Cancel, Outrun, current_stop, exit_if_terminated, give_way, stopping
from jaxsched.engine.watching import OnImprovement, Watcher, result_of
from jaxsched.errors import InputError, ScheduleError
from jaxsched.formats.plans import as_plan
from jaxsched.kernels.forms import Form
from jaxsched.models.encoding import Encoding, Outcome
from jaxsched.models.shop_model import ShopModel
from jaxsched.problems.base import Problem, require_problem
from jaxsched.problems.limits import check_count
from jaxsched.schedules.result import Result

_AUTO = Unsaid("auto")
_MOST_ISLANDS = 4096


def solve(
    problem: Problem,
    algorithm: AlgorithmLike = _AUTO,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    initial: object = None,
    parameters: Mapping[str, object] | None = None,
    islands: int | None = None,
    progress: bool | None = None,
    device: str = "auto",
    evaluations: int | None = None,
    target: float | None = None,
    time_limit_per_operation: float | None = None,
    trace: bool = False,
    keep_state: bool = False,
    resume: Result | None = None,
    cancel: Cancel | None = None,
    on_improvement: OnImprovement | None = None,
    wall_limit: float | None = None,
) -> Result:
    """Search for a good schedule, and return the best one found, checked.

    Args:
        problem: A shop, for example from `read`, or a `Model` of your own.
        algorithm: A name, or a parameter object from `jaxsched.algorithms`.
        time_limit: Seconds of search, not counting compilation. With no budget at all, a paper's
            algorithm runs its paper's schedule and the others get 10 seconds.
        iterations: A budget that makes the run repeatable.
        seed: For the random numbers.
        initial: A result or schedule to start from, or a file, frame or rows that hold one. The result is no worse.
        parameters: Changes to the algorithm's parameters, by name.
        islands: Searches side by side, of which the best counts. Those of `auto` work together. The default fills
            every device under a time limit alone, and is 1 otherwise, so that results agree between machines.
        progress: Whether to show a bar on standard error. By default, if that is a terminal.
        device: "cpu", "gpu" or "auto", which takes a GPU only where that is likely to do better.
        evaluations: Stop at the end of the iteration that reaches so many. It makes the run repeatable.
        target: Stop when the objective is at most this.
        time_limit_per_operation: A time limit that grows with the shop.
        trace: Record each iteration's best objective and more, as the result's `trace`.
        keep_state: Give the result its `population` and `state`, so that it can be resumed.
        resume: Such a result, to go on from for this budget more. Its algorithm, seed and islands are the defaults.
        cancel: Such as a `threading.Event`. Once it is set, the call returns its best plan, even while it compiles.
        on_improvement: Is called in this thread with the starting plan, and then with better ones. All are checked.
        wall_limit: Seconds for the whole call, compilation included. Alone, it is also the budget.

    Ctrl-C ends the search early, and the result's `stop_reason` is then "interrupted".
    """
    exit_if_terminated()
    require_problem(problem)
    retrace_users_code()
    checkpoint = None if resume is None else checkpoint_of(resume, problem, islands, device)
    if resume and checkpoint:
        if initial is not None:
            raise InputError("give a schedule as `initial` or a run to `resume`, but not both")
        algorithm = algorithm_to_resume(checkpoint.algorithm, algorithm, parameters)
        seed, islands, device = seed or resume.seed, resume.islands, checkpoint.device
    algorithm = configured(algorithm, parameters)
    check_fit(algorithm, problem)
    refuse_without_jit(algorithm, problem)
    has_deadline = wall_limit is not None or current_stop().seconds_left < math.inf
    budget = Budget(time_limit, iterations, evaluations, target, time_limit_per_operation)
    budget = budget.for_run(algorithm, problem, has_deadline)
    if resume:
        budget = budget.after(resume.search_seconds, resume.iterations, resume.evaluations)
    check_seed(seed)
    if islands is not None:
        check_count(islands, "islands")
        if islands > _MOST_ISLANDS:
            raise InputError(f"islands must be at most {_MOST_ISLANDS}")

    with stopping(cancel, wall_limit) as stop, search_bar(name_of(algorithm), progress) as on_progress, on_host():
        prepared = Prepared(problem, conditioning_for(algorithm))
        backend = _backend_for(prepared.encoding, algorithm, budget, islands, device)
        seeds = np.array([seed], np.int64)
        first, given = (checkpoint.initial, None) if checkpoint else _initial(prepared, initial)
        run = Runs(
            prepared,
            algorithm,
            seeds,
            budget,
            first,
            backend.form,
            trace=bool(trace),
            checkpoint=checkpoint,
            given=given,
            has_islands=islands > 1 if islands else not budget.is_counted,
        )
        finish = functools.partial(joined, resume)
        watcher = Watcher(run, on_improvement, finish, resume)
        if not (keep_state or checkpoint) and is_settled(run):
            return watcher.end(result_of(unsearched(run)))
        if on_improvement or stop.is_watched:
            watcher.begin()
            stop.reserve(watcher.check_seconds)

        if on_progress and (shown := watcher.first_objective()) is not None:
            on_progress(None, shown)

        def search(run: Runs, backend: Backend) -> Result:
            give_way()
            count = int(islands or _default_islands(run, backend))
            if run.search._takes_room and count <= len(backend.devices) and not (keep_state or checkpoint):
                run = in_a_room(run, backend)  # on all cores, so that one program serves any budget
            else:
                backend = backend.first(count)
            batch = Batch([run], backend, count)
            peek = watcher.peek if on_improvement else None
            (((_, stopped),),) = drive(batch, stop, on_progress=on_progress, peek=peek)
            return finish(result_of(stopped, **(kept_state(batch, stopped) if keep_state else {})))

        try:
            return watcher.end(_on_some_device(search, run, backend, device))
        except Outrun:
            return watcher.unsearched(stop.reason or "interrupted")


def _backend_for(encoding: Encoding, algorithm: Algorithm, budget: Budget, islands: int | None, device: str) -> Backend:
    """Under a count, no choice of a device may change which search runs."""
    if device == "auto" and not budget.is_counted and backends.find_gpu() and algorithm._gains_on_a_gpu(encoding):
        return backend_for(device, GPU_PAYS)
    # Under a time limit, more lanes than one run's own would only slow each of them down.
    return backend_for(device, algorithm.evaluated_at_once() * (islands if islands and not budget.seconds else 1))


def _on_some_device(search: Callable[[Runs, Backend], Result], run: Runs, backend: Backend, device: str) -> Result:
    try:
        return search(run, backend)
    except Exception as error:
        if not falls_back(error, backend, device):
            raise
    return search(replace(run, form=Form.TUNED), backend_for("cpu"))


def _initial(prepared: Prepared, initial: object) -> tuple[object, Outcome | None]:
    if initial is None:
        return None, None
    plan, encoding = as_plan(initial), prepared.encoding
    try:
        genome = encoding.genome_of(plan)
        return genome, encoding.unless_matched(genome, plan) if isinstance(encoding, ShopModel) else None
    except (InputError, ScheduleError) as error:
        where = error.where if isinstance(error, InputError) else {}
        raise InputError(f"the initial schedule does not fit the problem: {error}", **where) from None


def _default_islands(run: Runs, backend: Backend) -> int:
    if run.budget.is_counted:
        return 1
    if not backend.is_gpu:
        return len(backend.devices)
    return len(backend.devices) * timely_lanes(run, backend, gpu_islands(run, backend))
