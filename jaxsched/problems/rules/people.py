"""People: a need that names a skill takes that many different resources that have it, one unit of each.

A search does not tell apart people who are alike. They are one pool, each way to draw a crew from the pools is an
option, and the names are given out once the times are known.
"""

import functools
import itertools
import math
import random
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Self

import numpy as np

from jaxsched.errors import NoPlanError
from jaxsched.problems.limits import MAX_OPTIONS
from jaxsched.problems.needs import Needs
from jaxsched.problems.network import Network
from jaxsched.problems.paths import staffed_times
from jaxsched.problems.placement import Fault, Placement
from jaxsched.problems.rules.calendars import Calendars
from jaxsched.problems.rules.resources import Pool, Resources, resources_of
from jaxsched.problems.rules.rule import Parts, Past, Rule
from jaxsched.problems.ticks import Ints, Mask

Crew = tuple[int, ...]  # a resource for each of `Needs.places`

_MOST_CREWS = 24  # for one mode of one operation. Where there are more, operations get different ones
_MOST_LISTED = 512  # for one need


@dataclass(frozen=True, eq=False)
class People(Rule):
    name = "people"
    is_in_options = True

    skilled: Mapping[str, tuple[int, ...]]  # the resources that have each skill
    planned: Mapping[int, Crew] = field(default_factory=dict)  # in a replan: who was to do an operation
    bound: frozenset[int] = frozenset()  # operations that may have no other crew
    apart: bool = False  # whether a search tells all people apart, so that it can keep each at their work
    # In a search: under the first of those who are alike, all of them, each with the time until which they are busy.
    alike: Mapping[int, Mapping[int, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, parts: Parts, network: Network) -> Self | None:
        able = [(number, each.skills) for number, each in enumerate(parts.resources) if (each.capacity or 0) >= 1]
        wanted = sorted({skill for needs in network.needs for skill, _ in needs.skills})
        return cls({skill: tuple(n for n, own in able if skill in own) for skill in wanted}) if wanted else None

    def violations(self, placed: Placement) -> Iterable[Fault]:
        return placed.each(self._faults)

    def _faults(self, placed: Placement) -> Iterator[Fault]:
        network, found = placed.network, []
        crews = [[]] * len(network) if placed.people is None else placed.people.tolist()
        for operation, (option, crew) in enumerate(zip(placed.option.tolist(), crews, strict=True)):
            needs = network.needs_at(option)
            held = Counter([*crew, *(resource for resource, _ in needs.amounts)])
            for skill, person in zip(needs.places, itertools.chain(crew, itertools.repeat(-1)), strict=False):
                if person < 0:
                    found.append(f"{placed.describe(operation)} lacks someone for {skill!r}")
                elif person not in self.skilled[skill] or held[person] > 1:
                    cause = "who is taken for something else there" if held[person] > 1 else "who lacks that skill"
                    found.append(
                        f"{placed.describe(operation)} has {network.resources[person]!r} for {skill!r}, {cause}"
                    )
        yield Fault(np.ones(len(found), bool), found.__getitem__)

    def after(self, past: Past, network: Network) -> Self:
        return self

    def usable(self, network: Network, options: Mask) -> Mask:
        lacks = [None if needs.crew else self._lack(needs) for needs in network.needs]
        by_option = network.option_needs
        assert by_option is not None
        left = options & np.array([not lack for lack in lacks])[by_option]
        return network.require_options(options, left, lambda option: f": {lacks[by_option[option]]}")

    def _candidates(self, needs: Needs) -> list[list[int]]:
        """For each of its places."""
        return [[each for each in self.skilled[skill] if each not in dict(needs.amounts)] for skill in needs.places]

    def some_crew(self, needs: Needs, busy: Container[int]) -> Crew:
        return _matched([sorted(own, key=busy.__contains__) for own in self._candidates(needs)]) or ()

    def _lack(self, needs: Needs) -> str | None:
        if needs.skills and (
            sum(count for _, count in needs.skills) > len({each for own in self.skilled.values() for each in own})
            or not _matched(self._candidates(needs))
        ):
            wanted = " and ".join(f"{count} for {skill!r}" for skill, count in needs.skills)
            return f"it needs different people, {wanted}, and there are not so many"
        return None

    def expanded(self, network: Network) -> Network:
        groups, pools = self._groups(network), {pool.resource: pool for pool in resources_of(network).pools}
        first_like = {each: group[0] for group in groups for each in group}
        listed = functools.cache(lambda needs: _crews(self._candidates(needs), first_like, network))
        calendars, times = network.rule(Calendars), staffed_times(network).tolist()
        most = max(1, min(_MOST_CREWS, MAX_OPTIONS // (3 * len(times))))

        @functools.cache
        def longest(machine: int, needs: Needs, pausable: bool) -> float:
            assert calendars
            hours = calendars.joint(network, machine, (each for each, _ in needs.amounts), network.scale or 1)
            return hours.total if pausable else hours.longest

        picks, chosen, numbers = list[int](), list[int](), {Needs(): 0}
        for option, operation in enumerate(network.option_owner.tolist()):
            needs, machine = network.needs_at(option), int(network.option_machine[option])
            own: Iterable[Needs] = [needs]
            if needs.skills:
                crews, planned = listed(needs), self.planned.get(operation, ())
                turn = operation * most % len(crews) if len(crews) > most else 0
                kept = [tuple(map(first_like.__getitem__, planned))] if self._suits(needs, planned) else []
                own = (_with_crew(needs, crew) for crew in dict.fromkeys([*kept, *crews[turn:], *crews[:turn]]))
                if calendars:
                    pausable = bool(calendars.pausable[operation])
                    own = (each for each in own if times[option] <= longest(machine, each, pausable))
            for each in itertools.islice(own, 1 if operation in self.bound else most):
                picks.append(option)
                chosen.append(numbers.setdefault(each, len(numbers)))
        fields = network.options_at(np.array(picks, np.int64))
        for operation in np.flatnonzero(fields["option_count"] == 0)[:1].tolist():
            said = "found no people with its skills who work together with its machine for long enough"
            raise NoPlanError(f"{network.describe(operation)}: {said}", **network.where(operation))
        joined = {group[0]: _as_one([pools[each] for each in group]) for group in groups}
        kept_pools = [joined.get(n, pool) for n, pool in pools.items() if first_like.get(n, n) == n]
        alike = {own[0]: {n: max([0.0, *(t for t, _ in pools[n].held)]) for n in own} for own in groups}
        new = {Resources: Resources(kept_pools), People: replace(self, alike=alike)}
        rules = tuple(new.get(type(rule), rule) for rule in network.rules)
        return network.narrowed(**fields | {"option_needs": np.array(chosen)}, needs=tuple(numbers), rules=rules)

    def _suits(self, needs: Needs, crew: Crew) -> bool:
        candidates = self._candidates(needs)
        return len(set(crew)) == len(crew) == len(candidates) and all(map(list.__contains__, candidates, crew))

    def _groups(self, network: Network) -> list[list[int]]:
        """Those are alike who have the same skills and hours, work alone, and are never needed by name."""
        named = {resource for needs in network.needs for resource, _ in needs.amounts}
        lines, groups = rule.own_lines if (rule := network.rule(Calendars)) else {}, defaultdict(list)
        for pool in resources_of(network).pools:
            if skills := tuple(skill for skill, own in self.skilled.items() if pool.resource in own):
                is_alone = self.apart or pool.resource in named or pool.capacity != 1
                groups[pool.resource if is_alone else (skills, lines.get(pool.resource))].append(pool.resource)
        return list(groups.values())

    def crew_of(self, people: Iterable[int]) -> list[int]:
        """The pools from which these come, in order."""
        return sorted(self._first_like.get(each, each) for each in people if each >= 0)

    @functools.cached_property
    def _first_like(self) -> dict[int, int]:
        return {each: first for first, own in self.alike.items() for each in own}

    def named(self, placed: Placement) -> Ints:
        """For one schedule of a search. The planned person stays if they are free, and else who has waited least."""
        network, people = placed.network, np.full((len(placed.network), widest_crew(placed.network)), -1)
        free = {each: network.ticks(until).item() for own in self.alike.values() for each, until in own.items()}
        starts, ends, options = placed.starts.tolist(), placed.ends.tolist(), placed.option.tolist()
        for operation in np.argsort(placed.starts, kind="stable").tolist():
            start, planned, taken = starts[operation], self.planned.get(operation, ()), list[int]()
            for first in network.needs_at(options[operation]).crew:
                left = (each for each in self.alike[first] if each not in taken)
                taken.append(max(left, key=lambda n: (free[n] <= start, n in planned, -abs(start - free[n]))))
            free |= dict.fromkeys(taken if ends[operation] > start else (), ends[operation])
            people[operation, : len(taken)] = taken
        return people


def widest_crew(network: Network) -> int:
    return max(sum(count for _, count in needs.skills) for needs in network.needs)


def _as_one(pools: list[Pool]) -> Pool:
    if len(pools) == 1:
        return pools[0]
    held = tuple(each for pool in pools for each in pool.held)
    return pools[0]._replace(capacity=len(pools), unit=pools[0].unit and Fraction(1), held=held)


def _with_crew(needs: Needs, crew: Crew) -> Needs:
    return Needs(tuple(sorted([*needs.amounts, *Counter(crew).items()])), needs.skills, crew)


def _matched(candidates: Sequence[Sequence[int]]) -> Crew | None:
    """A different one for each place, and as near the front of its list as may be."""
    places: dict[int, int] = {}

    def fill(place: int, seen: set[int]) -> bool:
        for each in sorted(candidates[place], key=places.__contains__):
            if each not in seen and (seen.add(each) or each not in places or fill(places[each], seen)):  # type: ignore[func-returns-value]
                places[each] = place
                return True
        return False

    if not all(fill(place, set()) for place in range(len(candidates))):
        return None
    return tuple(sorted(places, key=places.__getitem__))


def _crews(candidates: list[list[int]], first_like: Mapping[int, int], network: Network) -> list[Crew]:
    """The ways to fill the places from the pools: all of them if they are few."""
    sizes = Counter(first_like.values())
    pools = [sorted({first_like[each] for each in own}) for own in candidates]
    runs = [(own, len(list(places))) for own, places in itertools.groupby(pools)]
    crews: Iterable[Crew]
    if math.prod(math.comb(len(own) + count - 1, count) for own, count in runs) <= _MOST_LISTED:
        parts = itertools.product(*itertools.starmap(itertools.combinations_with_replacement, runs))
        every = (tuple(itertools.chain(*each)) for each in parts)
        crews = [crew for crew in every if all(n <= sizes[pool] for pool, n in Counter(crew).items())]
        if len(crews) > _MOST_CREWS:
            crews = [*itertools.islice(_dealt(candidates, first_like, network), _MOST_LISTED), *crews]
    else:
        crews = itertools.islice(_dealt(candidates, first_like, network), _MOST_LISTED)
    return list({tuple(sorted(crew)): crew for crew in crews}.values())


def _dealt(candidates: list[list[int]], first_like: Mapping[int, int], network: Network) -> Iterator[Crew]:
    """Everyone is dealt out again and again, so that crews in a row can work side by side. Shifts stay together."""
    rng, lines = random.Random(0), rule.own_lines if (rule := network.rule(Calendars)) else {}
    shifts = {each: lines[each].shifts if each in lines else None for own in candidates for each in own}
    while True:
        turns = {pattern: rng.random() for pattern in dict.fromkeys(shifts.values())}
        ranks = {each: (turns[pattern], rng.random()) for each, pattern in shifts.items()}
        left = [sorted(own, key=ranks.__getitem__) for own in candidates]
        while crew := _matched(left):
            yield tuple(first_like[each] for each in crew)
            left = [[each for each in own if each not in crew] for own in left]
