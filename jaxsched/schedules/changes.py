"""What a new plan changes in an old one."""

import math
from collections.abc import Collection, Container, Mapping

from jaxsched.errors import some
from jaxsched.problems.base import counted
from jaxsched.problems.network import Network
from jaxsched.problems.progress import Key
from jaxsched.schedules.figures import orders_of
from jaxsched.schedules.schedule import Entry, Schedule, entries_of

OF_OPERATIONS = {
    "added": "new",
    "done": "done",
    "cancelled": "cancelled",
    "behind": "not started as planned",
    "restarted": "started again",
    "prolonged": "under way and ending at another time",
    "reassigned": "on another machine",
    "restaffed": "in another mode or with other people",
    "later": "later",
    "earlier": "earlier",
}
_OF_ORDERS = {"became_late": "Became late", "no_longer_late": "No longer late"}


def label_of(key: Key) -> str:
    return " / ".join(key)


def kind_of(was: Entry, row: Entry, now: float) -> str | None:
    """The first that fits."""
    noise, has_started = 1e-12 * abs(was.end), row.start < now or (row.standing and now > -math.inf)
    kinds = {
        "restarted": was.start < now and not has_started,
        "prolonged": has_started and row.end >= now and abs(row.end - was.end) > noise,
        "reassigned": row.machine != was.machine,
        "restaffed": any(own and old and own != old for own, old in ((row.mode, was.mode), (row.people, was.people))),
        "later": row.start > was.start + noise or row.end > was.end + noise,
        "earlier": row.start < was.start - noise or row.end < was.end - noise,
    }
    return next((kind for kind in kinds if kinds[kind]), None)


def moves_between(
    old: Schedule, new: Schedule, now: float, finished: Container[Key] = (), behind: Container[Key] = ()
) -> dict[str, list[str]]:
    """Operations as "job / operation", each under one kind."""
    found: dict[str, list[str]] = {kind: [] for kind in OF_OPERATIONS if kind != "restaffed" or new.modes or new.people}
    rows = {row[:2]: row for row in entries_of(old)}
    for row in sorted(entries_of(new), key=lambda row: row.start):
        kind = kind_of(was, row, now) if (was := rows.pop(row[:2], None)) else "added"
        if kind := "done" if row[:2] in finished else "behind" if row[:2] in behind else kind:
            found[kind].append(label_of(row[:2]))
    for key, row in rows.items():
        found["done" if key in finished or (row.start < now and row.end <= now) else "cancelled"].append(label_of(key))
    return found


def changes_between(
    network: Network, old: Schedule, new: Schedule, now: float, finished: Container[Key], behind: Container[Key]
) -> dict[str, list[str]]:
    """With orders by name."""
    before, after = ({order.name: None for order in orders_of(network, each) if order.late} for each in (old, new))
    return moves_between(old, new, now, finished, behind) | of_lateness(before, after)


def of_lateness(before: Collection[str], after: Collection[str]) -> dict[str, list[str]]:
    return {
        "became_late": [name for name in after if name not in before],
        "no_longer_late": [name for name in before if name not in after],
    }


def in_lines(changes: Mapping[str, list[str]]) -> list[tuple[str, str]]:
    moved = [
        f"{len(names):,} {words} ({some(names, 3)})"
        for kind, words in OF_OPERATIONS.items()
        if (names := changes.get(kind)) and kind != "done"
    ]
    lines = [("" if number else "Moved", text) for number, text in enumerate(moved or ["nothing"])]
    for kind, label in (("done", "Done"), ("disturbed", "Disturbed")):
        if names := changes.get(kind):
            lines.append((label, f"{counted(len(names), 'operation')} ({some(names, 3)})"))
    for kind, label in _OF_ORDERS.items():
        if changes.get(kind) or (kind == "became_late" and kind in changes):
            lines.append((label, some(changes.get(kind, ()), 12) or "no order"))
    return lines
