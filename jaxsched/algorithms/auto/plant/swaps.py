"""Two jobs take each other's places on the machines that both use. No load changes much, so that can pass where
moving one job would delay all the others.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from jaxsched.algorithms.auto.plant.blame import Blame
from jaxsched.algorithms.auto.plant.legs import (
    MOST_LEGS,
    Moved,
    Scratch,
    carry,
    end_of_job,
    job_mate,
    machine_of,
    option_on,
)
from jaxsched.algorithms.auto.plant.listing import Listing
from jaxsched.algorithms.auto.plant.moves import MoveSettings
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.loops import fence, get, indices, put, repeat, when

_PAIRS = MOST_LEGS // 2


class _Legs(NamedTuple):
    """The earlier job goes from its last operation, and then the later one from its first. Neither drags its own."""

    operation: Int[Array, " legs"]  # -1 for none
    option: Int[Array, " legs"]
    behind: Int[Array, " legs"]  # the operation that it is to follow in the list, or -1


def _paired(shop: JobArrays, listing: Listing, early: Array, late: Array) -> _Legs:
    back = jnp.int32(-1)

    def pair(turn: Array, now: tuple[_Legs, Array, Array]) -> tuple[_Legs, Array, Array]:
        legs, early, late = now
        machine = machine_of(shop, listing, early)

        def is_unfit(tried: tuple[Array, Array]) -> Array:
            return (tried[0] >= 0) & (get(shop.option_machine, option_on(shop, listing, tried[0], machine)) != machine)

        def earlier(tried: tuple[Array, Array]) -> tuple[Array, Array]:
            return jnp.where(tried[1] < _PAIRS, job_mate(shop, listing, tried[0], back), -1), tried[1] + 1

        other, _ = lax.while_loop(is_unfit, earlier, (jnp.where(early < 0, -1, late), jnp.int32(0)))
        place = get(listing.places, early)
        firsts = (
            jnp.where(other < 0, -1, early),
            option_on(shop, listing, early, machine_of(shop, listing, other)),
            other,
        )
        seconds = (
            other,
            option_on(shop, listing, other, machine),
            jnp.where(place > 0, get(listing.order, place - 1), -1),
        )
        early = jnp.where(early < 0, -1, job_mate(shop, listing, early, back))
        late = jnp.where(other < 0, late, job_mate(shop, listing, other, back))
        firsts, seconds, early, late = fence((firsts, seconds, early, late))
        rows = zip(legs, firsts, seconds, strict=True)
        return _Legs._make(put(put(row, turn, one), MOST_LEGS - 1 - turn, two) for row, one, two in rows), early, late

    return repeat(0, _PAIRS, pair, (_Legs(*jnp.zeros((3, MOST_LEGS), jnp.int32)), early, late))[0]


def swap(
    shop: JobArrays, listing: Listing, scratch: Scratch, blame: Blame, key: Array, settings: MoveSettings
) -> Moved:
    pick, focus, span, side = fence(random.uniform(key, indices(4)))
    count = shop.operations.astype(jnp.float32)
    blamed = get(listing.places, get(blame.pairs, (pick * 2 * blame.length.astype(jnp.float32)).astype(jnp.int32)))
    here = jnp.where((focus < settings.focus) & (blame.length > 0), blamed, (pick * count).astype(jnp.int32))
    reach = jnp.minimum(settings.span * shop.machines.astype(jnp.float32) / span, count) * (2 * side - 1)
    there = jnp.clip(here + (reach + jnp.sign(reach)).astype(jnp.int32), 0, shop.operations - 1)
    ends = fence((jnp.minimum(here, there), jnp.maximum(here, there)))
    legs = _paired(
        shop, listing, *(end_of_job(shop, listing, get(listing.order, place), jnp.int32(1)) for place in ends)
    )

    def make(turn: Array, moved: Moved) -> Moved:
        def leg(moved: Moved) -> Moved:
            listing, (operation, option, behind) = moved.listing, (get(row, turn) for row in legs)
            source, after = get(listing.places, operation), jnp.where(behind < 0, -1, get(listing.places, behind))
            source, target, listing = fence((source, after + (source > after), listing))
            moved = moved._replace(listing=listing._replace(option=put(listing.option, operation, option)))
            return carry(shop, moved, source, target, jnp.bool_(False))

        return when(get(legs.operation, turn) >= 0, leg, moved)

    return repeat(0, MOST_LEGS, make, Moved(listing, scratch, here, here))
