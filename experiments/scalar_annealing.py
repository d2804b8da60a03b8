"""Compiled scalar baselines for job shops and two-stage shops: a decoder, and plain annealing."""

import time
from typing import Any, NamedTuple

import numpy as np
from numba import uint32

import jaxsched as js
from experiments.scalar_flow import compiled


class Shop(NamedTuple):
    """`JobArrays` without padding. Rows of `before` and `after` end with -1."""

    before: Any
    after: Any
    job: Any
    first_option: Any
    option_count: Any
    option_machine: Any
    option_time: Any
    release: Any
    lag: Any
    available: Any
    weight: Any
    growth: Any
    crew: Any  # rows: cell, least, most, current, the cell's workers
    change_cost: Any
    effect: float
    pooled: bool


def shop_of(arrays: Any) -> Shop:
    size, places, machines = int(arrays.operations), len(arrays.job), len(arrays.available)
    assert arrays.payer is None, "outside this baseline"
    rows = np.stack(arrays.links.columns, axis=1).tolist()
    if arrays.links.rest is not None:
        rests = np.split(arrays.links.rest, arrays.links.rest_start[1:])
        rows = [row + rest.tolist() for row, rest in zip(rows, rests, strict=False)]
    width = max(map(len, rows)) + 1
    links = np.array([row + [places] * (width - len(row)) for row in rows])
    links = np.where(links < size, links, -1).astype(np.int32)
    crew, zeros = arrays.crew, np.zeros_like(arrays.release)
    return Shop(
        links[:size],
        links[places : places + size],
        *(
            arrays.job,
            arrays.first_option,
            arrays.option_count,
            arrays.option_machine,
            arrays.option_time,
            arrays.release,
        ),
        zeros if arrays.lag is None else arrays.lag,
        arrays.available,
        zeros if arrays.weight is None else arrays.weight,
        1.0 if arrays.growth is None else float(arrays.growth),
        np.stack(crew[:5]) if crew else np.ones((5, machines), np.int32),
        crew.change_cost if crew else np.zeros(machines),
        float(crew.effect) if crew else 0.0,
        arrays.pooled,
    )


@compiled
def makespans(shop: Any, orders: Any, choices: Any) -> Any:
    """The list decoder in integers."""
    result, ends, free = np.zeros(len(orders), np.int32), np.zeros_like(shop.release), shop.available.copy()
    before, first_option, option_machine, option_time, release = (
        shop.before,
        shop.first_option,
        shop.option_machine,
        shop.option_time,
        shop.release,
    )
    for member in range(len(orders)):
        free[:], longest = shop.available, 0
        for place in range(len(before)):
            operation = uint32(orders[member, place])
            option = uint32(first_option[operation] + choices[member, operation])
            machine, link = uint32(option_machine[option]), uint32(0)
            start = max(release[operation], free[machine])
            while before[operation, link] >= 0:
                start, link = max(start, ends[uint32(before[operation, link])]), uint32(link + 1)
            end = free[machine] = ends[operation] = start + option_time[option]
            longest = max(longest, end)
        result[member] = longest
    return result


@compiled
def _cost(shop: Any, workers: Any, order: Any, choice: Any, scratch: Any) -> float:
    (starts, ends, free, factors), total = scratch, 0.0
    before, _, _, first_option, option_count, option_machine, option_time, release, lag, _, weight = shop[:11]
    for m in range(len(free)):
        free[m], factors[m] = shop.available[m], 1 - shop.effect * (1 - shop.crew[1, m] / workers[m])
        total += shop.change_cost[m] * abs(workers[m] - shop.crew[3, m])
    for place in range(len(before)):
        operation = uint32(order[place])
        ready, link, first = release[operation], uint32(0), uint32(first_option[operation])
        while before[operation, link] >= 0:
            ready, link = max(ready, ends[uint32(before[operation, link])]), uint32(link + 1)
        if shop.pooled:  # the team that starts soonest, and then has waited least
            least, chosen = 1e300, 0
            for team in range(option_count[operation]):
                at = free[uint32(option_machine[first] + team)]
                if max(at, ready) - 1e-7 * at < least:
                    least, chosen = max(at, ready) - 1e-7 * at, team
            choice[operation] = chosen
        option = uint32(first + choice[operation])
        machine = uint32(option_machine[option])
        start = starts[operation] = max(ready, free[machine])
        end = free[machine] = start * shop.growth + option_time[option] * factors[machine]
        ends[operation] = end + lag[operation]
        total += weight[operation] * end
    return total


@compiled
def _slide(values: Any, source: int, target: int) -> None:
    item, step = values[source], 1 if target > source else -1
    for place in range(source, target, step):
        values[place] = values[place + step]
    values[target] = item


@compiled
def _copy(target: Any, source: Any) -> None:
    for part in range(len(target)):
        into, values = target[part], source[part]
        for place in range(len(into)):
            into[place] = values[place]


@compiled
def _change(shop: Any, workers: Any, order: Any, choice: Any) -> None:
    size, kind = len(shop.before), np.random.random()
    if kind < 0.03 and shop.effect:
        cell, least, most, _, capacity = shop.crew
        new, gains, loses = workers.copy(), np.random.randint(len(cell)), np.random.randint(len(cell))
        change = 2 * np.random.randint(2) - 1
        new[gains] += change
        new[loses] -= change * (cell[loses] == cell[gains] and loses != gains)
        if (least <= new).all() and (new <= most).all() and new[cell == cell[gains]].sum() <= capacity[gains]:
            workers[:] = new
    elif kind < 0.08:
        job, shift = shop.job[np.random.randint(size)], 1 + np.random.randint(1 + size // np.random.randint(1, 13))
        step = 2 * np.random.randint(2) - 1
        edge = size - 1 if step > 0 else 0
        for place in range(edge, size - 1 - edge - step, -step):
            if shop.job[order[place]] == job:
                target = min(place + shift, edge) if step > 0 else max(place - shift, edge)
                _slide(order, place, target)
                edge = target - step
    else:
        first = last = source = np.random.randint(size)
        operation = order[source]
        while first > 0 and not _linked(shop.before, operation, order[first - 1]):
            first -= 1
        while last < size - 1 and not _linked(shop.after, operation, order[last + 1]):
            last += 1
        _slide(order, source, np.random.randint(first, last + 1))
        if kind < 0.45:
            choice[operation] = np.random.randint(shop.option_count[operation])


@compiled
def _linked(links: Any, operation: int, other: int) -> bool:
    link = 0
    while links[operation, link] >= 0 and links[operation, link] != other:
        link += 1
    return links[operation, link] == other


@compiled
def _anneal_job_shop(shop: Any, now: Any, best: Any, heat: float, seed: int) -> None:
    np.random.seed(seed)
    size = len(shop.before)
    scratch = np.zeros(size), np.zeros(size), np.zeros(len(shop.available)), np.zeros(len(shop.available))
    least, _ = _cost(shop, best[0], best[1], best[2], scratch), _cost(shop, now[0], now[1], now[2], scratch)
    now[1][:size] = now[1][:size][np.argsort(scratch[0][now[1][:size]], kind="mergesort")]
    cost, new = _cost(shop, now[0], now[1], now[2], scratch), (now[0].copy(), now[1].copy(), now[2].copy())
    for _ in range(2000):
        _copy(new, now)
        _change(shop, new[0], new[1], new[2])
        value = _cost(shop, new[0], new[1], new[2], scratch)
        if value <= cost - heat * least * np.log(np.random.random()):
            cost = value
            _copy(now, new)
            if cost < least:
                least = cost
                _copy(best, new)


@compiled
def _ends(shop: Any, order: Any, line: Any, loads: Any, free: Any) -> tuple[int, float]:
    parts, assembly, jobs, lines = shop
    loads[:], free[:] = 0, 0
    for place in range(jobs):
        job = uint32(order[place])
        ready = free[uint32(line[job])]
        for machine in range(len(loads)):
            loads[machine] += parts[job, machine]
            ready = max(ready, loads[machine])
        free[uint32(line[job])] = ready + assembly[job, uint32(line[job])]
    return free.max(), (free.max() + free.sum() / lines) / 2  # the mean gives plateaus a slope


@compiled
def _anneal_two_stage(shop: Any, now: Any, best: Any, heat: float, seed: int) -> None:
    np.random.seed(seed)
    loads, free, new = shop[0][0].copy(), shop[1][0].copy(), (now[0].copy(), now[1].copy())
    least, energy = _ends(shop, best[0], best[1], loads, free)[0], _ends(shop, now[0], now[1], loads, free)[1]
    for _ in range(20_000):
        _copy(new, now)
        (order, line), kind = new, np.random.randint(5)
        first, second = np.random.randint(shop[2]), np.random.randint(shop[2])
        if kind == 1 or kind == 3:
            line[order[first]] = np.random.randint(shop[3])
        if kind < 2:
            _slide(order, first, second)
        elif kind == 2:
            order[first], order[second] = order[second], order[first]
        elif kind == 4:
            line[first], line[second] = line[second], line[first]
        cost, value = _ends(shop, order, line, loads, free)
        if cost < least:
            least = cost
            _copy(best, new)
        if value <= energy - heat * least * np.log(np.random.random()):
            energy = value
            _copy(now, new)


def anneal(problem: Any, encoded: Any, seconds: float, seed: int) -> Any:
    """A genome, by geometric cooling from jaxsched's own first schedule, with a full decode a move."""
    began, rng = time.perf_counter(), np.random.default_rng(seed)
    now, best = (tuple(part.copy() for part in encoded.start) for _ in range(2))
    if isinstance(problem, js.AssemblyFlowShop):
        shop, run, hot = tuple(encoded.arrays), _anneal_two_stage, 0.004
    else:
        shop, run = shop_of(encoded.arrays), _anneal_job_shop
        hot = 0.001 if shop.job.max() >= 20 else 0.004
    while (spent := (time.perf_counter() - began) / seconds) < 1:
        run(shop, now, best, hot / 30**spent, rng.integers(2**30))
    return type(encoded.start)(*best)
