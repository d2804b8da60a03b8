"""Every sheet, row and column is used, or the reading stops and says how to go on."""

import contextlib
import csv
import datetime
import warnings

import openpyxl
import pytest

import jaxsched as js
from tests.oracles import DATA
from tests.tables import ROUTINGS, SHIFTS, START, advice_for, best_on_the_host, said, write_book

CASES = list(csv.DictReader((DATA / "workbooks/expected.csv").read_text("utf-8").splitlines()))
ASKED = ("shift_without_pm.xlsx", "count_as_done.csv")
CREWED = "Job|Op|Machine|Hours|Operator / A|10|Bay|6|{} / B|10|Saw|2|Ann"
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def book(tmp_path):
    return lambda **sheets: write_book(tmp_path / "shop.xlsx", **{"Routings": ROUTINGS, "Shifts": SHIFTS} | sheets)


@pytest.fixture
def read(book):
    return lambda **sheets: js.read(book(**sheets), start=START)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_what_the_second_release_misread(case):
    flag, _, value = case["flags"].partition(" ")
    options = {"columns": dict([value.split("=")])} if flag == "--column" else {flag[2:]: value} if flag else {}
    found = js.inspect(DATA / "workbooks" / case["file"], **options)
    assert bool(found.error) == (case["file"] in ASKED), found.error
    assert (f"{best_on_the_host(found.problem):g}" if found.problem else "refuse") in case["right"].split("|")


USUAL = "Saw: 40 h a week (Mon-Fri 08:00-16:00)"
HOURS = {
    "a Saturday adds": (
        {"Shifts": "Machine|Days|From|To / |Mon-Fri|08:00|16:00 / Lathe|Sat|08:00|12:00"},
        [USUAL, "Lathe: 44 h a week (Mon-Fri 08:00-16:00; Sat 08:00-12:00)"],
    ),
    "nights replace": (
        {"Shifts": "Machine|Days|From|To / |Mon-Fri|08:00|16:00 / Lathe|Mon-Fri|22:00|06:00"},
        [USUAL, "Lathe: 40 h a week (Mon-Fri 22:00-06:00)"],
    ),
    "a day off": (
        {"Shifts": "Machine|Days|From|To / |Mon-Fri|08:00|16:00 / Lathe|Fri|closed|closed"},
        [USUAL, "Lathe: 32 h a week (Mon-Thu 08:00-16:00)"],
    ),
    "break columns": (
        {"Shifts": "Days|Start|End|Break start|Break end|Hours / Mon-Fri|8:00|4:00 pm|12:00|12:30|7.5"},
        ["Saw, Lathe: 37.5 h a week (Mon-Fri 08:00-12:00, 12:30-16:00)"],
    ),
    "a sheet of breaks": (
        {"Breaks": "From|To / 12:00|13:00"},
        ["Saw, Lathe: 35 h a week (Mon-Fri 08:00-12:00, 13:00-16:00)"],
    ),
    "days across": (
        {"Shifts": "Machine|Mon|Tue|Wed|Thu|Fri / Saw|8-16|off / Lathe|||||6-14"},
        ["Saw: 8 h a week (Mon 08:00-16:00)", "Lathe: 8 h a week (Fri 06:00-14:00)"],
    ),
    "days ticked": (
        {"Shifts": "From|To|Mon|Tue|Wed|Thu|Fri|Note / 08:00|16:00|x||yes|no||includes lunch"},
        ["Saw, Lathe: 16 h a week (Mon 08:00-16:00; Wed 08:00-16:00)"],
    ),
    "closed by its status": (
        {"Shifts": "Days|From|To|Status|Valid from / Mon-Fri|08:00|16:00|Open|2026-01-05 / Sat|08:00|16:00|Closed"},
        ["Saw, Lathe: 40 h a week (Mon-Fri 08:00-16:00)"],
    ),
    "before lunch is work": (
        {"Shifts": "Shift|Days|From|Length (h) / Before lunch|Mon-Fri|08:00|4"},
        ["Saw, Lathe: 20 h a week (Mon-Fri 08:00-12:00)"],
    ),
    "in one cell": (
        {"Machines": "Machine|Working hours / Lathe|Mon-Thu 7-12, 13-16; Fri 07:00-12:00 / Saw"},
        [USUAL, "Lathe: 37 h a week (Mon-Thu 07:00-12:00, 13:00-16:00; Fri 07:00-12:00)"],
    ),
    "every week": (
        {"Maintenance": "Machine|Date|From|To|Repeat / Lathe|2027-01-08|14:00|16:00|every week"},
        [USUAL, "Lathe: 38 h a week (Mon-Thu 08:00-16:00; Fri 08:00-14:00)"],
    ),
    "every Friday": (
        {"Downtime": "Machine|Date|From|To / Lathe|every Friday|14:00|16:00"},
        [USUAL, "Lathe: 38 h a week (Mon-Thu 08:00-16:00; Fri 08:00-14:00)"],
    ),
    "weekly overtime": (
        {"Overtime": "Machine|Days|From|To / Lathe|Sat|08:00|10:00"},
        [USUAL, "Lathe: 42 h a week (Mon-Fri 08:00-16:00; Sat 08:00-10:00)"],
    ),
    "a person's": (
        {"Routings": CREWED.format("Ann"), "People": "Name|From|To / Ann|08:00|12:00"},
        ["Bay, Saw: 40 h a week (Mon-Fri 08:00-16:00)", "Ann: 20 h a week (Mon-Fri 08:00-12:00)"],
    ),
    "a person's rows": (
        {
            "Routings": CREWED.format("Ann"),
            "People": "Name / Ann",
            "Operator_shifts": "Operator|Days|From|To / Ann|Mon|9|11",
        },
        ["Bay, Saw: 40 h a week (Mon-Fri 08:00-16:00)", "Ann: 2 h a week (Mon 09:00-11:00)"],
    ),
}


@pytest.mark.parametrize("case", HOURS)
def test_hours(read, case):
    assert said(read(**HOURS[case][0]), "Hours") == HOURS[case][1]


@pytest.mark.parametrize(
    ("sheets", "closed", "overtime"),
    [
        ({"Shutdowns": "Start date|Start time|End date|End time / 2027-01-05|12:00|2027-01-06|10:00"},
         ["Saw, Lathe: Tue 2027-01-05 12:00 to Wed 2027-01-06 10:00"], []),
        ({"Bank_holidays": "2027-01-05"}, ["Saw, Lathe: Tue 2027-01-05"], []),
        ({"Holidays_2027": "Date|Days / 2027-01-05|2"}, ["Saw, Lathe: Tue 2027-01-05 to Wed 2027-01-06"], []),
        ({"Calendar": "Date|Working / 2027-01-05|no / 2027-01-06|yes"}, ["Saw, Lathe: Tue 2027-01-05"], []),
        ({"Shifts": "Days|Date|From|To / Mon-Fri||08:00|16:00 / |2027-01-05|08:00|12:00"},
         ["Saw, Lathe: Tue 2027-01-05"], ["Saw, Lathe: Tue 2027-01-05 08:00 to 12:00"]),
        ({"Downtime": "Type|Machine|Date|From|To / Overtime|Saw|2027-01-09|08:00|12:00 / Holiday||2027-01-05"},
         ["Saw, Lathe: Tue 2027-01-05"], ["Saw: Sat 2027-01-09 08:00 to 12:00"]),
        ({"Overtime": "From date|To date|From|To / 2027-01-04|2027-01-05|16:00|18:00"},
         [], ["Saw, Lathe: Mon 2027-01-04 16:00 to 18:00", "Saw, Lathe: Tue 2027-01-05 16:00 to 18:00"]),
        ({"Routings": CREWED.format("Ann"), "People": "Name / Ann",
          "Holidays": "Name|From|To / Ann|2027-01-05|2027-01-06"},
         ["Ann: Tue 2027-01-05 to Wed 2027-01-06"], []),
    ],
)  # fmt: skip
def test_single_dates(read, sheets, closed, overtime):
    shop = read(**sheets)
    assert (said(shop, "Closed"), said(shop, "Overtime")) == (closed, overtime)


def test_overtime_counts_on_a_holiday(read):
    one = "Job|Machine|Hours / A|Saw|2"
    shop = read(
        Routings=one, Holidays="Date / 2027-01-04", Overtime="Machine|Date|From|To / Saw|2027-01-04|09:00|12:00"
    )
    assert best_on_the_host(shop) == 11


@pytest.mark.parametrize("column", ["Lead time (working days)|3", "Outside|3 working days"])
def test_working_days_rest_at_weekends_and_on_holidays(book, column):
    title, cell = column.split("|")
    routings = f"Job|Op|Machine|Hours|{title} / A|10|Saw|2|{cell} / A|20|Saw|1|"
    shop = js.read(book(Routings=routings, Holidays="Date / 2027-01-11"), start="2027-01-07")
    assert best_on_the_host(shop) == 6 * 24 + 11  # from Thursday at 10 to Wednesday at 10, and an hour


def first_job(shop):
    return shop.jobs[0].operations


@pytest.mark.parametrize(
    ("cell", "needs", "skills"),
    [
        ("Ann or Bob", {"Ann or Bob": 1}, ["Ann or Bob"]),
        ("Ann and Bob", {"Ann": 1, "Bob": 1}, []),
        ("Welder, Welder", {"Welder": 2}, ["Welder"]),
        ("Bob; 1 x Welder", {"Bob": 1, "Welder": 1}, ["Welder"]),
    ],
)
def test_people_in_a_cell(read, cell, needs, skills):
    shop = read(Routings=CREWED.format(cell), Staff="Name|Skills / Ann|Welder, Driver / Bob|Welder")
    assert first_job(shop)[0].needs == needs and [list(each.skills) for each in shop.resources] == [skills] * 2


def test_skills_may_be_ticked_and_machines_known_by_a_code(read):
    shop = read(
        Routings=CREWED.format("Welding"),
        Skills="Name|Welding|Driving / Ann||x / Bob|x",
        Machines="Code|Qty / Bay|2 / Saw|1",
    )
    assert [list(each.skills) for each in shop.resources] == [[], ["Welding"]] and len(shop.machines) == 3


def test_rows_with_other_needs_are_modes(read):
    routings = "Job|Op|Machine|Hours|Operator / A|10|Lathe|6|Ann / A|10|CNC|8|"
    (operation,) = first_job(read(Routings=routings, People="Name / Ann"))
    assert operation == js.Operation("10", modes=[js.Mode("Lathe", 6, {"Ann": 1}), js.Mode("CNC", 8)])


@pytest.mark.parametrize(
    "columns", ["Material|Usage (kg/pc)|Steel|2", "Steel (kg/pc)|Note|2|x", "Needs|Note|10 kg Steel|x"]
)
def test_materials(read, columns):
    cells = columns.split("|")
    routings = "Job|Op|Machine|Qty|Min/pc|{}|{} / A|10|Saw|5|1|{}|{}".format(*cells)
    shop = read(
        Routings=routings, Stock="Material|On hand / Steel|4", Deliveries="Material|Date|Qty / Steel|2027-01-06|20"
    )
    assert first_job(shop)[0].needs == {"Steel": 10}
    assert shop.resources == (js.Resource("Steel", stock=4, deliveries=[("2027-01-06", 20)]),)


def test_the_other_rules_have_columns(read):
    shop = read(
        Orders="Order|Qty|Deadline|Due date / A|40|2027-01-29|2027-01-08",
        Routings="Order|Op|Machine|Min/pc|Transfer lot|Overlap|Max wait (h)|Oven space/pc|Material date|Colour / "
        "A|10|Saw|1|10||||| / A|20|Saw|1||80%|2|||red / A|30|Oven|1||||0.5|2027-01-06|red",
        Machines="Machine|Oven size|Cost per hour|Efficiency / Saw||$30|80 / Oven|50",
    )
    cut, trim, cure = first_job(shop)
    assert (shop.jobs[0].due, shop.jobs[0].deadline, shop.jobs[0].release) == ("2027-01-08", "2027-01-29", 0)
    assert (cut.times, cut.lots, trim.lots, trim.max_wait) == ({"Saw": 50}, 4, 5, 120)
    assert (cure.size, cure.release, cure.family, shop.machines[1].batch) == (20, "2027-01-06", "red", 50)
    assert (shop.machines[0].rate, shop.replace(objective="machine_cost").machines[0].rate) == (0, 0.5)


def test_material_for_the_first_step_holds_the_order_as_it_did(read):
    dated = "Job|Op|Machine|Hours|{} / A|10|Saw|1|2027-01-06 / A|20|Saw|1|"
    assert read(Routings=dated.format("Material date")) == read(Routings=dated.format("Release"))


def test_one_urgent_order_comes_before_the_rest(read):
    shop = read(Orders="Order|Due|Priority / Gate|2027-01-05| / Rail|2027-01-05|1")
    assert shop.network.weight.tolist() == [1, 2]


def test_the_routings_may_name_a_group_or_one_of_several_alike(read):
    shop = read(
        Routings="Job|Machine|Hours / A|Lathe|1 / A|Saw 2|1",
        Machines="Machine|Group|Count / Lathe|Lathe|1 / Big lathe|Lathe|1 / Saw||2",
    )
    assert [list(each.times) for each in first_job(shop)] == [["Lathe", "Big lathe"], ["Saw 2"]]


STEPS = "Job|Op|Machine|Hours|After / A|10|Saw|1|{} / A|20|Saw|1|{} / A|30|Saw|1|{} / A|40|Saw|1|{}"
CHAIN = [[0, 1], [1, 2], [2, 3]]


@pytest.mark.parametrize(
    ("cells", "arcs"),
    [(["", "", "20", ""], CHAIN), (["", "", "10", ""], CHAIN), (["", "10", "", "20; 30"], [[0, 1], [1, 3], [2, 3]])],
)
def test_after_beside_step_numbers(read, cells, arcs):
    assert read(Routings=STEPS.format(*cells)).network.arcs.tolist() == arcs


SATURDAY = "Machine|Date|From|To / Lathe|2027-01-09|08:00|12:00"
QUESTIONS = {
    "overtime": ({"Saturdays": SATURDAY}, "sheet 'Saturdays' holds hours", "ignore",
                 lambda shop: not said(shop, "Overtime")),
    "under notes": ({"Notes": SATURDAY}, "sheet 'Notes' holds hours", "ignore", bool),
    "a date in a calendar": ({"Calendar": "Date|Name / 2027-01-05|Stocktaking"}, "no hours", "downtime",
                             lambda shop: said(shop, "Closed")),
    "a word more": ({"Winter_shutdowns": "Date / 2027-01-05"}, "holds dates", "downtime",
                    lambda shop: said(shop, "Closed")),
    "second shifts": ({"Cleaning": SHIFTS}, "sheet 'Cleaning'", "ignore", bool),
    "yield": ({"Machines": "Machine|Yield / Saw|90% / Lathe|1"}, r"column B \(Yield\): it holds", "ignore", bool),
    "capacity": ({"Machines": "Machine|Capacity / Saw|2 / Lathe|1"}, "such as count", "ignore", bool),
    "a setting": ({"Settings": "Setting|Value / Efficiency|80%"}, "row 2, column A", "ignore", bool),
    "hours a day": ({"Machines": "Machine|Hours per day / Saw|6 / Lathe|8"}, "would work 8 hours", "ignore", bool),
    "a hidden break": ({"Shifts": "Days|From|To|Hours / Mon-Fri|08:00|16:00|7"}, "come to 8 hours", "ignore", bool),
    "a shared header": (
        {"Orders": "Order|Qty|Date / Gate|1|2027-01-07 / Rail|1|2027-01-07", "Holidays": "Date / 2027-01-05"},
        "sheet 'Orders', row 1, column C", "ignore", lambda shop: said(shop, "Closed"),
    ),
    "operators": (
        {"Routings": CREWED.format("Ann")}, "names of people", "needs",
        lambda shop: shop.resources == (js.Resource("Ann", 1),),
    ),
    "either": (
        {"Routings": CREWED.format("Ann, Bob"), "People": "Name / Ann / Bob"},
        "one of them or all", "any_of", lambda shop: first_job(shop)[0].needs == {"Ann or Bob": 1},
    ),
    "both": (
        {"Routings": CREWED.format("Ann, Bob"), "People": "Name / Ann / Bob"},
        "one of them or all", "all_of", lambda shop: first_job(shop)[0].needs == {"Ann": 1, "Bob": 1},
    ),
    "more arcs": (
        {"Routings": STEPS.format("", "10", "", "30")}, "row 4", "also_after",
        lambda shop: shop.network.arcs.tolist() == CHAIN,
    ),
    "all arcs": (
        {"Routings": STEPS.format("", "10", "", "30")}, "row 4", "only_after", lambda shop: len(shop.network.arcs) == 2,
    ),
}  # fmt: skip


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_question_names_its_place_and_its_advice_settles_it(book, question):
    sheets, place, role, is_right = QUESTIONS[question]
    with pytest.raises(js.InputError, match=place):
        js.read(path := book(**sheets), start=START)
    assert is_right(js.read(path, start=START, **advice_for(path, start=START)[1][role]))


def test_a_sheet_can_be_given_a_role_also_a_hidden_one(book, command, read):
    wanted = read(Overtime=SATURDAY)
    assert js.read(book(Saturdays=SATURDAY), start=START, sheets={"overtime": "saturdays"}) == wanted
    hidden = openpyxl.load_workbook(path := book(Overtime=SATURDAY))
    hidden["Overtime"].sheet_state = "hidden"
    hidden.save(path)
    assert js.read(path, start=START, **advice_for(path, start=START)[1]["overtime"]) == wanted
    status, output, _ = command("inspect", path, "--start", START, "--sheet", "overtime=Overtime")
    assert status == 0 and "Lathe: Sat 2027-01-09 08:00 to 12:00" in output and "Gate: 10 (Saw: 3 h) > 20" in output
    assert "did you mean 'Overtime'" in command("inspect", path, "--sheet", "ignore=Overtim")[2]


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"Routings": "Lathe|closed|2027-01-05 / " + ROUTINGS}, "row 1: it stands above the header"),
        ({"People": "Name|Skills / Ann|Welder / Bob|WELDER"}, "row 3, column B .* is nearly 'Welder'"),
        ({"People": "Name|Count / Ann|1 / Total|1"}, "row 3, column A .* summary"),
        ({"Shifts": "Calendar|Days|From|To / Day|Mon|8|16 / day|Tue|8|16"}, "row 3, column A .* is nearly 'Day'"),
        ({"Routings": "Job|Machine|Minutes / A|Saw|30 / B|Saw| 2.880"}, "2.880 is ambiguous"),
        ({"Downtime": "Date|Reason / 2027-01-05|Saw: new blade"}, "it names 'Saw', but holds for the whole plant"),
        ({"Machines": "Machine|Operator / Saw|Ann / Lathe|Ann"}, "belong in the routings"),
        ({"Machines": "Machine|Status / Saw|Running / Lathe|Down"}, "column B .* holds states"),
        ({"Absences": "Date|Reason / 2027-01-05|Dentist"}, "an absence needs who is away"),
        ({"Orders": "Order|Qty|Customer delivery date / Gate|1|2027-01-08"}, "column C .* holds dates"),
        ({"Machines": "Machine|No. of spindles|Line speed % / Saw|2|50"}, "column B .* The same goes for .* column C"),
        ({"Downtime": "Line|Date / Saw|2027-01-05"}, "column A .* holds names"),
        ({"Absences": "Date / 2027-01-05"}, "sheet 'Absences' holds dates"),
        ({"Absences": "Name|Date / Zoe|2027-01-05"}, "unknown person 'Zoe'"),
        ({"Overtime": "Machine|Date|Hours / Saw|2027-01-05|2"}, "row 2: it needs the time at which it begins"),
        ({"Downtime": "Machine|From|To / Saw|12:00|13:00"}, "row 2: it needs a day"),
        ({"Shifts": "Days|From|To|Break (min) / Mon-Fri|08:00|16:00|30"}, "say when the break is"),
        (
            {"Routings": "Job|Machine|Qty|Min/pc / A|Oven|5|1", "Machines": "Machine|Oven size / Oven|9"},
            "pieces or orders",
        ),
    ],
)
def test_what_no_flag_can_settle_says_what_to_add(read, sheets, message):
    with pytest.raises(js.InputError, match=message):
        read(**sheets)


def test_an_ordinary_workbook_needs_no_flag(read):
    plain = read(Orders="Order|Due / Gate|2027-01-08 / Rail|2027-01-08")
    assert plain == read(
        Read_me="Production plan, week 1 / Updated|2026-12-18 / Ask Sam before you move anything to the Saw.",
        Orders="Order|Due|Customer|Address|ZIP|Price|Discount %|Order date|PO no.|"
        "Weight (kg)|Finish / "
        "Gate|2027-01-08|Elm Farm|1 Mill Lane|40213|950|5%|2026-12-01|7|80|matt / "
        "Rail|2027-01-08|Oak Ltd|2 High St|10115|99.5",
        Customers="Customer|Phone|Since|Terms (days) / Elm Farm|0171 555|2019-04-01|30 / Oak Ltd|0172 556",
        Price_list="Order|Price|VAT / Gate|950|19%",
        Machines="Machine|Make|Year built|Location|Hourly rate / Saw|Ace|1998|Hall 1|40 / Lathe|Top|2004|Hall 2|55",
        Lists="Machines / Saw / Lathe",
    )


@pytest.mark.parametrize(
    ("sheets", "options", "message"),
    [
        ({"People": "Name / Ann"}, {}, "no operation needs 'Ann'"),
        ({"Shifts": "Calendar|Days|From|To / |Mon|8|16 / Late|Mon|14|22"}, {}, "nothing follows the calendar 'Late'"),
        ({"Routings": "Job|Machine|Hours|Shade / A|Saw|1|red"}, {"columns": {"family": "Shade"}}, "changes nothing"),
    ],
)
def test_what_is_read_and_not_used_is_reported(book, sheets, options, message):
    with pytest.warns(UserWarning, match=message):
        js.read(book(**sheets), start=START, **options)


def without_names(shop):
    """A step is called by its number, or else by its description."""
    content = shop.to_dict()
    for job in content["jobs"]:
        places = {each["name"]: place for place, each in enumerate(job["operations"])}
        for each in job["operations"]:
            each |= {"name": places[each["name"]], "after": [places[name] for name in each.get("after", ())]}
    return content


def changes_to(book):
    """Each makes its change, and then takes it back."""

    @contextlib.contextmanager
    def changed(owner, key, value):
        old = getattr(owner, key)
        setattr(owner, key, value)
        yield
        setattr(owner, key, old)

    @contextlib.contextmanager
    def with_column(sheet, value):
        column = sheet.max_column + 1
        for row in range(1, sheet.max_row + 1):
            sheet.cell(row, column, value if row > 1 else "Zork")
        yield
        sheet.delete_cols(column)

    for sheet in book.worksheets:
        yield f"sheet {sheet.title}", changed(sheet, "title", "Zork")
        for cell in sheet[1]:
            yield f"{sheet.title}: {cell.value}", changed(cell, "value", "Zork")
        for value in (datetime.date(2027, 1, 6), datetime.time(9)) if sheet.title != "Help" else ():
            yield f"more in {sheet.title}", with_column(sheet, value)


@pytest.mark.thorough
@pytest.mark.parametrize("source", ["template", "every rule"])
def test_a_renamed_or_added_sheet_or_column_gives_the_same_shop_or_a_refusal(source, tmp_path):
    path = tmp_path / "shop.xlsx"
    js.write_template(path, START) if source == "template" else js.write(js.generate.plant(6, rules="all"), path)
    book, wanted, refused = openpyxl.load_workbook(path), without_names(js.read(path)), []
    for what, change in changes_to(book):
        with change, warnings.catch_warnings(action="ignore"):
            book.save(path)
            found = js.inspect(path)
        refused.append(found.problem is None)
        assert found.problem is None or (without_names(found.problem) == wanted and "more" not in what), what
    assert any(refused) and not all(refused)


def test_a_sweep_takes_the_flags_of_tables_and_its_commands_have_them(book, command, tmp_path):
    path = book(Saturdays=SATURDAY, Routings=ROUTINGS.replace("Job", "Ours"))
    flags = "--start", START, "--sheet", "overtime=Saturdays", "--column", "job=Ours"
    assert command("sweep", path, "ta001", "-a", "sa", "--iterations", 0, "-o", "out", *flags)[0] == 0
    ours, taillards = sorted(js.read_sweep(tmp_path / "out"), key=lambda result: result.instance)
    assert said(ours.problem, "Overtime") and "--start" not in taillards.command and taillards.problem
