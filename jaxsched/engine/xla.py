"""What we ask of XLA's internals, and whether the installed XLA still offers it."""

import functools
import warnings
from contextlib import AbstractContextManager
from typing import Any

import jax
import jaxlib
import numpy as np
from jax import Array, lax

from jaxsched.kernels import loops
from jaxsched.kernels.forms import Form, cpu_devices, tracing

Options = dict[str, Any]  # JAX types these as text and flags, but takes numbers too
CPU_OPTIONS: Options = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_backend_optimization_level": 2,  # level 3 unrolls rows of up to 72 items before it can vectorise them
    "xla_cpu_enable_fast_min_max": True,  # one instruction; it differs only on NaN
    "xla_cpu_experimental_ynn_fusion_type": "",  # a native routine cannot call that library
}
# With WHILE, which XLA leaves out, a GPU launches a whole chunk as one graph.
ONE_GRAPH = {"xla_gpu_enable_command_buffer": "FUSION,CUSTOM_CALL,CONDITIONAL,DYNAMIC_SLICE_FUSION,WHILE"}


def _number_on_cpu() -> Array:
    return jax.device_put(np.int32(0), cpu_devices()[0])


def known_options(options: Options) -> Options:
    """Those that this XLA takes. It refuses to compile with any other."""
    trivial = jax.jit(lambda number: number).lower(_number_on_cpu())

    def takes(tried: Options) -> bool:
        try:
            trivial.compile(dict(tried))
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return dict(options) if takes(options) else {key: value for key, value in options.items() if takes({key: value})}


def makes_routines() -> bool:
    """Whether XLA keeps the mark of `native`, and still gives that same mark to its own small loops."""

    def probe(number: Array) -> tuple[Array, Array]:
        return loops.native(lambda each: each * each)(number), lax.while_loop(lambda n: n < 9, lambda n: n + 2, number)

    with tracing(Form.TUNED):
        text = jax.jit(probe).lower(_number_on_cpu()).compile().as_text() or ""
    marked = [line for line in text.splitlines() if " call(" in line and loops.ROUTINE_MARK in line]
    return {"inlineable" in line for line in marked} == {True, False}


@functools.cache
def _cpu_options() -> Options:
    if not makes_routines():
        warnings.warn(
            f"jaxlib {jaxlib.__version__} does not compile loops as jaxsched expects, so searches on the CPU may be "
            "some twenty times slower. Results are still right. Upgrade jaxsched, or install an older JAX",
            stacklevel=2,
        )
    return known_options(CPU_OPTIONS)


def options_for(device: jax.Device, *, users_code: bool = False) -> Options:
    options = dict(_cpu_options()) if device.platform == "cpu" else {}
    if users_code:  # a user's NaN must come through, to be reported
        options.pop("xla_cpu_enable_fast_min_max", None)
    return options


def exact_products() -> AbstractContextManager[object]:
    """A GPU multiplies float32 matrices with 11 bits by default, which is wrong for whole numbers past 2,048."""
    return jax.default_matmul_precision(jax.config.jax_default_matmul_precision or "highest")  # type: ignore[attr-defined]
