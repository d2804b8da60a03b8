"""The README's and the docs' examples run, their links lead somewhere, and imports point one way."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import openpyxl
import pytest

from tests.oracles import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    """Code, and the tables that follow words such as "`shop.xlsx`, sheet Orders."."""
    code, table = r"^```(python|sh)\n(.*?)^```", r"(`\w+\.xlsx`, sheet \w+)\.[^\n]*\n\n(\|.*?\|)\n\n"
    found = re.findall(f"{code}|{table}", page.read_text(), re.DOTALL | re.MULTILINE)
    return [each[:2] if each[0] else each[2:] for each in found]


def type_into(place, table):
    """A plan's rows are there already."""
    path, name = re.fullmatch("`(.*)`, sheet (.*)", place).groups()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
    sheet = (book := openpyxl.load_workbook(path))[name]
    titles, keys = [cell.value for cell in sheet[1]], [list(row[:2]) for row in sheet.values]
    for row in rows:
        number = keys.index(row[:2]) + 1 if name == "Schedule" else sheet.max_row + 1
        for title, text in zip(header, row, strict=True):
            sheet.cell(number, titles.index(title) + 1, text or None)
    book.save(path)


def needs_ray(block):
    return "--ray" in block[1]


EXAMPLES = [
    pytest.param(chosen, id=page.name + " on Ray" * on_ray, marks=[pytest.mark.ray] * on_ray)
    for page in PAGES
    for on_ray in (False, True)
    if (chosen := [block for block in blocks(page) if needs_ray(block) == on_ray])
]


@pytest.mark.thorough(but=["README", "embedding", "research", "own-models", "rules", "spreadsheets", "week"])
@pytest.mark.parametrize("examples", EXAMPLES)
def test_examples_run(examples, command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.setenv("SLURM_ARRAY_TASK_ID", "1")
    names = {"__name__": __name__}
    for language, text in examples:
        if language == "python":
            exec(text, names)
            continue
        if language != "sh":
            type_into(language, text)
            continue
        for words in filter(None, (shlex.split(os.path.expandvars(line), comments=True) for line in text.splitlines())):
            if words[0] == "jaxsched":
                status, _, errors = command(*words[1:])
                assert status == 0 and "fork" not in errors, errors
            else:  # these are what runs this test
                assert words[0] in ("make", "pip")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_imports_follow_the_architectures_table():
    layers = re.findall(
        r"^\| `(\w+)` \|", (ROOT / "docs/architecture.md").read_text().split("| To add")[0], re.MULTILINE
    )
    assert set(layers) == {path.parent.name for path in ROOT.glob("jaxsched/*/__init__.py")}
    for place, layer in enumerate(layers):
        for source in (ROOT / "jaxsched" / layer).rglob("*.py"):
            imported = set(re.findall(r"from jaxsched\.(\w+)", source.read_text()))
            assert not imported & set(layers[place + 1 :]), source


WRONG_CALLS = """
import jaxsched as js

shop = js.read("ta001")
js.slove(shop)  # type: ignore[attr-defined]
js.solve("ta001")  # type: ignore[arg-type]
js.solve(shop, time_limit="10")  # type: ignore[arg-type]
js.solve(shop, timelimit=10)  # type: ignore[call-arg]
js.solve(shop, cancel=True)  # type: ignore[arg-type]
js.solve(shop, on_improvement=lambda result: result.makespan)  # type: ignore[attr-defined]
js.solve(shop).schedule[0].begin  # type: ignore[attr-defined]
js.Operation("cut", ["Saw"])  # type: ignore[arg-type]
js.Job("A", [], due=[1])  # type: ignore[arg-type]
js.replan(shop, None)  # type: ignore[arg-type]
"""


def test_mypy_takes_the_examples_and_no_wrong_call(tmp_path):
    texts = {page.stem: [text for language, text in blocks(page) if language == "python"] for page in PAGES}
    for name, own in (texts | {"wrong_calls": [WRONG_CALLS]}).items():
        rules = "# mypy: allow-untyped-defs, warn-unused-ignores\n"
        (tmp_path / f"page_{name.replace('-', '_')}.py").write_text(rules + "\n".join(own))
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *tmp_path.glob("*.py")], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
