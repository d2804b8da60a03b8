"""Flow shops on the device. A genome is an order of the jobs."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.bounds.flow_shop import flow_shop_bound, johnson_order
from jaxsched.kernels import random
from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_shop import flow_ends, flow_makespans
from jaxsched.kernels.loops import Tree, fence, indices, take
from jaxsched.kernels.operators import permutations
from jaxsched.kernels.operators.genes import Permutation
from jaxsched.kernels.operators.permutations import places_of
from jaxsched.models.padding import bucket, padded, padded_order
from jaxsched.models.shop_model import ShopModel, Timetable
from jaxsched.models.units import ordinary_limit
from jaxsched.problems.flow_shop import FlowShop, end_times
from jaxsched.schedules.checker import Placement, common_order
from jaxsched.schedules.schedule import Schedule, schedule_of


class FlowShopModel(ShopModel):
    problem: FlowShop
    arrays: FlowArrays

    def __init__(self, problem: FlowShop, conditioned: bool = False) -> None:
        super().__init__(problem, conditioned)
        self._use_integers()
        jobs, machines = problem.times.shape
        self.size = f"{jobs}x{machines}"
        self._ticks = self.network.ticks(problem.times)
        times = self.units.on_device(problem.times)
        self.ordinary = ordinary_limit(times)
        # A critical path has one cell for each job and one for each machine, at most. The no-idle
        # kernels keep only offsets between two machines narrow, and none exceeds a machine's load.
        longest = times.sum(0).max() if problem.no_idle else times.max(1).sum() + times.max(0).sum()
        shape = bucket(jobs), bucket(machines, 5)
        packing = 4 if times.max() < 2**8 else 2 if times.max() < 2**16 else 1
        narrow: Any = padded(times, shape, np.uint16 if longest < 2**16 else np.int32)
        self.arrays = FlowArrays(narrow, np.int32(jobs), problem.no_idle, packing)  # type: ignore[arg-type]
        bound = flow_shop_bound(self._ticks, problem.no_idle)
        self._set_bound(bound / (self.network.scale or 1))
        # Johnson's rule on the two ends of the line, each weighted by its distance from the other.
        slope = np.arange(machines)
        orders = np.arange(jobs), johnson_order(self._ticks @ slope[::-1], self._ticks @ slope)
        order = min(orders, key=lambda order: end_times(self._ticks[order], problem.no_idle)[-1, -1])
        self.start = padded_order(order, shape[0])

    def genes(self) -> Permutation:
        return Permutation(len(self.arrays.times), self.arrays.jobs)

    def costs(self, genomes: Array) -> Array:
        return flow_makespans(self.arrays, genomes)

    def move(self, genome: Array, key: Array) -> Array:
        jobs = self.arrays.jobs
        return permutations.move(genome, *fence((random.below(key, jobs, 0), random.below(key, jobs, 1))))

    def typical_rise(self, cost: Array) -> Array:
        return jnp.minimum(cost / (self.arrays.jobs + self.arrays.times.shape[1]), self.ordinary / 10)

    def timetable(self, genome: Array, jobs: int, operations: int) -> Timetable:
        machines = operations // jobs
        ends = take(flow_ends(self.arrays, genome[None])[..., 0], places_of(genome))[:jobs, :machines]
        starts = ends - self.arrays.times[:jobs, :machines]
        return Timetable(starts.ravel(), ends.ravel(), indices(operations) % machines)

    def schedule(self, genome: Tree) -> Schedule:
        order = np.asarray(genome)[: len(self._ticks)]
        ends = np.zeros_like(self._ticks)
        ends[order] = end_times(self._ticks[order], self.problem.no_idle)
        starts = np.maximum(ends - self._ticks, 0)  # inexact times can round below zero
        return schedule_of(self.network, self.network.option_machine, starts.ravel(), ends.ravel())

    def genome(self, placed: Placement) -> Any:
        return padded_order(common_order(placed), len(self.start))
