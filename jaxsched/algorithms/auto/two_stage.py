"""`auto` for two-stage shops: annealing of order and assignment, on a smoothed makespan."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.auto.cooling import Cycle
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Start
from jaxsched.kernels import random
from jaxsched.kernels.decoders import two_stage
from jaxsched.kernels.decoders.two_stage import TwoStageArrays, TwoStageGenome
from jaxsched.kernels.loops import Tree, fence, indices, repeat, when
from jaxsched.kernels.operators import two_stage_moves

_STEP_JOBS = 200_000  # moves in a step, times jobs
_HOPELESS = 3.0  # temperatures beyond acceptance, at which added work alone rules a move out


class State(NamedTuple):
    best: Best
    genome: TwoStageGenome
    cycle: Cycle


class _Chain(NamedTuple):
    genome: TwoStageGenome
    ready: Array
    energy: Array  # without the work


@dataclass(frozen=True)
class TwoStageAnnealing(Algorithm):
    """The makespan has wide plateaus. The machines' mean end and their mean work give them a slope."""

    improves_start = True
    native = True

    hot: float = 0.08  # as a share of the mean assembly time
    cooling: float = 0.05  # the last temperature, as a share of the first
    cycle: float = 90.0  # the most moves in one cooling, times the square of the jobs
    smoothing: float = 0.3  # the weight of the mean end, beside the last
    work_weight: float = 0.8  # the weight of the mean work
    ordinary: float = math.inf  # the longest time that is no outlier

    @staticmethod
    def suits(shop: Tree) -> bool:
        return isinstance(shop, TwoStageArrays)

    def adapted(self, encoding: Any) -> Algorithm:
        return replace(self, ordinary=float(encoding.ordinary))

    def init(self, shop: TwoStageArrays, start: Start, key: Array) -> State:
        ends = two_stage.line_ends(shop, start.genome, two_stage.ready_times(shop, start.genome.order))
        return State(Best.of(start.genome, ends.max()), start.genome, Cycle.at(0.0))

    def step(self, shop: TwoStageArrays, state: State, key: Array, clock: Clock) -> State:
        jobs = shop.jobs.astype(jnp.float32)
        moves = max(8, _STEP_JOBS // len(shop.parts))
        cycle, phase = state.cycle.advanced(clock.progress, moves / (self.cycle * jobs**2))
        # Work on a slow machine counts for less, or no move would ever give it its share.
        means = jnp.minimum(shop.assembly.astype(jnp.float32), self.ordinary).sum(0) / jobs
        speeds = jnp.where(indices(len(means)) < shop.lines, 1 / jnp.maximum(means, 1e-3), 0)
        prices = fence(speeds / speeds.sum())
        temperature = self.hot * self.cooling**phase * (prices * means).sum()
        floor = state.best.cost  # taken off every end, so that float32 keeps the differences

        def scored(genome: TwoStageGenome, ready: Array) -> tuple[_Chain, Array]:
            ends = two_stage.line_ends(shop, genome, ready)
            mean = ((ends - floor).astype(jnp.float32) * prices).sum()
            last = (ends.max() - floor).astype(jnp.float32)
            return _Chain(genome, ready, last + self.smoothing * (mean - last)), ends.max()

        def attempt(turn: Array, carry: tuple[Best, _Chain]) -> tuple[Best, _Chain]:
            _, current = carry
            change = two_stage_moves.draw_change(shop, current.genome, key, turn)
            added = two_stage_moves.added_work(shop, current.genome, change, prices)
            allowed = fence(temperature * random.exponential(key, ~turn) - self.work_weight * added)

            def evaluate(carry: tuple[Best, _Chain]) -> tuple[Best, _Chain]:
                best, chain = carry
                genome = two_stage_moves.changed(chain.genome, change)
                first, last = jnp.minimum(change.source, change.target), jnp.maximum(change.source, change.target)
                new, cost = scored(genome, two_stage.renew_ready_times(shop, genome.order, chain.ready, first, last))
                best = when(cost < best.cost, lambda best: best._replace(genome=genome, cost=cost), best)
                return best.counting(1), when(new.energy - chain.energy <= allowed, lambda _: new, chain)

            return when(allowed > -_HOPELESS * temperature, evaluate, carry)

        chain, _ = scored(state.genome, two_stage.ready_times(shop, state.genome.order))
        best, chain = repeat(0, moves, attempt, (state.best, chain))
        return State(best, chain.genome, cycle)
