"""What a sweep costs beside its searches: the host's time, beside the release before batches, and disk and memory."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from experiments.common import Context, python, released, table
from experiments.ledger import ROOT

_RELEASE = "4271b3e"
# The shop, what there is one more of, the layout, and the larger size of sweep for this code and for the release.
_CASES = [
    *((shop, "run", "compact", 20_000, 1000) for shop in ("flow", "job")),
    *((shop, "run", "files", 2000, 1000) for shop in ("flow", "job")),
    *((shop, "instance", "compact", 500, 250) for shop in ("flow", "job", "two-stage")),
]


def _marginal(package: Path, *arguments: Any) -> float:
    command = [sys.executable, ROOT / "experiments/sweep_timer.py", *map(str, arguments)]
    return float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(package)}))


def host_time(context: Context) -> str:
    with released(_RELEASE) as release:
        if not release:
            return f"Skipped: this needs a clone that has the commit {_RELEASE}."

        def row(case: tuple[Any, ...]) -> list[Any]:
            shop, grows, layout, *counts = case
            new, old = (count // context.pick(1, 5) for count in counts)
            rounds = [
                (_marginal(release, shop, grows, "files", old), _marginal(ROOT, shop, grows, layout, new))
                for _ in range(context.pick(2, 1))
            ]
            before, now = map(min, zip(*rounds, strict=True))
            return [f"{grows}, {layout}", shop, round(before * 1e6), round(now * 1e6), f"{before / now:.1f}"]

        rows = context.rows(row, context.pick(_CASES, _CASES[:1]))
    return table(["One more", "Shop", f"{_RELEASE} µs", "Now µs", "Ratio"], rows)


def sweep_sizes(context: Context) -> str:
    def row(case: tuple[int, int, str]) -> list[Any]:
        count, iterations, layout = case
        with tempfile.TemporaryDirectory() as folder:
            command = "-m", "jaxsched", "sweep", "ta081", "-a", "sa", "--iterations", iterations
            command += ("--compact",) * (layout == "compact")
            python(*command, "-o", Path(folder) / "warm")
            first, again = (python(*command, "--seeds", count, "-o", Path(folder) / "out") for _ in range(2))
            sizes = [path.stat().st_size for path in Path(folder).glob("out/**/*") if path.is_file()]
        usage = round(sum(sizes) / count), len(sizes), round(first.megabytes)
        return [f"{count:,}", iterations, layout, *usage, first.seconds, again.seconds]

    cases = [(1000, 100, "files"), (1000, 100, "compact"), (10_000, 2, "compact"), (100_000, 2, "compact")]
    header = ["Runs", "Iterations", "Layout", "Bytes a run", "Files", "Peak MB", "Process s", "Resuming s"]
    return table(header, context.rows(row, context.pick(cases, [(100, 2, "compact")])))
