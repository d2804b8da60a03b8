"""Re-entrant shops on the device: the job shop's arrays, and the products' structure beside them."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxsched.errors import InputError
from jaxsched.kernels import random
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.decoders.simulation import Floor, completions
from jaxsched.kernels.forms import Form, cpu_devices, tracing, usual_settings
from jaxsched.kernels.padding import bucket, padded, trips
from jaxsched.models.conditioning import Conditioning
from jaxsched.models.job_shop import JobShopModel
from jaxsched.models.shop_model import Outset
from jaxsched.problems.limits import MAX_OPERATIONS
from jaxsched.problems.paths import shortest_times, tails_of
from jaxsched.problems.reentrant_shop import ReentrantShop
from jaxsched.problems.ticks import Floats, Ints, common_scale

_BATCH_SLOTS = 500_000  # scenarios simulated at once, times their operations


class Products(NamedTuple):
    product: Array  # [operations]
    team_class: Array  # [operations]
    first_pass: Array  # [operations]: the same operation in its unit's first pass
    pass_first: Array  # [operations]: the first operation of its pass
    template: Array  # [operations]: the same operation in the first pass of the product's first unit
    subtree_first: Array  # [operations]: a sub-tree is the operations from here to its top
    inner: Array  # [operations]: those that are no leaf, product by product
    inner_first: Array  # [products]
    inner_count: Array  # [products]
    urgency: Array  # [operations]: a first guess at good priorities, from 0 to 1
    teams: Array  # [classes, teams]: when each is available, sorted; padding is never
    ticks: Array  # in the user's time unit
    floor: Floor


class ReentrantModel(JobShopModel):
    problem: ReentrantShop
    pooled = True

    def __init__(
        self, problem: ReentrantShop, conditioning: Conditioning = Conditioning.NONE, outset: Outset | None = None
    ) -> None:
        super().__init__(problem, conditioning, outset)
        network, products = self.inner, problem.products
        self._unit_product = np.repeat(np.arange(len(products)), [p.quantity for p in products])
        self._unit_first = np.searchsorted(network.job, np.arange(len(network.jobs)))
        self._pass_size = np.array([len(p.operations) for p in products])[self._unit_product]
        self._first_team = np.cumsum([0] + [each.teams for each in problem.classes])
        self._class = np.searchsorted(self._first_team, network.option_machine[network.first_option])
        self._times = shortest_times(network)
        # For each operation, the same one in its unit's first pass.
        offset = (np.arange(len(network)) - self._unit_first[network.job]) % self._pass_size[network.job]
        self.first_pass = self._unit_first[network.job] + offset
        product = self._unit_product[network.job]
        template = np.searchsorted(product, product) + offset
        lowest = list(range(len(network)))
        for before, after in network.arcs.tolist():  # sorted by `after`
            if self.first_pass[before] < self.first_pass[after]:
                lowest[after] = min(lowest[after], lowest[before])
        inner = np.flatnonzero(np.array(lowest) < np.arange(len(network)))
        counts = np.bincount(product[inner], minlength=len(products))
        fields = (
            *(
                padded(a, self.places, np.int32)
                for a in (
                    product,
                    self._class,
                    self.first_pass,
                    np.arange(len(network)) - offset,
                    template,
                    lowest,
                    inner,
                )
            ),
            *(padded(a, bucket(len(products)), np.int32) for a in (counts.cumsum() - counts, counts)),
            padded(self._urgency(), self.places, np.float32),
            np.sort(self._by_class(network.ticks(network.available), np.inf)),
            np.float32(network.scale or 1),
            self._floor(),
        )
        before, after = network.arcs.T
        in_a_pass = before[self.first_pass[before] < self.first_pass[after]]
        trees = bool(np.bincount(in_a_pass).max(initial=0) <= 1)
        self.like = np.searchsorted(self._unit_product, self._unit_product)
        self.arrays = dataclasses.replace(self.arrays, products=Products._make(fields), tree_products=trees)
        if trees:  # repair then sifts within a pass
            heights = network.precedence.heights[self.first_pass]
            self.arrays = dataclasses.replace(
                self.arrays, height=padded(heights, self.places, np.int32), tallest=trips(int(heights.max()), 8)
            )

    def _by_class(self, values: Floats, fill: float) -> Floats:
        shape = bucket(len(self.problem.classes), 5), bucket(int(np.diff(self._first_team).max()), 5)
        table = np.full(shape, fill, np.float64)
        for number, teams in enumerate(np.split(values, self._first_team[1:-1])):
            table[number, : len(teams)] = teams
        return table

    def _urgency(self) -> Floats:
        """Units by expected work for each unit of weight, and in a unit the longest way to go first."""
        network = self.inner
        chances = np.array([product.pass_probability for product in self.problem.products])[self._unit_product]
        work = np.bincount(network.job, self._times) / np.bincount(network.job) * self._pass_size
        rank = np.argsort(np.argsort(work / np.maximum(chances * network.weight, 1e-200), kind="stable"))
        left = (tails_of(network, self._times) + self._times)[self.first_pass]
        left = left - np.minimum.reduceat(left, self._unit_first)[network.job]
        return np.asarray((rank[network.job] + 3 * (1 - left / (left.max() or 1))) / (len(rank) + 3))

    def _floor(self) -> Floor:
        network, products = self.inner, self.problem.products
        # A delay that no planned pass follows is not among the network's times, but a scenario can meet it.
        delays = np.array([product.rework_delay for product in products])
        horizon = network.horizon + delays.max()
        scale = common_scale(np.concatenate([network.times, delays]), horizon) or 2**40 / horizon
        slots = np.unique(self.first_pass)
        width, units = bucket(len(slots) + 1, 16), bucket(len(network.jobs))

        def steps(values: ArrayLike) -> Floats:
            return np.rint(np.asarray(values) * scale)

        def by_unit(key: str) -> np.ndarray:
            return np.array([getattr(product, key) for product in products])[self._unit_product]

        with np.errstate(divide="ignore"):
            log_failure = np.maximum(np.log1p(-by_unit("pass_probability")), -1e30)
        fields = (
            padded(slots, width, np.int32),
            padded(network.job[slots], width, np.int32, units),
            padded(self._class[slots], width, np.int32),
            padded(steps(network.option_time[network.first_option[slots]]), width, np.int64),
            padded(np.bincount(network.arcs[:, 1], minlength=len(network))[slots], width, np.int32, 1),
            padded(self._pass_size, units, np.int32),
            padded(by_unit("planned_passes"), units, np.int32),
            padded(self._pass_size.cumsum() - 1, units, np.int32),
            padded(steps(by_unit("rework_delay")), units, np.int64),
            padded(network.weight, units, np.float64),
            padded(log_failure, units, np.float64, -1),
            self._by_class(steps(network.available), 2**62).astype(np.int64),
            np.float64((network.scale or 1) / scale),
        )
        return Floor._make(fields)

    def check_simulable(self) -> None:
        for product in self.problem.products:
            if product.quantity * len(product.operations) / product.pass_probability > 10 * MAX_OPERATIONS:
                raise InputError(
                    f"product {product.name!r}: with pass_probability {product.pass_probability:g}, a "
                    f"scenario would average more than the limit of {10 * MAX_OPERATIONS:,} operations"
                )

    def simulate(
        self, priority: Ints, scenarios: int, key: np.ndarray, gpu: jax.Device | None = None, spread: float = 0
    ) -> Floats:
        """Completions as `[scenarios, units]`. Scenario n is the same whatever the plan, count or device."""
        self.check_simulable()
        units = len(self.inner.jobs)
        batch = max(1, min(128, _BATCH_SLOTS // self.places))
        if gpu:
            batch = min(128 * batch, bucket(scenarios))
        result = np.empty((scenarios, units))
        with jax.enable_x64(True), usual_settings(), tracing(Form.WIDE if gpu else Form.TUNED):
            inputs = self.arrays, padded(priority, self.places, np.int32), key, np.float32(spread) if spread else None
            arguments = jax.device_put(inputs, gpu or cpu_devices()[0])
            for first in range(0, scenarios, batch):
                ends = np.asarray(_simulate_batch(*arguments, np.arange(first, first + batch, dtype=np.int32)))
                result[first : first + batch] = ends[: scenarios - first, :units] * self.unit
        return result


@jax.jit
def _simulate_batch(shop: JobArrays, priority: Array, key: Array, spread: Array | None, numbers: Array) -> Array:
    return completions(shop, priority, random.fold(key, numbers), spread)
