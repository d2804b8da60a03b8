"""The solvers that jaxsched is compared with. Each takes a problem and seconds, and uses all cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jaxsched as js
from experiments.comparison import Peer

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_all_cores(search: Callable[..., Any], problem: Any, seconds: float) -> float:
    encoded = js.encode(problem)
    search(problem, encoded, 0.001, 0)  # compiling is not charged to a peer
    with ThreadPoolExecutor(CORES) as pool:
        genomes = list(pool.map(lambda seed: search(problem, encoded, seconds, seed), range(CORES)))
    return min(js.check(problem, encoded.schedule(genome)) for genome in genomes)


def iterated_greedy(problem: Any, seconds: float) -> float:
    from experiments import scalar_flow, scalar_variants

    peer = scalar_flow if js.encode(problem).arrays.is_plain else scalar_variants
    return _on_all_cores(peer.iterated_greedy, problem, seconds)


def annealing(problem: Any, seconds: float) -> float:
    from experiments import scalar_annealing

    return _on_all_cores(scalar_annealing.anneal, problem, seconds)


def cp_sat(problem: Any, seconds: float) -> float:
    """The better of two runs: with a worker for each core, and with the eight that its whole portfolio needs."""
    from experiments.constraint_model import solve

    return min(solve(problem, seconds, workers) for workers in {CORES, max(8, CORES)})


def plain_annealing(problem: Any, seconds: float) -> float:
    return js.solve(problem, "sa", time_limit=seconds, progress=False).objective


IG = Peer("IG", iterated_greedy)
ANNEALER = Peer("Annealer", annealing)
CP_SAT = Peer("CP-SAT", cp_sat)
SA = Peer("`sa`", plain_annealing)
