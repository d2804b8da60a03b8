"""The commands that help with a planner's workbook: template and inspect."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

import jaxsched as js
from jaxsched.cli import options
from jaxsched.cli.answering import answer
from jaxsched.errors import InputError


def template(
    path: Annotated[Path, Argument(metavar="FILE", help="The .xlsx file to write.")], start: options.Start = None
) -> None:
    """Write a small workbook to fill in, with orders, routings, machines and shifts. It solves as it is.

    Example: jaxsched template shop.xlsx
    """
    if path.exists():
        raise InputError(f"{path}: it exists, and may hold your own data; choose another name", file=str(path))
    js.write_template(path, start)
    answer(lambda: {"saved": str(path)})
    print(f"Saved {path}. Fill it in, or try it as it is: jaxsched solve {path} --output plan.xlsx --gantt plan.html")


def inspect(
    source: options.Source,
    column: options.Columns = None,
    sheet: options.Sheets = None,
    start: options.Start = None,
    time_unit: options.TimeUnit = None,
    dates: options.Dates = None,
    objective: options.Objective = None,
    format: options.Format = None,
    instance: options.Instance = None,
    encoding: options.TextEncoding = None,
) -> None:
    """Show how a file is read, without searching: each column's role, the hours, each order's steps, and any doubts.

    The commonest roles for --column are job, part, operation, step, machine, time, piece_time, setup, quantity, after,
    release, due and priority, and ignore for one that only goes along to the outputs. Those for --sheet are routings,
    orders, machines, people, materials, shifts, overtime, downtime, changeovers and ignore.
    docs/spreadsheets.md has them all.

    Example: jaxsched inspect shop.xlsx --column "job=Our ref"
    """
    found = js.inspect(options.opened(source), **options.reading(locals()))
    answer(found.to_dict)
    if found.problem or found.columns:
        print(replace(found, error=None))
    if found.refusal:
        raise found.refusal
