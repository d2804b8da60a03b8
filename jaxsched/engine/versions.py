"""Which code made a result."""

import functools
import hashlib
from pathlib import Path

import jax
import jaxlib

from jaxsched._version import __version__


@functools.cache
def _source() -> str:
    """Two commits can have one version number."""
    code = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        code.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return code.hexdigest()[:12]


def versions() -> dict[str, str]:
    return {"jaxsched": __version__, "source": _source(), "jax": jax.__version__, "jaxlib": jaxlib.__version__}


def code_version() -> str:
    return "jaxsched {jaxsched} ({source}), JAX {jax}, jaxlib {jaxlib}".format(**versions())
