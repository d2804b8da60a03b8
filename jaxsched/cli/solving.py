"""The commands for one problem: solve, replan, check and simulate."""

import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import jaxsched as js
from jaxsched.cli import options
from jaxsched.cli.answering import answer
from jaxsched.cli.leaving import compile_for_the_next_call, is_compiling
from jaxsched.cli.outputs import PICTURES, check_output, check_plan_outputs, save_and_show, save_plot, try_each
from jaxsched.cli.own_algorithms import algorithm_named
from jaxsched.errors import InputError, ScheduleError
from jaxsched.problems.base import Problem, Shop, counted
from jaxsched.problems.objectives import in_words

_MOST_VIOLATIONS = 100


def solve(
    source: options.Source,
    algorithm: options.Algorithm = "auto",
    param: options.Parameters = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    evaluations: options.Evaluations = None,
    target: options.Target = None,
    time_limit_per_operation: options.TimeLimitPerOperation = None,
    seed: options.Seed = 0,
    no_idle: options.NoIdle = False,
    no_wait: options.NoWait = False,
    blocking: options.Blocking = False,
    objective: options.Objective = None,
    format: options.Format = None,
    instance: options.Instance = None,
    encoding: options.TextEncoding = None,
    start: options.Start = None,
    column: options.Columns = None,
    sheet: options.Sheets = None,
    time_unit: options.TimeUnit = None,
    dates: options.Dates = None,
    initial: options.Initial = None,
    islands: options.Islands = None,
    output: options.Outputs = None,
    gantt: options.Gantt = None,
    gantt_by: options.GanttBy = "machine",
    device: options.Device = "auto",
    trace: options.Tracing = False,
    wall_limit: options.WallLimit = None,
    quiet: options.Quiet = False,
) -> None:
    """Find a good schedule, check it, and print a summary.

    Ctrl-C or SIGTERM ends the search early, and the best schedule so far is still saved.

    Example: jaxsched solve shop.xlsx --time-limit 30 --output plan.xlsx --gantt plan.html
    """
    given = dict(locals())
    check_plan_outputs(given)
    began = time.perf_counter()
    plan, problem = initial_and_shop(given)
    search_and_save(given, problem, functools.partial(js.solve, initial=plan), time.perf_counter() - began)


def initial_and_shop(given: dict[str, Any]) -> tuple["js.Schedule | None", Problem]:
    options.one_from_stdin(given["source"], initial := given["initial"])
    plan = js.read_schedule(options.opened(initial)) if initial else None
    problem = options.read_shop(given, plan)
    if plan is not None:
        try:
            js.check(problem, plan)
        except ScheduleError as error:
            raise InputError(
                f"{initial}: it does not fit the problem: {error}; `jaxsched replan` can mend it", file=str(initial)
            ) from None
    return plan, problem


def replan(
    source: options.Source,
    plan: Annotated[Path, Argument(metavar="PLAN", help="An earlier result (.json) or schedule (.csv, .xlsx).")],
    now: options.Now = None,
    freeze: Annotated[
        str | None,
        Option(metavar="DURATION", help="What was to start within this time, such as 4h, keeps its machine and order."),
    ] = None,
    keep_order: Annotated[
        bool, Option("--keep-order", help="Keep all machines and orders, and only work out the times.")
    ] = False,
    progress: options.Progress = None,
    stability: Annotated[
        float,
        Option(
            metavar="S", help="At 0.2, upsetting half of the shop must gain a tenth of what is at stake. 0 is free."
        ),
    ] = 0.2,
    algorithm: options.Algorithm = "auto",
    param: options.Parameters = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    evaluations: options.Evaluations = None,
    target: options.Target = None,
    time_limit_per_operation: options.TimeLimitPerOperation = None,
    seed: options.Seed = 0,
    objective: options.Objective = None,
    format: options.Format = None,
    instance: options.Instance = None,
    encoding: options.TextEncoding = None,
    start: options.Start = None,
    column: options.Columns = None,
    sheet: options.Sheets = None,
    time_unit: options.TimeUnit = None,
    dates: options.Dates = None,
    islands: options.Islands = None,
    output: options.Outputs = None,
    gantt: options.Gantt = None,
    gantt_by: options.GanttBy = "machine",
    device: options.Device = "auto",
    trace: options.Tracing = False,
    wall_limit: options.WallLimit = None,
    quiet: options.Quiet = False,
) -> None:
    """Bring an earlier plan up to date with today's shop, and say what moved.

    Type what has happened into the plan's sheet Schedule, or give it as --progress. The rest is taken to have gone to
    plan until --now. What has not started is repaired, and then improved where that is worth the upset.

    Example: jaxsched replan shop.xlsx plan.xlsx --now 2027-01-05T10:00 --freeze 4h --output new.xlsx
    """
    given = dict(locals())
    check_plan_outputs(given)
    began = time.perf_counter()
    problem, old = options.shop_and_plan(given, plan)
    reading = time.perf_counter() - began
    times = {"now": options.moment(now), "freeze": options.length(freeze)}
    own: dict[str, Any] = {"keep_order": keep_order, "stability": stability, "actuals": options.actuals(given)}
    search_and_save(given, problem, functools.partial(js.replan, plan=old, **own, **times), reading)


def search_and_save(
    given: dict[str, Any], problem: Problem, search: Callable[..., "js.Result"], reading: float
) -> None:
    """`reading` is the seconds that the files took. Starting Python and JAX does not count."""
    from jaxsched.engine import backends
    from jaxsched.engine.budget import checked_seconds
    from jaxsched.engine.devices import cache_folder
    from jaxsched.engine.stopping import stopping
    from jaxsched.formats.writing import check_fit

    for key, values in options.parameter_values(given["param"]).items():
        if len(values) > 1:
            raise InputError(f"--param {key} has several values; a sweep can try them all")
    for path in given["output"] or ():
        check_fit(problem, path)
    with stopping():  # a late Ctrl-C must not cost the files
        options.start_devices(given["device"])
        search = functools.partial(
            search,
            problem,
            algorithm=(algorithm := algorithm_named(given["algorithm"])),
            **{key: given[key] for key in (*options.SEARCHING, "seed", "islands") if key in given},
            parameters={key: value for key, (value,) in options.parameter_values(given["param"]).items()},
            progress=False if given["quiet"] else None,
        )
        wall = given["wall_limit"]
        result = search(wall_limit=None if wall is None else max(0, checked_seconds(wall, "wall limit") - reading))
        save_and_show(result, given["output"] or [], given["gantt"], given["gantt_by"])
        if given["device"] == "auto" and result.device == "cpu" and result.iterations and backends.find_gpu():
            print("The CPU ran this search, since the GPU would not gain on it. To insist, add --device gpu")
        is_uncompiled = is_compiling() or not result.iterations  # the limit can pass before the compiler has begun
        if result.stop_reason == "wall_limit" and is_uncompiled and isinstance(algorithm, str) and cache_folder():
            compile_for_the_next_call(functools.partial(search, time_limit=0), given["device"])


def _check_front(problem: Shop, front: "js.Front") -> None:
    from jaxsched.formats.plans import check_front

    check_front(problem, front)
    answer(lambda: {"valid": True, "objectives": front.objectives, "values": front.values.tolist(), "violations": []})
    print(f"Valid: {counted(len(front.points), 'point')}, of which none beats another")


def check(
    source: options.Source,
    result: options.Plan,
    no_idle: options.NoIdle = False,
    no_wait: options.NoWait = False,
    blocking: options.Blocking = False,
    objective: options.Objective = None,
    format: options.Format = None,
    instance: options.Instance = None,
    encoding: options.TextEncoding = None,
    start: options.Start = None,
    column: options.Columns = None,
    sheet: options.Sheets = None,
    time_unit: options.TimeUnit = None,
    dates: options.Dates = None,
    now: options.Now = None,
) -> None:
    """Check a schedule exactly, and print its objective or what is broken.

    A JSON result is checked under the objective and the flow shop's rule that it records, and its
    reported objective must be true.

    Example: jaxsched check shop.xlsx plan.xlsx
    """
    problem, plan = options.shop_and_plan(dict(locals()), result, takes_fronts=True)
    claims = plan if isinstance(plan, js.Result) else None
    name = problem.network.objective
    try:
        if isinstance(plan, js.Front):
            return _check_front(problem, plan)
        value = js.check(problem, plan, now=options.moment(now))
        if claims and claims.objective_name in (None, name):
            # Another tool may have rounded its figure, but not by more than this, however large it is.
            slack = 0 if isinstance(value, int) else max(1e-13 * value, min(1e-9 * value, 1e-4))
            if not abs(value - claims.objective) <= slack:  # nor is NaN
                raise ScheduleError(f"it reports the objective {claims.objective}, but the schedule's is {value}")
            if not claims.lower_bound <= value + slack:
                raise ScheduleError(f"it reports the lower bound {claims.lower_bound}, above its objective {value}")
    except ScheduleError as error:
        violations = error.violations
        answer(lambda: {"valid": False, "violations": violations})
        print(*(f"Broken: {each}" for each in error.violations[:_MOST_VIOLATIONS]), sep="\n")
        if (more := len(error.violations) - _MOST_VIOLATIONS) > 0:
            print(f"And {more:,} more. In Python, the error's `violations` has all.")
        if claims and claims.now and now is None:
            print(f"It was replanned, and with --now {claims.now} what had started by then is taken as it stands.")
        raise typer.Exit(1) from None
    answer(lambda: {"valid": True, "objective": value, "objective_name": name, "violations": []})
    print(f"Valid: {in_words(name)} {value:.15g}")


def simulate(
    source: options.Source,
    result: options.Plan,
    scenarios: Annotated[int, Option(metavar="N", help="How many to draw.")] = 10_000,
    spread: Annotated[
        float | None, Option(metavar="CV", help="How much times vary: 0.2 is a standard deviation of 20%.")
    ] = None,
    seed: options.Seed = 0,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Save the figures as .json, or with the plan as .xlsx."),
    ] = None,
    gantt: Annotated[
        Path | None, Option(metavar="FILE", help="Save the plan with its chances as an .html page.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Save the distribution as .png, .svg or .pdf.")] = None,
    no_idle: options.NoIdle = False,
    no_wait: options.NoWait = False,
    blocking: options.Blocking = False,
    objective: options.Objective = None,
    format: options.Format = None,
    instance: options.Instance = None,
    encoding: options.TextEncoding = None,
    start: options.Start = None,
    column: options.Columns = None,
    sheet: options.Sheets = None,
    time_unit: options.TimeUnit = None,
    dates: options.Dates = None,
    device: options.Device = "auto",
) -> None:
    """Say what a plan costs, and how likely each order is to be on time, when times or inspections are random.

    Example: jaxsched simulate shop.xlsx plan.xlsx --spread 0.2 --output risks.xlsx --plot cost.png
    """
    given = dict(locals())
    check_output(output, [".json", ".xlsx"], source, result)
    check_output(plot, PICTURES)
    check_output(gantt, [".html"])
    problem, plan = options.shop_and_plan(given, result)
    options.start_devices(device)
    simulation = js.simulate(problem, plan, scenarios, seed, device=device, spread=spread)
    writers: dict[Path | None, Callable[[Path], object]] = {
        output: lambda path: js.write(simulation, path),
        plot: lambda path: save_plot(functools.partial(js.plot.distribution, simulation), path),
        gantt: lambda path: js.plot.save_gantt(simulation, path),
    }
    failures = try_each({path: write for path, write in writers.items() if path})
    answer(simulation.to_dict)
    print(simulation)
    if failures:
        raise InputError("; ".join(failures.values()))
