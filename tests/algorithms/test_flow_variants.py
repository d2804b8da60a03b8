"""Flow shops with setups, no waiting, blocking and sums: optima, bounds, files and messages."""

import itertools

import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.plot.bars import bars_of
from tests import oracles, shops


@pytest.mark.thorough(but=["('', ", "('no_wait', False, 'makespan'", "('blocking', True, 'makespan'"])
@pytest.mark.parametrize("variant", shops.FLOW_VARIANTS, ids=str)
def test_auto_finds_the_optimum_and_no_bound_is_above_it(variant):
    for seed in range(12):
        shop = shops.flow_variant(seed, *variant)
        best, result = oracles.optimum(shop), js.solve(shop, iterations=12)
        assert result.objective == pytest.approx(best) and not result.warnings
        assert js.encode(shop).lower_bound <= best + 1e-9


@pytest.mark.thorough(but=["no_wait", "blocking"])
@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({"no_wait": True}, 0.9),
        ({"blocking": True}, 0.85),
        ({"setups": 99}, 0.75),
        ({"objective": "weighted_completion"}, 0.8),
        ({"objective": "weighted_tardiness"}, 0.3),
    ],
    ids=str,
)
def test_each_bound_says_something(options, least):
    shop = js.generate.flow_shop(20, 3, **options)
    bound = js.encode(shop).lower_bound
    assert least <= bound / js.solve(shop, iterations=12).objective <= 1
    assert bound > js.encode(js.FlowShop(shop.times)).lower_bound or shop.objective == "weighted_tardiness"


@pytest.mark.thorough(but=["('blocking', True, 'makespan')"])
@pytest.mark.parametrize("variant", [("blocking", True, "makespan"), ("no_wait", False, "weighted_tardiness")], ids=str)
def test_the_other_algorithms_take_them(variant):
    shop = shops.flow_variant(1, *variant, size=(5, 3))
    order = []
    for job in np.argsort(-shop.times.sum(1), kind="stable"):
        tried = [[*order[:place], job, *order[place:]] for place in range(len(order) + 1)]
        order = min(tried, key=lambda each: round(oracles.flow_cost(shop, each), 9))
    assert js.solve(shop, "neh").objective == pytest.approx(oracles.flow_cost(shop, order))
    for name in ("ibof", "sa", "ga"):
        assert js.solve(shop, name, iterations=2000 if name == "sa" else 60).objective == pytest.approx(
            oracles.optimum(shop)
        )


def test_a_huge_setup_forbids_a_change_and_hides_no_other():
    setups = js.generate.flow_shop(6, 3, setups=20).setups.copy()
    setups[:, 0, 1:4] = 10**13
    shop = js.generate.flow_shop(6, 3).replace(setups=setups)
    assert js.solve(shop, iterations=12).objective == oracles.optimum(shop)


@pytest.mark.thorough
def test_the_beam_alone_comes_near_the_best_known_flow_time():
    assert js.solve(js.read("ta031", objective="weighted_completion"), iterations=40).objective <= 64802 * 1.01


LINE = js.FlowShop([[2, 5], [1, 1], [3, 1]], jobs=["A", "B", "C"], machines=["Saw", "Press"])


def rows(*starts):
    cells = zip(itertools.product(range(3), range(2)), starts, strict=True)
    return [
        (LINE.jobs[j], f"{LINE.jobs[j]}.{k + 1}", LINE.machines[k], at, at + LINE.times[j, k]) for (j, k), at in cells
    ]


@pytest.mark.parametrize(
    ("options", "valid", "message"),
    [
        ({"no_wait": True}, (0, 2, 6, 7, 7, 10), "no job may wait, but there is a wait between operation 'B.1'"),
        ({"blocking": True}, (0, 2, 2, 7, 7, 10), "on machine 'Saw', operation 'C.1' .* job 'B' blocks it until 7"),
        ({"setups": np.full((2, 3, 3), 0.5)}, (0, 2, 2.5, 7.5, 4, 9), "job 'A' ends at 2, and the setup takes 0.5"),
    ],
)
def test_the_checker_names_the_broken_rule(options, valid, message):
    plain = rows(0, 2, 2, 7, 3, 8)
    assert js.check(LINE, plain) == 9 and js.check(LINE.replace(**options), rows(*valid)) == valid[-1] + 1
    with pytest.raises(js.ScheduleError, match=message):
        js.check(LINE.replace(**options), plain)


def test_jobs_of_no_length_at_one_instant_are_checked_in_the_order_that_fits():
    shop = js.FlowShop([[0], [0], [0]], setups=[[[0, 9, 9], [0, 0, 9], [9, 0, 0]]])
    assert js.solve(shop, iterations=12).objective == 0


def test_charts_show_setups_and_blocked_time(tmp_path):
    shop = LINE.replace(blocking=True, setups=np.full((2, 3, 3), 1))
    schedule = js.Schedule.from_rows(rows(0, 2, 3, 8, 9, 12))
    spells = {each.label: each for each in bars_of(schedule, problem=shop).spells}
    assert (spells["blocked"].starts.tolist(), spells["blocked"].ends.tolist()) == ([4], [8])
    assert sorted(spells["setup"].ends) == [3, 8, 9, 12] and (spells["setup"].ends - spells["setup"].starts == 1).all()
    assert {"setup", "blocked"} <= {
        text.get_text() for text in js.plot.gantt(schedule, problem=shop).get_legend().texts
    }
    js.plot.save_gantt(schedule, tmp_path / "chart.html", problem=shop)
    assert '"blocked":[[' in (tmp_path / "chart.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"no_wait": True, "blocking": True}, "no_wait cannot be combined with blocking"),
        ({"no_idle": True, "setups": np.zeros((2, 3, 3))}, "no_idle cannot be combined with setups"),
        (
            {"setups": np.zeros((3, 3, 3))},
            "setups must be a list with a matrix for each machine, which makes 2, but has 3",
        ),
        ({"setups": [[[0] * 3] * 3, [[0] * 3, [0] * 2, [0] * 3]]}, r"setups\[1\]\[1\] must be a list with a time"),
        ({"setups": [[[0] * 3] * 3, [[0, "x", 0]] * 3]}, r"setups\[1\]\[0\]\[1\] must be a number"),
        ({"weight": [1, -2, 1]}, r"weight\[1\] must be a finite number, zero or more"),
        ({"due": [1, 2]}, "due must be a list with a number for each job"),
        ({"objective": "weighted_tardiness"}, "needs due dates"),
        ({"objective": "production_cost"}, "unknown objective of a flow shop"),
    ],
)
def test_bad_input_names_its_place(options, message):
    with pytest.raises(js.InputError, match=message):
        js.read(LINE.to_dict() | options)


def test_a_variant_survives_its_file(tmp_path):
    shop = shops.flow_variant(3, "blocking", True, "weighted_tardiness", size=(9, 2))
    js.write(shop, tmp_path / "shop.json")
    assert js.read(tmp_path / "shop.json") == shop != shop.replace(blocking=False)


@pytest.mark.filterwarnings("ignore:.*may matter")
def test_a_time_matrix_gives_due_dates_and_weights_and_keeps_its_fingerprint(tmp_path):
    def read(text, **options):
        (tmp_path / "a.csv").write_text(text)
        return js.read(tmp_path / "a.csv", **options)

    text = "job,Saw (min),Due (h),Weight\nA,30,1.5,2\nB,45,,\n"
    shop = read(text, objective="weighted_tardiness")
    assert (shop.due.tolist(), shop.weight.tolist()) == ([90, np.inf], [2, 1])
    dated = text.replace("1.5", "2027-01-05")
    assert read(text).fingerprint == read(dated).fingerprint == read("job,Saw\nA,30\nB,45\n").fingerprint
    with pytest.raises(js.InputError, match=r"row 2, column C .* calendar date"):
        read(dated, objective="weighted_tardiness")
    assert read(text.replace("Weight", "Weight (kg)"), objective="weighted_completion").weight is None


def test_benchmark_files_with_due_dates_or_setups_need_no_flag(tmp_path):
    times, path = "1\t2\t\n3\t4\t\n", tmp_path / "shop.txt"
    path.write_text("2\n2\n9\t5\t\n" + times)
    assert js.read(path) == js.FlowShop([[1, 2], [3, 4]], due=[9, 5], objective="weighted_tardiness")
    path.write_text("2\n2\n" + times + "0 5\n6 0\n0 7\n8 0\n")
    assert js.read(path).setups.tolist() == [[[0, 5], [6, 0]], [[0, 7], [8, 0]]]
    for rest, message in (("0 5\n6 0\n0 7\n", "line 7: the data end after 3 of 4"), ("", "line 4: the data end here")):
        path.write_text("2\n2\n" + times + rest)
        with pytest.raises(js.InputError, match=message):
            js.read(path)


def test_the_commands_and_the_report_know_each_variant(command, tmp_path):
    assert command("generate", "flow_shop", "--jobs", 6, "--setups", 9, "--blocking", "-o", "shop.json")[0] == 0
    assert "blocking flow shop with setups" in command("solve", "shop.json", "--iterations", 3)[1]
    assert "no_wait cannot be combined with blocking" in command("solve", "shop.json", "--no-wait")[2]
    for flags in (["--no-wait"], ["--blocking"], ["--blocking", "--objective", "weighted_completion"]):
        assert command("sweep", "ta001", "-a", "neh", "-o", "out", *flags)[0] == 0
    assert "Instances: 3, of which 2 are measured against a best-known" in command("report", "out")[1]
    runs = pd.read_csv(tmp_path / "out/summary.csv")
    (no_wait,) = runs[runs.no_wait].itertuples()
    gaps = pd.read_csv(tmp_path / "out/report/gaps.csv").set_index("size")["mean gap %"]
    assert gaps["20x5 no-wait"] == pytest.approx(100 * (no_wait.objective / 1486 - 1))
    assert command("check", "ta001", f"out/{no_wait.file}")[1] == f"Valid: makespan {no_wait.objective}\n"
    assert "--no-wait" in js.read_result(f"out/{no_wait.file}").command
