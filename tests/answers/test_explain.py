import json
import random

import pytest

import jaxsched as js
from jaxsched import Job, JobShop, Machine, Operation
from tests import days, plants, rules
from tests.oracles import DATA


def parts(shop, plan, job="A"):
    (why,) = js.explain(shop, plan, job).jobs
    return {name: time for name, time in why.parts.items() if time}


def one(name, machine, time, **more):
    own = {key: more.pop(key) for key in ("due", "after") if key in more}
    return Job(name, [Operation("1", {machine: time}, **more)], **own)


def rows(*spans):
    return [(job, "1", machine, start, end) for job, machine, start, end in spans]


def test_each_cause_is_named():
    plan = rows(("B", "M", 0, 3), ("A", "M", 5, 9))
    jobs = [one("B", "M", 3, family="x"), one("A", "M", 2, family="y")]
    shop = JobShop(jobs, [Machine("M", breaks=[(1, 2), (7, 9)])], changeovers=[js.Changeover(1)])
    assert parts(shop, rows(("B", "M", 0, 4), ("A", "M", 5, 7))) == {"work": 2, "closed": 1, "changeovers": 1, "M": 3}
    plan = rows(("B", "N", 0, 3), ("A", "M", 3, 5))
    shop = JobShop(
        [one("B", "N", 3, needs={"Ann": 1}), one("A", "M", 2, needs={"Ann": 1})], resources=[js.Resource("Ann", 1)]
    )
    assert parts(shop, plan) == {"work": 2, "Ann": 3}
    steel = js.Resource("Steel", stock=1, deliveries=[(3, 1)])
    shop = JobShop([one("B", "N", 3, needs={"Steel": 1}), one("A", "M", 2, needs={"Steel": 1})], resources=[steel])
    assert parts(shop, plan) == {"work": 2, "Steel": 3}
    shop = JobShop([one("B", "N", 3, wait=1), one("A", "M", 2, after=["B"])])
    assert parts(shop, rows(("B", "N", 0, 3), ("A", "M", 4, 6))) == {"work": 2, "B": 3, "waits": 1}
    shop = JobShop([one("B", "work", 3), one("A", "work", 2)])
    assert parts(shop, rows(("B", "work", 0, 3), ("A", "work", 3, 5))) == {"work": 2, "work (machine)": 3}
    shop = JobShop([one("A", "M", 3, pausable=False)], [Machine("M", breaks=[(2, 4)])])
    assert parts(shop, rows(("A", "M", 4, 7))) == {"work": 3, "closed": 4}


@pytest.mark.parametrize("rule", [{}, {"no_wait": True}, {"blocking": True}])
def test_a_flow_shop_names_the_machine_that_holds_it_up(rule):
    shop = js.FlowShop([[1, 5], [1, 1]], jobs=["B", "A"], machines=["M", "N"], due=[9, 3], release=[0, 1], **rule)
    model = js.encode(shop)
    genome = model.start.copy()
    genome[:2] = 0, 1
    found = js.explain(shop, model.schedule(genome))
    assert parts(shop, model.schedule(genome)) == {"work": 2, "N": 4} and found.machines[0][:2] == ("N", 1)
    assert [(why.job, why.late_by, why.late_even_alone) for why in found.jobs] == [("A", 4, False)]


def shops():
    for seed in range(60):
        rng = random.Random(seed)
        yield rules.shop(rng.sample([*rules.RULES, *rules.RELEASED], 8), seed, sizes=(3, 3, 2, 2))
        yield plants.plant(
            rng.sample([*plants.FEATURES[:8], *plants.EFFECTS], 5), seed, sizes=(3, 3, 2), shortest=seed % 2
        )
    yield from (getattr(js.generate, kind)() for kind in js.generate.__all__)


def test_the_parts_add_up_and_none_is_negative():
    explained = 0
    for shop in filter(None, shops()):
        model = js.encode(shop)
        if not model.is_feasible(model.start):
            continue
        plan, network = model.schedule(model.start), shop.network
        for job, release in list(zip(network.jobs, network.release, strict=True))[:4]:
            own, end = parts(shop, plan, job), max(row.end for row in plan if row.job == job)
            assert sum(own.values()) == pytest.approx(end - release) and min(own.values(), default=0) >= 0
            explained += 1
    assert explained > 350


def test_late_even_alone_is_what_brute_force_finds():
    verdicts = []
    for seed in range(40):
        content = plants.content(("calendars", "breaks", "unbroken", "changeovers", "waits"), seed, sizes=(3, 2, 2))
        for job in content["jobs"]:
            job["due"] += 15 * (seed % 3)
        for why in js.explain(shop := js.read(content), days.first_plan(shop)).jobs:
            alone = content | {"jobs": [job for job in content["jobs"] if job["name"] == why.job]}
            assert why.late_even_alone == (plants.Oracle(alone).optimum() > 0)
            verdicts.append(why.late_even_alone)
    assert 10 < sum(verdicts) < len(verdicts) - 10


def test_the_command(command):
    source = DATA / "tables/due_dates.csv"
    js.write(js.replan(shop := js.read(source), days.first_plan(shop), keep_order=True), "plan.json")
    status, output, _ = command("explain", source, "plan.json", "--output", "why.json")
    with open("why.json") as file:
        jobs = json.load(file)["jobs"]
    assert status == 0 and jobs and all(f"{each['job']}: " in output for each in jobs)
    assert list(jobs[0]) == ["job", "late_by", "late_even_alone", "parts"]
    assert "unknown job 'Z'" in command("explain", source, "plan.json", "--job", "Z")[2]
    with pytest.raises(js.InputError, match="does not fit the shop"):
        js.explain(shop, list(days.first_plan(shop))[1:])


def test_two_versions_of_a_shop_side_by_side(command):
    def plan(start, unit, hour, **more):
        week = js.Calendar("Days", [js.Shift(["mon", "fri"], "08:00", "16:00")], **more)
        jobs = [one("A", "M", 8 * hour, due="2027-01-08"), one("B", "M", 4 * hour, due="2027-01-09")]
        shop = JobShop(jobs, [Machine("M", calendar="Days")], calendars=[week], start=start, time_unit=unit)
        return js.replan(shop, rows(("A", "M", 0, 1), ("B", "M", 1, 2)), keep_order=True)

    old, new = (
        plan("2027-01-07", "hours", 1),
        plan("2027-01-08", "minutes", 60, open=[("2027-01-09T08:00", "2027-01-09")]),
    )
    for suffix in ("json", "xlsx"):
        js.write(old, f"old.{suffix}")
        js.write(new, f"new.{suffix}")
        found = js.compare(f"old.{suffix}", f"new.{suffix}")
        assert (found.old.late, found.new.late, found.old.work) == ({"B": 36 * 60}, {}, {"M": 720})
        assert (found.changes["no_longer_late"], found.changes["earlier"]) == (["B"], ["B / 1"])
        assert "B 1.5 days late in time" in " ".join(command("compare", f"old.{suffix}", f"new.{suffix}")[1].split())
    assert js.compare(old, new).to_dict()["new"]["objective"] == new.objective
    assert js.compare(old.schedule, new).old.late is None
