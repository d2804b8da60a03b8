"""From the clock to a machine's working time and back, in a few reads however far away the time is.

A later time is first moved back by whole weeks. A grid then gives a span at or just before it. All machines' spans are
in one list. Each one's begin with a tick before zero, so that work is counted from 1, and end with infinities.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from jaxsched.kernels.forms import on_cpu
from jaxsched.kernels.loops import fence, get, repeat_while


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Axis:
    """The working spans as they lie on the clock, or in working time."""

    begins: Float[Array, " spans"]
    steady: Float[Array, " machines"]  # from here on every week is alike
    week: Float[Array, " machines"]
    per_week: Float[Array, " machines"]  # this and the next are reciprocals
    per_cell: Float[Array, " machines"]
    first_cell: Int[Array, " machines"]
    last_cell: Float[Array, " machines"]  # counted from the first
    span_at: Int[Array, " cells"]
    depth: int = field(metadata={"static": True})  # of the search within a cell


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class WorkingTime:
    clock: Axis
    work: Axis
    closed: Float[Array, " spans"]  # the clock less the work, within each span
    longer: Int[Array, " spans"] | None  # the next span that is longer. None if everything may pause.
    most_hops: int = field(metadata={"static": True})  # along `longer`


class Found(NamedTuple):
    span: Array
    weeks: Array  # that were taken off


def _whole_part(value: Array) -> Array:
    """Of a number from 0 to 2^31. A CPU reads it from the bits, in half the time of a cast that minds any number."""
    if not on_cpu() or value.dtype != jnp.float64:
        return value.astype(jnp.int32)
    return lax.bitcast_convert_type(jnp.floor(value) + 2.0**52, jnp.int64).astype(jnp.int32)


def _find(axis: Axis, machine: Array, value: Array) -> Found:
    """Each operation waits for this twice, so it has few steps in a row."""
    weeks = jnp.floor(jnp.maximum(value - get(axis.steady, machine), 0) * get(axis.per_week, machine))
    value -= weeks * get(axis.week, machine)
    cell = _whole_part(jnp.minimum(value * get(axis.per_cell, machine), get(axis.last_cell, machine)))
    span = get(axis.span_at, get(axis.first_cell, machine) + cell)
    for level in reversed(range(2, axis.depth)):
        span = jnp.where(get(axis.begins, span + 2**level) <= value, span + 2**level, span)
    passed = (get(axis.begins, span + step) <= value for step in range(1, 2 ** min(axis.depth, 2)))
    return fence(Found(sum(passed, span), weeks))


def worked_by(hours: WorkingTime, machine: Array, time: Array) -> Array:
    span, weeks = _find(hours.clock, machine, time)
    folded = time - weeks * get(hours.clock.week, machine)
    done = jnp.minimum(folded - get(hours.closed, span), get(hours.work.begins, span + 1))
    return done + weeks * get(hours.work.week, machine)


def _clock_at(hours: WorkingTime, machine: Array, work: Array, found: Found) -> Array:
    closed_in_a_week = get(hours.clock.week, machine) - get(hours.work.week, machine)
    return work + get(hours.closed, found.span) + found.weeks * closed_in_a_week


def start_after(hours: WorkingTime, machine: Array, work: Array) -> Array:
    """When the machine goes on, once it has done so much work."""
    return _clock_at(hours, machine, work, _find(hours.work, machine, work))


def moment_of(hours: WorkingTime, machine: Array, work: Array) -> Array:
    """When so much work is done."""
    work = jnp.maximum(work, 1)
    return _clock_at(hours, machine, work, _find(hours.work, machine, work - 1))


class Run(NamedTuple):
    work: Array  # before it
    end: Array  # on the clock
    overrun: Array  # beyond the longest span that is left, if it may not pause


def run(hours: WorkingTime, machine: Array, work: Array, time: Array, unbroken: Array | None) -> Run:
    """Of an operation that may begin after `work`."""
    found, overrun = _find(hours.work, machine, work + time - 1), jnp.zeros_like(time)
    if unbroken is not None and (longer := hours.longer) is not None:
        begins, folded = hours.work.begins, found.weeks * get(hours.work.week, machine)

        # The spans before that of its end lie within its own time, so they are too short.
        def too_short(span: Array) -> Array:
            return unbroken & (get(begins, span + 1) - get(begins, span) < time)

        span = repeat_while(too_short, hours.most_hops, lambda span: get(longer, span), found.span)
        found = found._replace(span=span)
        work = jnp.where(unbroken & (time > 0), jnp.maximum(work, get(begins, span) + folded), work)
        overrun = jnp.where(too_short(span), time - (get(begins, span + 1) - get(begins, span)), 0)
    return Run(work, _clock_at(hours, machine, work + time, found), overrun)
