"""The arguments of `read`: how to take a file, and what to change in its shop."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from jaxsched.errors import InputError, unknown
from jaxsched.formats import benchmark_text
from jaxsched.formats.tables import finding
from jaxsched.formats.tables.account import Account, Names, account_for
from jaxsched.problems.base import Shop
from jaxsched.problems.flow_shop import RULES, FlowShop
from jaxsched.problems.objectives import name_of, terms_of

FORMATS = ("json", "psplib", *finding.FORMATS, *benchmark_text.READERS)


class Options(NamedTuple):
    """Changes to a shop as it is read."""

    no_idle: bool = False
    no_wait: bool = False
    blocking: bool = False
    objective: str | None = None

    def that_fit(self, problem: Shop) -> "Options":
        """Those that this kind of shop has."""
        objective = self.objective if self.objective and _takes(problem, self.objective) else None
        return self._replace(objective=objective) if isinstance(problem, FlowShop) else Options(objective=objective)


class Reading(NamedTuple):
    """The arguments of `read` that say how to take a file."""

    format: str | None = None
    instance: str | int | None = None
    encoding: str | None = None
    start: str | date | None = None
    columns: Names | None = None
    sheets: Names | None = None
    time_unit: str | None = None
    dates: str | None = None

    def account(self) -> Account:
        account = account_for(self.columns, self.sheets, self.start, self.time_unit, self.dates)
        account.format = self.format and self.format.lower().replace("_", "-")
        return account

    def flags(self) -> Iterator[tuple[str, str]]:
        """As a command takes them."""
        for key, value in self._asdict().items():
            if isinstance(value, Mapping):
                pairs = ((role, own if isinstance(own, list | tuple) else [own]) for role, own in value.items())
                yield from ((_flag(key[:-1]), f"{role}={name}") for role, names in pairs for name in names)
            elif value is not None:
                yield _flag(key), value.isoformat() if isinstance(value, date) else str(value)

    @classmethod
    def from_flags(cls, words: Sequence[str]) -> "Reading":
        pairs = list(itertools.pairwise(words))
        values: dict[str, Any] = {key: own for key in cls._fields for flag, own in pairs if flag == _flag(key)}
        for name in ("column", "sheet"):
            values[f"{name}s"] = names_by_role(name, (own for flag, own in pairs if flag == _flag(name)))
        return cls(**values)


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def names_by_role(flag: str, pairs: Iterable[str]) -> dict[str, list[str]]:
    """From the values of --column or of --sheet."""
    names: dict[str, list[str]] = {}
    for pair in pairs:
        role, equals, name = pair.partition("=")
        if not equals:
            raise InputError(f"--{flag} takes ROLE={'HEADER' if flag == 'column' else 'NAME'}, not {pair!r}")
        names.setdefault(role, []).append(name)
    return names


def _takes(problem: Shop, objective: str | Mapping[str, float]) -> bool:
    try:
        terms = terms_of(objective)
    except InputError:  # a result may record an objective of a user's own
        return False
    return terms.keys() <= set(problem.objectives)


def check_options(format: str | None, objective: str | None) -> None:
    if format is not None and format.lower().replace("_", "-") not in FORMATS:
        raise unknown("format", format, FORMATS)
    if callable(objective):
        raise InputError("objective takes a name; for a function, solve jaxsched.OwnObjective(shop, function)")
    if objective is not None:
        terms_of(objective)


def with_options(problem: Shop, options: Options) -> Shop:
    changes: dict[str, Any] = {rule: True for rule in RULES if getattr(options, rule)}
    if changes and not isinstance(problem, FlowShop):
        rule = next(iter(changes)).replace("_", "-")
        raise InputError(f"{rule} applies to flow shops only, and this is a {problem.describe()}")
    objective = options.objective and name_of(terms_of(options.objective))
    if objective is not None and objective != problem.network.objective:
        if not _takes(problem, objective):
            able = f", and can be {' or '.join(problem.objectives)}" if problem.objectives else ""
            raise InputError(
                f"the objective of a {problem.describe()} is {problem.network.objective}{able}, but not {objective}"
            )
        changes["objective"] = objective
    return problem.replace(**changes) if changes else problem
