"""`auto` under the rules of docs/rules.md: the plant's annealing, the justified lists, and the shared tabu search."""

import functools
import itertools
import random
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import Auto
from jaxsched.algorithms.auto.serial import passes
from jaxsched.dispatching import timing
from jaxsched.kernels.loops import native
from jaxsched.models.conditioning import Conditioning
from jaxsched.models.job_shop import JobShopModel
from jaxsched.problems.rules.holding import levels_of
from jaxsched.schedules.objective import objective_of
from tests import rules
from tests.oracles import feasible_orders
from tests.problems.test_rules import on, rows, shop_of


def search_for(shop):
    return Auto().adapted(JobShopModel(shop, Conditioning.FULL))


def best_list(shop):
    """Of all orders, options and levels."""
    network, levels = shop.network.searchable, levels_of(shop.network.searchable)
    heights = itertools.product(*map(range, levels.top + 1)) if levels else [None]
    plans = itertools.product(
        feasible_orders(network.predecessors), itertools.product(*map(range, network.option_count)), heights
    )
    timed = (
        timing.decode(network, np.array(order), network.first_option + choice, level=level and np.array(level))
        for order, choice, level in plans
    )
    return min(objective_of(placed) for placed in timed if not placed.breaches().any())


def project(seed, size=5, modes=1, tied=False, **more):
    rng, operations = random.Random(seed), []
    for number in range(size):
        ways = [
            {
                "machine": "P",
                "time": rng.randint(1, 3) + 2 * mode,
                "needs": {"R": rng.randint(1, 3), "N": (modes - 1 - mode) * 2},
            }
            for mode in range(modes)
        ]
        after = [f"O{number - 1}"] if number == 1 or (number > 2 and not tied and rng.random() < 0.3) else []
        after += [f"O{rng.randrange(2, number)}"] if number > 3 else []
        operations.append({"modes": ways, "after": after, "wait": number % 2, "release": rng.choice([0, 0, 2])})
    operations[0] |= {"max_wait": 0} if tied else {}
    resources = [{"name": "R", "capacity": 4}, {"name": "N", "stock": size}]
    return shop_of(operations, machines=[{"name": "P", "unlimited": True}], resources=resources, **more)


def staffed(seed):
    rng = random.Random(seed)

    def step():
        return {
            "modes": [{"machine": rng.choice("AB"), "time": rng.randint(1, 6), "needs": {name: 1}} for name in "UV"]
        }

    return shop_of(
        [step(), step()], [step(), step()], [step()], resources=[{"name": name, "capacity": 1} for name in "UV"]
    )


def pooled(seed):
    rng = random.Random(seed)
    jobs = [[on(machine, rng.randint(1, 6), needs={"R": 1}) for machine in rng.sample("ABC", 2)] for _ in range(3)]
    return shop_of(*jobs, machines="ABC", resources=[{"name": "R", "capacity": 2}])


@pytest.mark.thorough(but=["staffed"])
@pytest.mark.parametrize(
    ("make", "search"),
    [
        pytest.param(functools.partial(project, modes=2, tied=True), "JustifiedLists", id="modes"),
        pytest.param(functools.partial(project, objective="production_cost"), "JustifiedLists", id="sum"),
        pytest.param(staffed, "SharedTabu", id="staffed"),
        pytest.param(pooled, "SeededLists", id="pooled"),
    ],
)
def test_each_search_finds_the_best_list(make, search):
    shops = [shop for shop in map(make, range(6)) if type(search_for(shop)).__name__ == search]
    results = js.solve_many(shops, iterations=40)
    assert [each.objective for each in results] == list(map(best_list, shops)) and any(
        each.iterations for each in results
    )


def serial_schedule(network, order, option):
    """Hour by hour."""
    ends, used = {}, np.zeros(200)
    for operation in order:
        time, need = int(network.option_time[option[operation]]), dict(network.needs_at(option[operation]).amounts)[0]
        start = int(
            max(
                [
                    network.earliest[operation],
                    *(ends[each] + network.lag[each] for each in network.predecessors[operation]),
                ]
            )
        )
        while (used[start : start + time] + need > 4).any():
            start += 1
        used[start : start + time] += need
        ends[operation] = start + time
    return [ends[operation] for operation in range(len(network))]


def test_a_pass_fills_gaps_as_plain_python_does_and_lists_by_the_ends():
    model = JobShopModel(project(0, size=30), Conditioning.FULL)
    network, shop, tables = model.inner, model.arrays, Auto().adapted(model).arrays

    @jax.jit
    def forwards(key):
        listed = passes.Listed(model.random_genome(key).order, shop.first_option, ())
        trying = passes.Trying(key, 0.0, shop.release, 0.0, 0.0)
        return listed.order, native(passes.passed)(
            shop, tables, listed, jnp.int32(passes.FORWARDS), shop.release, trying
        )

    for seed in range(10):
        with jax.enable_x64(True):
            order, (listed, ends) = jax.device_get(forwards(np.array([seed, 1], np.uint32)))
        assert ends[:30].tolist() == serial_schedule(network, order[:30].tolist(), network.first_option)
        assert (np.diff(ends[listed.order[:30]]) <= 0).all() and sorted(listed.order[:30]) == list(range(30))


@pytest.mark.thorough
def test_a_project_gains_from_the_lists_and_its_unit_changes_nothing():
    shop = project(1, size=60)
    content = shop.to_dict()
    for operation in content["jobs"][0]["operations"]:
        operation |= {key: operation.get(key, 0) * 0.25 for key in ("wait", "release")}
        operation["modes"][0]["time"] *= 0.25
    found, scaled = (js.solve(each, iterations=10).objective for each in (shop, js.read(content)))
    assert found == 4 * scaled < JobShopModel(shop).start_objective


MIXED = ("ovens", "max_wait", "earliness", "deadlines", "materials", "lots", "loads", "changeovers", "breaks")


def test_the_annealing_keeps_every_rule_and_a_given_plan():
    content = rules.content(MIXED, 0, sizes=(3,) * 6, layout=1)
    for each in (*content["jobs"], *content["jobs"][0]["operations"]):
        each |= {"deadline": 4 * each["deadline"]} if "deadline" in each else {}  # they were drawn for three jobs
    first = js.solve(shop := js.read(content), iterations=10)
    judge = rules.Judge(content, Fraction(1, 60))  # a longest wait can hold work until a minute after a break
    assert first.objective == pytest.approx(judge.judged(first.schedule))
    assert first.objective < JobShopModel(shop).start_objective
    assert js.solve(shop, iterations=1, seed=1, initial=first).objective <= first.objective


@pytest.mark.thorough
def test_a_project_on_one_calendar_is_as_short_in_working_time():
    content = project(2, size=60).to_dict()
    for operation in content["jobs"][0]["operations"]:
        operation.pop("wait", None)
        operation["release"] = 0
    plain = js.solve(js.read(content), iterations=10).objective
    content["machines"][0]["breaks"] = [[5, 105]]
    assert js.solve(js.read(content), iterations=14).objective <= plain + 100


@pytest.mark.thorough
def test_every_rule_in_a_replan_a_sweep_and_the_general_searches(tmp_path):
    features = (*rules.RULES, "breaks", "changeovers")
    shop, judge = rules.shop(features, 0, layout=1), rules.Judge(rules.content(features, 0, layout=1))
    js.sweep([shop], tmp_path, ["sa", "ga"], iterations=5, seeds=2, compact=True)
    for result in js.read_sweep(tmp_path):
        assert judge.judged(result.schedule) == pytest.approx(result.objective)
    new = js.replan(shop, result, now=float(np.median(result.schedule.starts)), freeze=2, iterations=10)
    assert judge.judged(new.schedule) == pytest.approx(new.objective) and new.objective <= result.objective


@pytest.mark.thorough
def test_work_is_held_back_only_as_far_as_that_pays():
    jobs = [
        {"operations": [on("A", time)], "due": due, "weight": weight}
        for time, due, weight in ((3, 6, 1), (2, 7, 3), (4, 7, 2))
    ]
    shop = shop_of(*jobs, objective="weighted_tardiness+weighted_earliness")
    starts = np.indices([12] * 3).reshape(3, -1).T
    ends = starts + np.array([[3, 2, 4]])
    apart = np.all(
        [(ends[:, a] <= starts[:, b]) | (ends[:, b] <= starts[:, a]) for a, b in ((0, 1), (0, 2), (1, 2))], 0
    )
    assert js.solve(shop, iterations=20).objective == (np.abs(ends[apart] - [[6, 7, 7]]) @ [1, 3, 2]).min()


def test_a_search_that_finds_no_plan_says_what_its_best_breaks(command):
    js.write(shop_of([on("A", 3, deadline=4)], [on("A", 3, deadline=5)]), "shop.json")
    status, _, errors = command("solve", "shop.json", "--algorithm", "sa", "--iterations", 5)
    assert status == 2 and "the search found no schedule that ends" in errors and "misses it by 1" in errors


@pytest.mark.filterwarnings("ignore:.*wall")
def test_a_given_plan_that_no_genome_matches_is_kept():
    """Its load pauses, and its members have different hours, which the search never puts together."""
    people = [{"name": name, "capacity": 1, "breaks": [[2, 3], [far, far + 1]]} for name, far in (("U", 30), ("V", 40))]
    jobs = [on("A", 4, needs={"U": 1})], [on("A", 4, needs={"V": 1})]
    shop = shop_of(*jobs, machines=[{"name": "A", "batch": 2}], resources=people)
    assert js.solve(shop, initial=rows(("00", "A", 0, 5), ("10", "A", 0, 5)), wall_limit=0).objective == 5
