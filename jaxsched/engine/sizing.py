"""How many lanes a batch may have on each device: what fits its memory, and what leaves each run enough time."""

import functools
import math
import time
import warnings
from dataclasses import replace

import jax
import numpy as np

from jaxsched.algorithms.protocol import is_built_in, name_of
from jaxsched.engine import programs
from jaxsched.engine.backends import GPU_PAYS, Backend
from jaxsched.engine.budget import Budget
from jaxsched.engine.compiler import Compiled, compiled
from jaxsched.engine.lanes import Batch
from jaxsched.engine.pacing import Chunk
from jaxsched.engine.runs import Runs
from jaxsched.kernels.forms import tracing
from jaxsched.models.shop_model import ShopModel

_CPU_LANES = 64
# Short runs need many in a batch, to share its launches and the host's work. Longer ones would leave most lanes
# spare, and each chunk passes over those too.
_SHORT_RUN = 50  # iterations
_SHORT_RUN_LANES = 512
_SHORT_RUN_BYTES = 2**24
_GPU_LANES = 2**15
_GPU_ISLANDS = 64  # on each GPU, at most
_GPU_AT_ONCE = 2**18  # evaluations side by side, past which a GPU is only busier
_GPU_STATE = 2**29  # bytes. An iteration's time grows with them, and Ctrl-C waits for it
_USEFUL_ITERATIONS = 200  # or an algorithm's whole schedule, if that is shorter
_WORTH_HALVING = 1.3  # the least gain in iterations for half as many runs


def _power_below(number: float) -> int:
    return 2 ** (max(1, int(number)).bit_length() - 1)


def _bytes(tree: object) -> int:
    return sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))


def most_lanes(runs: Runs, backend: Backend) -> int:
    """A first guess that compiles nothing, from the size of a lane's state."""
    with jax.enable_x64(runs.wide), tracing(backend.form):
        lane = runs.lane()
        state = jax.eval_shape(functools.partial(programs.start_lane, runs.search), lane)
    most = _CPU_LANES
    short = runs.budget.iterations is not None and runs.budget.iterations <= _SHORT_RUN
    if not backend.is_gpu and short and is_built_in(runs.search) and isinstance(runs.encoding, ShopModel):
        most = max(most, min(_SHORT_RUN_LANES, _SHORT_RUN_BYTES // _bytes((lane, state))))
    elif backend.is_gpu:
        most = min(_GPU_LANES, _GPU_AT_ONCE // max(1, runs.search.evaluated_at_once()), _GPU_STATE // _bytes(state))
    return _power_below(
        min(most, backend.memory() // (4 * _bytes((lane, state))))
    )  # the rest is for a step's temporaries


def shapes_at(runs: Runs, backend: Backend, lanes: int) -> programs.Lane:
    """With so many lanes on each device."""
    width = lanes * len(backend.devices)
    return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((width, *np.shape(leaf)), leaf.dtype), runs.lane())


def programs_at(runs: Runs, backend: Backend, lanes: int) -> Compiled:
    with jax.enable_x64(runs.wide):
        return compiled(runs.search, shapes_at(runs, backend, lanes), backend)


def fitting_lanes(runs: Runs, backend: Backend, lanes: int) -> int:
    """Up to `lanes`, by the memory that the compiled programs really need. A batch then finds them compiled."""
    memory = backend.memory()
    while lanes > 1 and (needed := programs_at(runs, backend, lanes).memory()) > memory:
        lanes = _power_below(min(lanes - 1, lanes * memory / needed))
    return lanes


def gpu_islands(run: Runs, backend: Backend) -> int:
    """As many as it takes to keep one GPU busy."""
    lanes = min(_GPU_ISLANDS, most_lanes(run, backend), max(1, GPU_PAYS // max(1, run.search.evaluated_at_once())))
    return fitting_lanes(run, backend, lanes)


def timely_lanes(runs: Runs, backend: Backend, lanes: int) -> int:
    """Up to `lanes`, so that runs which share a GPU for their whole time limit still get somewhere."""
    limit = runs.budget.seconds
    if not limit or not backend.is_gpu:
        return lanes
    wanted = min(_USEFUL_ITERATIONS, runs.budget.iterations or runs.search.default_iterations() or math.inf)
    reached = limit / iteration_seconds(runs, backend, lanes)
    while reached < wanted and lanes > 1:
        # Once the launches take longer than the work, fewer lanes are no faster.
        fewer = _power_below(min(lanes / 2, max(lanes * reached / wanted, lanes / 8)))
        faster = limit / iteration_seconds(runs, backend, fewer)
        if faster < _WORTH_HALVING * reached:
            break
        lanes, reached = fewer, faster
    if reached < wanted:
        warnings.warn(
            f"on this GPU {name_of(runs.algorithm)} makes only about {reached:.0f} iterations in {limit:g} s; "
            "give it more time or a budget of iterations, or use the CPU",
            stacklevel=2,
        )
    return lanes


def iteration_seconds(runs: Runs, backend: Backend, lanes: int) -> float:
    """Measured on copies of one run. The first iteration also loads the program."""
    batch = Batch([replace(runs.part(slice(1)), budget=Budget())], backend, lanes * len(backend.devices))
    batch.start()
    for _ in range(2):
        began = time.perf_counter()
        batch.advance(Chunk(1, 0.0, 0.0), running=np.ones(1, bool))
    return time.perf_counter() - began
