"""The commands for trade-offs: front, and export for one of its plans."""

import functools
import time
from pathlib import Path
from typing import Annotated

from typer import Option

import jaxsched as js
from jaxsched.cli import options
from jaxsched.cli.outputs import PICTURES, check_output, check_plan_outputs, save_and_show
from jaxsched.cli.solving import initial_and_shop, search_and_save
from jaxsched.errors import InputError, ScheduleError


def front(
    source: options.Source,
    objectives: Annotated[str, Option(metavar="A,B", help="Two or three, such as makespan,weighted_tardiness.")],
    algorithm: Annotated[str, Option("--algorithm", "-a", metavar="NAME", help="auto or nsga2.")] = "auto",
    param: options.Parameters = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    evaluations: options.Evaluations = None,
    time_limit_per_operation: options.TimeLimitPerOperation = None,
    seed: options.Seed = 0,
    no_idle: options.NoIdle = False,
    no_wait: options.NoWait = False,
    blocking: options.Blocking = False,
    objective: Annotated[str | None, Option(metavar="NAME", help="The shop's own, which its plans report.")] = None,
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
    output: Annotated[
        list[Path] | None,
        Option("--output", "-o", metavar="FILE", help="Save all plans as .json, or their values as .csv. Repeatable."),
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Save a picture of it as .png, .svg or .pdf.")] = None,
    device: options.Device = "auto",
    wall_limit: options.WallLimit = None,
    quiet: options.Quiet = False,
) -> None:
    """Find the plans that trade objectives off: none is better than another in all.

    FILE.json#3 then stands for the third, wherever a command takes a plan.

    Example: jaxsched front shop.xlsx --objectives makespan,weighted_tardiness --output front.json --plot front.png
    """
    given = dict(locals())
    from jaxsched.formats.writing import FRONT_WRITERS

    for path in output or ():
        check_output(path, FRONT_WRITERS, source)
    check_output(plot, PICTURES, source)
    began = time.perf_counter()
    plan, problem = initial_and_shop(given)
    search = functools.partial(js.solve_front, objectives=objectives, initial=plan)
    search_and_save(given | {"gantt": plot, "gantt_by": ""}, problem, search, time.perf_counter() - began)


def export(
    source: options.Source,
    plan: options.Plan,
    output: options.Outputs = None,
    gantt: options.Gantt = None,
    gantt_by: options.GanttBy = "machine",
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
) -> None:
    """Check a plan, and save it as it stands in other forms: a workbook, a chart or a web page.

    Example: jaxsched export shop.xlsx front.json#3 --output plan.xlsx --gantt plan.html
    """
    given = dict(locals())
    from jaxsched.formats.plans import checked_result

    check_plan_outputs(given)
    problem, found = options.shop_and_plan(given, plan)
    try:
        result = checked_result(problem, found)
    except ScheduleError as error:
        raise InputError(f"{plan}: it does not fit the problem: {error}", file=str(plan)) from None
    save_and_show(result, output or [], gantt, gantt_by)
