"""What the tabu searches share: the table of barred moves, and the noise that breaks ties."""

import jax.numpy as jnp
from jax import Array

TABLE_BITS = 13  # few entries are live at once, so collisions are rare, and harmless
BARRED = 1e12  # a score that only the lack of any other move can choose


def entry_of(first: Array, second: Array) -> Array:
    """Where the table says until when `first` may not come before `second`, or go to it."""
    mixed = first.astype(jnp.uint32) * jnp.uint32(0x9E3779B1) + second.astype(jnp.uint32) * jnp.uint32(0x85EBCA77)
    return mixed >> 32 - TABLE_BITS


def stirred(noise: Array) -> Array:
    return noise * jnp.uint32(1664525) + jnp.uint32(1013904223)


def jitter_of(noise: Array) -> Array:
    """From 0 to 1."""
    return (noise >> 9).astype(jnp.int32).astype(jnp.float32) * 2.0**-23
