"""The rules of docs/rules.md on the host: what the checker refuses, what is refused at once, and the plans' files."""

import copy
import pickle
import random

import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.bounds.job_shop import term_bounds
from jaxsched.dispatching import timing
from jaxsched.dispatching.first_plans import first_plans
from jaxsched.problems.paths import paths_of
from jaxsched.schedules.schedule import schedule_of
from tests import rules


def shop_of(*jobs, machines=("A", "B"), **more):
    """Each job is a list of operations, or a dict with them. They are named O0, O1, ..."""
    jobs = [job if isinstance(job, dict) else {"operations": job} for job in jobs]
    named = [
        job | {"name": f"J{n}", "operations": [{"name": f"O{k}", **each} for k, each in enumerate(job["operations"])]}
        for n, job in enumerate(jobs)
    ]
    return js.JobShop(named, list(machines), **more)


def on(machine, time, **more):
    return {"times": {machine: time}, **more}


def rows(*places):
    """Each is a job's and a step's number as two digits, a machine, a start, an end, and perhaps more keys."""
    return [
        {"job": f"J{key[0]}", "operation": f"O{key[1]}", "machine": machine, "start": start, "end": end, **dict(*more)}
        for key, machine, start, end, *more in places
    ]


def quick_plan(shop):
    """None if it breaks a rule."""
    network = shop.network.searchable
    (plan,) = first_plans([network], network, paths_of(network), pooled=False, thorough=False)
    return None if plan.breach else schedule_of(timing.decode(network, *plan.listed))


def mixes(seeds):
    for seed in seeds:
        rng = random.Random(seed)
        features = [each for each in (*rules.RULES, *rules.RELEASED, "sums") if rng.random() < 0.5]
        if (shop := rules.shop(features, seed)) and (plan := quick_plan(shop)):
            yield shop, plan, rules.Judge(rules.content(features, seed))


OVEN = {"name": "A", "batch": 2}
WELDERS = [{"name": name, "capacity": 1, "skills": ["weld"]} for name in ("Ann", "Bob")] + [
    {"name": "Cy", "capacity": 1}
]
ANN, BOB = ({"people": {"weld": [name]}} for name in ("Ann", "Bob"))
STEEL = [{"name": "steel", "stock": 1, "deliveries": [[5, 1]]}]
TWO_WAYS = {"modes": [{"machine": "A", "time": 4}, {"machine": "A", "time": 2, "needs": {"Cy": 1}}]}
SATURDAY = {
    "name": "c",
    "shifts": [{"days": ["mon"], "from": "00:00", "to": "04:00"}],
    "closed": [[0, 9]],
    "open": [[2, 3], [6, 8]],
}
# A shop, a sound plan with its objective, and broken ones with what is said of them.
CASES = {
    "overtime": (
        shop_of([on("A", 2)], machines=[{"name": "A", "calendar": "c"}], calendars=[SATURDAY], start="2027-01-04"),
        (7, ("00", "A", 2, 7)),
        {"should end at": [("00", "A", 2, 4)], "starts while": [("00", "A", 1, 7)], "ends while": [("00", "A", 6, 9)]},
    ),
    "hours that end": (
        shop_of(
            [on("A", 2)],
            machines=[{"name": "A", "calendar": "c"}],
            calendars=[{"name": "c", "shifts": [], "open": [[2, 5]]}],
        ),
        (4, ("00", "A", 2, 4)),
        {"last works": [("00", "A", 6, 8)]},
    ),
    "oven": (
        shop_of(
            [on("A", 4)], [on("A", 3)], [on("A", 1, family="x")], [on("A", 2)], machines=[OVEN], objective="total_load"
        ),
        (7, ("00", "A", 0, 4), ("10", "A", 0, 4), ("20", "A", 4, 5), ("30", "A", 5, 7)),
        {
            "overlap": [("00", "A", 0, 4), ("10", "A", 0, 3), ("20", "A", 4, 5), ("30", "A", 5, 7)],
            "size of 3": [("00", "A", 0, 4), ("10", "A", 0, 4), ("20", "A", 4, 5), ("30", "A", 0, 4)],
            "another family": [("00", "A", 0, 4), ("10", "A", 4, 7), ("20", "A", 0, 4), ("30", "A", 4, 7)],
            "should end at 4": [("00", "A", 0, 5), ("10", "A", 0, 5), ("20", "A", 5, 6), ("30", "A", 6, 8)],
        },
    ),
    "people": (
        shop_of([on("A", 2, needs={"weld": 1})], [on("B", 2, needs={"weld": 1})], resources=WELDERS),
        (2, ("00", "A", 0, 2, ANN), ("10", "B", 0, 2, BOB)),
        {
            "2 of 'Ann'": [("00", "A", 0, 2, ANN), ("10", "B", 1, 3, ANN)],
            "needs 1 for 'weld'": [("00", "A", 0, 2, ANN), ("10", "B", 0, 2)],
            "lacks that skill": [("00", "A", 0, 2, ANN), ("10", "B", 0, 2, {"people": {"weld": ["Cy"]}})],
            "no resource": [("00", "A", 0, 2, ANN), ("10", "B", 0, 2, {"people": {"weld": ["Di"]}})],
        },
    ),
    "one person twice": (
        shop_of([on("A", 2, needs={"weld": 1, "Ann": 1})], resources=[WELDERS[0] | {"capacity": 2}, WELDERS[1]]),
        (2, ("00", "A", 0, 2, BOB)),
        {"something else": [("00", "A", 0, 2, ANN)]},
    ),
    "a person's hours": (
        shop_of([on("A", 2, needs={"weld": 1})], resources=[WELDERS[0] | {"breaks": [[1, 4]]}, WELDERS[1]]),
        (5, ("00", "A", 0, 5, ANN)),
        {"with what it needs": [("00", "A", 0, 2, ANN)], "should end at 2": [("00", "A", 0, 5, BOB)]},
    ),
    "materials": (
        shop_of([on("A", 2, needs={"steel": 1})], [on("B", 2, needs={"steel": 1})], resources=STEEL),
        (7, ("00", "A", 0, 2), ("10", "B", 5, 7)),
        {"only 0 are in stock": [("00", "A", 0, 2), ("10", "B", 4.5, 6.5)]},
    ),
    "modes": (
        shop_of([TWO_WAYS], [on("B", 3, needs={"Cy": 1})], resources=WELDERS),
        (4, ("00", "A", 0, 4, {"mode": 1}), ("10", "B", 0, 3)),
        {
            "2 of 'Cy'": [("00", "A", 0, 2, {"mode": 2}), ("10", "B", 0, 3)],
            "several modes": [("00", "A", 0, 4), ("10", "B", 0, 3)],
            "no mode 3": [("00", "A", 0, 4, {"mode": 3}), ("10", "B", 0, 3)],
            "should end at 4": [("00", "A", 0, 2, {"mode": 1}), ("10", "B", 2, 5)],
        },
    ),
    "deadlines": (
        shop_of({"operations": [on("A", 2, deadline=3), on("B", 2)], "deadline": 6}),
        (6, ("00", "A", 1, 3), ("01", "B", 4, 6)),
        {
            "deadline at 3": [("00", "A", 2, 4), ("01", "B", 4, 6)],
            "deadline at 6": [("00", "A", 0, 2), ("01", "B", 5, 7)],
        },
    ),
    "max_wait": (
        shop_of([on("A", 2, max_wait=1), on("B", 2)]),
        (5, ("00", "A", 0, 2), ("01", "B", 3, 5)),
        {"max_wait is 1": [("00", "A", 0, 2), ("01", "B", 3.5, 5.5)]},
    ),
    "lots": (
        shop_of([on("A", 8, lots=4, wait=1), on("B", 4)], [on("A", 4, lots=4), on("B", 8)]),
        (18, ("00", "A", 0, 8), ("01", "B", 6, 10), ("10", "A", 9, 13), ("11", "B", 10, 18)),
        {
            "lot 4": [("00", "A", 0, 8), ("01", "B", 5.5, 9.5), ("10", "A", 9, 13), ("11", "B", 10, 18)],
            "lot 1": [("00", "A", 0, 8), ("01", "B", 6, 10), ("10", "A", 9.5, 13.5), ("11", "B", 10, 18)],
        },
    ),
    "lots round a break": (
        shop_of([on("A", 3, lots=3), on("B", 9)], machines=[{"name": "A", "breaks": [[1, 7]]}, "B"]),
        (14, ("00", "A", 0, 9), ("01", "B", 5, 14)),
        {"lot 2": [("00", "A", 0, 9), ("01", "B", 4, 13)]},
    ),
    "terms": (
        shop_of(
            {"operations": [on("A", 2), on("B", 3)], "due": 9, "weight": 2},
            {"operations": [on("A", 4)], "due": 7, "early_weight": 100},
            machines=[{"name": "A", "rate": 0.5}, "B"],
            objective={"weighted_earliness": 1, "max_load": 1000, "machine_cost": 10000},
        ),
        (8 + 100 + 6000 + 30000, ("00", "A", 0, 2), ("01", "B", 2, 5), ("10", "A", 2, 6)),
        {},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_checker_knows_each_rule(case):
    shop, (objective, *sound), broken = CASES[case]
    assert js.check(shop, rows(*sound)) == objective and js.check(shop, quick_plan(shop)) > 0
    for words, places in broken.items():
        with pytest.raises(js.ScheduleError) as refusal:
            js.check(shop, rows(*places))
        assert any(words in each for each in refusal.value.violations), refusal.value.violations
    for twin in (js.read(shop.to_dict()), pickle.loads(pickle.dumps(shop)), copy.deepcopy(shop)):
        assert twin.fingerprint == shop.fingerprint and js.check(twin, rows(*sound)) == objective


NIGHTS = {"name": "n", "shifts": [{"days": ["mon"], "from": "20:00", "to": "23:00"}]}
APART = {"machines": [{"name": "A", "calendar": "c"}], "calendars": [SATURDAY, NIGHTS], "start": "2027-01-04"}


@pytest.mark.parametrize(
    ("words", "job", "more"),
    [
        ("cannot end before 5", {"operations": [on("A", 2), on("B", 3)], "deadline": 4}, {}),
        ("longer than its max_wait", [on("A", 2, wait=2, max_wait=1), on("B", 3)], {}),
        ("at least 3 of 'steel'", [on("A", 2, needs={"steel": 3})], {"resources": STEEL}),
        ("size of 3", [on("A", 2, size=3)], {"machines": [OVEN]}),
        ("different people", [on("A", 2, needs={"weld": 2, "Ann": 1})], {"resources": WELDERS}),
        (
            "hours of 'A' with 'Cy'",
            [on("A", 2, needs={"Cy": 1})],
            APART | {"resources": [WELDERS[2] | {"calendar": "n"}]},
        ),
        ("found no people", [on("A", 2, needs={"weld": 1})], APART | {"resources": [WELDERS[0] | {"calendar": "n"}]}),
    ],
)
def test_a_shop_that_plainly_has_no_plan_is_refused_with_the_cause(words, job, more):
    with pytest.raises(js.NoPlanError, match=words):
        shop_of(job, **more)


@pytest.mark.parametrize(
    ("words", "job", "more"),
    [
        ("both times and modes", [on("A", 1) | TWO_WAYS], {}),
        ("unknown key 'tim'", [{"modes": [{"machine": "A", "time": 1, "tim": 1}]}], {}),
        ("unknown machine 'C'", [{"modes": [{"machine": "C", "time": 1}]}], {}),
        ("lots must be from 1 to 20", [on("A", 1, lots=21)], {}),
        ("max_wait must be", [on("A", 1, max_wait=-1)], {}),
        ("deadline: .* needs a start", [on("A", 1, deadline="2027-01-04")], {}),
        ("did you mean 'weld'", [on("A", 1, needs={"welds": 1})], {"resources": WELDERS}),
        ("whole number of people", [on("A", 1, needs={"weld": 0.5})], {"resources": WELDERS}),
        ("also a resource's name", [on("A", 1)], {"resources": [*WELDERS, {"name": "weld", "capacity": 1}]}),
        ("either a capacity", [on("A", 1)], {"resources": [STEEL[0] | {"capacity": 1}]}),
        ("material has no skills", [on("A", 1)], {"resources": [STEEL[0] | {"skills": ["weld"]}]}),
        ("resource 'Cy': unknown calendar", [on("A", 1)], {"resources": [WELDERS[2] | {"calendar": "c"}]}),
        ("unlimited machine has no batch", [on("A", 1)], {"machines": [OVEN | {"unlimited": True}]}),
        ("deterioration cannot be combined with ovens", [on("A", 1)], {"machines": [OVEN], "deterioration": 0.1}),
        ("deterioration cannot be combined with lots", [on("A", 1, lots=2), on("B", 1)], {"deterioration": 0.1}),
    ],
)
def test_bad_input_is_named(words, job, more):
    with pytest.raises(js.InputError, match=words):
        shop_of(job, **more)


def test_a_bare_date_as_a_deadline_is_the_days_end():
    shop = shop_of({"operations": [on("A", 24)], "deadline": "2027-01-04"}, start="2027-01-04")
    assert js.check(shop, quick_plan(shop)) == 24


def test_quick_plans_bounds_and_the_checker_agree_with_the_judge():
    found, rng = list(mixes(range(40))), random.Random(0)
    assert len(found) > 34
    for shop, plan, judge in found:
        network = shop.network.searchable
        assert (
            sum(term_bounds(network, paths_of(network)).values())
            <= js.check(shop, plan)
            == pytest.approx(judge.judged(plan))
        )
        starts, ends, row = plan.starts.copy(), plan.ends.copy(), rng.randrange(len(plan))
        starts[row], ends[row] = np.array([starts[row], ends[row]]) + rng.choice([-1, 1])
        moved = js.Schedule(
            plan.jobs, plan.operations, plan.machines, starts, ends, modes=plan.modes, people=plan.people
        )
        try:
            objective = judge.judged(moved)
        except (AssertionError, IndexError):
            with pytest.raises(js.ScheduleError):
                js.check(shop, moved)
        else:
            assert js.check(shop, moved) == pytest.approx(objective)


def test_a_replan_with_nothing_changed_keeps_every_rule_and_the_past():
    for shop, plan, judge in mixes(range(40, 70)):
        now = float(np.median(plan.starts)) + 0.5
        assert js.check(shop, plan, now=now) == pytest.approx(js.check(shop, plan))
        new = js.replan(shop, plan, now=now, keep_order=True)
        assert judge.judged(new.schedule) == pytest.approx(new.objective)
        assert new.objective <= js.check(shop, plan) + 1e-9 and new.schedule.people == plan.people
        assert [row for row in new.schedule.to_dicts() if row["start"] < now] == [
            row for row in plan.to_dicts() if row["start"] < now
        ]


def test_the_past_keeps_its_material_and_its_longest_wait():
    shop = shop_of(
        [on("A", 2, needs={"steel": 1}, max_wait=1), on("B", 1)], [on("A", 1, needs={"steel": 1})], resources=STEEL
    )
    plan = rows(("00", "A", 0, 2), ("01", "B", 2, 3), ("10", "A", 5, 6))
    assert js.replan(shop, plan, now=1, keep_order=True).schedule[2].start == 5
    with pytest.raises(js.NoPlanError, match="max_wait before it; the nearest is 1 too late"):
        js.replan(shop.replace(machines=["A", {"name": "B", "available": 4}]), plan, now=1, keep_order=True)


def test_many_people_need_no_option_for_every_crew():
    people = [{"name": f"P{n}", "capacity": 1, "skills": ["weld"], "breaks": [[50 + n, 51 + n]]} for n in range(40)]
    shop = shop_of(
        *[[on("A", 1, needs={"weld": 5})]] * 8, machines=[{"name": "A", "unlimited": True}], resources=people
    )
    assert len(shop.network.searchable.option_time) < 200 and js.check(shop, quick_plan(shop)) <= 2


@pytest.mark.parametrize("names", [("Ann", "Bob"), ("Lee, Ann", "{B}: 1; 2")])
@pytest.mark.parametrize("way", ["json", "csv", "xlsx", "frame", "rows", "records"])
def test_modes_and_people_survive_every_kind_of_plan(way, names, tmp_path):
    people = [each | {"name": name} for each, name in zip(WELDERS, (*names, "Cy"), strict=True)]
    shop = shop_of([TWO_WAYS], [on("B", 2, needs={"weld": 2})], resources=people, start="2027-01-04")
    result = js.replan(shop, quick_plan(shop), keep_order=True)
    frame = pd.DataFrame(result.schedule.to_dicts())
    plan = {"frame": result.to_frame(), "rows": frame, "records": frame.to_dict("records")}.get(way)
    if plan is None:
        js.write(result, plan := tmp_path / f"plan.{way}")
    again = js.replan(shop, plan, keep_order=True).schedule
    assert js.check(shop, plan) == 2 and again == result.schedule and set(again.people[1]["weld"]) == set(names)
    assert "people" in result.to_frame("B")
    if way == "json":
        js.plot.save_gantt(result, page := tmp_path / "plan.html")
        assert "mode 2" in page.read_text()


def test_a_planners_own_column_named_mode_stays_theirs(tmp_path):
    (path := tmp_path / "plan.csv").write_text("job,operation,machine,start,end,Mode,People\nJ0,O0,A,0,2,Air,3\n")
    assert js.check(shop_of([on("A", 2)]), path) == 2


@pytest.mark.parametrize("rule", ["overtime", "ovens,max_wait", "modes", "people", "lots,earliness", "all"])
def test_a_generated_plant_has_a_quick_plan(rule):
    shop = js.generate.plant(12, rules=rule)
    assert shop != js.generate.plant(12) and js.check(shop, quick_plan(shop)) > 0
