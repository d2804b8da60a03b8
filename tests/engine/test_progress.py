"""Replanning from what really happened."""

import random
import warnings
from datetime import date, datetime, timedelta

import pytest

import jaxsched as js
from jaxsched import Progress
from tests import days, rules


def shop_of(*, saws=("Saw",), machines=None, first=None, **more):
    def job(name, mill, **own):
        return js.Job(name, [js.Operation("10", dict.fromkeys(saws, 2), **own), js.Operation("20", {"Mill": mill})])

    return js.JobShop([job("A", 3, **first or {}), job("B", 4)], machines, **more)


PLAN = [("A", "10", "Saw", 0, 2), ("A", "20", "Mill", 2, 5), ("B", "10", "Saw", 2, 4), ("B", "20", "Mill", 5, 9)]


def replan(now, *actuals, shop=None, plan=PLAN, **more):
    result = js.replan(shop := shop or shop_of(), plan, now=now, actuals=actuals, keep_order=True, **more)
    assert js.check(shop, result, now=now) == result.objective
    return result


def times(result):
    return [row[3:5] for row in result.schedule]


@pytest.mark.parametrize(
    ("now", "report", "right"),
    [
        (5, Progress("A", "20", status="not started"), [(0, 2), (5, 8), (2, 4), (8, 12)]),
        (5, Progress("A", "10", status="Not started"), [(5, 7), (7, 10), (7, 9), (10, 14)]),
        (3, Progress("A", "10", remaining=3), [(0, 6), (6, 9), (6, 8), (9, 13)]),
        (3, Progress("A", "10", remaining=timedelta(minutes=90)), [(0, 4.5), (4.5, 7.5), (4.5, 6.5), (7.5, 11.5)]),
        (4, Progress("A", "10", end=4), [(0, 4), (4, 7), (4, 6), (7, 11)]),
        (1, Progress("A", "10", status="done"), [(0, 1), (1, 4), (1, 3), (4, 8)]),
        (2, Progress("A", "10", start=1), [(1, 3), (3, 6), (3, 5), (6, 10)]),
        (3, Progress("A", "10", status="running"), [(0, 3), (3, 6), (3, 5), (6, 10)]),
        (1, Progress("B", "10", start=0), [(2, 4), (4, 7), (0, 2), (7, 11)]),
        (3, {"job": "A", "operation": "20", "remaining": 0}, [(0, 2), (2, 3), (2, 4), (4, 8)]),
    ],
)
def test_a_report_and_what_follows_from_it(now, report, right):
    assert times(replan(now, report)) == right


def test_the_summary_counts_what_was_assumed_and_lists_what_is_done_or_behind():
    result = replan(5, Progress("A", "10", status="done"), Progress("A", "20", status="not started"))
    assert (result.assumed, result.changes["done"], result.changes["behind"]) == (1, ["A / 10"], ["A / 20"])
    assert dict(result.summary())["Assumed"].startswith("1 operation ")
    assert [row.get("status") for row in result.schedule.to_dicts()] == ["done", None, "done", None]


@pytest.mark.parametrize(
    ("reports", "message"),
    [
        ([Progress("A", "30", status="done")], r"actuals\[0\]: job 'A': unknown operation '30'"),
        ([Progress("C", "10", status="done")], "unknown job 'C'"),
        ([Progress("A", "10", end=4)], "actual end, 4, is after now, 3"),
        ([Progress("A", "10", start=3.5)], "actual start, 3.5, is after now"),
        ([Progress("A", "10", start=2, end=1)], "is before its actual start"),
        ([Progress("A", "10", status="donne")], "did you mean 'done'"),
        ([Progress("A", "10", status="not started", start=1)], "the other columns say that it has"),
        ([Progress("A", "10", end=1, remaining=1)], "also work left"),
        ([Progress("A", "10", status="done", remaining=1)], "also has work remaining"),
        ([Progress("A", "10", remaining=-1)], "remaining must be"),
        ([Progress("A", "10", machine="Sow")], "did you mean 'Saw'"),
        ([Progress("A", "10", end="2027-01-04")], "the shop needs a start"),
        ([Progress("A", "10", end=1), Progress("A", "10", end=2)], r"actuals\[1\]: actuals\[0\] says otherwise"),
        ([Progress("A", "10", status="not started"), Progress("A", "20", end=3)], r"by actuals\[0\] has not"),
        ([3], "a list of jaxsched.Progress"),
    ],
)
def test_a_report_that_cannot_be_true_is_refused(reports, message):
    with pytest.raises(js.InputError, match=message):
        replan(3, *reports)


def test_progress_needs_its_moment():
    with pytest.raises(js.InputError, match="say at which moment"):
        replan(None, Progress("A", "10", status="done"))
    with pytest.raises(js.InputError, match="already has the progress up to 3"):
        replan(2, plan=replan(3, Progress("A", "10", remaining=3)))


def test_a_later_step_that_has_started_shows_that_the_earlier_one_is_done():
    with pytest.warns(UserWarning, match="'10' of job 'A': taken as done"):
        assert times(replan(1.5, Progress("A", "20", start=1)))[:2] == [(0, 1), (1, 4)]


def test_work_on_another_machine_frees_the_planned_one_even_if_the_shop_does_not_list_it():
    for shop in (shop_of(saws=("Saw", "Spare")), shop_of(machines=["Saw", "Spare", "Mill"])):
        result = replan(1, Progress("A", "10", machine="Spare"), shop=shop)
        assert [row[2:5] for row in result.schedule][::2] == [("Spare", 0, 2), ("Saw", 1, 3)]


def test_two_steps_under_way_on_one_machine_take_turns_and_tomorrow_too():
    result = replan(3, Progress("A", "10", remaining=2), Progress("B", "10", remaining=1))
    assert times(result)[::2] == [(0, 6), (2, 4)] == times(replan(5, plan=result))[::2]


def test_facts_stand_in_closed_time_and_a_bare_date_is_as_planned_within_its_day():
    week = js.Calendar("Days", [js.Shift(["mon"], "00:00", "12:00")])
    shop = shop_of(
        machines=[js.Machine(name, calendar="Days") for name in ("Saw", "Mill")], calendars=[week], start="2027-01-04"
    )
    sunday = Progress("B", "20", start=datetime(2027, 1, 10, 8), end="2027-01-10T09:00")
    result = replan("2027-01-11", sunday, Progress("A", "20", end=date(2027, 1, 4)), shop=shop)
    assert times(result)[1::2] == [(2, 5), (152, 153)] and js.check(shop, result) == 153


def test_what_is_under_way_keeps_its_people_and_its_load():
    jobs = [js.Job(name, [js.Operation("weld", {name: 2}, needs={"Welder": 1})]) for name in "AB"]
    shop = js.JobShop(jobs, resources=[js.Resource("Welder", 1)])
    plan = [("A", "weld", "A", 0, 2), ("B", "weld", "B", 2, 4)]
    assert times(replan(3, Progress("A", "weld", remaining=3), shop=shop, plan=plan)) == [(0, 6), (6, 8)]
    shop = js.JobShop(
        [js.Job(name, [js.Operation("bake", {"Oven": 2})]) for name in "ABC"], [js.Machine("Oven", batch=2)]
    )
    plan = [(name, "bake", "Oven", start, start + 2) for name, start in zip("ABC", (0, 0, 2), strict=True)]
    assert times(replan(3, Progress("A", "bake", remaining=1), shop=shop, plan=plan)) == [(0, 4), (0, 4), (4, 6)]


def test_a_new_plan_carries_its_progress_through_every_kind_of_file(tmp_path):
    for shop in (shop_of(), shop_of(start="2027-01-04")):
        result = replan(3, Progress("A", "10", remaining=3.25), shop=shop)
        broken = shop.replace(machines=[js.Machine("Saw", breaks=[(5, 7)]), "Mill"])
        for suffix in ("json", "csv", "xlsx"):
            js.write(result, path := tmp_path / f"plan.{suffix}")
            assert js.check(shop, path) == result.objective == js.check(shop, result.schedule.to_dicts())
            assert times(replan(4, shop=shop, plan=path)) == times(result) == times(replan(None, shop=shop, plan=path))
            assert times(replan(4, shop=broken, plan=path))[0] == (0, 8.25)
            assert times(replan(7, shop=shop, plan=path)) == times(result)
    rows = result.schedule.to_dicts()
    with pytest.warns(UserWarning, match="the numbers count"), pytest.raises(js.ScheduleError, match="should end at"):
        js.check(shop, [rows[0] | {"end": 5}, *rows[1:]])


def test_a_step_that_was_moved_past_now_takes_its_followers_along_and_check_sees_it():
    moved = [("A", "10", "Saw", 6, 8), *PLAN[1:]]
    assert times(replan(5, plan=moved)) == [(5, 7), (7, 10), (2, 4), (10, 14)]
    with pytest.raises(js.ScheduleError, match="comes before the end of operation '10' of job 'A'"):
        js.check(shop_of(), moved, now=5)


def test_an_overrun_in_the_plan_is_a_report_and_a_shortened_time_in_the_shop_is_none():
    assert times(replan(3, plan=[("A", "10", "Saw", 0, 6), *PLAN[1:]]))[0] == (0, 6)
    assert times(replan(6, plan=[*PLAN[:3], ("B", "20", "Mill", 5, 11)]))[3] == (5, 11)
    slower = shop_of(machines=[js.Machine("Saw", breaks=[(1, 5)]), "Mill"])
    assert times(replan(1, plan=replan(0, shop=slower)))[0] == (0, 2)
    with pytest.warns(UserWarning, match="if it will end sooner, report what remains"):
        replan(6, plan=[*PLAN[:3], ("B", "20", "Mill", 5, 7)])


def test_a_fixed_start_that_has_passed_is_given_up_with_a_warning():
    shop = shop_of(first={"fixed": js.Fixed("Saw", 0)})
    with pytest.warns(UserWarning, match="has not started at its fixed time"):
        result = js.replan(shop, PLAN, now=1, actuals=[Progress("A", "10", status="not started")], keep_order=True)
    assert times(result)[0] == (1, 3) and js.check(shop, result, now=1) == 10


def test_only_a_changeover_that_the_old_plan_had_can_lie_before_now():
    def booth(*colours):
        jobs = [js.Job(colour, [js.Operation("paint", {"Booth": 2}, family=colour)]) for colour in colours]
        return js.JobShop(jobs, changeovers=[js.Changeover(4)])

    red, blue = ("red", "paint", "Booth", 0, 2), ("blue", "paint", "Booth", 6, 8)
    assert replan(5, shop=booth("red", "blue"), plan=[red, blue]).objective == 8
    assert replan(5, shop=booth("red", "blue"), plan=[red]).objective == 11
    assert replan(5, shop=booth("red", "green"), plan=[red, blue]).objective == 11


def test_what_is_frozen_keeps_its_order_whatever_is_reported():
    result = js.replan(shop_of(), PLAN, now=1, actuals=[Progress("A", "10", remaining=5)], freeze=5, iterations=0)
    assert times(result) == [(0, 6), (6, 9), (6, 8), (9, 13)]


def five_days(seed, **options):
    """Returns how many got a plan. A hard rule may leave none."""
    rng = random.Random(seed)
    content = rules.content(rng.sample([*rules.RULES, *rules.RELEASED, "sums"], 9), seed, sizes=(3, 3, 2, 2))
    content["jobs"] = [job | {"deadline": None} for job in content["jobs"]]
    for each in content["resources"]:
        each |= {"stock": 99} if "stock" in each else {}
    try:
        plan, since = days.first_plan(js.read(content)), 0
    except js.InputError:
        return 0
    for day in range(5):
        now = since + rng.randint(2, 12)
        actuals, machine = days.reports(plan, since, now, rng), rng.choice(content["machines"])
        machine["breaks"] = [*machine.get("breaks", ()), [now + rng.randint(0, 3), now + 5]]
        content["jobs"].append(rng.choice(content["jobs"][2:4]) | {"name": f"New {day}", "release": 0, "due": now + 9})
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "operation")
                new = js.replan(shop := js.read(content), plan, now=now, actuals=actuals, **options)
        except js.NoPlanError as error:
            assert any(word in str(error) for word in ("max_wait", "deadline"))
            return day
        assert js.check(shop, new, now=None if new.schedule.progress else now) == new.objective >= new.lower_bound
        days.judge(shop, plan, new, since, now, actuals)
        plan, since = new, now
    return 5


def test_five_days_in_a_row_under_every_rule():
    assert sum(five_days(seed, keep_order=True) for seed in range(30)) > 90
