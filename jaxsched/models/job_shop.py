"""Job shops and plants on the device. A genome is workers, an order of the operations, and machine choices."""

import copy
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import DTypeLike

from jaxsched.bounds.fluid import flow_of
from jaxsched.bounds.job_shop import term_bounds
from jaxsched.dispatching import rules, timing
from jaxsched.dispatching.first_plans import FirstPlan, first_plans, timed
from jaxsched.kernels.decoders import job_shop
from jaxsched.kernels.decoders.job_arrays import Crew, Genome, JobArrays, Links
from jaxsched.kernels.decoders.job_shop import chosen_options, job_shop_costs, objective_of
from jaxsched.kernels.decoders.objective import objective_arrays, telling_lasts
from jaxsched.kernels.loops import Scalar, argmin, indices, member
from jaxsched.kernels.operators import job_moves
from jaxsched.kernels.operators.genes import Assignment, Genes, Permutation
from jaxsched.kernels.padding import bucket, padded, padded_order, scalar, trips
from jaxsched.kernels.rules import plant_of
from jaxsched.kernels.rules.rule import Sizes
from jaxsched.models.conditioning import Conditioning
from jaxsched.models.genomes import Mask, choice_flaws, is_below, is_permutation, order_flaws
from jaxsched.models.shop_model import Outset, ShopModel
from jaxsched.models.timing import Timetable
from jaxsched.models.units import Units, ordinary_limit
from jaxsched.problems.base import Shop
from jaxsched.problems.graphs import groups_of
from jaxsched.problems.limits import MAX_TOTAL
from jaxsched.problems.network import Network, stacked
from jaxsched.problems.objectives import CLASSIC, name_of
from jaxsched.problems.paths import Paths, paths_of, shortest_times
from jaxsched.problems.placement import Placement
from jaxsched.problems.rules.holding import levels_of
from jaxsched.problems.rules.lots import whole_lags
from jaxsched.problems.terms.term import Growth
from jaxsched.problems.ticks import Floats, dot
from jaxsched.schedules.past import Remainder
from jaxsched.schedules.shop_rules import crew_faults

_MOST_COLUMNS = 4
_LEAST_ROOM = 256  # operations
_LEADS = 4  # lengths of the start that `from_keys` tries


class JobShopModel(ShopModel[Genome]):
    """A genome that breaches a rule, as by starting a fixed operation late, costs more than any schedule."""

    arrays: JobArrays
    arrays_type = JobArrays
    pooled = False
    room = 0  # operations, if it is padded as `with_room` does

    def __init__(
        self,
        problem: Shop,
        conditioning: Conditioning = Conditioning.NONE,
        outset: Outset | None = None,
        *,
        floats: bool = False,
    ) -> None:
        super().__init__(problem, conditioning)
        network = self.inner
        self.size = f"{len(network.jobs)}x{len(network.machines)}"
        self.places = bucket(len(network), 12) + 1  # the last is never real
        self._machines = bucket(len(network.machines), 5)
        self.like = np.arange(len(network.jobs))  # for each job, the first that is the same
        self.wide = floats or network.is_plant or network.has_effects or network.objective != "makespan"
        if isinstance(problem, Remainder) and problem.plan:
            (given,) = timed(network, timing.listed_like(network, problem.plan))
            outset = _outset(given, term_bounds(network, paths_of(network)))
        self.outset = self._set_out(outset)
        if conditioning and not self.wide:
            self._clip(self.outset.objective)
        if self.wide:  # the device counts in ticks, which float64 adds exactly
            self.units = Units(1 / (network.scale or 1))
            self._set_grain()
        else:
            self._use_integers()
        self._set_bound(self.outset.bound)
        self.arrays = self._arrays()
        if not network.deterioration:
            shortest = shortest_times(self.inner) / (self.inner.scale or 1)
            self.ordinary = ordinary_limit(np.asarray(self.device_times(shortest, len(network))))

    @classmethod
    def stacks(cls, network: Network) -> bool:
        return rules.dispatches_in_a_stack(network)

    @classmethod
    def outsets(cls, networks: Sequence[Network], conditioning: Conditioning) -> list[Outset]:
        with np.errstate(over="ignore", invalid="ignore"):
            paths = paths_of(stack := stacked(networks))
        flows = map(flow_of, networks) if conditioning is Conditioning.FULL else ()
        ends = [flow and flow.ends for flow in flows]
        plans = first_plans(networks, stack, paths, pooled=cls.pooled, thorough=bool(conditioning), ends=ends)
        return list(map(_outset, plans, map(term_bounds, networks, map(Paths, *map(np.atleast_2d, paths)))))

    def with_room(self, spare: int) -> Self:
        """A twin whose shapes go by one number: the least power of two that holds it, doubled `spare` times.

        It is for a CPU, whose loops end with the real operations.
        """
        network, twin = self.inner, copy.copy(self)
        needed = max(len(network), len(network.option_time) / 4, 4 * len(telling_lasts(network)), _LEAST_ROOM)
        twin.room = 2 ** (math.ceil(math.log2(needed)) + spare)
        twin.places = twin.room + 1
        twin.start, twin.arrays = twin.repadded(self.start), twin._arrays()
        return twin

    def repadded(self, genome: Any) -> Genome:
        """One of a twin with other room."""
        (workers, order, choice), count = genome, len(self.inner)
        parts = [padded(part[:count], self.places, np.int32) for part in np.reshape(choice, (-1, len(order)))]
        return Genome(workers, padded_order(order[:count], self.places), cast(Array, np.concatenate(parts)))

    @property
    def _penalty(self) -> Scalar:
        """The least cost of a genome that breaches a rule."""
        plant = self.arrays.plant
        return math.inf if plant is None or plant.penalty is None else plant.penalty

    def objective_at(self, cost: float) -> float:
        return math.inf if cost >= self._penalty else super().objective_at(cost)

    def cost_at(self, objective: float) -> float:
        return min(super().cost_at(objective), math.nextafter(self._penalty, 0))

    def genome_from(self, *plan: Any) -> Genome:
        order, option, workers, level = timing.Listed(*plan)
        counts = np.ones(self._machines, np.int32)
        if self.inner.staffing:
            counts[self.inner.staffing.machines] = workers
        choice = padded(option - self.inner.first_option, self.places, np.int32)
        if levels_of(self.inner):
            choice = cast(Array, np.append(choice, padded(() if level is None else level, self.places, np.int32)))
        return Genome(cast(Array, counts), padded_order(order, self.places), choice)

    def genome(self, placed: Placement) -> Genome:
        return self.genome_from(*timing.listed_like(self.inner, placed))

    def genes(self) -> Genes:
        """Precedence and the cells' totals are kept by the operators."""
        shop = self.arrays
        places, machines = len(shop.job), len(shop.available)
        workers = Assignment(machines, 2 if shop.crew is None else shop.crew.most + 1)
        counts = job_moves.choice_counts(shop)
        choice = Assignment(len(counts), counts + (counts == 0))
        return cast(Genes, Genome._make((workers, Permutation(places, shop.operations), choice)))

    def costs(self, genomes: Genome) -> Array:
        return job_shop_costs(self.arrays, genomes)

    def term_costs(self, genomes: Genome) -> Array:
        """One decode gives them all, with a vector for each term's weight."""
        if not (objective := self.arrays.objective):
            return super().term_costs(genomes)
        shares: dict[str, Array | None] = dict(
            zip(sorted(objective.shares), jnp.eye(len(objective.shares)), strict=True)
        )
        return job_shop_costs(dataclasses.replace(self.arrays, objective=objective._replace(shares=shares)), genomes)

    def move(self, genome: Genome, key: Array) -> Genome:
        return job_moves.random_neighbour(self.arrays, genome, key)

    def crossover(self, own: Genome, other: Genome, key: Array) -> Genome:
        child = super().crossover(own, other, key)  # its order keeps all that the parents' agree on
        return child._replace(workers=job_moves.cross_workers(self.arrays, own.workers, other.workers, key))

    def random_genome(self, key: Array) -> Genome:
        return job_moves.random_genome(self.arrays, key)

    def typical_rise(self, cost: Array) -> Array | None:
        shop = self.arrays
        if shop.plant or name_of(dict.fromkeys(objective_of(shop).shares, 1)) not in CLASSIC:
            return None
        weight = 1 if shop.weight is None else shop.weight.sum()
        return jnp.minimum(cost / (1 + shop.operations // 3), weight * self.ordinary / 5)

    def timetable(self, genome: Genome, jobs: int, operations: int) -> Timetable:
        shop = self.arrays
        ends, _, spent, starts, _ = job_shop.timed(shop, genome)
        assert starts is not None
        feasible = None if spent.breach is None else spent.breach == 0
        return Timetable(starts[:operations], ends[:operations], chosen_options(shop, genome)[0][:operations], feasible)

    def sound(self, genomes: Genome) -> dict[str, Mask]:
        network = self.usable
        return {
            "order is no permutation of the operations": is_permutation(genomes.order, len(network)),
            "choice names a machine that its operation lacks": is_below(
                genomes.choice[:, : len(network)], network.option_count
            ),
        }

    def flaws(self, genome: Genome) -> Iterator[str]:
        network, (workers, order, choice) = self.usable, map(np.asarray, genome)

        def describe(operation: int) -> str:
            return f"{operation} ({network.describe(operation)})"

        yield from order_flaws("order", order, len(network), describe)
        place = np.argsort(order[: len(network)])
        for first, second in network.arcs[np.diff(place[network.arcs]).ravel() < 0].tolist():
            yield f"order has {describe(second)} before {describe(first)}, which it must follow; `repair` mends that"
        fault = "names a machine that its operation lacks"
        yield from choice_flaws("choice", choice, network.option_count, describe, fault)
        if staffing := network.staffing:
            if len(workers) < len(network.machines):
                yield f"workers has {len(workers)} entries, where {len(network.machines)} are needed"
            for crew in crew_faults(network, workers[staffing.machines]):
                yield from (f"workers are wrong: {crew.message(at)}" for at in np.flatnonzero(crew.where).tolist())

    def _arrays_in_floats(self) -> JobArrays:
        return self._arrays()

    @property
    def keys(self) -> int:
        return job_moves.key_count(self.arrays)

    def _from_keys(self, vector: Array) -> Genome:
        """One that breaks a rule, as by missing a fixed start, begins as the start does for as long as it must."""
        shop = self.arrays
        genome = job_moves.from_keys(shop, vector)
        if shop.plant is None or shop.plant.penalty is None:
            return genome
        counts = shop.operations * (indices(_LEADS) + 1) // _LEADS
        led = jax.vmap(lambda count: job_moves.led_by(self._start[0], genome, count))(counts)
        tries = jax.tree.map(lambda own, more: jnp.concatenate([own[None], more]), genome, led)
        return member(tries, argmin(jnp.int32(~self.is_allowed(self.costs(tries)))))

    def is_allowed(self, costs: Array) -> Array:
        return costs < self._penalty

    def placement(self, genome: Genome) -> Placement:
        network, order = self.usable, np.asarray(genome.order)[..., : len(self.network)]
        workers = np.asarray(genome.workers)[..., network.staffing.machines if network.staffing else slice(0)]
        option = network.first_option + (np.asarray(genome.choice)[..., : len(network)] if network.flexible else 0)
        decode = timing.compacted if self.conditioning else timing.decode
        level = np.asarray(genome.choice)[..., self.places :][..., : len(network)]
        listed = timing.Listed(order, option, workers, level if level.shape[-1] == len(network) else None)
        placed = decode(self.pruned, *listed)
        return placed if placed.time(placed.ends.max()) <= self.pruned_until else decode(network, *listed)

    def device_times(self, values: Floats, size: int) -> Array:
        if self.wide:
            return padded(self.inner.ticks(values), size, np.float64)
        return padded(self.units.on_device(values), size, np.int32)

    def _arrays(self) -> JobArrays:
        network, places = self.inner, self.places
        options = 4 * self.room or bucket(max(len(network.option_time), places), 40)
        heights, lag = network.precedence.heights, whole_lags(network)
        fields: dict[str, Any] = {
            "operations": np.int32(len(network)),
            "machines": np.int32(len(network.machines)),
            "job": padded(groups_of(len(network.jobs), network.job[network.arcs])[network.job], places, np.int32),
            "links": _links(network, places),
            "topological": padded_order(np.argsort(network.precedence.ranks), places),
            "first_option": padded(network.first_option, places, np.int32),
            "option_count": padded(network.option_count, places, np.int32),
            "option_machine": padded(network.option_machine, options, np.int32),
            "option_time": self.device_times(network.option_time, options),
            "release": self.device_times(network.earliest, places),
            "available": self.device_times(network.available, self._machines),
            "lag": self.device_times(lag, places) if self.pooled or lag.any() else None,
            "growth": np.float64(1 + network.deterioration) if network.deterioration else None,
            "crew": self._crew() if self.wide else None,
            "height": padded(heights, places, np.int32),
            "tallest": trips(int(heights.max()), 8),
            "converging": bool(np.bincount(network.arcs[:, 0]).max(initial=0) <= 1),
            "pooled": self.pooled,
            "flexible": self.pooled or network.flexible,
        }
        if self.room:  # these are true of any shop
            fields |= {"height": None, "tallest": 0, "converging": False, "flexible": True}
        if network.objective == "makespan" and not network.is_plant:
            return JobArrays(**fields, weight=None, due=None, payer=None)
        plant = plant_of(network, Sizes(places, options, self._machines, self._machines, self.room), _penalty(network))
        objective = objective_arrays(network, places, machines=self._machines, jobs=self.room // 4)
        weight, due, payer = _charges(network, places)
        payer = None if self.room else payer  # no plant's search reads it
        return JobArrays(**fields, weight=weight, due=due, payer=payer, plant=plant, objective=objective)

    def _crew(self) -> Crew | None:
        if not (staffing := self.inner.staffing):
            return None

        def by_machine(values: np.ndarray, elsewhere: float, dtype: DTypeLike = np.int32) -> Array:
            result = np.full(self._machines, elsewhere, dtype)
            result[staffing.machines] = values
            return cast(Array, result)

        counts_changes = "production_cost" in self.inner.terms
        return Crew(
            by_machine(staffing.cell, len(staffing.cell_names)),
            by_machine(staffing.least, 1),
            by_machine(staffing.most, 1),
            by_machine(staffing.current, 1),
            by_machine(staffing.cell_workers[staffing.cell], 2**30),
            by_machine(staffing.change_cost * counts_changes / self.unit, 0, np.float64),
            scalar(staffing.effect, np.float64),
        )


def _outset(plan: FirstPlan, bounds: dict[str, float]) -> Outset:
    return Outset(plan.listed, plan.objective, sum(bounds.values()), plan.flowing, bounds)


def _penalty(network: Network) -> float:
    """For a tick of a breach. It is above the cost of any schedule."""
    weights = sum(network.terms.values()) * (1 + network.weight.sum() + network.cost.sum())
    weights *= 1 + network.rates.max() + (0 if network.early_weight is None else network.early_weight.sum())
    if network.deterioration:
        return weights * (4 * MAX_TOTAL if network.scale else 1e150)
    due = np.abs(np.where(network.due < network.horizon, network.due, 0)).max()
    staffing = network.staffing
    moves = 0 if staffing is None else dot(staffing.change_cost, staffing.most + staffing.current)
    return 4 * weights * float(network.ticks(network.horizon + due + moves + 1))


def _charges(network: Network, places: int) -> tuple[Array, Array, Array | None]:
    """The sums among the terms as one. Each operation takes the earliest of their due dates."""
    weight, due, lasts = np.zeros(len(network)), np.full(len(network), np.inf), network.lasts
    for term, share in (pair for pair in network.shares if pair[0].growth is Growth.SUM):
        own, (weights, dues) = np.arange(len(network)) if term.of_operations else lasts, network.charges(term)
        weights, dues = (
            (weights, dues) if term.of_operations else (weights[network.job[lasts]], dues[network.job[lasts]])
        )
        weight[own] += share * weights * (dues < np.inf)
        due[own] = np.minimum(due[own], dues)
    payer = lasts[np.searchsorted(network.job[lasts], network.job)]
    several = len(lasts) > len(network.jobs) and not any(term.of_operations for term, _ in network.shares)
    charged = padded(weight, places, np.float64), padded(np.where(due < np.inf, due, 0), places, np.float64)
    return *charged, padded(payer, places, np.int32) if several else None


def _links(network: Network, places: int) -> Links:
    """The arcs by their head and then by their tail, as columns and a list of the rest."""
    before, after = network.arcs.T
    rows, others = np.concatenate([after, places + before]), np.concatenate([before, after])
    order = np.argsort(rows, kind="stable")
    rows, others = rows[order], others[order]
    rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
    most = int(rank.max(initial=0)) + 1
    width = most if most <= _MOST_COLUMNS else 2
    table = np.full((width, 2 * places), places - 1, np.int32)
    fits = rank < width
    table[rank[fits], rows[fits]] = others[fits]
    columns = tuple(cast(Array, column) for column in table)
    if fits.all():
        return Links(columns, None, None, 0)
    starts = padded(np.searchsorted(rows[~fits], np.arange(2 * places + 1)), 2 * places + 1, np.int32)
    rest = padded(others[~fits], bucket(int((~fits).sum()), places), np.int32)
    return Links(columns, starts, rest, trips(most - width, 4))
