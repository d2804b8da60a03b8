"""`auto` for a job shop's weighted tardiness or completion. The valleys are deep and far apart, so walks are short."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from jax import Array

from jaxsched.algorithms.auto import lagrange
from jaxsched.algorithms.auto.operation_list.lists import scored, sorted_by
from jaxsched.algorithms.auto.tabu import search, tree, walk
from jaxsched.algorithms.protocol import Best, Clock, Start, parameter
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

    population: int = parameter(8, shape=True)
    walks: float = 400.0
    patience: float = 5.0
    tenure: float = 4.0
    tenure_slope: float = 0.0
    noise: float = 0.08
    exchange: float = 0.5
    leap: float = 0.4
    scatter: float = 0.15
    reassign: float = 0.4
    blur: float = 0.5  # times what a mean operation's delay costs a mean job
    delay_cost: float = 1.0
    bound_share: float = 0.06  # of the budget
    rate: float = 2.0  # of the ascent at first

    @staticmethod
    def suits(shop: Tree) -> bool:
        if not isinstance(shop, JobArrays) or shop.relaxation is None or shop.pooled:
            return False
        steady = shop.growth is None and (shop.crew is None or not shop.crew.effect)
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
        state = when(bounding, lambda state: self._ascend(shop, state, key, clock.progress), state)
        return when(~bounding, lambda state: self._walk(shop, state, key, clock), state)

    def _ascend(self, shop: JobArrays, state: State, key: Array, progress: Array) -> State:
        ascent, times = lagrange.raise_bound(shop, state.ascent, key, self.rate, progress / self.bound_share)
        genome = sorted_by(shop, state.best.genome, times)
        best = state.best.offer(genome, scored(shop, genome)[1]).counting(1)._replace(bound=ascent.bound)
        return State(best, search.walking_from(shop, state.tabu, best.genome), ascent)

    def _walk(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        tabu = super().step(shop, state.tabu._replace(best=state.best), key, clock)
        return State(tabu.best, tabu, state.ascent)

    def _settings(self, shop: JobArrays) -> walk.Settings:
        blur = self.blur * self.delay_cost
        return super()._settings(shop)._replace(leap=self.leap, reassign=self.reassign, blur=blur)

    _advance = staticmethod(tree.advance)
