"""How the best genomes of runs become checked results."""

import functools
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple, cast

import jax
import numpy as np

from jaxsched.algorithms.protocol import Algorithm, is_built_in, name_of
from jaxsched.dispatching.plans import Plans
from jaxsched.engine.history import NO_POINTS, Points, Tally, histories_of
from jaxsched.engine.runs import Runs, parameters_of
from jaxsched.engine.tracing import Columns, trace_of
from jaxsched.engine.versions import versions
from jaxsched.errors import NoPlanError, ScheduleError
from jaxsched.models.encoding import Encoding, Outcome
from jaxsched.models.shop_model import ShopModel
from jaxsched.schedules.columns import ResultColumns
from jaxsched.schedules.schedule import Schedule


class Stopped(NamedTuple):
    """Runs as the device left them."""

    runs: Runs
    genomes: object  # the best of each
    tally: Tally
    points: Points
    facts: Mapping[str, object]  # fields of their results, which say where they ran
    traces: list[Columns] | None = None


class _Found(NamedTuple):
    """What the genomes turn out to be. Only `errors` is by the runs' numbers, and the rest leaves those out."""

    objectives: list[float]
    schedules: Sequence[Schedule | Callable[[], Schedule]]
    rare: dict[int, dict[str, object]]
    errors: dict[int, Exception]


def is_settled(runs: Runs) -> bool:
    """Whether the quick first schedule is already optimal, and the search would keep it."""
    return runs.search.improves_start and runs.prepared.start_is_optimal


def unsearched(runs: Runs, reason: str = "lower_bound") -> Stopped:
    """With the plan that they would start from. One that is settled is optimal, whatever else was given."""
    ones = np.ones(len(runs), np.int64)
    start = runs.encoding.start if runs.initial is None or reason == "lower_bound" else runs.initial
    genomes = jax.tree.map(lambda leaf: np.broadcast_to(leaf, (len(runs), *leaf.shape)), start)
    seconds, bounds = np.full(len(runs), runs.head_start), np.full(len(runs), -np.inf)
    tally = Tally(seconds, ones - 1, ones, None, bounds, np.full(len(runs), reason, object))
    return Stopped(runs, genomes, tally, NO_POINTS, {"device": "cpu"})


def results_of(stopped: Stopped) -> tuple[ResultColumns | None, dict[int, Exception]]:
    """Rebuild the schedules on the host and check them. The runs that fail are given apart, by their seeds."""
    runs, encoding, tally, points = stopped.runs, stopped.runs.encoding, stopped.tally, stopped.points
    found = _found_together(stopped) if _can_be_batched(stopped) else _found_in_turn(stopped)
    if runs.given and any(isinstance(error, NoPlanError) for error in found.errors.values()):  # there is one run
        found = _Found([runs.given.objective], [runs.given.schedule], {}, {})
    failed = found.errors
    errors = {int(runs.seeds[number]): error for number, error in failed.items()}
    if len(found.errors) == len(runs):
        return None, errors
    if found.errors:
        sound = ~np.isin(np.arange(len(runs)), list(found.errors))
        runs, tally, points = runs.part(sound), tally.at(sound), points.at(sound[points.run])
        points = points._replace(run=(sound.cumsum() - 1)[points.run])

    remarks: dict[int, list[str]] = defaultdict(list)
    trusted = _costs_are_objectives(runs, tally, found.objectives, remarks)
    if runs.initial is not None and runs.search.scores_objective:
        found = _no_worse_than(runs.given or encoding.outcome(runs.initial), found)
    bounds, reasons, bound_of = [], tally.stop_reason.tolist(), functools.cache(functools.partial(_bound, encoding))
    target = runs.budget.target
    for number, (objective, proved) in enumerate(zip(found.objectives, tally.bound.tolist(), strict=True)):
        bound, dropped = bound_of(objective, proved if trusted[number] else -math.inf)
        bounds.append(bound)
        if dropped:
            remarks[number] += dropped
        if bound == objective and trusted[number] and reasons[number] != "interrupted":
            reasons[number] = "lower_bound"
        if target is not None and objective <= target and reasons[number] != "interrupted":
            reasons[number] = "target"
        if reasons[number] == "no_evaluations":
            remarks[number].append(
                f"{name_of(runs.algorithm)} was stopped, since it counts no evaluations and so would never reach "
                "its budget; `best.update` and `best.counting` count them"
            )
    for number, own in remarks.items():
        found.rare.setdefault(number, {})["warnings"] = tuple(own)
        for remark in own:
            warnings.warn(remark, stacklevel=2)
    columns = {
        "seed": runs.seeds.tolist(),
        "objective": found.objectives,
        "lower_bound": bounds,
        "stop_reason": reasons,
        "iterations": tally.iterations.tolist(),
        "evaluations": tally.evaluations.tolist(),
        "search_seconds": tally.seconds.round(6).tolist(),
    }
    final = np.where(trusted, np.array(found.objectives, float), np.nan)
    histories = histories_of(points, encoding.objective_at, tally, final)
    kept = (number for number in range(len(stopped.runs)) if number not in failed)
    for place, number in enumerate(kept if runs.trace else ()):
        trace = trace_of(stopped.traces[number] if stopped.traces else None, encoding, final[place])
        found.rare.setdefault(place, {})["trace"] = trace
    return ResultColumns(_shared(runs) | dict(stopped.facts), columns, histories, found.schedules, found.rare), errors


def _shared(runs: Runs) -> dict[str, object]:
    problem = runs.prepared.problem
    network = shop.network if (shop := problem.built_in_shop) else None
    return {
        "instance": str(problem.name or "unnamed"),
        "algorithm": name_of(runs.algorithm),
        "parameters": parameters_of(runs.algorithm),
        "objective_name": runs.encoding.objective_name,
        **{rule: bool(network and getattr(network, rule)) for rule in ("no_idle", "no_wait", "blocking")},
        "setups": bool(network and network.setups is not None),
        "budget": runs.budget.stated(),
        "versions": versions(),
        "fingerprint": problem.fingerprint,
        "size": runs.encoding.size,
        "problem": problem,
        "initial": runs.initial is not None,
    }


def _can_be_batched(stopped: Stopped) -> bool:
    """An algorithm with a `report` of its own may have genomes of its own kind, once it has run."""
    is_plain = stopped.tally.cost is None or type(stopped.runs.search).report is Algorithm.report
    return isinstance(stopped.runs.encoding, ShopModel) and is_plain


def _found_together(stopped: Stopped) -> _Found:
    encoding = stopped.runs.encoding
    assert isinstance(encoding, ShopModel)
    objectives, plans, errors = encoding.outcomes(stopped.genomes)
    if errors:
        sound = [number for number in range(len(objectives)) if number not in errors]
        objectives, plans = [objectives[number] for number in sound], plans.member(sound)
    return _Found(objectives, Plans(encoding.problem, plans), {}, errors)


def _found_in_turn(stopped: Stopped) -> _Found:
    objectives, schedules, rare, errors = list[float](), list[Schedule](), dict[int, dict[str, object]](), {}
    for number in range(len(stopped.runs)):
        cost = None if stopped.tally.cost is None else stopped.tally.cost[number].item()
        try:
            outcome, own = _found(stopped.runs.part([number]), jax.tree.map(itemgetter(number), stopped.genomes), cost)
        except Exception as error:  # one run must not cost the others
            errors[number] = error
            continue
        own |= {"checked": False} if not outcome.checked else {}
        own |= {"genome": outcome.genome} if outcome.genome is not None else {}
        rare |= {len(objectives): own} if own else {}
        objectives.append(outcome.objective)
        schedules.append(outcome.schedule)
    return _Found(objectives, schedules, rare, errors)


def _found(run: Runs, genome: object, cost: float | None) -> tuple[Outcome, dict[str, object]]:
    """What one run's genome turns out to be, and the algorithm's own fields of the result."""
    encoding = run.encoding
    if not isinstance(encoding, ShopModel):
        outcome = encoding.outcome(genome, cost if is_built_in(run.search) else None)
        return outcome, dict(outcome.more)
    if type(run.search).report is Algorithm.report:  # another may have genomes of its own kind
        for flaw, sound in encoding.sound(jax.tree.map(lambda leaf: leaf[None], genome)).items():
            if not sound.all():
                raise ScheduleError(f"the genome's {flaw}")
    extras = dict(run.search.report(encoding, genome, int(run.seeds[0])))
    schedule = cast(Schedule, extras.pop("schedule"))
    return Outcome(encoding.check(schedule), schedule), extras


def _no_worse_than(given: Outcome, found: _Found) -> _Found:
    worse = [given.objective < objective for objective in found.objectives]
    own = {"checked": given.checked, "genome": given.genome}
    return found._replace(
        objectives=[min(objective, given.objective) for objective in found.objectives],
        schedules=[given.schedule if is_worse else found.schedules[number] for number, is_worse in enumerate(worse)],
        rare=found.rare | {number: dict(own) for number, is_worse in enumerate(worse) if is_worse},
    )


def _bound(encoding: Encoding, objective: float, proved: float) -> tuple[float, list[str]]:
    """`proved` is the search's own, as a cost. A wrong bound is dropped with a remark, and the schedule is kept."""
    remarks: list[str] = []
    for bound in dict.fromkeys((encoding.proved_bound(proved), encoding.lower_bound)):
        if encoding.meets(objective, bound):
            return objective, remarks
        if bound < objective:
            return bound, remarks
        remarks.append(f"the lower bound {bound} is above the objective {objective}, so it is wrong and was dropped")
    return 0 if isinstance(encoding, ShopModel) else -math.inf, remarks


def _costs_are_objectives(
    runs: Runs, tally: Tally, objectives: list[float], remarks: dict[int, list[str]]
) -> list[bool]:
    """For each run, whether the device's best cost is its objective. One that should be and is not gets a remark."""
    encoding, search = runs.encoding, runs.search
    # A built-in search gets conditioned costs, which some shops have only roughly.
    comparable = not is_built_in(search) or (isinstance(encoding, ShopModel) and encoding.has_exact_costs)
    if tally.cost is None or not search.scores_objective or not comparable:
        return [search.scores_objective] * len(runs)
    costs = tally.cost.tolist()
    trusted = list(map(functools.cache(functools.partial(_is_objective, runs)), costs, objectives))
    for number in (number for number, agrees in enumerate(trusted) if not agrees):
        advice = (
            "The schedule is checked, but the device has miscalculated: please report this"
            if is_built_in(search)
            else "If this is meant, set `scores_objective = False`"
        )
        remarks[number].append(
            f"on {runs.prepared.problem.name or 'unnamed'} with seed {runs.seeds[number]}, {name_of(runs.algorithm)}'s "
            f"best cost is {costs[number]:.10g}, which is not its schedule's {encoding.objective_name} of "
            f"{objectives[number]:.10g}. So the history is in the algorithm's own measure, and no bound applies to "
            f"that. {advice}"
        )
    return trusted


def _is_objective(runs: Runs, cost: float, objective: float) -> bool:
    share = 1e-9 if is_built_in(runs.search) else 1e-6  # a user's may be in float32
    claimed = runs.encoding.objective_at(cost)
    if runs.search._costs_may_exceed and claimed > objective:
        return True
    return math.isclose(claimed, objective, rel_tol=share, abs_tol=runs.encoding.resolution() + 1e-9)


def goal_below(run: Runs, genome: Callable[[], object], cost: float) -> float | None:
    """For a run whose cost has met its goal: None if it is done, and else a cost that it must still get below.

    A user's algorithm can minimise something else than the objective unawares, and a cost can be rounded.
    """
    encoding, ours, target = run.encoding, is_built_in(run.search), run.budget.target
    is_exact = isinstance(encoding, ShopModel) and encoding.has_exact_costs and isinstance(cost, int)
    if ours and (is_exact or cost <= run.goal):
        return None
    try:
        objective = _found(run, genome(), None)[0].objective
    except Exception:  # the run ends, and its result says what is wrong
        return None
    if target is not None and objective <= target:
        return None
    if not ours and not _is_objective(run, cost, objective):
        return -math.inf
    return None if cost <= run.goal else cost
