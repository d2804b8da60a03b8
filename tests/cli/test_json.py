"""--json, and standard input."""

import io
import json
import sys
from pathlib import Path

import pytest

import jaxsched as js
from jaxsched.cli import app

TABLE = "job,operation,machine,time\nÄ,cut,Saw,2\nB,cut,Saw,3\n"


@pytest.fixture
def asked(command, monkeypatch):
    def run(*arguments, given=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(given.encode())))
        status, out, _ = command(*arguments, "--json")
        return status, json.loads(out, parse_constant=pytest.fail)

    return run


def test_every_command_answers_with_one_document(asked):
    status, result = asked("solve", "-", "-o", "plan.json", given=TABLE)
    assert status == 0 and result == json.loads(Path("plan.json").read_text()) and result["objective"] == 5
    Path("shop.csv").write_text(TABLE)
    answers = {
        "solve": result,
        "check": asked("check", "shop.csv", "-", given=json.dumps(result))[1],
        "replan": asked("replan", "-", "plan.json", "--keep-order", given=TABLE)[1],
        "explain": asked("explain", "shop.csv", "plan.json", "--job", "B")[1],
        "compare": asked("compare", "plan.json", "plan.json")[1],
        "promise": asked("promise", "shop.csv", "plan.json", "--job", "B", "--iterations", 1)[1],
        "export": asked("export", "shop.csv", "plan.json")[1],
        "front": asked("front", "shop.csv", "--objectives", "makespan,weighted_completion", "--wall-limit", 0)[1],
        "inspect": asked("inspect", "-", given=TABLE)[1],
        "template": asked("template", "shop.xlsx")[1],
        "generate": asked("generate", "reentrant_shop", "--products", 2, "--operations", 5, "-o", "units.json")[1],
        "sweep": asked("sweep", "-", "units.json", "-a", "sa", "--iterations", 1, "-o", "out", given=TABLE)[1],
        "report": asked("report", "out", "--best-known", "-", given="instance,best_known\nstdin,10\n")[1],
        "simulate": asked("simulate", "units.json", next(Path("out").glob("runs/reen*")), "--scenarios", 4)[1],
        "devices": asked("devices")[1],
    }
    assert answers.keys() == {each.callback.__name__ for each in app.registered_commands}
    assert not any("error" in answer for answer in answers.values())
    assert (answers["check"]["objective"], answers["replan"]["objective"], answers["sweep"]["ran"]) == (5, 5, 2)
    assert [column["role"] for column in answers["inspect"]["columns"]] == ["job", "operation", "machine", "time"]
    assert -50 in [row["mean gap %"] for row in answers["report"]["tables"]["gaps"]]
    assert answers["simulate"]["scenarios"] == 4 and answers["devices"]["devices"][0]["name"] == "cpu"


def test_errors_are_documents_too(asked, monkeypatch):
    status, answer = asked("solve", "-", given=TABLE.replace("3", "soon"))
    assert status == 2 and answer["error"]["where"] == {"file": "<stdin>", "row": 3, "column": "time"}
    status, answer = asked("solve", "ta001", "--iterations", "many")
    assert (status, answer["error"]["type"]) == (2, "UsageError") and "--iterations" in answer["error"]["message"]
    assert "only one file" in asked("check", "-", "-")[1]["error"]["message"]
    Path("plan.csv").write_text("job,operation,machine,start,end\nÄ,cut,Saw,0,2\nB,cut,Saw,1,4\n")
    status, answer = asked("check", "-", "plan.csv", given=TABLE)
    assert (status, answer["valid"]) == (1, False) and "overlap" in answer["violations"][0]
    monkeypatch.setattr(js, "write", lambda *_: 1 / 0, raising=False)
    status, answer = asked("solve", "-", "-o", "plan.json", given=TABLE)
    assert status == 2 and answer["objective"] == 5 and "cannot write" in answer["error"]["message"]
