"""An objective on the device. What a term is stands in `problems/terms`; here are the measures that it reads."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple, NoReturn, cast

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxsched.kernels.forms import on_cpu
from jaxsched.kernels.loops import Scalar, fence, get, indices, member, put, repeat, take
from jaxsched.kernels.padding import bucket, padded, scalar
from jaxsched.problems.network import Network
from jaxsched.problems.rules.changeovers import changeovers_of
from jaxsched.problems.terms import TERMS
from jaxsched.problems.terms.term import Growth, Measures, Term
from jaxsched.problems.ticks import Ints


class Objective(NamedTuple):
    """Costs are in ticks. What no term reads is None."""

    shares: dict[str, Array | None]  # each term's weight, and None for 1
    weight: Float[Array, " jobs"] | None = None
    due: Float[Array, " jobs"] | None = None
    late_after: Float[Array, " jobs"] | None = None
    cost: Float[Array, " operations"] | None = None
    lasts: Int[Array, " lasts"] | None = None  # the operations that end the jobs. None if each is a job of its own
    owner: Int[Array, " lasts"] | None = None  # their jobs. None if each job has one
    ticks: Float[Array, ""] | None = None  # in a time unit
    past: tuple[Array, Array] | None = None  # each machine's working time, and the changeovers, before a replan
    early_weight: Float[Array, " jobs"] | None = None
    rate: Float[Array, " machines"] | None = None

    def terms(self) -> Iterator[tuple[Term, Scalar]]:
        return ((TERMS[name], 1 if share is None else share) for name, share in self.shares.items())

    @property
    def shape(self) -> tuple[int, ...]:
        """Of a cost, which is that of the terms' weights."""
        return jnp.shape(next(self.terms())[1])

    @property
    def spends(self) -> bool:
        """Whether some term adds up what each operation takes."""
        return any(term.growth is None and term.adds_up for term, _ in self.terms())

    @property
    def keeps_loads(self) -> bool:
        return not all(term.adds_up for term, _ in self.terms())


def telling_lasts(network: Network) -> Ints:
    """The operations that may end their jobs. In a replan, all that is done has no successor, and most ended sooner."""
    lasts = network.lasts
    is_past = network.has_past & (network.option_machine[network.first_option[lasts]] == len(network.machines) - 1)
    ranked = np.lexsort((~is_past, network.earliest[lasts], network.job[lasts]))
    is_past[ranked[np.append(np.diff(network.job[lasts][ranked]) != 0, True)]] = False
    return lasts[~is_past]


def objective_arrays(network: Network, operations: int, step: float = 1, machines: int = 0, jobs: int = 0) -> Objective:
    """The counts are the padded ones, and `step` is the ticks that the device counts as one."""
    own, ticks = telling_lasts(network), (network.scale or 1) / step
    jobs, lasts = jobs or bucket(len(network.jobs)), jobs or bucket(len(own))
    has_costs, spent = any(term.of_operations for term, _ in network.shares), changeovers_of(network).spent
    worked = padded(() if network.worked is None else np.rint(ticks * network.worked), machines, np.float64)
    terms = [term for term, _ in network.shares]
    return Objective(
        {name: None if share == 1 else scalar(share, np.float64) for name, share in network.terms.items()},
        padded(network.weight, jobs, np.float64),
        padded(network.due_ticks / step, jobs, np.float64, np.inf),
        padded(network.late_after / step, jobs, np.float64, np.inf),
        padded(network.cost, operations, np.float64) if has_costs else None,
        padded(own, lasts, np.int32, operations - 1),
        padded(network.job[own], lasts, np.int32) if len(own) > len(network.jobs) else None,
        scalar(ticks, np.float64),
        (worked, scalar(np.rint(spent * ticks), np.float64)) if network.has_past else None,
        padded(network.early_weights, jobs, np.float64) if any(term.gains_from_waiting for term in terms) else None,
        padded(network.rates, machines, np.float64) if any(term.by_machine for term in terms) else None,
    )


def _given(values: Array | None) -> Array:
    assert values is not None, "a term reads what its attributes do not announce"
    return values


class _Measures:
    """What a subclass does not give cannot be had where it is used, so a term that reads it fails at once."""

    def __getattr__(self, name: str) -> NoReturn:
        raise NotImplementedError(f"the device has no {name} for a term with such a `growth`")


class EndMeasures(_Measures):
    """For the terms that grow with the ends. Jobs and operations are on the first axis, and any lanes after it."""

    def __init__(
        self,
        objective: Objective,
        ends_of: Callable[[Array | None], Array],
        operations: Scalar,
        staffing_cost: Scalar = 0,
        loads: Array | None = None,
    ) -> None:
        """`ends_of` takes operations, or None for all. A CPU adds in turn, so no padding changes a sum's last bit."""
        self._loads = loads
        self._objective, self._ends_of, self._operations, self.staffing_cost = (
            objective,
            ends_of,
            operations,
            staffing_cost,
        )

    @cached_property
    def ends(self) -> Array:
        return self._ends_of(None)

    @cached_property
    def job_ends(self) -> Array:
        objective = self._objective
        ends = self.ends if objective.lasts is None else self._ends_of(objective.lasts)
        if (owner := objective.owner) is None:
            return ends
        none = jnp.zeros((len(self.weight), *ends.shape[1:]), ends.dtype)
        if not on_cpu():
            return none.at[owner].max(ends)

        def join(last: Array, latest: Array) -> Array:
            return put(latest, get(owner, last), fence(jnp.maximum(get(latest, get(owner, last)), get(ends, last))))

        return repeat(0, len(owner), join, none)

    def by_job(self, values: Array | None) -> Array:
        """Shaped to go with `job_ends`."""
        return _given(values).reshape(-1, *[1] * (self.job_ends.ndim - 1))

    @property
    def weight(self) -> Array:
        return _given(self._objective.weight)

    @property
    def cost(self) -> Array:
        return _given(self._objective.cost)

    @property
    def ticks(self) -> Array:
        return _given(self._objective.ticks)

    @cached_property
    def lateness(self) -> Array:
        return jnp.maximum(self.job_ends - self.by_job(self._objective.due), 0)

    @property
    def earliness(self) -> Array:
        due = self.by_job(self._objective.due)
        return jnp.where(due < jnp.inf, jnp.maximum(due - self.job_ends, 0), 0)

    @property
    def early_weight(self) -> Array:
        return _given(self._objective.early_weight)

    @property
    def loads(self) -> Array:
        return _given(self._loads) + (self._objective.past[0] if self._objective.past else 0)

    @property
    def is_late(self) -> Array:
        return self.job_ends > self.by_job(self._objective.late_after)

    def _length(self, times: Array) -> Scalar:
        return self._operations if times is vars(self).get("ends") else len(times)

    def most(self, times: Array) -> Array:
        if not on_cpu():
            return times.max(0)
        return repeat(0, self._length(times), lambda item, most: jnp.maximum(most, get(times, item)), times[0])

    def total(self, times: Array) -> Array:
        return self.weighted(jnp.ones(len(times)), times)

    def weighted(self, weights: Array, times: Array) -> Array:
        if not on_cpu():
            return (weights.reshape(-1, *[1] * (times.ndim - 1)) * times).sum(0)
        zero = jnp.zeros(times.shape[1:], jnp.result_type(weights, times))
        return repeat(0, self._length(times), lambda item, total: total + get(weights, item) * get(times, item), zero)

    def count(self, weights: Array, chosen: Array) -> Array:
        return self.weighted(weights, chosen.astype(weights.dtype)) * self.ticks


class _OneOperation(_Measures):
    """For the terms that add up what each operation takes."""

    def __init__(self, working_time: Array, changeover: Array | None, rate: Array | None, disturbed: Array) -> None:
        self.loads, self.disturbed = working_time, disturbed
        vars(self).update({} if rate is None else {"rate": rate})
        self.changeover_time = jnp.zeros_like(working_time) if changeover is None else changeover

    def total(self, times: Array) -> Array:
        return times

    def weighted(self, weights: Array, times: Array) -> Array:
        return weights * times


class _OneJob(_Measures):
    """For the terms of jobs' ends, where the jobs come one after another. Each lane may have another job."""

    def __init__(self, objective: Objective, job: Array, end: Array) -> None:
        self._objective, self._job, self.job_ends = objective, job, end
        self.weight, self.lateness = (
            take(_given(objective.weight), job),
            jnp.maximum(end - take(_given(objective.due), job), 0),
        )

    @property
    def is_late(self) -> Array:
        return self.job_ends > take(_given(self._objective.late_after), self._job)

    def most(self, times: Array) -> Array:
        return times

    def weighted(self, weights: Array, times: Array) -> Array:
        return weights * times

    def count(self, weights: Array, chosen: Array) -> Array:
        return weights * chosen * _given(self._objective.ticks)


Bill = tuple[Array, ...]  # of the jobs so far: the terms that add up, and then each for which the worst pays


def empty_bill(objective: Objective, shape: tuple[int, ...]) -> Bill:
    parts = 1 + sum(term.growth is Growth.MOST for term, _ in objective.terms())
    return (jnp.zeros(shape, _given(objective.weight).dtype),) * parts


def billed(objective: Objective, bill: Bill, job: Array, end: Array) -> Bill:
    """With one more job. Its parts add up to the cost."""
    measures = _OneJob(objective, job, end)
    values = [(term.growth is Growth.MOST, share * term.value(measures)) for term, share in objective.terms()]
    worst = map(jnp.maximum, bill[1:], (value for is_worst, value in values if is_worst))
    return sum((value for is_worst, value in values if not is_worst), bill[0]), *worst


def spent_on(
    objective: Objective,
    working_time: Array,
    changeover: Array | None = None,
    machine: Array | None = None,
    disturbed: Array | None = None,
) -> Array:
    """What an operation adds to the cost, whenever it ends."""
    rate = None if objective.rate is None or machine is None else member(objective.rate, machine)
    counted = jnp.zeros_like(working_time) if disturbed is None else disturbed * _given(objective.ticks)
    measures = _OneOperation(working_time, changeover, rate, counted)
    values = (share * term.value(measures) for term, share in objective.terms() if term.growth is None and term.adds_up)
    return sum(values, jnp.zeros_like(working_time))


def cost_of(objective: Objective, measures: EndMeasures, spent: Array | None = None) -> Array:
    """`spent` is the sum of `spent_on` over the operations. A cost that overflows is infinite."""
    parts = [
        share * term.value(cast(Measures[Array], measures))
        for term, share in objective.terms()
        if term.growth or not term.adds_up
    ]
    parts += [] if spent is None else [spent]
    if objective.past:
        loads, changeovers = objective.past
        parts += [spent_on(objective, loads, None, indices(len(loads))).sum()]
        parts += [spent_on(objective, jnp.zeros_like(changeovers), changeovers, jnp.int32(0))]
    total = sum(parts[1:], parts[0])
    return jnp.where(total < jnp.inf, total, jnp.inf) if jnp.issubdtype(total.dtype, jnp.floating) else total
