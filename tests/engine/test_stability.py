"""Few changes, and the two dates for a new order."""

import copy
import itertools

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.dispatching.repair import repaired
from jaxsched.engine.situation import situation_of
from jaxsched.problems.rules.stability import Stability
from jaxsched.schedules.objective import objective_of
from jaxsched.schedules.stakes import at_stake, with_stability
from tests import days, oracles, plants, rules


def two_orders(saw, start=0, more=()):
    def job(name, *times):
        return js.Job(name, [js.Operation(str(n), {m: t}) for n, (m, t) in enumerate(zip("SM", times, strict=True))])

    ends = start + saw, start + saw + 1
    plan = [("A", "0", "S", start, ends[0]), ("B", "0", "S", *ends), ("A", "1", "M", *ends)]
    return js.JobShop([job("A", saw, 1), job("B", 1, 30), *more]), [*plan, ("B", "1", "M", ends[1], ends[1] + 30)]


@pytest.mark.parametrize(
    ("saw", "now", "stability", "objective", "disturbed"),
    [
        (2, 0, 0.2, 33, 0),
        (30, 0, 0.2, 32, 4),
        (30, 9000, 0.2, 32, 4),  # a late clock does not freeze the plan
        (9, 0, 0.2, 40, 0),  # which would gain 8, and cost 0.2 x 40
        (9, 0, 0.199, 32, 4),
    ],
)
def test_a_change_must_be_worth_its_upset(saw, now, stability, objective, disturbed):
    result = js.replan(*two_orders(saw, now), now=now, stability=stability, iterations=10)
    assert (result.objective - now, len(result.changes["disturbed"])) == (objective, disturbed)
    assert result.lower_bound <= now + 32 and result.history[-1].objective == result.objective
    assert (result.objective_name, result.repaired_objective) == ("makespan", now + saw + 31)


def test_what_is_at_stake_leaves_out_what_is_lost_already():
    jobs = [
        js.Job(name, [js.Operation("1", {"M": 2}, family=name)], due=due)
        for name, due in (("A", 0), ("B", -900), ("C", 50))
    ]
    terms = {"weighted_tardiness": 1, "changeover_time": 10, "total_load": 100, "weighted_earliness": 1000}
    plan = [("A", "1", "M", 0, 2), ("B", "1", "M", 3, 5), ("C", "1", "M", 48, 50)]
    situation = situation_of(js.JobShop(jobs, objective=terms, changeovers=[js.Changeover(1)]), plan, 2, None)
    assert at_stake(repaired(situation.rest.searchable, situation.planned, ()).placed, 2) == 3 + 20 + 400


def disturbed_between(shop, old, new, now):
    """By the manual's words, where there are no ovens."""

    def ways(plan):
        rows = {key: row for key, row in days.rows_of(plan).items() if row["start"] >= now and key[0] != "New"}
        for key, row in rows.items():
            is_limited = not next(each for each in shop.machines if each.name == row["machine"]).unlimited
            before = [
                (o["start"], k) for k, o in rows.items() if o["machine"] == row["machine"] and o["start"] < row["start"]
            ]
            crew = sorted(itertools.chain(*row.get("people", {}).values()))
            yield key, (row["machine"], row.get("mode"), crew, is_limited and max(before, default=(0, None))[1])

    theirs = dict(ways(old))
    return [key for key, way in ways(new) if way != theirs[key]]


@pytest.mark.thorough(but=["tuned"])
@pytest.mark.parametrize(
    "features", [("people", "modes", "unlimited", "changeovers", "calendars"), ("ovens", "people")]
)
def test_the_device_counts_what_the_host_does(features, form):
    counts = set()
    for seed in range(4):
        content = rules.content(features, seed, sizes=(3, 3, 2), layout=0)
        plan, rng = days.first_plan(js.read(content)), np.random.default_rng(seed)
        shop = js.read(content | {"jobs": [*content["jobs"], content["jobs"][2] | {"name": "New"}]})
        situation = situation_of(shop, plan, 0.5, None)
        repair = repaired(situation.rest.searchable, situation.planned, ()).placed
        rule = Stability.around(repair, situation.is_old)
        model = js.encode(situation.remainder(with_stability(situation.rest, rule, 1000), repair))
        genomes = [model.start, *(oracles.random_genome(model, rng) for _ in range(15))]
        with jax.enable_x64(True):
            costs = jax.jit(js.kernels.job_shop_costs)(
                model.arrays, jax.tree.map(lambda *each: np.stack(each), *genomes)
            )
        for genome, cost in zip(genomes, costs.tolist(), strict=True):
            placed = situation.placed(schedule := model.schedule(genome))
            counts.add(count := rule.disturbed(placed).sum())
            assert cost * model.unit == pytest.approx(objective_of(placed) + 1000 * count)
            if "ovens" not in features:
                first, later = (
                    situation.whole(js.Result(objective=0, schedule=each), rule)
                    for each in (model.schedule(model.start), schedule)
                )
                assert len(disturbed_between(shop, first, later, 0.5)) == count
    assert 0 in counts and len(counts) > 3


def test_where_no_repair_is_sound_the_first_sound_plan_stands_in():
    jobs = [js.Job(name, [js.Operation("1", {"M": 2})], deadline=4 if name == "C" else None) for name in "ABCDE"]
    plan = [(name, "1", "M", 2 * n, 2 * n + 2) for n, name in enumerate("ABCDE")]
    result = js.replan(js.JobShop(jobs), plan, iterations=10)
    assert result.schedule[2].end <= 4 and (result.repaired_objective, result.changes["disturbed"]) == (None, [])


MIX = ("calendars", "breaks", "unbroken", "changeovers", "waits", "resources")


def dates_by_brute_force(content, plan):
    oracle, old = plants.Oracle(content), {row[:2]: row[2:5] for row in plan}
    new = [key for key in oracle.operations if key not in old]
    held = plants.Oracle(copy.deepcopy(content))
    for key, (machine, start, _) in old.items():
        held.operations[key]["fixed"] = {"machine": machine, "start": start}
    listed, unmoved, first = sorted(old, key=lambda key: old[key][1]), [], []
    for machines in itertools.product(*(oracle.operations[key]["times"] for key in new)):
        machines = {key: row[0] for key, row in old.items()} | dict(zip(new, machines, strict=True))
        for places in itertools.combinations_with_replacement(range(len(listed) + 1), len(new)):
            order = list(listed)
            for key, place in reversed(list(zip(new, places, strict=True))):
                order.insert(place, key)
            unmoved += [found[1][new[-1]][2] for found in [held.schedule(order, machines)] if found]
    keys = list(oracle.operations)
    for order in itertools.permutations(keys):
        if all(order.index(other) < order.index(key) for key in keys for other in oracle.predecessors(key)):
            for machines in itertools.product(*(oracle.operations[key]["times"] for key in keys)):
                first.append(oracle.schedule(order, dict(zip(keys, machines, strict=True)))[1][new[-1]][2])
    return min(unmoved), min(first)


def promised(seed, features=MIX):
    content = plants.content(features, seed, sizes=(2, 1, 2))
    plan = days.first_plan(js.read(content | {"jobs": content["jobs"][:2]}))
    found = js.promise(shop := js.read(content), plan, "J1", now=0, iterations=5)
    assert set(plan) <= set(found.unmoved.schedule)
    assert all(js.check(shop, each) == each.objective for each in (found.unmoved, found.first))
    return found.dates, dates_by_brute_force(content, plan)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(4))
def test_both_dates_are_those_of_brute_force(seed):
    found, right = promised(seed)
    assert found == right


def moves_nothing(seed, features):
    content = rules.content(features, seed, sizes=(3, 3, 2), layout=None if len(features) < 9 else 1)
    plan = days.first_plan(js.read(content | {"jobs": content["jobs"][:2]}))
    found = js.promise(js.read(content), plan, "J1", now=2, iterations=2)
    assert days.rows_of(plan).items() <= days.rows_of(found.unmoved).items() and found.dates[1] <= found.dates[0]


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(3))
def test_the_first_plan_moves_nothing_under_any_rule(seed):
    moves_nothing(seed, ("ovens", "modes", "people", "hours", "materials", "lots", "earliness", *rules.RELEASED[:-1]))


def test_the_command_gives_both_dates_names_who_pays_and_saves_either_plan(command):
    jobs = [
        js.Job(name, [js.Operation("1", {"M": 24})], due=due) for name, due in (("Old", "2027-01-04"), ("New", None))
    ]
    js.write(shop := js.JobShop(jobs, start="2027-01-04"), "shop.json")
    js.write(js.replan(shop.replace(jobs=jobs[:1]), [("Old", "1", "M", 0, 24)], keep_order=True), "plan.json")
    saving = "--output", "a.json", "--output-first", "b.xlsx", "--iterations", "2"
    status, output, _ = command("promise", "shop.json", "plan.json", "--job", "New", "--now", "0", *saving)
    assert status == 0 and all(
        text in output for text in ("Wednesday 6 Jan 00:00", "Tuesday 5 Jan", "late: Old by 1 day")
    )
    assert [js.read_schedule(name)[0].job for name in ("a.json", "b.xlsx")] == ["Old", "New"]
    assert "a new order must be in the shop" in command("promise", "shop.json", "plan.json", "--job", "Nwe")[2]
