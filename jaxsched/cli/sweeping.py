"""The commands for many runs: sweep and report."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import jaxsched as js
from jaxsched.cli import options
from jaxsched.cli.answering import answer
from jaxsched.cli.own_algorithms import algorithm_named, send_to_ray_whole
from jaxsched.errors import InputError

if TYPE_CHECKING:
    from jaxsched.sweeps.planning import Algorithms

_MOST_MESSAGES = 20
_MANY_FILES = 5000


def sweep(
    sources: Annotated[list[str], Argument(metavar="INSTANCE_OR_FOLDER...", help="Files, folders and Taillard names.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where the runs and summary.csv go.")],
    algorithms: Annotated[str, Option("--algorithms", "-a", metavar="A,B", help="See `solve --help`.")] = "auto",
    param: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B", help="Values to try, for the algorithms that have this parameter. Repeatable."),
    ] = None,
    seeds: Annotated[int, Option(metavar="N", help="Run seeds 0 to N-1.")] = 1,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    evaluations: options.Evaluations = None,
    target: options.Target = None,
    time_limit_per_operation: options.TimeLimitPerOperation = None,
    no_idle: options.NoIdle = False,
    no_wait: options.NoWait = False,
    blocking: options.Blocking = False,
    objective: options.Objective = None,
    objectives: Annotated[str | None, Option(metavar="A,B", help="Search for fronts, as `front` does.")] = None,
    format: options.Format = None,
    instance: options.Instance = None,
    encoding: options.TextEncoding = None,
    start: options.Start = None,
    column: options.Columns = None,
    sheet: options.Sheets = None,
    time_unit: options.TimeUnit = None,
    dates: options.Dates = None,
    shard: Annotated[
        str, Option(metavar="I/N", help="Do the I-th of N parts, from 1. They may share the folder.")
    ] = "1/1",
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster; `local` starts one.")] = None,
    device: options.Device = "auto",
    compact: Annotated[
        bool, Option("--compact", help="Store the runs in a few Parquet files, and not in a file each.")
    ] = False,
    trace: options.Tracing = False,
    quiet: options.Quiet = False,
) -> None:
    """Run every algorithm on every instance with every seed. The same command resumes.

    Example: jaxsched sweep ta001 ta002 shops/ --algorithms auto,sa --seeds 5 --time-limit 2 --output night
    """
    reading = options.reading(locals())
    if not (parts := re.fullmatch(r"(\d{1,9})/(\d{1,9})", shard)):
        raise InputError(f"--shard takes I/N, such as 2/8, not {shard!r}")
    options.start_devices(device if ray is None else "cpu")  # on Ray, the GPUs are the workers'
    names, values = list(map(algorithm_named, algorithms.split(","))), options.parameter_values(param)
    if ray is not None and ":" in algorithms:
        send_to_ray_whole()
    options.one_from_stdin(*sources)
    problems: list[Any] = list(map(options.opened, sources))
    try:
        if not compact:
            _suggest_compact(sources, output, names, values, seeds)
        outcome = js.sweep(
            problems, output, names, seeds=seeds, time_limit=time_limit, iterations=iterations, parameters=values,
            shard=(int(parts[1]), int(parts[2])), ray=ray, progress=False if quiet else None, device=device,
            compact=compact, evaluations=evaluations, target=target, time_limit_per_operation=time_limit_per_operation,
            trace=trace, objectives=objectives, **reading,
        )  # fmt: skip
    except KeyboardInterrupt:
        print(f"Interrupted. Finished runs are in {output}, and the same command resumes.", file=sys.stderr)
        raise typer.Exit(130) from None
    messages = list(dict.fromkeys(outcome.bad_inputs + outcome.failures))
    answer(lambda: vars(outcome) | {"summary": output / "summary.csv"})
    print(f"{outcome.ran} ran, {outcome.skipped} were done before, {len(messages)} failed.")
    print(f"Summary: {output / 'summary.csv'}")
    if outcome.repeats:
        print(f"{outcome.repeats} runs were asked for twice, by shops of one name and content or by equal settings.")
    if outcome.misfits:
        print(f"{outcome.misfits} runs were left out, because their algorithm is for another kind of shop.")
    if outcome.ran and (
        (iterations, evaluations) == (None, None) or (time_limit, time_limit_per_operation) != (None, None)
    ):
        print("Under a time limit a run has one CPU core, or shares a GPU with its batch: see device_share.")
    elif outcome.ran > 1:
        print("A run's search_seconds are its share of its batch's time, which is in batch_seconds.")
    for message in messages[:_MOST_MESSAGES]:
        print(f"error: {message}", file=sys.stderr)
    if messages:
        print(f"Every failure is recorded in {output / 'failures'}", file=sys.stderr)
        raise typer.Exit(3 if outcome.failures else 2)


def _suggest_compact(
    sources: list[str], output: Path, names: "Algorithms", values: dict[str, list[object]], seeds: int
) -> None:
    from jaxsched.sweeps.planning import algorithm_grid, sources_of

    if (output / "parquet").is_dir() or (output / "summary.csv").exists():  # its layout has been chosen
        return
    runs = len(algorithm_grid(names, values)) * seeds * len(sources_of(sources, skip=output))
    if runs >= _MANY_FILES:
        print(f"note: this will write up to {runs:,} files; --compact is quicker, and writes a few", file=sys.stderr)


def report(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="A sweep's folder. The sweep need not be finished.")],
    best_known: Annotated[
        Path | None, Option(metavar="FILE.csv", help="With the columns instance, best_known and perhaps variant.")
    ] = None,
    target: Annotated[
        str | None,
        Option(metavar="V", help="Add the time to reach this objective, or a gap such as 2%. By default the sweep's."),
    ] = None,
) -> None:
    """Compare a sweep's algorithms: gaps, paired tests, ranks, convergence and a performance profile.

    Markdown, CSV and LaTeX tables and the plots go to FOLDER/report.
    """
    text = js.report(folder, options.opened(best_known), target=target)
    tables = {
        name: [dict(zip(header, row, strict=True)) for row in rows] for name, (header, *rows) in text.tables.items()
    }
    answer(lambda: {"saved": folder / "report", "text": str(text), "tables": tables})
    print(text)
    print(f"Saved {folder / 'report'}")
