"""The values that a sweep's runs are measured against: the user's, published ones, or else the sweep's best."""

import csv
import functools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from importlib import resources
from typing import NamedTuple

from jaxsched.errors import InputError
from jaxsched.formats import sheets
from jaxsched.formats.cells import Table, single_columns
from jaxsched.formats.files import decode
from jaxsched.formats.headers import find_columns
from jaxsched.problems.flow_shop import RULES
from jaxsched.sweeps.stores.records import Record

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
    **dict.fromkeys(("project modes", "project", "people"), ""),
}

Given = Mapping[tuple[str, frozenset[str] | None], float]  # by name and variant, which a file need not state


class Reference(NamedTuple):
    value: float
    known: bool  # whether it is a best-known value, and not the sweep's best
    passed_over: str = ""  # a name in the user's file, whose row did not say that it is for this variant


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


def told_apart(records: Sequence[Record], digest: str, alike: Callable[[Record], Hashable]) -> list[str]:
    """For each run, the traced `digest` of the user's code where nothing else sets it apart from `alike` runs."""
    keys = [(alike(record), *sorted(record.versions.items())) if record.code else None for record in records]
    digests = [(record.code or {}).get(digest, "") for record in records]
    editions = Counter(key for key, _ in set(zip(keys, digests, strict=True)))
    return [own if editions[key] > 1 else "" for key, own in zip(keys, digests, strict=True)]


def instances_of(records: Sequence[Record]) -> list[str]:
    """A key for each run's instance."""
    editions = told_apart(records, "model_traced", lambda record: record.fingerprint)
    return [(record.fingerprint or record.instance) + own for record, own in zip(records, editions, strict=True)]


def references(records: Sequence[Record], instances: Sequence[str], given: Given) -> dict[str, Reference]:
    """For each instance."""
    by_instance: dict[str, list[Record]] = defaultdict(list)
    namesakes: dict[str, dict[frozenset[str], set[str]]] = defaultdict(lambda: defaultdict(set))
    for record, instance in zip(records, instances, strict=True):
        by_instance[instance].append(record)
    named = {
        instance: list({record.instance: record for record in own}.values()) for instance, own in by_instance.items()
    }
    for instance, record in ((instance, record) for instance, own in named.items() for record in own):
        namesakes[record.instance.lower()][_words(variant_of(record))].add(instance)

    def given_for(record: Record, is_shipped: bool) -> float | None:
        name, variant = record.instance.lower(), _words(variant_of(record))
        if record.points or len(namesakes[name][variant]) > 1:  # it is for no front, or could be for either shop
            return None
        # A row that states no variant is for the plain makespan, or else for the only variant that was run.
        applies = not variant_of(record) or (not is_shipped and (not variant or len(namesakes[name]) == 1))
        return given.get((name, variant), given.get((name, None)) if applies else None)

    found = {}
    for instance, own in by_instance.items():
        bound = max(-math.inf if record.lower_bound is None else record.lower_bound for record in own)
        shipped = published().get(instance)
        candidates = [*(given_for(record, shipped is not None) for record in named[instance]), shipped]
        known = next((value for value in candidates if value is not None and value >= bound), None)
        unused = (
            f"{record.instance} ({variant_of(record)})"
            for record in named[instance]
            if shipped is not None and given_for(record, True) is None and given_for(record, False) is not None
        )
        best = min(record.objective for record in own)
        found[instance] = Reference(best if known is None else known, known is not None, next(unused, ""))
    return found
