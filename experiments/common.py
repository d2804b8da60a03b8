"""Instances, timing and tables for the experiments."""

import contextlib
import csv
import functools
import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jaxsched as js
from experiments.ledger import ROOT, Ledger
from jaxsched import built_in

with resources.files("jaxsched").joinpath("data/best_known.csv").open() as _lines:
    BEST_KNOWN = {row["instance"]: int(row["best_known"]) for row in csv.DictReader(_lines) if not row["variant"]}
MODELS = [f"jaxsched.models.{name.partition('.')[0]}" for name in built_in.MODELS.values()]
KERNELS = ["jaxsched.kernels", "jaxsched.models", *MODELS]
DRIVER = ["jaxsched.engine.driver", "jaxsched.engine.sizing", *MODELS]  # what a search runs on, without any algorithm
WHOLE = ["jaxsched", "jaxsched.cli", *MODELS]
NEEDS_DATA = "Skipped: these public instances must be in the folder given by --data."


@dataclass(frozen=True)
class Context:
    quick: bool
    data: Path | None
    output: Path
    ledger: Ledger
    section: str = ""
    dump: Path | None = None

    def row(self, key: object, modules: Iterable[str], measure: Callable[[], Any] | None) -> Any:
        """A figure that only a change of `modules`, of what they import, or of the machine makes stale."""
        return self.ledger.row(f"{self.section} {key}{' quick' * self.quick}", modules, measure)

    def rows(self, measure: Callable[[Any], Any], cases: Iterable[Any], modules: Iterable[str] = WHOLE) -> list[Any]:
        """One for each case, whose text is its key. The module that measures counts too."""
        modules = [*modules, measure.__module__]
        rows = (self.row(case, modules, functools.partial(measure, case)) for case in cases)
        return [row for row in rows if row is not None]

    def pick(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    def problems(self, names: Iterable[str], **options: Any) -> list[Any]:
        """Taillard's by name, and others from the data folder. Those that are missing are left out."""
        files = {path.stem: path for path in self.data.rglob("*") if path.is_file()} if self.data else {}
        sources = (name if re.fullmatch(r"ta\d+", name) else files.get(name) for name in names)
        return [js.read(source, **options) for source in sources if source]


class Process(NamedTuple):
    seconds: float
    megabytes: float  # peak resident memory


# A child's peak memory starts from its parent's, so a small launcher stands in between.
_LAUNCHER = (
    "import resource, subprocess, sys, time; began = time.perf_counter();"
    "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
    "print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def python(*arguments: Any, **environment: str) -> Process:
    """Run a Python process from start to exit."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=os.environ | environment)
    seconds, peak = map(float, done.stdout.split())
    return Process(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10))


@contextlib.contextmanager
def released(commit: str) -> Iterator[Path | None]:
    """A folder with the package as it was then, if this clone has the commit."""
    archive = subprocess.run(["git", "archive", commit, "jaxsched"], cwd=ROOT, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        if not archive.returncode:
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(folder, filter="data")
        yield None if archive.returncode else Path(folder)


def solve_command(problem: Any, *options: Any, **environment: str) -> tuple[Any, Process]:
    """Solve with the command, as a user would, and check its result."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder) / "shop.json", Path(folder) / "result.json"
        js.write(problem, source)
        process = python("-m", "jaxsched", "solve", source, "--output", target, "--quiet", *options, **environment)
        result = js.read_result(target)
    assert js.check(problem, result) == result.objective
    return result, process


def fastest(functions: Sequence[Callable[[], Any]], rounds: int = 9) -> list[float]:
    """Each function's least time. They take turns, so that all meet the same noise."""
    times: list[list[float]] = [[] for _ in functions]
    for _ in range(rounds + 1):
        for function, own in zip(functions, times, strict=True):
            began = time.perf_counter()
            function()
            own.append(time.perf_counter() - began)
    return [min(own[1:]) for own in times]


def gap(value: float, reference: float) -> float:
    return 100 * (value / reference - 1)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def text(value: Any) -> str:
        return f"{value:.{2 if abs(value) < 1000 else 0}f}" if isinstance(value, float) else str(value)

    return "\n".join("| " + " | ".join(map(text, row)) + " |" for row in (header, ["---"] * len(header), *rows))


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Pin every thread, where the system can."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None

    def pin(chosen: Any) -> None:
        for thread in os.listdir("/proc/self/task") if cores else ():
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread), chosen)

    pin(cores and {min(cores)})
    try:
        yield
    finally:
        pin(cores)
