"""`auto` for a large job shop's makespan: tabu search in one stretch of time after another.

A move costs a pass over all the operations. A window is a small shop of its own, in which all that comes before is a
release, and all that follows a delivery time. So its makespan is the whole shop's, and its moves are cheap.

A quick rule's schedule is a poor guide to what follows. So a first sweep builds another from the front, in which all
that follows a window is only the work that is left of each job and each machine.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.ordering import by_times
from jaxsched.algorithms.auto.specialist import Specialist, moves_in_all
from jaxsched.algorithms.auto.tabu import walk as tabu
from jaxsched.algorithms.auto.tabu.graph import Graph, build
from jaxsched.algorithms.protocol import Best, Clock, Meeting, Scored, Start, parameter, tables
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import AFTER, BEFORE, Genome, JobArrays, Links
from jaxsched.kernels.decoders.job_shop import job_shop_cost
from jaxsched.kernels.loops import choose, indices, native, take, when
from jaxsched.kernels.operators.permutations import inverse
from jaxsched.kernels.padding import bucket
from jaxsched.models.job_shop import JobShopModel
from jaxsched.problems.paths import paths_of


class Window(NamedTuple):
    shop: JobArrays
    first: Int[Array, ""]  # place in the whole order
    walk: tabu.Walk


class State(NamedTuple):
    best: Best
    genome: Genome  # as it was when the window was cut
    window: Window
    swept: Int[Array, ""]  # the places that the first sweep has ordered, and -1 once it is over


@dataclass(frozen=True)
class WindowedTabu(settings.Windows, Specialist):
    model_type = JobShopModel
    _cooperates = True

    size: int = parameter(0, shape=True)
    left: Array = tables()  # of each operation's job from its start, stretched so that short jobs are urgent too

    @classmethod
    def made_for(cls, model: JobShopModel) -> Self | None:
        shop = model.arrays
        size = bucket(max(cls.SMALLEST, cls.FOR_EACH_MACHINE * len(shop.available)))
        is_long = shop.operations >= cls.FEWEST * size and shop.job.max() < cls.MOST_JOBS * shop.machines
        if not is_long or shop.links.rest is not None:
            return None
        times, heads, tails = paths_of(model.inner)
        lengths = np.maximum(heads + times + tails, 1)
        left = (times + tails) * (lengths.max() / lengths) / (model.inner.scale or 1)
        return cls(size=size, left=model.device_times(left, model.places).astype(np.float32))

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        best, swept = Best.of(start.genome, job_shop_cost(shop, start.genome)), jnp.where(start.given, -1, jnp.int32(0))
        in_step = start.genome._replace(order=by_times(shop, start.genome.order, -self.left))
        return self._cut(shop, best, choose(start.given, start.genome, in_step), swept, key)

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        moves, window = max(1, self.STEP_OPERATIONS // self.size), state.window
        tenures = tabu.Settings(self.tenure, self.machine_tenure, self.work_weight)
        walk = native(functools.partial(tabu.advance, moves=moves))(window.shop, window.walk, key, tenures)
        state = state._replace(best=state.best.counting(moves), window=window._replace(walk=walk))
        budget = moves_in_all(clock, moves)
        patience = self.size * jnp.clip(budget / shop.operations / self.sweeps, self.least_patience, self.patience)
        over = (walk.moves - walk.improved_at > patience) | (walk.moves > self.longest * patience)
        is_due = clock.progress > self.first_sweep * state.swept / shop.operations
        return when(jnp.where(state.swept < 0, over, is_due), lambda state: self._next(shop, state, key), state)

    def _welcome(self, shop: JobArrays, state: State, news: Scored, meeting: Meeting) -> State:
        """No island has time to settle, so all go on from the best."""
        return state._replace(best=state.best.offer(*news))

    def _next(self, shop: JobArrays, state: State, key: Array) -> State:
        is_behind = (state.swept < 0) & (state.best.cost < state.window.walk.best.cost)
        genome = choose(is_behind, state.best.genome, _joined(state.genome, state.window))
        return self._cut(shop, state.best, genome, jnp.where(state.swept >= shop.operations, -1, state.swept), key)

    def _cut(self, shop: JobArrays, best: Best, genome: Genome, swept: Array, key: Array) -> State:
        """Offer the genome, and open a window.

        In the first sweep that is the next one. Later it is anywhere, by some time between the earliest and the latest.
        """
        graph, is_sweeping = native(build)(shop, genome), swept >= 0
        heads, tails = graph.reach.reshape(2, -1)[:, : len(shop.job)]
        real, early = indices(len(shop.job)) < shop.operations, jnp.where(is_sweeping, 1, random.uniform(key, -1))
        times = early * (heads - graph.time[: len(heads)]) - (1 - early) * tails
        times = jnp.where(is_sweeping & (graph.places >= swept), jnp.inf, times)
        genome = genome._replace(order=by_times(shop, genome.order, times))
        first = random.below(key, shop.operations - self.size // 2, -2) - self.size // 4
        first = jnp.where(is_sweeping, swept - jnp.int32(self.overlap * self.size), first)
        first = jnp.clip(first, 0, shop.operations - self.size)
        inside, place = lax.dynamic_slice(genome.order, (first,), (self.size,)), inverse(genome.order) - first
        hoped = self._hoped(shop, graph, real & (place >= self.size))
        small = _shop_within(shop, graph, place, inside, choose(is_sweeping, hoped, (tails, tails)))
        walk = _begin(small, genome.workers, jnp.pad(take(genome.choice, inside), (0, 1)))
        best, swept = best.offer(genome, jnp.where(real, heads, 0).max()), jnp.where(is_sweeping, first + self.size, -1)
        return State(best, genome, Window(small, first, walk), swept)

    def _hoped(self, shop: JobArrays, graph: Graph, is_later: Array) -> tuple[Array, Array]:
        """The longest path from each later operation by its job and by its machine, if nothing were to wait."""
        machine, time = take(shop.option_machine, graph.option), graph.time[: len(shop.job)]
        loads = jax.ops.segment_sum(jnp.where(is_later, time, 0), machine, len(shop.available))
        return jnp.int32(self.stretch * self.left), jnp.int32(self.stretch * take(loads, machine))


@native
def _begin(shop: JobArrays, workers: Array, choice: Array) -> tabu.Walk:
    return tabu.begin(shop, Genome(workers, shop.topological, choice))


def _shop_within(shop: JobArrays, graph: Graph, place: Array, inside: Array, tails: tuple[Array, Array]) -> JobArrays:
    """Of the operations `inside`, numbered by their `place` among those, and one more that is never real.

    `tails` are those of the later operations, as their jobs and their machines lead to them.
    """
    size, operations = len(inside), len(shop.job)
    outside = jnp.stack([place < 0, place >= size]) & (indices(operations) < shop.operations)[None]
    # The longest paths before the window, and after it.
    beyond, on_machine = (jnp.where(outside, jnp.stack([graph.reach[:operations], each]), 0) for each in tails)

    def own(values: Array, fill: int = 0) -> Array:
        return jnp.pad(take(values, inside), (0, 1), constant_values=fill)

    lag = jnp.zeros_like(shop.release) if shop.lag is None else shop.lag
    release, delivery, columns = own(shop.release), jnp.zeros(size + 1, jnp.int32), []
    for column in shop.links.columns:
        before, after = (own(half, operations - 1) for half in column.reshape(2, -1))
        release = jnp.maximum(release, take(beyond[BEFORE] + lag * outside[BEFORE], before))
        delivery = jnp.maximum(delivery, take(beyond[AFTER], after) + own(lag) * take(outside[AFTER], after))
        linked = take(place, jnp.concatenate([before, after]))
        columns.append(jnp.where((linked >= 0) & (linked < size), linked, size))
    machine = take(shop.option_machine, graph.option)
    available, closing = (jax.ops.segment_max(each, machine, len(shop.available)).clip(0) for each in on_machine)
    return replace(
        shop,
        operations=jnp.minimum(shop.operations, size),  # no constant: see the rules of `native`
        links=Links(tuple(columns), None, None, 0),
        topological=indices(size + 1),
        release=release,
        available=jnp.maximum(shop.available, available),
        lag=None if shop.lag is None else own(lag),
        delivery=jnp.concatenate([delivery, closing]),
        job=own(shop.job),
        first_option=own(shop.first_option),
        option_count=own(shop.option_count),
        height=None,
    )


def _joined(genome: Genome, window: Window) -> Genome:
    """With the window's best in place of what it began with."""
    found = window.walk.best
    inside = lax.dynamic_slice(genome.order, (window.first,), (len(found.order) - 1,))
    order = lax.dynamic_update_slice(genome.order, take(inside, found.order[:-1]), (window.first,))
    return genome._replace(order=order, choice=genome.choice.at[inside].set(found.choice[:-1]))
