"""The flow-shop decoders: scans over the positions, with `flow_rules` for each job.

Members are on the last axis, where a GPU reads them side by side. A CPU runs the same scans on tiles
of members, or for a plain makespan the faster ones of `flow_tiles`.
"""

import functools
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike
from jaxtyping import Int, Shaped

from jaxsched.kernels.decoders import flow_tiles
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_rules import (
    ByMachine,
    OnMachine,
    Passage,
    at_machine,
    by_machine,
    front_after,
    makespan_through,
    offsets_after,
    released_tail,
    tail_before,
)
from jaxsched.kernels.decoders.objective import Bill, Objective, billed, empty_bill
from jaxsched.kernels.forms import on_cpu
from jaxsched.kernels.loops import Scalar, Tree, choose, fence, get, indices, native, take, window

JobOrders = Int[Array, "members jobs"]  # where a number past the last job stands for none


def setups_between(shop: FlowArrays, previous: Array, jobs: Array) -> OnMachine | None:
    if shop.setups is None:
        return None
    _, machines, places = shop.setups.shape
    first = fence(jnp.where(jobs < places, previous * machines * places + jobs, places * machines * places))
    flat = shop.setups.reshape(-1)
    return lambda machine: take(flat, first + machine * places).astype(shop.time_type)


def release_of(shop: FlowArrays, jobs: Array) -> Array | None:
    return None if shop.release is None else fence(take(shop.release, jobs))


def passage(shop: FlowArrays, previous: Int[Array, " members"], jobs: Int[Array, " members"]) -> Passage:
    if on_cpu():
        rows = jnp.where((jobs < len(shop.times))[:, None], take(shop.times, jobs), 0)
    else:  # a mask would cost a GPU kernels of its own, and a row of zeros costs it none
        rows = take(jnp.pad(shop.times, ((0, 1), (0, 0))), jobs)
    times = fence(by_machine(shop, rows.T.astype(shop.time_type)))
    return Passage(
        lambda machine: at_machine(times, machine), setups_between(shop, previous, jobs), release_of(shop, jobs)
    )


def scalar_passage(shop: FlowArrays, previous: Array, job: Array, dtype: DTypeLike) -> Passage:
    """Of one real job, for a tuned loop."""
    setups = shop.setups
    return Passage(
        lambda machine: window(shop.times, (job, machine), (1, 1))[0, 0].astype(dtype),
        None if setups is None else lambda k: window(setups, (previous, k, job), (1, 1, 1))[0, 0, 0].astype(dtype),
        None if shop.release is None else get(shop.release, job),
    )


def _idle(shop: FlowArrays, orders: JobOrders) -> ByMachine:
    return by_machine(shop, jnp.zeros((shop.times.shape[1], len(orders)), shop.time_type))


def _neighbours(shop: FlowArrays, orders: JobOrders) -> tuple[Array, Array]:
    """The job before each position, and the one at it, as `[jobs, members]`."""
    return jnp.pad(orders.T[:-1], ((1, 0), (0, 0)), constant_values=len(shop.times)), orders.T


def _scan(body: Callable[[Tree, Tree], Tree], first: Tree, positions: Tree, reverse: bool = False) -> Tree:
    return lax.scan(body, first, positions, reverse=reverse, unroll=1 if on_cpu() else 4)


def _no_idle_last_ends(shop: FlowArrays, orders: JobOrders) -> Shaped[Array, "machines members"]:
    def add(offsets: ByMachine, jobs: Array) -> tuple[ByMachine, None]:
        return offsets_after(shop, offsets, passage(shop, jobs, jobs)), None

    offsets, _ = _scan(add, _idle(shop, orders), orders.T)
    return lax.scan(lambda end, offset: (end + offset,) * 2, jnp.zeros_like(offsets[0]), jnp.asarray(offsets))[1]


def job_ends(shop: FlowArrays, orders: JobOrders) -> Shaped[Array, "jobs members"]:
    """When the job at each position ends on the last machine."""
    if shop.no_idle:
        return _no_idle_ends(shop, orders)
    return _scan(
        lambda front, jobs: front_after(shop, front, passage(shop, *jobs)),
        _idle(shop, orders),
        _neighbours(shop, orders),
    )[1]


def _no_idle_ends(shop: FlowArrays, orders: JobOrders) -> Shaped[Array, "jobs members"]:
    """With no pauses, a machine's last end gives all its others."""
    times = jnp.pad(shop.times[:, -1], (0, 1)).astype(shop.time_type)
    last = _no_idle_last_ends(shop, orders)[-1]
    return _scan(lambda end, jobs: (end - take(times, jobs), end), last, orders.T, reverse=True)[1]


def flow_ends(shop: FlowArrays, orders: JobOrders) -> Shaped[Array, "jobs machines members"]:
    """When the job at each position ends its work on each machine."""
    if shop.no_idle:
        later = jnp.moveaxis(take(shop.times, orders.T), 1, 2).astype(shop.time_type)
        return _scan(lambda ends, times: (ends - times, ends), _no_idle_last_ends(shop, orders), later, reverse=True)[1]

    def add(front: ByMachine, jobs: tuple[Array, Array]) -> tuple[ByMachine, Array]:
        job = passage(shop, *jobs)
        first_start = job.released(job.after_setup(front[0], 0))
        front, _ = front_after(shop, front, job)
        if not shop.blocking:
            return front, jnp.asarray(front)
        starts = jnp.concatenate([first_start[None], jnp.asarray(front)[:-1]])
        return front, starts + take(shop.times, jobs[1]).T

    return _scan(add, _idle(shop, orders), _neighbours(shop, orders))[1]


def _in_tiles(function: Callable[..., Array], *populations: Array) -> Array:
    """On a CPU, a cache-sized tile of members at a time. Members are on the first axis throughout."""
    if not on_cpu():
        return function(*populations)
    return flow_tiles.in_tiles(lambda *tiles: function(*(tile.T for tile in tiles)).T, *populations)


@native
def flow_makespans(shop: FlowArrays, orders: JobOrders) -> Shaped[Array, " members"]:
    """The makespan of each order, in ticks."""
    if shop.is_plain and on_cpu():
        return flow_tiles.makespans(shop, orders)
    if shop.no_idle:
        return _in_tiles(lambda orders: _no_idle_last_ends(shop, orders)[-1], orders)

    def makespans(orders: JobOrders) -> Array:
        def add(front: ByMachine, jobs: tuple[Array, Array]) -> tuple[ByMachine, None]:
            return front_after(shop, front, passage(shop, *jobs))[0], None

        return _scan(add, _idle(shop, orders), _neighbours(shop, orders))[0][-1]

    return _in_tiles(makespans, orders)


@native
def flow_costs(shop: FlowArrays, orders: JobOrders) -> Shaped[Array, " members"]:
    """The objective of each order, in ticks."""
    if shop.weight is None:
        return flow_makespans(shop, orders)

    return _in_tiles(lambda orders: _paid(shop, shop.terms, orders, job_ends(shop, orders)), orders)


@native
def flow_term_costs(shop: FlowArrays, orders: JobOrders) -> Shaped[Array, "members terms"]:
    """Each term alone, in the order of their names."""

    def costs(orders: JobOrders) -> Array:
        ends, alone = job_ends(shop, orders), (shop.terms._replace(shares={n: None}) for n in sorted(shop.terms.shares))
        return jnp.stack([_paid(shop, term, orders, ends) for term in alone], 1)

    return _in_tiles(costs, orders)


def _paid(shop: FlowArrays, terms: Objective, orders: JobOrders, ends: Shaped[Array, "jobs members"]) -> Array:
    def pay(bill: Bill, position: tuple[Array, Array]) -> tuple[Bill, None]:
        return choose(position[0] < len(shop.times), billed(terms, bill, *position), bill), None

    return sum_of(_scan(pay, empty_bill(terms, (len(orders),)), (orders.T, ends))[0])


def sum_of(bill: Bill) -> Array:
    return sum(bill[1:], bill[0])


def worst(dtype: DTypeLike) -> float:
    return jnp.inf if jnp.issubdtype(dtype, jnp.floating) else jnp.iinfo(dtype).max


def _up_to(shop: FlowArrays, function: Callable[..., Array], orders: JobOrders, length: Scalar, job: Array) -> Array:
    place = indices(orders.shape[1])[None]
    costs = function(jnp.where(place < length, orders, len(shop.times)), job)
    return jnp.where(place <= length, costs, worst(costs.dtype))


@native
def insertion_makespans(
    shop: FlowArrays, orders: JobOrders, length: Scalar, job: Int[Array, " members"]
) -> Shaped[Array, "members jobs"]:
    """The makespan of the first `length` jobs of each order with `job` put in at each position.

    Positions past `length` get the largest int32, or infinity.
    """
    if shop.is_plain and on_cpu():
        return flow_tiles.insertions(shop, orders, length, job)
    if shop.no_idle:
        return _up_to(shop, functools.partial(_by_decoding, shop, flow_makespans), orders, length, job)
    return _up_to(shop, functools.partial(_in_tiles, functools.partial(_by_tails, shop)), orders, length, job)


@native
def insertion_costs(
    shop: FlowArrays, orders: JobOrders, length: Scalar, job: Int[Array, " members"]
) -> Shaped[Array, "members jobs"]:
    """`insertion_makespans` for the shop's own objective. A sum has no tails, so each position is decoded."""
    if shop.weight is None:
        return insertion_makespans(shop, orders, length, job)
    return _up_to(shop, functools.partial(_by_decoding, shop, flow_costs), orders, length, job)


def _by_tails(shop: FlowArrays, orders: JobOrders, new: Array) -> Shaped[Array, "members jobs"]:
    previous, jobs = _neighbours(shop, orders)
    following = jnp.pad(jobs[1:], ((0, 1), (0, 0)), constant_values=len(shop.times))

    def backwards(
        now: tuple[ByMachine, Array], pair: tuple[Array, Array]
    ) -> tuple[tuple[ByMachine, Array], tuple[Array, Array]]:
        job, after = pair
        own = passage(shop, job, job)._replace(setup_on=setups_between(shop, job, after))
        tail = tail_before(shop, now[0], own)
        released = released_tail(tail, own, now[1])
        return (tail, released), (jnp.asarray(tail), released)

    def forwards(front: ByMachine, position: tuple[Array, Array, Array, Array]) -> tuple[ByMachine, Array]:
        before, job, tail, released = position
        cost = makespan_through(
            shop, front, passage(shop, before, new), by_machine(shop, tail), passage(shop, new, job)
        )
        cost = cost if shop.release is None else jnp.maximum(cost, released)
        cost, front = fence((cost, front))
        return front_after(shop, front, passage(shop, before, job))[0], cost

    _, tails = lax.scan(backwards, (_idle(shop, orders), _idle(shop, orders)[0]), (jobs, following), reverse=True)
    return lax.scan(forwards, _idle(shop, orders), (previous, jobs, *tails))[1].T


def _by_decoding(shop: FlowArrays, costs: Callable[..., Array], orders: JobOrders, job: Array) -> Array:
    place = indices(orders.shape[1])

    def everywhere(member: tuple[Array, Array]) -> Array:
        order, job = member
        shifted = jnp.where(place[None] < place[:, None], order[None], jnp.roll(order, 1)[None])
        return costs(shop, jnp.where(place[None] == place[:, None], job, shifted))

    return lax.map(everywhere, (orders, job), batch_size=None if on_cpu() else max(1, 2**16 // len(place)))
