"""Annealing by best reinsertion for flow shops, with one chain in each SIMD lane.

A move takes a job out and puts it at its best other position, unless that is too much worse than
staying. It is iterated greedy with one job removed, and it keeps all lanes in step.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.algorithms.auto.rivals import sources
from jaxsched.algorithms.protocol import Scored
from jaxsched.kernels import random
from jaxsched.kernels.decoders import flow_tiles
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_tiles import Tile
from jaxsched.kernels.loops import Scalar, argmin, fence, get, indices, repeat, take, when
from jaxsched.kernels.operators.reinsertion import Chains, reinsert

_STRIDE = 7919  # a prime, so that stepping by it visits every position


def chains_from(order: Array, cost: Array, lanes: int) -> Chains:
    return Chains(jnp.broadcast_to(order[:, None], (len(order), lanes)), jnp.full(lanes, cost))


class _Sweep(NamedTuple):
    tile: Tile
    chains: Chains
    best: Scored


def advance(
    shop: FlowArrays,
    chains: Chains,
    best: Scored,
    key: Array,
    temperature: Scalar,
    copy_rate: Scalar,
    moves: int,
) -> tuple[Chains, Scored]:
    """Make `moves` moves in every lane, and keep the best order and cost that any reaches.

    First each lane meets another with chance `copy_rate`, and copies it if that one is better.
    """
    lanes = len(chains.costs)
    lane = indices(lanes)
    offset = fence((random.uniform(key, ~(2 * lanes + lane)) * 2**20).astype(jnp.int32))
    source = fence(sources(chains.costs, copy_rate, key))
    chains = Chains(jnp.take(chains.orders, source, axis=1, mode="clip"), take(chains.costs, source))

    def move(turn: Array, now: _Sweep) -> _Sweep:
        tile, chains, best = now
        bits = fence(random.bits(key, turn * lanes + lane) >> 1).astype(jnp.int32)
        unease = -temperature * jnp.log((bits.astype(jnp.float32) + 1) * 2.0**-31)
        source, unease = fence((lax.rem(offset + turn * _STRIDE, shop.jobs), unease.astype(jnp.int32)))
        tile, chains = reinsert(shop, tile, chains.orders, source, shop.jobs - 1, bits & 0xFFFF, unease)

        def record(_: Scored) -> Scored:
            return Scored(get(chains.orders.T, argmin(chains.costs)), chains.costs.min())

        return _Sweep(tile, chains, when(chains.costs.min() < best.cost, record, best))

    tile = flow_tiles.load(shop, flow_tiles.empty_tile(shop, lanes), chains.orders, shop.jobs)
    last = repeat(0, moves, move, _Sweep(tile, chains, best))
    return last.chains, last.best
