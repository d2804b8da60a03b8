"""`auto` for a plain flow shop's makespan: bidirectional beams, and then annealing by reinsertion."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.algorithms.auto import beams, settings
from jaxsched.algorithms.auto.beam_search import BeamSearch, State
from jaxsched.algorithms.auto.flow_shop.beam import expand, root_front, sided_times
from jaxsched.algorithms.auto.flow_shop.chains import advance, chains_from
from jaxsched.algorithms.protocol import Best, Clock, Scored
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.loops import Scalar, native, when
from jaxsched.kernels.operators.reinsertion import Chains
from jaxsched.models.flow_shop import FlowShopModel

_GOLDEN = 0.38  # steps by this share of a range keep apart, however many there are
_FIRST_ISLAND = 0.4  # its place in that range


class Guide(NamedTuple):
    idle_weight: Scalar
    bound: Scalar


@dataclass(frozen=True)
class BeamReinsertion(settings.BeamReinsertion, BeamSearch[Guide, Chains]):
    prunes_by_bounds = True

    bound: float = 1.0
    mean_time: float = 1.0

    @classmethod
    def made_for(cls, model: FlowShopModel) -> Self | None:
        if not (shop := model.arrays).is_plain:
            return None
        jobs, machines = shop.times.shape
        sized = cls(
            capacity=beams.capacity_for(shop),
            lanes=next((lanes for cells, lanes in cls.LANES_BY_CELLS if (jobs + machines) * machines <= cells), 1),
            bound=max(1.0, model.cost_at(model.lower_bound)),
            mean_time=float(np.minimum(shop.times[: int(shop.jobs)].astype(float), model.ordinary).mean()),
        )
        if shop.no_idle:
            return replace(sized, **dict(cls.WHEN_NO_IDLE), copy_rate=cls.copy_rate * (jobs > cls.SMALL))  # type: ignore[arg-type]
        if jobs <= cls.SMALL:
            return replace(sized, **dict(cls.WHEN_SMALL))  # type: ignore[arg-type]
        hot = cls.hot * min(1, (cls.HOTTEST / jobs) ** cls.HEAT_POWER)
        return replace(
            sized, hot=hot, cold=min(cls.cold, hot / 2), beam_share=cls.beam_share / (1 + (jobs <= cls.MEDIUM))
        )

    _root = staticmethod(root_front)

    def _drawn_guide(self, key: Array, island: Array | None) -> Guide:
        place = _FIRST_ISLAND if island is None else (island.astype(jnp.float32) * _GOLDEN + _FIRST_ISLAND) % 1
        return Guide(self.idle_weight * self.ISLAND_SPREAD ** (2 * place - 1), self.bound)

    @staticmethod
    def _expand(shop: FlowArrays, beam: beams.Beam, nodes: Array, guide: Guide, best: Best) -> tuple[Array, beams.Beam]:
        times, limit = sided_times(shop), best.cost.astype(jnp.float32)
        # The less the bound tells of this shop, the more must idle time guide the search.
        weight = guide.idle_weight * jnp.square(limit / guide.bound - 1)
        return beams.expand_some(shop, beam, nodes, lambda beam: expand(shop, times, beam, limit, weight))

    def _walk_from(self, best: Best, old: Chains | None = None) -> Chains:
        return chains_from(best.genome, best.cost, self.lanes)

    def _anneal(
        self, shop: FlowArrays, state: State[Guide, Chains], key: Array, clock: Clock, wanted: Array
    ) -> tuple[Best, Chains]:
        left = (1 - clock.progress) / (1 - (0 if state.passes is None else state.passes.began))
        heat = (self.cold + (self.hot - self.cold) * left) * self.mean_time
        moves = max(16, min(64, self.STEP_CELLS // (shop.times.size * self.lanes)))

        @native
        def sweep(
            shop: FlowArrays, both: tuple[Best, Chains], key: Array, wanted: Array, heat: Array, copy_rate: Array
        ) -> tuple[Best, Chains]:
            def anneal(both: tuple[Best, Chains]) -> tuple[Best, Chains]:
                best, chains = both
                chains, found = advance(shop, chains, Scored(best.genome, best.cost), key, heat, copy_rate, moves)
                return best._replace(**found._asdict()).counting(moves * self.lanes * shop.jobs), chains

            return when(wanted, anneal, both)

        return sweep(
            shop, (state.best, state.walk), key, wanted, heat, self.copy_rate * moves / shop.jobs.astype(jnp.float32)
        )
