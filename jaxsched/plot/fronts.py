"""A front's points."""

import itertools
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from jaxsched.errors import InputError
from jaxsched.plot import canvas
from jaxsched.plot.curves import by_names
from jaxsched.problems.objectives import in_words
from jaxsched.schedules.front import Front

_MOST_NUMBERED = 25


def front(fronts: Front | Sequence[Front] | Mapping[str, Front], *, ax: Axes | None = None) -> Axes:
    """The first two objectives, and a third as colour. The points of a single, small front have their numbers."""
    by_name = by_names(fronts, lambda each: each.algorithm)
    first = next(iter(by_name.values()), None)
    if not first or not all(
        isinstance(each, Front) and each.objectives == first.objectives for each in by_name.values()
    ):
        raise InputError("give a front, or several of the same objectives")
    ax, labels, dots = canvas.axes(ax), list(map(in_words, first.objectives)), []
    thirds = [value for each in by_name.values() for value in each.values[:, -1]]
    for each, colour, marker in zip(by_name.values(), itertools.cycle(canvas.COLOURS), itertools.cycle("os^Dv")):
        x, y, *third = each.values.T
        if third:
            dots.append(ax.scatter(x, y, c=third[0], vmin=min(thirds), vmax=max(thirds), marker=marker))
        else:
            ax.step(x, y, where="post", color=colour, linewidth=0.8)
            dots.append(ax.scatter(x, y, s=18, color=colour, marker=marker))
    if len(labels) > 2:
        ax.figure.colorbar(dots[0], ax=ax).set_label(labels[2], **canvas.literal())
    if len(by_name) > 1:
        canvas.legend(ax, dots, list(by_name))
    elif len(first.points) <= _MOST_NUMBERED:
        for number, (x, y) in enumerate(first.values[:, :2], 1):
            ax.annotate(str(number), (x, y), xytext=(4, 4), textcoords="offset points", fontsize=8)
    ax.set_xlabel(labels[0], **canvas.literal())
    ax.set_ylabel(labels[1], **canvas.literal())
    ax.spines[["top", "right"]].set_visible(False)
    canvas.set_title(ax, canvas.shortened(first.instance))
    return ax
