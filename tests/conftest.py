import gc
import json
import os
import signal
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import jax
import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import jaxsched as js
from jaxsched.cli import main

# One cache for all test processes and the commands that they start, and never the user's own.
os.environ.setdefault("JAXSCHED_TEST_CACHE", tempfile.mkdtemp(prefix="jaxsched-tests-"))
os.environ["JAXSCHED_CACHE"] = os.environ["JAXSCHED_TEST_CACHE"]
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # many processes share a GPU, if there is one
# Most of the tests' time is compilation. These flags halve it; test_release_compiler.py does without them.
QUICK_COMPILER = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_enable_alias_scope_metadata": False,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}
if "JAXSCHED_TEST_FLAGS" not in os.environ:
    # XLA aborts on a flag that it does not know, and reads its flags only once. So another process asks it.
    ask = f"from jaxsched.engine.xla import known_options; print(*known_options({QUICK_COMPILER}))"
    known = subprocess.check_output([sys.executable, "-c", ask], text=True, cwd=Path(__file__).parents[1]).split()
    os.environ["JAXSCHED_TEST_FLAGS"] = " ".join(f"--{name}={QUICK_COMPILER[name]}".lower() for name in known)
os.environ["XLA_FLAGS"] = os.environ["JAXSCHED_TEST_FLAGS"]
# A shell's background job ignores Ctrl-C, as would every command that it starts, and the tests of Ctrl-C would hang.
signal.signal(signal.SIGINT, signal.default_int_handler)
gc.set_threshold(100_000, 50, 100)
jax.config.update("jax_traceback_in_locations_limit", 0)
os.environ["JAX_TRACEBACK_IN_LOCATIONS_LIMIT"] = "0"  # for notebooks and commands too
js.setup(cpu_devices=2)
jax.config.update("jax_numpy_rank_promotion", "raise")
for name, value in json.loads(os.environ.get("JAXSCHED_TEST_SETTINGS", "{}")).items():  # see test_guest.py
    jax.config.update(name, value)
matplotlib.use("Agg")
settings.register_profile(
    "quick", max_examples=30, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the slow cases that are marked thorough")


def is_quick(item):
    mark = item.get_closest_marker("thorough")
    return not mark or any(each in item.name.partition("[")[2] for each in mark.kwargs.get("but", ()))


def pytest_collection_modifyitems(config, items):
    if not config.getoption("thorough"):
        config.hook.pytest_deselected(items=[item for item in items if not is_quick(item)])
        items[:] = filter(is_quick, items)
    for item in items:
        if item.get_closest_marker("ray") and not find_spec("ray"):
            item.add_marker(pytest.mark.skip(reason=f"{item.name} needs Ray, which is not installed"))


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the command line in a scratch folder, and returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def compilations(monkeypatch):
    """The searches that are compiled from now on, with no help from earlier tests or the disk."""
    from collections import OrderedDict

    from jaxsched.engine import compiler

    seen, original = [], compiler.compile_programs
    monkeypatch.setattr(compiler, "_compiled", OrderedDict())
    monkeypatch.setattr(compiler, "cache_folder", lambda: None)
    monkeypatch.setattr(
        compiler, "compile_programs", lambda *args, **more: seen.append(args) or original(*args, **more)
    )
    return seen


@pytest.fixture
def gpu(monkeypatch):
    """The machine's GPU. Without one, a CPU device stands in and runs the wide form."""
    from jaxsched.engine import backends
    from jaxsched.kernels.forms import Form

    class StandIn(backends.Backend):
        name = "gpu (stand-in)"

    found = (backends.find_gpu() or StandIn(tuple(jax.devices()), Form.WIDE)).first(1)
    monkeypatch.setattr(backends, "find_gpu", lambda: found)
    return found


@pytest.fixture(params=["tuned", "wide"])
def form(request):
    from jaxsched.kernels.forms import Form
    from tests.oracles import on_its_device

    with on_its_device(Form(request.param)):
        yield
