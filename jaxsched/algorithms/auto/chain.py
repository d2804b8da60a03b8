"""A job shop's operation list with its schedule, of which a move decodes only what it can have changed.

The list is decoded in blocks, from the floor that is stored for the block of the move. It stops early if the
schedule is again as it was, or if the move has cost too much and is not catching up.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxsched.kernels.decoders.job_arrays import AFTER, JobArrays, fold_links
from jaxsched.kernels.decoders.job_shop import Rewinding, Spent, first_floor, nothing_spent, place
from jaxsched.kernels.loops import Scalar, fence, get, member, put, repeat
from jaxsched.kernels.rules.changeovers import Changeovers
from jaxsched.kernels.rules.holding import Holding
from jaxsched.kernels.rules.lots import Lots
from jaxsched.kernels.rules.rule import Choices, Holds, rule_of
from jaxsched.kernels.rules.stability import Stability

_NEAR = 48  # places
_TURNS_BACK = 3


class Listed(NamedTuple):
    """A genome as the chain reads it, however its search keeps it."""

    order: Int[Array, " operations"]
    places: Int[Array, " operations"]
    choices: Choices


@jax.tree_util.register_static
class BlockSize(int):
    """Operations between two stored floors."""


class Chain(NamedTuple):
    ends: Float[Array, " operations"]
    floors: Float[Array, "blocks+1 floor"]  # at the start of each block
    spent: Spent  # in each block
    held: tuple[Array, Array] | None  # the starts and the ends of `Holds`
    size: BlockSize

    @property
    def block_size(self) -> int:
        return int(self.size)  # JAX would take the subclass for 64 bits


def unscored(shop: JobArrays, block_size: int) -> Chain:
    blocks, floor, zeros = -(-len(shop.job) // block_size), first_floor(shop), jnp.zeros_like(shop.release)
    spent = jax.tree.map(lambda one: jnp.zeros((blocks, *one.shape), one.dtype), nothing_spent(shop))
    held = (zeros, zeros) if shop.plant and shop.plant.patience else None
    return Chain(zeros, jnp.broadcast_to(floor, (blocks + 1, len(floor))), spent, held, BlockSize(block_size))


class Patience(NamedTuple):
    """When to give a move up. Its rise so far goes by the shop's `weight` and `due`."""

    allowed: Array
    delay_weight: Scalar = 0  # the price of a tick on any end
    # As far as is known, the cost falls if one of these ends sooner. With None, any gain gives hope for a block.
    critical: Bool[Array, " operations"] | None = None
    breach_weight: Scalar = 0
    felt: Callable[[Array, Array], Array] = lambda _, end: end  # how late an operation's end counts


class _Placing(NamedTuple):
    ends: Array
    floor: Array
    spent: Spent
    holds: Holds | None
    rise: Array
    delay: Array  # summed over the operations
    last_changed: Array  # the last place that may change
    last_gaining: Array  # the last place that may gain by the change


class Decoding(NamedTuple):
    chain: Chain
    block: Array  # the next
    rise: Array
    delay: Array
    last_changed: Array
    last_gaining: Array
    over: Array
    abandoned: Array
    rewinding: Rewinding | None  # this and the next where there are holds
    lowest_block: Array | None


def _decode_block(shop: JobArrays, listed: Listed, last_moved: Array, patience: Patience, so_far: Decoding) -> _Placing:
    critical = patience.critical

    def place_next(position: Array, now: _Placing) -> _Placing:
        operation, holds = get(listed.order, position), now.holds
        if holds and so_far.rewinding:  # near the move, what held it must ask again. Further on it stays held
            stays = (so_far.rewinding.in_a_row > 0) | (position > last_moved + _NEAR + 2 * shop.machines)
            kept, times = fence(([get(each, operation) * stays for each in holds[:2]], holds[:2]))
            holds = holds._replace(starts=put(times[0], operation, kept[0]), ends=put(times[1], operation, kept[1]))
        floor, slot, holds = place(shop, listed.choices, now.floor, now.ends, operation, holds)
        end, old, operation, ends, (holds, breach) = fence(
            (slot.end, get(now.ends, operation), operation, now.ends, (holds, holds and slot.breach))
        )
        slot = slot._replace(breach=breach) if holds else slot
        rise, last_gaining = now.rise, now.last_gaining
        if shop.weight is not None and shop.due is not None:
            new, was = (jnp.maximum(patience.felt(operation, each), get(shop.due, operation)) for each in (end, old))
            rise += get(shop.weight, operation) * (new - was)
        if holding := rule_of(shop, Holding):
            due = get(holding.due, operation)
            rise += get(holding.weight, operation) * (jnp.minimum(old, due) - jnp.minimum(end, due))

        def affected(last: Array, after: Array) -> Array:
            return jnp.maximum(last, jnp.where(after < shop.operations, get(listed.places, after), 0))

        last = fold_links(shop, AFTER, operation, affected, position)
        if critical is not None:
            last = fence(last)
            gaining = jnp.maximum(last_gaining, jnp.maximum(last, position + shop.machines))
            last_gaining = jnp.where((end < old) & get(critical, operation), gaining, last_gaining)
        # Another option hands its lots on at other times, even if it ends as before.
        changed = (end != old) | (position <= last_moved) if rule_of(shop, Lots) else end != old
        last_changed = jnp.where(changed, jnp.maximum(now.last_changed, last), now.last_changed)
        spent, delay = now.spent.adding(shop, slot), now.delay + (end - old)
        return _Placing(put(ends, operation, end), floor, spent, holds, rise, delay, last_changed, last_gaining)

    chain, zero, first = so_far.chain, jnp.zeros_like(so_far.rise), so_far.block * so_far.chain.block_size
    holds = None
    if chain.held and so_far.rewinding and shop.plant and shop.plant.patience:
        are_allowed = so_far.rewinding.in_a_row < shop.plant.patience.in_a_row
        holds = Holds(*chain.held, listed.places, jnp.int32(len(listed.places)), are_allowed)
    floor, lasts = get(chain.floors, so_far.block), (so_far.last_changed, so_far.last_gaining)
    begun = _Placing(chain.ends, floor, nothing_spent(shop), holds, zero, zero, *lasts)
    return repeat(first, jnp.minimum(first + chain.block_size, shop.operations), place_next, begun)


def decode(
    shop: JobArrays,
    listed: Listed,
    chain: Chain,
    first: Array,
    last: Array,
    patience: Patience,
    old_floors: Array | None = None,
) -> Decoding:
    """Decode after a change between two places. With holds, it needs a copy of the floors that it leaves alone."""
    size, remembering = chain.block_size, [rule_of(shop, Changeovers), rule_of(shop, Stability)]

    def one_block(now: Decoding) -> Decoding:
        (_, floors, spent, *_), stop = now.chain, (now.block + 1) * size
        placed = _decode_block(shop, listed, last, patience, now)
        differs = placed.floor != get(floors if old_floors is None else old_floors, now.block + 1)
        hopeless = stop > placed.last_gaining if patience.critical is not None else (stop > last) & (placed.delay >= 0)
        for rule in filter(None, remembering):  # until each machine was last at the same work, more may yet be saved
            hopeless &= differs[rule.at :][: len(shop.available)].sum(dtype=jnp.int32) == 0
        rise = now.rise + placed.rise + patience.delay_weight * placed.delay
        for new, old, weight in zip(placed.spent, member(spent, now.block), (1, patience.breach_weight), strict=False):
            rise += 0 if new is None or old is None else weight * (new - old)
        same, hopeless, rise, floors, spent = fence((differs.sum(dtype=jnp.int32) == 0, hopeless, rise, floors, spent))
        spent = jax.tree.map(lambda many, one: put(many, now.block, one), spent, placed.spent)
        floors = put(floors, now.block + 1, placed.floor)
        chain = Chain(placed.ends, floors, spent, placed.holds and placed.holds[:2], now.chain.size)
        over = (same & (placed.last_changed < stop)) | (stop >= shop.operations)
        abandoned = ~over & hopeless & (rise > patience.allowed)
        block, rewinding, lowest = now.block + 1, now.rewinding, now.lowest_block
        if rewinding and placed.holds and lowest is not None:
            is_new = (rewinding := rewinding.after(placed.holds, size)).furthest > now.rewinding.furthest  # type: ignore[union-attr]
            block, lowest = rewinding.block, jnp.minimum(lowest, rewinding.block)
            # Turning back only delays, so a move that keeps doing so may as well be given up.
            is_lost = (rewinding.in_a_row > _TURNS_BACK) & (rise > patience.allowed)
            over, abandoned = over & is_new, (abandoned & is_new) | is_lost
            block = jnp.where(is_lost, jnp.maximum(rewinding.furthest, lax.div(last, jnp.int32(size))) + 1, block)
        lasts = placed.last_changed, placed.last_gaining
        return Decoding(chain, block, rise, now.delay + placed.delay, *lasts, over, abandoned, rewinding, lowest)

    no, zero, block = jnp.bool_(False), jnp.zeros((), chain.ends.dtype), lax.div(first, jnp.int32(size))
    more = (Rewinding(block, block, jnp.int32(0)), block) if chain.held else (None, None)
    begun = Decoding(chain, block, zero, zero, last, last, no, no, *more)
    return lax.while_loop(lambda now: ~(now.over | now.abandoned), one_block, begun)


def total_spent(shop: JobArrays, chain: Chain) -> Spent:
    """Added in turn, so that no padding changes the last bit."""

    def add(block: Array, total: Spent) -> Spent:
        return jax.tree.map(jnp.add, total, member(chain.spent, block))

    blocks = lax.div(shop.operations + (chain.block_size - 1), jnp.int32(chain.block_size))
    return repeat(0, blocks, add, nothing_spent(shop))
