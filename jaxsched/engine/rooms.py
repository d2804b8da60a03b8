"""Giving a plant the room of a program that is already compiled.

A plant's search takes seconds to compile, and is much the same from day to day. So it is padded to one of a few sizes,
each twice the last, and no padding changes its moves.
"""

from jaxsched.engine.backends import Backend
from jaxsched.engine.compiler import is_at_hand
from jaxsched.engine.runs import Runs
from jaxsched.engine.sizing import shapes_at
from jaxsched.models.job_shop import JobShopModel

_MOST_TO_SPARE = 2  # doublings. With more, the padding would slow the search


def in_a_room(run: Runs, backend: Backend) -> Runs:
    """The least that is at hand, or else the least."""
    model = run.encoding
    assert isinstance(model, JobShopModel)
    rooms = []
    for spare in range(_MOST_TO_SPARE + 1):
        rooms.append(own := run.on(model.with_room(spare)))
        if is_at_hand(own.search, shapes_at(own, backend, 1), backend, own.wide):
            return own
    return rooms[0]
