"""Which of the runs that a sweep asks for are still to do, and what became of the others."""

import warnings
from dataclasses import dataclass, field

import numpy as np

from jaxsched.algorithms import Algorithm, check_fit
from jaxsched.algorithms.protocol import fits, name_of
from jaxsched.engine.budget import Budget
from jaxsched.errors import InputError, located
from jaxsched.formats.options import Options, Reading
from jaxsched.models.trade_off import Objectives
from jaxsched.problems.ticks import Ints
from jaxsched.schedules.columns import ResultColumns
from jaxsched.sweeps import own_code, planning
from jaxsched.sweeps.planning import Order, Source
from jaxsched.sweeps.store import Store, packed
from jaxsched.sweeps.stores.records import Code, Filing, key_for


@dataclass
class SweepOutcome:
    """What one call of `sweep` did."""

    ran: int = 0
    skipped: int = 0  # finished before
    misfits: int = 0  # left out, because the algorithm is for another shop model
    bad_inputs: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    repeats: int = 0  # left out, because this call had already asked for them
    interrupted: bool = False  # by `cancel`, or by a SIGTERM that the program handles


def sendable(error: Exception) -> Exception:
    """An error that can go between processes, and whose message says its kind."""
    return error if isinstance(error, InputError) else RuntimeError(f"{type(error).__name__}: {error}")


def stored_form(order: Order, outcome: ResultColumns | Exception, compact: bool) -> object:
    return sendable(outcome) if isinstance(outcome, Exception) else packed(compact, order.tag, outcome)


@dataclass
class Agenda:
    store: Store
    outcome: SweepOutcome
    algorithms: list[Algorithm]
    seeds: Ints
    budget: Budget
    shard: tuple[int, int]
    device: str
    reading: Reading
    trace: bool
    objectives: Objectives | None = None

    def __post_init__(self) -> None:
        self._distinct = self.seeds[np.sort(np.unique(self.seeds, return_index=True)[1])]
        self._asked: set[tuple[str, str, str]] = set()
        self._digests = own_code.Digests(self.algorithms)
        self._has_warned = False

    def orders_for(self, source: Source, options: Options) -> list[Order]:
        """Each has a `Filing` as its tag."""
        try:
            problem = source.load(options, self.reading, self.objectives)
            fitting = [algorithm for algorithm in self.algorithms if fits(algorithm, problem)]
            if not fitting:
                with located(source):
                    check_fit(self.algorithms[0], problem)
            with located(source):
                budgets = [self.budget.for_run(algorithm, problem) for algorithm in fitting]
            self.store.clear_failure(str(source))
        except InputError as error:
            self.outcome.bad_inputs.append(str(error))
            self.store.add_failure(str(source), str(source), str(error))
            return []
        self.outcome.misfits += (len(self.algorithms) - len(fitting)) * len(self.seeds)
        asked = (
            Order(problem, algorithm, self._distinct, budget, trace=self.trace)
            for algorithm, budget in zip(fitting, budgets, strict=True)
        )
        return [order for order in (self._still_to_do(source, order) for order in asked) if len(order.seeds)]

    def _still_to_do(self, source: Source, order: Order) -> Order:
        recipe = order.problem, order.algorithm, order.budget, self.device
        experiment, name = planning.experiment_of(*recipe), str(order.problem.name or "unnamed")
        filing = Filing(
            experiment, name, name_of(order.algorithm), planning.command_for(source, order, self.reading, self.device)
        )
        seeds = planning.in_shard(experiment, order.seeds, self.shard)
        self.store.clear_failure(_all_seeds(filing, self.shard))
        self.outcome.repeats += len(planning.in_shard(experiment, self.seeds, self.shard)) - len(seeds)
        try:
            filing = filing._replace(code=self._digests.of(order))
        except Exception as error:  # the user's code cannot be traced, so it cannot run
            self.note_failure(order._replace(seeds=seeds, tag=filing), sendable(error))
            return order.with_seeds([])
        if (key := (experiment, name, key_for(filing.code))) in self._asked:
            self.outcome.repeats += len(seeds)
            return order.with_seeds([])
        self._asked.add(key)

        def is_done(code: Code | None, versions: dict[str, str]) -> bool:
            if filing.code and not code:
                self._warn_once()
            return not (filing.code and code) or own_code.is_same(code, versions, filing.code)

        done = self.store.has(filing, seeds, is_done)
        if filing.code and (released := planning.experiment_of(*recipe, as_released=True)) != experiment:
            older = filing._replace(experiment=released)
            done |= self.store.has(older, seeds, lambda code, versions: not code and is_done(code, versions))
        self.outcome.skipped += int(done.sum())
        self.store.reserve(filing, seeds[~done])
        return order._replace(seeds=seeds[~done], tag=filing)

    def _warn_once(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{self.store.folder} has runs of your own code from a release that kept no digest of it. They count "
                "as done; if the code has changed since, use a new folder",
                stacklevel=2,
            )

    def note_failure(self, order: Order, error: Exception) -> None:
        messages = self.outcome.bad_inputs if isinstance(error, InputError) else self.outcome.failures
        filing, seeds = order.tag, order.seeds.tolist()
        messages += (f"{filing.label(seed)}: {error}" for seed in seeds)
        if self.store.is_compact and len(seeds) > 1:  # thousands of runs can share one error
            self.store.add_failure(_all_seeds(filing, self.shard), f"{filing.label(seeds[0])} and others", str(error))
            return
        for seed in seeds:
            self.store.add_failure(self.store.files.identity(filing, seed), filing.label(seed), str(error))


def _all_seeds(filing: Filing, shard: tuple[int, int]) -> str:
    return f"{filing.experiment} {filing.instance} {shard[0]}"
