"""Annealing of one order of jobs. Tabu search then frees the best from that rule."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from jaxsched.algorithms.auto.cooling import Cycle
from jaxsched.algorithms.auto.hybrid_flow.line import Outcome, genome_of, run_line
from jaxsched.algorithms.auto.tabu import search as tabu
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Scored, Start
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import JobArrays, Stages
from jaxsched.kernels.decoders.job_shop import job_shop_cost
from jaxsched.kernels.loops import Scalar, Tree, argmin, fence, get, indices, native, repeat, take, when
from jaxsched.kernels.operators.permutations import moved

_LANES = 96  # with fewer, LLVM unrolls the copy of a row before it can vectorise it
_STEP_OPERATIONS = 50_000  # moves in a step, times operations
_FEWEST_JOBS = 16  # below this, tabu search does better alone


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
class StageAnnealing(Algorithm):
    """Each move tries `_LANES` changes of the order, and takes the one that passes by most."""

    improves_start = True

    hot: float = 0.05  # as a share of the mean time
    cooling: float = 0.08  # the last temperature, as a share of the first
    cycle: float = 20.0  # the most moves in one cooling, times the square of the jobs
    softness: float = 0.2  # how far a stage may be from the longest and still count, as a share of the mean time
    roughness: float = 0.1  # the weight of a stage's longest machine, beside its mean one
    swap_rate: float = 0.5
    end_rate: float = 0.3  # the chance that a move is at one end of the order, where the line fills or drains
    share: float = 0.9  # of the budget
    mean_time: float = 1.0

    @staticmethod
    def suits(shop: Tree) -> bool:
        return isinstance(shop, JobArrays) and shop.stages is not None and int(shop.stages.jobs) >= _FEWEST_JOBS

    def adapted(self, encoding: Any) -> Algorithm:
        shop = encoding.arrays
        times = shop.stages.time.clip(max=encoding.ordinary / shop.stages.grain)
        return replace(self, mean_time=float(times.sum() / shop.operations))

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        assert shop.stages is not None
        place, first = indices(len(shop.stages.release)), tabu.MemeticTabu().init(shop, start, key)
        order = jnp.argsort(jnp.where(place < shop.stages.jobs, shop.stages.release, 2**30), stable=True)
        return State(
            first.best, Line(order.astype(jnp.int32), Cycle.at(0.0), jnp.int32(2**31 - 1)), first, jnp.int32(0)
        )

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        annealing = clock.progress < self.share
        state = when(annealing, lambda state: self._anneal(shop, state, key, clock), state)
        return when(~annealing, lambda state: self._walk(shop, state, key, clock), state)

    def _anneal(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        assert shop.stages is not None
        moves, progress = max(1, _STEP_OPERATIONS // len(shop.job)), clock.progress / self.share
        share = moves / (self.cycle * shop.stages.jobs.astype(jnp.float32) ** 2)
        cycle, phase = state.line.cycle.advanced(progress, share)
        heat = self.hot * self.cooling**phase * self.mean_time
        settings = _Settings(heat, self.softness * self.mean_time, self.roughness, self.swap_rate, self.end_rate)
        best, line = _anneal_order(shop, state.best, state.line._replace(cycle=cycle), key, settings, jnp.int32(moves))
        return State(best, line, state.tabu, state.annealed + 1)

    def _walk(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        own = Clock(clock.iteration - state.annealed, (clock.progress - self.share) / (1 - self.share))
        search = state.tabu._replace(best=state.best)
        search = when(own.iteration == 0, lambda search: tabu.walking_from(shop, search, search.best.genome), search)
        search = tabu.MemeticTabu().step(shop, search, key, own)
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
    orders = jnp.broadcast_to(order[:, None], (len(order), _LANES))
    place = indices(len(order))[:, None]
    swapped = jnp.where(place == source[None], displaced[None], jnp.where(place == target[None], job[None], orders))
    return jnp.where(swaps[None], swapped, moved(orders, job, source, target))


class _Chain(NamedTuple):
    order: Array
    energy: Float[Array, ""]
    shortest: Scored  # an order


@native
def _anneal_order(
    shop: JobArrays, best: Best, line: Line, key: Array, settings: _Settings, moves: Array
) -> tuple[Best, Line]:
    stages = shop.stages
    assert stages is not None

    def energy_of(outcome: Outcome) -> Array:
        """A soft maximum of the stages' lengths. It is less the best cost, so that float32 keeps the differences."""
        lengths = (outcome.last - best.cost // stages.grain).astype(jnp.float32)
        lengths += (1 - settings.roughness) * outcome.mean
        lengths = jnp.where((indices(len(lengths)) < stages.length)[:, None], lengths / settings.softness, -jnp.inf)
        lengths, top = fence((lengths, lengths.max(0)))
        return settings.softness * (top + jnp.log(fence(jnp.exp(lengths - top[None])).sum(0)))

    def attempt(turn: Array, chain: _Chain) -> _Chain:
        own = fence(random.fold(key, turn))
        orders = fence(_neighbours(stages, chain.order, own, settings))
        outcome = run_line(stages, orders)
        energies = energy_of(outcome)
        margins = energies - chain.energy - settings.temperature * random.exponential(own, ~indices(_LANES))
        winner, shortest = fence((argmin(margins), argmin(outcome.makespan)))
        found = Scored(get(orders.T, shortest), get(outcome.makespan, shortest))
        chain = when(found.cost < chain.shortest.cost, lambda chain: chain._replace(shortest=found), chain)
        order, energy = get(orders.T, winner), get(energies, winner)
        return when(get(margins, winner) <= 0, lambda chain: chain._replace(order=order, energy=energy), chain)

    energy = energy_of(run_line(stages, line.order[:, None]))[0]
    order, _, shortest = repeat(0, moves, attempt, _Chain(line.order, energy, Scored(line.order, line.record)))

    def record(best: Best) -> Best:
        genome = genome_of(stages, shortest.genome, best.genome)
        return best.offer(genome, job_shop_cost(shop, genome))

    best = when(shortest.cost < line.record, record, best).counting(moves * _LANES)
    return best, line._replace(order=order, record=shortest.cost)
