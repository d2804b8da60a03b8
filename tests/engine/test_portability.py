"""What can be checked of GPUs without one: lowering, and the GPU's form of the code on a CPU."""

import re

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import configured
from jaxsched.engine import compiler, programs
from jaxsched.engine.driver import drive
from jaxsched.engine.lanes import stacked_lanes
from jaxsched.engine.pacing import Budget
from jaxsched.engine.runs import Prepared, Run
from jaxsched.kernels.loops import tracing_for

FLOW, TWO_STAGE = js.generate.flow_shop(10, 5), js.generate.assembly_flow_shop(12, balanced=True)
JOB, WORKERS = js.generate.job_shop(5, 4, flexibility=2), js.generate.worker_shop(3, 6)
REENTRANT = js.generate.reentrant_shop(2, 5)
CASES = [
    *((FLOW, name) for name in ("auto", "sa", "neh", "ibof", "ibof-neh")),
    (FLOW.replace(no_idle=True), "auto"),
    *((TWO_STAGE, name) for name in ("auto", "sa", "hybrid-sa")),
    (JOB, "auto"),
    *((WORKERS, name) for name in ("auto", "sa", "hga-vns")),
    *((REENTRANT, name) for name in ("auto", "fr-gsaa", "expected-cost")),
]


def runs_of(shop, name):
    return [Run(Prepared(shop), configured(name), seed, Budget(iterations=6)) for seed in range(4)]


@pytest.mark.parametrize(("shop", "name"), CASES, ids=str)
def test_a_batched_chunk_exports_for_cuda_with_no_host_callback(shop, name):
    runs, sharding = runs_of(shop, name), programs.lane_sharding(jax.devices()[:1])
    with tracing_for("cuda"), jax.enable_x64(runs[0].encoding.wide):
        lanes = stacked_lanes(runs, np.arange(4)[:, None], 4)
        start, chunk = (make(runs[0].search, sharding) for make in (programs.start_program, programs.chunk_program))
        states = jax.eval_shape(start, lanes)
        spans = programs.empty_spans(4, states.best.cost.dtype)
        text = jax.export.export(chunk, platforms=["cuda"])(lanes, states, spans).mlir_module()
    assert "stablehlo.while" in text
    assert not re.search(r"custom_call @\w*callback|xla_cpu_small_call|stablehlo\.(send|recv|infeed|outfeed)", text)


@pytest.mark.parametrize(("shop", "name"), [(FLOW, "auto"), (TWO_STAGE, "hybrid-sa"), (JOB, "auto")], ids=str)
def test_the_gpus_form_gives_the_cpus_results(shop, name, compilations):
    def schedules():
        compiler._compiled.clear()
        return {n: result.schedule for n, result in drive(runs_of(shop, name), jax.devices()[:1])}

    with tracing_for("cuda"):
        vectorised = schedules()
    assert vectorised == schedules()
