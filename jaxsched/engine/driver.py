"""The one loop that runs every algorithm: start, run a chunk on the device, take stock, stop."""

import threading
from collections.abc import Callable, Iterator, Sequence

from jaxsched.engine.backends import Backend
from jaxsched.engine.history import Tally
from jaxsched.engine.lanes import Batch, Standings
from jaxsched.engine.pacing import Chunk, Pacer
from jaxsched.engine.results import really_meets_goal, result_of
from jaxsched.engine.runs import Run
from jaxsched.schedules.result import Result

OnProgress = Callable[[float, float], None]  # the share of the budget spent, and the best objective


def drive(
    runs: Sequence[Run],
    backend: Backend,
    islands: int = 1,
    width: int = 0,
    *,
    interrupt: threading.Event | None = None,
    on_progress: OnProgress | None = None,
) -> Iterator[tuple[int, Result]]:
    """Search runs of one signature and budget together, and yield each by number as it ends."""
    batch = Batch(runs, backend, islands, width)
    pacer = Pacer(runs[0].budget, head_start=max(run.prepared.seconds for run in runs))
    batch.start()
    tallies = {number: batch.tally(number) for number in range(len(runs))}

    while tallies:
        with pacer.next_chunk() as chunk:
            standings = batch.advance(chunk, running=list(tallies))
        stop = pacer.reason_to_stop(interrupted=bool(interrupt and interrupt.is_set()))

        for number in list(tallies):
            reason = "finished" if _is_done(batch, runs[number], standings, number) else stop
            if reason or standings.improved[number]:
                _take_stock(tallies[number], runs[number], standings, number, chunk, pacer)
            if reason:
                yield number, result_of(runs[number], batch.best_genome(number), reason, tallies.pop(number))

        if len(runs) > 1:  # no run pays for checking and storing another
            pacer.skip_pause()
        if on_progress and tallies:
            on_progress(pacer.progress, runs[0].encoding.objective_at(float(standings.cost[0])))


def _is_done(batch: Batch, run: Run, standings: Standings, number: int) -> bool:
    if standings.met_goal[number]:
        if really_meets_goal(run, batch.best_genome(number), standings.cost[number].item()):
            return True
        batch.drop_goal(number)  # the algorithm's cost is not the objective, so the bound says nothing of it
    return bool(standings.finished[number])


def _take_stock(tally: Tally, run: Run, standings: Standings, number: int, chunk: Chunk, pacer: Pacer) -> None:
    steps = int(standings.steps[number])
    tally.seconds = run.prepared.seconds + pacer.seconds
    tally.iterations = chunk.first + steps
    tally.evaluations = int(standings.evaluations[number])
    tally.cost = standings.cost[number].item()
    tally.bound = float(standings.bound[number])
    if standings.improved[number]:
        objectives = [run.encoding.objective_at(cost) for cost in standings.log[number].tolist()]
        tally.record(objectives, steps, chunk.steps, pacer.chunk_seconds)
