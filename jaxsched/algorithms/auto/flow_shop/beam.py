"""Bidirectional beam search for the permutation flow shop, one node at a time.

A node fixes a prefix and a suffix of the order. The branching rule follows Libralesso, Focke,
Secardin and Jost (2022), and so does the guide, but for its weights. Buffers have a fixed capacity, and
the width is a traced number.

Side 0 is the prefix. Side 1 is the suffix, which sees the machines in reverse.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int, Integer

from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.loops import Scalar, fence, get, indices, member, put, repeat, when, window

_BINS = 256
_TINY = 1e-3  # makes the idle share of a machine that has not started 1
_FAR = 3e38  # stands for infinity, and stays finite in a difference


class Children(NamedTuple):
    """Children that are scored but not yet built."""

    guide: Float[Array, " room"]
    code: Int[Array, " room"]  # (parent * 2 + side) * jobs + job
    size: Int[Array, ""]
    cutoff: Float[Array, ""]  # a guide from here on cannot be among the best
    complete: Bool[Array, ""]  # no child was dropped but by its bound


class Beam(NamedTuple):
    """Nodes are in two banks: one level's parents, and the children that are built from them."""

    # Rows, each in its own side's machine order: end, idle time, unscheduled load.
    fronts: Float[Array, "nodes 2*3*machines"]
    places: Integer[Array, "nodes jobs"]  # each job's position, or -1 if it has none yet
    prefix: Int[Array, " nodes"]  # the length of the prefix
    queue: Int[Array, " capacity"]  # the codes of this level's nodes
    size: Int[Array, ""]
    cursor: Int[Array, ""]
    level: Int[Array, ""]  # how many jobs this level's nodes fix
    width: Int[Array, ""]
    children: Children


def empty_beam(shop: FlowArrays, capacity: int) -> Beam:
    jobs, machines = shop.times.shape
    room = 2 * capacity + jobs + 1
    zero = jnp.int32(0)
    return Beam(
        jnp.zeros((2 * capacity, 6 * machines), jnp.float32),
        jnp.zeros((2 * capacity, _columns(shop)), jnp.int16 if jobs < 2**15 else jnp.int32),
        jnp.zeros(2 * capacity, jnp.int32),
        jnp.zeros(capacity, jnp.int32),
        zero,
        zero,
        zero,
        zero,
        Children(jnp.zeros(room, jnp.float32), jnp.zeros(room, jnp.int32), zero, jnp.float32(0), jnp.bool_(True)),
    )


def _columns(shop: FlowArrays) -> int:
    return -(-len(shop.times) // 32) * 32  # whole vectors, so that no loop has a scalar remainder


def sided_times(shop: FlowArrays) -> tuple[Array, Array]:
    """The times as `[2, machines, columns]`: in their own narrow type, and as floats."""
    times = jnp.pad(shop.times.T, ((0, 0), (0, _columns(shop) - len(shop.times))))
    times = jnp.stack([times, times[::-1]])
    return times, times.astype(jnp.float32)


def restart(shop: FlowArrays, beam: Beam, width: Array) -> Beam:
    """Begin a pass, from a root that fixes nothing."""
    machines = shop.times.shape[1]
    job = indices(_columns(shop))
    loads = sided_times(shop)[1].sum(2)
    root = jnp.pad(loads[:, None], ((0, 0), (2, 0), (0, 0))).reshape(6 * machines)
    return beam._replace(
        fronts=put(beam.fronts, 0, root),
        places=put(beam.places, 0, jnp.where(job < shop.jobs, -1, job)),
        prefix=put(beam.prefix, 0, 0),
        size=jnp.int32(1),
        cursor=jnp.int32(0),
        level=jnp.int32(0),
        width=width,
        children=_emptied(beam.children)._replace(complete=jnp.bool_(True)),
    )


def _emptied(children: Children) -> Children:
    return children._replace(size=jnp.int32(0), cutoff=jnp.float32(_FAR))


def _slot(beam: Beam, level: Array, number: Array) -> Array:
    return (level & 1) * len(beam.queue) + number


def _build(shop: FlowArrays, beam: Beam) -> Beam:
    """Write the node at the cursor, from its parent and the job that it adds."""
    jobs, machines = shop.times.shape
    code = get(beam.queue, beam.cursor).astype(jnp.uint32)
    job, side, number = (part.astype(jnp.int32) for part in (code % jobs, code // jobs & 1, code // jobs >> 1))
    parent, slot = _slot(beam, beam.level - 1, number), _slot(beam, beam.level, beam.cursor)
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
    bound: Array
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
        shares += (end - time - busy + _TINY) / (end + _TINY)
        far_shares += (far_idle + _TINY) / (far + _TINY)
        return _Extension(end, jnp.maximum(bound, end - time + rest), total + (end - time + rest), shares, far_shares)

    zeros = jnp.zeros_like(times[0, 0])
    found = repeat(0, machines, through_machine, _Extension(zeros, zeros, zeros, zeros, jnp.float32(0)))
    return found.bound, found.total / machines, found.shares + found.far_shares


class _Kept(NamedTuple):
    guide: Array
    code: Array
    size: Array
    spare: Scalar = None  # places left for the children in the last bin


def _keep_best(children: Children, width: Array) -> Children:
    """Cut the children down to `width`. A histogram finds the cutoff, where a sort would be slow."""
    guide, count = children.guide, children.size

    def widen(i: Array, span: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = span
        return jnp.minimum(low, get(guide, i)), jnp.maximum(high, get(guide, i))

    low, high = repeat(1, count, widen, (guide[0], guide[0]))
    scale = (_BINS - 1) / jnp.maximum(high - low, 1e-20)

    def bin_of(value: Array) -> Array:
        return ((value - low) * scale).astype(jnp.int32)

    def tally(i: Array, bins: Array) -> Array:
        at = bin_of(get(guide, i))
        return put(bins, at, get(bins, at) + 1)

    bins = repeat(0, count, tally, jnp.zeros(_BINS, jnp.int32))

    def fill(at: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        last_bin, spare = carry
        fits = (last_bin == at) & (get(bins, at) < spare)
        return last_bin + fits, spare - jnp.where(fits, get(bins, at), 0)

    last_bin, spare = repeat(0, _BINS, fill, (jnp.int32(0), width))

    def compact(i: Array, kept: _Kept) -> _Kept:
        value, code, kept = fence((get(kept.guide, i), get(kept.code, i), kept))
        on_edge = (bin_of(value) == last_bin) & (kept.spare > 0)
        size = kept.size + ((bin_of(value) < last_bin) | on_edge)
        return _Kept(put(kept.guide, kept.size, value), put(kept.code, kept.size, code), size, kept.spare - on_edge)

    kept = repeat(0, count, compact, _Kept(guide, children.code, jnp.int32(0), spare))
    cutoff = jnp.minimum(low + (last_bin + 1).astype(jnp.float32) / scale, high)
    return Children(kept.guide, kept.code, kept.size, cutoff, jnp.bool_(False))


def expand(shop: FlowArrays, times: tuple[Array, Array], beam: Beam, limit: Array, idle_weight: Array) -> Beam:
    """Build the node at the cursor, and score its children whose bound is below `limit`."""
    jobs = len(shop.times)
    beam = when(beam.level > 0, lambda beam: _build(shop, beam), beam)
    slot = _slot(beam, beam.level, beam.cursor)
    front = get(beam.fronts, slot)
    free = get(beam.places, slot) < 0

    side = jnp.where(beam.level < 2, beam.level, _better_side(times[0], front, free, limit))
    bound, mean, shares = _extend(times[1], front, side)
    # Early on the bound says little, so idle time counts most. A leaf's guide is its makespan.
    left = (shop.jobs - beam.level - 1).astype(jnp.float32) / shop.jobs.astype(jnp.float32)
    guide = bound * (1 + left * (idle_weight * jnp.sqrt(left) * shares - 0.7)) + 0.04 * left * mean
    guide = jnp.where(free & (bound < limit), guide, _FAR)

    def collect(children: Children) -> Children:
        def add(job: Array, kept: _Kept) -> _Kept:
            code = (beam.cursor * 2 + side) * jobs + job
            wanted = get(guide, job) < children.cutoff
            return _Kept(
                put(kept.guide, kept.size, get(guide, job)), put(kept.code, kept.size, code), kept.size + wanted
            )

        kept = repeat(0, shop.jobs, add, _Kept(children.guide, children.code, children.size))
        return children._replace(guide=kept.guide, code=kept.code, size=kept.size)

    any_wanted = (guide < beam.children.cutoff).sum(dtype=jnp.int32) > 0
    children = when(any_wanted, collect, beam.children)
    last = beam.cursor + 1 == beam.size
    crowded = children.size > jnp.where(last, 1, 2) * beam.width
    children = when(crowded, lambda children: _keep_best(children, beam.width), children)
    beam = beam._replace(children=children, cursor=beam.cursor + 1)
    return when(last, _descend, beam)


def _descend(beam: Beam) -> Beam:
    codes, size = beam.children.code, beam.children.size
    return beam._replace(
        queue=repeat(0, size, lambda i, queue: put(queue, i, get(codes, i)), beam.queue),
        size=size,
        cursor=jnp.int32(0),
        level=beam.level + 1,
        children=_emptied(beam.children),
    )


def is_over(shop: FlowArrays, beam: Beam) -> Array:
    return (beam.size == 0) | (beam.level == shop.jobs)


def best_leaf(shop: FlowArrays, beam: Beam) -> Int[Array, " jobs"]:
    """The order of the best leaf, once a pass is over and `size` is not 0."""
    jobs = len(shop.times)
    guide = beam.children.guide  # a leaf's guide is its makespan
    leaf = repeat(1, beam.size, lambda i, at: jnp.where(get(guide, i) < get(guide, at), i, at), jnp.int32(0))
    code = get(beam.queue, leaf)
    parent = _slot(beam, beam.level - 1, code // jobs >> 1)
    places = get(beam.places, parent).astype(jnp.int32)
    places = jnp.where(places < 0, get(beam.prefix, parent), places)  # one place is left
    return repeat(0, jobs, lambda job, order: put(order, get(places, job), job), indices(jobs))
