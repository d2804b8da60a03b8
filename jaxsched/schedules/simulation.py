"""The outcome of simulating a plan."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxsched.problems.ticks import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """The weighted completion time of a plan in each random scenario."""

    costs: Floats  # [scenarios]
    completions: Floats  # [scenarios, units]
    units: tuple[str, ...]
    planned: float  # the plan's own objective
    seed: int

    @property
    def scenarios(self) -> int:
        return len(self.costs)

    @property
    def mean(self) -> float:
        return float(self.costs.mean())

    @property
    def standard_error(self) -> float:
        """Of the mean. It is 0 for a single scenario."""
        return float(self.costs.std(ddof=min(1, self.scenarios - 1)) / self.scenarios**0.5)

    def percentile(self, percent: float) -> float:
        return float(np.percentile(self.costs, percent))

    @property
    def p50(self) -> float:
        return self.percentile(50)

    @property
    def p90(self) -> float:
        return self.percentile(90)

    def to_dict(self) -> dict[str, Any]:
        """The content of its JSON file."""
        return {
            "version": 1,
            **{
                key: getattr(self, key)
                for key in ("mean", "standard_error", "p50", "p90", "scenarios", "seed", "planned")
            },
            "units": {
                unit: {"mean": float(ends.mean()), "p50": float(np.median(ends)), "p90": float(np.percentile(ends, 90))}
                for unit, ends in zip(self.units, self.completions.T, strict=True)
            },
        }

    def __str__(self) -> str:
        width = max(len("Unit"), *map(len, self.units))
        return "\n".join(
            [
                f"Weighted completion time over {self.scenarios:,} scenarios (seed {self.seed})",
                f"Planned  {self.planned:.10g}",
                f"Mean     {self.mean:.6g} (standard error {self.standard_error:.3g})",
                f"Median   {self.p50:.6g}",
                f"90%      {self.p90:.6g}",
                "",
                f"{'Unit':<{width}}  {'mean end':>10}{'median':>10}{'90%':>10}",
                *(
                    f"{unit:<{width}}  " + "".join(f"{value:>10.5g}" for value in ends.values())
                    for unit, ends in self.to_dict()["units"].items()
                ),
            ]
        )

    def __repr__(self) -> str:
        return f"<{self.scenarios:,} scenarios: mean {self.mean:.6g}, standard error {self.standard_error:.3g}>"

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(str(self))}</pre>'
