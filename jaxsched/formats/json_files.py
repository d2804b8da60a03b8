"""Instances and results as JSON. docs/formats.md describes both."""

import dataclasses
import functools
import json
import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from jaxsched.built_in import SHOPS
from jaxsched.errors import InputError, located, some, unknown
from jaxsched.problems.base import Shop
from jaxsched.problems.limits import MAX_TOTAL
from jaxsched.problems.wall_clock import UNITS, WallClock, iso_date, iso_text
from jaxsched.schedules.front import Front, Point
from jaxsched.schedules.result import Improvement, Result, figures_of
from jaxsched.schedules.schedule import Schedule
from jaxsched.schedules.trace import Trace

VERSION = 1
# Keys that the first release lacks, which are left out when they have these values.
_USUAL = {"checked": True, "warnings": (), "no_wait": False, "blocking": False, "setups": False, "initial": False}
_ENCODER = msgspec.json.Encoder()
_ESCAPE = re.compile(r"\\ud[89ab]..\\ud[c-f]..|(?P<lone>\\ud[89a-f]..)|\\.", re.IGNORECASE)

_RESULT_TYPES = {
    field.name: field.type
    for field in dataclasses.fields(Result)
    if field.name not in ("schedule", "problem", "genome", "trace", "population", "state") and field.name[0] != "_"
}


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    result = dict(pairs)
    if len(result) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        owner = f" of {result['name']!r}" if "name" in result else ""
        raise InputError(f"the key {repeated!r}{owner} is given twice")
    return result


def load_object(text: str) -> dict[str, object]:
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cause = "the file ends too early" if error.pos >= len(text.rstrip()) else error.msg.lower()
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}", row=error.lineno, column=error.colno
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("not usable JSON: it is nested too deeply, or a number is too long") from None
    if not isinstance(data, dict):
        raise InputError("expected a JSON object, in braces")
    for found in _ESCAPE.finditer(text) if "\\u" in text else ():
        if found["lone"]:
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"line {line}: {found[0]} is half a character (a lone surrogate)", row=line)
    return data


def _check_version(data: Mapping[str, object]) -> None:
    if "version" not in data:
        raise InputError(f'missing key "version"; add "version": {VERSION}')
    version = data["version"]
    if isinstance(version, int | float) and version > VERSION:
        raise InputError(f"version {version} is newer than this jaxsched reads ({VERSION}); upgrade jaxsched")
    if version is True or version != VERSION:
        raise InputError(f"version must be {VERSION}, not {version!r}")


def problem_from_dict(data: Mapping[str, object]) -> Shop:
    if ("schedule" in data or "points" in data) and "kind" not in data:
        raise InputError("this is a result file, where an instance is expected")
    if not (data.get("kind") in tuple(SHOPS) or ("kind" in data and "version" in data)):
        raise InputError(
            f"this is JSON in another layout than jaxsched's, with the keys {some(map(repr, data), 8) or 'missing'}. "
            f"Ours has a 'kind', one of {', '.join(SHOPS)}; docs/formats.md shows each"
        )
    _check_version(data)
    if not isinstance(data["kind"], str) or data["kind"] not in SHOPS:
        raise unknown("kind", data["kind"], SHOPS)
    shop = SHOPS[data["kind"]]
    known = ("version", "kind", "name", *shop.required_keys, *shop.optional_keys)
    for key in data:
        if key not in known:
            raise unknown("key", key, known)
    for key in shop.required_keys:
        if data.get(key) is None:
            raise InputError(f"missing key {key!r}")
    if not isinstance(data.get("name") or "", str):
        raise InputError(f"name must be text, not {data['name']!r}")
    return shop(**{key: data[key] for key in known[2:] if data.get(key) is not None})


def _head_of(result: Result) -> dict[str, object]:
    fields = vars(result)
    values = {key: fields[key] for key in _RESULT_TYPES if fields[key] is not None and fields[key] != _USUAL.get(key)}
    if result.genome is not None:
        values["genome"] = msgspec.to_builtins(result.genome, enc_hook=np.ndarray.tolist)
    if result.trace is not None:
        values["trace"] = {name: column.tolist() for name, column in result.trace.items()}
    return {"version": VERSION, **values}


def _beside_rows(schedule: Schedule) -> dict[str, object]:
    clock = {"start": iso_text(schedule.clock.zero), "time_unit": schedule.clock.unit} if schedule.clock else {}
    return clock | ({"workers": schedule.workers} if schedule.workers else {})


def schedule_to_dict(schedule: Schedule) -> dict[str, object]:
    """The keys of a result that hold it."""
    return _beside_rows(schedule) | {"schedule": schedule.to_dicts()}


@functools.lru_cache(4)
def _row_pattern(jobs: tuple[str, ...], operations: tuple[str, ...]) -> bytes:
    row = b'{"job":%b,"operation":%b,"machine":%%b,"start":%%d,"end":%%d}'
    names = ([_ENCODER.encode(name).replace(b"%", b"%%") for name in each] for each in (jobs, operations))
    return b"[\n  " + b",\n  ".join(row % pair for pair in zip(*names, strict=True)) + b"\n ]"


def _rows(schedule: Schedule) -> object:
    """A sweep writes millions. In the usual case they differ between runs only in machines and whole numbers."""
    times = np.array([schedule.starts, schedule.ends])
    whole = times.clip(-MAX_TOTAL, MAX_TOTAL).astype(np.int64)
    if (
        schedule.passes
        or schedule.clock
        or schedule.modes
        or schedule.people
        or schedule.progress
        or not len(schedule)
        or (whole != times).any()
    ):
        return schedule.to_dicts()
    machines = {name: _ENCODER.encode(name) for name in set(schedule.machines)}
    values: list[object] = [None] * (3 * len(schedule))
    values[::3], (values[1::3], values[2::3]) = map(machines.__getitem__, schedule.machines), whole.tolist()
    return msgspec.Raw(_row_pattern(tuple(schedule.jobs), tuple(schedule.operations)) % tuple(values))


def point_to_dict(point: Point) -> dict[str, object]:
    own = {"values": point.values, "objective": point.objective, "objective_name": point.objective_name}
    return own | schedule_to_dict(point.schedule)


def result_bytes(result: Result) -> bytes:
    if isinstance(result, Front):
        points = list(map(point_to_dict, result.points))
        return dump(_head_of(result) | {"objectives": result.objectives, "points": points})
    return dump(_head_of(result) | _beside_rows(result.schedule) | {"schedule": _rows(result.schedule)})


def result_file(result: Result) -> bytes:
    """With what `compare` needs. A sweep does without, since it has the shop."""
    return result_bytes(
        result if isinstance(result, Front) else dataclasses.replace(result, figures=figures_of(result))
    )


def _converted(data: Mapping[str, object], key: str, kind: object) -> Any:
    try:
        converted: object = msgspec.convert(data[key], kind)
    except msgspec.ValidationError as error:
        raise InputError(f"{key}: {error}") from None
    return data[key] if kind is float else converted  # a whole objective stays an int


def _genome(stored: object) -> object:
    if isinstance(stored, dict):
        return {key: _genome(part) for key, part in stored.items()}
    if not isinstance(stored, list):
        return stored
    return np.array(stored) if all(type(item) is int for item in stored) else tuple(map(_genome, stored))


def _trace(data: Mapping[str, object]) -> Trace:
    """JSON has null for all that is not finite. A cost was then infinite."""
    columns = _converted(data, "trace", dict[str, list[int | float | None]])
    if "iteration" not in columns or len(set(map(len, columns.values()))) > 1:
        raise InputError("trace must have lists of one length, and `iteration` among them")
    blanks = dict.fromkeys(columns, math.nan) | {"best": math.inf, "mean": math.inf}
    return Trace(
        {key: np.array([blanks[key] if each is None else each for each in own]) for key, own in columns.items()}
    )


def result_from_dict(data: Mapping[str, Any]) -> Result:
    """Keys that this release does not know are passed over, since other tools may add their own."""
    if "kind" in data and "schedule" not in data:
        raise InputError("this is an instance file, where a result is expected")
    _check_version(data)
    return _front(data) if "points" in data and not data.get("schedule") else Result(**_fields(data))


def _front(data: Mapping[str, Any]) -> Front:
    names = _converted({"objectives": data.get("objectives")}, "objectives", tuple[str, ...])
    if len(names) < 2 or not (listed := _converted(data, "points", list[dict[str, Any]])):
        raise InputError("a front needs two objectives and one point, at the least")
    points = []
    for number, own in enumerate(listed, 1):
        with located(f"point {number}"):
            values = _converted({"values": own.get("values")}, "values", tuple[int | float, ...])
            if len(values) != len(names):
                raise InputError(f"values must have a number for each of {', '.join(names)}")
            fields = _fields({"objective": values[0], "objective_name": names[0]} | own)
        points.append(Point(**fields, objectives=names, values=values))
    fields = _fields({**data, "objective": points[0].values[0], "schedule": []}) | {"schedule": points[0].schedule}
    return Front(**fields, objectives=names, points=tuple(points))


def _fields(data: Mapping[str, Any]) -> dict[str, Any]:
    for key in ("objective", "schedule"):
        if data.get(key) is None:
            raise InputError(f"missing key {key!r}")
    if not isinstance(data["schedule"], list):
        raise InputError("schedule must be a list of rows")
    workers = _converted(data, "workers", dict[str, float]) and data["workers"] if data.get("workers") else {}
    values = {key: _converted(data, key, kind) for key, kind in _RESULT_TYPES.items() if data.get(key) is not None}
    values["history"] = tuple(Improvement(*point) for point in data.get("history") or ())
    values["trace"] = _trace(data) if isinstance(data.get("trace"), dict) else None
    if data.get("lower_bound", 0) is None:  # JSON has no infinity
        values["lower_bound"] = -math.inf
    clock = None
    if "start" in data and data.get("time_unit") in tuple(UNITS):
        with located("start"):
            clock = WallClock(iso_date(data["start"]), data["time_unit"])
    schedule = Schedule.from_rows(data["schedule"], workers, clock)
    return values | {"genome": _genome(data.get("genome")), "schedule": schedule}


def dump(data: Mapping[str, object]) -> bytes:
    """JSON with a line for each key, and for each row of a table."""
    parts: list[Any] = []
    for key, value in data.items():
        parts += b",\n " if parts else b"{\n ", _ENCODER.encode(key), b": "
        if isinstance(value, list) and value and isinstance(value[0], dict | list):
            parts += b"[\n  ", _ENCODER.encode_lines(value)[:-1].replace(b"\n", b",\n  "), b"\n ]"
        else:
            parts.append(value if isinstance(value, msgspec.Raw) else _ENCODER.encode(value))
    return b"".join([*parts, b"\n}\n"])
