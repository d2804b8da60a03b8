"""The bidirectional beam search of `flow_shop.beam`, a whole level at a time. Nodes are on the last axis."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxsched.algorithms.auto.beams import FAR
from jaxsched.algorithms.auto.flow_shop.beam import TINY, guide_of
from jaxsched.kernels import random
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.loops import Scalar, indices

_SAMPLE = 2**14  # children, among whom the cutoff is sought


class Level(NamedTuple):
    """Side 0 is the prefix. Side 1 is the suffix, which sees the machines in reverse."""

    ends: Float[Array, "2 machines width"]
    busy: Float[Array, "2 machines width"]
    places: Int[Array, "jobs width"]  # each job's position, or -1 if it has none yet
    prefix: Int[Array, " width"]  # its length
    is_there: Bool[Array, " width"]
    depth: Int[Array, ""]  # how many jobs each node fixes


def root(shop: FlowArrays, width: int) -> Level:
    jobs, machines = shop.times.shape
    idle, places = jnp.zeros((2, machines, width), jnp.float32), jnp.where(indices(jobs) < shop.jobs, -1, indices(jobs))
    places = jnp.broadcast_to(places[:, None].astype(jnp.int16), (jobs, width))
    return Level(idle, idle, places, jnp.zeros(width, jnp.int32), indices(width) == 0, jnp.int32(0))


def _children(times: Array, level: Level, side: int) -> tuple[Array, Array, Array]:
    """For each job as the next on one side: the machines' highest and mean bound, and idle shares."""
    (ends, busy), (far, far_busy) = (
        (level.ends[n][::way], level.busy[n][::way]) for n, way in ((side, 1), (1 - side, -1))
    )
    rests = times.sum(0)[:, None] - busy - far_busy + far
    end = bound = total = jnp.zeros((), jnp.float32)
    shares = ((far - far_busy + TINY) / (far + TINY)).sum(0)[None]
    for machine in range(len(ends)):
        start = jnp.maximum(end, ends[machine][None])
        end, through = start + times[:, machine, None], start + rests[machine][None]
        bound, total = jnp.maximum(bound, through), total + through
        shares += (start - busy[machine][None] + TINY) / (end + TINY)
    return bound, total / len(ends), shares


def _chosen(guide: Float[Array, "jobs width"], key: Array) -> tuple[Array, Array, Array]:
    """About the best `width`: each one's parent and job, and whether it is there. A sample stands in for a sort."""
    jobs, width = guide.shape
    count = min(_SAMPLE, guide.size)
    picks = indices(count) if count == guide.size else random.below(key, guide.size, indices(count))
    is_kept = (guide <= jnp.sort(guide.reshape(-1)[picks])[count * 31 // (32 * jobs)]) & (guide < FAR)
    counts = is_kept.sum(0, dtype=jnp.int32)
    firsts = counts.cumsum() - counts
    # Each parent is written at its first child's place, and stands for the places up to the next one.
    marks = jnp.zeros(width, jnp.int32).at[jnp.where(counts > 0, firsts, width)].set(indices(width), mode="drop")
    parent = lax.cummax(marks)
    left, job = indices(width) - firsts[parent], jnp.zeros(width, jnp.int32)
    for kept in is_kept[:, parent]:
        left -= kept
        job += left >= 0
    return parent, jnp.minimum(job, jobs - 1), indices(width) < counts.sum()


def descend(shop: FlowArrays, level: Level, limit: Array, idle_weight: Scalar, key: Array) -> Level:
    """The best children whose bound is below `limit`."""
    times, free = shop.times.astype(jnp.float32), (level.places < 0) & level.is_there[None]
    both = _children(times, level, 0), _children(times[:, ::-1], level, 1)
    forward, backward = (jnp.where(free & (bound < limit), limit * len(free) - bound, 0).sum(0) for bound, *_ in both)
    # The side with fewer children below the limit, or else with the higher bounds.
    side = jnp.where(level.depth < 2, level.depth == 1, forward > backward)
    bound, mean, shares = (jnp.where(side[None], back, front) for front, back in zip(*both, strict=True))
    guide = guide_of(shop, level.depth, bound, mean, shares, idle_weight)
    parent, job, is_there = _chosen(jnp.where(free & (bound < limit), guide, FAR), key)

    side, prefix, ends, busy = side[parent], level.prefix[parent], level.ends[..., parent], level.busy[..., parent]
    own = jnp.where(side[None], times[job, ::-1].T, times[job].T)
    rows, end = [], jnp.zeros((), jnp.float32)
    for ready, time in zip(jnp.where(side[None], ends[1], ends[0]), own, strict=True):
        rows.append(end := jnp.maximum(end, ready) + time)
    grows = jnp.stack([~side, side])[:, None]
    place = jnp.where(side, shop.jobs - level.depth - 1 + prefix, prefix).astype(jnp.int16)
    places = jnp.where(indices(len(times))[:, None] == job[None], place[None], level.places[:, parent])
    ends, busy = jnp.where(grows, jnp.stack(rows)[None], ends), busy + grows * own[None]
    return Level(ends, busy, places, prefix + ~side, is_there, level.depth + 1)


def leaves(level: Level, count: int) -> Int[Array, "count jobs"]:
    """The shortest orders of a last level. Those of nodes that are not there may be any."""
    makespans = jnp.where(level.is_there, (level.ends[0] + level.ends[1, ::-1]).max(0), FAR)
    return jnp.argsort(level.places[:, jnp.argsort(makespans)[:count]].T).astype(jnp.int32)
