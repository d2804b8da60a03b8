"""How a run's best genome becomes a checked result."""

import math

import jax
import jaxlib

from jaxsched._version import __version__
from jaxsched.algorithms.protocol import name_of
from jaxsched.engine.history import Tally
from jaxsched.engine.runs import Run, parameters_of
from jaxsched.kernels.loops import Tree
from jaxsched.schedules.checker import check
from jaxsched.schedules.result import Improvement, Result


def settled_at_once(run: Run) -> Result | None:
    """The result, if the quick first schedule is already optimal and the search would keep it."""
    if run.search.improves_start and run.prepared.start_objective <= run.encoding.lower_bound:
        return result_of(run, run.encoding.start, "lower_bound", Tally(run.prepared.seconds, evaluations=1))
    return None


def result_of(run: Run, genome: Tree, stop_reason: str, tally: Tally) -> Result:
    """Rebuild the schedule on the host and check it."""
    problem, encoding = run.prepared.problem, run.encoding
    found = run.search.report(encoding, genome, run.seed)
    objective = check(problem, found["schedule"])
    if run.initial is not None and run.search.scores_objective:
        given = encoding.schedule(run.initial)
        if (own := check(problem, given)) < objective:
            found, objective = {"schedule": given}, own
    bound = encoding.lower_bound
    if encoding.exact:
        bound = max(bound, encoding.rounded_bound(tally.bound * encoding.unit))
    if objective <= bound or (encoding.grain is None and math.isclose(objective, bound, rel_tol=1e-10)):
        if not math.isclose(objective, bound, rel_tol=1e-10):
            raise AssertionError(f"the bound {bound} exceeds the objective {objective}: a bug")
        bound = objective
    if bound == objective and run.search.scores_objective and stop_reason != "interrupted":
        stop_reason = "lower_bound"
    history = tally.history
    if run.search.scores_objective:
        history = [point for point in history if point.objective > objective * (1 + 1e-9)]
        reached = tally.history[len(history) :] or [Improvement(tally.seconds, tally.iterations, 0)]
        history.append(reached[0]._replace(objective=objective))
    return Result(
        instance=problem.name or "unnamed",
        algorithm=name_of(run.algorithm),
        parameters=parameters_of(run.algorithm),
        seed=int(run.seed),
        objective=objective,
        lower_bound=bound,
        stop_reason=stop_reason,
        evaluations=tally.evaluations,
        compile_seconds=round(tally.compile_seconds, 4),
        search_seconds=round(tally.seconds, 6),
        objective_name=problem.network.objective,
        no_idle=problem.network.no_idle,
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
        **found,
    )
