"""How a longest path goes through an operation, in either direction, where there may be changeovers and calendars.

A tail is then how long before the makespan an operation must start.
"""

import jax.numpy as jnp
from jax import Array

from jaxsched.kernels.decoders.job_arrays import BEFORE, JobArrays
from jaxsched.kernels.loops import Scalar, fence, get
from jaxsched.kernels.rules.calendars import Calendars
from jaxsched.kernels.rules.changeovers import Changeovers
from jaxsched.kernels.rules.rule import rule_of
from jaxsched.kernels.rules.working_time import moment_of, start_after, worked_by


def changeover(shop: JobArrays, options: Array, side: int, option: Array, node: Array) -> Scalar:
    """Between an option and the node on one side of it. `options` are the operations' own."""
    if not (tables := rule_of(shop, Changeovers)) or not shop.plant:
        return 0
    is_operation, other = node < len(shop.job), get(options, node)
    if side != BEFORE:
        return tables.time(jnp.where(is_operation, get(tables.row, option), -1), other)
    first_row = get(shop.plant.floor, tables.at - len(shop.available) + get(shop.option_machine, option))
    return tables.time(jnp.where(is_operation, get(tables.row, other), first_row.astype(jnp.int32)), option)


def reached(
    shop: JobArrays,
    side: int,
    option: Array,
    time: Array,
    by_job: Array,
    by_machine: Array,
    setup: Scalar,
    makespan: Scalar,
) -> Array:
    """An option's head or tail with its own time, from the paths that lead to it from that side."""
    if not (calendars := rule_of(shop, Calendars)):
        return jnp.maximum(by_job, by_machine + setup) + time
    hours, (machine, by_job, by_machine, setup) = (
        calendars.hours,
        fence((get(shop.option_machine, option), by_job, by_machine, setup)),
    )
    if side == BEFORE:
        work = jnp.maximum(worked_by(hours, machine, by_job), worked_by(hours, machine, by_machine) + setup)
        return moment_of(hours, machine, fence(work + time))
    job, queue = (worked_by(hours, machine, jnp.maximum(makespan - each, 0)) for each in (by_job, by_machine))
    work = fence(jnp.minimum(job, queue - setup) - time)
    # What would have to start before the machine does is as late as if it never closed.
    tail = makespan - start_after(hours, machine, jnp.maximum(work, 1)) + jnp.maximum(1 - work, 0)
    return jnp.maximum(tail, jnp.maximum(by_job, by_machine) + time)
