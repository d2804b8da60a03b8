"""Navaei et al.'s (2013) hybrid simulated annealing for the two-stage assembly flow shop."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start, parameter
from jaxsched.errors import InputError
from jaxsched.kernels import random
from jaxsched.kernels.decoders.two_stage import TwoStageArrays, TwoStageGenome, two_stage_makespans
from jaxsched.kernels.loops import choose, each, indices
from jaxsched.kernels.operators.matrix_heuristic import matrix_heuristic
from jaxsched.kernels.operators.permutations import random_permutation, swap, two_places


class State(NamedTuple):
    best: Best
    genomes: TwoStageGenome
    costs: Array


@dataclass(frozen=True)
class HybridSA(Algorithm):
    """Annealing over the order by swaps, with a matrix heuristic for the assembly machines.

    One iteration is one swap in each chain. One chain is the paper's algorithm.
    """

    name = "hybrid-sa"
    kinds = ("assembly_flow_shop",)
    native = True
    _costs_may_exceed = True  # the paper assembles in the order of its choices, and a schedule in that of arrival

    start_temperature: float = parameter(10.0, 1e-12)
    end_temperature: float = parameter(0.0001, 1e-12)
    cooling: float = parameter(0.96, 0.01, 0.9999)
    swaps: int = parameter(100, 1, 1000)  # at each temperature
    chains: int = parameter(1, 1, 4096, shape=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.end_temperature > self.start_temperature:
            raise InputError("parameter end_temperature must not be above start_temperature")

    def default_iterations(self) -> int:
        drops = math.log(self.end_temperature / self.start_temperature) / math.log(self.cooling)
        return (math.floor(drops + 1e-4) + 1) * self.swaps

    def evaluated_at_once(self) -> int:
        return self.chains

    def init(self, shop: TwoStageArrays, start: Start, key: Array) -> State:
        def first(key: Array) -> TwoStageGenome:
            line = random.below(random.fold(key, 0), shop.lines, indices(len(shop.parts)))
            drawn = TwoStageGenome(random_permutation(key, len(line), shop.jobs), line)
            return choose(start.given, start.genome, drawn)

        genomes = jax.vmap(first)(random.split(key, self.chains))
        costs = two_stage_makespans(shop, genomes)
        return State(Best.among(genomes, costs), genomes, costs)

    def step(self, shop: TwoStageArrays, state: State, key: Array, clock: Clock) -> State:
        drops = jnp.log(self.end_temperature / self.start_temperature) / jnp.log(self.cooling)
        level = jnp.floor(clock.progress * (jnp.floor(drops + 1e-4) + 1))
        temperature = self.start_temperature * self.cooling**level

        def attempt(genome: TwoStageGenome, cost: Array, key: Array) -> tuple[TwoStageGenome, Array]:
            new, makespan = matrix_heuristic(shop, swap(genome.order, *two_places(key, shop.jobs)), key)
            rise = (makespan - cost).astype(jnp.float32) / jnp.maximum(cost, 1).astype(jnp.float32)
            return choose(rise < temperature * random.exponential(key, 2), (new, makespan), (genome, cost))

        genomes, costs = each(attempt, state.genomes, state.costs, random.split(key, self.chains))
        return State(state.best.update(genomes, costs), genomes, costs)
