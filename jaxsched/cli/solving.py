"""The commands for one problem: solve, check and simulate."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import jaxsched as js
from jaxsched.cli import options
from jaxsched.cli.outputs import check_output, save_and_show, try_each
from jaxsched.errors import InputError, ScheduleError, located

_PICTURES = (".png", ".svg", ".pdf")


def solve(
    source: options.Source,
    algorithm: Annotated[
        str,
        Option(
            "--algorithm",
            "-a",
            metavar="NAME",
            help="auto (the strongest), sa or ga for any shop; neh, ibof or ibof-neh for flow shops; hybrid-sa for "
            "two-stage shops; hga-vns for job shops; fr-gsaa or expected-cost for re-entrant shops.",
        ),
    ] = "auto",
    param: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Set a parameter of the algorithm. Repeatable.")
    ] = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    no_idle: options.NoIdle = False,
    no_wait: options.NoWait = False,
    blocking: options.Blocking = False,
    objective: options.Objective = None,
    format: options.Format = None,
    instance: options.Instance = None,
    encoding: options.TextEncoding = None,
    initial: Annotated[Path | None, Option(metavar="RESULT", help="Start from this result or schedule.")] = None,
    islands: Annotated[
        int | None,
        Option(metavar="N", help="Independent searches. By default one for each core under a time limit, else 1."),
    ] = None,
    output: Annotated[
        list[Path] | None,
        Option("--output", "-o", metavar="FILE", help="Save the result as .json, .csv or .xlsx. Repeatable."),
    ] = None,
    gantt: Annotated[
        Path | None, Option(metavar="FILE", help="Save a Gantt chart as .png, .svg, .pdf or .html.")
    ] = None,
    gantt_by: Annotated[str, Option(metavar="ROWS", help="The chart's rows: machine or job.")] = "machine",
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> None:
    """Find a good schedule, check it, and print a summary.

    Ctrl-C or SIGTERM ends the search early, and the best schedule so far is still saved.

    Example: jaxsched solve shop.xlsx --time-limit 30 --output plan.xlsx --gantt plan.html
    """
    from jaxsched.formats.writing import RESULT_WRITERS

    for path in output or ():
        check_output(path, RESULT_WRITERS, source)
    check_output(gantt, (*_PICTURES, ".html"), source)
    if gantt_by not in ("machine", "job"):
        raise InputError(f"--gantt-by takes machine or job, not {gantt_by!r}")
    values = options.parameter_values(param)
    for key in values:
        if len(values[key]) > 1:
            raise InputError(f"--param {key} has several values; a sweep can try them all")
    problem = js.read(
        source,
        format=format,
        instance=instance,
        no_idle=no_idle,
        no_wait=no_wait,
        blocking=blocking,
        objective=objective,
        encoding=encoding,
    )
    start = js.read_schedule(initial) if initial else None
    if start is not None:
        try:
            js.check(problem, start)
        except ScheduleError as error:
            raise InputError(f"{initial}: it does not fit the problem: {error}") from None
    from jaxsched.engine.signals import catching_interrupt

    with catching_interrupt():  # a late Ctrl-C must not cost the files
        options.start_devices(device)
        result = js.solve(
            problem, algorithm, time_limit=time_limit, iterations=iterations, seed=seed, initial=start, islands=islands,
            parameters={key: value for key, (value,) in values.items()}, progress=False if quiet else None,
            device=device,
        )  # fmt: skip
        save_and_show(result, output or [], gantt, gantt_by)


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
) -> None:
    """Check a schedule exactly, and print its objective or the first broken rule.

    A JSON result is checked under the objective and the flow shop's rule that it records, and its
    reported objective must be true.

    Example: jaxsched check shop.xlsx plan.xlsx
    """
    from jaxsched.formats.reading import Options, read_plan, with_options

    problem = js.read(
        source,
        format=format,
        instance=instance,
        no_idle=no_idle,
        no_wait=no_wait,
        blocking=blocking,
        objective=objective,
        encoding=encoding,
    )
    plan = read_plan(result)
    claims = plan if isinstance(plan, js.Result) else None
    if claims:
        recorded = Options(
            claims.no_idle, claims.no_wait, claims.blocking, None if objective else claims.objective_name
        )
        with located(result):
            problem = with_options(problem, recorded.that_fit(problem))
    name = problem.network.objective
    try:
        value = js.check(problem, plan)
        if claims and claims.objective_name in (None, name):
            # Another tool may have rounded its figure, but not by more than this, however large it is.
            slack = 0 if isinstance(value, int) else max(1e-13 * value, min(1e-9 * value, 1e-4))
            if abs(value - claims.objective) > slack:
                raise ScheduleError(f"it reports the objective {claims.objective}, but the schedule's is {value}")
            if claims.lower_bound > value + slack:
                raise ScheduleError(f"it reports the lower bound {claims.lower_bound}, above its objective {value}")
    except ScheduleError as error:
        print(f"Broken: {error}")
        raise typer.Exit(1) from None
    print(f"Valid: {name.replace('_', ' ')} {value:.15g}")


def simulate(
    source: options.Source,
    result: options.Plan,
    scenarios: Annotated[int, Option(metavar="N", help="How many times to draw all the inspections.")] = 10_000,
    seed: options.Seed = 0,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Save the figures as .json.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Save the distribution as .png, .svg or .pdf.")] = None,
    device: options.Device = "auto",
) -> None:
    """Say what a re-entrant shop's plan costs when inspections are random.

    Example: jaxsched simulate shop.json plan.json --plot cost.png
    """
    from jaxsched.formats.reading import read_plan

    check_output(output, [".json"], source, result)
    check_output(plot, _PICTURES)
    problem: Any = js.read(source)
    plan = read_plan(result)
    options.start_devices(device)
    simulation = js.simulate(problem, plan, scenarios, seed, device=device)

    def draw(path: Path) -> None:
        from jaxsched.plot import canvas

        canvas.save(js.plot.distribution(simulation, ax=canvas.offscreen()), path)

    writers: Any = {output: lambda path: js.write(simulation, path), plot: draw}
    failures = try_each({path: write for path, write in writers.items() if path})
    print(simulation)
    if failures:
        raise InputError("; ".join(failures.values()))
