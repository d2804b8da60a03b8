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
    outcome, extras = _outcome(run, genome, tally)
    bound = _bound(run, outcome.objective, tally)
    history = tally.history
    if run.search.scores_objective:
        history = _ending_at(outcome.objective, tally)
        if bound == outcome.objective and stop_reason != "interrupted":
            stop_reason = "lower_bound"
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
        iterations=tally.iterations,
        budget=dict(vars(run.budget)),
        islands=tally.islands,
        device=tally.device,
        device_share=tally.device_share,
        versions={"jaxsched": __version__, "jax": jax.__version__, "jaxlib": jaxlib.__version__},
        fingerprint=problem.fingerprint,
        size=encoding.size,
        history=tuple(history),
        problem=problem,
        **outcome._asdict(),
        **extras,
    )


def _outcome(run: Run, genome: Tree, tally: Tally) -> tuple[Outcome, dict[str, Any]]:
    """What the search found, or the user's initial plan if that is better, and the algorithm's own fields."""
    encoding = run.encoding
    extras: dict[str, Any] = {}
    if isinstance(encoding, ShopModel):
        extras = dict(run.search.report(encoding, genome, run.seed))
        schedule = extras.pop("schedule")
        outcome = Outcome(encoding.check(schedule), schedule)
    else:
        outcome = encoding.outcome(genome, tally.cost if is_built_in(run.search) else None)
    if run.initial is not None and run.search.scores_objective:
        given = encoding.outcome(run.initial)
        if given.objective < outcome.objective:
            return given, {}
    return outcome, extras


def _bound(run: Run, objective: float, tally: Tally) -> float:
    encoding = run.encoding
    bound = encoding.proved_bound(tally.bound)
    if math.isclose(objective, bound, rel_tol=1e-10) and (
        objective <= bound or getattr(encoding, "grain", None) is None
    ):
        return objective
    if bound > objective:
        warnings.warn(f"the lower bound {bound} is above the objective {objective}, so it is dropped", stacklevel=2)
        return -math.inf
    return bound


def _ending_at(objective: float, tally: Tally) -> list[Improvement]:
    """The history, with the exact objective in place of the device's last value."""
    history = [point for point in tally.history if point.objective > objective + abs(objective) * 1e-9]
    reached = tally.history[len(history) :] or [Improvement(tally.seconds, tally.iterations, 0)]
    return [*history, reached[0]._replace(objective=objective)]
