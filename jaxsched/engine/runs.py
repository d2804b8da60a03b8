"""One run: what is asked of it, and how its best genome becomes a checked result."""

import functools
import math
import time
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import jax
import jaxlib
import numpy as np

from jaxsched._version import __version__
from jaxsched.algorithms.protocol import Algorithm, Start, name_of, traced_values
from jaxsched.encoding import Encoding, encode
from jaxsched.engine.devices import free_memory
from jaxsched.engine.programs import Lane, start_lane
from jaxsched.errors import InputError
from jaxsched.kernels.loops import Tree
from jaxsched.problems.base import Problem
from jaxsched.problems.limits import check_count
from jaxsched.schedules.checker import check
from jaxsched.schedules.result import Improvement, Result

DEFAULT_SECONDS = 10.0
_MASK = 2**64 - 1


@dataclass(frozen=True)
class Budget:
    time_limit: float | None = None
    iterations: int | None = None

    def __post_init__(self) -> None:
        limit = self.time_limit
        if limit is not None:
            if isinstance(limit, bool) or not isinstance(limit, Real) or not 0 <= float(limit) < math.inf:
                raise InputError(f"the time limit must be a number of seconds, zero or more, not {limit!r}")
            object.__setattr__(self, "time_limit", float(limit))
        if self.iterations is not None:
            check_count(self.iterations, "iterations", 0)
            if self.iterations > 2**30:
                raise InputError(f"iterations must be at most {2**30:,}")
            object.__setattr__(self, "iterations", int(self.iterations))

    def or_default(self, algorithm: Algorithm) -> "Budget":
        if self != Budget():
            return self
        iterations = algorithm.default_iterations()
        return Budget(DEFAULT_SECONDS) if iterations is None else Budget(iterations=iterations)


def check_seed(seed: Any) -> None:
    check_count(seed, "the seed", 0)
    if seed >= 2**63:
        raise InputError("the seed must be below 2^63")


def key_of(seed: int, stream: int) -> Any:
    """A raw JAX key, by two rounds of SplitMix64."""
    state = 0
    for part in (int(seed), stream):
        state = (state + part + 0x9E3779B97F4A7C15) & _MASK
        state = ((state ^ state >> 30) * 0xBF58476D1CE4E5B9) & _MASK
        state = ((state ^ state >> 27) * 0x94D049BB133111EB) & _MASK
        state ^= state >> 31
    return np.array([state >> 32, state & 0xFFFFFFFF], np.uint32)


def parameters_of(algorithm: Algorithm) -> dict[str, Any]:
    values = {each.name: getattr(algorithm, each.name) for each in fields(algorithm)}
    return {k: v if isinstance(v, bool | int | float | str | None) else repr(v) for k, v in values.items()}


class Prepared:
    """A problem with its encoding. Bounds and a first schedule count as search time."""

    def __init__(self, problem: Problem) -> None:
        began = time.perf_counter()
        self.problem, self.encoding = problem, encode(problem)
        self.seconds = time.perf_counter() - began

    @functools.cached_property
    def start_objective(self) -> float:
        return check(self.problem, self.encoding.schedule(self.encoding.start))


@dataclass
class Tally:
    """What the driver has seen of a run so far."""

    seconds: float
    compile_seconds: float = 0.0
    iterations: int = 0
    evaluations: int = 0
    bound: float = 0.0  # in device units
    history: list[Improvement] = field(default_factory=list)
    islands: int = 1
    device: str = "cpu"
    device_share: float = 1.0


@dataclass(frozen=True)
class Run:
    prepared: Prepared
    algorithm: Algorithm  # as asked for
    seed: int
    budget: Budget
    initial: Any = None  # a genome

    @property
    def encoding(self) -> Encoding:
        return self.prepared.encoding

    @functools.cached_property
    def search(self) -> Algorithm:
        return self.algorithm.adapted(self.encoding)

    @property
    def start(self) -> Any:
        return self.encoding.start if self.initial is None else self.initial

    @property
    def goal(self) -> float:
        """The cost at which the search can stop."""
        return self.encoding.device_bound(self.encoding.lower_bound) if self.search.scores_objective else -1

    def lane(self, island: int) -> Lane:
        start: Tree = self.start, np.bool_(self.initial is not None), np.int32(island)
        return Lane(self.encoding.arrays, traced_values(self.search), Start(*start), key_of(self.seed, island))

    def lanes_that_fit(self, device: Any) -> int:
        """How many lanes like this run's the device's memory holds."""
        with jax.enable_x64(self.encoding.wide):
            lane = self.lane(0)
            state = jax.eval_shape(functools.partial(start_lane, self.search), lane)
        size = sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves((lane, state)))
        return max(1, free_memory(device) // (4 * size))  # the rest is for a step's temporaries

    def settled_at_once(self) -> Result | None:
        """The result, if the quick first schedule is already optimal and the search would keep it."""
        if self.search.improves_start and self.prepared.start_objective <= self.encoding.lower_bound:
            return self.result(self.encoding.start, "lower_bound", Tally(self.prepared.seconds, evaluations=1))
        return None

    def result(self, genome: Tree, stop_reason: str, tally: Tally) -> Result:
        """Rebuild the schedule on the host and check it."""
        problem, encoding = self.prepared.problem, self.encoding
        found = self.search.report(encoding, genome, self.seed)
        objective = check(problem, found["schedule"])
        if self.initial is not None and self.search.scores_objective:
            given = encoding.schedule(self.initial)
            if (own := check(problem, given)) < objective:
                found, objective = {"schedule": given}, own
        bound = encoding.lower_bound
        if encoding.exact:
            bound = max(bound, encoding.rounded_bound(tally.bound * encoding.unit))
        if objective <= bound or (encoding.grain is None and math.isclose(objective, bound, rel_tol=1e-10)):
            if not math.isclose(objective, bound, rel_tol=1e-10):
                raise AssertionError(f"the bound {bound} exceeds the objective {objective}: a bug")
            bound = objective
        if bound == objective and self.search.scores_objective and stop_reason != "interrupted":
            stop_reason = "lower_bound"
        history = tally.history
        if self.search.scores_objective:
            history = [point for point in history if point.objective > objective * (1 + 1e-9)]
            reached = tally.history[len(history) :] or [Improvement(tally.seconds, tally.iterations, 0)]
            history.append(reached[0]._replace(objective=objective))
        return Result(
            instance=problem.name or "unnamed",
            algorithm=name_of(self.algorithm),
            parameters=parameters_of(self.algorithm),
            seed=int(self.seed),
            objective=objective,
            lower_bound=bound,
            stop_reason=stop_reason,
            evaluations=tally.evaluations,
            compile_seconds=round(tally.compile_seconds, 4),
            search_seconds=round(tally.seconds, 6),
            objective_name=problem.network.objective,
            no_idle=problem.network.no_idle,
            iterations=tally.iterations,
            budget=dict(vars(self.budget)),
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
