"""The four papers' experiments, on their instances or on ones of their shape."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import jaxsched as js
from experiments.common import BEST_KNOWN, DRIVER, NEEDS_DATA, Context, gap, table
from jaxsched.algorithms import BY_NAME

# Navaei et al.'s Table 1: the least and the greatest mean error, in percent, for each number of jobs.
_NAVAEI = {30: (0.80, 2.05), 50: (0.49, 1.33), 70: (0.36, 0.93), 90: (0.13, 0.79), 110: (-0.66, 0.50)}
_PAPERS_SWAPS = js.algorithms.HybridSA().default_iterations()
_FITTED_OPERATIONS = 22  # in a product. The paper does not give it, and this size matches its first multiples.
# Jiang's Table 3: the mean cost for each mu, at alpha 0.1, 0.2 and 0.3.
_JIANG = {0.2: (69805, 134521, 341851), 0.5: (60246, 115504, 275534), 0.8: (51036, 102445, 209510)}


def _code(*names: str) -> list[str]:
    return [*DRIVER, *(BY_NAME[name].__module__ for name in names)]


def ibof(context: Context) -> str:
    """Yang's Table 4, on Carlier's instances."""

    def row(problem: Any) -> list[Any]:
        optimum = BEST_KNOWN[problem.name]
        cells = [problem.name, optimum, gap(js.solve(problem, "neh").objective, optimum)]
        for algorithm in ("ibof", "ibof-neh"):
            errors = np.array([gap(each.objective, optimum) for each in js.solve_many(problem, algorithm, seeds=20)])
            cells += [f"{errors.min():.2f} / {errors.mean():.2f} / {errors.max():.2f}", int((errors == 0).sum())]
        return cells

    rows = context.rows(row, context.problems(f"car{n}" for n in range(1, context.pick(9, 2))), _code("ibof", "neh"))
    columns = itertools.chain(
        *((f"{name} error %: least / mean / most", "Hits of 20") for name in ("ibof", "ibof-neh"))
    )
    return table(["Instance", "Optimum", "neh error %", *columns], rows) if rows else NEEDS_DATA


def _errors(problems: list[Any], **parameters: float) -> tuple[Any, list[Any]]:
    results = js.solve_many(problems, js.algorithms.HybridSA(**parameters), seeds=3, iterations=_PAPERS_SWAPS)
    return np.array([100 * result.gap for result in results]), results


def hybrid_sa(context: Context) -> str:
    """Navaei et al.'s Table 1, and balanced shops, beside a random walk. Errors are against a lower bound."""
    walk = {"start_temperature": 1e9, "end_temperature": 1e9}  # the same swaps and heuristic, accepting everything

    def row(jobs: int) -> tuple[list[Any], list[Any]]:
        sizes = list(itertools.product(context.pick((2, 4, 6, 8), (2,)), (2, 3, 4)))
        problems = [js.generate.assembly_flow_shop(jobs, *size, seed=seed) for size in sizes for seed in range(2)]
        (errors, results), (walked, _) = _errors(problems), _errors(problems, **walk)
        means = errors.reshape(len(sizes), -1).mean(1)
        cells = [[jobs, *size, mean] for size, mean in zip(sizes, means, strict=True)]
        proved = (f"{int((each == 0).sum())} of {len(each)}" for each in (errors, walked))
        swaps = f"{np.median([result.iterations for result in results]):,.0f}"
        ours, papers = f"{means.min():.2f} to {means.max():.2f}", "{:.2f} to {:.2f}".format(*_NAVAEI[jobs])
        return [jobs, ours, papers, swaps, *proved], cells

    found = context.rows(row, context.pick(_NAVAEI, [30]), _code("hybrid-sa"))
    rows, cells = [row for row, _ in found], [cell for _, own in found for cell in own]
    (context.output / "hybrid_sa_grid.md").write_text(table(["n", "m", "kk", "Mean error %"], cells))
    header = [
        "Jobs",
        "Our mean error % over the sizes",
        "The paper's",
        "Median swaps",
        "Runs at the bound",
        "A random walk's",
    ]

    def balanced_row(size: tuple[int, ...]) -> list[Any]:
        problems = [js.generate.assembly_flow_shop(*size, balanced=True, seed=seed) for seed in range(2)]
        auto = np.mean([100 * result.gap for result in js.solve_many(problems, time_limit=1)])
        return ["x".join(map(str, size)), _errors(problems)[0].mean(), _errors(problems, **walk)[0].mean(), auto]

    sizes = context.pick([(30, 4, 2), (50, 4, 3), (70, 4, 3)], [(30, 4, 2)])
    balanced = context.rows(balanced_row, sizes, _code("hybrid-sa", "auto"))
    columns = ["Balanced shop", "hybrid-sa error %", "A random walk's", "auto's, in 1 s"]
    return f"{table(header, rows)}\n\n{table(columns, balanced)}"


def hga_vns(context: Context) -> str:
    """Jiang's Table 3. Costs are also given as multiples of that at mu 0.2 and alpha 0.1."""
    alphas = 0.1, 0.2, 0.3

    def costs(case: tuple[float, float]) -> list[float]:
        problem = js.generate.worker_shop(operations=_FITTED_OPERATIONS, worker_effect=case[0], deterioration=case[1])
        results = js.solve_many(problem, "hga-vns", seeds=context.pick(10, 1), parameters={"vns": [True, False]})
        return [*case, *np.array([result.objective for result in results]).reshape(2, -1).mean(1)]

    found = context.rows(costs, itertools.product(_JIANG, alphas), _code("hga-vns"))
    rows = [
        [
            str(mu),
            str(alpha),
            ours,
            ours / found[0][2],
            _JIANG[mu][alphas.index(alpha)] / _JIANG[0.2][0],
            gap(without, ours),
        ]
        for mu, alpha, ours, without in found
    ]
    return table(["mu", "alpha", "Mean cost", "Multiple", "The paper's multiple", "Without VNS, % more"], rows)


def fr_gsaa(context: Context) -> str:
    """Jiang and Yan's case study: a Gantt chart, and convergence beside the plain GA."""

    def row(seed: int) -> list[Any]:
        problem = js.generate.reentrant_shop(seed=seed)
        annealed, plain = js.solve_many(
            problem, "fr-gsaa", parameters={"annealing": [True, False]}, iterations=context.pick(None, 300)
        )
        js.plot.save_gantt(annealed, context.output / f"fr_gsaa_gantt_{seed}.png")
        figure = Figure(figsize=(7, 3.5), layout="constrained")
        js.plot.convergence({"fr-gsaa": annealed, "plain GA": plain}, "iterations", ax=figure.add_subplot())
        figure.savefig(context.output / f"fr_gsaa_convergence_{seed}.png")
        return [problem.name, annealed.objective, plain.objective, annealed.search_seconds]

    rows = context.rows(row, range(context.pick(2, 1)), _code("fr-gsaa"))
    return table(["Instance", "fr-gsaa", "Plain GA", "Search s"], rows)


def expected_cost(context: Context) -> str:
    """Planned against simulated cost, all plans on the same fresh scenarios."""
    limits = {"expected-cost": 30, "auto": 10, "fr-gsaa": None}

    def rows(problem: Any) -> list[Any]:
        simulations = {
            name: js.simulate(problem, js.solve(problem, name, time_limit=context.pick(limit, 1), progress=False))
            for name, limit in limits.items()
        }
        found = []
        for name, own in simulations.items():
            more = own.costs - simulations["expected-cost"].costs
            above = f"{more.mean():.0f} ± {1.96 * more.std(ddof=1) / len(more) ** 0.5:.0f}"
            found.append([name, own.planned, own.mean, own.p90, above])
        return found

    found = context.rows(rows, [js.generate.reentrant_shop()], [*_code(*limits), "jaxsched.engine.simulate"])
    header = ["Plan", "Planned", "Simulated mean", "90th percentile", "Above expected-cost, paired 95%"]
    return table(header, itertools.chain(*found))
