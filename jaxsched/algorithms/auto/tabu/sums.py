"""`auto` for sums in a job shop whose times are fixed. The valleys are deep and far apart, so walks are short."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from jax import Array

from jaxsched.algorithms.auto.lagrange import ascent as lagrange
from jaxsched.algorithms.auto.ordering import sorted_by
from jaxsched.algorithms.auto.tabu import search, tree, walk
from jaxsched.algorithms.protocol import Best, Clock, Start, parameter
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.loops import Tree, when

_MOST_OPERATIONS = 2500  # beyond which a whole pass for each move costs more than it gains


class State(NamedTuple):
    best: Best
    tabu: search.State
    ascent: lagrange.Ascent


@dataclass(frozen=True)
class TreeTabu(search.MemeticTabu):
    """A Lagrangian bound comes first, and its prices give the start."""

    population: int = parameter(6, shape=True)
    walks: float = 400.0
    patience: float = 5.0
    tenure: float = 4.0
    tenure_slope: float = 0.0
    noise: float = 0.03
    exchange: float = 0.25
    leap: float = 0.5
    scatter: float = 0.15
    reassign: float = 0.4
    blur: float = 0.3  # times what a mean operation's delay costs a mean job
    delay_cost: float = 1.0
    bound_share: float = 0.1  # of the budget
    rate: float = 0.5  # of the ascent at first
    mosaic: float = 0.5
    variety: float = 0.7  # among the starts that the prices suggest
    newcomers: float = 0.05  # the chance of such a start once the population is full

    @staticmethod
    def suits(shop: Tree) -> bool:
        if not isinstance(shop, JobArrays) or shop.relaxation is None or shop.pooled:
            return False
        steady = shop.growth is None and (shop.crew is None or not (shop.crew.effect or shop.crew.change_cost.any()))
        return steady and shop.payer is None and int(shop.operations) <= _MOST_OPERATIONS

    def adapted(self, encoding: Any) -> "TreeTabu":
        shop = encoding.arrays
        time = shop.option_time[shop.first_option[: shop.operations]].clip(max=encoding.ordinary).mean()
        weight = shop.weight.sum() / max(1, (shop.weight > 0).sum())
        share = self.bound_share * lagrange.is_worthwhile(shop.relaxation)
        return replace(self, delay_cost=float(time * weight), bound_share=share)

    def init(self, shop: JobArrays, start: Start, key: Array) -> Any:
        first = super().init(shop, start, key)
        return State(first.best, first, lagrange.first_ascent(shop.relaxation))

    def step(self, shop: JobArrays, state: Any, key: Array, clock: Clock) -> Any:
        bounding = clock.progress < self.bound_share
        state = when(bounding, lambda state: self._ascend(shop, state, clock.progress), state)
        return when(~bounding, lambda state: self._walk(shop, state, key, clock), state)

    def _ascend(self, shop: JobArrays, state: State, progress: Array) -> State:
        ascent = lagrange.raise_bound(shop.relaxation, state.ascent, self.rate, progress / self.bound_share)
        return State(state.best._replace(bound=ascent.bound), state.tabu, ascent)

    def _walk(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        def priced(tabu: search.State) -> search.State:
            times = lagrange.suggested_times(shop, state.ascent, random.fold(key, -7), self.variety)
            return search.walking_from(shop, tabu, sorted_by(shop, tabu.best.genome, times))

        # The prices start the first members' walks, and a few later ones. One walk keeps the given start.
        walks = state.tabu.population.walks
        wanted = ((walks < self.population) & (walks != 1)) | (random.uniform(key, -8) < self.newcomers)
        tabu = state.tabu._replace(best=state.best)
        tabu = when((tabu.walk.moves == 0) & wanted & (self.bound_share > 0), priced, tabu)
        tabu = super().step(shop, tabu, key, clock)
        return State(tabu.best, tabu, state.ascent)

    def _settings(self, shop: JobArrays) -> walk.Settings:
        blur = self.blur * self.delay_cost
        return super()._settings(shop)._replace(leap=self.leap, reassign=self.reassign, blur=blur)

    _advance = staticmethod(tree.advance)
