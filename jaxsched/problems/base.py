"""What can be solved: any problem, and the built-in shops among them."""

import hashlib
import html
import json
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import msgspec
import numpy as np

from jaxsched.errors import InputError
from jaxsched.problems.carried import Carried
from jaxsched.problems.frozen import FrozenDict
from jaxsched.problems.network import Network
from jaxsched.problems.records import freeze

_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"0" * 9)


class Problem(ABC):
    """A built-in `Shop`, or a user's `Model`."""

    kind: ClassVar[str]
    name: str = ""
    notes: tuple[str, ...] = ()  # how its file was read

    @abstractmethod
    def describe(self) -> str:
        """Its kind and size, in words."""

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """A hash of everything but the name."""

    @property
    def built_in_shop(self) -> "Shop | None":
        """The shop whose rules its schedules keep, if there is one."""
        return None

    def __repr__(self) -> str:
        return f"<{self.name or 'unnamed'}: {self.describe()}>"

    def _repr_html_(self) -> str:
        lines = map(html.escape, (self.describe(), *self.notes))
        name = html.escape(self.name or "unnamed")
        return f'<div class="tex2jax_ignore mathjax_ignore"><b>{name}</b>: {"<br>".join(lines)}</div>'


class Shop(Problem):
    """A validated shop. Its arrays, lists and dicts are read-only, and `replace` gives a changed copy."""

    # The keys of its instance file, which are also its constructor's arguments.
    required_keys: ClassVar[tuple[str, ...]] = ()
    optional_keys: ClassVar[tuple[str, ...]] = ()
    objectives: ClassVar[tuple[str, ...]] = ()  # if it has a choice
    from_table: bool = False
    carried: Carried | None = None  # from that table

    @abstractmethod
    def _content(self) -> dict[str, object]:
        """Those keys with their values. A key that version 1 lacks is left out unless it is used."""

    @abstractmethod
    def _flatten(self) -> Network: ...

    def _identity(self) -> dict[str, object]:
        """The content that its fingerprint covers."""
        return self._content()

    @cached_property
    def network(self) -> Network:
        """Internal: the flat form that the checker reads."""
        return self._flatten()

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(canonical([self.kind, self._identity()])).hexdigest()[:20]

    @property
    def built_in_shop(self) -> "Shop":
        return self

    def to_dict(self) -> dict[str, Any]:
        """The content of its JSON instance file."""
        named = {"name": self.name} if self.name else {}
        return {"version": 1, "kind": self.kind, **named, **self._content()}

    def replace(self, **changes: object) -> Self:
        """A copy with some of the constructor's arguments changed."""
        changed = type(self)(**{**self._content(), "name": self.name, **changes})
        changed.notes, changed.from_table, changed.carried = self.notes, self.from_table, self.carried
        return changed

    if not TYPE_CHECKING:  # or a type checker would take any name

        def __setattr__(self, name, value):
            """A new value for one of the constructor's arguments is checked, and nothing cached outlives it."""
            if name in vars(self) and name in (*self.required_keys, *self.optional_keys):
                self.__dict__ = vars(self.replace(**{name: value}))
            else:
                super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key not in ("network", "fingerprint")}

    def __setstate__(self, state: dict[str, object]) -> None:
        """Copies of its arrays, lists and dicts can be written to at first."""
        for key, value in state.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            elif isinstance(value, tuple):
                freeze(value)
            vars(self)[key] = FrozenDict(value) if isinstance(value, dict) else value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shop) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)


def canonical(content: object) -> bytes:
    """As `json.dumps` writes it, on which fingerprints rest. msgspec is ten times as quick, and mostly agrees."""
    text = msgspec.json.format(msgspec.json.encode(content, order="sorted"), indent=0)
    shapes = text.translate(_DIGITS_AS_ZERO)
    differs = not text.isascii() or b"\x7f" in text or b"0e" in shapes or b"0.0000" in text
    return json.dumps(content, sort_keys=True).encode() if differs else text


def require_problem(value: object) -> None:
    if isinstance(value, type) and issubclass(value, Problem):
        raise InputError(f"expected a problem, not the class {value.__name__}; call it to make one")
    if not isinstance(value, Problem):
        raise InputError(f"expected a problem, not a {type(value).__name__}; jaxsched.read opens files")


def preformatted(text: str) -> str:
    """For a notebook, which must not take a name for mathematics."""
    return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(text)}</pre>'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")
