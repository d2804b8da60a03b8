"""How much a plant's result depends on the seed, and how long a planner waits, beside release 4271b3e."""

import tempfile
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

import jaxsched as js
from experiments.common import Context, gap, python, released, table
from experiments.ledger import ROOT
from experiments.shops import two_halves

_RELEASE = "4271b3e"
_UNSEEN = 11  # a seed that no tuning may use
_REPLANS = """
import datetime, sys, jaxsched as js
js.setup()
shop = js.read(sys.argv[1])
plan = js.solve(shop, time_limit=1)
for number in range(1, 14):
    plan = js.replan(shop, plan, now=shop.start + datetime.timedelta(hours=8 * number), time_limit=0.2)
"""


def _python(code: Path, cache: str, *arguments: Any) -> float:
    """Seconds for a process that imports the package from `code`."""
    return python("-P", *arguments, PYTHONPATH=str(code), JAXSCHED_CACHE=cache).seconds


def _solved(code: Path, shop: Any, seconds: float, seeds: int) -> list[tuple[float, float]]:
    """For each seed, the objective and the seconds beyond the limit. The first has an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        js.write(shop, source := Path(folder) / "shop.json")
        found, target = [], Path(folder) / "result.json"
        for seed in range(seeds):
            command = "-m", "jaxsched", "solve", source, "--time-limit", seconds, "--seed", seed, "-q", "-o", target
            beyond = _python(code, folder, *command) - seconds
            found.append((js.check(shop, js.read_result(target)), beyond))
    return found


def crowded_week(orders: int, seed: int) -> Any:
    """A generated plant whose orders are due so soon that a third are late."""
    content = (shop := js.generate.plant(orders, seed=seed)).to_dict()
    for job, due in zip(content["jobs"], shop.network.due.tolist(), strict=True):
        job["due"] = (date(2027, 1, 5) + timedelta(days=int((due // 1440 - 3) * 0.6))).isoformat()
    return js.read(content | {"name": f"crowded_{orders}_s{seed}"})


def _beside_the_release(context: Context, shops: list[Any], seeds: int) -> str:
    def row(shop: Any) -> list[Any]:
        with released(_RELEASE) as old:
            runs = (_solved(code, shop, context.pick(30, 1), context.pick(seeds, 1)) for code in (ROOT, old or ROOT))
            ours, theirs = (np.array(each)[:, 0] for each in runs)
        spreads = (gap(each.max(), each.min()) for each in (ours, theirs))
        return [shop.name, float(ours.mean()), float(theirs.mean()), gap(ours.mean(), theirs.mean()), *spreads]

    modules = ["jaxsched.engine.solve", "jaxsched.algorithms.auto", "jaxsched.models.job_shop", __name__]
    rows = (context.row(shop.name, modules, lambda shop=shop: row(shop)) for shop in shops)
    header = ["Shop", "Mean", "The release's", "Change %", "Worst above best %", "The release's"]
    return table(header, filter(None, rows))


def steady_1(context: Context) -> str:
    return _beside_the_release(context, [*context.problems(["plant_40"]), js.generate.plant(60, seed=_UNSEEN)], 5)


def steady_2(context: Context) -> str:
    return _beside_the_release(context, [js.generate.plant(40, seed=_UNSEEN), crowded_week(60, _UNSEEN)], 5)


def halves_then(context: Context) -> str:
    return _beside_the_release(context, [two_halves(50, machines, _UNSEEN) for machines in (15, 20)], 3)


def waiting(context: Context) -> str:
    def programs(code: Path, shop: Any) -> int:
        with tempfile.TemporaryDirectory() as folder:
            js.write(shop, source := Path(folder) / "shop.json")
            _python(code, folder, "-c", _REPLANS, source)
            return sum(path.is_file() for path in Path(folder).rglob("*")) - 2  # the shop, and the first plan's program

    def rows(orders: int) -> list[Any]:
        shop = js.generate.plant(orders, seed=_UNSEEN)
        with released(_RELEASE) as old:
            codes = ROOT, old or ROOT
            tries = [[_solved(code, shop, 1, 2) for code in codes] for _ in range(context.pick(3, 1))]
            first, later = np.array(tries)[..., 1].min(0).T.tolist()
            counts = [programs(code, shop) for code in codes]
        return [
            ["Seconds beyond the limit, with an empty cache", *first],
            ["The same, with a full one", *later],
            ["Compilations in 13 replans, 8 hours apart", *counts],
        ]

    found = context.rows(rows, [context.pick(40, 8)])
    return table(["On a plant of 40 orders", "Now", "The release"], [row for own in found for row in own])
