"""`auto` beside its peers."""

from functools import partial
from typing import Any

import jaxsched as js
from experiments.common import BEST_KNOWN, DRIVER, Context, table
from experiments.comparison import Family, compare
from experiments.peers import ANNEALER, CP_SAT, IG, SA
from experiments.shops import two_halves, with_no_wait, with_operators

_UNSEEN = 7  # a seed for generated shops that no tuning may use


def _flow(context: Context, part: slice) -> str:
    names = "ta051", "ta055", "ta081", "ta087", "ta101", "ta107", "ta111", "ta117"
    return compare(context, Family("Flow shops", context.problems(names), IG, 30), part=part)


flow_1, flow_2 = (partial(_flow, part=part) for part in (slice(4), slice(4, None)))


def vrf(context: Context) -> str:
    names = (f"VFR{size}_1_Gap" for size in ("60_20", "100_60", "400_40", "800_60"))
    return compare(context, Family("VRF flow shops", context.problems(names), IG, 30))


def no_idle(context: Context) -> str:
    shops = [js.generate.flow_shop(jobs, 20, seed=_UNSEEN).replace(no_idle=True) for jobs in (50, 200)]
    return compare(context, Family("No-idle", shops, IG, 10))


def flow_variants(context: Context) -> str:
    taillard = "ta051", "ta101"
    variants = {
        "Total flow time": context.problems(taillard, objective="weighted_completion"),
        "No-wait": context.problems(taillard, no_wait=True),
        "Setups": context.problems(["SDST10_ta051", "SDST125_ta081"]),
    }
    return compare(context, *(Family(title, shops, IG, 10) for title, shops in variants.items()))


def blocking(context: Context) -> str:
    return compare(context, Family("Blocking", context.problems(["ta051", "ta101"], blocking=True), IG, 30))


def flow_tardiness(context: Context) -> str:
    shops = context.problems(["I_0.4_0.2_50_30_1", "I_0.2_0.2_350_50_3"])
    return compare(context, Family("Total tardiness", shops, IG, 30))


def _hybrid(context: Context, part: slice) -> str:
    names = "hfs1_50x5", "hfs263_50x10", "hfs526_100x5", "hfs918_150x10", "hfs1180_200x5"
    return compare(context, Family("Hybrid flow shops", context.problems(names), CP_SAT, 30), part=part)


hybrid_1, hybrid_2 = (partial(_hybrid, part=part) for part in (slice(3), slice(3, None)))


def job(context: Context) -> str:
    return compare(context, Family("Job shops", context.problems(["ta21", "ta31", "ta41", "ta61"]), CP_SAT, 30))


def _job_tardiness(context: Context, part: slice) -> str:
    shops = context.problems(f"la{number}_f1.3" for number in (21, 26, 31, 36, 38))
    return compare(context, Family("Weighted tardiness", shops, CP_SAT, 30), part=part)


job_tardiness_1, job_tardiness_2 = (partial(_job_tardiness, part=part) for part in (slice(3), slice(3, None)))


def halves(context: Context) -> str:
    shops = [two_halves(50, machines, _UNSEEN) for machines in (15, 20)]
    return compare(context, Family("Two halves", shops, CP_SAT, 30))


def long_jobs(context: Context) -> str:
    names = "tai_100_100_1", "dct-long-100-10000-1"
    return compare(context, *(Family(name, context.problems([name]), CP_SAT, 60) for name in names))


def longest_jobs(context: Context) -> str:
    name = "dct-long-100-100000-1"
    return compare(context, Family(name, context.problems([name]), SA, 60))


def flexible(context: Context) -> str:
    shops = [js.generate.job_shop(*size, flexibility=3, seed=_UNSEEN) for size in ((20, 10), (30, 20))]
    return compare(context, Family("Flexible job shops", shops, CP_SAT, 10))


def precedence(context: Context) -> str:
    shops = [js.generate.job_shop(20, 15, flexibility=2, assembly=True, seed=_UNSEEN)]
    return compare(context, Family("Assembly trees", shops, CP_SAT, 10))


def workers(context: Context) -> str:
    return compare(context, Family("Workers", [js.generate.worker_shop(24, seed=_UNSEEN)], ANNEALER, 10))


def reentrant(context: Context) -> str:
    return compare(context, Family("Re-entrant", [js.generate.reentrant_shop(scale=4, seed=_UNSEEN)], ANNEALER, 10))


def two_stage(context: Context) -> str:
    shop = js.generate.assembly_flow_shop(110, 8, 4, balanced=True, seed=_UNSEEN)
    return compare(context, Family("Two-stage", [shop], ANNEALER, 10))


def plants(context: Context) -> str:
    return compare(context, Family("Plants", [js.generate.plant(n, seed=_UNSEEN) for n in (40, 200, 1000)], SA, 10))


def _project(context: Context, part: slice) -> str:
    names = (f"j120{each}" for each in ("6_1", "11_3", "22_4", "27_7", "36_2", "47_4", "53_6", "58_9"))
    return compare(context, Family("Projects, j120", context.problems(names), CP_SAT, 30), part=part)


project_1, project_2 = (partial(_project, part=part) for part in (slice(4), slice(4, None)))


def large_projects(context: Context) -> str:
    shops = context.problems(f"RG300_{number}" for number in (61, 211, 391))
    return compare(context, Family("Projects, RG300", shops, CP_SAT, 30))


def project_modes(context: Context) -> str:
    shops = context.problems(["J1007_2", "J10043_1", "J10062_3", "J10080_4"])
    return compare(context, Family("Projects with modes", shops, CP_SAT, 30))


def people(context: Context) -> str:
    shops = context.problems(["BrandimarteMk6", "BrandimarteMk10", "BrandimarteMk13", "DPpaulli7"])
    return compare(context, Family("Named workers", shops, CP_SAT, 30))


def operators(context: Context) -> str:
    counts = {"abz7": 10, "abz9": 10, "la38": 10, "la26": 8}
    shops = [with_operators(shop, counts[shop.name]) for shop in context.problems(counts)]
    return compare(context, Family("A pool of operators", shops, CP_SAT, 30))


def no_wait_jobs(context: Context) -> str:
    return compare(context, Family("No-wait job shop", list(map(with_no_wait, context.problems(["ft10"]))), CP_SAT, 30))


def optima(context: Context) -> str:
    """How often, and how soon, small benchmarks reach their best-known values."""
    families = {
        "car1-8, ta001-030": (3, [*(f"car{n}" for n in range(1, 9)), *(f"ta{n:03}" for n in range(1, 31))]),
        "ft06, la01-20, mk01, mk03, mk04, mk08": (
            10,
            ["ft06", *(f"la{n:02}" for n in range(1, 21)), "mk01", "mk03", "mk04", "mk08"],
        ),
    }

    def row(family: str) -> list[Any]:
        limit, names = families[family]
        problems = context.problems(context.pick(names, names[8:10]))
        results = [js.solve(problem, time_limit=limit, progress=False) for problem in problems]
        missed = [result.instance for result in results if result.objective > BEST_KNOWN[result.instance]]
        slowest = max(result.history[-1].seconds for result in results)
        return [family, limit, len(results), ", ".join(missed) or "none", sum(r.gap == 0 for r in results), slowest]

    found = {family: len(context.problems(context.pick(names, names[8:10]))) for family, (_, names) in families.items()}
    cases = [(family, count) for family, count in found.items() if count]
    rows = context.rows(lambda case: row(case[0]), cases, [*DRIVER, "jaxsched.algorithms.auto"])
    return table(["Instances", "Limit s", "Run", "Missed", "Proved", "Latest improvement s"], rows)
