"""The moves that only one rule calls for: back to a replan's old plan, and holding a job back."""

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.algorithms.auto.plant.legs import (
    MOST_LEGS,
    Moved,
    Scratch,
    carry,
    job_mate,
    machine_of,
    next_on_machine,
)
from jaxsched.algorithms.auto.plant.listing import Listing
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.loops import Scalar, fence, get, indices, put
from jaxsched.kernels.rules.calendars import Calendars
from jaxsched.kernels.rules.holding import Holding
from jaxsched.kernels.rules.rule import rule_of
from jaxsched.kernels.rules.stability import Stability
from jaxsched.kernels.rules.working_time import moment_of, worked_by


def restore(shop: JobArrays, listing: Listing, scratch: Scratch, key: Array) -> Moved:
    """Put a disturbed operation back as the old plan has it, and then a few that follow it there or in its job."""
    stability = rule_of(shop, Stability)
    assert stability
    pick, length, way, keeping = fence(random.uniform(key, indices(4)))

    def is_in_place(place: Array) -> Array:
        operation = get(listing.order, place)
        before = next_on_machine(shop, listing, place, machine_of(shop, listing, operation), jnp.int32(-1))
        followed = jnp.where(before < 0, -1, get(listing.order, before))
        is_kept = get(stability.is_kept, get(listing.option, operation))
        is_in_turn = (followed == get(stability.follows, operation)) | (get(stability.follows, operation) < 0)
        return ~get(stability.is_old, operation) | (is_kept & is_in_turn)

    first = (pick * shop.operations.astype(jnp.float32)).astype(jnp.int32)
    last = jnp.minimum(first + MOST_LEGS, shop.operations - 1)
    found = get(
        listing.order, lax.while_loop(lambda place: (place < last) & is_in_place(place), lambda place: place + 1, first)
    )

    def put_back(now: tuple[Moved, Array, Array]) -> tuple[Moved, Array, Array]:
        moved, operation, left = now
        listing, option, follows = moved.listing, get(stability.option, operation), get(stability.follows, operation)
        source, after = get(listing.places, operation), jnp.where(follows < 0, -1, get(listing.places, follows))
        before = next_on_machine(shop, listing, after, get(shop.option_machine, option), jnp.int32(1))
        target = jnp.where(
            before == source, source, jnp.clip(source, after + (source > after), before - (source < before))
        )
        following = jnp.where(
            way < 0.5, get(stability.leads, operation), job_mate(shop, listing, operation, jnp.int32(1))
        )
        option = jnp.where(get(stability.is_kept, own := get(listing.option, operation)), own, option)
        source, target, following, option, listing = fence((source, target, following, option, listing))
        moved = moved._replace(listing=listing._replace(option=put(listing.option, operation, option)))
        return carry(shop, moved, source, target, keeping < 0.5), following, left - 1

    def goes_on(now: tuple[Moved, Array, Array]) -> Array:
        return (now[1] >= 0) & get(stability.is_old, now[1]) & (now[2] > 0)

    begun, count = Moved(listing, scratch, first, first), (MOST_LEGS**length).astype(jnp.int32)
    return lax.while_loop(goes_on, put_back, (begun, found, count))[0]


def hold(shop: JobArrays, listing: Listing, scratch: Scratch, ends: Array, key: Array, time: Scalar) -> Moved:
    """Aim a job's end at its due date, at no time, or near its end. It may go where that belongs in the list."""
    holding = rule_of(shop, Holding)
    assert holding and listing.level is not None
    pick, kind, size, side, follows = fence(random.uniform(key, indices(5)))
    operation = get(holding.waiting, (pick * holding.count.astype(jnp.float32)).astype(jnp.int32))
    step, source = get(holding.step, operation), get(listing.places, operation)
    near = get(ends, operation) + jnp.sign(side - 0.5) * step * jnp.floor(jnp.maximum(8 * time / step, 2) ** size)
    end = jnp.where(kind < 0.2, get(holding.due, operation), jnp.where(kind < 0.25, 0, near))
    if calendars := rule_of(shop, Calendars):  # mostly before closed time, where it would end after it
        own = calendars.hours_for(get(listing.option, operation))
        before = moment_of(calendars.hours, own, worked_by(calendars.hours, own, jnp.maximum(end, 0)))
        end = jnp.where((kind < 0.15) | (side < 0.5), jnp.minimum(before, end), end)
    end = fence(end)
    way = jnp.where(end > get(ends, operation), jnp.int32(1), -1)

    def passes(at: Array) -> Array:
        is_inside = (at + way >= 0) & (at + way < shop.operations) & (follows < 0.5) & (end > 0)
        return is_inside & (way * (end - get(ends, get(listing.order, at + way))) > 0)

    target, level = lax.while_loop(passes, lambda at: at + way, source), holding.level_reaching(operation, end)
    operation, level, source, target, listing = fence((operation, level, source, target, listing))
    assert listing.level is not None
    begun = Moved(listing._replace(level=put(listing.level, operation, level)), scratch, source, source)
    return carry(shop, begun, source, target, jnp.bool_(False))
