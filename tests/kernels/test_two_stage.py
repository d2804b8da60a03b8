import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched import kernels
from tests import oracles, shops

heuristic, makespans = jax.jit(kernels.matrix_heuristic), jax.jit(kernels.two_stage_makespans)


pytestmark = pytest.mark.usefixtures("form")


def assigned(parts, assembly, seed=0):
    arrays = js.encode(js.AssemblyFlowShop([[time] for time in parts], assembly)).arrays
    genome, makespan = heuristic(arrays, np.arange(16, dtype=np.int32), jax.random.key(seed))
    return (genome.line[: len(parts)] + 1).tolist(), int(makespan)


def test_the_papers_worked_example():
    assert assigned([2, 3, 4, 4], [[11, 8], [2, 3], [9, 2], [7, 9]]) == ([2, 1, 2, 1], 20)


def test_minima_on_one_machine_go_to_the_job_with_the_worst_alternative():
    assert {tuple(assigned([0, 0], [[7, 8], [7, 11]], seed)[0]) for seed in range(20)} == {(2, 1)}


def test_minima_of_one_job_go_to_the_machine_that_others_want_least():
    assert {tuple(assigned([0, 0], [[7, 7], [8, 13]], seed)[0]) for seed in range(20)} == {(2, 1)}


def test_other_ties_are_drawn_at_random():
    assert {tuple(assigned([0, 0], [[1, 1], [1, 1]], seed)[0]) for seed in range(20)} == {(1, 2), (2, 1)}


def test_makespans_equal_the_oracle_and_the_heuristics_own():
    for seed in range(40):
        shop, rng = shops.two_stage(seed), np.random.default_rng(seed)
        encoded, jobs = js.encode(shop), len(shop.jobs)
        order = np.int32([*rng.permutation(jobs), *range(jobs, 16)])
        genome, claimed = heuristic(encoded.arrays, order, jax.random.key(seed))
        (found,) = makespans(encoded.arrays, jax.tree.map(lambda leaf: leaf[None], genome))
        assert found * encoded.unit == oracles.two_stage_makespan(shop, order[:jobs], genome.line.tolist())
        assert found <= claimed


def test_a_large_shop_under_a_users_own_jit():
    shop = js.generate.assembly_flow_shop(1000, 3, 10)
    order = np.arange(1000, dtype=np.int32)
    genome, claimed = heuristic(js.encode(shop).arrays, order, jax.random.key(0))
    assert (
        oracles.two_stage_makespan(shop, order, genome.line.tolist()) <= claimed < 1.01 * shop.part_times.sum(0).max()
    )
