"""Which device gets which work, and how much of it at once."""

import types

import pytest

import jaxsched as js
from jaxsched.algorithms import GA, SA
from jaxsched.engine import backends, benchmark, sizing
from jaxsched.engine.pacing import Budget
from jaxsched.engine.runs import Prepared, Run
from jaxsched.kernels.forms import Form
from jaxsched.sweeps import batching

SHOP = js.generate.flow_shop(20, 10)
GPU = "gpu (stand-in)"


@pytest.fixture
def small_gpu(gpu, monkeypatch):
    monkeypatch.setattr(backends, "GPU_PAYS", 32)
    return gpu


@pytest.fixture
def widths(monkeypatch):
    seen, drive = [], batching.drive
    monkeypatch.setattr(batching, "drive", lambda *args, width: seen.append(width) or drive(*args, width=width))
    return seen


@pytest.mark.parametrize(
    "arguments", [("solve", "ta001"), ("sweep", "ta001", "-o", "out")], ids=lambda arguments: arguments[0]
)
def test_a_missing_or_misspelt_device_is_refused(command, arguments):
    status, _, errors = command(*arguments, "--device", "gpu")
    assert status == 2 and "JAX found none; install jaxsched's `cuda` extra" in errors
    assert "unknown device 'cuda'" in command(*arguments, "--device", "cuda")[2]


def test_a_gpu_changes_no_narrow_search(small_gpu):
    for name in ("auto", "sa"):
        result = js.solve(SHOP, name, iterations=5)
        assert (result.device, result.schedule) == ("cpu", js.solve(SHOP, name, iterations=5, device="cpu").schedule)
    assert js.solve(SHOP, "ga", iterations=2).device == GPU


def test_a_sweep_takes_the_gpu_only_for_wide_batches_with_no_time_limit(small_gpu):
    def used(*arguments, **options):
        return {result.device for result in js.solve_many(SHOP, *arguments, **options)}

    assert used("sa", seeds=8, iterations=3) == {GPU}
    assert used("sa", seeds=7, iterations=3) == used("auto", seeds=40, iterations=1) == {"cpu"}
    assert used("sa", seeds=8, time_limit=0.01) == {"cpu"}


def test_on_a_gpu_auto_is_a_wide_search_and_another_experiment(gpu, tmp_path):
    result = js.solve(SHOP, iterations=10, device="gpu")
    assert (result.algorithm, result.device, result.evaluations) == ("auto", GPU, 1 + 10 * 16 * 1024)
    assert result.objective < js.solve(SHOP, "neh").objective
    outcomes = [js.sweep(SHOP, tmp_path, ["auto", "sa"], iterations=3, device=device) for device in ("cpu", "gpu")]
    assert [(each.ran, each.skipped) for each in outcomes] == [(2, 0), (1, 1)]


@pytest.mark.parametrize(
    ("stats", "memory"), [(None, 2**32), ({"bytes_in_use": 5}, 2**32), ({"bytes_limit": 900, "bytes_in_use": 100}, 400)]
)
def test_a_batch_may_take_half_of_the_free_memory_or_of_a_small_card(stats, memory):
    assert backends.Backend((types.SimpleNamespace(memory_stats=lambda: stats),), Form.WIDE).memory() == memory


def test_a_batch_is_sized_by_its_compiled_programs_memory(gpu, monkeypatch, widths):
    run = Run(Prepared(SHOP), GA(), 0, Budget(iterations=2), form=Form.WIDE)
    needed = sizing.programs_at(run, gpu, 8).memory()
    monkeypatch.setattr(type(gpu), "memory", lambda self: needed - 1)
    monkeypatch.setattr(sizing, "most_lanes", lambda *_: 1024)
    assert len(js.solve_many(SHOP, "ga", seeds=8, iterations=2, device="gpu")) == 8
    assert widths == [4, 4]


def test_under_a_time_limit_a_batch_leaves_each_run_enough_iterations(gpu, monkeypatch, widths):
    monkeypatch.setattr(sizing, "iteration_seconds", lambda run, backend, lanes: lanes * 2e-5)
    results = js.solve_many(SHOP, "sa", seeds=8, time_limit=0.02, device="gpu")
    assert widths == [4, 4] and {result.device_share for result in results} == {0.25}


def test_where_fewer_runs_would_be_no_faster_the_user_is_told(gpu, monkeypatch):
    run = Run(Prepared(SHOP), SA(), 0, Budget(1.0), form=Form.WIDE)
    assert sizing.iteration_seconds(run, gpu, 4) > 0
    monkeypatch.setattr(sizing, "iteration_seconds", lambda run, backend, lanes: 0.1)
    with pytest.warns(UserWarning, match="only about 10 iterations in 1 s"):
        assert sizing.timely_lanes(run, gpu, 64) == 64


def test_the_benchmark_measures_each_device_and_notices_one_that_is_wrong(command, gpu, monkeypatch):
    monkeypatch.setattr(benchmark, "WIDTHS", (64, 128))
    monkeypatch.setattr(benchmark, "_SECONDS", 0)
    monkeypatch.setattr(benchmark, "SAMPLES", {"tiny": lambda: SHOP})
    status, out, _ = command("devices", "--benchmark")
    assert status == 0 and out.count("agree") == 2 and GPU in out
    right = benchmark.decoder_on
    monkeypatch.setattr(benchmark, "decoder_on", lambda on, *rest: lambda: right(on, *rest)() + on.is_gpu)
    status, out, _ = command("devices", "--benchmark")
    assert status == 1 and f"DIFFER  {GPU}" in out
