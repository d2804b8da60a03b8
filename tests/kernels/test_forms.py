"""Each operator's wide form equals its tuned form, on padded shops. The decoders' own tests run both."""

import functools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsched as js
from jaxsched import kernels
from jaxsched.algorithms.papers import fr_gsaa
from jaxsched.kernels import random
from jaxsched.kernels.forms import Form
from jaxsched.kernels.operators import job_moves, permutations
from tests import oracles, shops


@functools.cache
def _batched(function):
    return jax.jit(jax.vmap(function, (None, 0)))


def in_both_forms(function, shop, seed):
    keys = random.split(np.uint32([seed, 2]), 16)
    found = []
    for form in (Form.WIDE, Form.TUNED):
        with oracles.on_its_device(form):
            found.append(jax.device_get(_batched(function)(shop, keys)))
    jax.tree.map(np.testing.assert_array_equal, *found)
    return found[0]


def shuffled(size, key):
    first, last = kernels.two_places(random.fold(key, 0), size)
    draws = random.below(key, last + 1 - np.arange(20), np.arange(20))
    return first, last, draws, permutations.shuffle(np.arange(20, dtype=np.int32)[::-1], first, last, key)


@given(size=st.integers(1, 20), seed=st.integers(0, 999))
def test_shuffle_is_fisher_and_yatess(size, seed):
    for first, last, draws, found in zip(*in_both_forms(shuffled, size, seed), strict=True):
        order = list(range(20))[::-1]
        for place in range(first, last):
            other = place + draws[place]
            order[place], order[other] = order[other], order[place]
        assert found.tolist() == order


def repaired(shop, key):
    order = kernels.random_permutation(key, len(shop.job), shop.operations)
    return order, kernels.repair(shop, order)


def plain_repair(before, order):
    """A heap's sift for each operation, predecessors first."""
    place = {operation: number for number, operation in enumerate(order)}
    for operation in next(oracles.feasible_orders(before)):
        while (latest := max([operation, *before[operation]], key=place.get)) != operation:
            place[operation], place[latest] = place[latest], place[operation]
            operation = latest
    return sorted(place, key=place.get)


JOB_SHOPS = {
    "chains": lambda seed: js.generate.job_shop(3, 4, 8, seed=seed),
    "trees": lambda seed: js.generate.job_shop(2, 4, 12, assembly=True, seed=seed),
    "graphs": shops.dense,
    "workers": lambda seed: shops.job(seed, "production_cost", effects=True),
    "re-entrant": lambda seed: js.generate.reentrant_shop(2, 5, seed=seed),
}


@pytest.mark.parametrize("kind", JOB_SHOPS)
def test_repair(kind):
    for seed in range(3):
        shop = JOB_SHOPS[kind](seed)
        model, size = js.encode(shop), len(shop.network)
        with jax.enable_x64(model.wide):
            orders, repairs = in_both_forms(repaired, model.arrays, seed)
        for order, found in zip(orders, repairs, strict=True):
            js.check(shop, model.schedule(model.start._replace(order=found)))
            assert (found[size:] == order[size:]).all()
            assert (model.arrays.job[found] == model.arrays.job[order]).all()
            if kind in ("chains", "trees"):
                assert found[:size].tolist() == plain_repair(shop.network.predecessors, order[:size].tolist())


def moved(shop, key):
    genome = kernels.random_genome(shop, key)
    places = permutations.places_of(genome.order)
    return job_moves.neighbour(shop, genome, places, random.fold(key, 9), 5, 0.5, 0.5)


@pytest.mark.parametrize("kind", ["graphs", "workers"])
def test_random_genomes_and_moves(kind):
    shop = JOB_SHOPS[kind](0)
    model = js.encode(shop)
    for seed in range(10):
        with jax.enable_x64(model.wide):
            found = in_both_forms(moved, model.arrays, seed)
        assert (np.argsort(found.genome.order) == found.places).all()
        for genome in zip(*found.genome, strict=True):
            js.check(shop, model.schedule(kernels.Genome(*genome)))


def crossed(shop, key):
    own, other = (kernels.random_genome(shop, each) for each in random.split(key, 2))
    return fr_gsaa.subtree_crossover(shop, own, other, key)


def test_subtree_crossover_of_products_that_are_no_trees():
    steps = [("cut", ()), ("left", ["cut"]), ("right", ["cut"]), ("join", ["left", "right"])]
    products = [js.Product(name, 2, 0.5, [js.Step(step, "A", 2, after) for step, after in steps]) for name in "PQ"]
    shop = js.ReentrantShop([js.TeamClass("A", 2)], products)
    model = js.encode(shop)
    with jax.enable_x64(True):
        children = in_both_forms(crossed, model.arrays, 0)
    for genome in zip(*children, strict=True):
        js.check(shop, model.schedule(kernels.Genome(*genome)))


def assigned(shop, key):
    return kernels.matrix_heuristic(shop, kernels.random_permutation(key, len(shop.parts), shop.jobs), key)


@given(jobs=st.integers(1, 16), lines=st.integers(1, 4), seed=st.integers(0, 999))
def test_the_matrix_heuristic_with_many_ties(jobs, lines, seed):
    rng = np.random.default_rng(seed)
    shop = js.AssemblyFlowShop(rng.integers(0, 2, (jobs, 2)), rng.integers(1, 4, (jobs, lines)))
    model = js.encode(shop)
    genomes, makespans = in_both_forms(assigned, model.arrays, seed)
    assert oracles.two_stage_makespan(shop, genomes.order[0, :jobs], genomes.line[0]) <= makespans[0] * model.unit
