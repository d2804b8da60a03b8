"""The tuned form of the flow-shop decoders: makespans, and all insertion positions.

A tile of sequences is evaluated at once, one in each SIMD lane. Its times are kept in sequence
order, in rows of `machines * lanes` numbers such that each row depends on the row before alone.
For a permutation shop a row is an anti-diagonal of the position-machine grid; for a no-idle shop
it is a position. Rows are flat because XLA vectorises no in-place update of more dimensions.
"""

import functools
import operator
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Int, Integer

from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.loops import (
    Scalar,
    T,
    each,
    fence,
    get,
    indices,
    put,
    put_window,
    repeat,
    take,
    window,
)

LANES = 32  # 16-bit lanes in a 512-bit register
_MOST_UNROLLED = 64  # machines; compile time grows with it


class Tile(NamedTuple):
    """Buffers that are updated in place. Each has a border of zeros, which saves every branch."""

    times: Integer[Array, "rows+2 row"]  # row r stands at r + 1
    spare: Integer[Array, "rows+2 row"]
    heads: Integer[Array, "rows+1 bordered_row"]  # row r, machine k at [r + 1, k + 1]
    tails: Integer[Array, "rows+1 bordered_row"]  # and here at [r, k]


def empty_tile(shop: FlowArrays, lanes: int) -> Tile:
    jobs, machines = shop.times.shape
    times = jnp.zeros((shop.rows(jobs) + 2, machines * lanes), shop.times.dtype)
    sums = jnp.zeros((shop.rows(jobs) + 1, (machines + 1) * lanes), shop.times.dtype)
    return Tile(times, times, sums, sums)


def _fold_times(
    shop: FlowArrays,
    orders: Array,
    length: Scalar,
    positions: Scalar,
    add: Callable[[T, Array, Array, Array], T],
    total: T,
) -> T:
    """Accumulate `add(total, position, machine, int32 times of the lanes)`, in sequence order.

    Times are zero from `length` on, and on the few more machines that fill the last word.
    """
    jobs, machines = shop.times.shape
    # Gathering is the cost here, so short times are fetched several machines at a time.
    width, bits = shop.packing, 32 // shop.packing
    table = jnp.pad(shop.times, ((0, 1), (0, -machines % width))).astype(jnp.uint32)
    table = functools.reduce(operator.or_, (table[:, part::width] << part * bits for part in range(width))).T

    def add_position(position: Array, total: T) -> T:
        row = fence(jnp.where(position < length, get(orders, position), jobs).astype(jnp.uint32))

        def add_word(word: Array, total: T) -> T:
            packed = fence(take(get(table, word), row))
            for part in range(width):
                times = packed >> part * bits & jnp.uint32(2**bits - 1)
                total = add(total, position, word * width + part, times.astype(jnp.int32))
            return total

        return repeat(0, len(table), add_word, total)

    return repeat(0, positions, add_position, total)


def load(shop: FlowArrays, tile: Tile, orders: Int[Array, "jobs lanes"], length: Scalar) -> Tile:
    """Fill the tile with the times of the first `length` jobs of each order."""
    machines, lanes = shop.times.shape[1], orders.shape[1]

    def store(rows: Array, position: Array, machine: Array, times: Array) -> Array:
        row = jnp.where(machine < machines, 1 + position + shop.skew * machine, 0)  # else zeros on the border
        return put_window(rows, (row, machine * lanes), times.astype(rows.dtype)[None])

    return tile._replace(times=_fold_times(shop, orders, length, shop.jobs, store, tile.times))


def _makespans(shop: FlowArrays, orders: Int[Array, "jobs lanes"]) -> Int[Array, " lanes"]:
    """It keeps one row of ends, or in a no-idle shop of offsets, and so needs no tile."""
    machines, zeros = shop.times.shape[1], jnp.zeros_like(orders[0])

    def add_end(carry: tuple[Array, Array], position: Array, machine: Array, times: Array) -> tuple[Array, Array]:
        ends, end = carry
        end, ends = fence((jnp.maximum(get(ends, machine), jnp.where(machine > 0, end, 0)) + times, ends))
        return put(ends, machine, end), end

    def add_offset(carry: tuple[Array, Array], position: Array, machine: Array, times: Array) -> tuple[Array, Array]:
        offsets, before = carry
        offset, offsets = fence((jnp.maximum(get(offsets, machine) - before * (machine > 0), 0) + times, offsets))
        return put(offsets, machine, offset), times

    start = jnp.broadcast_to(zeros, (machines + shop.packing, len(zeros))), zeros
    rows, last = _fold_times(shop, orders, shop.jobs, shop.jobs, add_offset if shop.no_idle else add_end, start)
    return rows.sum(0, jnp.int32) if shop.no_idle else last


def _shift(
    shop: FlowArrays, tile: Tile, position: Int[Array, " lanes"], mix: Callable[[Array, Array, Array], Array]
) -> Tile:
    """Rewrite the times row by row, as `mix(row, cells before position, cells at it)`."""
    jobs, machines = shop.times.shape
    # A comparison as narrow as the times keeps the whole shift in 16-bit lanes.
    narrow = shop.times.dtype == jnp.uint16 and jobs + machines < 2**15
    dtype = jnp.int16 if narrow else jnp.int32
    at = (1 + shop.skew * indices(machines)[:, None] + position[None]).astype(dtype).reshape(-1)

    def write(row: Array, times: Array) -> Array:
        return put(times, row, mix(row, row.astype(dtype) < at, row.astype(dtype) == at))

    times = repeat(1, shop.rows(shop.jobs) + 1, write, tile.spare)
    return tile._replace(times=times, spare=tile.times)


def remove(shop: FlowArrays, tile: Tile, position: Int[Array, " lanes"]) -> Tile:
    """Take one job out of each lane."""

    def mix(row: Array, before: Array, _: Array) -> Array:
        return jnp.where(before, get(tile.times, row), get(tile.times, row + 1))

    return _shift(shop, tile, position, mix)


def insert(shop: FlowArrays, tile: Tile, position: Int[Array, " lanes"], new: Integer[Array, "machines lanes"]) -> Tile:
    """Put one job into each lane."""
    flat = new.reshape(-1)

    def mix(row: Array, before: Array, at: Array) -> Array:
        return jnp.where(before, get(tile.times, row), jnp.where(at, flat, get(tile.times, row - 1)))

    return _shift(shop, tile, position, mix)


def _sweep(shop: FlowArrays, tile: Tile, length: Scalar, *, backward: bool) -> Array:
    """Heads or tails. In a no-idle shop, the least time by which a machine ends after the last."""
    lanes, rows = tile.heads.shape[1] - tile.times.shape[1], shop.rows(length)

    def advance(turn: Array, table: Array) -> Array:
        row = rows - 1 - turn if backward else turn
        times, known = get(tile.times, row + 1), get(table, row + 1 if backward else row)
        if not shop.no_idle:
            new = jnp.maximum(known[lanes:], known[:-lanes]) + times
        elif backward:
            new = jnp.maximum(known[: -2 * lanes], times[lanes:]) - times[lanes:] + times[:-lanes]
        else:
            new = jnp.maximum(known[2 * lanes :], times[:-lanes]) - times[:-lanes] + times[lanes:]
        corner = (row, 0) if backward else (row + 1, known.size - new.size)
        return put_window(table, corner, new[None])

    table = put(tile.tails, rows, jnp.zeros_like(tile.tails[0])) if backward else tile.heads
    return repeat(0, rows, advance, table)


def _over_machines(count: int, body: Callable[[Scalar, T], T], state: T) -> T:
    # Unrolled, the chain down the machines is one fused loop whose carry stays in registers.
    if count > _MOST_UNROLLED:
        return repeat(0, count, body, state)
    for machine in range(count):
        state = body(machine, state)
    return state


def evaluate_insertions(
    shop: FlowArrays, tile: Tile, length: Scalar, new: Integer[Array, "machines lanes"]
) -> tuple[Tile, Int[Array, "jobs lanes"]]:
    """The makespan with the `new` job before each position. Past `length`, meaningless."""
    (jobs, machines), lanes = shop.times.shape, new.shape[1]
    heads = _sweep(shop, tile, length, backward=False)
    tails = _sweep(shop, tile, length, backward=True)
    tile = tile._replace(heads=heads, tails=tails)

    def column(table: Array, row: Scalar, machine: Scalar) -> Array:
        return window(table, (row, machine * lanes), (jobs, lanes))

    def time_on(machine: Scalar) -> Array:
        return window(new, (machine, 0), (1, lanes))

    def through_machine(k: Scalar, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        end, longest = carry
        end = jnp.maximum(end, column(heads, k, k + 1)) + time_on(k)
        return end, jnp.maximum(longest, end + column(tails, k, k))

    def through_pair(k: Scalar, total: Array) -> Array:
        lead = jnp.maximum(column(heads, 0, k + 2), time_on(k)) - time_on(k) + time_on(k + 1)
        return total + jnp.maximum(lead, column(tails, 0, k)).astype(jnp.int32)

    if not shop.no_idle:
        zeros = jnp.zeros((jobs, lanes), new.dtype)
        # Fenced while it is narrow, or the whole chain runs in vectors of half the width.
        return tile, fence(_over_machines(machines, through_machine, (zeros, zeros))[1]).astype(jnp.int32)

    # Each pair of neighbouring machines is a two-machine shop. Their loads telescope to the first
    # machine's before the new job and the last machine's after it.
    def shift_load(position: Array, loads: Array) -> Array:
        row = get(tile.times, position + 1).astype(jnp.int32)
        return put(loads, position + 1, get(loads, position) + row[:lanes] - row[-lanes:])

    loads = repeat(0, length, shift_load, jnp.zeros((jobs, lanes), jnp.int32))
    last_load = repeat(1, length + 1, lambda row, total: total + get(tile.times, row)[-lanes:], jnp.zeros_like(new[0]))
    loads += (new[0].astype(jnp.int32) + last_load.astype(jnp.int32))[None]
    return tile, _over_machines(machines - 1, through_pair, loads)


def in_tiles(function: Callable[..., Array], *populations: Array) -> Array:
    """Apply a function of lane-last arrays to a population, a cache-sized tile at a time."""
    members = len(populations[0])
    lanes = min(LANES, members)

    def tiled(array: Array) -> Array:
        array = jnp.pad(array, [(0, -members % lanes)] + [(0, 0)] * (array.ndim - 1))
        return jnp.moveaxis(array.reshape(-1, lanes, *array.shape[1:]), 1, -1)

    result = each(function, *map(tiled, populations))
    return jnp.moveaxis(result, -1, 1).reshape(-1, *result.shape[1:-1])[:members]


def makespans(shop: FlowArrays, orders: Int[Array, "members jobs"]) -> Int[Array, " members"]:
    return in_tiles(lambda tile: _makespans(shop, tile), orders)


def insertions(
    shop: FlowArrays, orders: Int[Array, "members jobs"], length: Scalar, job: Int[Array, " members"]
) -> Int[Array, "members jobs"]:

    def makespans(orders: Array, job: Array) -> Array:
        tile = load(shop, empty_tile(shop, len(job)), orders, length)
        _, costs = evaluate_insertions(shop, tile, length, take(shop.times, job).T)
        return jnp.where(indices(len(costs))[:, None] <= length, costs, jnp.iinfo(jnp.int32).max)

    return in_tiles(makespans, orders, job)
