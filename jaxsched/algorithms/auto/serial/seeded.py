"""Where the machines bind as much as the resources, a tabu search without those gives the first lists."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.serial import search as serial
from jaxsched.algorithms.auto.specialist import Specialist
from jaxsched.algorithms.auto.tabu import search as tabu
from jaxsched.algorithms.protocol import Best, Clock, Meeting, Start, tables
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.loops import Tree, when
from jaxsched.models.conditioning import Conditioning
from jaxsched.models.job_shop import JobShopModel
from jaxsched.problems.rules.modes import Modes
from jaxsched.problems.rules.people import People
from jaxsched.problems.rules.resources import Resources
from jaxsched.schedules.past import Remainder


class State(NamedTuple):
    best: Best
    first: tabu.State
    began: Array  # the run's progress when the lists took over, and until then below zero
    second: serial.State


@dataclass(frozen=True)
class SeededLists(Specialist):
    model_type = JobShopModel
    rules = Modes, Resources, People
    _cooperates = True

    bound: float = 0.0  # of the whole shop, as a cost of the one without resources. Below it, the machines do not bind
    without: JobArrays = tables()
    first: tabu.MemeticTabu = tables()
    second: serial.JustifiedLists = tables()

    @classmethod
    def made_for(cls, model: JobShopModel) -> Self | None:
        network = model.inner
        if Modes().can_bind(network, 0) or not (second := serial.JustifiedLists.made_for(model)):
            return None
        network = replace(network, rules=tuple(rule for rule in network.rules if rule.is_static), source=None)
        plain = JobShopModel(Remainder(model.name, network, None), Conditioning.FULL)
        first = tabu.MemeticTabu.made_for(plain)
        return cls(float(plain.cost_at(model.lower_bound)), plain.arrays, first, second) if first else None

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        second = self.second.init(shop, start, key)
        return State(second.best, self.first.init(self.without, start, key), jnp.float32(-1), second)

    def _news(self, state: State) -> Tree:
        return self.first._news(state.first), self.second._news(state.second)

    def _welcome(self, shop: JobArrays, state: State, news: Tree, meeting: Meeting) -> State:
        early = meeting._replace(progress=meeting.progress / settings.TRIAL_WITHOUT_RESOURCES)
        late = meeting._replace(
            progress=jnp.where(state.began < 0, 0, (meeting.progress - state.began) / (1 - state.began))
        )
        first = self.first._welcome(self.without, state.first, news[0], early)
        return state._replace(first=first, second=self.second._welcome(shop, state.second, news[1], late))

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        share = settings.TRIAL_WITHOUT_RESOURCES
        is_over = (state.began < 0) & ((clock.progress >= share) | (state.first.best.cost < self.bound))
        state = when(is_over, lambda now: _seeded(shop, now, clock), state)

        def without_resources(now: State) -> State:
            first = self.first.step(self.without, now.first, key, clock._replace(progress=clock.progress / share))
            return now._replace(
                first=first, best=now.best.counting(first.best.evaluations - now.first.best.evaluations)
            )

        def with_resources(now: State) -> State:
            own = clock._replace(progress=(clock.progress - now.began) / (1 - now.began), iteration=now.second.steps)
            second = self.second.step(shop, now.second._replace(best=now.best), key, own)
            return now._replace(best=second.best, second=second)

        return when(state.began >= 0, with_resources, when(state.began < 0, without_resources, state))


def _seeded(shop: JobArrays, state: State, clock: Clock) -> State:
    """After the start itself come the tabu search's best, and the rest of its members."""
    (elite, walks, *_), best, population = state.first.population, state.first.best.genome, state.second.population
    order, choice = jnp.vstack([best.order, elite.order]), jnp.vstack([best.choice, elite.choice])
    own = slice(1, 1 + len(order))
    members = population.members._replace(
        orders=population.members.orders.at[own, 0].set(order),
        option=population.members.option.at[own].set(shop.first_option[None] + choice),
    )
    population = population._replace(members=members, seeds=2 + jnp.minimum(walks, len(elite.order)))
    return state._replace(began=clock.progress, second=state.second._replace(population=population))
