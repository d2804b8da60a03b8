"""A plan from wherever a program keeps it, and as a data frame."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

from jaxsched.errors import InputError, unknown
from jaxsched.formats import schedule_tables, sheets
from jaxsched.formats.files import FileLike
from jaxsched.formats.plan_workbook import pages_of
from jaxsched.formats.reading import frames_in, read_plan
from jaxsched.formats.stamps import STAMP
from jaxsched.problems.base import Problem
from jaxsched.problems.plant_records import GivenMoment
from jaxsched.schedules import checker
from jaxsched.schedules.checker import PlanLike
from jaxsched.schedules.result import Result

if TYPE_CHECKING:
    import pandas


class Frame(Protocol):
    @property
    def columns(self) -> object: ...


PlanSource = PlanLike | FileLike | Frame | Mapping[str, Frame]


def _is_a_tables(row: object) -> bool:
    """Whether it is a row of a plan's table, which may have more columns, or dates alone."""
    return isinstance(row, Mapping) and (STAMP in row or ("start_at" in row and "start" not in row))


def as_plan(source: Any) -> Any:
    """Files and tables are read. Anything else stays as it is, since it may be a genome of a user's model."""
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        return read_plan(source)
    if frames := frames_in(source):
        return schedule_tables.from_sheets(frames)
    if isinstance(source, list | tuple) and source and _is_a_tables(source[0]):
        return schedule_tables.from_sheets([sheets.from_records(source)])
    return source


def check(problem: Problem, schedule: PlanSource, *, now: GivenMoment | None = None) -> float:
    """Return the schedule's objective, or raise `ScheduleError` whose `violations` list all that is broken.

    The schedule may also be a result, a file, a DataFrame, or rows as `Schedule.from_rows` takes them.
    With `now`, what started before then is taken as it stands, as `replan` does.
    """
    return checker.check(problem, as_plan(schedule), now=now)


def frame_of(result: Result, table: str) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise InputError("a data frame needs pandas; install it, or use `result.schedule.to_dicts()`") from None
    pages, work_lists = pages_of(result, as_frames=True)
    named = {title.lower(): page for title, page in pages.items()}
    page = named.get(table) or work_lists.get(table) or named.get(str(table).lower())
    if page is None:
        raise unknown("table", table, [*named, *work_lists])
    return pandas.DataFrame([list(row) for row in page.rows], columns=page.header)
