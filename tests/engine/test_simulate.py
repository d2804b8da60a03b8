import numpy as np
import pytest

import jaxsched as js
from jaxsched.engine.runs import key_of
from jaxsched.kernels import random


def first_plan(shop):
    encoded = js.encode(shop)
    return encoded.schedule(encoded.start)


@pytest.mark.parametrize("chance", [1, 0.5, 0.3, 0.05])
def test_one_unit_with_ample_teams(chance):
    steps = [js.Step("join", "A", 2, ["a", "b"]), js.Step("a", "A", 3.5), js.Step("b", "A", 1)]
    shop = js.ReentrantShop([js.TeamClass("A", 3)], [js.Product("P", 1, chance, steps, 1, 4)])
    found = js.simulate(shop, first_plan(shop), 20_000)
    assert abs(found.mean - (5.5 / chance + (1 / chance - 1) * 4)) <= 4 * found.standard_error + 1e-9
    assert found.standard_error == pytest.approx(9.5 * (1 - chance) ** 0.5 / chance / 20_000**0.5, rel=0.1)
    assert chance == 1 or found.costs.max() > 5 * found.planned  # passes are not cut off


def test_the_policy_does_not_peek():
    shop = js.ReentrantShop([js.TeamClass("A", 1)], [js.Product("P", 2, 0.25, [js.Step("o", "A", 3)])])
    found = js.simulate(shop, first_plan(shop), 20_000)
    assert abs(found.mean - 3 * 3 / 0.25) < 4 * found.standard_error


def plain_simulation(shop, plan, passes):
    """Time goes from event to event, and an inspection is looked at only once it is over."""
    rank = {(row.job, row.pass_number, row.operation): (row.start, row.end) for row in plan}
    units = {f"{p.name}/{e + 1}": p for p in shop.products for e in range(p.quantity)}
    free = {each.name: list(each.available) for each in shop.classes}
    number, opens, ends, done, now = dict.fromkeys(units, 1), dict.fromkeys(units, 0), {u: {} for u in units}, {}, 0
    while len(done) < len(units):
        for (unit, product), needed in zip(units.items(), passes, strict=True):
            if len(ends[unit]) == len(product.operations) and max(ends[unit].values()) == now:
                if number[unit] == needed:
                    done[unit] = now
                else:
                    number[unit], opens[unit], ends[unit] = number[unit] + 1, now + product.rework_delay, {}
        ready = [
            (rank[unit, min(number[unit], product.planned_passes), step.name], place, unit, step)
            for place, (unit, product) in enumerate(units.items())
            for step in product.operations
            if step.name not in ends[unit]
            and opens[unit] <= now
            and all(ends[unit].get(b, 1e9) <= now for b in step.after)
        ]
        for _, _, unit, step in sorted(ready, key=lambda entry: entry[:2]):
            teams = free[step.team_class]
            if min(teams) <= now:
                teams[teams.index(min(teams))] = ends[unit][step.name] = now + step.time
        now += 1
    return [done[unit] for unit in units]


def test_scenarios_equal_a_plain_event_simulation():
    shop = js.generate.reentrant_shop(3, 6, seed=2)
    shop = shop.replace(classes=[js.TeamClass(name, 2, [0, 3]) for name in "ABCDE"])
    plan = first_plan(shop)
    found = js.simulate(shop, plan, 8, seed=4)
    chances = np.array([p.pass_probability for p in shop.products for _ in range(p.quantity)])
    for scenario, ends in enumerate(found.completions):
        draws = np.float64(random.uniform(random.fold(key_of(4, 2**32), scenario), np.arange(len(chances))))
        assert ends.tolist() == plain_simulation(shop, plan, 1 + np.floor(np.log(draws) / np.log1p(-chances)))
    assert (js.simulate(shop, plan, 300, seed=4).costs[:8] == found.costs).all()


def test_expected_cost_beats_the_deterministic_plan_and_survives_its_file(tmp_path):
    shop = js.generate.reentrant_shop(5, 5)
    result = js.solve(shop, "expected-cost", iterations=400, parameters={"scenarios": 128})
    js.write(result, tmp_path / "plan.json")
    ours, stored, theirs = (
        js.simulate(shop, plan, 4000) for plan in (result, js.read_result(tmp_path / "plan.json"), first_plan(shop))
    )
    assert (ours.costs == stored.costs).all()
    saved = theirs.costs - ours.costs
    assert saved.mean() > 2 * saved.std() / 4000**0.5
    assert 0 < abs(result.expected_cost["mean"] - ours.mean) < 5 * ours.standard_error
    assert js.check(shop, result) == result.objective


def test_refusals():
    flow = js.FlowShop([[1]])
    with pytest.raises(js.InputError, match="only a re-entrant shop"):
        js.simulate(flow, first_plan(flow))
    endless = js.ReentrantShop([js.TeamClass("A", 1)], [js.Product("P", 1, 1e-9, [js.Step("o", "A", 1)], passes=1)])
    with pytest.raises(js.InputError, match="product 'P': with pass_probability 1e-09"):
        js.simulate(endless, first_plan(endless))
