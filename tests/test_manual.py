"""The README's and the docs' examples run, their links lead somewhere, and imports point one way."""

import os
import re
import shlex
import shutil

import pytest

from tests.oracles import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.setenv("SLURM_ARRAY_TASK_ID", "1")
    names = {"__name__": __name__}
    for language, text in blocks(page):
        if language == "python":
            exec(text, names)
            continue
        for words in filter(None, (shlex.split(os.path.expandvars(line), comments=True) for line in text.splitlines())):
            if words[0] == "jaxsched":
                status, _, errors = command(*words[1:])
                assert status == 0, errors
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
