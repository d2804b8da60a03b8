"""Job shops from a block of numbers, a function for each format."""

import itertools
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from jaxsched.formats.benchmark_text.blocks import Block, Line
from jaxsched.problems.base import Shop
from jaxsched.problems.graphs import groups_of
from jaxsched.problems.job_records import Job, Mode, Operation, numbered_jobs
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.limits import check_size
from jaxsched.problems.plant_records import Changeover, Resource

Route = list[dict[int, float]]  # for each operation, its machines and times


def machine_names(choices: list[tuple[Line, dict[int, float]]], count: int, what: str = "machine") -> list[str]:
    """The machines' names. They count from 1 if 0 is not used, and 1 or the count is."""
    used = {machine for _, times in choices for machine in times}
    first = int(0 not in used and (count in used or 1 in used))
    for line, times in choices:
        if max(times) >= first + count:
            raise line.error(f"{what} {max(times)} is not one of {first} to {first + count - 1}")
    return [f"{what[0].upper()}{number}" for number in range(first, first + count)]


def _named(times: dict[int, float]) -> dict[str, float]:
    return {f"M{machine}": time for machine, time in times.items()}


def _job_shop(lines: list[Line], routes: list[Route], count: int) -> JobShop:
    machines = machine_names([(line, t) for line, route in zip(lines, routes, strict=True) for t in route], count)
    return JobShop(numbered_jobs(map(_named, route) for route in routes), machines)


def pair_routes(block: Block, *, ragged: bool = False) -> list[Route]:
    jobs, machines = block.sizes()
    check_size(jobs * (1 if ragged else machines), machines)
    routes = []
    for line in block.rows(jobs, None if ragged else 2 * machines, "machine and time pairs for each job"):
        if len(line.values) % 2 or not line.values:
            raise line.error("the last machine has no time")
        routes.append([{line.whole(i, "a machine"): line.values[i + 1]} for i in range(0, len(line.values), 2)])
    return routes


def read_pairs(block: Block, *, ragged: bool = True) -> Shop:
    return _job_shop(block.body, pair_routes(block, ragged=ragged), block.sizes()[1])


def read_taillard(block: Block) -> Shop:
    jobs, machines = block.sizes()
    check_size(jobs * machines, machines)
    rows = block.rows(2 * jobs, machines, "a line of times for each job, then one of machines")
    routes = [
        [{line.whole(k, "a machine"): time} for k, time in enumerate(times.values)]
        for times, line in zip(rows[:jobs], rows[jobs:], strict=True)
    ]
    return _job_shop(rows[jobs:], routes, machines)


def _operations(line: Line, place: int, count: int) -> Iterator[dict[int, float]]:
    """Operations that fill a line: each a count of machines, then machine and time pairs."""
    for _ in range(count):
        times: dict[int, float] = {}
        for _ in range(line.whole(place, "a count of machines", 1)):
            machine = line.whole(place + 1, "a machine")
            if place + 2 >= len(line.values):
                raise line.error(f"it ends where the time on machine {machine} should follow")
            if times.setdefault(machine, line.values[place + 2]) != line.values[place + 2]:
                raise line.error(f"an operation has two times on machine {machine}")
            place += 2
        place += 1
        yield times
    if place < len(line.values):
        raise line.error(f"{len(line.values) - place} numbers are left after the last operation")


def fjsplib_route(line: Line) -> Route:
    return list(_operations(line, 1, line.whole(0, "the number of operations", 1)))


def _with_a_line_for_each_job(block: Block) -> Block:
    """Some files have a job's count of operations alone on a line, and then a line for each."""
    if not block.body or len(block.body[0].values) > 1:
        return block
    lines, rest = [], iter(block.body)
    for line in rest:
        own = itertools.islice(rest, line.whole(0, "the number of operations", 1) if len(line.values) == 1 else 0)
        lines.append(Line(line.number, [*line.values, *(value for each in own for value in each.values)]))
    return Block(block.header, lines)


def read_fjsplib(block: Block) -> Shop:
    jobs, machines = block.sizes()
    check_size(jobs, machines)
    block = _with_a_line_for_each_job(block)
    count = sum(line.values[0] for line in block.body[:jobs])
    has_setups = len(block.body) > jobs + 1 and len(block.body[jobs].values) == count
    rows = Block(block.header, block.body[: jobs if has_setups else None]).rows(jobs, None, "one for each job")
    routes = list(map(fjsplib_route, rows))
    shop = _job_shop(rows, routes, machines)
    return _with_setups(shop, Block(rows[-1], block.body[jobs:])) if has_setups else shop


def _with_setups(shop: JobShop, block: Block) -> JobShop:
    """For each machine a matrix from operation to operation, so each operation is a family."""
    operations, changeovers = [each for job in shop.jobs for each in job.operations], []
    rows = block.rows(len(shop.machines) * len(operations), len(operations), "a matrix of setups for each machine")
    for number, machine in enumerate(each.name for each in shop.machines):
        able = [(place, each.name) for place, each in enumerate(operations) if machine in each.times]
        for (row, old), (column, new) in itertools.permutations(able, 2):
            if time := rows[number * len(operations) + row].values[column]:
                changeovers.append(Changeover(time, machine, old, new))
    jobs = [replace(job, operations=[replace(each, family=each.name) for each in job.operations]) for job in shop.jobs]
    return shop.replace(jobs=jobs, changeovers=changeovers)


def worker_modes(line: Line) -> Iterator[list[tuple[int, int, float]]]:
    """For each operation of a line, every machine with each of its workers and their time."""
    places = itertools.count(1)
    for _ in range(line.whole(0, "the number of operations", 1)):
        modes = []
        for _ in range(line.whole(next(places), "a count of machines", 1)):
            machine = line.whole(next(places), "a machine")
            for _ in range(line.whole(next(places), "a count of workers", 1)):
                worker, place = line.whole(next(places), "a worker"), next(places)
                modes.append(
                    (machine, worker, line.values[place] if place < len(line.values) else line.whole(place, "a time"))
                )
        yield modes
    if left := len(line.values) - next(places):
        raise line.error(f"{left} numbers are left after the last operation")


def read_workers(block: Block) -> Shop:
    """As FJSPLIB, but that a machine's time is a count of workers, and worker and time pairs."""
    (jobs, machines), workers = block.sizes(), block.header.whole(2, "the number of workers", 1)
    check_size(jobs, max(machines, workers))
    routes = [(line, list(worker_modes(line))) for line in block.rows(jobs, None, "one for each job")]
    names = [
        machine_names(
            [(line, {int(mode[part]): 0 for mode in modes}) for line, route in routes for modes in route], count, what
        )
        for part, count, what in ((0, machines, "machine"), (1, workers, "worker"))
    ]

    def operation(name: str, modes: list[tuple[int, int, float]]) -> Operation:
        return Operation(name, modes=[Mode(f"M{machine}", time, {f"W{worker}": 1}) for machine, worker, time in modes])

    made = [
        Job(f"J{job}", [operation(f"J{job}.{step}", modes) for step, modes in enumerate(route, 1)])
        for job, (_, route) in enumerate(routes, 1)
    ]
    return JobShop(made, names[0], resources=[Resource(name, 1) for name in names[1]])


def has_a_line_above_birgins(block: Block) -> bool:
    """Later sets begin with two numbers that say nothing of the shop."""
    counts = block.body[0].values if block.body and len(block.header.values) == 2 else []
    return len(counts) == 3 and len(block.body) == 1 + counts[0] + counts[1] != block.header.values[0]


def read_birgin(block: Block) -> Shop:
    block = Block(block.body[0], block.body[1:]) if has_a_line_above_birgins(block) else block
    count, arcs = block.header.whole(0, "the number of operations", 1), block.header.whole(1, "the number of arcs")
    machines = block.header.whole(2, "the number of machines", 1)
    check_size(count, machines)
    rows = block.rows(arcs + count, None, "one for each arc, then one for each operation")
    before: list[list[str]] = [[] for _ in range(count)]
    for line in rows[:arcs]:
        first, second = line.whole(0, "an operation"), line.whole(1, "an operation")
        if len(line.values) != len(rows[0].values) or len(line.values) > 3 or max(first, second) >= count:
            raise line.error(f"an arc is two operations from 0 to {count - 1}, and in all arcs or none their job")
        before[second].append(f"O{first}")
    group = groups_of(count, np.array([line.values[:2] for line in rows[:arcs]], np.int64).reshape(-1, 2)).tolist()
    owners: dict[int, float] = {}
    for line in (each for each in rows[:arcs] if len(each.values) == 3):
        if owners.setdefault(group[line.whole(0, "an operation")], line.values[2]) != line.values[2]:
            raise line.error("the third number should be the job, but these operations are joined to another job's")
    choices = [(line, times) for line in rows[arcs:] for times in _operations(line, 0, 1)]
    components: dict[int, list[Operation]] = {}
    for number, (_, times) in enumerate(choices):
        components.setdefault(group[number], []).append(Operation(f"O{number}", _named(times), before[number]))
    jobs = [Job(f"J{j}", operations) for j, operations in enumerate(components.values(), 1)]
    return JobShop(jobs, machine_names(choices, machines))


def read_hybrid(block: Block) -> Shop:
    """After a line for the jobs and one for the stages: each stage's count of identical machines, and the times."""
    jobs = block.header.whole(0, "the number of jobs", 1)
    if len(block.body) < 2 or len(block.header.values) + len(block.body[0].values) != 2:
        raise block.header.error(
            "the first lines must give the numbers of jobs, of stages, and of each stage's machines"
        )
    stages = block.body[0].whole(0, "the number of stages", 1)
    (line,) = Block(block.body[0], block.body[1:2]).rows(1, stages, "a count of machines for each stage")
    counts = [line.whole(stage, "a count of machines", 1) for stage in range(stages)]
    check_size(jobs * stages, sum(counts), jobs * sum(counts))
    rows = Block(line, block.body[2:]).rows(jobs, stages, "a line of times for each job")
    names = [[f"S{stage}/{n}" for n in range(1, count + 1)] for stage, count in enumerate(counts, 1)]
    routes = ([dict.fromkeys(own, time) for own, time in zip(names, row.values, strict=True)] for row in rows)
    return JobShop(numbered_jobs(routes), [name for own in names for name in own])
