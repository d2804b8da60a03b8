"""A population of lists that takes one child at a time, and keeps its members apart for as long as there is time."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from jaxsched.algorithms.auto.serial.passes import BACKWARDS, FORWARDS, Listed, Tables, Trying, excess, passed
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import JobArrays, fold_links
from jaxsched.kernels.decoders.job_shop import Spent, cost_from
from jaxsched.kernels.loops import Scalar, argmin, fence, get, indices, put, repeat, repeat_while, take, when
from jaxsched.kernels.operators.permutations import places_of
from jaxsched.kernels.rules.deadlines import Deadlines
from jaxsched.kernels.rules.rule import rule_of


class Member(NamedTuple):
    orders: Int[Array, "2 operations"]  # for a pass in each direction
    option: Int[Array, " operations"]
    ends: Float[Array, " operations"]
    profile: Int[Array, " operations"]  # the ends again, roughly, by which members are told apart
    cost: Float[Array, ""]  # infinity while its place is empty
    guide: Float[Array, ""]  # which also has a slope on the cost's plateaus


class Population(NamedTuple):
    members: Member
    size: Array  # so far
    seeds: Array  # the first so many members are given, as a list to go forwards from and options
    distance: Array  # about that between two members at first
    best: Member


class Rates(NamedTuple):
    """As in `settings.Serial`."""

    crossover: Scalar
    forwards: Scalar
    shifts: Scalar
    changes: Scalar
    trials: Scalar
    haste: Scalar
    price: Scalar
    margin: Scalar
    slope: Scalar
    thrift: Scalar
    spacing: Scalar
    members: Scalar
    window: Scalar


def _crossed(shop: JobArrays, mother: Listed, father: Listed, first: Array, stop: Array) -> Listed:
    """A stretch of the mother's list stays as it is. What is before it and after it takes the father's order."""
    places = places_of(mother.order)

    def deal(place: Array, now: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        order, early, late = now
        own = get(places, operation := get(father.order, place))
        target = jnp.where(own < first, early, jnp.where(own < stop, own, late))
        return put(order, target, operation), early + (own < first), late + (own >= stop)

    order = repeat(0, shop.operations, deal, (mother.order, jnp.int32(0), stop))[0]
    return Listed(order, jnp.where((first <= places) & (places < stop), mother.option, father.option), ())


def _shifted(shop: JobArrays, order: Array, direction: Array, count: Array, key: Array) -> Array:
    """Each of some operations goes anywhere between those that it follows and precedes."""

    def shift(turn: Array, places: Array) -> Array:
        operation = fence(random.below(key, shop.operations, 2 * turn))

        def after(first: Array, other: Array) -> Array:
            return jnp.maximum(first, jnp.where(other < shop.operations, get(places, other) + 1, 0))

        first = fold_links(shop, direction, operation, after, jnp.int32(0))
        last = fold_links(
            shop,
            1 - direction,
            operation,
            lambda last, other: jnp.minimum(last, get(places, other) - 1),
            shop.operations - 1,
        )
        source, target = get(places, operation), first + random.below(key, last - first + 1, 2 * turn + 1)
        source, target, places = fence((source, target, places))
        is_passed = (jnp.minimum(source, target) <= places) & (places <= jnp.maximum(source, target))
        return put(places + jnp.where(is_passed, jnp.sign(source - target), 0), operation, target)

    return when(count > 0, lambda order: places_of(repeat(0, count, shift, places_of(order))), order)


def _with_other_options(
    shop: JobArrays, tables: Tables, option: Array, count: Array, key: Array
) -> tuple[Array, tuple[Array, ...]]:
    """Some at random, and then more until the stocks suffice. Returns what they use too."""

    def add(operation: Array, used: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(own + get(needs, get(option, operation)) for own, needs in zip(used, tables.stocks, strict=True))

    used = repeat(0, shop.operations, add, tuple(0 * needs[0] for needs in tables.stocks)) if tables.stocks else ()
    if tables.draws is None:
        return option, used

    def change(now: tuple[Array, Array, tuple[Array, ...]]) -> tuple[Array, Array, tuple[Array, ...]]:
        turn, option, used = now
        operation = fence(random.below(key, shop.operations, 2 * turn))
        old, new = fence((get(option, operation), tables.drawn(shop, operation, key, 2 * turn + 1)))
        more = tables.swapped(used, old, new)
        takes = (turn < count) | (excess(more) < excess(used))
        used = tuple(jnp.where(takes, *pair) for pair in zip(more, used, strict=True))
        new, used, option = fence((jnp.where(takes, new, old), used, option))
        return turn + 1, put(option, operation, new), used

    most = count + 4 * shop.operations
    return repeat_while(
        lambda now: (now[0] < count) | (excess(now[2]) > 0), most, change, (jnp.int32(0), option, used)
    )[1:]


def _sum(shop: JobArrays, values: Array) -> Array:
    return repeat(0, shop.operations, lambda at, total: total + get(values, at), 0 * values[0])


def _last(shop: JobArrays, ends: Array) -> Array:
    return repeat(0, shop.operations, lambda at, most: jnp.maximum(most, get(ends, at)), ends[0])


def _latest_ends(shop: JobArrays, ends: Array, last: Array) -> Array:
    """Those at which the cost does not rise, from which a pass goes backwards."""
    latest = jnp.full_like(ends, last)
    if shop.weight is not None and shop.due is not None:
        latest = jnp.where(shop.weight > 0, jnp.clip(shop.due, ends, last), latest)
    return jnp.minimum(latest, deadlines.deadline) if (deadlines := rule_of(shop, Deadlines)) else latest


class _Justifying(NamedTuple):
    listed: Listed
    forwards: Array  # the list of the last pass
    ends: Array
    last: Array


def justified(
    shop: JobArrays, tables: Tables, listed: Listed, direction: Array, like: Array, key: Array, rates: Rates
) -> Member:
    """Passes in turn, from this direction until one backwards and one forwards. `like` are a parent's ends."""
    draws = fence(random.uniform(key, indices(2)))

    def once_more(turn: Array, now: _Justifying) -> _Justifying:
        way, times = turn % 2, take(shop.option_time, now.listed.option)
        release = jnp.where(way == FORWARDS, shop.release, now.last - _latest_ends(shop, now.ends, now.last))
        aim = jnp.where(
            turn == direction,
            jnp.where(way == FORWARDS, now.ends, now.last - now.ends + times),
            now.last - now.ends + times,
        )
        trying = Trying(
            random.fold(key, turn), rates.trials, aim - rates.margin * draws[0], rates.haste, rates.price * draws[1]
        )
        listed, ends = passed(shop, tables, now.listed, way, *fence((release, trying)))
        return _Justifying(listed, now.listed.order, ends, _last(shop, ends))

    done = repeat(direction, 3, once_more, _Justifying(listed, listed.order, like, _last(shop, like)))
    breach = excess(done.listed.used) * done.last
    if deadlines := rule_of(shop, Deadlines):
        breach += _sum(shop, jnp.maximum(done.ends - deadlines.deadline, 0))
    cost = cost_from(shop, done.ends, None, Spent(breach=breach + 0 * done.last))
    slope = rates.slope * _sum(shop, done.ends)
    if tables.draws is not None:
        slope += rates.thrift * _sum(shop, take(tables.price, done.listed.option))
    guide = cost + slope / shop.operations
    orders = jnp.stack([done.forwards, done.listed.order])
    return Member(orders, done.listed.option, done.ends, (done.ends * tables.grain).astype(jnp.int32), cost, guide)


def _is_filling(population: Population, rates: Rates) -> Array:
    return (population.size < rates.members) | (population.size < population.seeds)


def _child(shop: JobArrays, tables: Tables, population: Population, key: Array, rates: Rates) -> Member:
    members, size, is_filling = population.members, population.size, _is_filling(population, rates)
    draws = fence(random.uniform(key, indices(10)))
    is_seed = size < population.seeds
    picks = fence(jnp.where(is_seed, size, (draws[:3] * size.astype(jnp.float32)).astype(jnp.int32)))
    second = jnp.where(get(members.guide, picks[1]) < get(members.guide, picks[2]), picks[1], picks[2])
    direction = jnp.where((draws[3] < rates.forwards) | is_seed, jnp.int32(FORWARDS), BACKWARDS)
    mother, father = fence(
        [
            Listed(get(get(members.orders, each), direction), get(members.option, each), ())
            for each in (picks[0], second)
        ]
    )
    crosses, count = (draws[4] < rates.crossover) & ~is_filling, shop.operations.astype(jnp.float32)
    length = (count * (0.5 + rates.window * (draws[5] - 0.5))).astype(jnp.int32)
    first = (draws[6] * (shop.operations - length + 1).astype(jnp.float32)).astype(jnp.int32)
    child = when(crosses, lambda mother: _crossed(shop, mother, father, first, first + length), mother)
    shifts, changes = (
        jnp.where(is_filling, many * count * ~is_seed, 2 * mean * draw + ~crosses * many / 2).astype(jnp.int32)
        for many, mean, draw in ((2.0, rates.shifts, draws[7]), (0.5, rates.changes, draws[8]))
    )
    order = _shifted(shop, child.order, direction, *fence((shifts, random.fold(key, 0))))
    listed = Listed(order, *_with_other_options(shop, tables, child.option, *fence((changes, random.fold(key, 1)))))
    return justified(shop, tables, listed, direction, *fence((get(members.ends, picks[0]), random.fold(key, 2))), rates)


def _admitted(shop: JobArrays, population: Population, child: Member, rates: Rates) -> Population:
    """A child takes the place of a member that is near it, or else of the worst, if it is no worse."""
    members, size, is_filling = population.members, population.size, _is_filling(population, rates)

    def measure(number: Array, nearest: tuple[Array, Array]) -> tuple[Array, Array]:
        distance = _distance(get(members.profile, number), child.profile)
        return jnp.where(distance < nearest[1], number, nearest[0]), jnp.minimum(distance, nearest[1])

    nearest, distance = repeat(0, size, measure, (jnp.int32(0), jnp.float32(jnp.inf)))
    worst = argmin(jnp.where(indices(len(members.guide)) < size, -members.guide, jnp.inf))
    place = jnp.where(is_filling, size, jnp.where(distance <= rates.spacing * population.distance, nearest, worst))
    place, takes, members = fence((place, is_filling | (child.guide <= get(members.guide, place)), members))
    members = when(takes, lambda old: jax.tree.map(lambda many, one: put(many, place, one), old, child), members)
    mean = jnp.where(
        is_filling & (size > 0),
        population.distance + (distance - population.distance) / size.astype(jnp.float32),
        population.distance,
    )
    best = when(child.cost < population.best.cost, lambda _: child, population.best)
    return Population(members, size + is_filling, population.seeds, mean, best)


def with_visitor(shop: JobArrays, population: Population, visitor: Member, rates: Rates) -> Population:
    """Once the population is full, so that the seeds keep their places."""
    is_welcome = ~_is_filling(population, rates) & (visitor.cost < jnp.inf)
    # The best stays this island's own, since a step offers it only when it changes.
    return when(is_welcome, lambda old: _admitted(shop, old, visitor, rates)._replace(best=old.best), population)


def _distance(first: Array, second: Array) -> Array:
    return jnp.abs(first - second).sum(dtype=jnp.int32).astype(jnp.float32)


def bred(
    shop: JobArrays, tables: Tables, population: Population, key: Array, rates: Rates, children: int
) -> Population:
    def one_more(turn: Array, population: Population) -> Population:
        child = _child(shop, tables, population, fence(random.fold(key, turn)), rates)
        worst = jnp.where(
            indices(len(population.members.guide)) < population.size, population.members.guide, -jnp.inf
        ).max()
        may_enter = _is_filling(population, rates) | (child.guide <= worst) | (child.cost < population.best.cost)
        return when(may_enter, lambda old: _admitted(shop, old, child, rates), population)

    return repeat(0, children, one_more, population)
