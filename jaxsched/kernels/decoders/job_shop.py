"""The list decoder of job shops and re-entrant shops, and their objectives."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, Shaped

from jaxsched.kernels.forms import on_cpu
from jaxsched.kernels.loops import Scalar, each, fence, get, indices, native, put, repeat, take, tuned_as

T = TypeVar("T")
BEFORE, AFTER = 0, 1
_MOST_UNROLLED = 4  # links beyond the columns


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Links:
    """Predecessors (side BEFORE) and successors (AFTER), at row `side * operations + operation`.

    The first few have a column each, padded with the last operation, which is never real and
    always ends at 0. That keeps branches out of the decoder. The rest, if any, are in a list.
    """

    columns: tuple[Int[Array, " 2*operations"], ...]
    rest_start: Int[Array, " 2*operations+1"] | None
    rest: Int[Array, " more"] | None
    longest_rest: int = field(metadata={"static": True})  # of any one row, rounded up


class Crew(NamedTuple):
    """A machine outside any cell counts as having exactly one worker, from an endless cell."""

    cell: Int[Array, " machines"]
    least: Int[Array, " machines"]
    most: Int[Array, " machines"]
    current: Int[Array, " machines"]
    cell_workers: Int[Array, " machines"]  # of each machine's cell
    change_cost: Float[Array, " machines"]
    effect: Float[Array, ""]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class JobArrays:
    """A padded job shop. Times are int32 for a plain makespan, and float64 otherwise."""

    operations: Int[Array, ""]
    machines: Int[Array, ""]
    job: Int[Array, " operations"]
    links: Links
    topological: Int[Array, " operations"]
    first_option: Int[Array, " operations"]
    option_count: Int[Array, " operations"]
    option_machine: Int[Array, " options"]
    option_time: Shaped[Array, " options"]
    release: Shaped[Array, " operations"]
    available: Shaped[Array, " machines"]
    lag: Shaped[Array, " operations"] | None
    growth: Float[Array, ""] | None  # 1 + deterioration
    crew: Crew | None
    # An operation costs `weight * max(end - due, 0)`. There is no weight under the makespan.
    weight: Float[Array, " operations"] | None
    due: Float[Array, " operations"] | None
    payer: Int[Array, " operations"] | None  # where a job has several last operations, one of them
    height: Int[Array, " operations"]  # the most operations in a row before each
    tallest: int = field(metadata={"static": True})  # no height is above it
    converging: bool = field(metadata={"static": True})  # no operation has two successors
    pooled: bool = field(metadata={"static": True})  # an operation's machines are identical teams
    flexible: bool = field(metadata={"static": True})  # some operation has a choice of machines
    products: Any = None  # this and the next for re-entrant shops only
    tree_products: bool = field(default=False, metadata={"static": True})


class Genome(NamedTuple):
    workers: Int[Array, " machines"]
    order: Int[Array, " operations"]  # respects precedence
    choice: Int[Array, " operations"]  # for each operation, which of its machines, from 0


def fold_links(shop: JobArrays, side: Scalar, operation: Array, add: Callable[[T, Array], T], total: T) -> T:
    """Accumulate over an operation's predecessors or successors, and perhaps some padding."""
    links = shop.links
    row = side * len(shop.job) + operation
    onwards = isinstance(side, int) and side == AFTER
    for column in links.columns[: 1 if onwards and shop.converging else None]:
        total = add(total, get(column, row))
    if links.rest is None or links.rest_start is None:
        return total
    rest = links.rest
    first, stop = get(links.rest_start, row), get(links.rest_start, row + 1)
    if on_cpu():
        return repeat(first, stop, lambda i, total: add(total, get(rest, i)), total)

    def add_or_pad(turn: Scalar, total: T) -> T:
        return add(total, jnp.where(first + turn < stop, get(rest, first + turn), len(shop.job) - 1))

    if links.longest_rest > _MOST_UNROLLED:
        return repeat(0, links.longest_rest, add_or_pad, total)
    return functools.reduce(lambda total, turn: add_or_pad(turn, total), range(links.longest_rest), total)


def ready_time(shop: JobArrays, ends: Array, operation: Array) -> Array:
    def add(ready: Array, before: Array) -> Array:
        end = get(ends, before)
        return jnp.maximum(ready, end if shop.lag is None else end + get(shop.lag, before))

    return fold_links(shop, BEFORE, operation, add, get(shop.release, operation))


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
    factors = speed_factors(shop, genome.workers)

    def place(position: Array, now: _Floor) -> _Floor:
        return _place(shop, genome, factors, now, get(genome.order, position))

    return repeat(0, shop.operations, place, _Floor(jnp.zeros_like(shop.release), shop.available)).ends


@tuned_as(_decode_to_size)
def decode(shop: JobArrays, genome: Genome) -> Shaped[Array, " operations"]:
    """Each operation's end, when it starts as early as those listed before it allow."""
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
    return objective(shop, decode(shop, genome), genome.workers)


@native
def job_shop_costs(shop: JobArrays, genomes: Genome) -> Shaped[Array, " members"]:
    """The objective of each genome of a population."""
    return each(lambda genome: job_shop_cost(shop, genome), genomes)
