"""Between problems and the device: padded arrays one way, genomes and schedules the other."""

from jaxsched.encoding.base import Encoding
from jaxsched.encoding.flow_shop import FlowEncoding
from jaxsched.encoding.job_shop import JobShopEncoding
from jaxsched.encoding.reentrant_shop import ReentrantEncoding
from jaxsched.encoding.two_stage import TwoStageEncoding
from jaxsched.problems.base import Problem

_ENCODINGS: dict[str, type[Encoding]] = {
    "flow_shop": FlowEncoding,
    "assembly_flow_shop": TwoStageEncoding,
    "job_shop": JobShopEncoding,
    "reentrant_shop": ReentrantEncoding,
}


def encode(problem: Problem) -> Encoding:
    """The problem's padded `arrays`, a `start` genome, and `schedule(genome)` to go back."""
    return _ENCODINGS[problem.kind](problem)
