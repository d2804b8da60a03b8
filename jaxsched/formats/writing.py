"""Saving problems, results and simulations."""

from pathlib import Path

from jaxsched.errors import InputError
from jaxsched.formats import json_files, schedule_tables
from jaxsched.formats.files import PathLike, check_writable, write_atomically
from jaxsched.problems.base import Problem, Shop
from jaxsched.schedules.result import Result
from jaxsched.schedules.simulation import Simulation

RESULT_WRITERS = {
    ".json": lambda result: json_files.dump(json_files.result_to_dict(result)),
    ".csv": schedule_tables.to_csv,
    ".xlsx": schedule_tables.to_workbook,
}


def write(value: Shop | Result | Simulation, path: PathLike) -> None:
    """Write a result as .json, .csv or .xlsx, or a problem or simulation as .json, atomically."""
    if isinstance(value, Result):
        check_writable(path, RESULT_WRITERS)
        write_atomically(path, RESULT_WRITERS[Path(path).suffix.lower()](value))
    elif isinstance(value, Shop | Simulation):
        check_writable(path, [".json"])
        write_atomically(path, json_files.dump(value.to_dict()))
    elif isinstance(value, Problem):
        raise InputError("a model or objective of your own is code, and has no instance file")
    else:
        raise InputError(f"cannot write a {type(value).__name__}; give a problem, a result or a simulation")
