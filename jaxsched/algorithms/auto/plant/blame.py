"""Which operations hold up the ends that cost something: the critical paths of all the jobs that matter."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Int

from jaxsched.algorithms.auto.plant.chain import Chain, Guide
from jaxsched.kernels.decoders.job_arrays import BEFORE, JobArrays, fold_links
from jaxsched.kernels.loops import fence, get, put, repeat


class Blame(NamedTuple):
    """Pairs of neighbours on a machine, of which the first holds up the second."""

    pairs: Int[Array, " 2*operations"]
    length: Int[Array, ""]


def no_blame(shop: JobArrays) -> Blame:
    return Blame(jnp.zeros(2 * len(shop.job), jnp.int32), jnp.int32(0))


def _causes(shop: JobArrays, chain: Chain) -> Int[Array, " operations"]:
    """What each operation waits for last: one on its machine, as that one's number, or else minus one less it."""
    nothing = jnp.int32(len(shop.job) - 1)

    def trace(place: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        causes, latest = now
        operation = get(chain.listing.order, place)
        machine = get(shop.option_machine, get(chain.listing.option, operation))

        def later(found: tuple[Array, Array], other: Array) -> tuple[Array, Array]:
            ready = get(chain.ends, other) + (0 if shop.lag is None else get(shop.lag, other))
            return jnp.maximum(found[0], ready), jnp.where(ready > found[0], other, found[1])

        ready, by_job = fold_links(shop, BEFORE, operation, later, (get(shop.release, operation), nothing))
        before = get(latest, machine)
        held = (before < shop.operations) & (
            get(chain.ends, before) + _changeover(shop, chain, before, operation) >= ready
        )
        if shop.plant.unlimited is not None:
            held &= ~get(shop.plant.unlimited, machine)
        cause, machine, latest = fence((jnp.where(held, before, -1 - by_job), machine, latest))
        return put(causes, operation, cause), put(latest, machine, operation)

    return repeat(0, shop.operations, trace, (chain.listing.order, jnp.full(len(shop.available), nothing)))[0]


def _changeover(shop: JobArrays, chain: Chain, before: Array, after: Array) -> Array | float:
    if not (tables := shop.plant.changeovers):
        return 0.0
    row, column = (
        get(tables.row, get(chain.listing.option, before)),
        get(tables.column, get(chain.listing.option, after)),
    )
    return jnp.where(row < 0, 0, get(tables.times, jnp.maximum(row, 0) + column))


def blamed(shop: JobArrays, chain: Chain, guide: Guide, old: Blame) -> Blame:
    causes, plant = _causes(shop, chain), shop.plant
    critical = (guide.weight > 0) & (chain.ends > guide.due)
    if "makespan" in plant.terms:
        critical |= chain.ends == chain.ends.max()
    if plant.penalty is not None:
        critical |= plant.penalty > 0

    def trace_back(turn: Array, now: tuple[Array, Blame]) -> tuple[Array, Blame]:
        critical, (pairs, count) = now
        operation = get(chain.listing.order, shop.operations - 1 - turn)
        cause, own = get(causes, operation), get(critical, operation)
        other = jnp.where(cause < 0, -1 - cause, cause)
        own, marked, critical = fence((own, own | get(critical, other), critical))
        pairs = put(put(pairs, 2 * count, cause), 2 * count + 1, operation)
        return put(critical, other, marked), Blame(pairs, count + (own & (cause >= 0)))

    return repeat(0, shop.operations, trace_back, (critical, Blame(old.pairs, jnp.int32(0))))[1]
