"""Two plans side by side."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxsched.errors import some
from jaxsched.problems.base import preformatted
from jaxsched.problems.objectives import in_words
from jaxsched.problems.ticks import plain
from jaxsched.problems.wall_clock import UNITS, WallClock, day_text, days_text, length_text
from jaxsched.schedules import changes
from jaxsched.schedules.figures import Figures, Order, orders_by
from jaxsched.schedules.schedule import Schedule

_MOST_ORDERS = 20


class Side(NamedTuple):
    """What is known of one plan."""

    name: str
    schedule: Schedule
    figures: Figures
    objective: float | None = None
    objective_name: str | None = None
    now: float | None = None

    def on_clock(self, clock: WallClock | None) -> "Side":
        if not clock or (own := self.schedule.clock) in (None, clock):
            return self
        assert own
        worth = UNITS[own.unit] / UNITS[clock.unit]
        figures = {
            kind: {name: clock.time_of(own.at(time)) if kind == "due" else time * worth for name, time in times.items()}
            for kind, times in self.figures.items()
        }
        return self._replace(schedule=self.schedule.on_clock(clock), figures=figures)

    @property
    def orders(self) -> dict[str, Order]:
        return {order.name: order for order in orders_by(self.schedule, self.figures.get("due", {}))}

    @property
    def late(self) -> dict[str, float] | None:
        """None if its due dates are not known."""
        return (
            {name: order.late for name, order in self.orders.items() if order.late} if "due" in self.figures else None
        )

    @property
    def work(self) -> Mapping[str, float]:
        """A file of an earlier release has only its rows, which include any pauses."""
        if "work" in self.figures:
            return self.figures["work"]
        spans = Counter[str]()
        for row in self.schedule:
            spans[row.machine] += row.end - row.start  # type: ignore[assignment]
        return spans

    def load_text(self, machine: str) -> str:
        if machine not in self.work:
            return ""
        work, hours = self.work[machine], self.figures.get("working_time", {}).get(machine)
        return length_text(work, self.schedule.clock) + (f" ({work / hours:.0%})" if hours else "")

    def to_dict(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("name", "objective", "objective_name", "late")}
        return own | {"end": plain(self.schedule.ends.max(initial=0)), "loads": dict(self.work)}


@dataclass(frozen=True, repr=False)
class Comparison:
    """`old` and `new` each have an `objective`, how `late` each order is, and each machine's `work`."""

    old: Side
    new: Side
    changes: dict[str, list[str]]  # as in a replan's result

    def to_dict(self) -> dict[str, Any]:
        """The content of its JSON file."""
        return {"old": self.old.to_dict(), "new": self.new.to_dict(), "changes": self.changes}

    def _table(self) -> list[list[str]]:
        sides, clock = (self.old, self.new), self.new.schedule.clock
        rows = [["", *(side.name for side in sides)]]
        if any(side.late is not None for side in sides):
            rows.append(
                ["Late orders", *("not known" if side.late is None else f"{len(side.late):,}" for side in sides)]
            )
            rows.append(
                ["Late in all", *(days_text(sum(side.late.values()), clock) if side.late else "" for side in sides)]
            )
        rows.append(
            ["Ends", *(day_text(side.schedule.ends.max(initial=0), clock).removeprefix("at ") for side in sides)]
        )
        if all(side.objective is not None for side in sides):
            is_same = self.old.objective_name == self.new.objective_name
            names = ["" if is_same else f" ({in_words(side.objective_name or 'objective')})" for side in sides]
            rows.append(
                ["Objective", *(f"{side.objective:,.8g}{name}" for side, name in zip(sides, names, strict=True))]
            )
        orders, late = [side.orders for side in sides], [side.late or {} for side in sides]
        changed = sorted(
            late[0].keys() | late[1].keys(), key=lambda name: (-abs(late[0].get(name, 0) - late[1].get(name, 0)), name)
        )
        rows += [[], ["Order", "", ""]] * bool(changed)
        for name in changed[:_MOST_ORDERS]:
            states = (
                f"{days_text(own[name], clock)} late"
                if name in own
                else "in time"
                if name in known and known[name].due < math.inf
                else ""
                for own, known in zip(late, orders, strict=True)
            )
            rows.append([name, *states])
        rows += [[f"and {len(changed) - _MOST_ORDERS:,} more", "", ""]] * (len(changed) > _MOST_ORDERS)
        machines = dict.fromkeys([*self.old.work, *self.new.work])
        return [*rows, [], ["Load", "", ""], *([name, *(side.load_text(name) for side in sides)] for name in machines)]

    def __str__(self) -> str:
        rows, moved = self._table(), changes.in_lines(self.changes)
        widths = [
            max(len(row[column]) for row in (*rows, *moved[: None if column == 0 else 0]) if row) for column in range(3)
        ]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, "", *(f"{label:<{widths[0]}}  {text}" for label, text in moved)])

    def __repr__(self) -> str:
        return f"<Comparison of {some((self.old.name, self.new.name))}>"

    def _repr_html_(self) -> str:
        return preformatted(str(self))


def comparison_of(old: Side, new: Side) -> Comparison:
    old = old.on_clock(new.schedule.clock)
    found = changes.moves_between(
        old.schedule, new.schedule, new.now if new.now and new.now > (old.now or 0) else -math.inf
    )
    if (before := old.late) is not None and (after := new.late) is not None:
        found |= changes.of_lateness(before, after)
    return Comparison(old, new, found)
