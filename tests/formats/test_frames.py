"""Data frames, open files and rows, in and out, and errors that say where."""

import io
import json
import pickle
import sqlite3
import threading
import warnings
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import jaxsched as js

STOPPED = threading.Event()
STOPPED.set()
STEPS = pd.DataFrame(
    {
        "job": ["A", "A", "B"],
        "operation": ["cut", "weld", "cut"],
        "machine": ["Saw", "Torch", "Saw"],
        "hours": [2, 3, 4],
    },
    index=[10, 20, 30],
)


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    js.write_template(path := tmp_path_factory.mktemp("frames") / "shop.xlsx", "2027-01-04")
    return path


@pytest.fixture(scope="module")
def plan(template):
    return js.solve(js.read(template), cancel=STOPPED)


def test_frames_and_open_files_are_read_as_the_workbook(template):
    shop = js.read(template)
    assert js.read(pd.read_excel(template, sheet_name=None)) == js.read(io.BytesIO(template.read_bytes())) == shop
    with template.open("rb") as file:
        assert js.read(file).name == "shop"
    assert js.read(io.StringIO(json.dumps(shop.to_dict()))) == shop
    with pytest.raises(js.InputError, match="'Orders' must be a DataFrame"):
        js.read({"Routings": STEPS, "Orders": []})


def test_each_frame_is_the_workbooks_table(plan, tmp_path):
    js.write(plan, tmp_path / "plan.xlsx")
    for title, sheet in pd.read_excel(tmp_path / "plan.xlsx", sheet_name=None).items():
        frame = plan.to_frame(title)
        assert len(frame) == len(sheet) - (title == "Summary")  # it has no advice on reporting, nor columns for that
        assert title == "Summary" or list(frame) == [
            each for each in sheet if each in frame or sheet[each].notna().any()
        ]
    frame = plan.to_frame()
    assert frame.start_at.dtype.kind == plan.to_frame("orders")["due by"].dtype.kind == "M"
    assert (frame.end_at - pd.Timestamp("2027-01-04") == pd.to_timedelta(frame.end, "min")).all()
    with pytest.raises(js.InputError, match="did you mean 'orders'"):
        plan.to_frame("order")


def through_sqlite(frame):
    with sqlite3.connect(":memory:") as database:
        frame.to_sql("plan", database, index=False)
        return pd.read_sql("select * from plan", database)


FORMS = {
    "rows": lambda plan, path: plan.schedule.to_dicts(),
    "a frame of rows": lambda plan, path: pd.DataFrame(plan.schedule.to_dicts()),
    "a frame": lambda plan, path: plan.to_frame(),
    "a frame's rows": lambda plan, path: plan.to_frame().to_dict("records"),
    "dates alone": lambda plan, path: plan.to_frame().drop(columns=["start", "end", "as_planned"]).to_dict("records"),
    "SQLite": lambda plan, path: through_sqlite(plan.to_frame()),
    "a path": lambda plan, path: js.write(plan, path) or str(path),
    "an open file": lambda plan, path: js.write(plan, path) or io.BytesIO(path.read_bytes()),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_plan_comes_back_in_any_form_although_the_start_has_moved(form, plan, template, tmp_path):
    def given():
        return FORMS[form](plan, tmp_path / "plan.json")

    assert js.check(plan.problem, given()) == js.solve(plan.problem, initial=given(), cancel=STOPPED).objective
    later = js.read(template, start="2027-01-05")
    found, wanted = (js.replan(later, each, now="2027-01-05T10:00", keep_order=True) for each in (given(), plan))
    assert found.schedule == wanted.schedule and found.schedule.starts.min() < 0


def test_a_date_that_is_edited_in_rows_gets_the_files_warning(plan):
    rows = plan.schedule.to_dicts()
    rows[0]["start_at"] = "2027-02-01T00:00"
    with pytest.warns(UserWarning, match="row 1: start_at is 2027-02-01T00:00, but start .* the numbers count"):
        assert js.check(plan.problem, rows) == plan.objective


def test_the_dates_of_a_column_have_one_format(tmp_path):
    jobs = [js.Job("A", [js.Operation(name, {"M": time}) for name, time in (("a", 1), ("b", 0.001), ("c", 1 / 60))])]
    result = js.solve(js.JobShop(jobs, start="2027-01-04"))
    js.write(result, tmp_path / "plan.csv")
    for frame in (pd.DataFrame(result.schedule.to_dicts()), pd.read_csv(tmp_path / "plan.csv")):
        assert pd.to_datetime(frame.start_at)[2] == datetime(2027, 1, 4, 1, 0, 3, 600_000)


TIMES = pd.DataFrame([[1, 2], [3, 4], [5, 6]], index=[*"abc"], columns=["Saw", "Mill"])


@pytest.mark.parametrize(
    ("times", "labels", "jobs"),
    [(TIMES, "cab", None), (TIMES.values, "zxy", "xyz"), (TIMES.values, ["J3", "J1", "J2"], None)],
)
def test_a_series_is_matched_by_its_labels(times, labels, jobs):
    series = pd.Series([30, 10, 20], index=list(labels))
    shop = js.FlowShop(times, jobs=jobs and list(jobs), due=series, weight=series, release=series)
    assert shop.due.tolist() == shop.weight.tolist() == shop.release.tolist() == [10, 20, 30]


def test_other_labels_go_by_position_with_a_warning_unless_they_count_from_zero():
    with pytest.warns(UserWarning, match="labels of due are not the shop's"):
        assert js.FlowShop(TIMES, due=pd.Series([3, 1, 2], index=[2, 0, 1])).due.tolist() == [3, 1, 2]
    with warnings.catch_warnings(action="error"):
        assert js.FlowShop(TIMES, due=pd.Series([3, None, 2])).due.tolist() == [3, np.inf, 2]


def test_tables_are_matched_by_their_labels_too():
    assert js.FlowShop(TIMES, jobs=[*"cab"], machines=["Mill", "Saw"]).times.tolist() == [[6, 5], [2, 1], [4, 3]]
    assert js.AssemblyFlowShop(TIMES, TIMES[::-1]).assembly_times.tolist() == TIMES.values.tolist()
    setups = pd.DataFrame(np.arange(9).reshape(3, 3), index=[*"abc"], columns=[*"abc"])
    assert js.FlowShop(TIMES, setups=[setups, setups.iloc[::-1, ::-1]]).setups.tolist() == [setups.values.tolist()] * 2


def test_midnight_among_other_times_is_the_days_end_with_a_warning():
    steps = STEPS.assign(due=pd.to_datetime(["2027-01-05 00:00"] * 2 + ["2027-01-05 00:01"]))
    with pytest.warns(UserWarning, match="row 10, column 'due': 00:00 was read as the end of that day"):
        assert js.read(steps, start="2027-01-04").network.due.tolist() == [48, 24 + 1 / 60]
    with warnings.catch_warnings(action="error"):
        js.read(steps.assign(due=steps.due.dt.normalize()), start="2027-01-04")


def test_decimals_and_missing_values_are_taken():
    def shop(time, nothing, **more):
        operations = [js.Operation("o", {"M": time}, cost=nothing, wait=nothing, release=nothing, family=nothing)]
        job = js.Job("A", operations, release=nothing, due=nothing, weight=nothing)
        return js.JobShop([job], [js.Machine("M", available=nothing, breaks=nothing)], start=nothing, **more)

    wanted = js.JobShop([js.Job("A", [js.Operation("o", {"M": 1.5})])])
    assert (
        shop(Decimal("1.5"), None, calendars=None) == shop(timedelta(minutes=90), pd.NaT) == wanted == shop(1.5, pd.NA)
    )
    assert js.FlowShop([[Decimal("1.5")]], due=[pd.NaT], weight=[None]).times.tolist() == [[1.5]]
    assert js.read(STEPS.assign(hours=STEPS.hours.map(Decimal))) == js.read(STEPS)
    rows = [("A", "o", "M", Decimal(0), Decimal("1.5"))]
    assert js.replan(wanted, rows, now=Decimal(0), freeze=np.inf, time_limit=Decimal(1)).objective == 1.5
    with pytest.raises(js.InputError, match="expected a number"):
        shop(None, None)
    with pytest.raises(js.InputError, match="expected a plan"):
        js.replan(wanted, None)


def refusal(function, *given, **more):
    with pytest.raises(js.InputError) as caught:
        function(*given, **more)
    assert pickle.loads(pickle.dumps(caught.value)).where == caught.value.where
    return caught.value


def test_an_error_says_where_by_its_fields(tmp_path):
    broken = STEPS.assign(hours=[2, "soon", 4])
    error = refusal(js.read, {"Routings": broken})
    assert error.where == {"sheet": "Routings", "row": 20, "column": "hours"} and "row 20, column 'hours'" in str(error)
    broken.to_csv(path := tmp_path / "shop.csv", index=False)
    assert refusal(js.read, path).where == {"file": str(path), "row": 3, "column": "hours"}
    for time in (-1, "soon"):
        jobs = [js.Job("A", [js.Operation("cut", {"M": time})])]
        assert refusal(js.JobShop, jobs).where == {"job": "A", "operation": "cut"}


def test_a_shop_with_no_plan_has_an_error_of_its_own():
    def jobs(**more):
        return [js.Job(name, [js.Operation("o", {"M": 2}, **more)]) for name in "AB"]

    collision = refusal(js.JobShop, jobs(fixed=js.Fixed("M", 1)))
    scarcity = refusal(js.JobShop, jobs(needs={"jig": 2}), resources=[js.Resource("jig", 1)])
    assert type(collision) is type(scarcity) is js.NoPlanError and collision.where == {"job": "B", "operation": "o"}
    assert type(refusal(js.JobShop, jobs(needs={"gig": 2}))) is js.InputError


def test_advice_is_spelled_for_its_reader(command):
    STEPS.rename(columns={"machine": "Wo"}).to_csv("shop.csv", index=False)
    assert 'columns={"machine": "HEADER"}' in str(error := refusal(js.read, "shop.csv")) and "--" not in str(error)
    assert '--column "machine=HEADER"' in command("solve", "shop.csv")[2]
