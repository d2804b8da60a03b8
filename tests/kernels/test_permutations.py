import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jaxsched import kernels
from jaxsched.kernels import random

PLACES = 10


@jax.jit
def all_operators(a, b, first, last, size):
    return (
        kernels.swap(a, first, last),
        kernels.move(a, first, last),
        kernels.move(a, last, first),
        kernels.reverse(a, first, last),
        kernels.order_crossover(a, b, first, last, size),
        kernels.partially_mapped_crossover(a, b, first, last),
    )


@given(size=st.integers(1, PLACES), seed=st.integers(0, 9999))
def test_operators_equal_their_textbook_forms(size, seed):
    rng = np.random.default_rng(seed)
    a, b = (rng.permutation(size).tolist() for _ in range(2))
    first, last = sorted(rng.integers(size, size=2).tolist())
    swapped, right, left = list(a), list(a), list(a)
    swapped[first], swapped[last] = a[last], a[first]
    right.insert(last, right.pop(first))
    left.insert(first, left.pop(last))
    kept = a[first : last + 1]
    rest = [item for item in b[last + 1 :] + b[: last + 1] if item not in kept]
    ordered = rest[size - 1 - last :] + kept + rest[: size - 1 - last]
    mapped = list(a)
    for place in range(first, last + 1):
        other = mapped.index(b[place])
        mapped[place], mapped[other] = mapped[other], mapped[place]
    padding = list(range(size, PLACES))
    found = all_operators(np.int32(a + padding), np.int32(b + padding), first, last, size)
    wanted = swapped, right, left, a[:first] + kept[::-1] + a[last + 1 :], ordered, mapped
    assert [order.tolist() for order in found] == [order + padding for order in wanted]


def test_random_permutations_are_uniform_and_keep_the_padding():
    keys = jax.random.split(jax.random.key(0), 6000)
    orders = np.asarray(jax.vmap(lambda key: kernels.random_permutation(key, 5, 3))(keys))
    distinct, counts = np.unique(orders, axis=0, return_counts=True)
    assert (distinct[:, 3:] == [3, 4]).all()
    assert len(counts) == 6
    assert np.abs(counts - 1000).max() < 120


def test_two_places_differ_and_cover_every_pair():
    first, last = jax.vmap(lambda key: kernels.two_places(key, 4))(random.split(jax.random.key(1), 300))
    assert set(zip(first.tolist(), last.tolist(), strict=True)) == {(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)}


def test_roulette_favours_members_by_their_reciprocal_cost():
    drawn = kernels.roulette(jax.random.key(0), np.float32([1, 2, 4, np.inf]), 7000)
    assert np.abs(np.bincount(drawn, minlength=4) - [4000, 2000, 1000, 0]).max() < 150


def test_streams_of_neighbouring_keys_are_uncorrelated():
    keys = random.split(np.uint32([0, 0]), 2)
    a, b = (np.asarray(random.uniform(key, np.arange(20_000))) for key in keys)
    assert np.abs(np.corrcoef([a[1:], a[:-1], b[1:]]) - np.eye(3)).max() < 0.03
    assert abs(a.mean() - 0.5) < 0.01
