"""A job shop's makespan on a GPU: a population of annealers, each of which makes many swaps at a time.

Decoding in order would take a launch for each operation. Here every head and tail is renewed at once from its
neighbours', until none changes. A lane moves only when its own have settled, so none waits for the slowest.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.annealing import Cooling, Cycle
from jaxsched.algorithms.auto.islands import Following
from jaxsched.algorithms.auto.rivals import sources
from jaxsched.algorithms.auto.specialist import Specialist
from jaxsched.algorithms.auto.wide.graphs import Graphs, best_leaves, graphs_of, left, settled, swapped, view_of
from jaxsched.algorithms.protocol import Best, Clock, Scored, Start, parameter, tables
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import BEFORE, JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_cost
from jaxsched.kernels.loops import argmin, choose, indices, repeat
from jaxsched.kernels.padding import padded
from jaxsched.models.job_shop import JobShopModel

_UNKNOWN = 2**31 - 1


class State(NamedTuple):
    best: Best
    graphs: Graphs  # with the lanes on the last axis
    cycle: Cycle


class _Round(NamedTuple):
    graphs: Graphs
    least: Int[Array, " lanes"]  # in this step
    shortest: Scored  # the heads and options of the best of all


@dataclass(frozen=True)
class WideJobShop(settings.WideJobShop, Specialist, Following):
    model_type = JobShopModel

    lanes: int = parameter(1, shape=True)
    sweeps: int = parameter(8, shape=True)  # of the heads and tails, in a round
    time: float = 1.0  # an ordinary one
    options: Array | None = tables()  # each operation's on each machine, or -1

    @classmethod
    def made_for(cls, model: JobShopModel) -> Self | None:
        network, shop = model.inner, model.arrays
        size = len(shop.job), len(shop.available)
        is_positive = shop.option_time[: len(network.option_time)].all()  # or a swap could close a cycle
        if model.pooled or shop.links.rest is not None or not is_positive or size[0] > cls.MOST_OPERATIONS:
            return None
        options = np.full((len(network), size[1]), -1)
        options[network.option_owner, network.option_machine] = np.arange(len(network.option_time))
        return cls(
            **dict(cls.WHEN_FLEXIBLE if shop.flexible else ()),
            lanes=min(cls.MOST_LANES, size[0], 2 ** (cls.NODES // size[0]).bit_length()),
            sweeps=8 * round(cls.SWEEPS * size[0] ** 0.5 / 8 + 0.5),
            time=float(np.median(shop.option_time[: len(network.option_time)])),
            options=padded(options, size, np.int32, -1) if shop.flexible else None,
        )

    def evaluated_at_once(self) -> int:
        return self.lanes * self.SWEPT_AT_ONCE

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        best, graphs = (
            Best.of(start.genome, job_shop_cost(shop, start.genome)),
            graphs_of(shop, start.genome, self.lanes),
        )
        return State(best, graphs, Cycle.at(0.0))

    def _going_on(self, shop: JobArrays, state: State) -> State:
        return state._replace(graphs=graphs_of(shop, state.best.genome, self.lanes))

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        cycle, heat = Cooling(self.hot, self.cold, self.cycle, shop.operations).step(
            state.cycle, clock.progress, self.ROUNDS
        )

        def one_round(turn: Array, now: _Round) -> _Round:
            own, number = random.fold(key, turn), clock.iteration * self.ROUNDS + turn
            graphs, is_settled = settled(shop, now.graphs, self.sweeps)
            view = view_of(shop, graphs)
            lane = argmin(costs := jnp.where(is_settled, view.makespan, _UNKNOWN))
            found = Scored((graphs.reach[BEFORE, : len(shop.job), lane], graphs.option[:, lane]), costs[lane])
            if self.options is not None:
                kind, tenure = random.uniform(random.fold(own, 0), indices(2 * self.lanes)).reshape(2, -1)
                move = best_leaves(shop, graphs, view, self.options, self.work_weight, number, random.fold(own, 1))
                move = move._replace(is_there=move.is_there & is_settled & (kind < self.leaving))
                graphs = left(shop, graphs, move, number + jnp.int32(self.tenure * (1 + tenure)))
                is_settled &= ~move.is_there
            graphs = swapped(shop, graphs, view, self.share * is_settled, heat * self.time, self.band * self.time, own)
            shortest = choose(found.cost < now.shortest.cost, found, now.shortest)
            return _Round(graphs, jnp.minimum(now.least, costs), shortest)

        nothing = Scored((shop.release, shop.first_option), jnp.int32(_UNKNOWN))
        begun = _Round(state.graphs, jnp.full(self.lanes, nothing.cost), nothing)
        graphs, least, ((heads, option), cost) = repeat(0, self.ROUNDS, one_round, begun)
        order = jnp.argsort(jnp.where(shop.option_count > 0, heads, _UNKNOWN), stable=True).astype(jnp.int32)
        genome = state.best.genome._replace(order=order, choice=option - shop.first_option)
        source = sources(least, self.copy_rate, key)
        best = state.best.offer(genome, cost).counting(self.ROUNDS * self.lanes)
        return State(best, jax.tree.map(lambda leaf: leaf[..., source], graphs), cycle)
