"""The bound and the start for sums over many jobs of few kinds."""

import numpy as np
import pytest

import jaxsched as js
from jaxsched.bounds import fluid
from jaxsched.models import Conditioning, encoded
from tests import oracles, shops


@pytest.mark.parametrize("objective", ["weighted_completion", "weighted_tardiness"])
def test_it_is_never_above_the_optimum(objective, monkeypatch):
    monkeypatch.setattr(fluid, "_FEWEST_JOBS", 1)
    flows = [(shop, fluid.flow_of(shop.network)) for shop in (shops.job(seed, objective) for seed in range(12))]
    shares = [flow.bound / (shop.network.scale or 1) / (oracles.optimum(shop) or 1) for shop, flow in flows if flow]
    assert 0 < max(shares) <= 1


def test_two_kinds_that_fill_different_machines_run_side_by_side():
    def job(number):
        times = (9, 1) if number < 150 else (1, 9)
        return js.Job(f"J{number}", [js.Operation(name, {name: time}) for name, time in zip("AB", times, strict=True)])

    model = encoded(js.JobShop(list(map(job, range(300))), objective="weighted_completion"), Conditioning.FULL)
    paired = 2 * np.arange(10, 1501, 10).sum()  # one of each kind ends in every ten hours
    assert 0.97 * paired < model.lower_bound <= model.outcome(model.start).objective < 1.08 * paired


def test_a_large_reentrant_shop_starts_near_its_bound():
    model = encoded(js.generate.reentrant_shop(scale=20, seed=2), Conditioning.FULL)
    assert model.lower_bound <= model.outcome(model.start).objective < 1.1 * model.lower_bound
