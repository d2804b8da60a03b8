"""`ga` and `sa`, which take every model."""

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import GA
from jaxsched.kernels.operators import genes

FLOW = js.generate.flow_shop(20, 10)


def mean_objective(**parameters):
    return np.mean([result.objective for result in js.solve_many(FLOW, GA(**parameters), seeds=8, iterations=40)])


@pytest.mark.thorough
def test_selection_crossover_and_mutation_each_help():
    whole, neither = mean_objective(), mean_objective(crossover_rate=0.0, mutation_rate=0.0)
    assert whole < mean_objective(mutation_rate=0.0) < neither
    assert mean_objective(crossover_rate=0.0) < neither
    assert whole < mean_objective(tournament_size=1)


def test_the_elites_survive():
    from jaxsched.algorithms.protocol import Start, on_model

    model = js.encode(FLOW)
    search, key = on_model(GA(population=8, elites=3), model, {}), jax.random.key(0)
    before = jax.jit(lambda: search.init(None, Start(model.start, False, 0), key))()
    after = jax.jit(lambda: search.step(None, before, key, None))()
    assert (after.genomes[:3] == before.genomes[np.argsort(before.costs, kind="stable")[:3]]).all()
    assert (after.costs == model.costs(after.genomes)).all()


def test_a_tournament_favours_members_by_rank():
    drawn = js.kernels.tournament(jax.random.key(0), np.float32([5, -1, 9]), 9000)
    assert np.abs(np.bincount(drawn) - [3000, 5000, 1000]).max() < 170


def test_general_operators_keep_genomes_valid_and_reach_every_value():
    form = js.Assignment(5, np.array([1, 2, 3, 4, 2])), js.Permutation(5), js.Permutation(4, 3)

    def walk(genome, key):
        other = genes.random_genome_of(form, key)
        genome = genes.changed_at_random(form, genome, key)
        return genome, (genome, genes.crossed(form, genome, other, key))

    keys = jax.random.split(jax.random.key(0), 600)
    for choice, order, padded in jax.lax.scan(walk, genes.random_genome_of(form, keys[0]), keys)[1]:
        assert [set(column) for column in choice.T.tolist()] == [set(range(count)) for count in form[0].choices]
        assert (np.sort(order) == np.arange(5)).all() and len(np.unique(order, axis=0)) > 80
        assert (np.sort(padded[:, :3]) == np.arange(3)).all() and (padded[:, 3] == 3).all()
