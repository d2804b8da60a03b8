"""Runs survive signals, full disks, caches and edits, and a sweep drops nothing in silence."""

import dataclasses
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import pandas as pd
import pytest

import jaxsched as js
from jaxsched.algorithms import SA, Algorithm, Best
from jaxsched.engine import cores
from jaxsched.engine.lanes import Batch
from jaxsched.formats import writing

COMMAND = [sys.executable, "-m", "jaxsched"]


@pytest.mark.thorough
def test_an_executable_from_jaxs_cache_does_not_spoil_ours(tmp_path):
    jaxs = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    for ours in ("first", "second", "second"):
        environment = os.environ | jaxs | {"JAXSCHED_CACHE": str(tmp_path / ours)}
        done = subprocess.run(
            [*COMMAND, "solve", "ta001", "-a", "neh"], env=environment, capture_output=True, text=True
        )
        assert "1286" in done.stdout, done.stderr


def test_sigterm_ends_solve_with_its_schedule_saved(command, monkeypatch):
    advance = Batch.advance
    monkeypatch.setattr(Batch, "advance", lambda *a, **k: signal.raise_signal(signal.SIGTERM) or advance(*a, **k))
    before = signal.signal(signal.SIGTERM, lambda *_: None)
    try:
        assert command("solve", "ta021", "-a", "sa", "--time-limit", 300, "-o", "r.json")[0] == 0
    finally:
        signal.signal(signal.SIGTERM, before)
    assert js.read_result("r.json").stop_reason == "interrupted"


def test_sigterm_leaves_a_sweeps_summary_whole(tmp_path):
    process = subprocess.Popen(
        [*COMMAND, "sweep", "ta021", "-a", "sa", "--seeds", "999", "--time-limit", "0.2", "-o", tmp_path]
    )
    while process.poll() is None and not list(tmp_path.glob("runs/[!.]*.json")):
        time.sleep(0.05)
    process.terminate()
    assert process.wait(100) == 130
    assert len(pd.read_csv(tmp_path / "summary.csv")) == len(list(tmp_path.glob("runs/[!.]*.json")))


def disk_is_full(monkeypatch, where):
    write = writing.write_atomically

    def failing(path, content):
        if where(str(path)):
            raise js.InputError(f"{path}: cannot write it: No space left on device")
        write(path, content)

    monkeypatch.setattr(writing, "write_atomically", failing)


def test_every_output_is_tried_and_the_message_says_where_the_schedule_is(command, monkeypatch, tmp_path):
    (tmp_path / "shop.csv").write_text("job,Saw\nDesk,2\n")
    disk_is_full(monkeypatch, lambda path: path.endswith("a.json"))
    status, out, err = command("solve", "shop.csv", "-o", "a.json", "-o", "b.csv", "--gantt", "c.svg")
    assert status == 2 and "Saved b.csv\nSaved c.svg" in out and "the schedule is in b.csv" in err
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    assert command("solve", "shop.csv", "-o", "d.xlsx")[0] == 0 and len(js.read_schedule("d.xlsx")) == 1
    rescued = command("solve", "shop.csv", "-o", "a.json")[2].split("the schedule is in ")[1].split(" instead")[0]
    assert js.read_result(rescued).objective == 2
    disk_is_full(monkeypatch, lambda path: True)
    monkeypatch.setenv("HOME", str(tmp_path))
    status, out, err = command("solve", "shop.csv", "-o", "a.json")
    assert status == 2 and "Desk,Desk.1,Saw,0,2" in out and "printed as CSV" in err


@pytest.mark.parametrize(("end", "status"), [(2, 0), (3, 1), ("x", 2)])
def test_a_closed_pipe_changes_no_exit_status(end, status, tmp_path):
    (tmp_path / "shop.csv").write_text("job,Saw\nDesk,2\n")
    (tmp_path / "plan.csv").write_text(f"job,operation,machine,start,end\nDesk,Desk.1,Saw,0,{end}\n")
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "check", "shop.csv", "plan.csv"], stdout=writer, stderr=writer, cwd=tmp_path)
    os.close(writer)
    assert done.returncode == status


@dataclasses.dataclass(frozen=True)
class Mine(SA):
    pass


def test_a_subclass_has_runs_of_its_own(tmp_path):
    assert js.sweep("ta021", tmp_path, ["sa", Mine()], iterations=3).ran == 2
    assert sorted(pd.read_csv(tmp_path / "summary.csv").algorithm) == ["Mine", "sa"]
    twin = dataclasses.dataclass(frozen=True)(type("Mine", (SA,), {}))
    with pytest.raises(js.InputError, match="two algorithms are called 'Mine'"):
        js.sweep("ta021", tmp_path, [Mine(), twin()], iterations=3)


@pytest.mark.thorough
def test_a_field_with_a_function_has_one_identity_in_every_process():
    code = (
        "import dataclasses, functools, json, jaxsched as js; from jaxsched.engine.runs import parameters_of\n"
        "@dataclasses.dataclass(frozen=True)\n"
        "class Own(js.algorithms.SA): rule: object = None\n"
        "rules = [lambda x: x + 1, lambda x: x + 2, *(functools.partial(lambda x, n: x, n=n) for n in (1, 2))]\n"
        "print(json.dumps([parameters_of(Own(rule=rule))['rule'] for rule in [*rules, frozenset('abc'), (1, 2)]]))"
    )
    first, second = (json.loads(subprocess.check_output([sys.executable, "-c", code])) for _ in range(2))
    assert first == second and len(set(first)) == 6 and first[-1] == "(1, 2)"


def test_links_are_followed_or_reported_and_equal_shops_each_run(tmp_path):
    for folder in ("in", "elsewhere"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / f"{folder}.csv").write_text("job,Saw\nDesk,2\n")
    for name, target in (("link", "elsewhere"), ("loop", "in"), ("gone.csv", "nowhere")):
        (tmp_path / "in" / name).symlink_to(tmp_path / target)
    outcome = js.sweep(tmp_path / "in", tmp_path / "out")
    assert (outcome.ran, outcome.skipped) == (2, 0) and "gone.csv: no such file" in outcome.bad_inputs[0]
    again = js.sweep([tmp_path / "elsewhere", tmp_path / "in"], tmp_path / "out")
    assert (again.ran, again.skipped, again.repeats) == (0, 2, 1)
    assert sorted(pd.read_csv(tmp_path / "out/summary.csv").instance) == ["elsewhere", "in"]


def test_a_misspelt_objective_stops_a_sweep(command):
    status, _, err = command("sweep", "ta001", "-o", "out", "--objective", "makespn")
    assert status == 2 and "did you mean 'makespan'" in err


class State(NamedTuple):
    best: Best


def helper(order):
    return order


@dataclasses.dataclass(frozen=True)
class Calls(Algorithm):
    def init(self, shop, start, key):
        return State(Best.of(start.genome, js.kernels.flow_makespans(shop, start.genome[None])[0]))

    def step(self, shop, state, key, clock):
        order = helper(state.best.genome)
        return State(Best.of(order, js.kernels.flow_makespans(shop, order[None])[0]))


def test_an_edited_helper_takes_effect_and_unedited_code_compiles_once(monkeypatch, compilations):
    first, again = (js.solve(js.read("ta021"), Calls(), iterations=1).objective for _ in range(2))
    monkeypatch.setitem(globals(), "helper", lambda order: order[::-1])
    assert first == again != js.solve(js.read("ta021"), Calls(), iterations=1).objective
    assert len(compilations) == 2


@pytest.mark.parametrize(
    ("files", "slurm", "allowed"),
    [
        ({"cpu.max": "max 100000"}, "", 16),
        ({"cpu.max": "250000 100000"}, "", 2.5),
        ({"job/cpu.max": "300000 100000", "job/step/cpu.max": "max 100000"}, "", 3),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, "", 0.5),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, "4", 4),
    ],
)
def test_cores_follow_quotas_and_slurm(files, slurm, allowed, tmp_path, monkeypatch):
    for name, text in (files | {"memberships": "0::/job/step\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16))
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert (cores.core_allowance(), cores.usable_cores()) == (allowed, max(1, int(allowed)))


@pytest.mark.ray
def test_runs_that_share_a_core_say_so_and_ray_gets_the_true_count(monkeypatch):
    import ray

    from jaxsched.sweeps.on_ray.cluster import connected

    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert [r.device_share for r in js.solve_many("ta021", "sa", seeds=2, time_limit=0.01)] == [0.5, 0.5]
    asked = {}
    monkeypatch.setattr(ray, "is_initialized", lambda: False)
    monkeypatch.setattr(ray, "init", lambda address, **options: asked.update(options))
    monkeypatch.setattr(ray, "shutdown", lambda: None)
    with connected("local"):
        assert asked["num_cpus"] == 1
