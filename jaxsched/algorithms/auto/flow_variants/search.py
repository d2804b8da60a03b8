"""Forward beams, and then annealing in which each move is the best of many."""

import functools
from dataclasses import dataclass
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsched.algorithms.auto import beams, settings
from jaxsched.algorithms.auto.annealing import Cooling, Cycle, Turn, Verdict, anneal
from jaxsched.algorithms.auto.beam_search import BeamSearch, State
from jaxsched.algorithms.auto.flow_variants import forward_beam, neighbourhoods
from jaxsched.algorithms.auto.flow_variants.neighbourhoods import Moves
from jaxsched.algorithms.auto.settings import GuideWeights
from jaxsched.algorithms.protocol import Best, Clock, Scored, tables
from jaxsched.dispatching.rules import leading_term
from jaxsched.kernels import random
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.loops import choose, fence, indices, member, native, when
from jaxsched.kernels.operators import permutations
from jaxsched.models.flow_shop import FlowShopModel


class Guide(NamedTuple):
    weights: GuideWeights
    outlook: forward_beam.Outlook | None = None
    hardness: Array | None = None


class Walk(NamedTuple):
    current: Scored
    cycle: Cycle


class _Moving(NamedTuple):
    best: Scored
    current: Scored
    prefixes: neighbourhoods.Prefixes


@dataclass(frozen=True)
class BeamAnnealing(settings.BeamAnnealing, BeamSearch[Guide, Walk]):
    takes_sums = True
    prunes_by_bounds = False

    rise: float = 1.0  # what a move costs: the mean time, and in a sum that times a weight
    weights: GuideWeights = tables()

    @classmethod
    def made_for(cls, model: FlowShopModel) -> Self:
        shop, network, places = model.arrays, model.inner, len(model.arrays.times)
        rise = float(np.minimum(network.option_time / model.unit, model.ordinary).mean())
        if shop.weight is None:
            kind, lanes = cls.BLOCKING if shop.setups is None else cls.SETUPS, places if places <= 80 else 64
        else:  # LLVM would unroll the sums' loops over fewer lanes into scalar code
            kind, lanes = cls.TARDINESS if leading_term(network).dated else cls.COMPLETION, 128
            rise *= float(shop.weight.sum()) / len(network.jobs) ** 0.5
        hot, cold, share = (float(np.interp(np.log(places), np.log(cls.SIZES), values)) for values in kind[1:4])
        weights = GuideWeights._make(np.array(kind.guide, np.float32))
        return cls(
            capacity=beams.capacity_for(shop),
            lanes=lanes,
            beam_share=share,
            hot=hot,
            cold=cold,
            boldness=max(1.0, (kind.bold_heat or 0) / hot),
            rise=rise,
            weights=weights,
        )

    _root = staticmethod(forward_beam.root_of)

    def _beam_share(self, is_bold: Array) -> Array:
        return jnp.where(is_bold & (self.boldness > 1), self.BOLD_BEAM_SHARE, self.beam_share)

    def _drawn_guide(self, key: Array, island: Array | None) -> Guide:
        spread = self.LATER_SPREAD if island is None else jnp.minimum(island, 1).astype(jnp.float32)
        own, by = (
            self.weights,
            GuideWeights._make(spread * np.array(self.SPREAD, np.float32) * (2 * random.uniform(key, ~indices(5)) - 1)),
        )
        idle, focus, credit = own.idle * (1 + by.idle), own.focus * (1 + by.focus), own.credit * (1 + by.credit)
        return Guide(GuideWeights(idle, own.work + by.work, own.slope + by.slope, focus, credit))

    @staticmethod
    def _informed(shop: FlowArrays, guide: Guide, order: Array, change: tuple[Array, Guide] | None = None) -> Guide:
        weights = guide.weights if change is None else choose(change[0], change[1].weights, guide.weights)
        hardness = forward_beam.hardness_of(shop) if guide.hardness is None else guide.hardness
        return Guide(weights, forward_beam.outlook_of(shop, order), hardness)

    @staticmethod
    def _expand(shop: FlowArrays, beam: beams.Beam, nodes: Array, guide: Guide, best: Best) -> tuple[Array, beams.Beam]:
        assert guide.hardness is not None
        return forward_beam.advance_beam(shop, beam, nodes, guide.weights, guide.outlook, guide.hardness)

    def _walk_from(self, best: Best, old: Walk | None = None) -> Walk:
        return Walk(Scored(best.genome, best.cost), old.cycle if old else Cycle.at(0.0))

    def _anneal(
        self, shop: FlowArrays, state: State[Guide, Walk], key: Array, clock: Clock, wanted: Array
    ) -> tuple[Best, Walk]:
        moves = max(1, min(256, self.STEP_CELLS // (shop.times.size * self.lanes)))
        cycle, heat = Cooling(self.hot, self.cold, self.cycle, shop.jobs, self.QUENCH).step(
            state.walk.cycle, clock.progress, moves
        )
        heat *= jnp.where(state.is_bold, self.boldness, 1)
        turns = clock.iteration * moves, jnp.where(wanted, jnp.int32(moves), 0)
        best, current = native(functools.partial(_walk, self.lanes))(
            shop, state.best, state.walk.current, key, heat * self.rise, *turns
        )
        return best, Walk(current, choose(wanted, cycle, Cycle.at(clock.progress)))


def _walk(
    lanes: int, shop: FlowArrays, best: Best, current: Scored, key: Array, heat: Array, before: Array, count: Array
) -> tuple[Best, Scored]:
    """Make `count` moves, after those `before`. The jobs take turns."""

    def propose(now: _Moving, turn: Turn) -> tuple[_Moving, Array, Moves]:
        (order, cost), prefixes, number = now.current, now.prefixes, before + turn.number
        if shop.weight is None:
            first = jnp.maximum(jnp.minimum(lax.rem(number, -(-shop.jobs // lanes)) * lanes, shop.jobs - lanes), 0)
            moves = neighbourhoods.best_reinsertions(shop, order, fence(first), lanes, turn.key())
        else:
            moves, prefixes = neighbourhoods.moves_of_one_job(
                shop, order, prefixes, fence(number % shop.jobs), lanes, turn.key()
            )
        return now._replace(prefixes=prefixes), (moves.costs - cost).astype(jnp.float32), moves

    def settle(now: _Moving, moves: Moves, verdict: Verdict) -> _Moving:
        order, (source, target, swaps, cost) = now.current.genome, fence(member(moves, verdict.lane))

        def accept(now: _Moving) -> _Moving:
            moved = jnp.where(swaps, permutations.swap(order, source, target), permutations.move(order, source, target))
            new, known = Scored(moved, cost), jnp.minimum(now.prefixes.known, jnp.minimum(source, target))
            return _Moving(choose(cost < now.best.cost, new, now.best), new, now.prefixes._replace(known=known))

        return when(verdict.accepted, accept, now)

    begun = _Moving(Scored(best.genome, best.cost), current, neighbourhoods.empty_prefixes(shop))
    ended = anneal(begun, propose, settle, count, key, heat)
    tried = count * lanes * (shop.jobs if shop.weight is None else 1)
    return best._replace(**ended.best._asdict()).counting(tried), ended.current
