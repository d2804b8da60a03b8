"""The last column of a plan's table, which repeats what was planned so that a reader can tell what was edited."""

import re
from typing import NamedTuple

from jaxsched.problems.progress import Standing, Status
from jaxsched.problems.ticks import plain
from jaxsched.problems.wall_clock import UNITS, WallClock, iso_date, iso_text, moment_text
from jaxsched.schedules.schedule import Entry

STAMP = "as_planned"
_STAMP = re.compile(
    rf"from (?P<start>\S+) to (?P<end>[^\s;]+)(?: (?P<unit>{'|'.join(UNITS)}) after (?P<zero>[^\s;]+))?"
    r"(?:; (?P<assumed>assumed )?(?P<status>done|running) at (?P<as_of>\S+)(?: with (?P<left>\S+) left)?)?"
)


class Stamp(NamedTuple):
    times: dict[str, float]  # the start and the end
    clock: WallClock | None
    standing: Standing | None


def stamp_text(row: Entry, clock: WallClock | None) -> str:
    text = f"from {row.start} to {row.end}" + (f" {clock.unit} after {iso_text(clock.zero)}" if clock else "")
    if not (standing := row.standing):
        return text
    left = "" if standing.remaining is None else f" with {plain(standing.remaining)} left"
    return f"{text}; {'assumed ' * standing.assumed}{standing.status} at {plain(standing.as_of)}{left}"


def stamp_in(text: str) -> Stamp:
    if not (found := _STAMP.fullmatch(text)):
        raise ValueError(text)
    clock, standing = WallClock(iso_date(found["zero"]), found["unit"]) if found["zero"] else None, None
    if found["status"]:
        left = float(found["left"]) if found["left"] else None
        standing = Standing(Status(found["status"]), float(found["as_of"]), left, bool(found["assumed"]))
    return Stamp({key: float(found[key]) for key in ("start", "end")}, clock, standing)


def status_text(standing: Standing | None, clock: WallClock | None) -> str | None:
    """A plain "running" would still be there tomorrow, and would then be a report."""
    if standing is None:
        return None
    if standing.status is Status.DONE:
        return "done" + " as planned" * standing.assumed
    return f"running at {moment_text(standing.as_of, clock)}"
