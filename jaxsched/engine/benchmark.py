"""Measuring the decoders on the devices that are really there, and checking that they agree."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxsched.engine import backends, xla
from jaxsched.engine.backends import Backend
from jaxsched.instances import generators
from jaxsched.kernels import random
from jaxsched.kernels.forms import cpu_devices, tracing
from jaxsched.kernels.loops import Tree
from jaxsched.models import encode
from jaxsched.models.encoding import Encoding
from jaxsched.problems.base import Shop

WIDTHS = (64, 4096, 65_536)
_DISTINCT = 64  # genomes; a wider population repeats them
_CHECKED = 4  # of those, by the host's checker
_SECONDS = 0.3  # of timing, for each figure

SAMPLES: dict[str, Callable[[], Shop]] = {
    "flow shop, 100x20": lambda: generators.flow_shop(100, 20),
    "no-idle flow shop, 100x20": lambda: generators.flow_shop(100, 20, no_idle=True),
    "two-stage shop, 70x4x3": lambda: generators.assembly_flow_shop(70, 4, 3, balanced=True),
    "job shop, 240 operations": lambda: generators.job_shop(20, 10, 12, flexibility=3, assembly=True),
    "workers, 90 operations": generators.worker_shop,
    "re-entrant shop, 16 units": generators.reentrant_shop,
}


class Measurement(NamedTuple):
    shop: str
    device: str
    rates: list[float]  # evaluations a second at each width, on one device
    agrees: bool  # on every device of its kind, with the CPU and with the checker


def random_population(model: Encoding, members: int) -> Tree:
    keys = random.split(jax.random.key(0), min(members, _DISTINCT))
    with jax.enable_x64(model.wide), jax.default_device(cpu_devices()[0]):
        genomes = jax.jit(lambda model: jax.vmap(model.random_genome)(keys))(model)
    return jax.tree.map(lambda leaf: np.resize(leaf, (members, *leaf.shape[1:])), genomes)


def decoder_on(backend: Backend, model: Encoding, genomes: Tree) -> Callable[[], Array]:
    """A call that decodes the population on the backend's first device, and waits for it."""
    with jax.enable_x64(model.wide), tracing(backend.form):
        arguments = jax.device_put((model, genomes), backend.devices[0])
        options = xla.options_for(backend.devices[0])
        program = jax.jit(lambda model, genomes: model.costs(genomes)).lower(*arguments).compile(options)
    return lambda: program(*arguments).block_until_ready()


def least_seconds(call: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < 2 or sum(times) < _SECONDS:
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return min(times)


def measurements() -> Iterator[Measurement]:
    found = [backend for backend in (backends.find_cpu(), backends.find_gpu()) if backend]
    for name, make in SAMPLES.items():
        model = encode(make())
        genomes = random_population(model, max(WIDTHS))
        first = functools.partial(_first, genomes)
        checked = [model.outcome(jax.tree.map(lambda leaf, n=n: leaf[n], genomes)).objective for n in range(_CHECKED)]
        reference = np.asarray(decoder_on(found[0], model, first(_DISTINCT))())
        for backend in found:
            calls = [decoder_on(backend, model, first(width)) for width in WIDTHS]
            # The cores run one program, but each GPU is its own hardware.
            others = [Backend((device,), backend.form) for device in backend.devices[1:] if backend.is_gpu]
            costs = [np.asarray(call()) for call in (*calls, *(decoder_on(o, model, first(_DISTINCT)) for o in others))]
            agrees = all(np.allclose(each, np.resize(reference, len(each)), rtol=1e-12, atol=0) for each in costs)
            agrees &= np.allclose(
                [model.objective_at(cost) for cost in costs[0][:_CHECKED].tolist()], checked, rtol=1e-9
            )
            rates = [width / least_seconds(call) for width, call in zip(WIDTHS, calls, strict=True)]
            yield Measurement(name, backend.name, rates, agrees)


def _first(genomes: Tree, count: int) -> Tree:
    return jax.tree.map(lambda leaf: leaf[:count], genomes)
