"""What XLA's GPU compiler makes of the wide forms, beside the tuned forms' measured time on one CPU core."""

import math
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxsched as js
from experiments.common import DRIVER, KERNELS, Context, one_core, table
from jaxsched.algorithms import configured
from jaxsched.engine import benchmark, sizing
from jaxsched.engine.backends import Backend, find_cpu
from jaxsched.engine.budget import Budget
from jaxsched.engine.cost_model import a100, cost_of
from jaxsched.engine.runs import Prepared, Runs
from jaxsched.kernels import random
from jaxsched.kernels.decoders.simulation import EVENTS, completions
from jaxsched.kernels.forms import Form

_MEMBERS = 51_200
_FLOW, _NO_IDLE, _TWO_STAGE, _JOB, _WORKERS, _REENTRANT, *_ = benchmark.SAMPLES
_LABELS = dict(zip(benchmark.SAMPLES, ("flow", "no_idle", "two_stage", "job", "workers", "reentrant"), strict=False))
_STEPS = [
    *(
        (name, shop)
        for name in ("sa", "ga", "gsaa", "ga-vns")
        for shop in (_FLOW, _TWO_STAGE, _JOB, _WORKERS, _REENTRANT)
    ),
    ("ibof", _FLOW),
    ("ibof", _NO_IDLE),
    ("ibof-neh", _FLOW),
    ("hybrid-sa", _TWO_STAGE),
    ("hga-vns", _WORKERS),
    ("hga-vns", _JOB),
    ("fr-gsaa", _REENTRANT),
]


class _Card(Backend):
    """An A100's compiler, with the memory of a 16 GB card."""

    def memory(self) -> int:
        return 8 * 10**9


def compiled_for(card: Backend, function: Any, *arguments: Any) -> Any:
    """With no form chosen, as under a user's own `jit`."""
    sharding = jax.sharding.SingleDeviceSharding(card.devices[0])
    shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=sharding), arguments)
    return jax.jit(function).lower(*shapes).compile()


def _counts(cost: Any, own_loops: int = 0) -> list[Any]:
    return [f"{cost.kernels:,}", cost.bytes / 1e9, cost.unknown_loops - own_loops]


def _decoder(card: Backend, name: str) -> list[Any]:
    model = js.encode(benchmark.SAMPLES[name]())
    with jax.enable_x64(model.wide):
        population = benchmark.random_population(model, _MEMBERS)
        cost = cost_of(compiled_for(card, lambda model, genomes: model.costs(genomes), model, population).as_text())
    call = benchmark.decoder_on(find_cpu(), model, jax.tree.map(lambda leaf: leaf[:4096], population))
    with one_core():
        cpu = benchmark.least_seconds(call) / 4096
    gpu = cost.seconds / _MEMBERS
    return [name, *_counts(cost), 1e9 * gpu, f"{1e9 * cpu:,.0f}", f"{cpu / gpu:.0f}x"]


def _on_one_core(problem: Any, name: str) -> tuple[float, float]:
    """Seconds for an evaluation, and evaluations in an iteration. It is the best of three runs."""
    js.solve(problem, name, iterations=1, progress=False)
    # One island, but not pinned: XLA hands work between threads, which would slow the CPU's side unfairly.
    results = [js.solve(problem, name, time_limit=0.25, islands=1, progress=False) for _ in range(3)]
    seconds = min((r.search_seconds - r.history[0].seconds) / r.evaluations for r in results)
    return seconds, results[0].evaluations / results[0].iterations


def _step(context: Context, card: Backend, name: str, shop: str) -> list[Any]:
    problem = benchmark.SAMPLES[shop]()
    run = Runs(Prepared(problem), configured(name), np.arange(1), Budget(iterations=100), form=Form.WIDE)
    lanes = sizing.most_lanes(run, card)
    began = time.perf_counter()
    sizing.programs_at(run, card, lanes)
    compiling = time.perf_counter() - began
    lanes = sizing.fitting_lanes(run, card, lanes)
    programs = sizing.programs_at(run, card, lanes)
    text = programs.chunk.as_text()
    if context.dump:
        context.dump.mkdir(parents=True, exist_ok=True)
        (context.dump / f"{name}-{_LABELS[shop]}.hlo").write_text(text)
    cost = cost_of(text)
    cpu, evaluations = _on_one_core(problem, name)
    gpu = cost.seconds / (lanes * evaluations)
    versus = [f"{1e9 * gpu:.0f}", f"{1e9 * cpu:,.0f}", f"{cpu / gpu:.0f}x"]
    usage = [programs.memory() / 1e9, f"{compiling:.0f}"]
    return [f"`{name}`", _LABELS[shop], f"{lanes:,}", *_counts(cost, 1), f"{cost.seconds:.3f}", *versus, *usage]


def _simulation(context: Context, card: Backend) -> list[Any]:
    """A batch runs until its longest scenario ends, so this finds that length from the drawn passes."""
    problem, scenarios = js.generate.reentrant_shop(), 16_384
    model = js.encode(problem)
    keys = np.asarray(random.split(np.zeros(2, np.uint32), scenarios))
    with jax.enable_x64(True):
        text = compiled_for(card, completions, model.arrays, model.start.order, keys).as_text()
    if context.dump:
        (context.dump / "simulation-reentrant.hlo").write_text(text)
    chances, sizes = zip(
        *((p.pass_probability, len(p.operations)) for p in problem.products for _ in range(p.quantity)), strict=True
    )
    longest = (np.random.default_rng(0).geometric(chances, (scenarios, len(chances))) @ sizes).max()
    cost = cost_of(text)
    plan = model.schedule(model.start)
    js.simulate(problem, plan, 128)
    with one_core():
        cpu = benchmark.least_seconds(lambda: js.simulate(problem, plan, 4096)) / 4096
    gpu = cost.seconds * math.ceil(longest / EVENTS) / scenarios
    versus = [f"{1e9 * gpu:.0f}", f"{1e9 * cpu:,.0f}", f"{cpu / gpu:.0f}x"]
    return ["`simulate`", "reentrant", f"{scenarios:,}", *_counts(cost, 1), f"{cost.seconds:.3f}", *versus, "", ""]


def on_a100(section: Callable[[Context, Backend], str]) -> Callable[[Context], str]:
    def run(context: Context) -> str:
        try:
            card = _Card((a100(),), Form.WIDE)
        except Exception as error:
            return f"Skipped: this needs the `cuda` extra, though no GPU. ({error})"
        js.setup(cache=False)  # so that compile times are real
        try:
            return section(context, card)
        finally:
            js.setup()

    return run


@on_a100
def gpu_cost(context: Context, card: Backend) -> str:
    counts = ["Kernels", "GB moved", "Loops of unknown length"]
    versus = ["Modelled ns an evaluation", "One core, measured ns", "Modelled ratio"]
    rows = context.rows(lambda name: _decoder(card, name), _LABELS, KERNELS)
    decoders = table(["Decoder, 51,200 members", *counts, *versus], rows)
    rows = context.rows(lambda case: _step(context, card, *case), context.pick(_STEPS, _STEPS[:1]), DRIVER)
    rows += context.rows(lambda _: _simulation(context, card), ["simulate"], KERNELS)
    header = ["One iteration", "Shop", "Runs", *counts, "Modelled s", *versus, "Memory GB", "Compiling s"]
    return f"{decoders}\n\n{table(header, rows)}"
