"""What the flow shops' beam searches share: banks of nodes, the choice of children, and passes of growing width."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, Integer

from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.loops import Scalar, fence, get, indices, put, repeat, when, window

_BINS = 256
FAR = 3e38  # stands for infinity, and stays finite in a difference


class Children(NamedTuple):
    """Children that are scored but not yet built."""

    guide: Float[Array, " room"]
    code: Int[Array, " room"]  # (parent * 2 + side) * jobs + job
    size: Int[Array, ""]
    cutoff: Float[Array, ""]  # a guide from here on cannot be among the best
    complete: Bool[Array, ""]  # no child was dropped but by its bound


class Beam(NamedTuple):
    """Nodes are in two banks: one level's parents, and the children that are built from them."""

    fronts: Float[Array, "nodes front"]  # what the kind of beam keeps of each node
    places: Integer[Array, "nodes jobs"]  # each job's position, or -1 if it has none yet
    prefix: Int[Array, " nodes"]  # the length of the prefix
    queue: Int[Array, " capacity"]  # the codes of this level's nodes
    size: Int[Array, ""]
    cursor: Int[Array, ""]
    level: Int[Array, ""]  # how many jobs this level's nodes fix
    width: Int[Array, ""]
    children: Children


def capacity_for(shop: FlowArrays) -> int:
    """A small shop needs no wide beam, and a large one has no time for it."""
    jobs, machines = shop.times.shape
    return min(2**10 if jobs <= 25 else 2**16, 2**36 // (jobs * jobs * (machines + 5)) + 1, 2**22 // machines)


def empty_beam(shop: FlowArrays, capacity: int, front: int) -> Beam:
    """`front` is how many numbers describe a node."""
    jobs = len(shop.times)
    room = 2 * capacity + jobs + 1
    zero = jnp.int32(0)
    return Beam(
        jnp.zeros((2 * capacity, front), jnp.float32),
        jnp.zeros((2 * capacity, columns_of(shop)), jnp.int16 if jobs < 2**15 else jnp.int32),
        jnp.zeros(2 * capacity, jnp.int32),
        jnp.zeros(capacity, jnp.int32),
        zero,
        zero,
        zero,
        zero,
        Children(jnp.zeros(room, jnp.float32), jnp.zeros(room, jnp.int32), zero, jnp.float32(0), jnp.bool_(True)),
    )


def columns_of(shop: FlowArrays) -> int:
    return -(-len(shop.times) // 32) * 32  # whole vectors, so that no loop has a scalar remainder


def restart(shop: FlowArrays, beam: Beam, width: Array, root: Array) -> Beam:
    """Begin a pass, from a root that fixes nothing."""
    job = indices(columns_of(shop))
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
    return children._replace(size=jnp.int32(0), cutoff=jnp.float32(FAR))


def slot_of(beam: Beam, level: Array, number: Array) -> Array:
    return (level & 1) * len(beam.queue) + number


class _Kept(NamedTuple):
    guide: Array
    code: Array
    size: Array
    spare: Scalar = 0  # places left for the children in the last bin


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


def offer_children(shop: FlowArrays, beam: Beam, guide: Float[Array, " columns"], side: Scalar) -> Beam:
    """Keep those children of the node at the cursor that can be among the best, and move on to the next node."""
    jobs, children, top = len(shop.times), beam.children, jnp.uint32(2**31)

    def collect(word: Array, kept: _Kept) -> _Kept:
        """Few children are wanted, so they are found 32 at a time, as the bits of a word."""
        is_wanted = window(guide, (32 * word,), (32,)) < children.cutoff
        wanted = fence((is_wanted * (top >> jnp.arange(32, dtype=jnp.uint32))).sum(dtype=jnp.uint32))

        def add(_: Array, now: tuple[_Kept, Array]) -> tuple[_Kept, Array]:
            kept, left = now
            job = 32 * word + lax.clz(left).astype(jnp.int32)
            code = (beam.cursor * 2 + side) * jobs + job
            kept = _Kept(put(kept.guide, kept.size, get(guide, job)), put(kept.code, kept.size, code), kept.size + 1)
            return kept, left ^ (top >> lax.clz(left))

        return repeat(0, lax.population_count(wanted).astype(jnp.int32), add, (kept, wanted))[0]

    kept = repeat(0, len(guide) // 32, collect, _Kept(children.guide, children.code, children.size))
    children = children._replace(guide=kept.guide, code=kept.code, size=kept.size)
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
    parent = slot_of(beam, beam.level - 1, code // jobs >> 1)
    places = get(beam.places, parent).astype(jnp.int32)
    places = jnp.where(places < 0, get(beam.prefix, parent), places)  # one place is left
    return repeat(0, jobs, lambda job, order: put(order, get(places, job), job), indices(jobs))


_GROWTH = 8.0  # of the width from one pass to the next


def next_width(beam: Beam, began: Array, progress: Array, share: Scalar) -> tuple[Array, Array]:
    """For the next pass, and whether that is worth making, if passes may take a `share` of the budget."""
    # Time grows in step with the width. The last pass takes all that is left of the share.
    room = (share - progress) / jnp.maximum(progress - began, 1e-6)
    growth = jnp.where(room < 2 * _GROWTH, room, jnp.minimum(_GROWTH, room / _GROWTH))
    width = jnp.minimum(beam.width.astype(jnp.float32) * growth, len(beam.queue)).astype(jnp.int32)
    return width, 2 * width > 3 * beam.width


class Expanding(NamedTuple):
    nodes: Array
    beam: Beam


def expand_some(shop: FlowArrays, beam: Beam, most: Scalar, expand: Callable[[Beam], Beam]) -> tuple[Array, Beam]:
    """Expand nodes until the pass is over, or `most` are done. Returns their count too."""
    return lax.while_loop(
        lambda now: (now.nodes < most) & ~is_over(shop, now.beam),
        lambda now: Expanding(now.nodes + 1, expand(now.beam)),
        Expanding(jnp.int32(0), beam),
    )
