import re

import nbformat
import pytest

from notebooks.refresh import executed
from tests.oracles import ROOT

BOOKS = pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)


def shown(book):
    return {kind for cell in book.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())}


@pytest.mark.thorough
@BOOKS
def test_a_notebook_runs_and_shows_something(path, tmp_path):
    assert shown(executed(path, tmp_path)) & {"image/png", "text/markdown"}


@BOOKS
def test_a_notebook_is_stored_with_small_outputs_that_name_no_machine(path):
    book = nbformat.read(path, as_version=4)
    assert all(cell.execution_count for cell in book.cells if cell.cell_type == "code")
    assert "image/png" in shown(book) and path.stat().st_size < 300_000
    assert not re.search(r'[" ]/(home|root|tmp|usr|work)/|"stderr"', path.read_text())
