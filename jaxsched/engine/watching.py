"""The plans of a run that is still going: the one that it starts from, and better ones as they come."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import replace

from jaxsched.engine.results import Stopped, results_of, unsearched
from jaxsched.engine.runs import Runs
from jaxsched.errors import InputError
from jaxsched.models.shop_model import ShopModel
from jaxsched.schedules.result import Result

OnImprovement = Callable[[Result], object]
_SEARCH_FOR_A_CHECK = 4  # times as long as the last check took, so that a huge shop is still mostly searched
_REMARKS = {
    "unsearched": "the wall limit passed before the search was compiled, so this is the plan that it would start from",
    "behind": "the search was stopped before it had beaten the starting plan, so this is that plan",
}


def result_of(stopped: Stopped, **more: object) -> Result:
    results, errors = results_of(stopped)
    if results is None:
        raise next(iter(errors.values()))
    return results.result(0, **more)


class Watcher:
    """`finish` makes a run's result into the caller's. `start` is an earlier result that the run goes on from."""

    def __init__(
        self, run: Runs, on_improvement: OnImprovement | None, finish: Callable[[Result], Result], start: Result | None
    ) -> None:
        if on_improvement is not None and not callable(on_improvement):
            raise InputError(f"on_improvement must be a function of a result, not {on_improvement!r}")
        self._run, self._on_improvement, self._finish, self._start = run, on_improvement, finish, start
        self._shown = self._cost = math.inf
        self._next_look = self.check_seconds = 0.0

    def begin(self) -> None:
        """Before compiling, beside which checking a plan would be slow."""
        self._start = self._starting_plan()
        self._show(self._start)

    def first_objective(self) -> float | None:
        """Of the plan that a built-in shop's search starts from, if that keeps every rule."""
        # The plan is not kept, or a progress bar could change an interrupted run's result.
        start = self._starting_plan() if isinstance(self._run.encoding, ShopModel) else self._start
        return start.objective if start else None

    def _starting_plan(self) -> Result | None:
        return self._start or self._checked(lambda: unsearched(self._run, "searching"))

    def peek(self, cost: float, so_far: Callable[[], Stopped]) -> None:
        if cost < self._cost and time.perf_counter() >= self._next_look:
            self._cost = cost
            self._show(self._checked(so_far))
            self._next_look = time.perf_counter() + _SEARCH_FOR_A_CHECK * self.check_seconds

    def end(self, result: Result) -> Result:
        """A paper's algorithm starts at random, and can be stopped while it is still behind."""
        is_cut = result.stop_reason in ("interrupted", "wall_limit") and self._run.search.scores_objective
        if is_cut and (start := self._start) and start.objective < result.objective:
            own = {key: getattr(start, key) for key in ("objective", "schedule", "genome", "history")}
            result = _remarked(replace(result, **own), "behind")
        self._show(result, result.stop_reason)
        return result

    def unsearched(self, reason: str) -> Result:
        result = replace(self._start or result_of(unsearched(self._run, reason)), stop_reason=reason)
        return _remarked(result, "unsearched") if reason == "wall_limit" else result

    def _checked(self, stopped: Callable[[], Stopped]) -> Result | None:
        """None while there is no feasible plan."""
        began = time.perf_counter()
        results, _ = results_of(stopped())
        self.check_seconds = time.perf_counter() - began
        return None if results is None else self._finish(results.result(0))

    def _show(self, result: Result | None, reason: str = "searching") -> None:
        if self._on_improvement and result and result.objective < self._shown:
            self._shown = result.objective
            self._on_improvement(replace(result, stop_reason=reason))


def _remarked(result: Result, remark: str) -> Result:
    warnings.warn(_REMARKS[remark], stacklevel=2)
    return replace(result, warnings=(*result.warnings, _REMARKS[remark]))
