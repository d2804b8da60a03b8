"""Loops and indexing that XLA turns into fast code on a CPU, and into wide code on a GPU.

XLA's CPU runtime dispatches each operation of a loop body on its own, which costs a hundred times
the arithmetic of a scalar step. `native` has a whole function compiled as one machine-code routine
instead. docs/architecture.md lists the rules for code inside it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Jaxpr, jaxprs_in_params
from jax.typing import ArrayLike

from jaxsched.kernels.forms import Form, Function, current, on_cpu, tracing, two_forms

Scalar: TypeAlias = Array | float  # one number, traced or from Python
Tree: TypeAlias = Any  # an array, or tuples, dicts and dataclasses of them
T = TypeVar("T")
G = TypeVar("G")  # a genome, of whatever form its model gives it
ROUTINE_MARK = "xla_cpu_small_call"  # the attribute by which XLA knows a routine


def native(function: Function) -> Function:
    """Compile `function` as one routine on a CPU. It must not sort or scatter.

    Every traced value must arrive as an argument, since `vmap` becomes a loop over the batch.
    """
    return two_forms(function, _routine(function))


def tuned_as(tuned: Callable[..., object]) -> Callable[[Function], Function]:
    """Give a wide function a twin for CPUs, which keeps the rules of `native` and gives the same values."""
    return lambda wide: two_forms(wide, _routine(tuned))


def _routine(function: Callable[..., T]) -> Callable[..., T]:
    def marked(*args: object) -> T:
        args = lax.optimization_barrier(args)  # or XLA folds constants in, and leaves their arguments unread
        with tracing(Form.ROUTINE):
            # A fresh lambda, so that an edited helper is never served from jit's cache.
            result, _ = jax.jit(lambda *inner: _touching(function, inner))(*args)
        # A hint only: an XLA that ignores it gives the same values, more slowly.
        return set_xla_metadata(result, inlineable="false", **{ROUTINE_MARK: "true"})

    def call(*args: object) -> T:
        return (function if current() is Form.ROUTINE else jax.custom_batching.sequential_vmap(marked))(*args)

    return call


def _touching(function: Callable[..., T], args: tuple[object, ...]) -> tuple[T, list[Array]]:
    # jaxlib 0.10 aborts on a routine with an argument that it never reads.
    samples, args = fence(([jnp.ravel(leaf)[:1] for leaf in jax.tree.leaves(args)], args))
    return function(*args), samples


def fence(values: T) -> T:
    """Finish computing `values` here.

    XLA fuses a read into whatever uses it. If that comes after a write to the same array, it keeps
    a copy of the whole array. Fence the values read together with the arrays to be written.
    """
    if current() is not Form.ROUTINE:
        return values
    leaves, tree = jax.tree.flatten(values)
    # A call that is not inlined, since jaxlib 0.10 drops `optimization_barrier` before it fuses.
    leaves = _identity(*leaves)
    first = set_xla_metadata(leaves[0], inlineable="false")
    return jax.tree.unflatten(tree, [first, *leaves[1:]])


@jax.jit
def _identity(*leaves: Array) -> tuple[Array, ...]:
    return tuple(lax.optimization_barrier(leaves))


def each(function: Callable[..., T], *batches: object) -> T:
    """Map over the leading axis: one member after another on a CPU, all at once elsewhere."""
    if jax.tree.leaves(batches)[0].shape[0] == 1:
        single = function(*jax.tree.map(lambda leaf: leaf[0], batches))
        return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], single)
    if on_cpu():
        return lax.map(lambda member: function(*member), batches)
    return jax.vmap(function)(*batches)


def _unsigned(index: Scalar) -> Scalar:
    """XLA clamps every index. On a CPU an unsigned one takes half the instructions for that."""
    return lax.convert_element_type(index, jnp.uint32) if isinstance(index, Array) else index


def get(array: Array, index: Scalar) -> Array:
    """`array[index]` for one index that is known to be non-negative."""
    return lax.dynamic_index_in_dim(array, _unsigned(index), 0, keepdims=False, allow_negative_indices=False)


def put(array: Array, index: Scalar, value: ArrayLike) -> Array:
    """`array.at[index].set(value)` as an in-place slice update, where `at` would scatter."""
    value = jnp.asarray(value, array.dtype)
    return lax.dynamic_update_index_in_dim(array, value, _unsigned(index), 0, allow_negative_indices=False)


def window(array: Array, starts: tuple[Scalar, ...], sizes: tuple[int, ...]) -> Array:
    starts = tuple(jnp.asarray(start, jnp.int32) for start in starts)
    return lax.dynamic_slice(array, starts, sizes, allow_negative_indices=False)


def put_window(array: Array, starts: tuple[Scalar, ...], values: Array) -> Array:
    starts = tuple(jnp.asarray(start, jnp.int32) for start in starts)
    return lax.dynamic_update_slice(array, values, starts, allow_negative_indices=False)


def take(array: Array, indices: Array) -> Array:
    """`array[indices]` for indices that are known to be in range."""
    return jnp.take(array, indices, axis=0, mode="clip")


def indices(count: int) -> Array:
    return jnp.arange(count, dtype=jnp.int32)


class _Counted(NamedTuple):
    turn: Array
    state: Tree


def repeat(start: Scalar, stop: Scalar, body: Callable[[Array, T], T], state: T) -> T:
    """`lax.fori_loop` with an int32 counter, whatever JAX's precision setting.

    In the wide form, give it Python's integers: a GPU waits for the host on each trip of any other loop.
    """

    def advance(now: _Counted) -> _Counted:
        return _Counted(now.turn + 1, body(now.turn, now.state))

    first = _Counted(jnp.int32(start), state)
    if isinstance(start, int) and isinstance(stop, int) and not on_cpu():
        return lax.scan(lambda now, _: (advance(now), None), first, length=max(0, stop - start))[0].state
    return lax.while_loop(lambda now: now.turn < stop, advance, first).state


def repeat_while(condition: Callable[[T], Array], most: Scalar, body: Callable[[T], T], state: T) -> T:
    """Apply `body` while `condition` holds, but `most` times at most. The wide form makes every trip."""
    if not on_cpu():
        return repeat(0, most, lambda _, state: when(condition(state), body, state), state)
    return lax.while_loop(
        lambda now: (now.turn < most) & condition(now.state),
        lambda now: _Counted(now.turn + 1, body(now.state)),
        _Counted(jnp.int32(0), state),
    ).state


def when(condition: Array, body: Callable[[T], T], state: T) -> T:
    """Apply `body` if `condition` holds. The wide form always runs it, and may discard the outcome."""
    if not on_cpu():
        return choose(condition, body(state), state)
    # A loop of one turn, since `lax.cond` copies its state.
    return repeat(0, condition.astype(jnp.int32), lambda _, inner: body(inner), state)


def made_when(condition: Array, make: Callable[[Tree], T], inputs: Tree, otherwise: T) -> T:
    """`when` for a body that does not build on its state, which XLA would move out of the loop and always run."""
    return when(condition, lambda old: make(fence((inputs, jax.tree.leaves(old)[-1]))[0]), otherwise)


def choose(condition: Array, yes: T, no: T) -> T:
    """`jnp.where` over whole trees. The condition covers their leading axes."""

    def pick(a: Array, b: Array) -> Array:
        extra = (1,) * (jnp.ndim(a) - condition.ndim)
        return jnp.where(condition.reshape(condition.shape + extra), a, b)

    return jax.tree.map(pick, yes, no)


def typed_like(new: T, old: T) -> T:
    """With the old tree's dtypes, as a loop's state must keep."""
    return jax.tree.map(lambda leaf, like: jnp.asarray(leaf, like.dtype), new, old)


def member(tree: T, index: Array) -> T:
    """One member of a population that is a tree of arrays, or several for an array of indices."""
    pick = get if jnp.ndim(index) == 0 else take
    return jax.tree.map(lambda leaf: pick(leaf, index), tree)


def argmin(values: Array) -> Array:
    """The first least position along axis 0, as two reductions, which vectorise where one won't."""
    places = lax.broadcasted_iota(jnp.int32, values.shape, 0)
    return jnp.where(values == values.min(0, keepdims=True), places, len(values) - 1).min(0)


# What a routine cannot hold, or would hand to a library. Of scatters, XLA rewrites those of one index.
_UNFIT = (
    "sort", "top_k", "dot_general", "conv", "fft", "callback", "debug", "ffi", "custom_linear", "cholesky",
    "lu", "qr", "svd", "eig", "triangular", "tridiagonal", "approx", "select_and", "rng_",
)  # fmt: skip


def fits_routine(program: Jaxpr) -> bool:
    """Whether traced code of unknown origin may run inside `native`."""
    for equation in program.eqns:
        name = equation.primitive.name
        if name.startswith(_UNFIT) or name.endswith("callback"):
            return False
        if name.startswith("scatter") and math.prod(equation.invars[1].aval.shape[:-1]) > 1:  # type: ignore[attr-defined]
            return False
        if not all(map(fits_routine, jaxprs_in_params(equation.params))):
            return False
    return True
