"""A re-entrant shop on a time grid, for `auto`'s Lagrangian bound."""

from typing import NamedTuple

from jax import Array
from jaxtyping import Float, Int


class Relaxation(NamedTuple):
    """A row is one operation of one pass of a product, listed after the rows that feed it."""

    rows: Int[Array, ""]
    parent: Int[Array, " rows"]  # the one successor that is kept; a last root has the spare last row
    team_class: Int[Array, " rows"]
    time: Int[Array, " rows"]  # in cells, as are the next two
    lag: Int[Array, " rows"]
    head: Int[Array, " rows"]
    quantity: Int[Array, " rows"]
    weight: Int[Array, " rows"]  # the cost of a cell, for a last root
    row_of: Int[Array, " operations"]
    unit_number: Int[Array, " operations"]  # within its product, from 0
    capacity: Int[Array, "classes cells"]
    price_scale: Float[Array, ""]  # a likely price
    worth: Float[Array, ""]  # the objective, in ticks, that a cost of 1 stands for
