"""The flow-shop decoders, as plain scans over the positions. `flow_tiles` has their tuned form.

Members are on the last axis, where a GPU reads them side by side.
"""

import itertools
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from jaxsched.kernels.decoders import flow_tiles
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.loops import Scalar, Tree, indices, take, tuned_as

_MOST_UNROLLED = 64  # machines; compile time grows with it
_NEVER = 2**31 - 1

ByMachine = list[Int[Array, " members"]] | Int[Array, "machines members"]  # a value for each machine


def _as_row(values: Int[Array, "machines members"]) -> ByMachine:
    """As a list, a row stays in a GPU's registers, and a step down the machines is one kernel."""
    return list(values) if len(values) <= _MOST_UNROLLED else values


def _times(shop: FlowArrays, jobs: Int[Array, " members"]) -> ByMachine:
    """A job past the last stands for none."""
    return _as_row(take(jnp.pad(shop.times, ((0, 1), (0, 0))), jobs).T.astype(jnp.int32))


def _ends_after(free: ByMachine, times: ByMachine) -> ByMachine:
    """A job starts on a machine once it has left the one before, and this one is free."""

    def visit(arrival: Array, machine: Tree) -> Array:
        free, time = machine
        return jnp.maximum(arrival, free) + time

    if isinstance(free, list):
        return list(itertools.accumulate(zip(free, times, strict=True), visit, initial=free[0]))[1:]
    return lax.scan(lambda arrival, machine: (visit(arrival, machine),) * 2, free[0], (free, times))[1]


def _offsets_after(offsets: ByMachine, times: ByMachine) -> ByMachine:
    """No-idle: the least time by which each machine ends after the one before it."""
    if isinstance(offsets, list):
        before = [0, *times[:-1]]
        return [jnp.maximum(gap - lost, 0) + time for gap, lost, time in zip(offsets, before, times, strict=True)]
    return jnp.maximum(offsets - jnp.pad(jnp.asarray(times)[:-1], ((1, 0), (0, 0))), 0) + jnp.asarray(times)


def _idle(shop: FlowArrays, orders: Array) -> ByMachine:
    return _as_row(jnp.zeros((shop.times.shape[1], len(orders)), jnp.int32))


def _last_ends(shop: FlowArrays, orders: Array) -> Int[Array, "machines members"]:
    """When each machine is done."""
    add_job = _offsets_after if shop.no_idle else _ends_after
    last, _ = lax.scan(
        lambda row, jobs: (add_job(row, _times(shop, jobs)), None), _idle(shop, orders), orders.T, unroll=4
    )
    return jnp.cumsum(jnp.asarray(last), 0, jnp.int32) if shop.no_idle else jnp.asarray(last)


def flow_ends(shop: FlowArrays, orders: Int[Array, "members jobs"]) -> Int[Array, "jobs machines members"]:
    """When the job at each position ends on each machine."""

    def forwards(free: ByMachine, jobs: Array) -> tuple[ByMachine, Array]:
        ends = _ends_after(free, _times(shop, jobs))
        return ends, jnp.asarray(ends)

    def backwards(ends: Array, jobs: Array) -> tuple[Array, Array]:
        return ends - jnp.asarray(_times(shop, jobs)), ends

    if shop.no_idle:  # with no pauses, a machine's last end gives all its others
        return lax.scan(backwards, _last_ends(shop, orders), orders.T, reverse=True)[1]
    return lax.scan(forwards, _idle(shop, orders), orders.T)[1]


@tuned_as(flow_tiles.makespans)
def flow_makespans(shop: FlowArrays, orders: Int[Array, "members jobs"]) -> Int[Array, " members"]:
    """The makespan of each order, in ticks."""
    return _last_ends(shop, orders)[-1]


@tuned_as(flow_tiles.insertions)
def insertion_makespans(
    shop: FlowArrays, orders: Int[Array, "members jobs"], length: Scalar, job: Int[Array, " members"]
) -> Int[Array, "members jobs"]:
    """The makespan of the first `length` jobs of each order with `job` put in at each position.

    Positions past `length` get the largest int32.
    """
    place = indices(orders.shape[1])[None]
    orders = jnp.where(place < length, orders, len(shop.times))
    costs = (_by_decoding if shop.no_idle else _by_heads_and_tails)(shop, orders, job)
    return jnp.where(place <= length, costs.T, _NEVER)


def _by_heads_and_tails(shop: FlowArrays, orders: Array, job: Array) -> Int[Array, "jobs members"]:
    """Taillard's way: a path runs through the jobs before, the new job, and the jobs after."""
    heads = jnp.pad(flow_ends(shop, orders)[:-1], ((1, 0), (0, 0), (0, 0)))
    tails = flow_ends(replace(shop, times=shop.times[:, ::-1]), orders[:, ::-1])[::-1, ::-1]

    def through(head: Array, tail: Array) -> Array:
        return (jnp.asarray(_ends_after(_as_row(head), _times(shop, job))) + tail).max(0)

    return jax.vmap(through)(heads, tails)


def _by_decoding(shop: FlowArrays, orders: Array, job: Array) -> Int[Array, "jobs members"]:
    place = indices(orders.shape[1])

    def at(target: Array) -> Array:
        shifted = jnp.where(place[None] < target, orders, jnp.roll(orders, 1, axis=1))
        return flow_makespans(shop, jnp.where(place[None] == target, job[:, None], shifted))

    return lax.map(at, place, batch_size=max(1, 2**16 // len(orders)))
