"""Two-stage shops on the device. A genome is an order of the jobs and their assembly machines."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.bounds.two_stage import two_stage_bound
from jaxsched.kernels.decoders.two_stage import TwoStageArrays, TwoStageGenome, two_stage_ends, two_stage_makespans
from jaxsched.kernels.loops import Tree, indices, take
from jaxsched.kernels.operators import two_stage_moves
from jaxsched.kernels.operators.genes import Assignment, Permutation
from jaxsched.kernels.operators.permutations import places_of
from jaxsched.models.conditioning import clipped
from jaxsched.models.padding import bucket, padded, padded_order
from jaxsched.models.shop_model import ShopModel, Timetable
from jaxsched.models.units import ordinary_limit
from jaxsched.problems.assembly_flow_shop import AssemblyFlowShop
from jaxsched.problems.ticks import Floats, Ints
from jaxsched.schedules.flow_rules import common_order
from jaxsched.schedules.placement import Placement
from jaxsched.schedules.schedule import Schedule, schedule_of


class TwoStageModel(ShopModel):
    arrays_type = TwoStageArrays

    def __init__(self, problem: AssemblyFlowShop, conditioned: bool = False) -> None:
        super().__init__(problem, conditioned)
        jobs, machines = problem.part_times.shape
        lines = problem.assembly_times.shape[1]
        self.size = f"{jobs}x{machines}x{lines}"
        self._places = bucket(jobs, 16)
        self._parts = self.network.ticks(problem.part_times)
        self._assembly = self.network.ticks(problem.assembly_times)
        orders = np.arange(jobs), np.argsort(-self._assembly.min(1), kind="stable")
        fastest = self._assembly.argmin(1)  # where assembly is the bottleneck, no other machine pays
        plans = [(order, *self._assemble(order, line)) for order in orders for line in (None, fastest)]
        order, line, ends = min(plans, key=lambda plan: plan[2].max())
        self.start = self._genome(order, line)

        if conditioned:
            self.inner = clipped(self.inner, ends.max() / (self.network.scale or 1))
        self._use_integers()
        parts, assembly = np.hsplit(self.inner.option_time.reshape(jobs, -1), [machines])
        self._set_bound(two_stage_bound(self.inner.ticks(parts), self.inner.ticks(assembly)) / (self.inner.scale or 1))
        parts, assembly = self.units.on_device(parts), self.units.on_device(assembly)
        self.ordinary = ordinary_limit(np.maximum(parts.max(1), assembly.min(1)))
        fields: Any = (
            padded(parts, (self._places, bucket(machines)), np.int32),
            padded(assembly, (self._places, bucket(lines, 4)), np.int32),
            np.int32(jobs),
            np.int32(lines),
        )
        self.arrays = TwoStageArrays(*fields)

    def _assemble(self, order: Ints, line: Ints | None = None) -> tuple[Ints, Floats]:
        """Each job's assembly machine and its end there. Without `line`, the first to finish it."""
        ready = self._parts[order].cumsum(0).max(1)
        free, starts = np.zeros(self._assembly.shape[1]), np.zeros(len(order))
        chosen = np.zeros(len(order), np.int64) if line is None else line
        for job, at in zip(order.tolist(), ready.tolist(), strict=True):
            if line is None:
                chosen[job] = (np.maximum(free, at) + self._assembly[job]).argmin()
            starts[job] = max(free[chosen[job]], at)
            free[chosen[job]] = starts[job] + self._assembly[job, chosen[job]]
        return chosen, starts + self._assembly[np.arange(len(order)), chosen]

    def _genome(self, order: Ints, line: Ints) -> Any:
        parts: Any = padded_order(order, self._places), padded(line, self._places, np.int32)
        return TwoStageGenome(*parts)

    def genes(self) -> Tree:
        shop = self.arrays
        parts: Tree = Permutation(len(shop.parts), shop.jobs), Assignment(len(shop.parts), shop.lines)
        return TwoStageGenome(*parts)

    def costs(self, genomes: TwoStageGenome) -> Array:
        return two_stage_makespans(self.arrays, genomes)

    def move(self, genome: TwoStageGenome, key: Array) -> TwoStageGenome:
        return two_stage_moves.neighbour(self.arrays, genome, key)

    def typical_rise(self, cost: Array) -> Array:
        return jnp.minimum(cost / self.arrays.jobs, self.ordinary / 10)

    def timetable(self, genome: TwoStageGenome, jobs: int, operations: int) -> Timetable:
        shop, machines = self.arrays, operations // jobs - 1
        made, assembled = (take(ends, places_of(genome.order))[:jobs] for ends in two_stage_ends(shop, genome))
        line = genome.line[:jobs, None]
        ends = jnp.hstack([made[:, :machines], assembled[:, None]])
        times = jnp.hstack([shop.parts[:jobs, :machines], jnp.take_along_axis(shop.assembly[:jobs], line, 1)])
        machine = jnp.hstack([jnp.tile(indices(machines), (jobs, 1)), machines + line])
        return Timetable((ends - times).ravel(), ends.ravel(), machine.ravel())

    def schedule(self, genome: Tree) -> Schedule:
        jobs, machines = self._parts.shape
        order = np.asarray(genome.order)[:jobs]
        line, assembled = self._assemble(order, np.asarray(genome.line)[:jobs])
        ends = np.column_stack([self._parts, assembled])
        ends[order, :-1] = self._parts[order].cumsum(0)
        times = np.column_stack([self._parts, self._assembly[np.arange(jobs), line]])
        machine = np.column_stack([np.tile(np.arange(machines), (jobs, 1)), machines + line])
        return schedule_of(self.network, machine.ravel(), np.maximum(ends - times, 0).ravel(), ends.ravel())

    def genome(self, placed: Placement) -> Any:
        jobs, machines = self._parts.shape
        return self._genome(common_order(placed), placed.machine.reshape(jobs, -1)[:, -1] - machines)
