"""The one loop that runs every algorithm: start, run a chunk on the device, take stock, stop."""

import threading
from collections.abc import Callable, Iterator
from operator import itemgetter

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsched.algorithms.protocol import is_built_in
from jaxsched.engine.history import Log, Tally
from jaxsched.engine.lanes import Batch, Standings
from jaxsched.engine.pacing import Pacer
from jaxsched.engine.results import Stopped, really_meets_goal

OnProgress = Callable[[float, float], None]  # the share of the budget spent, and the best objective


def drive(
    batch: Batch, *, interrupt: threading.Event | None = None, on_progress: OnProgress | None = None
) -> Iterator[list[tuple[int, Stopped]]]:
    """Search a batch. Whenever runs end, yield them by the number of their part."""
    first = batch.parts[0]
    pacer = Pacer(first.budget, head_start=max(runs.head_start for runs in batch.parts))
    # A run under a time limit has all of the time, with a share of its device. Otherwise it has a share of the time.
    shares_time = len(batch) > 1 and first.budget.time_limit is None
    running, log = np.ones(len(batch), bool), Log(len(batch))
    seconds = batch.each([runs.head_start for runs in batch.parts])
    batch.start()

    while running.any():
        before = pacer.seconds
        with pacer.next_chunk() as chunk:
            standings = batch.advance(chunk, running)
        stop = pacer.reason_to_stop(interrupted=bool(interrupt and interrupt.is_set()))

        shares = batch.time_shares(standings.steps if chunk.steps else running * 1) if shares_time else running
        seconds = seconds + shares * (pacer.seconds - before)
        done = _are_done(batch, standings, running)
        reasons = np.array([stop, "finished"], object)[done * 1]
        tally = Tally(
            seconds, chunk.first + standings.steps, standings.evaluations, standings.cost, standings.bound, reasons
        )
        log.record(standings.improved, standings.log, chunk.steps, standings.steps, shares * pacer.chunk_seconds, tally)

        if (ended := running & (done | bool(stop))).any():
            running = running & ~ended
            yield list(_stopped(batch, ended, tally, log, pacer.seconds if shares_time else None))
        if len(batch) > 1:  # no run pays for checking and storing another
            pacer.skip_pause()
        if on_progress and running.any():
            on_progress(pacer.progress, first.encoding.objective_at(float(standings.cost[0])))


def _are_done(batch: Batch, standings: Standings, running: NDArray[np.bool_]) -> NDArray[np.bool_]:
    met_goal = standings.met_goal & running
    for number in () if is_built_in(batch.parts[0].search) else np.flatnonzero(met_goal).tolist():
        part = int(np.searchsorted(batch.firsts, number, "right")) - 1
        run = batch.parts[part].part([number - batch.firsts[part]])
        if not really_meets_goal(run, batch.best_genomes(number), standings.cost[number].item()):
            batch.drop_goal(number)  # the algorithm's cost is not the objective, so the bound says nothing of it
            met_goal[number] = False
    return met_goal | standings.finished


def _stopped(
    batch: Batch, ended: NDArray[np.bool_], tally: Tally, log: Log, batch_seconds: float | None
) -> Iterator[tuple[int, Stopped]]:
    numbers = np.flatnonzero(ended)
    genomes, points = batch.best_genomes(numbers), log.take(ended)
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
            ),
        )
