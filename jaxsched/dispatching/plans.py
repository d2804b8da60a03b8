"""The least that fixes a built-in shop's schedule, whatever becomes of the decoders. Compact sweeps store it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxsched.dispatching import flow_timing
from jaxsched.problems.base import Shop
from jaxsched.problems.network import Network
from jaxsched.problems.ticks import Floats, Ints
from jaxsched.schedules.checker import checked_placement, rows_by_operation
from jaxsched.schedules.placement import Placement
from jaxsched.schedules.schedule import Schedule, schedule_of


class Plan(NamedTuple):
    """A flow shop's order of jobs, or else each operation's machine and start. A batch has a first axis more."""

    order: Ints | None = None
    machine: Ints | None = None
    start: Floats | None = None  # in the shop's time unit
    end: Floats | None = None  # only where the start and the machine do not give it exactly
    workers: Ints | None = None  # of the staffed machines

    def member(self, index: Any) -> "Plan":
        return Plan(*(None if part is None else part[index] for part in self))


def _needs_ends(network: Network) -> bool:
    return bool(network.plant or not network.scale)


def plan_of(placed: Placement) -> Plan:
    network, scale = placed.network, placed.scale or 1
    return Plan(
        machine=np.broadcast_to(placed.machine.astype(np.int16), placed.starts.shape),
        start=placed.starts / scale,
        end=placed.ends / scale if _needs_ends(network) or scale != network.scale else None,
        workers=placed.workers if network.staffing else None,
    )


def plan_in(shop: Shop, schedule: Schedule) -> Plan:
    """Of any schedule, with its times as they stand."""
    placed = checked_placement(shop, schedule)
    plan = plan_of(placed)
    if placed.slack:  # its times were rounded for the check
        rows = rows_by_operation(shop.network, schedule)
        return plan._replace(start=schedule.starts[rows], end=schedule.ends[rows])
    return plan


def schedule_from(shop: Shop, plan: Plan) -> Schedule:
    network = shop.network
    if plan.order is not None:
        placed = flow_timing.placement_of(network, plan.order)
        return schedule_of(network, placed.machine, placed.starts, placed.ends)
    assert plan.machine is not None and plan.start is not None
    machine, starts = plan.machine.astype(np.int64), network.ticks(plan.start)
    ends = starts + network.ticks(network.option_time)[network.options_on(machine)]
    schedule = schedule_of(network, machine, starts, ends, () if plan.workers is None else plan.workers)
    return replace(
        schedule, starts=np.array(plan.start), ends=schedule.ends if plan.end is None else np.array(plan.end)
    )
