"""The four papers' experiments, on their instances or on ones of their shape."""

import itertools

import numpy as np
from matplotlib.figure import Figure

import jaxsched as js
from experiments.common import BEST_KNOWN, NEEDS_DATA, Context, gap, table

# Navaei et al.'s Table 1: the least and the greatest mean error, in percent, for each number of jobs.
_NAVAEI = {30: (0.80, 2.05), 50: (0.49, 1.33), 70: (0.36, 0.93), 90: (0.13, 0.79), 110: (-0.66, 0.50)}
# Jiang's Table 3: the mean cost for each mu, at alpha 0.1, 0.2 and 0.3.
_JIANG = {0.2: (69805, 134521, 341851), 0.5: (60246, 115504, 275534), 0.8: (51036, 102445, 209510)}


def ibof(context: Context) -> str:
    """Yang's Table 4, on Carlier's instances."""
    rows = []
    for problem in context.problems(f"car{n}" for n in range(1, context.pick(9, 2))):
        optimum = BEST_KNOWN[problem.name]
        rows.append([problem.name, optimum, gap(js.solve(problem, "neh").objective, optimum)])
        for algorithm in ("ibof", "ibof-neh"):
            errors = np.array(
                [gap(result.objective, optimum) for result in js.solve_many(problem, algorithm, seeds=20)]
            )
            rows[-1] += [f"{errors.min():.2f} / {errors.mean():.2f} / {errors.max():.2f}", int((errors == 0).sum())]
    columns = itertools.chain(
        *((f"{name} error %: least / mean / most", "Hits of 20") for name in ("ibof", "ibof-neh"))
    )
    return table(["Instance", "Optimum", "neh error %", *columns], rows) if rows else NEEDS_DATA


def hybrid_sa(context: Context) -> str:
    """Navaei et al.'s Table 1: two instances and three seeds for each size, against a lower bound."""
    rows, cells = [], []
    for jobs in context.pick(_NAVAEI, [30]):
        means, proved = [], 0
        for machines, lines in itertools.product(context.pick((2, 4, 6, 8), (2,)), (2, 3, 4)):
            problems = [js.generate.assembly_flow_shop(jobs, machines, lines, seed=seed) for seed in range(2)]
            results = js.solve_many(problems, "hybrid-sa", seeds=3)
            errors = np.array([100 * result.gap for result in results]).reshape(2, 3)
            cells.append([jobs, machines, lines, errors.mean(), errors.min(1).mean(), errors.max(1).mean()])
            means.append(errors.mean())
            proved += int((errors == 0).sum())
        rows.append(
            [
                jobs,
                f"{min(means):.2f} to {max(means):.2f}",
                "{:.2f} to {:.2f}".format(*_NAVAEI[jobs]),
                f"{proved} of {6 * len(means)}",
            ]
        )
    (context.output / "hybrid_sa_grid.md").write_text(table(["n", "m", "kk", "Mean error %", "Best", "Worst"], cells))
    return table(["Jobs", "Our mean error % over the sizes", "The paper's", "Runs proved optimal"], rows)


def hga_vns(context: Context) -> str:
    """Jiang's Table 3. Costs are also given as multiples of that at mu 0.2 and alpha 0.1."""
    rows, base = [], None
    for mu, (place, alpha) in itertools.product(_JIANG, enumerate((0.1, 0.2, 0.3))):
        problem = js.generate.worker_shop(worker_effect=mu, deterioration=alpha)
        results = js.solve_many(problem, "hga-vns", seeds=context.pick(10, 1), parameters={"vns": [True, False]})
        ours, without = np.array([result.objective for result in results]).reshape(2, -1).mean(1)
        base = base or ours
        rows.append([str(mu), str(alpha), ours, ours / base, _JIANG[mu][place] / _JIANG[0.2][0], gap(without, ours)])
    return table(["mu", "alpha", "Mean cost", "Multiple", "The paper's multiple", "Without VNS, % more"], rows)


def fr_gsaa(context: Context) -> str:
    """Jiang and Yan's case study: a Gantt chart, and convergence beside the plain GA."""
    rows = []
    for seed in range(context.pick(2, 1)):
        problem = js.generate.reentrant_shop(seed=seed)
        annealed, plain = js.solve_many(
            problem, "fr-gsaa", parameters={"annealing": [True, False]}, iterations=context.pick(None, 300)
        )
        rows.append([problem.name, annealed.objective, plain.objective, annealed.search_seconds])
        js.plot.save_gantt(annealed, context.output / f"fr_gsaa_gantt_{seed}.png")
        figure = Figure(figsize=(7, 3.5), layout="constrained")
        js.plot.convergence({"fr-gsaa": annealed, "plain GA": plain}, "iterations", ax=figure.add_subplot())
        figure.savefig(context.output / f"fr_gsaa_convergence_{seed}.png")
    return table(["Instance", "fr-gsaa", "Plain GA", "Search s"], rows)


def expected_cost(context: Context) -> str:
    """Planned against simulated cost, all plans on the same fresh scenarios."""
    problem = js.generate.reentrant_shop()
    limits = {"expected-cost": 30, "auto": 10, "fr-gsaa": None}
    plans = {
        name: js.solve(problem, name, time_limit=context.pick(limit, 1), progress=False)
        for name, limit in limits.items()
    }
    simulations = {name: js.simulate(problem, plan) for name, plan in plans.items()}
    rows = []
    for name, own in simulations.items():
        more = own.costs - simulations["expected-cost"].costs
        rows.append(
            [
                name,
                own.planned,
                own.mean,
                own.p90,
                f"{more.mean():.0f} ± {1.96 * more.std(ddof=1) / len(more) ** 0.5:.0f}",
            ]
        )
    return table(["Plan", "Planned", "Simulated mean", "90th percentile", "Above expected-cost, paired 95%"], rows)
