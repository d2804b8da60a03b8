"""Making any order of the operations respect their precedence."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int

from jaxsched.kernels.decoders.job_arrays import BEFORE, JobArrays, fold_links
from jaxsched.kernels.forms import on_cpu
from jaxsched.kernels.loops import fence, get, indices, native, put, repeat, take, tuned_as
from jaxsched.kernels.operators.permutations import places_of


class _Sift(NamedTuple):
    places: Int[Array, " operations"]
    operation: Array
    latest: Array  # of it and its predecessors, the one that stands last


def _latest(shop: JobArrays, places: Array, operation: Array) -> Array:
    def later(found: Array, other: Array) -> Array:
        return jnp.where((other < shop.operations) & (get(places, other) > get(places, found)), other, found)

    return fold_links(shop, BEFORE, operation, later, operation)


def _sift_in_turn(shop: JobArrays, order: Array) -> Array:
    def trade(now: _Sift) -> _Sift:
        mine, theirs, places = fence((get(now.places, now.operation), get(now.places, now.latest), now.places))
        places = put(put(places, now.operation, theirs), now.latest, mine)
        return _Sift(places, now.latest, _latest(shop, places, now.latest))

    def sift(rank: Array, places: Array) -> Array:
        operation = get(shop.topological, rank)
        now = _Sift(places, operation, _latest(shop, places, operation))
        if on_cpu():
            return lax.while_loop(lambda now: now.operation != now.latest, trade, now).places
        deepest = len(order) if shop.height is None else shop.tallest
        return repeat(0, deepest, lambda _, now: trade(now), now).places  # a trade with itself does nothing

    return places_of(repeat(0, shop.operations if on_cpu() else len(order), sift, places_of(order)))


class _Sifts(NamedTuple):
    places: Int[Array, " operations"]
    sinking: Bool[Array, " operations"]  # it has just been given an earlier place


def _sift_together(shop: JobArrays, order: Array) -> Array:
    """In a forest, each sift can run one step behind those of its operation's predecessors."""
    operation = indices(len(order))
    successor = shop.links.columns[0][len(order) :]

    def trade(turn: Array, now: _Sifts) -> _Sifts:
        def latest_place(own: Array, place: Array) -> Array:
            def later(most: Array, other: Array) -> Array:
                return jnp.maximum(most, jnp.where(other < shop.operations, get(now.places, other), 0))

            return fold_links(shop, BEFORE, own, later, place)

        active = now.sinking | (shop.height == turn + 1)
        wanted = jnp.where(active, jax.vmap(latest_place)(operation, now.places), now.places)
        taken = (take(wanted, successor) == now.places) & (successor < shop.operations)
        return _Sifts(jnp.where(taken, take(now.places, successor), wanted), taken)

    return places_of(repeat(0, 2 * shop.tallest, trade, _Sifts(places_of(order), operation < 0)).places)


class _Dealing(NamedTuple):
    in_unit: Int[Array, " operations"]  # how many are dealt, at the unit's first operation
    in_pass: Int[Array, " operations"]  # and at the pass's
    places: Int[Array, " operations"]  # each unit's, in rising order
    operations: Int[Array, " operations"]  # by unit, pass and place


def _passes_in_turn(shop: JobArrays, order: Array) -> Array:
    def deal(place: Array, now: _Dealing) -> _Dealing:
        operation = get(order, place)
        own = get(shop.products.pass_first, operation)
        unit = get(shop.products.pass_first, get(shop.products.first_pass, operation))
        operation, own, unit, slot, rank, now = fence(
            (operation, own, unit, get(now.in_unit, unit), get(now.in_pass, own), now)
        )
        return _Dealing(
            put(now.in_unit, unit, slot + 1),
            put(now.in_pass, own, rank + 1),
            put(now.places, slot, place),
            put(now.operations, rank, operation),
        )

    dealt = repeat(0, shop.operations, deal, _Dealing(*[indices(len(order))] * 4))
    return repeat(0, shop.operations, lambda n, new: put(new, get(dealt.places, n), get(dealt.operations, n)), order)


@tuned_as(_passes_in_turn)
def _passes_sorted(shop: JobArrays, order: Array) -> Array:
    """Each unit keeps its places, and fills them pass by pass."""
    place = indices(len(order))
    unit = jnp.where(place < shop.operations, take(shop.job, order), len(order))
    own = jnp.where(place < shop.operations, take(shop.products.pass_first, order), len(order))
    _, places = lax.sort((unit, place), num_keys=1)
    _, operations = lax.sort((own, order), num_keys=1)
    return lax.sort((places, operations), num_keys=1)[1]


@native
def repair(shop: JobArrays, order: Array) -> Array:
    """Make an order feasible: each operation trades places with the last of its offspring.

    Operations that are not out of order with a relative keep their places. It is a heap's sift.
    A re-entrant unit's passes are first put in order, which leaves a tree for each.
    """
    if shop.tree_products:
        order = _passes_sorted(shop, order)
    in_forest = shop.height is not None and (shop.converging or shop.tree_products)
    return (_sift_together if in_forest and not on_cpu() else _sift_in_turn)(shop, order)
