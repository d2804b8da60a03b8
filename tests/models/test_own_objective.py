import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from tests import oracles, shops


def mixed(timing):
    """It reads every field."""
    by_job = timing.weight * (timing.job_ends - timing.release) + jnp.minimum(timing.due, 99)
    return (timing.starts * (1 + timing.machine) + timing.ends * timing.job).sum() + by_job.sum()


@pytest.mark.parametrize(
    "shop",
    [
        shops.flow(4),
        shops.flow(4, no_idle=True),
        shops.two_stage(0),
        shops.job(1),
        shops.job(2, "production_cost", effects=True),
        shops.reentrant(0, 0.5),
    ],
    ids=repr,
)
def test_the_device_sees_the_times_of_the_checked_schedule(shop):
    problem = js.OwnObjective(shop, mixed)
    model = js.encode(problem)
    with jax.enable_x64(model.wide):
        genomes = jax.jit(lambda m, keys: jax.vmap(m.random_genome)(keys))(
            model, jax.random.split(jax.random.key(0), 5)
        )
        costs = jax.jit(lambda m, genomes: m.costs(genomes))(model, genomes).tolist()
    for number, cost in enumerate(costs):
        schedule = model.schedule(jax.tree.map(lambda leaf, number=number: np.asarray(leaf)[number], genomes))
        assert js.check(problem, schedule) == pytest.approx(cost, rel=1e-12)


def squares(timing):
    return (timing.job_ends**2).sum()


def test_the_result_its_history_bound_and_stop_reason_are_about_the_objective(tmp_path):
    shop = js.generate.flow_shop(6, 3)

    def value(order):
        return sum(oracles.flow_makespan(shop.times, order[:count]) ** 2 for count in range(1, 7))

    best = min(map(value, itertools.permutations(range(6))))
    result = js.solve(js.OwnObjective(shop, squares), iterations=50)
    assert (result.objective, result.history[-1].objective, result.objective_name) == (best, best, "squares")
    assert (result.lower_bound, result.stop_reason, result.checked) == (-math.inf, "iterations", True)
    assert js.check(shop, result) < best
    bounded = js.solve(js.OwnObjective(shop, squares, lower_bound=best), iterations=10**6)
    assert (bounded.stop_reason, bounded.gap) == ("lower_bound", 0)
    assert js.solve(js.OwnObjective(shop, squares), iterations=0, initial=result.schedule).objective == best
    js.write(result, tmp_path / "plan.xlsx")
    assert "squares" in js.plot.gantt(result).get_title("left")


def test_an_optimal_makespan_does_not_end_the_search_for_another_objective():
    shop = js.FlowShop([[9], [1], [5]])
    assert js.solve(js.OwnObjective(shop, lambda timing: timing.job_ends.sum()), iterations=5).objective == 22


def test_objectives_have_their_own_fingerprints():
    shop = js.read("ta001")
    functions = squares, lambda timing: timing.ends.sum(), lambda timing: timing.starts.sum()
    assert len({shop.fingerprint, *(js.OwnObjective(shop, each).fingerprint for each in functions)}) == 4


def test_an_objective_of_the_wrong_shape_is_refused():
    with pytest.raises(js.InputError, match="one number"):
        js.solve(js.OwnObjective(js.read("ta001"), lambda timing: timing.job_ends))
