"""Whole workbooks in, plans to hand out, and edited plans back in."""

import csv
import io
from datetime import datetime, timedelta

import openpyxl
import pytest

import jaxsched as js
from tests.oracles import DATA
from tests.tables import said


def first_result(shop):
    model = js.encode(shop)
    return js.replan(shop, model.schedule(model.start), keep_order=True)


def edited(path, change, target=None):
    book = openpyxl.load_workbook(path)
    change(book)
    book.save(target or path)
    return target or path


@pytest.fixture
def template(tmp_path):
    js.write_template(tmp_path / "shop.xlsx", "2027-01-04")
    return tmp_path / "shop.xlsx"


@pytest.mark.filterwarnings("error")
def test_the_week_needs_only_a_start():
    with pytest.raises(js.InputError, match='start="2027-01-04"'):
        js.read(DATA / "tables/week.xlsx")
    shop = js.read(DATA / "tables/week.xlsx", start="2027-01-04")
    inside = [
        min(step.times.values()) for job in shop.jobs for step in job.operations if "Outside HT" not in step.times
    ]
    assert (len(shop.jobs), len(shop.network), round(sum(inside))) == (25, 130, 11_129)
    assert [machine.name for machine in shop.machines if machine.unlimited] == ["Outside HT"]
    for row in (each for each in first_result(shop).schedule.to_dicts() if each["machine"] != "Outside HT"):
        for moment in map(datetime.fromisoformat, (row["start_at"], row["end_at"])):
            assert moment.weekday() < 5 and "07:00:00" <= f"{moment:%T}" <= "15:00:00"


@pytest.mark.filterwarnings("error")
def test_the_template_reaches_every_rule_and_a_folder_of_csv_files_is_the_same(template, tmp_path):
    shop = js.read(template)
    jobs, machines = ({each.name: each for each in own} for own in (shop.jobs, shop.machines))
    assert jobs["WO-107"].after == ["WO-103", "WO-106"] and (jobs["WO-104"].release, jobs["WO-102"].weight) == (
        "2027-01-05",
        3,
    )
    assert jobs["WO-101"].operations[2] == js.Operation("30", {"Booth": 50}, family="Blue", pausable=False, wait=120)
    assert jobs["WO-102"].operations[3].times == {"Lathe 1": 95, "Lathe 2": 95, "Mill": 95}
    assert [each.name for each in shop.resources if each.skills == ["Welder"]] == ["Ada", "Ben"]
    assert js.Resource("Tube", stock=12, deliveries=[("2027-01-05", 48)]) in shop.resources
    assert jobs["WO-103"].operations[1].needs == {"Welder": 1} and machines["Heat treater"].unlimited
    assert said(shop, "Closed") == [
        "Mill: Tue 2027-01-05 08:00 to 11:00", "Ben: Thu 2027-01-07", "every machine, Ada, Ben: Fri 2027-01-15",
    ]  # fmt: skip
    assert said(shop, "Overtime") == ["Lathe 1, Lathe 2: Tue 2027-01-05 15:30 to 18:00"]
    assert js.Changeover(45, "Booth", "Blue", "White") in shop.changeovers
    (folder := tmp_path / "tables").mkdir()
    for sheet in openpyxl.load_workbook(template).worksheets[1:]:
        with (folder / f"{sheet.title.lower()}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(
                [str(c).removesuffix(" 00:00:00") if c else c for c in row] for row in sheet.values
            )
    assert js.read(folder) == shop


def test_a_matrix_of_changeovers_and_hidden_rows(template):
    def change(book):
        book["Changeovers"].delete_rows(1, 9)
        for row in (["From \\ to (h)", "Blue", "white"], ["Blue", None, 0.5], ["White", 0.25, None]):
            book["Changeovers"].append(row)
        book["Orders"].row_dimensions[3].hidden = True

    with pytest.warns(UserWarning, match="sheet 'Orders', row 3: hidden"):
        shop = js.read(edited(template, change))
    assert shop.changeovers == (js.Changeover(30, None, "Blue", "White"), js.Changeover(15, None, "White", "Blue"))
    assert len(shop.jobs) == 7


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "message"),
    [
        ("Orders", "B2", "Brackett", "sheet 'Orders', row 2, column B .* no routing: .* did you mean 'Bracket'"),
        ("Orders", "G8", "WO-999", "row 8, column G .* unknown order 'WO-999'"),
        ("Orders", "C3", None, "row 3, column C .* the quantity is empty"),
        ("Routings", "H11", "Welda", "row 11, column H .* did you mean 'Welder'"),
        ("Machines", "B3", 1.5, "row 3, column B .* whole number"),
        ("Machines", "C2", "Nights", "row 2, column C .* unknown calendar 'Nights'"),
        ("Shifts", "B2", "Mon-Fry", "row 2, column B .* should be days"),
        ("Shifts", "D2", "noonish", "row 2, column D .* no time of day"),
        ("Downtime", "C2", "Mil", "row 2, column C .* did you mean 'Mill'"),
        ("Downtime", "B2", datetime(2027, 1, 1, 9), "row 2, column B .* ends before it begins"),
        ("Settings", "B2", None, "start="),
    ],
)
def test_a_mistake_is_found_on_its_sheet(template, sheet, cell, value, message):
    with pytest.raises(js.InputError, match=message):
        js.read(edited(template, lambda book: book[sheet].__setitem__(cell, value)))


def test_inspect_states_every_columns_role(template, command):
    found = js.inspect(template)
    roles = {(column.sheet, column.header): column.role for column in found.columns}
    assert len(roles) == sum(sheet.max_column for sheet in openpyxl.load_workbook(template).worksheets[1:-1])
    assert (roles["Routings", "Run (min/pc)"], roles["Orders", "Customer"]) == ("piece_time", "carried along")
    status, output, _ = command("inspect", template)
    assert status == 0 and "'Run (min/pc)': piece time" in output and "WO-101, due Thu 2027-01-07 00:00" in output


def test_the_plan_has_dates_orders_loads_and_work_lists(tmp_path):
    result = first_result(js.read(DATA / "tables/week.xlsx", start="2027-01-06"))
    js.write(result, tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")

    def rows(title):
        header, *rest = book[title].values
        return [dict(zip(header, row, strict=False)) for row in rest]

    assert book.sheetnames[:8] == ["Summary", "Schedule", "Changes", "Orders", "Why late", "Load", "Load by day", "Saw"]
    first, worst = rows("Schedule")[0], rows("Orders")[0]
    assert (
        first["start_at"] == datetime(2027, 1, 6, 7) and {"Customer", "Part No", "Qty", "Description"} <= first.keys()
    )
    assert worst["status"] == "late" and worst["late by (h)"] == pytest.approx(
        (worst["ends"] - worst["due by"]) / timedelta(hours=1)
    )
    assert sum(row["work (h)"] for row in rows("Load") if row["load"]) == pytest.approx(11_129 / 60, abs=0.02)
    summary, busiest = dict(result.summary()), max(rows("Load"), key=lambda row: row["load"] or 0)
    assert worst["order"] in summary["Late"] and summary["Bottleneck"].startswith(busiest["machine"])
    assert len(rows("Saw")) == result.schedule.machines.count("Saw") and book["Saw"].print_title_rows


@pytest.mark.parametrize("column", ["start", "start_at"])
def test_template_solve_move_two_rows_replan_check(command, tmp_path, column):
    assert command("template", "shop.xlsx")[0] == 0 and command("template", "shop.xlsx")[0] == 2
    assert command("solve", "shop.xlsx", "--iterations", 20, "-o", "plan.xlsx")[0] == 0
    assert command("check", "shop.xlsx", "plan.xlsx")[0] == 0
    sawn = []

    def swap(book):
        place = [cell.value for cell in book["Schedule"][1]].index(column)
        one, other = [row for row in book["Schedule"] if row[2].value == "Saw"][:2]
        one[place].value, other[place].value = other[place].value, one[place].value
        sawn.extend([other[0].value, one[0].value])

    edited(tmp_path / "plan.xlsx", swap)
    assert command("check", "shop.xlsx", "plan.xlsx")[0] == 1
    status, output, _ = command("replan", "shop.xlsx", "plan.xlsx", "--keep-order", "-o", "new.xlsx", "-o", "new.json")
    assert status == 0 and "Moved" in output
    assert command("check", "shop.xlsx", "new.xlsx")[0] == command("check", "shop.xlsx", "new.json")[0] == 0
    assert [row.job for row in js.read_schedule("new.xlsx") if row.machine == "Saw"][:2] == sawn


def test_a_plan_brings_its_start_along(command):
    week = DATA / "tables/week.xlsx"
    js.write(first_result(js.read(week, start="2027-01-04")), "plan.csv")
    now = "--now", "2027-01-05T09:00"
    assert command("replan", week, "plan.csv", *now, "--freeze", "4h", "--keep-order", "-o", "new.json")[0] == 0
    assert command("check", week, "new.json", *now)[0] == 0
    assert sorted(js.read_result("new.json").schedule) == sorted(js.read_schedule("plan.csv"))


@pytest.mark.parametrize(
    ("change", "wanted"),
    [
        ({}, 7.5),
        ({"start": "9"}, 9),
        ({"start_at": "2027-01-04 10:00"}, 10),
        ({"start_at": "1/4/2027 10:00 AM", "end_at": "1/4/2027 8:30"}, 10),  # as a spreadsheet saves it
        ({"start": "10", "start_at": "04.01.2027 10:00"}, 10),
        ({"start": "9", "start_at": "2027-01-04 10:00"}, "empty the one that is wrong"),
        ({"start": None, "end": None, "as_planned": None}, 7.5),
        ({"as_planned": None}, 7.5),
    ],
)
def test_the_number_or_the_date_counts_whichever_was_edited(tmp_path, change, wanted):
    shop = js.JobShop([js.Job("A", [js.Operation("cut", {"Saw": 1})], release=7.5)], start="2027-01-04")
    js.write(first_result(shop), path := tmp_path / "plan.csv")
    row = {key: cell for key, cell in (next(csv.DictReader(io.StringIO(path.read_text()))) | change).items() if cell}
    path.write_text(f"{','.join(row)}\n{','.join(row.values())}\n")
    if isinstance(wanted, str):
        with pytest.raises(js.InputError, match=wanted):
            js.read_schedule(path)
    else:
        assert js.read_schedule(path).on_clock(shop.network.clock)[0].start == wanted
