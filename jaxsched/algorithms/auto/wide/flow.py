"""Flow shops on a GPU: chains that look at whole neighbourhoods, fed by very wide beams where those apply."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.islands import Following
from jaxsched.algorithms.auto.rivals import sources
from jaxsched.algorithms.auto.specialist import Specialist
from jaxsched.algorithms.auto.wide import beam
from jaxsched.algorithms.protocol import Best, Clock, Scored, Start, parameter
from jaxsched.kernels import random
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_shop import flow_costs, insertion_costs
from jaxsched.kernels.loops import argmin, choose, indices, member, repeat
from jaxsched.models.flow_shop import FlowShopModel


class State(NamedTuple):
    best: Best
    chains: Scored
    level: beam.Level | None
    idle_weight: Array  # of this pass


@dataclass(frozen=True)
class WideFlow(settings.WideFlow, Specialist, Following):
    model_type = FlowShopModel
    takes_sums = True

    width: int = parameter(0, shape=True)  # of the beam, if there is one
    chains: int = parameter(1, shape=True)
    tries: int = parameter(1, shape=True)  # jobs that each chain takes out in a move
    rise: float = 1.0  # what a move costs
    bound: float = 1.0

    @classmethod
    def made_for(cls, model: FlowShopModel) -> Self:
        shop = model.arrays
        jobs, machines = shop.times.shape
        width = min(cls.WIDEST, 8**jobs, jobs**4, cls.PASS_CELLS // (jobs * jobs * machines))
        has_tails = shop.weight is None and not shop.no_idle
        lanes = max(1, min(jobs**3, cls.MOVE_CELLS // (jobs * machines * (1 if has_tails else jobs))))
        tries = min(jobs, cls.MOST_TRIES, max(1, lanes // cls.FEWEST_CHAINS))
        rise = float(np.minimum(model.inner.option_time / model.unit, model.ordinary).mean())
        rise *= 1 if shop.weight is None else float(shop.weight.sum()) / int(shop.jobs) ** 0.5
        return cls(
            width=cls.has_beam(shop) * 2 ** (width.bit_length() - 1),
            chains=max(1, min(lanes // tries, width)),
            tries=tries,
            rise=rise * min(1, (cls.HOTTEST / jobs) ** cls.HEAT_POWER) * (1 + (cls.TINY / int(shop.jobs)) ** 2),
            bound=max(1.0, model.cost_at(model.lower_bound)),
        )

    @classmethod
    def has_beam(cls, shop: FlowArrays) -> bool:
        return shop.is_plain and not shop.no_idle and shop.times.size <= cls.MOST_BEAM_CELLS

    def evaluated_at_once(self) -> int:
        return max(self.width, self.chains * self.tries)

    def init(self, shop: FlowArrays, start: Start, key: Array) -> State:
        best = Best.of(start.genome, flow_costs(shop, start.genome[None])[0])
        level = beam.root(shop, self.width) if self.width else None
        return State(best, self._copies(best), level, jnp.float32(self.idle_weight * self.FIRST_WEIGHT))

    def _copies(self, best: Best) -> Scored:
        return Scored(jnp.tile(best.genome[None], (self.chains, 1)), jnp.full(self.chains, best.cost))

    def _going_on(self, shop: FlowArrays, state: State) -> State:
        return state._replace(chains=self._copies(state.best))

    def step(self, shop: FlowArrays, state: State, key: Array, clock: Clock) -> State:
        heat = self.rise * self.hot * (self.cold / self.hot) ** clock.progress
        chains = self._moved(shop, state.chains, random.fold(key, 0), heat)
        state = state._replace(best=state.best.update(*chains).counting(self.chains * (self.tries * shop.jobs - 1)))
        state = state._replace(chains=member(chains, sources(chains.cost, self.copy_rate, key)))
        return self._descended(shop, state, random.fold(key, -1)) if self.width else state

    def _moved(self, shop: FlowArrays, chains: Scored, key: Array, heat: Array) -> Scored:
        """Each chain draws one of all the places for several jobs, the cheap ones most likely (a heat bath)."""
        jobs, lanes = len(shop.times), self.chains * self.tries
        orders, place = jnp.repeat(chains.genome, self.tries, 0), indices(jobs)[None]
        source = random.below(key, shop.jobs, indices(lanes))[:, None]
        job, rest = jnp.take_along_axis(orders, source, 1), jnp.where(place < source, orders, jnp.roll(orders, -1, 1))
        costs = insertion_costs(shop, rest, shop.jobs - 1, job[:, 0])
        rises = (costs - jnp.repeat(chains.cost, self.tries)[:, None]).astype(jnp.float32)
        noise = jnp.log(random.exponential(key, lanes + indices(costs.size))).reshape(costs.shape)
        may_stay = (indices(lanes) % self.tries == 0)[:, None]  # which is one outcome, however many jobs are tried
        felt = jnp.where((place < shop.jobs) & ((place != source) | may_stay), rises + heat * noise, jnp.inf)
        pick = argmin(felt.reshape(self.chains, -1).T) + indices(self.chains) * self.tries * jobs
        lane, target = lax.div(pick, jnp.int32(jobs)), lax.rem(pick, jnp.int32(jobs))[:, None]
        rest = rest[lane]
        moved = jnp.where(place == target, job[lane], jnp.where(place < target, rest, jnp.roll(rest, 1, 1)))
        return Scored(moved, costs.reshape(-1)[pick])

    def _descended(self, shop: FlowArrays, state: State, key: Array) -> State:
        """By a few levels. At the last, its best orders take some chains over, and a pass with another guide begins."""
        assert state.level is not None
        limit = state.best.cost.astype(jnp.float32)
        # Leaves that are no record can still be good starts.
        weight = state.idle_weight * jnp.square(limit / self.bound - 1)

        def descend(turn: Array, level: beam.Level) -> beam.Level:
            lower = beam.descend(shop, level, limit * (1 + self.slack), weight, random.fold(key, turn))
            return choose(level.depth < shop.jobs, lower, level)

        level = repeat(0, self.LEVELS, descend, state.level)
        state = state._replace(
            best=state.best.counting((level.depth - state.level.depth) * self.width * shop.jobs), level=level
        )

        def next_pass(state: State) -> State:
            orders = beam.leaves(level, count := max(1, self.chains // self.NEWCOMERS))
            found = Scored(orders, flow_costs(shop, orders))
            worst = jnp.argsort(state.chains.cost)[-count:]
            new = choose(level.is_there[:count], found, member(state.chains, worst))
            chains: Scored = Scored._make(old.at[worst].set(own) for old, own in zip(state.chains, new, strict=True))
            weight = self.idle_weight * self.SPREAD ** (2 * random.uniform(key, -1) - 1)
            return State(state.best.update(*new), chains, beam.root(shop, self.width), weight)

        return choose((level.depth == shop.jobs) | ~level.is_there[0], next_pass(state), state)
