"""From what a researcher names to the runs that it stands for."""

import itertools
import json
import os
import shlex
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from jaxsched.algorithms import BY_NAME, Algorithm, configured
from jaxsched.algorithms.protocol import AlgorithmLike, name_of
from jaxsched.engine.budget import Budget
from jaxsched.engine.runs import check_seed, parameters_of
from jaxsched.errors import InputError, located, unknown
from jaxsched.formats.options import Options, Reading, with_options
from jaxsched.formats.reading import instances_in, read_with
from jaxsched.models.protocol import released_fingerprint
from jaxsched.models.trade_off import Objectives, TradeOff
from jaxsched.problems.base import Problem, Shop
from jaxsched.problems.flow_shop import RULES
from jaxsched.problems.limits import check_count
from jaxsched.problems.ticks import Ints
from jaxsched.sweeps.stores.records import key_for

_NOT_INSTANCES = (".md", ".rst", ".png", ".svg", ".pdf", ".html", ".py", ".ipynb", ".sh", ".log")

Problems = Problem | str | Path | Iterable[Problem | str | Path]
Algorithms = AlgorithmLike | Iterable[AlgorithmLike]


@dataclass(frozen=True)
class Source:
    """Something that `read` takes, and which instance of it."""

    origin: Problem | str | Path
    instance: str | None = None

    def __str__(self) -> str:
        if not isinstance(self.origin, str | Path):
            return str(getattr(self.origin, "name", "") or "unnamed")
        return str(self.origin) + (f" ({self.instance})" if self.instance else "")

    def own(self, reading: Reading) -> Reading:
        return reading._replace(instance=self.instance or reading.instance)

    def load(self, options: Options, reading: Reading = Reading(), objectives: Objectives | None = None) -> Problem:  # noqa: B008  # it cannot change
        """Each option applies to the shops that have it."""
        problem = self.origin
        if not isinstance(problem, Problem):
            problem = read_with(problem, self.own(reading), Options(), among_many=True)
        with located(self):
            problem = with_options(problem, options.that_fit(problem)) if isinstance(problem, Shop) else problem
            return problem if objectives is None else TradeOff(problem, objectives)


class Order(NamedTuple):
    """Runs that are asked for, which differ only in their seeds."""

    problem: Problem
    algorithm: Algorithm
    seeds: Ints
    budget: Budget
    tag: Any = None  # the caller's own
    trace: bool = False

    def with_seeds(self, seeds: Ints | Sequence[int]) -> "Order":
        return self._replace(seeds=np.asarray(seeds, np.int64))


def taken_from(queue: deque[Order], count: int) -> list[Order]:
    """The first `count` runs, which leave the queue."""
    taken = []
    while queue and count > 0:
        order = queue.popleft()
        if len(order.seeds) > count:
            queue.appendleft(order.with_seeds(order.seeds[count:]))
        taken.append(order.with_seeds(order.seeds[:count]))
        count -= len(order.seeds)
    return taken


def runs_in(orders: Iterable[Order]) -> int:
    return sum(len(order.seeds) for order in orders)


def sources_of(items: Problems, skip: Path | None = None, *, whole: bool = False) -> list[Source]:
    """Folders give their files, and collections their instances unless they stay `whole`."""
    if isinstance(items, str | os.PathLike | Problem | dict) or hasattr(items, "columns") or hasattr(items, "read"):
        items = [cast(Problem, items)]
    sources = []
    for item in items:
        if not isinstance(item, str | os.PathLike):
            sources.append(Source(item))
            continue
        paths = _files_in(Path(item), skip) if os.path.isdir(item) else [Path(item)]
        sources += [Source(path, instance) for path in paths for instance in ([None] if whole else instances_in(path))]
    return sources


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Links are followed, each folder once. A dangling link or a closed folder is listed, for reading to report."""
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    try:
        entries = sorted(folder.iterdir())
    except OSError:
        yield folder
        return
    for path in entries:
        if path.name.startswith((".", "~$")):
            continue
        if os.path.isdir(path):
            yield from _walk(path, seen)
        elif os.path.isfile(path) or not os.path.exists(path):
            yield path


def _files_in(folder: Path, skip: Path | None) -> list[Path]:
    def wanted(path: Path) -> bool:
        return path.suffix.lower() not in _NOT_INSTANCES and path.name not in ("best_known.csv", "README", "LICENSE")

    paths = list(filter(wanted, _walk(folder, {skip.resolve()} if skip else set())))
    if not paths:
        raise InputError(f"{folder}: the folder holds no instance files")
    return paths


def seeds_of(seeds: int | Iterable[int]) -> Ints:
    if not isinstance(seeds, Iterable):
        check_count(seeds, "the number of seeds")
        if seeds > 10**7:
            raise InputError("the number of seeds is past the limit of 10,000,000")
        return np.arange(seeds, dtype=np.int64)
    listed = list(seeds)
    for seed in listed:
        check_seed(seed)
    return np.array([int(seed) for seed in listed], np.int64)


def _listed(values: object) -> list[object]:
    if getattr(values, "ndim", None) == 0 and not isinstance(values, np.generic):
        return [np.asarray(values).item()]
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def algorithm_grid(algorithms: Algorithms, parameters: Mapping[str, object] | None) -> list[Algorithm]:
    """Each algorithm with every combination of the listed values of those parameters that it has."""
    if isinstance(algorithms, str | type | Algorithm):
        algorithms = [algorithms]
    grid = {key: _listed(values) for key, values in (parameters or {}).items()}
    result, known = [], set()
    for algorithm in map(configured, algorithms):
        known |= (own := {field.name for field in fields(algorithm)})
        keys = [key for key in grid if key in own]
        for values in itertools.product(*(grid[key] for key in keys)):
            result.append(configured(algorithm, dict(zip(keys, values, strict=True))))
    for key in sorted(grid.keys() - known):
        raise unknown("parameter", key, sorted(known))
    if not result:
        raise InputError("there is no algorithm to run")
    return result


def experiment_of(
    problem: Problem, algorithm: Algorithm, budget: Budget, device: str, as_released: bool = False
) -> str:
    """What runs of all seeds have in common. Stored sweeps depend on this recipe."""
    fingerprint = released_fingerprint(problem) if as_released else problem.fingerprint
    recipe = [fingerprint, name_of(algorithm), parameters_of(algorithm, as_released=as_released), budget.stated()]
    if device == "gpu" and (budget.seconds is not None or algorithm.widened() is not algorithm):
        recipe.append(device)  # it is then another experiment
    return key_for(*recipe)


def in_shard(experiment: str, seeds: Ints, shard: tuple[int, int]) -> Ints:
    number, count = map(int, shard)
    return seeds if count == 1 else seeds[seeds % count == (number - 1 - int(experiment, 16)) % count]


def check_distinct(algorithms: list[Algorithm]) -> None:
    """Two classes of one name and the same parameters would share their runs."""
    classes: dict[str, type] = {}
    for algorithm in algorithms:
        first = classes.setdefault(key_for(name_of(algorithm), parameters_of(algorithm)), type(algorithm))
        if first is not type(algorithm):
            raise InputError(f"two algorithms are called {name_of(algorithm)!r}; give each a `name` of its own")


def _that_fit(reading: Reading, shop: Shop) -> Reading:
    reading = reading if shop.from_table else reading._replace(columns=None, sheets=None)
    return reading if shop.kind == "job_shop" else reading._replace(start=None, time_unit=None)


def command_for(source: Source, order: Order, reading: Reading, device: str) -> tuple[str, str] | None:
    """The command that repeats a run alone, if there is one: the words before its seed, and those after."""
    problem, algorithm, objectives = order.problem, order.algorithm, None
    if isinstance(problem, TradeOff) and not problem.has_functions:
        objectives, problem = ",".join(problem.names), problem.shop
    if not isinstance(source.origin, Path) or not isinstance(problem, Shop) or type(algorithm) not in BY_NAME.values():
        return None
    options = [
        *sorted(_that_fit(source.own(reading), problem).flags(), key=lambda pair: pair[0] != "--instance"),
        ("--objective", problem.network.objective if problem.objectives else None),
        ("--objectives", objectives),
        ("--algorithm", algorithm.name),
        *(("--param", f"{key}={json.dumps(value)}") for key, value in parameters_of(algorithm).items()),
        ("--device", None if device == "auto" else device),
    ]
    budget = [(f"--{key.replace('_', '-')}", value) for key, value in sorted(order.budget.stated().items())]
    rules = [f"--{rule.replace('_', '-')}" for rule in RULES if getattr(problem.network, rule)]
    before = ["jaxsched", "front" if objectives else "solve", str(source.origin), *_words(options), "--seed"]
    return shlex.join(before), shlex.join([*_words(budget), *rules])


def _words(options: Iterable[tuple[str, object]]) -> list[str]:
    return [str(word) for option in options if option[1] is not None for word in option]
