"""A sweep's folder: one file for each run or failure, and a summary of them all.

Shards share it without locks, because every file appears whole and under a name of its own.
"""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from jaxsched.errors import InputError
from jaxsched.formats.files import PathLike, check_writable, write_atomically
from jaxsched.formats.json_files import VERSION
from jaxsched.formats.schedule_tables import csv_bytes

_SUMMARY_COLUMNS = (
    "instance", "algorithm", "seed", "objective", "lower_bound", "stop_reason", "iterations", "evaluations",
    "search_seconds", "compile_seconds", "device", "device_share", "size", "objective_name", "no_idle", "fingerprint",
    "no_wait", "blocking", "setups",
)  # fmt: skip


class Record(msgspec.Struct):
    """A stored result without its schedule, which is most of the file."""

    version: int
    instance: str
    algorithm: str
    seed: int
    objective: int | float
    lower_bound: int | float | None = 0
    parameters: dict[str, Any] = {}
    budget: dict[str, int | float | None] = {}
    stop_reason: str = ""
    iterations: int = 0
    evaluations: int = 0
    search_seconds: float = 0.0
    compile_seconds: float = 0.0
    device: str = ""
    device_share: float = 1.0
    size: str = ""
    objective_name: str = "makespan"
    no_idle: bool = False
    no_wait: bool = False
    blocking: bool = False
    setups: bool = False
    fingerprint: str = ""
    history: list[tuple[float, int, float]] = []


class Store:
    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self._runs, self._failures = self.folder / "runs", self.folder / "failures"

    def create(self) -> None:
        try:
            self._runs.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot make the folder: {error.strerror}") from None
        check_writable(self._runs / "probe.json", [".json"])

    def _names(self) -> list[str]:
        if not self._runs.is_dir():
            raise InputError(f"{self.folder}: not a sweep's folder, since it has no folder 'runs'")
        return sorted(name for name in os.listdir(self._runs) if name.endswith(".json") and name[0] != ".")

    def records(self) -> Iterator[tuple[str, Record]]:
        """Each whole run with its file's name. One that a power cut left short counts as not run."""
        decoder = msgspec.json.Decoder(Record)
        for name in self._names():
            try:
                content = (self._runs / name).read_bytes()
                stated = re.search(rb'"version":\s*(\d+)', content[:100])
                if stated and int(stated[1]) > VERSION:
                    raise InputError(f"{self._runs / name}: it is from a newer jaxsched; upgrade jaxsched")
                yield name, decoder.decode(content)
            except (OSError, msgspec.MsgspecError, UnicodeDecodeError):
                continue

    def finished(self) -> dict[str, str]:
        """Each run's identity, and its instance's name."""
        return {name.removesuffix(".json").rpartition("-")[2]: record.instance for name, record in self.records()}

    def add(self, identity: str, label: str, content: bytes) -> None:
        readable = re.sub(r"[^A-Za-z0-9_-]+", "_", label)[-120:]
        write_atomically(self._runs / f"{readable}-{identity}.json", content, durable=False)
        self.clear_failure(identity)

    def _failure_path(self, key: str) -> Path:
        return self._failures / f"{hashlib.sha256(os.fsencode(key)).hexdigest()[:20]}.json"

    def add_failure(self, key: str, label: str, message: str) -> None:
        self._failures.mkdir(exist_ok=True)
        content = json.dumps({"version": VERSION, "run": label, "error": message}, indent=1)
        write_atomically(self._failure_path(key), content.encode(), durable=False)

    def clear_failure(self, key: str) -> None:
        with contextlib.suppress(OSError):
            self._failure_path(key).unlink()

    def failure_count(self) -> int:
        return sum(1 for _ in self._failures.glob("[!.]*.json"))

    def write_summary(self) -> None:
        """Repeated until no run arrives meanwhile, so that the last shard to end leaves it complete."""
        for _ in range(5):
            before = len(self._names())
            keys = sorted({key for _, record in self.records() for key in record.parameters})
            header = [*_SUMMARY_COLUMNS, "time_limit", "iteration_limit", *(f"param_{key}" for key in keys), "file"]
            write_atomically(self.folder / "summary.csv", csv_bytes(self._rows(header, keys)))
            if len(self._names()) == before:
                return

    def _rows(self, header: list[str], keys: list[str]) -> Iterator[list[Any]]:
        yield header
        for name, record in self.records():
            budget = record.budget.get("time_limit"), record.budget.get("iterations")
            own = (getattr(record, column) for column in _SUMMARY_COLUMNS)
            yield [*own, *budget, *map(record.parameters.get, keys), f"runs/{name}"]
