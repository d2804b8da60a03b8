"""What a search returns."""

import html
import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxsched.errors import InputError
from jaxsched.problems.base import Problem, counted
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.meaning import meaning_of
from jaxsched.problems.objectives import in_words
from jaxsched.problems.wall_clock import moment_text
from jaxsched.schedules import changes, figures
from jaxsched.schedules.schedule import Schedule
from jaxsched.schedules.simulation import Simulation
from jaxsched.schedules.trace import Population, Trace

if TYPE_CHECKING:
    import pandas

_MOST_LINES = 12  # of each kind that says how a table was read; `inspect` has more


class Improvement(NamedTuple):
    """A point of a search's history: the best objective at that moment."""

    seconds: float
    iteration: int
    objective: float


class _Deferrable:
    """A field that also takes a function, which it calls when it is first read."""

    def __get__(self, result: "Result | None", _: object = None) -> Schedule:
        if result is None:
            raise AttributeError("it has no default")
        if callable(value := vars(result)["schedule"]):
            value = vars(result)["schedule"] = value()
        return value

    def __set__(self, result: "Result", value: Schedule | Callable[[], Schedule]) -> None:
        vars(result)["schedule"] = value


@dataclass(frozen=True, repr=False, kw_only=True)
class Result:
    """A schedule and how it was found. docs/formats.md describes each field."""

    instance: str = ""
    algorithm: str = ""
    parameters: dict[str, object] = field(default_factory=dict)
    seed: int = 0
    objective: float
    lower_bound: float = 0  # minus infinity where a model has none
    checked: bool = True  # false if the model has no checker
    stop_reason: str = ""
    evaluations: int = 0
    compile_seconds: float = 0.0
    search_seconds: float = 0.0
    objective_name: str | None = None
    no_idle: bool = False
    no_wait: bool = False
    blocking: bool = False
    setups: bool = False  # whether the shop has them
    iterations: int = 0
    budget: dict[str, float | None] = field(default_factory=dict)
    islands: int = 1
    device: str = ""
    device_share: float = 1.0
    versions: dict[str, str] = field(default_factory=dict)
    fingerprint: str = ""
    size: str = ""
    command: str | None = None
    expected_cost: dict[str, float] | None = None
    priorities: dict[str, dict[str, float]] | None = None
    now: float | None = None  # this and the next two come from `replan`
    repaired_objective: float | None = None
    changes: dict[str, list[str]] | None = None
    warnings: tuple[str, ...] = ()
    history: tuple[Improvement, ...] = ()
    genome: Any = field(default=None, compare=False)  # of a user's model
    schedule: _Deferrable = _Deferrable()
    problem: Problem | None = field(default=None, compare=False)
    initial: bool = False  # whether the search began from a schedule that it was given
    batch_seconds: float | None = None  # of the batch whose time it shared
    code: dict[str, str] | None = None  # digests of the user's own code, in a sweep
    trace: Trace | None = field(default=None, compare=False)
    population: Population | None = field(default=None, compare=False)  # this and the rest come from `keep_state`
    state: Any = field(default=None, compare=False)  # the algorithm's own, on the best island
    _checkpoint: object = field(default=None, compare=False)
    stability: float | None = None  # this and the next two come from `replan`
    assumed: int | None = None  # how many operations were taken to have gone to plan
    figures: dict[str, dict[str, float]] | None = field(default=None, compare=False)  # in a file, for `compare`
    _old: Schedule | None = field(default=None, compare=False)
    _simulation: Simulation | None = field(default=None, compare=False)  # for a workbook or a page with its chances

    @property
    def workers(self) -> dict[str, int]:
        return self.schedule.workers

    @property
    def gap(self) -> float:
        """The most by which the objective can exceed the optimum, as a share of the optimum."""
        if self.objective <= self.lower_bound:
            return 0.0
        return self.objective / self.lower_bound - 1 if self.lower_bound > 0 else math.inf

    def to_frame(self, table: str = "schedule") -> "pandas.DataFrame":
        """A table of the plan's workbook: "schedule", "summary", "orders", "load", or a machine's work list."""
        return importlib.import_module("jaxsched.formats.plans").frame_of(self, table)  # that package builds on this

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"schedule": self.schedule}

    def _quality(self) -> str:
        """A bound that is under half the objective says nothing."""
        if self.objective == self.lower_bound:
            return "proved optimal"
        return f"at most {max(self.gap, 1e-4):.2%} above the optimum" if self.gap <= 1 else "no better bound is known"

    def _objective_lines(self, is_for_a_planner: bool) -> list[tuple[str, str]]:
        name, value = in_words(self.objective_name or "objective"), f"{self.objective:.15g}"
        if is_for_a_planner:
            return [("Aim", f"the least {name}" + f" ({self._quality()})" * (self.gap <= 1))]
        bound = f"{self.lower_bound:.15g} ({self._quality()})" if self.lower_bound > -math.inf else "none is known"
        return [
            ("Objective", f"{value} ({name})") if "+" in name else (name.capitalize(), value),
            ("Lower bound", bound),
        ]

    def _replan_lines(self, is_for_a_planner: bool) -> list[tuple[str, str]]:
        if self.now is None:
            return []
        before, repaired = "", self.repaired_objective
        if repaired is not None and not is_for_a_planner:
            before = f"; in the old order, the objective would be {repaired:.15g}"
        elif repaired and self.objective < repaired:
            before = f"; {max(1 - self.objective / repaired, 0.001):.1%} better than in the old order"
        lines = [("Replanned", f"from {moment_text(self.now, self.schedule.clock)}{before}")]
        if self.assumed:
            lines.append(("Assumed", f"{counted(self.assumed, 'operation')} with no report went to plan"))
        return lines

    def summary(self) -> list[tuple[str, str]]:
        """Labels and texts for people. A shop with dates on the wall gets its late orders in place of a number."""
        settings = ", ".join(f"{key}={value}" for key, value in self.parameters.items())
        shop = self.problem.built_in_shop if self.problem else None
        work = f"{self.iterations:,} iterations, {self.evaluations:,} evaluations"
        shared = "" if self.batch_seconds is None else f" (its share of a batch's {self.batch_seconds:.2f} s)"
        return [
            ("Instance", self.instance + (f": {self.problem.describe()}" if self.problem else "")),
            *(("Read", note) for note in (self.problem.notes if self.problem else ())),
            *(meaning_of(shop, _MOST_LINES) if isinstance(shop, JobShop) and shop.from_table else ()),
            ("Algorithm", self.algorithm + (f" ({settings})" if settings else "") + f", seed {self.seed}"),
            *([("Began from", "the initial schedule")] if self.initial and self.now is None else []),
            *self._finding_lines(),
            ("Stopped", f"{self.stop_reason.replace('_', ' ')}, after {work}"),
            ("Time", f"{self.search_seconds:.2f} s of search{shared}, {self.compile_seconds:.2f} s of compilation"),
            ("Device", f"{self.device}, {self.islands} island{'s' * (self.islands != 1)}"),
            *(("Warning", text) for text in self.warnings),
        ]

    def _finding_lines(self) -> list[tuple[str, str]]:
        shop = self.problem.built_in_shop if self.problem else None
        is_for_a_planner = shop is not None and shop is self.problem and figures.has_due_days(shop.network)
        lines = self._objective_lines(is_for_a_planner)
        if not self.checked:
            lines.append(("Not checked", "the model has no checker, so the objective is its cost function's word"))
        if cost := self.expected_cost:
            spread = f"standard error {cost['standard_error']:.3g}, {cost['scenarios']:,.0f} fresh scenarios"
            lines.append(("Simulated mean", f"{cost['mean']:.6g} ({spread})"))
        if self.workers:
            lines.append(("Workers", ", ".join(f"{name}: {n}" for name, n in self.workers.items())))
        if isinstance(shop, JobShop):
            lines += figures.in_lines(shop.network, self.schedule)
        lines += self._replan_lines(is_for_a_planner)
        lines += changes.in_lines(self.changes) if self.changes else []
        return lines + (self._simulation.risk_lines() if self._simulation else [])

    def __str__(self) -> str:
        lines = self.summary()
        width = max(len(label) for label, _ in lines)
        return "\n".join(f"{label:<{width}}  {text}" for label, text in lines)

    def __repr__(self) -> str:
        return f"<{self.algorithm} on {self.instance}: objective {self.objective}, bound {self.lower_bound}>"

    def _repr_html_(self) -> str:
        cell = '<td style="text-align:left">{}</td>'.format
        rows = (f"<tr><th>{label}</th>{cell(html.escape(text))}</tr>" for label, text in self.summary())
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def with_chances(simulation: Simulation) -> Result:
    if not simulation.plan:
        raise InputError("this simulation does not have its plan; take one from `simulate`")
    return replace(simulation.plan, _simulation=simulation)


def figures_of(result: Result) -> figures.Figures | None:
    """None where the rows alone say it all."""
    shop = result.problem.built_in_shop if result.problem else None
    if not shop or not len(result.schedule) or not (shop.network.is_plant or shop.network.due.min() < math.inf):
        return result.figures
    return figures.stored(shop.network, result.schedule)
