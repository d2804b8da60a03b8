"""Any name in a plan's table, so that it is read back as it was written."""

import contextlib
import json
import re
import unicodedata

from jaxsched.errors import InputError
from jaxsched.formats.cells import is_error
from jaxsched.formats.sheets import cleaned
from jaxsched.problems.network import Network

_LONGEST = 32_767  # UTF-16 units in a workbook's cell
# XML cannot hold these, or a reader changes them. Excel takes _x0041_ for a letter's code.
_UNSAFE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]|_x[0-9a-fA-F]{4}_|x005F_")


def cell_for(name: str) -> str:
    """The name itself, or where a cell would change that, the name in quotes as JSON writes it."""
    is_kept = cleaned(name) == name and not _UNSAFE.search(name) and unicodedata.is_normalized("NFC", name)
    if is_kept and not is_error(name) and name_in(name) == name:
        return name
    return json.dumps(name).replace("\x7f", r"\u007f").replace("_", r"\u005f")


def name_in(cell: str) -> str:
    with contextlib.suppress(ValueError):
        if cell.startswith('"') and cell_for(name := json.loads(cell)) == cell:
            return str(name)
    return cell


def check_fit_for_a_table(network: Network) -> None:
    for name in {*network.jobs, *network.names, *network.machines, *network.resources}:
        if len(name) > _LONGEST // 12 and len(cell_for(name).encode("utf-16-le")) > 2 * _LONGEST:
            raise InputError(f"the name {name[:30]!r}... is too long for a table's cell; save the plan as .json")
