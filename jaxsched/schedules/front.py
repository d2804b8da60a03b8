"""A trade-off's plans, of which none beats another in every objective."""

import importlib
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from jaxsched.errors import InputError
from jaxsched.problems.base import counted, preformatted
from jaxsched.problems.objectives import in_words
from jaxsched.problems.ticks import Floats, Ints
from jaxsched.schedules.result import Result
from jaxsched.schedules.schedule import Schedule

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 25
_MARGIN = 0.1  # by which the usual reference lies beyond the worst values, as a share of their range
_OF_THE_RUN = (
    "instance", "algorithm", "parameters", "seed", "stop_reason", "evaluations", "iterations", "compile_seconds",
    "search_seconds", "no_idle", "no_wait", "blocking", "setups", "budget", "islands", "device", "versions", "size",
)  # fmt: skip


def unbeaten(values: ArrayLike) -> Ints:
    """The rows that no other matches or beats in every column, sorted by their values. Of equal ones, the first."""
    rows = np.asarray(values, float)
    kept: list[int] = []
    for row in np.lexsort(rows.T[::-1]).tolist():
        if not (rows[kept] <= rows[row]).all(1).any():
            kept.append(row)
    return np.array(kept, np.int64)


def usual_reference(values: Floats) -> Floats:
    return np.asarray(values.max(0) + np.where(np.ptp(values, axis=0) > 0, _MARGIN * np.ptp(values, axis=0), 1))


def hypervolume(values: Floats, reference: Floats) -> float:
    """Of what the rows beat, up to the reference. It is summed in slices along the last objective."""
    values = values[(values < reference).all(1)]
    values = values[np.argsort(values[:, -1])]
    heights = np.diff(values[:, -1], append=reference[-1])
    if len(reference) == 2:
        return float(((reference[0] - np.minimum.accumulate(values[:, 0])) * heights).sum())
    slices = np.flatnonzero(heights).tolist()
    return float(sum(heights[last] * hypervolume(values[: last + 1, :-1], reference[:-1]) for last in slices))


@dataclass(frozen=True, repr=False, kw_only=True)
class _OfSeveral(Result):
    objectives: tuple[str, ...] = ()

    if TYPE_CHECKING:  # mypy loses sight of a field's descriptor in a subclass
        schedule: Schedule = field()  # type: ignore[assignment]


@dataclass(frozen=True, repr=False, kw_only=True)
class Point(_OfSeveral):
    """One plan of a front. Its `objective` is the shop's own, so it serves wherever a result does."""

    values: tuple[float, ...] = ()

    def _objective_lines(self, is_for_a_planner: bool) -> list[tuple[str, str]]:
        pairs = zip(self.objectives, self.values, strict=True)
        return [("Trade-off", ", ".join(f"{in_words(name)} {value:.10g}" for name, value in pairs))]

    def __repr__(self) -> str:
        return f"<point of {self.instance}: {dict(zip(self.objectives, self.values, strict=True))}>"


@dataclass(frozen=True, repr=False, kw_only=True)
class Front(_OfSeveral):
    """The `points`, from the least first objective to the greatest. `objective` and `history` are of the first."""

    points: tuple[Point, ...] = ()

    def __post_init__(self) -> None:
        shared = {name: getattr(self, name) for name in _OF_THE_RUN}
        if shop := self.problem and self.problem.built_in_shop:
            shared |= {"problem": shop, "fingerprint": shop.fingerprint}
        object.__setattr__(self, "points", tuple(replace(point, **shared) for point in self.points))

    @property
    def values(self) -> Floats:
        """A row for each point, and a column for each objective."""
        return np.array([point.values for point in self.points], float)

    def hypervolume(self, reference: ArrayLike | None = None) -> float:
        """The size of all that the points beat, up to the reference. By default that is a tenth beyond their range."""
        try:
            corner = usual_reference(self.values) if reference is None else np.asarray(reference, float)
        except (TypeError, ValueError):
            corner = np.zeros(0)
        if corner.shape != (len(self.objectives),) or not np.isfinite(corner).all():
            raise InputError(f"the reference must be a number for each of {', '.join(self.objectives)}")
        return hypervolume(self.values, corner)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        return importlib.import_module("jaxsched.plot").front(self, ax=ax)  # that package builds on this

    def table(self) -> list[list[str | float]]:
        """With its header. The points are numbered from 1, as in `front.json#1`."""
        rows: list[list[str | float]] = [[number, *each.values] for number, each in enumerate(self.points, 1)]
        return [["point", *self.objectives], *rows]

    def _finding_lines(self) -> list[tuple[str, str]]:
        corner = ", ".join(f"{value:.6g}" for value in usual_reference(self.values))
        clock, count = self.schedule.clock, len(self.points)
        shown = f", of which {_MOST_ROWS} are shown" * (count > _MOST_ROWS)
        return [
            ("Points", f"{count:,}{shown}" + (f"; times are in {clock.unit}" if clock else "")),
            ("Hypervolume", f"{self.hypervolume():.6g}, up to ({corner})"),
        ]

    def _table_text(self) -> str:
        header, *rows = self.table()
        shown = np.unique(np.linspace(0, len(rows) - 1, _MOST_ROWS).round().astype(int))
        cells = [[in_words(str(name)) for name in header], *([f"{each:.10g}" for each in rows[n]] for n in shown)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in cells)

    def __str__(self) -> str:
        return f"{super().__str__()}\n\n{self._table_text()}"

    def __repr__(self) -> str:
        count = counted(len(self.points), "point")
        return f"<{self.algorithm} on {self.instance}: {count} for {', '.join(self.objectives)}>"

    def _repr_html_(self) -> str:
        return super()._repr_html_() + preformatted(self._table_text())


def refuse_a_front(plan: object) -> None:
    if isinstance(plan, Front):
        raise InputError(
            f"a front has {len(plan.points)} plans, so choose one: add #1 to #{len(plan.points)} to its file's name, "
            "or take one of its `points`"
        )
