"""Problems as the searches see them: arrays, a genome, a cost and moves."""

import importlib
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

from jaxsched.built_in import FRONT, MODELS, SHOPS
from jaxsched.models.conditioning import Conditioning, inner_of
from jaxsched.models.encoding import Encoding
from jaxsched.models.guarded import GuardedModel
from jaxsched.models.protocol import Model
from jaxsched.models.shop_model import Outset, ShopModel
from jaxsched.problems.base import Problem, Shop, require_problem
from jaxsched.problems.network import Network

_FEWEST_TOGETHER = 12  # below this, NumPy over a stack is no quicker than Python over each


def encode(problem: Problem) -> Encoding:
    """The problem's padded `arrays`, a `start` genome, and `schedule(genome)` to go back."""
    return encoded(problem, Conditioning.NONE)


def encoded(problem: Problem, conditioning: Conditioning, outset: Outset | None = None) -> Encoding:
    require_problem(problem)
    if isinstance(problem, Encoding):
        return problem
    if isinstance(problem, Model):
        return GuardedModel(problem)
    if problem.kind == FRONT:
        return importlib.import_module("jaxsched.models.front").FrontModel(problem)  # which builds on this
    assert isinstance(problem, Shop)
    return _model_class(SHOPS[problem.kind])(problem, conditioning, outset)


def outsets_together(shops: Sequence[Shop], conditioning: Conditioning) -> dict[int, Outset]:
    """By the shops' numbers, for those that have enough others of their structure."""
    alike: dict[tuple[type[ShopModel], Hashable], dict[int, Network]] = defaultdict(dict)
    for number, shop in enumerate(shops if len(shops) >= _FEWEST_TOGETHER else ()):
        model, network = _model_class(SHOPS[shop.kind]), inner_of(shop.network, conditioning).network
        if (structure := network.structure) and model.stacks(network):
            alike[model, structure][number] = network
    found: dict[int, Outset] = {}
    for (model, _), networks in alike.items():
        if len(networks) >= _FEWEST_TOGETHER:
            found.update(zip(networks, model.outsets(list(networks.values()), conditioning), strict=True))
    return found


def model_over(arrays: object) -> Encoding:
    """The device's half of a built-in model, for an algorithm that a user steps by hand with the arrays alone."""
    cls = next(cls for cls in map(_model_class, MODELS) if isinstance(arrays, cls.arrays_type))
    model = object.__new__(cls)
    model.arrays = arrays
    return model


def model_of(shop: object, running: Encoding) -> Encoding:
    """For a paper's algorithm, which goes by a built-in shop's arrays wherever it is given those."""
    return running if isinstance(shop, Model) else model_over(shop)


def _model_class(shop: type[Shop]) -> Any:
    module, name = MODELS[shop].split(".")
    return getattr(importlib.import_module(f"jaxsched.models.{module}"), name)
