"""Budgets, and the clock that cuts one into chunks."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

from jaxsched.algorithms.protocol import Algorithm
from jaxsched.errors import InputError
from jaxsched.problems.limits import check_count

_CHUNK_SECONDS = 0.1  # how soon the search answers the clock and Ctrl-C
_MOST_STEPS = 2**20
_TIME_SLACK = 0.1  # with both budgets, iterations set the pace until time is this far ahead


DEFAULT_SECONDS = 10.0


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


class Chunk(NamedTuple):
    """Some iterations in a row, and where they stand in the budget."""

    first: int
    steps: int
    total: float  # the budget of iterations, or infinity
    spent: float  # the share of the time limit
    pace: float  # and the share that one iteration takes


class Pacer:
    """The clock of one batch. It runs from its creation, after a `head_start` of seconds."""

    def __init__(self, budget: Budget, head_start: float) -> None:
        self._budget = budget
        self._head_start = head_start
        self._began = time.perf_counter()
        self._pace = 0.0  # seconds for an iteration
        self._last_steps: int | None = None
        self.iterations = 0
        self.seconds = 0.0  # at the end of the last chunk, without the head start
        self.chunk_seconds = 0.0

    @contextlib.contextmanager
    def next_chunk(self) -> Iterator[Chunk]:
        """Plan a chunk, and time it. The first has no steps, and only reports the start."""
        chunk = Chunk(self.iterations, self._steps(), self._budget.iterations or math.inf, *self._shares())
        launched = time.perf_counter()
        yield chunk
        self.chunk_seconds = time.perf_counter() - launched
        self.seconds = launched + self.chunk_seconds - self._began
        self.iterations += chunk.steps
        self._last_steps = chunk.steps
        self._pace = self.chunk_seconds / chunk.steps if chunk.steps else 0.0

    def skip_pause(self) -> None:
        """Do not count the time since the last chunk ended."""
        self._began = time.perf_counter() - self.seconds

    @property
    def progress(self) -> float:
        by_time = (self._head_start + self.seconds) / (self._budget.time_limit or math.inf)
        return max(by_time, self.iterations / (self._budget.iterations or math.inf))

    def reason_to_stop(self, interrupted: bool) -> str | None:
        budget = self._budget
        if budget.iterations is not None and self.iterations >= budget.iterations:
            return "iterations"
        if interrupted:
            return "interrupted"
        if budget.time_limit is not None and self._head_start + self.seconds >= budget.time_limit:
            return "time_limit"
        return None

    def _shares(self) -> tuple[float, float]:
        limit = self._budget.time_limit
        if not limit:
            return 0.0, 0.0
        spent = (self._head_start + self.seconds) / limit
        if self._budget.iterations is None:
            return spent, self._pace / limit
        return (spent - _TIME_SLACK) / (1 - _TIME_SLACK), 0.0

    def _steps(self) -> int:
        """Chunks grow slowly, since early iterations may be cheap ones."""
        if self._last_steps is None:
            return 0
        span = _CHUNK_SECONDS
        if (limit := self._budget.time_limit) is not None:
            span = min(span, limit / 20, (limit - self._head_start - self.seconds) * 0.7)
        steps = min(4 * self._last_steps, int(span / self._pace), _MOST_STEPS) if self._pace else 1
        return max(1, min(steps, (self._budget.iterations or 2**31 - 3) - self.iterations))
