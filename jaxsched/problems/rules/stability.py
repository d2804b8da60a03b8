"""In a replan: which operations have another machine, mode or crew than in the repaired plan, or follow another there.

It forbids nothing, and only keeps count for the term `disturbed`. New operations are passed over. On an oven, all of a
load follow the load before it, for which its highest-numbered old operation stands.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from jaxsched.problems.network import Network
from jaxsched.problems.placement import Fault, Placement
from jaxsched.problems.rules.rule import Parts, Past, Rule, Tracker
from jaxsched.problems.rules.unlimited import unlimited_of
from jaxsched.problems.ticks import Ints, Mask

NOTHING = -1  # for an operation to follow
Way = tuple[int, int, tuple[int, ...]]  # a machine, a mode and a crew


def _ways(placed: Placement) -> list[Way]:
    modes = np.zeros_like(placed.machine) if placed.mode is None else placed.mode
    people = [[]] * len(modes) if placed.people is None else placed.people.tolist()
    crews = (tuple(sorted(each for each in own if each >= 0)) for own in people)
    return list(zip(placed.machine.tolist(), modes.tolist(), crews, strict=True))


def _followed(placed: Placement, is_old: Mask, rank: Ints) -> Ints:
    follows, machine, leaders = np.full(len(is_old), NOTHING), placed.machine.tolist(), placed.leaders.tolist()
    order = np.lexsort((rank, placed.ends, placed.starts, placed.machine))
    counted = order[(is_old & ~unlimited_of(placed.network)[placed.machine])[order]].tolist()
    for _, queue in itertools.groupby(counted, machine.__getitem__):
        last = NOTHING
        for _, members in itertools.groupby(queue, leaders.__getitem__):
            load = list(members)
            follows[load], last = last, max(load)
    return follows


@dataclass(frozen=True, eq=False)
class Stability(Rule):
    name = "stability"
    allows_loose_times = True

    is_old: Mask  # [operations], as are the rest: in the old plan, and not started
    ways: list[Way]
    follows: Ints
    rank: Ints  # which settles the order of instants

    @classmethod
    def of(cls, parts: Parts, network: Network) -> None:
        return None

    @classmethod
    def around(cls, placed: Placement, is_old: Mask) -> Self:
        rank = np.argsort(np.lexsort((placed.network.precedence.ranks, placed.ends, placed.starts)))
        return cls(is_old, _ways(placed), _followed(placed, is_old, rank), rank)

    def disturbed(self, placed: Placement) -> Mask:
        """In one schedule or a batch."""
        if placed.starts.ndim > 1:
            return np.array([self.disturbed(placed.member(number)) for number in range(len(placed.starts))])
        differs = [ours != theirs for ours, theirs in zip(_ways(placed), self.ways, strict=True)]
        return np.asarray(self.is_old & (differs | (_followed(placed, self.is_old, self.rank) != self.follows)))

    def is_kept(self, network: Network) -> Mask:
        """For each option of a search that tells all people apart: whether it is its operation's way."""
        modes = np.zeros_like(network.option_machine) if network.option_mode is None else network.option_mode
        crews = (tuple(sorted(network.needs_at(option).crew)) for option in range(len(modes)))
        ways = zip(network.option_machine.tolist(), modes.tolist(), crews, strict=True)
        return np.array([way == self.ways[owner] for way, owner in zip(ways, network.option_owner, strict=True)])

    def violations(self, placed: Placement) -> Iterator[Fault]:
        return iter(())

    def after(self, past: Past, network: Network) -> Self:
        return self

    def tracker(self, network: Network) -> Tracker:
        return Tracker()

    def words(self) -> list[str]:
        return []
