"""What a search returns."""

import html
import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxsched.problems.base import Problem
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.meaning import meaning_of
from jaxsched.problems.objectives import in_words
from jaxsched.problems.wall_clock import moment_text
from jaxsched.schedules import changes, figures
from jaxsched.schedules.schedule import Schedule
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

    def summary(self) -> list[tuple[str, str]]:
        """Labels and texts for people."""
        if self.objective == self.lower_bound:
            quality = "proved optimal"
        elif self.lower_bound > 0:
            quality = f"at most {max(self.gap, 1e-4):.2%} above the optimum"
        else:
            quality = "no better bound is known"
        name = in_words(self.objective_name or "objective")
        settings = ", ".join(f"{key}={value}" for key, value in self.parameters.items())
        shop = self.problem.built_in_shop if self.problem else None
        lines = [
            ("Instance", self.instance + (f": {self.problem.describe()}" if self.problem else "")),
            *(("Read", note) for note in (self.problem.notes if self.problem else ())),
            *(meaning_of(shop, _MOST_LINES) if isinstance(shop, JobShop) and shop.from_table else ()),
            ("Algorithm", self.algorithm + (f" ({settings})" if settings else "") + f", seed {self.seed}"),
            *([("Began from", "the initial schedule")] if self.initial and self.now is None else []),
            ("Objective", f"{self.objective:.15g} ({name})")
            if "+" in name
            else (name.capitalize(), f"{self.objective:.15g}"),
            (
                "Lower bound",
                f"{self.lower_bound:.15g} ({quality})" if self.lower_bound > -math.inf else "none is known",
            ),
        ]
        if not self.checked:
            lines.append(("Not checked", "the model has no checker, so the objective is its cost function's word"))
        if cost := self.expected_cost:
            spread = f"standard error {cost['standard_error']:.3g}, {cost['scenarios']:,.0f} fresh scenarios"
            lines.append(("Simulated mean", f"{cost['mean']:.6g} ({spread})"))
        if self.workers:
            lines.append(("Workers", ", ".join(f"{name}: {n}" for name, n in self.workers.items())))
        if isinstance(shop, JobShop):
            lines += figures.in_lines(shop.network, self.schedule)
        if self.now is not None:
            repaired = self.repaired_objective
            before = "" if repaired is None else f"; in the old order, the objective would be {repaired:.15g}"
            lines.append(("Replanned", f"from {moment_text(self.now, self.schedule.clock)}{before}"))
        lines += changes.in_lines(self.changes) if self.changes else []
        work = f"{self.iterations:,} iterations, {self.evaluations:,} evaluations"
        shared = "" if self.batch_seconds is None else f" (its share of a batch's {self.batch_seconds:.2f} s)"
        return [
            *lines,
            ("Stopped", f"{self.stop_reason.replace('_', ' ')}, after {work}"),
            ("Time", f"{self.search_seconds:.2f} s of search{shared}, {self.compile_seconds:.2f} s of compilation"),
            ("Device", f"{self.device}, {self.islands} island{'s' * (self.islands != 1)}"),
            *(("Warning", text) for text in self.warnings),
        ]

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
