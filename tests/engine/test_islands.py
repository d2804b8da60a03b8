"""Islands that meet, and programs that serve more than one plant."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import Algorithm, Best
from jaxsched.engine import lanes, meetings, pacing, rooms
from jaxsched.engine.compiler import signature
from jaxsched.models import job_shop
from tests import shops

PLANT = js.generate.plant(12, seed=1)


class Heard(NamedTuple):
    best: Best
    island: object
    heard: object  # a bit for each island
    shares: object


@dataclass(frozen=True)
class Gossip(Algorithm):
    _cooperates = True

    def init(self, shop, start, key):
        return Heard(Best.of(start.genome, self.model.cost(start.genome)), start.island, 1 << start.island, 0.0)

    def step(self, shop, state, key, clock):
        return state._replace(best=state.best.counting(1 + state.island))

    def _news(self, state):
        return state.heard

    def _welcome(self, shop, state, news, meeting):
        return state._replace(heard=state.heard | news, shares=jnp.float32(state.shares + meeting.share))


def test_news_reaches_every_island_and_the_meetings_shares_add_up():
    shop, count = js.generate.flow_shop(19, 10, seed=1), 10 * meetings.PERIOD
    state = js.solve(shop, Gossip(), iterations=count, islands=5, keep_state=True).state
    assert state.heard == 0b11111 and state.shares == pytest.approx(0.9, abs=0.02)
    assert js.solve(shop, Gossip(), time_limit=0.3, islands=5, keep_state=True).state.heard == 0b11111
    # Islands that spend their evaluations sooner do not hold the others up.
    assert js.solve(shop, Gossip(), evaluations=5 * count, islands=5).evaluations >= 5 * count


@pytest.mark.thorough(but=["job_10x10"])
@pytest.mark.parametrize(
    "shop",
    [
        js.generate.job_shop(10, 10),
        js.generate.job_shop(10, 10, objective="weighted_tardiness", seed=1).replace(name="tardy"),
        js.generate.flow_shop(12, 5).replace(blocking=True),
        js.generate.flow_shop(30, 10).replace(no_wait=True),
        js.generate.assembly_flow_shop(30, 4, 2, balanced=True),
        js.generate.worker_shop(),
        js.generate.plant(12),
        shops.hybrid(0, 20),
    ],
    ids=lambda shop: shop.name,
)
def test_islands_that_meet_repeat_however_the_chunks_fall_and_across_a_resume(shop, monkeypatch):
    options = {"islands": 3, "keep_state": True, "seed": 4}
    whole = js.solve(shop, iterations=200, **options)
    monkeypatch.setattr(pacing, "_CHUNK_SECONDS", 0.003)
    again = js.solve(shop, iterations=200, **options)
    assert (again.schedule, again.evaluations) == (whole.schedule, whole.evaluations)
    assert js.solve(shop, resume=whole, iterations=40).objective <= whole.objective


def test_a_visitor_joins_the_population(monkeypatch):
    shop, options = js.generate.job_shop(10, 10), {"iterations": 200, "islands": 3, "keep_state": True, "seed": 4}
    together = js.solve(shop, **options).state.population.walks
    monkeypatch.setattr(meetings.Meetings, "held", lambda self, *_: None)
    monkeypatch.setattr(meetings.Meetings, "next_iteration", None)
    assert js.solve(shop, **options).state.population.walks < together


def test_one_program_serves_smaller_plants_any_budget_and_two_threads(compilations, monkeypatch):
    monkeypatch.setattr(job_shop, "_LEAST_ROOM", 32)
    small = PLANT.replace(jobs=PLANT.jobs[:7])
    assert [js.encode(each).with_room(0).room for each in (small, PLANT)] == [32, 64]
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda budget: js.solve(PLANT, **budget), [{"time_limit": 0.05}, {"iterations": 2}]))
    roomy = js.solve(small, iterations=30)
    assert len(compilations) == 1
    # A sweep pads it in the usual way.
    assert js.solve_many([small], iterations=30)[0].schedule == roomy.schedule
    assert js.solve(small, initial=roomy, iterations=0).objective <= roomy.objective


@pytest.mark.thorough
@pytest.mark.parametrize("rules", ["all", "earliness", "max_wait", "ovens"])
def test_no_room_changes_a_plants_moves(rules, monkeypatch):
    shop, found = js.generate.plant(14, seed=2, rules=rules), []
    for least in (64, 512):
        monkeypatch.setattr(job_shop, "_LEAST_ROOM", least)
        monkeypatch.setattr(rooms, "_MOST_TO_SPARE", 0)
        found.append(js.solve(shop, iterations=40).schedule)
    assert found[0] == found[1] == js.solve_many([shop], iterations=40)[0].schedule


def test_other_plants_of_a_size_and_every_replan_of_one_need_the_same_program(monkeypatch):
    def programs(calls):
        seen = set()

        def compiled(search, shapes, backend):
            seen.add(signature(search, shapes, backend.form))
            raise StopIteration

        monkeypatch.setattr(lanes, "compiled", compiled)
        for function, arguments, options in calls:
            with pytest.raises(StopIteration):
                function(*arguments, iterations=1, **options)
        return len(seen)

    assert programs((js.solve, [js.generate.plant(40, seed=seed)], {}) for seed in range(4)) == 1
    model = js.encode(shop := js.generate.plant(40))
    days = (shop.start + timedelta(hours=8 * number) for number in np.arange(1, 14, 2).tolist())
    assert programs((js.replan, [shop, model.schedule(model.start)], {"now": now}) for now in days) == 1
