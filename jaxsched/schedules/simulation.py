"""The outcome of simulating a plan."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxsched.errors import some
from jaxsched.problems.base import preformatted
from jaxsched.problems.objectives import in_words
from jaxsched.problems.ticks import Floats, Ints
from jaxsched.problems.wall_clock import WallClock, day_text, iso_text

if TYPE_CHECKING:
    from jaxsched.schedules.result import Result

_ROUNDING = 1e-12  # of a due date
_SAFE = 0.9  # the chance below which an order is at risk
_MOST_LINES = 40  # of orders, under drawn times


class Chance(NamedTuple):
    """Of one order."""

    on_time: float | None  # None if it has no due date
    p90: float  # the end that it meets nine times in ten

    @property
    def is_at_risk(self) -> bool:
        return self.on_time is not None and self.on_time < _SAFE

    def in_words(self, clock: WallClock | None) -> str:
        chance = "" if self.on_time is None else f"{percent(self.on_time)} chance of being on time; "
        return f"{chance}nine times in ten it ends by {_moment(self.p90, clock)}"


def percent(share: float) -> str:
    """Only what always or never happened reads as 100% or 0%."""
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def _moment(time: float, clock: WallClock | None) -> str:
    return day_text(time, clock) if clock else f"{time:.{5 if abs(time) < 1e5 else 12}g}"


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A plan's objective, and the end of each job or unit, in each random scenario."""

    costs: Floats  # [scenarios]
    completions: Floats  # [scenarios, units]
    units: tuple[str, ...]
    planned: float  # the plan's own objective
    seed: int
    objective_name: str = "weighted_completion"
    spread: float | None = None
    due: Floats | None = None  # [units], with infinity for none
    misses: Mapping[str, Ints] = field(default_factory=dict)  # for each kind of hard rule, the count in each scenario
    plan: "Result | None" = None

    @property
    def scenarios(self) -> int:
        return len(self.costs)

    @property
    def mean(self) -> float:
        return float(self.costs.mean())

    @property
    def standard_error(self) -> float:
        """Of the mean. It is 0 for a single scenario."""
        return float((self.costs - self.costs[0]).std(ddof=min(1, self.scenarios - 1)) / self.scenarios**0.5)

    def percentile(self, percent: float) -> float:
        return float(np.percentile(self.costs, percent))

    @property
    def p50(self) -> float:
        return self.percentile(50)

    @property
    def p90(self) -> float:
        return self.percentile(90)

    @cached_property
    def chances(self) -> dict[str, Chance]:
        """By job or unit."""
        due = np.full(len(self.units), np.inf) if self.due is None else self.due
        shares = (self.completions <= due + np.abs(due) * _ROUNDING).mean(0).tolist()
        found = zip(self.units, due.tolist(), shares, np.percentile(self.completions, 90, 0).tolist(), strict=True)
        return {unit: Chance(None if date == math.inf else share, end) for unit, date, share, end in found}

    @property
    def _clock(self) -> WallClock | None:
        return self.plan.schedule.clock if self.plan else None

    def _by_risk(self) -> list[str]:
        return sorted(self.units, key=lambda unit: math.inf if (own := self.chances[unit].on_time) is None else own)

    def _units(self) -> dict[str, dict[str, Any]]:
        units, clock = {}, self._clock
        for (unit, chance), ends in zip(self.chances.items(), self.completions.T, strict=True):
            own: dict[str, Any] = {"mean": float(ends.mean()), "p50": float(np.median(ends)), "p90": chance.p90}
            own |= {"p90_at": iso_text(clock.at(chance.p90))} if clock else {}
            units[unit] = own | ({} if chance.on_time is None else {"on_time": chance.on_time})
        return units

    def to_dict(self) -> dict[str, Any]:
        """The content of its JSON file."""
        keys = ["mean", "standard_error", "p50", "p90", "scenarios", "seed", "planned"]
        head = {key: getattr(self, key) for key in keys + ["objective_name", "spread"] * (self.spread is not None)}
        misses = {
            kind.replace(" ", "_"): {"share": float((own > 0).mean()), "mean": float(own.mean())}
            for kind, own in self.misses.items()
        }
        return {"version": 1, **head, **({"misses": misses} if misses else {}), "units": self._units()}

    def risk_lines(self) -> list[tuple[str, str]]:
        """Labels and texts, for the summary of its plan."""
        risky = [
            f"{unit} ({percent(own.on_time or 0)})"
            for unit in self._by_risk()
            if (own := self.chances[unit]).is_at_risk
        ]
        has_dates = any(each.on_time is not None for each in self.chances.values())
        lines = [
            (
                "Simulated",
                f"{self.scenarios:,} scenarios"
                + f", with times that vary by {self.spread or 0:.0%}" * (self.spread is not None),
            )
        ]
        lines += [("At risk", f"{some(risky, 8)} (chance of being on time)" if risky else "no order")] * has_dates
        return lines + [
            ("Missed", f"{kind}: in {percent((own > 0).mean())} of the scenarios, {own.mean():.3g} on average")
            for kind, own in self.misses.items()
        ]

    def _table(self) -> list[str]:
        clock, units, names = self._clock, self._units(), self._by_risk()
        shown = names if self.spread is None else names[:_MOST_LINES]
        rows = [["Unit" if self.spread is None else "Order", "mean end", "median", "90%", "on time"]]
        for name in shown:
            chance, ends = self.chances[name].on_time, (units[name][key] for key in ("mean", "p50", "p90"))
            rows.append([name, *(_moment(end, clock) for end in ends), "" if chance is None else percent(chance)])
        columns = list(zip(*rows, strict=True))[: 4 + any(row[4] for row in rows[1:])]
        first, *widths = (max(map(len, column)) for column in columns)
        lines = [
            f"{row[0]:<{first}}  "
            + "".join(cell.rjust(max(10, width + 2)) for cell, width in zip(row[1:], widths, strict=False))
            for row in rows
        ]
        return lines + [f"And {len(names) - len(shown):,} more, which a saved file has."] * (len(shown) < len(names))

    @property
    def objective_words(self) -> str:
        return in_words(self.objective_name) + " time" * (self.objective_name == "weighted_completion")

    def __str__(self) -> str:
        varying = "" if self.spread is None else f", spread {self.spread:g}"
        return "\n".join(
            [
                f"{self.objective_words.capitalize()} over {self.scenarios:,} scenarios (seed {self.seed}{varying})",
                f"Planned  {self.planned:.10g}",
                f"Mean     {self.mean:.6g} (standard error {self.standard_error:.3g})",
                f"Median   {self.p50:.6g}",
                f"90%      {self.p90:.6g}",
                *(f"{label:<8} {text}" for label, text in self.risk_lines()[1:]),
                "",
                *self._table(),
            ]
        )

    def __repr__(self) -> str:
        return f"<{self.scenarios:,} scenarios: mean {self.mean:.6g}, standard error {self.standard_error:.3g}>"

    def _repr_html_(self) -> str:
        return preformatted(str(self))
