"""Gantt charts with matplotlib."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import Locator

from jaxsched.formats.files import PathLike, check_writable, write_atomically
from jaxsched.plot import canvas
from jaxsched.plot.bars import Bars, bars_of
from jaxsched.plot.canvas import CLOSED_COLOUR, COLOURS, INKS, NOW_COLOUR, SPELL_COLOURS
from jaxsched.plot.page import page
from jaxsched.problems.base import Problem
from jaxsched.problems.ticks import Floats
from jaxsched.problems.wall_clock import WallClock
from jaxsched.schedules.checker import shop_of
from jaxsched.schedules.result import Result, with_chances
from jaxsched.schedules.schedule import Schedule
from jaxsched.schedules.simulation import Simulation

SUFFIXES = (".png", ".svg", ".pdf", ".html")
_MOST_LABELS = 1500
_MOST_OUTLINED = 2500  # beyond it, outlines would hide the colours
_LEAST_LETTERS = 5  # a longer name is cut short, down to this
_FONT = 7
_STEPS = [timedelta(minutes=n) for n in (1, 5, 15, 30, 60, 120, 180, 360, 720)] + [
    timedelta(days=n) for n in (1, 2, 7, 14, 28, 91)
]


def _size(bars: Bars) -> tuple[float, float]:
    busiest = np.bincount(bars.row).max() / bars.layers.mean()
    return float(np.clip(6 + busiest / 5, 10, 18)), canvas.height_for(int(np.minimum(bars.layers, 3).sum()))


def gantt(
    result: Result | Schedule, by: str = "machine", *, ax: Axes | None = None, problem: Problem | None = None
) -> Axes:
    """A row for each machine, or for each "job". Rework is hatched, and late jobs are outlined.

    `problem` supplies due dates, setups, calendars and unused machines for a result that was read from a file.
    """
    bars = bars_of(result, by, problem)
    return _draw(canvas.axes(ax, _size(bars)), bars)


def save_gantt(
    result: Result | Schedule | Simulation, path: PathLike, by: str = "machine", *, problem: Problem | None = None
) -> None:
    """Write a Gantt chart as .png, .svg or .pdf, or as one .html page with search, zoom and each order's story."""
    check_writable(path, SUFFIXES)
    result = with_chances(result) if isinstance(result, Simulation) else result
    if Path(path).suffix.lower() != ".html":
        bars = bars_of(result, by, problem)
        canvas.save(_draw(canvas.offscreen(_size(bars)), bars), path)
        return
    bars, found = (
        bars_of(result, "machine" if by == "job" else by, problem),
        result if isinstance(result, Result) else None,
    )
    problem = problem or (found.problem if found else None)
    shop = problem.built_in_shop if problem else None
    write_atomically(path, page(bars, by, shop and shop_of(shop, bars.schedule), found).encode())


def _corners(starts: Floats, ends: Floats, low: np.ndarray, high: np.ndarray) -> Any:
    return np.stack([starts, low, starts, high, ends, high, ends, low], axis=1).reshape(-1, 4, 2)


class _Dates(Locator):
    """Ticks at round dates, on an axis that still counts the shop's time units."""

    def __init__(self, clock: WallClock) -> None:
        self._clock = clock

    def __call__(self) -> Sequence[float]:
        first, last = sorted(map(self._clock.at, self.axis.get_view_interval()))  # type: ignore[union-attr]
        step = next((step for step in _STEPS if (last - first) / step <= 14), (last - first) / 10)
        ticks = range(-((datetime.min - first) // step), (last - datetime.min) // step + 1)  # that day was a Monday
        return [self._clock.time_of(datetime.min + tick * step) for tick in ticks]


def _date_label(clock: WallClock, time: float) -> str:
    moment = clock.at(time)
    return f"{moment:%H:%M}" if moment.hour or moment.minute else f"{moment:%a}\n{moment.day} {moment:%b}"


def _draw(ax: Axes, bars: Bars) -> Axes:
    (middle, height), (bar, starts, ends) = bars.spans(), bars.stretches()

    def boxes(spans: tuple[np.ndarray, ...], share: float) -> Any:
        owner, starts, ends = spans
        return _corners(starts, ends, *(middle[owner] + side * share * height[owner] / 2 for side in (-1, 1)))

    corners, colours = boxes((bar, starts, ends), 1), np.array(COLOURS)[bars.group % len(COLOURS)]
    outline = 0.5 if len(starts) <= _MOST_OUTLINED else 0
    if paused := len(bars.pauses.owner):  # a thin line through each whole bar, which shows where it pauses
        whole = boxes((np.arange(len(bars.row)), bars.schedule.starts, bars.schedule.ends), 0.12)
        ax.add_collection(PolyCollection(whole, facecolors=colours.tolist(), linewidths=0))
    ax.add_collection(PolyCollection(corners, facecolors=colours[bar].tolist(), edgecolors="white", linewidths=outline))
    key: list[tuple[Artist, str]] = []
    if len(bars.group_names) <= len(COLOURS):
        key += [(Patch(color=colour), name) for colour, name in zip(COLOURS, bars.group_names, strict=False)]
    marks: list[tuple[np.ndarray, str, dict[str, Any]]] = [
        (bars.reworked, "rework (pass 2 on)", {"hatch": "///", "edgecolor": (0, 0, 0, 0.35), "linewidth": 0}),
        (bars.late, "late job", {"edgecolor": "black", "linewidth": 0.3 + 3 * outline}),
    ]
    for marked, name, style in marks:
        if marked.any():
            ax.add_collection(PolyCollection(corners[marked[bar]], facecolor="none", **style))
            key.append((Patch(facecolor="white", **style), name))
    for spells in bars.spells:  # thinner than work
        colour = SPELL_COLOURS[spells.label]
        ax.add_collection(PolyCollection(boxes(spells[1:], 0.5), facecolors=colour, linewidths=0))
        key.append((Patch(color=colour), spells.label))
    if paused:
        key.append((Line2D([], [], color=COLOURS[0]), "paused"))
    if len(rows := bars.closed.owner):
        shades = _corners(bars.closed.starts, bars.closed.ends, rows - 0.5, rows + 0.5)
        ax.add_collection(PolyCollection(shades, facecolors=CLOSED_COLOUR, linewidths=0, zorder=0))
        key.append((Patch(color=CLOSED_COLOUR), "closed"))
    if bars.dues:
        key.append((ax.plot(*zip(*bars.dues, strict=True), "kD", markersize=5)[0], "due"))
    if bars.now is not None:
        key.append((ax.axvline(bars.now, color=NOW_COLOUR), "now"))
    canvas.label_rows(ax, bars.row_names)
    ax.set_xlim(0, bars.end)
    if clock := bars.schedule.clock:
        ax.xaxis.set_major_locator(_Dates(clock))
        ax.xaxis.set_major_formatter(lambda time, _: _date_label(clock, time))
    ax.set_xlabel(f"from {clock.text(0)}" if clock else "time")
    canvas.set_title(ax, bars.title, fontsize=11)
    ax.set_axisbelow(True)
    ax.grid(axis="x", color="0.9")
    if key:
        canvas.legend(ax, *zip(*key, strict=True), outside=True)  # type: ignore[arg-type]
    _label_bars(ax, bars)
    return ax


def _label(name: str, letters: int) -> str:
    """Order numbers differ at their ends."""
    return "…" + name[1 - letters :] if len(name) > letters and name[-1].isdigit() else canvas.shortened(name, letters)


def _label_bars(ax: Axes, bars: Bars) -> None:
    """Name the bars that have room, with their operation too where that fits."""
    points = 72 / ax.figure.dpi
    (middle, height), schedule = bars.spans(), bars.schedule
    _, starts, ends = (part[bars.longest_stretches()] for part in bars.stretches())
    letters = (ends - starts) / ax.get_xlim()[1] * ax.bbox.width * points / (0.66 * _FONT)
    lines = height / len(bars.row_names) * ax.bbox.height * points / (1.1 * _FONT)
    fitting = np.flatnonzero((letters >= [min(len(label), _LEAST_LETTERS) for label in bars.labels]) & (lines >= 0.9))
    for bar in fitting.tolist() if len(fitting) <= _MOST_LABELS else ():
        text, operation = _label(bars.labels[bar], int(letters[bar])), schedule.operations[bar]
        if lines[bar] >= 2 and len(operation) <= letters[bar] and not operation.startswith(schedule.jobs[bar]):
            text += "\n" + operation
        place = (starts[bar] + ends[bar]) / 2, middle[bar]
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
