"""What the driver has seen of a run: its work, and how its best cost fell."""

import math
from dataclasses import dataclass, field

from jaxsched.engine.programs import LOG_SLOTS
from jaxsched.problems.ticks import plain
from jaxsched.schedules.result import Improvement


@dataclass
class Tally:
    seconds: float
    compile_seconds: float = 0.0
    iterations: int = 0
    evaluations: int = 0
    cost: float | None = None  # the best, in device units
    bound: float = -math.inf  # and what the search has proved of it
    history: list[Improvement] = field(default_factory=list)
    islands: int = 1
    device: str = "cpu"
    device_share: float = 1.0

    def record(self, objectives: list[float], steps: int, planned: int, took: float) -> None:
        """Add the log of a chunk that has just made `steps` of its `planned` steps in `took` seconds.

        Times inside the chunk are interpolated.
        """
        last = self.history[-1].objective if self.history else math.inf
        for slot, value in enumerate(objectives):
            if -math.inf < value < last and (objective := plain(f"{value:.15g}")) < last:
                last = objective
                before_end = steps - min(steps, -(-slot * planned // LOG_SLOTS) + 1)
                seconds = self.seconds - took * before_end / max(steps, 1)
                self.history.append(Improvement(round(seconds, 6), self.iterations - before_end, objective))
