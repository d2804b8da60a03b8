"""Why orders are late, as data and in words."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxsched.answers.alone import Alone
from jaxsched.answers.causes import Cause, Causes, Kind
from jaxsched.problems.base import counted, preformatted
from jaxsched.problems.network import Network
from jaxsched.problems.ticks import plain
from jaxsched.problems.wall_clock import WallClock, day_text, days_text, length_text
from jaxsched.schedules.figures import Order, lateness_text, orders_of
from jaxsched.schedules.schedule import Schedule

_ALWAYS = tuple(map(Cause, (Kind.WORK, Kind.CLOSED, Kind.WAITS, Kind.CHANGEOVERS)))
_WORDS = {
    Kind.WORK: "work",
    Kind.CLOSED: "closed hours",
    Kind.WAITS: "waits",
    Kind.CHANGEOVERS: "changeovers",
    Kind.MACHINE: "queueing for {}",
    Kind.PERSON: "waiting for {}",
    Kind.MATERIAL: "waiting for a delivery of {}",
    Kind.ORDER: "waiting for order {}",
}
_DIGITS = 9
_MOST_MACHINES = 5


def words_for(cause: Cause) -> str:
    return _WORDS[cause.kind].format(cause.name)


class Why(NamedTuple):
    """Of one order."""

    order: Order
    late_even_alone: bool
    causes: dict[Cause, float]

    @property
    def job(self) -> str:
        return self.order.name

    @property
    def late_by(self) -> float:
        return self.order.late

    @property
    def parts(self) -> dict[str, float]:
        """A name that two causes share gets its kind in brackets."""
        counts = Counter(cause.name or cause.kind.value for cause in self.causes)
        names = (f"{name} ({kind})" if name and counts[name] > 1 else name or kind.value for kind, name in self.causes)
        return dict(zip(names, self.causes.values(), strict=True))

    def largest_first(self) -> list[tuple[Cause, float]]:
        return sorted((pair for pair in self.causes.items() if pair[1]), key=lambda pair: -pair[1])

    def verdict(self, clock: WallClock | None) -> str:
        order = self.order
        due = "" if order.due == math.inf else f"due {day_text(order.due, clock, closing=True)}, "
        state = f"{days_text(order.late, clock)} late: " if order.late else "in time: " * bool(due)
        alone = (
            ". It would be late even alone in the shop"
            if self.late_even_alone
            else ". Alone in the shop, it would be in time"
        )
        return f"{state}{due}ends {day_text(order.end, clock)}{alone * bool(order.late)}"


class Holdup(NamedTuple):
    machine: str
    orders: int  # that are late, and queue there
    time: float


@dataclass(frozen=True, repr=False)
class Explanation:
    """`jobs` have a `job`, `late_by`, `late_even_alone` and `parts`. `machines` hold up the most late orders first."""

    jobs: tuple[Why, ...]
    machines: tuple[Holdup, ...]
    headline: str
    clock: WallClock | None

    def to_dict(self) -> dict[str, Any]:
        """The content of its JSON file."""
        keys = ("job", "late_by", "late_even_alone", "parts")
        return {
            "jobs": [{key: getattr(why, key) for key in keys} for why in self.jobs],
            "machines": [each._asdict() for each in self.machines],
        }

    def holdups(self) -> list[str]:
        return [
            f"{machine} holds up {counted(orders, 'late order')}, for {length_text(time, self.clock)} in all"
            for machine, orders, time in self.machines[:_MOST_MACHINES]
        ]

    def __str__(self) -> str:
        lines = [self.headline, *self.holdups()]
        for why in self.jobs:
            parts = [(length_text(time, self.clock), words_for(cause)) for cause, time in why.largest_first()]
            width = max((len(time) for time, _ in parts), default=0)
            lines += [
                "",
                f"{why.job}: {why.verdict(self.clock)}",
                *(f"  {time:>{width}}  {words}" for time, words in parts),
            ]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Explanation: {self.headline}>"

    def _repr_html_(self) -> str:
        return preformatted(str(self))


def _tidy(parts: dict[Cause, float]) -> dict[Cause, float]:
    rounded = {cause: plain(round(time, _DIGITS)) for cause, time in parts.items()}
    return dict.fromkeys(_ALWAYS, 0.0) | {cause: time for cause, time in rounded.items() if time or cause in _ALWAYS}


def explanation_of(network: Network, schedule: Schedule, jobs: Iterable[str] | None = None) -> Explanation:
    """Of the late orders, the latest first, or else of those that are named."""
    orders = {order.name: (number, order) for number, order in enumerate(orders_of(network, schedule))}
    late = sorted((name for name, (_, order) in orders.items() if order.late), key=lambda name: -orders[name][1].late)
    names, whys = late if jobs is None else list(jobs), dict[str, Why]()
    causes = Causes(network, schedule) if names or late else None
    alone = Alone(network, np.array([schedule.workers[name] for name in network.staffed], np.int64)) if late else None
    for name in dict.fromkeys([*late, *names]):
        assert causes
        number, order = orders[name]
        whys[name] = Why(order, bool(order.late and alone and alone.is_late(number)), _tidy(causes.of(number)))
    queues = [
        (cause.name, time) for name in late for cause, time in whys[name].causes.items() if cause.kind is Kind.MACHINE
    ]
    counts, times = Counter(machine for machine, _ in queues), Counter[str]()
    for machine, time in queues:
        times[machine] += time  # type: ignore[assignment]
    machines = sorted(
        (Holdup(name, counts[name], plain(round(times[name], _DIGITS))) for name in counts),
        key=lambda each: (-each.orders, -each.time),
    )
    headline = lateness_text([order for _, order in orders.values()], network.clock) or "No order has a due date"
    return Explanation(tuple(whys[name] for name in names), tuple(machines), headline, network.clock)
