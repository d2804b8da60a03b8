"""A genome under drawn times. Scenarios are lanes, on the last axis, and all times are float64 ticks."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from jaxsched.kernels.decoders import job_shop
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_rules import Passage, by_machine, front_after, offsets_after
from jaxsched.kernels.decoders.flow_shop import scalar_passage
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays, ready_time
from jaxsched.kernels.decoders.objective import EndMeasures, Objective, cost_of
from jaxsched.kernels.decoders.two_stage import TwoStageArrays, TwoStageGenome, assembly_time
from jaxsched.kernels.forms import on_cpu
from jaxsched.kernels.loops import Tree, each, fence, get, indices, native, put, repeat, take
from jaxsched.kernels.rules.ovens import Ovens
from jaxsched.kernels.rules.rule import rule_of
from jaxsched.problems.rules.ovens import Joining

Factors = Float[Array, "items lanes"]  # by which the planned times are multiplied
MISSED = ("deadlines", "longest waits", "fixed starts", "working hours")
_ROUNDING = 1e-12  # of a time


class Limits(NamedTuple):
    """The hard rules that drawn times can break. Infinity stands for none."""

    deadline: Float[Array, " operations"]
    fixed_start: Float[Array, " operations"]
    before: Int[Array, " waits"]  # this and the next are the ends of each arc that has a longest wait
    after: Int[Array, " waits"]
    longest: Float[Array, " waits"]


class DrawnShop(NamedTuple):
    arrays: FlowArrays | TwoStageArrays | JobArrays
    objective: Objective
    owner: Int[Array, " options"] | None = None  # each one's operation, where scenarios are decoded one by one
    limits: Limits | None = None
    # The rest is for one genome.
    waves: Int[Array, "waves machines"] | None = None  # operations that can be timed at once
    leaders: Int[Array, " operations"] | None = None  # of the ovens' loads

    @property
    def items(self) -> int:
        """How many times a scenario draws."""
        if isinstance(shop := self.arrays, JobArrays):
            return len(shop.job)
        return shop.times.size if isinstance(shop, FlowArrays) else shop.parts.size + len(shop.parts)


class Scenarios(NamedTuple):
    costs: Float[Array, " lanes"]
    job_ends: Float[Array, "jobs lanes"]
    misses: Int[Array, "kinds lanes"] | None = None  # as in `MISSED`


def over_rows(join: Any, values: Array) -> Array:
    """XLA hands a large reduction to a library, which a routine cannot call."""
    if not on_cpu():
        return join.reduce(values)
    return repeat(1, len(values), lambda row, so_far: join(so_far, get(values, row)), values[0])


def _flow_ends(shop: FlowArrays, order: Array, factors: Factors) -> Array:
    places, machines = shop.times.shape
    times = shop.times[:, :, None] * factors.reshape(places, machines, -1)
    first = by_machine(shop, jnp.zeros_like(times[0])), jnp.zeros_like(times[:, 0])

    def passage(position: Array) -> tuple[Array, Passage]:
        job, previous = get(order, position), jnp.where(position > 0, get(order, jnp.maximum(position - 1, 0)), places)
        own = fence(get(times, job))
        return job, scalar_passage(shop, previous, job, times.dtype)._replace(time_on=lambda k: get(own, k))

    def add(position: Array, now: tuple[Tree, Array]) -> tuple[Tree, Array]:
        job, own = passage(position)
        if shop.no_idle:
            return offsets_after(shop, now[0], own), now[1]
        front, end = front_after(shop, now[0], own)
        return front, put(now[1], job, end)

    def go_back(turn: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        """With no pauses, the last machine's last end gives all its others."""
        job, own = passage(places - 1 - turn)
        return now[0] - own.time_on(machines - 1), put(now[1], job, now[0])

    front, ends = repeat(0, places, add, first)
    return repeat(0, places, go_back, (over_rows(jnp.add, jnp.asarray(front)), ends))[1] if shop.no_idle else ends


def _two_stage_ends(shop: TwoStageArrays, genome: TwoStageGenome, factors: Factors) -> Array:
    factors = factors.reshape(len(shop.parts), -1, factors.shape[1])

    def build(position: Array, now: tuple[Array, ...]) -> tuple[Array, ...]:
        (made, free, ends), job = now, get(genome.order, position)
        own, line = get(factors, job), get(genome.line, job)
        made += get(shop.parts, job)[:, None] * own[:-1]
        end = jnp.maximum(get(free, line), over_rows(jnp.maximum, made)) + assembly_time(shop, job, line) * own[-1]
        end, line, job, made, free, ends = fence((end, line, job, made, free, ends))
        return made, put(free, line, end), put(ends, job, end)

    sizes = shop.parts.shape[1], shop.assembly.shape[1], len(shop.parts)
    return repeat(0, len(shop.parts), build, tuple(jnp.zeros((size, factors.shape[2])) for size in sizes))[2]


def _side_by_side(drawn: DrawnShop, shop: JobArrays, genome: Genome, factors: Factors) -> Array:
    """Each operation's end, in a shop with no rules to keep track of."""
    machine, times = job_shop.chosen_options(shop, genome)

    def end_of(ends: Array, operation: Array, free: Array) -> Array:
        start = jnp.maximum(ready_time(shop, ends, operation), free)
        end = (start if shop.growth is None else start * shop.growth) + get(times, operation) * get(factors, operation)
        return end if on_cpu() else jnp.where(operation < shop.operations, end, 0)

    def add(position: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        own = get(machine, operation := get(genome.order, position))
        end, operation, own, (ends, free) = fence((end_of(now[0], operation, get(now[1], own)), operation, own, now))
        return put(ends, operation, end), put(free, own, end)

    def add_wave(now: tuple[Array, Array], operations: Array) -> tuple[tuple[Array, Array], None]:
        new = jax.vmap(end_of, (None, 0, 0))(now[0], operations, now[1])
        return (now[0].at[operations].set(new, mode="promise_in_bounds"), jnp.maximum(now[1], new)), None

    first = jnp.zeros(factors.shape), jnp.zeros((1, factors.shape[1])) + shop.available[:, None]
    if drawn.waves is not None and not on_cpu():
        return lax.scan(add_wave, first, drawn.waves, unroll=8)[0][0]
    return repeat(0, shop.operations if on_cpu() else len(shop.job), add, first)[0]


def _misses(limits: Limits, done: job_shop.Decoded, rounded: bool) -> Array:
    assert done.starts is not None

    def excess(times: Array, limit: Array) -> Array:
        return jnp.where(times > limit * (1 + _ROUNDING) + 3 * rounded, times - limit, 0)

    late = excess(done.ends, limits.deadline)
    waited = excess(take(done.starts, limits.after), take(done.ends, limits.before) + limits.longest)
    moved = jnp.maximum(done.starts - limits.fixed_start, 0)
    # The decoder's breach is of fixed starts, and of work that finds no hours.
    homeless = (
        jnp.zeros(1) if done.spent.breach is None else (done.spent.breach - over_rows(jnp.add, moved))[None] - 0.5
    )
    parts = late, waited, excess(done.starts, limits.fixed_start), homeless
    return jnp.stack([over_rows(jnp.add, jnp.int32(own > 0)) for own in parts]).astype(jnp.int32)


@native
def loads_in(shop: JobArrays, genome: Genome) -> tuple[Genome, Int[Array, " operations"]]:
    """The genome that keeps the ovens' loads which this one has at the planned times, and each operation's leader."""
    ovens, done, operation = rule_of(shop, Ovens), job_shop.timed(shop, genome), indices(len(shop.job))
    assert ovens and done.starts is not None
    machine, starts = job_shop.chosen_options(shop, genome)[0], done.starts
    is_baked = (take(ovens.number, machine) > 0) & (operation < shop.operations)

    def add(position: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        own = get(genome.order, position)
        last = get(now[1], get(machine, own))
        joins = get(is_baked, own) & get(is_baked, last) & (get(done.ends, last) > get(starts, own))
        own, leader, (leaders, lasts) = fence((own, jnp.where(joins, last, own), now))
        return put(leaders, own, leader), put(lasts, get(machine, own), leader)

    leaders = repeat(0, len(operation), add, (operation, jnp.full_like(ovens.number, len(operation) - 1)))[0]
    choice = genome.choice[: len(operation)]
    joining = jnp.where(leaders == operation, Joining.NEVER, Joining.ALWAYS) - take(
        ovens.joining, shop.first_option + choice
    )
    return genome._replace(choice=choice + jnp.where(is_baked, joining, 0).astype(choice.dtype)), leaders


def _by_load(times: Factors, leaders: Array) -> Factors:
    """A load takes as long as its longest operation."""

    def lengthen(operation: Array, longest: Array) -> Array:
        leader = get(leaders, operation)
        leader, time, longest = fence((leader, jnp.maximum(get(longest, leader), get(longest, operation)), longest))
        return put(longest, leader, time)

    return take(repeat(0, len(times), lengthen, times) if on_cpu() else times.at[leaders].max(times), leaders)


def _one_by_one(drawn: DrawnShop, shop: JobArrays, genome: Genome, factors: Factors) -> Scenarios:
    times = take(shop.option_time, shop.first_option + genome.choice[: len(shop.job)])[:, None] * factors

    def scenario(own: Array) -> Scenarios:
        assert drawn.owner is not None
        times = take(own, drawn.owner)
        times = (
            jnp.where(times > 0, jnp.maximum(jnp.rint(times), 1), 0) if shop.plant and shop.plant.whole_ticks else times
        )
        done = job_shop.decoded(
            dataclasses.replace(shop, option_time=fence(times)), genome, with_starts=drawn.limits is not None
        )
        measures = job_shop.measured(shop, done.ends, genome.workers, done.spent.loads)
        misses = drawn.limits and _misses(drawn.limits, done, shop.crew is not None or shop.growth is not None)
        return Scenarios(cost_of(drawn.objective, measures, done.spent.cost), measures.job_ends, misses)

    return jax.tree.map(
        jnp.transpose, each(scenario, (times if drawn.leaders is None else _by_load(times, drawn.leaders)).T)
    )


@native
def scenarios_of(drawn: DrawnShop, genome: Tree, factors: Factors) -> Scenarios:
    """The machines and orders are the genome's, and work starts as soon as it can. It needs 64-bit mode."""
    if isinstance(shop := drawn.arrays, JobArrays):
        if drawn.owner is not None:
            return _one_by_one(drawn, shop, genome, factors)
        measures = job_shop.measured(shop, _side_by_side(drawn, shop, genome, factors), genome.workers)
    else:
        ends = (
            _flow_ends(shop, genome, factors)
            if isinstance(shop, FlowArrays)
            else _two_stage_ends(shop, genome, factors)
        )
        ends = jnp.where((indices(len(ends)) < shop.jobs)[:, None], ends, 0)
        measures = EndMeasures(drawn.objective, lambda _: ends, shop.jobs)
    return Scenarios(cost_of(drawn.objective, measures), measures.job_ends)
