"""Flow shops on the device. A genome is an order of the jobs."""

from typing import Any

import numpy as np

from jaxsched.bounds.flow_shop import flow_shop_bound, johnson_order
from jaxsched.encoding.base import Encoding, bucket, padded, padded_order
from jaxsched.kernels.decoders.flow_shop import FlowArrays
from jaxsched.kernels.loops import Tree
from jaxsched.problems.flow_shop import FlowShop, end_times
from jaxsched.schedules.checker import Placement, common_order
from jaxsched.schedules.schedule import Schedule, schedule_of


class FlowEncoding(Encoding):
    def __init__(self, problem: FlowShop) -> None:
        super().__init__(problem)
        self._use_integers()
        jobs, machines = problem.times.shape
        self.size = f"{jobs}x{machines}"
        self._ticks = self.network.ticks(problem.times)
        times = self._in_units(problem.times)
        # A critical path has one cell for each job and one for each machine, at most. The no-idle
        # kernels keep only offsets between two machines narrow, and none exceeds a machine's load.
        longest = times.sum(0).max() if problem.no_idle else times.max(1).sum() + times.max(0).sum()
        shape = bucket(jobs), bucket(machines, 5)
        packing = 4 if times.max() < 2**8 else 2 if times.max() < 2**16 else 1
        narrow: Any = padded(times, shape, np.uint16 if longest < 2**16 else np.int32)
        self.arrays = FlowArrays(narrow, np.int32(jobs), problem.no_idle, packing)  # type: ignore[arg-type]
        bound = flow_shop_bound(self._ticks, problem.no_idle)
        self.lower_bound = self.rounded_bound(bound / (self.network.scale or 1))
        # Johnson's rule on the two ends of the line, each weighted by its distance from the other.
        slope = np.arange(machines)
        orders = np.arange(jobs), johnson_order(self._ticks @ slope[::-1], self._ticks @ slope)
        order = min(orders, key=lambda order: end_times(self._ticks[order], problem.no_idle)[-1, -1])
        self.start = padded_order(order, shape[0])

    def schedule(self, genome: Tree) -> Schedule:
        order = np.asarray(genome)[: len(self._ticks)]
        ends = np.zeros_like(self._ticks)
        ends[order] = end_times(self._ticks[order], self.problem.no_idle)
        starts = np.maximum(ends - self._ticks, 0)  # inexact times can round below zero
        return schedule_of(self.network, self.network.option_machine, starts.ravel(), ends.ravel())

    def genome(self, placed: Placement) -> Any:
        return padded_order(common_order(placed), len(self.start))
