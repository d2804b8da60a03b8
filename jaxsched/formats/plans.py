"""A plan from wherever a program keeps it, and as a data frame."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol

from jaxsched.errors import InputError, ScheduleError, unknown
from jaxsched.formats import schedule_tables, sheets
from jaxsched.formats.files import FileLike
from jaxsched.formats.options import Options, with_options
from jaxsched.formats.plan_workbook import pages_of
from jaxsched.formats.reading import frames_in, read_plan
from jaxsched.formats.stamps import STAMP
from jaxsched.problems.base import Problem, Shop
from jaxsched.problems.plant_records import GivenMoment
from jaxsched.schedules import checker
from jaxsched.schedules.checker import PlanLike
from jaxsched.schedules.front import Front, unbeaten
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


def check_front(problem: Shop, front: Front) -> None:
    """Each schedule, its values but those of a user's functions, and that no point beats another."""
    for column, name in enumerate(front.objectives):
        is_built_in = Options(objective=name).that_fit(problem).objective is not None
        shop = with_options(problem, Options(objective=name)) if is_built_in else problem
        for number, point in enumerate(front.points, 1):
            try:
                value = checker.check(shop, point)
            except ScheduleError as error:
                raise ScheduleError(f"point {number}: {error}") from None
            if is_built_in and not math.isclose(value, point.values[column], rel_tol=1e-12):
                raise ScheduleError(
                    f"point {number} reports {name} {point.values[column]}, but its schedule has {value}"
                )
    for beaten in sorted(set(range(len(front.points))) - set(unbeaten(front.values).tolist())):
        raise ScheduleError(f"another point is at least as good as point {beaten + 1} in every objective")


def checked_result(problem: Shop, plan: PlanLike) -> Result:
    """Any plan as a result of this shop. What it says of another objective or shop is dropped."""
    schedule = checker.on_clock_of(problem.network, plan)
    result = (
        plan
        if isinstance(plan, Result)
        else Result(objective=0, schedule=schedule, algorithm="none", stop_reason="given")
    )
    if result.now is not None and (old := result.schedule.clock) and (new := schedule.clock) and old != new:
        result = replace(result, now=max(0, new.time_of(old.at(result.now))))
    objective = checker.check(problem, schedule, now=result.now or None)
    if (result.fingerprint, result.objective) != (problem.fingerprint, objective):
        result = replace(result, lower_bound=0, history=(), repaired_objective=None)
    own: dict[str, Any] = {"objective_name": problem.network.objective, "fingerprint": problem.fingerprint}
    shop = checker.shop_of(problem, schedule)
    return replace(result, **own, instance=problem.name, objective=objective, schedule=schedule, problem=shop)


def frame_of(result: Result, table: str) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise InputError("a data frame needs pandas; install it, or use `result.schedule.to_dicts()`") from None
    if isinstance(result, Front):
        header, *rows = result.table()
        return pandas.DataFrame(rows, columns=header)
    pages, work_lists = pages_of(result, as_frames=True)
    named = {title.lower(): page for title, page in pages.items()}
    page = named.get(table) or work_lists.get(table) or named.get(str(table).lower())
    if page is None:
        raise unknown("table", table, [*named, *work_lists])
    return pandas.DataFrame([list(row) for row in page.rows], columns=page.header)
