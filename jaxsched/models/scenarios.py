"""A shop whose times are drawn, as the device runs it, and a plan's way through many scenarios."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.dispatching import timing
from jaxsched.kernels import random
from jaxsched.kernels.decoders.drawn import MISSED, DrawnShop, Limits, Scenarios, scenarios_of
from jaxsched.kernels.decoders.objective import objective_arrays
from jaxsched.kernels.forms import Form, cpu_devices, on_cpu, tracing, usual_settings
from jaxsched.kernels.loops import Tree, each, fence, indices, native
from jaxsched.kernels.padding import bucket, padded, scalar
from jaxsched.kernels.rules.calendars import Calendars as DeviceCalendars
from jaxsched.models import encode
from jaxsched.models.job_shop import JobShopModel
from jaxsched.models.shop_model import Outset, ShopModel
from jaxsched.problems.base import Shop
from jaxsched.problems.limits import MAX_TOTAL
from jaxsched.problems.network import Network
from jaxsched.problems.placement import Placement
from jaxsched.problems.rules.deadlines import Deadlines
from jaxsched.problems.rules.fixed import fixed_of
from jaxsched.problems.rules.holding import Holding
from jaxsched.problems.rules.longest_waits import LongestWaits
from jaxsched.problems.ticks import Floats, Ints
from jaxsched.schedules.past import Remainder

MOST_SPREAD = 10
_FINE = 10_000  # ticks in a short operation, so that rounding a drawn time to them changes no mean
_LONGER = 64  # times its horizon that a scenario may take
_LANES = 64
_AT_ONCE = 2**19  # drawn times in a call on a CPU, between which Ctrl-C is heard
_GPU_AT_ONCE = 2**25


class Drawing(NamedTuple):
    shop: DrawnShop
    model: ShopModel  # whose genomes it takes


def _unbound(network: Network, spread: float) -> Network:
    """Without the rules that hold work back or can only be missed, and in ticks that are fine enough."""
    rules = tuple(rule for rule in network.rules if not isinstance(rule, Deadlines | LongestWaits | Holding))
    loose, times = network.narrowed(rules=rules, not_before=network.earliest), network.option_time
    while spread and (scale := loose.scale) and times.any() and np.quantile(times[times > 0], 0.1) * scale < _FINE:
        if network.horizon * scale * 10 * _LONGER > MAX_TOTAL:
            break
        loose = loose.narrowed()
        vars(loose)["scale"] = scale * 10
    return loose


def _limits(network: Network, loose: Network, places: int) -> Limits:
    deadlines, waits, fixed = network.rule(Deadlines), network.rule(LongestWaits), fixed_of(network)
    before, after = (waits.ties(network) if waits else np.zeros((0, 2), np.int64)).T
    longest = waits.max_wait[before] if waits else np.zeros(0)
    if waits:  # after what has ended, a wait runs from the place that stands for no operation
        bound = np.flatnonzero(waits.latest_start < np.inf)
        before, after = np.append(before, np.full(len(bound), places - 1)), np.append(after, bound)
        longest = np.append(longest, waits.latest_start[bound])
    size = bucket(len(before), 8)
    return Limits(
        padded(loose.ticks(deadlines.deadline if deadlines else ()), places, np.float64, np.inf),
        padded(np.where(fixed.is_fixed, loose.ticks(fixed.start), np.inf), places, np.float64, np.inf),
        padded(before, size, np.int32),
        padded(after, size, np.int32),
        padded(loose.ticks(longest), size, np.float64, np.inf),
    )


def _job_shop(network: Network, spread: float) -> Drawing:
    loose, count = _unbound(network.searchable, spread), len(network)
    start = Outset((np.arange(count), loose.first_option, loose.staffing and loose.staffing.least), 0, 0)
    model = JobShopModel(Remainder("", loose, None), outset=start, floats=True)
    arrays, places = model.arrays, model.places
    objective = objective_arrays(loose, places, machines=len(arrays.available))
    if plant := arrays.plant:  # any operation that may not pause can now outlast every shift
        rules = tuple(
            dataclasses.replace(rule, can_outgrow=rule.unbroken is not None)
            if isinstance(rule, DeviceCalendars)
            else rule
            for rule in plant.rules
        )
        penalty = scalar(0, np.float64) if any(rule.can_breach for rule in rules) else None
        plant = dataclasses.replace(plant, rules=rules, penalty=penalty, whole_ticks=bool(loose.scale))
    can_miss = (plant and plant.penalty is not None) or any(
        isinstance(rule, Deadlines | LongestWaits) for rule in network.rules
    )
    is_alone = plant or can_miss or objective.spends or objective.keeps_loads
    shop = DrawnShop(
        dataclasses.replace(arrays, objective=objective, plant=plant),
        objective,
        padded(loose.option_owner, len(arrays.option_time), np.int32) if is_alone else None,
        _limits(network, loose, places) if can_miss else None,
    )
    return Drawing(shop, model)


def drawing_of(shop: Shop, spread: float) -> Drawing:
    if shop.kind == "job_shop":
        return _job_shop(shop.network, spread)
    model = encode(shop)
    assert isinstance(model, ShopModel)
    model, network = model.in_floats(), shop.network
    places = len(jax.tree.leaves(model.start)[0])
    objective = objective_arrays(network, places)._replace(lasts=None, owner=None)
    return Drawing(DrawnShop(model.arrays, objective), model)


def _waves(placed: Placement, machines: int, places: int) -> Array:
    """Each operation goes in the wave after those of all that it waits for."""
    network, order, machine = placed.network, timing.order_of(placed), placed.machine
    wave, free, on = [0] * len(network), [0] * machines, machine.tolist()
    for operation in order.tolist():
        wave[operation] = max([free[on[operation]], *(wave[each] + 1 for each in network.predecessors[operation])])
        free[on[operation]] = wave[operation] + 1
    table = np.full((bucket(max(wave) + 1, 8), machines), places - 1, np.int32)
    table[wave, machine] = np.arange(len(network))
    return table  # type: ignore[return-value]


def factors_of(items: int, spread: Array | float, key: Array, numbers: Array) -> Array:
    """Scenario n is the same whatever the plan, count or device."""
    return random.lognormal(random.fold(key, numbers).T[:, None], spread, indices(items)[:, None])


@jax.jit
def scenarios_at(shop: DrawnShop, genome: Tree, spread: Array, key: Array, numbers: Array) -> Scenarios:
    def tile(shop: DrawnShop, genome: Tree, spread: Array, key: Array, own: Array) -> Scenarios:
        return scenarios_of(shop, genome, fence(factors_of(shop.items, spread, key, own)))

    def tiles(*arguments: Any) -> Scenarios:
        found = each(functools.partial(tile, *arguments[:-1]), arguments[-1].reshape(-1, _LANES))
        return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -2).reshape(*leaf.shape[1:-1], -1), found)

    return (native(tiles) if on_cpu() else tile)(shop, genome, spread, key, numbers)


def prepared(drawing: Drawing, placed: Placement, in_waves: bool) -> tuple[DrawnShop, Tree]:
    shop, model = drawing.shop, drawing.model
    genome = model.genome(placed)
    if isinstance(model, JobShopModel):
        if in_waves and shop.owner is None:
            shop = shop._replace(waves=_waves(placed, len(genome.workers), model.places))
        if placed.network.batch is not None:
            shop = shop._replace(leaders=padded(placed.leaders, model.places, np.int32, model.places - 1))
    return shop, genome


def run(
    drawing: Drawing, placed: Placement, spread: float, count: int, key: np.ndarray, gpu: jax.Device | None = None
) -> tuple[Floats, Floats, dict[str, Ints]]:
    """Each scenario's objective, its jobs' ends, and how often it breaks each kind of hard rule that the shop has."""
    size = _GPU_AT_ONCE if gpu else _AT_ONCE // (1 if drawing.shop.owner is None else 8)
    size = _LANES * max(1, min(size // drawing.shop.items, count + _LANES - 1 if gpu else 1024) // _LANES)
    jobs, parts = len(placed.network.jobs), []
    with jax.enable_x64(True), usual_settings(), tracing(Form.WIDE if gpu else Form.TUNED):
        inputs = *prepared(drawing, placed, bool(gpu)), np.float32(spread), key
        arguments = jax.device_put(inputs, gpu or cpu_devices()[0])
        for first in range(0, count, size):
            found = jax.device_get(scenarios_at(*arguments, np.arange(first, first + size, dtype=np.int32)))
            parts.append(found._replace(job_ends=found.job_ends[:jobs]))
    costs, ends, misses = jax.tree.map(lambda *own: np.concatenate(own, -1)[..., :count], *parts)
    counted = {}
    if limits := drawing.shop.limits:
        has = [(each < np.inf).any() for each in (limits.deadline, limits.longest, limits.fixed_start)]
        counted = {
            kind: own for kind, own, is_there in zip(MISSED, misses, [*has, misses[-1].any()], strict=True) if is_there
        }
    ticks = round(1 / drawing.model.unit)
    return costs / ticks, ends.T / ticks, counted


def fresh_key(seed: int) -> np.ndarray:
    """For scenarios that no search has seen."""
    return np.array([seed % 2**32, 0x5EED], np.uint32)


def estimate_of(costs: Floats) -> dict[str, float]:
    error = float(costs.std(ddof=1) / len(costs) ** 0.5)
    return {"mean": float(costs.mean()), "standard_error": error, "scenarios": len(costs)}
