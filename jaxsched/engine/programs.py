"""The two device programs of a search: its start, and a chunk of its iterations.

Both take a batch of lanes. A lane is one island of one run, with its own shop, parameters and key.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax, stages
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Meeting, Start, State, on_model
from jaxsched.engine.tracing import TRACE_SLOTS, entries_of
from jaxsched.kernels import random
from jaxsched.kernels.loops import T, Tree, each, native, put, typed_like, when
from jaxsched.models.encoding import Encoding

LOG_SLOTS = 32  # best costs recorded in a chunk, for the history


class Lane(NamedTuple):
    model: Encoding
    values: Mapping[str, object]  # the algorithm's traced parameters
    start: Start
    key: Array
    traced: Array | None = None  # of this and the next, only whether it is there counts
    meets: Array | None = None


class Visit(NamedTuple):
    news: Tree  # from another island
    since: Array  # iterations since the last, or 0 if there is none now


class Span(NamedTuple):
    """What a lane is to do in one chunk."""

    first: Array  # iteration
    steps: Array
    last: Array  # the iteration before which it stops, whatever the steps
    total: Array  # the budget of iterations as a float, or infinity
    quota: Array  # and its share of that of evaluations
    counts: Array  # uint32: the high and the low word of its evaluations so far, and how many are left
    spent: Array  # the share of the time limit
    pace: Array  # and the share that one iteration takes
    goal: Array  # the cost at which to stop
    stride: Array | None  # iterations for each entry of a trace
    visit: Visit | None


class Report(NamedTuple):
    best: Best
    steps: Array  # that were made
    log: Array  # the best cost after each of LOG_SLOTS parts of the span
    trace: dict[str, Array] | None


class _Iterating(NamedTuple):
    done: Array
    state: State
    log: Array
    trace: dict[str, Array] | None


def _in_lane(algorithm: Algorithm, lane: Lane) -> Algorithm:
    return on_model(algorithm, lane.model, lane.values, lane.traced is not None)


def start_lane(algorithm: Algorithm, lane: Lane) -> State:
    state = _in_lane(algorithm, lane).init(lane.model.arrays, lane.start, random.fold(lane.key, 0))
    return jax.tree.map(lambda leaf: lax.convert_element_type(leaf, jnp.result_type(leaf)), state)


def _progress(span: Span, done: Array, evaluated: Array) -> Array:
    """After so many iterations and evaluations in the chunk. Under a count, how the chunks fall is no matter."""
    high, low = span.counts[0], span.counts[1] + evaluated
    evaluations = (high + (low < evaluated)).astype(jnp.float32) * 2.0**32 + low.astype(jnp.float32)
    counted = jnp.maximum(((span.first + done).astype(jnp.float32) + 0.5) / span.total, evaluations / span.quota)
    return jnp.minimum(jnp.maximum(counted, span.spent + span.pace * done.astype(jnp.float32)), 0.999999)


@native
def _noted(trace: dict[str, Array], entries: dict[str, Array], iteration: Array, first: Array, stride: Array) -> Tree:
    slot = lax.div(iteration, stride) - lax.div(first, stride)
    return {name: put(column, slot, entries[name]) for name, column in trace.items()}


def _chunk(algorithm: Algorithm, lane: Lane, state: State, span: Span) -> tuple[State, Report]:
    algorithm, before = _in_lane(algorithm, lane), state.best.evaluations
    entries = functools.partial(entries_of, algorithm, lane.model)

    def goes_on(now: _Iterating) -> Array:
        best = now.state.best
        has_budget = (now.done < jnp.minimum(span.steps, span.last - span.first)) & (
            best.evaluations - before < span.counts[2]
        )
        return has_budget & (best.cost > jnp.maximum(span.goal, best.bound)) & ~best.finished

    def iterate(now: _Iterating) -> _Iterating:
        done, state, log, trace = now
        clock = Clock(span.first + done, _progress(span, done, state.best.evaluations - before))
        new = algorithm.step(lane.model.arrays, state, random.fold(lane.key, 2 + clock.iteration), clock)
        new = typed_like(new, state)
        if trace is not None and span.stride is not None:
            trace = _noted(trace, entries(new, clock), clock.iteration, span.first, span.stride)
        return _Iterating(done + 1, new, put(log, done * LOG_SLOTS // span.steps, new.best.cost), trace)

    log, trace = jnp.full(LOG_SLOTS, state.best.cost), None
    if span.stride is not None:
        shapes = jax.eval_shape(entries, state, Clock(span.first, span.spent))
        trace = {name: jnp.zeros(TRACE_SLOTS, each.dtype) for name, each in shapes.items()}
    begun = _Iterating(jnp.int32(0), state, log, trace)
    if span.visit:
        progress = _progress(span, begun.done, jnp.uint32(0))
        share = progress * span.visit.since.astype(jnp.float32) / jnp.maximum(span.first, 1).astype(jnp.float32)
        meeting, news = Meeting(random.fold(random.fold(lane.key, 1), span.first), progress, share), span.visit.news

        def welcome(state: State) -> State:
            return typed_like(algorithm._welcome(lane.model.arrays, state, news, meeting), state)

        begun = begun._replace(state=when((span.visit.since > 0) & goes_on(begun), welcome, state))
    done, state, log, trace = lax.while_loop(goes_on, iterate, begun)
    return state, Report(state.best, done, log, trace)


def lane_sharding(devices: Sequence[jax.Device]) -> NamedSharding:
    return NamedSharding(Mesh(np.array(devices), ("lanes",)), PartitionSpec("lanes"))


def _over_lanes(function: Callable[..., T], algorithm: Algorithm, sharding: NamedSharding) -> Callable[..., T]:
    def on_device(*batches: object) -> T:
        return each(lambda *lane: function(algorithm, *lane), *batches)

    def body(lanes: Lane, *rest: object) -> T:
        one_routine = algorithm.native and lanes.model.native and function is _chunk
        return (native(on_device) if one_routine else on_device)(lanes, *rest)

    spec = sharding.spec
    return jax.shard_map(body, mesh=sharding.mesh, in_specs=spec, out_specs=spec, check_vma=False)


def start_program(algorithm: Algorithm, sharding: NamedSharding) -> stages.Wrapped:
    """`(lanes) -> states`"""
    return jax.jit(_over_lanes(start_lane, algorithm, sharding))


def chunk_program(algorithm: Algorithm, sharding: NamedSharding) -> stages.Wrapped:
    """`(lanes, states, spans) -> (states, reports)`"""
    return jax.jit(_over_lanes(_chunk, algorithm, sharding), donate_argnums=1)


def empty_spans(algorithm: Algorithm, lanes: Lane, states: Tree) -> Tree:
    """A `Span` of NumPy arrays, with a row for each lane. `states` may be shapes alone."""
    width = lanes.key.shape[0]
    dtypes = dict.fromkeys(("first", "steps", "last"), np.int32) | {"goal": states.best.cost.dtype}
    spans: Tree = {name: np.zeros(width, dtypes.get(name, np.float32)) for name in Span._fields}
    stride, visit = None if lanes.traced is None else np.ones(width, np.int32), None
    if lanes.meets is not None:
        nothing = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), algorithm._news(states))
        visit = Visit(nothing, np.zeros_like(spans["first"]))
    return Span(**spans | {"counts": np.zeros((width, 3), np.uint32), "stride": stride, "visit": visit})
