"""Re-entrant shops under random inspections, run by a dispatching policy.

Whenever a team is free and an operation of its class is ready, the one with the least priority
starts at once. A failed unit's next pass is ready only after its inspection and delay, and what is
not ready affects no decision, so the policy cannot act on a result early.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import AFTER, JobArrays, fold_links
from jaxsched.kernels.forms import on_cpu
from jaxsched.kernels.loops import argmin, each, fence, get, indices, native, put, repeat, take, when

_NEVER = 2**62
_FINEST = 2**32  # steps in the longest time
_SLOT_BITS = 20
EVENTS = 64  # in a chunk of the wide form, between which the host asks whether any scenario goes on


class Floor(NamedTuple):
    """A slot is one operation of one unit, in whichever pass. Times are int64 steps."""

    operation: Int[Array, " slots"]  # the slot's operation in the first pass
    unit: Int[Array, " slots"]
    team_class: Int[Array, " slots"]
    time: Int[Array, " slots"]
    blockers: Int[Array, " slots"]  # its predecessors; padding has one that never ends
    size: Int[Array, " units"]  # operations in a pass
    planned: Int[Array, " units"]  # passes
    root: Int[Array, " units"]  # a slot
    delay: Int[Array, " units"]
    weight: Float[Array, " units"]
    log_failure: Float[Array, " units"]  # log(1 - pass probability)
    available: Int[Array, "classes teams"]  # padding is never available
    ticks: Float[Array, ""]  # in a step


class _Now(NamedTuple):
    ready: Array  # by slot, as are the next four
    due: Array  # the latest end among the predecessors that have ended
    blockers: Array
    rank: Array  # the priority, above the slot's number
    team_free: Array  # when the first team of its class is
    free: Array  # [classes, teams]
    done: Array  # passes, by unit
    ends: Array  # by unit
    start: Array  # of the next operation


class _Waits(NamedTuple):
    ready: Array
    due: Array
    blockers: Array


def _ranks(floor: Floor, priority: Array, operation: Array) -> Array:
    return take(priority, operation).astype(jnp.int64) << _SLOT_BITS | indices(len(floor.unit)).astype(jnp.int64)


def _scenario(shop: JobArrays, floor: Floor, priority: Array, key: Array, spread: Array | None) -> Array:
    """Each unit's completion, in ticks."""
    draws = jnp.log(random.uniform(key, indices(len(floor.size))).astype(jnp.float64))
    passes = 1 + (draws / floor.log_failure).astype(jnp.int32)
    leaves = jnp.where(floor.blockers == 0, 0, _NEVER)

    def run(now: _Now) -> _Now:
        rank = jnp.where(jnp.maximum(now.ready, now.team_free) == now.start, now.rank, _NEVER).min()
        slot = (rank & (2**_SLOT_BITS - 1)).astype(jnp.int32)
        unit, team_class, operation = (get(a, slot) for a in (floor.unit, floor.team_class, floor.operation))
        time = get(floor.time, slot)
        if spread is not None:
            factor = random.lognormal(random.fold(key, -1), spread, get(now.done, unit) * len(floor.unit) + slot)
            time = jnp.minimum(jnp.rint(time * factor.astype(jnp.float64)), _NEVER / 2).astype(time.dtype)
        end = jnp.minimum(now.start + time, _NEVER)
        teams = get(now.free, team_class)
        slot, unit, team_class, end, teams, now = fence((slot, unit, team_class, end, teams, now))
        teams = fence(put(teams, argmin(teams), end))
        now = now._replace(
            ready=put(now.ready, slot, _NEVER),
            free=put(now.free, team_class, teams),
            team_free=jnp.where(floor.team_class == team_class, teams.min(), now.team_free),
        )
        going = now.start < _NEVER  # a finished scenario waits for the others of its chunk
        is_root = going & (slot == get(floor.root, unit))

        def release(waits: _Waits, after: Array) -> _Waits:
            real = (after < shop.operations) & ~is_root & going
            at = jnp.where(real, slot + after - operation, len(floor.unit) - 1)
            due = jnp.maximum(get(waits.due, at), end)
            left = get(waits.blockers, at) - real
            at, due, left, waits = fence((at, due, left, waits))
            ready = put(waits.ready, at, jnp.where(left == 0, due, _NEVER))
            return _Waits(ready, put(waits.due, at, due), put(waits.blockers, at, left))

        waits = fold_links(shop, AFTER, operation, release, _Waits(now.ready, now.due, now.blockers))
        now = now._replace(**waits._asdict())

        def inspect(now: _Now) -> _Now:
            done, now = fence((get(now.done, unit) + 1, now))
            again = (floor.unit == unit) & (done < get(passes, unit))
            later = jnp.minimum(done, get(floor.planned, unit) - 1) * get(floor.size, unit)
            return now._replace(
                ready=jnp.where(again & (floor.blockers == 0), end + get(floor.delay, unit), now.ready),
                blockers=jnp.where(again, floor.blockers, now.blockers),
                rank=jnp.where(again, _ranks(floor, priority, floor.operation + later), now.rank),
                done=put(now.done, unit, done),
                ends=put(now.ends, unit, end),
            )

        now = when(is_root, inspect, now)
        return now._replace(start=jnp.maximum(now.ready, now.team_free).min())

    team_free = take(floor.available.min(1), floor.team_class)
    now = _Now(
        leaves,
        jnp.zeros_like(leaves),
        floor.blockers,
        _ranks(floor, priority, floor.operation),
        team_free,
        floor.available,
        jnp.zeros_like(floor.size),
        jnp.zeros_like(floor.delay),
        jnp.maximum(leaves, team_free).min(),
    )

    chunk = run if on_cpu() else functools.partial(repeat, 0, EVENTS, lambda _, now: run(now))
    return lax.while_loop(lambda now: now.start < _NEVER, chunk, now).ends * floor.ticks


def _finer(floor: Floor) -> Floor:
    """Drawn times are rounded to steps, which must then be far shorter than any of them."""
    latest = floor.time.max() + floor.delay.max() + jnp.where(floor.available < _NEVER, floor.available, 0).max()
    parts = jnp.maximum(_FINEST // (latest + 1), 1)
    available = jnp.where(floor.available < _NEVER, floor.available * parts, _NEVER)
    return floor._replace(
        time=floor.time * parts, delay=floor.delay * parts, available=available, ticks=floor.ticks / parts
    )


@native
def completions(
    shop: JobArrays, priority: Int[Array, " operations"], keys: Array, spread: Array | None = None
) -> Float[Array, "scenarios units"]:
    """Each unit's completion in ticks, in one scenario for each key. It needs 64-bit mode."""
    floor = shop.products.floor if spread is None else _finer(shop.products.floor)
    return each(lambda key: _scenario(shop, floor, priority, key, spread), keys)
