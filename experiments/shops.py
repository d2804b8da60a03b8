"""Kinds of shop that only the benchmarks generate."""

import numpy as np

import jaxsched as js


def two_halves(jobs: int, machines: int, seed: int) -> js.JobShop:
    """As Storer, Wu and Vaccari's: each job visits one half of the machines, and then the other, in random orders."""
    rng, names = np.random.default_rng(seed), [f"M{number + 1}" for number in range(machines)]

    def job(name: str) -> js.Job:
        route = [str(each) for half in np.array_split(names, 2) for each in rng.permutation(half)]
        return js.Job(name, [js.Operation(machine, {machine: int(rng.integers(1, 101))}) for machine in route])

    return js.JobShop([job(f"J{n + 1}") for n in range(jobs)], names, name=f"halves_{jobs}x{machines}_s{seed}")
