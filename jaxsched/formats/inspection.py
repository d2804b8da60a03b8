"""How a file is read, for a person to confirm before any search."""

from dataclasses import dataclass, field

from jaxsched.errors import InputError, some
from jaxsched.formats.tables.account import Use
from jaxsched.problems.base import Shop, preformatted
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.meaning import meaning_of
from jaxsched.problems.objectives import in_words
from jaxsched.problems.wall_clock import length_text, moment_text

_MOST_LINES = 200  # of each kind, for a job shop
_JOBS_SHOWN = 3  # of any other


@dataclass(frozen=True, repr=False)
class Inspection:
    """`problem` is None if the file was refused, and `error` then says why. Each column has a `role`."""

    problem: Shop | None
    columns: tuple[Use, ...]
    warnings: tuple[str, ...]
    error: str | None = None
    refusal: InputError | None = field(default=None, compare=False)  # the same, with its `where`

    def to_dict(self) -> dict[str, object]:
        shop = self.problem
        found: dict[str, object] = (
            {"instance": shop.name, "kind": shop.kind, "description": shop.describe(), "notes": shop.notes}
            if shop
            else {}
        )
        found |= {"meaning": self._meaning()} if shop else {}
        return found | {"columns": [column._asdict() for column in self.columns], "warnings": self.warnings}

    def _meaning(self) -> list[tuple[str, str]]:
        if isinstance(shop := self.problem, JobShop):
            return list(meaning_of(shop, _MOST_LINES if shop.from_table else _JOBS_SHOWN))
        return [("Job", _route(shop, job)) for job in range(min(_JOBS_SHOWN, len(shop.network.jobs)))] if shop else []

    def _lines(self) -> list[tuple[str, str]]:
        lines = []
        for column in self.columns[:200]:
            place = f"{column.sheet} {column.letter}".strip()
            lines.append((f"Use {place}", f"{column.header!r}: {column.role.replace('_', ' ')}"))
        if shop := self.problem:
            network = shop.network
            lines.insert(0, ("Instance", f"{shop.name or 'unnamed'}: {shop.describe()}"))
            lines += [("Read", note) for note in shop.notes if note.removeprefix("warning: ") not in self.warnings]
            lines += [("Objective", in_words(network.objective)), ("Machines", some(network.machines, 30))]
            if network.clock:
                lines.append(("Start", f"{network.clock.text(0)}; times are in {network.clock.unit}"))
            lines += self._meaning()
        return lines + [("Warning", text) for text in self.warnings]

    def __repr__(self) -> str:
        lines = self._lines() + [("Refused", self.error)] * bool(self.error)
        width = max(len(label) for label, _ in lines)
        return "\n".join(f"{label:<{width}}  {text}" for label, text in lines)

    def _repr_html_(self) -> str:
        return preformatted(repr(self))


def _route(shop: Shop, job: int) -> str:
    network, steps = shop.network, []
    for operation in (network.job == job).nonzero()[0].tolist()[:9]:
        first = network.first_option[operation]
        able = some((network.machines[m] for m in network.option_machine[first:][: network.option_count[operation]]), 3)
        steps.append(f"{network.names[operation]} ({able}: {length_text(network.option_time[first], network.clock)})")
    due = f", due {moment_text(network.due[job], network.clock)}" if network.due[job] < float("inf") else ""
    more = (network.job == job).sum() - len(steps)
    return f"{network.jobs[job]}{due}: {', '.join(steps)}" + f" and {more} more" * bool(more)
