"""When a run's islands meet, and who hears whom. What they say, and what they make of it, is the search's affair."""

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsched.algorithms.protocol import Algorithm
from jaxsched.kernels.loops import Tree
from jaxsched.problems.ticks import Ints

PERIOD = 32  # iterations between meetings, under a count


class Meetings:
    """Of one run. Under a time limit they follow every chunk. Under a count they fall at fixed iterations, and all
    islands wait for them, so that how the chunks fall is no matter.
    """

    def __init__(self, lanes: Ints, is_counted: bool, iterations: Ints) -> None:
        self._lanes, self._is_counted = lanes, is_counted
        reached = int(iterations[lanes].max())
        self._last = max(0, reached - 1) // PERIOD * PERIOD if is_counted else reached

    @property
    def next_iteration(self) -> int | None:
        """That no island may pass before the others have come."""
        return self._last + PERIOD if self._is_counted else None

    def held(self, iterations: Ints, is_over: NDArray[np.bool_]) -> tuple[int, Ints] | None:
        """If one is due: the iterations since the last, and for each lane the one that it hears."""
        own, due = iterations[self._lanes], self.next_iteration
        if own.max() <= self._last or (due and ((own < due) & ~is_over[self._lanes]).any()):
            return None
        since, self._last = int(own.max()) - self._last, int(own.max())
        # Each hears another every time, at distances that spread news to all in few rounds.
        distance = 1 + int(np.random.default_rng(self._last).integers(len(own) - 1))
        speakers = np.arange(len(iterations))
        speakers[self._lanes] = np.roll(self._lanes, distance)
        return since, speakers


def news_from(algorithm: Algorithm, states: Tree, speakers: Ints) -> Tree:
    return jax.tree.map(lambda leaf: np.asarray(leaf)[speakers], algorithm._news(states))
