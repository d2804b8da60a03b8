"""`auto` for two-stage shops: annealing of order and assignment, on a smoothed makespan."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.base import Algorithm, Best, Clock, Start
from jaxsched.kernels import random, two_stage
from jaxsched.kernels.loops import choose, fence, indices, repeat, when
from jaxsched.kernels.two_stage import TwoStageArrays, TwoStageGenome

_STEP_JOBS = 100_000  # moves in a step, times jobs


class State(NamedTuple):
    best: Best
    genome: TwoStageGenome


@dataclass(frozen=True)
class TwoStageAnnealing(Algorithm):
    improves_start = True
    native = True

    hot: float = 0.1  # as a share of the mean assembly time
    cooling: float = 0.03
    smoothing: float = 0.5  # the weight of the machines' mean end, beside their last
    thrift: float = 0.0
    cycles: float = 1.0

    def init(self, shop: TwoStageArrays, start: Start, key: Array) -> State:
        ends = two_stage.line_ends(shop, start.genome, two_stage.ready_times(shop, start.genome.order))
        return State(Best.of(start.genome, ends.max()), start.genome)

    def step(self, shop: TwoStageArrays, state: State, key: Array, clock: Clock) -> State:
        lines = shop.lines.astype(jnp.float32)
        mean = shop.assembly.sum(dtype=jnp.float32) / (shop.jobs.astype(jnp.float32) * lines)
        temperature = self.hot * mean * self.cooling ** (clock.progress * self.cycles % 1)
        floor = state.best.cost  # taken off every end, so that float32 keeps the differences
        moves = max(8, _STEP_JOBS // len(shop.parts))

        def score(genome: TwoStageGenome, ready: Array) -> tuple[Array, Array]:
            ends = two_stage.line_ends(shop, genome, ready)
            load = jnp.where(indices(shop.assembly.shape[1])[None] == genome.line[:, None], shop.assembly, 0).sum()
            excess = jnp.where(indices(len(ends)) < shop.lines, ends - floor, 0).astype(jnp.float32).sum()
            energy = (1 - self.smoothing) * (ends.max() - floor) + (self.smoothing * excess + self.thrift * load) / lines
            return ends.max(), energy

        def attempt(turn: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
            best, genome, ready, energy = carry
            own = fence(random.fold(key, turn))
            new, reordered = two_stage.neighbour(shop, genome, own), random.below(own, 5, 3) < 3
            new_ready = when(reordered, lambda _: two_stage.ready_times(shop, new.order), ready)
            cost, new_energy = score(new, new_ready)
            accepted = fence(new_energy - energy <= temperature * random.exponential(own, 5))
            best = when(cost < best.cost, lambda best: best._replace(genome=new, cost=cost), best)
            return best, *choose(accepted, (new, new_ready, new_energy), carry[1:])

        ready = two_stage.ready_times(shop, state.genome.order)
        best, genome, _, _ = repeat(0, moves, attempt, (state.best, state.genome, ready, score(state.genome, ready)[1]))
        return State(best.counting(moves), genome)
