"""Compact sweeps, and reading either layout back."""

import shutil
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import jaxsched as js
from jaxsched.sweeps.stores import parquet_files
from tests import shops
from tests.oracles import DATA
from tests.own_models import distributed, one_machine
from tests.sweeps.test_sweeps import LONG, NAMES, finish, launch, objectives

TIMED = {"search_seconds": 0, "batch_seconds": 0, "compile_seconds": 0, "history": ()}


def untimed(results):
    return sorted((replace(result, **TIMED) for result in results), key=lambda each: (each.fingerprint, each.seed))


def rows(folder):
    return pd.read_parquet(folder / "parquet/runs")


def every_kind():
    late = js.JobShop([js.Job(name, [js.Operation("o", {"M": 3})], 2**52, weight=7) for name in "AB"])
    flow = js.generate.flow_shop(20, 10)
    named = js.FlowShop(flow.times * 2**0.5, jobs=[f'={n}% "ü"' for n in range(20)], name="=ü, %s")
    return [
        flow,
        named,
        js.FlowShop([[1]]),
        shops.flow_variant(0, "blocking", True, "weighted_tardiness", (5, 3)),
        js.generate.assembly_flow_shop(balanced=True),
        js.generate.job_shop(5, 4),
        js.generate.worker_shop(3, 6),
        js.generate.reentrant_shop(2, 5),
        js.generate.plant(3),
        late.replace(objective="weighted_completion"),
        js.OwnObjective(flow, lambda timing: timing.job_ends.sum()),
        distributed(),
        one_machine(),
    ]


@pytest.mark.thorough
def test_both_layouts_hold_the_same_results_for_every_kind_of_problem(tmp_path):
    for layout in ("files", "compact"):
        outcome = js.sweep(every_kind(), tmp_path / layout, "sa", seeds=2, iterations=3, compact=layout == "compact")
        assert (outcome.ran, outcome.failures, outcome.bad_inputs) == (26, [], [])
    files, compact = (js.read_sweep(tmp_path / layout) for layout in ("files", "compact"))
    assert untimed(files) == untimed(compact)
    assert all(result.history[-1].objective == result.objective for result in compact)
    assert 7 * (2**53 + 9) in [result.objective for result in compact]
    for first, second in zip(untimed(files), untimed(compact), strict=True):
        np.testing.assert_equal(first.genome, second.genome)
        assert first.schedule.clock == second.schedule.clock
    first, second = (
        pd.read_csv(tmp_path / layout / "summary.csv", dtype=str)
        .drop(columns=["file", *list(TIMED)[:3]])
        .sort_values(["fingerprint", "seed"], ignore_index=True)
        for layout in ("files", "compact")
    )
    pd.testing.assert_frame_equal(first, second)
    assert "'=ü, %s" in set(first.instance) and "Runs: 26." in js.report(tmp_path / "compact")
    assert len(list(tmp_path.glob("compact/parquet/*/*"))) == 2
    assert len(pd.read_parquet(tmp_path / "compact/parquet/instances")) == 11


def test_a_result_is_whole_and_needs_nothing_but_its_folder(command, tmp_path):
    js.write(js.read("ta021"), "shop.json")
    command("sweep", "shop.json", "-o", "out", "-a", "sa", "--seeds", 3, "--iterations", 40, "--compact")
    stored = js.read_sweep("out")[-1]
    assert command(*stored.command.split()[1:], "--output", "again.json")[0] == 0
    assert js.read_result("again.json").schedule == stored.schedule and len(stored.history) > 2
    (tmp_path / "shop.json").unlink()
    assert js.read_sweep("out")[1:][-1] == stored and stored.problem == js.read("ta021")
    with pytest.raises(IndexError):
        js.read_sweep("out")[3]
    with pytest.raises(js.InputError, match="not a sweep's folder"):
        js.read_sweep(".")


def test_it_resumes_with_or_without_the_flag_and_full_files_are_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_files, "_FULL", 0)
    twin = js.read("ta021").replace(name="twin")
    assert js.sweep("ta021", tmp_path, "sa", seeds=[1, 5, 1], iterations=9, compact=True).repeats == 1
    outcome = js.sweep(["ta021", twin, "ta021"], tmp_path, "sa", seeds=6, iterations=9)
    assert (outcome.ran, outcome.skipped, outcome.repeats) == (10, 2, 6)
    assert sorted(zip(rows(tmp_path).instance, rows(tmp_path).seed, strict=True)) == [
        (name, seed) for name in ("ta021", "twin") for seed in range(6)
    ]
    assert not (tmp_path / "runs").exists() and len(pd.read_parquet(tmp_path / "parquet/instances")) == 2


@pytest.mark.thorough
def test_a_flow_shops_run_takes_under_a_kilobyte(tmp_path):
    js.sweep("ta081", tmp_path, "sa", seeds=200, iterations=100, compact=True)
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.*")) < 200 * 1000


@pytest.fixture(scope="module")
def whole():
    results = js.solve_many(NAMES, "sa", seeds=8, iterations=4000)
    return sorted((each.instance, each.algorithm, each.seed, each.objective) for each in results)


@pytest.mark.thorough
def test_a_killed_sweep_has_every_run_once_when_it_is_resumed(whole, tmp_path):
    process = launch(*LONG, "--output", tmp_path, "--compact")
    while not list(tmp_path.glob("parquet/runs/*")):
        assert process.poll() is None
        time.sleep(0.01)
    process.kill()
    process.communicate()
    before = len(rows(tmp_path))
    assert before < 24 and f"{24 - before} ran, {before} were" in finish(
        launch(*LONG, "--output", tmp_path, "--compact")
    )
    assert objectives(tmp_path) == whole and len(rows(tmp_path)) == 24


@pytest.mark.thorough
def test_shards_share_a_folder_at_the_same_time(whole, tmp_path):
    for process in [launch(*LONG, "--output", tmp_path, "--shard", f"{n}/2", "--compact") for n in (1, 2)]:
        assert "12 ran" in finish(process)
    assert objectives(tmp_path) == whole and len(list(js.read_sweep(tmp_path))) == 24


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    js.sweep(["ta021", js.generate.job_shop(5, 4)], folder, "sa", seeds=2, iterations=1, compact=True)
    return folder


def edited(stored, tmp_path, edit):
    (path,) = shutil.copytree(stored, tmp_path / "sweep").glob("parquet/runs/*")
    pq.write_table(edit(pq.read_table(path)), path)
    return path


@pytest.mark.parametrize(
    ("column", "change", "message"),
    [
        ("objective", lambda value: value - 1, "the stored objective is .*, but the schedule's is"),
        ("order", lambda order: order[::-1], "the stored objective is"),
        ("order", lambda order: [0] * len(order), "no permutation"),
        ("start", lambda starts: [0.0] * len(starts), "overlap"),
        ("start", lambda starts: starts[1:], "a start for each operation"),
    ],
)
def test_a_stored_run_that_is_wrong_is_named_when_it_is_taken(stored, tmp_path, column, change, message):
    values = rows(stored)[column].tolist()
    row = next(row for row, value in enumerate(values) if value is not None)
    values[row] = change(values[row])

    def edit(table):
        return table.set_column(table.column_names.index(column), column, pa.array(values, table[column].type))

    edited(stored, tmp_path, edit)
    results = js.read_sweep(tmp_path / "sweep")
    assert results[row - 1] == js.read_sweep(stored)[row - 1]
    with pytest.raises(js.ScheduleError, match=rf"\.parquet, row {row + 1}.*{message}"):
        results[row]


@pytest.mark.parametrize("source", ["ta021", js.read("ta021")], ids=["named", "given"])
def test_a_run_file_with_a_wrong_objective_is_named(source, tmp_path):
    js.sweep(source, tmp_path, "neh")
    (path,) = tmp_path.glob("runs/*")
    js.write(replace(js.read_sweep(tmp_path)[0], objective=2300), path)
    with pytest.raises(js.ScheduleError, match=r"\(ta021, neh, seed 0\): the stored objective is 2300"):
        js.read_sweep(tmp_path)[0]


def test_a_newer_file_is_refused_and_a_damaged_one_is_run_again(stored, tmp_path):
    path = edited(stored, tmp_path, lambda table: table.replace_schema_metadata({"jaxsched_version": "2"}))
    with pytest.raises(js.InputError, match="newer jaxsched"):
        js.read_sweep(tmp_path / "sweep")
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.warns(UserWarning, match=f"{path.name} is damaged"):
        assert js.sweep("ta021", tmp_path / "sweep", "sa", seeds=2, iterations=1).ran == 2


def test_a_command_that_will_write_many_files_suggests_the_flag(command, monkeypatch):
    monkeypatch.setattr("jaxsched.cli.sweeping._MANY_FILES", 4)
    arguments = "sweep", "ta021", "-a", "sa", "--iterations", 1, "--seeds"
    assert "4 files; --compact" in command(*arguments, 4, "-o", "a")[2]
    assert command(*arguments, 3, "-o", "b")[2] == command(*arguments, 4, "-o", "c", "--compact")[2] == ""


def test_a_file_that_pandas_saved_again_gives_the_same_results(stored, tmp_path):
    path = edited(stored, tmp_path, lambda table: table)
    pd.read_parquet(path).assign(note="mine").to_parquet(path)
    assert list(js.read_sweep(tmp_path / "sweep")) == list(js.read_sweep(stored))


def test_a_compact_sweep_of_version_1_opens_and_resumes(tmp_path):
    folder = shutil.copytree(DATA / "v1/compact_sweep", tmp_path / "sweep")
    summary = pd.read_csv(folder / "summary.csv")
    assert [result.objective for result in js.read_sweep(folder)] == pytest.approx(summary.objective.tolist())
    outcome = js.sweep(DATA / "releases/4271b3e/shops", folder, ["sa", "neh"], seeds=2, iterations=2)
    assert (outcome.ran, outcome.skipped) == (0, len(summary))
