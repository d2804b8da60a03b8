"""The algorithms' parameter objects, and the protocol for writing another."""

import dataclasses
from collections.abc import Mapping

from jaxsched.algorithms.auto import Auto
from jaxsched.algorithms.expected_cost import ExpectedCost
from jaxsched.algorithms.ga import GA
from jaxsched.algorithms.nsga2 import NSGA2
from jaxsched.algorithms.papers.fr_gsaa import FRGSAA
from jaxsched.algorithms.papers.hga_vns import HGAVNS
from jaxsched.algorithms.papers.hybrid_sa import HybridSA
from jaxsched.algorithms.papers.ibof import IBOF, IBOFNEH
from jaxsched.algorithms.papers.neh import NEH
from jaxsched.algorithms.protocol import Algorithm, AlgorithmLike, Best, Clock, Start, fits, name_of, parameter
from jaxsched.algorithms.sa import SA
from jaxsched.algorithms.schemes.ga_vns import GAVNS
from jaxsched.algorithms.schemes.gsaa import GSAA
from jaxsched.built_in import FRONT
from jaxsched.errors import InputError, unknown
from jaxsched.problems.base import Problem, Shop

__all__ = [
    "FRGSAA", "GA", "GAVNS", "GSAA", "HGAVNS", "IBOF", "IBOFNEH", "NEH", "NSGA2", "SA",
    "Algorithm", "Auto", "Best", "Clock", "ExpectedCost", "HybridSA", "Start", "parameter",
]  # fmt: skip

BY_NAME: dict[str, type[Algorithm]] = {
    each.name: each
    for each in (Auto, SA, GA, GSAA, GAVNS, NEH, IBOF, IBOFNEH, HybridSA, HGAVNS, FRGSAA, ExpectedCost, NSGA2)
}


def configured(algorithm: AlgorithmLike, parameters: Mapping[str, object] | None = None) -> Algorithm:
    """A parameter object, from a name or another object, with `parameters` changed."""
    if isinstance(algorithm, str):
        if algorithm not in BY_NAME:
            raise unknown("algorithm", algorithm, BY_NAME)
        algorithm = BY_NAME[algorithm]
    if isinstance(algorithm, type) and issubclass(algorithm, Algorithm):
        algorithm = algorithm()
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"expected an algorithm's name or parameter object, not {algorithm!r}")
    known = [field.name for field in dataclasses.fields(algorithm)]
    for key in parameters or ():
        if key not in known:
            raise InputError(f"{name_of(algorithm)}: {unknown('parameter', key, known)}")
    return dataclasses.replace(algorithm, **parameters) if parameters else algorithm


def check_fit(algorithm: Algorithm, problem: Problem) -> None:
    if not fits(algorithm, problem):
        if algorithm.kinds == (FRONT,):
            raise InputError(f"{name_of(algorithm)} is for several objectives; use `front`, or `solve_front` in Python")
        fitting = ", ".join(name for name, each in BY_NAME.items() if fits(each, problem))
        what = "a front of a " * (problem.kind == FRONT) + problem.describe()
        advice = ". With the parameter spread, it fits any shop" * (
            isinstance(algorithm, ExpectedCost) and isinstance(problem, Shop)
        )
        raise InputError(f"{name_of(algorithm)} does not fit this problem ({what}); those that do: {fitting}{advice}")
