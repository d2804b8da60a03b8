"""Parallel annealing chains for any shop model that supplies its moves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start, parameter
from jaxsched.kernels import random
from jaxsched.kernels.decoders import two_stage
from jaxsched.kernels.decoders.flow_shop import FlowArrays, flow_makespans
from jaxsched.kernels.decoders.job_shop import Genome, JobArrays, job_shop_costs
from jaxsched.kernels.decoders.two_stage import TwoStageArrays
from jaxsched.kernels.loops import Tree, argmin, choose, each, fence, indices, member, repeat
from jaxsched.kernels.operators import job_moves, permutations, two_stage_moves
from jaxsched.kernels.operators.permutations import places_of

_MOVES_IN_A_STEP = 16


class Moves(NamedTuple):
    """All that annealing needs to know of a shop model."""

    neighbour: Callable[[Any, Any, Array], Any]  # (shop, genome, key) -> genome
    costs: Callable[[Any, Any], Array]  # (shop, genomes) -> costs
    size: Callable[[Any], Array]  # about how many parts the cost has; a move changes one of them


def _move_job(shop: FlowArrays, order: Array, key: Array) -> Array:
    return permutations.move(order, *fence((random.below(key, shop.jobs, 0), random.below(key, shop.jobs, 1))))


def _move_operation(shop: JobArrays, genome: Genome, key: Array) -> Genome:
    places = places_of(genome.order)
    return job_moves.neighbour(shop, genome, places, key, shop.operations, 0.4, 0.03).genome


MOVES = {
    FlowArrays: Moves(_move_job, flow_makespans, lambda shop: shop.jobs + shop.times.shape[1]),
    TwoStageArrays: Moves(two_stage_moves.neighbour, two_stage.two_stage_makespans, lambda shop: shop.jobs),
    JobArrays: Moves(_move_operation, job_shop_costs, lambda shop: 1 + shop.operations // 3),
}


class State(NamedTuple):
    best: Best
    genomes: Tree
    costs: Array


@dataclass(frozen=True)
class SA(Algorithm):
    """Chains of random moves that cool geometrically over the budget.

    Temperatures are shares of the best cost divided by the shop's size. One iteration is 16 moves
    in each chain, after which the worst chain copies the best with chance `copy_rate`.
    """

    name = "sa"
    improves_start = True
    native = True

    chains: int = parameter(4, 1, 4096, shape=True)
    start_temperature: float = parameter(0.15, 1e-12)
    end_temperature: float = parameter(0.005, 1e-12)
    copy_rate: float = parameter(0.002, 0, 1)

    def init(self, shop: Tree, start: Start, key: Array) -> State:
        genomes = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (self.chains, *leaf.shape)), start.genome)
        costs = MOVES[type(shop)].costs(shop, genomes)
        return State(Best.among(genomes, costs), genomes, costs)

    def step(self, shop: Tree, state: State, key: Array, clock: Clock) -> State:
        moves, chain = MOVES[type(shop)], indices(self.chains)
        heat = self.start_temperature * (self.end_temperature / self.start_temperature) ** clock.progress
        heat = heat / moves.size(shop).astype(jnp.float32)

        def attempt(turn: Array, state: State) -> State:
            keys = fence(random.fold(key, turn * self.chains + chain))
            genomes = each(lambda genome, key: moves.neighbour(shop, genome, key), state.genomes, keys)
            costs = moves.costs(shop, genomes)
            rises = ((costs - state.costs) / state.best.cost).astype(jnp.float32)
            accepted = fence(rises <= heat * random.exponential(key, turn * self.chains + chain))
            return State(state.best.update(genomes, costs), *choose(accepted, (genomes, costs), state[1:]))

        state = repeat(0, _MOVES_IN_A_STEP, attempt, state)
        copies = (chain == argmin(-state.costs)) & (random.uniform(key, -1) < self.copy_rate)
        return State(state.best, *member(state[1:], jnp.where(copies, argmin(state.costs), chain)))
