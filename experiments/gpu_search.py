"""`auto`'s wide searches, run on the CPU for as many steps as the cost model gives an A100 in one second."""

from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import jaxsched as js
from experiments.common import DRIVER, Context, table
from experiments.gpu import on_a100
from jaxsched.algorithms import Auto
from jaxsched.engine import backends, sizing
from jaxsched.engine.backends import Backend
from jaxsched.engine.budget import Budget
from jaxsched.engine.cost_model import cost_of
from jaxsched.engine.runs import Prepared, Runs
from jaxsched.kernels.forms import Form
from jaxsched.models.conditioning import Conditioning


def _row(context: Context, card: Backend, problem: Any) -> list[Any]:
    run = Runs(Prepared(problem, Conditioning.FULL), Auto(), np.arange(1), Budget(1.0), form=Form.WIDE)
    islands = sizing.gpu_islands(run, card)
    cost = cost_of(sizing.programs_at(run, card, islands).chunk.as_text())
    steps = max(1, int(context.pick(1, 0.02) / cost.seconds))
    with mock.patch.object(backends, "find_gpu", lambda: Backend(backends.find_cpu().devices[:1], Form.WIDE)):
        wide = js.solve(problem, iterations=steps, islands=islands, device="gpu", progress=False)
    ours = [js.solve(problem, time_limit=limit, device="cpu", progress=False) for limit in (context.pick(10, 1), 1)]
    counts = [islands, f"{cost.kernels:,}", f"{1000 * cost.seconds:.1f}", steps]
    return [problem.name, type(run.search).__name__, *counts, wide.objective, *(each.objective for each in ours)]


def _second(context: Context, card: Backend, names: tuple[str, ...]) -> str:
    modules = [*DRIVER, "jaxsched.algorithms.auto", __name__]
    rows = (context.row(each.name, modules, partial(_row, context, card, each)) for each in context.problems(names))
    header = ["Shop", "Search", "Islands", "Kernels a step", "Modelled ms", "Steps", "Result", "Two cores, 10 s", "1 s"]
    return table(header, filter(None, rows))


gpu_second_1, gpu_second_2 = (
    on_a100(partial(_second, names=names)) for names in (("ta051", "ta081", "ta101"), ("ta41", "mk10", "plant_40"))
)
