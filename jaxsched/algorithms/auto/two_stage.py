"""`auto` for two-stage shops: annealing of order and assignment, on a smoothed makespan."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.annealing import Cooling, Cycle, Turn, Verdict, anneal
from jaxsched.algorithms.auto.islands import Following
from jaxsched.algorithms.auto.specialist import Specialist
from jaxsched.algorithms.protocol import Best, Clock, Start
from jaxsched.kernels.decoders import two_stage
from jaxsched.kernels.decoders.two_stage import TwoStageArrays, TwoStageGenome
from jaxsched.kernels.loops import fence, indices, when
from jaxsched.kernels.operators import two_stage_moves
from jaxsched.kernels.operators.two_stage_moves import Change
from jaxsched.models.two_stage import TwoStageModel


class State(NamedTuple):
    best: Best
    genome: TwoStageGenome
    cycle: Cycle


class _Chain(NamedTuple):
    genome: TwoStageGenome
    ready: Array
    energy: Array  # without the work


@dataclass(frozen=True)
class TwoStageAnnealing(settings.TwoStage, Specialist, Following):
    """The makespan has wide plateaus. The machines' mean end and their mean work give them a slope."""

    model_type = TwoStageModel
    native = True

    ordinary: float = math.inf  # the longest time that is no outlier

    @classmethod
    def made_for(cls, model: TwoStageModel) -> Self:
        return cls(ordinary=float(model.ordinary))

    def init(self, shop: TwoStageArrays, start: Start, key: Array) -> State:
        ends = two_stage.line_ends(shop, start.genome, two_stage.ready_times(shop, start.genome.order))
        return State(Best.of(start.genome, ends.max()), start.genome, Cycle.at(0.0))

    def _going_on(self, shop: TwoStageArrays, state: State) -> State:
        return state._replace(genome=state.best.genome)

    def step(self, shop: TwoStageArrays, state: State, key: Array, clock: Clock) -> State:
        jobs = shop.jobs.astype(jnp.float32)
        moves = max(8, self.STEP_JOBS // len(shop.parts))
        cycle, heat = Cooling(self.hot, self.cold, self.cycle, jobs).step(state.cycle, clock.progress, moves)
        # Work on a slow machine counts for less, or no move would ever give it its share.
        means = jnp.minimum(shop.assembly.astype(jnp.float32), self.ordinary).sum(0) / jobs
        speeds = jnp.where(indices(len(means)) < shop.lines, 1 / jnp.maximum(means, 1e-3), 0)
        prices = fence(speeds / speeds.sum())
        temperature = heat * (prices * means).sum()
        floor = state.best.cost  # taken off every end, so that float32 keeps the differences

        def scored(genome: TwoStageGenome, ready: Array) -> tuple[_Chain, Array]:
            ends = two_stage.line_ends(shop, genome, ready)
            mean = ((ends - floor).astype(jnp.float32) * prices).sum()
            last = (ends.max() - floor).astype(jnp.float32)
            return _Chain(genome, ready, last + self.smoothing * (mean - last)), ends.max()

        def propose(now: tuple[Best, _Chain], turn: Turn) -> tuple[tuple[Best, _Chain], Array, tuple[Change, Array]]:
            """By the work that it adds, which is known without decoding."""
            change = two_stage_moves.draw_change(shop, now[1].genome, key, turn.number)
            added = self.work_weight * two_stage_moves.added_work(shop, now[1].genome, change, prices)
            return now, added - self.HOPELESS * temperature, (change, fence(turn.allowed() - added))

        def evaluate(now: tuple[Best, _Chain], change: Change, allowed: Array) -> tuple[Best, _Chain]:
            best, chain = now
            genome = two_stage_moves.changed(chain.genome, change)
            first, last = jnp.minimum(change.source, change.target), jnp.maximum(change.source, change.target)
            new, cost = scored(genome, two_stage.renew_ready_times(shop, genome.order, chain.ready, first, last))
            best = when(cost < best.cost, lambda best: best._replace(genome=genome, cost=cost), best)
            return best.counting(1), when(new.energy - chain.energy <= allowed, lambda _: new, chain)

        def settle(now: tuple[Best, _Chain], move: tuple[Change, Array], verdict: Verdict) -> tuple[Best, _Chain]:
            return when(verdict.accepted, lambda now: evaluate(now, *move), now)

        chain, _ = scored(state.genome, two_stage.ready_times(shop, state.genome.order))
        best, chain = anneal((state.best, chain), propose, settle, moves, key, temperature)
        return State(best, chain.genome, cycle)
