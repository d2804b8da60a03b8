"""The list decoder of job shops and re-entrant shops, and their objectives."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, Shaped

from jaxsched.kernels.decoders import plant
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays, ready_time
from jaxsched.kernels.loops import each, fence, get, indices, native, put, repeat, take, tuned_as


def speed_factors(shop: JobArrays, workers: Array) -> Float[Array, " machines"] | None:
    if shop.crew is None:
        return None
    return 1 - shop.crew.effect * (1 - shop.crew.least.astype(shop.crew.effect.dtype) / workers)


def chosen_options(shop: JobArrays, genome: Genome) -> tuple[Int[Array, " operations"], Shaped[Array, " operations"]]:
    """Each operation's machine, and its time there before any deterioration."""
    option = shop.first_option + genome.choice
    machine = take(shop.option_machine, option)
    times = take(shop.option_time, option)
    factors = speed_factors(shop, genome.workers)
    return machine, times if factors is None else times * take(factors, machine)


def end_time(shop: JobArrays, factors: Array | None, start: Array, option: Array, machine: Array) -> Array:
    time = get(shop.option_time, option)
    time = time if factors is None else time * get(factors, machine)
    return time + (start if shop.growth is None else start * shop.growth)


class _Floor(NamedTuple):
    ends: Shaped[Array, " operations"]
    free: Shaped[Array, " machines"]


def _place(shop: JobArrays, genome: Genome, factors: Array | None, now: _Floor, operation: Array) -> _Floor:
    """An operation starts once its predecessors have ended and its machine is free."""
    option = get(shop.first_option, operation) + get(genome.choice, operation)
    machine = get(shop.option_machine, option)
    start = jnp.maximum(ready_time(shop, now.ends, operation), get(now.free, machine))
    end = end_time(shop, factors, start, option, machine)
    end, operation, machine, now = fence((end, operation, machine, now))
    return _Floor(put(now.ends, operation, end), put(now.free, machine, end))


def _decode_to_size(shop: JobArrays, genome: Genome) -> Array:
    if shop.plant:
        return plant.decode(shop, genome)[0]
    factors = speed_factors(shop, genome.workers)

    def place(position: Array, now: _Floor) -> _Floor:
        return _place(shop, genome, factors, now, get(genome.order, position))

    return repeat(0, shop.operations, place, _Floor(jnp.zeros_like(shop.release), shop.available)).ends


@tuned_as(_decode_to_size)
def decode(shop: JobArrays, genome: Genome) -> Shaped[Array, " operations"]:
    """Each operation's end, when it starts as early as those listed before it allow."""
    if shop.plant:
        return plant.decode(shop, genome)[0]
    factors = speed_factors(shop, genome.workers)

    def place(now: _Floor, operation: Array) -> tuple[_Floor, None]:
        return _place(shop, genome, factors, now, operation), None

    done, _ = lax.scan(place, _Floor(jnp.zeros_like(shop.release), jnp.asarray(shop.available)), genome.order, unroll=4)
    return jnp.where(indices(len(shop.job)) < shop.operations, done.ends, 0)


def _with_changes(shop: JobArrays, total: Array, workers: Array) -> Array:
    if shop.crew is not None:
        total += (shop.crew.change_cost * jnp.abs(workers - shop.crew.current)).sum()
    return jnp.where(total < jnp.inf, total, jnp.inf)


def _objective_in_turn(shop: JobArrays, ends: Array, workers: Array) -> Array:
    weight, due, payer = shop.weight, shop.due, shop.payer
    if weight is None or due is None:
        return repeat(0, shop.operations, lambda o, most: jnp.maximum(most, get(ends, o)), ends[0])
    if payer is not None:

        def join(operation: Array, latest: Array) -> Array:
            at = get(payer, operation)
            return put(latest, at, fence(jnp.maximum(get(latest, at), get(ends, operation))))

        ends = repeat(0, shop.operations, join, jnp.zeros_like(ends))

    def pay(operation: Array, total: Array) -> Array:
        return total + get(weight, operation) * jnp.maximum(get(ends, operation) - get(due, operation), 0)

    return _with_changes(shop, repeat(0, shop.operations, pay, jnp.zeros((), ends.dtype)), workers)


@tuned_as(_objective_in_turn)
def objective(shop: JobArrays, ends: Array, workers: Array) -> Array:
    """The cost of a decoded schedule. One that overflows costs infinity."""
    if shop.weight is None or shop.due is None:
        return ends.max()
    if shop.payer is not None:
        ends = jnp.zeros_like(ends).at[shop.payer].max(ends)
    return _with_changes(shop, (shop.weight * jnp.maximum(ends - shop.due, 0)).sum(), workers)


def job_shop_cost(shop: JobArrays, genome: Genome) -> Array:
    if shop.plant:
        return plant.plant_cost(shop, genome)
    return objective(shop, decode(shop, genome), genome.workers)


@native
def job_shop_costs(shop: JobArrays, genomes: Genome) -> Shaped[Array, " members"]:
    """The objective of each genome of a population."""
    return each(lambda genome: job_shop_cost(shop, genome), genomes)
