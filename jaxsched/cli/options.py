"""Arguments and options that several commands share."""

import functools
import io
import json
import sys
import warnings
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import IO, Annotated, Any, TypeVar

from typer import Argument, Option

import jaxsched as js
from jaxsched.errors import InputError, located
from jaxsched.formats.files import read_stream

T = TypeVar("T")
Source = Annotated[
    str,
    Argument(
        metavar="INSTANCE",
        help="A JSON, CSV or benchmark file, a workbook, a folder of CSV files, - for standard input, or a Taillard "
        "name: ta001-ta120 (flow shops), ta01-ta80 (job shops).",
    ),
]
Plan = Annotated[Path, Argument(metavar="RESULT", help="A result (.json) or a schedule (.csv, .xlsx).")]
TimeLimit = Annotated[
    float | None,
    Option(
        metavar="S", help="Seconds of search, not counting compilation. With no budget: 10, or a paper's own schedule."
    ),
]
Iterations = Annotated[int | None, Option(metavar="N", help="A budget that makes the search repeatable.")]
Evaluations = Annotated[
    int | None, Option(metavar="N", help="Stop at the end of the iteration that has costed N schedules in all.")
]
Target = Annotated[float | None, Option(metavar="V", help="Stop when the objective is at most V.")]
TimeLimitPerOperation = Annotated[
    float | None, Option(metavar="S", help="A time limit of S seconds for each operation of the shop.")
]
WallLimit = Annotated[float | None, Option(metavar="S", help="Seconds for reading, compiling and searching together.")]
Tracing = Annotated[bool, Option("--trace", help="Keep each iteration's best objective, and more, in the result.")]
Initial = Annotated[Path | None, Option(metavar="RESULT", help="Start from this result or schedule.")]
Seed = Annotated[int, Option(metavar="N", help="For the random numbers.")]
NoIdle = Annotated[bool, Option("--no-idle", help="In a flow shop, no machine may pause between jobs.")]
NoWait = Annotated[bool, Option("--no-wait", help="In a flow shop, no job may wait between machines.")]
Blocking = Annotated[
    bool, Option("--blocking", help="In a flow shop, a job holds its machine until the next takes it.")
]
Objective = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="makespan, weighted_completion, weighted_tardiness, late_jobs, max_tardiness, or a sum such as "
        "weighted_tardiness+0.01*makespan. A job shop also takes production_cost, changeover_time and total_load.",
    ),
]
Format = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Instead of recognising it: json, routing, matrix, transposed, choices, taillard, job-rows, flow-shop, "
        "job-shop, taillard-job-shop, fjsplib, birgin, naderi or hybrid.",
    ),
]
Instance = Annotated[
    str | None, Option(metavar="NAME_OR_NUMBER", help="Which instance of a collection, or sheet of a workbook.")
]
TextEncoding = Annotated[
    str | None,
    Option(metavar="NAME", help="Of a text file, if the guess is wrong; for example cp1251."),
]
Device = Annotated[
    str,
    Option(metavar="NAME", help="cpu, gpu, or auto, which takes a GPU only for work that is wide enough to fill it."),
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress bar.")]
Algorithm = Annotated[
    str,
    Option(
        "--algorithm",
        "-a",
        metavar="NAME",
        help="auto (the strongest), sa, ga, gsaa or ga-vns for any shop; neh, ibof or ibof-neh for flow shops; "
        "hybrid-sa for two-stage shops; hga-vns for job shops; fr-gsaa or expected-cost for re-entrant shops; "
        "or MODULE:CLASS, your own from the working folder.",
    ),
]
Parameters = Annotated[
    list[str] | None, Option(metavar="KEY=VALUE", help="Set a parameter of the algorithm. Repeatable.")
]
Islands = Annotated[
    int | None,
    Option(metavar="N", help="Searches side by side. By default one for each core under a time limit, else 1."),
]
Outputs = Annotated[
    list[Path] | None,
    Option("--output", "-o", metavar="FILE", help="Save the result as .json, .csv or .xlsx. Repeatable."),
]
Gantt = Annotated[Path | None, Option(metavar="FILE", help="Save a Gantt chart as .png, .svg, .pdf or .html.")]
GanttBy = Annotated[str, Option(metavar="ROWS", help="The chart's rows: machine or job.")]
Start = Annotated[
    str | None, Option(metavar="DATE", help="When the plan begins, as in 2027-01-04 or 2027-01-04T07:00.")
]
Now = Annotated[
    str | None, Option(metavar="TIME", help="A date or a number. What started before it is taken as it stands.")
]
Progress = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="What has happened by --now: Job, Operation, and Status, Actual end, Remaining or such."
    ),
]
Columns = Annotated[
    list[str] | None,
    Option(
        metavar="ROLE=HEADER", help="What a table's column is, as in job=WO. `inspect` shows the roles. Repeatable."
    ),
]
Sheets = Annotated[
    list[str] | None,
    Option(metavar="ROLE=NAME", help="What a workbook's sheet is, as in overtime=Saturdays or ignore=Old. Repeatable."),
]
TimeUnit = Annotated[
    str | None, Option(metavar="UNIT", help="Of times that do not say theirs: seconds, minutes, hours or days.")
]
Dates = Annotated[
    str | None, Option(metavar="KIND", help="For a table's dates: day-first, month-first, or numbers if they are none.")
]
SEARCHING = ("time_limit", "iterations", "evaluations", "target", "time_limit_per_operation", "trace", "device")
_READING = (
    "format",
    "instance",
    "no_idle",
    "no_wait",
    "blocking",
    "objective",
    "encoding",
    "start",
    "time_unit",
    "dates",
)


def reading(given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `read`, from a command's."""
    from jaxsched.formats.options import names_by_role

    roles = {f"{flag}s": names_by_role(flag, given[flag] or ()) for flag in ("column", "sheet")}
    return {key: given[key] for key in _READING if key in given} | roles


def opened(given: T) -> T | IO[bytes]:
    """The name - stands for standard input, which can then be read more than once."""
    if str(given) != "-":
        return given
    file = io.BytesIO(_all_of(sys.stdin))
    file.name = "<stdin>"
    return file


@functools.lru_cache(1)
def _all_of(stream: IO[str]) -> bytes:
    return read_stream(getattr(stream, "buffer", stream))


def one_from_stdin(*given: object) -> None:
    if list(map(str, given)).count("-") > 1:
        raise InputError("only one file can be -, which is standard input")


def read_shop(given: Mapping[str, Any], plan: "js.Schedule | None", *, waits_for_start: bool = False) -> Any:
    """A shop with no start of its own takes that of a plan that was made for it."""
    from jaxsched.formats.reading import read
    from jaxsched.formats.tables.account import NeedsStart

    arguments, clock = reading(given), plan.clock if plan is not None else None
    try:
        with warnings.catch_warnings(record=True) as remarks:
            problem = read(opened(given["source"]), **arguments)
        if not clock or problem.network.clock or problem.kind != "job_shop":
            for remark in remarks:
                warnings.warn(remark.message, stacklevel=1)
            return problem
    except NeedsStart:
        if waits_for_start:
            return None
        if not clock:
            raise
    arguments.update(start=clock.zero, time_unit=arguments["time_unit"] or clock.unit)
    return read(opened(given["source"]), **arguments)


def shop_and_plan(given: dict[str, Any], path: Path, *, takes_fronts: bool = False) -> tuple[Any, Any]:
    """The shop is under the objective and the rules that a result records."""
    from jaxsched.formats.options import Options, with_options
    from jaxsched.formats.reading import read_plan
    from jaxsched.schedules.front import refuse_a_front

    one_from_stdin(given["source"], path)
    try:
        plan = read_plan(opened(path))
    except InputError:
        read_shop(given, None, waits_for_start=True)  # if the two are swapped, that says so
        raise
    with located(path, file=str(path)):
        refuse_a_front(None if takes_fronts else plan)
    problem = read_shop(given, plan.schedule if isinstance(plan, js.Result) else plan)
    if isinstance(plan, js.Result):
        objective = (
            None if given["objective"] else (plan.points[0] if isinstance(plan, js.Front) else plan).objective_name
        )
        recorded = Options(plan.no_idle, plan.no_wait, plan.blocking, objective)
        with located(path, file=str(path)):
            problem = with_options(problem, recorded.that_fit(problem))
    return problem, plan


def actuals(given: Mapping[str, Any]) -> Any:
    from jaxsched.formats.actuals import Dated

    one_from_stdin(given["source"], given["plan"], given["progress"])
    return given["progress"] and Dated(opened(given["progress"]), given["dates"])


def moment(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def length(text: str | None) -> Any:
    """A number of the shop's time units, or a duration such as 4h, 90min, 1d or 1:30."""
    from jaxsched.formats.cells import duration

    if not isinstance(number := moment(text), str):
        return number
    if not number.strip() or (seconds := duration(number.strip())) is None:
        raise InputError(f"{text!r} is no duration such as 4h, 90min or 1d")
    return timedelta(seconds=min(seconds, 1e12))


def parameter_values(pairs: list[str] | None) -> dict[str, list[object]]:
    """`KEY=A,B` options as lists of numbers and truth values."""
    values: dict[str, list[object]] = {}
    for pair in pairs or ():
        key, equals, texts = pair.partition("=")
        if not equals:
            raise InputError(f"--param takes KEY=VALUE, not {pair!r}")
        values.setdefault(key.strip().replace("-", "_"), []).extend(map(_value, texts.split(",")))
    return values


def _value(text: str) -> object:
    text = text.strip()
    for parse in (int, float, json.loads):
        try:
            return parse(text if text.startswith('"') else text.lower())
        except ValueError:
            continue
    return {"on": True, "yes": True, "off": False, "no": False}.get(text.lower(), text)


def start_devices(device: str = "auto") -> None:
    from jaxsched.engine.devices import keep_off_the_gpu, setup, unused_gpu_warning

    if device == "cpu":
        keep_off_the_gpu()
    setup()
    if device == "auto" and (warning := unused_gpu_warning()):
        print(f"warning: {warning}", file=sys.stderr)
