"""A shop on a time grid, for `auto`'s Lagrangian bound. Times are rounded down to it, and due dates up."""

import math
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxsched.models.padding import bucket, padded
from jaxsched.problems.network import Network, groups_of
from jaxsched.problems.paths import heads_of, shortest_times, tails_of
from jaxsched.problems.ticks import Floats, Ints

_MOST_CELLS = 4000
_MOST_TABLE = 2_000_000  # rows times cells


class Relaxation(NamedTuple):
    """A row is one operation of a job, or of all the units of a product, listed after the rows that feed it."""

    rows: Int[Array, ""]
    parent: Int[Array, " rows"]  # the one successor that is kept; a last root has the spare last row
    team_class: Int[Array, " rows"]
    time: Int[Array, " rows"]  # in cells, as are the next two
    lag: Int[Array, " rows"]
    head: Int[Array, " rows"]
    quantity: Int[Array, " rows"]
    due: Int[Array, " rows"]  # in cells
    weight: Int[Array, " rows"]  # the cost of a cell after that, for a last root
    row_of: Int[Array, " operations"]
    unit_number: Int[Array, " operations"]  # within its product, from 0
    capacity: Int[Array, "classes cells"]
    price_scale: Float[Array, ""]  # a likely price
    worth: Float[Array, ""]  # the objective, in ticks, that a cost of 1 stands for


def linked_machines(network: Network) -> Ints:
    """A class for each machine, which is the same for any two that can do one operation."""
    firsts = np.unique(network.first_option)
    first_of = np.repeat(firsts, np.diff(firsts, append=len(network.option_machine)))
    return groups_of(len(network.machines), network.option_machine[np.stack([first_of, np.arange(len(first_of))], 1)])


def relaxation_of(network: Network, places: int, length: float, classes: Ints, like: Ints) -> Relaxation:
    """`length` is a good schedule's, in ticks. Each job is `like` an earlier one, or itself."""
    times = shortest_times(network)
    heads, tails = heads_of(network, times), tails_of(network, times) + times
    rows = np.array([each for each in network.topological if like[network.job[each]] == network.job[each]])
    width, job = bucket(len(rows) + 1, 16), network.job[rows]
    row_of = np.full(len(network) + 1, width - 1)
    row_of[rows] = np.arange(len(rows))
    # A tree: each operation keeps only the successor with the longest way to go. Of a job's roots, the latest pays.
    parent = row_of[[max(network.successors[each], key=lambda after: tails[after], default=-1) for each in rows]]
    ranking = np.lexsort((-(heads + times)[rows], parent < width - 1, job))
    pays = np.isin(np.arange(len(rows)), ranking[np.unique(job[ranking], return_index=True)[1]])

    # The grid outlasts a good schedule by half a job's span, and is as fine as the times if it may be.
    horizon = length * 1.05 + tails.max() / 2
    most = max(16, min(_MOST_CELLS, _MOST_TABLE // max(width, classes.max() + 1)))
    divisor = np.gcd.reduce(network.ticks(network.times).astype(np.int64)) if network.scale else 0
    cell = (math.ceil(horizon / most / divisor) * float(divisor) if divisor else horizon / most) or 1.0
    cells = bucket(math.ceil(horizon / cell) + 1, 128)

    def in_cells(ticks: Floats) -> Floats:
        return np.minimum(np.floor(ticks / cell * (1 if divisor else 1 - 1e-12)), cells)

    due = network.due[job] * (network.scale or 1) / cell if network.objective == "weighted_tardiness" else 0.0 * job
    weight_unit = 2.0 ** (math.ceil(math.log2(network.weight.sum() or 1)) - 30)
    capacity = np.zeros((bucket(classes.max() + 1, 5), cells + 1), np.int32)
    np.add.at(capacity, (classes, in_cells(network.ticks(network.available)).astype(int)), 1)
    first_of = np.searchsorted(network.job, np.arange(len(like)))
    original = np.arange(len(network)) + (first_of[like] - first_of)[network.job]
    columns = (
        parent,
        classes[network.option_machine[network.first_option[rows]]],
        *(in_cells(each[rows]) for each in (times, network.ticks(network.lag), heads)),
        np.bincount(like)[job],
        np.ceil(due * (1 + 1e-15 * (due % 1 > 0))).clip(0, cells),
    )
    fields: Any = (
        np.int32(len(rows)),
        *(padded(column, width, np.int32) for column in columns),
        padded(np.floor(network.weight[job] / weight_unit) * pays * (due < cells), width, np.int64),
        padded(row_of[original], places, np.int32),
        padded(network.job - like[network.job], places, np.int32),
        capacity.cumsum(1, dtype=np.int32)[:, :cells],
        np.float32(network.weight.sum() / weight_unit / len(network.machines)),
        np.float64(cell * weight_unit * (1 - 1e-15)),
    )
    return Relaxation(*fields)
