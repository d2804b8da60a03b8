"""Fronts beside CP-SAT's exact one and pymoo's NSGA-II, and drawn times beside NumPy."""

import functools
import itertools
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxsched as js
from experiments.common import NEEDS_DATA, Context, fastest, gap, one_core, table
from experiments.gpu import compiled_for, on_a100
from jaxsched.engine.backends import Backend
from jaxsched.engine.cost_model import cost_of
from jaxsched.kernels.forms import Form, tracing
from jaxsched.models import scenarios
from jaxsched.schedules.checker import checked_placement
from jaxsched.schedules.front import hypervolume, unbeaten, usual_reference

_FLOW = "makespan", "weighted_completion"
_LOADS = "makespan", "total_load", "max_load"
_POPULATION = 100
_SPREAD = 0.3
_solve_front = functools.partial(js.solve_front, progress=False)


def _exact_front(shop: Any) -> np.ndarray:
    """Again and again, the least sum among the schedules that no point so far covers, until there is none."""
    from ortools.sat.python import cp_model

    from experiments.constraint_model import add_machines

    network, model = shop.network, cp_model.CpModel()
    horizon = int(network.horizon)
    starts, ends = ([model.new_int_var(0, horizon, "") for _ in range(len(network))] for _ in range(2))
    loads = add_machines(model, network, starts, ends)
    for before, after in network.arcs.tolist():
        model.add(starts[after] >= ends[before])
    values = [model.new_int_var(0, horizon, "") for _ in _LOADS]
    model.add_max_equality(values[0], ends)
    model.add(values[1] == sum(loads))
    model.add_max_equality(values[2], loads)
    model.minimize(sum(values))
    solver, points = cp_model.CpSolver(), []
    solver.parameters.num_workers = 8
    while (status := solver.solve(model)) == cp_model.OPTIMAL:
        points.append(list(map(solver.value, values)))
        below = [model.new_bool_var("") for _ in values]
        model.add_bool_or(below)
        for value, limit, chosen in zip(values, points[-1], below, strict=True):
            model.add(value < limit).only_enforce_if(chosen)
    assert status == cp_model.INFEASIBLE
    return np.array(sorted(points), float)


def exact_front(context: Context) -> str:
    def rows(shop: Any) -> list[Any]:
        exact, found = _exact_front(shop), []
        corner = 1.1 * exact.max(0)
        for name in ("auto", "nsga2"):
            seeds = range(context.pick(3, 1))
            fronts = [_solve_front(shop, _LOADS, name, time_limit=context.pick(30, 1), seed=seed) for seed in seeds]
            assert all((exact <= row).all(1).any() for front in fronts for row in front.values)
            shares = [100 * front.hypervolume(corner) / hypervolume(exact, corner) for front in fronts]
            hits = [sum(row in exact.tolist() for row in front.values.tolist()) for front in fronts]
            found.append([shop.name, f"`{name}`", len(exact), min(hits), min(shares)])
        return found

    found = [row for own in context.rows(rows, context.problems(["mk01"])) for row in own]
    header = ["Shop", "Search", "Exact points", "Found, on the worst seed", "Hypervolume %"]
    return table(header, found) if found else NEEDS_DATA


def _flow_values(shop: Any, orders: np.ndarray) -> np.ndarray:
    ends = np.zeros(orders.shape, np.int32)
    for own in shop.times.astype(np.int32).T[:, orders]:
        total = own.cumsum(1)
        ends = total + np.maximum.accumulate(ends - total + own, 1)
    return np.stack([ends[:, -1], ends.sum(1)], 1)


def _load_values(shop: Any, keys: np.ndarray) -> np.ndarray:
    """Random keys: the first half orders the jobs' turns, and the second chooses the machines."""
    network, row = shop.network, np.arange(len(keys))
    turns, choices = np.hsplit(keys, 2)
    option = network.first_option + np.minimum(choices * network.option_count, network.option_count - 1).astype(int)
    following = np.tile(np.searchsorted(network.job, np.arange(len(network.jobs))), (len(keys), 1))
    ready, (free, loads) = np.zeros(following.shape), np.zeros((2, len(keys), len(network.machines)))
    for job in network.job[turns.argsort(1)].T:
        own = option[row, following[row, job]]
        machine, length = network.option_machine[own], network.option_time[own]
        ready[row, job] = free[row, machine] = np.maximum(ready[row, job], free[row, machine]) + length
        loads[row, machine] += length
        following[row, job] += 1
    return np.stack([ready.max(1), loads.sum(1), loads.max(1)], 1)


def _pymoo(shop: Any, budget: tuple[str, float], seed: int, drops_duplicates: bool) -> tuple[np.ndarray, float]:
    """Its front and seconds. A flow shop has the operators of pymoo's own example, and a job shop its defaults."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize

    is_flow, options = isinstance(shop, js.FlowShop), {"eliminate_duplicates": drops_duplicates}

    class Shop(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = _flow_values(shop, genes.astype(int)) if is_flow else _load_values(shop, genes)

    if is_flow:
        options |= {
            "sampling": PermutationRandomSampling(),
            "crossover": OrderCrossover(),
            "mutation": InversionMutation(),
        }
    problem = (
        Shop(len(shop.jobs), 2, xl=0, xu=len(shop.jobs) - 1) if is_flow else Shop(2 * len(shop.network), 3, xl=0, xu=1)
    )
    began = time.perf_counter()
    values = minimize(problem, NSGA2(_POPULATION, **options), budget, seed=seed).F
    return values[unbeaten(values)], time.perf_counter() - began


def pymoo_nsga2(context: Context) -> str:
    shop, seeds = js.read("ta051"), range(context.pick(5, 1))

    def rows(count: int) -> list[Any]:
        def ours(seed: int) -> tuple[np.ndarray, float]:
            front = _solve_front(shop, _FLOW, js.algorithms.NSGA2(_POPULATION), evaluations=count, seed=seed)
            assert (
                _flow_values(shop, np.asarray(js.encode(shop).genome_of(front.points[0]))[None, :50]).tolist()
                == front.values[:1].tolist()
            )
            return front.values, front.search_seconds

        theirs = functools.partial(_pymoo, shop, ("n_eval", count))
        sides = {
            "jaxsched's `nsga2`": ours,
            "pymoo, which drops duplicates": functools.partial(theirs, drops_duplicates=True),
            "pymoo, keeping them": functools.partial(theirs, drops_duplicates=False),
        }
        runs = list(zip(*([run(seed) for run in sides.values()] for seed in seeds), strict=True))
        every = np.concatenate([values for own in runs for values, _ in own])
        corner, seconds = usual_reference(every), [min(seconds for _, seconds in own) for own in runs]
        shares = [
            np.mean([hypervolume(values, corner) for values, _ in own]) / hypervolume(every, corner) for own in runs
        ]
        return [
            [name, 100 * share, own, f"{own / seconds[0]:.0f}"]
            for name, share, own in zip(sides, shares, seconds, strict=True)
        ]

    header = ["NSGA-II on ta051", "Hypervolume, % of all runs' together", "Seconds", "As a multiple of ours"]
    return table(header, [row for own in context.rows(rows, [context.pick(50_000, 1000)]) for row in own])


def fronts(context: Context) -> str:
    seconds = context.pick(30, 1)

    def row(shop: Any) -> list[Any]:
        names = _FLOW if isinstance(shop, js.FlowShop) else _LOADS
        ours = _solve_front(shop, names, time_limit=seconds).values
        theirs = np.concatenate([_pymoo(shop, ("time", seconds), 0, drops)[0] for drops in (True, False)])
        covered = sum((ours <= point).all(1).any() for point in theirs)
        return [
            shop.name,
            len(ours),
            f"{covered} of {len(theirs)}",
            *(" / ".join(f"{least:,.0f}" for least in own.min(0)) for own in (ours, theirs)),
        ]

    header = ["Shop", "Our points", "Of pymoo's, matched or beaten", "Our ends", "Its ends"]
    return table(header, context.rows(row, context.problems(["ta051", "mk10"])))


def front_ends(context: Context) -> str:
    seconds = context.pick(30, 1)

    def row(shop: Any) -> list[Any]:
        ends = _solve_front(shop, _FLOW, time_limit=2 * seconds).values.min(0)
        alone = [js.solve(shop.replace(objective=name), time_limit=seconds, progress=False).objective for name in _FLOW]
        return [shop.name, *map(gap, ends.tolist(), alone)]

    return table(["Shop", "Makespan %", "Flow time %"], context.rows(row, context.problems(["ta051", "mk10"])))


def _numpy_simulator(shop: Any, plan: Any, count: int) -> Callable[[], np.ndarray]:
    """Batched over the scenarios, in float32, with nothing but the makespans to show for it."""
    network, rng = shop.network, np.random.default_rng(0)
    sigma, placed = np.float32(np.log1p(_SPREAD**2) ** 0.5), checked_placement(shop, plan)
    steps = [
        (int(network.job[each]), int(placed.machine[each]), float(np.log(network.option_time[each]) - sigma**2 / 2))
        for each in np.argsort(placed.starts)
    ]

    def makespans() -> np.ndarray:
        ready, free = (np.zeros((len(each), count), np.float32) for each in (network.jobs, network.machines))
        for job, machine, middle in steps:
            times = np.exp(sigma * rng.standard_normal(count, np.float32) + middle)
            ready[job] = free[machine] = np.maximum(ready[job], free[machine]) + times
        return ready.max(0)

    return makespans


def _sample() -> tuple[Any, Any, int]:
    return (shop := js.read("ta11")), js.solve(shop, iterations=20, progress=False), 10_000


def drawn_times(context: Context) -> str:
    def row(_: str) -> list[Any]:
        shop, plan, count = _sample()
        ours, theirs = (
            functools.partial(js.simulate, shop, plan, count, spread=_SPREAD),
            _numpy_simulator(shop, plan, count),
        )
        assert abs(ours().mean - theirs().mean()) < 6 * ours().standard_error
        with one_core():
            seconds = fastest([ours, theirs], 20)
        return [shop.name, *(1000 * each for each in seconds), seconds[0] / seconds[1]]

    return table(["10,000 scenarios of", "`simulate`, ms", "NumPy, ms", "Ratio"], context.rows(row, ["ta11"]))


@on_a100
def gpu_drawn_times(context: Context, card: Backend) -> str:
    def row(_: str) -> list[Any]:
        shop, plan, count = _sample()
        drawing, placed, key = (
            scenarios.drawing_of(shop, _SPREAD),
            checked_placement(shop, plan),
            np.zeros(2, np.uint32),
        )
        with jax.enable_x64(True), tracing(Form.WIDE):
            inputs = (
                *scenarios.prepared(drawing, placed, True),
                np.float32(_SPREAD),
                key,
                np.arange(count, dtype=np.int32),
            )
            cost = cost_of(compiled_for(card, scenarios.scenarios_at, *inputs).as_text())
        with one_core():
            (seconds,) = fastest([functools.partial(scenarios.run, drawing, placed, _SPREAD, count, key)], 20)
        return [
            shop.name,
            cost.kernels,
            cost.bytes / 1e9,
            1000 * cost.seconds,
            1000 * seconds,
            f"{seconds / cost.seconds:.0f}x",
        ]

    header = ["10,000 scenarios of", "Kernels", "GB moved", "Modelled ms", "One core, measured ms", "Modelled ratio"]
    return table(header, context.rows(row, ["ta11"]))


def lowest_mean(context: Context) -> str:
    def row(shop: Any) -> list[Any]:
        solve = functools.partial(js.solve, shop, time_limit=context.pick(10, 1), progress=False)
        plans = solve("auto"), solve("expected-cost", parameters={"spread": _SPREAD})
        auto, ours = (js.simulate(shop, plan, 20_000, seed=1, spread=_SPREAD) for plan in plans)
        error = (ours.costs - auto.costs).std() / ours.scenarios**0.5
        return [
            shop.name,
            *itertools.chain(*((each.planned, each.mean) for each in (auto, ours))),
            gap(ours.mean, auto.mean),
            100 * error / auto.mean,
        ]

    header = ["Shop", "`auto`: planned", "Mean", "`expected-cost`: planned", "Mean", "Change %", "Its standard error"]
    found = context.rows(row, context.problems(["la21", "la36", "la21_f1.3", "la36_f1.3"]))
    return table(header, found) if found else NEEDS_DATA
