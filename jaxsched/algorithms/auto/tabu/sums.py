"""`auto` for any weighted sum of terms, in a job shop whose times are fixed."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from jax import Array

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.guidance import delay_cost
from jaxsched.algorithms.auto.lagrange import ascent as lagrange
from jaxsched.algorithms.auto.lagrange.relaxation import Relaxation, relaxation_for
from jaxsched.algorithms.auto.ordering import sorted_by
from jaxsched.algorithms.auto.tabu import search, tree, walk
from jaxsched.algorithms.auto.tabu.breeding import Solution
from jaxsched.algorithms.protocol import Best, Clock, Meeting, Start, tables
from jaxsched.dispatching.rules import leading_term
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.loops import when
from jaxsched.models.job_shop import JobShopModel
from jaxsched.problems.terms.term import Growth


class State(NamedTuple):
    best: Best
    tabu: search.State
    ascent: lagrange.Ascent | None


@dataclass(frozen=True)
class TreeTabu(settings.TreeSearch, search.MemeticTabu):
    """A Lagrangian bound comes first, and its prices give the start."""

    takes_sums = True

    delay_cost: float = 1.0  # of a mean operation
    relaxation: Relaxation | None = tables()

    @classmethod
    def made_for(cls, model: JobShopModel) -> Self | None:
        shop = model.arrays
        if model.pooled or len(model.inner) > cls.MOST_OPERATIONS or (shop.crew and shop.crew.change_cost.any()):
            return None
        if leading_term(model.inner).growth is Growth.COUNT:
            return None  # giving up one job to save others is a move of the whole job, which the plant's annealing has
        time = np.minimum(shop.option_time[shop.first_option[: len(model.inner)]], model.ordinary).mean()
        return cls(delay_cost=delay_cost(model.inner, float(time)), relaxation=relaxation_for(model))

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:  # type: ignore[override]
        first = super().init(shop, start, key)
        return State(first.best, first, self.relaxation and lagrange.first_ascent(self.relaxation))

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:  # type: ignore[override]
        if not (relaxed := self.relaxation):
            tabu = super().step(shop, state.tabu, key, clock)
            return State(tabu.best, tabu, None)

        def ascend(state: State) -> State:
            assert state.ascent
            ascent = lagrange.raise_bound(relaxed, state.ascent, self.rate, clock.progress / self.bound_share)
            return State(lagrange.with_bound(state.best, ascent, self._moves(shop)), state.tabu, ascent)

        bounding = clock.progress < self.bound_share
        return when(
            ~bounding, lambda state: self._walk(shop, relaxed, state, key, clock), when(bounding, ascend, state)
        )

    def _news(self, state: State) -> Solution:  # type: ignore[override]
        return super()._news(state.tabu)

    def _welcome(self, shop: JobArrays, state: State, news: Solution, meeting: Meeting) -> State:  # type: ignore[override]
        return state._replace(tabu=super()._welcome(shop, state.tabu, news, meeting))

    def _walk(self, shop: JobArrays, relaxed: Relaxation, state: State, key: Array, clock: Clock) -> State:
        def priced(tabu: search.State) -> search.State:
            assert state.ascent
            own = random.fold(key, -7 - tabu.walk.moves)  # unless it reads the state, XLA runs it at every step
            times = lagrange.suggested_times(shop, relaxed, state.ascent, own, self.variety)
            return search.walking_from(shop, tabu, sorted_by(shop, tabu.best.genome, times))

        # The prices start the first members' walks, and a few later ones. One walk keeps the given start.
        walks = state.tabu.population.walks
        wanted = ((walks < self.MEMBERS) & (walks != 1)) | (random.uniform(key, -8) < self.newcomers)
        tabu = state.tabu._replace(best=state.best)
        tabu = super().step(shop, when((tabu.walk.moves == 0) & wanted, priced, tabu), key, clock)
        return State(tabu.best, tabu, state.ascent)

    def _settings(self, shop: JobArrays) -> walk.Settings:
        blur = self.blur * self.delay_cost
        return super()._settings(shop)._replace(leap=self.leap, reassign=self.reassign, blur=blur)

    _advance = staticmethod(tree.advance)
