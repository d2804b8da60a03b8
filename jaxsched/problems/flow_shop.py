"""The permutation flow shop, and its no-idle variant."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxsched.errors import InputError
from jaxsched.problems.base import Shop, counted
from jaxsched.problems.limits import check_size, check_total, names_or_numbers, time_table
from jaxsched.problems.network import Network
from jaxsched.problems.ticks import Floats, plain_list


class FlowShop(Shop):
    """Every job visits the machines in order, and every machine takes the jobs in one order.

    `times[job][machine]` are the processing times. With `no_idle`, a machine never pauses between
    its first job and its last. The objective is the makespan.
    """

    kind = "flow_shop"
    required_keys = ("times",)
    optional_keys = ("no_idle", "jobs", "machines")

    def __init__(
        self,
        times: Any,
        no_idle: bool = False,
        *,
        jobs: Sequence[str] | None = None,
        machines: Sequence[str] | None = None,
        name: str = "",
    ) -> None:
        self.times = time_table(times, "times")
        check_size(self.times.size, self.times.shape[1])
        check_total(self.times.sum())
        if not isinstance(no_idle, bool | np.bool_):
            raise InputError(f"no_idle must be true or false, not {no_idle!r}")
        self.no_idle = bool(no_idle)
        self.jobs = names_or_numbers(jobs, len(self.times), "J", "jobs")
        self.machines = names_or_numbers(machines, self.times.shape[1], "M", "machines")
        self.name = name

    def describe(self) -> str:
        kind = "no-idle flow shop" if self.no_idle else "permutation flow shop"
        return f"{kind}, {counted(len(self.jobs), 'job')}, {counted(len(self.machines), 'machine')}"

    def _content(self) -> dict[str, Any]:
        return {
            "no_idle": self.no_idle,
            "jobs": list(self.jobs),
            "machines": list(self.machines),
            "times": plain_list(self.times),
        }

    def _flatten(self) -> Network:
        jobs, machines = self.times.shape
        number = np.arange(self.times.size).reshape(jobs, machines)
        return Network(
            self.jobs,
            self.machines,
            numbered_operations(self.jobs, machines),
            job=number.ravel() // machines,
            first_option=number.ravel(),
            option_count=np.ones(number.size, np.int64),
            option_machine=number.ravel() % machines,
            option_time=self.times.ravel(),
            arcs=np.stack([number[:, :-1].ravel(), number[:, 1:].ravel()], axis=1),
            same_order=machines,
            no_idle=self.no_idle,
        )


def numbered_operations(jobs: Sequence[str], each: int) -> tuple[str, ...]:
    return tuple(f"{job}.{step}" for job in jobs for step in range(1, each + 1))


def end_times(times: Floats, no_idle: bool) -> Floats:
    """When each operation ends, for `times[position][machine]` in sequence order."""
    loads = times.cumsum(0)
    ends = loads.copy()
    for machine in range(1, times.shape[1]):
        waits = ends[:, machine - 1] - (loads[:, machine] - times[:, machine])
        ends[:, machine] += waits.max() if no_idle else np.maximum.accumulate(waits)
    return ends
