"""A plan as one web page that needs nothing else. This gathers its data, and `page.js` draws it."""

import contextlib
import html
import math
import re
from datetime import datetime, timedelta
from importlib.resources import files

import msgspec

from jaxsched.answers.days import days_of
from jaxsched.answers.explanation import Why, explanation_of, words_for
from jaxsched.errors import ScheduleError
from jaxsched.plot.bars import Bars
from jaxsched.plot.canvas import COLOURS, INKS
from jaxsched.problems.base import Shop
from jaxsched.problems.rules.unlimited import unlimited_of
from jaxsched.problems.wall_clock import UNITS, WallClock, day_text, days_text, length_text
from jaxsched.schedules import changes
from jaxsched.schedules.crews import crew_text
from jaxsched.schedules.figures import people_at
from jaxsched.schedules.result import Result
from jaxsched.schedules.schedule import entries_of, with_standings
from jaxsched.schedules.simulation import percent

_MOST_EXPLAINED = 30_000  # operations, beyond which only the late orders are
_MILLISECOND = timedelta(milliseconds=1)


def _order(why: Why, clock: WallClock | None) -> dict[str, object]:
    parts = [[words_for(cause), length_text(time, clock), time] for cause, time in why.largest_first()]
    order = why.order
    due = None if order.due == math.inf else day_text(order.due, clock, closing=True)
    late = order.late and f"{days_text(order.late, clock)} late, due {due}"
    return {"verdict": why.verdict(clock), "parts": parts, "lateBy": order.late, "late": late}


def _orders(bars: Bars, shop: Shop | None, result: Result | None) -> dict[str, object]:
    orders: dict[str, dict[str, object]] = {name: {"name": name} for name in bars.group_names}
    holdups = list[str]()
    if shop:
        titles, cells = shop.carried.by_job() if shop.carried else ([], {})
        for name, due in zip(shop.network.jobs, shop.network.due.tolist(), strict=True):
            details = [
                f"{title}: {cell}" for title, cell in zip(titles, cells.get(name, ()), strict=False) if cell is not None
            ]
            orders[name] |= {"due": due, "details": "; ".join(details)}
        with contextlib.suppress(ScheduleError):  # a chart may be of only some of the shop's operations
            names = shop.network.jobs if len(bars.row) <= _MOST_EXPLAINED else None
            found = explanation_of(shop.network, bars.schedule, names) if len(bars.row) == len(shop.network) else None
            for why in found.jobs if found else ():
                orders[why.job] |= _order(why, bars.schedule.clock)
            holdups = found.holdups() if found else []
    for name, chance in result._simulation.chances.items() if result and result._simulation else ():
        risk = f"{percent(chance.on_time or 0)} on time" if chance.is_at_risk else None
        orders[name] |= {"chance": chance.in_words(bars.schedule.clock), "risk": risk, "onTime": chance.on_time}
    return {"orders": list(orders.values()), "holdups": holdups}


def _steps(bars: Bars, shop: Shop | None, result: Result | None) -> dict[str, object]:
    rows, found = entries_of(with_standings(bars.schedule, bars.now)), (result and result.changes) or {}
    moved = {label for kind in ("disturbed", "reassigned", "restaffed") for label in found.get(kind, ())}
    people = people_at(shop, rows) if shop else {}
    steps = [
        {
            "order": order,
            "machine": machine,
            "name": row.operation + (f", pass {row.pass_number}" if row.pass_number else ""),
            "start": row.start,
            "end": row.end,
            "state": row.standing.status if row.standing else "moved" if changes.label_of(row[:2]) in moved else "",
            "isRework": (row.pass_number or 1) > 1,
            "note": "; ".join(filter(None, (f"mode {row.mode}" if row.mode else None, crew_text(row.people)))),
        }
        for row, order, machine in zip(rows, bars.group.tolist(), bars.row.tolist(), strict=True)
    ]
    return {"steps": steps, "people": list(people.items())}


def _days(bars: Bars, shop: Shop | None) -> dict[str, object] | None:
    if not shop or not (days := days_of(shop.network, bars.schedule, bars.now)) or not (clock := shop.network.clock):
        return None
    hour, kept = UNITS["hours"] / UNITS[clock.unit], ~unlimited_of(shop.network)
    return {
        "starts": [clock.time_of(datetime(*day.timetuple()[:3])) for day in days.dates],
        "machines": [name for name, is_kept in zip(shop.network.machines, kept, strict=True) if is_kept],
        "busy": (days.busy[kept] / hour).round(2).tolist(),
        "open": (days.open[kept] / hour).round(2).tolist(),
    }


def page(bars: Bars, by: str, shop: Shop | None, result: Result | None) -> str:
    """The `bars` are by machine, and `by` is the kind of row that it opens with."""
    clock, told = (
        bars.schedule.clock,
        {"Ends", "Bottleneck", "Replanned", "Assumed", "Disturbed", "Became late", "Simulated", "Missed", "Warning"},
    )

    def spans(owners: object, *times: object) -> list[tuple[float, ...]]:
        return list(zip(*(each.tolist() for each in (owners, *times)), strict=True))  # type: ignore[attr-defined]

    data = {
        "facts": [line for line in result.summary() if line[0] in told] if result else [],
        "clock": clock
        and {"zero": (clock.zero - datetime(1970, 1, 1)) / _MILLISECOND, "unit": UNITS[clock.unit] / _MILLISECOND},
        "now": bars.now,
        "rows": "order" if by == "job" else by,
        "colours": list(zip(COLOURS, INKS, strict=True))[:-1],  # grey is for what is done
        "machines": bars.row_names,
        **_orders(bars, shop, result),
        **_steps(bars, shop, result),
        "closed": spans(*bars.closed),
        "pauses": spans(*bars.pauses),
        "spells": {each.label: spans(*each[1:]) for each in bars.spells},
        "days": _days(bars, shop),
    }
    texts = {name: files(__name__).joinpath(f"page.{name}").read_text("utf-8") for name in ("html", "css", "js")}
    texts |= {
        "title": html.escape(bars.title or "Schedule"),
        "data": msgspec.json.encode(data).decode().replace("<", r"\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda found: texts[found[1]], texts["html"])
