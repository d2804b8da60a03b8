"""A model of PyJobShop as a job shop with the same optimum. It reads the public attributes of version 0.0.9."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsched.errors import InputError
from jaxsched.formats.pyjobshop_lags import NO_LIMIT, SPARE_MACHINE, Lags, Steps, no_counterpart
from jaxsched.formats.pyjobshop_optional import SELECTIONS, absent_mode, never_needed, selections
from jaxsched.problems.graphs import groups_of
from jaxsched.problems.job_shop import JobShop

if TYPE_CHECKING:
    from pyjobshop import Mode, ProblemData

_TERMS = {
    "weight_makespan": "makespan",
    "weight_tardy_jobs": "late_jobs",
    "weight_total_flow_time": "weighted_completion",
    "weight_total_tardiness": "weighted_tardiness",
    "weight_total_earliness": "weighted_earliness",
    "weight_max_tardiness": "max_tardiness",
    "weight_total_setup_time": "changeover_time",
}
_OF_MODES = "identical_resources", "different_resources", "mode_dependencies"
_DATED = {"late_jobs", "weighted_tardiness", "weighted_earliness", "max_tardiness"}


def from_pyjobshop(model_or_data: Any) -> JobShop:
    """The job shop for a `Model` or a `ProblemData`, or an `InputError` that names what has no counterpart.

    Tasks, jobs and resources are named by their indices, as in "0", "J0" and "R0". docs/formats.md has the rest.
    """
    data = model_or_data.data() if callable(getattr(model_or_data, "data", None)) else model_or_data
    if not all(hasattr(data, key) for key in ("jobs", "resources", "tasks", "modes", "constraints", "objective")):
        raise InputError(f"expected a Model or a ProblemData of PyJobShop, not a {type(model_or_data).__name__}")
    _refuse_the_rest(data)
    terms, dues = _objective(data)
    machines = _true_machines(data)
    resources, needs = _resources(data, machines)
    steps: Steps = {}
    left_out = never_needed(data, ends_pay := "weighted_earliness" in terms)
    for number, task in enumerate(data.tasks):
        modes = [_mode(data.modes[each], machines, needs[each]) for each in data.task2modes(number)]
        if task.optional:
            modes *= number not in left_out
            modes.append({"machine": SPARE_MACHINE, "time": 0, "needs": needs[absent_mode(data, number)]})
        steps[str(number)] = {"name": str(number), "modes": modes, "after": [], "pausable": bool(task.allow_breaks)}
        steps[str(number)] |= {"family": str(number)} if data.constraints.setup_times else {}
    Lags(data, steps, ends_pay, left_out).add_all()
    for step in steps.values():
        if not any(mode["needs"] for mode in step["modes"]):
            times = {mode["machine"]: mode["time"] for mode in step["modes"]}
            step |= {"times": times, "modes": ()} if len(times) == len(step["modes"]) else {}
    listed = [{"name": f"R{each}", "breaks": data.resources[each].breaks} for each in machines]
    if any(
        SPARE_MACHINE in (*step.get("times", ()), *(mode["machine"] for mode in step["modes"]))
        for step in steps.values()
    ):
        listed.append({"name": SPARE_MACHINE, "unlimited": True})
    setups = {
        (f"R{machine}", str(first), str(second)): time for machine, first, second, time in data.constraints.setup_times
    }
    changeovers = [
        {"machine": key[0], "from": key[1], "to": key[2], "time": time} for key, time in setups.items() if time
    ]
    return JobShop(
        list(_jobs(data, steps, terms, dues)), listed, objective=terms, resources=resources, changeovers=changeovers
    )


def _refuse_the_rest(data: "ProblemData") -> None:
    known = {*Lags.KINDS, *_OF_MODES, *SELECTIONS, "setup_times"}
    for field in dataclasses.fields(data.constraints):
        if field.name not in known and getattr(data.constraints, field.name):
            raise no_counterpart(f"the constraint {field.name}")
    for field in dataclasses.fields(data.objective):
        if field.name not in _TERMS and getattr(data.objective, field.name):
            raise no_counterpart(f"the objective's {field.name}")
    for number in (number for number, each in enumerate(data.resources) if getattr(each, "no_idle", False)):
        raise no_counterpart(f"machine {number} has no_idle, which")
    for machine in (each.machine for each in data.constraints.setup_times if each.duration):
        if data.resources[machine].breaks:  # a changeover takes working time
            raise no_counterpart(f"machine {machine} has setup_times that may run through its breaks, which")
    for mode in (mode for mode in data.modes if not mode.duration):
        if any(data.resources[each].breaks for each in mode.resources):
            raise no_counterpart(f"task {mode.task} takes no time but must keep out of breaks, which")


def _objective(data: "ProblemData") -> tuple[dict[str, float], list[int | None]]:
    """With each job's due date."""
    terms = {name: weight for key, name in _TERMS.items() if (weight := getattr(data.objective, key))}
    dues = [job.due_date for job in data.jobs]
    if "max_tardiness" in terms:
        if len(weights := {job.weight for job in data.jobs}) > 1:
            raise no_counterpart("weight_max_tardiness of jobs with different weights")
        terms["max_tardiness"] *= min(weights, default=0)
    if "weighted_completion" in terms and any(job.release_date and job.weight for job in data.jobs):
        if terms.keys() & _DATED:
            raise no_counterpart("weight_total_flow_time with release dates, beside a term that reads due dates,")
        terms["weighted_tardiness"], dues = terms.pop("weighted_completion"), [job.release_date for job in data.jobs]
    return terms, dues


def _true_machines(data: "ProblemData") -> list[int]:
    """An operation has one machine. Any other that it takes with that becomes a resource, if it can."""
    beside, must = (
        defaultdict[int, set[int]](set),
        {each.machine for each in data.constraints.setup_times if each.duration},
    )
    for mode in data.modes:
        for machine in (own := set(mode.resources) & set(data.machine_idcs)):
            beside[machine] |= own - {machine}
        must |= set() if mode.duration else own
    chosen: set[int] = set()
    for machine in sorted(data.machine_idcs, key=lambda each: each not in must):
        if not beside[machine] & chosen:
            chosen.add(machine)
        elif machine in must:
            raise no_counterpart(
                f"a mode with several machines that have setup_times or no duration, as {machine} has,"
            )
    return sorted(chosen)


def _resources(data: "ProblemData", machines: list[int]) -> tuple[list[dict[str, Any]], list[dict[str, int]]]:
    """And what each mode needs."""
    resources, needs = list[dict[str, Any]](), [dict[str, int]() for _ in (*data.modes, *data.tasks)]
    for number, resource in (pair for pair in enumerate(data.resources) if pair[0] not in machines):
        is_machine = number in data.machine_idcs
        key = "stock" if number in data.consumable_idcs else "capacity"
        resources.append({"name": f"R{number}", key: 1 if is_machine else resource.capacity})
        if resource.breaks:  # they count for a stock too, and for a demand of nothing
            resources.append({"name": f"R{number} hours", "capacity": len(data.tasks), "breaks": resource.breaks})
        for each in data.resource2modes(number):
            mode = data.modes[each]
            needs[each][f"R{number}"] = 1 if is_machine else mode.demands[mode.resources.index(number)]
            needs[each] |= {f"R{number} hours": 1} if resource.breaks else {}
    for number, (kind, most, modes) in enumerate([*_exclusions(data), *selections(data)]):
        resources.append({"name": f"{kind} {number}", "stock": most})
        for each in modes:
            needs[each][f"{kind} {number}"] = needs[each].get(f"{kind} {number}", 0) + 1
    return resources, [{name: amount for name, amount in own.items() if amount} for own in needs]


def _exclusions(data: "ProblemData") -> Iterator[tuple[str, int, list[int]]]:
    """Sets of modes of which at most so many may be chosen. Each becomes a material."""

    def using(task: int, resource: int, does: bool = True) -> list[int]:
        own = [each for each in data.task2modes(task) if (resource in data.modes[each].resources) == does]
        return own + [absent_mode(data, task)] * (not does)

    for first, second in data.constraints.identical_resources:
        for one, other in ((first, second), (second, first)):
            for resource in data.task2resources(one):
                yield "identical_resources", 1, using(one, resource) + using(other, resource, False)
    for first, second in data.constraints.different_resources:
        for resource in sorted(set(data.task2resources(first)) & set(data.task2resources(second))):
            yield "different_resources", 1, using(first, resource) + using(second, resource)
    for mode, allowed in data.constraints.mode_dependencies:
        tasks = sorted({data.modes[each].task for each in allowed})
        others = [each for task in tasks for each in data.task2modes(task) if each not in allowed]
        yield "mode_dependencies", len(tasks), [mode, *others, *(absent_mode(data, task) for task in tasks)]


def _mode(mode: "Mode", machines: list[int], needs: dict[str, int]) -> dict[str, Any]:
    machine = next((f"R{each}" for each in mode.resources if each in machines), SPARE_MACHINE)
    return {"machine": machine, "time": mode.duration, "needs": needs}


def _jobs(
    data: "ProblemData", steps: Steps, terms: dict[str, float], dues: list[int | None]
) -> Iterator[dict[str, Any]]:
    """Arcs lie within a job, so jobs that constraints join become one. Their releases and deadlines are the tasks'."""
    numbers = {name: number for number, name in enumerate(steps)}
    owners = {number: job for job, own in enumerate(data.jobs) for number in own.tasks}
    pairs = [(numbers[before], numbers[name]) for name, step in steps.items() for before in step["after"]]
    pairs += [(task, data.jobs[job].tasks[0]) for task, job in owners.items()]
    members = defaultdict(list)
    for number, group in enumerate(groups_of(len(steps), np.array(pairs, np.int64).reshape(-1, 2)).tolist()):
        members[group].append(number)
    listed = list(steps.values())
    for own in members.values():
        jobs = {owners.get(number) for number in own if number < len(data.tasks)}
        if len(jobs) > 1 and terms.keys() - {"makespan", "changeover_time"}:
            raise no_counterpart(
                f"a timing constraint that leaves the job of task {own[0]}, under an objective of jobs,"
            )
        made: dict[str, Any] = {"name": f"T{own[0]}", "operations": [listed[number] for number in own], "weight": 0}
        for number in (number for number in own if number in owners):
            job, step = data.jobs[owners[number]], listed[number]
            if len(jobs) == 1:
                made |= {"name": f"J{owners[number]}", "weight": job.weight, "due": dues[owners[number]]}
            step |= {"release": max(job.release_date, step.get("release", 0))} if job.release_date else {}
            step |= {"deadline": min(job.deadline, step.get("deadline", NO_LIMIT))} if job.deadline < NO_LIMIT else {}
        yield made
