"""Time and memory around the search: start-up, large shops, sweeps, tables and simulation."""

import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import jaxsched as js
from experiments.common import Context, fastest, python, solve_command, table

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
    rows = []
    for problem in context.pick(problems, problems[:1]):
        samples = []
        for _ in range(context.pick(3, 1)):
            with tempfile.TemporaryDirectory() as cache:
                runs = [solve_command(problem, "--time-limit", 0.2, JAXSCHED_CACHE=cache) for _ in range(2)]
            samples.append(
                [python("-c", _TRIVIAL).seconds, *(process.seconds - result.search_seconds for result, process in runs)]
            )
        trivial, empty, full = map(median, zip(*samples, strict=True))
        rows.append([problem.name, trivial, empty, empty / trivial, full, full / trivial, round(runs[0][1].megabytes)])
    return table(["Instance", "Trivial s", "Empty cache s", "Ratio", "Full cache s", "Ratio", "Peak MB"], rows)


def large(context: Context) -> str:
    """The whole command with an empty cache, from reading the file to writing the checked result."""
    part, rows = context.pick(1, 20), []
    for problem in (
        js.generate.flow_shop(5000 // part, 20),
        js.generate.assembly_flow_shop(10_000 // part, 9, 4, balanced=True),
        js.generate.job_shop(1000 // part, 100, flexibility=2),
        js.generate.reentrant_shop(scale=250 // part),
    ):
        with tempfile.TemporaryDirectory() as cache:
            result, process = solve_command(problem, "--time-limit", 10 / part, JAXSCHED_CACHE=cache)
        rows.append([problem.name, result.search_seconds, process.seconds, round(process.megabytes), 100 * result.gap])
    return table(["Instance", "Search s", "Process s", "Peak MB", "Above bound %"], rows)


def sweeps(context: Context) -> str:
    names, seeds = [f"ta{n:03}" for n in range(11, 21)], context.pick(100, 10)
    problems, rows = [js.read(name) for name in names], []
    for algorithm, iterations in context.pick([("sa", 4), ("sa", 40), ("auto", 2)], [("sa", 4)]):
        results: list[Any] = [None, None]

        def loop(algorithm: str = algorithm, iterations: int = iterations, results: Any = results) -> None:
            results[0] = [
                js.solve(p, algorithm, iterations=iterations, seed=s, progress=False)
                for p in problems
                for s in range(seeds)
            ]

        def batched(algorithm: str = algorithm, iterations: int = iterations, results: Any = results) -> None:
            results[1] = js.solve_many(problems, algorithm, iterations=iterations, seeds=seeds, progress=False)

        alone, together = fastest([loop, batched], 1)
        assert [result.schedule for result in results[0]] == [result.schedule for result in results[1]]
        rows.append([f"{len(results[0]):,} of {algorithm}, {iterations} iterations", alone, together, alone / together])
    sizes = []
    with tempfile.TemporaryDirectory() as folder:
        for number, count in enumerate((1, seeds, 10 * seeds)):  # the first fills the cache
            arguments = (
                "-m",
                "jaxsched",
                "sweep",
                *names,
                "-a",
                "sa",
                "--iterations",
                4,
                "--seeds",
                count,
                "-o",
                Path(folder) / str(number),
            )
            first, again = python(*arguments), python(*arguments)
            sizes.append([f"{10 * count:,}", first.seconds, round(first.megabytes), again.seconds])
    return "\n\n".join(
        [
            table(["Runs on 20x10 shops", "Loop over `solve` s", "`solve_many` s", "Ratio"], rows),
            table(["Runs of `jaxsched sweep`", "Process s", "Peak MB", "Resuming s"], sizes[1:]),
        ]
    )


def tables(context: Context) -> str:
    counts = context.pick((10_000, 100_000), (1000, 10_000))
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{count}.csv" for count in counts]
        for path, count in zip(paths, counts, strict=True):
            lines = (f"J{n // 10},step {n % 10},M{n * 7 % 50},{n % 97}.5" for n in range(count))
            path.write_text("job,operation,machine,time\n" + "\n".join(lines))
        seconds = fastest([lambda path=path: js.read(path) for path in paths], 3)
    return table(
        ["Rows of a routing table", "Reading s", "Ratio"],
        [[f"{c:,}", s, s / seconds[0]] for c, s in zip(counts, seconds, strict=True)],
    )


def simulation(context: Context) -> str:
    problem, rows = js.generate.reentrant_shop(), []
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder) / "shop.json", Path(folder) / "plan.json"
        js.write(problem, paths[0])
        js.write(js.solve(problem, time_limit=1, progress=False), paths[1])
        for count in context.pick((10_000, 100_000), (1000,)):
            process = python("-m", "jaxsched", "simulate", *paths, "--scenarios", count)
            rows.append([f"{count:,}", process.seconds, round(process.megabytes)])
    return table([f"Scenarios of {problem.name}", "Process s", "Peak MB"], rows)
