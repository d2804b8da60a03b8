"""`auto` beside its peers."""

import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxsched as js
from experiments import peers
from experiments.common import BEST_KNOWN, NEEDS_DATA, Context, gap, solve_command, table


def _head_to_head(
    context: Context, problems: list[Any], peer: Callable[..., float], name: str, seconds: float = 30
) -> str:
    """The longest run is the command with an empty cache, and the peer gets that process's time."""
    if not problems:
        return NEEDS_DATA
    *shorter, longest = context.pick([limit for limit in (1, 10) if limit < seconds] + [seconds], [1])
    rows, gaps = [], []
    for problem in context.pick(problems, problems[:1]):
        results = [js.solve(problem, time_limit=limit, progress=False) for limit in shorter]
        with tempfile.TemporaryDirectory() as cache:
            result, process = solve_command(problem, "--time-limit", longest, JAXSCHED_CACHE=cache)
        js.write(result, context.output / f"{problem.name}{'_no_idle' * result.no_idle}.json")
        theirs = peer(problem, process.seconds)
        objectives = [*(each.objective for each in (*results, result)), theirs]
        known = None if result.no_idle else BEST_KNOWN.get(problem.name)
        gaps.append([gap(value, known or min(objectives)) for value in objectives])
        rows.append(
            [
                problem.name,
                known or "",
                *gaps[-1],
                result.objective,
                theirs,
                result.lower_bound,
                f"{process.seconds:.0f}",
            ]
        )
    header = ["Instance", "Best known", *(f"Gap % at {limit} s" for limit in (*shorter, longest)), f"{name} gap %"]
    mean = ["**Mean**", "", *np.mean(gaps, axis=0).tolist(), "", "", "", ""]
    return table([*header, "Ours", name, "Our bound", "Process s"], [*rows, mean])


def flow(context: Context) -> str:
    names = "ta051", "ta055", "ta081", "ta087", "ta101", "ta107", "ta111", "ta117"
    return _head_to_head(context, context.problems(names), peers.iterated_greedy, "IG")


def no_idle(context: Context) -> str:
    problems = context.problems(["ta021", "ta051", "ta055", "ta081", "ta087", "ta101"], no_idle=True)
    return _head_to_head(context, problems, peers.iterated_greedy, "IG", 20)


def vrf(context: Context) -> str:
    names = (f"VFR{size}_1_Gap" for size in ("60_20", "100_60", "400_40", "800_60"))
    return _head_to_head(context, context.problems(names), peers.iterated_greedy, "IG")


def job(context: Context) -> str:
    return _head_to_head(context, context.problems(["ta21", "ta31", "ta41", "ta61"]), peers.cp_sat, "CP-SAT")


def flexible(context: Context) -> str:
    return _head_to_head(
        context, context.problems(["mk06", "mk10", "mk13", "mk15", "07a", "18a"]), peers.cp_sat, "CP-SAT"
    )


def precedence(context: Context) -> str:
    return _head_to_head(context, context.problems(["DAFJS10", "DAFJS21", "YFJS19"]), peers.cp_sat, "CP-SAT")


def workers(context: Context) -> str:
    return _head_to_head(context, [js.generate.worker_shop(24)], peers.annealing, "Annealer")


def reentrant(context: Context) -> str:
    return _head_to_head(
        context, [js.generate.reentrant_shop(scale=scale) for scale in (1, 4)], peers.annealing, "Annealer"
    )


def two_stage(context: Context) -> str:
    problems = [js.generate.assembly_flow_shop(110, 8, 4, balanced=True)]
    return _head_to_head(context, problems, peers.annealing, "Annealer", 10)


def optima(context: Context) -> str:
    """How often, and how soon, small benchmarks reach their best-known values."""
    families = {
        "car1-8, ta001-030": (3, [*(f"car{n}" for n in range(1, 9)), *(f"ta{n:03}" for n in range(1, 31))]),
        "ft06, la01-20, mk01, mk03, mk04, mk08": (
            10,
            ["ft06", *(f"la{n:02}" for n in range(1, 21)), "mk01", "mk03", "mk04", "mk08"],
        ),
    }
    rows = []
    for family, (limit, names) in families.items():
        if results := [
            js.solve(p, time_limit=limit, progress=False) for p in context.problems(context.pick(names, names[8:10]))
        ]:
            missed = [result.instance for result in results if result.objective > BEST_KNOWN[result.instance]]
            slowest = max(result.history[-1].seconds for result in results)
            rows.append(
                [family, limit, len(results), ", ".join(missed) or "none", sum(r.gap == 0 for r in results), slowest]
            )
    return table(["Instances", "Limit s", "Run", "Missed", "Proved", "Latest improvement s"], rows)
