"""Exact arithmetic on decimal times, by counting them in whole ticks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsched.problems.limits import MAX_TOTAL

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Decimal places, and the minutes and seconds of times that are given in hours.
_SCALES = (1, 10, 60, 100, 1000, 3600, 10**4, 10**5, 10**6, 10**7, 10**8, 10**9)


def common_scale(values: Floats, horizon: float) -> int | None:
    """Ticks per time unit that make all values whole, and keep sums up to `horizon` exact."""
    for scale in _SCALES:
        if horizon * scale >= MAX_TOTAL:
            break
        if np.array_equal(np.rint(values * scale) / scale, values):
            return scale
    return None


def to_ticks(values: Any, scale: int | None) -> Floats:
    """Whole float64 ticks. With no scale, the values themselves."""
    values = np.asarray(values, np.float64)
    return values if scale is None else np.rint(values * scale)


def plain(value: Any) -> float:
    """A Python number, which is an int where it is whole."""
    value = float(value)
    return int(value) if value.is_integer() and abs(value) <= MAX_TOTAL else value


def plain_list(values: Floats) -> list[Any]:
    if np.all(np.rint(values) == values) and np.all(np.abs(values) <= MAX_TOTAL):
        return list(values.astype(np.int64).tolist())
    return [plain_list(row) if row.ndim else plain(row) for row in values]
