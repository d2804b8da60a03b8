"""How little a replan moves, a day after a good plan."""

from datetime import timedelta
from typing import Any

import numpy as np
from msgspec.structs import replace

import jaxsched as js
from experiments.common import Context, table
from jaxsched.engine.situation import situation_of
from jaxsched.problems.wall_clock import UNITS
from jaxsched.schedules.past import folded
from jaxsched.schedules.schedule import entries_of
from jaxsched.schedules.stakes import at_stake

_YEAR = timedelta(weeks=52)


def _with_order(shop: Any, name: str, release: float, due: float, weight: float) -> Any:
    """Like the longest that it has."""
    like = max((job for job in shop.jobs if not job.after), key=lambda job: len(job.operations))
    return shop.replace(jobs=[*shop.jobs, replace(like, name=name, release=release, due=due, weight=weight)])


def _a_year_earlier(shop: Any) -> Any:
    """The same dates, on a clock that starts then."""
    year = _YEAR / UNITS[shop.time_unit]

    def moved(time: Any) -> Any:
        return time if time is None or isinstance(time, str) else time + year

    def later(spans: Any) -> list[Any]:
        return [list(map(moved, span)) for span in spans]

    return shop.replace(
        start=shop.start - _YEAR,
        jobs=[replace(job, release=moved(job.release), due=moved(job.due)) for job in shop.jobs],
        machines=[replace(each, breaks=later(each.breaks)) for each in shop.machines],
        calendars=[replace(each, closed=later(each.closed)) for each in shop.calendars],
    )


def _figures(shop: Any, plan: Any, now: Any, seconds: float, seed: int) -> list[float]:
    """The shares that are disturbed, and the scores over what is at stake, from the repaired plan's as 0."""
    repair, situation = js.replan(shop, plan, now=now, keep_order=True), situation_of(shop, plan, now, None)
    rest = folded(situation.rest, entries_of(repair.schedule), situation.happened.started)
    stake, count = at_stake(situation.placed(rest), situation.now), len(situation.planned)
    results = [js.replan(shop, plan, now=now, stability=each, time_limit=seconds, seed=seed) for each in (0.2, 0)]
    shares = [len(each.changes["disturbed"]) / count for each in results]
    scores = [
        (each.objective - repair.objective) / stake + 0.2 * share for each, share in zip(results, shares, strict=True)
    ]
    return [100 * each for each in (*shares, *scores)]


def stability(context: Context) -> str:
    seconds = context.pick(10, 1)

    def rows(shop: Any) -> list[Any]:
        day, found = timedelta(days=1) / UNITS[shop.time_unit], {}
        now = shop.start + timedelta(days=1, hours=10)
        rush = _with_order(shop, "Rush", day, 3 * day, 3)
        cases = {
            "Nothing changed": shop,
            "A rush order": rush,
            "That, on a clock from a year earlier": _a_year_earlier(rush),
            "That, and an order a year overdue": _with_order(rush, "Overdue", 0, -365 * day, 1),
        }
        for seed in range(context.pick(3, 1)):
            plan = js.solve(shop, time_limit=2 * seconds, seed=seed)
            for name, today in cases.items():
                found.setdefault(name, []).append(_figures(today, plan, now, seconds, seed))
        return [[shop.name, name, *np.mean(own, 0).tolist()] for name, own in found.items()]

    shops = [*context.problems(["plant_40"]), js.generate.plant(context.pick(60, 10), seed=7)]
    found = (
        context.row(
            shop.name, ["jaxsched.engine.replan", "jaxsched.models.job_shop", __name__], lambda shop=shop: rows(shop)
        )
        for shop in shops
    )
    header = ["Plant", "A day later", "Disturbed %", "At stability 0", "Score %", "At stability 0"]
    return table(header, [row for own in found for row in own or ()])
