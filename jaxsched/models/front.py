"""A trade-off on the device: the shop's own genome and moves, with a value for each objective."""

import functools
import math
from dataclasses import replace
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.errors import InputError, NoPlanError
from jaxsched.kernels.loops import G, each, native
from jaxsched.kernels.operators.fronts import Archive, Values
from jaxsched.kernels.operators.genes import Genes
from jaxsched.models import encode
from jaxsched.models.encoding import Encoding, Outcome
from jaxsched.models.guarded import GuardedModel
from jaxsched.models.own_objective import OwnObjective
from jaxsched.models.shop_model import ShopModel
from jaxsched.models.trade_off import TradeOff
from jaxsched.schedules.checker import check, checked_placement
from jaxsched.schedules.front import Point, unbeaten
from jaxsched.schedules.objective import objective_of
from jaxsched.schedules.schedule import Schedule

BROKEN = 1e150  # the least value of a genome that breaks a hard rule. It grows with the breach


class FrontModel(Encoding[G]):
    """Its `arrays` say what a unit of each term's cost adds to each objective. Its `cost` is the first objective."""

    problem: TradeOff
    wide = True

    def __init__(self, problem: TradeOff) -> None:
        self.problem, self.name, self.objective_name = problem, problem.name, ",".join(problem.names)
        terms = sorted({name for own in problem.terms for name in own})
        shop = self._with_all_terms = problem.under("+".join(terms)) if terms else problem.shop
        self._own = [OwnObjective[G](shop, each) if callable(each) else None for each in problem.objectives]
        self.guards = [GuardedModel(own) for own in self._own if own]
        self._timer = next(filter(None, self._own), None)
        model = self._timer.shop_model if self._timer else encode(shop)
        assert isinstance(model, ShopModel)
        self.shop_model: ShopModel[G] = model
        self.size, self.start = model.size, model.start
        self.native = all(guard.native for guard in self.guards)
        self.has_users_code = problem.has_functions
        self._functions = tuple(own and own.function for own in self._own)
        self._needs_costs = bool(terms) or shop.network.is_plant
        shares = [[own.get(name, 0) for own in problem.terms] for name in sorted(shop.network.terms)]
        self.arrays = np.array(shares, np.float64) * model.unit

    def _on_device(self) -> dict[str, object]:
        names = "shop_model", "_timer", "_functions", "_needs_costs", "has_users_code"
        return super()._on_device() | {name: getattr(self, name) for name in names}

    def values(self, genomes: G) -> Values:
        """Of a batch, in the objectives' own units."""
        values: Any = self._own_values(genomes) if self._timer else 0
        if self._needs_costs:
            costs = self.shop_model.term_costs(genomes).astype(jnp.float64)
            values += sum(cost[:, None] * shares[None] for cost, shares in zip(costs.T, self.arrays, strict=True))
            values = jnp.where(self.shop_model.is_allowed(costs[:, :1]), values, BROKEN * (1 + costs[:, :1]))
        return jnp.where(jnp.abs(values) < jnp.inf, values, jnp.inf)

    def _own_values(self, genomes: G) -> Values:
        def of_one(model: FrontModel[G], genome: G) -> Array:
            assert model._timer
            timing = model._timer.timing(genome)
            return jnp.stack([jnp.float64(function(timing) if function else 0) for function in model._functions])

        if not self.native:
            return jax.vmap(functools.partial(of_one, self))(genomes)
        return native(lambda model, genomes: each(functools.partial(of_one, model), genomes))(self, genomes)

    def costs(self, genomes: G) -> Array:
        return self.values(genomes)[:, 0]

    def genes(self) -> Genes:
        return self.shop_model.genes()

    def move(self, genome: G, key: Array) -> G:
        return self.shop_model.move(genome, key)

    def crossover(self, own: G, other: G, key: Array) -> G:
        return self.shop_model.crossover(own, other, key)

    def random_genome(self, key: Array) -> G:
        return self.shop_model.random_genome(key)

    def genome_of(self, plan: Any) -> G:
        return self.shop_model.genome_of(plan)

    def schedule(self, genome: G) -> Schedule:
        return self.shop_model.schedule(genome)

    def validate(self, genome: object) -> None:
        self.shop_model.validate(genome)

    def timing(self, genome: G) -> NoReturn:
        raise InputError("a front has no parts to build with; encode its shop")

    def objectives(self, genomes: G) -> NoReturn:
        self.timing(genomes)

    def objective_at(self, cost: float) -> float:
        return cost if cost < BROKEN else math.inf

    def _point(self, genome: G) -> Point:
        """Checked, and valued exactly."""
        schedule, problem = self.schedule(genome), self.problem
        placed = checked_placement(self._with_all_terms, schedule)
        values = tuple(
            own.check(schedule) if own else objective_of(replace(placed, network=placed.network.narrowed(terms=terms)))
            for own, terms in zip(self._own, problem.terms, strict=True)
        )
        own = {"objective": check(problem.shop, schedule), "objective_name": problem.shop.network.objective}
        return Point(**own, schedule=schedule, objectives=problem.names, values=values)  # type: ignore[arg-type]

    def outcome(self, genome: Any, cost: float | None = None) -> Outcome:
        """Of the islands' archives, or of the one genome from which a search would start."""
        genomes = [genome]
        if isinstance(genome, Archive):
            flat = jax.tree.map(lambda leaf: leaf.reshape(-1, leaf.shape[-1]), genome)
            genomes = [jax.tree.map(lambda leaf, at=at: leaf[at], flat.genomes) for at in unbeaten(flat.values)]
        points, error = [], None
        for each_genome in genomes:
            try:
                points.append(self._point(each_genome))
            except NoPlanError as found:
                error = found
        if not (finite := [point for point in points if all(map(math.isfinite, point.values))]):
            raise error or InputError(f"no schedule was found for which {self.objective_name} are all finite numbers")
        points = [finite[at] for at in unbeaten([point.values for point in finite])]
        more = {"objectives": self.problem.names, "points": tuple(points)}
        return Outcome(points[0].values[0], points[0].schedule, more=more)
