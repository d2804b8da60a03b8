"""Progress in a table of its own, in a plan's workbook, and in the routings."""

import copy
import io
import pickle
from datetime import date, datetime, time

import openpyxl
import pandas
import pytest

import jaxsched as js
from tests.tables import SHIFTS, START, write_book

ROUTINGS = "Job,Op,Machine,Hours\nA,10,Saw,2\nA,20,Mill,3\nB,10,Saw,2\nB,20,Mill,4"
PLAN = [("A", "10", "Saw", 0, 2), ("A", "20", "Mill", 2, 5), ("B", "10", "Saw", 2, 4), ("B", "20", "Mill", 5, 9)]


def file(text):
    return io.BytesIO(text.encode())


def routings(header, *cells, **options):
    lines = zip(ROUTINGS.split("\n"), [header, *cells, *[""] * 4], strict=False)
    return js.read(file("\n".join(map(",".join, lines))), **options)


def replan(shop, now, actuals=None, plan=PLAN):
    result = js.replan(shop, plan, now=now, actuals=actuals, keep_order=True)
    assert js.check(shop, result, now=now) == result.objective and result.fingerprint == shop.fingerprint
    return result


@pytest.mark.parametrize(
    ("table", "end"),
    [
        ("Job,Op,Remaining\nA,10,3", 4),
        ("Progress of week 1\n\nOrder;Step;Remaining (min)\nA;010;90,0", 2.5),
        ("Job,Op,Remaining\nA,10,1h 30m", 2.5),
        ("Job,Op,% complete\nA,10,25%", 2.5),
        ("Job,Op,% complete\nA,10,25\nB,10,0", 2.5),
        ("Job,Op,Quantity,Completed quantity\nA,10,8,2", 2.5),
        ("Job,Op,Status,Actual start\nA,10,In progress,0.5\n,20,Open,", 2.5),
        ("Job,Operation,Op No,Done\nA,Saw it,10,yes", 1),
        ("Job,Op,Actual machine,Remaining\nA,10.0,SAW,2", 3),
        ("Job,Op,Status", 2),
    ],
)
def test_a_table_of_progress(table, end):
    assert replan(js.read(file(ROUTINGS)), 1, file(table)).schedule[0].end == end


def test_frames_and_rows():
    frame = pandas.DataFrame({"Job": ["A", "B"], "Op": [10, 10], "Remaining": [3, None]})
    for actuals in (frame, frame.to_dict("records")):
        assert replan(js.read(file(ROUTINGS)), 1, actuals).schedule[0].end == 4


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("Job,Op,Status\nA,10,Done\nA,30,Done", "row 3: job 'A': unknown operation '30'"),
        ("Job,Op,Status\nA,10,Nearly", "row 2, column C .* is no status"),
        ("Job,Op,Status\nA,10,Cancelled", "give it that status in the shop"),
        ("Job,Op,Note\nA,10,Done", "found no progress"),
        ("Job,Op,Status,End\nA,10,Done,1", "head it 'Actual end'"),
        ("Job,Op,Completed quantity\nA,10,2", "no quantity for it"),
        ("Job,Op,% complete\nA,10,120%", "more than all of it"),
        ("Job,Op,Actual end\nA,10,01:30", "does not say on which day"),
        ("Job,Op,Actual end\nA,10,04/01/2027 01:00", "its day or its month first"),
        ("Job,Op,Remaining\nA,10,2 days", "a working day has no fixed length"),
    ],
)
def test_a_table_that_cannot_be_read_says_where(table, message):
    with pytest.raises(js.InputError, match=message):
        replan(js.read(file(ROUTINGS), start=START), 3, file(table))


def test_pieces_count_against_the_shops_quantity_and_the_setup_is_not_done_again():
    shop = js.read(file("Job,Op,Machine,Quantity,Setup (h),Hours per piece\nA,10,Press,10,2,1"))
    assert replan(shop, 5, file("Job,Op,Completed quantity\nA,10,2"), [("A", "10", "Press", 0, 12)]).objective == 13


@pytest.mark.parametrize(
    ("header", "cells", "ends"),
    [
        ("Status", ["Not started"], [5, 8, 7, 12]),
        ("Status", ["Open"] * 4, [2, 5, 4, 9]),
        ("Order status", ["Not started"] * 4, [2, 5, 4, 9]),
        ("Status", ["Done", "Open", "Open", "Open"], [2, 6, 5, 10]),
        ("% complete", ["50%"], [4, 7, 6, 11]),
        ("Remaining", ["1"], [4, 7, 6, 11]),
        ("Actual end", ["3"], [3, 6, 5, 10]),
    ],
)
def test_progress_in_the_routings(header, cells, ends):
    assert replan(routings(header, *cells), 3).schedule.ends.tolist() == ends


def test_finished_work_keeps_its_wait_its_family_and_its_material(tmp_path):
    sheets = {
        "Routings": "Job|Op|Machine|Hours|Wait|Family|Needs|Status / A|10|Booth|2|9|red|1 x Paint|Done"
        " / A|20|Bench|1|||| / B|10|Booth|2||blue|| / C|10|Bench|1|||1 x Paint|"
        " / D|10|Old saw|1||||Done / E|10|Bench|1||||Cancelled",
        "Changeovers": "From|To|Time / red|blue|3",
        "Materials": "Name|Stock|Date|Amount / Paint|1|20|1",
    }
    shop = js.read(write_book(tmp_path / "shop.xlsx", **sheets))
    assert len(shop.network) == 3
    plan = [("A", "10", "Booth", 0, 2), ("A", "20", "Bench", 11, 12), ("B", "10", "Booth", 5, 7)]
    plan += [("C", "10", "Bench", 20, 21), ("D", "10", "Old saw", 0, 1), ("E", "10", "Bench", 30, 31)]
    for same in (shop, copy.deepcopy(shop), pickle.loads(pickle.dumps(shop)), shop.replace(name="changed")):
        result = replan(same, 2, plan=plan)
        assert [tuple(row[:5]) for row in result.schedule] == plan[:5]
        assert (result.changes["done"], result.changes["cancelled"]) == (["A / 10", "D / 10"], ["E / 10"])
    js.write(result, tmp_path / "new.xlsx")
    assert (
        js.check(shop, tmp_path / "new.xlsx") == 21
        and js.explain(shop, tmp_path / "new.xlsx", "A").jobs[0].parts["waits"] == 9
    )
    rush = shop.replace(jobs=[*shop.jobs, js.Job("F", [js.Operation("10", {"Bench": 1})])])
    assert len(replan(rush, 3, plan=result).schedule) == 6


def test_an_order_that_is_done_or_gone_is_not_cancelled(tmp_path):
    sheets = {
        "Orders": "Order|Part|Status / A|Gate|Shipped / B|Gate|Open",
        "Routings": "Part|Op|Machine|Hours / Gate|10|Saw|2",
    }
    plan = [("Z", "10", "Saw", 0, 1), ("A", "10", "Saw", 1, 3), ("B", "10", "Saw", 3, 5)]
    result = replan(js.read(write_book(tmp_path / "shop.xlsx", **sheets)), 2, plan=plan)
    assert [row[3:5] for row in result.schedule] == [(1, 2), (2, 4)]
    assert (result.changes["done"], result.changes["cancelled"]) == (["A / 10", "Z / 10"], [])


def test_routings_that_lag_behind_do_not_undo_what_was_reported():
    shop = routings("Status", *["Not started"] * 4)
    first = replan(shop, 5, [js.Progress("A", "20", status="done")])
    assert first.schedule.ends.tolist()[:2] == [2, 5] == replan(shop, 6, plan=first).schedule.ends.tolist()[:2]


def typed(path, job, operation, **cells):
    book = openpyxl.load_workbook(path)
    header, *rows = book["Schedule"].iter_rows()
    row = next(each for each in rows if (each[0].value, each[1].value) == (job, operation))
    for title, value in cells.items():
        next(
            cell for name, cell in zip(header, row, strict=True) if name.value.replace(" ", "_").startswith(title)
        ).value = value
    book.save(path)
    return path


@pytest.fixture
def monday(tmp_path):
    """In minutes, from 08:00 to 16:00."""
    steps = "Job|Op|Machine|Minutes|Due|Status / A|10|Saw|120|2027-01-04| / A|20|Mill|420||Released / B|10|Saw|120||"
    shop = js.read(write_book(tmp_path / "shop.xlsx", Routings=steps, Shifts=SHIFTS), start=START)
    plan = [("A", "10", "Saw", 480, 600), ("A", "20", "Mill", 600, 1980), ("B", "10", "Saw", 600, 720)]
    js.write(js.replan(shop, plan, keep_order=True), tmp_path / "plan.xlsx")
    return shop, tmp_path / "plan.xlsx"


@pytest.mark.parametrize(
    ("cells", "end"),
    [
        ({"Remaining": 1.5}, "11:00"),
        ({"Remaining": time(0, 45)}, "10:15"),
        ({"Actual_end": datetime(2027, 1, 4, 9)}, "09:00"),
        ({"Actual_end": date(2027, 1, 4)}, "09:30"),
        ({"Actual_start": "2027-01-04 09:00"}, "11:00"),
        ({"Actual_start": 510}, "10:30"),
        ({"Status": "not started"}, "11:30"),
        ({"end_at": datetime(2027, 1, 4, 12)}, "12:00"),
        ({"start_at": datetime(2027, 1, 4, 9)}, "11:00"),
    ],
)
def test_what_is_typed_into_a_plans_workbook_counts(monday, cells, end):
    result = replan(monday[0], "2027-01-04T09:30", plan=typed(monday[1], "A", "10", **cells))
    assert result.schedule.to_dicts()[0]["end_at"] == f"2027-01-04T{end}"


def test_an_edit_of_what_is_still_to_come_is_a_wish_or_is_refused(monday):
    shop, path = monday
    with pytest.raises(js.InputError, match="has not started by now; change its time in the shop"):
        replan(shop, 0, plan=typed(path, "B", "10", end=800))
    with pytest.warns(UserWarning, match="sets only its turn"):
        assert replan(shop, 0, plan=typed(path, "B", "10", start=400, end=720)).schedule[2].start == 480


def test_tuesday_is_one_command_and_its_workbook_tells_the_planner(monday, command):
    typed(monday[1], "A", "10", Actual_end=datetime(2027, 1, 4, 11))
    arguments = "--now", "2027-01-04T12:00", "--keep-order", "--output", "new.xlsx"
    status, output, _ = command("replan", "shop.xlsx", "plan.xlsx", *arguments)
    assert (
        status == 0
        and "1 of 1 order is late, by 11 h: A by 11 h (due Monday 4 Jan)" in output
        and "Objective" not in output
    )
    assert command("check", "shop.xlsx", "new.xlsx")[0] == 0
    sheets = pandas.read_excel("new.xlsx", None)
    assert sheets["Schedule"]["Status"].fillna("").tolist() == ["done", "", ""]
    assert sheets["Changes"].set_index("change").loc["not started as planned", "was to start"].dt.hour.tolist() == [
        10,
        10,
    ]
    assert sheets["Why late"].loc[0, ["work (h)", "closed (h)", "late even alone"]].tolist() == [10, 24, "yes"]
    assert sheets["Load by day"].query("machine == 'Mill'")["load"].tolist() == [0.5, 0.375]
    assert sheets["Mill"].loc[0, ["due", "late by (h)"]].tolist() == [datetime(2027, 1, 4), 11]


def test_each_named_person_gets_a_work_list():
    shop = js.generate.plant(6, rules=["people"])
    model = js.encode(shop)
    result = js.replan(shop, model.schedule(model.start), keep_order=True)
    name = next(names[0] for crew in result.schedule.people if crew for names in crew.values())
    frame = result.to_frame(name)
    assert len(frame) == sum(name in sum((crew or {}).values(), []) for crew in result.schedule.people)  # noqa: RUF017
    assert {"machine", "due", "family"} <= set(frame)
