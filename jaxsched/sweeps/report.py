"""A sweep's tables and plots."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from jaxsched.errors import InputError, located, some
from jaxsched.formats.files import FileLike, PathLike, content_of, write_atomically
from jaxsched.formats.reading import file_name
from jaxsched.formats.schedule_tables import csv_bytes
from jaxsched.problems.ticks import Floats
from jaxsched.sweeps import analysis, hypervolumes, ranks, targets
from jaxsched.sweeps.analysis import Measured, Table
from jaxsched.sweeps.ranks import Ranking
from jaxsched.sweeps.references import given_values
from jaxsched.sweeps.store import Store
from jaxsched.sweeps.stores.records import Record, version_of
from jaxsched.sweeps.targets import Arrivals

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

    tables: Mapping[str, Table] = {}  # each with its header first

    def _repr_markdown_(self) -> str:
        return str(self)


def _text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.1e}" if 0 < abs(value) < 0.0005 else f"{value:.3f}"


def _escaped(value: object) -> str:
    return re.sub(r"([\\`*|<>\[\]$&]|\b_|_\b)", r"\\\1", _text(value))


def _markdown(rows: Table) -> str:
    lines = [list(map(_escaped, row)) for row in rows]
    lines.insert(1, ["---"] * len(rows[0]))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _latex(rows: Table) -> str:
    def escaped(value: object) -> str:
        return re.sub(r"[\\~^<>|&%$#_{}]", lambda found: _LATEX.get(found[0], "\\" + found[0]), _text(value))

    header, *body = (" & ".join(map(escaped, row)) + r" \\" for row in rows)
    columns = "".join("l" if isinstance(value, str) else "r" for value in rows[-1])
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""]
    )


def _convergence(runs: Sequence[Measured]) -> dict[str, tuple[Floats, Floats]]:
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


def _profile(runs: Sequence[Measured]) -> dict[str, tuple[Floats, Floats]]:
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
    return {
        name: (np.array([1, *own, end]), np.minimum(np.arange(len(own) + 2) / len(own), 1))
        for name, own in ratios.items()
    }


def _cautions(runs: Sequence[Measured]) -> Iterator[str]:
    if len(versions := Counter(version_of(run.record.versions) or "unknown" for run in runs)) > 1:
        listed = some(f"{version} made {count:,}" for version, count in sorted(versions.items()))
        yield (
            f"**Warning: these runs mix versions of jaxsched, and an algorithm can differ between them: {listed}.** "
            "The summary's column `version` says which is which."
        )
    if names := sorted({run.passed_over for run in runs} - {""}):
        yield (
            f"**The given best-known value names no variant, so the shipped one stands for {_escaped(some(names))}.** "
            "To replace it, add a column `variant`."
        )


def _counts_iterations(record: Record) -> bool:
    return not analysis.is_timed(record) and record.budget.get("evaluations") is None


def _on_ranks(ranking: Ranking) -> str:
    left_out = f" {ranking.left_out:,} more lack some algorithm's runs, and are left out." * bool(ranking.left_out)
    verdict = "differ" if ranking.p < ranks.LEVEL else "are not shown to differ"
    return (
        f"## Mean ranks\n\nOver {ranking.blocks:,} {ranking.unit}, by mean objective; 1 is the best.{left_out} By "
        f"Friedman's test the algorithms {verdict} (chi-square {_text(ranking.statistic)}, p {_text(ranking.p)}). "
        f"Nemenyi's critical difference at {ranks.LEVEL:.0%} is {_text(ranking.critical_difference)}."
    )


def _sections(runs: Sequence[Measured], tables: dict[str, Table], introductions: dict[str, str]) -> list[str]:
    parts = list(_cautions(runs))
    budgets = {
        algorithm: analysis.budget_of(own) for algorithm, own in sorted(analysis.grouped(runs, "algorithm").items())
    }
    if len(set(budgets.values())) > 1:
        parts.append("**The algorithms had different budgets, so this is no comparison at equal effort.**")
    elif len({run.record.algorithm for run in runs}) > 1 and _counts_iterations(runs[0].record):
        parts.append("The budget is in iterations, whose work differs between algorithms: see the seconds.")
    introductions = introductions | {
        "gaps": "## Gaps\n\nBest, mean and spread (the standard deviation) are over an instance's seeds, then "
        "averaged over instances. Under a budget of iterations, seconds are a run's share of its batch's. "
        "Device share is the part of one core or GPU that a run had for its seconds: "
        "compare times only at equal shares.",
        "zeros": "## Instances whose reference is 0\n\nThey have no gap in percent, so the other tables and the plots "
        "leave them out.",
        "significance": "## Paired tests\n\nWilcoxon's two-sided signed-rank test on the gaps. A negative "
        "difference favours the first algorithm. A test that is paired by runs says nothing of other instances.",
    }
    for name, rows in tables.items():
        parts += [introductions[name], _markdown(rows)] if len(rows) > 1 else []
    return parts


def _save_plots(runs: Sequence[Measured], ranking: Ranking | None, arrivals: Arrivals, output: Path) -> str:
    from jaxsched.plot import canvas, curves
    from jaxsched.plot.rank_diagram import rank_diagram

    steps, plots = {}, {}
    if relative := [run for run in runs if run.reference]:
        ratio = "mean objective, as a multiple of the best algorithm's"
        steps["convergence", "Convergence"] = _convergence(relative), "seconds of search", "mean gap, %", "log"
        steps["profile", "Performance profile"] = _profile(relative), ratio, "share of instances", "linear"
    if arrivals:
        shares = targets.curves_of(arrivals, max(run.record.search_seconds for run in runs))
        steps["target", "Time to target"] = shares, "seconds of search", "share of runs at the target", "log"
    for key, arguments in steps.items():
        if arguments[0]:  # fronts have no convergence
            plots[key] = curves.steps(canvas.offscreen(), *arguments)
    if ranking:
        plots["ranks", "Critical difference"] = rank_diagram(ranking.ranks, ranking.critical_difference)
    for (name, _), ax in plots.items():
        canvas.save(ax, output / f"{name}.png")
    return "\n## Plots\n" * bool(plots) + "".join(f"\n![{title}]({name}.png)\n" for name, title in plots)


def report(folder: PathLike, best_known: FileLike | None = None, *, target: float | str | None = None) -> Report:
    """Write tables and plots of a sweep, finished or not, to `folder/report`, and return the text.

    `best_known` is a CSV file with the columns instance and best_known, and perhaps variant. Other instances
    are measured against published values where jaxsched has them, and else against the sweep's best.
    `target` adds the time to reach an objective, or a gap such as "2%". By default it is the sweep's own.
    """
    wanted = None if target is None else targets.target_of(target)
    store = Store(folder)
    with located(name := file_name(best_known), file=name):
        given = {} if best_known is None else given_values(content_of(best_known))
    records = list(store.records())
    if not records:
        raise InputError(f"{folder}: no run has finished yet")
    runs = analysis.score(hypervolumes.by_hypervolume(records), given)
    relative = [run for run in runs if run.reference]
    tables = {
        "gaps": analysis.gap_table(relative),
        "zeros": analysis.zero_table([run for run in runs if not run.reference]),
        "significance": analysis.significance_table(relative),
    }
    introductions = {}
    if any(record.points for record in records):
        tables["fronts"], introductions["fronts"] = hypervolumes.table_of(runs), hypervolumes.INTRODUCTION
    if ranking := ranks.ranking_of(runs):
        tables["ranks"], introductions["ranks"] = ranking.table(), _on_ranks(ranking)
    if arrivals := targets.arrivals_of([run for run in runs if not run.record.points], wanted):
        tables["target"] = targets.table_of(arrivals)
        introductions["target"] = (
            f"## Time to target\n\nUntil a run had {wanted or 'its own target'}, or better. "
            "A median counts the runs that never did."
        )
    instances = analysis.grouped(runs, "instance")
    known = sum(own[0].known for own in instances.values())
    opening = (
        f"Runs: {len(runs):,}. Failures: {store.failure_count():,}. Instances: {len(instances):,}, "
        f"of which {known:,} are measured against a best-known value, and the others against their best run here."
    )
    text = "\n\n".join(["# Sweep report", opening, *_sections(runs, tables, introductions)]) + "\n"
    output = store.folder / "report"
    try:
        output.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{output}: cannot make the folder: {error.strerror}") from None
    for name in ("ranks.csv", "ranks.tex", "ranks.png", "target.csv", "target.tex", "target.png"):
        (output / name).unlink(missing_ok=True)  # an earlier report's would pass for this one's
    for name, rows in tables.items():
        write_atomically(output / f"{name}.csv", csv_bytes(rows))
        write_atomically(output / f"{name}.tex", _latex(rows).encode())
    write_atomically(output / "report.md", (text + _save_plots(runs, ranking, arrivals, output)).encode())
    store.write_summary()
    made = Report(text)
    made.tables = tables
    return made
