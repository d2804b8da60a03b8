"""Which device gets which work, and how much of it at once."""

import os
import re
import subprocess
import sys
import tomllib
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from packaging.requirements import Requirement

import jaxsched as js
from jaxsched.algorithms import GA, SA
from jaxsched.algorithms.auto.wide.flow import WideFlow
from jaxsched.engine import backends, benchmark, sizing
from jaxsched.engine.budget import Budget
from jaxsched.engine.runs import Prepared, Runs
from jaxsched.kernels.forms import Form
from jaxsched.sweeps import batching
from tests.oracles import ROOT
from tests.own_models import OneMachine, one_machine

SHOP = js.generate.flow_shop(20, 10)


@pytest.fixture
def small_gpu(gpu, monkeypatch):
    monkeypatch.setattr(backends, "GPU_PAYS", 32)
    return gpu


@pytest.fixture
def widths(monkeypatch):
    seen, batch = [], batching.Batch
    monkeypatch.setattr(batching, "Batch", lambda *args, width: seen.append(width) or batch(*args, width=width))
    return seen


@pytest.mark.parametrize(
    "arguments", [("solve", "ta001"), ("sweep", "ta001", "-o", "out")], ids=lambda arguments: arguments[0]
)
def test_a_missing_or_misspelt_device_is_refused(command, arguments, monkeypatch):
    monkeypatch.setattr(backends, "find_gpu", lambda: None)
    status, _, errors = command(*arguments, "--device", "gpu")
    assert status == 2 and "JAX found none; install jaxsched's `cuda` extra" in errors
    assert "unknown device 'cuda'" in command(*arguments, "--device", "cuda")[2]


@pytest.mark.thorough
def test_a_gpu_changes_no_narrow_search(small_gpu):
    for name in ("auto", "sa"):
        result = js.solve(SHOP, name, iterations=5)
        assert (result.device, result.schedule) == ("cpu", js.solve(SHOP, name, iterations=5, device="cpu").schedule)
    assert js.solve(SHOP, "ga", iterations=2).device == small_gpu.name


@pytest.mark.thorough
def test_a_sweep_takes_the_gpu_only_for_wide_batches_with_no_time_limit(small_gpu):
    def used(*arguments, **options):
        return {result.device for result in js.solve_many(SHOP, *arguments, **options)}

    assert used("sa", seeds=8, iterations=3) == {small_gpu.name}
    assert used("sa", seeds=7, iterations=3) == used("auto", seeds=40, iterations=1) == {"cpu"}
    assert used("sa", seeds=8, time_limit=0.01) == {"cpu"}


def test_on_a_gpu_auto_is_a_wide_search_and_another_experiment(gpu, tmp_path, monkeypatch):
    monkeypatch.setattr(WideFlow, "WIDEST", 1024)
    result = js.solve(SHOP, iterations=20, device="gpu")
    assert (result.algorithm, result.device) == ("auto", gpu.name) and result.evaluations > 10 * 1024 * 20
    assert result.objective < js.solve(SHOP, "neh").objective
    outcomes = [js.sweep(SHOP, tmp_path, ["auto", "sa"], iterations=3, device=device) for device in ("cpu", "gpu")]
    assert [(each.ran, each.skipped) for each in outcomes] == [(2, 0), (1, 1)]


@pytest.mark.parametrize(
    ("stats", "memory"), [(None, 2**32), ({"bytes_in_use": 5}, 2**32), ({"bytes_limit": 900, "bytes_in_use": 100}, 400)]
)
def test_a_batch_may_take_half_of_the_free_memory_or_of_a_small_card(stats, memory):
    assert backends.Backend((types.SimpleNamespace(memory_stats=lambda: stats),), Form.WIDE).memory() == memory


@pytest.mark.thorough
def test_a_batch_is_sized_by_its_compiled_programs_memory(gpu, monkeypatch, widths):
    run = Runs(Prepared(SHOP), GA(), np.arange(1), Budget(iterations=2), form=Form.WIDE)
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
    run = Runs(Prepared(SHOP), SA(), np.arange(1), Budget(1.0), form=Form.WIDE)
    assert sizing.iteration_seconds(run, gpu, 4) > 0
    monkeypatch.setattr(sizing, "iteration_seconds", lambda run, backend, lanes: 0.1)
    with pytest.warns(UserWarning, match="only about 10 iterations in 1 s"):
        assert sizing.timely_lanes(run, gpu, 64) == 64


@pytest.fixture
def small_benchmark(gpu, monkeypatch):
    monkeypatch.setattr(benchmark, "WIDTHS", (64, 128))
    monkeypatch.setattr(benchmark, "_SECONDS", 0)
    monkeypatch.setattr(benchmark, "SAMPLES", {"tiny": lambda: SHOP})
    monkeypatch.setattr(sizing, "most_lanes", lambda *_: 4)
    monkeypatch.setattr("jaxsched.sweeps.benchmark.ITERATIONS", 2)


@pytest.mark.thorough
def test_the_benchmark_sets_each_device_beside_the_model_and_saves_one_file(command, small_benchmark, gpu, tmp_path):
    status, out, _ = command("devices", "--benchmark")
    (saved,) = tmp_path.iterdir()
    rows = [[cell.strip() for cell in line.split("|")[2:-1]] for line in out.splitlines() if line.startswith("| tiny")]
    assert status == 0 and [row[0] for row in rows] == ["cpu", gpu.name] * 3 + [f"{gpu.name}, as one graph"]
    assert all(bool(row[3]) == (row[0] != "cpu") for row in rows) and rows[1][-1] == "agree"
    assert out[out.index("## Decoders") : out.index("Saved")] in saved.read_text()
    assert f"jaxsched {js.__version__}" in saved.read_text() and str(tmp_path.parent) not in saved.read_text()


def test_the_benchmark_notices_a_device_that_is_wrong_or_fails(command, small_benchmark, monkeypatch, tmp_path):
    class OffByOne(benchmark.Decoder):
        def __call__(self):
            return super().__call__() + 1

    def decoder_on(backend, *rest, right=benchmark.decoder_on):
        return OffByOne(**vars(right(backend, *rest))) if backend.is_gpu else right(backend, *rest)

    monkeypatch.setattr(benchmark, "decoder_on", decoder_on)
    monkeypatch.setattr(sizing, "iteration_seconds", lambda *_: 1 / 0)
    assert command("devices", "--benchmark", "-o", "report.md")[0] == 1
    saved = (tmp_path / "report.md").read_text()
    assert re.search(r"gpu \(.* DIFFER", saved) and "FAILED: ZeroDivisionError" in saved


@pytest.mark.thorough(but=["own model", "no-wait"])
@pytest.mark.parametrize("name", list(benchmark.SAMPLES)[6:])
def test_the_benchmarks_other_models_agree_in_both_forms(name, gpu, monkeypatch):
    monkeypatch.setattr(benchmark, "WIDTHS", (64,))
    monkeypatch.setattr(benchmark, "_SECONDS", 0)
    assert [each.agrees for each in benchmark.measurements(benchmark.SAMPLES[name]())] == [True, True]


@pytest.mark.parametrize(("platform", "taken"), [("gpu", True), ("tpu", False), ("METAL", False)])
def test_other_accelerators_are_not_taken_for_a_gpu(platform, taken, monkeypatch):
    monkeypatch.setattr(backends, "_default_devices", lambda: [types.SimpleNamespace(platform=platform)])
    assert backends.backend_for("auto", 2**30).is_gpu == taken


BUSY = """
import sys, jax.extend
from jaxsched.cli import main
from jaxsched.engine import devices

def start():
    print("the driver was started")
    raise RuntimeError("CUDA_ERROR_DEVICE_UNAVAILABLE: it is busy")

jax.extend.backend.register_backend_factory("card", start, priority=500, fail_quietly=False)
devices._nvidia_gpu_present = lambda: True
main(["solve", "ta001", "-a", "neh", "--device", sys.argv[1]])
"""


@pytest.mark.thorough(but=["auto"])
@pytest.mark.parametrize(("device", "status", "said"), [("auto", 0, "warning"), ("gpu", 2, "error"), ("cpu", 0, "")])
def test_a_gpu_that_cannot_start_gives_one_line_and_the_cpu_never_starts_it(device, status, said):
    environment = {
        key: value for key, value in os.environ.items() if key not in ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES")
    }
    done = subprocess.run([sys.executable, "-c", BUSY, device], capture_output=True, text=True, env=environment)
    assert (done.returncode, "driver" in done.stdout, "1286" in done.stdout) == (status, bool(said), not status)
    assert re.fullmatch(f"{said}: the GPU could not be started .*it is busy.*\n" if said else "", done.stderr)


def test_a_wrong_driver_gives_one_line(tmp_path):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins/card.py").write_text("def initialize(): raise RuntimeError('Outdated driver')")
    command = [sys.executable, "-m", "jaxsched", "solve", "ta001", "-a", "neh"]
    environment = {key: value for key, value in os.environ.items() if key != "JAX_PLATFORMS"}
    environment["PYTHONPATH"] = os.pathsep.join([str(tmp_path), str(ROOT)])
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.stderr == "warning: the GPU could not be started (Outdated driver), so the CPU does all the work\n"


def test_a_users_model_works_on_the_cpu_whatever_the_default_device():
    seen = set()

    class Eager(OneMachine):
        def check(self, order):
            seen.update(jnp.zeros(1).devices())

    with jax.default_device(jax.devices()[-1]):  # a GPU, or a core that stands in for one
        js.solve(one_machine(Eager), "sa", iterations=1, device="cpu")
        js.solve_many(one_machine(Eager), "sa", iterations=1, device="cpu")
    assert seen == {jax.devices("cpu")[0]}


def test_the_manual_and_the_limits_keep_clear_of_what_is_known_to_fail():
    assert not any("XLA_PYTHON_CLIENT_MEM" in page.read_text() for page in ROOT.glob("docs/*.md"))
    needs = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    limits = {each.name: each.specifier for each in needs}
    assert "0.2.7" not in limits["optax"] and "0.17.4" not in limits["typer"]
