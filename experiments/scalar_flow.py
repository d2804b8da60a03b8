"""Compiled scalar baselines for flow shops: the kernels, and Ruiz and Stützle's iterated greedy."""

import time
from typing import Any

import numpy as np
from llvmlite import binding
from numba import int32, njit, uint32

# LLVM would turn each `max` into a branch, which random times mispredict. GCC does not.
binding.set_option("", "--x86-cmov-converter=false")
compiled = njit(nogil=True, fastmath=True)


@compiled
def makespans(times: Any, orders: Any) -> Any:
    result, ends = np.empty(len(orders), np.int32), np.empty(times.shape[1], np.int32)
    for member in range(len(orders)):
        ends[:] = 0
        for place in range(orders.shape[1]):
            job, end = uint32(orders[member, place]), int32(0)
            for machine in range(len(ends)):
                end = int32(max(end, ends[machine]) + times[job, machine])
                ends[machine] = end
        result[member] = ends[-1]
    return result


@compiled
def _permutation_insertions(times: Any, order: Any, length: int, job: int, heads: Any, tails: Any, costs: Any) -> None:
    """Taillard's acceleration. Unsigned indices and int32 sums make Numba's code like C's."""
    machines, new = times.shape[1], uint32(job)
    tails[length] = 0
    for turn in range(length):
        place, tail = uint32(length - 1 - turn), int32(0)
        own, below = uint32(order[place]), uint32(place + 1)
        for k in range(machines):
            last = uint32(machines - 1 - k)
            tail = int32(max(tail, tails[below, last]) + times[own, last])
            tails[place, last] = tail
    ends = heads[0]
    ends[:] = 0
    for place in range(length + 1):
        own, head, end, cost = uint32(order[place]), int32(0), int32(0), int32(0)
        for k in range(machines):
            known = ends[k]
            end = int32(max(end, known) + times[new, k])
            cost = max(cost, int32(end + tails[place, k]))
            head = int32(max(head, known) + times[own, k])
            ends[k] = head
        costs[place] = cost


@compiled
def _no_idle_insertions(times: Any, order: Any, length: int, job: int, heads: Any, tails: Any, costs: Any) -> None:
    """Pan and Wang's acceleration, on the offsets between neighbouring machines."""
    pairs, row = times.shape[1] - 1, times[job]
    tails[length] = 0
    load = row[0]
    for place in range(length):
        back = uint32(length - 1 - place)
        forward, backward = times[uint32(order[place])], times[uint32(order[back])]
        load += forward[pairs]
        for k in range(pairs):
            heads[place + 1, k] = max(heads[place, k] - forward[k], 0) + forward[k + 1]
            tails[back, k] = max(tails[back + 1, k] - backward[k + 1], 0) + backward[k]
    for place in range(length + 1):
        cost = load
        for k in range(pairs):
            cost += max(max(heads[place, k] - row[k], 0) + row[k + 1], tails[place, k])
        costs[place] = cost
        if place < length:
            load += times[order[place], 0] - times[order[place], pairs]


@compiled
def _scratch(times: Any) -> Any:
    shape = len(times) + 1, times.shape[1]
    return np.zeros(shape, np.int32), np.zeros(shape, np.int32), np.zeros(len(times), np.int32)


@compiled
def insertions(times: Any, orders: Any) -> Any:
    """For each order, the makespans with its last job at every position."""
    heads, tails, _ = _scratch(times)
    result = np.empty(orders.shape, np.int32)
    for member in range(len(orders)):
        _permutation_insertions(times, orders[member], len(times) - 1, orders[member, -1], heads, tails, result[member])
    return result


@compiled
def _reinsert(times: Any, no_idle: bool, order: Any, source: int, length: int, scratch: Any) -> int:
    """Move the job at `source` to its best place among the first `length` others."""
    job, (heads, tails, costs) = order[source], scratch
    for place in range(source, length):
        order[place] = order[place + 1]
    if no_idle:
        _no_idle_insertions(times, order, length, job, heads, tails, costs)
    else:
        _permutation_insertions(times, order, length, job, heads, tails, costs)
    return put_at_best(order, length, job, costs)


@compiled
def put_at_best(order: Any, length: int, job: int, costs: Any) -> int:
    """Among the first `length` jobs, with ties drawn at random."""
    target, ties = 0, 1
    for place in range(1, length + 1):
        if costs[place] <= costs[target]:
            ties = ties + 1 if costs[place] == costs[target] else 1
            if ties == 1 or np.random.randint(ties) == 0:
                target = place
    for place in range(length, target, -1):
        order[place] = order[place - 1]
    order[target] = job
    return costs[target]


@compiled
def _rebuild(times: Any, no_idle: bool, order: Any, kept: int, seed: int) -> int:
    """Insert the jobs behind the first `kept`, then reinsert until no job improves."""
    np.random.seed(seed)
    scratch, jobs, cost = _scratch(times), len(order), 0
    for length in range(kept, jobs):
        cost = _reinsert(times, no_idle, order, length, length, scratch)
    queue, turn, failures = np.random.permutation(order), 0, 0
    while failures < jobs:
        source = 0
        while order[source] != queue[turn % jobs]:
            source += 1
        new = _reinsert(times, no_idle, order, source, jobs - 1, scratch)
        failures, cost, turn = 0 if new < cost else failures + 1, new, turn + 1
    return cost


@compiled
def _rounds(times: Any, no_idle: bool, now: Any, best: Any, costs: Any, count: int, seed: int) -> None:
    np.random.seed(seed)
    temperature, jobs = 0.04 * times.mean(), len(now)
    for _ in range(count):
        order, removed = now.copy(), min(4, jobs)
        for last in range(jobs - 1, jobs - 1 - removed, -1):
            for place in range(np.random.randint(last + 1), last):
                order[place], order[place + 1] = order[place + 1], order[place]
        cost = _rebuild(times, no_idle, order, jobs - removed, np.random.randint(2**30))
        if cost <= costs[0] - temperature * np.log(np.random.random()):
            now[:], costs[0] = order, cost
        if cost < costs[1]:
            best[:], costs[1] = order, cost


def iterated_greedy(problem: Any, encoded: Any, seconds: float, seed: int) -> Any:
    """A genome, from NEH and rounds that remove four jobs."""
    deadline, times = time.perf_counter() + seconds, problem.times.astype(np.int32)
    now = np.argsort(-times.sum(1), kind="stable").astype(np.int32)
    costs, best = np.full(2, _rebuild(times, problem.no_idle, now, 0, seed)), now.copy()
    rng = np.random.default_rng(seed)
    while time.perf_counter() < deadline:
        _rounds(times, problem.no_idle, now, best, costs, 1 + 10**6 // (times.size * len(now)), rng.integers(2**30))
    return best
