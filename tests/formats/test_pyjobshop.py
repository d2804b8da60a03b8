"""Models of PyJobShop, converted, against the optimum that PyJobShop's own solver proves."""

import random

import numpy as np
import pytest

import jaxsched as js
from jaxsched.dispatching import timing
from jaxsched.problems.rules.holding import levels_of
from jaxsched.schedules.schedule import schedule_of

pyjobshop = pytest.importorskip("pyjobshop")

LAGS = [f"add_{a}_{how}_{b}" for a in ("start", "end") for how in ("before", "before", "at") for b in ("start", "end")]
WEIGHTS = "makespan tardy_jobs total_flow_time total_tardiness total_earliness max_tardiness total_setup_time"


def random_model(seed, optional=False):
    rng, model = random.Random(seed), pyjobshop.Model()

    def rarely(value, otherwise):
        return value if rng.random() < 0.15 else otherwise

    machines = [model.add_machine(breaks=rarely([(2, 4)], [])) for _ in range(2)]
    others = [model.add_renewable(2, breaks=rarely([(1, 3)], [])), model.add_consumable(3)]
    # With no deadline, PyJobShop takes for ever to refute a cycle of constraints.
    jobs = [model.add_job(rng.randint(1, 2), rarely(2, 0), rarely(9, 60), rng.randint(2, 9)) for _ in range(2)]
    tasks = []
    for job in (jobs[0], jobs[0], jobs[1]):
        windows = {
            key: value
            for key, value in (("earliest_start", 1), ("latest_start", 5), ("earliest_end", 5), ("latest_end", 8))
            if rarely(1, 0)
        }
        windows = {"optional": True} if optional and rng.random() < 0.7 else windows
        tasks.append(model.add_task(job, allow_breaks=rng.random() < 0.5, allow_idle=rarely(True, False), **windows))
        for _ in range(rng.randint(1, 2)):
            used = [
                *rng.sample(machines, rng.choice([0, 1, 1, 1, 2])),
                *rng.sample(others, rng.randint(0, 1)),
            ] or others
            model.add_mode(tasks[-1], used, rng.randint(1, 3), [rng.randint(0, 2) * (each in others) for each in used])
    for _ in range(rng.randint(0, 2) * (not optional or rarely(1, 0))):
        getattr(model, rng.choice(LAGS))(*rng.sample(rarely(tasks, tasks[:2]), 2), rng.choice([0, 0, 1, 2, -2]))
    if kind := rng.choice([None, None, None, "add_identical_resources", "add_different_resources"]):
        getattr(model, kind)(*rng.sample(tasks, 2))
    for kind in rng.sample(["all_or_none", "at_least_one", "exactly_one"], rng.randint(0, 2)) if optional else ():
        condition, *chosen = rng.sample(tasks, 3)
        getattr(model, f"add_select_{kind}")(*rng.choice([(chosen, condition), (chosen,), (tasks,)]))
    if rarely(1, 0):
        model.add_mode_dependency(model.modes[0], [model.modes[-1]])
    for first, second in ((0, 1), (1, 0), (2, 0), (0, 2)) if rng.random() < 0.3 else ():
        model.add_setup_time(machines[0], tasks[first], tasks[second], rng.randint(1, 3))
    model.set_objective(
        **{
            f"weight_{name}": rng.randint(1, 2)
            for name in [
                "makespan",
                *rng.sample(WEIGHTS.split()[: None if model.constraints.setup_times else -1], rng.randint(0, 1)),
            ]
        }
    )
    return model


def best_of_many_lists(shop, wanted, tries=1500):
    """Of random lists on the host, since each model would compile another search."""
    network, rng, best = shop.network.searchable, np.random.default_rng(0), np.inf
    for _ in range(tries):
        ranks = rng.random(len(network))
        for before, after in network.precedence.ordered_arcs:
            ranks[after] = max(ranks[after], ranks[before] + 1e-9)
        level = (levels := levels_of(network)) and rng.integers(levels.top + 1)
        placed = timing.decode(
            network, np.argsort(ranks), network.first_option + rng.integers(network.option_count), level=level
        )
        if not placed.breaches().any() and (best := min(best, js.check(shop, schedule_of(placed)))) < wanted:
            break
        if best == wanted and rng.random() < 0.1:
            break
    return best


@pytest.mark.thorough(but=["0]"])
@pytest.mark.parametrize("first", [0, 41, 82, 123, 164, 205, 246, 290])
def test_a_model_keeps_its_optimum_or_is_refused_by_name(first):
    same = 0
    for seed in range(first, first + 41):
        model = random_model(seed, optional=first > 200)
        optimum = model.solve(display=False, num_workers=1).objective
        try:
            shop = js.from_pyjobshop(model if seed % 2 else model.data())
        except js.NoPlanError:
            assert optimum == np.inf, seed
        except js.InputError as refusal:
            assert "has no counterpart" in str(refusal), seed
        else:
            assert best_of_many_lists(shop, optimum, 1500 if optimum < np.inf else 40) == optimum, seed
            assert {"0", "1", "2"} <= {operation.name for job in shop.jobs for operation in job.operations}
            same += optimum < np.inf
    assert same > 15


def two_tasks(machine=(), task=()):
    model = pyjobshop.Model()
    resource, tasks = model.add_machine(**dict(machine)), [model.add_task(**dict(task)) for _ in range(2)]
    for each in tasks:
        model.add_mode(each, resource, 2)
    return model, tasks


def test_a_plain_model_needs_no_helpers():
    model, tasks = two_tasks()
    model.add_end_at_start(*tasks, 3)
    first, second = js.from_pyjobshop(model).jobs[0].operations
    assert (first.name, first.times, first.wait, first.max_wait, list(second.after)) == ("0", {"R0": 2}, 3, 3, ["0"])


def test_what_has_no_counterpart_is_named():
    model, tasks = two_tasks()
    model.add_consecutive(*tasks)
    chosen, tasks = two_tasks(task={"optional": True, "earliest_start": 3})
    chosen.add_select_exactly_one(tasks)
    refused = {
        "consecutive": model,
        "no_idle": two_tasks({"no_idle": True})[0],
        "optional": chosen,
    }
    for word, model in (refused | {"expected a Model": "shop.json"}).items():
        with pytest.raises(js.InputError, match=word):
            js.from_pyjobshop(model)
