import pytest
from matplotlib import pyplot

import jaxsched as js
from jaxsched.plot import canvas
from tests.oracles import DATA


def quick(shop):
    encoded = js.encode(shop)
    schedule = encoded.schedule(encoded.start)
    return js.Result(instance="$x^$", objective=js.check(shop, schedule), schedule=schedule, problem=shop)


@pytest.fixture
def ax():
    yield pyplot.subplots()[1]
    pyplot.close("all")


def texts(artists):
    return [artist.get_text() for artist in artists]


@pytest.mark.parametrize("by", ["machine", "job"])
@pytest.mark.parametrize("kind", js.generate.__all__)
def test_a_gantt_chart_has_a_bar_for_each_operation(kind, by, ax):
    result = quick(getattr(js.generate, kind)())
    assert js.plot.gantt(result, by, ax=ax) is ax
    spans = [(path.vertices[0, 0], path.vertices[2, 0]) for path in ax.collections[0].get_paths()]
    assert spans == [(row.start, row.end) for row in result.schedule]


def test_workers_passes_and_late_jobs_are_shown(ax):
    assert "workers)" in texts(js.plot.gantt(quick(js.generate.worker_shop())).get_yticklabels())[0]
    assert "rework (pass 2 on)" in texts(js.plot.gantt(quick(js.generate.reentrant_shop())).get_legend().get_texts())
    legend = js.plot.gantt(quick(js.read(DATA / "tables/due_dates.csv")), "job").get_legend()
    assert texts(legend.get_texts())[-2:] == ["late job", "due"]


def test_load_and_convergence(ax):
    result = js.solve(js.FlowShop([[1, 3], [1, 0]]))
    assert [bar.get_width() for bar in js.plot.machine_load(result).patches] == [50, 75]
    assert [line.get_ydata()[-1] for line in js.plot.convergence(result, ax=ax).lines] == [4, 4]


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
@pytest.mark.parametrize("by", ["machine", "job"])
def test_names_are_not_mathematics(suffix, by, tmp_path):
    js.plot.save_gantt(quick(js.FlowShop([[1]], jobs=["$a^$"], machines=["$\\b$"])), tmp_path / f"g.{suffix}", by)
    assert (tmp_path / f"g.{suffix}").stat().st_size > 1000


def test_notebook_displays_escape_names():
    result = quick(js.FlowShop([[1]], name="<i>"))
    assert "&lt;i&gt;" in result.problem._repr_html_() and "<table" in result._repr_html_()


def test_a_plants_chart_shows_closed_time_pauses_changeovers_due_dates_and_now():
    from jaxsched.plot.bars import bars_of

    jobs = [js.Job(name, [js.Operation("cut", {"Saw": 3}, family=name)], due=5) for name in "AB"]
    shop = js.JobShop(
        jobs,
        [js.Machine("Saw", breaks=[(1, 2), (5, 6)])],
        start="2027-01-04",
        changeovers=[js.Changeover(2)],
        objective="weighted_tardiness",
    )
    result = js.replan(shop, [("A", "cut", "Saw", 0, 4), ("B", "cut", "Saw", 7, 10)], now=3, keep_order=True)
    bars = bars_of(result)
    spans = (bars.closed, bars.pauses, bars.spells[0], bars.stretches())
    found = [list(zip(each.starts, each.ends, strict=True)) for each in spans]
    assert found == [[(1, 2), (5, 6)], [(1, 2)], [(4, 5), (6, 7)], [(0, 1), (2, 4), (7, 10)]]
    ax = js.plot.gantt(result)
    shown = {text.get_text() for text in (*ax.get_legend().get_texts(), *ax.get_xticklabels())}
    assert shown >= {"late job", "changeover", "paused", "closed", "due", "now", "Mon\n4 Jan", "06:00"}
    assert js.plot.machine_load(result).patches[0].get_width() == 100
    assert ax.get_title("left") == "unnamed: 1 of 2 orders is late, by 5 h"


def test_a_long_title_stays_on_the_chart():
    shop = js.FlowShop([[1, 2]], name="Wide words " * 40)
    model = js.encode(shop)
    result = js.Result(instance=shop.name, algorithm="W " * 30, objective=3, schedule=model.schedule(model.start))
    figure = (ax := js.plot.gantt(result, ax=canvas.offscreen())).figure
    figure.draw_without_rendering()
    assert ax._left_title.get_window_extent().x1 <= figure.bbox.x1 and "objective 3" in ax.get_title("left")
