"""The job shop: classic, flexible or assembly, with workers and deterioration if wanted."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from jaxsched.errors import InputError, located, unknown
from jaxsched.problems.base import Shop, counted
from jaxsched.problems.limits import check_amount, check_count, check_names, check_size, check_total
from jaxsched.problems.network import Network, Staffing
from jaxsched.problems.records import Record, precedence, records

OBJECTIVES = ("makespan", "weighted_completion", "weighted_tardiness", "production_cost")
_MOST_WORKERS = 1_000_000


class Operation(Record, frozen=True):
    """`times` maps each machine that can do it to its time. `after` names its predecessors."""

    name: str
    times: Mapping[str, float]
    after: Sequence[str] | None = None
    cost: float = 1.0


class Job(Record, frozen=True):
    """Its operations run in the order listed, unless one of them has `after`."""

    name: str
    operations: Sequence[Operation]
    release: float = 0.0
    due: float | None = None
    weight: float = 1.0


class Machine(Record, frozen=True):
    """A staffed machine names its `cell` and its worker counts."""

    name: str
    available: float = 0.0
    cell: str | None = None
    min_workers: int | None = None
    max_workers: int | None = None
    current_workers: int | None = None
    change_cost: float = 0.0


class Cell(Record, frozen=True):
    """A pool of workers that its machines share."""

    name: str
    workers: int


class JobShop(Shop):
    """Jobs of operations, each with a choice of machines.

    `machines` defaults to those that the operations name. With r workers a time is multiplied by
    `1 - worker_effect * (1 - min_workers / r)`, and `deterioration * start` is added to it.
    """

    kind = "job_shop"
    objectives = OBJECTIVES
    required_keys = ("machines", "jobs")
    optional_keys = ("objective", "cells", "worker_effect", "deterioration")

    def __init__(
        self,
        jobs: Sequence[Job | Mapping[str, Any]],
        machines: Sequence[Machine | Mapping[str, Any] | str] | None = None,
        *,
        objective: str = "makespan",
        cells: Sequence[Cell | Mapping[str, Any]] = (),
        worker_effect: float = 0.0,
        deterioration: float = 0.0,
        name: str = "",
    ) -> None:
        self.jobs = records(jobs, Job, "jobs")
        choices = [operation.times for job in self.jobs for operation in job.operations]
        if machines is None:
            machines = list(dict.fromkeys(machine for times in choices for machine in times))
        if isinstance(machines, list | tuple):
            machines = [Machine(m) if isinstance(m, str) else m for m in machines]
        self.machines = records(machines, Machine, "machines")
        self.cells = records(cells, Cell, "cells")
        check_size(
            len(choices),
            len(self.machines),
            sum(map(len, choices)),
            sum(len(o.after or ()) for job in self.jobs for o in job.operations),
        )
        if objective not in OBJECTIVES:
            raise unknown("objective", objective, OBJECTIVES)
        check_amount(worker_effect, "worker_effect")
        check_amount(deterioration, "deterioration")
        if worker_effect > 1:
            raise InputError(f"worker_effect must be from 0 to 1, not {worker_effect}")
        self.objective, self.name = objective, name
        self.worker_effect, self.deterioration = float(worker_effect), float(deterioration)
        if not self.jobs:
            raise InputError("a job shop needs at least one job")
        if objective == "weighted_tardiness" and all(job.due is None for job in self.jobs):
            raise InputError("the objective weighted_tardiness needs a job with a due date")
        check_total(self.network.horizon)  # flattening checks the rest

    def describe(self) -> str:
        sizes = (len(self.jobs), "job"), (len(self.network), "operation"), (len(self.machines), "machine")
        parts = ["job shop", *(counted(*size) for size in sizes)]
        parts += [counted(len(self.cells), "cell")] if self.cells else []
        parts += [f"deterioration {self.deterioration:g}"] if self.deterioration else []
        return ", ".join(parts)

    def _content(self) -> dict[str, Any]:
        parts = {"cells": self.cells, "machines": self.machines, "jobs": self.jobs}
        effects = {"worker_effect": self.worker_effect, "deterioration": self.deterioration}
        return {"objective": self.objective, **effects, **msgspec.to_builtins(parts)}

    def _flatten(self) -> Network:
        check_names((job.name for job in self.jobs), "a job")
        check_names((machine.name for machine in self.machines), "a machine")
        numbers = {machine.name: number for number, machine in enumerate(self.machines)}
        operations: list[Operation] = []
        arcs: list[tuple[int, int]] = []
        for job in self.jobs:
            with located(f"job {job.name!r}"):
                _check_job(job, numbers)
                chain = all(operation.after is None for operation in job.operations)
                for position, before in enumerate(precedence(job.operations, chain=chain)):
                    arcs += [(len(operations) + b, len(operations) + position) for b in before]
            operations += job.operations
        counts = np.array([len(operation.times) for operation in operations])
        return Network(
            tuple(job.name for job in self.jobs),
            tuple(numbers),
            tuple(operation.name for operation in operations),
            job=np.repeat(np.arange(len(self.jobs)), [len(job.operations) for job in self.jobs]),
            first_option=counts.cumsum() - counts,
            option_count=counts,
            option_machine=np.array([numbers[m] for o in operations for m in o.times]),
            option_time=np.array([time for o in operations for time in o.times.values()], float),
            arcs=np.array(arcs, np.int64).reshape(-1, 2),
            cost=[operation.cost for operation in operations],
            release=[job.release for job in self.jobs],
            due=[np.inf if job.due is None else job.due for job in self.jobs],
            weight=[job.weight for job in self.jobs],
            available=[machine.available for machine in self.machines],
            objective=self.objective,
            deterioration=self.deterioration,
            staffing=self._staffing(),
        )

    def _staffing(self) -> Staffing | None:
        check_names((cell.name for cell in self.cells), "a cell")
        cells = {cell.name: number for number, cell in enumerate(self.cells)}
        for machine in self.machines:
            with located(f"machine {machine.name!r}"):
                _check_machine(machine, cells)
        staffed = {n: machine for n, machine in enumerate(self.machines) if machine.cell is not None}
        needs: Counter[str | None] = Counter()
        for machine in staffed.values():
            needs[machine.cell] += machine.min_workers or 0
        for cell in self.cells:
            _check_workers(cell.workers, f"cell {cell.name!r}: workers", 0)
            needed = needs[cell.name]
            if needed > cell.workers:
                raise InputError(
                    f"cell {cell.name!r} has {counted(cell.workers, 'worker')}, but its machines need at least {needed}"
                )
        if not staffed:
            return None
        least, most, current, change_cost = (
            np.array([getattr(machine, key) for machine in staffed.values()])
            for key in ("min_workers", "max_workers", "current_workers", "change_cost")
        )
        return Staffing(
            np.array(list(staffed)),
            np.array([cells[str(machine.cell)] for machine in staffed.values()]),
            least,
            most,
            current,
            change_cost,
            tuple(cells),
            np.array([cell.workers for cell in self.cells]),
            self.worker_effect,
        )


def _check_job(job: Job, machines: Mapping[str, int]) -> None:
    if not job.operations:
        raise InputError("it has no operations")
    check_names((operation.name for operation in job.operations), "an operation")
    for key in ("release", "due", "weight"):
        check_amount(getattr(job, key) or 0, key)
    for operation in job.operations:
        place = f"operation {operation.name!r}"
        if not operation.times:
            raise InputError(f"{place} has no machine")
        check_amount(operation.cost, f"{place}: cost")
        for machine, time in operation.times.items():
            if machine not in machines:
                raise InputError(f"{place}: {unknown('machine', machine, machines)}")
            check_amount(time, f"{place}: the time on {machine!r}")


def _check_workers(count: Any, place: str, least: int) -> None:
    check_count(count, place, least)
    if count > _MOST_WORKERS:
        raise InputError(f"{place} is past the limit of {_MOST_WORKERS:,}")


def _check_machine(machine: Machine, cells: Collection[str]) -> None:
    check_amount(machine.available, "available")
    check_amount(machine.change_cost, "change_cost")
    least = {"min_workers": 1, "max_workers": machine.min_workers or 1, "current_workers": 0}
    if machine.cell is not None and machine.cell not in cells:
        raise unknown("cell", machine.cell, cells)
    for key, lowest in least.items():
        count = getattr(machine, key)
        if machine.cell is None and count is not None:
            raise InputError(f"it has {key} but no cell")
        if machine.cell is not None and count is None:
            raise InputError(f"it has a cell but no {key}")
        if count is not None:
            _check_workers(count, key, lowest)
