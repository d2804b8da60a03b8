"""A shop under two or three objectives at once."""

from collections.abc import Callable, Iterable, Mapping

from jax import Array

from jaxsched.built_in import FRONT
from jaxsched.errors import InputError
from jaxsched.formats.options import Options, with_options
from jaxsched.identity import digest_of
from jaxsched.models.timing import Timing
from jaxsched.problems.base import Problem, Shop, require_problem
from jaxsched.problems.objectives import OBJECTIVES, name_of, terms_of

Objective = str | Mapping[str, float] | Callable[[Timing], Array]
Objectives = str | Iterable[Objective]


def listed_objectives(objectives: Objectives) -> tuple[str | Callable[[Timing], Array], ...]:
    """Names in their usual spelling, and functions."""
    if isinstance(objectives, Mapping) or not isinstance(objectives, Iterable):
        raise InputError(f"the objectives must be a list of names or functions, not {objectives!r}")
    given = objectives.split(",") if isinstance(objectives, str) else objectives
    listed = tuple(each if callable(each) else name_of(terms_of(each)) for each in given)
    if len(listed) not in (2, 3):
        raise InputError(f"a front takes two or three objectives, not {len(listed)}")
    if len(set(listed)) < len(listed):
        raise InputError("a front's objectives must differ, but one is given twice")
    return listed


def _name(objective: str | Callable[[Timing], Array], number: int) -> str:
    if isinstance(objective, str):
        return objective
    name = getattr(objective, "__name__", "<")
    return f"objective {number}" if "<" in name else f"own {name}" if name in OBJECTIVES else name


def front_fingerprint(shop: Shop, objectives: Iterable[object]) -> str:
    """A shop's own leaves out what its objective does not read, such as a flow shop's due dates."""
    named = (
        with_options(shop, Options(objective=each)).fingerprint if isinstance(each, str) else each
        for each in objectives
    )
    return digest_of([shop.fingerprint, *named])


class TradeOff(Problem):
    kind = FRONT

    def __init__(self, shop: Problem, objectives: Objectives) -> None:
        require_problem(shop)
        if not isinstance(shop, Shop):
            raise InputError(f"a front is for a built-in shop, not {shop.describe()}; functions can be its objectives")
        self.shop, self.name, self.notes = shop, shop.name, shop.notes
        self.objectives = listed_objectives(objectives)
        self.names = tuple(_name(each, number) for number, each in enumerate(self.objectives, 1))
        self.terms = [terms_of(each) if isinstance(each, str) else {} for each in self.objectives]
        for name in (each for each in self.objectives if isinstance(each, str)):
            self.under(name)  # which says why a shop cannot have it

    def under(self, objective: str) -> Shop:
        return with_options(self.shop, Options(objective=objective))

    @property
    def has_functions(self) -> bool:
        return not all(self.terms)

    def describe(self) -> str:
        return self.shop.describe()

    @property
    def fingerprint(self) -> str:
        return front_fingerprint(self.shop, self.objectives)

    @property
    def built_in_shop(self) -> Shop:
        return self.shop
