"""The public kernels beside compiled scalar loops, and how their cost grows with size."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxsched as js
from experiments.common import KERNELS, Context, fastest, one_core, table
from jaxsched import kernels
from jaxsched.kernels.decoders import flow_tiles
from jaxsched.kernels.loops import native, repeat


def _compiled(function: Callable[..., Any], *arguments: Any) -> Any:
    """With the options that a search has."""
    options = {"xla_cpu_prefer_vector_width": 512} if jax.default_backend() == "cpu" else {}
    return jax.jit(function).lower(*arguments).compile(options)


def _call(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    program, placed = _compiled(function, *arguments), jax.device_put(arguments)
    return lambda: program(*placed).block_until_ready()


@native
def _insertions_in_place(shop: Any, orders: Any) -> Any:
    """As many evaluations, on one tile of 32 orders whose times are kept in sequence order."""
    lanes = orders[:32].T
    tile, new = flow_tiles.load(shop, flow_tiles.empty_tile(shop, 32), lanes, 99), shop.times[lanes[-1]].T

    def evaluate(_: Any, carry: Any) -> Any:
        tile, costs = carry  # the length depends on the last result, so that no turn can be skipped
        return flow_tiles.evaluate_insertions(shop, tile, shop.jobs - 1 - (costs[0, 0] < 0), new)

    return repeat(0, len(orders) // 32, evaluate, (tile, lanes))[1].T


def kernel_ratios(context: Context) -> str:
    from experiments import scalar_annealing, scalar_flow

    members, rng = context.pick(4096, 256), np.random.default_rng(0)
    flow = js.read("ta081")
    arrays, times = js.encode(flow).arrays, flow.times.astype(np.int32)
    orders = np.array([rng.permutation(100) for _ in range(members)], np.int32)
    shop = js.encode(js.generate.job_shop(20, 10, 12, flexibility=3, assembly=True)).arrays
    genomes = jax.device_get(
        jax.jit(jax.vmap(lambda key: kernels.random_genome(shop, key)))(jax.random.split(jax.random.key(0), members))
    )
    plain = scalar_annealing.shop_of(shop)
    cases = {
        "All insertion positions, 100x20, as in the search": (
            _call(_insertions_in_place, arrays, orders),
            lambda: scalar_flow.insertions(times, orders)[:32],
        ),
        "The same, gathering the times for each order": (
            _call(kernels.insertion_makespans, arrays, orders, np.int32(99), orders[:, -1]),
            lambda: scalar_flow.insertions(times, orders),
        ),
        "Population makespans, 100x20": (
            _call(kernels.flow_makespans, arrays, orders),
            lambda: scalar_flow.makespans(times, orders),
        ),
        "Job-shop decoder, 240 operations": (
            _call(kernels.job_shop_costs, shop, genomes),
            lambda: scalar_annealing.makespans(plain, genomes.order, genomes.choice),
        ),
    }

    def row(name: str) -> list[Any]:
        ours, theirs = cases[name]
        assert np.array_equal(ours(), theirs())
        with one_core():
            seconds = fastest([ours, theirs], 30)
        return [name, *(1e6 * each / members for each in seconds), seconds[1] / seconds[0]]

    rows = context.rows(row, cases, KERNELS)
    return table(["Kernel", "jaxsched µs", "Numba µs", "Speed ratio"], rows)


def growth(context: Context) -> str:
    """The time and device memory of decoding 32 genomes, at ten times the operations."""
    models = {
        "Flow shop": (lambda n: js.generate.flow_shop(n // 20, 20), kernels.flow_makespans),
        "Two-stage": (lambda n: js.generate.assembly_flow_shop(n // 10, 9, 4), kernels.two_stage_makespans),
        "Job shop": (lambda n: js.generate.job_shop(n // 20, 20, flexibility=2), kernels.job_shop_costs),
        "Re-entrant": (lambda n: js.generate.reentrant_shop(scale=n // 500), kernels.job_shop_costs),
    }

    def row(name: str) -> list[Any]:
        make, kernel = models[name]
        encodings = [js.encode(make(size)) for size in context.pick((1000, 10_000, 100_000), (1000, 10_000))]
        with jax.enable_x64(encodings[0].wide):
            arguments = [
                (each.arrays, jax.tree.map(lambda leaf: np.stack([leaf] * 32), each.start)) for each in encodings
            ]
            calls, usage = (
                [_call(kernel, *each) for each in arguments],
                [_compiled(kernel, *each).memory_analysis() for each in arguments],
            )
            with one_core():
                seconds = np.array(fastest(calls, 15))
        memory = np.array([each.argument_size_in_bytes + each.temp_size_in_bytes for each in usage])
        ratios = (", ".join(f"{ratio:.1f}" for ratio in values[1:] / values[:-1]) for values in (seconds, memory))
        return [name, ", ".join(f"{1e6 * each / 32:.0f}" for each in seconds), *ratios]

    rows = context.rows(row, models, KERNELS)
    return table(["Model", "µs a decode", "Time ratios", "Memory ratios"], rows)
