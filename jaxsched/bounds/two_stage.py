"""A lower bound on the makespan of a two-stage shop. Times are in ticks."""

import numpy as np

from jaxsched.problems.ticks import Floats, dot

_MOST_CELLS = 8_000_000  # rounds times jobs times assembly machines


def two_stage_bound(parts: Floats, assembly: Floats) -> float:
    """The better of a bound from each stage."""
    # With ample assembly machines it is optimal to make the longest assemblies first.
    shortest = assembly.min(1)
    order = np.argsort(-shortest)
    bound = (parts[order].cumsum(0).max(1) + shortest[order]).max()

    # The i-th assembly machine to start does so no sooner than the i-th job can be ready.
    lines = assembly.shape[1]
    ready = np.maximum(np.sort(parts, 0).cumsum(0).max(1), np.sort(parts.max(1)))
    ready = ready[np.minimum(np.arange(lines), len(parts) - 1)]
    # Any weighted mean of their ends is a bound. Weight moves to the machines that end last.
    weights, jobs = np.full(lines, 1 / lines), np.arange(len(assembly))
    for turn in range(min(100, 1 + _MOST_CELLS // assembly.size)):
        line = (assembly * weights).argmin(1)
        ends = np.bincount(line, assembly[jobs, line], lines)
        ends[(-weights).argsort()] += ready
        bound, latest = max(bound, dot(weights, ends) * (1 - 1e-12)), ends[ends.argmax()]
        if latest <= bound:
            break
        weights *= np.exp((ends / latest - 1) * 0.5 * 0.97**turn)
        weights /= weights.sum()
    return float(bound)
