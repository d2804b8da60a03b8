"""Time and memory around the search: start-up, large shops, sweeps, tables and simulation."""

import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import jaxsched as js
from experiments.common import Context, fastest, python, released, solve_command, table
from experiments.ledger import ROOT
from jaxsched.formats.schedule_tables import csv_bytes
from jaxsched.formats.workbooks import Page, workbook_of

_FIRST_RELEASE = "f860d28"
_READING = (
    "import sys, time, openpyxl; from jaxsched import read;"
    "began = time.perf_counter(); read(sys.argv[1]); print(time.perf_counter() - began)"
)
_TRIVIAL = "import jax, jax.numpy as jnp; jax.jit(lambda x: x + 1)(jnp.ones(3)).block_until_ready()"


def startup(context: Context) -> str:
    """A whole `solve` command less its search, as a multiple of a trivial JAX program."""
    problems = [
        js.read("ta081"),
        js.generate.assembly_flow_shop(55, 8, 4, balanced=True),
        js.generate.job_shop(25, 20, flexibility=3),
        js.generate.worker_shop(33),
        js.generate.reentrant_shop(),
    ]

    def row(problem: Any) -> list[Any]:
        samples = []
        for _ in range(context.pick(3, 1)):
            with tempfile.TemporaryDirectory() as cache:
                runs = [solve_command(problem, "--time-limit", 0.2, JAXSCHED_CACHE=cache) for _ in range(2)]
            samples.append(
                [python("-c", _TRIVIAL).seconds, *(process.seconds - result.search_seconds for result, process in runs)]
            )
        trivial, empty, full = map(median, zip(*samples, strict=True))
        return [problem.name, trivial, empty, empty / trivial, full, full / trivial, round(runs[0][1].megabytes)]

    rows = context.rows(row, context.pick(problems, problems[:1]))
    return table(["Instance", "Trivial s", "Empty cache s", "Ratio", "Full cache s", "Ratio", "Peak MB"], rows)


def large(context: Context) -> str:
    """The whole command with an empty cache, from reading the file to writing the checked result."""
    part = context.pick(1, 20)
    problems = (
        js.generate.flow_shop(5000 // part, 20),
        js.generate.assembly_flow_shop(10_000 // part, 9, 4, balanced=True),
        js.generate.job_shop(1000 // part, 100, flexibility=2),
        js.generate.reentrant_shop(scale=250 // part),
    )

    def row(problem: Any) -> list[Any]:
        with tempfile.TemporaryDirectory() as cache:
            result, process = solve_command(problem, "--time-limit", 10 / part, JAXSCHED_CACHE=cache)
        return [problem.name, result.search_seconds, process.seconds, round(process.megabytes), 100 * result.gap]

    rows = context.rows(row, problems)
    return table(["Instance", "Search s", "Process s", "Peak MB", "Above bound %"], rows)


def sweeps(context: Context) -> str:
    problems, seeds = [js.read(f"ta{n:03}") for n in range(11, 21)], context.pick(100, 10)

    def row(case: tuple[str, int]) -> list[Any]:
        algorithm, iterations = case
        options, results = {"iterations": iterations, "progress": False}, [[], []]

        def loop() -> None:
            results[0] = [js.solve(p, algorithm, seed=s, **options) for p in problems for s in range(seeds)]

        def batched() -> None:
            results[1] = js.solve_many(problems, algorithm, seeds=seeds, **options)

        alone, together = fastest([loop, batched], 1)
        assert [result.schedule for result in results[0]] == [result.schedule for result in results[1]]
        return [f"{len(results[0]):,} of {algorithm}, {iterations} iterations", alone, together, alone / together]

    rows = context.rows(row, context.pick([("sa", 4), ("sa", 40), ("auto", 2)], [("sa", 4)]))
    return table(["Runs on 20x10 shops", "Loop over `solve` s", "`solve_many` s", "Ratio"], rows)


def _reading_seconds(package: Path, path: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", _READING, path], cwd=package))


def tables(context: Context) -> str:
    """Beside the first release, whose reader knew little more than the four columns."""
    with released(_FIRST_RELEASE) as release:
        if not release:
            return f"Skipped: this needs a clone that has the commit {_FIRST_RELEASE}."

        def row(case: tuple[int, str]) -> list[Any]:
            count, suffix = case
            header, path = ["job", "operation", "machine", "time"], release / f"table.{suffix}"
            rows = [[f"J{n // 10}", f"step {n % 10}", f"M{n * 7 % 50}", n % 97 + 0.5] for n in range(count)]
            path.write_bytes(
                csv_bytes([header, *rows]) if suffix == "csv" else workbook_of({"Routings": Page(header, rows)})
            )
            old, new = np.min(
                [[_reading_seconds(each, path) for each in (release, ROOT)] for _ in range(3)], 0
            ).tolist()
            return [f"{count:,}", suffix, old, new, new / old]

        cases = context.pick([(20_000, "csv"), (20_000, "xlsx"), (100_000, "csv")], [(1000, "csv")])
        found = context.rows(row, cases, ["jaxsched.formats.reading"])
    return table(["Rows of a routing table", "As", "First release s", "Now s", "Ratio"], found)


def simulation(context: Context) -> str:
    problem = js.generate.reentrant_shop()

    def row(count: int) -> list[Any]:
        with tempfile.TemporaryDirectory() as folder:
            paths = Path(folder) / "shop.json", Path(folder) / "plan.json"
            js.write(problem, paths[0])
            js.write(js.solve(problem, time_limit=1, progress=False), paths[1])
            process = python("-m", "jaxsched", "simulate", *paths, "--scenarios", count)
        return [f"{count:,}", process.seconds, round(process.megabytes)]

    rows = context.rows(row, context.pick((10_000, 100_000), (1000,)), ["jaxsched.engine.simulate"])
    return table([f"Scenarios of {problem.name}", "Process s", "Peak MB"], rows)
