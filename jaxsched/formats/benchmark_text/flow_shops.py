"""Flow shops from a block of numbers, a function for each format."""

import math

import numpy as np

from jaxsched.formats.benchmark_text.blocks import Block, Line
from jaxsched.formats.benchmark_text.job_shops import machine_names, pair_routes
from jaxsched.problems.base import Shop
from jaxsched.problems.flow_shop import FlowShop
from jaxsched.problems.limits import check_size


def read_taillard(block: Block) -> Shop:
    jobs, machines = block.sizes()
    check_size(jobs * machines, machines)
    rows = block.rows(machines, jobs, "one line of times for each machine")
    return FlowShop(list(zip(*(row.values for row in rows), strict=True)))


def read_job_rows(block: Block) -> Shop:
    jobs, machines = block.sizes()
    check_size(jobs * machines, machines)
    return FlowShop([line.values for line in block.rows(jobs, machines, "one line of times for each job")])


def read_labelled(block: Block, labels: list[str]) -> Shop:
    times = [line.values for line in block.rows(len(labels), len(block.header.values), "as in the first line")]
    for line, label in zip(block.body, labels, strict=True):
        if label[0] != labels[0][0]:
            raise line.error(f"{label} follows {labels[0]}; the lines must all be machines, or all jobs")
    by_job = labels[0][0] in "jJ"
    shop = FlowShop(times, jobs=labels) if by_job else FlowShop(list(zip(*times, strict=True)), machines=labels)
    shop.notes = (f"as a flow shop with a line of times for each {'job' if by_job else 'machine'}",)
    return shop


def with_due_dates(shop: Shop, lines: list[Line]) -> Shop:
    """Each job's line is its release, its due date, and its weights for ending early and late."""
    if not isinstance(shop, FlowShop):
        raise lines[0].error("only a flow shop may have a block Reldue")
    rows = Block(lines[0], lines).rows(len(shop.jobs), 4, "a release, a due date and two weights for each job")
    release, due, _, weight = (
        [None if math.isnan(value) else value for value in column]
        for column in zip(*(line.values for line in rows), strict=True)
    )
    return shop.replace(release=release if any(release) else None, due=due, weight=weight)


def read_pairs(block: Block) -> Shop:
    routes = pair_routes(block)
    machine_names([(block.body[0], times) for times in routes[0]], block.sizes()[1])
    orders = [[machine for times in route for machine in times] for route in routes]
    for line, order in zip(block.body, orders, strict=True):
        if order != orders[0] or len(set(order)) < len(order):
            raise line.error("in a flow shop, every job visits each machine once, in the same order")
    times = [line.values[1::2] for line in block.body]
    return FlowShop(times, machines=[f"M{machine}" for machine in orders[0]])


def read_naderi(block: Block) -> Shop:
    """After a line for the jobs and one for the machines: due dates or none, the times, and setups or none."""
    jobs = block.header.whole(0, "the number of jobs", 1)
    if not block.body or len(block.header.values) + len(block.body[0].values) != 2:
        raise block.header.error("the first two lines must give the number of jobs and the number of machines")
    machines, rest = block.body[0].whole(0, "the number of machines", 1), block.body[1:]
    check_size(jobs * machines, machines)
    # With one job and one machine the two layouts look alike, and a setup would mean nothing.
    has_setups = len(rest) > jobs + 1
    dated = not has_setups and bool(rest) and len(rest[0].values) == jobs and (len(rest) > jobs or jobs != machines)
    if not has_setups and not dated and len(rest) > jobs:
        raise rest[0].error(f"expected {jobs} numbers (a due date for each job), found {len(rest[0].values)}")
    body = Block(block.body[0], rest[dated : dated + jobs] if has_setups else rest[dated:])
    times = [line.values for line in body.rows(jobs, machines, "a line of times for each job")]
    if dated:
        return FlowShop(times, due=rest[0].values, objective="weighted_tardiness")
    if not has_setups:  # a file that was cut short could look like this
        raise rest[-1].error("the data end here, with neither due dates before the times nor setups after them")
    lines = Block(rest[jobs - 1], rest[jobs:]).rows(machines * jobs, jobs, "a matrix of setups for each machine")
    return FlowShop(times, setups=np.array([line.values for line in lines]).reshape(machines, jobs, jobs))
