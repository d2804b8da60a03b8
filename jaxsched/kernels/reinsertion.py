"""Annealing by best reinsertion for flow shops, with one chain in each SIMD lane.

A move takes a job out and puts it at its best other position, unless that is too much worse than
staying. It is iterated greedy with one job removed, and it keeps all lanes in step.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from jaxsched.kernels import flow_shop, random
from jaxsched.kernels.flow_shop import FlowArrays, Tile
from jaxsched.kernels.loops import argmin, fence, get, indices, repeat, take, when
from jaxsched.kernels.permutations import moved

_STRIDE = 7919  # a prime, so that stepping by it visits every position


class Chains(NamedTuple):
    orders: Int[Array, "jobs lanes"]
    costs: Int[Array, " lanes"]


def chains_from(order: Array, cost: Array, lanes: int) -> Chains:
    return Chains(jnp.broadcast_to(order[:, None], (len(order), lanes)), jnp.full(lanes, cost))


def reinsert(
    shop: FlowArrays, tile: Tile, orders: Array, source: Array, length: Array, salt: Array, unease: Array
) -> tuple[Tile, Chains]:
    """Move each lane's job at `source` to its best place among `length` others.

    Ties go to the least `place ^ salt`, and staying counts as `unease` worse than it is.
    """
    lanes = orders.shape[1]
    job = fence(take(orders.reshape(-1), source * lanes + indices(lanes)))
    times = fence(take(shop.times, job).T)
    tile, costs = flow_shop.evaluate_insertions(shop, flow_shop.remove(shop, tile, source), length, times)
    place, never = indices(len(costs))[:, None], jnp.iinfo(jnp.int32).max
    felt = jnp.where(place <= length, costs + jnp.where(place == source[None], unease[None], 0), never)
    least = felt.min(0)
    target = fence(jnp.where(felt == least[None], place ^ salt[None], never).min(0) ^ salt)
    chains = Chains(moved(orders, job, source, target), least - jnp.where(target == source, unease, 0))
    return flow_shop.insert(shop, tile, target, times), chains


def advance(
    shop: FlowArrays,
    chains: Chains,
    best: tuple[Array, Array],
    key: Array,
    temperature: Any,
    copy_rate: Any,
    moves: int,
) -> tuple[Chains, tuple[Array, Array]]:
    """Make `moves` moves in every lane, and keep the best order and cost that any reaches.

    First each lane meets another with chance `copy_rate`, and copies it if that one is better.
    """
    lanes = len(chains.costs)
    lane = indices(lanes)
    rival, meets, offset = fence(random.uniform(key, ~indices(3 * lanes))).reshape(3, lanes)
    rival, offset = (rival * lanes).astype(jnp.int32), (offset * 2**20).astype(jnp.int32)
    source = fence(jnp.where((meets < copy_rate) & (take(chains.costs, rival) < chains.costs), rival, lane))
    chains = Chains(jnp.take(chains.orders, source, axis=1, mode="clip"), take(chains.costs, source))

    def move(turn: Array, carry: tuple[Tile, Chains, Any]) -> tuple[Tile, Chains, Any]:
        tile, chains, best = carry
        bits = fence(random.bits(key, turn * lanes + lane) >> 1).astype(jnp.int32)
        unease = -temperature * jnp.log((bits.astype(jnp.float32) + 1) * 2.0**-31)
        source, unease = fence((lax.rem(offset + turn * _STRIDE, shop.jobs), unease.astype(jnp.int32)))
        tile, chains = reinsert(shop, tile, chains.orders, source, shop.jobs - 1, bits & 0xFFFF, unease)

        def record(_: Any) -> tuple[Array, Array]:
            return get(chains.orders.T, argmin(chains.costs)), chains.costs.min()

        return tile, chains, when(chains.costs.min() < best[1], record, best)

    tile = flow_shop.load(shop, flow_shop.empty_tile(shop, lanes), chains.orders, shop.jobs)
    return repeat(0, moves, move, (tile, chains, best))[1:]
