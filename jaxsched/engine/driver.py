"""The one loop that runs every algorithm: short chunks on the device, and the clock in between."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from jaxsched.engine import programs
from jaxsched.engine.compiler import compiled
from jaxsched.engine.devices import describe
from jaxsched.engine.runs import Budget, Run, Tally
from jaxsched.problems.ticks import Ints, plain
from jaxsched.schedules.result import Improvement, Result

_CHUNK_SECONDS = 0.1  # how soon the search answers the clock and Ctrl-C
_MOST_STEPS = 2**20
_TIME_SLACK = 0.1  # with both budgets, iterations set the pace until time is this far ahead

OnProgress = Callable[[float, float], None]  # the share of the budget spent, and the best objective


@contextlib.contextmanager
def catching_interrupt() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C into a flag. A second one interrupts as usual."""
    pressed = threading.Event()
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield pressed
        return

    def note(*_: Any) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, previous)


def _slots(runs: int, islands: int, width: int, devices: int) -> Ints:
    """Each island's lane, as `[runs, islands]`. They are dealt out to the devices in turn."""
    number = np.arange(runs * islands).reshape(runs, islands)
    return number % devices * (width // devices) + number // devices


def stacked_lanes(runs: Sequence[Run], slots: Ints, width: int) -> programs.Lane:
    lanes = [runs[0].lane(0)] * width  # a spare lane needs some valid shop
    for (number, island), slot in np.ndenumerate(slots):
        lanes[slot] = runs[number].lane(island)
    return jax.tree.map(lambda *leaves: np.array(leaves), *lanes)


def drive(
    runs: Sequence[Run],
    devices: Sequence[Any],
    islands: int = 1,
    width: int = 0,
    *,
    interrupt: threading.Event | None = None,
    on_progress: OnProgress | None = None,
) -> Iterator[tuple[int, Result]]:
    """Search runs of one signature and budget together, and yield each by number as it ends.

    The batch has `width` lanes at least. Spare ones do nothing.
    """
    width = math.ceil(max(width, len(runs) * islands) / len(devices)) * len(devices)
    wide, budget = runs[0].encoding.wide, runs[0].budget
    slots = _slots(len(runs), islands, width, len(devices))
    began = time.perf_counter()
    with jax.enable_x64(wide):
        lanes = stacked_lanes(runs, slots, width)
        executables = compiled(runs[0].search, lanes, devices)
        ready = time.perf_counter()
        lanes = jax.device_put(lanes, programs.lane_sharding(devices))
        states = executables.start(lanes)
    spans = programs.empty_spans(width, states.best.cost.dtype)
    spans.total[:] = budget.iterations or np.inf
    spans.goal[slots] = [[run.goal] for run in runs]
    share = islands / math.ceil(slots.size / len(devices))  # spare lanes take no time
    facts: Any = {"islands": islands, "device": describe(devices[0]), "device_share": share}
    tallies = {n: Tally(run.prepared.seconds, (ready - began) / len(runs), **facts) for n, run in enumerate(runs)}
    head_start = max(run.prepared.seconds for run in runs)
    iteration, count, paused, costs = 0, 0, 0.0, np.full(len(runs), np.inf)
    evaluations, seen = np.zeros(width, np.int64), np.zeros(width, np.uint32)

    while tallies:
        spans.first[:], spans.steps[:] = iteration, 0
        spans.steps[slots[list(tallies)]] = count
        launched = time.perf_counter()
        with jax.enable_x64(wide):
            states, reports = executables.chunk(lanes, states, jax.tree.map(np.copy, spans))
        reports = jax.tree.map(np.asarray, reports)
        returned = time.perf_counter()
        elapsed = returned - ready - paused
        stop = _reason_to_stop(budget, iteration + count, head_start + elapsed, interrupt)
        best = reports.best
        evaluations, seen = evaluations + (best.evaluations - seen), best.evaluations
        settled = (best.cost <= np.maximum(spans.goal, best.bound))[slots].any(1) | best.finished[slots].all(1)
        # Of equally good islands, the one that settled first, however the chunks fell.
        winners = slots[np.arange(len(runs)), np.lexsort((reports.steps[slots], best.cost[slots]))[:, 0]]
        improved, costs = (best.cost[winners] < costs).tolist(), best.cost[winners]

        for number, tally in list(tallies.items()):
            run, own, winner = runs[number], slots[number], winners[number]
            tally.seconds = run.prepared.seconds + elapsed
            tally.iterations = iteration + int(reports.steps[winner])
            if improved[number]:
                _record(tally, run, reports, winner, count, returned - launched)
            if reason := "finished" if settled[number] else stop:
                tally.bound, tally.evaluations = float(best.bound[own].max()), int(evaluations[own].sum())
                del tallies[number]
                yield number, run.result(jax.tree.map(itemgetter(winner), best.genome), reason, tally)
        paused += (time.perf_counter() - returned) if len(runs) > 1 else 0

        iteration += count
        pace = (returned - launched) / count if count else 0.0
        spent = _set_time(spans, budget, head_start + elapsed, pace)
        count = _next_count(budget, iteration, count, pace, head_start + elapsed)
        if on_progress and tallies:
            on_progress(max(spent, iteration / (budget.iterations or math.inf)), costs[0] * runs[0].encoding.unit)


def _reason_to_stop(budget: Budget, iterations: int, seconds: float, interrupt: threading.Event | None) -> str | None:
    if budget.iterations is not None and iterations >= budget.iterations:
        return "iterations"
    if interrupt and interrupt.is_set():
        return "interrupted"
    if budget.time_limit is not None and seconds >= budget.time_limit:
        return "time_limit"
    return None


def _set_time(spans: programs.Span, budget: Budget, seconds: float, pace: float) -> float:
    if not budget.time_limit:
        return 0.0
    slack = 0.0 if budget.iterations is None else _TIME_SLACK
    spans.spent[:] = (seconds / budget.time_limit - slack) / (1 - slack)  # type: ignore[index]
    spans.pace[:] = 0 if slack else pace / budget.time_limit  # type: ignore[index]
    return seconds / budget.time_limit


def _next_count(budget: Budget, iteration: int, last: int, pace: float, seconds: float) -> int:
    """Iterations for the next chunk. It grows slowly, since early iterations may be cheap ones."""
    span = _CHUNK_SECONDS
    if budget.time_limit is not None:
        span = min(span, budget.time_limit / 20, (budget.time_limit - seconds) * 0.7)
    count = min(4 * last, int(span / pace), _MOST_STEPS) if pace else 1
    return max(1, min(count, (budget.iterations or 2**31 - 3) - iteration))


def _record(tally: Tally, run: Run, reports: programs.Report, lane: int, count: int, took: float) -> None:
    """Add a chunk's improvements to the history. Times inside a chunk are interpolated."""
    made, last = int(reports.steps[lane]), math.inf
    for slot, cost in enumerate(reports.log[lane].tolist()):
        if cost < last:
            last, objective = cost, plain(f"{cost * run.encoding.unit:.14g}")
            if not tally.history or objective < tally.history[-1].objective:
                before_end = made - min(made, -(-slot * count // programs.LOG_SLOTS) + 1)
                seconds = tally.seconds - took * before_end / max(made, 1)
                tally.history.append(Improvement(round(seconds, 6), tally.iterations - before_end, objective))
