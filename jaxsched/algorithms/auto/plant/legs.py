"""What a plant's moves are made of. A leg takes one operation to another place in the list."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from jaxsched.algorithms.auto.ordering import Carrying, carried, carrying
from jaxsched.algorithms.auto.plant.listing import Listing
from jaxsched.kernels.decoders.job_arrays import JobArrays, fold_links
from jaxsched.kernels.loops import get, repeat

MOST_LEGS = 12


class Scratch(NamedTuple):
    """That of `carried`."""

    deferred: Int[Array, " operations"]
    marks: Int[Array, " operations+machines"]
    stamp: Int[Array, ""]


class Moved(NamedTuple):
    listing: Listing
    scratch: Scratch
    first: Int[Array, ""]  # the span of places that were touched
    last: Int[Array, ""]


def new_scratch(shop: JobArrays) -> Scratch:
    return Scratch(*carrying(shop, shop.topological, shop.topological)[2:], jnp.int32(0))


def machine_of(shop: JobArrays, listing: Listing, operation: Array) -> Array:
    return get(shop.option_machine, get(listing.option, operation))


def option_on(shop: JobArrays, listing: Listing, operation: Array, machine: Array) -> Array:
    """Its option on a machine, or else the one that it has."""
    first, own = get(shop.first_option, operation), get(listing.option, operation)

    def look(option: Array, found: Array) -> Array:
        is_first = get(shop.option_machine, found) != machine
        return jnp.where(is_first & (get(shop.option_machine, option) == machine), option, found)

    return repeat(first, first + get(shop.option_count, operation), look, own) if shop.flexible else own


def next_on_machine(shop: JobArrays, listing: Listing, place: Array, machine: Array, step: Array) -> Array:
    """The place of the nearest operation in one direction, or one outside the list."""

    def passes(at: Array) -> Array:
        return (at >= 0) & (at < shop.operations) & (machine_of(shop, listing, get(listing.order, at)) != machine)

    return lax.while_loop(passes, lambda at: at + step, place + step)


def job_mate(shop: JobArrays, listing: Listing, operation: Array, step: Array) -> Array:
    """Its nearest successor in the list, or with a step of -1 its nearest predecessor. -1 if there is none."""

    def nearer(found: Array, other: Array) -> Array:
        closer = (found < 0) | (step * get(listing.places, other) < step * get(listing.places, found))
        return jnp.where((other < shop.operations) & closer, other, found)

    return fold_links(shop, (step > 0).astype(jnp.int32), operation, nearer, jnp.int32(-1))


def carry(shop: JobArrays, now: Moved, source: Array, target: Array, keeping: Array) -> Moved:
    (order, places, option, level), (deferred, marks, stamp) = now.listing, now.scratch
    order, places, deferred, marks = carried(
        shop, Carrying(order, places, deferred, marks), option, source, target, stamp + 1, keeping
    )
    span = jnp.minimum(now.first, jnp.minimum(source, target)), jnp.maximum(now.last, jnp.maximum(source, target))
    return Moved(Listing(order, places, option, level), Scratch(deferred, marks, stamp + 1), *span)


def end_of_job(shop: JobArrays, listing: Listing, operation: Array, step: Array) -> Array:
    """The farthest `job_mate` that a move has the legs for."""

    def onwards(_: Array, operation: Array) -> Array:
        mate = job_mate(shop, listing, operation, step)
        return jnp.where(mate < 0, operation, mate)

    return repeat(0, MOST_LEGS // 2, onwards, operation)
