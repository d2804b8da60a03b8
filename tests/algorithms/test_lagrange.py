"""The Lagrangian bound holds at the best prices that can be found, and says something."""

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms.auto.lagrange import ascent, relaxation
from jaxsched.engine.runs import Prepared
from jaxsched.models.conditioning import Conditioning
from tests import oracles, plants, shops

SUMS = "weighted_completion", "weighted_tardiness", "production_cost"
ascend = jax.jit(ascent.ascend)


def raised_bound(shop, rates=(1, 0.3, 0.1), steps=40):
    """Before it is rounded, or compared with any schedule."""
    model = Prepared(shop, Conditioning.FULL).encoding
    if not (relaxed := relaxation.relaxation_for(model)):
        return 0
    with jax.enable_x64(True):
        state = ascent.first_ascent(relaxed)
        for rate in np.float32(rates):
            state = ascend(relaxed, state, rate, np.float32(1), np.int32(steps))
        return model.objective_at(float(state.bound))


@pytest.mark.parametrize("rate", [0, 1e-9, 0.15, 3])
@pytest.mark.thorough(but=["0.15", "3]"])
def test_it_is_below_the_optimum_and_near_it(rate):
    shares = []
    for seed in range(9):
        shop = shops.job(seed, SUMS[seed % 3], effects=True).replace(deterioration=rate, worker_effect=0.6 * (seed % 2))
        bound, best = raised_bound(shop), oracles.optimum(shop)
        assert bound <= best, seed
        shares.append(bound / best if best else 1)
    assert np.median(shares) > 0.6


def test_it_holds_where_machines_are_priced_together(monkeypatch):
    monkeypatch.setattr(relaxation, "_MOST_WAYS", 0)
    for seed in range(6):
        shop = shops.job(seed, SUMS[seed % 3])
        assert raised_bound(shop) <= oracles.optimum(shop), seed


@pytest.mark.parametrize("rate", [0.02, 0.3])
def test_a_queue_under_deterioration_is_bounded_closely(rate):
    shop = js.JobShop([js.Job(f"J{n}", [js.Operation("a", {"M": 7})]) for n in range(12)], deterioration=rate)
    shop = shop.replace(objective="production_cost")
    best = sum(7 * ((1 + rate) ** place - 1) / rate for place in range(1, 13))
    assert 0.95 * best < raised_bound(shop, (0.1, 0.02, 0.004), 1000) <= best


@pytest.mark.thorough
def test_production_cost_under_deterioration_gets_half_its_result():
    shop = js.generate.worker_shop(6).replace(deterioration=0.3)
    result = js.solve(shop, iterations=200)
    assert js.encode(shop).lower_bound < 0.5 * result.objective < result.lower_bound


def test_a_crowded_shop_under_deterioration_needs_few_steps():
    shop = js.generate.worker_shop(24, seed=1)
    known = 1_484_313  # the cost of a checked schedule
    assert 0.5 * known < raised_bound(shop, np.geomspace(1, 0.01, 15), steps=4) < known


def test_it_takes_any_sum_of_terms_and_is_no_lower_for_one_more():
    shares = []
    for seed in range(8):
        content = plants.content(("sums", "waits"), seed)
        best = plants.Oracle(content).optimum()
        shares.append(raised_bound(js.read(content)) / best)
    assert np.median(shares) > 0.9 and max(shares) <= 1
    plain = js.generate.job_shop(8, 4, objective="weighted_tardiness")
    assert 0 < raised_bound(plain) < raised_bound(plain.replace(objective="weighted_tardiness+0.01*makespan"))


@pytest.mark.thorough
def test_it_bounds_the_late_jobs_where_none_is_late_alone():
    jobs = [js.Job(f"J{n}", [js.Operation("a", {"M": 3})], due=10) for n in range(5)]
    result = js.solve(js.JobShop(jobs, objective="late_jobs"), iterations=100)
    assert (js.encode(result.problem).lower_bound, result.lower_bound, result.objective) == (0, 2, 2)
