"""What both layouts keep of a run, and how it is found again."""

import hashlib
import json
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec

Code = dict[str, str]  # digests of the user's own code
IsDone = Callable[[Code | None, dict[str, str]], bool]  # given a stored run's code and versions
Block = dict[str, list[Any]]  # some stored runs, by the fields of `Record`


def key_for(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


class Filing(NamedTuple):
    """What is stored with runs that differ only in their seeds."""

    experiment: str  # a key for the shop's content, the algorithm, its parameters and the budget
    instance: str
    algorithm: str
    command: tuple[str, str] | None = None  # before and after the seed
    code: Code | None = None

    def label(self, seed: int) -> str:
        return f"{self.instance}-{self.algorithm}-seed{seed}"


def command_of(words: tuple[str, str] | None, seed: int) -> str | None:
    return words and f"{words[0]} {seed} {words[1]}"


class _Point(msgspec.Struct):
    values: list[float]


class Points(msgspec.Struct):
    points: list[_Point] | None = None


class Record(msgspec.Struct):
    """A stored result without its schedule, which is most of it."""

    version: int
    instance: str
    algorithm: str
    seed: int
    objective: int | float
    lower_bound: int | float | None = 0
    parameters: dict[str, object] = {}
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
    batch_seconds: float | None = None
    versions: dict[str, str] = {}
    code: Code | None = None
    points: list[_Point] | None = None  # of a front
    file: str = ""  # within the sweep's folder


def version_of(versions: dict[str, str]) -> str:
    """Of jaxsched, with a digest of its source where the run has one."""
    return "+".join(versions[key] for key in ("jaxsched", "source") if key in versions)
