"""Results as columns. A sweep makes thousands at once, and builds a `Result` only for whoever takes one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxsched.problems.ticks import Floats, Ints, plain
from jaxsched.schedules.front import Front
from jaxsched.schedules.result import Improvement, Result
from jaxsched.schedules.schedule import Schedule


class Histories(NamedTuple):
    """Run n has the points from `offsets[n]` to `offsets[n + 1]`."""

    offsets: Ints
    seconds: Floats
    iteration: Ints
    objective: Floats

    def of(self, number: int, exact: float) -> tuple[Improvement, ...]:
        """`exact` is the run's objective, which can be a whole number too large for a float."""
        own = slice(self.offsets[number], self.offsets[number + 1])
        objectives = [exact if value == float(exact) else plain(value) for value in self.objective[own].tolist()]
        return tuple(map(Improvement, self.seconds[own].tolist(), self.iteration[own].tolist(), objectives))


@dataclass(frozen=True)
class ResultColumns:
    """The checked results of runs that differ only in their seeds. Keys are the fields of a `Result`."""

    shared: dict[str, Any]
    columns: dict[str, list[Any]]
    histories: Histories
    schedules: Sequence[Schedule | Callable[[], Schedule]]
    rare: dict[int, dict[str, object]] = field(default_factory=dict)  # by run: fields that most runs lack

    def __len__(self) -> int:
        return len(self.columns["seed"])

    def __iter__(self) -> Iterator[Result]:
        return map(self.result, range(len(self)))

    def result(self, number: int, **more: Any) -> Result:
        # Each result gets dicts of its own, since its owner may change them.
        values: Any = {key: dict(value) if isinstance(value, dict) else value for key, value in self.shared.items()}
        values |= {key: column[number] for key, column in self.columns.items()} | self.rare.get(number, {}) | more
        if "schedule" not in values:
            values["schedule"] = self.schedules[number]
        return (Front if "points" in values else Result)(
            **values, history=self.histories.of(number, values["objective"])
        )
