"""Run the notebooks, and save them with their outputs. `make notebooks` calls this."""

import shutil
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat

HERE = Path(__file__).resolve().parent


def executed(path: Path, scratch: Path) -> nbformat.NotebookNode:
    """It runs beside a copy of the examples, so that it leaves no file behind and finds none from before."""
    shutil.copytree(HERE.parent / "examples", scratch / "examples")
    (scratch / "notebooks").mkdir()
    book = nbformat.read(path, as_version=4)
    nbclient.execute(book, cwd=scratch / "notebooks", timeout=300, record_timing=False)
    book.metadata.pop("language_info", None)
    return book


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or sorted(HERE.glob("*.ipynb")):
        with tempfile.TemporaryDirectory() as folder:
            nbformat.write(executed(path, Path(folder)), path)
        print(f"Refreshed {path.name}")
