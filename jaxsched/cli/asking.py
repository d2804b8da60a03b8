"""The commands that answer a planner's questions: explain, compare and promise."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import jaxsched as js
from jaxsched.cli import options
from jaxsched.cli.answering import answer
from jaxsched.cli.outputs import check_output, try_each
from jaxsched.errors import InputError

_Saved = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Save the figures as .json.")]


def _show(found: Any, files: dict[Path, Any]) -> None:
    failures = try_each(dict.fromkeys(files, lambda path: js.write(files[path], path)))
    answer(found.to_dict)
    print(found, *(f"Saved {path}" for path in files if path not in failures), sep="\n")
    if failures:
        raise InputError("; ".join(failures.values()))


def explain(
    source: options.Source,
    plan: options.Plan,
    job: Annotated[str | None, Option(metavar="NAME", help="Only this order, whether it is late or not.")] = None,
    output: _Saved = None,
    now: options.Now = None,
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
    """Say where each late order's time went, and which machines hold up the most.

    Example: jaxsched explain shop.xlsx plan.xlsx --job WO-107
    """
    given = dict(locals())
    check_output(output, [".json"], source, plan)
    found = js.explain(*options.shop_and_plan(given, plan), job, now=options.moment(now))
    _show(found, {output: found} if output else {})


def compare(
    old: Annotated[Path, Argument(metavar="OLD", help="A result (.json) or a plan's workbook.")],
    new: Annotated[Path, Argument(metavar="NEW", help="Another, perhaps for a changed shop.")],
    output: _Saved = None,
) -> None:
    """Set two plans side by side: late orders, objectives, loads, and what moved.

    Example: jaxsched compare plan.json with-saturday.json
    """
    check_output(output, [".json"], old, new)
    options.one_from_stdin(old, new)
    found = js.compare(options.opened(old), options.opened(new))
    _show(found, {output: found} if output else {})


def promise(
    source: options.Source,
    plan: options.Plan,
    job: Annotated[str, Option(metavar="NAME", help="The new order, which is in the shop's file.")],
    now: options.Now = None,
    progress: options.Progress = None,
    output: Annotated[
        list[Path] | None,
        Option("--output", "-o", metavar="FILE", help="Save the plan in which nothing else moves. Repeatable."),
    ] = None,
    output_first: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Save the plan in which this order goes first. Repeatable.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Seconds for each of the two searches; 3 if none.")
    ] = None,
    iterations: options.Iterations = None,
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
    device: options.Device = "auto",
    quiet: options.Quiet = False,
) -> None:
    """Say when a new order can be ready: with nothing else moved, and if it goes first.

    Example: jaxsched promise shop.xlsx plan.xlsx --job WO-108 --now 2027-01-06T10:00
    """
    given = dict(locals())
    from jaxsched.formats.writing import RESULT_WRITERS

    for path in (*(output or ()), *(output_first or ())):
        check_output(path, RESULT_WRITERS, source, progress or "")
    for path in set(output or ()).intersection(output_first or ()):
        raise InputError(f"{path}: it cannot hold both plans")
    shop, old = options.shop_and_plan(given, plan)
    options.start_devices(device)
    more = {key: given[key] for key in ("time_limit", "iterations", "seed", "device")}
    found = js.promise(
        shop,
        old,
        job,
        now=options.moment(now),
        actuals=options.actuals(given),
        progress=False if quiet else None,
        **more,
    )
    _show(
        found,
        dict.fromkeys(output or () if found.unmoved else (), found.unmoved)
        | dict.fromkeys(output_first or (), found.first),
    )
    if output and not found.unmoved:
        raise InputError(f"{output[0]}: no plan was found in which nothing else moves; --output-first saves the other")
