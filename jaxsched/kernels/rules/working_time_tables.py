"""Machines' hours as the tables that `working_time` reads."""

import math
from collections.abc import Sequence

import numpy as np
from jax import Array
from numpy.typing import ArrayLike, DTypeLike

from jaxsched.kernels.padding import padded, trips
from jaxsched.kernels.rules.working_time import Axis, WorkingTime
from jaxsched.problems.hours import Hours
from jaxsched.problems.ticks import Floats, Ints

_CELLS_A_SPAN = 16  # at most


def _grid(begins: Floats) -> tuple[float, Ints, int]:
    """A cell's size, the span at each cell's beginning, and the most spans that begin within one.

    The size is a power of two, so that a product with its reciprocal is exact.
    """
    size = 2.0 ** math.ceil(math.log2(max(1, begins[-1] / (_CELLS_A_SPAN * len(begins)))))
    edges = np.arange(begins[-1] // size + 2) * size
    first = np.searchsorted(begins, edges[:-1], "right") - 1
    return size, first, int((np.searchsorted(begins, edges[1:]) - 1 - first).max())


def _joined(parts: Sequence[ArrayLike], dtype: DTypeLike, least: int, fill: float = 0) -> Array:
    whole = np.concatenate(parts)
    return padded(whole, max(least, 2 ** max(10, len(whole).bit_length())), dtype, fill)


def _next_longer(lengths: Floats) -> tuple[Ints, int]:
    """For each span the next that is longer, or itself, and the longest chain of those."""
    longer, ahead, most = np.arange(len(lengths)), list[int](), 0
    for span in reversed(range(len(lengths))):
        while ahead and lengths[ahead[-1]] <= lengths[span]:
            ahead.pop()
        longer[span], most = ahead[-1] if ahead else span, max(most, len(ahead))
        ahead.append(span)
    return longer, most


def working_time_of(hours: Sequence[Hours], machines: int, unbroken: bool, room: int = 0) -> WorkingTime:
    """With `room`, as in `Sizes`, the tables also have the same depth and hops as most others."""
    distinct = {own: number for number, own in enumerate(dict.fromkeys(hours))}
    which = np.pad([distinct[own] for own in hours], (0, machines - len(hours)))
    opens = [np.array([-1, *own.opens], float) for own in distinct]
    before = [np.array([-1, *own.before], float) + 1 for own in distinct]  # and after the last
    grids = [[_grid(begins) for begins in axis] for axis in (opens, [each[:-1] for each in before])]
    depths = [max(2 * bool(room), max(most for *_, most in axis).bit_length()) for axis in grids]
    sizes = np.array([len(begins) + 2 ** max(depths) for begins in opens])
    firsts = sizes.cumsum() - sizes

    def by_span(parts: Sequence[ArrayLike], dtype: DTypeLike = np.float64, fill: float = math.inf) -> Array:
        return _joined(
            [padded(part, size, dtype, fill) for part, size in zip(parts, sizes, strict=True)], dtype, 8 * room, fill
        )

    def axis(number: int, begins: Sequence[Floats], steady: Sequence[float], weeks: Sequence[float]) -> Axis:
        cell, spans, _ = zip(*grids[number], strict=True)
        counts, week = np.array([len(each) for each in spans]), np.array(weeks, float)
        by_calendar = (
            np.array(steady, float),
            week,
            (week > 0) / week.clip(1),
            1 / np.array(cell),
            (counts.cumsum() - counts).astype(np.int32),
            counts - 1.0,
        )
        span_at = _joined([each + first for each, first in zip(spans, firsts, strict=True)], np.int32, 128 * room)
        by_machine = [padded(values[which], machines, values.dtype) for values in by_calendar]
        return Axis(by_span(begins), *by_machine, span_at, depths[number])  # type: ignore[arg-type, call-arg]

    chains = [_next_longer(np.diff(each)) for each in before] if unbroken else []
    longer = [own + first for (own, _), first in zip(chains, firsts, strict=False)]
    return WorkingTime(
        axis(0, opens, [own.steady for own in distinct], [own.week for own in distinct]),
        axis(1, before, [own.steady_work + 1 for own in distinct], [own.weekly for own in distinct]),
        by_span([clock - work[:-1] for clock, work in zip(opens, before, strict=True)]),
        by_span(longer, np.int32, 0) if unbroken else None,
        trips(max(most for _, most in chains), 64 if room else 2) if unbroken else 0,
    )
