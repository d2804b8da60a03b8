import json
import os
import shutil

import pytest

import jaxsched as js
from tests.oracles import DATA

V1 = DATA / "v1"
FLOW = '{"version": 1, "kind": "flow_shop", "times": [[1, 2]]}'


@pytest.mark.parametrize("kind", ["flow_shop", "assembly_flow_shop", "job_shop", "reentrant_shop"])
def test_version_1_files_open_whole(kind, tmp_path):
    problem, result = js.read(V1 / f"{kind}.json"), js.read_result(V1 / f"{kind}.result.json")
    assert js.check(problem, result) == pytest.approx(result.objective, rel=1e-14)
    assert problem.fingerprint == result.fingerprint
    js.write(result, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads((V1 / f"{kind}.result.json").read_text())


def test_a_version_1_sweep_resumes_and_reports(tmp_path):
    shutil.copytree(V1 / "sweep", tmp_path / "sweep")
    outcome = js.sweep([V1 / "flow_shop.json"], tmp_path / "sweep", ["auto", "sa"], seeds=2, iterations=5)
    assert (outcome.ran, outcome.skipped) == (0, 4)
    assert "Runs: 4." in js.report(tmp_path / "sweep")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding, tmp_path):
    (tmp_path / "a.json").write_bytes(FLOW.replace("}", ',\r\n"jobs": ["Vélo"]}').encode(encoding))
    assert js.read(tmp_path / "a.json").jobs == ("Vélo",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FLOW[:-4], "line 1, column 51: not valid JSON: the file ends too early"),
        (FLOW.replace(": 1,", ": 2,"), "version 2 is newer"),
        (FLOW.replace('"version": 1, ', ""), 'missing key "version"'),
        (FLOW.replace("times", "time"), "unknown key 'time'; did you mean 'times'"),
        (FLOW.replace("flow_shop", "flowshop"), "did you mean 'flow_shop'"),
        (FLOW.replace("2", "NaN"), r"times\[0\]\[1\] must be a finite number"),
        (FLOW.replace("2", "1" + "0" * 400), r"times\[0\]\[1\] is past the limit"),
        (FLOW.replace("}", ', "times": [[3]]}'), "'times' is given twice"),
        ("[" * 100_000, "nested too deeply"),
        ("[]", "expected a JSON object"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_files_name_the_place(text, message, tmp_path):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(js.InputError, match=rf"a\.json: .*{message}"):
        js.read(tmp_path / "a.json")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.json").write_text(FLOW)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(js.InputError, match="No space left"):
        js.write(js.FlowShop([[9]]), tmp_path / "a.json")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.json", FLOW)]
