"""From what a researcher names to the runs that it stands for."""

import hashlib
import itertools
import json
import os
import shlex
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from jaxsched.algorithms import BY_NAME, Algorithm, configured
from jaxsched.algorithms.protocol import name_of
from jaxsched.engine.pacing import Budget
from jaxsched.engine.runs import check_seed, parameters_of
from jaxsched.errors import InputError, located, unknown
from jaxsched.formats.reading import Options, instances_in, read, with_options
from jaxsched.problems.base import Problem, Shop
from jaxsched.problems.flow_shop import RULES
from jaxsched.problems.limits import check_count

_NOT_INSTANCES = (".md", ".rst", ".png", ".svg", ".pdf", ".html", ".py", ".ipynb", ".sh", ".log")


@dataclass(frozen=True)
class Source:
    """Something that `read` takes, and which instance of it."""

    origin: Any
    instance: str | None = None

    def __str__(self) -> str:
        if not isinstance(self.origin, str | Path):
            return str(getattr(self.origin, "name", "") or "unnamed")
        return str(self.origin) + (f" ({self.instance})" if self.instance else "")

    def load(self, options: Options, format: str | None = None) -> Problem:
        """Each option applies to the shops that have it."""
        problem = self.origin
        if not isinstance(problem, Problem):
            problem = read(problem, instance=self.instance, format=format)
        if not isinstance(problem, Shop):
            return problem
        with located(self):
            return with_options(problem, options.that_fit(problem))


class Order(NamedTuple):
    """One run that is asked for."""

    problem: Problem
    algorithm: Algorithm
    seed: int
    budget: Budget
    tag: Any = None  # the caller's own


def sources_of(items: Any, skip: Path | None = None) -> list[Source]:
    """Folders give their files, and collections their instances."""
    if isinstance(items, str | os.PathLike | Problem | dict) or hasattr(items, "columns"):
        items = [items]
    sources = []
    for item in items:
        if not isinstance(item, str | os.PathLike):
            sources.append(Source(item))
            continue
        paths = _files_in(Path(item), skip) if os.path.isdir(item) else [Path(item)]
        sources += [Source(path, instance) for path in paths for instance in instances_in(path)]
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


def seeds_of(seeds: int | Iterable[int]) -> list[int]:
    if not isinstance(seeds, Iterable):
        check_count(seeds, "the number of seeds")
        if seeds > 10**7:
            raise InputError("the number of seeds is past the limit of 10,000,000")
        return list(range(seeds))
    listed = list(seeds)
    for seed in listed:
        check_seed(seed)
    return [int(seed) for seed in listed]


def algorithm_grid(algorithms: Any, parameters: Mapping[str, Any] | None) -> list[Algorithm]:
    """Each algorithm with every combination of the listed values of those parameters that it has."""
    if isinstance(algorithms, str | type | Algorithm):
        algorithms = [algorithms]
    grid = {
        key: list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
        for key, values in (parameters or {}).items()
    }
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


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def identities(
    problem: Problem, algorithm: Algorithm, budget: Budget, seeds: list[int], shard: tuple[int, int], device: str
) -> Iterator[tuple[int, str]]:
    """The seeds of this shard, each with its run's identity. Stored sweeps depend on this recipe."""
    recipe: list[Any] = [problem.fingerprint, name_of(algorithm), parameters_of(algorithm), vars(budget)]
    if device == "gpu" and (budget.time_limit is not None or algorithm.widened() is not algorithm):
        recipe.append(device)  # it is then another experiment
    family = _digest(*recipe)
    for seed in seeds:
        if (int(family, 16) + seed) % shard[1] == shard[0] - 1:
            yield seed, _digest(family, seed)


def check_distinct(algorithms: list[Algorithm]) -> None:
    """Two classes of one name and the same parameters would share their runs."""
    classes: dict[str, type] = {}
    for algorithm in algorithms:
        first = classes.setdefault(_digest(name_of(algorithm), parameters_of(algorithm)), type(algorithm))
        if first is not type(algorithm):
            raise InputError(f"two algorithms are called {name_of(algorithm)!r}; give each a `name` of its own")


def own_identity(identity: str, name: str, taken: Mapping[str, str]) -> str:
    """The first name of a shop has the identity of its content. An equal shop under another name gets its own."""
    named = _digest(identity, name)
    return identity if named not in taken and taken.get(identity, name) == name else named


def command_for(source: Source, order: Order, format: str | None, device: str) -> str | None:
    """The command that repeats one run alone, if there is one."""
    problem, algorithm = order.problem, order.algorithm
    if not isinstance(source.origin, Path) or not isinstance(problem, Shop) or type(algorithm) not in BY_NAME.values():
        return None
    options = [
        ("--instance", source.instance),
        ("--format", format),
        ("--objective", problem.network.objective if problem.objectives else None),
        ("--algorithm", algorithm.name),
        *(("--param", f"{key}={json.dumps(value)}") for key, value in parameters_of(algorithm).items()),
        ("--device", None if device == "auto" else device),
        ("--seed", order.seed),
        ("--iterations", order.budget.iterations),
        ("--time-limit", order.budget.time_limit),
    ]
    words = [str(word) for option in options if option[1] is not None for word in option]
    rules = [f"--{rule.replace('_', '-')}" for rule in RULES if getattr(problem.network, rule)]
    return shlex.join(["jaxsched", "solve", str(source.origin), *words, *rules])
