"""A new plan from an old one, for a shop that has changed since."""

import math
import time
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import timedelta
from inspect import signature
from typing import Any

import numpy as np

from jaxsched.algorithms.protocol import AlgorithmLike
from jaxsched.dispatching.repair import Repair, kept_options, repaired, with_fixed
from jaxsched.engine.situation import Situation, situation_of, warn_of
from jaxsched.engine.solve import solve
from jaxsched.engine.stopping import exit_if_terminated, stopping
from jaxsched.engine.versions import versions
from jaxsched.errors import InputError, NoPlanError, unknown
from jaxsched.formats.actuals import Actuals
from jaxsched.formats.plans import PlanSource, as_plan
from jaxsched.models.job_shop import JobShopModel
from jaxsched.problems.base import Problem, require_problem
from jaxsched.problems.limits import check_amount, or_none
from jaxsched.problems.network import Network
from jaxsched.problems.placement import Placement
from jaxsched.problems.plant_records import GivenMoment
from jaxsched.problems.rules.fixed import fixed_of
from jaxsched.problems.rules.stability import Stability
from jaxsched.problems.wall_clock import UNITS
from jaxsched.schedules.objective import objective_of
from jaxsched.schedules.result import Improvement, Result
from jaxsched.schedules.schedule import Entry, schedule_of
from jaxsched.schedules.stakes import at_stake, price_of, with_stability

_UNTIL_SOUND = {"target": 1e300, "on_improvement": None, "algorithm": "auto", "parameters": None}


def replan(
    problem: Problem,
    plan: PlanSource,
    algorithm: AlgorithmLike = "auto",
    *,
    now: GivenMoment | None = None,
    freeze: float | timedelta | None = None,
    keep_order: bool = False,
    actuals: Actuals | None = None,
    stability: float = 0.2,
    **options: Any,
) -> Result:
    """Bring an earlier plan up to date, and improve what has not started.

    Args:
        problem: Today's job shop.
        plan: A result or schedule, or a file, frame or rows that hold one. It need not be feasible any more.
            Operations are matched by job and name.
        algorithm: As in `solve`.
        now: A number or a date. What started before it stays, and nothing else starts before it.
        freeze: What was to start within this time after `now` keeps its machine and its order.
        keep_order: Everything does, and there is no search: only the times are worked out.
        actuals: What has really happened by `now`: a file, a table, or a list of `Progress`. The same columns count
            in the plan's own table and in the shop's routings. The rest is taken to have gone to plan where it can.
        stability: How much it takes to be worth a change. At 0.2, upsetting half of what has not started must gain a
            tenth of what is at stake. At 0, only the objective counts.
        options: Those of `solve`, but for `initial`.
    """
    require_problem(problem)
    if "initial" in options:
        raise InputError("replan starts from the plan, so it takes no initial schedule")
    if options.get("keep_state") or options.get("resume"):
        raise InputError("keep_state and resume are for `solve`; to go on with a replan, replan its result")
    known = [name for name in (*signature(replan).parameters, *signature(solve).parameters) if name != "options"]
    for name in (name for name in options if name not in known):  # with `keep_order`, nothing else would look at it
        raise TypeError(f"replan() got an {unknown('keyword', name, known)}")
    check_amount(stability, "stability")
    exit_if_terminated()
    with stopping(options.pop("cancel", None), options.pop("wall_limit", None)):
        began, situation = time.perf_counter(), situation_of(problem, as_plan(plan), now, actuals)
        frozen = _frozen(situation, or_none(freeze))
        repair = repaired(situation.rest.searchable, situation.planned, frozen)
        if not is_sound(repair.placed) and (keep_order or frozen):
            raise repair.placed.no_plan("in the order that is to be kept, there is {}")
        remarks = _remarks(
            situation.rest.searchable, situation.planned, repair, situation.planned if keep_order else frozen
        )
        situation = replace(situation, remarks=(*situation.remarks, *warn_of(remarks)))
        if not keep_order:
            return _improved(situation, repair.placed, frozen, float(stability), options | {"algorithm": algorithm})
        result = unsearched(situation, repair.placed, "keep-order", time.perf_counter() - began)
        if options.get("on_improvement"):
            options["on_improvement"](result)
        return result


def is_sound(placed: Placement) -> bool:
    return not placed.breaches().any()


def _frozen(situation: Situation, freeze: float | timedelta | None) -> list[int]:
    thaw = situation.now + _length(freeze, situation.network)
    usable = kept_options(situation.rest.searchable, situation.planned) >= 0
    return [each for each, row in situation.planned.items() if freeze and row.start < thaw and usable[each]]


def _first_sound(situation: Situation, broken: Placement, stability: float, options: dict[str, Any]) -> Result:
    """As near to a repair that breaks a rule as the search finds one, or else any."""
    options, kept_to = (
        options | _UNTIL_SOUND,
        Stability.around(broken, situation.is_old),
    )
    price = price_of(stability, at_stake(broken, situation.now), len(situation.planned))
    network = with_stability(situation.rest, kept_to, price)
    try:
        return solve(situation.remainder(network, broken), **options)
    except NoPlanError:
        return solve(situation.remainder(network, None), **options)


def _improved(
    situation: Situation, placed: Placement, frozen: list[int], stability: float, options: dict[str, Any]
) -> Result:
    own, price = {"repaired_objective": objective_of(placed) if is_sound(placed) else None}, 0.0
    if stability and not is_sound(placed):
        first = _first_sound(situation, placed, stability, options)
        placed = situation.placed(first.schedule)
        if options.get("time_limit"):
            options = options | {"time_limit": max(0, options["time_limit"] - first.search_seconds)}
    start, kept_to = placed if is_sound(placed) else None, Stability.around(placed, situation.is_old)
    network = situation.rest if stability or frozen else situation.pooled
    # A bound that holds only under the freeze would read as a proof.
    bound = JobShopModel(situation.remainder(network, start)).lower_bound if frozen else math.inf
    if stability and situation.planned:
        price = price_of(stability, at_stake(placed, situation.now), len(situation.planned))
        network = with_stability(network, kept_to, price)
    network = with_fixed(network, placed, frozen) if frozen else network

    def whole(result: Result) -> Result:
        bounded = replace(result, lower_bound=min(bound, result.lower_bound), stability=stability, **own)  # type: ignore[arg-type]
        found = situation.whole(bounded, kept_to)
        disturbed = len((found.changes or {})["disturbed"])
        if price and disturbed and found.objective + price * disturbed >= objective_of(placed):
            return situation.whole(replace(bounded, schedule=schedule_of(placed)), kept_to)
        return found

    if callable(on_improvement := options.get("on_improvement")):
        options = options | {"on_improvement": lambda result: on_improvement(whole(result))}
    return whole(solve(situation.remainder(network, start), initial=start and schedule_of(start), **options))


def _length(freeze: float | timedelta | None, network: Network) -> float:
    if isinstance(freeze, timedelta):
        freeze = freeze / UNITS[network.clock.unit if network.clock else "hours"]
    if freeze != math.inf:
        check_amount(freeze or 0, "freeze")
    return float(freeze or 0)


def unsearched(
    situation: Situation, placed: Placement, algorithm: str, seconds: float, base: Placement | None = None
) -> Result:
    """What it disturbs is counted from the `base`, if there is one."""
    objective, shop = objective_of(placed), situation.remainder(situation.rest, placed)
    result = Result(
        instance=shop.name or "unnamed",
        algorithm=algorithm,
        objective=objective,
        lower_bound=JobShopModel(shop).lower_bound,
        stop_reason="finished",
        evaluations=1,
        search_seconds=round(seconds, 6),
        device="cpu",
        versions=versions(),
        history=(Improvement(round(seconds, 6), 0, objective),),
        schedule=schedule_of(placed),
        repaired_objective=objective,
    )
    return situation.whole(result, Stability.around(base or placed, situation.is_old))


def _remarks(network: Network, planned: Mapping[int, Entry], repair: Repair, kept: Collection[int]) -> list[str]:
    """Where an order that was to be kept could not be."""
    lost = kept_options(network, planned) < 0
    fixed = np.flatnonzero(fixed_of(network).is_fixed).tolist()
    starts = repair.placed.starts / (repair.placed.scale or 1)
    cases = {
        "cannot run on the planned machine, and got another": [each for each in kept if lost[each]],
        "had to go before its turn, since the planned order contradicts the routings": repair.overtaking,
        "is fixed, and was put back": [each for each in fixed if each in kept and planned[each].start != starts[each]],
    }
    return network.remarks_on(cases) if kept else []
