"""Decoders and operators: pure JAX, for use under your own `jit` and `vmap`.

`jaxsched.encode(problem).arrays` is the `shop` that they take.
"""

from jaxsched.kernels.flow_shop import FlowArrays, flow_makespans, insertion_makespans
from jaxsched.kernels.job_moves import random_genome, repair
from jaxsched.kernels.job_shop import Genome, JobArrays, decode, job_shop_costs
from jaxsched.kernels.permutations import (
    move,
    order_crossover,
    partially_mapped_crossover,
    random_permutation,
    reverse,
    swap,
    two_places,
)
from jaxsched.kernels.selection import roulette
from jaxsched.kernels.two_stage import TwoStageArrays, TwoStageGenome, matrix_heuristic, two_stage_makespans

__all__ = [
    "FlowArrays", "Genome", "JobArrays", "TwoStageArrays", "TwoStageGenome",
    "decode", "flow_makespans", "insertion_makespans", "job_shop_costs", "matrix_heuristic", "move",
    "order_crossover", "partially_mapped_crossover", "random_genome", "random_permutation", "repair",
    "reverse", "roulette", "swap", "two_places", "two_stage_makespans",
]  # fmt: skip
