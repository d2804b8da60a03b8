"""`auto` on a GPU, for which a CPU stands in."""

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import Auto
from jaxsched.algorithms.auto.wide import beam, graphs
from jaxsched.algorithms.protocol import Meeting, Scored, Start
from jaxsched.engine import solve
from jaxsched.engine.budget import Budget
from jaxsched.kernels.forms import Form, tracing
from tests import oracles, shops


def test_a_beam_that_holds_every_node_finds_the_optimum():
    descend = jax.jit(beam.descend)
    for seed in range(4):
        shop = js.generate.flow_shop(6, 4, seed=seed)
        arrays, key = js.encode(shop).arrays, np.uint32([seed, 0])
        level = beam.root(arrays, 1024)
        for _ in range(6):
            level = descend(arrays, level, np.float32(1e6), 1.0, key)
        orders = np.asarray(beam.leaves(level, 1024))[: int(level.is_there.sum()), :6]
        assert len({*map(tuple, orders.tolist())}) == 720
        assert oracles.flow_makespan(shop.times, orders[0]) == oracles.optimum(shop)


@jax.jit
def one_round(shop, lanes, options, key):
    lanes, is_settled = graphs.settled(shop, lanes, len(shop.job))
    view = graphs.view_of(shop, lanes)
    move = graphs.best_leaves(shop, lanes, view, options, 0.3, 0, key)
    move = move._replace(is_there=move.is_there & (np.arange(8) % 2 == 0))
    moved = graphs.left(shop, lanes, move, np.zeros(8, np.int32))
    return lanes, is_settled, graphs.swapped(shop, moved, view, 1.0 * ~move.is_there, 1e6, 1e6, key)


def test_no_swaps_or_changes_of_machine_close_a_cycle():
    for seed in range(3):
        shop = js.generate.job_shop(6, 5, flexibility=2, assembly=True, seed=seed)
        model = js.encode(shop)
        options, seen = Auto().widened().adapted(model).options, set()
        with tracing(Form.WIDE):
            lanes = jax.jit(graphs.graphs_of, static_argnums=2)(model.arrays, model.start, 8)
            for turn in range(40):
                timed, is_settled, lanes = one_round(model.arrays, lanes, options, np.uint32([turn, seed]))
                assert is_settled.all()
                heads, option = np.asarray(timed.reach)[0, :30, turn % 2], np.asarray(timed.option)[:, turn % 2]
                genome = model.genome_from(np.argsort(heads), option[:30], ())
                assert js.check(shop, model.schedule(genome)) == model.objective_at(heads.max())
                seen.add(heads.tobytes())
        assert len(seen) > 20


def test_every_lane_of_an_island_that_follows_goes_on_from_the_better_schedule():
    shop = js.generate.job_shop(4, 3, flexibility=2, seed=1)
    model = js.encode(shop)
    search, key = Auto().widened().adapted(model), np.uint32([0, 1])
    worse = model.start._replace(order=model.arrays.topological, choice=0 * model.start.choice)
    cost = model.objective_at(float(jax.jit(model.cost)(model.start)))

    @jax.jit
    def makespans(shop, progress):
        state = search.init(shop, Start(worse, False, 0), key)
        news = Scored(model.start, model.cost(model.start))
        state = search._welcome(shop, state, news, Meeting(key, progress, 1.0))
        return graphs.view_of(shop, graphs.settled(shop, state.graphs, len(shop.job))[0]).makespan

    with tracing(Form.WIDE):
        early, late = (set(map(model.objective_at, makespans(model.arrays, each).tolist())) for each in (0.0, 1.0))
    assert late == {cost} and min(early) > cost


@pytest.mark.thorough(but=["job"])
@pytest.mark.parametrize(
    "shop",
    [
        js.generate.job_shop(3, 3, flexibility=2, seed=2),
        js.generate.flow_shop(7, 4).replace(blocking=True),
        js.generate.flow_shop(7, 4).replace(no_idle=True),
        shops.flow_variant(0, "no_wait", True, shops.MIXED, released=True),
    ],
    ids=["job", "blocking", "no_idle", "mixed"],
)
def test_a_wide_search_finds_the_optimum(shop, gpu):
    assert js.solve(shop, iterations=40, islands=1, device="gpu").objective == js.solve(shop, iterations=60).objective


def test_only_a_long_plain_flow_shop_under_a_time_limit_goes_to_the_gpu_unasked(gpu, command):
    def goes(shop, **budget):
        return solve._backend_for(js.encode(shop), Auto(), Budget(**budget), None, "auto").is_gpu

    long = js.read("ta081")
    assert goes(long, time_limit=1) and not goes(long, iterations=9) and not goes(long, time_limit=1, iterations=9)
    others = js.read("ta001"), js.read("ta41"), long.replace(blocking=True), js.generate.plant(5)
    assert not any(goes(shop, time_limit=1) for shop in others)
    assert "The CPU ran this search" in command("solve", "ta011", "--iterations", 2)[1]
