"""Taillard's (1993) flow shops ta001-ta120 and job shops ta01-ta80, generated from their seeds."""

import csv
import functools
from collections.abc import Callable
from importlib import resources

from jaxsched.problems.base import Shop
from jaxsched.problems.flow_shop import FlowShop
from jaxsched.problems.job_records import numbered_jobs
from jaxsched.problems.job_shop import JobShop


@functools.cache
def catalogue() -> dict[str, dict[str, str]]:
    """Each instance's size and seeds, by name."""
    text = resources.files("jaxsched").joinpath("data/taillard_seeds.csv").read_text()
    return {row["name"]: row for row in csv.DictReader(text.splitlines())}


def _generator(seed: int) -> Callable[[int, int], int]:
    def draw(low: int, high: int) -> int:
        nonlocal seed
        seed = seed * 16807 % (2**31 - 1)
        return low + seed * (high - low + 1) // (2**31 - 1)

    return draw


def taillard(name: str) -> Shop:
    row = catalogue()[name]
    jobs, machines = map(int, row["size"].split("x"))
    draw = _generator(int(row["time_seed"]))
    if not row["machine_seed"]:
        times = [[draw(1, 99) for _ in range(jobs)] for _ in range(machines)]
        return FlowShop(list(zip(*times, strict=True)), name=name)
    pick, routed = _generator(int(row["machine_seed"])), []
    for _ in range(jobs):
        route = list(range(machines))
        for step in range(machines):
            other = pick(step, machines - 1)
            route[step], route[other] = route[other], route[step]
        routed.append([{f"M{machine}": draw(1, 99)} for machine in route])
    return JobShop(numbered_jobs(routed), [f"M{machine}" for machine in range(machines)], name=name)
