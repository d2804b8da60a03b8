"""How hot a plant's search is, and when.

The ladder settles which orders are late, but is too warm for the finer terms. So the best plan is then polished.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.annealing import Cooling, Cycle
from jaxsched.algorithms.auto.plant.ladder import Ladder, Rung
from jaxsched.kernels import random
from jaxsched.kernels.loops import Scalar, choose


class Heats(NamedTuple):
    first: Float[Array, ""]  # as a share of `hot`
    worths: Float[Array, " terms"]  # by the coldest plan; zeros until that is priced
    cycle: Cycle  # the polishing's present cooling
    melting: Float[Array, ""]  # and its first temperature


def first_heats(share: Array, terms: int) -> Heats:
    worths = jnp.zeros(terms)
    return Heats(share.astype(jnp.float32), worths, Cycle.at(0.0), jnp.zeros((), worths.dtype))


@dataclass(frozen=True)
class Heating(settings.Plant):
    least_top: float = 0.0  # the first heat of the highest rung, as a share of all the terms' worth

    def _with_height(self, heats: Heats, ladder: Ladder, progress: Array, budget: Array) -> Ladder:
        """It is settled early. The budget is in moves, over the square of the operations."""
        wanted = 2 + jnp.floor(jnp.log(budget / self.second_rung) / jnp.log(self.next_rung))
        height = jnp.clip(wanted, 1, self.MOST_RUNGS).astype(jnp.int32)
        is_open = (progress < self.SETTLING) | ~heats.worths.any()
        return ladder._replace(height=jnp.where(is_open, height, ladder.height))

    def _climbed(self, ladder: Ladder, progress: Array) -> Array:
        """How much of the ladder's share of the budget is spent."""
        return progress / (1 - self.polish * (ladder.height - 1))

    def _cold(self, heats: Heats, hot: Array) -> Array:
        return jnp.minimum(self.cold * jnp.maximum(heats.worths.min(), self.FINEST * heats.worths.sum()), hot / 2)

    def _coldest(self, heats: Heats, ladder: Ladder, progress: Array) -> Array:
        """The lowest rung's temperature. The higher the ladder, the more of the cooling is left for the polishing."""
        more, worth = ladder.height.astype(jnp.float32) - 1, heats.worths.sum()
        hot = jnp.maximum(heats.first * self.hot * self.lift**more, self.least_top / self.spacing**more) * worth
        return hot * (self._cold(heats, hot) / hot) ** (self._climbed(ladder, progress) / (1 + self.staying * more))

    def _temperature(
        self, heats: Heats, ladder: Ladder, progress: Array, rung: Array, operations: Array, moves: Scalar
    ) -> tuple[Heats, Array]:
        """Of a rung's next moves."""
        cooling = Cooling(heats.melting, self._cold(heats, heats.melting), self.cycle, operations)
        cycle, polishing = cooling.step(heats.cycle, progress, moves)
        climbing = self._coldest(heats, ladder, progress) * self.spacing**rung
        return choose(ladder.is_polishing, (heats._replace(cycle=cycle), polishing), (heats, climbing))

    def _melted(
        self, heats: Heats, ladder: Ladder, progress: Array, best: Rung, is_on_time: Array, key: Array
    ) -> tuple[Heats, Ladder]:
        """With a new cooling of the best plan, if one is due. The first is the rest of the lowest rung's."""
        is_settled = is_on_time & (ladder.height >= self.FEWEST_TO_LEAVE) & (progress >= self.SETTLING)
        begins = ~ladder.is_polishing & ((self._climbed(ladder, progress) >= 1) | is_settled)
        drawn = self.mildest * (self.fiercest / self.mildest) ** random.uniform(key, -2)
        again = drawn * heats.first * self.hot * heats.worths.sum()
        melting = jnp.where(begins, self._coldest(heats, ladder, progress), again)
        melted = (
            heats._replace(cycle=Cycle.at(progress), melting=melting),
            ladder.with_rung(0, best)._replace(is_polishing=jnp.bool_(True)),
        )
        return choose(begins | (ladder.is_polishing & (heats.cycle.done == 0)), melted, (heats, ladder))
