"""Each step that defines a paper's algorithm, with a test that fails if it is removed or reversed."""

import functools
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched import kernels
from jaxsched.algorithms import FRGSAA, HGAVNS, IBOF, Clock, HybridSA, Start
from jaxsched.algorithms.papers import fr_gsaa, hga_vns
from jaxsched.algorithms.protocol import traced_values, with_values
from jaxsched.kernels import random
from jaxsched.kernels.forms import Form, tracing

KEY = np.uint32([1, 2])


class Bench:
    """One algorithm on one shop, compiled once, to be stepped with any parameters."""

    def __init__(self, shop, algorithm):
        self.model, self.algorithm = js.encode(shop), algorithm
        self._step = jax.jit(lambda values, *rest: with_values(algorithm, values).step(self.model.arrays, *rest))
        with jax.enable_x64(self.model.wide), tracing(Form.TUNED):
            start = Start(self.model.start, False, 0)
            self.first = jax.device_get(jax.jit(algorithm.init)(self.model.arrays, start, KEY))

    def step(self, state=None, iteration=0, progress=0.0, **parameters):
        values = traced_values(replace(self.algorithm, **parameters), Form.TUNED)
        clock = Clock(np.int32(iteration), np.float32(progress))
        with jax.enable_x64(self.model.wide), tracing(Form.TUNED):
            return jax.device_get(self._step(values, self.first if state is None else state, KEY, clock))


def rows(array):
    return {tuple(row) for row in np.asarray(array).tolist()}


@pytest.fixture(scope="module")
def ibof():
    return Bench(js.generate.flow_shop(20, 5), IBOF(population=200))


def one_move_apart(old, new):
    return any((old[old != job] == new[new != job]).all() for job in old)


def test_ibof_tumbles_move_one_job_and_are_kept_only_if_better(ibof):
    after = ibof.step(swims=0)
    moved = (after.orders != ibof.first.orders).any(1)
    assert moved.sum() > 40 and (moved == (after.costs < ibof.first.costs)).all()
    assert all(map(one_move_apart, ibof.first.orders, after.orders))  # so nothing was crossed within a round


def test_ibof_swims_go_on_only_where_the_tumble_improved(ibof):
    tumbled, swum = ibof.step(swims=0), ibof.step()
    further = swum.costs < tumbled.costs
    assert further.any() and (tumbled.costs < ibof.first.costs)[further].all()
    assert all(map(one_move_apart, ibof.first.orders, swum.orders))


def test_ibof_health_is_summed_over_a_round(ibof):
    rested = ibof.first._replace(health=np.full(200, 1000, np.float32))
    fresh, later = ibof.step(rested), ibof.step(rested, iteration=1)
    assert (later.health - fresh.health == 1000).all()
    assert np.corrcoef(fresh.health, fresh.costs)[0, 1] == pytest.approx(-1)


def test_ibof_ends_a_round_by_crossing_with_the_best_and_doubling_the_healthier_half(ibof):
    state = ibof.first._replace(health=1e4 * np.arange(200, dtype=np.float32))
    within, after = ibof.step(state, iteration=8), ibof.step(state, iteration=9)
    assert (after.orders[:100] == after.orders[100:]).all() and (after.health[:100] == within.health[:99:-1]).all()
    assert (after.costs[:100] <= within.costs[:99:-1]).all() and after.costs.mean() < within.costs[100:].mean()
    leader = within.orders[within.costs.argmin()]
    assert (after.orders == leader).mean() > 2 * (within.orders == leader).mean()


def test_ibof_disperses_after_the_last_reproduction_and_spares_the_best(ibof):
    kept, dispersed = (ibof.step(iteration=29, dispersal_chance=chance) for chance in (0.0, 1.0))
    left = (kept.orders != dispersed.orders).any(1)
    fitter = kept.costs < np.median(kept.costs)
    assert left[fitter].mean() < left[~fitter].mean() and left.mean() > 0.5
    assert (ibof.step(iteration=19, dispersal_chance=1.0).orders == kept.orders).all()


@pytest.fixture(scope="module")
def hybrid():
    bench = Bench(js.generate.assembly_flow_shop(16, balanced=True), HybridSA(chains=1000))
    bench.drawn = bench.first
    bench.first = bench.step(start_temperature=1e9, end_temperature=1e9)
    return bench


def test_hybrid_sa_swaps_two_jobs_and_assigns_by_the_matrix_heuristic(hybrid):
    after = hybrid.first
    assert ((hybrid.drawn.genomes.order != after.genomes.order).sum(1) == 2).all()
    _, makespans = jax.vmap(lambda order: kernels.matrix_heuristic(hybrid.model.arrays, order, KEY))(
        after.genomes.order
    )
    assert (makespans == after.costs).mean() > 0.95  # ties are drawn


@pytest.mark.parametrize(("progress", "temperature"), [(0.0, 0.16), (0.5, 0.04), (0.99, 0.01)])
def test_hybrid_sa_accepts_by_the_relative_rise_and_cools_geometrically(hybrid, progress, temperature):
    state = hybrid.first._replace(costs=hybrid.first.costs - 40)
    step = functools.partial(
        hybrid.step, state._replace(genomes=state.genomes._replace(order=state.genomes.order[:, ::-1]))
    )
    tried = step(start_temperature=1e9, end_temperature=1e9).costs
    found = step(progress=progress, start_temperature=0.16, end_temperature=0.01, cooling=0.5).costs
    rises = tried / state.costs - 1
    assert (found == tried)[rises < 0].all()
    assert (found == tried)[rises > 0].mean() == pytest.approx(np.exp(-rises[rises > 0] / temperature).mean(), abs=0.05)


@pytest.fixture(scope="module")
def hga():
    return Bench(js.generate.worker_shop(3, 6), HGAVNS(population=200, vns=False))


def assert_roulette_favours_the_cheap(bench, **parameters):
    costs = np.where(np.arange(200) < 20, 1.0, 1e6)
    after = bench.step(bench.first._replace(costs=costs), crossover_rate=0.0, mutation_rate=0.0, **parameters)
    assert len(rows(after.genomes.order)) > 10 and rows(after.genomes.order) <= rows(bench.first.genomes.order[:20])


def test_hga_vns_selects_by_roulette(hga):
    assert_roulette_favours_the_cheap(hga)


@pytest.mark.parametrize("operator", ["crossover_rate", "mutation_rate"])
def test_hga_vns_operators_change_all_three_sections_and_children_are_repaired(hga, operator):
    nothing = {"crossover_rate": 0.0, "mutation_rate": 0.0}
    parents, children = hga.step(**nothing).genomes, hga.step(**nothing | {operator: 1.0}).genomes
    assert all((old != new).any(1).mean() > 0.25 for old, new in zip(parents, children, strict=True))
    for genome in list(zip(*children, strict=True))[:40]:
        js.check(hga.model.problem, hga.model.schedule(kernels.Genome(*genome)))


def test_hga_vns_improves_only_the_generations_best_and_keeps_its_workers(hga):
    plain, improved = hga.step(), hga.step(vns=True)
    leader = plain.costs.argmin()
    assert np.flatnonzero(improved.costs < plain.costs).tolist() == [leader]
    same = [(old[leader] == new[leader]).all() for old, new in zip(plain.genomes, improved.genomes, strict=True)]
    assert same == [True, False, False]  # workers, then N1's order and N2's machines


def test_hga_vns_descends_by_threshold_accepting(hga):
    descent, walk = (hga.step(vns=True, threshold=threshold, vns_moves=200).best.cost for threshold in (0.0, 1e6))
    assert descent < 0.99 * walk


def test_hga_vns_takes_over_one_cells_workers(hga):
    own = jax.tree.map(lambda leaf: leaf[0], hga.first.genomes)
    with jax.enable_x64(True):
        child = hga_vns.crossover(hga.model.arrays, own, own._replace(workers=own.workers + 100), KEY)
    cell = hga.model.arrays.crew.cell
    (taken,) = set(cell[child.workers > 100])
    assert ((child.workers > 100) == (cell == taken)).all()


@pytest.fixture(scope="module")
def gsaa():
    return Bench(js.generate.reentrant_shop(2, 5), FRGSAA(population=200))


def test_fr_gsaa_selects_by_roulette(gsaa):
    assert_roulette_favours_the_cheap(gsaa)


@pytest.mark.parametrize("progress", [0.0, 0.045, 0.999])
def test_fr_gsaa_accepts_children_by_metropolis_and_cools_as_one_over_the_level(gsaa, progress):
    parents = gsaa.step(crossover_rate=0.0, mutation_rate=0.0).costs
    crossing = {"crossover_rate": 1.0, "mutation_rate": 0.0, "start_temperature": 300.0, "end_temperature": 3.0}
    tried, found = (gsaa.step(progress=progress, annealing=on, **crossing).costs for on in (False, True))
    rises, temperature = tried - parents, 300 / (1 + int(100 * progress))
    assert (rises > 0).sum() > 50 and (found == tried)[rises < 0].all()
    assert (found == tried)[rises > 0].mean() == pytest.approx(np.exp(-rises[rises > 0] / temperature).mean(), abs=0.12)


def test_fr_gsaa_mutation_moves_one_gene_and_keeps_its_team(gsaa):
    parents, children = (
        gsaa.step(crossover_rate=0.0, mutation_rate=rate, annealing=False).genomes for rate in (0.0, 1.0)
    )
    assert (parents.order != children.order).any(1).mean() > 0.5 and (parents.choice == children.choice).all()
    assert all(map(one_move_apart, parents.order[:30], children.order[:30]))


def test_fr_gsaa_crossover_takes_one_subtree_of_each_product(gsaa):
    shop, network = gsaa.model.arrays, gsaa.model.network
    own, other = (jax.tree.map(lambda leaf, n=n: leaf[n], gsaa.first.genomes) for n in (0, 1))
    with jax.enable_x64(True):
        cross = functools.partial(
            fr_gsaa.subtree_crossover, shop, own, other._replace(choice=jnp.full_like(own.choice, 99))
        )
        children = jax.jit(jax.vmap(cross))(random.split(KEY, 10))
    assert (children.order != own.order[None]).any()
    for choice in np.asarray(children.choice):
        taken = set(np.flatnonzero(choice == 99))
        tops = [operation for operation in taken if not taken & set(network.successors[operation])]
        assert sorted(shop.products.product[tops]) == [0, 1]
        below = {b for o in taken for b in network.predecessors[o] if network.passes[b] == network.passes[o]}
        assert below == taken - set(tops)
