"""How `auto`'s islands work together. A population takes in what the others find, and a lone chain follows the leader.

Either way they are kept apart at first, and less so as time runs out (after Constantino and Segura, 2022).
"""

from abc import abstractmethod
from typing import Any

from jax import Array

from jaxsched.algorithms.auto.settings import FOLLOWING, FOLLOWING_POWER
from jaxsched.algorithms.protocol import Algorithm, Meeting, Scored
from jaxsched.kernels import random
from jaxsched.kernels.loops import Tree, choose


def follows(own: Array, other: Array, meeting: Meeting) -> Array:
    """Whether an island with this cost gives up its own way. How often they meet is no matter."""
    rate = FOLLOWING * meeting.progress**FOLLOWING_POWER
    return (other < own) & (random.uniform(meeting.key) < rate * meeting.share)


class Following(Algorithm):
    """A search with one current schedule."""

    _cooperates = True

    @abstractmethod
    def _going_on(self, shop: Tree, state: Any) -> Any:
        """From the state's best."""

    def _welcome(self, shop: Tree, state: Any, news: Scored, meeting: Meeting) -> Any:
        followed = self._going_on(shop, state._replace(best=state.best.offer(*news)))
        return choose(follows(state.best.cost, news.cost, meeting), followed, state)
