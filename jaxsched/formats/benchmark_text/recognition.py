"""Which format a block of numbers is in, told by its shape."""

import contextlib
from collections import Counter
from collections.abc import Callable

from jaxsched.errors import InputError, option
from jaxsched.formats.benchmark_text import flow_shops, job_shops, projects
from jaxsched.formats.benchmark_text.blocks import Block, Line, Section, before_due_dates, block_of, labelled_block
from jaxsched.problems.base import Shop

READERS: dict[str, tuple[Callable[[Block], Shop], str]] = {
    "taillard": (flow_shops.read_taillard, "Taillard's flow-shop format"),
    "job-rows": (flow_shops.read_job_rows, "a flow shop with a line of times for each job"),
    "hybrid": (job_shops.read_hybrid, "a hybrid flow shop, with identical machines at each stage"),
    "flow-shop": (
        flow_shops.read_pairs,
        "machine and time pairs, all in one order (format job-shop lets jobs overtake)",
    ),
    "job-shop": (job_shops.read_pairs, "machine and time pairs"),
    "taillard-job-shop": (job_shops.read_taillard, "Taillard's job-shop format"),
    "fjsplib": (job_shops.read_fjsplib, "the FJSPLIB format"),
    "fjsplib-workers": (job_shops.read_workers, "the FJSPLIB format with workers"),
    "patterson": (projects.read_patterson, "a project in Patterson's format"),
    "birgin": (job_shops.read_birgin, "Birgin's precedence format"),
    "naderi": (flow_shops.read_naderi, "Naderi, Ruiz and Roshanaei's flow-shop format"),
}


def _is_hybrid(block: Block) -> bool:
    """Its third line has a number for each stage, and that of the due dates one for each job."""
    jobs, stages, rest = block.header.values[0], block.body[0].values[0], block.body[1:]
    if len(rest) > jobs + 1 or not rest or len(rest[0].values) != stages:
        return False
    if jobs != stages or len(rest) <= jobs:
        return len(rest) > jobs or (jobs != stages and len(rest) < jobs)
    counts = all(value.is_integer() and 1 <= value <= jobs for value in rest[0].values)
    if counts and all(count >= sum(line.values) for count, line in zip(rest[0].values, rest[1:], strict=True)):
        either = f"{option('format', 'naderi')} or {option('format', 'hybrid')}"
        raise rest[0].error(f"these could be due dates or counts of machines; give {either}")
    return counts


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
        return ["birgin", "fjsplib"] if arcs or (machines == 0 and len(body) == jobs) else _flexible(block)
    if len(head) > 3:
        return ["taillard-job-shop" if len(head) == 6 else "taillard"]
    if job_shops.has_a_line_above_birgins(block) and len(set(widths)) > 1:
        return ["birgin", *_by_shape(block, usual)]
    if projects.is_patterson(block) and len(body) > jobs:
        return ["patterson", *_by_shape(block, usual)]
    return [*_by_shape(block, usual), *["patterson"] * (len(body) > jobs and widths[0] == machines != usual)]


def _flexible(block: Block) -> list[str]:
    """Files with workers have the same head. If the first job reads only as one of theirs, so should the error."""
    for name, read in (("fjsplib", job_shops.fjsplib_route), ("fjsplib-workers", job_shops.worker_modes)):
        with contextlib.suppress(InputError, IndexError):
            list(read(block.body[0]))
            return [name, "fjsplib-workers"]
    return ["fjsplib"]


def _by_shape(block: Block, usual: int) -> list[str]:
    (jobs, machines), body = block.header.values, block.body
    widths = [len(line.values) for line in body] or [0]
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
    ragged = even and (widths.count(int(2 * machines)) < len(body) - 1 or not _all_visit_each_once(body, machines))
    return [*likely, "fjsplib", *["job-shop"] * (ragged and not by_job), *["job-rows"] * by_job]


def _all_visit_each_once(body: list[Line], machines: float) -> bool:
    return all(len(set(line.values[::2])) == machines for line in body if len(line.values) >= 2 * machines)


def _could_be_pairs(block: Block) -> bool:
    machines = block.sizes()[1]
    return machines % 2 == 0 and all(value <= machines for line in block.body for value in line.values[::2])


def parse(section: Section, format: str | None) -> Shop:
    """Read one instance. If no format fits, the error is that of the likeliest."""
    section, dates = before_due_dates(section)
    block, labels = labelled_block(section) or (block_of(section), None)
    if labels:
        return flow_shops.read_labelled(block, labels)
    errors = []
    for name in [format] if format else _candidates(block):
        try:
            try:
                problem = READERS[name][0](block)
            except InputError:
                if format or name != "flow-shop":
                    raise
                name, problem = "job-shop", job_shops.read_pairs(block, ragged=False)
        except InputError as error:
            errors.append(error)
        else:
            if name == "job-rows" and not format and _could_be_pairs(block):
                raise InputError(
                    "its lines could be times, or machine and time pairs; "
                    f"give {option('format', 'job-rows')} or job-shop"
                )
            problem = flow_shops.with_due_dates(problem, dates) if dates else problem
            problem.notes = (f"as {READERS[name][1]}",)
            return problem
    raise errors[0]
