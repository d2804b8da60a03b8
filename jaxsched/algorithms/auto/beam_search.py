"""What `auto` does in any flow shop: ever wider beam searches, and then annealing from their best."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from jaxsched.algorithms.auto import beams
from jaxsched.algorithms.auto.islands import Following
from jaxsched.algorithms.auto.specialist import Specialist
from jaxsched.algorithms.protocol import Best, Clock, Start, parameter
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_shop import flow_costs
from jaxsched.kernels.loops import Scalar, choose, fence, native, when
from jaxsched.models.flow_shop import FlowShopModel

G = TypeVar("G")  # what guides a beam
W = TypeVar("W")  # where the annealing stands

_EXACT_IN_FLOAT32 = 2**23
_NODE_CELLS = 1000  # that a node's bookkeeping is worth
_STEP_CELLS = 4_000_000


class Passes(NamedTuple, Generic[G]):
    """The beam search that is under way."""

    beam: beams.Beam
    began: Array  # the progress at its start
    until: Array  # the progress by which the last pass is to end
    running: Array
    guide: G


class State(NamedTuple, Generic[G, W]):
    best: Best
    walk: W
    passes: Passes[G] | None  # no-idle shops have no beam search
    is_bold: Array  # every second island, which may go another way


@dataclass(frozen=True)
class BeamSearch(Specialist, Following, Generic[G, W]):
    """The static methods and `_walk_from` run inside `native`, so they may read no traced field."""

    model_type = FlowShopModel
    prunes_by_bounds: ClassVar[bool]  # so a pass that drops nothing else is a proof, and another would add nothing

    capacity: int = parameter(1, shape=True)  # of the beam
    lanes: int = parameter(1, shape=True)  # of the annealing
    beam_share: float = 0.0

    @staticmethod
    @abstractmethod
    def _root(shop: FlowArrays) -> Array: ...

    @abstractmethod
    def _drawn_guide(self, key: Array, island: Array | None) -> G:
        """For an island's first passes, or with None for a later one."""

    @staticmethod
    def _informed(shop: FlowArrays, guide: G, order: Array, change: tuple[Array, G] | None = None) -> G:
        """With what the best order so far tells, and if a condition holds with another's weights."""
        return guide

    @staticmethod
    @abstractmethod
    def _expand(shop: FlowArrays, beam: beams.Beam, nodes: Array, guide: G, best: Best) -> tuple[Array, beams.Beam]:
        """Up to so many nodes. Returns their count too."""

    @abstractmethod
    def _walk_from(self, best: Best, old: W | None = None) -> W:
        """It keeps the heat of an `old` one."""

    @abstractmethod
    def _anneal(
        self, shop: FlowArrays, state: State[G, W], key: Array, clock: Clock, wanted: Array
    ) -> tuple[Best, W]: ...

    def _beam_share(self, is_bold: Array) -> Scalar:
        return self.beam_share

    def init(self, shop: FlowArrays, start: Start, key: Array) -> State[G, W]:
        @native
        def first_state(shop: FlowArrays, order: Array, guide: G, is_bold: Array) -> State[G, W]:
            best = Best.of(order, flow_costs(shop, order[None])[0])
            if shop.no_idle:
                return State(best, self._walk_from(best), None, is_bold)
            root, zero = self._root(shop), jnp.float32(0)
            beam = beams.restart(shop, beams.empty_beam(shop, self.capacity, len(root)), jnp.int32(1), root)
            return State(
                best,
                self._walk_from(best),
                Passes(beam, zero, zero, jnp.bool_(True), self._informed(shop, guide, order)),
                is_bold,
            )

        return first_state(shop, start.genome, self._drawn_guide(key, start.island), start.island % 2 == 1)

    def _going_on(self, shop: FlowArrays, state: State[G, W]) -> State[G, W]:
        return state._replace(walk=self._walk_from(state.best, state.walk))

    def step(self, shop: FlowArrays, state: State[G, W], key: Array, clock: Clock) -> State[G, W]:
        # Two routines, which XLA compiles side by side.
        annealing = jnp.bool_(True)
        if (passes := state.passes) is not None:
            annealing = ~passes.running
            # The bound may have taken a good part of a short budget.
            first = clock.progress, clock.progress + self._beam_share(state.is_bold) * (1 - clock.progress)
            began, until = choose(clock.iteration == 0, first, (passes.began, passes.until))
            state = state._replace(passes=passes._replace(began=began, until=until))
            state = native(self._beam_step)(shop, state, clock.progress, self._drawn_guide(key, None))
        return State(*self._anneal(shop, state, key, clock, annealing), *state[2:])

    def _beam_step(self, shop: FlowArrays, state: State[G, W], progress: Array, other: G) -> State[G, W]:
        passes = state.passes
        assert passes is not None
        nodes = jnp.where(passes.running, jnp.int32(max(16, _STEP_CELLS // (shop.times.size + _NODE_CELLS))), 0)
        done, beam = self._expand(shop, passes.beam, nodes, passes.guide, state.best)
        state = state._replace(best=state.best.counting(done * shop.jobs), passes=passes._replace(beam=beam))
        return when(beams.is_over(shop, beam), lambda state: self._end_pass(shop, state, progress, other), state)

    def _end_pass(self, shop: FlowArrays, state: State[G, W], progress: Array, other: G) -> State[G, W]:
        """Take the pass's best order, and begin a wider pass if there is time, or else one with the `other` guide."""
        assert state.passes is not None
        beam, began, until, _, guide = state.passes

        def offer(best: Best) -> Best:
            order = beams.best_leaf(shop, beam)
            return best.offer(order, flow_costs(shop, order[None])[0])

        proved = beam.children.complete & (state.best.cost < _EXACT_IN_FLOAT32)
        best, beam = fence((when(beam.size > 0, offer, state.best), beam))
        width, goes_on = beams.next_width(beam, began, progress, until)
        if self.prunes_by_bounds:
            best = best._replace(bound=jnp.where(proved, best.cost, best.bound))
        else:
            again = (beam.width == len(beam.queue)) & (2 * progress - began < until)
            guide, goes_on = self._informed(shop, guide, best.genome, (again, other)), goes_on | again
        passes = Passes(beams.restart(shop, beam, width, self._root(shop)), progress, until, goes_on, guide)
        return State(best, self._walk_from(best), passes, state.is_bold)
