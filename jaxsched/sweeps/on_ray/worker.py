"""What runs inside a Ray actor."""

import contextlib
import queue
import threading

import jax

from jaxsched.engine import backends
from jaxsched.engine.backends import Backend
from jaxsched.engine.devices import setup
from jaxsched.kernels.forms import Form
from jaxsched.sweeps.batching import Batcher, stored_form
from jaxsched.sweeps.planning import Order

Stored = tuple[str, bytes | Exception]  # a run's identity, and its file or error


class Worker:
    """It lives long, so that compiled code is kept. Ray assigns its GPU before JAX starts."""

    def __init__(self, on_gpu: bool, device: str) -> None:
        if not on_gpu:
            jax.config.update("jax_platforms", "cpu")
        setup(cpu_devices=1)
        self.has_gpu = backends.find_gpu() is not None
        # Without the GPU that it was promised, it still runs the search that was asked for.
        stand_in = Backend(tuple(jax.local_devices()), Form.WIDE) if device == "gpu" and not self.has_gpu else None
        self._batcher = Batcher(stand_in or device)
        self._ended: queue.SimpleQueue[Stored | BaseException] = queue.SimpleQueue()

    def begin(self, orders: list[Order]) -> None:
        """In a thread, so that each run can be fetched as it ends."""

        def work() -> None:
            try:
                for order, outcome in self._batcher.run(orders):
                    self._ended.put((order.tag[0], stored_form(order, outcome)))
            except BaseException as error:
                self._ended.put(error)

        threading.Thread(target=work, daemon=True).start()

    def collect(self) -> list[Stored]:
        """The runs that have ended since the last call. It waits for the first."""
        found = [self._ended.get()]
        with contextlib.suppress(queue.Empty):
            while len(found) < 1024:
                found.append(self._ended.get_nowait())
        for item in found:
            if isinstance(item, BaseException):
                raise item
        return found  # type: ignore[return-value]
