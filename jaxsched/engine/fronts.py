"""Solving for several objectives at once."""

from collections.abc import Mapping
from typing import cast

from jaxsched.algorithms.protocol import AlgorithmLike
from jaxsched.engine.solve import solve
from jaxsched.engine.stopping import Cancel
from jaxsched.models.trade_off import Objectives, TradeOff
from jaxsched.problems.base import Problem
from jaxsched.schedules.front import Front


def solve_front(
    problem: Problem,
    objectives: Objectives,
    algorithm: AlgorithmLike = "auto",
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    initial: object = None,
    parameters: Mapping[str, object] | None = None,
    islands: int | None = None,
    progress: bool | None = None,
    device: str = "auto",
    evaluations: int | None = None,
    time_limit_per_operation: float | None = None,
    cancel: Cancel | None = None,
    wall_limit: float | None = None,
) -> Front:
    """Search for the plans that trade two or three objectives off, and return them, checked.

    Args:
        problem: A built-in shop.
        objectives: Each is an objective that the shop can have, such as "makespan", or a function of a `Timing`.
        algorithm: "auto" or "nsga2".
        islands: Independent searches, whose fronts are joined. It and the rest are as in `solve`.
    """
    options = dict(locals())
    del options["problem"], options["objectives"]
    return cast(Front, solve(TradeOff(problem, objectives), **options))
