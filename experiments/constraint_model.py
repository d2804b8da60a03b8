"""A plain CP-SAT model of a job shop with whole times, for the makespan or weighted tardiness."""

import math
from collections import defaultdict
from typing import Any

from ortools.sat.python import cp_model


def solve(problem: Any, seconds: float, workers: int) -> float:
    """Infinite if it finds no schedule. Building the model is not charged."""
    network, model = problem.network, cp_model.CpModel()
    horizon = int(network.horizon)
    starts = [model.new_int_var(int(network.release[job]), horizon, "") for job in network.job]
    ends = [model.new_int_var(0, horizon, "") for _ in starts]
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
        elif alone and all(len(set(times.values())) == 1 for _, times in members):  # a stage of identical machines
            model.add_cumulative([whole for whole, _ in members], [1] * len(members), len(pool))
        else:
            for whole, times in members:
                chosen = [model.new_bool_var("") for _ in times]
                model.add_exactly_one(chosen)
                for (machine, time), used in zip(times.items(), chosen, strict=True):
                    model.add(whole.size_expr() == time).only_enforce_if(used)
                    on_machine[machine].append(
                        model.new_optional_fixed_size_interval_var(whole.start_expr(), time, used, "")
                    )
    for intervals in on_machine.values():
        model.add_no_overlap(intervals)
    for before, after in network.arcs.tolist():
        model.add(starts[after] >= ends[before])
    _minimise(model, network, ends)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, workers
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return round(solver.objective_value) if found else math.inf


def _minimise(model: Any, network: Any, ends: list[Any]) -> None:
    dated = network.objective == "weighted_tardiness"
    late = [model.new_int_var(0, int(network.horizon), "") for _ in (network.jobs if dated else [0])]
    for last, job in zip(network.lasts.tolist(), network.job[network.lasts].tolist(), strict=True):
        model.add(late[job] >= ends[last] - int(network.due[job]) if dated else late[0] >= ends[last])
    model.minimize(cp_model.LinearExpr.weighted_sum(late, network.weight.astype(int).tolist() if dated else [1]))
