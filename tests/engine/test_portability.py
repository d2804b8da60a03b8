"""What can be checked of GPUs without one: the traced programs, and the wide form run on a CPU."""

import re

import jax
import numpy as np
import pytest
from jax.extend.core import jaxprs_in_params

import jaxsched as js
from jaxsched.algorithms import HGAVNS, configured
from jaxsched.engine import programs
from jaxsched.engine.budget import Budget
from jaxsched.engine.lanes import stacked_lanes
from jaxsched.engine.runs import Prepared, Runs
from jaxsched.kernels.decoders.simulation import completions
from jaxsched.kernels.forms import Form, tracing
from tests.own_models import distributed

FLOW, TWO_STAGE = js.generate.flow_shop(11, 5), js.generate.assembly_flow_shop(12, balanced=True)
JOB, WORKERS = js.generate.job_shop(5, 4, flexibility=2), js.generate.worker_shop(3, 6)
REENTRANT = js.generate.reentrant_shop(3, 8)
OWN = js.OwnObjective(FLOW, lambda timing: timing.job_ends.sum())
SHOPS = FLOW, FLOW.replace(no_idle=True), TWO_STAGE, JOB, WORKERS, REENTRANT
PAPERS = [
    (FLOW, "ibof"),
    (FLOW.replace(no_idle=True), "ibof-neh"),
    (TWO_STAGE, "hybrid-sa"),
    (JOB, HGAVNS(population=10, vns_moves=5)),
    (REENTRANT, "fr-gsaa"),
]
GENERAL = [(shop, name) for shop in (*SHOPS, distributed(), OWN) for name in ("auto", "sa", "ga")]
SCHEMES = [(shop, name) for shop in (FLOW, WORKERS, distributed()) for name in ("gsaa", "ga-vns")]


def label(value):
    return getattr(value, "name", value)


def loops_of_unknown_length(program):
    inner = (each for equation in program.eqns for each in jaxprs_in_params(equation.params))
    return sum(each.primitive.name == "while" for each in program.eqns) + sum(map(loops_of_unknown_length, inner))


@pytest.mark.thorough(but=["flow_11x5", "job_5x4", "two_stage", "s0-fr-gsaa", "workers_3x6_s0-auto"])
@pytest.mark.parametrize(
    ("shop", "name"), [*GENERAL, *SCHEMES, *PAPERS, (FLOW, "neh"), (WORKERS, "hga-vns")], ids=label
)
def test_a_wide_search_has_no_loop_of_unknown_length_but_its_chunks(shop, name):
    run = Runs(Prepared(shop), configured(name), np.arange(1), Budget(iterations=6), form=Form.WIDE, trace=name != "ga")
    sharding = programs.lane_sharding(jax.devices()[:1])
    with tracing(Form.WIDE), jax.enable_x64(run.encoding.wide):
        lanes = stacked_lanes([run] * 4, np.arange(4)[:, None], 4)
        start = programs.start_program(run.search, sharding).trace(lanes)
        spans = programs.empty_spans(run.search, lanes, start.out_info)
        chunk = programs.chunk_program(run.search, sharding).trace(lanes, start.out_info, spans)
        text = chunk.lower(lowering_platforms=("cuda",)).as_text()
    assert (loops_of_unknown_length(start.jaxpr), loops_of_unknown_length(chunk.jaxpr)) == (0, 1)
    assert not re.search(r"custom_call @\w*callback|xla_cpu_small_call|stablehlo\.(send|recv|infeed|outfeed)", text)


def test_the_wide_simulation_has_only_its_chunks_loop():
    model = js.encode(REENTRANT)
    with tracing(Form.WIDE), jax.enable_x64(True):
        program = jax.make_jaxpr(completions)(model.arrays, model.start.order, np.zeros((4, 2), np.uint32))
    assert loops_of_unknown_length(program.jaxpr) == 1


@pytest.mark.parametrize("shop", SHOPS, ids=label)
def test_under_a_users_jit_and_vmap_the_form_follows_the_device(shop):
    model = js.encode(shop)
    genomes = jax.tree.map(lambda leaf: np.tile(leaf, (2, 3, 1)), model.start)
    with jax.enable_x64(model.wide):
        traced = jax.jit(jax.vmap(model.costs)).trace(genomes)
        texts = {name: traced.lower(lowering_platforms=(name,)).as_text() for name in ("cpu", "cuda")}
    assert ["xla_cpu_small_call" in text for text in texts.values()] == [True, False]


@pytest.mark.thorough(but=["two_stage_balanced_12x4x2_s0-sa"])
@pytest.mark.parametrize(
    ("shop", "name"), [*PAPERS, *SCHEMES, (TWO_STAGE, "sa"), (WORKERS, "sa"), (FLOW, "ga")], ids=label
)
def test_over_twenty_seeds_the_wide_form_finds_what_the_tuned_one_does(shop, name, gpu):
    wide, tuned = (js.solve_many(shop, name, seeds=20, iterations=12, device=device) for device in ("gpu", "cpu"))
    assert {result.device for result in wide} == {gpu.name}
    found, wanted = (np.array([result.objective for result in each]) for each in (wide, tuned))
    # Floats are summed in another order, which can break a tie the other way and so part two runs.
    assert np.isclose(found, wanted, rtol=1e-12).sum() >= (10 if shop is WORKERS else 20)
    assert found.mean() == pytest.approx(wanted.mean(), rel=0.01)
    assert len({result.objective for result in wide}) > 1 or name == "ibof-neh"


def test_the_wide_simulation_equals_the_tuned_one(gpu):
    model = js.encode(REENTRANT)
    wide, tuned = (js.simulate(REENTRANT, model.schedule(model.start), 40, device=device) for device in ("gpu", "cpu"))
    assert (wide.completions == tuned.completions).all()
