"""Decoders and operators: pure JAX, for use under your own `jit` and `vmap`.

`jaxsched.encode(problem).arrays` is the `shop` that they take.
"""

from jaxsched.kernels.decoders.flow_arrays import FlowArrays
from jaxsched.kernels.decoders.flow_shop import flow_costs, flow_makespans, insertion_makespans
from jaxsched.kernels.decoders.job_arrays import Genome, JobArrays
from jaxsched.kernels.decoders.job_shop import decode, job_shop_costs
from jaxsched.kernels.decoders.two_stage import TwoStageArrays, TwoStageGenome, two_stage_makespans
from jaxsched.kernels.loops import choose, member
from jaxsched.kernels.operators.job_moves import random_genome
from jaxsched.kernels.operators.matrix_heuristic import matrix_heuristic
from jaxsched.kernels.operators.permutations import (
    move,
    order_crossover,
    partially_mapped_crossover,
    random_permutation,
    reverse,
    swap,
    two_places,
)
from jaxsched.kernels.operators.repair import repair
from jaxsched.kernels.operators.selection import roulette, tournament

__all__ = [
    "FlowArrays", "Genome", "JobArrays", "TwoStageArrays", "TwoStageGenome", "choose", "decode", "flow_costs",
    "flow_makespans", "insertion_makespans", "job_shop_costs", "matrix_heuristic", "member", "move",
    "order_crossover", "partially_mapped_crossover", "random_genome", "random_permutation", "repair", "reverse",
    "roulette", "swap", "tournament", "two_places", "two_stage_makespans",
]  # fmt: skip
