"""The searches that `auto` has for hybrid flow shops, for very large job shops and for sums over the jobs."""

import itertools

import jax
import numpy as np
import pytest
from msgspec.structs import replace

import jaxsched as js
from jaxsched import kernels
from jaxsched.algorithms.auto.hybrid_flow import line
from jaxsched.algorithms.auto.hybrid_flow.stages import stages_of
from jaxsched.algorithms.auto.plant.search import PlantAnnealing
from jaxsched.algorithms.auto.tabu import tree, walk, windows
from jaxsched.dispatching import rules, timing
from jaxsched.engine.runs import Prepared
from jaxsched.kernels.loops import native
from jaxsched.models.conditioning import Conditioning
from jaxsched.problems.terms import TERMS
from tests import shops


def conditioned(shop):
    return Prepared(shop, Conditioning.FULL).encoding


def chosen_for(shop):
    return type(js.algorithms.Auto().adapted(conditioned(shop))).__name__


def with_job(shop, job):
    return shop.replace(jobs=[job, *shop.jobs[1:]])


def test_auto_chooses_by_structure():
    hybrid, plain = shops.hybrid(0, 16), js.generate.job_shop(6, 4)
    first, *rest = hybrid.jobs[0].operations
    unequal = js.Operation(first.name, {machine: 1 + n for n, machine in enumerate(first.times)})
    assert chosen_for(hybrid) == "StageAnnealing"
    assert chosen_for(with_job(hybrid, js.Job("unequal", [unequal, *rest]))) == "MemeticTabu"
    assert chosen_for(with_job(hybrid, js.Job("turned", [*rest, first]))) == "MemeticTabu"
    assert chosen_for(with_job(hybrid, js.Job("short", rest))) == "MemeticTabu"
    assert chosen_for(js.generate.job_shop(50, 50)) == "WindowedTabu"
    assert chosen_for(js.generate.job_shop(100, 25)) == "MemeticTabu"
    assert chosen_for(plain.replace(objective="weighted_completion")) == "TreeTabu"
    assert chosen_for(js.generate.worker_shop(3, 6)) == "ListAnnealing"
    assert chosen_for(js.generate.worker_shop(3, 6).replace(deterioration=0, worker_effect=0)) == "ListAnnealing"


def with_a_break(shop, start):
    first, *rest = shop.machines
    return shop.replace(machines=[js.Machine(first.name, breaks=[(start, start + 50)]), *rest])


def test_a_rule_that_cannot_bind_changes_nothing():
    plain = js.generate.job_shop(8, 6)
    needy = [
        js.Job(job.name, [replace(each, needs={"crane": 1}, family="x") for each in job.operations])
        for job in plain.jobs
    ]
    idle = with_a_break(plain, 10**6).replace(
        jobs=needy, resources=[js.Resource("crane", 6)], changeovers=[js.Changeover(5)]
    )
    wanted = js.solve(plain, iterations=20)
    for shop in (idle, with_a_break(plain, wanted.history[0].objective)):
        assert chosen_for(shop) == "MemeticTabu"
        assert js.solve(shop, iterations=20).schedule == wanted.schedule
    late = [row._replace(start=row.start + 2000, end=row.end + 2000) for row in wanted.schedule]
    assert js.solve(shop, iterations=0, initial=late).objective < 2000


@pytest.mark.thorough
def test_the_tabu_search_runs_while_its_best_ends_before_a_break():
    plain = js.generate.job_shop(8, 6)
    wanted = js.solve(plain, iterations=100)
    assert wanted.history[0].objective > wanted.objective > wanted.lower_bound + 1
    assert chosen_for(with_a_break(plain, 100)) == "PlantTabu"
    shop = with_a_break(plain, wanted.objective)
    assert chosen_for(shop) == "BeforeClosures"
    clear = js.solve(shop, iterations=100)
    assert (clear.objective, clear.evaluations) == (wanted.objective, wanted.evaluations)
    closing = [js.Machine(each.name, breaks=[(wanted.objective - 1, wanted.objective + 9)]) for each in plain.machines]
    caught = js.solve(plain.replace(machines=closing), iterations=100)
    assert caught.objective == wanted.objective + 10


def test_a_search_gets_no_rule_or_term_that_it_does_not_claim(monkeypatch):
    tardy = js.generate.job_shop(6, 4, objective="weighted_tardiness")
    for objective in (
        "weighted_tardiness+0.01*makespan",
        "weighted_tardiness+late_jobs",
        "max_tardiness+2*production_cost",
    ):
        assert chosen_for(tardy.replace(objective=objective)) == "TreeTabu"
    assert chosen_for(tardy.replace(objective="late_jobs")) == "PlantAnnealing"
    monkeypatch.setattr(TERMS["late_jobs"], "gains_from_waiting", True)
    assert chosen_for(tardy.replace(objective="weighted_tardiness+late_jobs")) == "PlantAnnealing"
    monkeypatch.setattr(PlantAnnealing, "takes_any_term", False)
    assert chosen_for(tardy.replace(objective="late_jobs")) == "GeneralAnnealing"
    monkeypatch.setattr(PlantAnnealing, "rules", PlantAnnealing.rules[1:])
    assert chosen_for(js.generate.plant(2)) == "GeneralAnnealing"


def one_way(times, widths, order, arrivals):
    """When each stage's machines are done, and when each job leaves the last stage."""
    queue, done = [(arrivals[job], job) for job in order], []
    for own, width in zip(times, widths, strict=True):
        free, left = [0] * width, []
        for arrival, job in queue:
            end = max(arrival, min(free)) + own[job]
            free[free.index(min(free))] = end
            left.append((end, job))
        queue = sorted(left)
        done.append(sorted(free))
    return done, queue


def two_way_makespan(stages, order):
    times, widths = stages.time[: stages.length].tolist(), stages.width[: stages.length].tolist()
    half, release = len(order) // 2, stages.release.tolist()
    forwards, _ = one_way(times, widths, order[:half], release)
    backwards, firsts = one_way(times[::-1], widths[::-1], order[half:][::-1], [0] * len(release))
    met = (
        a + b
        for one, other in zip(forwards, backwards[::-1], strict=True)
        for a, b in zip(one, other[::-1], strict=True)
    )
    return max(*met, *(end + release[job] for end, job in firsts))


@jax.jit
@native
def run_orders(stages, orders, like):
    return line.run_line(stages, orders).makespan, line.genome_of(stages, orders[:, 0], like)


def test_the_line_equals_its_oracle_and_gives_a_schedule_as_short():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        jobs = int(rng.integers(13, 17))
        shop = shops.hybrid(seed, jobs)
        model = conditioned(shop)
        stages = stages_of(model.inner, model.arrays.option_time, model.arrays.release)
        orders = np.array([[*rng.permutation(jobs), *range(jobs, len(stages.release))] for _ in range(4)], np.int32)
        makespans, genome = run_orders(stages, orders.T, model.start)
        assert makespans.tolist() == [two_way_makespan(stages, order[:jobs].tolist()) for order in orders]
        assert js.check(shop, model.schedule(genome)) <= model.objective_at(int(makespans[0]))


@pytest.mark.thorough
def test_a_hybrid_flow_shop_is_improved_until_it_meets_its_bound():
    result = js.solve(shops.hybrid(3, 16), iterations=12)
    assert result.history[0].objective > result.objective == result.lower_bound


def test_windows_shorten_a_flexible_shop_with_releases(monkeypatch):
    for name, value in {"STEP_OPERATIONS": 2400, "SMALLEST": 25, "FOR_EACH_MACHINE": 3, "MOST_JOBS": 2}.items():
        monkeypatch.setattr(windows.WindowedTabu, name, value)
    plain = js.generate.job_shop(10, 8, flexibility=2)
    shop = plain.replace(jobs=[js.Job(job.name, job.operations, 30 * (n % 3)) for n, job in enumerate(plain.jobs)])
    search = windows.WindowedTabu.made_for(model := conditioned(shop))
    step = jax.jit(search.step)
    state = jax.jit(search.init)(
        model.arrays, js.algorithms.Start(model.start, np.bool_(False), np.int32(0)), np.uint32([0, 0])
    )
    costs = []
    for turn in range(60):
        state = step(
            model.arrays, state, np.uint32([turn, 1]), js.algorithms.Clock(np.int32(turn), np.float32(turn / 60))
        )
        costs.append(int(state.best.cost))
        assert js.check(shop, model.schedule(state.best.genome)) == model.objective_at(costs[-1])
    assert state.swept == -1 and costs[-1] < 0.95 * js.check(shop, model.schedule(model.start))


@jax.jit
def tree_walk(shop, genome, key):
    settings = walk.Settings(4.0, 4.0, 0.3, leap=0.4, reassign=0.4, blur=1.0)
    found = native(lambda shop, genome, key: tree.advance(shop, walk.begin(shop, genome), key, settings, 200))(
        shop, genome, key
    )
    now = genome._replace(order=found.graph.order, choice=found.graph.option - shop.first_option)
    return found, now, kernels.decode(shop, now)


@pytest.mark.thorough
def test_tree_moves_keep_the_graph_acyclic_and_its_cost_true():
    gains, terms = (
        0,
        {
            name: 2
            for name, term in TERMS.items()
            if term.is_offered and not (term.gains_from_waiting or term.by_machine)
        },
    )
    for seed in range(15):
        plain = shops.dense(seed)
        jobs = [js.Job(job.name, job.operations, job.release, 5 * n, 1 + n) for n, job in enumerate(plain.jobs)]
        shop = plain.replace(jobs=jobs, objective=terms if seed % 2 else "weighted_tardiness")
        model = js.encode(shop)
        with jax.enable_x64(True):
            found, now, ends = jax.device_get(tree_walk(model.arrays, model.start, np.uint32([seed, 0])))
        js.check(shop, model.schedule(now))
        assert (found.graph.reach[:36] == ends[:36]).all()
        best = now._replace(order=found.best.order, choice=found.best.choice)
        assert js.check(shop, model.schedule(best)) == found.best.cost
        gains += found.best.cost < js.check(shop, model.schedule(model.start))
    assert gains >= 10


def test_weighted_tardiness_has_a_bound_where_no_job_alone_is_late():
    plain = js.generate.job_shop(8, 4)
    work = [sum(min(operation.times.values()) for operation in job.operations) for job in plain.jobs]
    jobs = [js.Job(job.name, job.operations, due=int(1.3 * own)) for job, own in zip(plain.jobs, work, strict=True)]
    result = js.solve(js.JobShop(jobs, objective="weighted_tardiness"), iterations=100)
    assert result.lower_bound > max(0.5 * result.objective, js.encode(result.problem).lower_bound)


def test_jobs_that_flow_one_way_start_in_palmers_order():
    def job(name, early, late):
        times = {"A": early, "B": early}, {"C": late, "D": late}
        halves = [list(half.items())[:: 1 if early % 2 else -1] for half in times]
        return js.Job(name, [js.Operation(machine, {machine: time}) for half in halves for machine, time in half])

    flowing, mixed = (
        js.JobShop([job("last", 9, 1), job("first", 2, 9), job("between", 5, 5)]),
        js.generate.job_shop(20, 8),
    )
    assert rules.slopes(flowing.network, flowing.network.first_option)[::4].tolist() == [2, 0, 1]
    assert rules.slopes(mixed.network, mixed.network.first_option) is None


def test_the_total_load_alone_is_least_at_once_and_trades_against_the_makespan():
    shop = js.generate.job_shop(8, 5, flexibility=3)
    least = sum(min(operation.times.values()) for job in shop.jobs for operation in job.operations)
    alone = js.solve(shop.replace(objective="total_load"), iterations=0)
    assert alone.objective == alone.lower_bound == least
    both = js.solve(shop.replace(objective="makespan+0.1*total_load"), iterations=30)
    assert chosen_for(both.problem) == "TreeTabu"
    assert both.objective < js.check(both.problem, alone) and js.check(alone.problem, both) > least


def with_changeovers(shop, seed, breaks):
    rng, content = np.random.default_rng(seed), shop.to_dict()
    for operation in (each for job in content["jobs"] for each in job["operations"]):
        operation["family"] = f"F{rng.integers(3)}"
    pairs = itertools.permutations(("F0", "F1", "F2"), 2)
    content["changeovers"] = [{"from": old, "to": new, "time": int(rng.integers(60))} for old, new in pairs]
    machines = enumerate(shop.network.machines)
    content["machines"] = [
        {"name": name, "family": "F1", "breaks": [[20 * n, 90 * n + 9]] * breaks} for n, name in machines
    ]
    return js.read(content)


@pytest.mark.thorough(but=["1"])
@pytest.mark.parametrize("breaks", [0, 1])
def test_the_tabu_search_counts_changeovers_and_breaks(breaks):
    for seed in range(3):
        shop = with_changeovers(js.generate.job_shop(3, 2, flexibility=2, seed=seed), seed, breaks)
        model = conditioned(shop)
        assert type(js.algorithms.Auto().adapted(model)).__name__ == "PlantTabu"
        result = js.solve(shop, iterations=40, keep_state=True)
        assert model.objective_at(float(result.state.best.cost)) == result.objective
        orders = (
            each
            for each in itertools.permutations(range(6))
            if all(each.index(n) < each.index(n + 1) for n in (0, 2, 4))
        )
        network, choices = shop.network, list(itertools.product(*map(range, shop.network.option_count)))
        timed = (
            timing.decode(network, np.array(order), network.first_option + choice, np.zeros(0, int))
            for order in orders
            for choice in choices
        )
        assert result.objective == min(placed.ends.max() for placed in timed)
