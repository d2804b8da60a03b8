"""Compiling a search's programs once: in this process, and on disk for later ones.

The disk holds whole executables under a key that needs no tracing, since tracing a search takes
longer than loading it. That key covers this package's code only, so it serves built-in algorithms and
shops. A user's code may have been edited, so each call of `solve` or `sweep` traces it again, and
compiles it only if the traced program is new.

All of it happens in a thread of its own, so that a call can be stopped, and the work still serve the next.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import pickle
import platform
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from jax import stages
from jax.experimental import serialize_executable
from jax.sharding import NamedSharding

from jaxsched.algorithms.protocol import Algorithm, is_built_in, traced_values, with_values
from jaxsched.engine import programs, xla
from jaxsched.engine.backends import Backend
from jaxsched.engine.devices import cache_folder
from jaxsched.engine.stopping import waited
from jaxsched.engine.threads import in_thread, is_running
from jaxsched.engine.versions import code_version
from jaxsched.formats.files import write_atomically
from jaxsched.identity import digest_of
from jaxsched.kernels.forms import Form, tracing
from jaxsched.models.traces import afresh

_KEPT_IN_MEMORY = 32
_KEPT_ON_DISK = 500
_SUFFIX = ".jaxsched"  # the folder may hold other people's files


class Compiled(NamedTuple):
    start: stages.Compiled
    chunk: stages.Compiled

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


Cache = OrderedDict[Hashable, Future[Compiled]]
_compiled = Cache()
_traced_users_code = Cache()
_lock = threading.Lock()  # for both


def signature(algorithm: Algorithm, arrays: object, form: Form) -> Hashable:
    """Equal for all that one program can run."""
    leaves, tree = jax.tree.flatten(arrays)
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    untraced = with_values(algorithm, jax.tree.map(lambda _: None, traced_values(algorithm, form)))
    return (
        type(algorithm),
        pickle.dumps(vars(untraced)) if is_built_in(algorithm) else _fields_key(untraced),
        tree,
        shapes,
        form,
    )


class _Itself:
    """Equal only to the same object, which it keeps alive."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Itself) and self._value is other._value

    def __hash__(self) -> int:
        return id(self._value)


def _fields_key(algorithm: Algorithm) -> Hashable:
    """Numbers, text and arrays go by value. No look at a function or another object can show that two are alike."""
    leaves, tree = jax.tree.flatten(vars(algorithm))
    plain = int | float | str | np.ndarray | np.generic | jax.Array
    return tree, tuple(digest_of(leaf) if isinstance(leaf, plain) else _Itself(leaf) for leaf in leaves)


def retrace_users_code() -> None:
    with _lock:
        _traced_users_code.clear()


def compiled(algorithm: Algorithm, lanes: programs.Lane, backend: Backend) -> Compiled:
    """`lanes` may be shapes alone."""
    key = signature(algorithm, lanes, backend.form), backend, jax.config.jax_enable_x64  # type: ignore[attr-defined]
    if is_built_in(algorithm) and not lanes.model.has_users_code:
        return waited(_remembered(_compiled, key, lambda: _from_disk(key, algorithm, lanes, backend)))
    return waited(_remembered(_traced_users_code, key, lambda: _traced_afresh(algorithm, lanes, backend)))


def is_at_hand(algorithm: Algorithm, lanes: programs.Lane, backend: Backend, wide: bool) -> bool:
    """Whether a built-in search is compiled, here or on disk, or another thread is at it."""
    key = signature(algorithm, lanes, backend.form), backend, wide
    return key in _compiled or bool((path := _path_of(key, backend)) and path.exists())


def is_compiling() -> bool:
    return is_running("compiler")


def _traced_afresh(algorithm: Algorithm, lanes: programs.Lane, backend: Backend) -> Compiled:
    with afresh():
        lowered = list(_lowered(algorithm, lanes, backend))
    text = "".join(program.as_text() for program in lowered)
    # The text shows neither which function a callback calls, nor the trees that the arrays stand in.
    content = hashlib.sha256(text.encode()).digest(), lowered[1].in_tree, backend
    build = functools.partial(compile_programs, iter(lowered), backend)
    return build() if "callback" in text else _remembered(_compiled, content, build).result()


def _remembered(cache: Cache, key: Hashable, build: Callable[[], Compiled]) -> Future[Compiled]:
    """One that is under way is shared, and one that failed is tried again."""
    with _lock:
        found = cache.pop(key, None)
        if found is None or (found.done() and found.exception()):
            found = in_thread("compiler", functools.partial(_tidily, build))
        cache[key] = found
        if len(cache) > _KEPT_IN_MEMORY:
            cache.popitem(last=False)
    return found


def _tidily(build: Callable[[], Compiled]) -> Compiled:
    """glibc keeps what each compiling thread has freed, by which a process that lives long would grow without end."""
    built = build()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
    return built


def _path_of(key: Hashable, backend: Backend) -> Path | None:
    name = hashlib.sha256(repr((key, _environment(backend.devices[0]))).encode()).hexdigest()[:32]
    return (folder := cache_folder()) and folder / (name + _SUFFIX)


def _from_disk(key: Hashable, algorithm: Algorithm, lanes: programs.Lane, backend: Backend) -> Compiled:
    path = _path_of(key, backend)
    if found := path and _load(path, backend.devices):
        return found
    built = compile_programs(_lowered(algorithm, lanes, backend), backend, trusted=True)
    # An executable that JAX took from its own cache can be stored again, but not run after that.
    if path and not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        _store(path, built)
    return built


def _lowered(algorithm: Algorithm, lanes: programs.Lane, backend: Backend) -> Iterator[stages.Lowered]:
    """The start, and then the chunk."""
    sharding = programs.lane_sharding(backend.devices)

    def lower(program: Callable[[Algorithm, NamedSharding], stages.Wrapped], *arguments: object) -> stages.Lowered:
        shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=sharding), arguments)
        with tracing(backend.form), xla.exact_products():
            return program(algorithm, sharding).lower(*shapes)

    start = lower(programs.start_program, lanes)
    yield start
    spans = programs.empty_spans(algorithm, lanes, start.out_info)
    yield lower(programs.chunk_program, lanes, start.out_info, spans)


def compile_programs(lowered: Iterator[stages.Lowered], backend: Backend, trusted: bool = False) -> Compiled:
    options = xla.options_for(backend.devices[0], users_code=not trusted)
    options |= xla.known_options(xla.ONE_GRAPH) if backend.one_graph else {}
    # XLA compiles the start while Python traces the chunk.
    started = in_thread("compiler", functools.partial(next(lowered).compile, options))
    return Compiled(chunk=next(lowered).compile(options), start=started.result())


@functools.cache
def _environment(device: jax.Device) -> tuple[object, ...]:
    """All that an executable depends on, beside its algorithm and shapes."""
    processor = platform.machine() + platform.node()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = platform.python_version(), device.client.platform_version
    return code_version(), processor, device.device_kind, versions, os.environ.get("XLA_FLAGS")


def _load(path: Path, devices: Sequence[jax.Device]) -> Compiled | None:
    try:
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        # With no backend named it takes the default one, which beside a GPU is not the CPU's.
        load = functools.partial(
            serialize_executable.deserialize_and_load, backend=devices[0].client, execution_devices=devices
        )
        return Compiled(*(load(*parts) for parts in pickle.loads(content[32:])))
    except Exception:  # whatever is wrong with a cached file, compiling again mends it
        return None


def _store(path: Path, executables: Compiled) -> None:
    with contextlib.suppress(Exception):  # a cache that cannot be written must not stop a search
        content = pickle.dumps([serialize_executable.serialize(each) for each in executables])
        write_atomically(path, hashlib.sha256(content).digest() + content)
        ours = sorted(path.parent.glob("[0-9a-f]" * 32 + _SUFFIX), key=lambda file: file.stat().st_mtime)
        for old in ours[:-_KEPT_ON_DISK]:
            old.unlink()
