"""Compiled iterated greedy (Ruiz and Stützle) for the flow-shop variants, each with its usual acceleration."""

import time
from typing import Any, NamedTuple

import numpy as np
from numba import int32, uint32

from experiments.scalar_flow import compiled, put_at_best
from jaxsched.dispatching.flow_timing import delays

SETUPS, BLOCKING, NO_WAIT, SUM = range(4)


class Line(NamedTuple):
    """The job past the last stands for none."""

    variant: int
    times: Any  # [jobs + 1, machines]
    setups: Any  # [jobs + 1, jobs + 1, machines]
    delays: Any  # [jobs + 1, jobs + 1]
    due: Any
    fronts: Any  # this and the next two are scratch space
    tails: Any
    row: Any


@compiled
def _with_setups(line: Line, order: Any, length: int, job: int, costs: Any) -> None:
    """Taillard's heads and tails."""
    times, setups, tails, front = line.times, line.setups, line.tails, line.row
    machines, none = times.shape[1], uint32(len(times) - 1)
    tails[length], after = 0, none
    for turn in range(length):
        place, tail = uint32(length - 1 - turn), int32(0)
        own, below = uint32(order[place]), uint32(place + 1)
        for step in range(machines):
            k = uint32(machines - 1 - step)
            tail = int32(max(tail, int32(tails[below, k] + setups[own, after, k])) + times[own, k])
            tails[place, k] = tail
        after = own
    front[:], before, new = 0, none, uint32(job)
    for place in range(length + 1):
        own = uint32(order[place]) if place < length else none
        head, end, cost = int32(0), int32(0), int32(0)
        for k in range(machines):
            end = int32(max(end, int32(front[k] + setups[before, new, k])) + times[new, k])
            cost = max(cost, int32(end + setups[new, own, k] + tails[place, k]))
            head = int32(max(head, int32(front[k] + setups[before, own, k])) + times[own, k])
            front[k] = head
        costs[place], before = cost, own


@compiled
def _with_blocking(line: Line, order: Any, length: int, job: int, costs: Any) -> None:
    """The same on departure times (Wang et al., 2010)."""
    times, tails, front = line.times, line.tails, line.row
    last, new = times.shape[1] - 1, uint32(job)
    tails[length] = 0
    for turn in range(length):
        place = uint32(length - 1 - turn)
        own, below = uint32(order[place]), uint32(place + 1)
        tail = tails[below, last]
        for step in range(last):
            k = uint32(last - step)
            tail = max(int32(tail + times[own, k]), tails[below, uint32(k - 1)])
            tails[place, k] = tail
        tails[place, 0] = tail + times[own, 0]
    front[:] = 0
    for place in range(length + 1):
        own, head, start, cost = uint32(order[min(place, len(order) - 1)]), front[0], front[0], int32(0)
        for k in range(last):
            ahead = front[uint32(k + 1)]
            start = max(int32(start + times[new, k]), ahead)
            cost = max(cost, int32(start + tails[place, k]))
            head = max(int32(head + times[own, k]), ahead)
            front[k] = head
        front[last] = head + times[own, last]
        costs[place] = max(cost, start + times[new, last] + tails[place, last])


@compiled
def _without_waiting(line: Line, order: Any, length: int, job: int, costs: Any) -> None:
    """Three delays for each position."""
    delays, none = line.delays, len(line.times) - 1
    total, before = 0, none
    for place in range(length + 1):
        own = order[place] if place < length else none
        total += delays[before, own]
        costs[place] = delays[before, job] + delays[job, own] - delays[before, own]
        before = own
    costs[: length + 1] += total


@compiled
def _add(times: Any, job: int, front: Any) -> int:
    end, own = int32(0), uint32(job)
    for k in range(len(front)):
        end = int32(max(end, front[k]) + times[own, k])
        front[k] = end
    return end


@compiled
def _for_a_sum(line: Line, order: Any, length: int, job: int, costs: Any) -> None:
    """Each position is decoded from the shared prefix, and given up once it passes the best."""
    times, due, prefix, front = line.times, line.due, line.fronts[0], line.row
    prefix[:], paid, least = 0, 0, 2**62
    for place in range(length + 1):
        for k in range(len(front)):
            front[k] = prefix[k]
        cost = paid + max(_add(times, job, front) - due[job], 0)
        for later in range(place, length):
            cost += max(_add(times, order[later], front) - due[order[later]], 0)
            if cost > least:
                break
        costs[place], least = cost, min(least, cost)
        if place < length:
            paid += max(_add(times, order[place], prefix) - due[order[place]], 0)


@compiled
def _reinsert(line: Line, order: Any, source: int, length: int, costs: Any) -> int:
    """Move the job at `source` to its best place among the first `length` others."""
    job = order[source]
    for place in range(source, length):
        order[place] = order[place + 1]
    if line.variant == SETUPS:
        _with_setups(line, order, length, job, costs)
    elif line.variant == BLOCKING:
        _with_blocking(line, order, length, job, costs)
    elif line.variant == NO_WAIT:
        _without_waiting(line, order, length, job, costs)
    else:
        _for_a_sum(line, order, length, job, costs)
    return put_at_best(order, length, job, costs)


@compiled
def _insert_rest(line: Line, order: Any, kept: int, costs: Any) -> int:
    cost = 0
    for length in range(kept, len(order)):
        cost = _reinsert(line, order, length, length, costs)
    return cost


@compiled
def _descend(line: Line, order: Any, queue: Any, walk: Any, most: int, costs: Any) -> bool:
    """Up to `most` more reinsertions, and whether none improves now. `walk` begins: cost, turn, failures."""
    for _ in range(most):
        source = 0
        while order[source] != queue[walk[1] % len(order)]:
            source += 1
        cost = _reinsert(line, order, source, len(order) - 1, costs)
        walk[2] = 0 if cost < walk[0] else walk[2] + 1
        walk[0], walk[1] = cost, walk[1] + 1
        if walk[2] >= len(order):
            return True
    return False


@compiled
def _go_on(line: Line, orders: Any, walk: Any, removed: int, heat: float, most: int, costs: Any, seed: int) -> None:
    """For about `most` reinsertions. The orders are the one at work, the queue, the current one and the best.

    The last two of `walk` are the last two's costs.
    """
    np.random.seed(seed)
    order, queue, now, best = orders[0], orders[1], orders[2], orders[3]
    jobs, stop = len(order), walk[1] + most
    while walk[1] < stop and _descend(line, order, queue, walk, stop - walk[1], costs):
        if walk[0] <= walk[3] - heat * np.log(np.random.random()):
            now[:], walk[3] = order, walk[0]
        if walk[0] < walk[4]:
            best[:], walk[4] = order, walk[0]
        order[:] = now
        for last in range(jobs - 1, jobs - 1 - removed, -1):
            for place in range(np.random.randint(last + 1), last):
                order[place], order[place + 1] = order[place + 1], order[place]
        walk[0], walk[2] = _insert_rest(line, order, jobs - removed, costs), 0
        np.random.shuffle(queue)


def _line_of(problem: Any) -> Line:
    jobs, machines = problem.times.shape
    variant = (
        SETUPS if problem.setups is not None else BLOCKING if problem.blocking else NO_WAIT if problem.no_wait else SUM
    )
    setups = np.pad(problem.setups.transpose(1, 2, 0), ((0, 1), (0, 1), (0, 0))) if variant == SETUPS else [[[0]]]
    due = problem.due if problem.objective == "weighted_tardiness" else np.zeros(jobs)
    table = delays(problem.network) if variant == NO_WAIT else [[0]]
    scratch = np.zeros((jobs + 1, machines)), np.zeros((jobs + 1, machines)), np.zeros(machines)
    arrays = np.pad(problem.times, ((0, 1), (0, 0))), setups, table, due, *scratch
    return Line(variant, *(np.array(each, np.int32, order="C") for each in arrays))


def iterated_greedy(problem: Any, encoded: Any, seconds: float, seed: int) -> Any:
    """A genome, from NEH and rounds that remove some jobs. It takes one rule or one unweighted sum."""
    deadline, rng, line = time.perf_counter() + seconds, np.random.default_rng(seed), _line_of(problem)
    jobs, totals = len(problem.times), problem.times.sum(1)
    keys = {"makespan": -totals, "weighted_completion": totals, "weighted_tardiness": line.due}[problem.objective]
    order, costs = np.argsort(keys, kind="stable").astype(np.int32), np.zeros(jobs + 1, np.int64)
    removed = min(jobs, {SUM: 8, NO_WAIT: 12}.get(line.variant, 4))
    temperature = problem.times.mean() * (0.4 if line.variant == SUM else 0.05)
    between_looks = 1 + 10**8 // (problem.times.size * (jobs if line.variant == SUM else 1))  # at the clock
    walk = np.array([_insert_rest(line, order, 0, costs), 0, 0, 2**62, 2**62])
    orders = np.stack([order] * 4)
    while not walk[1] or time.perf_counter() < deadline:
        _go_on(line, orders, walk, removed, temperature, between_looks, costs, rng.integers(2**30))
    cost, order = min((walk[0], orders[0]), (walk[4], orders[3]), key=lambda pair: pair[0])
    assert cost == encoded.check(encoded.schedule(order))
    return order
