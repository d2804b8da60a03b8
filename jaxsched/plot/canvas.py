"""Figures, colours and text settings that all plots share."""

import functools
import io
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxsched.formats.files import PathLike, write_atomically

# Okabe and Ito's colours, which colour-blind readers can tell apart, with grey for their black.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#999999")
INKS = ("white", "black", "white", "black", "black", "white", "black", "black")  # legible on each
SPELL_COLOURS = {"setup": "#333333", "changeover": "#333333", "blocked": "#C9C9C9"}
CLOSED_COLOUR, NOW_COLOUR = "#E4E4E4", "#C00000"
_MOST_TICKS = 60
_FALLBACK_FONTS = (
    "Noto Sans CJK",
    "Source Han Sans",
    "WenQuanYi",
    "Microsoft YaHei",
    "PingFang",
    "Arial Unicode",
    "Droid Sans Fallback",
)


@functools.cache
def literal() -> dict[str, Any]:
    """Text settings that show a name as it is: never as mathematics, and in a font that has it."""
    installed = sorted(
        {font.name for font in font_manager.fontManager.ttflist if font.name.startswith(_FALLBACK_FONTS)}
    )
    return {"parse_math": False, "usetex": False, "fontfamily": ["sans-serif", *installed[:3]]}


def offscreen(size: tuple[float, float] = (8, 4.5)) -> Axes:
    """Axes that need no display, and that pyplot does not keep."""
    return Figure(figsize=size, layout="constrained").add_subplot()


def axes(given: Axes | None, size: tuple[float, float] = (8, 4.5)) -> Axes:
    if given is not None:
        return given
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def shortened(name: str, most: int = 40) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def set_title(ax: Axes, text: str, fontsize: int = 12) -> None:
    """matplotlib's own wrapping reads dollar signs as mathematics. Labels take a fifth of the width."""
    letters = max(20, int(0.8 * ax.figure.bbox.width / ax.figure.dpi * 72 / (0.7 * fontsize)))
    ax.set_title(textwrap.fill(text, letters), loc="left", fontsize=fontsize, **literal())


def height_for(rows: int) -> float:
    return float(np.clip(1.6 + 0.3 * rows, 3, 12))


def label_rows(ax: Axes, names: Sequence[str]) -> None:
    rows = range(0, len(names), -(-len(names) // _MOST_TICKS))
    ax.set_yticks(rows, [shortened(names[row]) for row in rows], fontsize=9 if len(rows) < 40 else 7, **literal())
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.spines[["top", "right"]].set_visible(False)


def legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[str], *, outside: bool = False) -> None:
    anchor = (1, 1) if outside else None
    # Labels are set afterwards, because matplotlib drops one that begins with an underscore.
    box = ax.legend(
        handles,
        ["-"] * len(labels),
        frameon=False,
        fontsize=9,
        loc="upper left" if outside else None,
        bbox_to_anchor=anchor,
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=shortened(label, 60), **literal())


def save(ax: Axes, path: PathLike) -> None:
    content = io.BytesIO()
    ax.figure.savefig(content, format=Path(path).suffix[1:].lower(), dpi=130)  # type: ignore[union-attr]
    write_atomically(path, content.getvalue())
