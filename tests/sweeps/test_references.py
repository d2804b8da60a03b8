"""What the report measures runs against, and what it says of a comparison."""

import pandas as pd
import pytest

import jaxsched as js


def gaps(folder, known=None):
    if known:
        (folder / "known.csv").write_text(known)
    js.report(folder, known and folder / "known.csv")
    return pd.read_csv(folder / "report/gaps.csv").set_index("size")["mean gap %"].drop("all").to_dict()


def test_a_published_value_goes_by_content_and_not_by_name(tmp_path):
    js.sweep([js.FlowShop([[300, 290]], name="car1"), js.read("ta001").replace(name="mine")], tmp_path, "neh")
    assert gaps(tmp_path) == {"1x2": 0, "20x5": pytest.approx(100 * 8 / 1278)}


def test_a_given_value_applies_to_one_variant(tmp_path):
    js.sweep("ta001", tmp_path, "neh", no_idle=True)
    (idle,) = pd.read_csv(tmp_path / "summary.csv").objective
    against_1400 = pytest.approx(100 * (idle / 1400 - 1))
    assert gaps(tmp_path, "instance,best_known\nta001,1400") == {"20x5 no-idle": against_1400}
    js.sweep("ta001", tmp_path, "neh")
    assert gaps(tmp_path, "instance,best_known\nta001,1400") == {"20x5": pytest.approx(-114 / 14), "20x5 no-idle": 0}
    both = "instance,variant,best_known\nta001,no_idle,1400\nta001,,1286"
    assert gaps(tmp_path, both) == {"20x5": 0, "20x5 no-idle": against_1400}
    with pytest.raises(js.InputError, match=r"row 3.*two values"):
        gaps(tmp_path, "instance,best_known\nta001,1400\nta001,1286")


def test_a_reference_of_zero_is_kept_out_of_the_percentages(tmp_path):
    easy = js.generate.job_shop(6, 6, objective="weighted_tardiness", flexibility=3)
    js.sweep([easy], tmp_path, ["auto", "hga-vns"], iterations=0)
    text = js.report(tmp_path)
    zeros = pd.read_csv(tmp_path / "report/zeros.csv")
    assert zeros["runs that reached 0"].tolist() == [1, 0] and "## Gaps" not in text


@pytest.mark.thorough
def test_different_budgets_are_pointed_out(tmp_path):
    js.sweep("ta001", tmp_path, ["neh", "ibof"])
    text = js.report(tmp_path)
    assert "had different budgets" in text and "| 60 iterations |" in text and "| differ |" in text


def test_a_row_with_no_variant_leaves_a_variants_shipped_value_and_the_report_says_so(tmp_path):
    js.sweep("ta001", tmp_path, "neh", no_wait=True)
    shipped = gaps(tmp_path)
    assert shipped["20x5 no-wait"] > 0 and gaps(tmp_path, "instance,best_known\nta001,1500") == shipped
    assert "the shipped one stands for ta001 (no-wait)" in (tmp_path / "report/report.md").read_text()
    assert gaps(tmp_path, "instance,variant,best_known\nta001,no_wait,1500") != shipped
    assert "shipped" not in (tmp_path / "report/report.md").read_text()
