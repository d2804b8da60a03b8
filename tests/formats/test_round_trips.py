"""What we write, we read back: shops as workbooks, and plans with any names."""

import io
import os
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import jaxsched as js
from jaxsched.problems.wall_clock import time_of
from tests import rules
from tests.oracles import DATA

EVERYTHING = (*rules.RULES, *rules.RELEASED, "sums", "releases", "fixed")
DEFAULTS = {"available": 0, "release": 0, "wait": 0, "rate": 0, "weight": 1, "size": 1}


def with_numbers(value, clock, key=""):
    if isinstance(value, dict):
        found = {name: with_numbers(own, clock, name) for name, own in value.items() if name != "time_unit"}
        return {name: own for name, own in found.items() if own not in ([], DEFAULTS.get(name))}
    if key in ("breaks", "closed", "open"):
        return [[time_of(first, clock), time_of(last, clock, closing=True)] for first, last in value]
    if isinstance(value, list | tuple):
        return [with_numbers(each, clock) for each in value]
    is_date = isinstance(value, str) and value.startswith("202")
    return time_of(value, clock, closing=key in ("due", "deadline")) if is_date else value


def random_shops():
    for seed in range(25):
        rng = np.random.default_rng(seed)
        if shop := rules.shop([each for each in EVERYTHING if rng.random() < 0.7], seed, shortest=seed % 2):
            yield shop.replace(start=None) if not shop.calendars and seed % 3 else shop
    yield js.generate.plant(12, rules="all")
    yield js.generate.job_shop(3, 4, 6, flexibility=2, assembly=True)
    yield js.read(DATA / "tables/week.xlsx", start="2027-01-04")


@pytest.mark.filterwarnings("ignore:.*(no operation needs|nothing follows)")
def test_a_shop_survives_a_workbook(tmp_path):
    for count, shop in enumerate(random_shops()):
        js.write(shop, path := tmp_path / f"{shop.name or 'shop'}.xlsx")
        shop, again = shop.replace(name=path.stem), js.read(path)
        assert with_numbers(again.to_dict(), shop.network.clock) == with_numbers(shop.to_dict(), shop.network.clock), (
            count
        )
        assert again.network.clock == shop.network.clock
    assert count > 15 and {sheet.sheet_state for sheet in openpyxl.load_workbook(path)} == {"visible"}


@pytest.mark.parametrize(
    ("shop", "message"),
    [
        (js.generate.worker_shop(2, 3), "no column for workers"),
        (js.JobShop([js.Job("A ", [js.Operation("cut", {"Saw": 1})])]), "would change this shop, at jobs 'A ' name"),
        (js.JobShop([js.Job("A", [js.Operation("cut", {"#N/A": 1})])]), "would not be read back .*#N/A"),
        (js.generate.flow_shop(2, 2), "must end in one of .json$"),
    ],
)
def test_what_a_workbook_cannot_hold_is_refused_by_name(shop, message, tmp_path):
    with pytest.raises(js.InputError, match=message):
        js.write(shop, tmp_path / "shop.xlsx")
    assert not list(tmp_path.iterdir())


def first_result(shop):
    model = js.encode(shop)
    return js.replan(shop, model.schedule(model.start), keep_order=True)


def assert_tables_do_as_json(shop, folder, now):
    result = first_result(shop)
    wanted = js.replan(shop, result, now=now, keep_order=True)
    for suffix in ("csv", "xlsx", "json"):
        js.write(result, path := folder / f"plan.{suffix}")
        assert js.check(shop, path) == result.objective
        again = js.replan(shop, path, now=now, keep_order=True)
        assert (again.schedule.to_dicts(), again.changes) == (wanted.schedule.to_dicts(), wanted.changes)
    assert all(
        len(title.encode("utf-16-le")) <= 62 for title in openpyxl.load_workbook(folder / "plan.xlsx").sheetnames
    )


PIECES = [
    *"aA =+-@'\",;|\t\n\r\x00\x07\x1a\x85\uffff\ufffe\ufeff\u00a0\u200b\\🔧",
    "e\u0301",
    "#N/A",
    "_x0041_",
    "007",
    '"A "',
]
NAMES = (st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join) | st.text(min_size=1)).filter(str.strip)


@pytest.mark.thorough
@given(names=st.lists(NAMES, min_size=7, max_size=7, unique=True))
@example(names=["A ", "A", "#N/A", "a\r\nb", "🔧" * 30, "\uffff", "\x07"])
@example(names=['"A "', "A ", "_x005F_", "e\u0301", "é", "x005F_", "sep=;"])
def test_any_names_survive_a_plans_table(names, tmp_path_factory):
    one, other, step, saw, lathe, person, skill = names
    steps = [js.Operation(step, {saw: 2}, needs={skill: 1}), js.Operation(one, {lathe: 1})]
    shop = js.JobShop(
        [js.Job(one, steps), js.Job(other, steps)],
        resources=[js.Resource(person, 1, skills=[skill])],
        start="2027-01-04",
    )
    assert_tables_do_as_json(shop, tmp_path_factory.mktemp("plans"), now=2.5)


@pytest.mark.parametrize("start", ["9999-12-29", "1899-12-30", "1904-01-01"])
def test_a_plan_with_dates_that_no_spreadsheet_has(start, tmp_path):
    jobs = [js.Job(name, [js.Operation("age", {"Cellar": 1e4})], due=5) for name in "AB"]
    assert_tables_do_as_json(js.JobShop(jobs, start=start), tmp_path, now=100)


def test_a_name_too_long_for_a_cell_is_refused_before_the_search(command, monkeypatch):
    js.write(js.FlowShop([[1]], jobs=["x" * 40_000]), "shop.json")
    monkeypatch.setattr(js, "solve", None.__eq__)
    status, _, errors = command("solve", "shop.json", "-o", "plan.xlsx")
    assert status == 2 and "too long for a table's cell" in errors


def test_an_output_that_is_open_in_excel_is_found_before_the_search(command, monkeypatch, tmp_path):
    def replace(source, target):
        raise PermissionError(13, "The process cannot access the file")

    (tmp_path / "plan.xlsx").touch()
    monkeypatch.setattr(os, "replace", replace)
    status, output, errors = command("solve", "ta001", "-o", "plan.xlsx")
    assert (status, output) == (2, "") and "open in another program, close it" in errors


def test_check_refuses_an_objective_that_is_no_number(command, tmp_path):
    js.write(shop := js.JobShop([js.Job("A", [js.Operation("cut", {"Saw": 1.5})])]), "shop.json")
    js.write(first_result(shop), path := tmp_path / "plan.json")
    path.write_text(path.read_text().replace('"objective": 1.5', '"objective": NaN'))
    assert command("check", "shop.json", path)[:2] == (
        1,
        "Broken: it reports the objective nan, but the schedule's is 1.5\n",
    )


def saved(rows, formats=(), change=None, **settings):
    book, content, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for key, value in settings.items():
        setattr(book, key, value)
    for row in rows:
        book.active.append(row)
    for cell, code in dict(formats).items():
        book.active[cell].number_format = code
    book.save(content)
    with zipfile.ZipFile(content) as before, zipfile.ZipFile(changed, "w") as after:
        for name in before.namelist():
            after.writestr(name, change(before.read(name)) if change else before.read(name))
    return io.BytesIO(changed.getvalue())


def as_strict(xml):
    for part in (b"spreadsheetml", b"officeDocument"):
        xml = xml.replace(
            b"http://schemas.openxmlformats.org/%s/2006/" % part, b"http://purl.oclc.org/ooxml/%s/" % part
        )
    return xml


def test_what_spreadsheets_really_save():
    header = ["Job", "Machine", "Hours", "Due"]
    wanted = js.read(saved([header, ["0007", "Saw", 26]]))
    rows, formats = [header, [7, "Saw", 26 / 24]], {"A2": "0000", "C2": "h:mm"}
    assert js.read(saved(rows, formats)) == js.read(saved(rows, formats, epoch=datetime(1904, 1, 1))) == wanted
    assert js.read(saved(rows, formats, as_strict)) == wanted
    rows = [header, ["0007", "Saw", timedelta(hours=26), '=IF(TRUE,"",1)']]
    assert js.read(saved(rows, change=lambda xml: xml.replace(b'<c r="D2"', b'<c r="D2" t="str"'))) == wanted
    with pytest.raises(js.InputError, match="no stored value"):
        js.read(saved(rows))


@pytest.mark.parametrize("suffix", ["ods", "xls"])
@pytest.mark.filterwarnings("error::DeprecationWarning:jaxsched")
def test_the_template_as_libreoffice_saves_it(suffix):
    assert js.read(DATA / f"tables/template.{suffix}") == js.read(DATA / "tables/template.xlsx")
    merged = js.inspect(DATA / f"tables/merged.{suffix}", start="2027-01-04").problem
    assert [len(machine.breaks) for machine in merged.machines] == [2, 0]
    assert "#DIV/0! is a formula's error" in js.inspect(DATA / f"tables/merged.{suffix}", instance="Broken").error


def test_a_file_of_numbers_gets_advice():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("Index/Document.iwa", b"")
    with pytest.raises(js.InputError, match="Export To, Excel"):
        js.read(io.BytesIO(content.getvalue()))


def test_json_in_another_layout_is_told_so():
    with pytest.raises(js.InputError, match="another layout than jaxsched's, with the keys 'tasks'") as refusal:
        js.read({"tasks": []})
    assert "version" not in str(refusal.value)
