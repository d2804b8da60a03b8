"""What has really happened on the floor, as somebody reports it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple, Protocol

from jaxsched.errors import InputError
from jaxsched.problems.plant_records import GivenLength, GivenMoment

if TYPE_CHECKING:
    from jaxsched.problems.job_shop import JobShop

Key = tuple[str, str]  # a job and its operation


class Status(StrEnum):
    NOT_STARTED = "not started"
    RUNNING = "running"
    DONE = "done"

    @property
    def stage(self) -> int:
        return list(Status).index(self)


@dataclass(frozen=True)
class Progress:
    """What has happened to one operation, for `replan(actuals=)`.

    `status` is "not started", "running" or "done", and follows from the rest if it is left out. `start`, `end` and
    `machine` say where it really ran, and are otherwise as planned. `remaining` is the work that is left at `now`.
    """

    job: str
    operation: str
    status: str | None = None
    start: GivenMoment | None = None
    end: GivenMoment | None = None
    remaining: GivenLength | None = None
    machine: str | None = None


class Report(NamedTuple):
    """Internal: a `Progress` or a table's row, with where it stands."""

    key: Key
    place: str
    where: Mapping[str, object]
    status: Status | None = None
    start: float | str | None = None  # a number, or an ISO date
    end: float | str | None = None
    remaining: float | None = None
    machine: str | None = None
    share_left: float | None = None  # of its whole time
    may_be_stale: bool = False  # it stands in the shop's routings, which need not be kept up

    def error(self, cause: object) -> InputError:
        names = {"job": self.key[0], "operation": self.key[1]}
        return InputError(f"{self.place}: {cause}", **{**names, **self.where})

    @property
    def stated(self) -> Status | None:
        """Its status, or what follows from the rest. None for a machine alone, which is otherwise as planned."""
        if self.status:
            return self.status
        if self.end is not None or self.share_left == 0 or self.remaining == 0:
            return Status.DONE
        if self.start is not None or self.remaining is not None or 0 < (self.share_left or 1) < 1:
            return Status.RUNNING
        return Status.NOT_STARTED if self.share_left else None


class Lot(NamedTuple):
    """By which pieces that are reported become time."""

    quantity: float
    run_share: float = 1.0  # of the operation's time, which is all but the setup and the cleanup


class Standing(NamedTuple):
    """How far an operation of a plan had come when the plan was made."""

    status: Status
    as_of: float
    remaining: float | None = None  # work, where a report overrules the shop's time
    assumed: bool = False  # nobody has reported it


class Origin(Protocol):
    """The tables of a shop, which was read without its finished work."""

    def with_finished(self, shop: "JobShop", wanted: Mapping[Key, str]) -> "JobShop":
        """With those of the `wanted` operations that are done. Each is given with its machine in the plan."""
