"""The rules of docs/rules.md on the device, against the host's timing, its checker and a judge in plain Python."""

import collections

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.kernels.decoders.job_shop import job_shop_cost, timed
from jaxsched.models.job_shop import JobShopModel
from jaxsched.schedules.schedule import schedule_of
from tests import rules
from tests.oracles import random_genome

EVERYTHING = (*rules.RULES, *rules.RELEASED, "sums")
MIXES = {
    "everything": EVERYTHING,
    "no calendars": tuple(set(EVERYTHING) - {"calendars", "breaks", "hours"}),
    "fixed": ("ovens", "lots", "max_wait", "breaks", "fixed", "changeovers"),
    "workers": ("workers", "ovens", "lots", "earliness", "hours", "loads", "people"),
    "deterioration": ("deterioration", "max_wait", "earliness", "modes", "materials", "deadlines", "loads"),
    "deterioration on calendars": ("deterioration", "max_wait", "earliness", "calendars", "hours", "unbroken"),
}


def of_one_shape(features, seeds, **more):
    """The models that share the commonest program."""
    groups = collections.defaultdict(list)
    for seed in seeds:
        if shop := rules.shop(features, seed, **more):
            leaves, tree = jax.tree.flatten((model := JobShopModel(shop)).arrays)
            groups[tree, *map(np.shape, leaves)].append((seed, model))
    return max(groups.values(), key=len)


def compare(models, features, genomes=8, **more):
    """Returns how many genomes were sound, and how many broke a rule."""
    both = jax.jit(lambda shop, genome: (timed(shop, genome)[::3], job_shop_cost(shop, genome)))
    counts, rng = collections.Counter(), np.random.default_rng(0)
    for seed, model in models:
        size, judge = len(model.inner), rules.Judge(rules.content(features, seed, **more))
        for genome in [model.start, *(random_genome(model, rng) for _ in range(genomes))]:
            with jax.enable_x64(True):
                (ends, starts), cost = jax.device_get(both(model.arrays, genome))
            placed = model.placement(genome)
            counts[is_sound := not placed.breaches().any()] += 1
            assert is_sound == model.is_allowed(cost), seed
            if is_sound:
                assert np.array([starts, ends])[:, :size] == pytest.approx(np.array([placed.starts, placed.ends])), seed
                objective = js.check(model.problem, schedule := schedule_of(placed))
                assert model.objective_at(cost) == pytest.approx(objective) and model.lower_bound <= objective, seed
                if not model.inner.has_effects and more.get("shortest", 1):
                    assert judge.judged(schedule) == pytest.approx(objective), seed
    return counts[True], counts[False]


@pytest.mark.thorough(but=["everything-", "-everything"])
@pytest.mark.parametrize("mix", MIXES)
def test_the_device_times_an_order_as_the_host_does(mix, form):
    sound, broken = compare(of_one_shape(MIXES[mix], range(12), layout=1), MIXES[mix], genomes=5, layout=1)
    assert sound > 10 and (broken or mix == "workers")


@pytest.mark.thorough
@pytest.mark.parametrize(
    "more", [{"sizes": (5,) * 8, "layout": 2}, {"shortest": 0, "layout": 3}], ids=["several blocks", "no time"]
)
def test_in_larger_shops_and_with_operations_that_take_no_time(more, form):
    features = tuple(set(EVERYTHING) - {"deadlines", "calendars"})
    assert compare(of_one_shape(features, range(8), **more), features, genomes=4, **more)[0] > 2
