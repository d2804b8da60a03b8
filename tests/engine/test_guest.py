"""Inside another program: its JAX settings, its threads, its files and its copies of our objects."""

import copy
import gc
import json
import os
import pickle
import stat
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import msgspec
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import GA
from jaxsched.engine import compiler
from tests import oracles, plants, shops
from tests.own_models import OneMachine, one_machine

TIMES = np.array([9, 2, 7, 4, 1]) * 10**8


class FromAGlobal(js.Model):
    def genes(self):
        return js.Permutation(5)

    def cost(self, order):
        return jnp.cumsum(jnp.asarray(TIMES)[order]).sum()


class Wide(GA):
    def trace_entries(self, shop, state, clock):
        return {"sum": jnp.asarray(TIMES).sum()}


def test_own_code_keeps_the_programs_64_bits():
    with jax.enable_x64(True):
        assert js.solve(FromAGlobal(), "sa", iterations=20).objective == 4_800_000_000
        assert js.solve(js.read("ta011"), Wide(), iterations=1, trace=True).trace.sum == [2_300_000_000]


class OwnMove(OneMachine):
    def move(self, order, key):
        return js.kernels.swap(order, *jax.random.randint(key, (2,), 0, len(order)))


SETTINGS = {
    "jax_numpy_dtype_promotion": "strict",
    "jax_transfer_guard": "disallow",
    "jax_default_prng_impl": "rbg",
    "jax_legacy_prng_key": "error",
    "jax_debug_nans": True,
    "jax_debug_infs": True,
}


def some_results():
    shop, entrant = js.read("ta011"), js.generate.reentrant_shop(2, 5)
    own = js.OwnObjective(shop, lambda timing: timing.job_ends.sum())
    results = [js.solve(one_machine(OwnMove), "sa", iterations=2), js.solve(own, "sa", iterations=2)]
    results += js.solve_many(shop, "ga", seeds=2, iterations=3)
    model = js.encode(entrant)
    simulated = js.simulate(entrant, model.schedule(model.start), 8).mean
    return (
        [result.objective for result in results],
        simulated,
        model.objectives(jax.tree.map(np.atleast_2d, model.start)),
    )


def test_jaxs_strict_settings_change_no_result():
    wanted = some_results()
    with (
        jax.numpy_dtype_promotion("strict"),
        jax.transfer_guard("disallow"),
        jax.default_prng_impl("rbg"),
        jax.legacy_prng_key("error"),
        jax.debug_nans(True),
        jax.debug_infs(True),
    ):
        assert some_results() == wanted


SLICE = "tests/engine/test_budgets.py::test_the_result_depends_on_no_chunk_or_batch"
MORE = "tests/algorithms/test_plants.py::test_the_other_algorithms_keep_every_rule"


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["all", *SETTINGS, "jax_enable_x64"])
def test_a_slice_of_the_tests_passes_under_a_setting_for_the_whole_process(name):
    chosen = SETTINGS if name == "all" else {name: SETTINGS.get(name, True)}
    environment = os.environ | {"JAXSCHED_TEST_SETTINGS": json.dumps(chosen)}
    del environment["JAXSCHED_TEST_CACHE"]  # so that it compiles
    command = [sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider", SLICE, *[MORE] * (name != "all")]
    done = subprocess.run(command, env=environment, cwd=oracles.ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]


def test_without_jit_a_shop_is_solved_and_own_code_gets_advice():
    with jax.disable_jit():
        assert js.solve(js.read("ta011"), "sa", iterations=2).iterations == 2
        with pytest.raises(js.InputError, match=r"by hand.*model\.cost\(genome\)"):
            js.solve(model := one_machine(), iterations=1)
        assert model.cost(js.encode(model).start) > 0


def test_threads_get_the_results_of_a_loop_although_some_are_cancelled():
    def solve(seed):
        cancel = threading.Event()
        watch = (lambda result: result.iterations and cancel.set()) if seed % 3 == 0 else None
        shop = js.generate.flow_shop(20, 10, seed=seed)
        return js.solve(shop, "sa", iterations=10**8 if watch else 50, cancel=cancel, on_improvement=watch)

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(solve, range(12)))
    assert [result.stop_reason == "interrupted" for result in results] == [seed % 3 == 0 for seed in range(12)]
    assert all(results[seed].schedule == solve(seed).schedule for seed in range(12) if seed % 3)


def test_reading_in_threads_changes_nothing_global(tmp_path, monkeypatch):
    js.write_template(tmp_path / "shop.xlsx")
    filters, seen = list(warnings.filters), set()

    def watching(*given, original=sys.modules["openpyxl"].load_workbook, **more):
        seen.add((gc.isenabled(), warnings.filters == filters))
        return original(*given, **more)

    monkeypatch.setattr("openpyxl.load_workbook", watching)
    with ThreadPoolExecutor(2) as pool:
        assert len(set(pool.map(js.read, [tmp_path / "shop.xlsx"] * 6))) == 1
    assert seen == {(True, True)} and warnings.filters == filters


def test_a_file_keeps_its_mode_and_a_pipe_gets_the_bytes(tmp_path):
    shop, private, pipe = shops.flow(1), tmp_path / "private.json", tmp_path / "pipe.json"
    for mode in (0o600, 0o666):
        private.touch()
        private.chmod(mode)
        js.write(shop, private)
        assert stat.S_IMODE(private.stat().st_mode) == mode
    os.mkfifo(pipe)
    with ThreadPoolExecutor() as pool:
        heard = pool.submit(pipe.read_bytes)
        js.write(shop, pipe)
    assert heard.result() == private.read_bytes() and pipe.is_fifo()


def test_the_cache_deletes_only_its_own_files(compilations, tmp_path, monkeypatch):
    for name in ("0" * 32, "1" * 32 + ".jaxsched"):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (0, 0))
    monkeypatch.setattr(compiler, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(compiler, "_KEPT_ON_DISK", 1)
    js.solve(js.read("ta011"), "neh")
    assert sorted(path.name[:32] == "0" * 32 for path in tmp_path.iterdir()) == [False, True]


COPIES = [lambda value: pickle.loads(pickle.dumps(value)), copy.copy, copy.deepcopy]


def every_kind(seed):
    yield from (shops.flow(seed), shops.two_stage(seed), shops.reentrant(seed), shops.dense(seed))
    yield shops.flow_variant(seed, *shops.FLOW_VARIANTS[seed % len(shops.FLOW_VARIANTS)])
    yield shops.job(seed, "production_cost", effects=seed % 2)
    yield plants.plant(plants.FEATURES, seed)
    yield from (js.generate.plant(3, seed=seed), js.read(f"ta{seed + 1:02}"))


@pytest.mark.parametrize("seed", range(6))
def test_a_copy_of_any_shop_or_result_is_equal(seed):
    stopped = threading.Event()
    stopped.set()
    for shop in every_kind(seed):
        result = js.solve(shop, cancel=stopped)
        for copied in COPIES:
            twin, again = copied(shop), copied(result)
            assert (twin, twin.to_dict(), twin.notes) == (shop, shop.to_dict(), shop.notes)
            assert twin.replace().fingerprint == again.problem.fingerprint == shop.fingerprint
            assert again == result and js.check(twin, again) == result.objective


def test_copies_of_a_shops_parts_and_of_a_sweeps_results():
    shop = js.read("ta01")
    assert all(js.JobShop(copied(shop.jobs), copied(shop.machines)) == shop for copied in COPIES)
    results = [*js.solve_many("ta011", "sa", iterations=1), js.solve(one_machine(), "sa", iterations=1)]
    assert all(copied(results) == results for copied in COPIES)


@pytest.mark.parametrize("copied", [*COPIES, lambda value: value])
def test_an_edit_in_place_fails_or_counts(copied):
    job = copied(js.JobShop([js.Job("A", [js.Operation("o", {"M": 3})])], objective={"makespan": 2}))
    flow = copied(js.FlowShop([[3]]))
    assert js.solve(flow).objective == 3
    for edit in (
        lambda: job.jobs[0].operations[0].times.update(M=30),
        lambda: job.jobs[0].operations.clear(),
        lambda: job.objective.update(makespan=1),
        lambda: flow.times.fill(30),
    ):
        with pytest.raises((TypeError, ValueError), match=r"in place|read-only"):
            edit()
    flow.times, job.jobs = [[30]], [msgspec.structs.replace(job.jobs[0], release=27)]
    assert (js.solve(flow).objective, js.solve(job).objective) == (30, 60) and flow == js.FlowShop([[30]])
    editable = copy.deepcopy(job.jobs)
    editable[0].operations[0].times["M"] = 1
    assert js.solve(js.JobShop(editable)).objective == 28
