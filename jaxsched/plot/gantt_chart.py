"""Gantt charts with matplotlib."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from jaxsched.formats.files import PathLike, check_writable, write_atomically
from jaxsched.plot import canvas
from jaxsched.plot.bars import Bars, bars_of
from jaxsched.plot.canvas import COLOURS, INKS, SPELL_COLOURS
from jaxsched.problems.base import Problem
from jaxsched.problems.ticks import Floats
from jaxsched.schedules.result import Result
from jaxsched.schedules.schedule import Schedule

SUFFIXES = (".png", ".svg", ".pdf", ".html")
_MOST_LABELS = 1500
_MOST_OUTLINED = 2500  # beyond it, outlines would hide the colours
_LEAST_LETTERS = 5  # a longer name is cut short, down to this
_FONT = 7


def _size(bars: Bars) -> tuple[float, float]:
    busiest = np.bincount(bars.row).max() / bars.layers.mean()
    return float(np.clip(6 + busiest / 5, 10, 18)), canvas.height_for(int(np.minimum(bars.layers, 3).sum()))


def gantt(
    result: Result | Schedule, by: str = "machine", *, ax: Axes | None = None, problem: Problem | None = None
) -> Axes:
    """A row for each machine, or for each "job". Rework is hatched, and late jobs are outlined.

    `problem` supplies due dates, setups and unused machines for a result that was read from a file.
    """
    bars = bars_of(result, by, problem)
    return _draw(canvas.axes(ax, _size(bars)), bars)


def save_gantt(
    result: Result | Schedule, path: PathLike, by: str = "machine", *, problem: Problem | None = None
) -> None:
    """Write a Gantt chart as .png, .svg or .pdf, or as one .html file with hover and zoom."""
    check_writable(path, SUFFIXES)
    bars = bars_of(result, by, problem)
    if Path(path).suffix.lower() == ".html":
        from jaxsched.plot.web_chart import page

        write_atomically(path, page(bars).encode())
    else:
        canvas.save(_draw(canvas.offscreen(_size(bars)), bars), path)


def _corners(starts: Floats, ends: Floats, low: Floats, high: Floats) -> Any:
    return np.stack([starts, low, starts, high, ends, high, ends, low], axis=1).reshape(-1, 4, 2)


def _draw(ax: Axes, bars: Bars) -> Axes:
    starts, ends = bars.schedule.starts, bars.schedule.ends
    middle, height = bars.spans()
    low, high = middle - height / 2, middle + height / 2
    corners = _corners(starts, ends, low, high)
    colours = np.array(COLOURS)[bars.group % len(COLOURS)].tolist()
    outline = 0.5 if len(starts) <= _MOST_OUTLINED else 0
    ax.add_collection(PolyCollection(corners, facecolors=colours, edgecolors="white", linewidths=outline))
    key: list[tuple[Any, str]] = []
    if len(bars.group_names) <= len(COLOURS):
        key += [(Patch(color=colour), name) for colour, name in zip(COLOURS, bars.group_names, strict=False)]
    marks: list[tuple[Any, str, dict[str, Any]]] = [
        (bars.reworked, "rework (pass 2 on)", {"hatch": "///", "edgecolor": (0, 0, 0, 0.35), "linewidth": 0}),
        (bars.late, "late job", {"edgecolor": "black", "linewidth": 0.3 + 3 * outline}),
    ]
    for marked, name, style in marks:
        if marked.any():
            ax.add_collection(PolyCollection(corners[marked], facecolor="none", **style))
            key.append((Patch(facecolor="white", **style), name))
    for spells in bars.spells:  # thinner than work
        edges = (middle[spells.bar] + side * height[spells.bar] / 4 for side in (-1, 1))
        colour = SPELL_COLOURS[spells.label]
        ax.add_collection(PolyCollection(_corners(spells.starts, spells.ends, *edges), facecolors=colour, linewidths=0))
        key.append((Patch(color=colour), spells.label))
    if bars.dues:
        key.append((ax.plot(list(bars.dues.values()), list(bars.dues), "kD", markersize=5)[0], "due"))
    canvas.label_rows(ax, bars.row_names)
    ax.set_xlim(0, max([ends.max(), *bars.dues.values()]) * 1.01 or 1)
    ax.set_xlabel("time")
    ax.set_title(bars.title, loc="left", fontsize=11, **canvas.literal())
    ax.set_axisbelow(True)
    ax.grid(axis="x", color="0.9")
    if key:
        canvas.legend(ax, *zip(*key, strict=True), outside=True)  # type: ignore[arg-type]
    _label_bars(ax, bars)
    return ax


def _label_bars(ax: Axes, bars: Bars) -> None:
    """Name the bars that have room, with their operation too where that fits."""
    points = 72 / ax.figure.dpi
    (middle, height), schedule = bars.spans(), bars.schedule
    letters = (schedule.ends - schedule.starts) / ax.get_xlim()[1] * ax.bbox.width * points / (0.66 * _FONT)
    lines = height / len(bars.row_names) * ax.bbox.height * points / (1.1 * _FONT)
    fitting = np.flatnonzero((letters >= [min(len(label), _LEAST_LETTERS) for label in bars.labels]) & (lines >= 0.9))
    for bar in fitting.tolist() if len(fitting) <= _MOST_LABELS else ():
        text, operation = canvas.shortened(bars.labels[bar], int(letters[bar])), schedule.operations[bar]
        if lines[bar] >= 2 and len(operation) <= letters[bar] and not operation.startswith(schedule.jobs[bar]):
            text += "\n" + operation
        place = (schedule.starts[bar] + schedule.ends[bar]) / 2, middle[bar]
        ink = INKS[bars.group[bar] % len(INKS)]
        ax.text(
            *place,
            text,
            color=ink,
            fontsize=_FONT,
            ha="center",
            va="center",
            in_layout=False,
            clip_on=True,
            **canvas.literal(),
        )
