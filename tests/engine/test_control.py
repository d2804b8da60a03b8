"""Cancelling, watching, the wall limit, and signals."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections import OrderedDict
from dataclasses import replace

import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import Auto
from jaxsched.engine import compiler
from jaxsched.engine.budget import Budget
from jaxsched.engine.lanes import Batch
from jaxsched.engine.runs import Prepared, Runs
from jaxsched.engine.watching import Watcher
from tests import plants

SHOP = js.read("ta011")


class After:
    """It is set from the given chunk on."""

    def __init__(self, monkeypatch, chunks):
        self.left, advance = chunks, Batch.advance
        monkeypatch.setattr(Batch, "advance", lambda *given: self.count() or advance(*given))

    def count(self):
        self.left -= 1

    def is_set(self):
        return self.left <= 0


@pytest.fixture
def slow_compiler(monkeypatch):
    """It waits for `go`, and sets `began`. It lists its work in `calls`."""
    go, original = threading.Event(), compiler._from_disk
    go.began, go.calls = threading.Event(), []

    def held(*given):
        go.calls.append(given)
        go.began.set()
        assert go.wait(100)
        return original(*given)

    monkeypatch.setattr(compiler, "_compiled", OrderedDict())
    monkeypatch.setattr(compiler, "_from_disk", held)
    yield go
    go.set()


def test_cancel_returns_the_best_so_far(monkeypatch):
    result = js.solve(SHOP, "sa", iterations=10**9, cancel=After(monkeypatch, 5))
    assert result.stop_reason == "interrupted" and result.iterations > 0
    assert js.check(SHOP, result) == result.objective < result.history[0].objective


def test_cancel_while_compiling_gives_the_start_and_the_work_serves_the_next_call(slow_compiler):
    result = js.solve(SHOP, "sa", iterations=5, cancel=slow_compiler.began)
    assert (result.stop_reason, result.iterations) == ("interrupted", 0) and js.check(SHOP, result) == result.objective
    slow_compiler.set()
    assert js.solve(SHOP, "sa", iterations=5).objective < result.objective and len(slow_compiler.calls) == 1


def test_a_wall_limit_that_compiling_outlasts_says_so_and_keeps_the_initial_plan(slow_compiler):
    given = js.encode(SHOP).schedule(list(range(20)))
    with pytest.warns(UserWarning, match="wall limit passed before the search was compiled"):
        result = js.solve(SHOP, "sa", wall_limit=0.05, initial=given)
    assert (result.stop_reason, result.schedule) == ("wall_limit", given) and "compiled" in str(result)


def test_a_wall_limit_alone_is_the_budget_and_no_part_of_a_run():
    js.solve(SHOP, "sa", time_limit=0)
    result = js.solve(SHOP, "sa", wall_limit=0.5, trace=False)
    assert result.stop_reason == "wall_limit" and result.budget == {"time_limit": None, "iterations": None}
    assert js.solve(SHOP, "sa", iterations=50, wall_limit=600).schedule == js.solve(SHOP, "sa", iterations=50).schedule


@pytest.mark.thorough
def test_a_paper_that_is_stopped_while_behind_gives_the_starting_plan(monkeypatch):
    shop = js.read("ta01")
    with pytest.warns(UserWarning, match="before it had beaten the starting plan"):
        result = js.solve(shop, "hga-vns", cancel=After(monkeypatch, 2))
    assert js.check(shop, result) == result.objective < 1600 and result.iterations == 1


def test_the_objective_that_a_bar_shows_first_changes_no_result():
    watcher = Watcher(Runs(Prepared(SHOP), Auto(), np.arange(1), Budget(iterations=0)), None, lambda own: own, None)
    first = watcher.first_objective()
    worse = replace(js.solve(SHOP, "sa", time_limit=0), objective=first + 1, stop_reason="interrupted")
    assert watcher.end(worse) is worse


def test_improvements_fall_are_checked_and_change_nothing(slow_compiler):
    seen = []

    def watch(result):
        assert threading.current_thread() is threading.main_thread() and (seen or not slow_compiler.calls)
        slow_compiler.set()
        seen.append((js.check(SHOP, result), result.objective, result.stop_reason))

    result = js.solve(SHOP, "sa", iterations=3000, on_improvement=watch)
    checked, objectives, reasons = zip(*seen, strict=True)
    assert checked == objectives == tuple(sorted(set(objectives), reverse=True)) and len(seen) > 2
    assert objectives[-1] == result.objective and set(reasons[:-1]) == {"searching"}
    assert result.schedule == js.solve(SHOP, "sa", iterations=3000).schedule


@pytest.mark.parametrize("calls", [1, 2])
def test_what_the_watcher_raises_ends_the_call(calls):
    left = iter(range(calls - 1, -1, -1))
    with pytest.raises(ZeroDivisionError):
        js.solve(SHOP, "sa", iterations=10**9, on_improvement=lambda _: 1 / next(left))


def test_a_replan_shows_whole_plans_and_can_be_cancelled():
    shop, cancel, seen = plants.plant(("calendars", "changeovers"), 0, sizes=(3, 3, 3)), threading.Event(), []
    old = js.encode(shop).schedule(js.encode(shop).start)
    new = js.replan(shop, old, now=4, cancel=cancel, on_improvement=lambda plan: (seen.append(plan), cancel.set()))
    assert new.stop_reason == "interrupted" and [plan.now for plan in seen] == [4]
    assert js.check(shop, seen[0], now=4) == new.objective == new.repaired_objective


def test_solve_many_answers_for_every_run_when_it_is_cancelled(monkeypatch):
    results = js.solve_many([SHOP, "ta012"], "sa", seeds=40, iterations=10**8, cancel=After(monkeypatch, 4))
    assert [result.seed for result in results] == [*range(40)] * 2
    assert {result.stop_reason for result in results} == {"interrupted"}
    assert {result.iterations > 0 for result in results} == {True, False}


def test_a_cancelled_sweep_stores_no_run_that_was_cut_short(tmp_path):
    class OnceOneIsStored:
        def is_set(self):
            return any(tmp_path.glob("runs/[!.]*"))

    first = js.sweep(SHOP, tmp_path, "sa", seeds=6, time_limit=0.05, cancel=OnceOneIsStored())
    assert first.interrupted and 0 < first.ran < 6
    assert js.sweep(SHOP, tmp_path, "sa", seeds=6, time_limit=0.05).ran == 6 - first.ran
    assert {result.stop_reason for result in js.read_sweep(tmp_path)} == {"time_limit"}


def test_a_sweep_can_be_cancelled_while_it_compiles(slow_compiler, tmp_path):
    assert js.sweep(SHOP, tmp_path, "sa", iterations=5, cancel=slow_compiler.began).interrupted


@pytest.mark.parametrize("options", [{"cancel": True}, {"on_improvement": 1}, {"wall_limit": -1}], ids=str)
def test_a_wrong_control_is_named(options):
    with pytest.raises(js.InputError, match=next(iter(options)).replace("wall_", "wall ")):
        js.solve(SHOP, **options)


@pytest.mark.parametrize(("number", "many"), [(signal.SIGTERM, False), (signal.SIGINT, False), (signal.SIGTERM, True)])
def test_a_programs_own_handler_is_called_and_the_search_ends(number, many, monkeypatch):
    heard, advance = [], Batch.advance
    monkeypatch.setattr(Batch, "advance", lambda *given: os.kill(os.getpid(), number) or advance(*given))
    before = signal.signal(number, handler := lambda number, _: heard.append(number))
    try:
        result = js.solve_many(SHOP, "sa", time_limit=300)[0] if many else js.solve(SHOP, "sa", time_limit=300)
        assert signal.getsignal(number) is handler
    finally:
        signal.signal(number, before)
    assert result.stop_reason == "interrupted" and set(heard) == {number}


def script(text, folder):
    (folder / "script.py").write_text(text)
    return subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, timeout=200)


SIGNALS = """
import multiprocessing, os, signal, threading
import jaxsched as js

def terminate(_):
    os.kill(os.getpid(), signal.SIGTERM)

def solve(**options):
    js.setup(cpu_devices=1) if not solve.__dict__.get("ready") else None
    solve.ready = True
    return js.solve(js.read("ta011"), "sa", **options)

def forked():
    try:
        solve(iterations=1)
    except RuntimeError as error:
        print("fork:", "spawn" in str(error) and "solve_many" in str(error), flush=True)

if __name__ == "__main__":
    worker = multiprocessing.get_context("spawn").Process(target=solve, kwargs={"on_improvement": terminate})
    worker.start(), solve(iterations=1), worker.join()
    print("worker:", worker.exitcode, flush=True)
    child = multiprocessing.get_context("fork").Process(target=forked)
    child.start(), child.join()
    print("script:", solve(time_limit=100, on_improvement=terminate).stop_reason, flush=True)
    solve(iterations=1)
    print("it went on")
"""


@pytest.mark.thorough
def test_sigterm_with_no_handler_and_a_fork(tmp_path):
    done = script(SIGNALS, tmp_path)
    assert (done.returncode, done.stdout) == (143, "worker: -15\nfork: True\nscript: interrupted\n"), done.stderr


LATE = """
import threading
import jaxsched as js

def work():
    threading.main_thread().join()
    shop = js.read("ta011")
    print(js.solve(shop, "neh").objective, len(js.solve_many(shop, "neh", seeds=2)))
    print(js.solve(shop, "sa", wall_limit=0.2).stop_reason)  # which leaves the compiler at work

threading.Thread(target=work).start()
"""


@pytest.mark.thorough
def test_a_thread_solves_after_the_main_one_has_returned_and_the_exit_is_clean(tmp_path):
    done = script(LATE, tmp_path)
    assert (done.returncode, done.stdout) == (0, "1680 2\nwall_limit\n"), done.stderr


@pytest.mark.thorough
@pytest.mark.parametrize("limit", ["0.001", "0.2"], ids=["before it began", "while it compiles"])
def test_the_command_leaves_the_compiling_to_another_process(limit, tmp_path):
    command = [sys.executable, "-m", "jaxsched", "solve", "ta011", "-a", "sa", "--wall-limit", limit]
    done = subprocess.run(command, env=os.environ | {"JAXSCHED_CACHE": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == 0 and "before the search was compiled" in done.stderr
    deadline = time.monotonic() + 200
    while not any(tmp_path.glob("*.jaxsched")):
        assert time.monotonic() < deadline
        time.sleep(0.1)
