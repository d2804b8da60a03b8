"""How a run's best genome becomes a checked result."""

import math
import warnings
from typing import Any

import jax
import jaxlib

from jaxsched._version import __version__
from jaxsched.algorithms.protocol import is_built_in, name_of
from jaxsched.engine.history import Tally
from jaxsched.engine.runs import Run, parameters_of
from jaxsched.kernels.loops import Tree
from jaxsched.models.encoding import Outcome
from jaxsched.models.shop_model import ShopModel
from jaxsched.schedules.result import Improvement, Result


def settled_at_once(run: Run) -> Result | None:
    """The result, if the quick first schedule is already optimal and the search would keep it."""
    if run.search.improves_start and run.prepared.start_is_optimal:
        return result_of(run, run.encoding.start, "lower_bound", Tally(run.prepared.seconds, evaluations=1))
    return None


def result_of(run: Run, genome: Tree, stop_reason: str, tally: Tally) -> Result:
    """Rebuild the schedule on the host and check it."""
    problem, encoding = run.prepared.problem, run.encoding
    outcome, extras = _found(run, genome, tally.cost)
    remarks = []
    scores_objective = run.search.scores_objective and is_objective(run, tally.cost, outcome.objective)
    if run.search.scores_objective and not scores_objective:
        remarks.append(
            f"{name_of(run.algorithm)}'s best cost is {tally.cost:.10g}, which is not its schedule's "
            f"{encoding.objective_name} of {outcome.objective:.10g}. So the history is in the algorithm's own measure, "
            "and no bound applies to that. If this is meant, set `scores_objective = False`"
        )
    if run.initial is not None and run.search.scores_objective:
        given = encoding.outcome(run.initial)
        if given.objective < outcome.objective:
            outcome, extras = given, {}
    bound = _bound(run, outcome.objective, tally.bound if scores_objective else -math.inf, remarks)
    history = _ending_at(outcome.objective, tally) if scores_objective else tally.history
    if scores_objective and bound == outcome.objective and stop_reason != "interrupted":
        stop_reason = "lower_bound"
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    shop = problem.built_in_shop
    return Result(
        instance=problem.name or "unnamed",
        algorithm=name_of(run.algorithm),
        parameters=parameters_of(run.algorithm),
        seed=int(run.seed),
        lower_bound=bound,
        stop_reason=stop_reason,
        evaluations=tally.evaluations,
        compile_seconds=round(tally.compile_seconds, 4),
        search_seconds=round(tally.seconds, 6),
        objective_name=encoding.objective_name,
        no_idle=bool(shop and shop.network.no_idle),
        no_wait=bool(shop and shop.network.no_wait),
        blocking=bool(shop and shop.network.blocking),
        setups=bool(shop and shop.network.setups is not None),
        iterations=tally.iterations,
        budget=dict(vars(run.budget)),
        islands=tally.islands,
        device=tally.device,
        device_share=tally.device_share,
        versions=versions(),
        fingerprint=problem.fingerprint,
        size=encoding.size,
        history=tuple(history),
        problem=problem,
        warnings=tuple(remarks),
        **outcome._asdict(),
        **extras,
    )


def versions() -> dict[str, str]:
    return {"jaxsched": __version__, "jax": jax.__version__, "jaxlib": jaxlib.__version__}


def _found(run: Run, genome: Tree, cost: float | None) -> tuple[Outcome, dict[str, Any]]:
    """What the genome turns out to be, and the algorithm's own fields of the result."""
    encoding = run.encoding
    if not isinstance(encoding, ShopModel):
        return encoding.outcome(genome, cost if is_built_in(run.search) else None), {}
    extras = dict(run.search.report(encoding, genome, run.seed))
    schedule = extras.pop("schedule")
    return Outcome(encoding.check(schedule), schedule), extras


def _bound(run: Run, objective: float, proved: float, remarks: list[str]) -> float:
    """`proved` is the search's own, as a cost. A wrong bound is dropped, and the schedule is kept."""
    encoding = run.encoding
    for bound in dict.fromkeys((encoding.proved_bound(proved), encoding.lower_bound)):
        if encoding.meets(objective, bound):
            return objective
        if bound < objective:
            return bound
        remarks.append(f"the lower bound {bound} is above the objective {objective}, so it is wrong and was dropped")
    return 0 if isinstance(encoding, ShopModel) else -math.inf


def is_objective(run: Run, cost: float | None, objective: float) -> bool:
    """Whether an algorithm's cost is the objective of its genome. Only a user's can be anything else unawares."""
    if is_built_in(run.search) or cost is None:
        return True
    claimed = run.encoding.objective_at(cost)
    return math.isclose(claimed, objective, rel_tol=1e-6, abs_tol=run.encoding.resolution() + 1e-9)


def really_meets_goal(run: Run, genome: Tree, cost: float) -> bool:
    return is_built_in(run.search) or is_objective(run, cost, _found(run, genome, None)[0].objective)


def _ending_at(objective: float, tally: Tally) -> list[Improvement]:
    """The history, with the exact objective in place of the device's last value."""
    history = [point for point in tally.history if point.objective > objective + abs(objective) * 1e-13]
    reached = tally.history[len(history) :] or [Improvement(tally.seconds, tally.iterations, 0)]
    return [*history, reached[0]._replace(objective=objective)]
