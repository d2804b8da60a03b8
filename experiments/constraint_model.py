"""A plain CP-SAT model of a job shop with whole times and no calendars, for the makespan or weighted tardiness."""

import math
from collections import defaultdict
from typing import Any

from ortools.sat.python import cp_model

from jaxsched.problems.rules.longest_waits import LongestWaits


def solve(problem: Any, seconds: float, workers: int) -> float:
    """Infinite if it finds no schedule. Building the model is not charged."""
    network, model = problem.network, cp_model.CpModel()
    horizon = int(network.horizon)
    starts = [model.new_int_var(int(network.release[job]), horizon, "") for job in network.job]
    ends = [model.new_int_var(0, horizon, "") for _ in starts]
    if network.is_plant:
        _add_modes(model, problem, starts, ends)
    else:
        add_machines(model, network, starts, ends)
    for before, after in network.arcs.tolist():
        model.add(starts[after] >= ends[before])
    if waits := network.rule(LongestWaits):
        for before, after in waits.ties(network).tolist():
            model.add(starts[after] <= ends[before] + int(waits.max_wait[before]))
    _minimise(model, network, ends)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, workers
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return round(solver.objective_value) if found else math.inf


def _add_modes(model: Any, problem: Any, starts: list[Any], ends: list[Any]) -> None:
    """For resources and stocks. An operation has one interval on each that it may use, whatever its mode."""
    network, uses = problem.network, defaultdict(list)
    for start, end, first, count in zip(starts, ends, network.first_option, network.option_count, strict=True):
        times = network.option_time[first : first + count].astype(int).tolist()
        chosen = [model.new_bool_var("") for _ in times] if count > 1 else [1]
        length = model.new_int_var_from_domain(cp_model.Domain.from_values(times), "") if count > 1 else times[0]
        whole, amounts = model.new_interval_var(start, length, end, ""), defaultdict(lambda count=count: [0] * count)
        if count > 1:
            model.add_exactly_one(chosen)
            model.add(length == cp_model.LinearExpr.weighted_sum(chosen, times))
        for mode, option in enumerate(range(first, first + count)):
            if not (machine := problem.machines[network.option_machine[option]]).unlimited:
                amounts[machine.name, 1, False][mode] = 1
            for number, amount in network.needs_at(option).amounts:
                resource = problem.resources[number]
                amounts[resource.name, int(resource.capacity or resource.stock), not resource.capacity][mode] = int(
                    amount
                )
        for (name, size, is_stock), own in amounts.items():
            interval, demand = whole, own[0]
            if len(set(own)) > 1:
                demand = model.new_int_var_from_domain(cp_model.Domain.from_values(own), "")
                model.add(demand == cp_model.LinearExpr.weighted_sum(chosen, own))
                interval = model.new_optional_interval_var(start, length, end, demand, "") if size == 1 else whole
            uses[name, size, is_stock].append((interval, demand))
    for (_, size, is_stock), own in uses.items():
        intervals, demands = zip(*own, strict=True)
        if is_stock:
            model.add(sum(demands) <= size)
        elif size == 1:
            model.add_no_overlap(intervals)
        else:
            model.add_cumulative(intervals, demands, size)


def add_machines(model: Any, network: Any, starts: list[Any], ends: list[Any]) -> list[Any]:
    """Returns the machines' loads, without the work of stages of identical machines."""
    loads = defaultdict(int)
    on_machine, in_pool = defaultdict(list), defaultdict(list)
    for start, end, first, count in zip(starts, ends, network.first_option, network.option_count, strict=True):
        options = slice(first, first + count)
        times = dict(zip(network.option_machine[options].tolist(), map(int, network.option_time[options]), strict=True))
        length = model.new_int_var_from_domain(cp_model.Domain.from_values(list(times.values())), "")
        whole = model.new_interval_var(start, length, end, "")
        in_pool[frozenset(times)].append((whole, times))
    for pool, members in in_pool.items():
        alone = all(other is pool or not other & pool for other in in_pool)
        if len(pool) == 1:
            on_machine[min(pool)] += [whole for whole, _ in members]
            loads[min(pool)] += sum(times[min(pool)] for _, times in members)
        elif alone and all(len(set(times.values())) == 1 for _, times in members):  # a stage of identical machines
            model.add_cumulative([whole for whole, _ in members], [1] * len(members), len(pool))
        else:
            for whole, times in members:
                chosen = [model.new_bool_var("") for _ in times]
                model.add_exactly_one(chosen)
                for (machine, time), used in zip(times.items(), chosen, strict=True):
                    model.add(whole.size_expr() == time).only_enforce_if(used)
                    loads[machine] += time * used
                    on_machine[machine].append(
                        model.new_optional_fixed_size_interval_var(whole.start_expr(), time, used, "")
                    )
    for intervals in on_machine.values():
        model.add_no_overlap(intervals)
    return list(loads.values())


def _minimise(model: Any, network: Any, ends: list[Any]) -> None:
    dated = network.objective == "weighted_tardiness"
    late = [model.new_int_var(0, int(network.horizon), "") for _ in (network.jobs if dated else [0])]
    for last, job in zip(network.lasts.tolist(), network.job[network.lasts].tolist(), strict=True):
        model.add(late[job] >= ends[last] - int(network.due[job]) if dated else late[0] >= ends[last])
    model.minimize(cp_model.LinearExpr.weighted_sum(late, network.weight.astype(int).tolist() if dated else [1]))
