"""The compact layout: a table of runs and one of instances, under `parquet/`. docs/sweeps.md lists the columns."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jaxsched.dispatching.plans import Plan, Plans, checked_plan, plans_in, schedule_from
from jaxsched.errors import InputError
from jaxsched.formats import json_files
from jaxsched.problems.base import Problem, Shop
from jaxsched.problems.ticks import Ints, plain
from jaxsched.schedules.columns import ResultColumns
from jaxsched.schedules.front import Point
from jaxsched.schedules.result import Result
from jaxsched.sweeps.stores.parquet_files import ParquetFiles
from jaxsched.sweeps.stores.records import Block, Filing, IsDone, Points, command_of, version_of

# The columns that are fields of a result.
_FIELDS = {
    **dict.fromkeys(("instance", "algorithm"), pa.string()),
    "seed": pa.int64(),
    **dict.fromkeys(("objective", "lower_bound"), pa.float64()),
    "stop_reason": pa.string(),
    **dict.fromkeys(("iterations", "evaluations"), pa.int64()),
    **dict.fromkeys(("search_seconds", "batch_seconds", "compile_seconds", "device_share"), pa.float64()),
    **dict.fromkeys(("device", "size", "objective_name", "fingerprint"), pa.string()),
    **dict.fromkeys(("no_idle", "no_wait", "blocking", "setups"), pa.bool_()),
}
_HISTORY = {"history_seconds": pa.float64(), "history_iteration": pa.int64(), "history_objective": pa.float64()}
_PLAN = dict(zip(Plan._fields, (pa.int32(), pa.int16(), pa.float64(), pa.float64(), *[pa.int32()] * 3), strict=True))
_RUNS = pa.schema(
    {
        **_FIELDS,
        "time_limit": pa.float64(),
        "iteration_limit": pa.int64(),
        **dict.fromkeys(("parameters", "version", "experiment", "details"), pa.string()),
        **{name: pa.list_(kind) for name, kind in (_HISTORY | _PLAN).items()},
        "more": pa.string(),
    }
)
_INSTANCES = pa.schema(dict.fromkeys(("instance", "fingerprint", "json"), pa.string()))
_DEFAULTS = {"batch_seconds": None, "compile_seconds": 0.0, "device_share": 1.0}  # of a run that needed no device
_DETAILS = ("budget", "versions", "islands")  # with the command and the code, as one JSON text


class Packed(NamedTuple):
    """Results with no problem and no schedules, which can travel between processes."""

    results: ResultColumns
    plans: Plan  # of a model of the user's own, none
    more: list[str | None]  # JSON with the rest of each result, which most lack


def packed(_: Filing, results: ResultColumns) -> Packed:
    shop, more = results.shared["problem"].built_in_shop, {key: dict(own) for key, own in results.rare.items()}
    if isinstance(results.schedules, Plans):
        plans = results.schedules.batch
    else:
        schedules = [each() if callable(each) else each for each in results.schedules]
        plans = plans_in(shop, schedules) if shop else Plan()
        for number, schedule in enumerate(() if shop else schedules):
            more.setdefault(number, {}).update(json_files.schedule_to_dict(schedule))
    for key in ("objective", "lower_bound"):
        for number, value in enumerate(results.columns[key]):
            if float(value) != value:  # a whole number past 2^53
                more.setdefault(number, {})[key] = value
    for own in (each for each in more.values() if "points" in each):
        own["points"] = list(map(json_files.point_to_dict, cast(Sequence[Point], own["points"])))
    texts = [_text(more[number]) if number in more else None for number in range(len(results))]
    return Packed(replace(results, shared=results.shared | {"problem": None}, schedules=(), rare={}), plans, texts)


def _text(value: object) -> str:
    return msgspec.json.encode(value, enc_hook=lambda array: array.tolist()).decode()


def _lists(values: list[np.ndarray], lengths: Ints, kind: pa.DataType, missing: np.ndarray | None = None) -> pa.Array:
    flat = np.concatenate([np.zeros(0), *values], axis=None, dtype=kind.to_pandas_dtype(), casting="unsafe")
    offsets = np.concatenate([[0], lengths.cumsum()]).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, flat, mask=None if missing is None else pa.array(missing))


def _shared_columns(filing: Filing, shared: dict[str, Any]) -> dict[str, Any]:
    details = {key: shared[key] for key in _DETAILS if key in shared} | {"command": filing.command, "code": filing.code}
    return {
        **_DEFAULTS,
        **shared,
        "time_limit": shared["budget"]["time_limit"],
        "iteration_limit": shared["budget"]["iterations"],
        "parameters": _text(shared["parameters"]),
        "version": version_of(shared["versions"]),
        "experiment": filing.experiment,
        "details": _text(details),
    }


def _columns(ended: Sequence[tuple[Filing, Packed]]) -> dict[str, object]:
    results = [each.results for _, each in ended]
    counts = np.array(list(map(len, results)))
    owner = pa.array(np.repeat(np.arange(len(results)), counts))
    shared = [_shared_columns(filing, each.results.shared) for filing, each in ended]
    columns: dict[str, object] = {"more": pa.array([text for _, each in ended for text in each.more], pa.string())}
    for name in results[0].columns:
        values = list(itertools.chain.from_iterable(each.columns[name] for each in results))
        if name in ("objective", "lower_bound"):
            numbers = np.array(values, float)
            columns[name] = pa.array(numbers, mask=np.isinf(numbers))
        else:
            columns[name] = pa.array(values, _FIELDS[name])
    lengths = np.concatenate([np.diff(each.histories.offsets) for each in results])
    for place, (name, kind) in enumerate(_HISTORY.items(), 1):
        columns[name] = _lists([each.histories[place] for each in results], lengths, kind)
    for name, kind in _PLAN.items():
        parts = [getattr(each.plans, name) for _, each in ended]
        widths = np.repeat([0 if part is None else part.shape[1] for part in parts], counts)
        columns[name] = _lists([part for part in parts if part is not None], widths, kind, widths == 0)
    for name in set(_RUNS.names) - columns.keys():
        columns[name] = pa.array([each[name] for each in shared], _RUNS.field(name).type).take(owner)
    return {name: columns[name] for name in _RUNS.names}


def _values(column: pa.ChunkedArray, parse: Callable[[str], object] | None = None) -> list[Any]:
    """As Python's. Text is converted, and parsed, once for each distinct value."""
    if column.null_count == len(column):
        return [None] * len(column)
    if not pa.types.is_string(column.type):
        return list(column.to_pylist() if column.null_count else column.to_numpy().tolist())
    coded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    distinct = [parse(text) if parse and text else text for text in coded.dictionary.to_pylist()]
    if len(distinct) == 1:
        return distinct * len(column)
    return list(map(distinct.__getitem__, coded.indices.to_numpy().tolist()))


def _points_in(more: str | None) -> object:
    return msgspec.json.decode(more, type=Points).points if more else None


def _plain(value: float | None) -> float | None:
    return None if value is None else plain(value)


class CompactRuns:
    def __init__(self, sweep: Path) -> None:
        self.folder = sweep / "parquet"
        self.runs = ParquetFiles(self.folder / "runs", _RUNS, optional=("mode", "people"))
        self._instances = ParquetFiles(self.folder / "instances", _INSTANCES)
        # By experiment and instance: the details of stored runs, and their seeds.
        self._done: dict[tuple[str, str], list[tuple[dict[str, Any], Ints]]] = defaultdict(list)
        self._homes: dict[tuple[str, str], tuple[str, int]] = {}  # each instance's file and row
        self._listed: dict[str, int] = {}  # the files that this covers, with their sizes
        self._shop = functools.lru_cache(16)(self._read_shop)
        self._table = functools.lru_cache(2)(lambda files, name: files.read(name))

    def load(self) -> None:
        """Learn which runs are there."""
        parse = functools.cache(msgspec.json.decode)
        for _, table in self.runs.tables(["experiment", "instance", "details", "seed"]):
            seeds, first = table["seed"].to_numpy().copy(), 0
            keys = zip(*(_values(table[name]) for name in ("experiment", "instance", "details")), strict=True)
            for (experiment, instance, details), own in itertools.groupby(keys):
                count = sum(1 for _ in own)
                self._done[experiment, instance].append((parse(details), seeds[first : first + count]))
                first += count

    def has(self, filing: Filing, seeds: Ints, is_done: IsDone) -> NDArray[np.bool_]:
        stored = self._done.get((filing.experiment, filing.instance), [])
        done = [own for details, own in stored if is_done(details["code"], details["versions"])]
        return np.isin(seeds, np.concatenate(done)) if done else np.zeros(len(seeds), bool)

    def keep(self, problems: Sequence[Problem]) -> None:
        """Store the shops that are new. That comes before their runs, so that a kill leaves no run without its shop."""
        shops = {(str(each.name or "unnamed"), each.fingerprint): each.built_in_shop for each in problems}
        if any(shop and key not in self._homes for key, shop in shops.items()):
            self._list_instances()  # another shard may have stored them
        if new := {key: shop for key, shop in shops.items() if shop and key not in self._homes}:
            names, fingerprints = zip(*new, strict=True)
            texts = [_text(shop.to_dict()) for shop in new.values()]
            name, rows = self._instances.add({"instance": names, "fingerprint": fingerprints, "json": texts})
            self._homes |= {key: (name, row) for key, row in zip(new, rows, strict=True)}
            self._listed[name] = (self._instances.folder / name).stat().st_size

    def _list_instances(self) -> None:
        sizes = self._instances.sizes()
        for name in (name for name, size in sizes.items() if self._listed.get(name) != size):
            table = self._instances.read(name, ["instance", "fingerprint"])
            keys = zip(_values(table["instance"]), _values(table["fingerprint"]), strict=True)
            self._homes |= {key: (name, row) for row, key in enumerate(keys)}
        self._listed = sizes

    def add(self, ended: Sequence[tuple[Filing, Packed]]) -> None:
        self.runs.add(_columns(ended))

    def blocks(self, histories: bool) -> Iterator[Block]:
        for name, table in self.runs.tables(
            [*_FIELDS, "parameters", "details", "more", *(_HISTORY if histories else ())]
        ):
            block = {key: _values(table[key]) for key in _FIELDS}
            block |= {key: list(map(functools.cache(_plain), block[key])) for key in ("objective", "lower_bound")}
            for row in np.flatnonzero(np.abs(table["objective"].to_numpy()) > 2**53).tolist():
                exact = msgspec.json.decode(table["more"][row].as_py() or "{}")
                for key in exact.keys() & {"objective", "lower_bound"}:
                    block[key][row] = exact[key]
            details = _values(table["details"], msgspec.json.decode)
            block |= {key: [own[key] for own in details] for key in ("budget", "versions", "code")}
            block["parameters"] = _values(table["parameters"], msgspec.json.decode)
            block["file"] = [f"parquet/runs/{name}"] * len(table)
            if histories:
                block["points"] = [_points_in(text) for text in table["more"].to_pylist()]
                columns = (table[key].to_pylist() for key in _HISTORY)
                block["history"] = [list(zip(*own, strict=True)) for own in zip(*columns, strict=True)]
            yield block

    def result(self, name: str, row: int) -> Result:
        """As it was stored, with its shop as the `problem`. It is not checked here."""
        (stored,) = self._table(self.runs, name).slice(row, 1).to_pylist()
        data = {key: stored[key] for key in _FIELDS} | msgspec.json.decode(stored["details"])
        data |= {key: _plain(data[key]) for key in ("objective", "lower_bound")}
        data |= {"version": json_files.VERSION, "schedule": [], "parameters": msgspec.json.decode(stored["parameters"])}
        data["command"] = command_of(data["command"], data["seed"])
        data |= msgspec.json.decode(stored["more"] or "{}")
        seconds, iterations, objectives = (stored[key] for key in _HISTORY)
        exact = [data["objective"] if value == stored["objective"] else plain(value) for value in objectives]
        result = json_files.result_from_dict(data | {"history": list(zip(seconds, iterations, exact, strict=True))})
        plan = Plan(*(None if stored[key] is None else np.array(stored[key]) for key in _PLAN))
        if plan.order is None and plan.start is None:
            return result
        shop = self._shop(result.instance, result.fingerprint)
        return replace(result, schedule=schedule_from(shop, checked_plan(shop, plan)), problem=shop)

    def _read_shop(self, instance: str, fingerprint: str) -> Shop:
        if (instance, fingerprint) not in self._homes:
            self._list_instances()
            self._table.cache_clear()  # its file may have grown
        if (instance, fingerprint) not in self._homes:
            raise InputError(f"its instance is not in {self._instances.folder}")
        name, row = self._homes[instance, fingerprint]
        return json_files.problem_from_dict(
            msgspec.json.decode(self._table(self._instances, name)["json"][row].as_py())
        )
