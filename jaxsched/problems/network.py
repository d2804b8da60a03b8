"""A shop of any kind as one flat table of operations, which the checker and the job-shop decoder share."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from jaxsched.errors import NoPlanError, some
from jaxsched.problems.graphs import Precedence, precedence_of
from jaxsched.problems.needs import Needs
from jaxsched.problems.objectives import name_of
from jaxsched.problems.terms import TERMS
from jaxsched.problems.terms.term import Term
from jaxsched.problems.ticks import Floats, Ints, Mask, common_scale, finest_scale, to_ticks
from jaxsched.problems.wall_clock import WallClock

if TYPE_CHECKING:
    from jaxsched.problems.rules.rule import Rule

R = TypeVar("R", bound="Rule")
T = TypeVar("T")
PAST = ""  # in a replan, the last machine, which has all that has started. No real one has this name
_BY_OPTION = "option_machine", "option_time", "option_mode", "option_needs", "option_joining"
_ROOM_TO_GROW = 2**20  # times the horizon, for deterioration on calendars
_FINE_ENOUGH = 8_640_000  # ticks in a unit, for which that room is given up
_LATE_BY_ROUNDING = 1e-12  # as a share of the due date


@dataclass(frozen=True, eq=False)
class Staffing:
    """Workers on the staffed machines, each array in the order of `machines`."""

    machines: Ints
    cell: Ints
    least: Ints
    most: Ints
    current: Ints
    change_cost: Floats
    cell_names: tuple[str, ...]
    cell_workers: Ints
    effect: float


@dataclass(frozen=True, eq=False)
class Network:
    """Operations are numbered job by job. Times are in the user's unit.

    In a stack of networks, the options' machines and times have a first axis more.
    """

    jobs: tuple[str, ...]
    machines: tuple[str, ...]
    names: tuple[str, ...]  # [operations]
    job: Ints  # [operations]
    # An operation's machines are a slice of the options, and operations may share one.
    first_option: Ints  # [operations]
    option_count: Ints  # [operations]
    option_machine: Ints  # [options]
    option_time: Floats  # [options]
    arcs: Ints  # [arcs, 2]: before, after
    # A number in place of an array stands for the same value everywhere.
    lag: Any = 0.0  # [operations]: the wait between its end and any successor's start
    cost: Any = 1.0  # [operations]
    release: Any = 0.0  # [jobs]
    due: Any = np.inf  # [jobs]
    weight: Any = 1.0  # [jobs]
    available: Any = 0.0  # [machines]
    terms: Mapping[str, float] = field(default_factory=lambda: {"makespan": 1})  # of the objective, with their weights
    passes: tuple[int, ...] | None = None  # [operations]
    same_order: int = 0  # this many first machines take the jobs in one order
    no_idle: bool = False
    no_wait: bool = False
    blocking: bool = False
    setups: Floats | None = None  # [machines, previous job, next job], in a flow shop
    deterioration: float = 0.0
    staffing: Staffing | None = field(default=None)
    clock: WallClock | None = None
    rules: tuple["Rule", ...] = ()
    not_before: Any = 0.0  # [operations]: beside its job's release, such as the moment of a replan
    # Each of the rest is None in a shop that has no use for it.
    worked: Floats | None = None  # [machines]: in a replan, the working time of what has started, which now takes none
    early_weight: Floats | None = None  # [jobs]
    rate: Floats | None = None  # [machines]
    batch: Floats | None = None  # [machines]: 0 for one that is no oven
    lots: Ints | None = None  # [operations]: 1 for one that has no successor in its job
    resources: tuple[str, ...] = ()
    needs: tuple[Needs, ...] = (Needs(),)
    option_needs: Ints | None = None  # [options]
    option_mode: Ints | None = None  # [options]: from 1, and 0 where the operation has `times`
    option_joining: Ints | None = None  # [options]: an `ovens.Joining`
    source: "Network | None" = None  # as it was before `searchable` added options, for which alone a bound holds

    def __post_init__(self) -> None:
        sizes = dict.fromkeys(("lag", "cost", "not_before"), self.names) | {"available": self.machines}
        for name, like in (sizes | dict.fromkeys(("release", "due", "weight"), self.jobs)).items():
            object.__setattr__(self, name, np.zeros(len(like)) + getattr(self, name))

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def horizon(self) -> float:
        """No schedule without needless waiting or deterioration ends later."""
        longest = self.over_options(np.maximum, self.option_time)
        setups = 0 if self.setups is None else self.setups.max((0, 1)).sum()  # a path meets one before each job
        outset = max(self.release.max(), self.not_before.max(), self.available.max())
        horizon = float(longest.sum() + setups + self.lag.sum() + outset)
        for rule in reversed(self.rules):
            horizon = rule.stretched(horizon, self)
        latest = (np.abs(rule.times()).max(initial=self.earliest.max()) for rule in self.rules)
        return horizon + float(max(latest, default=0))

    @cached_property
    def earliest(self) -> Floats:
        """Each operation's earliest start, whatever the others do."""
        starts = np.maximum(self.release[self.job], self.not_before)
        for rule in self.rules:
            starts = np.maximum(starts, rule.earliest_starts())
        return np.asarray(starts)

    @cached_property
    def times(self) -> Floats:
        """Every time that a start or an end can be a sum of."""
        setups = () if self.setups is None else np.unique(self.setups)
        more = [rule.times() for rule in self.rules] + [self.not_before[self.not_before > 0]]
        more += [] if self.worked is None else [self.worked]
        more += [self.due[np.abs(self.due) < self.horizon]] if self.is_plant else []
        return np.concatenate([self.option_time, self.lag, self.release, self.available, setups, *more])

    @cached_property
    def scale(self) -> int | None:
        """Ticks per time unit, or None where times are not whole in any. A plant's are then rounded."""
        if self.deterioration:  # times can grow past any tick, but calendars need one
            roomy = max(finest_scale(self.horizon * _ROOM_TO_GROW), min(finest_scale(self.horizon), _FINE_ENOUGH))
            return roomy if any(rule.name == "calendars" for rule in self.rules) else None
        exact = None if self.has_effects else common_scale(self.times, self.horizon)
        return exact or (finest_scale(self.horizon) if self.is_plant else None)

    @property
    def tick(self) -> float:
        """The least time by which two moments are told apart, in ticks."""
        return 1.0 if self.scale else self.horizon * 2.0**-30

    @property
    def has_effects(self) -> bool:
        """Whether workers or deterioration change the operations' times."""
        return bool(self.deterioration or (self.staffing and self.staffing.effect))

    @cached_property
    def is_plant(self) -> bool:
        """Whether it has a rule that timing an order must keep track of."""
        return any(not rule.is_static for rule in self.rules)

    def rule(self, kind: type[R]) -> R | None:
        return next((rule for rule in self.rules if isinstance(rule, kind)), None)

    def with_usable_options(self) -> "Network":
        """Without the machines on which a rule does not let an operation run."""
        usable = np.ones(len(self.option_machine), bool)
        for rule in reversed(self.rules):
            usable = rule.usable(self, usable)
        return self if usable.all() else self.narrowed(**self.options_at(np.flatnonzero(usable)))

    def options_at(self, picks: Ints) -> dict[str, Any]:
        """The fields of a network that has just these options, which are in order and may repeat."""
        counts = np.bincount(self.option_owner[picks], minlength=len(self))
        tables = {name: values[picks] for name in _BY_OPTION if (values := getattr(self, name)) is not None}
        return tables | {"first_option": counts.cumsum() - counts, "option_count": counts}

    @cached_property
    def searchable(self) -> "Network":
        """With an option for all that a search chooses: who does an operation, and whether it joins a load."""
        network = usable = self.with_usable_options()
        for rule in () if self.source else self.rules:
            network = rule.expanded(network)
        return network if network is usable else network.narrowed(source=usable)

    def require_options(self, before: Mask, left: Mask, cause: Callable[[int], str]) -> Mask:
        """Those that are `left`. An operation with none is refused, with the `cause` for its first option."""
        for operation in np.flatnonzero(np.bincount(self.option_owner, left) == 0)[:1].tolist():
            option = int(np.flatnonzero(before & (self.option_owner == operation))[0])
            raise NoPlanError(f"{self.describe(operation)}{cause(option)}", **self.where(operation))
        return left

    def needs_at(self, option: int | np.integer) -> Needs:
        return self.needs[0 if self.option_needs is None else self.option_needs[option]]

    @property
    def is_oven(self) -> Mask:
        """For each machine."""
        return np.zeros(len(self.machines), bool) if self.batch is None else self.batch > 0

    def validate(self) -> None:
        """Refuse a shop that plainly has no schedule."""
        for rule in self.rules:
            rule.validate(self.searchable.source or self.searchable)

    @cached_property
    def objective(self) -> str:
        return name_of(self.terms)

    @property
    def shares(self) -> list[tuple[Term, float]]:
        """The objective's terms, each with its weight."""
        return [(TERMS[name], share) for name, share in self.terms.items()]

    @property
    def has_past(self) -> bool:
        return self.machines[-1] == PAST

    @property
    def is_dated(self) -> bool:
        return any(term.dated for term, _ in self.shares)

    def charges(self, term: Term) -> tuple[Floats, Floats]:
        """The weight and the due date in ticks by which a term judges each job's end, or each operation's."""
        weight = self.cost if term.of_operations else self.weight if term.weighted else np.ones(len(self.jobs))
        weight = self.early_weights if term.gains_from_waiting else weight
        return weight, self.due_ticks if term.dated else np.zeros(len(weight))

    @property
    def early_weights(self) -> Floats:
        return np.asarray(self.weight if self.early_weight is None else self.early_weight)

    @property
    def rates(self) -> Floats:
        return np.zeros(len(self.machines)) if self.rate is None else self.rate

    @cached_property
    def due_ticks(self) -> Floats:
        """A due date can be finer than the ticks."""
        due, scale = self.due * (self.scale or 1), self.scale or 1
        return np.where(np.rint(due) / scale == self.due, np.rint(due), due)

    @cached_property
    def late_after(self) -> Floats:
        """In ticks. Where times are inexact, a job that seems late by their rounding alone is not."""
        return self.due_ticks if self.scale else self.due + np.abs(self.due) * _LATE_BY_ROUNDING

    def is_surely_late(self, job_ends: Floats) -> Mask:
        """For a bound. Where times are inexact, by a margin that no rounding can undo."""
        return job_ends * (1 if self.scale and not self.has_effects else 1 - 1e-9) > self.late_after

    @cached_property
    def flexible(self) -> bool:
        """Whether some operation has a choice of machines."""
        return bool(self.option_count.max() > 1)

    @cached_property
    def option_owner(self) -> Ints:
        """Each option's operation, where no two share one."""
        return np.repeat(np.arange(len(self)), self.option_count)

    @cached_property
    def lasts(self) -> Ints:
        """The operations that no other of their job follows."""
        before, after = self.arcs.T
        return np.setdiff1d(np.arange(len(self)), before[self.job[before] == self.job[after]])

    def narrowed(self, **changes: Any) -> "Network":
        """A copy with fewer choices, whose ticks stay the same."""
        network = replace(self, **changes)
        vars(network).update(scale=self.scale, horizon=self.horizon)
        return network

    @property
    def structure(self) -> Hashable | None:
        """Networks that have the same can be stacked. None for one that stays alone."""
        if (
            self.rules
            or self.staffing
            or self.passes
            or self.setups is not None
            or not self.scale
            or self.rate is not None
        ):
            return None
        tables = self.arcs, self.job, self.option_count, self.lag, self.cost, self.earliest, self.due, self.weight
        rules = self.objective, self.same_order, self.no_idle, self.no_wait, self.blocking
        return self.scale, *rules, *(table.tobytes() for table in (*tables, self.available))

    def ticks(self, values: ArrayLike) -> Floats:
        return to_ticks(values, self.scale)

    def rounded(self, ticks: Floats) -> Floats:
        return np.rint(ticks) if self.scale else ticks

    @cached_property
    def job_names(self) -> tuple[str, ...]:
        return tuple(np.array(self.jobs, object)[self.job].tolist())

    @cached_property
    def name_ranks(self) -> Ints:
        """Each operation's place when they are sorted by their job's name and their own."""
        return np.argsort(sorted(range(len(self)), key=lambda each: (self.job_names[each], self.names[each])))

    @cached_property
    def machine_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.machines)}

    @cached_property
    def operation_numbers(self) -> dict[tuple[str, str], int]:
        """By the job's name and their own, in a shop that has no passes."""
        return {key: number for number, key in enumerate(zip(self.job_names, self.names, strict=True))}

    @property
    def staffed(self) -> list[str]:
        """The names of the machines that have workers."""
        return [self.machines[machine] for machine in self.staffing.machines] if self.staffing else []

    @cached_property
    def precedence(self) -> Precedence:
        return precedence_of(len(self), self.arcs)

    @property
    def predecessors(self) -> list[list[int]]:
        return self.precedence.predecessors

    @property
    def successors(self) -> list[list[int]]:
        return self.precedence.successors

    @property
    def topological(self) -> list[int]:
        return self.precedence.topological

    @cached_property
    def slices(self) -> tuple[Ints, Ints]:
        """The first option of each distinct slice, and each operation's slice."""
        if (self.first_option[1:] > self.first_option[:-1]).all():
            return self.first_option, np.arange(len(self))
        return np.unique(self.first_option, return_inverse=True)

    def over_options(self, choose: np.ufunc, values: Floats) -> Floats:
        """For each operation, the `np.minimum` or `np.maximum` of its options' values."""
        if not self.flexible:
            return values.take(self.first_option, -1)
        return choose.reduceat(values, self.slices[0], -1).take(self.slices[1], -1)

    @cached_property
    def _mode_limit(self) -> int:
        return 1 if self.option_mode is None else int(self.option_mode.max()) + 2

    @cached_property
    def _option_keys(self) -> tuple[Ints, Ints]:
        starts = self.slices[0]
        owner = np.repeat(starts, np.diff(starts, append=len(self.option_machine)))
        keys = owner * len(self.machines) + self.option_machine
        keys = keys if self.option_mode is None else keys * self._mode_limit + self.option_mode
        order = np.argsort(keys, kind="stable")
        return keys[order], order

    def options_on(self, machine: Ints, mode: Ints | None = None) -> Ints:
        """For each operation, the first option that has the machine and the mode, or -1. A mode of 0 is any."""
        if not self.flexible and self.option_mode is None:
            return np.where(self.option_machine[self.first_option] == machine, self.first_option, -1)
        (keys, order), limit = self._option_keys, self._mode_limit
        wanted = self.first_option * len(self.machines) + machine
        if mode is not None and self.option_mode is not None:
            mode = np.where(self.option_mode[self.first_option] > 0, np.minimum(mode, limit - 1), 0)
        else:
            mode = np.zeros((), np.int64)
        found = np.minimum(np.searchsorted(keys, wanted * limit + mode), len(keys) - 1)
        fits = (keys[found] // limit == wanted) & ((mode == 0) | (keys[found] % limit == mode))
        return np.where(fits, order[found], -1)

    def speed_factors(self, workers: Ints) -> Floats:
        """What each machine's times are multiplied by, given the staffed machines' workers."""
        if not (staffing := self.staffing):
            return np.ones(len(self.machines))
        factors = np.ones((*workers.shape[:-1], len(self.machines)))
        factors[..., staffing.machines] = 1 - staffing.effect * (1 - staffing.least / workers)
        return factors

    def describe(self, operation: int | np.integer) -> str:
        of_pass = f", pass {self.passes[operation]}" if self.passes else ""
        return f"operation {self.names[operation]!r} of job {self.job_names[operation]!r}{of_pass}"

    def remarks_on(self, cases: Mapping[str, Sequence[int]]) -> list[str]:
        """One for each text that holds for some operations."""
        return [f"{some(map(self.describe, own), 4)}: {text}" for text, own in cases.items() if own]

    def where(self, operation: int | np.integer) -> dict[str, str]:
        """For an error."""
        return {"job": self.job_names[operation], "operation": self.names[operation]}


def kept_by_network(function: Callable[[Network], T]) -> Callable[[Network], T]:
    """It is worked out once for each network."""

    @functools.wraps(function)
    def kept(network: Network) -> T:
        if (key := f"{function.__module__}.{function.__name__}") not in vars(network):
            vars(network)[key] = function(network)
        return cast(T, vars(network)[key])

    return kept


def stacked(networks: Sequence[Network]) -> Network:
    """Of one structure. A single one stays as it is."""
    if len(networks) == 1:
        return networks[0]
    longest = max(networks, key=lambda network: network.horizon)
    return longest.narrowed(
        option_machine=np.array([network.option_machine for network in networks]),
        option_time=np.array([network.option_time for network in networks]),
    )
