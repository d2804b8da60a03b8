"""Running a stream of runs in batches, each of one padded shape and algorithm."""

import time
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import jax

from jaxsched.engine.compiler import signature
from jaxsched.engine.driver import drive
from jaxsched.engine.results import settled_at_once
from jaxsched.engine.runs import Prepared, Run
from jaxsched.errors import InputError
from jaxsched.formats.writing import RESULT_WRITERS
from jaxsched.schedules.result import Result
from jaxsched.sweeps.planning import Order

_CPU_LANES = 64  # of a batch on each device, at most
_GPU_LANES = 1024
_BATCH_SECONDS = 3.0  # on a CPU, where runs take turns; it bounds the work that a kill loses

Ended = tuple[Order, Result | Exception]
_fitting: dict[Hashable, int] = {}


@dataclass
class _Group:
    width: int  # lanes of the compiled program
    fill: int  # how many of them the next batch uses
    waiting: list[tuple[Order, Run]] = field(default_factory=list)


def stored_form(order: Order, outcome: Result | Exception) -> bytes | Exception:
    """A result's file, or an error that can be sent between processes."""
    if isinstance(outcome, InputError):
        return outcome
    if isinstance(outcome, Exception):
        return RuntimeError(f"{type(outcome).__name__}: {outcome}")
    return RESULT_WRITERS[".json"](replace(outcome, command=order.tag[1]))


def _out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error) or "out of memory" in str(error).lower()


class Batcher:
    """It remembers what it learns of each group, so keep one for a whole sweep."""

    def __init__(self) -> None:
        self._devices = jax.local_devices()
        self._on_cpu = self._devices[0].platform == "cpu"
        self._groups: dict[Hashable, _Group] = {}

    def run(self, orders: Iterable[Order]) -> Iterator[Ended]:
        """Each order with its result or error, as it ends. Orders of one problem should be adjacent."""
        prepared = None
        for order in orders:
            try:
                if prepared is None or prepared.problem is not order.problem:
                    prepared = Prepared(order.problem)
                run = Run(prepared, order.algorithm, order.seed, order.budget)
                if (settled := settled_at_once(run)) is None:
                    group = self._group_of(run)
                    group.waiting.append((order, run))
            except Exception as error:  # one run must not end the rest
                yield order, error
                continue
            if settled is not None:
                yield order, settled
            elif len(group.waiting) >= group.fill:
                yield from self._flush(group)
        for group in self._groups.values():
            yield from self._flush(group)

    def _group_of(self, run: Run) -> _Group:
        key = signature(run.search, run.prepared.on_device), run.budget
        if key not in self._groups:
            devices = len(self._devices)
            if self._on_cpu and run.budget.time_limit is not None:
                lanes = 1  # the time limit then means a whole core
            else:
                if key[0] not in _fitting:
                    _fitting[key[0]] = run.lanes_that_fit(self._devices[0])
                lanes = min(_CPU_LANES if self._on_cpu else _GPU_LANES, 2 ** (_fitting[key[0]].bit_length() - 1))
            self._groups[key] = _Group(lanes * devices, devices if self._on_cpu else lanes * devices)
        return self._groups[key]

    def _flush(self, group: _Group) -> Iterator[Ended]:
        batch, group.waiting = group.waiting, []
        yield from self._attempt(group, batch)

    def _attempt(self, group: _Group, batch: list[tuple[Order, Run]]) -> Iterator[Ended]:
        if len(batch) > group.width:
            yield from self._attempt(group, batch[: len(batch) // 2])
            yield from self._attempt(group, batch[len(batch) // 2 :])
        elif batch:
            left: dict[int, Any] = dict(enumerate(batch))
            began, compiling = time.perf_counter(), 0.0
            try:
                for number, result in drive([run for _, run in batch], self._devices[: group.width], width=group.width):
                    compiling += result.compile_seconds
                    yield left.pop(number)[0], result
            except Exception as error:
                yield from self._recover(group, list(left.values()), error)
            else:
                if self._on_cpu:
                    devices, took = len(self._devices), time.perf_counter() - began - compiling
                    fitting = int(len(batch) * _BATCH_SECONDS / max(took, 1e-3)) // devices * devices
                    group.fill = min(group.width, max(devices, fitting))

    def _recover(self, group: _Group, batch: list[tuple[Order, Run]], error: Exception) -> Iterator[Ended]:
        if _out_of_memory(error) and group.width > 1:
            group.width //= 2
            group.fill = min(group.fill, group.width)
            yield from self._attempt(group, batch)
        elif len(batch) == 1:
            yield batch[0][0], error
        else:  # find the run that fails
            yield from self._attempt(group, batch[: len(batch) // 2])
            yield from self._attempt(group, batch[len(batch) // 2 :])
