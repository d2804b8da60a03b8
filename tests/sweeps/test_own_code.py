"""A result must come from the user's code as it is now, and from no other."""

import dataclasses
import subprocess
import sys
import types
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.algorithms import Algorithm, Best
from jaxsched.engine import versions
from jaxsched.identity import digest_of
from tests.own_models import OneMachine, one_machine

FLOW = js.generate.flow_shop(20, 10)
FACTOR = 1
hidden = types.ModuleType("numpy.hidden")  # which passes for a library's, so that only tracing can see into it
hidden.factor = 1


class Config:
    factor = 1


def body(end, time):
    return (end + FACTOR * time,) * 2


@jax.jit
def jitted(times):
    return FACTOR * times.cumsum()


class Through(OneMachine):
    def cost(self, order):
        return self.ends(self.times[order]).sum()


def through(ends):
    model = one_machine(Through)
    model.ends = ends
    return model


def scaled(factor):
    return lambda times: factor * times.cumsum()


WRAPPERS = {
    "vmap": lambda factor: jax.vmap(lambda time: factor * time),
    "checkpoint": lambda factor: jax.checkpoint(scaled(factor)),
    "a library's function": lambda factor: jax.checkpoint(jnp.cumsum if factor == 1 else jnp.cumprod),
    "a library's partial": lambda factor: jax.vmap(jax.tree_util.Partial(jnp.multiply, factor)),
    "callback": lambda factor: lambda times: jax.pure_callback(scaled(factor), times, times, vmap_method="sequential"),
}


@pytest.mark.parametrize("wrapped", WRAPPERS.values(), ids=WRAPPERS)
@pytest.mark.thorough(but=["checkpoint"])
def test_models_that_differ_inside_a_wrapper_share_nothing(wrapped):
    models = [through(wrapped(factor)) for factor in (1, 3)]
    for model in models:
        model.times = np.float32(model.times)
    assert models[0].fingerprint != models[1].fingerprint
    for model, result in zip(models, js.solve_many(models, "sa", iterations=2), strict=True):
        assert result.objective == pytest.approx(float(model.cost(result.genome)))


EDITS = {
    "class": (lambda times: Config.factor * times.cumsum(), Config, "factor"),
    "scan body": (lambda times: jax.lax.scan(body, times[0] * 0, times)[1], sys.modules[__name__], "FACTOR"),
    "jit": (jitted, sys.modules[__name__], "FACTOR"),
    "unseen": (lambda times: hidden.factor * times.cumsum(), hidden, "factor"),
}


@pytest.mark.thorough(but=["scan"])
@pytest.mark.parametrize(("ends", "owner", "name"), EDITS.values(), ids=EDITS)
def test_a_changed_value_makes_new_runs_with_the_new_answer(ends, owner, name, monkeypatch, tmp_path):
    def sweep():
        return js.sweep(through(ends), tmp_path, "sa", iterations=2, compact=owner is Config).ran

    assert (sweep(), sweep()) == (1, 0)
    monkeypatch.setattr(owner, name, 3)
    assert (sweep(), sweep()) == (1, 0)
    old, new = sorted(result.objective for result in js.read_sweep(tmp_path))
    assert new > 2 * old and "Instances: 2," in js.report(tmp_path)
    monkeypatch.undo()
    assert sweep() == 0


@pytest.mark.thorough
def test_an_own_objective_is_checked_with_its_globals_as_they_are_now(monkeypatch):
    own = js.OwnObjective(FLOW, lambda timing: jax.lax.scan(body, 0.0, timing.job_ends)[0])
    result = js.solve(own, "sa", iterations=0)
    assert js.check(own, result) == result.objective
    monkeypatch.setattr(sys.modules[__name__], "FACTOR", 2)
    assert js.check(own, result) == js.solve(own, "sa", iterations=0).objective == 2 * result.objective


def test_a_digest_sees_into_a_users_other_modules_and_slots(monkeypatch):
    helpers = types.ModuleType("helpers")
    monkeypatch.setitem(sys.modules, "helpers", helpers)
    exec("WEIGHT = 1\ndef weigh(x): return WEIGHT * x if x else weigh(1)", vars(helpers))
    users = [
        eval(f"lambda: {text}", {"helpers": helpers, "weigh": helpers.weigh}) for text in ("helpers.WEIGHT", "weigh")
    ]
    before = list(map(digest_of, users))
    assert before == list(map(digest_of, users))
    helpers.WEIGHT = 2
    assert not set(before) & set(map(digest_of, users))
    slotted = type("Slotted", (), {"__slots__": ("weight",), "__init__": lambda self, w: setattr(self, "weight", w)})
    assert digest_of(slotted(1)) == digest_of(slotted(1)) != digest_of(slotted(2))


class State(NamedTuple):
    best: Best


def algorithm(step, **fields):
    @dataclasses.dataclass(frozen=True)
    class Mine(Algorithm):
        rate: float = 0.5
        change: object = None

        def init(self, shop, start, key):
            return State(Best.of(start.genome, self.model.cost(start.genome)))

        def step(self, shop, state, key, clock):
            order = (self.change or step)(state.best.genome)
            return State(Best.of(order, self.model.cost(order)))

    return Mine(**fields)


@pytest.mark.parametrize("compact", [False, True])
def test_an_edited_step_runs_beside_the_old_one(compact, tmp_path):
    def sweep(step):
        return js.sweep(FLOW, tmp_path, algorithm(step), seeds=2, iterations=1, compact=compact).ran

    assert [sweep(lambda order: order), sweep(lambda order: order[::-1]), sweep(lambda same: same)] == [2, 2, 0]
    assert len({result.objective for result in js.read_sweep(tmp_path)}) == 2
    js.report(tmp_path)
    labels = set(pd.read_csv(tmp_path / "report/gaps.csv").algorithm)
    assert len(labels) == 2 and all(label.startswith("Mine (code=") for label in labels)


def test_after_an_upgrade_only_edited_source_runs_again(tmp_path, monkeypatch):
    def sweep(step):
        return js.sweep(FLOW, tmp_path, algorithm(step), iterations=1).ran

    def rolled(order):
        return jnp.roll(order, hidden.factor)

    assert sweep(rolled) == 1
    monkeypatch.setattr(hidden, "factor", 2)
    assert sweep(rolled) == 1 and js.report(tmp_path).count("| all | Mine (code=") == 2
    monkeypatch.setattr(hidden, "factor", 3)  # as a library's code changes
    monkeypatch.setattr(versions, "_source", lambda: "later")
    assert (sweep(rolled), sweep(lambda order: order)) == (0, 1)


def test_fields_that_cannot_be_told_apart_share_no_program():
    pair = [types.ModuleType("numpy.twin") for _ in range(2)]
    pair[0].shift, pair[1].shift = 0, 1
    changes = [lambda order, module=module: jnp.roll(order, module.shift) for module in pair]
    assert digest_of(changes[0]) == digest_of(changes[1])
    first = algorithm(None, change=changes[0])
    results = js.solve_many(FLOW, [first, dataclasses.replace(first, change=changes[1])], iterations=1)
    assert results[0].schedule != results[1].schedule


def test_code_that_cannot_be_traced_fails_its_runs_and_no_others(tmp_path):
    outcome = js.sweep(FLOW, tmp_path, [algorithm(lambda order: order.nothing), "sa"], seeds=2, iterations=1)
    assert outcome.ran == 2 and len(outcome.failures) == 2 and "Mine-seed1: AttributeError" in outcome.failures[1]


@pytest.mark.parametrize("compact", [False, True])
def test_numpy_numbers_as_parameters_are_the_same_runs_as_pythons(compact, tmp_path):
    def sweep(rates):
        mine = algorithm(lambda order: order)
        return js.sweep(FLOW, tmp_path, mine, iterations=np.int64(1), parameters={"rate": rates}, compact=compact)

    assert sweep(np.linspace(0.25, 0.5, 2)).ran == 2
    assert sweep([0.25, 0.5]).skipped == 2 and sweep(np.array(0.5)).skipped == 1
    assert sorted(result.parameters["rate"] for result in js.read_sweep(tmp_path)) == [0.25, 0.5]
    assert sweep([np.int64(3), np.float32(2), np.bool_(True)]).ran == 3


ZOO = """
import enum, functools, logging, re, typing, dataclasses, jax, jax.numpy as jnp, numpy as np, pandas as pd
from jaxsched.identity import digest_of

class Mode(enum.Enum):
    FAST = 1
class Pair(typing.NamedTuple):
    first: int = 1
@dataclasses.dataclass(slots=True)
class Settings:
    mode: Mode = Mode.FAST
    names: set = dataclasses.field(default_factory=lambda: {"a", "b", "c"})
    def again(self): return Settings()
@functools.cache
def cached(x): return cached(x - 1)
things = [Mode.FAST, Pair(), Settings(), cached, jax.random.key(1), np.random.default_rng(0), re.compile("a"),
    pd.DataFrame({"a": [1], "b": ["x"]}), jax.jit(jax.grad(jnp.sum)), jax.vmap(jnp.sum), jax.vmap(jnp.sum, in_axes=1)]
print(*(digest_of(lambda thing=thing: thing) for thing in things))
"""


@pytest.mark.thorough
def test_whatever_a_users_code_holds_has_one_digest_in_every_process():
    first, second = (subprocess.check_output([sys.executable, "-c", ZOO]).split() for _ in range(2))
    assert first == second and len(set(first)) == 11
