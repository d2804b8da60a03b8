"""Saving problems, results and simulations."""

import contextlib
import tempfile
from collections.abc import Callable
from pathlib import Path

from jaxsched.answers.comparison import Comparison
from jaxsched.answers.explanation import Explanation
from jaxsched.errors import InputError, located
from jaxsched.formats import json_files, plan_workbook, schedule_tables
from jaxsched.formats.files import PathLike, check_writable, is_alone, write_atomically
from jaxsched.formats.plan_names import check_fit_for_a_table
from jaxsched.formats.tables.writing import shop_workbook
from jaxsched.problems.base import Problem, Shop
from jaxsched.problems.job_shop import JobShop
from jaxsched.schedules.front import Front
from jaxsched.schedules.result import Result, with_chances
from jaxsched.schedules.simulation import Simulation

RESULT_WRITERS = {
    ".json": json_files.result_file,
    ".csv": schedule_tables.to_csv,
    ".xlsx": plan_workbook.to_workbook,
}


FRONT_WRITERS: dict[str, Callable[[Front], bytes]] = {
    ".json": json_files.result_file,
    ".csv": lambda front: schedule_tables.csv_bytes(front.table()),
}


def _content(result: Result, path: Path) -> bytes:
    writer = RESULT_WRITERS[path.suffix.lower()]
    with contextlib.suppress(OSError):
        return writer(result)
    # A workbook's sheets pass through temporary files. If their folder is full, the output's own may not be.
    usual = tempfile.tempdir
    try:
        if is_alone():  # or another thread's files would go there too
            tempfile.tempdir = str(path.resolve().parent)
        return writer(result)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}", file=str(path)) from None
    finally:
        tempfile.tempdir = usual


def check_fit(problem: Problem | None, path: PathLike) -> None:
    """Refuse a file from which a plan of this problem could not be read back."""
    if problem and (shop := problem.built_in_shop) and Path(path).suffix.lower() != ".json":
        with located(path, file=str(path)):
            check_fit_for_a_table(shop.network)


def write(value: Shop | Result | Simulation | Explanation | Comparison, path: PathLike) -> None:
    """Write .json, atomically. A result or a front may also be .csv, and a result, job shop or simulation .xlsx."""
    if isinstance(value, Front):
        check_writable(path, FRONT_WRITERS)
        write_atomically(path, FRONT_WRITERS[Path(path).suffix.lower()](value))
    elif isinstance(value, Result):
        check_writable(path, RESULT_WRITERS)
        check_fit(value.problem, path)
        write_atomically(path, _content(value, Path(path)))
    elif isinstance(value, Simulation) and Path(path).suffix.lower() == ".xlsx":
        write(with_chances(value), path)
    elif isinstance(value, JobShop) and Path(path).suffix.lower() == ".xlsx":
        check_writable(path, [".xlsx"])
        with located(path, file=str(path)):
            content = shop_workbook(value)
        write_atomically(path, content)
    elif isinstance(value, Shop | Simulation | Explanation | Comparison):
        check_writable(path, [".json", *[".xlsx"] * isinstance(value, JobShop | Simulation)])
        write_atomically(path, json_files.dump(value.to_dict()))
    elif isinstance(value, Problem):
        raise InputError("a model or objective of your own is code, and has no instance file")
    else:
        raise InputError(f"cannot write a {type(value).__name__}; give a problem, a result or a simulation")
