"""A job shop's makespan on a GPU: a population of tabu searches, which are on the last axis.

Decoding in order would take a launch for each operation. Here every head and tail is renewed at once from its
neighbours', until none changes. A lane moves only when its own have settled, so none waits for the slowest.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.ordering import by_times
from jaxsched.algorithms.auto.specialist import Specialist, moves_in_all
from jaxsched.algorithms.auto.wide.graphs import Graphs, best_moves, graphs_of, made, settled
from jaxsched.algorithms.protocol import Best, Clock, Start, parameter, tables
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import BEFORE, JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_cost
from jaxsched.kernels.loops import Tree, argmin, indices, repeat
from jaxsched.kernels.padding import padded
from jaxsched.models.job_shop import JobShopModel


class State(NamedTuple):
    best: Best
    graphs: Graphs
    kept: Graphs  # each lane's best since it was last sent back
    costs: Int[Array, " lanes"]  # of those
    stalled: Int[Array, " lanes"]  # rounds since


def _by_lane(condition: Array, yes: Tree, no: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(lax.expand_dims(condition, range(a.ndim - 1)), a, b), yes, no)


@dataclass(frozen=True)
class WideTabu(settings.WideTabu, Specialist):
    model_type = JobShopModel

    lanes: int = parameter(1, shape=True)
    sweeps: int = parameter(8, shape=True)  # of the heads and tails, in a round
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
            lanes=min(cls.MOST_LANES, size[0], 2 ** (cls.NODES // size[0]).bit_length()),
            sweeps=8 * round(cls.SWEEPS * size[0] ** 0.5 / 8 + 0.5),
            options=padded(options, size, np.int32, -1) if shop.flexible else None,
        )

    def evaluated_at_once(self) -> int:
        return self.lanes * self.SWEPT_AT_ONCE

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        best, graphs = (
            Best.of(start.genome, job_shop_cost(shop, start.genome)),
            graphs_of(shop, start.genome, self.lanes),
        )
        return State(best, graphs, graphs, jnp.full(self.lanes, best.cost), jnp.zeros(self.lanes, jnp.int32))

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        def one_round(turn: Array, now: State) -> State:
            own, number = random.fold(key, turn), clock.iteration * self.ROUNDS + turn
            graphs, is_settled = settled(shop, now.graphs, self.sweeps)
            costs = graphs.reach[BEFORE, : len(shop.job)].max(0)
            improves = is_settled & (costs < now.costs)
            kept, least = _by_lane(improves, (graphs, costs), (now.kept, now.costs))
            move = best_moves(shop, graphs, costs, least, self.options, self.work_weight, number, own)
            until = number + (self.tenure * (1 + random.uniform(own, ~indices(self.lanes)))).astype(jnp.int32)
            graphs = made(shop, graphs, move._replace(is_there=move.is_there & is_settled), until)
            return State(now.best.counting(is_settled.sum()), graphs, kept, least, (now.stalled + 1) * ~improves)

        state = repeat(0, self.ROUNDS, one_round, state)
        return self._regrouped(self._offered(shop, state), key, clock)

    def _offered(self, shop: JobArrays, state: State) -> State:
        lane, count = argmin(state.costs), len(shop.job)
        order = by_times(shop, shop.topological, state.kept.reach[BEFORE, :count, lane])
        genome = state.best.genome._replace(order=order, choice=state.kept.option[:, lane] - shop.first_option)
        return state._replace(best=state.best.offer(genome, state.costs[lane]))

    def _regrouped(self, state: State, key: Array, clock: Clock) -> State:
        """A lane that has stalled goes back to its best, or to a rival's if that is better."""
        rival = random.below(key, self.lanes, ~indices(self.lanes))
        source = jnp.where(state.costs[rival] < state.costs, rival, indices(self.lanes))
        kept, costs = jax.tree.map(lambda leaf: leaf[..., source], (state.kept, state.costs))
        goes_back = state.stalled > moves_in_all(clock, self.ROUNDS) / self.returns
        back = kept, kept, costs, jnp.zeros_like(costs)
        return State(state.best, *_by_lane(goes_back, back, tuple(state[1:])))
