"""Instances and results as JSON. docs/formats.md describes both."""

import dataclasses
import json
import math
import re
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from jaxsched.built_in import SHOPS
from jaxsched.errors import InputError, located, unknown
from jaxsched.problems.base import Shop
from jaxsched.problems.wall_clock import UNITS, WallClock, iso_date, iso_text
from jaxsched.schedules.result import Improvement, Result
from jaxsched.schedules.schedule import Schedule

VERSION = 1
# Keys that the first release lacks, which are left out when they have these values.
_USUAL = {"checked": True, "warnings": (), "no_wait": False, "blocking": False, "setups": False}
_ESCAPE = re.compile(r"\\ud[89ab]..\\ud[c-f]..|(?P<lone>\\ud[89a-f]..)|\\.", re.IGNORECASE)

_RESULT_TYPES = {
    field.name: field.type
    for field in dataclasses.fields(Result)
    if field.name not in ("schedule", "problem", "genome")
}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        owner = f" of {result['name']!r}" if "name" in result else ""
        raise InputError(f"the key {repeated!r}{owner} is given twice")
    return result


def load_object(text: str) -> dict[str, Any]:
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cause = "the file ends too early" if error.pos >= len(text.rstrip()) else error.msg.lower()
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("not usable JSON: it is nested too deeply, or a number is too long") from None
    if not isinstance(data, dict):
        raise InputError("expected a JSON object, in braces")
    for found in _ESCAPE.finditer(text) if "\\u" in text else ():
        if found["lone"]:
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"line {line}: {found[0]} is half a character (a lone surrogate)")
    return data


def _check_version(data: Mapping[str, Any]) -> None:
    if "version" not in data:
        raise InputError(f'missing key "version"; add "version": {VERSION}')
    version = data["version"]
    if type(version) in (int, float) and version > VERSION:
        raise InputError(f"version {version} is newer than this jaxsched reads ({VERSION}); upgrade jaxsched")
    if version is True or version != VERSION:
        raise InputError(f"version must be {VERSION}, not {version!r}")


def problem_from_dict(data: Mapping[str, Any]) -> Shop:
    if "schedule" in data and "kind" not in data:
        raise InputError("this is a result file, where an instance is expected")
    _check_version(data)
    if "kind" not in data:
        raise InputError(f"missing key 'kind'; choose from {', '.join(SHOPS)}")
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


def result_to_dict(result: Result) -> dict[str, Any]:
    values = {key: getattr(result, key) for key in _RESULT_TYPES if getattr(result, key) is not None}
    values = {key: value for key, value in values.items() if key not in _USUAL or value != _USUAL[key]}
    if result.genome is not None:
        values["genome"] = msgspec.to_builtins(result.genome, enc_hook=np.ndarray.tolist)
    workers = {"workers": result.workers} if result.workers else {}
    if clock := result.schedule.clock:
        values |= {"start": iso_text(clock.zero), "time_unit": clock.unit}
    return {"version": VERSION, **values, **workers, "schedule": result.schedule.to_dicts()}


def _converted(data: Mapping[str, Any], key: str, kind: Any) -> Any:
    try:
        converted = msgspec.convert(data[key], kind)
    except msgspec.ValidationError as error:
        raise InputError(f"{key}: {error}") from None
    return data[key] if kind is float else converted  # a whole objective stays an int


def _genome(stored: Any) -> Any:
    if isinstance(stored, dict):
        return {key: _genome(part) for key, part in stored.items()}
    if not isinstance(stored, list):
        return stored
    return np.array(stored) if all(type(item) is int for item in stored) else tuple(map(_genome, stored))


def result_from_dict(data: Mapping[str, Any]) -> Result:
    """Keys that this release does not know are passed over, since other tools may add their own."""
    if "kind" in data and "schedule" not in data:
        raise InputError("this is an instance file, where a result is expected")
    _check_version(data)
    for key in ("objective", "schedule"):
        if data.get(key) is None:
            raise InputError(f"missing key {key!r}")
    if not isinstance(data["schedule"], list):
        raise InputError("schedule must be a list of rows")
    workers = _converted(data, "workers", dict[str, float]) and data["workers"] if data.get("workers") else {}
    values = {key: _converted(data, key, kind) for key, kind in _RESULT_TYPES.items() if data.get(key) is not None}
    values["history"] = tuple(Improvement(*point) for point in data.get("history") or ())
    if data.get("lower_bound", 0) is None:  # JSON has no infinity
        values["lower_bound"] = -math.inf
    schedule = Schedule.from_rows(data["schedule"], workers)
    if "start" in data and data.get("time_unit") in tuple(UNITS):
        with located("start"):
            schedule = schedule.on_clock(clock := WallClock(iso_date(data["start"]), data["time_unit"]))
        _check_dates(data["schedule"], clock)
    return Result(**values, genome=_genome(data.get("genome")), schedule=schedule)


def _check_dates(rows: list[Any], clock: WallClock) -> None:
    """The numbers count. A date that was edited alone would be passed over in silence."""
    for number, row in enumerate(rows, 1):
        for key in ("start", "end") if isinstance(row, dict) else ():
            if (text := row.get(f"{key}_at")) not in (None, wanted := iso_text(clock.at(row[key]))):
                warnings.warn(
                    f"schedule row {number}: {key}_at is {text}, but {key} {row[key]} is {wanted}; the numbers count",
                    stacklevel=2,
                )
                return


def dump(data: Mapping[str, Any]) -> bytes:
    """JSON with a line for each key, and for each row of a table."""

    def value_of(value: Any) -> bytes:
        if isinstance(value, list) and value and isinstance(value[0], dict | list):
            return b"[\n  " + b",\n  ".join(map(msgspec.json.encode, value)) + b"\n ]"
        return msgspec.json.encode(value)

    lines = (b" " + msgspec.json.encode(key) + b": " + value_of(value) for key, value in data.items())
    return b"{\n" + b",\n".join(lines) + b"\n}\n"
