"""A benchmark text as numbers: its instances, their lines, and errors that name the line."""

import math
import re
from typing import NamedTuple

from jaxsched.errors import InputError
from jaxsched.problems.limits import check_amount, check_size


class Line(NamedTuple):
    number: int
    values: list[float]
    ended: bool = False  # by "-1 -1", as a job's pairs may be

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}", row=self.number)

    def whole(self, place: int, what: str, least: int = 0) -> int:
        if place >= len(self.values):
            raise self.error(f"it ends where {what} should follow")
        value = self.values[place]
        if value != int(value) or value < least:
            raise self.error(f"{what} must be a whole number, {least} or more, not {value:g}")
        return int(value)


class Block(NamedTuple):
    """One instance: a header of sizes, and the lines of numbers below it."""

    header: Line
    body: list[Line]

    def sizes(self) -> tuple[int, int]:
        jobs = self.header.whole(0, "the number of jobs", 1)
        machines = self.header.whole(1, "the number of machines", 1)
        return jobs, machines

    def rows(self, count: int, width: int | None, what: str) -> list[Line]:
        """The body, which must be `count` lines of `width` numbers."""
        for line in self.body[:count]:
            if width is not None and len(line.values) != width:
                raise line.error(f"expected {width} numbers ({what}), found {len(line.values)}")
        if len(self.body) < count:
            last = (self.body or [self.header])[-1]
            raise last.error(f"the data end after {len(self.body)} of {count} lines ({what})")
        if len(self.body) > count:
            raise self.body[count].error(f"the header promises only {count} lines ({what})")
        return self.body


Section = list[tuple[int, str]]  # line numbers and texts
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_CAPTION = re.compile(r"(processing )?times\s*:?|machines\s*:?|\+{3}.*", re.IGNORECASE)
_TAILLARD_HEADER = re.compile(r"(number|nb) of jobs\s*,", re.IGNORECASE)
_LABELLED = re.compile(r"((m|machine|stage|j|job)[-_ ]?\d+)\s*:\s*(\d[\d.\s]*)", re.IGNORECASE)
_NAMED = re.compile(r"instance\s+(\S+)", re.IGNORECASE)


def _is_numbers(text: str) -> bool:
    return all(_NUMBER.fullmatch(token) for token in text.split())


def sections(text: str) -> dict[str, Section]:
    """The file's instances by name. One that has none is under its number, from 1."""
    lines = [(n, line.partition("#")[0].strip()) for n, line in enumerate(text.split("\n"), 1)]
    found: dict[str, Section] = {}
    current: Section = []
    prose = False  # a collection describes each instance above its numbers
    for number, line in lines:
        named = _NAMED.fullmatch(line)
        if named or _TAILLARD_HEADER.match(line):
            name = named[1] if named and named[1] not in found else str(len(found) + 1)
            current, prose = found.setdefault(name, []), bool(named)
        elif line and not _CAPTION.fullmatch(line) and not (prose and not _is_numbers(line)):
            current.append((number, line))
            prose = False
    return found or {"1": current}


def looks_like_benchmark(text: str) -> bool:
    first = next(iter(sections(text[:20_000]).values()))
    sizes = " ".join(text for _, text in first[: 1 if first and len(first[0][1].split()) > 1 else 2])
    return (_is_numbers(sizes) and len(sizes.split()) >= 2) or all(_LABELLED.fullmatch(text) for _, text in first)


def numbers_in(number: int, text: str, *, may_end: bool = False) -> Line:
    values, tokens = [], text.split()
    ended = may_end and tokens[-2:] == ["-1", "-1"]
    for place, token in enumerate(tokens[: -2 if ended else None], 1):
        if not _NUMBER.fullmatch(token):
            raise InputError(
                f"line {number}, item {place}: expected a number, not {token[:40]!r}", row=number, column=place
            )
        values.append(float(token))
        if not 0 <= values[-1] < 1e15:
            check_amount(values[-1], f"line {number}, item {place}")
    return Line(number, values, ended)


def labelled_block(section: Section) -> tuple[Block, list[str]] | None:
    """If every line begins with its machine or its job, as in "M1: 4 3 2"."""
    found = [(number, match) for number, text in section if (match := _LABELLED.fullmatch(text))]
    if not found or len(found) < len(section):
        return None
    lines = [numbers_in(number, match[3]) for number, match in found]
    return Block(lines[0], lines), [match[1] for _, match in found]


def before_due_dates(section: Section) -> tuple[Section, list[Line]]:
    """And the lines below "Reldue", in which -1 stands for nothing."""
    end = next((place for place, (_, text) in enumerate(section) if text.lower() == "reldue"), len(section))
    lines = []
    for number, text in section[end + 1 :]:
        missing = [token == "-1" for token in text.split()]
        values = numbers_in(number, re.sub(r"(?<!\S)-1(?!\S)", "0", text)).values
        lines.append(Line(number, [math.nan if none else own for own, none in zip(values, missing, strict=True)]))
    return section[:end], lines


def block_of(section: Section) -> Block:
    lines: list[Line] = []
    for number, text in section:
        lines.append(numbers_in(number, text, may_end=bool(lines)))
        if len(lines) == 1:  # whatever the format, before reading on
            check_size(lines[0].values[0], 0)
    if not lines:
        raise InputError("there are no numbers in it")
    return Block(lines[0], lines[1:])
