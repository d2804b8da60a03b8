"""The usual layout: a result file for each run, under `runs/`."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec
import numpy as np
from numpy.typing import NDArray

from jaxsched.dispatching.plans import Plans
from jaxsched.errors import InputError
from jaxsched.formats.files import write_atomically
from jaxsched.formats.json_files import VERSION, result_bytes
from jaxsched.problems.ticks import Ints
from jaxsched.schedules.columns import ResultColumns
from jaxsched.sweeps.stores.records import Block, Code, Filing, IsDone, Record, command_of, key_for

_BLOCK = 256  # records


class _Taken(msgspec.Struct):
    instance: str
    makers: list[tuple[Code | None, dict[str, str]]]  # the code and versions of each run that has this identity


def packed(filing: Filing, results: ResultColumns) -> Iterator[bytes]:
    schedules = results.schedules.built() if isinstance(results.schedules, Plans) else results.schedules
    for number, (seed, schedule) in enumerate(zip(results.columns["seed"], schedules, strict=True)):
        command = command_of(filing.command, seed)
        yield result_bytes(results.result(number, command=command, code=filing.code, schedule=schedule))


def _head(content: bytes) -> bytes:
    """Without the schedule, where that is plainly whole. Parsing it would take most of the time."""
    schedule = content.find(b',\n "schedule": [\n')
    whole = schedule > 0 and content.endswith(b"}\n ]\n}\n") and b"\0" not in content
    return content[:schedule] + b"}" if whole else content


class RunFiles:
    def __init__(self, sweep: Path) -> None:
        self.folder = sweep / "runs"
        self._taken: dict[str, _Taken] = {}  # by identity

    def names(self) -> list[str]:
        names = os.listdir(self.folder) if self.folder.is_dir() else []
        return sorted(name for name in names if name.endswith(".json") and name[0] != ".")

    def records(self) -> Iterator[Record]:
        """One that a power cut left short counts as not run."""
        decoder = msgspec.json.Decoder(Record)
        for name in self.names():
            try:
                content = (self.folder / name).read_bytes()
                stated = re.search(rb'"version":\s*(\d+)', content[:100])
                if stated and int(stated[1]) > VERSION:
                    raise InputError(f"{self.folder / name}: it is from a newer jaxsched; upgrade jaxsched")
                record = decoder.decode(_head(content))
            except (OSError, msgspec.MsgspecError, UnicodeDecodeError):
                continue
            record.file = f"runs/{name}"
            yield record

    def blocks(self) -> Iterator[Block]:
        records = self.records()
        while some := list(itertools.islice(records, _BLOCK)):
            yield {name: [getattr(record, name) for record in some] for name in Record.__struct_fields__}

    def load(self) -> None:
        """Learn which runs are there."""
        for record in self.records():
            identity = record.file.removesuffix(".json").rpartition("-")[2]
            self._taken.setdefault(identity, _Taken(record.instance, [])).makers.append((record.code, record.versions))

    def identity(self, filing: Filing, seed: int) -> str:
        """The first name of a shop has the identity of its content. An equal shop under another name gets its own."""
        identity = key_for(filing.experiment, seed)
        named, first = key_for(identity, filing.instance), self._taken.get(identity)
        return identity if named not in self._taken and (not first or first.instance == filing.instance) else named

    def has(self, filing: Filing, seeds: Ints, is_done: IsDone) -> NDArray[np.bool_]:
        if not self._taken:
            return np.zeros(len(seeds), bool)
        found = (self._taken.get(self.identity(filing, seed)) for seed in seeds.tolist())
        return np.array([bool(taken and any(is_done(*maker) for maker in taken.makers)) for taken in found], bool)

    def reserve(self, filing: Filing, seeds: Ints) -> None:
        for seed in seeds.tolist():
            self._taken.setdefault(self.identity(filing, seed), _Taken(filing.instance, []))

    def add(self, filing: Filing, seeds: Ints, contents: Iterable[bytes]) -> None:
        edition = f"-{key_for(filing.code)[:8]}" if filing.code else ""  # so that it stands beside other code's runs
        for seed, content in zip(seeds.tolist(), contents, strict=True):
            readable = re.sub(r"[^A-Za-z0-9_-]+", "_", filing.label(seed))[-120:]
            path = self.folder / f"{readable}{edition}-{self.identity(filing, seed)}.json"
            write_atomically(path, content, durable=False)
