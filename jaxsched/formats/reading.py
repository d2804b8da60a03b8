"""Opening any instance or result, by its content."""

import contextlib
import gc
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from jaxsched.errors import InputError, column_option, located, option, sheet_option, some, unknown
from jaxsched.formats import benchmark_text, json_files, schedule_tables, scheduleopt, spreadsheet_files
from jaxsched.formats.benchmark_text import projects
from jaxsched.formats.files import FileLike, content_of, decode, is_alone, read_bytes, read_stream
from jaxsched.formats.inspection import Inspection
from jaxsched.formats.options import Options, Reading, check_options, with_options
from jaxsched.formats.sheets import Sheet, from_frame, from_text, is_frame
from jaxsched.formats.tables import finding
from jaxsched.formats.tables.account import Account, Names
from jaxsched.instances.taillard import catalogue, taillard
from jaxsched.problems.base import Shop
from jaxsched.problems.job_shop import JobShop
from jaxsched.schedules.front import Front, refuse_a_front
from jaxsched.schedules.result import Result
from jaxsched.schedules.schedule import Schedule

_TABLE_SUFFIXES = (".csv", ".tsv")


def file_name(source: object) -> str | None:
    """Of a path, or of an open file that has one."""
    name = getattr(source, "name", None) if hasattr(source, "read") else source
    return str(Path(name)) if isinstance(name, str | os.PathLike) else None


def frames_in(source: object) -> list[Sheet]:
    """The sheets of a DataFrame or of a dict of them. Anything else has none."""
    frames = source if isinstance(source, Mapping) else {"": source}
    if not any(map(is_frame, frames.values())):
        return []
    for name in (name for name, frame in frames.items() if not is_frame(frame)):
        raise InputError(
            f"sheet {name!r} must be a DataFrame like the others, not a {type(frames[name]).__name__}", sheet=name
        )
    return [from_frame(frame, str(name)) for name, frame in frames.items()]


def _is_json(path: Path, text: str) -> bool:
    return text.lstrip().startswith("{") or path.suffix.lower() == ".json"


def _is_benchmark(path: Path, text: str) -> bool:
    first = text.lstrip().partition("\n")[0]
    could_be_table = path.suffix.lower() in _TABLE_SUFFIXES or any(mark in first for mark in ",;\t|")
    return benchmark_text.looks_like_benchmark(text) or not (could_be_table or any(m in text for m in ",;\t|"))


def read(
    source: object,
    *,
    format: str | None = None,
    instance: str | int | None = None,
    no_idle: bool = False,
    objective: str | None = None,
    encoding: str | None = None,
    no_wait: bool = False,
    blocking: bool = False,
    start: str | date | None = None,
    columns: Names | None = None,
    time_unit: str | None = None,
    dates: str | None = None,
    sheets: Names | None = None,
) -> Shop:
    """Read a problem from a path, an open file, a DataFrame, a dict, or a Taillard name such as "ta051".

    Args:
        source: Its format is recognised from the content. A folder of CSV files, or a dict of DataFrames, is
            the workbook with those sheets.
        format: Overrides that. docs/formats.md and docs/spreadsheets.md list them.
        instance: In a collection or a workbook, the instance's or sheet's name, or its number from 1.
        no_idle: Makes a flow shop a no-idle one.
        no_wait: Makes a flow shop a no-wait one.
        blocking: Takes away a flow shop's buffers.
        objective: Replaces a flow shop's or job shop's objective. It may be a sum, such as
            "weighted_tardiness+0.5*changeover_time".
        encoding: Of a text file, if the guess is wrong.
        start: When a job shop's plan begins on the wall clock. A table with dates or shifts needs it.
        columns: Roles for a table's headers, as in `{"job": "WO", "carry": ["Cost", "Weight"]}`.
        time_unit: Of times that do not say theirs: seconds, minutes, hours or days.
        dates: "day-first" or "month-first" where a table's could be either, or "numbers" if they are no dates.
        sheets: Roles for a workbook's sheets, as in `{"overtime": "Saturdays", "ignore": ["Old", "Pivot"]}`.

    What is doubtful, but could be read, is raised as a warning and kept in the problem's `notes`.
    """
    reading = Reading(format, instance, encoding, start, columns, sheets, time_unit, dates)
    return read_with(source, reading, Options(no_idle, no_wait, blocking, objective))


def read_with(source: object, reading: Reading, options: Options, *, among_many: bool = False) -> Shop:
    """`among_many` files, what only a table or a job shop takes is passed over for the others."""
    account = replace(reading.account(), among_many=among_many)
    problem = _read(source, account, options, reading)
    for text in account.warnings:
        warnings.warn(f"{name}: {text}" if (name := file_name(source)) else text, stacklevel=3)
    return problem


def inspect(source: object, **options: Any) -> Inspection:
    """How `read` takes a file with these options: each column's role, the notes, and why it is refused if it is."""
    reading = Reading(**{key: options.pop(key) for key in Reading._fields if key in options})
    account = reading.account()
    try:
        problem, error = _read(source, account, Options(**options), reading), None
    except InputError as refusal:
        problem, error = None, refusal
    return Inspection(problem, tuple(account.columns), tuple(account.warnings), str(error) if error else None, error)


def _read(source: Any, account: Account, options: Options, reading: Reading) -> Shop:
    check_options(reading.format, options.objective)
    instance, encoding = reading.instance, reading.encoding
    name, choice = file_name(source), None if instance is None else str(instance)
    with located(name, file=name), _collector_paused():
        if frames := frames_in(source):
            problem = finding.read_tables(frames, account, choice if isinstance(source, Mapping) else None)
        elif isinstance(source, dict):
            problem = _from_object(source)
        elif hasattr(source, "read"):
            problem = _read_file(Path(name or ""), read_stream(source), account, choice, encoding)
        elif not name:
            raise InputError(f"cannot read a problem from a {type(source).__name__}; give a path or a DataFrame")
        elif os.path.isdir(source):
            guesses: list[str] = []
            problem = finding.read_tables(_sheets_in(Path(source), encoding, guesses), account, choice)
            account.notes += guesses
            problem.name = problem.name or Path(source).resolve().name
        elif os.path.exists(source):
            problem = _read_file(Path(source), read_bytes(Path(source)), account, choice, encoding)
        elif str(source).lower() in catalogue():
            problem = taillard(str(source).lower())
        else:
            raise InputError("no such file, nor one of Taillard's names (flow shops ta001-ta120, job shops ta01-ta80)")
        problem.notes = (*problem.notes, *account.notes, *(f"warning: {text}" for text in account.warnings))
        return with_options(problem if account.parts else _on_clock(problem, account), options)


def _on_clock(problem: Shop, account: Account) -> Shop:
    """For a source that is no table."""
    if (account.told or account.sheets) and not account.among_many:
        raise InputError(f"{column_option() if account.told else sheet_option()} is for tables, and this is none")
    changes = {key: value for key in ("start", "time_unit") if (value := getattr(account, key))}
    if changes and not isinstance(problem, JobShop):
        if account.among_many:
            return problem
        raise InputError(f"only a job shop has a start and a time unit, and this is a {problem.describe()}")
    return problem.replace(**changes) if changes else problem


def _from_object(data: Mapping[str, Any]) -> Shop:
    return (scheduleopt.problem_from_dict if scheduleopt.fits(data) else json_files.problem_from_dict)(data)


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes many objects and no garbage. Python would scan them again and again."""
    if pauses := gc.isenabled() and is_alone():
        gc.disable()
    try:
        yield
    finally:
        if pauses:
            gc.enable()


def _sheets_in(folder: Path, encoding: str | None, notes: list[str]) -> Iterator[Sheet]:
    """Each CSV file is the sheet of its name."""
    paths = [path for path in sorted(folder.glob("[!.~]*")) if path.suffix.lower() in _TABLE_SUFFIXES]
    if not paths:
        raise InputError("this is a folder with no CSV files in it")
    for path in paths:
        with located(path.name, file=str(path), sheet=path.stem):
            text, guesses = decode(read_bytes(path), encoding)
            sheet = from_text(text)
        notes += [f"{path.name}: {guess}" for guess in guesses]
        sheet.name = path.stem
        yield sheet


def _read_file(path: Path, content: bytes, account: Account, choice: str | None, encoding: str | None) -> Shop:
    name, format = path.stem.strip("<>"), account.format  # Python calls standard input <stdin>
    if spreadsheet_files.is_workbook(content):
        problem = finding.read_tables(spreadsheet_files.sheets_of(content), account, choice)
    else:
        text, notes = decode(content, encoding)
        is_json = format == "json" or (not format and _is_json(path, text))
        if is_json or format == "psplib" or (not format and projects.is_psplib(text)):
            problem = _from_object(json_files.load_object(text)) if is_json else projects.read_psplib(text)
            if choice not in (None, "1", problem.name or name):
                raise InputError(f"it holds one instance, so there is no instance {choice!r}")
        elif format in benchmark_text.READERS or (not format and _is_benchmark(path, text)):
            sections = benchmark_text.sections(text)
            key = _chosen(list(sections), choice, name)
            problem = benchmark_text.parse(sections[key], format)
            name = key if not key.isdigit() else name if len(sections) == 1 else f"{name}_{key}"
        else:
            problem = finding.read_tables([from_text(text)], account, choice)
        account.notes += notes
    problem.name = problem.name or name
    return problem


def _chosen(keys: list[str], choice: str | None, stem: str) -> str:
    if len(keys) == 1 and choice in (None, stem):
        return keys[0]
    if choice is None:
        raise InputError(f"it holds {len(keys)} instances; choose one with {option('instance')}: {some(keys)}")
    known = {str(number): key for number, key in enumerate(keys, 1)} | {key.lower(): key for key in keys}
    if choice.lower() not in known:
        raise unknown("instance", choice, keys)
    return known[choice.lower()]


def instances_in(path: Path) -> list[str | None]:
    """The `instance` arguments that read everything in a file. Reading reports what is wrong with it."""
    try:
        text = decode(read_bytes(path))[0]
    except InputError:
        return [None]
    keys = [] if _is_json(path, text) else list(benchmark_text.sections(text))
    return [*keys] if len(keys) > 1 else [None]


def sheets_in_file(path: FileLike) -> list[Sheet]:
    content = content_of(path)
    if spreadsheet_files.is_workbook(content):
        return list(spreadsheet_files.sheets_of(content))
    return [from_text(decode(content)[0])]


def _point_in(path: str, number: int) -> Result:
    front = read_plan(path)
    with located(path, file=path):
        if not isinstance(front, Front):
            raise InputError(f"#{number} chooses a point of a front, but this is a single plan")
        if not 1 <= number <= len(front.points):
            raise InputError(f"it has no point {number}; choose from #1 to #{len(front.points)}")
    return front.points[number - 1]


def read_plan(path: FileLike) -> Result | Schedule:
    """A result from JSON, or a schedule from CSV or xlsx. `front.json#3` is the third point of a front."""
    name = file_name(path)
    chosen = re.fullmatch(r"(.+)#(\d{1,9})", os.fspath(path)) if isinstance(path, str | os.PathLike) else None
    if chosen and not os.path.exists(chosen[0]):
        return _point_in(chosen[1], int(chosen[2]))
    with located(name, file=name):
        content = content_of(path)
        if spreadsheet_files.is_workbook(content):
            return schedule_tables.from_sheets(spreadsheet_files.sheets_of(content), name)
        text = decode(content)[0]
        if _is_json(Path(name or ""), text):
            return json_files.result_from_dict(json_files.load_object(text))
        return schedule_tables.from_sheets([from_text(text)], name)


def read_result(path: FileLike) -> Result:
    """Read a JSON result or front, by its path or open."""
    plan = read_plan(path)
    if not isinstance(plan, Result):
        with located(name := file_name(path), file=name):
            raise InputError("a table holds only a schedule; use read_schedule")
    return plan


def read_schedule(path: FileLike) -> Schedule:
    """Read the schedule of a JSON result, a CSV file or a workbook."""
    plan = read_plan(path)
    with located(name := file_name(path), file=name):
        refuse_a_front(plan)
    return plan.schedule if isinstance(plan, Result) else plan
