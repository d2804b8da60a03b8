"""Small files that once took minutes or gigabytes. A child process reads them, under a cap on both."""

import io
import json
import subprocess
import sys
import zipfile

import openpyxl
import pytest

import jaxsched as js
from tests.oracles import DATA


def workbook(old, new):
    book, source, target = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in [("job", "M"), *((f"J{n}", 1) for n in range(3000))]:
        book.active.append(row)
    book.save(source)
    with zipfile.ZipFile(source) as before, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as after:
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new))
    return target.getvalue()


def dense():
    steps = [{"name": str(n), "class": "A", "time": 1, "after": list(map(str, range(n)))} for n in range(400)]
    product = {"name": "P", "quantity": 500, "pass_probability": 1, "operations": steps}
    return json.dumps(
        {"version": 1, "kind": "reentrant_shop", "classes": [{"name": "A", "teams": 1}], "products": [product]}
    )


@pytest.mark.thorough
def test_no_small_file_takes_minutes_or_gigabytes(tmp_path):
    keys = ",".join(f'"k{n}":0' for n in range(100_000))
    files = {
        "dense.json": dense(),
        "keys.json": "{" + keys + ',"k99999":0}',
        "spaces.csv": "job,op" + " " * 60_000 + "(,machine,time\na,b,c,1\n",
        "brackets.csv": "job,op" + "(" * 60_000 + ",machine,time\na,b,c,1\n",
        "ragged.csv": "job," + ",".join(f"M{n}" for n in range(20_000)) + "\n" + "a,1\n" * 30_000,
        "digits.csv": "job,M\na," + "1" * 100_000 + "x\n",
        "digits.txt": "1 1\n" + "1" * 100_000 + "x\n",
        "far.xlsx": workbook(b'<row r="3001"', b'<row r="999999999"'),
        "merges.xlsx": workbook(
            b"</sheetData>", b"</sheetData><mergeCells>" + b'<mergeCell ref="B1:B9999"/>' * 50_000 + b"</mergeCells>"
        ),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    code = (
        "import resource, sys, jaxsched as js; js.read\n"
        "resource.setrlimit(resource.RLIMIT_CPU, (90, 90)); resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))\n"
        "for name in sys.argv[1:]:\n"
        "    try: print(name, js.read(name))\n"
        "    except js.InputError as error: print(str(error)[:200])"
    )
    done = subprocess.run([sys.executable, "-c", code, *files], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "39,900,500 pairs of an operation and a predecessor are past the limit" in done.stdout


def test_half_a_character_is_refused():
    with pytest.raises(js.InputError, match=r"line 1: \\ud800 is half a character"):
        js.read(DATA / "numbers/surrogate.json")
    for make in (lambda: js.FlowShop([[1]], jobs=["\ud800"]), lambda: js.JobShop([js.Job("\udc00", [])])):
        with pytest.raises(js.InputError, match="half a character"):
            make()


def test_a_whole_escaped_character_and_an_escaped_backslash_are_read(tmp_path):
    names = ["\U0001f527", r"\ud800"]
    (tmp_path / "a.json").write_text(
        json.dumps({"version": 1, "kind": "flow_shop", "times": [[1], [2]], "jobs": names})
    )
    assert list(js.read(tmp_path / "a.json").jobs) == names
