"""A batch of runs on the devices. Each island of each run has a lane."""

import math
import time
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsched.algorithms.protocol import lowest
from jaxsched.engine import programs
from jaxsched.engine.backends import Backend
from jaxsched.engine.compiler import compiled
from jaxsched.engine.history import Tally
from jaxsched.engine.pacing import Chunk
from jaxsched.engine.runs import Run
from jaxsched.kernels.loops import Tree
from jaxsched.problems.ticks import Ints


class Standings(NamedTuple):
    """After a chunk. Every field has one entry for each run, from its best island."""

    cost: NDArray[np.number]
    improved: NDArray[np.bool_]
    met_goal: NDArray[np.bool_]
    finished: NDArray[np.bool_]  # its algorithm is done, or has met its own bound
    steps: Ints
    log: NDArray[np.number]  # [runs, LOG_SLOTS]
    bound: NDArray[np.number]  # the highest of any island
    evaluations: Ints  # of all its islands so far


def _slots(runs: int, islands: int, width: int, devices: int) -> Ints:
    """Each island's lane, as `[runs, islands]`. They are dealt out to the devices in turn."""
    number = np.arange(runs * islands).reshape(runs, islands)
    return number % devices * (width // devices) + number // devices


def _at_most(goal: float, dtype: Any) -> float:
    if np.issubdtype(dtype, np.integer):
        return math.floor(min(max(goal, np.iinfo(dtype).min), np.iinfo(dtype).max))
    return goal


def stacked_lanes(runs: Sequence[Run], slots: Ints, width: int) -> programs.Lane:
    lanes = [runs[0].lane(0)] * width  # a spare lane needs some valid shop
    for (number, island), slot in np.ndenumerate(slots):
        lanes[slot] = runs[number].lane(island)
    return jax.tree.map(lambda *leaves: np.array(leaves), *lanes)


class Batch:
    """Runs of one signature, compiled, in `width` lanes at least. Spare lanes do nothing."""

    def __init__(self, runs: Sequence[Run], backend: Backend, islands: int, width: int) -> None:
        began = time.perf_counter()
        self._runs = runs
        self._devices = devices = backend.devices
        self._share = backend.share(len(runs) * islands)
        self._device_name = backend.name
        self._x64 = runs[0].encoding.wide
        self._width = math.ceil(max(width, len(runs) * islands) / len(devices)) * len(devices)
        self._slots = _slots(len(runs), islands, self._width, len(devices))
        with jax.enable_x64(self._x64):
            self._lanes = stacked_lanes(runs, self._slots, self._width)
            self._programs = compiled(runs[0].search, self._lanes, backend)
        self._compile_seconds = time.perf_counter() - began
        self._costs = np.full(len(runs), np.inf)
        self._evaluations = np.zeros(self._width, np.int64)
        self._counters = np.zeros(self._width, np.uint32)  # as the device last reported them; they wrap

    def start(self) -> None:
        with jax.enable_x64(self._x64):
            self._lanes = jax.device_put(self._lanes, programs.lane_sharding(self._devices))
            self._states = self._programs.start(self._lanes)
        dtype = self._states.best.cost.dtype
        self._goals = np.zeros(self._width, dtype)
        self._goals[self._slots] = [[_at_most(run.goal, dtype)] for run in self._runs]

    def tally(self, number: int) -> Tally:
        """An empty one for a run."""
        islands = self._slots.shape[1]
        return Tally(
            self._runs[number].prepared.seconds,
            compile_seconds=self._compile_seconds / len(self._runs),
            islands=islands,
            device=self._device_name,
            device_share=self._share
            * islands
            / math.ceil(self._slots.size / len(self._devices)),  # spare lanes take no time
        )

    def advance(self, chunk: Chunk, running: list[int]) -> Standings:
        """Run a chunk in the lanes of the `running` runs."""
        spans: Tree = programs.empty_spans(self._width, self._goals.dtype)
        spans.goal[:] = self._goals
        for name in ("first", "total", "spent", "pace"):
            getattr(spans, name)[:] = getattr(chunk, name)
        spans.steps[self._slots[running]] = chunk.steps
        with jax.enable_x64(self._x64):
            self._states, reports = self._programs.chunk(self._lanes, self._states, spans)
        return self._standings(jax.tree.map(np.asarray, reports))

    def _standings(self, reports: Tree) -> Standings:
        """From a `programs.Report` of NumPy arrays."""
        best, slots = reports.best, self._slots
        self._evaluations += best.evaluations - self._counters
        self._counters = best.evaluations
        # Of equally good islands, the one that settled first, however the chunks fell.
        ranking = np.lexsort((reports.steps[slots], best.cost[slots]))
        winners = slots[np.arange(len(slots)), ranking[:, 0]]
        improved = best.cost[winners] < self._costs
        self._costs = best.cost[winners]
        self._genomes, self._winners = best.genome, winners
        return Standings(
            cost=self._costs,
            improved=improved,
            met_goal=(best.cost <= self._goals)[slots].any(1),
            finished=(best.cost <= best.bound)[slots].any(1) | best.finished[slots].all(1),
            steps=reports.steps[winners],
            log=reports.log[winners],
            bound=np.where(best.bound == lowest(best.bound.dtype), -np.inf, best.bound)[slots].max(1),
            evaluations=self._evaluations[slots].sum(1),
        )

    def drop_goal(self, number: int) -> None:
        self._goals[self._slots[number]] = lowest(self._goals.dtype)

    def best_genome(self, number: int) -> Tree:
        return jax.tree.map(itemgetter(self._winners[number]), self._genomes)
