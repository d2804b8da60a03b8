import json
import os
import pty
import signal
import subprocess
import sys

import openpyxl
import pytest

import jaxsched as js
from tests.oracles import DATA

MATRIX = DATA / "tables/matrix.csv"


def test_solve_then_check(command):
    status, out, err = command(
        "solve", MATRIX, "--no-idle", "--iterations", 20, "--output", "r.json", "--gantt", "g.svg"
    )
    assert (status, err) == (0, "")
    assert "as a time matrix" in out and "Makespan     54" in out
    assert command("check", MATRIX, "r.json", "--no-idle")[:2] == (0, "Valid: makespan 54\n")


def test_check_catches_a_false_claim(command, tmp_path):
    command("solve", MATRIX, "--iterations", 20, "--output", "r.json")
    (tmp_path / "r.json").write_text(json.dumps(json.loads((tmp_path / "r.json").read_text()) | {"objective": 50}))
    assert command("check", MATRIX, "r.json")[:2] == (
        1,
        "Broken: it reports the objective 50, but the schedule's is 51\n",
    )


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_an_edited_schedule_is_checked(command, tmp_path, suffix):
    (tmp_path / "shop.csv").write_text("job,Saw\nDesk,2\nBed,3\n")
    plan = tmp_path / f"plan.{suffix}"
    command("solve", "shop.csv", "--output", plan)
    assert command("check", "shop.csv", plan)[0] == command("solve", "shop.csv", "--initial", plan)[0] == 0
    if suffix == "csv":
        plan.write_text(plan.read_text().replace("Saw,2,5", "Saw,1,5"))
    else:
        book = openpyxl.load_workbook(plan)
        book["Schedule"]["D3"] = 1
        book.save(plan)
    status, out, _ = command("check", "shop.csv", plan)
    assert status == 1 and "'Desk.1'" in out and "'Bed.1'" in out and "overlap" in out
    assert command("solve", "shop.csv", "--initial", plan)[0] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "nothing.txt"], "nothing.txt: no such file"),
        (["solve", "ta001", "--time-limit", 9999, "--output", "none/r.json"], "there is no folder none"),
        (["solve", "ta001", "--gantt", "chart.gif"], "must end in one of"),
        (["solve", MATRIX, "--output", MATRIX], "would overwrite the input"),
        (["solve", "ta01", "--no-idle"], "flow shops only"),
        (["solve", "ta001", "--objective", "production_cost"], "is makespan"),
        (["solve", "ta001", "--param", "x"], "KEY=VALUE"),
        (["solve", "ta001", "-a", "ibof", "--param", "swims=many"], "swims must be a whole number"),
        (["check", "ta001", MATRIX], "found no schedule"),
        (["generate", "flow_shop", "--products", 2, "-o", "a.json"], "has no option --products"),
        (["sweep", "ta001", "-o", "out", "--shard", "0/2"], "from 1 to N"),
        (["report", "."], "not a sweep's folder"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, arguments, message):
    status, out, err = command(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_generate_solve_simulate(command, tmp_path):
    assert command("generate", "reentrant_shop", "--products", 2, "--operations", 5, "-o", "shop.json")[0] == 0
    assert (
        command(
            "solve", "shop.json", "-a", "fr-gsaa", "--param", "annealing=false", "--iterations", 3, "-o", "plan.json"
        )[0]
        == 0
    )
    status, out, _ = command(
        "simulate", "shop.json", "plan.json", "--scenarios", 200, "-o", "cost.json", "--plot", "cost.png"
    )
    figures = json.loads((tmp_path / "cost.json").read_text())
    assert status == 0 and "P2/2" in out
    assert figures["scenarios"] == 200 and figures["standard_error"] < figures["p50"] < figures["p90"]
    assert figures["mean"] == js.simulate(js.read("shop.json"), js.read_result("plan.json"), 200).mean


def test_devices(command):
    assert "device 1: cpu" in command("devices")[1]


def test_ctrl_c_on_a_terminal_still_writes_the_best_schedule(tmp_path):
    screen, terminal = pty.openpty()
    arguments = ["solve", "ta021", "-a", "sa", "--time-limit", "300", "-o", tmp_path / "r.json"]
    environment = os.environ | {"TERM": "xterm"}
    process = subprocess.Popen(
        [sys.executable, "-m", "jaxsched", *arguments], stdout=subprocess.PIPE, stderr=terminal, env=environment
    )
    os.close(terminal)
    shown = b""
    while b"best" not in shown:
        shown += os.read(screen, 4096)
    process.send_signal(signal.SIGINT)
    assert b"interrupted" in process.communicate(timeout=100)[0] and process.returncode == 0
    os.close(screen)
    result = js.read_result(tmp_path / "r.json")
    assert js.check(js.read("ta021"), result) == result.objective


def test_a_missing_argument_is_named(command):
    status, _, errors = command("sweep", "ta001")
    assert status == 2 and "Missing option '--output'" in errors
