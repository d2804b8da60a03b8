"""Plain-Python decoders and brute force, which share no code with the package's own."""

import contextlib
import itertools
import math
from pathlib import Path

import jax
import numpy as np

import jaxsched as js
from jaxsched.kernels.forms import Form, cpu_devices, tracing
from jaxsched.problems.rules.holding import levels_of

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parents[1]


@contextlib.contextmanager
def on_its_device(form):
    """The wide form runs on the machine's GPU, if it has one."""
    with tracing(form), jax.default_device((jax.devices() if form is Form.WIDE else cpu_devices())[0]):
        yield


def random_genome(model, rng):
    network, order = model.inner, []
    left = [len(before) for before in network.predecessors]
    ready = [operation for operation, count in enumerate(left) if not count]
    while ready:  # often a job at a time, or few orders would keep the longest waits
        order.append(ready.pop(rng.integers(len(ready)) if rng.random() < 0.5 else -1))
        for after in network.successors[order[-1]]:
            left[after] -= 1
            ready += [after] * (not left[after])
    levels, workers = levels_of(network), model.outset.plan.workers
    option = network.first_option + rng.integers(network.option_count)
    return model.genome_from(order, option, workers, levels and rng.integers(levels.top + 1))


def flow_makespan(times, order, no_idle=False):
    ends = [0] * len(order)
    for machine in range(len(times[0])):
        free = 0
        if no_idle:  # the machine starts as late as its tightest job needs
            done = 0
            for place, job in enumerate(order):
                free, done = max(free, ends[place] - done), done + times[job][machine]
        for place, job in enumerate(order):
            free = ends[place] = max(free, ends[place]) + times[job][machine]
    return ends[-1]


def two_stage_makespan(shop, order, line):
    loads, free = np.zeros(shop.part_times.shape[1]), np.zeros(shop.assembly_times.shape[1])
    for job in order:
        loads = loads + shop.part_times[job]
        free[line[job]] = max(free[line[job]], loads.max()) + shop.assembly_times[job][line[job]]
    return free.max()


def operations_of(shop):
    """Each as (job, operation, the numbers of its predecessors)."""
    listed = []
    for job in shop.jobs:
        names, base = [operation.name for operation in job.operations], len(listed)
        chain = all(operation.after is None for operation in job.operations)
        for place, operation in enumerate(job.operations):
            before = names[max(place - 1, 0) : place] if chain else operation.after or []
            listed.append((job, operation, [base + names.index(name) for name in before]))
    return listed


def job_shop_cost(shop, order, choice, workers):
    listed, ends = operations_of(shop), {}
    free = {machine.name: machine.available for machine in shop.machines}
    factors = {
        m.name: 1 - shop.worker_effect * (1 - (m.min_workers or 1) / r)
        for m, r in zip(shop.machines, workers, strict=False)
    }
    for number in order:
        job, operation, before = listed[number]
        machine, time = list(operation.times.items())[choice[number]]
        start = max(job.release, free[machine], *(ends[other] for other in before))
        free[machine] = ends[number] = start * (1 + shop.deterioration) + time * factors[machine]
    if shop.objective == "makespan":
        return max(ends.values())
    if shop.objective == "production_cost":
        moves = sum(
            m.change_cost * abs(r - m.current_workers) for m, r in zip(shop.machines, workers, strict=False) if m.cell
        )
        return moves + sum(listed[number][1].cost * end for number, end in ends.items())
    total = 0
    for job in shop.jobs:
        due = 0 if shop.objective == "weighted_completion" else math.inf if job.due is None else job.due
        total += job.weight * max(0, max(end for n, end in ends.items() if listed[n][0] is job) - due)
    return total


def feasible_orders(before, placed=()):
    if len(placed) == len(before):
        yield placed
    for number, needs in enumerate(before):
        if number not in placed and all(other in placed for other in needs):
            yield from feasible_orders(before, (*placed, number))


def staffings(shop):
    ranges = [range(m.min_workers, m.max_workers + 1) if m.cell else [1] for m in shop.machines]
    for workers in itertools.product(*ranges):
        pairs = list(zip(shop.machines, workers, strict=True))
        if all(sum(r for m, r in pairs if m.cell == cell.name) <= cell.workers for cell in shop.cells):
            yield workers


def _reentrant_optimum(shop):
    teams = {each.name: list(each.available or [0] * each.teams) for each in shop.classes}
    steps, before = [], []
    for product in shop.products:
        names = [step.name for step in product.operations]
        (root,) = set(names) - {name for step in product.operations for name in step.after}
        for _, number in itertools.product(range(product.quantity), range(product.planned_passes)):
            base = len(steps)
            for step in product.operations:
                waits = {base + names.index(name): 0 for name in step.after}
                if number:
                    waits[base - len(names) + names.index(root)] = product.rework_delay
                pays = step.name == root and number == product.planned_passes - 1
                steps.append((step, product.weight * pays))
                before.append(waits)
    best = math.inf
    for order in feasible_orders(before):
        for choice in itertools.product(*(range(len(teams[step.team_class])) for step, _ in steps)):
            free, ends = {name: list(times) for name, times in teams.items()}, {}
            for n in order:
                own = free[steps[n][0].team_class]
                start = max([own[choice[n]], *(ends[other] + lag for other, lag in before[n].items())])
                own[choice[n]] = ends[n] = start + steps[n][0].time
            best = min(best, sum(weight * ends[n] for n, (_, weight) in enumerate(steps)))
    return best


def optimum(shop):
    if isinstance(shop, js.ReentrantShop):
        return _reentrant_optimum(shop)
    if isinstance(shop, js.JobShop):
        listed = operations_of(shop)
        orders = feasible_orders([before for _, _, before in listed])
        choices = itertools.product(*(range(len(operation.times)) for _, operation, _ in listed))
        return min(job_shop_cost(shop, *genome) for genome in itertools.product(orders, choices, staffings(shop)))
    orders = itertools.permutations(range(len(shop.jobs)))
    if isinstance(shop, js.FlowShop) and shop.to_dict().keys() & {
        "objective",
        "release",
        "setups",
        "no_wait",
        "blocking",
    }:
        return min(flow_cost(shop, order) for order in orders)
    if isinstance(shop, js.FlowShop):
        return min(flow_makespan(shop.times.tolist(), order, shop.no_idle) for order in orders)
    lines = itertools.product(range(len(shop.assembly_machines)), repeat=len(shop.jobs))
    return min(two_stage_makespan(shop, *genome) for genome in itertools.product(orders, lines))


def flow_times(shop, order):
    """Each position's starts and ends. Every rule is a least distance between two starts, raised until all hold."""
    times, machines = [shop.times[job].tolist() for job in order], range(len(shop.machines))
    arcs = []
    for place, k in itertools.product(range(len(order)), machines):
        if k:
            arcs.append(((place, k - 1), (place, k), times[place][k - 1]))
            arcs += [((place, k), (place, k - 1), -times[place][k - 1])] * shop.no_wait
        if place:
            setup = 0 if shop.setups is None else shop.setups[k][order[place - 1]][order[place]]
            arcs.append(((place - 1, k), (place, k), times[place - 1][k] + setup))
            arcs += [((place, k), (place - 1, k), -times[place - 1][k])] * shop.no_idle
            arcs += [((place - 1, k + 1), (place, k), setup)] * (shop.blocking and k + 1 in machines)
    starts, raised = [[0 if shop.release is None else shop.release[job]] * len(machines) for job in order], True
    while raised:
        raised = False
        for (a, b), (c, d), distance in arcs:
            if starts[c][d] < starts[a][b] + distance - 1e-9:
                starts[c][d], raised = starts[a][b] + distance, True
    return np.array(starts), np.add(starts, times)


def flow_cost(shop, order, objective=None):
    ends = flow_times(shop, order)[1][:, -1]
    weights = np.ones(len(order)) if shop.weight is None else shop.weight[list(order)]
    late = np.maximum(ends - (np.inf if shop.due is None else shop.due[list(order)]), 0)
    values = {
        "makespan": ends.max(),
        "weighted_completion": ends @ weights,
        "weighted_tardiness": late @ weights,
        "late_jobs": (late > 1e-9) @ weights,
        "max_tardiness": late.max(),
    }
    terms = objective or shop.objective
    return values[terms] if isinstance(terms, str) else sum(share * values[name] for name, share in terms.items())
