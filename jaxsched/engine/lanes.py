"""A batch of runs on the devices. Each island of each run has a lane."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import DTypeLike, NDArray

from jaxsched.algorithms.protocol import State, lowest
from jaxsched.engine import programs
from jaxsched.engine.backends import Backend
from jaxsched.engine.checkpoint import Checkpoint, arrays_in, state_in
from jaxsched.engine.compiler import compiled
from jaxsched.engine.meetings import PERIOD, Meetings, news_from
from jaxsched.engine.pacing import Chunk
from jaxsched.engine.runs import Runs, key_of
from jaxsched.engine.tracing import TRACE_SLOTS, Columns, Recorder
from jaxsched.kernels.loops import Tree
from jaxsched.kernels.operators.fronts import Archive
from jaxsched.problems.ticks import Floats, Ints

_ENDLESS = 2**31 - 3  # iterations
_MOST_UNCOUNTED = 1000  # iterations, after which a budget of evaluations is taken never to end


class Standings(NamedTuple):
    """After a chunk. Every field but the log has one entry for each run, from its best island."""

    cost: NDArray[np.number]
    met_goal: NDArray[np.bool_]
    finished: NDArray[np.bool_]  # its algorithm is done, or has met its own bound
    spent: NDArray[np.object_]  # the count that all its islands have used up, or None
    steps: Ints
    iterations: Ints
    bound: Floats  # the highest of any island
    evaluations: Ints  # of all its islands so far
    improved: Ints  # the numbers of those that have
    log: NDArray[np.number]  # [improved, LOG_SLOTS]


def _slots(runs: int, islands: int, width: int, devices: int) -> Ints:
    """Each island's lane, as `[runs, islands]`. They are dealt out to the devices in turn."""
    number = np.arange(runs * islands).reshape(runs, islands)
    return number % devices * (width // devices) + number // devices


def _at_most(goal: float, dtype: DTypeLike) -> float:
    if np.issubdtype(dtype, np.integer):
        return math.floor(min(max(goal, np.iinfo(dtype).min), np.iinfo(dtype).max))
    return min(goal, float(np.finfo(dtype).max)) if goal > float(np.finfo(dtype).min) else -math.inf


def stacked_lanes(batch: Sequence[Runs], slots: Ints, width: int) -> programs.Lane:
    """A spare lane needs some valid shop, and gets the first."""
    owner, seed, island = np.zeros(width, np.int64), np.zeros(width, np.int64), np.zeros(width, np.int32)
    owner[slots] = np.repeat(np.arange(len(batch)), list(map(len, batch)))[:, None]
    seed[slots] = np.concatenate([runs.seeds for runs in batch])[:, None]
    island[slots] = np.arange(slots.shape[1])
    lanes = jax.tree.map(lambda *leaves: np.array(leaves).take(owner, 0), *(runs.lane() for runs in batch))
    return lanes._replace(start=lanes.start._replace(island=island), key=key_of(seed, island))


class Batch:
    """Runs of one signature, compiled, in `width` lanes at least. Spare lanes do nothing.

    The runs are numbered from 0, through all its `parts`.
    """

    def __init__(self, parts: Sequence[Runs], backend: Backend, islands: int = 1, width: int = 0) -> None:
        self.parts, self.backend, self.islands = parts, backend, islands
        self.firsts = np.cumsum([0, *map(len, parts)])  # each part's first number, and the count
        devices = len(backend.devices)
        self._x64 = parts[0].wide
        self._width = math.ceil(max(width, len(self) * islands) / devices) * devices
        self._slots = _slots(len(self), islands, self._width, devices)
        with jax.enable_x64(self._x64):
            self._lanes: Tree = stacked_lanes(parts, self._slots, self._width)
            began = time.perf_counter()
            self._programs = compiled(parts[0].search, self._lanes, backend)
        self.compile_seconds = time.perf_counter() - began
        self._costs = np.full(len(self), np.inf)
        self._evaluations = np.zeros(self._width, np.int64)
        self._counters = np.zeros(self._width, np.uint32)  # as the device last reported them; they wrap
        self._iterations = np.zeros(self._width, np.int64)
        self._uncounted = np.zeros(self._width, np.int64)  # iterations since a lane last evaluated anything
        budget = parts[0].budget
        self._last = _ENDLESS if budget.iterations is None else budget.iterations
        self._quota = None if budget.evaluations is None else -(-budget.evaluations // islands)
        self._is_over = np.zeros(self._width, bool)
        self._recorder = Recorder() if parts[0].trace else None

    def __len__(self) -> int:
        return int(self.firsts[-1])

    def each(self, values: Sequence[float], dtype: DTypeLike = float) -> np.ndarray:
        """For each run, from a value for each part."""
        return np.repeat(np.array(values, dtype), np.diff(self.firsts))

    def start(self) -> None:
        with jax.enable_x64(self._x64):
            self._lanes = jax.device_put(self._lanes, programs.lane_sharding(self.backend.devices))
            self._states = self._programs.start(self._lanes)
            if checkpoint := self.parts[0].checkpoint:
                self._restore(checkpoint)
        meet = self.islands > 1 and self._lanes.meets is not None
        self._meetings = Meetings(self._slots[0], self.parts[0].budget.is_counted, self._iterations) if meet else None
        dtype = self._states.best.cost.dtype
        goals = [_at_most(max(runs.goal, runs.aim), dtype) for runs in self.parts]
        self._goals = np.zeros(self._width, dtype)
        self._goals[self._slots] = self.each(goals, dtype)[:, None]

    def _restore(self, checkpoint: Checkpoint) -> None:
        lanes, sharding = self._slots[0], programs.lane_sharding(self.backend.devices)
        self._states = jax.device_put(checkpoint.restored(self._states, lanes), sharding)
        self._iterations[lanes], self._evaluations[lanes] = checkpoint.iterations, checkpoint.evaluations
        self._counters = self._evaluations.astype(np.uint32)

    def checkpoint(self, seconds: float) -> tuple[Checkpoint, State]:
        """Of its one run, with the state of the best island."""
        runs, lanes, device = self.parts[0], self._slots[0], "gpu" if self.backend.is_gpu else "cpu"
        work = self._iterations[lanes], self._evaluations[lanes], arrays_in(self._states, lanes)
        return Checkpoint(runs.algorithm, device, runs.initial, seconds, *work), state_in(
            self._states, self._winners[0]
        )

    def release(self) -> None:
        """Give the device its memory back."""
        self._lanes = self._states = self._genomes = None

    @property
    def core_share(self) -> float:
        return self.backend.share(self._slots.size)

    @property
    def device_share(self) -> float:
        """How many devices' worth each run has while all are running. Spare lanes take no time."""
        return self.core_share * self.islands / math.ceil(self._slots.size / len(self.backend.devices))

    def time_shares(self, work: Ints) -> Floats:
        """What part of a chunk's time each run took, given its work. The busiest device set that time."""
        device = self._slots[:, 0] // (self._width // len(self.backend.devices))
        return np.asarray(work / max(1, np.bincount(device, work).max()))

    def most_steps(self, running: NDArray[np.bool_]) -> int:
        """That the next chunk can use."""
        lanes = self._slots[running]
        most = self._last - int(self._iterations[lanes].min())
        if self._meetings and self._meetings.next_iteration:
            most = min(most, PERIOD)
        if not self._recorder:
            return most
        self._recorder.widen(self._iterations, np.isin(np.arange(self._width), lanes))
        return min(most, (TRACE_SLOTS - 1) * self._recorder.stride)

    def advance(self, chunk: Chunk, running: NDArray[np.bool_]) -> Standings:
        """Run a chunk in the lanes of the `running` runs."""
        spans = programs.empty_spans(self.parts[0].search, self._lanes, self._states)
        spans.steps[self._slots[running]] = chunk.steps
        spans.first[:], spans.last[:], spans.goal[:] = self._iterations, self._last, self._goals
        spans.spent[:], spans.pace[:] = chunk.spent, chunk.pace
        spans.total[:], spans.quota[:] = self.parts[0].budget.iterations or math.inf, self._quota or math.inf
        spans.counts[:, 2] = 2**32 - 1
        if self._quota is not None:
            # Half a word at most, so that the iteration that passes it cannot wrap the difference.
            spans.counts.T[:] = *np.divmod(self._evaluations, 2**32), (self._quota - self._evaluations).clip(0, 2**31)
        if self._recorder:
            spans.stride[:] = self._recorder.stride
        if self._meetings and chunk.steps:
            spans = self._with_meeting(self._meetings, spans)
        with jax.enable_x64(self._x64):
            self._states, reports = self._programs.chunk(self._lanes, self._states, spans)
        self._genomes = reports.best.genome  # they stay on the device until a run ends
        reports = jax.device_get(reports._replace(best=reports.best._replace(genome=None)))
        self._count(reports)
        return self._standings(reports)

    def _with_meeting(self, meetings: Meetings, spans: Tree) -> Tree:
        if held := meetings.held(self._iterations, self._is_over):
            spans.visit.since[:], news = held[0], news_from(self.parts[0].search, self._states, held[1])
            spans = spans._replace(visit=spans.visit._replace(news=news))
        spans.last[:] = min(self._last, meetings.next_iteration or _ENDLESS)
        return spans

    def _count(self, reports: Tree) -> None:
        """From a `programs.Report` of NumPy arrays."""
        if self._recorder:
            counts = self._evaluations[:, None] + (reports.trace["evaluations"] - self._counters[:, None])
            stop = self._iterations + reports.steps
            self._recorder.record(reports.trace | {"evaluations": counts}, self._iterations, stop)
        evaluated, self._counters = reports.best.evaluations - self._counters, reports.best.evaluations
        self._evaluations += evaluated
        self._iterations += reports.steps
        if self._quota is not None:
            self._uncounted = np.where(evaluated > 0, 0, self._uncounted + reports.steps)

    def _spent(self, finished: NDArray[np.bool_]) -> NDArray[np.object_]:
        limits = {"iterations": self._iterations >= self._last}
        if self._quota is not None:
            limits["evaluations"] = self._evaluations >= self._quota
            limits["no_evaluations"] = self._uncounted >= _MOST_UNCOUNTED
        self._is_over = np.any([finished, *limits.values()], 0)
        is_over = self._is_over[self._slots].all(1)
        reasons = np.full(len(self), None, object)
        for reason, reached in reversed(limits.items()):
            reasons[is_over & reached[self._slots].any(1)] = reason
        return reasons

    def _standings(self, reports: Tree) -> Standings:
        best, slots = reports.best, self._slots
        self._winners = winners = slots[:, 0]
        if self.islands > 1:  # of those that are good enough or equal, the first, however the chunks fell
            ranking = np.lexsort((self._iterations[slots], np.maximum(best.cost, self._goals)[slots]))
            self._winners = winners = slots[np.arange(len(slots)), ranking[:, 0]]
        improved = np.flatnonzero(best.cost[winners] < self._costs)
        self._costs = best.cost[winners]
        return Standings(
            cost=self._costs,
            met_goal=(best.cost <= self._goals)[slots].any(1),
            finished=(best.cost <= best.bound)[slots].any(1) | best.finished[slots].all(1),
            spent=self._spent(best.finished),
            steps=reports.steps[winners],
            iterations=self._iterations[winners],
            bound=np.where(best.bound == lowest(best.bound.dtype), -np.inf, best.bound)[slots].max(1),
            evaluations=self._evaluations[slots].sum(1),
            improved=improved,
            log=reports.log[winners[improved]],
        )

    def lower_goal(self, number: int, below: float) -> None:
        dtype = self._goals.dtype
        next_lower = np.nextafter(dtype.type(below), -np.inf) if dtype.kind == "f" else below - 1
        self._goals[self._slots[number]] = _at_most(next_lower, dtype)

    def traces(self, numbers: Ints) -> list[Columns] | None:
        """Each of the run's best island."""
        return self._recorder.of(self._winners[numbers]) if self._recorder else None

    def best_genomes(self, numbers: int | Ints) -> object:
        """Of each run's best island. For a front, those of all its islands."""
        lanes = (self._slots if isinstance(self._genomes, Archive) else self._winners)[numbers]
        return jax.tree.map(lambda leaf: np.asarray(leaf)[lanes], self._genomes)
