import csv
import datetime
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

import jaxsched as js
from tests.oracles import DATA

TABLES = DATA / "tables"
KINDS = {
    "routing": [
        ["job", "operation", "machine", "time", "after"],
        ["Vélo", "cut", "Saw", 1.5, None],
        ["Vélo", "bend", "Press", 2, None],
        ["Vélo", "weld", "Torch", 0.25, "cut;bend"],
        ["007", "cut", "Saw", 3, None],
    ],
    "matrix": [["job", "Saw", "Press"], ["Vélo", 1.5, 2], ["007", 0.25, 3]],
}


def text(rows, delimiter=",", newline="\n"):
    content = io.StringIO()
    csv.writer(content, delimiter=delimiter, lineterminator=newline).writerows(rows)
    return content.getvalue()


def workbook(*sheets, merge=None):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Tab{number}")
        for row in rows:
            sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    book.save(content)
    return content.getvalue()


def numbers(rows, change):
    return [[change(cell) if isinstance(cell, int | float) else cell for cell in row] for row in rows]


def header(rows, **names):
    return [[names.get(cell, cell) for cell in rows[0]], *rows[1:]]


def commas(rows):
    return numbers(rows, lambda value: str(value).replace(".", ","))


RESPELLINGS = {
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16 tabs": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "Windows-1252": lambda rows: text(rows).encode("cp1252"),
    "semicolons and decimal commas": lambda rows: text(commas(rows), ";"),
    "quoted decimal commas": lambda rows: text(commas(rows)),
    "sep line": lambda rows: "sep=|\n" + text(rows, "|"),
    "carriage returns": lambda rows: text(rows, newline="\r"),
    "title": lambda rows: text([["Week 51, line 2"], [], *rows]),
    "title of two cells": lambda rows: text([["Week", 51], *rows]),
    "empty rows": lambda rows: text([rows[0], [None] * 3, *rows[1:], [], []]),
    "case and spaces": lambda rows: text(header(rows, job=" JOB ", time="Time", machine="MACHINE")),
    "job column last": lambda rows: text([[*row[1:], row[0]] for row in rows]),
    "units": lambda rows: text(header(rows, time="Time [h]", Saw="Saw (h)", Press="Press (h)")),
    "synonyms": lambda rows: text(
        header(rows, job="Order no.", operation="Step", machine="Resource", time="Duration", after="Predecessors")
    ),
    "extra column": lambda rows: text([[*row, "Customer" if row is rows[0] else "ACME"] for row in rows]),
    "h:mm text": lambda rows: text(numbers(rows, lambda hours: f"{int(hours)}:{hours % 1 * 60:02.0f}")),
    "h:mm cells": lambda rows: workbook(numbers(rows, lambda hours: datetime.timedelta(hours=hours))),
    "later sheet, indented": lambda rows: workbook(
        [["Notes"], ["Ask the foreman"]], [["Plan"], [], *([None, *row] for row in rows)]
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return js.read(tmp_path / "t.csv", **options)

    return read


@pytest.mark.parametrize("respelling", RESPELLINGS)
@pytest.mark.parametrize("kind", KINDS)
def test_respellings_give_the_clean_files_shop(read, kind, respelling):
    clean = read(text(KINDS[kind]))
    assert clean.network.jobs == ("Vélo", "007")
    assert sorted(clean.network.option_time) == [0.25, 1.5, 2, 3]
    assert read(RESPELLINGS[respelling](KINDS[kind])) == clean


@pytest.mark.parametrize("kind", KINDS)
def test_data_frames(read, kind):
    frame = pd.DataFrame(KINDS[kind][1:], columns=KINDS[kind][0])
    assert js.read(frame) == js.read(frame.set_index("job")) == read(text(KINDS[kind]))


CODE_PAGES = {
    "cp1250": ["Stół", "Łóżko", "Piła", "Frezarka", "Wiertło"],
    "cp1251": ["Стол", "Шкаф", "Пила", "Токарный", "Фреза"],
    "cp1252": ["Tür", "Gehäuse", "Säge", "Fräse", "Drehbank"],
    "cp1253": ["Τραπέζι", "Καρέκλα", "Πριόνι", "Τόρνος", "Φρέζα"],
    "cp1254": ["Kapı", "Çekmece", "Taşlama", "Freze", "Döküm"],
    "cp1255": ["שולחן", "כיסא", "מסור", "מחרטה", "כרסומת"],
    "cp1256": ["طاولة", "كرسي", "منشار", "مخرطة", "مثقاب"],
    "cp932": ["テーブル", "椅子", "旋盤", "のこぎり", "組立"],
    "gbk": ["桌子", "椅子", "锯床", "车床", "铣床"],
    "ascii": ["+AGEAYgBj-", "~{<:Ky2;S{#,~}", "a", "b", "c"],
}


@pytest.mark.parametrize("encoding", CODE_PAGES)
def test_other_code_pages_are_guessed_or_given(read, encoding):
    jobs, machines = CODE_PAGES[encoding][:2], CODE_PAGES[encoding][2:]
    content = text([["job", "machine", "time"], *([job, machine, 1] for job in jobs for machine in machines)])
    guessed, given = read(content.encode(encoding)), read(content.encode(encoding), encoding=encoding)
    assert guessed == given == read(content) == read(content.encode("utf-16-le")) and list(given.network.jobs) == jobs
    assert ("not UTF-8" in str(guessed.notes), "not UTF-8" in str(given.notes)) == (encoding != "ascii", False)


@pytest.mark.parametrize("kind", KINDS)
def test_the_notes_say_what_was_ignored(read, kind):
    assert "(Customer)" in read(RESPELLINGS["extra column"](KINDS[kind])).notes[-1]


ROUTING, MATRIX = "job,operation,machine,time,due\nA,cut,Saw,2,9\n", "job,Saw,Press\nA,1,2\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ROUTING + 'B,cut,Saw,"1,234",\n', r"row 3, column D \(time\): 1,234 is ambiguous"),
        (MATRIX + 'B,"1,234",2\n', r"row 3, column B \(Saw\): 1,234 is ambiguous"),
        ("job;Saw\nA;1.234\n", "1.234 is ambiguous"),
        (MATRIX + "B,1,234,2\n", "row 3, column D: a cell beyond the last header"),
        (ROUTING + "B,cut,Saw,,\n", r"row 3, column D \(time\): .* is empty"),
        (ROUTING + "Total,,,2,\n", r"row 3, column A \(job\): 'Total' looks like a summary"),
        (MATRIX + "Total,1,2\n", "row 3, column A .* summary"),
        (ROUTING + "A,cut,Saw,3,9\n", r"row 3, column D \(time\): .* is 3 here, but 2 in row 2"),
        (ROUTING + "A,bend,Saw,3,8\n", r"row 3, column E \(due\): .* is 8 here, but 9 in row 2"),
        ("job,step,machine,time,after\nA,a,M,1,\nA,b,M,1,\nA,c,M,1,a\nA,c,N,1,b\n", "row 5, column E .* in row 4"),
        ("job,step,machine,time,after\nA,cut,M,1,\nA,b,M,1,cutt\n", "row 3, column E .* did you mean 'cut'"),
        (ROUTING + "B,cut,Saw,1,2027-01-05\n", r"row 3, column E \(due\): 2027-01-05 is a calendar date"),
        (
            workbook([["job", "Saw"], ["A", 1], ["B", datetime.date(2027, 1, 5)]]),
            "sheet 'Tab0', row 3, column B .* calendar date",
        ),
        (workbook([["job", "Saw"], ["A", 1], ["B", "=1+1"]]), "row 3, column B .* formula has no stored value"),
        (ROUTING + "B,cut,SAW,1,\n", "row 3, column C .* 'SAW' is nearly 'Saw' of row 2"),
        (MATRIX + "B,-1,2\n", "row 3, column B .* zero or more"),
        (MATRIX + "B,soon,2\n", "row 3, column B .* must be a number"),
        (MATRIX + "A,1,2\n", "job 'A' is already in row 2"),
        ("job,operation,machine,time\n,bend,Saw,1\n", "row 2, column A .* the job is empty"),
        ("job,operation,machine,length\nA,cut,Saw,2\n", "needs a column 'time'"),
        ("1,2\n3,4\n", "needs machine names"),
        ("Saw,Press\n1,2\n3,4\n", "could be times or job names"),
        (workbook(KINDS["routing"], KINDS["routing"]), "several sheets"),
        (workbook(KINDS["matrix"])[:900], "cannot read it as an xlsx workbook"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "workbook",
)
def test_what_is_ambiguous_gets_a_message(read, content, message):
    with pytest.raises(js.InputError, match=message):
        read(content)


def test_other_cells_settle_what_a_comma_means(read):
    assert read("job;Saw\nA;1,234\nB;0,5\nC;1.234,5\n").times.ravel().tolist() == [1.234, 0.5, 1234.5]


def test_columns_in_other_units_are_converted(read):
    assert read("job,Saw (min),Press (h)\nA,0:45,2\n").times.tolist() == [[45, 120]]


def test_a_workbook_that_unpacks_past_the_limit_is_refused(read):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(201 * 2**20))
    with pytest.raises(js.InputError, match="unpacks past the limit"):
        read(content.getvalue())


@pytest.mark.parametrize(
    ("name", "options", "objective"),
    [
        ("routing.csv", {}, 20.5),
        ("routing_excel_export.csv", {}, 20.5),
        ("routing_merged_cells.xlsx", {}, 20.5),
        ("matrix.csv", {}, 51),
        ("matrix.csv", {"no_idle": True}, 54),
        ("due_dates.csv", {}, 11),
        ("due_dates.csv", {"objective": "weighted_completion"}, 55),
        ("due_dates.csv", {"objective": "weighted_tardiness"}, 8),
        ("names_stay_text.csv", {}, 6),
    ],
)
@pytest.mark.parametrize("algorithm", ["sa", pytest.param("auto", marks=pytest.mark.thorough)])
def test_samples_and_their_schedules_as_tables(name, options, objective, algorithm, tmp_path):
    problem = js.read(TABLES / name, **options)
    result = js.solve(problem, algorithm, iterations=50)
    assert result.objective == objective
    for suffix in ("csv", "xlsx"):
        js.write(result, tmp_path / f"plan.{suffix}")
        assert js.check(problem, js.read_schedule(tmp_path / f"plan.{suffix}")) == objective


@pytest.mark.parametrize(
    ("name", "message"), [("bad_cycle.csv", "cast -> drill -> test"), ("bad_missing_time.csv", "'Menu' on 'Print'")]
)
def test_bad_samples(name, message):
    with pytest.raises(js.InputError, match=message):
        js.read(TABLES / name)


def test_names_never_become_formulas(tmp_path):
    result = js.solve(js.read(TABLES / "names_stay_text.csv"), iterations=50)
    js.write(result, tmp_path / "plan.csv")
    js.write(result, tmp_path / "plan.xlsx")
    cells = [cell for row in csv.reader(io.StringIO((tmp_path / "plan.csv").read_text("utf-8-sig"))) for cell in row]
    assert "'=1+1" in cells and not any(cell.startswith(("=", "@", "-", "+")) for cell in cells)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["Summary", "Schedule", "@Press", "-Oven"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row if cell.value == "=1+1"} == {"s"}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "shop", [js.generate.worker_shop(1, 4), js.generate.reentrant_shop(1, 3), js.FlowShop([[1 / 3, 1.234]])], ids=repr
)
def test_workers_passes_and_fractions_survive_a_table(shop, suffix, tmp_path):
    encoded = js.encode(shop)
    schedule = encoded.schedule(encoded.start)
    js.write(js.Result(objective=js.check(shop, schedule), schedule=schedule), tmp_path / f"plan.{suffix}")
    assert js.check(shop, js.read_schedule(tmp_path / f"plan.{suffix}")) == pytest.approx(
        js.check(shop, schedule), rel=1e-12
    )
