"""A sweep's runs on Ray. Problems and results travel in messages, so no disk is shared."""

import contextlib
import itertools
import logging
import os
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple
from unittest import mock

from jaxsched.engine.devices import setup
from jaxsched.errors import InputError
from jaxsched.sweeps.batching import Batcher, stored_form
from jaxsched.sweeps.planning import Order

_TASK_SECONDS = 2.0  # on a CPU; it bounds the work that a dead worker takes with it
_MOST_RUNS = 1024  # in a task
_ATTEMPTS = 3


class _Task(NamedTuple):
    orders: list[Order]
    attempt: int = 1


class Worker:
    """A long-lived actor, so that compiled code is kept. Ray assigns its GPU before JAX starts."""

    def __init__(self, on_gpu: bool) -> None:
        import jax

        if not on_gpu:
            jax.config.update("jax_platforms", "cpu")
        setup(cpu_devices=1)
        self._batcher = Batcher()

    def run(self, orders: list[Order]) -> dict[str, bytes | Exception]:
        return {order.tag[0]: stored_form(order, outcome) for order, outcome in self._batcher.run(orders)}


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    options: dict[str, Any] = {}
    if address == "local":
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # Ray's switch for loopback only
        options = {"include_dashboard": False, "_node_ip_address": "127.0.0.1", "object_store_memory": 2**28}
    try:
        import ray
    except ImportError:
        raise InputError("sweeps on Ray need jaxsched's `ray` extra") from None
    if ray.is_initialized():
        yield ray
        return
    try:
        # Even with reporting and the dashboard off, that server would probe cloud metadata addresses.
        with mock.patch("ray._private.node.Node.start_api_server"):
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **options)
    except (ConnectionError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot connect to Ray at {address!r}: {error}") from None
    try:
        yield ray
    finally:
        ray.shutdown()


def run_on_ray(orders: Iterator[Order], address: str, device: str) -> Iterator[tuple[Order, bytes | Exception]]:
    """One actor for each GPU, or else for each core. A dead one's runs go to a new one."""
    with _connected(address) as ray:
        on_gpu = ray.cluster_resources().get("GPU", 0) >= 1
        actor = ray.remote(num_cpus=1, num_gpus=int(on_gpu))(Worker)
        idle: list[Any] = []
        busy: dict[Any, tuple[Any, _Task, float]] = {}
        retries: deque[_Task] = deque()
        size = _MOST_RUNS if on_gpu else 1
        while True:
            # Read each time, since nodes join and leave.
            while len(busy) < max(1, int(ray.cluster_resources().get("GPU" if on_gpu else "CPU", 0))):
                task = retries.popleft() if retries else _Task(list(itertools.islice(orders, size)))
                if not task.orders:
                    break
                worker = idle.pop() if idle else actor.remote(on_gpu)
                busy[worker.run.remote(task.orders)] = worker, task, time.perf_counter()
            if not busy:
                return
            for done in ray.wait(list(busy), timeout=5)[0]:
                worker, task, began = busy.pop(done)
                try:
                    contents = ray.get(done)
                except ray.exceptions.RayError as error:
                    ray.kill(worker)
                    if task.attempt < _ATTEMPTS:  # in halves, in case one run is what kills workers
                        halves = task.orders[::2], task.orders[1::2]
                        retries += [_Task(half, task.attempt + (len(task.orders) == 1)) for half in halves if half]
                    else:
                        yield task.orders[0], RuntimeError(f"its Ray worker failed {_ATTEMPTS} times: {error}")
                    continue
                idle.append(worker)
                if not on_gpu:
                    fitting = len(task.orders) * _TASK_SECONDS / (time.perf_counter() - began)
                    size = max(1, min(int(fitting), 2 * size, _MOST_RUNS))
                yield from ((order, contents[order.tag[0]]) for order in task.orders)
