"""A plant's operation list with its schedule, of which a move decodes only what it can have changed.

The list is decoded in blocks, from the floor that is stored for the block of the move. It stops early if the
schedule is again as it was, or if the move has cost too much and nothing that it has brought forward matters.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxsched.kernels.decoders import plant
from jaxsched.kernels.decoders.job_arrays import AFTER, Genome, JobArrays, fold_links
from jaxsched.kernels.loops import Scalar, fence, get, put, repeat
from jaxsched.kernels.operators.permutations import places_of

_MOST_BLOCKS = 256


class Listing(NamedTuple):
    order: Int[Array, " operations"]
    places: Int[Array, " operations"]
    option: Int[Array, " operations"]


class Chain(NamedTuple):
    listing: Listing
    ends: Float[Array, " operations"]
    floors: Float[Array, "blocks+1 floor"]  # at the start of each block
    spent: Float[Array, " blocks"]


class Guide(NamedTuple):
    """What the search adds to the cost, and how it judges a move before the whole list is decoded."""

    delay_weight: Scalar  # the price of a tick on any end, which gives a slope where the objective is flat
    weight: Float[Array, " operations"]  # an operation costs about `weight * max(end - due, 0)`
    due: Float[Array, " operations"]
    critical: Bool[Array, " operations"]  # as far as is known, the cost falls if it ends sooner


def _block_size(shop: JobArrays) -> int:
    return max(8, len(shop.plant.floor) // 6, -(-len(shop.job) // _MOST_BLOCKS))


def unscored(shop: JobArrays, genome: Genome) -> Chain:
    blocks, floor = -(-len(shop.job) // _block_size(shop)), shop.plant.floor
    listing = Listing(genome.order, places_of(genome.order), shop.first_option + genome.choice)
    floors = jnp.broadcast_to(floor, (blocks + 1, len(floor)))
    return Chain(listing, jnp.zeros_like(shop.release), floors, jnp.zeros(blocks, floor.dtype))


class _Placing(NamedTuple):
    ends: Array
    floor: Array
    spent: Array
    rise: Array  # by the guide's weights
    delay: Array  # summed over the operations
    last_changed: Array  # the last place that may change
    last_gaining: Array  # the last place that may gain by the change


def _decode_block(
    shop: JobArrays, chain: Chain, guide: Guide, block: Array, last_changed: Array, last_gaining: Array
) -> _Placing:
    order, places, option = chain.listing

    def place(position: Array, now: _Placing) -> _Placing:
        operation = get(order, position)
        floor, end, spent = plant.place(shop, now.floor, now.ends, operation, get(option, operation))
        end, old, ends = fence((end, get(now.ends, operation), now.ends))
        due = get(guide.due, operation)
        rise = get(guide.weight, operation) * (jnp.maximum(end, due) - jnp.maximum(old, due))

        def affected(last: Array, after: Array) -> Array:
            return jnp.maximum(last, jnp.where(after < shop.operations, get(places, after), 0))

        last = fence(fold_links(shop, AFTER, operation, affected, position))
        gains = (end < old) & get(guide.critical, operation)
        return _Placing(
            put(ends, operation, end),
            floor,
            now.spent + spent,
            now.rise + rise,
            now.delay + (end - old),
            jnp.where(end != old, jnp.maximum(now.last_changed, last), now.last_changed),
            jnp.where(
                gains, jnp.maximum(now.last_gaining, jnp.maximum(last, position + shop.machines)), now.last_gaining
            ),
        )

    zero = jnp.zeros_like(shop.plant.past_cost)
    first = block * _block_size(shop)
    stop = jnp.minimum(first + _block_size(shop), shop.operations)
    return repeat(
        first, stop, place, _Placing(chain.ends, get(chain.floors, block), zero, zero, zero, last_changed, last_gaining)
    )


class Decoding(NamedTuple):
    chain: Chain
    block: Array  # the next
    rise: Array  # in the guided cost, roughly
    delay: Array
    last_changed: Array
    last_gaining: Array
    over: Array
    abandoned: Array


def decode(shop: JobArrays, chain: Chain, guide: Guide, first: Array, last: Array, allowed: Array) -> Decoding:
    """Decode after a change between two places."""
    size, sections = _block_size(shop), shop.plant.sections

    def one_block(now: Decoding) -> Decoding:
        chain, stop = now.chain, (now.block + 1) * size
        placed = _decode_block(shop, chain, guide, now.block, now.last_changed, now.last_gaining)
        differs = placed.floor != get(chain.floors, now.block + 1)
        # Until each machine is set up as before, a changeover may yet be saved.
        same, alike = (
            part.sum(dtype=jnp.int32) == 0 for part in (differs, differs[sections.set_for : sections.instants])
        )
        rise = now.rise + placed.rise + guide.delay_weight * placed.delay + (placed.spent - get(chain.spent, now.block))
        same, alike, rise, floors, spent = fence((same, alike, rise, chain.floors, chain.spent))
        floors, spent = put(floors, now.block + 1, placed.floor), put(spent, now.block, placed.spent)
        over = (same & (placed.last_changed < stop)) | (stop >= shop.operations)
        abandoned = ~over & alike & (stop > placed.last_gaining) & (rise > allowed)
        chain = Chain(chain.listing, placed.ends, floors, spent)
        return Decoding(
            chain,
            now.block + 1,
            rise,
            now.delay + placed.delay,
            placed.last_changed,
            placed.last_gaining,
            over,
            abandoned,
        )

    no, zero = jnp.bool_(False), jnp.zeros_like(shop.plant.past_cost)
    begun = Decoding(chain, lax.div(first, jnp.int32(size)), zero, zero, last, last, no, no)
    return lax.while_loop(lambda now: ~(now.over | now.abandoned), one_block, begun)


def copied(shop: JobArrays, source: Chain, target: Chain, first: Array, stop_block: Array) -> Chain:
    """`target` made like `source`, which differs from place `first` until a block."""
    size = _block_size(shop)

    def copy_place(place: Array, now: tuple[Listing, Array]) -> tuple[Listing, Array]:
        (order, places, option), ends = now
        operation = get(source.listing.order, place)
        option = put(option, operation, get(source.listing.option, operation))
        listing = Listing(put(order, place, operation), put(places, operation, place), option)
        return listing, put(ends, operation, get(source.ends, operation))

    def copy_block(block: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        floors, spent = now
        return put(floors, block + 1, get(source.floors, block + 1)), put(spent, block, get(source.spent, block))

    stop = jnp.minimum(stop_block * size, shop.operations)
    listing, ends = repeat(first, stop, copy_place, (target.listing, target.ends))
    floors, spent = repeat(lax.div(first, jnp.int32(size)), stop_block, copy_block, (target.floors, target.spent))
    return Chain(listing, ends, floors, spent)
