"""The solvers that jaxsched is compared with. Each takes a problem and seconds, and uses all cores."""

import heapq
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jaxsched as js

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_all_cores(search: Callable[..., Any], problem: Any, seconds: float) -> float:
    encoded = js.encode(problem)
    search(problem, encoded, 0.001, 0)  # compiling is not charged to a peer
    with ThreadPoolExecutor(CORES) as pool:
        genomes = list(pool.map(lambda seed: search(problem, encoded, seconds, seed), range(CORES)))
    return min(js.check(problem, encoded.schedule(genome)) for genome in genomes)


def iterated_greedy(problem: Any, seconds: float) -> float:
    from experiments import scalar_flow, scalar_variants

    peer = scalar_flow if js.encode(problem).arrays.is_plain else scalar_variants
    return _on_all_cores(peer.iterated_greedy, problem, seconds)


def annealing(problem: Any, seconds: float) -> float:
    from experiments import scalar_annealing

    return _on_all_cores(scalar_annealing.anneal, problem, seconds)


def _predecessors(job: Any) -> dict[str, list[str]]:
    names = [operation.name for operation in job.operations]
    if all(operation.after is None for operation in job.operations):
        return {name: names[max(0, place - 1) : place] for place, name in enumerate(names)}
    return {operation.name: list(operation.after or ()) for operation in job.operations}


def cp_sat(problem: Any, seconds: float) -> float:
    """The makespan of a job shop with whole times, through PyJobShop."""
    from pyjobshop import Model

    model = Model()
    machines = {machine.name: model.add_machine() for machine in problem.machines}
    for job in problem.jobs:
        owner = model.add_job()
        tasks = {operation.name: model.add_task(owner) for operation in job.operations}
        for operation in job.operations:
            for machine, time in operation.times.items():
                model.add_mode(tasks[operation.name], machines[machine], int(time))
        for name, before in _predecessors(job).items():
            for other in before:
                model.add_end_before_start(tasks[other], tasks[name])
    # Eight workers are what CP-SAT needs for its whole portfolio, even on fewer cores.
    found = model.solve(time_limit=seconds, display=False, num_workers=max(8, CORES)).objective
    return round(found) if math.isfinite(found) else found


def most_work_remaining(problem: Any) -> float:
    """A dispatching rule for classic job shops: a free machine takes the job with most work left."""
    routes = [[next(iter(operation.times.items())) for operation in job.operations] for job in problem.jobs]
    left, done = [sum(time for _, time in route) for route in routes], [0] * len(routes)
    free = {machine.name: 0.0 for machine in problem.machines}
    waiting = [(0.0, -left[job], job) for job in range(len(routes))]
    while waiting:
        start, urgency, job = heapq.heappop(waiting)
        machine, time = routes[job][done[job]]
        if free[machine] > start:
            heapq.heappush(waiting, (free[machine], urgency, job))
            continue
        free[machine], left[job], done[job] = start + time, left[job] - time, done[job] + 1
        if done[job] < len(routes[job]):
            heapq.heappush(waiting, (start + time, -left[job], job))
    return max(free.values())
