"""Calendars and breaks. The floor has the working time of each machine by when it is free."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.loops import fence, get, repeat_while, when
from jaxsched.kernels.padding import bucket, padded, scalar
from jaxsched.kernels.rules.rule import STATIC, DeviceRule, Sizes, Slot
from jaxsched.kernels.rules.working_time import Run, WorkingTime, moment_of, run, start_after, worked_by
from jaxsched.kernels.rules.working_time_tables import working_time_of
from jaxsched.problems.network import Network
from jaxsched.problems.rules import calendars as host
from jaxsched.problems.rules.holding import Holding
from jaxsched.problems.rules.longest_waits import LongestWaits
from jaxsched.problems.rules.lots import Lots
from jaxsched.problems.rules.ovens import Ovens
from jaxsched.problems.rules.rule import Rule
from jaxsched.problems.ticks import Floats

_NEED_TRUE_STARTS: tuple[type[Rule], ...] = Holding, LongestWaits, Lots, Ovens


class _Trying(NamedTuple):
    ran: Run
    tried: Array  # the work before it, as it was asked for
    longer: Array  # by deterioration


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Calendars(DeviceRule[host.Calendars]):
    hours: WorkingTime
    unbroken: Bool[Array, " operations"] | None  # None if everything may pause
    deterioration: Float[Array, ""] | None
    can_outgrow: bool = field(metadata=STATIC)  # whether one that may not pause can come to outlast every shift
    # Under the rules that need an operation's true start or its own hours. The floor then has nothing.
    of_option: Int[Array, " options"] | None = None  # the number of its hours. Each machine's come first
    until: Float[Array, " options"] | None = None  # where some hours come to an end

    @property
    def can_breach(self) -> bool:
        return self.can_outgrow or self.until is not None

    @classmethod
    def of(cls, rule: host.Calendars, network: Network, sizes: Sizes) -> tuple[Self, Floats]:
        pausable, by_machine, by_option = bool(rule.pausable.all()), host.hours_of(network), host.option_hours(network)
        unbroken = None if pausable else padded(~rule.pausable, sizes.operations, bool)
        rate = scalar(network.deterioration, np.float64) if network.deterioration else None
        more, until = (unbroken, rate, rule.can_outgrow(network)), np.array([own.until for own in by_option])
        if not rule.own_lines and until.min() == np.inf and not any(map(network.rule, _NEED_TRUE_STARTS)):
            hours = working_time_of(by_machine, sizes.machines, not pausable, sizes.room)
            return cls(sizes.floor, hours, *more), np.ones(sizes.machines)
        listed = [*by_machine, *dict.fromkeys(by_option)]
        numbers = {own: number for number, own in enumerate(listed)}
        hours = working_time_of(listed, bucket(len(listed), 32), not pausable, sizes.room)
        of_option = padded([numbers[own] for own in by_option], sizes.options, np.int32)
        ends = padded(until, sizes.options, np.float64, np.inf) if until.min() < np.inf else None
        return cls(sizes.floor, hours, *more, of_option, ends), np.zeros(0)

    def hours_for(self, option: Array) -> Array:
        assert self.of_option is not None
        return get(self.of_option, option)

    def fit(self, shop: JobArrays, floor: Array, slot: Slot) -> Slot:
        ready = jnp.maximum(slot.ready, slot.free)
        if self.of_option is None:
            own, worked = slot.machine, get(floor, self.at + slot.machine)
            at_once = work = jnp.maximum(worked_by(self.hours, own, slot.ready), worked)
            work = work if slot.setup is None else jnp.maximum(work, worked + slot.setup)
        else:
            if slot.setup is not None:  # which needs the machine alone
                done = moment_of(self.hours, slot.machine, worked_by(self.hours, slot.machine, slot.free) + slot.setup)
                ready = fence(jnp.where(slot.setup > 0, jnp.maximum(ready, done), ready))
            at_once = work = worked_by(self.hours, own := self.hours_for(slot.option), ready)
            if (least_end := slot.least_end) is not None:
                is_held = (least_end > ready) & (slot.time > 0 if self.deterioration is None else True)
                work = when(is_held, lambda work: jnp.maximum(work, self._work_to_end(own, slot, work)), work)
        at_once, work = fence((at_once, work))
        unbroken = None if self.unbroken is None else get(self.unbroken, slot.operation)

        def placed(work: Array) -> Slot:
            if self.of_option is None:
                return slot._replace(start=ready + (work - at_once), work=work)
            start = start_after(self.hours, own, work)
            return slot._replace(
                start=start if slot.pinned is None else jnp.where(slot.pinned & (work == at_once), ready, start)
            )

        def attempt(now: _Trying) -> _Trying:
            """Under deterioration, a later shift needs a longer one."""
            longer = self._longer(self.start_of(tried := placed(now.ran.work), tried.start))
            return _Trying(run(self.hours, own, now.ran.work, slot.time + longer, unbroken), now.ran.work, longer)

        if self.deterioration is None:
            ran, time = run(self.hours, own, work, slot.time, unbroken), slot.time
        else:
            now = _Trying(Run(work, work, work), jnp.full_like(work, -1), work)
            now = repeat_while(lambda now: now.ran.work != now.tried, self.hours.most_hops + 2, attempt, now)
            ran = now.ran._replace(overrun=now.ran.overrun + (now.ran.work - now.tried))
            slot, time = slot._replace(longer=now.longer), slot.time + now.longer
        slot = placed(ran.work)._replace(end=jnp.maximum(ran.end, ready))
        slot = slot.breaching(ran.overrun) if self.can_outgrow else slot
        if self.of_option is None:
            return slot.occupying(floor, self.at + slot.machine, ran.work + time)
        instant = ready if slot.least_end is None else jnp.maximum(ready, slot.least_end)
        slot = slot._replace(start=jnp.where(time > 0, slot.start, instant), end=jnp.where(time > 0, slot.end, instant))
        if self.until is None:
            return slot
        return slot.breaching(jnp.where(time > 0, jnp.maximum(slot.end - get(self.until, slot.option), 0), 0))

    def _longer(self, start: Array) -> Array:
        return jnp.rint(jnp.minimum(start * (0 if self.deterioration is None else self.deterioration), 2.0**62))

    def _work_to_end(self, own: Array, slot: Slot, work: Array) -> Array:
        """The least after which it ends no sooner than it is held to. Reading `work` keeps this inside its `when`."""
        assert slot.least_end is not None
        last = worked_by(self.hours, own, jnp.maximum(fence((slot.least_end, work))[0] - 1, 0)) + 1 - slot.time
        held = last
        for _ in range(0 if self.deterioration is None else 2):  # an even number, so that it does not end too soon
            held = last - self._longer(start_after(self.hours, own, jnp.maximum(held, 1)))
        return held

    def ending_later(self, floor: Array, slot: Slot) -> Slot:
        """For a rule that has moved the slot's end."""
        if self.of_option is not None:
            return slot
        return slot.occupying(floor, self.at + slot.machine, worked_by(self.hours, slot.machine, slot.end))

    def start_of(self, slot: Slot, start: Array) -> Array:
        if slot.work is None:
            return start
        start, ready = start_after(self.hours, slot.machine, slot.work), jnp.maximum(slot.ready, slot.free)
        return start if slot.pinned is None else jnp.where(slot.pinned & (slot.start == ready), ready, start)
