"""Arguments and options that several commands share."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxsched.errors import InputError

Source = Annotated[
    str,
    Argument(
        metavar="INSTANCE",
        help="A JSON, CSV, xlsx or benchmark file, or a Taillard name: "
        "ta001-ta120 (flow shops), ta01-ta80 (job shops).",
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
        help="makespan, weighted_completion or weighted_tardiness. A job shop also takes production_cost, late_jobs, "
        "max_tardiness, changeover_time, and sums such as weighted_tardiness+0.5*changeover_time.",
    ),
]
Format = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Instead of recognising it: json, routing, matrix, taillard, flow-shop, job-shop, "
        "taillard-job-shop, fjsplib, birgin or naderi.",
    ),
]
Instance = Annotated[
    str | None, Option(metavar="NAME_OR_NUMBER", help="Which instance of a collection, or sheet of a workbook.")
]
TextEncoding = Annotated[
    str | None,
    Option(metavar="NAME", help="Of a text file that is not UTF-8, UTF-16 or Windows-1252; for example cp1251."),
]
Device = Annotated[
    str,
    Option(metavar="NAME", help="cpu, gpu, or auto, which takes a GPU only for work that is wide enough to fill it."),
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress bar.")]


def parameter_values(pairs: list[str] | None) -> dict[str, list[Any]]:
    """`KEY=A,B` options as lists of numbers and truth values."""
    values: dict[str, list[Any]] = {}
    for pair in pairs or ():
        key, equals, texts = pair.partition("=")
        if not equals:
            raise InputError(f"--param takes KEY=VALUE, not {pair!r}")
        values.setdefault(key.strip().replace("-", "_"), []).extend(map(_value, texts.split(",")))
    return values


def _value(text: str) -> Any:
    text = text.strip().lower()
    for parse in (int, float, json.loads):
        try:
            return parse(text)
        except ValueError:
            continue
    return {"on": True, "yes": True, "off": False, "no": False}.get(text, text)


def start_devices(device: str = "auto") -> None:
    from jaxsched.engine.devices import setup, unused_gpu_warning

    setup()
    if device == "auto" and (warning := unused_gpu_warning()):
        print(f"warning: {warning}", file=sys.stderr)
