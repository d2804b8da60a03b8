"""`solve_many`, which returns results, and `sweep`, which stores them and can resume."""

import contextlib
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from jaxsched.algorithms import check_fit
from jaxsched.algorithms.protocol import fits, name_of
from jaxsched.engine.backends import backend_for, check_device
from jaxsched.engine.pacing import Budget
from jaxsched.engine.progress import runs_bar
from jaxsched.engine.signals import catching_interrupt, terminating_as_interrupt
from jaxsched.errors import InputError, located
from jaxsched.formats.files import PathLike
from jaxsched.formats.reading import Options, check_options
from jaxsched.schedules.result import Result
from jaxsched.sweeps import planning
from jaxsched.sweeps.batching import Batcher, stored_form
from jaxsched.sweeps.planning import Order
from jaxsched.sweeps.store import Store


def solve_many(
    problems: Any,
    algorithms: Any = "auto",
    *,
    seeds: int | Iterable[int] = 1,
    time_limit: float | None = None,
    iterations: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    device: str = "auto",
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

    Results are in the order of the problems, then of the algorithms and parameters, then of the seeds.
    """
    budget, listed = Budget(time_limit, iterations), planning.seeds_of(seeds)
    grid = planning.algorithm_grid(algorithms, parameters)
    orders: list[Order] = []
    for source in planning.sources_of(problems):
        problem = source.load(Options())
        for algorithm in grid:
            check_fit(algorithm, problem)
            own = budget.or_default(algorithm)
            orders += [Order(problem, algorithm, seed, own, len(orders) + n) for n, seed in enumerate(listed)]
    results: list[Any] = [None] * len(orders)
    with runs_bar(len(orders), progress) as advance:
        for order, outcome in Batcher(device).run(orders):
            if isinstance(outcome, Exception):
                raise outcome
            results[order.tag] = outcome
            advance(1, 0)
    return results


@dataclass
class SweepOutcome:
    """What one call of `sweep` did."""

    ran: int = 0
    skipped: int = 0  # finished before
    misfits: int = 0  # left out, because the algorithm is for another shop model
    bad_inputs: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    repeats: int = 0  # left out, because this call had already asked for them


def sweep(
    problems: Any,
    output: PathLike,
    algorithms: Any = "auto",
    *,
    seeds: int | Iterable[int] = 1,
    time_limit: float | None = None,
    iterations: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    no_idle: bool = False,
    no_wait: bool = False,
    blocking: bool = False,
    objective: str | None = None,
    format: str | None = None,
    shard: tuple[int, int] = (1, 1),
    ray: str | None = None,
    progress: bool | None = None,
    device: str = "auto",
) -> SweepOutcome:
    """Like `solve_many`, but each run goes to a file in `output`, and finished runs are skipped.

    A bad file or a failed run is recorded, and the rest go on. An algorithm is left out for shops
    that it does not fit. `shard=(i, n)` does the i-th of n parts, from 1. `ray` is the address of a
    Ray cluster, or "local". `format`, `objective` and the flow shops' rules are as in `read`.
    """
    budget, listed = Budget(time_limit, iterations), planning.seeds_of(seeds)
    grid = planning.algorithm_grid(algorithms, parameters)
    if not 1 <= shard[0] <= shard[1]:
        raise InputError(f"the shard must be I/N with I from 1 to N, not {shard[0]}/{shard[1]}")
    planning.check_distinct(grid)
    check_options(format, objective)
    check_device(device)
    if device == "gpu" and ray is None:
        backend_for(device)
    store, outcome = Store(output), SweepOutcome()
    sources = planning.sources_of(problems, skip=store.folder)
    store.create()
    taken = store.finished()
    asked: set[str] = set()
    expected = -(-len(grid) * len(listed) // shard[1])  # runs of a source, until it is read

    def orders(advance: Callable[[int, int], None]) -> Iterator[Order]:
        for source in sources:
            try:
                problem = source.load(Options(no_idle, no_wait, blocking, objective), format)
                fitting = [algorithm for algorithm in grid if fits(algorithm, problem)]
                if not fitting:
                    with located(source):
                        check_fit(grid[0], problem)
                store.clear_failure(str(source))
            except InputError as error:
                outcome.bad_inputs.append(str(error))
                store.add_failure(str(source), str(source), str(error))
                advance(0, expected)
                continue
            outcome.misfits += (len(grid) - len(fitting)) * len(listed)
            new = []
            for algorithm in fitting:
                own = budget.or_default(algorithm)
                for seed, identity in planning.identities(problem, algorithm, own, listed, shard, device):
                    identity = planning.own_identity(identity, name := problem.name or "unnamed", taken)
                    if identity in asked:
                        outcome.repeats += 1
                    elif identity in taken:
                        outcome.skipped += 1
                    else:
                        new.append((Order(problem, algorithm, seed, own), identity))
                    asked.add(identity)
                    taken[identity] = name
            advance(0, expected - len(new))
            for order, identity in new:
                yield order._replace(tag=(identity, planning.command_for(source, order, format, device)))

    try:
        with (
            terminating_as_interrupt(),
            runs_bar(len(sources) * expected, progress) as advance,
            contextlib.closing(_execute(orders(advance), ray, device)) as ended,
        ):
            for order, content in ended:
                label = f"{order.problem.name or 'unnamed'}-{name_of(order.algorithm)}-seed{order.seed}"
                if isinstance(content, Exception):
                    bad_input = isinstance(content, InputError)
                    (outcome.bad_inputs if bad_input else outcome.failures).append(f"{label}: {content}")
                    store.add_failure(order.tag[0], label, str(content))
                else:
                    store.add(order.tag[0], label, content)
                    outcome.ran += 1
                advance(1, 0)
    finally:
        with catching_interrupt():
            store.write_summary()
    return outcome


def _execute(orders: Iterator[Order], ray: str | None, device: str) -> Generator[tuple[Order, bytes | Exception]]:
    first = next(orders, None)
    if first is None:  # nothing to start a backend or a cluster for
        return
    orders = itertools.chain([first], orders)
    if ray is None:
        for order, outcome in Batcher(device).run(orders):
            yield order, stored_form(order, outcome)
    else:
        from jaxsched.sweeps.on_ray import run_on_ray

        yield from run_on_ray(orders, ray, device)
