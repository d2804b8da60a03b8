"""`simulate` with a spread, against simulators in plain Python, and `expected-cost` with one."""

import itertools
import math
import random
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from msgspec.structs import replace
from scipy import stats

import jaxsched as js
from jaxsched.dispatching import timing
from jaxsched.engine.runs import parameters_of
from jaxsched.problems.rules.deadlines import Deadlines
from jaxsched.problems.rules.holding import Holding
from jaxsched.problems.rules.longest_waits import LongestWaits
from jaxsched.schedules.checker import checked_placement
from jaxsched.schedules.objective import objective_of
from tests import days, oracles, rules, shops

SPREAD = 0.5
SIGMA = math.log1p(SPREAD**2) ** 0.5
FACTOR = stats.lognorm(SIGMA, scale=math.exp(-(SIGMA**2) / 2))


def first_plan(shop):
    model = js.encode(shop)
    return model.schedule(model.start)


def assert_agrees(shop, plan, scenario, device="cpu", count=400):
    """`scenario` takes a function that draws a time, and returns the objective."""
    rng = random.Random(0)
    theirs = np.array([scenario(lambda time: time * rng.lognormvariate(-(SIGMA**2) / 2, SIGMA)) for _ in range(count)])
    ours = js.simulate(shop, plan, 4000, spread=SPREAD, device=device)
    assert abs(ours.mean - theirs.mean()) <= 4 * math.hypot(ours.standard_error, theirs.std() / count**0.5) + 1e-9
    assert js.simulate(shop, plan, 4000, spread=0, device=device).costs == pytest.approx(scenario(float), rel=1e-9)


@pytest.mark.thorough(but=["cpu-variant20"])
@pytest.mark.parametrize("variant", [("", False, "makespan"), *shops.FLOW_VARIANTS[1:]])
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_flow_shops(variant, device, gpu):
    shop = shops.flow_variant(1, *variant, size=(4, 3))
    plan = first_plan(shop)
    order = js.encode(shop).start[:4].tolist()
    assert_agrees(
        shop, plan, lambda draw: oracles.flow_cost(shop.replace(times=np.vectorize(draw)(shop.times)), order), device
    )


def test_two_stage_shops():
    shop = shops.two_stage(4)
    (order, line), jobs = js.encode(shop).start, len(shop.jobs)

    def scenario(draw):
        drawn = js.AssemblyFlowShop(
            *(np.vectorize(draw, [float])(each) for each in (shop.part_times, shop.assembly_times))
        )
        return oracles.two_stage_makespan(drawn, order[:jobs], line)

    assert_agrees(shop, first_plan(shop), scenario)


@pytest.mark.thorough(but=["gpu-makespan", "cpu-production"])
@pytest.mark.parametrize("objective", ["makespan", "weighted_tardiness", "production_cost"])
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_job_shops(objective, device, gpu):
    shop = shops.job(2, objective, effects=objective == "production_cost")
    (workers, order, choice), count = js.encode(shop).start, len(shop.network)

    def scenario(draw):
        def drawn(operation):
            factor = draw(1)
            return replace(operation, times={name: factor * time for name, time in operation.times.items()})

        jobs = [replace(job, operations=list(map(drawn, job.operations))) for job in shop.jobs]
        return oracles.job_shop_cost(shop.replace(jobs=jobs), order[:count], choice, workers)

    assert_agrees(shop, first_plan(shop), scenario, device)


@pytest.mark.thorough(but=["cpu-1]"])
@pytest.mark.parametrize("seed", range(1, 4))
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_plants_with_every_rule(seed, device, gpu):
    """The host's decoder is the simulator, in thousandths of the shop's unit."""
    shop = rules.shop((*rules.RULES, *rules.RELEASED), seed)
    plan = days.first_plan(shop)
    placed, network = checked_placement(shop, plan), shop.network.searchable
    kept = tuple(rule for rule in network.rules if not isinstance(rule, Deadlines | LongestWaits | Holding))
    listed = timing.listed_like(network, placed)[:3]

    def scenario(draw):
        times = np.array([draw(time) for time in network.option_time[listed[1]]])
        longest = np.array([times[placed.leaders == leader].max() for leader in placed.leaders])
        drawn = network.narrowed(rules=kept, option_time=longest[network.option_owner])
        vars(drawn)["scale"] *= 1 if draw is float else 1000
        return objective_of(timing.decode(drawn, *listed))

    assert_agrees(shop, plan, scenario, device)


@pytest.mark.parametrize("kind", ["two-stage", "no-idle"])
def test_shops_too_wide_for_one_reduction(kind):
    times = np.random.default_rng(0).integers(1, 9, (3, 200))
    shop = js.FlowShop(times, no_idle=True) if kind == "no-idle" else js.AssemblyFlowShop(times, times[:, :2])
    found = js.simulate(shop, first_plan(shop), 10, spread=0)
    assert set(found.costs) == {found.planned}


def test_a_reentrant_shop_keeps_its_inspections():
    shop = js.ReentrantShop([js.TeamClass("A", 2)], [js.Product("P", 1, 0.5, [js.Step("o", "A", 3)], 1, 1)])
    plain, zero, drawn = (js.simulate(shop, first_plan(shop), 20_000, spread=each) for each in (None, 0, SPREAD))
    assert (plain.costs == zero.costs).all() and abs(drawn.mean - 7) < 4 * drawn.standard_error
    # Two passes on average, each of which draws its own time.
    assert (drawn.costs - plain.costs).var() == pytest.approx(2 * (3 * SPREAD) ** 2, rel=0.1)


def test_misses_and_chances_are_those_of_the_lognormal():
    jobs = [
        js.Job("A", [js.Operation("a", {"S": 4})], due=5, deadline=6),
        js.Job("B", [js.Operation("b", {"S": 1}, fixed=js.Fixed("S", 7))]),
        js.Job("C", [js.Operation("c", {"T": 0}, max_wait=5), js.Operation("d", {"U": 1})]),
        js.Job("D", [js.Operation("e", {"U": 2})]),
    ]
    rows = [("A", "a", "S", 0, 4), ("B", "b", "S", 7, 8), ("C", "c", "T", 0, 0), ("D", "e", "U", 0, 2)]
    found = js.simulate(js.JobShop(jobs), [*rows, ("C", "d", "U", 2, 3)], 40_000, spread=SPREAD)
    shares = {kind: each["share"] for kind, each in found.to_dict()["misses"].items()}
    tails = {"deadlines": FACTOR.sf(6 / 4), "fixed_starts": FACTOR.sf(7 / 4), "longest_waits": FACTOR.sf(5 / 2)}
    assert shares == pytest.approx(tails, abs=0.005) and "deadlines: in 1" in str(found)
    assert found.chances["A"] == pytest.approx((FACTOR.cdf(5 / 4), 4 * FACTOR.ppf(0.9)), rel=0.015)
    assert found.chances["B"].on_time is None and found.completions[:, 1].min() > 7


def test_what_a_replan_takes_as_done_is_not_drawn():
    shop = js.JobShop([js.Job(name, [js.Operation("o", {"S": 4})]) for name in "AB"])
    old = [("A", "o", "S", 0, 4), ("B", "o", "S", 4, 8)]
    plan = js.replan(shop, old, now=6, keep_order=True, actuals=[js.Progress("A", "o", status="done", start=0, end=6)])
    found = js.simulate(shop, plan, 20_000, spread=SPREAD)
    assert set(found.completions[:, 0]) == {6} and abs(found.mean - 10) < 4 * found.standard_error


def test_the_summary_the_workbook_and_the_page_have_the_chances(command):
    js.write(shop := shops.job(2, "weighted_tardiness"), "shop.json")
    js.write(js.replan(shop, first_plan(shop), keep_order=True), "plan.json")
    words = "simulate", "shop.json", "plan.json", "--spread", SPREAD
    status, out, _ = command(*words, "-o", "risk.xlsx", "--gantt", "risk.html", "--plot", "risk.png")
    chances = js.simulate(shop, "plan.json", spread=SPREAD).chances
    header, *rows = openpyxl.load_workbook("risk.xlsx")["Orders"].values
    at = header.index("chance on time")
    assert status == 0 and {row[0]: pytest.approx(row[at : at + 2]) for row in rows} == chances
    assert all(each.in_words(None) in Path("risk.html").read_text() for each in chances.values())
    assert "on time" in out and command("check", "shop.json", "risk.xlsx")[0] == 0
    assert "give a spread" in command(*words[:3])[2] and "from 0 to 10" in command(*words[:4], 30)[2]


@pytest.mark.thorough(but=["cpu"])
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_expected_cost_finds_the_order_with_the_lowest_mean(device, gpu):
    shop = js.FlowShop(np.random.default_rng(3).integers(1, 30, (5, 3)))
    result = js.solve(shop, "expected-cost", parameters={"spread": SPREAD}, iterations=60, device=device)
    model = js.encode(shop)
    plans = [model.schedule(model.genome_from(np.array(order))) for order in itertools.permutations(range(5))]
    means = [js.simulate(shop, plan, 2000, spread=SPREAD).mean for plan in plans]
    ours = js.simulate(shop, result, 2000, spread=SPREAD)
    assert ours.mean < min(means) * 1.005 and result.objective == js.check(shop, result)
    assert 0 < abs(result.expected_cost["mean"] - ours.mean) < 5 * ours.standard_error


@pytest.mark.thorough
@pytest.mark.parametrize("kind", ["plant", "job", "two-stage", "re-entrant"])
def test_expected_cost_takes_every_shop_and_gives_a_sound_plan(kind):
    shop = {
        "plant": rules.shop((*rules.RULES, *rules.RELEASED), 1),
        "job": shops.job(2, "production_cost", effects=True),
        "two-stage": shops.two_stage(4),
        "re-entrant": shops.reentrant(1),
    }[kind]
    result = js.solve(
        shop, "expected-cost", parameters={"spread": SPREAD}, iterations=400 if kind == "re-entrant" else 30
    )
    ours, first = (
        js.simulate(shop, plan, 4000, spread=SPREAD)
        for plan in (result, days.first_plan(shop) if kind == "plant" else first_plan(shop))
    )
    assert ours.mean < first.mean + first.standard_error and result.parameters["spread"] == SPREAD
    assert abs(result.expected_cost["mean"] - ours.mean) < 5 * ours.standard_error


def test_expected_cost_without_a_spread_is_as_it_was_stored():
    assert parameters_of(js.algorithms.ExpectedCost()) == {"scenarios": 512}
    with pytest.raises(js.InputError, match="With the parameter spread"):
        js.solve(shops.job(1), "expected-cost")
