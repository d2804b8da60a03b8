"""Flow shops on the device. A genome is an order of the jobs."""

from collections.abc import Iterator, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import DTypeLike

from jaxsched.bounds.flow_variants import MOST_IN_A_TOUR, variant_bound
from jaxsched.dispatching.flow_timing import delays, placement_of, quick_orders
from jaxsched.dispatching.plans import Plan
from jaxsched.dispatching.rules import leading_term
from jaxsched.kernels import random
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_shop import flow_costs, flow_ends, flow_term_costs
from jaxsched.kernels.decoders.objective import objective_arrays
from jaxsched.kernels.loops import fence, indices, take
from jaxsched.kernels.operators import permutations
from jaxsched.kernels.operators.genes import Permutation
from jaxsched.kernels.operators.permutations import places_of
from jaxsched.kernels.padding import bucket, padded, padded_order, scalar
from jaxsched.models.conditioning import Conditioning
from jaxsched.models.genomes import Mask, is_permutation, order_flaws
from jaxsched.models.shop_model import Outset, ShopModel
from jaxsched.models.timing import Timetable
from jaxsched.models.units import Units, integer_units, ordinary_limit
from jaxsched.problems.flow_shop import FlowShop
from jaxsched.problems.network import Network, stacked
from jaxsched.problems.placement import Placement
from jaxsched.problems.terms.term import Growth
from jaxsched.problems.ticks import Floats, Ints
from jaxsched.schedules.flow_rules import common_order


class FlowShopModel(ShopModel[Array]):
    problem: FlowShop
    arrays: FlowArrays
    arrays_type = FlowArrays

    def __init__(
        self, problem: FlowShop, conditioning: Conditioning = Conditioning.NONE, outset: Outset | None = None
    ) -> None:
        super().__init__(problem, conditioning)
        network = self.inner
        jobs, machines = problem.times.shape
        self.size = f"{jobs}x{machines}"
        # Heads and tails cannot say what a release does to a line that may not pause, so each order is then decoded.
        self._by_jobs = network.objective != "makespan" or (problem.no_idle and bool(network.earliest.any()))
        self._plain = not (self._by_jobs or problem.no_wait or problem.blocking or network.earliest.any())
        self._plain &= problem.setups is None
        self.units = integer_units(network, blocks=bool(conditioning) and self._plain)
        floats = not (self._plain or self.units.exact)
        self.wide = floats or self._by_jobs
        if floats:
            self.units = Units(1 / (network.scale or 1))
        self._set_grain()
        self._set_bound(self._set_out(outset).bound)
        self.arrays = self._arrays(floats)

    @classmethod
    def stacks(cls, network: Network) -> bool:
        return network.objective == "makespan"

    @classmethod
    def outsets(cls, networks: Sequence[Network], conditioning: Conditioning) -> list[Outset]:
        scale, (orders, costs) = networks[0].scale or 1, quick_orders(stacked(networks))
        found = zip(networks, orders, costs.tolist(), strict=True)
        return [Outset((order,), cost, variant_bound(network) / scale) for network, order, cost in found]

    def genome_from(self, *plan: Ints) -> Array:
        return padded_order(plan[0], bucket(len(plan[0])))

    def _arrays(self, floats: bool) -> FlowArrays:
        problem, network = self.problem, self.inner
        on_device = network.ticks if floats else self.units.on_device
        times = on_device(problem.times)
        setups = None if problem.setups is None else on_device(problem.setups)
        release = on_device(network.earliest[:: len(network.machines)])
        self.ordinary = ordinary_limit(times)
        dtype = np.float64 if floats else self._narrowest(times, setups, release.max())
        places = bucket(len(times))
        # A padding machine that may not pause would end every job with the last.
        machines = times.shape[1] if problem.no_idle and not self._plain else bucket(times.shape[1], 5)
        packing = 4 if times.max() < 2**8 else 2 if times.max() < 2**16 else 1
        more: dict[str, Any] = {}
        tick = round(self.units.unit * network.scale) if network.scale else 1  # ticks in a unit
        if release.any():
            more["release"] = padded(release, places + 1, dtype)
        if self._by_jobs:
            weight, due = _charges(network)
            more |= {"weight": padded(weight, places, np.float64), "due": padded(due / tick, places, np.float64)}
            if network.objective not in ("weighted_completion", "weighted_tardiness"):
                more["objective"] = objective_arrays(network, places, tick)._replace(lasts=None)
        elif problem.no_wait and len(times) <= MOST_IN_A_TOUR and not release.any():
            table = delays(network) / tick
            more["delays"] = padded(table if floats else np.rint(table), (places + 1, places + 1), dtype)
        if setups is not None:
            more["setups"] = padded(setups.transpose(1, 0, 2), (places + 1, machines, places), dtype)
            more["setups_into"] = padded(setups.transpose(2, 0, 1), (places + 1, machines, places), dtype)
        own, jobs = padded(times, (places, machines), dtype), scalar(len(times), np.int32)
        return FlowArrays(
            own, jobs, problem.no_idle, packing, no_wait=problem.no_wait, blocking=problem.blocking, **more
        )

    def _narrowest(self, times: Floats, setups: Floats | None, release: float) -> DTypeLike:
        """16 bits if no schedule is too long for them."""
        if self.problem.no_wait or (self.problem.no_idle and not self._plain):
            return np.int32  # their rules subtract
        if self.problem.no_idle:  # its kernels keep only offsets narrow, and none exceeds a machine's load
            return np.uint16 if times.sum(0).max() < 2**16 else np.int32
        # A critical path has one cell for each job and one for each machine, at most. Under blocking it can turn back.
        longest = times.sum() if self.problem.blocking else times.max(1).sum() + times.max(0).sum()
        return (
            np.uint16 if release + longest + (0 if setups is None else setups.max((0, 1)).sum()) < 2**16 else np.int32
        )

    def genes(self) -> Permutation:
        return Permutation(len(self.arrays.times), self.arrays.jobs)

    def costs(self, genomes: Array) -> Array:
        return flow_costs(self.arrays, genomes)

    def term_costs(self, genomes: Array) -> Array:
        return flow_term_costs(self.arrays, genomes) if self.arrays.objective else super().term_costs(genomes)

    def move(self, genome: Array, key: Array) -> Array:
        jobs = self.arrays.jobs
        return permutations.move(genome, *fence((random.below(key, jobs, 0), random.below(key, jobs, 1))))

    def typical_rise(self, cost: Array) -> Array:
        shop = self.arrays
        if shop.weight is None:
            return jnp.minimum(cost / (shop.jobs + shop.times.shape[1]), self.ordinary / 10)
        # A move shifts the ends of many jobs, by a part of an ordinary time.
        return shop.weight.sum() * self.ordinary / 100

    def timetable(self, genome: Array, jobs: int, operations: int) -> Timetable:
        machines = operations // jobs
        ends = take(flow_ends(self.arrays, genome[None])[..., 0], places_of(genome))[:jobs, :machines]
        starts = ends - self.arrays.times[:jobs, :machines]
        return Timetable(starts.ravel(), ends.ravel(), indices(operations) % machines)

    def sound(self, genomes: Array) -> dict[str, Mask]:
        return {"order is no permutation of the jobs": is_permutation(genomes, len(self.network.jobs))}

    def flaws(self, genome: Array) -> Iterator[str]:
        return order_flaws("order", np.asarray(genome), len(self.network.jobs), self.describe_job)

    def _arrays_in_floats(self) -> FlowArrays:
        return self._arrays(floats=True)

    def placement(self, genome: Array) -> Placement:
        return placement_of(self.network, np.asarray(genome)[..., : len(self.network.jobs)])

    def plan(self, genomes: Array, placed: Placement) -> Plan:
        return Plan(order=np.asarray(genomes)[..., : len(self.network.jobs)])

    def genome(self, placed: Placement) -> Array:
        return self.genome_from(common_order(placed))


def _charges(network: Network) -> tuple[Floats, Floats]:
    """The objective as one weighted tardiness: exactly if it is a single sum, and else as a guide for the search."""
    ticks, jobs = network.ticks(network.horizon), len(network.jobs)
    weight, typical = np.zeros(jobs), network.ticks(network.option_time).sum() / jobs or 1
    for term, share in network.shares:
        # Under the worst end, all jobs together move the cost about as much as one. A late job is so by its own time.
        rate = {Growth.MOST: jobs**-0.5, Growth.COUNT: (network.scale or 1) / typical}.get(term.growth or Growth.SUM, 1)
        weight += (
            share
            * rate
            * network.charges(term)[0]
            / (1 if term is leading_term(network) or term.growth is Growth.SUM else jobs**0.5)
        )
    return weight, network.charges(leading_term(network))[1].clip(max=ticks)
