"""The errors that jaxsched raises on purpose."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_in_a_command = ContextVar("in_a_command", default=False)


class InputError(ValueError):
    """A problem, file or option that cannot be used. The message says where and why.

    `where` has whichever of file, sheet, row, column, job and operation are known.
    """

    def __init__(self, *args: object, **where: object) -> None:
        super().__init__(*args)
        self.where: dict[str, Any] = {key: value for key, value in where.items() if value is not None and value != ""}


class NoPlanError(InputError):
    """A shop whose rules no plan keeps, or for which the search found none."""


class ScheduleError(ValueError):
    """A schedule breaks a rule of its problem. The message names the first violation, and `violations` has all."""

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        self.violations: tuple[str, ...] = (str(self),)


def refuse(violations: Iterable[str]) -> None:
    """Raise a `ScheduleError`, if there are any."""
    if found := tuple(violations):
        error = ScheduleError(found[0])
        error.violations = found
        raise error


@contextmanager
def located(place: object, **where: object) -> Iterator[None]:
    """Put `place` in front of any input error from inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}" if place else str(error), **where | error.where) from None


@contextmanager
def speaking_as_a_command() -> Iterator[None]:
    token = _in_a_command.set(True)
    try:
        yield
    finally:
        _in_a_command.reset(token)


def in_a_command() -> bool:
    return _in_a_command.get()


def option(name: str, value: str | None = None) -> str:
    """An argument of `read` as its reader would type it: in Python, or as a command's flag."""
    if in_a_command():
        return f"--{name.replace('_', '-')}" + (f" {value}" if value else "")
    return f"{name}=" + (f'"{value}"' if value else "")


def _role_option(name: str, role: str | None, value: str) -> str:
    if in_a_command():
        return f"--{name}" + f' "{role}={value}"' * bool(role)
    return f"{name}s=" + f'{{"{role}": "{value}"}}' * bool(role)


def column_option(role: str | None = None, header: str = "HEADER") -> str:
    return _role_option("column", role, header)


def sheet_option(role: str | None = None, name: str = "NAME") -> str:
    return _role_option("sheet", role, name)


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that is not known, with the nearest one that is, or else the choices."""
    known = [choice for choice in known if choice != name]
    # Comparing takes time in the square of the length.
    lowered = {choice.lower()[:60]: choice for choice in known[:5000]}
    if nearest := difflib.get_close_matches(str(name).lower()[:60], lowered, n=1):
        return InputError(f"unknown {what} {name!r}; did you mean {lowered[nearest[0]]!r}?")
    hint = f"choose from {some(known)}" if known else "there are none"
    return InputError(f"unknown {what} {name!r}; {hint}")


def some(names: Iterable[object], most: int = 12) -> str:
    """A list for a message, cut short if it is long."""
    shown = [str(name) for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest
