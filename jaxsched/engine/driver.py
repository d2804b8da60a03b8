"""The one loop that runs every algorithm: start, run a chunk on the device, take stock, stop."""

import functools
import math
from collections.abc import Callable, Iterator
from operator import itemgetter

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsched.algorithms.protocol import is_built_in
from jaxsched.engine.history import Log, Tally
from jaxsched.engine.lanes import Batch, Standings
from jaxsched.engine.pacing import Pacer
from jaxsched.engine.results import Stopped, goal_below
from jaxsched.engine.stopping import Stop
from jaxsched.problems.ticks import Floats, Ints

OnProgress = Callable[[float | None, float], None]  # the share of the budget spent, if it has begun, and the best
Peek = Callable[[float, Callable[[], Stopped]], None]  # the best cost of a batch's one run, and how to get all of it


def drive(
    batch: Batch, stop: Stop, *, on_progress: OnProgress | None = None, peek: Peek | None = None
) -> Iterator[list[tuple[int, Stopped]]]:
    """Search a batch. Whenever runs end, yield them by the number of their part."""
    first = batch.parts[0]
    pacer = Pacer(first.budget, head_start=max(runs.head_start for runs in batch.parts), stop=stop)
    # A run under a time limit has all of the time, with a share of its device. Otherwise it has a share of the time.
    shares_time = len(batch) > 1 and first.budget.seconds is None
    running, log = np.ones(len(batch), bool), Log(len(batch))
    seconds = batch.each([runs.head_start for runs in batch.parts])
    limits = first.budget.iterations, first.budget.evaluations
    batch.start()

    while running.any():
        before = pacer.seconds
        with pacer.next_chunk(batch.most_steps(running)) as chunk:
            standings = batch.advance(chunk, running)
        reason = pacer.reason_to_stop()

        shares = _time_shares(batch, standings.steps, running, shares_time)
        seconds = seconds + shares * (pacer.seconds - before)
        reasons = np.where(standings.spent.astype(bool), standings.spent, reason)  # type: ignore[arg-type]
        reasons[_are_done(batch, standings, running)] = "finished"
        tally = Tally(seconds, standings.iterations, standings.evaluations, standings.cost, standings.bound, reasons)
        log.record(standings.improved, standings.log, chunk.steps, standings.steps, shares * pacer.chunk_seconds, tally)

        if (ended := running & reasons.astype(bool)).any():
            running = running & ~ended
            yield list(_stopped(batch, ended, tally, log, pacer.seconds if shares_time else None))
            log.drop(ended)
        elif peek:
            peek(standings.cost[0].item(), functools.partial(_so_far, batch, tally, log))
        if len(batch) > 1 or peek:  # no run pays for checking and storing another, or for its watcher
            pacer.skip_pause()
        if on_progress and running.any():
            counts = zip((standings.iterations, standings.evaluations), limits, strict=True)
            progress = max(pacer.progress, *(made[0] / (limit or math.inf) for made, limit in counts))
            on_progress(progress, first.encoding.objective_at(float(standings.cost[0])))


def _time_shares(batch: Batch, steps: Ints, running: NDArray[np.bool_], shares_time: bool) -> Floats:
    """What part of a chunk's time counts for each run."""
    work = steps if steps.any() else running * 1
    if shares_time:
        return batch.time_shares(work)
    return np.asarray(work / work.max())  # one that meets its goal has not waited for the others


def _are_done(batch: Batch, standings: Standings, running: NDArray[np.bool_]) -> NDArray[np.bool_]:
    met_goal = standings.met_goal & running
    first = batch.parts[0]
    to_check = not is_built_in(first.search) or first.budget.target is not None
    for number in np.flatnonzero(met_goal).tolist() if to_check else ():
        part = int(np.searchsorted(batch.firsts, number, "right")) - 1
        run, cost = batch.parts[part].part([number - batch.firsts[part]]), standings.cost[number].item()
        if (below := goal_below(run, functools.partial(batch.best_genomes, number), cost)) is not None:
            batch.lower_goal(number, below)
            met_goal[number] = False
    return met_goal | standings.finished


def _so_far(batch: Batch, tally: Tally, log: Log) -> Stopped:
    return next(_stopped(batch, np.ones(1, bool), tally, log, None))[1]


def _stopped(
    batch: Batch, ended: NDArray[np.bool_], tally: Tally, log: Log, batch_seconds: float | None
) -> Iterator[tuple[int, Stopped]]:
    numbers = np.flatnonzero(ended)
    genomes, points = batch.best_genomes(numbers), log.of(ended)
    traces = batch.traces(numbers)
    facts = {
        "compile_seconds": round(batch.compile_seconds / len(batch), 6),
        "batch_seconds": batch_seconds and round(batch_seconds, 6),
        "islands": batch.islands,
        "device": batch.backend.name,
        "device_share": batch.device_share if batch_seconds is None else batch.core_share,
    }
    edges, point_edges = (np.searchsorted(each, batch.firsts) for each in (numbers, points.run))
    for part in np.flatnonzero(np.diff(edges)).tolist():
        own, own_points = slice(*edges[part : part + 2]), points.at(slice(*point_edges[part : part + 2]))
        yield (
            part,
            Stopped(
                batch.parts[part].part(numbers[own] - batch.firsts[part]),
                jax.tree.map(itemgetter(own), genomes),
                tally.at(numbers[own]),
                own_points._replace(run=np.searchsorted(numbers[own], own_points.run)),
                facts,
                traces and traces[own],
            ),
        )
