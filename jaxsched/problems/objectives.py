"""An objective: one name, or a weighted sum of several."""

import re
from collections.abc import Mapping

from jaxsched.errors import InputError, unknown
from jaxsched.problems.limits import check_amount
from jaxsched.problems.terms import TERMS
from jaxsched.problems.ticks import plain

OBJECTIVES = tuple(name for name, term in TERMS.items() if term.is_offered)
CLASSIC = OBJECTIVES[:4]  # those of the first release
_TERM = re.compile(r"(?:(\d*\.?\d+(?:e-?\d+)?)\s*\*?\s*)?([a-z_-]+)")


def terms_of(objective: object) -> dict[str, float]:
    """From a name, a mapping of names to weights, or text such as "weighted_tardiness+0.5*changeover_time"."""
    if isinstance(objective, str):
        found = [_TERM.fullmatch(part.strip()) for part in objective.split("+")]
        if not all(found):
            raise unknown("objective", objective, OBJECTIVES)
        pairs = [(term[2].replace("-", "_"), float(term[1] or 1)) for term in found if term]
        if len(objective := dict(pairs)) < len(pairs):
            raise InputError("the objective names one of its terms twice")
    if not isinstance(objective, Mapping):
        raise InputError(f"the objective must be a name, or names with weights, not {objective!r}")
    for name, weight in objective.items():
        if name not in OBJECTIVES:
            raise unknown("objective", name, OBJECTIVES)
        check_amount(weight, f"the weight of the objective {name}")
    if not any(objective.values()):
        raise InputError("the objective needs a term with a weight above zero")
    return {name: plain(objective[name]) for name in TERMS if objective.get(name)}


def name_of(terms: Mapping[str, float]) -> str:
    """The text that `terms_of` reads."""
    return "+".join(name if weight == 1 else f"{weight}*{name}" for name, weight in terms.items())


def in_words(name: str) -> str:
    return name.replace("_", " ").replace("+", " + ").replace("*", " x ")
