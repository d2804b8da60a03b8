"""Searches find the brute-force optimum of tiny shops, and no bound exceeds it."""

import functools

import pytest

import jaxsched as js
from jaxsched.problems.objectives import CLASSIC
from tests import oracles, shops

FAMILIES = {
    "flow": shops.flow,
    "no-idle": functools.partial(shops.flow, no_idle=True),
    "two-stage": shops.two_stage,
    "re-entrant": shops.reentrant,
    **{name: functools.partial(shops.job, objective=name) for name in CLASSIC},
    **{
        f"{name}, effects": functools.partial(shops.job, objective=name, effects=True)
        for name in ("makespan", "weighted_tardiness", "production_cost")
    },
}


@functools.cache
def case(family, seed):
    shop = FAMILIES[family](seed)
    return shop, oracles.optimum(shop)


def assert_optimal(family, seeds, algorithm, **budget):
    for seed in range(seeds):
        shop, best = case(family, seed)
        result = js.solve(shop, algorithm, **budget)
        assert result.objective == pytest.approx(best, rel=1e-9), seed
        assert result.lower_bound <= best * (1 + 1e-9), seed


@pytest.mark.thorough(but=["flow", "no-idle", "two-stage", "makespan]"])
@pytest.mark.parametrize("family", FAMILIES)
def test_auto(family):
    assert_optimal(family, 25 if family in ("flow", "no-idle", "two-stage", "makespan") else 8, "auto", iterations=60)


@pytest.mark.thorough(but=["flow", "two-stage", "makespan-sa"])
@pytest.mark.parametrize(
    ("family", "algorithm", "iterations"),
    [
        ("flow", "sa", 500),
        ("two-stage", "sa", 500),
        ("makespan", "sa", 2000),
        ("production_cost, effects", "sa", 2000),
        ("re-entrant", "sa", 2000),
        ("flow", "ibof", None),
        ("no-idle", "ibof-neh", 1200),
        ("production_cost, effects", "hga-vns", None),
        ("re-entrant", js.algorithms.FRGSAA(population=500), 200),
    ],
)
def test_other_algorithms(family, algorithm, iterations):
    assert_optimal(family, 6, algorithm, iterations=iterations)


def test_hybrid_sa_is_optimal_where_its_heuristic_is():
    for seed in range(5):
        shop = js.generate.assembly_flow_shop(6, 3, 1, seed=seed).replace(assembly_times=[[60]] * 6)
        assert js.solve(shop, "hybrid-sa").objective == oracles.optimum(shop)


@pytest.mark.thorough(but=["12345"])
@pytest.mark.parametrize("unit", [1000, 0.001, 1 / 7, 12345.678])
def test_the_lagrangian_bound_holds_and_is_tight_in_any_time_unit(unit):
    for seed in range(3):
        result = js.solve(shops.reentrant(seed, unit), iterations=60)
        best, plain = case("re-entrant", seed)[1] * unit, js.solve(shops.reentrant(seed), iterations=60)
        assert 0.97 * plain.lower_bound * unit <= result.lower_bound <= best * (1 + 1e-9)


@pytest.mark.thorough
def test_the_lagrangian_bound_beats_the_simple_one():
    shop = js.generate.reentrant_shop()
    result = js.solve(shop, iterations=600)
    assert result.lower_bound > 1.1 * js.encode(shop).lower_bound
    assert result.gap < 0.1


def test_a_beam_that_drops_nothing_proves_its_result():
    shop = js.generate.flow_shop(7, 5, seed=3)
    result = js.solve(shop, iterations=500)
    assert js.encode(shop).lower_bound < result.lower_bound == result.objective == oracles.optimum(shop)
    assert result.stop_reason == "lower_bound"
