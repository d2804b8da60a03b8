"""Problems as the searches see them: arrays, a genome, a cost and moves."""

import importlib

from jaxsched.built_in import MODELS, SHOPS
from jaxsched.models.encoding import Encoding
from jaxsched.models.guarded import GuardedModel
from jaxsched.models.protocol import Model
from jaxsched.problems.base import Problem, require_problem


def encode(problem: Problem) -> Encoding:
    """The problem's padded `arrays`, a `start` genome, and `schedule(genome)` to go back."""
    return encoded(problem, conditioned=False)


def encoded(problem: Problem, conditioned: bool) -> Encoding:
    require_problem(problem)
    if isinstance(problem, Encoding):
        return problem
    if isinstance(problem, Model):
        return GuardedModel(problem)
    module, name = MODELS[SHOPS[problem.kind]].split(".")
    return getattr(importlib.import_module(f"jaxsched.models.{module}"), name)(problem, conditioned)
