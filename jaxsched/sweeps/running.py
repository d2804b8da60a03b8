"""`solve_many`, which returns results, and `sweep`, which stores them and can resume."""

import contextlib
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from datetime import date

import numpy as np

from jaxsched.algorithms import check_fit
from jaxsched.algorithms.protocol import name_of
from jaxsched.engine.backends import backend_for, check_device, refuse_a_fork
from jaxsched.engine.budget import Budget
from jaxsched.engine.progress import runs_bar
from jaxsched.engine.runs import refuse_without_jit
from jaxsched.engine.stopping import Cancel, Outrun, Signals, exit_if_terminated, give_way, stopping
from jaxsched.errors import InputError, ScheduleError
from jaxsched.formats.files import PathLike
from jaxsched.formats.options import Options, Reading, check_options
from jaxsched.formats.tables.account import Names
from jaxsched.models.trade_off import Objectives, listed_objectives
from jaxsched.schedules.result import Result
from jaxsched.sweeps import planning
from jaxsched.sweeps.agenda import Agenda, SweepOutcome, stored_form
from jaxsched.sweeps.batching import Batcher
from jaxsched.sweeps.planning import Algorithms, Order, Problems
from jaxsched.sweeps.store import Store
from jaxsched.sweeps.stores.records import Filing


def solve_many(
    problems: Problems,
    algorithms: Algorithms = "auto",
    *,
    seeds: int | Iterable[int] = 1,
    time_limit: float | None = None,
    iterations: int | None = None,
    parameters: Mapping[str, object] | None = None,
    progress: bool | None = None,
    device: str = "auto",
    evaluations: int | None = None,
    target: float | None = None,
    time_limit_per_operation: float | None = None,
    trace: bool = False,
    cancel: Cancel | None = None,
) -> list[Result]:
    """Solve every problem with every algorithm and seed, in batches on all devices.

    Args:
        problems: Problems, or anything that `read` takes, or folders.
        algorithms: One name or parameter object, or several.
        seeds: The seeds, or how many of them from 0.
        time_limit: For each run. On a CPU a run has one core; on a GPU its batch shares one.
        iterations: For each run. The results are then those of `solve`, whatever the batches.
        parameters: By name, a value or a list of values. Every combination is run.
        progress: Whether to show a bar on standard error. By default, if that is a terminal.
        device: "cpu", "gpu" or "auto", which takes a GPU only for batches wide enough to fill it.
        evaluations, target, time_limit_per_operation, trace: For each run, as in `solve`.
        cancel: Once it is set, every run returns its best plan so far, or the one that it would start from.

    Results are in the order of the problems, then of the algorithms and parameters, then of the seeds.
    """
    exit_if_terminated()
    refuse_a_fork()
    budget = Budget(time_limit, iterations, evaluations, target, time_limit_per_operation)
    listed = planning.seeds_of(seeds)
    grid = planning.algorithm_grid(algorithms, parameters)
    distinct = np.unique(listed)
    orders: list[Order] = []
    for source in planning.sources_of(problems):
        problem = source.load(Options())
        for algorithm in grid:
            check_fit(algorithm, problem)
            refuse_without_jit(algorithm, problem)
            orders.append(Order(problem, algorithm, distinct, budget.for_run(algorithm, problem), len(orders), trace))
    found: list[dict[int, Result]] = [{} for _ in orders]
    with (
        runs_bar(planning.runs_in(orders), progress) as advance,
        stopping(cancel, signals=Signals.AS_USUAL),
        contextlib.closing(Batcher(device, answers_all=True).run(orders if len(listed) else [])) as batches,
    ):
        for order, outcome in itertools.chain.from_iterable(batches):
            if isinstance(outcome, ScheduleError):
                raise ScheduleError(f"{_label(order)}: {outcome}") from outcome
            if isinstance(outcome, Exception):
                outcome.add_note(f"in the run {_label(order)}")
                raise outcome
            found[order.tag].update(zip(order.seeds.tolist(), outcome, strict=True))
            advance(len(outcome), 0)
    return [own[seed] for own in found for seed in listed.tolist()]


def _label(order: Order) -> str:
    return Filing("", order.problem.name or "unnamed", name_of(order.algorithm)).label(order.seeds[0])


def sweep(
    problems: Problems,
    output: PathLike,
    algorithms: Algorithms = "auto",
    *,
    seeds: int | Iterable[int] = 1,
    time_limit: float | None = None,
    iterations: int | None = None,
    parameters: Mapping[str, object] | None = None,
    no_idle: bool = False,
    no_wait: bool = False,
    blocking: bool = False,
    objective: str | None = None,
    format: str | None = None,
    shard: tuple[int, int] = (1, 1),
    ray: str | None = None,
    progress: bool | None = None,
    device: str = "auto",
    compact: bool = False,
    evaluations: int | None = None,
    target: float | None = None,
    time_limit_per_operation: float | None = None,
    trace: bool = False,
    cancel: Cancel | None = None,
    instance: str | int | None = None,
    encoding: str | None = None,
    start: str | date | None = None,
    columns: Names | None = None,
    sheets: Names | None = None,
    time_unit: str | None = None,
    dates: str | None = None,
    objectives: Objectives | None = None,
) -> SweepOutcome:
    """Like `solve_many`, but each run goes to a file in `output`, and finished runs are skipped.

    A bad file or a failed run is recorded, and the rest go on. An algorithm is left out for shops
    that it does not fit. `shard=(i, n)` does the i-th of n parts, from 1. `ray` is the address of a
    Ray cluster, or "local". All of `read`'s arguments apply to the files that have a use for them.
    With `compact`, the runs go to a few Parquet files. `read_sweep` opens either kind of folder.
    With `objectives`, each run searches for a front, as `solve_front` does.
    After `cancel`, the runs that were not finished are left for the next call.
    """
    exit_if_terminated()
    refuse_a_fork()
    budget = Budget(time_limit, iterations, evaluations, target, time_limit_per_operation)
    listed = planning.seeds_of(seeds)
    grid = planning.algorithm_grid(algorithms, parameters)
    if not 1 <= shard[0] <= shard[1]:
        raise InputError(f"the shard must be I/N with I from 1 to N, not {shard[0]}/{shard[1]}")
    planning.check_distinct(grid)
    for algorithm in grid:
        budget.check_fit(algorithm)
    check_options(format, objective)
    objectives = None if objectives is None else listed_objectives(objectives)
    if objectives and target is not None:
        raise InputError("a front has several objectives, so it takes no target")
    reading = Reading(format, instance, encoding, start, columns, sheets, time_unit, dates)
    reading.account()  # which checks them
    check_device(device)
    if device == "gpu" and ray is None:
        backend_for(device)
    store, outcome = Store(output, compact), SweepOutcome()
    sources = planning.sources_of(problems, skip=store.folder, whole=instance is not None)
    store.open()
    agenda = Agenda(store, outcome, grid, listed, budget, shard, device, reading, bool(trace), objectives)
    options, expected = Options(no_idle, no_wait, blocking, objective), -(-len(grid) * len(listed) // shard[1])

    def orders(advance: Callable[[int, int], None]) -> Iterator[Order]:
        for source in sources:
            give_way()
            new = agenda.orders_for(source, options)
            advance(0, expected - planning.runs_in(new))
            yield from new

    try:
        with (
            stopping(cancel, signals=Signals.UNWIND),
            runs_bar(len(sources) * expected, progress) as advance,
            contextlib.closing(_execute(orders(advance), ray, device, store.is_compact)) as batches,
        ):
            for ended in batches:
                done = [(order, content) for order, content in ended if not isinstance(content, Exception)]
                store.add([(order.problem, order.tag, order.seeds, content) for order, content in done])
                outcome.ran += planning.runs_in(order for order, _ in done)
                for order, content in ended:
                    if isinstance(content, Exception):
                        agenda.note_failure(order, content)
                advance(planning.runs_in(order for order, _ in ended), 0)
    except Outrun:
        outcome.interrupted = True
    finally:
        with stopping():  # a second signal must not cost the summary
            store.write_summary()
    return outcome


def _execute(
    orders: Iterator[Order], ray: str | None, device: str, compact: bool
) -> Generator[list[tuple[Order, object]]]:
    """Runs as they end, each with what the store takes or with its error."""
    first = next(orders, None)
    if first is None:  # nothing to start a backend or a cluster for
        return
    orders = itertools.chain([first], orders)
    if ray is None:
        with contextlib.closing(Batcher(device).run(orders)) as batches:
            for ended in batches:
                yield [(order, stored_form(order, outcome, compact)) for order, outcome in ended]
    else:
        from jaxsched.sweeps.on_ray import run_on_ray

        yield from run_on_ray(orders, ray, device, compact)
