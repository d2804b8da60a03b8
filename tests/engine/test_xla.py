"""What rests on XLA's internals must fail softly, and what rests on the processor must not show."""

import os
import subprocess
import sys

import jax.numpy as jnp
import pytest

import jaxsched as js
from jaxsched.engine import compiler, xla
from jaxsched.kernels import loops
from tests.oracles import DATA, ROOT
from tests.own_models import OneMachine, one_machine


@pytest.fixture
def first_compilation(compilations):
    xla._cpu_options.cache_clear()
    yield
    xla._cpu_options.cache_clear()


def test_an_option_that_xla_does_not_know_is_left_out(first_compilation, monkeypatch):
    known = xla.known_options(xla.CPU_OPTIONS)
    monkeypatch.setitem(xla.CPU_OPTIONS, "xla_cpu_of_another_year", True)
    assert js.solve(js.read("ta001"), "neh").objective == 1286
    assert xla._cpu_options() == known != {}


def test_the_installed_xla_makes_routines():
    assert xla.makes_routines()


@pytest.mark.parametrize(
    ("name", "value"), [("ROUTINE_MARK", "xla_cpu_renamed"), ("set_xla_metadata", lambda result, **_: result)]
)
def test_an_xla_that_makes_no_routines_is_reported(name, value, first_compilation, monkeypatch):
    monkeypatch.setattr(loops, name, value)
    with pytest.warns(UserWarning, match="twenty times slower"):
        xla.options_for(xla.cpu_devices()[0])


def test_matrix_products_keep_all_their_bits(monkeypatch, compilations):
    class Product(OneMachine):
        def cost(self, order):
            return jnp.float32(self.times) @ jnp.float32(order)

    texts, lowered = [], compiler._lowered
    monkeypatch.setattr(compiler, "_lowered", lambda *a: [texts.append(p.as_text()) or p for p in lowered(*a)])
    js.solve(one_machine(Product), "sa", iterations=1)
    products = [line for text in texts for line in text.splitlines() if "dot_general" in line]
    assert products and all("HIGHEST" in line for line in products)


def test_a_cached_search_is_loaded_on_its_own_backend(tmp_path, monkeypatch, compilations):
    load, backends = compiler.serialize_executable.deserialize_and_load, []

    def beside_a_gpu(*parts, backend="the GPU's", **more):
        backends.append(backend)
        return load(*parts, backend=backend, **more)

    monkeypatch.setattr(compiler, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(compiler.serialize_executable, "deserialize_and_load", beside_a_gpu)
    for _ in range(2):
        compiler._compiled.clear()
        js.solve(js.read("ta001"), "neh")
    assert len(compilations) == 1 and {backend.platform for backend in backends} == {"cpu"}


def test_an_objective_is_the_same_under_every_blas_kernel():
    shop, result = (str(DATA / f"v1/job_shop.{ending}") for ending in ("json", "result.json"))
    code = f"import jaxsched as js; print(js.check(js.read({shop!r}), js.read_result({result!r})).hex())"
    found = {
        subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=os.environ | kernel, text=True)
        for kernel in ({}, {"OPENBLAS_CORETYPE": "Nehalem"})
    }
    assert found == {"0x1.58692e8ed0599p+10\n"}
