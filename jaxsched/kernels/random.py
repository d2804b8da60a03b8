"""Counter-based random numbers from an integer hash.

Threefry takes longer to compile than most kernels here, and longer to run than a move. Keys are
JAX's own (typed, or raw `uint32[2]`), so the two can be mixed. `counter` is any integer array:
equal counters give equal numbers, and the result has the counter's shape.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.kernels.loops import Scalar


def _mix(x: Array) -> Array:
    # The multipliers are those of Wellons's "lowbias32" search.
    x = lax.mul(lax.bitwise_xor(x, lax.shift_right_logical(x, np.uint32(16))), np.uint32(0x7FEB352D))
    x = lax.mul(lax.bitwise_xor(x, lax.shift_right_logical(x, np.uint32(15))), np.uint32(0x846CA68B))
    return lax.bitwise_xor(x, lax.shift_right_logical(x, np.uint32(16)))


def bits(key: Array, counter: Scalar = 0) -> Array:
    if jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key):
        key = jax.random.key_data(key)
    return _mix(_mix(jnp.asarray(counter).astype(jnp.uint32) + key[1]) ^ key[0])


def fold(key: Array, label: Scalar) -> Array:
    """An independent key for each `label`, with shape `label.shape + (2,)`."""
    halves = np.array([0x9E3779B9, 0x3C6EF372], np.uint32)
    label = jnp.asarray(label).astype(jnp.uint32)[..., None]
    return bits(key, label + halves.reshape((1,) * (label.ndim - 1) + (2,)))


def split(key: Array, count: int) -> Array:
    return fold(key, jnp.arange(count, dtype=jnp.uint32))


def uniform(key: Array, counter: Scalar = 0) -> Array:
    """float32, strictly between 0 and 1."""
    return ((bits(key, counter) >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-23


def below(key: Array, limit: Scalar, counter: Scalar = 0) -> Array:
    """int32 in `[0, limit)`, and 0 where the limit is 0."""
    return (uniform(key, counter) * jnp.asarray(limit, jnp.float32)).astype(jnp.int32)


def exponential(key: Array, counter: Scalar = 0) -> Array:
    """Accepting a rise below `temperature * exponential` is the Metropolis rule."""
    return -jnp.log(uniform(key, counter))


def lognormal(key: Array, spread: Scalar, counter: Scalar = 0) -> Array:
    """float32, with a mean of 1 and a standard deviation of `spread`."""
    variance = jnp.log1p(jnp.square(jnp.asarray(spread, jnp.float32)))
    return jnp.exp(jnp.sqrt(2 * variance) * lax.erf_inv(2 * uniform(key, counter) - 1) - variance / 2)
