"""What the models of the built-in shops share: exact units, bounds and the checker."""

import copy
import functools
import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from fractions import Fraction
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple, Self

import jax
import numpy as np
from jax import Array

from jaxsched.dispatching.plans import Plan, plan_of
from jaxsched.errors import InputError, ScheduleError
from jaxsched.kernels.loops import G
from jaxsched.models import decoding, parts
from jaxsched.models.conditioning import Conditioning, clipped, inner_of, pruned
from jaxsched.models.encoding import Encoding, Outcome
from jaxsched.models.genomes import Mask, as_rows
from jaxsched.models.timing import JobFacts, Timetable, Timing
from jaxsched.models.units import Units, common_step, integer_units
from jaxsched.problems.base import Shop
from jaxsched.problems.network import Network
from jaxsched.problems.placement import Placement
from jaxsched.problems.ticks import Floats, Ints, common_scale, dot, plain
from jaxsched.schedules.checker import PlanLike, as_given, broken_members, check, checked_placement
from jaxsched.schedules.objective import objectives_of
from jaxsched.schedules.schedule import Schedule, schedule_of

_OPERATIONS_AT_ONCE = 2**16
_LEAST_AT_ONCE = 16  # members


class Outcomes(NamedTuple):
    """What a batch of genomes turns out to be."""

    objectives: list[float]
    plans: Plan
    errors: dict[int, Exception]  # by the member's number. Its objective and plan then mean nothing


class Outset(NamedTuple):
    """What a search sets out from. It takes most of a model's making, so similar shops work theirs out together."""

    plan: tuple[Any, ...]  # what the model's `genome_from` takes
    objective: float  # this and the next of the inner network, to rounding
    bound: float
    flowing: bool = False  # whether all jobs pass the machines in roughly one direction
    term_bounds: Mapping[str, float] = {}  # the parts of a job shop's bound


def _no_schedule(placed: Placement) -> InputError:
    return placed.no_plan("the search found {}. Search for longer, or ask for less")


class ShopModel(Encoding[G]):
    """With `conditioning`, the device sees an `inner` network that has the same best schedules and kinder numbers.

    Costs are then no longer a multiple of the objective, so only jaxsched's own searches get it.
    """

    arrays_type: ClassVar[type]
    units = Units()
    has_users_code = False
    conditioning = Conditioning.FULL  # as the device's copy has it
    start_objective: float | None = None  # where choosing the start has shown it, to rounding
    is_clipped = False  # if so, a very poor genome costs less on the device than its objective
    grain: Fraction | None = None  # the inner network's objectives are multiples of it

    def __init__(self, problem: Shop, conditioning: Conditioning = Conditioning.NONE) -> None:
        self.problem = problem
        self.name, self.notes = problem.name, problem.notes
        self.network = problem.network
        self.objective_name = self.network.objective
        self.conditioning = conditioning
        self.usable = self.network.searchable
        self.pruned, self.pruned_until = (
            pruned(self.usable) if conditioning is Conditioning.FULL else (self.usable, math.inf)
        )
        self.is_clipped = self.pruned_until < math.inf
        self.inner, self.origin, self.offset = inner_of(self.pruned, conditioning)

    @classmethod
    def stacks(cls, network: Network) -> bool:
        """Whether `outsets` takes it beside others of its structure."""
        return True

    @classmethod
    @abstractmethod
    def outsets(cls, networks: Sequence[Network], conditioning: Conditioning) -> list[Outset]:
        """Of inner networks that have one structure. Each is the same as it would be alone."""

    def _set_out(self, given: Outset | None) -> Outset:
        outset = given or self.outsets([self.inner], self.conditioning)[0]
        self.start, self.start_objective = self.genome_from(*outset.plan), outset.objective + float(self.offset)
        return outset

    @abstractmethod
    def genome_from(self, *plan: Ints) -> G:
        """With padding."""

    @abstractmethod
    def timetable(self, genome: G, jobs: int, operations: int) -> Timetable:
        """Decode on the device, for an objective of the user's own. The counts are the unpadded ones."""

    @abstractmethod
    def sound(self, genomes: G) -> dict[str, Mask]:
        """Each way in which a genome can be broken, and the members of a batch that are not."""

    @abstractmethod
    def flaws(self, genome: G) -> Iterator[str]:
        """What is wrong with one genome, whose parts are rows of whole numbers. It need not be padded."""

    @abstractmethod
    def _arrays_in_floats(self) -> object:
        """Enough for `timetable`."""

    @abstractmethod
    def placement(self, genome: G) -> Placement:
        """Decode exactly, on the host. It also takes a batch."""

    @abstractmethod
    def genome(self, placed: Placement) -> G:
        """A genome that decodes to this schedule or a better one."""

    @property
    def unit(self) -> float:  # type: ignore[override]
        return self.units.unit

    @property
    def has_exact_costs(self) -> bool:
        """Whether every genome's cost stands for its objective. The host closes the gaps in a plant's schedule."""
        return self.units.exact and not self.is_clipped and not self.inner.is_plant

    def cost(self, genome: G) -> Array:
        return self.costs(jax.tree.map(lambda leaf: leaf[None], genome))[0]

    def term_costs(self, genomes: G) -> Array:
        """A column for each term of the objective, in the order of their names. Their weights must all be 1."""
        return self.costs(genomes)[:, None]

    def is_feasible(self, genome: G) -> bool:
        return not self.placement(genome).breaches().any()

    def starts_at_bound(self) -> bool:
        if self.start_objective is not None and not math.isclose(self.start_objective, self.lower_bound, rel_tol=1e-6):
            return False
        return self.is_feasible(self.start) and self.meets(self.outcome(self.start).objective, self.lower_bound)

    def validate(self, genome: object) -> None:
        for flaw in self.flaws(as_rows(self.start, genome)):
            raise InputError(f"the genome's {flaw}")

    def describe_job(self, number: int) -> str:
        return f"{number} (job {self.network.jobs[number]!r})"

    def in_floats(self) -> Self:
        """A twin that times a genome exactly, where int32 cannot hold the times."""
        twin = copy.copy(self)
        twin.units, twin.wide = Units(1 / (self.inner.scale or 1)), True
        twin.arrays = twin._arrays_in_floats()
        vars(twin).pop("_worth", None)
        return twin

    @functools.cached_property
    def _worth(self) -> Floats:
        """`unit` as a fraction, since 33 / 10 is 3.3 where 33 * 0.1 is not."""
        scale = self.inner.scale if self.units.exact else None
        return np.array([round(self.unit * scale), scale] if scale else [self.unit, 1], float)

    @functools.cached_property
    def _timer(self) -> tuple["ShopModel[G]", JobFacts]:
        if not hasattr(self, "problem"):
            raise InputError(
                "`timing` needs the object that `encode` returned, and not its copy inside `jit` or a step"
            )
        return self if self.units.exact else self.in_floats(), JobFacts.of(self.network)

    def timing(self, genome: G) -> Timing:
        genome = parts.genomes_like(self._start[0], genome, batched=False)
        with parts.precision(True) as converted:
            return converted(parts.compiled(decoding.timing, (), *self._timer, self._timer[0]._worth, genome))

    def objectives(self, genomes: G) -> Array:
        genomes = parts.genomes_like(self._start[0], genomes, batched=True)
        with parts.precision(True) as converted:
            if self.units.exact:
                return converted(parts.compiled(decoding.objectives, (), self, self._worth, genomes))
            # Only a makespan is ever costed roughly.
            return converted(parts.compiled(decoding.makespans, (), *self._timer, self._timer[0]._worth, genomes))

    def _precision(self) -> AbstractContextManager[parts.Converter]:
        return super()._precision() if self.units.exact else parts.precision(True)

    def _descender(self) -> parts.Descender[G]:
        return self if self.units.exact else decoding.ByMakespan(*self._timer)

    def schedule(self, genome: G) -> Schedule:
        self.validate(genome)
        if (placed := self.placement(genome)).breaches().any():
            raise _no_schedule(placed)
        return schedule_of(placed)

    def plan(self, genomes: G, placed: Placement) -> Plan:
        return plan_of(placed)

    def outcomes(self, genomes: G) -> Outcomes:
        """Decode and check a batch, a part at a time, so that the tables stay in the processor's cache."""
        errors: dict[int, Exception] = {}
        for flaw, sound in self.sound(genomes).items():
            errors |= dict.fromkeys(np.flatnonzero(~sound).tolist(), ScheduleError(f"the genome's {flaw}"))
        count = len(jax.tree.leaves(genomes)[0])
        if errors:
            broken = np.isin(np.arange(count), list(errors))[:, None]
            genomes = jax.tree.map(lambda many, start: np.where(broken, start, many), genomes, self.start)
        objectives, plans, size = [], [], max(_LEAST_AT_ONCE, _OPERATIONS_AT_ONCE // len(self.network))
        for first in range(0, count, size):
            part = jax.tree.map(itemgetter(slice(first, first + size)), genomes)
            timed = self.placement(part)
            placed = (
                timed if timed.network is self.network and not self.network.rules else as_given(self.network, timed)
            )
            errors |= {first + number: error for number, error in broken_members(placed).items()}
            for number in np.flatnonzero(timed.breaches().any(-1)).tolist() if timed.network.rules else ():
                errors[first + number] = _no_schedule(timed.member(number))
            objectives += objectives_of(placed)
            plans.append(self.plan(part, placed))
        return Outcomes(objectives, jax.tree.map(lambda *parts: np.concatenate(parts), *plans), errors)

    def rows(self, genome: G) -> Schedule:
        return self.schedule(genome)

    def check(self, schedule: Schedule) -> float:
        return check(self.problem, schedule)

    def genome_of(self, plan: PlanLike) -> G:
        return self.genome(checked_placement(self.problem, plan))

    def unless_matched(self, genome: G, plan: PlanLike) -> Outcome | None:
        """The plan, if its genome gives a worse one. That may lack its crews or its loads."""
        if all(rule.allows_loose_times for rule in self.network.rules):
            return None
        given = Outcome(objectives_of(placed := checked_placement(self.problem, plan))[0], schedule_of(placed))
        return None if self.is_feasible(genome) and self.outcome(genome).objective <= given.objective else given

    def outcome(self, genome: G, cost: float | None = None) -> Outcome:
        schedule = self.schedule(genome)
        return Outcome(self.check(schedule), schedule)

    def objective_at(self, cost: float) -> float:
        return self.units.time_at(cost) + float(self.offset)

    def cost_at(self, objective: float) -> float:
        return self.units.cost_at(objective - float(self.offset))

    def goal(self) -> float:
        if not self.units.exact:
            return -math.inf
        return self.units.cost_at(self._inner_bound + (self.grain / 4 if self.grain else 2 * self._error))

    def proved_bound(self, cost: float) -> float:
        if not self.units.exact or cost <= 0:
            return self.lower_bound
        return max(self.lower_bound, self._rounded(self.units.time_at(cost))[0])

    def meets(self, objective: float, bound: float) -> bool:
        """Exactly where objectives are decimals, and else to within the rounding of float64."""
        if self.grain:
            return objective == bound
        below = (len(self.network) + 4) * math.ulp(objective) + self._error
        return -below <= objective - bound <= 2 * self._error + 4 * math.ulp(objective)

    def resolution(self) -> float:
        return 0.0 if self.units.exact else len(self.network) * self.units.unit

    def _on_device(self) -> dict[str, object]:
        floats = np.float64 if self.wide else np.float32
        own: dict[str, object] = {"ordinary": floats(self.ordinary)}
        if self.conditioning is Conditioning.NONE:  # users' code may call the parts
            own |= {"_start": self._start, "_worth": self._worth.astype(floats)}
        return super()._on_device() | own

    def _clip(self, makespan: float) -> None:
        whole, self.inner = self.inner, clipped(self.inner, makespan)
        self.is_clipped |= self.inner is not whole

    def _use_integers(self) -> None:
        self.units = integer_units(self.inner, blocks=bool(self.conditioning))
        self._set_grain()

    def _set_grain(self) -> None:
        network = self.inner
        if (
            network.has_effects
            or not network.scale
            or (network.is_plant and not common_scale(network.times, network.horizon))
        ):
            return
        if network.objective == "makespan" and not network.is_plant:
            self.grain = Fraction(int(common_step(network)), network.scale)
            return
        rates = [network.weight, network.early_weights, network.cost, network.rates]
        rates += [network.staffing.change_cost] if network.staffing else []
        rate_scale, share_scale = (
            common_scale(each, 1) for each in (np.concatenate(rates), np.array([*network.terms.values()], float))
        )
        due_scale = common_scale(network.due[network.due < network.horizon], network.horizon)
        if rate_scale and share_scale and due_scale:
            self.grain = Fraction(1, math.lcm(network.scale, due_scale) * rate_scale * share_scale)

    def _set_bound(self, bound: float) -> None:
        """From one on the inner network."""
        network, self._cancelled = self.inner, 0.0  # the size of what was subtracted on the way
        for term, share in network.shares:
            weight, due = network.charges(term)
            self._cancelled += share * float(
                dot(weight, np.abs((due / (network.scale or 1)).clip(max=network.horizon)))
            )
            if network.is_plant and not self.grain:  # each time was rounded to a tick
                self._cancelled += share * weight.sum() / (network.scale or math.inf) / math.ulp(1.0)
        self.lower_bound, self._inner_bound, self._error = self._rounded(bound)

    def _rounded(self, bound: float) -> tuple[float, float, float]:
        """Take off what rounding can have added, and lift the rest to the next possible objective."""
        error = (len(self.network) + 16) * math.ulp(1.0) * (bound + self._cancelled)
        if self.grain and self.inner.objective == "makespan":
            error = min(error, float(self.grain) / 2)  # its sums are of whole ticks
        safe = max(Fraction(bound) - Fraction(error), Fraction(0))
        if self.grain:
            safe = math.ceil(safe / self.grain) * self.grain
        total = safe + self.offset
        return int(total) if total.denominator == 1 else plain(total), float(safe), float(error)
