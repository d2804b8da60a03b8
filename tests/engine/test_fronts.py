"""Fronts against brute force, and the ways to use one."""

import itertools
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.kernels.operators import fronts
from jaxsched.models.trade_off import TradeOff
from jaxsched.schedules.front import hypervolume
from tests import oracles, rules, shops

FLOW = "makespan", "weighted_completion", "max_tardiness"
JOB = "weighted_tardiness", "total_load", "max_load"


def beats(one, other):
    return one != other and all(a <= b for a, b in zip(one, other, strict=True))


def best_of(rows):
    rows = {tuple(np.round(row, 9).tolist()) for row in rows}
    return sorted(row for row in rows if not any(beats(other, row) for other in rows))


def found(front):
    return [tuple(row) for row in front.values.round(9).tolist()]


def flow_shop(seed, rule=""):
    return shops.flow_variant(seed, rule, False, "makespan", size=(6, 3))


def flow_front(shop, names=FLOW):
    return best_of(
        [oracles.flow_cost(shop, order, name) for name in names] for order in itertools.permutations(range(6))
    )


def job_front(shop):
    listed, rows = oracles.operations_of(shop), []
    orders, late = list(oracles.feasible_orders([before for *_, before in listed])), shop.replace(objective=JOB[0])
    for choice in itertools.product(*(range(len(operation.times)) for _, operation, _ in listed)):
        chosen = [list(operation.times.items())[own] for (_, operation, _), own in zip(listed, choice, strict=True)]
        loads = [sum(time for name, time in chosen if name == machine.name) for machine in shop.machines]
        rows.append(
            [min(oracles.job_shop_cost(late, order, choice, [1] * 4) for order in orders), sum(loads), max(loads)]
        )
    return best_of(rows)


def test_ranks_and_crowding_are_the_papers(form):
    rng = np.random.default_rng(0)
    measure = jax.jit(lambda values: (ranks := fronts.ranks_of(values), fronts.crowding_of(values, ranks)))
    for values in (rng.integers(0, 9, (40, 3)) * 1.0, rng.random((40, 3), np.float32)):
        with jax.enable_x64(True):
            ranks, room = map(np.asarray, measure(np.float64(values)))
        left, rank = dict(enumerate(map(tuple, values.tolist()))), 0
        while left:
            own = [at for at, row in left.items() if not any(beats(other, row) for other in left.values())]
            assert np.flatnonzero(ranks == rank).tolist() == own
            gaps = dict.fromkeys(own, 0.0)
            for column in values.T.tolist():
                order = sorted(own, key=column.__getitem__)
                for before, at, after in zip(order, order[1:], order[2:], strict=False):
                    gaps[at] += (column[after] - column[before]) / (column[order[-1]] - column[order[0]] or 1)
                gaps[order[0]] = gaps[order[-1]] = np.inf
            assert room[own] == pytest.approx(list(gaps.values()))
            left, rank = {at: row for at, row in left.items() if at not in own}, rank + 1


@pytest.mark.parametrize("objectives", [2, 3])
def test_the_hypervolume_counts_the_cells_that_are_beaten(objectives):
    for seed in range(20):
        values = np.random.default_rng(seed).integers(0, 8, (6, objectives))
        cells = sum((values <= cell).all(1).any() for cell in itertools.product(range(6), repeat=objectives))
        assert hypervolume(values * 1.0, np.full(objectives, 6.0)) == cells


@pytest.mark.thorough(but=["nsga2-cpu-]"])
@pytest.mark.parametrize("rule", ["", "blocking"])
@pytest.mark.parametrize("device", ["cpu", "gpu"])
@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
def test_a_flow_shop_has_the_points_of_brute_force(algorithm, device, rule, gpu):
    for seed in range(3):
        shop = flow_shop(seed, rule)
        front = js.solve_front(shop, FLOW, algorithm, iterations=100 if device == "cpu" else 60, device=device)
        assert found(front) == flow_front(shop)
        assert all(js.check(shop, point) == point.objective == point.values[0] for point in front.points)


@pytest.mark.thorough
@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
def test_a_job_shop_has_the_points_of_brute_force(algorithm):
    for shop in map(shops.job, range(4)):
        assert found(js.solve_front(shop, JOB, algorithm, iterations=150, islands=2)) == job_front(shop)


@pytest.mark.thorough
def test_functions_go_beside_terms_and_islands_join_their_points():
    def waiting(timing):
        return jnp.square(timing.job_ends - 60).sum()

    shop = shops.job(1)
    front = js.solve_front(shop, ["total_load", waiting], iterations=40, islands=2)
    listed, rows = oracles.operations_of(shop), []
    choices = itertools.product(*(range(len(operation.times)) for _, operation, _ in listed))
    model = js.encode(shop)
    for order, choice in itertools.product(oracles.feasible_orders([before for *_, before in listed]), choices):
        plan = model.placement(model.genome_from(np.array(order), model.inner.first_option + choice))
        ends = [plan.ends[model.inner.job == job].max() for job in range(len(shop.jobs))]
        rows.append([(plan.ends - plan.starts).sum(), sum((end - 60) ** 2 for end in ends)])
    assert front.objectives == ("total_load", "waiting") and found(front) == best_of(rows) and len(front.points) > 1


@pytest.mark.thorough
def test_the_device_values_a_plant_as_the_checker_does():
    names = "weighted_earliness+2*late_jobs", "changeover_time", "max_load"
    shop = rules.shop((*rules.RULES, *rules.RELEASED), 3)
    model = js.encode(TradeOff(shop, names))
    with jax.enable_x64(True):
        genomes = jax.jit(lambda model, keys: jax.vmap(model.random_genome)(keys))(
            model, js.kernels.random.split(np.zeros(2, np.uint32), 200)
        )
        values = np.asarray(jax.jit(lambda model, genomes: model.values(genomes))(model, genomes))
    sound = 0
    for number, row in enumerate(values):
        genome = jax.tree.map(lambda leaf, number=number: np.asarray(leaf[number]), genomes)
        assert model.shop_model.is_feasible(genome) == (row.max() < 1e100)
        if row.max() < 1e100:
            sound += 1
            assert row == pytest.approx([js.check(shop.replace(objective=n), model.schedule(genome)) for n in names])
    assert sound > 5


def test_a_point_is_a_plan(command):
    js.write(shop := shops.job(1), "shop.json")
    arguments = "--objectives", ",".join(JOB), "-a", "nsga2", "--iterations", 40
    status, out, _ = command("front", "shop.json", *arguments, "-o", "f.json", "-o", "f.csv", "--plot", "f.png")
    front, stored = js.read_result("f.json"), json.loads(Path("f.json").read_text())
    assert status == 0 and found(front) == job_front(shop) and "Hypervolume" in out
    assert stored["objectives"] == list(JOB) and stored["points"][1]["values"] == list(front.points[1].values)
    assert Path("f.csv").read_text("utf-8-sig").splitlines()[0] == "point," + ",".join(JOB)
    assert front.hypervolume(front.values.max(0) + 1) > 0 and front.plot().get_xlabel() == "weighted tardiness"

    assert command("check", "shop.json", "f.json")[0] == command("check", "shop.json", "f.json#2")[0] == 0
    assert command("export", "shop.json", "f.json#2", "-o", "plan.xlsx", "--gantt", "plan.html")[0] == 0
    assert sorted(js.read_schedule("plan.xlsx")) == sorted(front.points[1].schedule)
    assert command("replan", "shop.json", "f.json#2", "--keep-order", "-o", "new.json")[0] == 0
    assert js.read_result("new.json").objective == front.points[1].objective
    again = js.solve_front(shop, JOB, "nsga2", iterations=0, initial="f.json#2")
    assert front.points[1].values in [point.values for point in again.points]
    for words in (["solve", "shop.json", "--initial", "f.json"], ["replan", "shop.json", "f.json"]):
        assert "so choose one: add #1 to" in command(*words)[2]
    assert "it has no point 99" in command("check", "shop.json", "f.json#99")[2]

    stored["points"][1]["values"][1] += 1
    Path("wrong.json").write_text(json.dumps(stored))
    status, out, _ = command("check", "shop.json", "wrong.json")
    assert status == 1 and "point 2 reports total_load" in out


@pytest.mark.parametrize("compact", [False, True])
def test_a_sweep_stores_fronts_and_compares_their_hypervolumes(compact, tmp_path):
    js.write(shop := flow_shop(1), tmp_path / "shop.json")

    def sweep(iterations):
        options = {"objectives": FLOW, "iterations": iterations, "compact": compact}
        return js.sweep(tmp_path / "shop.json", tmp_path / "out", "nsga2", **options)

    assert (sweep(0).ran, sweep(100).ran, sweep(100).skipped) == (1, 1, 1)
    few, all_of_them = sorted(js.read_sweep(tmp_path / "out"), key=lambda front: front.iterations)
    assert found(all_of_them) == flow_front(shop) and all_of_them.points[0].problem == shop
    assert all_of_them.command.startswith("jaxsched front ")
    tables = js.report(tmp_path / "out").tables
    corner = list(map(float, tables["fronts"][1][2].split(",")))
    volumes = [front.hypervolume(corner) for front in (few, all_of_them)]
    assert [row[-1] for row in tables["fronts"][1:]] == pytest.approx(volumes, rel=1e-3) and volumes[0] < volumes[1]
    assert [row[5] for row in tables["gaps"][1:3]] == pytest.approx([100 - 100 * volumes[0] / volumes[1], 0], abs=0.01)


@pytest.mark.parametrize(
    ("objectives", "algorithm", "message"),
    [
        ("makespan", "auto", "two or three objectives, not 1"),
        ("makespan,makespan", "auto", "given twice"),
        ("makespan,total_load", "auto", "but not total_load"),
        ("makespan,weighted_tardiness", "auto", "needs due dates"),
        ("makespan,flowtime", "auto", "unknown objective 'flowtime'"),
        ("makespan,weighted_completion", "sa", "those that do: auto, nsga2"),
        (["makespan", lambda timing: timing.ends], "auto", "must return one number"),
    ],
)
def test_refusals(objectives, algorithm, message):
    with pytest.raises(js.InputError, match=message):
        js.solve_front(js.FlowShop([[1, 2], [2, 1]]), objectives, algorithm)
