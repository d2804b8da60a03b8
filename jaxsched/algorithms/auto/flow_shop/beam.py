"""Bidirectional beam search for the permutation flow shop, one node at a time.

A node fixes a prefix and a suffix of the order. The branching rule follows Libralesso, Focke,
Secardin and Jost (2022), and so does the guide, but for its weights. Buffers have a fixed capacity, and
the width is a traced number.

Side 0 is the prefix. Side 1 is the suffix, which sees the machines in reverse. A node has three rows
for each side, in that side's order of the machines: end, idle time and unscheduled load.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.auto.beams import FAR, Beam, columns_of, offer_children, slot_of
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.loops import Scalar, fence, get, member, put, repeat, when, window

TINY = 1e-3  # makes the idle share of a machine that has not started 1


def sided_times(shop: FlowArrays) -> tuple[Array, Array]:
    """The times as `[2, machines, columns]`: in their own narrow type, and as floats."""
    times = jnp.pad(shop.times.T, ((0, 0), (0, columns_of(shop) - len(shop.times))))
    times = jnp.stack([times, times[::-1]])
    return times, times.astype(jnp.float32)


def root_front(shop: FlowArrays) -> Array:
    loads = sided_times(shop)[1].sum(2)
    return jnp.pad(loads[:, None], ((0, 0), (2, 0), (0, 0))).reshape(-1)


def _build(shop: FlowArrays, beam: Beam) -> Beam:
    """Write the node at the cursor, from its parent and the job that it adds."""
    jobs, machines = shop.times.shape
    code = get(beam.queue, beam.cursor).astype(jnp.uint32)
    job, side, number = (part.astype(jnp.int32) for part in (code % jobs, code // jobs & 1, code // jobs >> 1))
    parent, slot = slot_of(beam, beam.level - 1, number), slot_of(beam, beam.level, beam.cursor)
    own, other = side * 3 * machines, (1 - side) * 3 * machines

    def through_machine(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        front, arrival = carry
        time = window(shop.times, (job, jnp.where(side == 0, k, machines - 1 - k)), (1, 1))[0, 0]
        time = time.astype(jnp.float32)
        free = get(old, own + k)
        start = jnp.maximum(arrival, free)
        load = get(old, own + 2 * machines + k) - time
        front = put(front, own + k, start + time)
        front = put(front, own + machines + k, get(old, own + machines + k) + start - free)
        front = put(put(front, own + 2 * machines + k, load), other + 3 * machines - 1 - k, load)
        return front, start + time

    old, places, prefix = member((beam.fronts, beam.places, beam.prefix), parent)
    old, places, prefix, beam = fence((old, places, prefix, beam))
    front, _ = repeat(0, machines, through_machine, (old, jnp.float32(0)))
    place = jnp.where(side == 0, prefix, shop.jobs - beam.level + prefix)
    return beam._replace(
        fronts=put(beam.fronts, slot, front),
        places=put(beam.places, slot, put(places, job, place)),
        prefix=put(beam.prefix, slot, prefix + 1 - side),
    )


class _Side(NamedTuple):
    """For each job as the next on one side."""

    end: Array
    bound: Array


def _better_side(times: Array, front: Array, free: Array, limit: Array) -> Array:
    """The side with fewer children below the limit, or else with the higher bounds."""
    machines = times.shape[1]

    def through_machine(k: Array, sides: tuple[_Side, ...]) -> tuple[_Side, ...]:
        def extend(side: int, end: Array, bound: Array) -> _Side:
            own, other = side * 3 * machines, (1 - side) * 3 * machines
            time = get(times.reshape(2 * machines, -1), side * machines + k)
            rest = get(front, own + 2 * machines + k) + get(front, other + machines - 1 - k)
            ready, rest = fence((get(front, own + k).astype(time.dtype), rest.astype(time.dtype)))
            end = fence(jnp.maximum(end, ready) + time)
            return _Side(end, jnp.maximum(bound, end - time + rest))

        return tuple(extend(side, *pair) for side, pair in enumerate(sides))

    zeros = jnp.zeros_like(times[0, 0])
    sides: tuple[_Side, ...] = (_Side(zeros, zeros),) * 2
    sides = repeat(0, machines, through_machine, sides)
    forward, backward = (bound.astype(jnp.float32) for _, bound in sides)

    live = [(free & (bound < limit)).astype(jnp.float32) for bound in (forward, backward)]
    surplus = (live[0] - live[1]) * (limit * len(free)) + (live[1] * backward - live[0] * forward)
    return (surplus.sum() > 0).astype(jnp.int32)


class _Extension(NamedTuple):
    end: Array
    bound: Array  # a float's bits, which sort as it does. A maximum of floats in place becomes a slow masked store
    total: Array  # of the machines' bounds
    shares: Array  # of idle time, on this side
    far_shares: Array  # and on the other


def _extend(times: Array, front: Array, side: Array) -> tuple[Array, Array, Array]:
    """For each job as the next on one side: the machines' highest and mean bound, and idle shares."""
    machines = times.shape[1]
    own, other = side * 3 * machines, (1 - side) * 3 * machines

    def through_machine(k: Array, now: _Extension) -> _Extension:
        end, bound, total, shares, far_shares = now
        ready, idle, load = (get(front, own + row * machines + k) for row in range(3))
        far, far_idle = (get(front, other + row * machines - 1 - k) for row in (1, 2))
        ready, rest, busy = fence((ready, load + far, ready - idle))
        time = get(times.reshape(2 * machines, -1), side * machines + k)
        end = fence(jnp.maximum(end, ready) + time)
        shares += (end - time - busy + TINY) / (end + TINY)
        far_shares += (far_idle + TINY) / (far + TINY)
        least = end - time + rest
        return _Extension(end, jnp.maximum(bound, least.view(jnp.int32)), total + least, shares, far_shares)

    zeros = jnp.zeros_like(times[0, 0])
    found = repeat(0, machines, through_machine, _Extension(zeros, zeros.view(jnp.int32), zeros, zeros, jnp.float32(0)))
    return found.bound.view(jnp.float32), found.total / machines, found.shares + found.far_shares


def guide_of(shop: FlowArrays, level: Array, bound: Array, mean: Array, shares: Array, idle_weight: Scalar) -> Array:
    """Early on the bound says little, so idle time counts most. A leaf's guide is its makespan."""
    left = (shop.jobs - level - 1).astype(jnp.float32) / shop.jobs.astype(jnp.float32)
    return bound * (1 + left * (idle_weight * jnp.sqrt(left) * shares - 0.7)) + 0.04 * left * mean


def expand(shop: FlowArrays, times: tuple[Array, Array], beam: Beam, limit: Array, idle_weight: Array) -> Beam:
    """Build the node at the cursor, and score its children whose bound is below `limit`."""
    beam = when(beam.level > 0, lambda beam: _build(shop, beam), beam)
    slot = slot_of(beam, beam.level, beam.cursor)
    front = get(beam.fronts, slot)
    free = get(beam.places, slot) < 0

    side = jnp.where(beam.level < 2, beam.level, _better_side(times[0], front, free, limit))
    bound, mean, shares = _extend(times[1], front, side)
    guide = guide_of(shop, beam.level, bound, mean, shares, idle_weight)
    return offer_children(shop, beam, jnp.where(free & (bound < limit), guide, FAR), side)
