"""Searches and bounds on tiny plants, against brute force."""

import itertools

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms.auto.plant.cliffs import Cliffs, cliffs_of
from jaxsched.algorithms.auto.plant.heats import Heating, first_heats
from jaxsched.algorithms.auto.plant.ladder import Rung, ladder_of, traded
from tests import plants

# Each search compiles for the rules in use, so these few stand for all the pairs.
COVERING = (
    ("calendars", "breaks", "unbroken", "changeovers", "waits", "after", "sums"),
    ("changeovers", "waits", "unlimited", "resources", "after", "fixed", "sums"),
    ("calendars", "breaks", "unbroken", "unlimited", "resources", "fixed"),
)


def test_the_mixes_hold_every_pair():
    assert all(any({*pair} <= {*mix} for mix in COVERING) for pair in itertools.combinations(plants.FEATURES, 2))


@pytest.mark.thorough(but=["changeovers+waits+unlimited+resources+after+fixed+sums"])
@pytest.mark.parametrize("mix", COVERING, ids="+".join)
def test_auto_finds_the_optimum(mix):
    for seed in range(3):
        content = plants.content(mix, seed)
        result = js.solve(js.read(content), iterations=100)
        assert result.lower_bound <= result.objective == plants.Oracle(content).optimum()
        assert not result.warnings


@pytest.mark.parametrize("first", plants.FEATURES)
def test_no_bound_is_above_the_optimum(first):
    for seed, second in enumerate(plants.FEATURES):
        content = plants.content((first, second), seed + len(first))
        model = js.encode(js.read(content))
        assert model.lower_bound <= plants.Oracle(content).optimum() <= model.outcome(model.start).objective


@pytest.mark.thorough(but=["makespan"])
@pytest.mark.parametrize("objective", ["makespan", "weighted_tardiness", dict.fromkeys(plants.TERMS.split(), 0.5)])
def test_waits_and_sub_assemblies_need_no_plant(objective):
    for seed in range(6):
        content = plants.content(("waits", "after"), seed) | {"objective": objective}
        shop = js.read(content)
        assert not shop.network.rules
        assert js.solve(shop, iterations=30).objective == plants.Oracle(content).optimum()


@pytest.mark.thorough(but=["sa]"])
@pytest.mark.parametrize("algorithm", ["sa", "ga", "hga-vns"])
def test_the_other_algorithms_keep_every_rule(algorithm):
    content = plants.content(plants.FEATURES, 1)
    result = js.solve(js.read(content), algorithm, iterations=60)
    assert plants.Oracle(content).optimum() <= result.objective == js.check(js.read(content), result)


def test_an_objective_of_ones_own_keeps_fixed_operations():
    shop = plants.plant(("calendars", "fixed"), 0)
    result = js.solve(js.OwnObjective(shop, lambda timing: -timing.starts.sum()), "sa", iterations=50)
    assert result.schedule[0].start == 44
    assert result.objective == -result.schedule.starts.sum()


def test_fixed_operations_that_cannot_all_be_reached():
    def job(name):
        fixed = js.Operation("paint", {name: 1}, fixed=js.Fixed(name, 5))
        return js.Job(name, [js.Operation("cut", {"saw": 4}), fixed])

    with pytest.raises(js.InputError, match=r"no schedule that starts operation 'paint' of job '.' at 5.* at 8"):
        js.solve(js.JobShop([job("A"), job("B")]), "sa", iterations=5)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "mix", [("calendars", "unbroken", "changeovers", "resources"), ("changeovers", "fixed")], ids="+".join
)
def test_workers_and_deterioration_combine_with_the_rules(mix):
    for seed in range(3):
        content = plants.content((*mix, *plants.EFFECTS, "sums"), seed, sizes=(2, 1, 1))
        result, best = js.solve(js.read(content), iterations=100), plants.Oracle(content).optimum()
        assert js.encode(result.problem).lower_bound <= result.objective == pytest.approx(float(best), rel=1e-7)


def test_an_operation_that_deterioration_makes_outlast_every_shift():
    days = js.Calendar("days", [js.Shift(plants.DAYS, "08:00", "12:00")])
    jobs = [js.Job("A", [js.Operation("bake", {"oven": 3}, pausable=False)], release=30)]
    shop = js.JobShop(
        jobs, [js.Machine("oven", calendar="days")], start="2027-01-04", calendars=[days], deterioration=0.1
    )
    with pytest.raises(js.InputError, match="no schedule that runs operation 'bake' of job 'A' without a pause"):
        js.solve(shop, "sa", iterations=1)


@pytest.mark.parametrize(
    ("mix", "objective"), [((), "makespan"), (("waits",), "weighted_tardiness"), (COVERING[0], None)], ids=str
)
@pytest.mark.thorough(but=["makespan", "weighted_tardiness"])
def test_an_operations_own_release(mix, objective):
    for seed in range(4):
        content = plants.content(("releases", *mix), seed)
        content |= {"objective": objective or content["objective"]}
        result = js.solve(js.read(content), iterations=100)
        assert js.encode(result.problem).lower_bound <= result.objective == plants.Oracle(content).optimum()


def test_a_night_after_the_due_date_is_felt_as_a_ramp():
    shop = js.generate.plant(5)
    network, last = shop.network, int(shop.network.lasts[0])
    cliffs = Cliffs(cliffs_of(network, len(network)), 100.0)
    due, opens = cliffs.closed[last].tolist()
    assert due == network.due[0] and opens - due >= 6 * 60
    ends = np.array([due - 5, due, opens, opens + 1, opens + 100, opens + 1e6])
    with jax.enable_x64(True):
        late = np.asarray(cliffs.felt(np.full(6, last), ends)) - due
    assert late == pytest.approx([-5, 0, 0, 1 + (opens - due) / 101, 100 + (opens - due) / 2, ends[-1] - due], 1e-6)


def test_a_better_plan_always_sinks_on_the_ladder_and_a_far_worse_one_never():
    rungs = ladder_of(Rung(np.int32(0), np.float32(50), np.float32(1)))
    for cost, expected in ((40, [0, 7, 0]), (5000, [0, 0, 7])):
        for seed in range(5):
            new = Rung(np.int32(7), np.float32(cost), np.float32(1))
            assert traded(rungs, np.int32(2), new, 0.1, np.uint32([seed, 1])).rungs.genome[:3].tolist() == expected


@pytest.mark.parametrize(
    ("height", "progress", "is_on_time", "polishes"),
    [
        (1, 0.99, True, False),
        (5, 0.3, False, False),
        (5, 0.6, False, True),
        (5, 0.1, True, True),
        (5, 0.01, True, False),
    ],
)
def test_polishing_begins_from_the_best_plan_after_the_ladder_or_once_nothing_is_late(
    height, progress, is_on_time, polishes
):
    best, other = (Rung(np.int32(genome), np.float32(cost), np.float32(1)) for genome, cost in ((7, 5), (0, 50)))
    heats = first_heats(np.float32(1), 2)._replace(worths=np.float32([3, 4]))
    ladder, key = ladder_of(other)._replace(height=np.int32(height)), np.uint32([1, 2])
    heats, ladder = Heating()._melted(heats, ladder, np.float32(progress), best, np.bool_(is_on_time), key)
    assert (ladder.is_polishing, heats.melting > 0, ladder.rungs.genome[0] == 7) == (polishes,) * 3
