import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsched as js
from jaxsched import kernels
from tests.oracles import flow_makespan

makespans, insertions = jax.jit(kernels.flow_makespans), jax.jit(kernels.insertion_makespans)


def population(rng, jobs, places, members):
    return np.array([[*rng.permutation(jobs), *range(jobs, places)] for _ in range(members)], np.int32)


@pytest.mark.usefixtures("form")
@pytest.mark.parametrize("no_idle", [False, True])
@pytest.mark.parametrize("largest", [256, 2000, 10**6])
@given(jobs=st.integers(1, 8), machines=st.integers(1, 5), seed=st.integers(0, 999))
def test_makespans_and_insertions_equal_the_oracle(no_idle, largest, jobs, machines, seed):
    rng = np.random.default_rng(seed)
    times = rng.integers(0, largest, (jobs, machines))
    encoded = js.encode(js.FlowShop(times, no_idle))
    orders = population(rng, jobs, 8, 35)
    found = makespans(encoded.arrays, orders) * encoded.unit
    assert found.tolist() == [flow_makespan(times, order[:jobs], no_idle) for order in orders]
    length = int(rng.integers(jobs))
    found = np.asarray(insertions(encoded.arrays, orders, length, orders[:, length]))
    for order, costs in zip(orders[-4:], found[-4:], strict=True):
        tried = [np.insert(order[:length], place, order[length]) for place in range(length + 1)]
        assert (costs[: length + 1] * encoded.unit).tolist() == [flow_makespan(times, o, no_idle) for o in tried]
        assert (costs[length + 1 :] == 2**31 - 1).all()


@pytest.mark.usefixtures("form")
@pytest.mark.parametrize("no_idle", [False, True])
@pytest.mark.parametrize(("jobs", "machines"), [(600, 3), (9, 170)])
def test_large_shapes_under_a_users_own_jit_and_vmap(no_idle, jobs, machines):
    shop = js.generate.flow_shop(jobs, machines, no_idle=no_idle)
    arrays = js.encode(shop).arrays
    orders = population(np.random.default_rng(0), jobs, len(arrays.times), 40).reshape(2, 20, -1)
    both = jax.jit(
        jax.vmap(
            lambda o: (
                kernels.flow_makespans(arrays, o),
                kernels.insertion_makespans(arrays, o, jobs - 1, o[:, jobs - 1]),
            )
        )
    )
    whole, inserted = both(orders)
    assert whole[1, 7] == inserted[1, 7, jobs - 1] == flow_makespan(shop.times, orders[1, 7, :jobs], no_idle)


@pytest.mark.parametrize(("time", "dtype"), [(16_382, np.uint16), (16_385, np.int32)])
def test_narrow_integers_are_used_only_where_they_fit(time, dtype):
    times = [[time, time], [time, time - 1]]
    arrays = js.encode(js.FlowShop(times)).arrays
    assert arrays.times.dtype == dtype
    assert makespans(arrays, np.arange(8, dtype=np.int32)[None])[0] == 3 * time - 1
