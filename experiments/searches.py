"""`auto` beside its peers."""

import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxsched as js
from experiments import peers
from experiments.common import BEST_KNOWN, NEEDS_DATA, Context, gap, solve_command, table
from jaxsched.sweeps.references import published


def _head_to_head(
    context: Context,
    problems: list[Any],
    peer: Callable[..., float],
    name: str,
    seconds: float = 30,
    earlier: Any = (1, 10),
) -> str:
    """The longest run is the command with an empty cache. The peer gets that process's time, or the limit if longer."""
    if not problems:
        return NEEDS_DATA
    *shorter, longest = context.pick([limit for limit in earlier if limit < seconds] + [seconds], [1])
    rows, gaps = [], []
    for problem in context.pick(problems, problems[:1]):
        results = [js.solve(problem, time_limit=limit, progress=False) for limit in shorter]
        with tempfile.TemporaryDirectory() as cache:
            result, process = solve_command(problem, "--time-limit", longest, JAXSCHED_CACHE=cache)
        js.write(result, context.output / f"{problem.name}-{problem.fingerprint[:6]}.json")
        theirs = peer(problem, max(process.seconds, longest))
        objectives = [*(each.objective for each in (*results, result)), theirs]
        known = published().get(problem.fingerprint)
        gaps.append([gap(value, known or min(objectives)) for value in objectives])
        rows.append(
            [
                problem.name,
                f"{known:.0f}" if known else "",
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


def flow_variants(context: Context) -> str:
    taillard = "ta051", "ta081", "ta101", "ta111"
    setups = "SDST10_ta051", "SDST50_ta091", "SDST100_ta051", "SDST125_ta081"
    tardiness = "I_0.4_0.2_50_30_1", "I_0.2_0.2_150_30_2", "I_0.4_0.6_150_30_3", "I_0.2_0.2_350_50_3"
    variants = {
        "Total flow time": context.problems(taillard, objective="weighted_completion"),
        "No-wait": context.problems(taillard, no_wait=True),
        "Blocking": context.problems(taillard, blocking=True),
        "Setups": context.problems(setups),
        "Total tardiness": context.problems(tardiness),
    }
    tables = (_head_to_head(context, each, peers.iterated_greedy, "IG", earlier=()) for each in variants.values())
    return "\n\n".join(text.replace("Instance", name, 1) for name, text in zip(variants, tables, strict=True))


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


def job_tardiness(context: Context) -> str:
    problems = context.problems(f"la{number}_f1.3" for number in (21, 26, 31, 36, 38))
    return _head_to_head(context, problems, peers.cp_sat, "CP-SAT", earlier=())


def hybrid(context: Context) -> str:
    names = "hfs1_50x5", "hfs263_50x10", "hfs526_100x5", "hfs918_150x10", "hfs1180_200x5"
    return _head_to_head(context, context.problems(names), peers.cp_sat, "CP-SAT", earlier=())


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
