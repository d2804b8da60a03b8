import itertools
import math
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched import built_in
from tests import oracles
from tests.own_models import EXAMPLE, OneMachine, distributed, one_machine


def test_the_example_is_short_and_finds_the_brute_force_optimum():
    assert len(EXAMPLE.read_text().splitlines()) <= 60
    model = distributed(5, 3)
    splits = ((order[:cut], order[cut:]) for order in itertools.permutations(range(5)) for cut in range(1, 5))
    best = min(max(oracles.flow_makespan(model.times, part) for part in split) for split in splits)
    result = js.solve(model, iterations=100)
    assert result.objective == best == max(row.end for row in result.schedule)
    assert len(js.plot.gantt(result).get_yticks()) == 6


@pytest.mark.parametrize("algorithm", ["auto", "sa", "ga"])
def test_the_least_model_is_solved_even_with_negative_costs(algorithm):
    model = one_machine(offset=-5000.0)
    result = js.solve(model, algorithm, iterations=300)
    assert result.objective == model.optimum() == result.history[-1].objective < result.history[0].objective < 0
    assert (result.stop_reason, result.lower_bound, result.gap) == ("iterations", -math.inf, math.inf)
    assert (np.diff(model.times[result.genome]) >= 0).all()


def test_a_result_without_rows_or_checker_says_so_and_survives_its_file(tmp_path):
    model = one_machine()
    result = js.solve(model, "sa", iterations=300)
    js.write(result, tmp_path / "r.json")
    stored = js.read_result(tmp_path / "r.json")
    assert stored == result and not stored.checked and "Not checked" in str(stored)
    assert js.solve(model, "sa", iterations=0, initial=stored).objective == result.objective
    assert js.plot.convergence(stored).get_ylabel() == "cost"
    for attempt in (lambda: js.plot.gantt(result), lambda: js.write(result, tmp_path / "r.csv")):
        with pytest.raises(js.InputError, match="method `rows`"):
            attempt()


class Complete(OneMachine):
    @property
    def lower_bound(self):
        return self.optimum()

    def start(self):
        return np.argsort(-self.times)

    def move(self, order, key):
        place = jax.random.randint(key, (), 0, len(order) - 1)
        return js.kernels.swap(order, place, place + 1)

    def rows(self, order):
        ends = np.cumsum(self.times[order])
        return [(f"J{job}", "work", "M", end - self.times[job], end) for job, end in zip(order, ends, strict=True)]

    def check(self, schedule):
        if any(first.end > second.start for first, second in itertools.pairwise(schedule)):
            raise js.ScheduleError("two jobs overlap")
        return schedule.ends.sum()


def test_the_optional_parts_are_used():
    model = one_machine(Complete)
    result = js.solve(model, iterations=5000)
    assert (result.stop_reason, result.gap, result.checked) == ("lower_bound", 0, True)
    assert result.history[0].objective == np.cumsum(np.sort(model.times)[::-1]).sum()
    assert js.check(model, result) == result.objective
    with pytest.raises(js.ScheduleError, match="overlap"):
        js.check(model, list(result.schedule)[::-1])


def variant(**methods):
    return one_machine(type("Variant", (OneMachine,), methods))


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"cost": lambda self, order: self.times[order]}, r"one number, not an array of the shape \(9,\)"),
        ({"cost": lambda self, order: None}, "one number, not None"),
        ({"cost": lambda self, order: order[0] > 3}, "a real number, not a bool"),
        ({"cost": lambda self, order: jnp.sqrt(4.5 - order[0])}, r"the cost is NaN for the genome \[[5-8],"),
        ({"cost": lambda self, order: order[0] + jnp.inf}, "every genome that was tried is infinite"),
        ({"cost": lambda self, order: 1 if order[0] else 2}, "`cost` runs on the device"),
        ({"cost": js.Model.cost}, "needs a method `cost`"),
        ({"genes": lambda self: 9}, "`genes` must return a Permutation"),
        ({"genes": lambda self: js.Assignment(9, 0)}, "choices must be a whole number from 1"),
        ({"start": [0] * 9}, "start is not a permutation of 0 to 8"),
        ({"start": [0, 1]}, r"start must have the form int\[9\], not int\[2\]"),
        ({"move": lambda self, order, key: order[1:]}, "what `move` returns must have the form"),
        ({"move": lambda self, order, key: order * 0 + self.times.argmin()}, "that its moves made is not a perm"),
        ({"lower_bound": "low"}, "lower_bound must be a number"),
    ],
)
def test_a_slip_in_a_model_gets_a_clear_error(methods, message):
    with pytest.raises(js.InputError, match=f"^the model Variant: .*{message}"):
        js.solve(variant(**methods), iterations=20)


def test_a_bound_above_a_result_is_dropped_and_proves_nothing():
    with pytest.warns(UserWarning, match="lower bound 99999 is above"):
        result = js.solve(variant(lower_bound=99999), iterations=300)
    assert result.gap == math.inf and result.stop_reason != "lower_bound"


def test_a_cost_that_sorts_or_scatters_runs_too():
    def cost(self, order):
        return jnp.zeros(3).at[order % 3].add(self.times).max() + jnp.abs(jnp.argsort(order) - order).sum()

    model = variant(cost=cost)
    assert not js.encode(model).native
    result = js.solve(model, "sa", iterations=30)
    assert result.objective == model.cost(result.genome)


def test_code_for_32_bits_takes_numpys_64_bit_arrays():
    def cost(self, order):
        return jax.lax.scan(lambda end, time: (end + time,) * 2, jnp.int32(0), self.times[order])[1].sum()

    model = variant(cost=cost)
    assert js.solve(model, iterations=50).objective == model.optimum()


def test_a_papers_algorithm_refuses_a_model_of_ones_own():
    with pytest.raises(js.InputError, match=r"those that do: auto, sa, ga, gsaa, ga-vns$"):
        js.solve(one_machine(), "ibof")


@pytest.mark.thorough
def test_instances_share_a_compilation_and_a_sweep_resumes_and_reports(tmp_path, compilations):
    models = [distributed(seed=seed) for seed in range(3)]
    assert js.sweep(models, tmp_path, "sa", seeds=2, iterations=20).ran == 6
    assert len(compilations) == 1
    again = js.sweep([distributed(seed=seed) for seed in range(4)], tmp_path, "sa", seeds=2, iterations=20)
    assert (again.ran, again.skipped) == (2, 6)
    assert "Runs: 8." in js.report(tmp_path)
    stored = js.read_result(min(tmp_path.glob("runs/*")))
    assert stored.schedule == js.solve_many(models, "sa", iterations=20)[0].schedule


def test_a_fingerprint_follows_the_data_and_the_code_but_not_the_name():
    def scaled(factor, name=""):
        model = variant(cost=lambda self, order: factor * order[0])
        model.name = name
        return model.fingerprint

    assert scaled(2) == scaled(2, "other") != scaled(3)
    assert one_machine().fingerprint == one_machine().fingerprint != one_machine(seed=1).fingerprint


@pytest.mark.ray
@pytest.mark.thorough
def test_a_model_in_a_script_runs_on_ray_and_resumes_in_another_process(tmp_path):
    script = EXAMPLE.read_text().partition("if __name__")[0] + (
        "import sys\n"
        "model = DistributedFlowShop(np.random.default_rng(0).integers(1, 100, (12, 4)), 2)\n"
        "own = js.OwnObjective(js.read('ta001'), lambda timing: timing.job_ends.sum())\n"
        "print(js.sweep([model, own], 'out', 'sa', seeds=2, iterations=20, ray=sys.argv[1] or None))\n"
        "print(model.fingerprint)\n"
    )
    (tmp_path / "script.py").write_text(script)
    first, second = (
        subprocess.run([sys.executable, "script.py", ray], cwd=tmp_path, capture_output=True, text=True, timeout=200)
        for ray in ("local", "")
    )
    assert "ran=4, skipped=0" in first.stdout, first.stdout + first.stderr
    assert "ran=0, skipped=4" in second.stdout
    stored = js.read_result(min(tmp_path.glob("out/runs/unnamed*")))
    assert stored.fingerprint in second.stdout
    assert stored.schedule == js.solve(distributed(), "sa", iterations=20).schedule


def test_every_built_in_shop_has_one_model_of_the_open_protocol():
    for kind in built_in.SHOPS:
        assert isinstance(js.encode(getattr(js.generate, kind)()), js.Model)
