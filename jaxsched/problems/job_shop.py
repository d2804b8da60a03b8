"""The job shop: classic, flexible or assembly, with workers and deterioration, or with a real plant's rules."""

import copy
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, Self

import msgspec
import numpy as np

from jaxsched.errors import InputError, NoPlanError, located, unknown
from jaxsched.problems.base import Shop, counted
from jaxsched.problems.frozen import FrozenDict
from jaxsched.problems.job_records import Cell, Job, Machine, Operation, ways_of
from jaxsched.problems.limits import (
    MAX_LOTS,
    MAX_TOTAL,
    check_amount,
    check_count,
    check_names,
    check_size,
    check_total,
    or_none,
)
from jaxsched.problems.needs import needs_of
from jaxsched.problems.network import Network, Staffing
from jaxsched.problems.objectives import OBJECTIVES, name_of, terms_of
from jaxsched.problems.plant_records import Calendar, Changeover, Resource
from jaxsched.problems.progress import Origin
from jaxsched.problems.records import precedence, records
from jaxsched.problems.rules import RULES, with_rule
from jaxsched.problems.rules.rule import Parts
from jaxsched.problems.rules.unlimited import UnlimitedMachines, unlimited_of
from jaxsched.problems.terms import TERMS
from jaxsched.problems.wall_clock import UNITS, WallClock, check_unit, iso_date, iso_text, not_before_start, point

_MOST_WORKERS = 1_000_000


class JobShop(Shop):
    """Jobs of operations, each with a choice of machines.

    `machines` defaults to those that the operations name. With r workers a time is multiplied by
    `1 - worker_effect * (1 - min_workers / r)`, and `deterioration * start` is added to it.

    `objective` is a name, or names with weights. With a `start`, a point in time may be a date. A length of time may
    be a `timedelta`, and is otherwise in `time_unit`, by default hours. docs/plants.md and rules.md have the rest.
    """

    kind = "job_shop"
    objectives = OBJECTIVES
    priorities: Mapping[str, float] | None = None  # from its table, as the jobs' weights
    rates: Mapping[str, float] | None = None  # and its machines' costs
    origin: Origin | None = None  # those tables
    required_keys = ("machines", "jobs")
    optional_keys = (
        "objective", "cells", "worker_effect", "deterioration",
        "start", "time_unit", "calendars", "changeovers", "resources",
    )  # fmt: skip

    def __init__(
        self,
        jobs: Sequence[Job | Mapping[str, object]],
        machines: Sequence[Machine | Mapping[str, object] | str] | None = None,
        *,
        objective: str | Mapping[str, float] = "makespan",
        cells: Sequence[Cell | Mapping[str, object]] | None = (),
        worker_effect: float = 0.0,
        deterioration: float = 0.0,
        name: str = "",
        start: str | date | None = None,
        time_unit: str | None = None,
        calendars: Sequence[Calendar | Mapping[str, object]] | None = (),
        changeovers: Sequence[Changeover | Mapping[str, object]] | None = (),
        resources: Sequence[Resource | Mapping[str, object]] | None = (),
    ) -> None:
        check_unit("hours" if time_unit is None else time_unit)
        with located("start"):
            self.start = None if or_none(start) is None else iso_date(start)
        self.time_unit, unit = time_unit, UNITS[time_unit or "hours"]
        self.jobs = records(jobs, Job, "jobs", unit)
        choices = [ways_of(operation) for job in self.jobs for operation in job.operations]
        if machines is None:
            machines = list(dict.fromkeys(machine for ways in choices for machine, _ in ways))
        if isinstance(machines, list | tuple):
            machines = [Machine(m) if isinstance(m, str) else m for m in machines]
        self.machines = records(machines, Machine, "machines", unit)
        self.cells = records(cells, Cell, "cells")
        self.calendars = records(calendars, Calendar, "calendars", unit)
        self.changeovers = records(changeovers, Changeover, "changeovers", unit)
        self.resources = records(resources, Resource, "resources")
        check_size(
            len(choices),
            len(self.machines),
            sum(map(len, choices)),
            sum(len(o.after or ()) for job in self.jobs for o in job.operations),
        )
        self._terms = FrozenDict(terms_of("makespan" if objective is None else objective))
        worker_effect, deterioration = (0 if or_none(each) is None else each for each in (worker_effect, deterioration))
        check_amount(worker_effect, "worker_effect")
        check_amount(deterioration, "deterioration")
        if worker_effect > 1:
            raise InputError(f"worker_effect must be from 0 to 1, not {worker_effect}")
        self.objective = name_of(self._terms) if name_of(self._terms) in OBJECTIVES else self._terms
        self.name = name or ""
        self.worker_effect, self.deterioration = float(worker_effect), float(deterioration)
        if not self.jobs:
            raise InputError("a job shop needs at least one job")
        if all(TERMS[name].dated for name in self._terms) and all(job.due is None for job in self.jobs):
            raise InputError(f"the objective {name_of(self._terms)} needs a job with a due date")
        check_total(self.network.horizon)  # flattening checks the rest
        self.network.validate()

    def replace(self, **changes: object) -> Self:
        """A table's priorities and costs enter the shop once the objective has a use for them, and not before."""
        terms, rates = terms_of(changes.get("objective", self.objective)), None if "machines" in changes else self.rates
        if rates and "machine_cost" in terms:
            changes["machines"] = [msgspec.structs.replace(m, rate=rates.get(m.name, m.rate)) for m in self.machines]
        weighted = any(TERMS[name].weighted for name in terms)
        priorities = None if "jobs" in changes else self.priorities
        if priorities and weighted:
            changes["jobs"] = [msgspec.structs.replace(job, weight=priorities.get(job.name, 1.0)) for job in self.jobs]
        changed = super().replace(**changes)
        changed.priorities, changed.rates, changed.origin = priorities, rates, self.origin
        return changed

    def describe(self) -> str:
        sizes = (len(self.jobs), "job"), (len(self.network), "operation"), (len(self.machines), "machine")
        parts = ["job shop", *(counted(*size) for size in sizes)]
        parts += [counted(len(self.cells), "cell")] if self.cells else []
        parts += [f"deterioration {self.deterioration:g}"] if self.deterioration else []
        parts += [word for rule in self.network.rules for word in rule.words()]
        return ", ".join(parts)

    def _content(self) -> dict[str, object]:
        parts = msgspec.to_builtins({"cells": self.cells, "machines": self.machines, "jobs": self.jobs})
        for job in parts["jobs"]:
            _drop_unused(job, ("after",))
            for operation in job["operations"]:
                if len(operation) > 2:
                    _drop_unused(operation, ("wait", "needs", "modes"))
                    for mode in operation.get("modes", ()):
                        _drop_unused(mode, ("needs",))
        for machine in parts["machines"]:
            _drop_unused(machine, ("breaks",))
        effects = {"worker_effect": self.worker_effect, "deterioration": self.deterioration}
        lists = {"calendars": self.calendars, "resources": self.resources, "changeovers": self.changeovers}
        plant: dict[str, Any] = {
            "start": self.start and iso_text(self.start),
            "time_unit": self.time_unit,
            **msgspec.to_builtins(lists),
        }
        _drop_unused(plant, list(plant))
        for part in (*plant.get("calendars", ()), *plant.get("resources", ())):
            _drop_unused(part, ("open", "breaks", "skills", "deliveries"))
        return {"objective": copy.copy(self.objective), **effects, **plant, **parts}

    def as_plant(self, purpose: str) -> Network:
        """Internal: its network, ready to be cut at a moment. The past needs an unlimited machine, and whole ticks."""
        network = self.network
        if network.staffing or network.deterioration:
            raise InputError(f"{purpose} cannot be combined with {'workers' if network.staffing else 'deterioration'}")
        return replace(network, rules=with_rule(network, UnlimitedMachines(unlimited_of(network))))

    def _flatten(self) -> Network:
        check_names((job.name for job in self.jobs), "a job")
        check_names((machine.name for machine in self.machines), "a machine")
        numbers = {machine.name: number for number, machine in enumerate(self.machines)}
        clock = WallClock(self.start, self.time_unit or "hours") if self.start else None
        arcs: list[tuple[int, int]] = []
        firsts, release, due, available = [0], [], [], []
        for job in self.jobs:
            with located(f"job {job.name!r}", job=job.name):
                _check_job(job, numbers)
                release.append(not_before_start(job.release, clock, "release"))
                due.append(np.inf if job.due is None else point(job.due, clock, "due", closing=True))
                chain = all(operation.after is None for operation in job.operations)
                for position, before in enumerate(precedence(job.operations, chain=chain)):
                    arcs += [(firsts[-1] + b, firsts[-1] + position) for b in before]
            firsts.append(firsts[-1] + len(job.operations))
        for machine in self.machines:
            with located(f"machine {machine.name!r}"):
                available.append(not_before_start(machine.available, clock, "available"))
        operations = [operation for job in self.jobs for operation in job.operations]
        ways = list(map(ways_of, operations))
        counts, (needs, option_needs) = np.array(list(map(len, ways))), needs_of(self.jobs, self.resources)
        network = Network(
            tuple(job.name for job in self.jobs),
            tuple(numbers),
            tuple(operation.name for operation in operations),
            job=np.repeat(np.arange(len(self.jobs)), np.diff(firsts)),
            first_option=counts.cumsum() - counts,
            option_count=counts,
            option_machine=np.array([numbers[machine] for own in ways for machine, _ in own]),
            option_time=np.array([time for own in ways for _, time in own], float),
            arcs=np.array(arcs + _between_jobs(self.jobs, firsts, arcs), np.int64).reshape(-1, 2),
            lag=[operation.wait for operation in operations],
            cost=[operation.cost for operation in operations],
            release=release,
            due=due,
            weight=[job.weight for job in self.jobs],
            available=available,
            terms=self._terms,
            deterioration=self.deterioration,
            staffing=self._staffing(),
            clock=clock,
            resources=tuple(resource.name for resource in self.resources),
            needs=needs,
            option_needs=option_needs,
            **self._rare_fields(operations, arcs),
        )
        parts = Parts(operations, self.machines, self.calendars, self.changeovers, self.resources, self.jobs)
        rules = tuple(filter(None, (kind.of(parts, network) for kind in RULES)))
        return replace(network, rules=rules) if rules else network

    def _rare_fields(self, operations: Sequence[Operation], arcs: list[tuple[int, int]]) -> dict[str, Any]:
        """Those of the network that this shop has a use for. The arcs are those within jobs."""
        fields: dict[str, object] = {}
        if any(job.early_weight is not None for job in self.jobs):
            weights = [job.weight if job.early_weight is None else job.early_weight for job in self.jobs]
            fields["early_weight"] = np.array(weights, float)
        for key in ("rate", "batch"):
            if any(getattr(machine, key) for machine in self.machines):
                fields[key] = np.array([getattr(machine, key) or 0 for machine in self.machines], float)
        if any(operation.modes for operation in operations):
            numbers = (range(1, len(each.modes) + 1) or [0] * len(each.times) for each in operations)
            fields["option_mode"] = np.array([number for own in numbers for number in own])
        if any(operation.lots > 1 for operation in operations):
            is_followed = np.isin(np.arange(len(operations)), [before for before, _ in arcs])
            fields["lots"] = np.where(is_followed, [operation.lots for operation in operations], 1)
        for key in (key for key in ("batch", "lots") if key in fields and self.deterioration):
            raise InputError(f"deterioration cannot be combined with {'ovens (batch)' if key == 'batch' else key}")
        return fields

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
                raise NoPlanError(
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


def _drop_unused(content: dict[str, object], keys: Sequence[str]) -> None:
    """A shop that uses none of a plant's keys keeps the fingerprint that it had before there were any."""
    for key in keys:
        if not content.get(key, True):
            del content[key]


def _between_jobs(jobs: Sequence[Job], firsts: list[int], arcs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """From the last operations of each job to the first ones of the jobs that come after it."""
    if not any(job.after for job in jobs):
        return []
    tails, heads = {tail for tail, _ in arcs}, {head for _, head in arcs}
    own = [range(firsts[job], firsts[job + 1]) for job in range(len(jobs))]
    lasts, beginnings = ([[o for o in each if o not in inner] for each in own] for inner in (tails, heads))
    pairs = [(other, job) for job, before in enumerate(precedence(jobs, chain=False, what="job")) for other in before]
    check_size(0, 0, 0, len(arcs) + sum(len(lasts[other]) * len(beginnings[job]) for other, job in pairs))
    return [(last, first) for other, job in pairs for last in lasts[other] for first in beginnings[job]]


def _check_job(job: Job, machines: Mapping[str, int]) -> None:
    if not job.operations:
        raise InputError("it has no operations")
    check_names((operation.name for operation in job.operations), "an operation")
    check_amount(job.weight, "weight")
    if job.early_weight is not None:
        check_amount(job.early_weight, "early_weight")
    for operation in job.operations:
        try:
            _check_operation(operation, machines)
        except InputError as error:
            raise InputError(f"operation {operation.name!r}{error}", operation=operation.name) from None


def _check_operation(operation: Operation, machines: Mapping[str, int]) -> None:
    """Its errors continue the words "operation 'cut'"."""
    if bool(operation.times) == bool(operation.modes):
        cause = "both times and modes; give one of them" if operation.times else "no machine: give it times, or modes"
        raise InputError(f" has {cause}")
    if not 1 <= operation.lots <= MAX_LOTS:
        raise InputError(f": lots must be from 1 to {MAX_LOTS}, not {operation.lots}")
    if (operation.size, operation.cost, operation.wait) != (1, 1, 0):
        for key in ("size", "cost", "wait"):
            check_amount(getattr(operation, key), f": {key}")
    for machine, time in ways_of(operation):
        if machine not in machines:
            raise InputError(f": {unknown('machine', machine, machines)}")
        if not 0 <= time < MAX_TOTAL:
            check_amount(time, f": the time on {machine!r}")


def _check_workers(count: int, place: str, least: int) -> None:
    check_count(count, place, least)
    if count > _MOST_WORKERS:
        raise InputError(f"{place} is past the limit of {_MOST_WORKERS:,}")


def _check_machine(machine: Machine, cells: Collection[str]) -> None:
    check_amount(machine.change_cost, "change_cost")
    check_amount(machine.rate, "rate")
    if machine.batch is not None:
        check_amount(machine.batch, "batch")
        if machine.unlimited or not machine.batch:
            raise InputError("an unlimited machine has no batch" if machine.batch else "batch must be above zero")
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
