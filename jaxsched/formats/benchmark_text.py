"""The text formats of the public benchmarks, recognised from their content."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from jaxsched.errors import InputError
from jaxsched.problems.base import Shop
from jaxsched.problems.flow_shop import FlowShop
from jaxsched.problems.job_records import numbered_jobs
from jaxsched.problems.job_shop import Job, JobShop, Operation
from jaxsched.problems.limits import check_amount, check_size
from jaxsched.problems.network import groups_of
from jaxsched.problems.plant.records import Changeover


class Line(NamedTuple):
    number: int
    values: list[float]
    ended: bool = False  # by "-1 -1", as a job's pairs may be

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")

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
    return _is_numbers(sizes) and len(sizes.split()) >= 2


def _block(section: Section) -> Block:
    lines: list[Line] = []
    for number, text in section:
        values, tokens = [], text.split()
        ended = bool(lines) and tokens[-2:] == ["-1", "-1"]
        for place, token in enumerate(tokens[: -2 if ended else None], 1):
            if not _NUMBER.fullmatch(token):
                raise InputError(f"line {number}, item {place}: expected a number, not {token[:40]!r}")
            values.append(float(token))
            if not 0 <= values[-1] < 1e15:
                check_amount(values[-1], f"line {number}, item {place}")
        if not lines:  # whatever the format, before reading on
            check_size(values[0], 0)
        lines.append(Line(number, values, ended))
    if not lines:
        raise InputError("there are no numbers in it")
    return Block(lines[0], lines[1:])


def _taillard(block: Block) -> Shop:
    jobs, machines = block.sizes()
    check_size(jobs * machines, machines)
    rows = block.rows(machines, jobs, "one line of times for each machine")
    return FlowShop(list(zip(*(row.values for row in rows), strict=True)))


def _job_rows(block: Block) -> Shop:
    jobs, machines = block.sizes()
    check_size(jobs * machines, machines)
    return FlowShop([line.values for line in block.rows(jobs, machines, "one line of times for each job")])


Route = list[dict[int, float]]  # for each operation, its machines and times


def _numbering(choices: list[tuple[Line, dict[int, float]]], count: int) -> list[str]:
    """The machines' names. They count from 1 only if the last one is used and 0 is not."""
    used = {machine for _, times in choices for machine in times}
    first = int(0 not in used and (count in used or 1 in used))
    for line, times in choices:
        if max(times) >= first + count:
            raise line.error(f"machine {max(times)} is not one of {first} to {first + count - 1}")
    return [f"M{machine}" for machine in range(first, first + count)]


def _named(times: dict[int, float]) -> dict[str, float]:
    return {f"M{machine}": time for machine, time in times.items()}


def _job_shop(lines: list[Line], routes: list[Route], count: int) -> JobShop:
    machines = _numbering([(line, t) for line, route in zip(lines, routes, strict=True) for t in route], count)
    return JobShop(numbered_jobs(map(_named, route) for route in routes), machines)


def _pair_routes(block: Block, *, ragged: bool = False) -> list[Route]:
    jobs, machines = block.sizes()
    check_size(jobs * (1 if ragged else machines), machines)
    routes = []
    for line in block.rows(jobs, None if ragged else 2 * machines, "machine and time pairs for each job"):
        if len(line.values) % 2 or not line.values:
            raise line.error("the last machine has no time")
        routes.append([{line.whole(i, "a machine"): line.values[i + 1]} for i in range(0, len(line.values), 2)])
    return routes


def _pairs_job_shop(block: Block, *, ragged: bool = True) -> Shop:
    return _job_shop(block.body, _pair_routes(block, ragged=ragged), block.sizes()[1])


def _pairs_flow_shop(block: Block) -> Shop:
    routes = _pair_routes(block)
    _numbering([(block.body[0], times) for times in routes[0]], block.sizes()[1])
    orders = [[machine for times in route for machine in times] for route in routes]
    for line, order in zip(block.body, orders, strict=True):
        if order != orders[0] or len(set(order)) < len(order):
            raise line.error("in a flow shop, every job visits each machine once, in the same order")
    times = [line.values[1::2] for line in block.body]
    return FlowShop(times, machines=[f"M{machine}" for machine in orders[0]])


def _taillard_job_shop(block: Block) -> Shop:
    jobs, machines = block.sizes()
    check_size(jobs * machines, machines)
    rows = block.rows(2 * jobs, machines, "a line of times for each job, then one of machines")
    routes = [
        [{line.whole(k, "a machine", 1): time} for k, time in enumerate(times.values)]
        for times, line in zip(rows[:jobs], rows[jobs:], strict=True)
    ]
    return _job_shop(rows[jobs:], routes, machines)


def _operations(line: Line, place: int, count: int) -> Iterator[dict[int, float]]:
    """Operations that fill a line: each a count of machines, then machine and time pairs."""
    for _ in range(count):
        times: dict[int, float] = {}
        for _ in range(line.whole(place, "a count of machines", 1)):
            machine = line.whole(place + 1, "a machine")
            if place + 2 >= len(line.values):
                raise line.error(f"it ends where the time on machine {machine} should follow")
            if times.setdefault(machine, line.values[place + 2]) != line.values[place + 2]:
                raise line.error(f"an operation has two times on machine {machine}")
            place += 2
        place += 1
        yield times
    if place < len(line.values):
        raise line.error(f"{len(line.values) - place} numbers are left after the last operation")


def _fjsplib(block: Block) -> Shop:
    jobs, machines = block.sizes()
    check_size(jobs, machines)
    count = sum(line.values[0] for line in block.body[:jobs])
    has_setups = len(block.body) > jobs + 1 and len(block.body[jobs].values) == count
    rows = Block(block.header, block.body[: jobs if has_setups else None]).rows(jobs, None, "one for each job")
    routes = [list(_operations(line, 1, line.whole(0, "the number of operations", 1))) for line in rows]
    shop = _job_shop(rows, routes, machines)
    return _with_setups(shop, Block(rows[-1], block.body[jobs:])) if has_setups else shop


def _with_setups(shop: JobShop, block: Block) -> JobShop:
    """For each machine a matrix from operation to operation, so each operation is a family."""
    operations, changeovers = [each for job in shop.jobs for each in job.operations], []
    rows = block.rows(len(shop.machines) * len(operations), len(operations), "a matrix of setups for each machine")
    for number, machine in enumerate(each.name for each in shop.machines):
        able = [(place, each.name) for place, each in enumerate(operations) if machine in each.times]
        for (row, old), (column, new) in itertools.permutations(able, 2):
            if time := rows[number * len(operations) + row].values[column]:
                changeovers.append(Changeover(time, machine, old, new))
    jobs = [replace(job, operations=[replace(each, family=each.name) for each in job.operations]) for job in shop.jobs]
    return shop.replace(jobs=jobs, changeovers=changeovers)


def _birgin(block: Block) -> Shop:
    count, arcs = block.header.whole(0, "the number of operations", 1), block.header.whole(1, "the number of arcs")
    machines = block.header.whole(2, "the number of machines", 1)
    check_size(count, machines)
    rows = block.rows(arcs + count, None, "one for each arc, then one for each operation")
    before: list[list[str]] = [[] for _ in range(count)]
    for line in rows[:arcs]:
        first, second = line.whole(0, "an operation"), line.whole(1, "an operation")
        if len(line.values) != len(rows[0].values) or len(line.values) > 3 or max(first, second) >= count:
            raise line.error(f"an arc is two operations from 0 to {count - 1}, and in all arcs or none their job")
        before[second].append(f"O{first}")
    group = groups_of(count, np.array([line.values[:2] for line in rows[:arcs]], np.int64).reshape(-1, 2)).tolist()
    owners: dict[int, float] = {}
    for line in (each for each in rows[:arcs] if len(each.values) == 3):
        if owners.setdefault(group[line.whole(0, "an operation")], line.values[2]) != line.values[2]:
            raise line.error("the third number should be the job, but these operations are joined to another job's")
    choices = [(line, times) for line in rows[arcs:] for times in _operations(line, 0, 1)]
    components: dict[int, list[Operation]] = {}
    for number, (_, times) in enumerate(choices):
        components.setdefault(group[number], []).append(Operation(f"O{number}", _named(times), before[number]))
    jobs = [Job(f"J{j}", operations) for j, operations in enumerate(components.values(), 1)]
    return JobShop(jobs, _numbering(choices, machines))


def _naderi(block: Block) -> Shop:
    """After a line for the jobs and one for the machines: due dates or none, the times, and setups or none."""
    jobs = block.header.whole(0, "the number of jobs", 1)
    if not block.body or len(block.header.values) + len(block.body[0].values) != 2:
        raise block.header.error("the first two lines must give the number of jobs and the number of machines")
    machines, rest = block.body[0].whole(0, "the number of machines", 1), block.body[1:]
    check_size(jobs * machines, machines)
    # With one job and one machine the two layouts look alike, and a setup would mean nothing.
    has_setups = len(rest) > jobs + 1
    dated = not has_setups and bool(rest) and len(rest[0].values) == jobs and (len(rest) > jobs or jobs != machines)
    if not has_setups and not dated and len(rest) > jobs:
        raise rest[0].error(f"expected {jobs} numbers (a due date for each job), found {len(rest[0].values)}")
    body = Block(block.body[0], rest[dated : dated + jobs] if has_setups else rest[dated:])
    times = [line.values for line in body.rows(jobs, machines, "a line of times for each job")]
    if dated:
        return FlowShop(times, due=rest[0].values, objective="weighted_tardiness")
    if not has_setups:  # a file that was cut short could look like this
        raise rest[-1].error("the data end here, with neither due dates before the times nor setups after them")
    lines = Block(rest[jobs - 1], rest[jobs:]).rows(machines * jobs, jobs, "a matrix of setups for each machine")
    return FlowShop(times, setups=np.array([line.values for line in lines]).reshape(machines, jobs, jobs))


def _hybrid(block: Block) -> Shop:
    """After a line for the jobs and one for the stages: each stage's count of identical machines, and the times."""
    jobs = block.header.whole(0, "the number of jobs", 1)
    if len(block.body) < 2 or len(block.header.values) + len(block.body[0].values) != 2:
        raise block.header.error(
            "the first lines must give the numbers of jobs, of stages, and of each stage's machines"
        )
    stages = block.body[0].whole(0, "the number of stages", 1)
    (line,) = Block(block.body[0], block.body[1:2]).rows(1, stages, "a count of machines for each stage")
    counts = [line.whole(stage, "a count of machines", 1) for stage in range(stages)]
    check_size(jobs * stages, sum(counts), jobs * sum(counts))
    rows = Block(line, block.body[2:]).rows(jobs, stages, "a line of times for each job")
    names = [[f"S{stage}/{n}" for n in range(1, count + 1)] for stage, count in enumerate(counts, 1)]
    routes = ([dict.fromkeys(own, time) for own, time in zip(names, row.values, strict=True)] for row in rows)
    return JobShop(numbered_jobs(routes), [name for own in names for name in own])


def _is_hybrid(block: Block) -> bool:
    """Its third line has a number for each stage, and that of the due dates one for each job."""
    jobs, stages, rest = block.header.values[0], block.body[0].values[0], block.body[1:]
    if len(rest) > jobs + 1 or not rest or len(rest[0].values) != stages:
        return False
    if jobs != stages or len(rest) <= jobs:
        return len(rest) > jobs or (jobs != stages and len(rest) < jobs)
    counts = all(value.is_integer() and 1 <= value <= jobs for value in rest[0].values)
    if counts and all(count >= sum(line.values) for count, line in zip(rest[0].values, rest[1:], strict=True)):
        raise rest[0].error("these could be due dates or counts of machines; give --format naderi or --format hybrid")
    return counts


READERS: dict[str, tuple[Callable[[Block], Shop], str]] = {
    "taillard": (_taillard, "Taillard's flow-shop format"),
    "job-rows": (_job_rows, "a flow shop with a line of times for each job"),
    "hybrid": (_hybrid, "a hybrid flow shop, with identical machines at each stage"),
    "flow-shop": (_pairs_flow_shop, "machine and time pairs, all in one order (format job-shop lets jobs overtake)"),
    "job-shop": (_pairs_job_shop, "machine and time pairs"),
    "taillard-job-shop": (_taillard_job_shop, "Taillard's job-shop format"),
    "fjsplib": (_fjsplib, "the FJSPLIB format"),
    "birgin": (_birgin, "Birgin's precedence format"),
    "naderi": (_naderi, "Naderi, Ruiz and Roshanaei's flow-shop format"),
}


def _candidates(block: Block) -> list[str]:
    """Formats that the shape of the data suggests, the likeliest first."""
    head, body = block.header.values, block.body
    if len(head) == 1 and body and len(body[0].values) == 1:
        return ["hybrid" if _is_hybrid(block) else "naderi"]
    if any(line.ended for line in body):
        return ["job-shop"]
    if len(head) < 2:
        raise block.header.error("the first line must give the numbers of jobs and machines")
    jobs, machines = head[:2]
    widths = [len(line.values) for line in body] or [0]
    counts = Counter(widths)
    usual = max(set(widths), key=counts.__getitem__)
    if len(head) == 3:
        arcs = widths[0] == 2 or (widths[0] == 3 and len(body) == jobs + machines)
        return ["birgin", "fjsplib"] if arcs or (machines == 0 and len(body) == jobs) else ["fjsplib"]
    if len(head) > 3:
        return ["taillard-job-shop" if len(head) == 6 else "taillard"]
    fits = {
        "taillard": (usual == jobs, len(body) == machines),
        "flow-shop": (usual == 2 * machines, len(body) == jobs),
        "taillard-job-shop": (usual == machines, len(body) == 2 * jobs),
    }
    likely = sorted((name for name in fits if fits[name][0]), key=lambda name: not fits[name][1])
    if len(body) == machines and jobs in widths and not any(all(fit) for fit in fits.values()):
        likely.insert(0, "taillard")
    if len(set(widths)) > 2 and len(body) == jobs and not any(all(fit) for fit in fits.values()):
        likely.insert(0, "fjsplib")
    elif not likely and len(body) == machines != jobs:
        likely = ["taillard"]
    # What the first release did not read comes last, so that no file changes its meaning.
    even = len(body) == jobs and all(width % 2 == 0 for width in widths)
    by_job = len(body) == jobs and set(widths) == {machines}
    # One job that is a number short, among whole routes, is more likely a slip than a short job.
    ragged = even and (counts[int(2 * machines)] < len(body) - 1 or not _all_visit_each_once(body, machines))
    return [*likely, "fjsplib", *["job-shop"] * (ragged and not by_job), *["job-rows"] * by_job]


def _all_visit_each_once(body: list[Line], machines: float) -> bool:
    return all(len(set(line.values[::2])) == machines for line in body if len(line.values) >= 2 * machines)


def _could_be_pairs(block: Block) -> bool:
    machines = block.sizes()[1]
    return machines % 2 == 0 and all(value <= machines for line in block.body for value in line.values[::2])


def parse(section: Section, format: str | None) -> Shop:
    """Read one instance. If no format fits, the error is that of the likeliest."""
    block = _block(section)
    errors = []
    for name in [format] if format else _candidates(block):
        try:
            try:
                problem = READERS[name][0](block)
            except InputError:
                if format or name != "flow-shop":
                    raise
                name, problem = "job-shop", _pairs_job_shop(block, ragged=False)
        except InputError as error:
            errors.append(error)
        else:
            if name == "job-rows" and not format and _could_be_pairs(block):
                raise InputError(
                    "its lines could be times, or machine and time pairs; give --format job-rows or job-shop"
                )
            problem.notes = (f"as {READERS[name][1]}",)
            return problem
    raise errors[0]
