import shutil

import nbclient
import nbformat
import pytest

from tests.oracles import ROOT


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_something(path, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "notebooks").mkdir()
    book = nbformat.read(path, as_version=4)
    nbclient.execute(book, cwd=tmp_path / "notebooks", timeout=200)
    shown = {kind for cell in book.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())}
    assert shown & {"image/png", "text/markdown"}
