"""Whether a column's cells bear out its header. "Delivery" may hold dates, or it may say "by truck"."""

import functools
import re
from collections.abc import Callable, Iterable, Mapping

from jaxsched.formats.cells import Table, as_name
from jaxsched.formats.tables.columns import ROUTING_COLUMNS, Holds
from jaxsched.formats.tables.spellings import URGENCIES
from jaxsched.formats.tables.values import days_in, meaning, says
from jaxsched.problems.carried import CellValue

_STEP = re.compile(
    r"(?:op|step|seq)?[-_. ]*(\d{1,9}(?:\.\d+)?)(?:\s*[-:.)]?\s+[^\W\d].*|[-_:][^\W\d].*)?", re.IGNORECASE
)


@functools.lru_cache(4096)
def step_number(cell: CellValue) -> float | None:
    """Of 10, "0010", "Op 10" or "10 Saw"."""
    found = _STEP.fullmatch(as_name(cell))
    return float(found[1]) if found else None


def cells_of(table: Table, column: int) -> list[CellValue]:
    return [cell for cell in table.column(column) if cell is not None]


def numbers_steps(table: Table, column: int) -> bool:
    cells = set(cells_of(table, column))
    return bool(cells) and all(step_number(cell) is not None for cell in cells)


def _has_digit(cell: CellValue) -> bool:
    return any(letter.isdigit() for letter in as_name(cell))


def _is_flag(cell: CellValue) -> bool:
    return says(cell, "yes") or says(cell, "no")


_COULD_BE: dict[Holds, Callable[[CellValue], object]] = {
    **dict.fromkeys((Holds.STEP, Holds.NUMBER, Holds.WORK, Holds.ELAPSED, Holds.SHARE), _has_digit),
    Holds.MOMENT: lambda cell: _has_digit(cell) or days_in(cell) or says(cell, "closed"),
    Holds.PRIORITY: lambda cell: (
        _has_digit(cell) or meaning(cell, URGENCIES) or as_name(cell).upper() in tuple("ABCDE")
    ),
    Holds.PROGRESS: lambda cell: _has_digit(cell) or _is_flag(cell) or says(cell, "over") or says(cell, "open"),
    Holds.FLAG: _is_flag,
    Holds.DAYS: days_in,
    Holds.MACHINES: lambda cell: _has_digit(cell) or not _is_flag(cell),
}


def contradicts(table: Table, holds: Holds, column: int) -> bool:
    """Whether not one of its cells is of the kind. If one is, the others are mistakes, and get an error."""
    cells = (cell for line in table.lines if not says(cell := table.cell(line, column), "nothing"))
    first, could_be = next(cells, None), _COULD_BE.get(holds)
    return first is not None and could_be is not None and not could_be(first) and not any(map(could_be, cells))


def names_in(table: Table, columns: Iterable[int]) -> set[str]:
    """In lower case, whole and split into lists."""
    texts = {
        as_name(cell).casefold()
        for column in columns
        for cell in set(cells_of(table, column))
        if not says(cell, "nothing")
    }
    return texts.union(name.strip() for text in texts for name in re.split(r"[;,|\n&+]|\band\b", text))


def contradicts_role(table: Table, role: str, column: int, roles: Mapping[str, list[int]]) -> bool:
    """In a routing table. It must have a time, so those cells get errors whatever they say."""
    if role in ("after", "successor"):
        kinds = ("job", "operation", "step", *["machine"] * ("operation" not in roles))
        names, named = (
            names_in(table, (each for kind in kinds for each in roles.get(kind, ()))),
            names_in(table, [column]),
        )
        return bool(named) and names.isdisjoint(named) and not (role == "after" and any(map(_has_digit, named)))
    return role in ROUTING_COLUMNS and role != "time" and contradicts(table, ROUTING_COLUMNS[role].holds, column)
