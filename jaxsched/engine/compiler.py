"""Compiling a search's programs once: in this process, and on disk for later ones.

The disk holds whole executables under a key that needs no tracing, since tracing a search takes
longer than loading it. That key covers this package's code only, so it serves built-in algorithms.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
from collections import OrderedDict
from collections.abc import Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jaxlib
from jax.experimental import serialize_executable

from jaxsched.algorithms.protocol import Algorithm, is_built_in, traced_values, with_values
from jaxsched.engine import programs
from jaxsched.engine.backends import Backend
from jaxsched.engine.devices import cache_folder
from jaxsched.formats.files import write_atomically
from jaxsched.kernels.forms import Form, tracing
from jaxsched.kernels.loops import Tree
from jaxsched.models.shop_model import ShopModel

_KEPT_IN_MEMORY = 64
_KEPT_ON_DISK = 500
CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_fast_min_max": True,  # one instruction; it differs only on NaN
    "xla_cpu_experimental_ynn_fusion_type": "",  # a native routine cannot call that library
}


class Compiled(NamedTuple):
    start: Any
    chunk: Any

    def memory(self) -> int:
        """The most bytes that either program holds on one device."""
        usages = filter(None, (program.memory_analysis() for program in self))
        return max(
            (
                u.argument_size_in_bytes + u.output_size_in_bytes + u.temp_size_in_bytes - u.alias_size_in_bytes
                for u in usages
            ),
            default=0,
        )


_compiled: OrderedDict[Hashable, Compiled] = OrderedDict()


def signature(algorithm: Algorithm, arrays: Tree, form: Form) -> Hashable:
    """Equal for all that one program can run."""
    leaves, tree = jax.tree.flatten(arrays)
    shapes = tuple((leaf.shape, str(leaf.dtype)) for leaf in leaves)
    untraced = with_values(algorithm, dict.fromkeys(traced_values(algorithm, form)))
    return type(algorithm), pickle.dumps(vars(untraced)) if is_built_in(algorithm) else untraced, tree, shapes, form


def compiled(algorithm: Algorithm, lanes: programs.Lane, backend: Backend) -> Compiled:
    """`lanes` may be shapes alone."""
    devices = backend.devices
    key = signature(algorithm, lanes, backend.form), devices, jax.config.jax_enable_x64  # type: ignore[attr-defined]
    if key not in _compiled:
        folder = cache_folder() if is_built_in(algorithm) and isinstance(lanes.model, ShopModel) else None
        path = folder and folder / hashlib.sha256(repr((key, _environment(devices[0]))).encode()).hexdigest()[:32]
        found = path and _load(path, devices)
        _compiled[key] = found or compile_programs(algorithm, lanes, backend)
        if path and not found:
            _store(path, _compiled[key])
        if len(_compiled) > _KEPT_IN_MEMORY:
            _compiled.popitem(last=False)
    _compiled.move_to_end(key)
    return _compiled[key]


def compile_programs(algorithm: Algorithm, lanes: programs.Lane, backend: Backend) -> Compiled:
    sharding = programs.lane_sharding(backend.devices)
    options = dict(CPU_OPTIONS) if backend.devices[0].platform == "cpu" else {}
    if not isinstance(lanes.model, ShopModel):  # a user's NaN must come through, to be reported
        options.pop("xla_cpu_enable_fast_min_max", None)

    def abstract(tree: Tree) -> Any:
        return jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=sharding), tree)

    with ThreadPoolExecutor(1) as pool, tracing(backend.form):  # XLA compiles the start while Python traces the chunk
        lowered = programs.start_program(algorithm, sharding).lower(abstract(lanes))
        start = pool.submit(lowered.compile, options)
        states = lowered.out_info
        spans = programs.empty_spans(lanes.key.shape[0], states.best.cost.dtype)
        chunk = programs.chunk_program(algorithm, sharding).lower(*abstract((lanes, states, spans)))
        return Compiled(chunk=chunk.compile(options), start=start.result())


@functools.cache
def _environment(device: jax.Device) -> tuple[Any, ...]:
    """All that an executable depends on, beside its algorithm and shapes."""
    code = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        code.update(source.read_bytes())
    processor = platform.machine() + platform.node()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = jax.__version__, jaxlib.__version__, platform.python_version(), device.client.platform_version
    return code.hexdigest(), processor, device.device_kind, versions, os.environ.get("XLA_FLAGS")


def _load(path: Path, devices: Sequence[Any]) -> Compiled | None:
    try:
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        load = functools.partial(serialize_executable.deserialize_and_load, execution_devices=devices)
        return Compiled(*(load(*parts) for parts in pickle.loads(content[32:])))
    except Exception:  # whatever is wrong with a cached file, compiling again mends it
        return None


def _store(path: Path, executables: Compiled) -> None:
    with contextlib.suppress(Exception):  # a cache that cannot be written must not stop a search
        content = pickle.dumps([serialize_executable.serialize(each) for each in executables])
        write_atomically(path, hashlib.sha256(content).digest() + content)
        ours = sorted(path.parent.glob("[0-9a-f]" * 32), key=lambda file: file.stat().st_mtime)
        for old in ours[:-_KEPT_ON_DISK]:
            old.unlink()
