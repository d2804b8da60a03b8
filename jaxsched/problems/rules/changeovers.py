"""Changeovers: working time between two operations on a machine, by their families."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from jaxsched.errors import InputError, located, unknown
from jaxsched.problems.hours import worked_on
from jaxsched.problems.job_records import Machine, Operation
from jaxsched.problems.limits import MAX_SETUPS, check_amount, check_names
from jaxsched.problems.network import Network
from jaxsched.problems.placement import Fault, Placement, leaders_of
from jaxsched.problems.rules.calendars import hours_of
from jaxsched.problems.rules.rule import ANY, Parts, Past, Rule, Slot, Tracker
from jaxsched.problems.ticks import Floats, Ints, Mask, along


class Before(NamedTuple):
    """What precedes each operation on its machine."""

    family: Ints  # that the machine is set up for
    free: Floats  # since when, or minus infinity
    changeover: Floats  # in the user's unit


@dataclass(frozen=True, eq=False)
class Changeovers(Rule):
    name = "changeovers"
    allows_loose_times = True

    families: Sequence[str]
    family: Ints  # [operations]
    first_family: Ints  # [machines]
    exempt: Mask  # [machines]: those that are unlimited
    rows: Mapping[tuple[int, int, int], float]  # by machine, old family and new family
    spent: float = 0.0  # in the past
    now: float = 0.0  # in a replan, before which a machine can only have changed over to its `prepared` family
    prepared: Ints | None = None  # [machines]

    @classmethod
    def of(cls, parts: Parts, network: Network) -> Self | None:
        if not parts.changeovers:
            return None
        holders: list[Operation | Machine] = [*parts.operations, *parts.machines]
        named = dict.fromkeys(each.family for each in holders if each.family is not None)
        check_names(named, "a family")
        numbers = {name: number for number, name in enumerate([None, *named], ANY)}
        family, first_family = np.split([numbers[each.family] for each in holders], [len(network)])
        exempt = np.array([machine.unlimited for machine in parts.machines])
        return cls(tuple(named), family, first_family, exempt, _rows(network, parts, numbers))

    def time(self, machine: int, old: int, new: int) -> float:
        if ANY in (machine, old, new) or self.exempt[machine]:
            return 0.0
        pairs = ((old, new),) if old == new else ((old, new), (ANY, new), (old, ANY), (ANY, ANY))
        for owner in (machine, ANY):
            for pair in pairs:
                if (time := self.rows.get((owner, *pair))) is not None:
                    return time
        return 0.0

    @cached_property
    def _by_machine(self) -> dict[int, Floats]:
        rows = defaultdict(list)
        for (machine, old, new), time in self.rows.items():
            rows[machine].append((old, new, time))
        return {machine: np.array(own, float) for machine, own in rows.items()}

    def changes_over(self, machine: int) -> bool:
        return not self.exempt[machine] and (ANY in self._by_machine or machine in self._by_machine)

    def table(self, machine: int, families: Ints) -> Floats:
        """`time` between each two of some families. Rows that count for more are written later."""
        place = np.full(len(self.families), -1)
        place[families] = np.arange(len(families))
        table = np.zeros((len(families), len(families)))
        for rows in (self._by_machine[owner] for owner in (ANY, machine) if owner in self._by_machine):
            within = table.diagonal().copy()
            old, new, time = rows[:, 0].astype(int), rows[:, 1].astype(int), rows[:, 2]
            has_old, has_new = ((named != ANY) & (place[named] >= 0) for named in (old, new))
            for value in time[(old == ANY) & (new == ANY)]:
                table[:] = value
            table[place[old[has_old & (new == ANY)]]] = time[has_old & (new == ANY), None]
            table[:, place[new[has_new & (old == ANY)]]] = time[has_new & (old == ANY)]
            np.fill_diagonal(table, within)
            table[place[old[has_old & has_new]], place[new[has_old & has_new]]] = time[has_old & has_new]
        return table

    def families_by_machine(self, network: Network) -> list[Ints]:
        """The families between which each machine may have to change over."""
        machines = np.concatenate([network.option_machine, np.arange(len(network.machines))])
        families, width = np.concatenate([self.family[network.option_owner], self.first_family]), len(self.families) + 1
        machines, families = np.divmod(np.unique((machines * width + families)[families != ANY]), width)
        found = np.split(families, np.searchsorted(machines, np.arange(1, len(network.machines))))
        return [own if self.changes_over(machine) else own[:0] for machine, own in enumerate(found)]

    def before(self, network: Network, machine: Ints, starts: Floats, ends: Floats) -> Before:
        """In one schedule or a batch. Operations that take no time and start together count in the order of names."""
        keys = np.broadcast_arrays(network.name_ranks, ends, starts, machine)
        order, position = np.lexsort(keys), np.arange(len(network))
        on, family = along(keys[-1], order), self.family[order]
        is_first = (on != np.roll(on, 1, -1)) | (position == 0)
        # The last position before each that has a family.
        last = np.roll(np.maximum.accumulate(np.where(family == ANY, -1, position), -1), 1, -1)
        is_set = ~is_first & (last >= np.maximum.accumulate(position * is_first, -1))
        old = np.where(is_set, along(family, last.clip(0)), self.first_family[on])
        width = len(self.families) + 1
        cases, case = np.unique(((on + 1) * width + old + 1) * width + family + 1, return_inverse=True)
        triples = (np.array([cases // width**2, cases // width % width, cases % width]) - 1).T.tolist()
        times = np.array([self.time(*triple) for triple in triples])[case.reshape(order.shape)]
        free = np.where(is_first, -np.inf, np.roll(along(ends, order), 1, -1))
        if network.batch is not None:  # changeovers lie between loads
            load = along(leaders_of(network, machine, starts, ends), order)
            times = times * (is_first | (load != np.roll(load, 1, -1)))
        return Before(*(along(each, np.argsort(order)) for each in (old, free, times)))

    def violations(self, placed: Placement) -> Iterator[Fault]:
        network, machine = placed.network, placed.machine
        old, free, times = self.before(network, machine, placed.starts, placed.ends)
        hours, free, needed = hours_of(network, placed.scale), free.clip(0), placed.ticks(times)
        if self.prepared is not None:
            free = np.where(self.family == self.prepared[machine], free, free.clip(placed.ticks(self.now)))
        since, until = (worked_on(hours, machine, moments) for moments in (free, placed.starts))

        def message(operation: int) -> str:
            both = (self.families[family[operation]] for family in (old, self.family))
            return (
                f"machine {network.machines[machine[operation]]!r} needs {placed.how_long(needed[operation])} to "
                + "change over from {!r} to {!r}".format(*both)
                + f" before {placed.describe(operation)}, but works for only "
                f"{placed.how_long(max(0, until[operation] - since[operation]))} after {placed.when(free[operation])}"
            )

        yield Fault((needed > 0) & placed.before(until, since + needed), message)

    def after(self, past: Past, network: Network) -> Self:
        times = self.before(network, past.machine, past.starts, past.ends).changeover
        set_for = np.append(self.first_family, ANY)
        for operation in np.lexsort((network.name_ranks, past.ends, past.starts)).tolist():
            if ANY not in (past.machine[operation], self.family[operation]):
                set_for[past.machine[operation]] = self.family[operation]
        family, spent = np.where(past.started, ANY, self.family), network.ticks(times).sum() / (network.scale or 1)
        return replace(
            self, family=family, first_family=set_for, exempt=np.append(self.exempt, True), spent=float(spent)
        )

    def first_starts(self, network: Network) -> Floats:
        """In ticks, when each option can start if its machine has stood idle until now."""
        starts, hours, now = np.zeros(len(network.option_time)), hours_of(network), network.ticks(self.now).item()
        if self.prepared is not None:
            for option, (machine, family) in enumerate(
                zip(network.option_machine.tolist(), self.family[network.option_owner].tolist(), strict=True)
            ):
                if family != self.prepared[machine] and (
                    time := self.time(machine, self.first_family[machine], family)
                ):
                    starts[option] = hours[machine].first_moment(
                        hours[machine].worked(now) + network.ticks(time).item()
                    )
        return starts

    def tracker(self, network: Network) -> "Setups":
        return Setups(self, network)

    def times(self) -> Floats:
        return np.array([*self.rows.values(), self.spent, self.now])

    def stretched(self, work: float, network: Network) -> float:
        return work + len(network) * max(self.rows.values(), default=0)

    def validate(self, network: Network) -> None:
        if (cells := sum(len(own) ** 2 for own in self.families_by_machine(network))) > MAX_SETUPS:
            raise InputError(f"{cells:,} pairs of families on a machine are past the limit of {MAX_SETUPS:,}")

    def can_bind(self, network: Network, until: float) -> bool:
        tables = (self.table(machine, own) for machine, own in enumerate(self.families_by_machine(network)))
        return bool(self.spent) or any(table.any() for table in tables)


class Setups(Tracker):
    changing = "set_for", "_instants"

    def __init__(self, rule: Changeovers, network: Network) -> None:
        self._rule, self._network = rule, network
        self.family, self.set_for = rule.family.tolist(), rule.first_family.tolist()
        self.time = functools.cache(lambda *key: network.ticks(rule.time(*key)).item())
        self._now, self._first_starts = network.ticks(rule.now).item(), rule.first_starts(network).tolist()
        self._instants: list[list[int]] = [[] for _ in network.machines]  # at the moment that each machine is free

    def set_after(self, family: int, operation: int) -> int:
        return family if self.family[operation] == ANY else self.family[operation]

    def earliest(self, slot: Slot) -> None:
        slot.setup = self.time(slot.machine, self.set_for[slot.machine], self.family[slot.operation])
        if slot.free < self._now:
            slot.ready = max(slot.ready, self._first_starts[slot.option])

    def fit(self, slot: Slot) -> None:
        """A schedule cannot show the order of two instants, so one that would be read as the earlier is put off."""
        others = self._instants[slot.machine]
        if others and slot.start == slot.end == slot.free and self._rule.changes_over(slot.machine):
            mixed, ranks = (
                any(self.family[each] != self.family[slot.operation] for each in others),
                self._network.name_ranks,
            )
            if mixed and ranks[slot.operation] < ranks[others].max():
                slot.start = slot.end = slot.end + self._network.tick

    def commit(self, slot: Slot) -> None:
        self.set_for[slot.machine] = self.set_after(self.set_for[slot.machine], slot.operation)
        if slot.end > slot.free:
            self._instants[slot.machine] = []
        if slot.start == slot.end:
            self._instants[slot.machine].append(slot.operation)


def changeovers_of(network: Network) -> Changeovers:
    """Of any network. One that lacks the rule has no families."""
    if rule := network.rule(Changeovers):
        return rule
    machines = len(network.machines)
    return Changeovers((), np.full(len(network), ANY), np.full(machines, ANY), np.ones(machines, bool), {})


def _rows(network: Network, parts: Parts, families: Mapping[str | None, int]) -> dict[tuple[int, int, int], float]:
    """A row for a family that nothing has today is no mistake, and is left out."""
    rows: dict[tuple[str | None, ...], tuple[float, int]] = {}
    result = {}
    for number, row in enumerate(parts.changeovers):
        with located(f"changeovers[{number}]"):
            check_amount(row.time, "time")
            if row.machine is not None and row.machine not in network.machine_numbers:
                raise unknown("machine", row.machine, network.machines)
            earlier, where = rows.setdefault((row.machine, row.from_, row.to), (row.time, number))
            if earlier != row.time:
                raise InputError(f"it takes {row.time:g}, but the same in changeovers[{where}] takes {earlier:g}")
        if row.from_ in families and row.to in families:
            machine = ANY if row.machine is None else network.machine_numbers[row.machine]
            result[machine, families[row.from_], families[row.to]] = row.time
    return result
