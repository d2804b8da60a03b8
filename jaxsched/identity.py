"""Text that tells values and functions apart, and is the same in every process.

`repr` will not do: it shows addresses, cuts arrays short, and lists a set in a changing order.
"""

import functools
import hashlib
import inspect
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def digest_of(value: object) -> str:
    return hashlib.sha256(_text(value, ()).encode(errors="backslashreplace")).hexdigest()[:20]


def _text(value: Any, within: tuple[int, ...]) -> str:
    if value is None or isinstance(value, bool | int | float | complex | str | bytes):
        return repr(value)
    if id(value) in within:
        return "itself"
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, type):
        return value.__qualname__
    if hasattr(value, "__array__") and (array := np.asarray(value)).dtype != object:
        return f"{array.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"
    parts = [_text(part, (*within, id(value))) for part in _parts(value)]
    unordered = isinstance(value, set | frozenset | Mapping)
    return f"{type(value).__name__}({', '.join(sorted(parts) if unordered else parts)})"


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping):
        yield from value.items()
    elif isinstance(value, list | tuple | set | frozenset):
        yield from value
    elif hasattr(value, "__array__"):
        yield from np.asarray(value).tolist()
    elif isinstance(value, functools.partial):
        yield from (value.func, value.args, value.keywords)
    elif isinstance(value, types.MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, property | functools.cached_property):
        yield value.fget if isinstance(value, property) else value.func
    elif isinstance(value, types.CodeType):
        yield from (value.co_code, value.co_names, value.co_consts)
    elif isinstance(value, types.FunctionType):
        yield from _function_parts(value)
    elif hasattr(value, "__wrapped__"):  # as by `jax.jit` or `staticmethod`
        yield value.__wrapped__
    elif " at 0x" not in repr(value) and not getattr(value, "__dict__", None):
        yield repr(value)
    else:
        yield getattr(value, "__qualname__", "")
        yield {key: part for key, part in getattr(value, "__dict__", {}).items() if not key.startswith("__")}


def _function_parts(function: types.FunctionType) -> Iterator[Any]:
    """Its code, and what that reads. Of another module's functions only the names count."""
    yield function.__qualname__
    if _is_library(function):
        return
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not yet assigned
            continue
    for name in sorted(_names_in(function.__code__) & function.__globals__.keys()):
        value = function.__globals__[name]
        foreign = callable(value) and getattr(value, "__module__", None) != function.__module__
        yield getattr(value, "__qualname__", value) if foreign else value


def _is_library(function: types.FunctionType) -> bool:
    """Its code changes with upgrades, which must not make stored runs look new."""
    return (function.__module__ or "").partition(".")[0] in ("jax", "jaxsched", "numpy")


def _names_in(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(inner) for inner in code.co_consts if inspect.iscode(inner)))
