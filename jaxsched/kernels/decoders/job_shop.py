"""The list decoder of job shops, plants and re-entrant shops. `dispatching.floor` is the same on the host."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, Shaped

from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays, ready_time
from jaxsched.kernels.decoders.objective import EndMeasures, Objective, cost_of, spent_on
from jaxsched.kernels.forms import on_cpu
from jaxsched.kernels.loops import each, fence, get, indices, member, native, put, repeat, repeat_while, take
from jaxsched.kernels.operators.permutations import places_of
from jaxsched.kernels.rules.holding import Holding
from jaxsched.kernels.rules.rule import Choices, Holds, Slot, rule_of, true_start


def speed_factors(shop: JobArrays, workers: Array) -> Float[Array, " machines"] | None:
    if shop.crew is None:
        return None
    return 1 - shop.crew.effect * (1 - shop.crew.least.astype(shop.crew.effect.dtype) / workers)


def chosen_options(shop: JobArrays, genome: Genome) -> tuple[Int[Array, " operations"], Shaped[Array, " operations"]]:
    """Each operation's machine, and its time there before any deterioration."""
    option = shop.first_option + genome.choice[: len(shop.job)]
    machine = take(shop.option_machine, option)
    times = take(shop.option_time, option)
    factors = speed_factors(shop, genome.workers)
    return machine, times if factors is None else times * take(factors, machine)


def first_floor(shop: JobArrays) -> Shaped[Array, " floor"]:
    return jnp.concatenate([shop.available, shop.plant.floor]) if shop.plant else jnp.asarray(shop.available)


class Spent(NamedTuple):
    """What adds up over the operations, whenever they end. A part that nothing reads is None."""

    cost: Array | None = None
    breach: Array | None = None  # in ticks
    loads: Float[Array, " machines"] | None = None

    def adding(self, shop: JobArrays, slot: Slot, counts: Array | bool = True) -> "Spent":
        cost, breach, loads = self
        load = jnp.where(counts if slot.joins is None else counts & ~slot.joins, slot.working_time, 0)
        if cost is not None:
            assert shop.objective
            setup, disturbed = (None if each is None else each * counts for each in (slot.setup, slot.disturbed))
            cost += spent_on(shop.objective, load, setup, slot.machine, disturbed)
        if breach is not None and slot.breach is not None:
            breach += jnp.where(counts, slot.breach, 0)
        if loads is not None:
            machine, load, loads = fence((slot.machine, get(loads, slot.machine) + load, loads))
            loads = put(loads, machine, load)
        return Spent(cost, breach, loads)


def nothing_spent(shop: JobArrays) -> Spent:
    zero, objective = jnp.zeros((), shop.release.dtype), shop.objective
    return Spent(
        jnp.zeros(objective.shape, zero.dtype) if objective and objective.spends else None,
        zero if shop.plant and shop.plant.penalty is not None else None,
        jnp.zeros_like(shop.available) if objective and objective.keeps_loads else None,
    )


def choices_of(shop: JobArrays, genome: Genome) -> Choices:
    return Choices(
        lambda operation: get(shop.first_option, operation) + get(genome.choice, operation),
        (lambda operation: get(genome.choice, len(shop.job) + operation)) if rule_of(shop, Holding) else None,
        speed_factors(shop, genome.workers),
    )


class Placed(NamedTuple):
    floor: Shaped[Array, " floor"]
    slot: Slot
    holds: Holds | None


def place(
    shop: JobArrays, choices: Choices, floor: Array, ends: Array, operation: Array, holds: Holds | None = None
) -> Placed:
    """Put an operation as early as its predecessors, its machine and each rule allow."""
    rules, option = shop.plant.rules if shop.plant else (), choices.option_of(operation)
    machine, time = get(shop.option_machine, option), choices.time_of(shop, option)
    ready, level = ready_time(shop, ends, operation), choices.level_of and choices.level_of(operation)
    slot = Slot(operation, option, machine, time, ready, get(floor, machine), ready, ready, level=level)
    if holds:
        ready, least_end = jnp.maximum(ready, get(holds.starts, operation)), get(holds.ends, operation)
        slot = slot._replace(ready=ready, least_end=least_end, may_hold=holds.are_allowed)
    for rule in rules:
        slot = rule.earliest(shop, floor, rule.after_arcs(shop, choices, ends, slot))
    if rules:
        machine, time, ready = fence((slot.machine, slot.time, slot.ready))
        slot = slot._replace(machine=machine, time=time, ready=ready)
    start = jnp.maximum(slot.ready, slot.free if slot.setup is None else slot.free + slot.setup)
    if slot.least_end is not None:
        start = jnp.maximum(start, (slot.least_end - slot.time) / (1 if shop.growth is None else shop.growth))
    slot = slot._replace(start=start, end=slot.time + (start if shop.growth is None else start * shop.growth))
    slot = slot if shop.growth is None else slot._replace(longer=start * (shop.growth - 1))
    for rule in rules:
        slot = rule.fit(shop, floor, slot)
    slot = slot.occupying(floor, slot.machine, slot.end)
    if rules:
        slot, floor = fence((slot, floor))
    else:  # the rest is only worked out for whoever reads it
        end, operation, machine, floor = fence((slot.end, operation, machine, floor))
        slot = slot._replace(end=end, operation=operation, writes=((machine, end),))
    for at, value in slot.writes:
        floor = put(floor, at, value)
    for rule in rules:
        floor = rule.commit(shop, floor, slot)
    for rule in rules if holds else ():
        assert holds
        slot, holds = rule.holding(shop, floor, ends, slot, holds)
    return Placed(floor, slot, holds)


class Decoded(NamedTuple):
    ends: Shaped[Array, " operations"]
    floor: Shaped[Array, " floor"]
    spent: Spent
    starts: Shaped[Array, " operations"] | None  # only if they were asked for
    holds: Holds | None = None


def _with_next(shop: JobArrays, choices: Choices, now: Decoded, operation: Array) -> Decoded:
    is_real, holds = True if on_cpu() else operation < shop.operations, now.holds
    holds = holds and holds._replace(are_allowed=holds.are_allowed & is_real)
    floor, slot, holds = place(shop, choices, now.floor, now.ends, operation, holds)
    spent = now.spent.adding(shop, slot, is_real)
    start = None if now.starts is None else jnp.where(slot.working_time > 0, true_start(shop, slot), slot.end)
    end = jnp.where(is_real, slot.end, 0) if holds else slot.end  # padding must read as 0 when a block is timed again
    operation, end, spent, start, ends, holds = fence((slot.operation, end, spent, start, now.ends, holds))
    starts = None if now.starts is None or start is None else put(now.starts, operation, start)
    return Decoded(put(ends, operation, end), floor, spent, starts, holds)


class Rewinding(NamedTuple):
    """Where an order stands that is placed in blocks, and taken back to one whose operation has been held."""

    block: Array  # the next
    furthest: Array
    in_a_row: Array  # turns back since a new block was reached

    def after(self, holds: Holds, size: int) -> "Rewinding":
        turns_back = holds.back < len(holds.places)
        block = jnp.where(turns_back, lax.div(holds.back, jnp.int32(size)), self.block + 1)
        in_a_row = jnp.where(block > self.furthest, 0, self.in_a_row + turns_back)
        return Rewinding(block, jnp.maximum(block, self.furthest), in_a_row)


class _Trip(NamedTuple):
    done: Decoded
    saved: tuple[Array, Spent]  # the floor and the sums at the start of each block
    at: Rewinding
    trips: Array


def _with_holds(shop: JobArrays, genome: Genome, choices: Choices, begun: Decoded) -> Decoded:
    assert shop.plant and shop.plant.patience
    patience, places, zero = shop.plant.patience, len(shop.job), jnp.int32(0)
    size = min(patience.block, places)
    blocks = lax.div(shop.operations + (size - 1), jnp.int32(size))

    def trip(now: _Trip) -> _Trip:
        assert now.done.holds
        are_allowed = (now.at.in_a_row < patience.in_a_row) & (now.trips + 1 + blocks <= patience.trips)
        (floor, spent), first = member(now.saved, now.at.block), now.at.block * size
        holds = now.done.holds._replace(back=jnp.int32(places), are_allowed=are_allowed)
        done = repeat(
            0,
            jnp.minimum(size, shop.operations - first) if on_cpu() else size,
            lambda turn, done: _with_next(shop, choices, done, get(genome.order, first + turn)),
            now.done._replace(floor=floor, spent=spent, holds=holds),
        )
        assert done.holds
        new, saved = fence(((done.floor, done.spent), now.saved))
        saved = jax.tree.map(lambda many, one: put(many, now.at.block + 1, one), saved, new)
        return _Trip(done, saved, now.at.after(done.holds, size), now.trips + 1)

    holds = Holds(begun.ends, begun.ends, places_of(genome.order), zero, jnp.bool_(True))
    count = -(-places // size) + 1
    saved = jax.tree.map(lambda one: jnp.broadcast_to(one, (count, *one.shape)), (begun.floor, begun.spent))
    first = _Trip(begun._replace(holds=holds), saved, Rewinding(zero, zero, zero), zero)
    return repeat_while(lambda now: now.at.block < blocks, patience.most_trips, trip, first).done._replace(holds=None)


def decoded(shop: JobArrays, genome: Genome, *, with_starts: bool = False) -> Decoded:
    """Call it inside `native`."""
    choices, zeros = choices_of(shop, genome), jnp.zeros_like(shop.release)
    done, step = (
        Decoded(zeros, first_floor(shop), nothing_spent(shop), zeros if with_starts else None),
        functools.partial(_with_next, shop, choices),
    )
    if shop.plant and shop.plant.patience:
        done = _with_holds(shop, genome, choices, done)
    elif on_cpu():
        done = repeat(0, shop.operations, lambda position, now: step(now, get(genome.order, position)), done)
    else:
        done, _ = lax.scan(lambda now, each: (step(now, each), None), done, genome.order, unroll=1 if shop.plant else 4)
    return done if on_cpu() else done._replace(ends=jnp.where(indices(len(shop.job)) < shop.operations, done.ends, 0))


@native
def decode(shop: JobArrays, genome: Genome) -> Shaped[Array, " operations"]:
    """Each operation's end, when it starts as early as those listed before it allow."""
    return decoded(shop, genome).ends


@native
def timed(shop: JobArrays, genome: Genome) -> Decoded:
    return decoded(shop, genome, with_starts=True)


def objective_of(shop: JobArrays) -> Objective:
    """Arrays that have none are a plain makespan's, or were built from the fields of an earlier release."""
    if shop.objective or shop.weight is None:
        return shop.objective or Objective({"makespan": None})
    shares: dict[str, Array | None] = {"weighted_tardiness": None, "production_cost": None}  # which counts the workers
    return Objective(shares, shop.weight, shop.due, cost=jnp.zeros_like(shop.weight), owner=shop.payer)


def measured(
    shop: JobArrays,
    ends: Array,
    workers: Array | None = None,
    loads: Array | None = None,
    felt: Callable[[Array, Array], Array] = lambda _, ends: ends,
) -> EndMeasures:
    """`felt` takes the jobs' last operations and their ends, and may give other ends."""
    crew = shop.crew
    staffing_cost = 0 if crew is None or workers is None else (crew.change_cost * jnp.abs(workers - crew.current)).sum()

    def ends_of(operations: Array | None) -> Array:
        return ends if operations is None else felt(operations, take(ends, operations))

    return EndMeasures(objective_of(shop), ends_of, shop.operations, staffing_cost, loads)


def with_penalty(shop: JobArrays, cost: Array, spent: Spent) -> Array:
    if spent.breach is None or not shop.plant or shop.plant.penalty is None:
        return cost
    return jnp.where(spent.breach > 0, cost + shop.plant.penalty * jnp.maximum(spent.breach, 1), cost)


@native
def cost_from(shop: JobArrays, ends: Array, workers: Array | None, spent: Spent) -> Array:
    return with_penalty(
        shop, cost_of(objective_of(shop), measured(shop, ends, workers, spent.loads), spent.cost), spent
    )


@native
def job_shop_cost(shop: JobArrays, genome: Genome) -> Array:
    done = decoded(shop, genome)
    return cost_from(shop, done.ends, genome.workers, done.spent)


@native
def job_shop_costs(shop: JobArrays, genomes: Genome) -> Shaped[Array, " members"]:
    """The objective of each genome of a population."""
    return each(lambda genome: job_shop_cost(shop, genome), genomes)
