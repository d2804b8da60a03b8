"""A sweep's tables and plots."""

import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from jaxsched.errors import InputError, located
from jaxsched.formats import sheets
from jaxsched.formats.cells import Table, find_columns, single_columns
from jaxsched.formats.files import PathLike, decode, read_bytes, write_atomically
from jaxsched.formats.schedule_tables import csv_bytes
from jaxsched.sweeps import analysis
from jaxsched.sweeps.analysis import Measured
from jaxsched.sweeps.store import Store

_COLUMNS = {
    "instance": ("instance", "name"),
    "best_known": ("best known", "best", "upper bound", "optimum", "objective"),
}
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
}


class Report(str):
    """Markdown text, which a notebook shows as such."""

    def _repr_markdown_(self) -> str:
        return str(self)


def _best_known(content: bytes) -> dict[str, float]:
    sheet = sheets.from_text(decode(content)[0])
    for number, line in enumerate(sheet.lines[:50]):
        if len(found := find_columns(line, _COLUMNS)) == len(_COLUMNS):
            table = Table(sheet, number)
            names, values = single_columns(table, found).values()
            table.check_widths()
            table.expect_numbers([values])
            return {
                table.name(line, names, "the instance").lower(): table.number(line, values, "the value")
                for line in table.lines
                if table.cell(line, values) is not None
            }
    raise InputError("it needs the columns instance and best_known")


def _text(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.1e}" if 0 < abs(value) < 0.0005 else f"{value:.3f}"


def _markdown(rows: list[list[Any]]) -> str:
    lines = [[re.sub(r"([\\`*|<>\[\]$&]|\b_|_\b)", r"\\\1", _text(value)) for value in row] for row in rows]
    lines.insert(1, ["---"] * len(rows[0]))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _latex(rows: list[list[Any]]) -> str:
    def escaped(value: Any) -> str:
        return re.sub(r"[\\~^<>|&%$#_{}]", lambda found: _LATEX.get(found[0], "\\" + found[0]), _text(value))

    header, *body = (" & ".join(map(escaped, row)) + r" \\" for row in rows)
    columns = "".join("l" if isinstance(value, str) else "r" for value in rows[-1])
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""]
    )


def _convergence(runs: Sequence[Measured]) -> dict[str, tuple[Any, Any]]:
    """Each algorithm's mean gap over time, from when all its runs have a schedule."""
    curves = {}
    for algorithm, own in sorted(analysis.grouped([run for run in runs if run.record.history], "algorithm").items()):
        first = max(1e-4, *(run.record.history[0][0] for run in own))
        grid = np.geomspace(first, max(first * 1.1, *(run.record.search_seconds for run in own)), 100)
        total = np.zeros(len(grid))
        for run in own:
            seconds, _, objectives = np.array(run.record.history).T
            total += run.gap_of(objectives[np.maximum(np.searchsorted(seconds, grid * (1 + 1e-9), "right") - 1, 0)])
        curves[algorithm] = grid, total / len(own)
    return curves


def _profile(runs: Sequence[Measured]) -> dict[str, tuple[Any, Any]]:
    """Dolan and Moré's profile: on what share of its instances each is within a factor of the best."""
    gaps = {
        algorithm: analysis.mean_gaps(own) for algorithm, own in sorted(analysis.grouped(runs, "algorithm").items())
    }
    best = {run.instance: min(own.get(run.instance, np.inf) for own in gaps.values()) for run in runs}
    ratios = {
        name: sorted((100 + gap) / max(100 + best[i], 1e-9) for i, gap in own.items()) for name, own in gaps.items()
    }
    end = max(1.001, *(own[-1] for own in ratios.values()))
    end += (end - 1) / 10
    return {name: ([1, *own, end], np.minimum(np.arange(len(own) + 2) / len(own), 1)) for name, own in ratios.items()}


def report(folder: PathLike, best_known: PathLike | None = None) -> Report:
    """Write tables and plots of a sweep, finished or not, to `folder/report`, and return the text.

    `best_known` is a CSV file with the columns instance and best_known. Other instances are measured
    against published values where jaxsched has them, and else against the sweep's best.
    """
    from jaxsched.plot import canvas, curves

    store, given = Store(folder), {}
    if best_known is not None:
        with located(best_known):
            given = _best_known(read_bytes(Path(best_known)))
    records = [record for _, record in store.records()]
    if not records:
        raise InputError(f"{folder}: no run has finished yet")
    runs = analysis.score(
        records, given, _best_known(resources.files("jaxsched").joinpath("data/best_known.csv").read_bytes())
    )
    tables = {"gaps": analysis.gap_table(runs), "significance": analysis.significance_table(runs)}
    instances = analysis.grouped(runs, "instance")
    known = sum(own[0].known for own in instances.values())
    parts = [
        "# Sweep report",
        f"Runs: {len(runs):,}. Failures: {store.failure_count():,}. Instances: {len(instances):,}, "
        f"of which {known:,} are measured against a best-known value, and the others against their best run here.",
        "## Gaps",
        "Best, mean and spread (the standard deviation) are over an instance's seeds, then averaged over instances. "
        "Device share is the part of one core or GPU that a run had: compare times only at equal shares.",
        _markdown(tables["gaps"]),
    ]
    if len(tables["significance"]) > 1:
        parts += [
            "## Paired tests",
            "Wilcoxon's two-sided signed-rank test on the gaps. A negative difference favours the first algorithm. "
            "A test that is paired by runs says nothing of other instances.",
            _markdown(tables["significance"]),
        ]
    text, target = "\n\n".join(parts) + "\n", store.folder / "report"
    try:
        target.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot make the folder: {error.strerror}") from None
    for name, rows in tables.items():
        write_atomically(target / f"{name}.csv", csv_bytes(rows))
        write_atomically(target / f"{name}.tex", _latex(rows).encode())
    plots = {
        "convergence": (_convergence(runs), "seconds of search", "mean gap, %", "log"),
        "profile": (
            _profile(runs),
            "mean objective, as a multiple of the best algorithm's",
            "share of instances",
            "linear",
        ),
    }
    for name, arguments in plots.items():
        canvas.save(curves.steps(canvas.offscreen(), *arguments), target / f"{name}.png")
    pictures = "\n## Plots\n\n![Convergence](convergence.png)\n\n![Performance profile](profile.png)\n"
    write_atomically(target / "report.md", (text + pictures).encode())
    store.write_summary()
    return Report(text)
