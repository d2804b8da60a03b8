"""The list decoder of a plant, and its objective. Times are whole ticks in float64, which adds them exactly.

A rule that a plant does not use is None, and compiles to nothing. `dispatching.plant_floor` is the same on the host.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxsched.kernels.decoders import calendars
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays, ready_time
from jaxsched.kernels.loops import fence, get, indices, put, put_window, repeat, take, tuned_as, when, window

MIXED = -2  # in place of a family


class Changeovers(NamedTuple):
    """Each machine has a square table, whose first row and column are for no family."""

    times: Float[Array, " pairs"]
    row: Int[Array, " options"]  # where the times from its family begin, or -1 if it has none
    column: Int[Array, " options"]


class Instants(NamedTuple):
    """A schedule cannot show the order of operations that take no time, so it goes by their names."""

    rank: Float[Array, " operations"]
    family: Float[Array, " operations"]
    matter: Bool[Array, " machines"]


class Need(NamedTuple):
    first_unit: Int[Array, " operations"]  # on the floor
    units: Int[Array, " operations"]


class Sections(NamedTuple):
    """Where each part of the floor begins. The floor is one vector, which starts with when each machine is free."""

    worked: int  # [machines]: the working time by then
    set_for: int  # [machines]: its row of changeovers
    instants: int  # [3, machines]: when its last instants were, their highest rank, and their family
    units: int  # [pools, 2 * pool_size]: when each unit is free, in order, and then infinities
    pool_size: int


class Jobs(NamedTuple):
    lasts: Int[Array, " lasts"]  # operations
    owner: Int[Array, " lasts"] | None  # None if each job has one
    weight: Float[Array, " jobs"]
    due: Float[Array, " jobs"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PlantArrays:
    floor: Float[Array, " floor"]  # at the outset
    calendars: calendars.Calendars | None
    changeovers: Changeovers | None
    instants: Instants | None
    needs: tuple[Need, ...]  # each operation's first, second, ...
    unlimited: Bool[Array, " machines"] | None
    unbroken: Bool[Array, " operations"] | None
    penalty: Float[Array, " operations"] | None  # for each tick by which a fixed operation starts late
    cost: Float[Array, " operations"] | None  # for each tick until its end
    jobs: Jobs
    terms: dict[str, Float[Array, ""]]  # the objective's weights
    past_cost: Float[Array, ""]  # the part of the cost that lies in the past
    sections: Sections = field(metadata={"static": True})


class Placed(NamedTuple):
    floor: Float[Array, " floor"]
    end: Array
    spent: Array  # on all that does not depend on the jobs' ends


class _Slot(NamedTuple):
    """Without calendars, working time is the clock."""

    ready: Array  # on the clock, with its machine
    work: Array  # of its machine before it
    held_up: Array  # in working time, beyond `ready`
    end: Array
    worked: Array  # by its end


def _slot(plant: PlantArrays, floor: Array, operation: Array, machine: Array, times: tuple[Array, ...]) -> _Slot:
    ready, changeover, time = times
    free = get(floor, machine)
    if plant.calendars is None:
        ready, start = jnp.maximum(ready, free), jnp.maximum(ready, free + changeover)
        return _Slot(ready, start, start - ready, start + time, start + time)
    worked = get(floor, plant.sections.worked + machine)
    own = jnp.maximum(calendars.worked_by(plant.calendars, machine, ready), worked)
    own, work = fence((own, jnp.maximum(own, worked + changeover)))
    unbroken = None if plant.unbroken is None else get(plant.unbroken, operation)
    work, end = calendars.run(plant.calendars, machine, work, time, unbroken)
    ready = jnp.maximum(ready, free)
    return _Slot(ready, work, work - own, jnp.maximum(end, ready), work + time)


def _in_order_of_names(
    shop: JobArrays, floor: Array, operation: Array, machine: Array, time: Array, slot: _Slot
) -> tuple[_Slot, list[tuple[Array, Array]]]:
    """An instant that would be read as coming before one of another family is put a tick later."""
    plant = shop.plant
    places = [plant.sections.instants + part * len(shop.available) + machine for part in range(3)]
    moment, top, common = (get(floor, place) for place in places)
    rank, family = get(plant.instants.rank, operation), get(plant.instants.family, operation)
    joins = (time == 0) & (slot.end == moment) & get(plant.instants.matter, machine)
    trades = joins & (rank < top) & (family != common)
    joins &= ~trades
    end = slot.end + trades
    worked = end if plant.calendars is None else calendars.worked_by(plant.calendars, machine, end)
    values = (
        jnp.where(time == 0, end, -1),
        jnp.where(joins, jnp.maximum(rank, top), rank),
        jnp.where(joins & (family != common), MIXED, family),
    )
    return slot._replace(end=end, held_up=slot.held_up + trades, worked=worked), list(zip(places, values, strict=True))


def _take_units(plant: PlantArrays, floor: Array, operation: Array, machine: Array, slot: _Slot) -> Array:
    """Of the units that are free at its start, those that have waited least are now free at its end."""
    start = slot.work if plant.calendars is None else calendars.start_after(plant.calendars, machine, slot.work)
    if plant.penalty is not None:  # a fixed operation may start while its machine is closed
        start = jnp.where((get(plant.penalty, operation) > 0) & (slot.held_up == 0), slot.ready, start)
    for need in plant.needs:
        first, count = get(need.first_unit, operation), get(need.units, operation)
        units, later = (window(floor, (place,), (plant.sections.pool_size,)) for place in (first, first + count))
        taken = jnp.minimum(jnp.where(later <= start, units, later), jnp.maximum(units, slot.end))
        taken, first, floor = fence((taken, first, floor))
        floor = put_window(floor, (first,), taken)
    return floor


def place(shop: JobArrays, floor: Array, ends: Array, operation: Array, option: Array) -> Placed:
    """Put an operation as early as its predecessors and the floor allow."""
    plant: PlantArrays = shop.plant
    machine, time = get(shop.option_machine, option), get(shop.option_time, option)
    ready = ready_time(shop, ends, operation)
    for need in plant.needs:
        count = get(need.units, operation)
        enough = get(floor, get(need.first_unit, operation) + count - 1)
        ready = jnp.where((count > 0) & (time > 0), jnp.maximum(ready, enough), ready)
    machine, time, ready = fence((machine, time, ready))
    changeover = spent = jnp.zeros_like(time)
    writes: list[tuple[Array, Array]] = []
    if tables := plant.changeovers:
        old, new = get(floor, plant.sections.set_for + machine).astype(jnp.int32), get(tables.row, option)
        changeover = get(tables.times, old + get(tables.column, option))
        writes.append((plant.sections.set_for + machine, jnp.where(new < 0, old, new)))
    slot = _slot(plant, floor, operation, machine, (ready, changeover, time))
    if plant.instants:
        slot, more = _in_order_of_names(shop, floor, operation, machine, time, slot)
        writes += more
    busy = [(machine, slot.end), *([(plant.sections.worked + machine, slot.worked)] if plant.calendars else [])]
    for at, value in busy:
        kept = plant.unlimited is not None and get(plant.unlimited, machine)
        writes.append((at, jnp.where(kept, get(floor, at), value)))
    if "changeover_time" in plant.terms:
        spent += plant.terms["changeover_time"] * changeover
    if plant.cost is not None:
        spent += get(plant.cost, operation) * slot.end
    if plant.penalty is not None:
        spent += get(plant.penalty, operation) * (slot.ready - get(shop.release, operation) + slot.held_up)
    writes, slot, spent, floor = fence((writes, slot, spent, floor))
    for at, value in writes:
        floor = put(floor, at, value)
    if plant.needs:
        holds = (get(plant.needs[0].units, operation) > 0) & (time > 0)
        floor = when(holds, lambda floor: _take_units(plant, floor, operation, machine, slot), floor)
    return Placed(floor, slot.end, spent)


class Decoded(NamedTuple):
    ends: Float[Array, " operations"]
    floor: Float[Array, " floor"]
    spent: Float[Array, ""]


def _nothing_placed(shop: JobArrays) -> Decoded:
    return Decoded(jnp.zeros_like(shop.release), jnp.asarray(shop.plant.floor), jnp.zeros_like(shop.plant.past_cost))


def _placed(shop: JobArrays, genome: Genome, now: Decoded, operation: Array) -> Decoded:
    option = get(shop.first_option, operation) + get(genome.choice, operation)
    floor, end, spent = place(shop, now.floor, now.ends, operation, option)
    real = operation < shop.operations
    return Decoded(put(now.ends, operation, jnp.where(real, end, 0)), floor, now.spent + jnp.where(real, spent, 0))


def _decode_to_size(shop: JobArrays, genome: Genome) -> tuple[Array, Array]:
    def place_next(position: Array, now: Decoded) -> Decoded:
        return _placed(shop, genome, now, get(genome.order, position))

    done = repeat(0, shop.operations, place_next, _nothing_placed(shop))
    return done.ends, done.spent


@tuned_as(_decode_to_size)
def decode(shop: JobArrays, genome: Genome) -> tuple[Float[Array, " operations"], Array]:
    """Each operation's end, and what was spent on the way."""
    done, _ = lax.scan(lambda now, each: (_placed(shop, genome, now, each), None), _nothing_placed(shop), genome.order)
    return done.ends, done.spent


def starts_of(shop: JobArrays, ends: Array, machine: Array, times: Array) -> Float[Array, " operations"]:
    plant, hours = shop.plant, shop.plant.calendars
    if hours is None:
        return ends - times

    @jax.vmap
    def earlier(moment: Array, machine: Array, time: Array) -> Array:
        return calendars.start_after(hours, machine, calendars.worked_by(hours, machine, moment) - time)

    starts = jnp.minimum(earlier(ends, machine, times), ends)
    if plant.penalty is None:
        return starts
    # A fixed operation may start while its machine is closed.
    ready = jax.vmap(lambda operation: ready_time(shop, ends, operation))(indices(len(ends)))
    at_once = (times > 0) & (starts == earlier(ready, machine, 0 * times))
    return jnp.where((plant.penalty > 0) & at_once, ready, starts)


def _latest_in_turn(jobs: Jobs, ends: Array) -> Array:
    def join(last: Array, latest: Array) -> Array:
        job = get(jobs.owner, last)  # type: ignore[arg-type]
        return put(latest, job, fence(jnp.maximum(get(latest, job), get(ends, get(jobs.lasts, last)))))

    return repeat(0, len(jobs.lasts), join, jnp.zeros_like(jobs.due))


@tuned_as(_latest_in_turn)
def _latest(jobs: Jobs, ends: Array) -> Array:
    return jnp.zeros_like(jobs.due).at[jobs.owner].max(take(ends, jobs.lasts))


def job_ends(jobs: Jobs, ends: Array) -> Float[Array, " jobs"]:
    return take(ends, jobs.lasts) if jobs.owner is None else _latest(jobs, ends)


def objective(plant: PlantArrays, ends: Float[Array, " jobs"], spent: Array) -> Array:
    weight, late = plant.jobs.weight, jnp.maximum(ends - plant.jobs.due, 0)
    values = {
        "makespan": ends.max(),
        "weighted_completion": (weight * ends).sum(),
        "weighted_tardiness": (weight * late).sum(),
        "late_jobs": jnp.where(late > 0, weight, 0).sum(),
        "max_tardiness": late.max(),
    }
    for name in plant.terms.keys() - values.keys() - {"changeover_time"}:  # which is in `spent`
        raise NotImplementedError(f"the device cannot add up the term {name}")
    return sum((share * values[name] for name, share in plant.terms.items() if name in values), plant.past_cost + spent)


def plant_cost(shop: JobArrays, genome: Genome) -> Array:
    ends, spent = decode(shop, genome)
    return objective(shop.plant, job_ends(shop.plant.jobs, ends), spent)
