"""The values that a sweep's runs are measured against: the user's, published ones, or else the sweep's best."""

import csv
import functools
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import NamedTuple

from jaxsched.errors import InputError
from jaxsched.formats import sheets
from jaxsched.formats.cells import Table, single_columns
from jaxsched.formats.files import decode
from jaxsched.formats.headers import find_columns
from jaxsched.problems.flow_shop import RULES
from jaxsched.sweeps.store import Record

_COLUMNS = {
    "instance": ("instance", "name"),
    "best_known": ("best known", "best", "upper bound", "optimum", "objective"),
    "variant": ("variant",),
}
# Other words for a variant. Those that lead to nothing describe the instance's own content.
_SPELLINGS = {
    "flow time": "weighted completion",
    "job tardiness": "weighted tardiness",
    "weighted tardiness": "weighted tardiness",
    "tardiness": "weighted tardiness",
    **dict.fromkeys(("job setups", "setups", "hybrid", "large", "distributed", "plain", "makespan"), ""),
}

Given = Mapping[tuple[str, frozenset[str] | None], float]  # by name and variant, which a file need not state


class Reference(NamedTuple):
    value: float
    known: bool  # whether it is a best-known value, and not the sweep's best


def variant_of(record: Record) -> str:
    """What sets it apart from the plain makespan, in words."""
    objective = "" if record.objective_name == "makespan" else record.objective_name.replace("_", " ")
    rules = (rule.replace("_", "-") for rule in (*RULES, "setups") if getattr(record, rule))
    return " ".join([*rules, objective]).strip()


def _words(variant: str) -> frozenset[str]:
    text = re.sub(r"[\W_]+", " ", variant.lower())
    return frozenset(re.sub(rf"\b({'|'.join(_SPELLINGS)})\b", lambda found: _SPELLINGS[found[0]], text).split())


def given_values(content: bytes) -> Given:
    sheet = sheets.from_text(decode(content)[0])
    for number, line in enumerate(sheet.lines[:50]):
        if (found := find_columns(line, _COLUMNS)).keys() >= {"instance", "best_known"}:
            table = Table(sheet, number)
            return _given_in(table, single_columns(table, found))
    raise InputError("it needs the columns instance and best_known")


def _given_in(table: Table, columns: dict[str, int]) -> Given:
    table.check_widths()
    table.expect_numbers([columns["best_known"]])
    given: dict[tuple[str, frozenset[str] | None], float] = {}
    for line in table.lines:
        if table.cell(line, columns["best_known"]) is None:
            continue
        name = table.name(line, columns["instance"], "the instance")
        variant = _words(str(table.cell(line, columns["variant"]) or "")) if "variant" in columns else None
        value = table.number(line, columns["best_known"], "the value", signed=True)
        if given.setdefault((name.lower(), variant), value) != value:
            raise table.error(
                line, columns["best_known"], f"{name!r} has two values; a column `variant` tells them apart"
            )
    return given


@functools.cache
def published() -> dict[str, float]:
    """By fingerprint, since a name proves nothing."""
    rows = csv.DictReader(resources.files("jaxsched").joinpath("data/best_known.csv").read_text().splitlines())
    return {fingerprint: float(row["best_known"]) for row in rows for fingerprint in row["fingerprints"].split()}


def instance_of(record: Record) -> str:
    return record.fingerprint or record.instance


def references(records: Sequence[Record], given: Given) -> dict[str, Reference]:
    """For each instance."""
    by_instance: dict[str, list[Record]] = defaultdict(list)
    namesakes: dict[str, dict[frozenset[str], set[str]]] = defaultdict(lambda: defaultdict(set))
    for record in records:
        by_instance[instance_of(record)].append(record)
        namesakes[record.instance.lower()][_words(variant_of(record))].add(instance_of(record))

    def given_for(record: Record) -> float | None:
        name, variant = record.instance.lower(), _words(variant_of(record))
        if len(namesakes[name][variant]) > 1:  # it could be for either shop
            return None
        # A row that states no variant is for the plain makespan, or for the only variant that was run.
        unstated = given.get((name, None)) if not variant or len(namesakes[name]) == 1 else None
        return given.get((name, variant), unstated)

    found = {}
    for instance, own in by_instance.items():
        bound = max(-math.inf if record.lower_bound is None else record.lower_bound for record in own)
        candidates = [*map(given_for, own), published().get(instance)]
        known = next((value for value in candidates if value is not None and value >= bound), None)
        best = min(record.objective for record in own)
        found[instance] = Reference(best if known is None else known, known is not None)
    return found
