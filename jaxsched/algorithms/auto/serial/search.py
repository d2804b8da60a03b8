"""A genetic search of justified lists, as the records for projects were set (Debels and Vanhoucke, 2007)."""

import functools
from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsched.algorithms.auto import settings
from jaxsched.algorithms.auto.guidance import delay_cost
from jaxsched.algorithms.auto.ordering import by_times
from jaxsched.algorithms.auto.serial.breeding import Member, Population, Rates, bred, with_visitor
from jaxsched.algorithms.auto.serial.passes import Tables, Ties
from jaxsched.algorithms.auto.serial.profile import packed
from jaxsched.algorithms.auto.specialist import Specialist, moves_in_all
from jaxsched.algorithms.protocol import Best, Clock, Meeting, Start, tables
from jaxsched.kernels.decoders.job_arrays import JobArrays
from jaxsched.kernels.decoders.job_shop import job_shop_cost
from jaxsched.kernels.loops import indices, native, take, when
from jaxsched.kernels.padding import padded, scalar
from jaxsched.models.job_shop import JobShopModel
from jaxsched.problems.network import Network
from jaxsched.problems.paths import shortest_times
from jaxsched.problems.rules.deadlines import Deadlines
from jaxsched.problems.rules.longest_waits import LongestWaits
from jaxsched.problems.rules.modes import Modes
from jaxsched.problems.rules.people import People
from jaxsched.problems.rules.resources import Resources, resources_of, units_needed
from jaxsched.problems.rules.stocks import Stocks, supplies_of
from jaxsched.problems.rules.unlimited import UnlimitedMachines, unlimited_of
from jaxsched.problems.ticks import Floats


class State(NamedTuple):
    best: Best
    population: Population
    steps: Array


@dataclass(frozen=True)
class JustifiedLists(settings.Serial, Specialist):
    model_type = JobShopModel
    rules = UnlimitedMachines, Modes, Resources, People, Stocks, LongestWaits, Deadlines
    takes_sums = _cooperates = True

    time: float = 1.0  # an ordinary one, in ticks
    worth: float = 1.0  # of a tick
    arrays: Tables = tables()

    @classmethod
    def made_for(cls, model: JobShopModel) -> Self | None:
        network, shop = model.inner, model.arrays
        if not _suits(network) or not (own := packed(network, len(shop.option_time), model.places, cls.MOST_WORDS)):
            return None
        times = shortest_times(network)
        time, price = float(np.median(times[times > 0])) if times.any() else 1.0, _prices(network)
        stocks = tuple(
            padded(each.needs / max(each.totals[-1], 0.5), len(shop.option_time), float)
            for each in supplies_of(network)
        )
        draws = _draws(network, price, time, model.places) if network.flexible else None
        arrays = Tables(
            own,
            stocks,
            padded(price, len(shop.option_time), float),
            draws,
            _ties(network, model.places),
            scalar(16 / time, float),
        )
        return cls(
            **dict(cls.WHEN_FLEXIBLE if network.flexible else ()),
            time=time,
            worth=delay_cost(network, 1.0),
            arrays=arrays,
        )

    def _most_members(self, shop: JobArrays) -> int:
        return min(self.MOST_MEMBERS, self.MEMBERS_OPERATIONS // len(shop.job))

    def init(self, shop: JobArrays, start: Start, key: Array) -> State:
        genome, cost, place = start.genome, job_shop_cost(shop, start.genome), indices(len(shop.job))
        backwards = jnp.where(place < shop.operations, take(genome.order, shop.operations - 1 - place), place)
        unknown = jnp.full_like(cost, jnp.inf)
        first = Member(
            jnp.stack([genome.order, backwards]),
            shop.first_option + genome.choice,
            0 * shop.release,
            0 * place,
            unknown,
            unknown,
        )
        members = jax.tree.map(lambda one: jnp.broadcast_to(one, (self._most_members(shop), *one.shape)), first)
        return State(
            Best.of(genome, cost), Population(members, jnp.int32(0), jnp.int32(1), jnp.float32(0), first), jnp.int32(0)
        )

    def _news(self, state: State) -> Member:
        return state.population.best

    def _welcome(self, shop: JobArrays, state: State, news: Member, meeting: Meeting) -> State:
        members = jnp.where(meeting.progress < self.FILLING, jnp.float32(self.MOST_MEMBERS + 1), 0)
        rates = self._rates()._replace(members=members, spacing=self.spacing * (1 - meeting.progress))
        return state._replace(population=native(with_visitor)(shop, state.population, news, rates))

    def _rates(self) -> Rates:
        return Rates(*(getattr(self, name) for name in Rates._fields))

    def step(self, shop: JobArrays, state: State, key: Array, clock: Clock) -> State:
        children, left = max(2, min(256, self.STEP_OPERATIONS // len(shop.job))), 1 - clock.progress
        wanted = jnp.clip(
            self.members * jnp.sqrt(moves_in_all(clock, children)), self.FEWEST_MEMBERS, self._most_members(shop)
        )
        rates = self._rates()._replace(
            members=jnp.where(clock.progress < self.FILLING, jnp.floor(wanted), self.FEWEST_MEMBERS),
            margin=self.margin * self.time,
            slope=self.slope * self.worth,
            thrift=self.thrift * self.worth,
            spacing=self.spacing * left,
        )
        population = native(functools.partial(bred, children=children))(shop, self.arrays, state.population, key, rates)

        def offered(best: Best) -> Best:
            """Listed by their starts, the operations need no gap filled."""
            found = population.best
            order = by_times(shop, found.orders[0], found.ends - take(shop.option_time, found.option))
            genome = best.genome._replace(order=order, choice=found.option - shop.first_option)
            return best.offer(genome, job_shop_cost(shop, genome))

        best = when(population.best.cost < state.population.best.cost, offered, state.best)
        return State(best.counting(children), population, state.steps + 1)


def _suits(network: Network) -> bool:
    on_machine, waits = ~unlimited_of(network)[network.option_machine], network.rule(LongestWaits)
    is_single = np.array([[len(each) == 1 for each in side] for side in (network.successors, network.predecessors)])
    ties = waits.ties(network) if waits else network.arcs[:0]
    return bool(
        network.is_plant
        and not network.staffing
        and len(network) <= settings.Serial.MOST_OPERATIONS
        and all(term.growth for term, _ in network.shares)
        and network.option_time[on_machine].all()
        and not network.available[unlimited_of(network)].any()
        and len(supplies := supplies_of(network)) <= settings.Serial.MOST_STOCKS
        and not any(each.times.any() for each in supplies)
        and (is_single[0, ties[:, 0]] & is_single[1, ties[:, 1]]).all()  # they are chains
        and not (waits and np.isfinite(waits.latest_start).any())
    )


def _prices(network: Network) -> Floats:
    """The share of each pool and machine that an option takes for its time, and of each stock for the whole."""
    times, pools = network.ticks(network.option_time), resources_of(network).scarce
    shares = np.zeros((len(pools), len(times)))
    for option, needs in enumerate(units_needed(network)):
        for pool, units in needs:
            shares[pool, option] = units / pools[pool].in_units(pools[pool].capacity)
    on_machine = ~unlimited_of(network)[network.option_machine]
    count = len(pools) + len(np.unique(network.option_machine[on_machine]))
    price = times * (shares.sum(0) + on_machine) / max(count, 1)
    length = network.over_options(np.minimum, price).sum()
    stocks = [each.needs / max(each.totals[-1], 0.5) for each in supplies_of(network)]
    price = price + (length * np.mean(stocks, 0) if stocks else 0)
    return np.asarray(price * shortest_times(network).sum() / max(network.over_options(np.minimum, price).sum(), 1e-9))


def _draws(network: Network, price: Floats, time: float, places: int) -> Array:
    """For each operation a row in which every option stands once, and the cheap ones more often."""
    width = 2 ** max(4, int(2 * network.option_count.max() - 1).bit_length())
    table = np.zeros((places, width), np.int32)
    for operation, (first, count) in enumerate(zip(network.first_option, network.option_count, strict=True)):
        own = price[first : first + count]
        weights = np.exp((own.min() - own) / (settings.Serial.DRAW_SPREAD * time)).cumsum()
        more = np.searchsorted(weights / weights[-1], (np.arange(width - count) + 0.5) / (width - count))
        table[operation] = first + np.append(np.arange(count), more)
    return padded(table.ravel(), table.size, np.int32)


def _ties(network: Network, places: int) -> Ties | None:
    if not (rule := network.rule(LongestWaits)):
        return None
    (first, second), following, most = rule.ties(network).T, np.full(2 * places, -1), np.zeros(2 * places)
    following[first], following[places + second] = second, first
    most[first] = most[places + second] = network.ticks(rule.max_wait)[first]
    return Ties(padded(following, 2 * places, np.int32), padded(most, 2 * places, float))
