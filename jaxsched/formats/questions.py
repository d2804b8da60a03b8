"""`explain` and `compare`, for plans wherever they are kept."""

from collections.abc import Iterator
from datetime import datetime

from jaxsched.answers.comparison import Comparison, Side, comparison_of
from jaxsched.answers.explanation import Explanation, explanation_of
from jaxsched.errors import InputError, ScheduleError, unknown
from jaxsched.formats import spreadsheet_files
from jaxsched.formats.files import content_of
from jaxsched.formats.plan_names import name_in
from jaxsched.formats.plans import PlanSource, as_plan
from jaxsched.formats.reading import file_name
from jaxsched.formats.sheets import Sheet
from jaxsched.problems.base import Problem, require_problem
from jaxsched.problems.plant_records import GivenMoment
from jaxsched.problems.wall_clock import UNITS, WallClock
from jaxsched.schedules.checker import check, on_clock_of, schedule_in, shop_of
from jaxsched.schedules.figures import Figures
from jaxsched.schedules.result import Result, figures_of


def explain(
    problem: Problem, plan: PlanSource, job: str | None = None, *, now: GivenMoment | None = None
) -> Explanation:
    """Say where each late order's time went, or that of the `job` with this name, whether it is late or not.

    The plan must pass `check`. A replan's `now` is its own, unless its file does not keep that.
    """
    require_problem(problem)
    if not (shop := problem.built_in_shop):
        raise InputError("explain is for the built-in shops, and a model of your own is none")
    plan = as_plan(plan)
    shop = shop_of(shop, schedule_in(plan))
    schedule = on_clock_of(shop.network, plan)
    if now is None and isinstance(plan, Result) and plan.now and not schedule.progress:
        now = plan.schedule.clock.at(plan.now) if plan.schedule.clock else plan.now
    try:
        check(shop, schedule, now=now)
    except ScheduleError as error:
        raise InputError(f"the plan does not fit the shop: {error}; `replan` can mend it") from None
    if job is not None and job not in shop.network.jobs:
        raise unknown("job", job, shop.network.jobs)
    return explanation_of(shop.network, schedule, None if job is None else [job])


def _column(sheet: Sheet, title: str) -> Iterator[tuple[str, object]]:
    header, *lines = (line.cells for line in sheet.lines)
    for place in [number for number, cell in enumerate(header) if cell in (title, f"{title} (h)")][:1]:
        yield from ((name_in(str(cells[0])), cells[place]) for cells in lines if len(cells) > place)


def _workbook_figures(content: bytes, clock: WallClock | None) -> Figures:
    """As they were when it was written."""
    sheets = {sheet.name: sheet for sheet in spreadsheet_files.sheets_of(content) if sheet.lines}
    if not sheets.keys() >= {"Orders", "Load"}:
        return {}
    hour, due = UNITS["hours"] / UNITS[clock.unit] if clock else 1, dict[str, float]()
    for name, cell in _column(sheets["Orders"], "due by"):
        if isinstance(time := clock.time_of(cell) if clock and isinstance(cell, datetime) else cell, int | float):
            due[name] = time
    work, changeovers, hours, shares = (
        {name: cell * hour for name, cell in _column(sheets["Load"], title) if isinstance(cell, int | float)}
        for title in ("work", "changeovers", "working time", "load")
    )
    busy = {name: time + changeovers.get(name, 0) for name, time in work.items()}
    return {"due": due, "work": busy, "working_time": {name: hours[name] for name in hours.keys() & shares.keys()}}


def _side(source: PlanSource, otherwise: str) -> Side:
    plan, name = as_plan(source), file_name(source)
    (schedule := schedule_in(plan)).require_rows("compare")
    if isinstance(plan, Result):
        return Side(name or otherwise, schedule, figures_of(plan) or {}, plan.objective, plan.objective_name, plan.now)
    content = content_of(name) if name and not hasattr(source, "read") else b""
    figures = _workbook_figures(content, schedule.clock) if spreadsheet_files.is_workbook(content) else {}
    return Side(name or otherwise, schedule, figures, now=schedule.as_of)


def compare(old: PlanSource, new: PlanSource) -> Comparison:
    """Set two results or their files side by side: objectives, late orders, loads, and what moved.

    They may be of two versions of a shop. A workbook does not say its objective, and a CSV file has only its rows.
    """
    return comparison_of(_side(old, "old"), _side(new, "new"))
