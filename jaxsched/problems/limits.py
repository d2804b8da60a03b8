"""Size limits, and the checks on numbers and names that every model shares."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import TypeGuard, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError

MAX_OPERATIONS = 200_000
MAX_MACHINES = 2_000
MAX_OPTIONS = 5_000_000  # pairs of an operation and a machine that can do it
MAX_ARCS = 2_000_000  # pairs of an operation and one that it comes right after
MAX_SETUPS = 20_000_000  # pairs of jobs or families, over all machines
MAX_SPANS = 200_000  # of one machine's working time, until its last break
MAX_UNITS = 4_096  # steps in a resource's capacity
MAX_LOTS = 20  # of one operation
MAX_TOTAL = 2.0**53  # float64 holds every integer below it
T = TypeVar("T")
_SURROGATE = re.compile("[\ud800-\udfff]")


def check_size(operations: float, machines: float, options: float = 0, arcs: float = 0) -> None:
    for count, limit, what in (
        (operations, MAX_OPERATIONS, "operations"),
        (machines, MAX_MACHINES, "machines"),
        (options, MAX_OPTIONS, "machine choices"),
        (arcs, MAX_ARCS, "pairs of an operation and a predecessor"),
    ):
        if count > limit:
            shown = f"{count:,.0f}" if count < 1e18 else "over 1e18"
            raise InputError(f"{shown} {what} are past the limit of {limit:,}")


def check_total(total: float) -> None:
    if total >= MAX_TOTAL:
        raise InputError(f"the times add up to {total:.3g}, past the limit of 2^53; use a larger unit")


def is_number(value: object) -> TypeGuard[float]:
    if isinstance(value, Decimal):
        return not value.is_nan()  # which cannot even be compared
    return isinstance(value, Real) and not isinstance(value, bool)


def or_none(value: T) -> T | None:
    """None in place of pandas's and NumPy's ways to say that a value is missing."""
    is_nat = isinstance(value, np.datetime64 | np.timedelta64) and np.isnat(value)
    return None if is_nat or type(value).__name__ in ("NaTType", "NAType") else value


def check_amount(value: object, place: str) -> None:
    """Refuse anything but a finite number that is zero or more."""
    if (type(value) is float or type(value) is int) and 0 <= value < MAX_TOTAL:
        return
    if not is_number(value):
        raise InputError(f"{place} must be a number, not {value!r}")
    if not 0 <= value < math.inf:
        raise InputError(f"{place} must be a finite number, zero or more, not {value}")
    if value >= MAX_TOTAL:
        raise InputError(f"{place} is past the limit of 2^53; use a larger unit")


def check_count(value: object, place: str, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{place} must be a whole number, {least} or more, not {value!r}")


def check_names(names: Iterable[object], what: str) -> None:
    seen = set()
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"the name of {what} must be text that is not blank, not {name!r}")
        if not name.isascii() and _SURROGATE.search(name):
            raise InputError(f"the name {name!a} of {what} holds half a character (a lone surrogate)")
        if name in seen:
            raise InputError(f"duplicate name {name!r} for {what}")
        seen.add(name)


def names_or_numbers(names: Iterable[str] | None, count: int, prefix: str, key: str) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{prefix}{number}" for number in range(1, count + 1))
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"{key} must be a list of names, not {names!r}")
    names = tuple(names)
    if len(names) != count:
        raise InputError(f"{key} has {len(names)} names, but the times are for {count}")
    check_names(names, f"one of the {key}")
    return tuple(map(str, names))


def time_table(table: object, key: str) -> NDArray[np.float64]:
    """A rectangular, read-only table of valid times, or an error that names the cell."""
    if hasattr(table, "__array__"):
        table = np.asarray(table)
    if not is_list(table) or len(table) == 0:
        raise InputError(f"{key} must be a table with one row for each job, and at least one job")
    plain = isinstance(table, np.ndarray) and table.ndim == 2 and table.dtype.kind in "iuf"
    for job, row in enumerate(table[:1] if plain else table):
        if not is_list(row) or len(row) == 0:
            raise InputError(f"{key}[{job}] must be a list with one time for each machine")
        if len(row) != len(table[0]):
            raise InputError(f"{key}[{job}] has {len(row)} times, but {key}[0] has {len(table[0])}")
        check_size(len(table), len(row), len(table) * len(row))
    return amounts(table, key)


def amounts(table: Sequence | np.ndarray, key: str) -> NDArray[np.float64]:
    """The numbers of a rectangular table, read-only, or an error that names the cell."""
    numeric = isinstance(table, np.ndarray) and table.ndim == 2 and table.dtype.kind in "iuf"
    for job, row in enumerate(() if numeric else table):
        for machine, time in enumerate(row):
            if type(time) not in (int, float) or not 0 <= time < MAX_TOTAL:
                check_amount(time, f"{key}[{job}][{machine}]")
    times = np.array(table, np.float64)
    for job, machine in np.argwhere(~((times >= 0) & (times < MAX_TOTAL)))[:1].tolist():
        check_amount(times[job, machine], f"{key}[{job}][{machine}]")
    times.flags.writeable = False
    return times


def is_list(value: object) -> TypeGuard[Sequence]:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)
