"""The benchmark can be stopped, and measures only what is missing or stale."""

import pytest

from experiments import __main__ as command
from experiments import ledger
from experiments.common import Context


@pytest.fixture
def measure(tmp_path, monkeypatch):
    """Runs a section of three rows, and returns those that it had to measure."""
    monkeypatch.setattr(ledger, "ROOT", tmp_path)
    (tmp_path / "search.py").write_text("from kernel import step")
    for name in ("kernel", "chart"):
        (tmp_path / f"{name}.py").write_text("step = 1")

    def run(mode="missing", stop_at=None):
        ledger._parsed.cache_clear()
        context, measured = Context(False, None, tmp_path, ledger.Ledger(tmp_path / "rows", mode), "section"), []

        def row(case):
            if case == stop_at:
                raise KeyboardInterrupt
            measured.append(case)
            return [case]

        rows = [context.row(case, ["search"], lambda case=case: row(case)) for case in "abc"]
        assert rows == [["a"], ["b"], ["c"]]
        return "".join(measured) if mode != "show" else context.ledger.notes

    return run


def test_a_stopped_benchmark_goes_on(measure):
    with pytest.raises(KeyboardInterrupt):
        measure(stop_at="b")
    assert (measure(), measure(), measure("again")) == ("bc", "", "abc")


def test_only_code_that_a_row_rests_on_or_another_machine_makes_it_stale(measure, tmp_path, monkeypatch):
    measure()
    (tmp_path / "chart.py").write_text("step = 2")
    (tmp_path / "kernel.py").write_text('"""Reworded."""\nstep = 1  # as before')
    assert measure() == ""
    (tmp_path / "kernel.py").write_text("step = 2")
    assert (measure("show")[0], measure()) == ("section a: stale, by kernel", "abc")
    monkeypatch.setattr(ledger, "machine", lambda: {"cores": 64})
    assert measure() == "abc"


def test_a_family_stands_for_its_parts():
    assert (command.sections_of("flow"), command.sections_of("job")) == (["flow_1", "flow_2"], ["job"])
