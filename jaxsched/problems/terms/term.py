"""What a term of an objective is. It is written once, and read by the checker, the device and the bounds."""

from abc import ABC, abstractmethod
from enum import Enum
from typing import TYPE_CHECKING, ClassVar, Protocol, TypeVar

import numpy as np

if TYPE_CHECKING:
    import jax

A = TypeVar("A", np.ndarray, "jax.Array")


class Measures(Protocol[A]):
    """A timed schedule, as a term reads it. Add up only through the methods, which are exact on the host."""

    @property
    def ends(self) -> A: ...

    @property
    def loads(self) -> A:
        """Each machine's working time, without changeovers. A load of an oven counts once."""

    @property
    def rate(self) -> A:
        """Each machine's `rate`."""

    @property
    def cost(self) -> A:
        """Each operation's `cost`."""

    @property
    def job_ends(self) -> A: ...

    @property
    def lateness(self) -> A:
        """By how much each job ends after its due date, or 0."""

    @property
    def earliness(self) -> A:
        """By how much each job ends before its due date, or 0."""

    @property
    def early_weight(self) -> A: ...

    @property
    def is_late(self) -> A: ...

    @property
    def weight(self) -> A:
        """Each job's `weight`."""

    @property
    def changeover_time(self) -> A:
        """Already added up, as are the next two."""

    @property
    def disturbed(self) -> A: ...

    @property
    def staffing_cost(self) -> A: ...

    def most(self, times: A) -> A: ...

    def total(self, times: A) -> A: ...

    def weighted(self, weights: A, times: A) -> A: ...

    def count(self, weights: A, chosen: A) -> A: ...


class Growth(Enum):
    """How a term grows with the time by which ends pass their due dates, or pass zero if it has none."""

    SUM = "each pays for its own"
    MOST = "the worst pays"
    COUNT = "each pays once, however late it is"
    SAVING = "each pays less, up to its due date"


class Term(ABC):
    """The searches learn from its attributes what to blame, and the bounds what they may add."""

    name: ClassVar[str]
    is_offered: ClassVar[bool] = True  # to users, as an objective
    growth: ClassVar[Growth | None] = None  # None where it goes by what each operation takes, whenever it runs
    dated: ClassVar[bool] = False  # it reads the jobs' due dates
    weighted: ClassVar[bool] = False  # and their weights
    of_operations: ClassVar[bool] = False  # it reads each operation's end and `cost`, and not the jobs'
    gains_from_waiting: ClassVar[bool] = False
    of_loads: ClassVar[bool] = False  # it reads the machines' working times
    by_machine: ClassVar[bool] = False  # and tells the machines apart
    adds_up: ClassVar[bool] = True  # with no growth: whether each operation's part is the same, whatever the others do

    @abstractmethod
    def value(self, schedule: Measures[A]) -> A: ...

    def bound(self, at_best: Measures[np.ndarray]) -> float:
        """From measures that are each as low as they can be."""
        return 0.0 if self.gains_from_waiting else float(self.value(at_best))

    @property
    def is_of_job_ends(self) -> bool:
        return self.growth is not None and not self.of_operations
