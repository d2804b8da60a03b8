"""A plant's moves. Each is a few legs, and a leg takes one operation to a gap on one of its machines."""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.algorithms.auto.plant.blame import Blame
from jaxsched.algorithms.auto.plant.legs import (
    MOST_LEGS,
    Moved,
    Scratch,
    carry,
    end_of_job,
    job_mate,
    machine_of,
    next_on_machine,
    option_on,
)
from jaxsched.algorithms.auto.plant.listing import Listing
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.loops import Scalar, choose, fence, get, indices, made_when, put, repeat, when
from jaxsched.kernels.rules.changeovers import Changeovers
from jaxsched.kernels.rules.rule import rule_of


class Kind(IntEnum):
    ONE = 0  # one operation
    BATCH = 1  # and those of its family that are next to it
    JOB = 2  # and the rest of its job, each to a good gap on a machine that is drawn again
    EXCHANGE = 3  # and its new neighbour, which takes its old place
    ANYWHERE = 4  # one operation to any near place in the list, which also decides who gets a resource first


class MoveSettings(NamedTuple):
    """As in `settings.Plant`."""

    swap: Scalar
    batch: Scalar
    job: Scalar
    exchange: Scalar
    anywhere: Scalar
    reassign: Scalar
    focus: Scalar
    keeping: Scalar
    span: Scalar
    changeover: Scalar  # an ordinary one, by which a worse gap may be chosen


class _Leg(NamedTuple):
    operation: Array  # -1 ends the move
    option: Array
    aim: Array  # a place
    low: Array  # it takes a gap between these places
    high: Array


def _other_option(shop: JobArrays, operation: Array, own: Array, chance: Array) -> Array:
    first, count = get(shop.first_option, operation), get(shop.option_count, operation)
    other = own + 1 + (chance * (count - 1).astype(jnp.float32)).astype(jnp.int32)
    return jnp.where(other < first + count, other, other - count)


class _Gap(NamedTuple):
    score: Array
    option: Array
    after: Array  # places
    before: Array


class _Looking(NamedTuple):
    best: _Gap
    after: Array
    row: Array  # of changeovers from there


def _best_gap(shop: JobArrays, listing: Listing, leg: _Leg, may_stay: Array, key: Array, noise: Scalar) -> _Gap:
    """A random gap on the leg's machine, but rather one that adds little changeover time."""
    tables, machine = rule_of(shop, Changeovers), get(shop.option_machine, leg.option)
    source, stays = (
        get(listing.places, leg.operation),
        (get(listing.option, leg.operation) == leg.option) & ~may_stay,
    )

    def look(now: _Looking) -> _Looking:
        before = next_on_machine(shop, listing, now.after, machine, jnp.int32(1))
        before = when(before == source, lambda at: next_on_machine(shop, listing, at, machine, jnp.int32(1)), before)
        option = get(listing.option, get(listing.order, before))
        score, row = noise * random.uniform(key, before).astype(shop.release.dtype), now.row
        if tables:
            onwards = tables.time(get(tables.row, leg.option), option) - tables.time(row, option)
            score += tables.time(row, leg.option) + jnp.where(before < shop.operations, onwards, 0)
            row = get(tables.row, option)
        better = fence((score < now.best.score) & ~(stays & (now.after < source) & (source < before)))
        best = _Gap._make(
            jnp.where(better, *pair) for pair in zip((score, leg.option, now.after, before), now.best, strict=True)
        )
        return _Looking(best, before, row)

    after = next_on_machine(shop, listing, leg.low + 1, machine, jnp.int32(-1))
    after = when(after == source, lambda at: next_on_machine(shop, listing, at, machine, jnp.int32(-1)), after)
    row = jnp.int32(-1)
    if tables and shop.plant:
        first_row = get(shop.plant.floor, tables.at - len(shop.available) + machine).astype(jnp.int32)
        row = jnp.where(after < 0, first_row, get(tables.row, get(listing.option, get(listing.order, after))))
    none = _Gap(jnp.full((), jnp.inf, shop.release.dtype), leg.option, jnp.int32(-1), shop.operations)
    return lax.while_loop(lambda now: now.after < leg.high, look, _Looking(none, after, row)).best


class _Plan(NamedTuple):
    kind: Array
    step: Array  # towards the end of the list, or -1
    span: Array  # places
    keeping: Array


class _Draws(NamedTuple):
    """The random numbers of a move, each from 0 to 1."""

    kind: Array
    direction: Array
    operation: Array
    focus: Array
    machine: Array
    reassign: Array
    span: Array
    place: Array
    keeping: Array


def _first_leg(
    shop: JobArrays, listing: Listing, blame: Blame, key: Array, settings: MoveSettings
) -> tuple[_Plan, _Leg]:
    draw = _Draws(*fence(random.uniform(key, indices(len(_Draws._fields)))))
    shares = settings.batch, settings.job, settings.exchange, settings.anywhere
    kind = sum((draw.kind > 1 - sum(shares[number:])).astype(jnp.int32) for number in range(len(shares)))
    step = jnp.where(draw.direction < 0.5, jnp.int32(-1), 1)
    pair = (draw.operation * blame.length.astype(jnp.float32)).astype(jnp.int32)
    anyone = (draw.operation * shop.operations.astype(jnp.float32)).astype(jnp.int32)
    focused = (draw.focus < settings.focus) & (blame.length > 0)
    operation, rival = (get(blame.pairs, 2 * pair + side) for side in (step < 0, step > 0))
    over_resource = focused & (machine_of(shop, listing, operation) != machine_of(shop, listing, rival))
    kind = jnp.where(over_resource & (kind != Kind.JOB), jnp.int32(Kind.ANYWHERE), kind)
    operation, kind = fence((jnp.where(focused, operation, anyone), kind))
    source, own = get(listing.places, operation), get(listing.option, operation)
    leaves = (draw.reassign < settings.reassign) & (get(shop.option_count, operation) > 1)
    option = jnp.where(leaves, _other_option(shop, operation, own, draw.machine), own)
    # Half of all spans are under twice the least, a quarter under four times, and so on.
    span = jnp.minimum(settings.span * shop.machines.astype(jnp.float32) / draw.span, 2.0**30).astype(jnp.int32)
    span = jnp.minimum(span, shop.operations)
    near = source + step * (draw.place * span.astype(jnp.float32) + 1).astype(jnp.int32)
    near = jnp.where(over_resource, near - source - step + get(listing.places, rival), near)
    aim = jnp.where((kind == Kind.JOB) | (kind == Kind.ANYWHERE), near, source)
    # On its own machine it goes at least past its neighbour.
    machine = get(shop.option_machine, own)
    beside = when(~leaves, lambda at: next_on_machine(shop, listing, at, machine, step), source)
    ends = jnp.where(leaves, source - span // 2, beside), jnp.where(leaves, source + span // 2, beside + step * span)
    low, high = jnp.minimum(*ends) - (~leaves & (step < 0)), jnp.maximum(*ends) + 1 - (~leaves & (step < 0))
    plan = _Plan(jnp.asarray(kind), step, aim - source, draw.keeping < settings.keeping)
    plan, leg = fence((plan, _Leg(operation, option, aim, low, jnp.where(kind == Kind.ANYWHERE, low, high))))

    def from_the_front(leg: _Leg) -> _Leg:
        return _job_leg(shop, listing, plan, end_of_job(shop, listing, leg.operation, step))

    return plan, when(kind == Kind.JOB, from_the_front, leg)


def _job_leg(shop: JobArrays, listing: Listing, plan: _Plan, operation: Array) -> _Leg:
    aim, room = get(listing.places, operation) + plan.span, shop.machines + jnp.abs(plan.span) // 2
    return _Leg(operation, get(listing.option, operation), aim, aim - room, aim + room)


def _following_leg(shop: JobArrays, listing: Listing, plan: _Plan, leg: _Leg, gap: _Gap, turn: Array) -> _Leg:
    """Planned before the leg is made. A batch's aim is set afterwards."""

    def at(place: Array) -> Array:
        return jnp.where((place >= 0) & (place < shop.operations), get(listing.order, place), -1)

    def batch_mate(leg: _Leg) -> _Leg:
        source, machine = get(listing.places, leg.operation), machine_of(shop, listing, leg.operation)
        mate = at(next_on_machine(shop, listing, source, machine, -plan.step))
        if tables := rule_of(shop, Changeovers):
            own, other = (get(tables.row, get(listing.option, each)) for each in (leg.operation, mate))
            mate = jnp.where(own == other, mate, -1)
        else:
            mate = jnp.where(turn == 0, mate, -1)
        return _Leg(mate, option_on(shop, listing, mate, get(shop.option_machine, leg.option)), source, source, source)

    def of_the_job(leg: _Leg) -> _Leg:
        return _job_leg(shop, listing, plan, job_mate(shop, listing, leg.operation, -plan.step))

    def neighbour(leg: _Leg) -> _Leg:
        source, machine = get(listing.places, leg.operation), machine_of(shop, listing, leg.operation)
        mate = at(jnp.where(plan.step < 0, gap.before, gap.after))
        return _Leg(mate, option_on(shop, listing, mate, machine), source, source, source)

    following = leg._replace(operation=jnp.int32(-1))
    following = made_when(plan.kind == Kind.BATCH, batch_mate, leg, following)
    following = made_when(plan.kind == Kind.JOB, of_the_job, leg, following)
    return made_when((plan.kind == Kind.EXCHANGE) & (turn == 0), neighbour, leg, following)


class _Moving(NamedTuple):
    moved: Moved
    leg: _Leg
    turn: Array


def move(
    shop: JobArrays, listing: Listing, scratch: Scratch, blame: Blame, key: Array, settings: MoveSettings
) -> Moved:
    plan, leg = _first_leg(shop, listing, blame, key, settings)

    def make(now: _Moving) -> _Moving:
        listing, leg = now.moved.listing, now.leg
        source, searches = get(listing.places, leg.operation), leg.low < leg.high
        leg = leg._replace(low=jnp.clip(leg.low, -1, shop.operations - 1), high=jnp.clip(leg.high, 0, shop.operations))
        anywhere = _Gap(jnp.zeros((), shop.release.dtype), leg.option, jnp.int32(-1), shop.operations)
        whole = plan.kind == Kind.JOB

        def search(trial: Array, best: _Gap) -> _Gap:
            other = _other_option(shop, leg.operation, leg.option, random.uniform(key, -2 - now.turn))
            tried = fence(leg._replace(option=jnp.where(trial == 0, leg.option, other)))
            gap = _best_gap(shop, listing, tried, whole, key, settings.changeover)
            return choose((trial == 0) | (gap.score < best.score), gap, best)

        gap = repeat(
            0,
            searches * jnp.minimum(get(shop.option_count, leg.operation), 1 + whole.astype(jnp.int32)),
            search,
            anywhere,
        )
        leg = leg._replace(option=gap.option)
        target = jnp.clip(leg.aim, gap.after + (source > gap.after), gap.before - (source < gap.before))
        following = _following_leg(shop, listing, plan, leg, gap, now.turn)
        source, target, following, listing = fence((source, target, following, listing))
        listing = listing._replace(option=put(listing.option, leg.operation, leg.option))
        moved = carry(shop, now.moved._replace(listing=listing), source, target, plan.keeping)
        # A batch keeps its order: the next goes right beside this one, on the side that it came from.
        here, there = (get(moved.listing.places, each) for each in (leg.operation, following.operation))
        beside = here - plan.step * (jnp.sign(there - here) == -plan.step)
        following = following._replace(aim=jnp.where(plan.kind == Kind.BATCH, beside, following.aim))
        # In a job, the next does not pass this one.
        limited = (
            jnp.where(plan.step > 0, jnp.minimum(at, here - 1), jnp.maximum(at, here + 1)) for at in following[2:]
        )
        aim, low, high = limited
        following = choose(whole, following._replace(aim=aim, low=low - (low == high), high=high), following)
        return _Moving(moved, fence(following), now.turn + 1)

    begun = _Moving(Moved(listing, scratch, shop.operations, jnp.int32(0)), leg, jnp.int32(0))
    return lax.while_loop(lambda now: (now.leg.operation >= 0) & (now.turn < MOST_LEGS), make, begun).moved
