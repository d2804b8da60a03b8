"""Sorting by several objectives at once. Values have a row for each member, and less is better."""

import functools
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxsched.kernels.forms import on_cpu
from jaxsched.kernels.loops import G, fence, get, indices, member, native, put, repeat, take

Values = Float[Array, "members objectives"]
_PEELS = 4  # fronts that the wide form takes off before the host asks whether any member is left
_LARGEST = 1e300  # in place of infinity, of which there are no differences


class Archive(NamedTuple, Generic[G]):
    """The genome of a search for a front. A place whose values are infinite is empty."""

    genomes: G
    values: Values


def covers(some: Values, others: Values) -> Bool[Array, "some others"]:
    """Whether one is at least as good as the other in every objective."""
    return functools.reduce(jnp.logical_and, (a[:, None] <= b[None] for a, b in zip(some.T, others.T, strict=True)))


@native
def _ranks_in_order(columns: Array) -> Array:
    """Of members that are sorted by their values, so that only earlier ones can beat each."""

    def rank(place: Array, ranks: Array) -> Array:
        own = [get(column, place) for column in columns]
        no_worse = functools.reduce(jnp.logical_and, map(jnp.less_equal, columns, own))
        better = functools.reduce(jnp.logical_or, map(jnp.less, columns, own))
        return put(ranks, place, fence(jnp.where(no_worse & better, ranks + 1, 0).max()))

    return repeat(0, columns.shape[1], rank, jnp.zeros(columns.shape[1], jnp.int32))


def ranks_of(values: Values) -> Int[Array, " members"]:
    """0 for the members that none beats, 1 for those that only these beat, and so on."""
    count = len(values)
    if on_cpu() and count <= 2048:  # XLA hands a longer reduction to a library, which a routine cannot call
        *columns, order = lax.sort((*values.T, indices(count)), num_keys=values.shape[1])
        return jnp.zeros_like(order).at[order].set(_ranks_in_order(jnp.stack(columns)), unique_indices=True)
    is_covered = covers(values, values)
    beats = is_covered & ~is_covered.T

    def peel(_: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        ranks, is_left = now
        is_left = (beats & is_left[:, None]).any(0)
        return ranks + is_left, is_left

    first = jnp.zeros(count, jnp.int32), jnp.ones(count, bool)
    return lax.while_loop(lambda now: now[1].any(), functools.partial(repeat, 0, _PEELS, peel), first)[0]


def crowding_of(values: Values, ranks: Int[Array, " members"]) -> Float[Array, " members"]:
    """The gaps between each member's neighbours of its rank, as shares of their ranges. An end has infinity."""
    place = indices(len(values))

    def gaps(column: Array) -> Array:
        rank, value, order = lax.sort((ranks, column.clip(-_LARGEST, _LARGEST), place), num_keys=2)
        is_first = (rank != jnp.roll(rank, 1)) | (place == 0)
        is_last = jnp.roll(is_first, -1)
        first = lax.cummax(jnp.where(is_first, place, 0))
        last = lax.cummin(jnp.where(is_last, place, len(place)), reverse=True)
        width = take(value, last) - take(value, first)
        gap = (jnp.roll(value, -1) - jnp.roll(value, 1)) / jnp.where(width > 0, width, 1)
        return jnp.zeros_like(gap).at[order].set(jnp.where(is_first | is_last, jnp.inf, gap), unique_indices=True)

    return jax.vmap(gaps)(values.T).sum(0)


def joined(first: Archive[G], second: Archive[G]) -> Archive[G]:
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), first, second)


def merged(archive: Archive[G], new: Archive[G]) -> Archive[G]:
    """What nothing beats, without the most crowded if there is no room. A new member replaces its equal."""
    both = joined(new, archive)
    is_covered, place = covers(both.values, both.values), indices(len(both.values))
    is_dropped = (is_covered & (~is_covered.T | (place[:, None] < place[None]))).any(0)
    room = jnp.where(is_dropped, -1, crowding_of(both.values, is_dropped.astype(jnp.int32)))
    both = both._replace(values=jnp.where(is_dropped[:, None], jnp.inf, both.values))
    return member(both, jnp.argsort(-room)[: len(archive.values)])
