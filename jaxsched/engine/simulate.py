"""What a plan costs when times, or a re-entrant shop's inspections, are random."""

import numpy as np

from jaxsched.dispatching import timing
from jaxsched.engine.backends import backend_for
from jaxsched.engine.runs import check_seed, key_of
from jaxsched.engine.situation import situation_of
from jaxsched.errors import InputError, ScheduleError
from jaxsched.formats.plans import PlanSource, as_plan, checked_result
from jaxsched.models.reentrant_shop import ReentrantModel
from jaxsched.models.scenarios import MOST_SPREAD, drawing_of, run
from jaxsched.problems.base import Problem, Shop, require_problem
from jaxsched.problems.limits import check_count, is_number
from jaxsched.problems.placement import Placement
from jaxsched.problems.reentrant_shop import ReentrantShop
from jaxsched.problems.ticks import Ints, dot
from jaxsched.schedules.checker import checked_placement
from jaxsched.schedules.past import folded
from jaxsched.schedules.result import Result
from jaxsched.schedules.simulation import Simulation

_MOST_COMPLETIONS = 200_000_000  # scenarios times units
_STREAM = 2**32  # apart from every island's, so that no search has seen these scenarios


def simulate(
    problem: Problem,
    result: PlanSource,
    scenarios: int = 10_000,
    seed: int = 0,
    *,
    device: str = "auto",
    spread: float | None = None,
) -> Simulation:
    """Run a plan in random scenarios. With one seed, all plans meet the same ones, so their costs can be paired.

    With a `spread`, each time is drawn from a lognormal whose mean is the planned time, and whose standard deviation
    is `spread` times that. The plan's machines and orders are kept, and work starts as soon as the rules let it.

    A re-entrant shop needs none, since its inspections are random. Its plan is a dispatching policy: whenever a team
    is free and operations of its class are ready, the one that the plan starts first begins. Passes beyond the plan
    rank as its last. A result of `expected-cost` brings its own priorities.
    """
    require_problem(problem)
    if not isinstance(problem, Shop):
        raise InputError(f"only a built-in shop can be simulated, not {problem.describe()}")
    if spread is None and not isinstance(problem, ReentrantShop):
        raise InputError(
            f"only a re-entrant shop has inspections to simulate, not a {problem.describe()}; "
            "give a spread, such as 0.2, to draw its times"
        )
    if spread is not None and not (is_number(spread) and 0 <= spread <= MOST_SPREAD):
        raise InputError(f"the spread must be a number from 0 to {MOST_SPREAD}, such as 0.2 for 20%, not {spread!r}")
    plan = as_plan(result)
    check_count(scenarios, "scenarios")
    check_seed(seed)
    if scenarios * len(problem.network.jobs) > _MOST_COMPLETIONS:
        raise InputError(f"scenarios times units is past the limit of {_MOST_COMPLETIONS:,}")
    try:
        plan = checked_result(problem, plan)
    except ScheduleError as error:
        raise InputError(f"the plan does not fit the problem: {error}") from None
    shop, placed = _still_to_run(problem, plan)
    backend, network, key = backend_for(device, scenarios), placed.network, key_of(seed, _STREAM)
    gpu = backend.devices[0] if backend.is_gpu else None
    if isinstance(problem, ReentrantShop):
        ends = ReentrantModel(problem).simulate(_priorities(plan, placed), scenarios, key, gpu, spread or 0)
        costs, misses = dot(ends, network.weight), dict[str, Ints]()
    else:
        costs, ends, misses = run(drawing_of(shop, spread or 0), placed, spread or 0, scenarios, key, gpu)
    facts = network.objective, None if spread is None else float(spread), network.due
    return Simulation(costs, ends, network.jobs, plan.objective, seed, *facts, misses, plan)


def _still_to_run(shop: Shop, plan: Result) -> tuple[Shop, Placement]:
    """What a replan takes to have started stays as it is."""
    if not (now := plan.now or plan.schedule.as_of):
        return shop, checked_placement(shop, plan)
    situation = situation_of(shop, plan, now, None)
    rows = situation.planned | situation.happened.started
    schedule = folded(situation.rest, [rows[each] for each in sorted(rows)], situation.happened.started)
    return situation.remainder(situation.rest, None), situation.placed(schedule)


def _priorities(plan: Result, placed: Placement) -> Ints:
    if not (table := plan.priorities):
        return np.argsort(timing.order_of(placed))
    network = placed.network
    values = [table.get(job, {}).get(name) for job, name in zip(network.job_names, network.names, strict=True)]
    if None in values:
        raise InputError(f"the plan has no priority for {network.describe(values.index(None))}")
    return np.unique(np.array(values), return_inverse=True)[1]
