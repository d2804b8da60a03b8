"""Running a stream of runs in batches, each of one padded shape and algorithm, on the device that suits it."""

import math
import time
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace

from jaxsched.engine import backends, sizing
from jaxsched.engine.backends import Backend
from jaxsched.engine.compiler import retrace_users_code, signature
from jaxsched.engine.driver import drive
from jaxsched.engine.results import settled_at_once
from jaxsched.engine.runs import Prepared, Run, takes_conditioning
from jaxsched.errors import InputError
from jaxsched.formats.writing import RESULT_WRITERS
from jaxsched.schedules.result import Result
from jaxsched.sweeps.planning import Order

_BATCH_SECONDS = 3.0  # on a CPU, where runs take turns; it bounds the work that a kill loses
_MOST_WAITING = 2**16  # runs of all groups together

Ended = tuple[Order, Result | Exception]
Waiting = tuple[Order, Run]


@dataclass
class _Group:
    """Runs that can share a compiled program."""

    backend: Backend
    lanes: int  # on each device, at most
    fill: int  # how many runs the next batch waits for
    measured: bool = False  # whether `lanes` has been checked against the compiled program
    waiting: list[Waiting] = field(default_factory=list)

    @property
    def width(self) -> int:
        return self.lanes * len(self.backend.devices)

    def narrow_to(self, lanes: int) -> None:
        self.lanes = min(self.lanes, lanes)
        self.fill = min(self.fill, self.width)


def stored_form(order: Order, outcome: Result | Exception) -> bytes | Exception:
    """A result's file, or an error that can be sent between processes."""
    if isinstance(outcome, InputError):
        return outcome
    if isinstance(outcome, Exception):
        return RuntimeError(f"{type(outcome).__name__}: {outcome}")
    return RESULT_WRITERS[".json"](replace(outcome, command=order.tag[1]))


def _out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error) or "out of memory" in str(error).lower()


def gpu_runs_needed(order: Order) -> float:
    """How many runs like this one keep a GPU busy. Under a time limit each would only slow the others down."""
    at_once = order.algorithm.evaluated_at_once()
    if not at_once or (order.budget.time_limit is not None and at_once < backends.GPU_PAYS):
        return math.inf
    return math.ceil(backends.GPU_PAYS / at_once)


class Batcher:
    """It remembers what it learns of each group, so keep one for a whole sweep."""

    def __init__(self, device: str | Backend = "auto") -> None:
        retrace_users_code()
        self._narrow, self._wide = (
            device if isinstance(device, Backend) else backends.backend_for(device, at_once)
            for at_once in (0, backends.GPU_PAYS)
        )
        self._groups: dict[Hashable, _Group] = {}

    def run(self, orders: Iterable[Order]) -> Iterator[Ended]:
        """Each order with its result or error, as it ends. Orders of one problem should be adjacent."""
        problem = None
        prepared: dict[bool, Prepared] = {}
        for order in orders:
            try:
                if order.problem is not problem:
                    problem, prepared = order.problem, {}
                if (conditioned := takes_conditioning(order.algorithm)) not in prepared:
                    prepared[conditioned] = Prepared(order.problem, conditioned)
                backend = self._wide if gpu_runs_needed(order) < math.inf else self._narrow
                run = Run(prepared[conditioned], order.algorithm, order.seed, order.budget, form=backend.form)
                settled = settled_at_once(run)
            except Exception as error:  # one run must not end the rest
                yield order, error
                continue
            if settled is None:
                yield from self._queue(order, run, backend)
            else:
                yield order, settled
        while group := next((group for group in self._groups.values() if group.waiting), None):
            yield from self._flush(group)

    def _queue(self, order: Order, run: Run, backend: Backend) -> Iterator[Ended]:
        try:
            group = self._group_of(run, backend)
        except Exception as error:
            yield order, error
            return
        group.waiting.append((order, run))
        if len(group.waiting) >= group.fill:
            yield from self._flush(group)
        elif backend.is_gpu and sum(len(each.waiting) for each in self._groups.values()) > _MOST_WAITING:
            yield from self._flush(max(self._groups.values(), key=lambda each: len(each.waiting)))

    def _group_of(self, run: Run, backend: Backend) -> _Group:
        key = signature(run.search, run.prepared.on_device, run.form), run.budget
        if key not in self._groups:
            whole_core = not backend.is_gpu and run.budget.time_limit is not None
            lanes = 1 if whole_core else sizing.most_lanes(run, backend)
            self._groups[key] = _Group(backend, lanes, len(backend.devices) * (lanes if backend.is_gpu else 1))
        return self._groups[key]

    def _flush(self, group: _Group) -> Iterator[Ended]:
        batch, group.waiting = group.waiting, []
        if group.backend != self._narrow and len(batch) < gpu_runs_needed(batch[0][0]):
            for order, run in batch:
                yield from self._queue(order, replace(run, form=self._narrow.form), self._narrow)
        else:
            yield from self._attempt(group, batch)

    def _attempt(self, group: _Group, batch: list[Waiting]) -> Iterator[Ended]:
        left = dict(enumerate(batch))
        try:
            began = time.perf_counter()
            lanes = self._lanes_for(group, batch)
            compiling = time.perf_counter() - began
            if len(batch) <= group.width:
                backend = group.backend
                for number, result in drive([run for _, run in batch], backend, width=lanes * len(backend.devices)):
                    shared = round(result.compile_seconds + compiling / len(batch), 4)
                    began += result.compile_seconds
                    yield left.pop(number)[0], replace(result, compile_seconds=shared)
                if not backend.is_gpu:
                    self._refill(group, len(batch), time.perf_counter() - began - compiling)
                return
        except Exception as error:
            if _out_of_memory(error) and group.lanes > 1:
                group.narrow_to(group.lanes // 2)
            elif len(left) == 1:
                yield left.popitem()[1][0], error
        # Too many for one batch, or else halves will find the run that fails.
        rest = list(left.values())
        size = min(group.width, -(-len(rest) // 2) if len(rest) <= group.width else len(rest))
        for first in range(0, len(rest), max(1, size)):
            yield from self._attempt(group, rest[first : first + size])

    def _lanes_for(self, group: _Group, batch: list[Waiting]) -> int:
        """A CPU skips spare lanes, so one program serves all its batches. A GPU works through them."""
        backend, run = group.backend, batch[0][1]
        lanes = group.lanes
        if backend.is_gpu:
            lanes = min(lanes, 2 ** (math.ceil(len(batch) / len(backend.devices)) - 1).bit_length())
        if not group.measured:
            fitting = sizing.timely_lanes(run, backend, sizing.fitting_lanes(run, backend, lanes))
            group.measured = fitting < lanes or lanes == group.lanes
            if fitting < lanes:
                group.narrow_to(fitting)
        return min(lanes, group.lanes)

    def _refill(self, group: _Group, runs: int, took: float) -> None:
        devices = len(group.backend.devices)
        fitting = int(runs * _BATCH_SECONDS / max(took, 1e-3)) // devices * devices
        group.fill = min(group.width, max(devices, fitting))
