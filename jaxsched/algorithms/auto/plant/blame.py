"""Where the cost comes from: the changeovers, and the critical paths of all the jobs whose ends cost something."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Int

from jaxsched.algorithms.auto.guidance import slopes
from jaxsched.algorithms.auto.plant.listing import Plan
from jaxsched.kernels.decoders.job_arrays import BEFORE, JobArrays, fold_links
from jaxsched.kernels.decoders.job_shop import first_floor, objective_of
from jaxsched.kernels.loops import fence, get, put, repeat
from jaxsched.kernels.rules.changeovers import Changeovers
from jaxsched.kernels.rules.deadlines import Deadlines
from jaxsched.kernels.rules.fixed import FixedOperations
from jaxsched.kernels.rules.longest_waits import LongestWaits
from jaxsched.kernels.rules.lots import Lots
from jaxsched.kernels.rules.resources import Resources
from jaxsched.kernels.rules.rule import rule_of
from jaxsched.kernels.rules.stability import Stability
from jaxsched.kernels.rules.unlimited import UnlimitedMachines

_MOST_HOLDERS = 4  # the latest users of a resource, among whom the one that was waited for is sought


class Blame(NamedTuple):
    """Pairs of operations, of which the first holds up the second by a machine, a resource or a changeover."""

    pairs: Int[Array, " 4*operations"]
    length: Int[Array, ""]
    critical: Bool[Array, " operations"]

    def adding(self, first: Array, second: Array, condition: Array) -> "Blame":
        pairs = put(put(self.pairs, 2 * self.length, first), 2 * self.length + 1, second)
        return Blame(pairs, self.length + condition, self.critical)


class _Trace(NamedTuple):
    causes: Int[Array, " operations"]  # what each waits for last. A predecessor is minus one less its number.
    latest: Int[Array, " machines"]
    holders: Int[Array, "floor holders"]  # by each resource's first unit
    blame: Blame


def no_blame(shop: JobArrays) -> Blame:
    return Blame(jnp.zeros(4 * len(shop.job), jnp.int32), jnp.int32(0), jnp.zeros(len(shop.job), bool))


def _changeover(shop: JobArrays, plan: Plan, before: Array, after: Array) -> Array:
    if not (tables := rule_of(shop, Changeovers)):
        return jnp.zeros((), shop.release.dtype)
    old, new = (get(plan.listing.option, operation) for operation in (before, after))
    return tables.time(jnp.where(before < shop.operations, get(tables.row, old), -1), new)


def _traced(shop: JobArrays, plan: Plan, now: _Trace, operation: Array) -> _Trace:
    option, resources, holders = get(plan.listing.option, operation), rule_of(shop, Resources), now.holders
    machine = get(shop.option_machine, option)

    def later(found: tuple[Array, Array], other: Array) -> tuple[Array, Array]:
        ready = get(plan.chain.ends, other) + (0 if shop.lag is None else get(shop.lag, other))
        if lots := rule_of(shop, Lots):  # about when its first lot is there
            left = get(shop.option_time, get(plan.listing.option, other)) * (1 - 1 / get(lots.lots, other))
            ready = get(plan.chain.ends, other) + get(lots.wait, other) - left
        return jnp.maximum(found[0], ready), jnp.where(ready > found[0], other, found[1])

    nothing = get(shop.release, operation), jnp.int32(len(shop.job) - 1)
    ready, by_job = fold_links(shop, BEFORE, operation, later, nothing)
    before = get(now.latest, machine)
    changeover = _changeover(shop, plan, before, operation)
    held = (before < shop.operations) & (get(plan.chain.ends, before) + changeover >= ready)
    if unlimited := rule_of(shop, UnlimitedMachines):
        held &= ~get(unlimited.machines, machine)
    cause = jnp.where(held, before, -1 - by_job)
    for need in resources.needs[:1] if resources else ():
        pool, takes = get(need.first_unit, option), get(need.units, option) > 0
        users, since = get(holders, pool), jnp.maximum(ready, get(plan.chain.ends, before) * held)
        for user in users:
            freed = get(plan.chain.ends, user)
            waited = (
                takes & (since < freed) & (freed <= get(plan.chain.ends, operation) - get(shop.option_time, option))
            )
            cause, since = jnp.where(waited, user, cause), jnp.where(waited, freed, since)
        cause, users, holders = fence((cause, jnp.where(takes, jnp.append(users[1:], operation), users), holders))
        holders = put(holders, pool, users)
    costs = changeover > 0
    if stability := rule_of(shop, Stability):
        is_moved = ~get(stability.is_kept, option) | (get(stability.follows, operation) != before)
        costs |= get(stability.is_old, operation) & get(stability.is_old, before) & is_moved
    cause, before, costs, latest = fence((cause, before, costs, now.latest))
    blame = now.blame.adding(before, operation, costs) if objective_of(shop).spends else now.blame
    return _Trace(put(now.causes, operation, cause), put(latest, machine, operation), holders, blame)


def blamed(shop: JobArrays, plan: Plan, old: Blame) -> Blame:
    order, nothing, resources = plan.listing.order, jnp.int32(len(shop.job) - 1), rule_of(shop, Resources)
    critical = slopes(shop, plan.chain.ends) > 0
    if fixed := rule_of(shop, FixedOperations):
        critical |= fixed.start < jnp.inf
    if deadlines := rule_of(shop, Deadlines):
        critical |= plan.chain.ends > deadlines.deadline
    if waits := rule_of(shop, LongestWaits):
        critical |= waits.latest_start < jnp.inf
    holders = jnp.full((len(first_floor(shop)), min(_MOST_HOLDERS, resources.most_units if resources else 1)), nothing)
    empty = _Trace(order, jnp.full(len(shop.available), nothing), holders, Blame(old.pairs, jnp.int32(0), critical))
    trace = repeat(0, shop.operations, lambda place, now: _traced(shop, plan, now, get(order, place)), empty)

    def trace_back(turn: Array, now: Blame) -> Blame:
        operation = get(order, shop.operations - 1 - turn)
        cause, own = get(trace.causes, operation), get(now.critical, operation)
        other = jnp.where(cause < 0, -1 - cause, cause)
        own, marked, now = fence((own, own | get(now.critical, other), now))
        return now.adding(cause, operation, own & (cause >= 0))._replace(critical=put(now.critical, other, marked))

    return repeat(0, shop.operations, trace_back, trace.blame)
