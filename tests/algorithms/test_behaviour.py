import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched import kernels
from jaxsched.algorithms import FRGSAA, HGAVNS, IBOF, HybridSA
from jaxsched.algorithms.papers.ibof import dispersal_chances
from tests import oracles, shops


def test_neh_and_auto_on_ta001():
    shop = js.read("ta001")
    assert js.solve(shop, "neh").objective == 1286
    assert js.solve(shop, iterations=2000).objective == 1278


@pytest.mark.parametrize("no_idle", [False, True])
def test_neh_equals_a_plain_one(no_idle):
    for seed in range(15):
        shop, order = shops.flow(seed, no_idle), []
        for job in np.argsort(-shop.times.sum(1), kind="stable"):
            tried = [[*order[:place], job, *order[place:]] for place in range(len(order) + 1)]
            order = min(tried, key=lambda each: oracles.flow_makespan(shop.times, each, no_idle))
        assert js.solve(shop, "neh").objective == oracles.flow_makespan(shop.times, order, no_idle)


def test_ibof_neh_starts_from_neh():
    assert js.solve(js.read("ta001"), "ibof-neh", iterations=0).objective == 1286


def test_default_budgets_are_the_papers_schedules():
    assert [each().default_iterations() for each in (IBOF, HybridSA, HGAVNS, FRGSAA)] == [60, 28_300, 300, 10_000]


def test_dispersal_spares_the_healthy_and_fit():
    values = np.float32([0, 1, 2])
    assert dispersal_chances(values, values, 0.2).tolist() == pytest.approx([0.2, 0.15, 0])
    assert dispersal_chances(values * 0, values * 0, 0.2).tolist() == pytest.approx([0.2] * 3)


def best_random(shop, count):
    encoded = js.encode(shop)
    arrays, keys = encoded.arrays, jax.random.split(jax.random.key(0), count)

    def cost(key):
        if shop.kind in ("job_shop", "reentrant_shop"):
            return kernels.job_shop_costs(arrays, jax.vmap(lambda k: kernels.random_genome(arrays, k))(key))
        orders = jax.vmap(lambda k: kernels.random_permutation(k, len(shop.jobs), len(shop.jobs)))(key)
        if shop.kind == "flow_shop":
            return kernels.flow_makespans(arrays, orders)
        return jax.vmap(lambda order, k: kernels.matrix_heuristic(arrays, order, k)[1])(orders, key)

    with jax.enable_x64(encoded.wide):
        return float(jax.jit(cost)(keys).min()) * encoded.unit


@pytest.mark.thorough(but=["ibof", "hybrid-sa", "fr-gsaa"])
@pytest.mark.parametrize(
    ("shop", "algorithm", "iterations"),
    [
        (js.generate.flow_shop(20, 5), "ibof", 60),
        (js.generate.assembly_flow_shop(32, balanced=True), "hybrid-sa", 10_000),
        (js.generate.worker_shop(4, 10), "hga-vns", 60),
        (js.generate.reentrant_shop(2, 5), "fr-gsaa", 200),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_papers_algorithms_beat_random_sampling_at_equal_evaluations(shop, algorithm, iterations):
    result = js.solve(shop, algorithm, iterations=iterations)
    assert result.objective < best_random(shop, result.evaluations)


@pytest.mark.thorough
def test_vns_can_be_switched_off():
    shop = js.generate.worker_shop(4, 10)
    on, off = (js.solve(shop, HGAVNS(vns=vns), iterations=60) for vns in (True, False))
    assert on.objective < off.objective
    assert on.evaluations - off.evaluations == 60 * 4 * 26


def test_annealing_can_be_switched_off():
    shop = js.generate.reentrant_shop(2, 5)
    on, off = (js.solve(shop, FRGSAA(annealing=wanted), iterations=200) for wanted in (True, False))
    assert on.objective < off.objective


@pytest.mark.thorough
def test_the_result_says_how_many_chains_ran():
    result = js.solve(js.generate.assembly_flow_shop(32, balanced=True), HybridSA(chains=3), iterations=10)
    assert (result.parameters["chains"], result.islands, result.evaluations) == (3, 1, 33)


@pytest.mark.thorough
def test_tabu_search_comes_near_the_optimum_of_ta01():
    shop = js.read("ta01")
    assert js.solve(shop, iterations=300).objective <= 1231 * 1.02


def chain_shop(length, rate):
    return js.JobShop(
        [js.Job(f"J{n}", [js.Operation("o", {"M": (n * 7) % 10 + 1})]) for n in range(length)], deterioration=rate
    )


@pytest.mark.thorough
def test_deterioration_past_float32_still_ranks_schedules():
    shop = chain_shop(150, 1.0)
    shortest_first = sum(time * 2.0 ** (149 - n) for n, time in enumerate(sorted(shop.network.option_time)))
    assert shortest_first > 1e39
    assert js.solve(shop, iterations=200).objective == pytest.approx(shortest_first, rel=1e-3)


def test_deterioration_past_float64_is_refused():
    with pytest.raises(js.InputError, match=r"deterioration 1.*float64"):
        js.solve(chain_shop(1100, 1.0))
