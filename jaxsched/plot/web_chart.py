"""A Gantt chart as one self-contained web page, with plotly."""

import html

import numpy as np
from plotly import io

from jaxsched.plot.bars import Bars
from jaxsched.plot.canvas import COLOURS, INKS, SPELL_COLOURS, shortened

_MOST_LABELS = 2500
_MOST_TICKS = 100


def _text(name: str) -> str:
    # Plotly reads tags in any text. Quotes need no escape there, and it would not decode one.
    return html.escape(name, quote=False)


def page(bars: Bars) -> str:
    schedule, (middle, height) = bars.schedule, bars.spans()
    hover = [
        f"<b>{_text(row.job)}</b>{', late' * late}<br>{_text(row.operation)}"
        + (f", pass {row.pass_number}" if row.pass_number else "")
        + f"<br>on {_text(row.machine)}<br>{row.start:.10g} to {row.end:.10g}"
        for row, late in zip(schedule, bars.late.tolist(), strict=True)
    ]
    detailed, kind = len(schedule) <= _MOST_LABELS, bars.group % len(COLOURS)
    traces = []
    for colour in np.unique(kind).tolist():
        own = np.flatnonzero(kind == colour)
        marker = {
            "color": COLOURS[colour],
            "line": {
                "color": np.where(bars.late[own], "black", "white").tolist(),
                "width": np.where(bars.late[own], 2, 0.5 * detailed).tolist(),
            },
            "pattern": {
                "shape": np.where(bars.reworked[own], "/", "").tolist(),
                "fillmode": "overlay",
                "fgopacity": 0.3,
            },
        }
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": _text(bars.group_names[colour]),
                "showlegend": len(bars.group_names) <= len(COLOURS),
                "base": schedule.starts[own].tolist(),
                "x": (schedule.ends - schedule.starts)[own].tolist(),
                "y": middle[own].tolist(),
                "width": height[own].tolist(),
                "marker": marker,
                "hovertext": [hover[bar] for bar in own],
                "hoverinfo": "text",
                "text": [_text(bars.labels[bar]) for bar in own] if detailed else None,
                "textposition": "inside",
                "insidetextanchor": "middle",
                "textangle": 0,
                "textfont": {"color": INKS[colour]},
            }
        )
    for spells in bars.spells:
        times = zip(spells.starts.tolist(), spells.ends.tolist(), strict=True)
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": spells.label,
                "showlegend": True,
                "base": spells.starts.tolist(),
                "x": (spells.ends - spells.starts).tolist(),
                "y": middle[spells.bar].tolist(),
                "width": (height[spells.bar] / 2).tolist(),
                "marker": {"color": SPELL_COLOURS[spells.label], "line": {"width": 0}},
                "hovertext": [f"{spells.label}<br>{start:.10g} to {end:.10g}" for start, end in times],
                "hoverinfo": "text",
            }
        )
    if bars.dues:
        dots = {"mode": "markers", "marker": {"color": "black", "symbol": "diamond"}, "hoverinfo": "x+name"}
        traces.append({"type": "scatter", "name": "due", "x": list(bars.dues.values()), "y": list(bars.dues), **dots})
    notes = ["hatched: rework"] * bool(bars.reworked.any()) + ["black outline: late job"] * bool(bars.late.any())
    ticks = list(range(0, len(bars.row_names), -(-len(bars.row_names) // _MOST_TICKS)))
    layout = {
        "title": {"text": _text(bars.title)},
        "barmode": "overlay",
        "hovermode": "closest",
        "height": int(np.clip(160 + 30 * bars.layers.sum(), 400, 1400)),
        "uniformtext": {"mode": "hide", "minsize": 10},
        "xaxis": {
            "title": {"text": "; ".join(["time", *notes, "drag to zoom"])},
            "rangemode": "tozero",
            "showgrid": True,
        },
        "yaxis": {
            "tickvals": ticks,
            "ticktext": [_text(shortened(bars.row_names[row])) for row in ticks],
            "range": [len(bars.row_names) - 0.4, -0.6],
            "automargin": True,
            "zeroline": False,
            "showgrid": False,
        },
    }
    config = {"scrollZoom": True, "displaylogo": False, "responsive": True, "showSendToCloud": False}
    chart = io.to_html({"data": traces, "layout": layout}, config, full_html=False, validate=False, div_id="gantt")
    title = html.escape(bars.title or "Schedule")
    head = f'<head><meta charset="utf-8"><title>{title}</title></head>'
    return f'<!doctype html>\n<html lang="en">{head}\n<body>{chart}</body></html>\n'
