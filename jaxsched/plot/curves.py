"""Convergence, traces, machine load, and the distribution of simulated costs."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes

from jaxsched.errors import InputError, unknown
from jaxsched.plot import canvas
from jaxsched.plot.bars import bars_of
from jaxsched.plot.canvas import COLOURS
from jaxsched.problems.ticks import Floats
from jaxsched.schedules.figures import loads_of
from jaxsched.schedules.result import Result
from jaxsched.schedules.schedule import Schedule
from jaxsched.schedules.simulation import Simulation

_DASHES = ("-", "--", "-.", ":")
_COSTS = ("best", "mean")

T = TypeVar("T")


def by_names(values: T | Sequence[T] | Mapping[str, T], name: Callable[[T], str]) -> dict[str, T]:
    if isinstance(values, Mapping):
        return dict(values)
    listed: list[T] = list(values) if isinstance(values, Sequence) else [values]
    names = [name(value) for value in listed]
    return {
        f"{n} #{i}" if names.count(n) > 1 else n: value
        for i, (n, value) in enumerate(zip(names, listed, strict=True), 1)
    }


def steps(
    ax: Axes,
    curves: Mapping[str, tuple[Floats, Floats]],
    xlabel: str,
    ylabel: str,
    xscale: str,
    level: float | None = None,
) -> Axes:
    """Named step curves, and a lower bound at `level`."""
    styles = zip(itertools.cycle(COLOURS[:6] + COLOURS[7:]), itertools.cycle(_DASHES), strict=False)
    lines = [
        ax.step(*points, where="post", color=colour, linestyle=dashes, linewidth=1.8)[0]
        for points, (colour, dashes) in zip(curves.values(), styles, strict=False)
    ]
    labels = list(curves)
    if level is not None and level > -np.inf:
        lines.append(ax.axhline(level, color="black", linestyle=":", linewidth=1))
        labels.append("lower bound")
    ax.set(xlabel=xlabel, ylabel=ylabel, xscale=xscale)
    ax.spines[["top", "right"]].set_visible(False)
    canvas.legend(ax, lines, labels, outside=len(lines) > 6)
    return ax


def convergence(
    results: Result | Sequence[Result] | Mapping[str, Result], x: str = "seconds", *, ax: Axes | None = None
) -> Axes:
    """The best objective over "seconds" or "iterations", against the bound, for runs of one problem."""
    if x not in ("seconds", "iterations"):
        raise unknown("axis", x, ("seconds", "iterations"))
    named, curves = by_names(results, lambda result: result.algorithm), {}
    for name, result in named.items():
        last = result.history[-1].objective if result.history else result.objective
        points = np.array([*result.history, (result.search_seconds, result.iterations, last)])
        curves[name] = points[:, int(x == "iterations")], points[:, 2]
    first, bound = next(iter(named.values())), max(result.lower_bound for result in named.values())
    ax = steps(canvas.axes(ax), curves, x, (first.objective_name or "objective").replace("_", " "), "linear", bound)
    canvas.set_title(ax, canvas.shortened(first.instance))
    return ax


def trace(
    results: Result | Sequence[Result] | Mapping[str, Result],
    entries: str | Sequence[str] | None = None,
    x: str = "iterations",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Entries of traced runs, over "iterations" or "evaluations".

    By default `best` and `mean` share a panel, each other entry gets its own below, and the top one is returned.
    Those that are named, or `best` and `mean` if `ax` is given, are drawn together.
    """
    if x not in ("iterations", "evaluations"):
        raise unknown("axis", x, ("iterations", "evaluations"))
    named, traces = by_names(results, lambda result: result.algorithm), {}
    for name, result in named.items():
        if result.trace is None:
            raise InputError(f"{name} has no trace; solve it with trace=True")
        traces[name] = result.trace
    known = [key for key in dict.fromkeys(itertools.chain(*traces.values())) if key not in ("iteration", "evaluations")]
    panels = [[entries] if isinstance(entries, str) else list(entries or (key for key in known if key in _COSTS))]
    for key in (key for key in panels[0] if key not in known):
        raise unknown("entry", key, known)
    panels += [] if entries or ax else [[key] for key in known if key not in _COSTS]
    top, first = canvas.axes(ax, (8, 3 + 1.4 * len(panels))), next(iter(named.values()))
    grid = top.figure.add_gridspec(len(panels), height_ratios=[3] + [1] * (len(panels) - 1))
    if len(panels) > 1:
        top.set_subplotspec(grid[0])
    for place, keys in enumerate(panels):
        panel, lines = top.figure.add_subplot(grid[place], sharex=top) if place else top, {}
        for (name, own), colour in zip(traces.items(), itertools.cycle(COLOURS), strict=False):
            along = own["iteration" if x == "iterations" else x]
            for key, dashes in zip(keys, itertools.cycle(_DASHES), strict=False):
                if key in own:
                    (lines[f"{name}: {key}"],) = panel.plot(
                        along, own[key], color=colour, linestyle=dashes, linewidth=1.2
                    )
        label = (first.objective_name or "objective").replace("_", " ") if set(keys) <= {*_COSTS} else ", ".join(keys)
        panel.set_ylabel(label, **canvas.literal())
        panel.set_xlabel(x if place == len(panels) - 1 else "")
        panel.spines[["top", "right"]].set_visible(False)
        if not place:
            canvas.legend(panel, list(lines.values()), list(lines), outside=len(lines) > 6)
    canvas.set_title(top, canvas.shortened(first.instance))
    return top


def machine_load(result: Result | Schedule, *, ax: Axes | None = None) -> Axes:
    """The share of the schedule's length for which each machine is busy. In a plant, that of its working time."""
    bars = bars_of(result)
    schedule, rows = bars.schedule, len(bars.row_names)
    busy = 100 * np.bincount(bars.row, schedule.ends - schedule.starts, rows) / (schedule.ends.max() or 1)
    shop = result.problem.built_in_shop if isinstance(result, Result) and result.problem else None
    if plant := shop and shop.network.is_plant and loads_of(shop.network, schedule):
        busy[: len(plant)] = [0 if load.unlimited else 100 * load.share for load in plant]
    ax = canvas.axes(ax, (8, canvas.height_for(rows)))
    drawn = ax.barh(range(rows), busy, color=COLOURS[0])
    if rows <= 60:
        ax.bar_label(drawn, fmt="%.0f%%", padding=3, fontsize=8)
    canvas.label_rows(ax, bars.row_names)
    ax.set(xlim=(0, 106), xlabel="busy, % of " + ("its working time" if plant else "the schedule's length"))
    canvas.set_title(ax, bars.title, fontsize=11)
    return ax


def distribution(simulations: Simulation | Mapping[str, Simulation], *, ax: Axes | None = None) -> Axes:
    """Histograms of simulated costs, each with its mean and its planned cost."""
    named, ax = by_names(simulations, lambda _: "simulated"), canvas.axes(ax)
    low = min(each.costs.min() for each in named.values())
    edges = np.linspace(low, max(low * 1.001 + 1e-9, *(each.costs.max() for each in named.values())), 61)
    handles, labels = [], []
    for (name, each), colour in zip(named.items(), itertools.cycle(COLOURS), strict=False):
        shares = 100 * np.histogram(each.costs, edges)[0] / each.scenarios
        ax.stairs(shares, edges, color=colour, fill=True, alpha=0.2)
        handles += [
            ax.stairs(shares, edges, color=colour, linewidth=1.5),
            ax.axvline(each.planned, color=colour, linestyle=":"),
        ]
        ax.axvline(each.mean, color=colour)
        labels += [f"{name}: mean {each.mean:.5g}, 90% below {each.p90:.5g}", f"planned {each.planned:.5g}"]
    ax.set(xlabel=next(iter(named.values())).objective_words, ylabel="scenarios, %")
    ax.spines[["top", "right"]].set_visible(False)
    canvas.legend(ax, handles, labels)
    return ax
