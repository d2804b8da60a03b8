"""Where a search runs: the CPU's cores, or the GPUs."""

from dataclasses import dataclass, replace

import jax

from jaxsched.engine.cores import core_allowance
from jaxsched.errors import InputError, unknown
from jaxsched.kernels.forms import Form, cpu_devices


def describe(device: jax.Device) -> str:
    return "cpu" if device.platform == "cpu" else f"{device.platform} ({device.device_kind})"


DEVICES = ("auto", "cpu", "gpu")
GPU_PAYS = 2**14  # genomes evaluated at once. With fewer, launching kernels takes a GPU longer than the work
_CPU_MEMORY = 2**28  # a core runs its lanes in turn, so more of them would gain nothing
_UNKNOWN_MEMORY = 2**32  # half of a small card


@dataclass(frozen=True)
class Backend:
    devices: tuple[jax.Device, ...]
    form: Form

    @property
    def is_gpu(self) -> bool:
        return self.form is Form.WIDE

    @property
    def name(self) -> str:
        return describe(self.devices[0])

    def share(self, busy: int) -> float:
        """How much of a whole device each has, when `busy` of them work. JAX can have more CPU devices than cores."""
        return 1.0 if self.is_gpu else min(1.0, core_allowance() / min(busy, len(self.devices)))

    def first(self, count: int) -> "Backend":
        return replace(self, devices=self.devices[:count])

    def memory(self) -> int:
        """Bytes that a batch may take on each device: half of what is free."""
        if not self.is_gpu:
            return _CPU_MEMORY
        stats = [device.memory_stats() or {} for device in self.devices]
        free = [(each["bytes_limit"] - each.get("bytes_in_use", 0)) // 2 for each in stats if each.get("bytes_limit")]
        return min(free, default=_UNKNOWN_MEMORY)


def find_cpu() -> Backend | None:
    devices = cpu_devices()
    return Backend(tuple(devices), Form.TUNED) if devices[0].platform == "cpu" else None


def find_gpu() -> Backend | None:
    devices = jax.local_devices()
    return None if devices[0].platform == "cpu" else Backend(tuple(devices), Form.WIDE)


def check_device(device: object) -> None:
    if device not in DEVICES:
        raise unknown("device", device, DEVICES)


def backend_for(device: str, at_once: int = 0) -> Backend:
    """The one that is asked for. For "auto", a GPU only if `at_once` evaluations would keep it busy."""
    check_device(device)
    cpu, gpu = find_cpu(), find_gpu()
    if device == "auto":
        chosen = gpu if gpu and (at_once >= GPU_PAYS or not cpu) else cpu
    else:
        chosen = gpu if device == "gpu" else cpu
    if chosen is None:
        advice = "install jaxsched's `cuda` extra, and " * (device == "gpu") + "see that JAX_PLATFORMS does not hide it"
        raise InputError(f"the device {device} was asked for, but JAX found none; {advice}")
    return chosen
