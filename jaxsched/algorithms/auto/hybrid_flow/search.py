"""Annealing of one order of jobs. Tabu search then frees the best from that rule."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.annealing import Cooling, Cycle, Turn, Verdict, anneal
from jaxsched.algorithms.auto.hybrid_flow.line import Outcome, genome_of, run_line
from jaxsched.algorithms.auto.hybrid_flow.stages import Stages, stages_of
from jaxsched.algorithms.auto.islands import follows
from jaxsched.algorithms.auto.specialist import Specialist
from jaxsched.algorithms.auto.tabu import search as tabu
from jaxsched.algorithms.protocol import Best, Clock, Meeting, Scored, Start, tables
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_cost
from jaxsched.kernels.loops import Scalar, argmin, choose, fence, get, indices, native, take, when
from jaxsched.models.job_shop import JobShopModel

_LANES = 96  # with half as many, a move is hardly faster


class Line(NamedTuple):
    order: Int[Array, " places"]
    cycle: Cycle
    record: Int[Array, ""]  # the least makespan so far, in grains


class State(NamedTuple):
    best: Best
    line: Line
    tabu: tabu.State
    annealed: Int[Array, ""]  # iterations


class _Settings(NamedTuple):
    temperature: Scalar
    softness: Scalar
    roughness: Scalar
    swap_rate: Scalar
    end_rate: Scalar


@dataclass(frozen=True)
class StageAnnealing(settings.Stages, Specialist):
    """Each move tries `_LANES` changes of the order, and takes the one that passes by most."""

    model_type = JobShopModel
    _cooperates = True

    mean_time: float = 1.0
    stages: Stages = tables()

    @classmethod
    def made_for(cls, model: JobShopModel) -> Self | None:
        network, shop = model.inner, model.arrays
        if len(network.jobs) < cls.FEWEST_JOBS or not (
            stages := stages_of(network, np.asarray(shop.option_time), np.asarray(shop.release))
        ):
            return None
        return cls(
            mean_time=float(stages.time.clip(max=model.ordinary / stages.grain).sum() / len(network)), stages=stages
        )

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        place, first = indices(len(self.stages.release)), tabu.MemeticTabu().init(shop, start, key)
        order = jnp.argsort(jnp.where(place < self.stages.jobs, self.stages.release, 2**30), stable=True)
        return State(
            first.best, Line(order.astype(jnp.int32), Cycle.at(0.0), jnp.int32(2**31 - 1)), first, jnp.int32(0)
        )

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        annealing = clock.progress < self.share
        state = when(annealing, lambda state: self._anneal(shop, state, key, clock), state)
        return when(~annealing, lambda state: self._walk(shop, state, key, clock), state)

    def _news(self, state: State) -> tuple[Scored, Line]:
        return super()._news(state), state.line

    def _welcome(self, shop: JobArrays, state: State, news: tuple[Scored, Line], meeting: Meeting) -> State:
        followed, own = (state.best.offer(*news[0]), news[1]), (state.best, state.line)
        best, line = choose(follows(state.line.record, news[1].record, meeting), followed, own)
        return state._replace(best=best, line=line)

    def _anneal(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        moves, progress = max(1, self.STEP_OPERATIONS // len(shop.job)), clock.progress / self.share
        cycle, heat = Cooling(self.hot, self.cold, self.cycle, self.stages.jobs).step(state.line.cycle, progress, moves)
        own = _Settings(
            heat * self.mean_time, self.softness * self.mean_time, self.roughness, self.swap_rate, self.end_rate
        )
        best, line = _anneal_order(
            shop, self.stages, state.best, state.line._replace(cycle=cycle), key, own, jnp.int32(moves)
        )
        return State(best, line, state.tabu, state.annealed + 1)

    def _walk(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        own = Clock(clock.iteration - state.annealed, (clock.progress - self.share) / (1 - self.share))
        search = state.tabu._replace(best=state.best)
        search = when(own.iteration == 0, lambda search: tabu.walking_from(shop, search, search.best.genome), search)
        search = tabu.MemeticTabu(**dict(self.TABU)).step(shop, search, key, own)
        return state._replace(best=search.best, tabu=search)


def _neighbours(stages: Stages, order: Array, key: Array, settings: _Settings) -> Int[Array, "places lanes"]:
    """A job is moved to another's place, or the two are swapped."""
    draws = fence(random.uniform(key, indices(5 * _LANES).reshape(5, _LANES)))
    one_draw, other_draw, end_draw, direction_draw, swap_draw = draws
    near_an_end = jnp.where(end_draw < settings.end_rate / 2, one_draw**4 / 2, 1 - one_draw**4 / 2)
    shares = jnp.where(end_draw < settings.end_rate, near_an_end, one_draw), other_draw
    one, other = (
        jnp.minimum((each * stages.jobs.astype(jnp.float32)).astype(jnp.int32), stages.jobs - 1) for each in shares
    )
    source, target = fence((jnp.where(direction_draw < 0.5, one, other), jnp.where(direction_draw < 0.5, other, one)))
    job, displaced, swaps = fence((take(order, source), take(order, target), swap_draw < settings.swap_rate))
    own, following, previous = (each[:, None] for each in fence((order, jnp.roll(order, -1), jnp.roll(order, 1))))
    source, target, job, displaced, swaps = (each[None] for each in (source, target, job, displaced, swaps))
    place = indices(len(order))[:, None]
    changes = (
        (place == target, job),
        (swaps & (place == source), displaced),
        (~swaps & (source <= place) & (place < target), following),
        (~swaps & (target < place) & (place <= source), previous),
    )
    return own + sum(applies * (other - own) for applies, other in changes)  # a `where` would not be vectorised


class _Chain(NamedTuple):
    order: Array
    energy: Float[Array, ""]
    shortest: Scored  # an order


@native
def _anneal_order(
    shop: JobArrays, stages: Stages, best: Best, line: Line, key: Array, settings: _Settings, moves: Array
) -> tuple[Best, Line]:
    def energy_of(outcome: Outcome) -> Array:
        """A soft maximum of the stages' lengths. It is less the best cost, so that float32 keeps the differences."""
        lengths = (outcome.last - best.cost // stages.grain).astype(jnp.float32)
        lengths += (1 - settings.roughness) * outcome.mean
        lengths = jnp.where((indices(len(lengths)) < stages.length)[:, None], lengths / settings.softness, -jnp.inf)
        lengths, top = fence((lengths, lengths.max(0)))
        return settings.softness * (top + jnp.log(fence(jnp.exp(lengths - top[None])).sum(0)))

    def propose(chain: _Chain, turn: Turn) -> tuple[_Chain, Array, Scored]:
        orders = fence(_neighbours(stages, chain.order, turn.key(), settings))
        outcome = run_line(stages, orders)
        energies, shortest = fence((energy_of(outcome), argmin(outcome.makespan)))
        found = Scored(get(orders.T, shortest), get(outcome.makespan, shortest))
        chain = when(found.cost < chain.shortest.cost, lambda chain: chain._replace(shortest=found), chain)
        return chain, energies - chain.energy, Scored(orders, energies)

    def settle(chain: _Chain, tried: Scored, verdict: Verdict) -> _Chain:
        order, energy = get(tried.genome.T, verdict.lane), get(tried.cost, verdict.lane)
        return when(verdict.accepted, lambda chain: chain._replace(order=order, energy=energy), chain)

    energy = energy_of(run_line(stages, line.order[:, None]))[0]
    order, _, shortest = anneal(
        _Chain(line.order, energy, Scored(line.order, line.record)), propose, settle, moves, key, settings.temperature
    )

    def record(best: Best) -> Best:
        genome = genome_of(stages, shortest.genome, best.genome)
        return best.offer(genome, job_shop_cost(shop, genome))

    best = when(shortest.cost < line.record, record, best).counting(moves * _LANES)
    return best, line._replace(order=order, record=shortest.cost)
