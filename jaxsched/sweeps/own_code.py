"""Telling whether a stored run was made by the user's code as it is now.

The traced program says that best, but it changes with every upgrade of JAX or jaxsched. So it decides between runs of
one version, and a digest of the source decides across versions. A model's source is in its fingerprint.
"""

from collections.abc import Hashable, Sequence

import jax
import numpy as np

from jaxsched.algorithms.protocol import Algorithm, Clock, is_built_in, on_model
from jaxsched.engine.backends import on_host
from jaxsched.engine.compiler import signature
from jaxsched.engine.programs import Lane, start_lane
from jaxsched.engine.runs import Prepared, Runs
from jaxsched.engine.versions import versions
from jaxsched.identity import digest_of, written_in
from jaxsched.models.front import FrontModel
from jaxsched.models.guarded import GuardedModel
from jaxsched.models.traces import trace_of, traced
from jaxsched.models.trade_off import TradeOff
from jaxsched.problems.base import Shop
from jaxsched.sweeps.planning import Order
from jaxsched.sweeps.stores.records import Code


class Digests:
    """It traces each algorithm once for each shape, so keep one for a whole sweep."""

    def __init__(self, algorithms: Sequence[Algorithm]) -> None:
        # Taken before anything is traced, since tracing can change what a user's globals hold.
        self._sources = {id(each): _source(each) for each in algorithms if not is_built_in(each)}
        self._prepared: Prepared | None = None
        self._traces: dict[Hashable, str] = {}

    def of(self, order: Order) -> Code | None:
        """None for a built-in algorithm on a built-in shop."""
        is_ours = isinstance(order.problem, TradeOff) and not order.problem.has_functions
        if is_built_in(order.algorithm) and (is_ours or isinstance(order.problem, Shop)):
            return None
        with on_host():
            if self._prepared is None or self._prepared.problem is not order.problem:
                self._prepared = Prepared(order.problem)
            model = self._prepared.encoding
            guards = (
                [model] if isinstance(model, GuardedModel) else model.guards if isinstance(model, FrontModel) else []
            )
            code = {"model_traced": "".join(guard.trace.digest for guard in guards)} if guards else {}
            if not is_built_in(order.algorithm):
                runs = Runs(self._prepared, order.algorithm, order.seeds, order.budget)
                if (key := signature(runs.search, self._prepared.on_device, runs.form)) not in self._traces:
                    self._traces[key] = _traced(runs)
                code |= {"algorithm": self._sources[id(order.algorithm)], "algorithm_traced": self._traces[key]}
        return code


def _source(algorithm: Algorithm) -> str:
    functions = {key: value for key, value in vars(algorithm).items() if callable(value)}
    return digest_of([written_in(type(algorithm)), functions], known=type(algorithm).__mro__)


def _traced(runs: Runs) -> str:
    search = runs.search

    def start_and_step(lane: Lane, clock: Clock) -> object:
        step = on_model(search, lane.model, lane.values).step
        return step(lane.model.arrays, start_lane(search, lane), lane.key, clock)

    clock = Clock._make((np.int32(0), np.float32(0)))
    with jax.enable_x64(runs.wide):
        trace = trace_of([traced(start_and_step, runs.lane(), clock)[0]])
    outside = type(search).report, search.scores_objective, search.improves_start
    return digest_of([trace.digest, *outside], known=type(search).__mro__)


def is_same(stored: Code, stored_versions: dict[str, str], now: Code) -> bool:
    keys = ("model_traced", "algorithm_traced") if stored_versions == versions() else ("algorithm",)
    return all(stored.get(key) == now.get(key) for key in keys)
