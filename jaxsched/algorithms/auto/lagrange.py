"""A time-indexed Lagrangian bound on weighted completion or tardiness.

Each class has a price in each cell of a time grid, in place of its limit on teams. A unit's cheapest
plan is then a running minimum up its tree, once for each product. Times are rounded down to the
grid, and prices and weights to integers, so the value is exact and no rounding can lift it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import BEFORE, JobArrays, fold_links
from jaxsched.kernels.loops import Scalar, each, fence, get, indices, native, put, put_window, repeat, take, window
from jaxsched.models.relaxation import Relaxation

_FAR = 2**61
_MOMENTUM = 0.9
_STEP_CELLS = 2_000_000  # steps of the ascent in one of the search, times the cells of its table


def _running(values: Array, combine: Callable[[Array, Array], Array], first: int) -> Array:
    def one(cell: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        total, totals = carry
        total = fence(combine(total, get(values, cell)))
        return total, put(totals, cell, total)

    _, totals = repeat(0, len(values), one, (jnp.asarray(first, values.dtype), jnp.zeros_like(values)))
    return totals


class _Plans(NamedTuple):
    starts: Int[Array, " rows"]
    used: Int[Array, "classes cells"]
    cost: Int[Array, ""]


@native
def dual(relaxed: Relaxation, prices: Float[Array, "classes cells"]) -> tuple[Array, Array, Array]:
    """The bound in ticks, a supergradient (teams used beyond capacity), and each row's start."""
    classes, cells = prices.shape
    cell = indices(cells)
    spare = len(relaxed.parent) - 1
    prices = jnp.clip(prices * relaxed.price_scale, 0, 64 * relaxed.price_scale).astype(jnp.int64)
    # The cost before each cell. Beyond the grid, time is free.
    paid = _running(jnp.pad(prices, ((0, 0), (1, cells))).reshape(-1), jnp.add, 0).reshape(classes, -1)

    def climb(row: Array, table: Array) -> Array:
        """Turn a row from its feeders' costs by start, into its sub-tree's by latest start."""
        kind, time, parent = (get(a, row) for a in (relaxed.team_class, relaxed.time, relaxed.parent))
        own = window(paid, (kind, time), (1, cells))[0] - window(paid, (kind, 0), (1, cells))[0]
        costs = (
            get(table, row)
            + own
            + get(relaxed.weight, row) * jnp.maximum(cell + time - get(relaxed.due, row), 0).astype(jnp.int64)
        )
        least = _running(jnp.where(cell < get(relaxed.head, row), _FAR, costs), jnp.minimum, _FAR)
        shift = jnp.minimum(time + get(relaxed.lag, row), cells)
        later = window(jnp.pad(least, (cells, 0), constant_values=_FAR), (cells - shift,), (cells,))
        fed, table = fence((jnp.minimum(get(table, parent) + later, _FAR), table))
        return put(put(table, parent, fed), row, least)

    table = repeat(0, relaxed.rows, climb, jnp.zeros((spare + 1, cells), jnp.int64))

    def descend(turn: Array, plans: _Plans) -> _Plans:
        starts, used, total = plans
        row = relaxed.rows - 1 - turn
        kind, time, parent, quantity = (
            get(a, row) for a in (relaxed.team_class, relaxed.time, relaxed.parent, relaxed.quantity)
        )
        least = get(table, row)
        is_last = parent == spare
        latest = jnp.where(is_last, cells - 1, get(starts, parent) - time - get(relaxed.lag, row))
        start = (least > get(least, latest)).sum(dtype=jnp.int32)
        busy = get(used, kind) + jnp.where((start <= cell) & (cell < start + time), quantity, 0)
        # A unit that ends beyond the grid pays at least for the wait.
        cost = jnp.where(is_last, jnp.minimum(least[-1], get(relaxed.weight, row) * (cells - get(relaxed.due, row))), 0)
        start, busy, cost, starts, used = fence((start, busy, cost, starts, used))
        return _Plans(put(starts, row, start), put(used, kind, busy), total + quantity.astype(jnp.int64) * cost)

    start = _Plans(jnp.zeros_like(relaxed.parent), jnp.zeros_like(relaxed.capacity), jnp.int64(0))
    starts, used, total = repeat(0, relaxed.rows, descend, start)
    value = total - _running((prices * relaxed.capacity.astype(jnp.int64)).reshape(-1), jnp.add, 0)[-1]
    return value * relaxed.worth, (used - relaxed.capacity).astype(jnp.float32), starts


class Ascent(NamedTuple):
    prices: Float[Array, "classes cells"]  # as multiples of the price scale
    optimiser: Any
    starts: Float[Array, "rows cells"]  # how often each row began in each cell; late steps weigh most
    bound: Float[Array, ""]


def _optimiser(rate: Scalar) -> Any:
    import optax  # slow to import, and not needed when compiled code is cached

    return optax.sgd(rate * (1 - _MOMENTUM), _MOMENTUM)


def is_worthwhile(relaxed: Relaxation) -> bool:
    """A grid on which most times round down to nothing gives no bound worth its time."""
    return bool(relaxed.time.sum() >= relaxed.rows)


def first_ascent(relaxed: Relaxation) -> Ascent:
    prices = jnp.zeros(relaxed.capacity.shape, jnp.float32)
    starts = jnp.zeros((len(relaxed.parent), prices.shape[1]), jnp.float32)
    return Ascent(prices, _optimiser(0.0).init(prices), starts, jnp.float64(0))


@native
def ascend(relaxed: Relaxation, ascent: Ascent, rate: Array, weight: Array, steps: Array) -> Ascent:
    teams = jnp.maximum(relaxed.capacity[:, -1:], 1).astype(jnp.float32)

    def one_step(_: Array, ascent: Ascent) -> Ascent:
        value, excess, starts = dual(relaxed, ascent.prices)
        updates, optimiser = _optimiser(rate).update(-excess / teams, ascent.optimiser)

        def count(row: Array, seen: Array) -> Array:
            corner = row, get(starts, row)
            return put_window(seen, corner, fence(window(seen, corner, (1, 1)) + weight))

        seen = repeat(0, relaxed.rows, count, ascent.starts)
        return Ascent(jnp.maximum(ascent.prices + updates, 0), optimiser, seen, jnp.maximum(ascent.bound, value))

    return repeat(0, steps, one_step, ascent)


@native
def planned_times(relaxed: Relaxation, starts: Array, share: Array, lead: Array) -> Float[Array, " operations"]:
    """Times to sort the operations by: a product's units take turns at its rows' usual starts.

    Unit e of q takes quantile `(e + share) / q` of the starts, plus `lead` of the operation's time.
    """
    cells = starts.shape[1]
    seen = _running(starts.reshape(-1).astype(jnp.float64), jnp.add, 0)

    def quantile(row: Array, unit: Array) -> Array:
        own = lax.dynamic_slice(seen, (row * cells,), (cells,))
        before = own[0] - window(starts, (row, 0), (1, 1))[0, 0]
        mark = before + (own[-1] - before) * (unit + share) / get(relaxed.quantity, row)
        return (own < fence(mark)).sum(dtype=jnp.int32)

    cell = each(quantile, relaxed.row_of, relaxed.unit_number)
    return cell + lead * take(relaxed.time, relaxed.row_of)


@native
def raise_bound(shop: JobArrays, ascent: Ascent, key: Array, rate: Scalar, progress: Array) -> tuple[Ascent, Array]:
    """Some steps of the ascent, and times to sort the operations by."""
    relaxed = shop.relaxation
    steps = max(1, _STEP_CELLS // ascent.starts.size)
    ascent = ascend(relaxed, ascent, rate * 0.01**progress, progress**4 + 1e-12, jnp.int32(steps))
    times = planned_times(relaxed, ascent.starts, *random.uniform(key, indices(2)))
    return ascent, _after_predecessors(shop, times, take(relaxed.time, relaxed.row_of))


@native
def _after_predecessors(shop: JobArrays, starts: Array, lengths: Array) -> Array:
    """Put starts off until they respect all the precedence, of which the bound keeps only a tree."""

    def put_off(rank: Array, starts: Array) -> Array:
        operation = get(shop.topological, rank)

        def later(start: Array, before: Array) -> Array:
            return jnp.maximum(
                start, jnp.where(before < shop.operations, get(starts, before) + get(lengths, before), 0)
            )

        return put(starts, operation, fence(fold_links(shop, BEFORE, operation, later, get(starts, operation))))

    return repeat(0, shop.operations, put_off, starts)
