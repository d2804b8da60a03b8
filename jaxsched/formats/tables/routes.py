"""From a table's steps to each job's operations: which rows are choices for one, and what each is called."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable

from jaxsched.errors import some
from jaxsched.formats.cells import Table, as_name
from jaxsched.formats.tables.account import CARRY, Account, Part, Restoring, Roles
from jaxsched.formats.tables.precedence import Route, Visit, link
from jaxsched.formats.tables.progress import is_finished
from jaxsched.formats.tables.roles import advice, told_as
from jaxsched.formats.tables.rows import Step
from jaxsched.formats.tables.values import loosely, says
from jaxsched.problems.carried import CellValue


def _jobs(table: Table, account: Account, roles: Roles, steps: list[Step]) -> dict[str, list[Step]]:
    """An order with several parts is a job for each, if their routes start afresh."""
    orders, jobs, split, unclear = defaultdict(list), defaultdict(list), [], {}
    for step in steps:
        orders[step.job].append(step)
    if "part" not in roles:
        return orders
    for order, own in orders.items():
        varying = [n for n in range(len(own[0].part)) if len({step.part[n] for step in own} - {None}) > 1]
        part: tuple[str, ...] = ("",)
        parts = []
        for step in own:
            named = tuple(name for n in varying if (name := step.part[n]))
            parts.append(part := named or part)
        places = {
            (step.name if step.number is None else step.number, part) for step, part in zip(own, parts, strict=True)
        }
        afresh = len({place for place, _ in places}) < len(places)
        if varying and not afresh and not any(_after_cell(table, roles, step) for step in own):
            unclear[order] = roles["part"][varying[0]]
        split += [order] * afresh
        for step, part in zip(own, parts, strict=True):
            jobs[" / ".join(filter(None, (order, *part))) if afresh else order].append(step)
    if split:
        table.notes.append(f"each part of {some(map(repr, split), 4)} is a job of its own")
    for column in set(unclear.values()):
        both = f"{advice(table, 'job', roles['job'][0])} {advice(table, 'job', column)}"
        account.warnings.append(
            f"{some(map(repr, unclear), 4)}: read as one route, though column {table.label(column)} changes within it; "
            f"give {both} for a job each, or {advice(table, CARRY, column)}"
        )
    return jobs


def _after_cell(table: Table, roles: Roles, step: Step) -> CellValue:
    return table.cell(step.line, roles["after"][0]) if "after" in roles else None


def _repeats(steps: list[Step]) -> tuple[Step, Step] | None:
    """Two rows that have a machine in common, and so are no choices for one operation."""
    first: dict[str, Step] = {}
    pairs = ((first.setdefault(machine, step), step) for step in steps for machine in step.machines)
    return next((pair for pair in pairs if pair[0] is not pair[1]), None)


def _visits(steps: list[Step], is_second_visit: Callable[[Step], bool]) -> list[Visit]:
    """It is asked about a name that comes again further down, on another machine."""
    are_distinct = len({(step.name, step.number) for step in steps}) == len(steps)
    if are_distinct or (steps[0].name is None and steps[0].number is None):
        return [Visit([step]) for step in steps]

    def identity(step: Step) -> tuple[Hashable, ...]:
        described = step.number is not None and step.description and loosely(step.description)
        return step.number, step.name, described if step.name is None or step.name[0].isdigit() else None

    runs: dict[tuple[Hashable, ...], list[list[Step]]] = defaultdict(list)
    for key, run in itertools.groupby(steps, identity):
        runs[key].append(list(run))
    visits = []
    for (number, _, _), own in runs.items():
        rows = [step for run in own for step in run]
        again = number is None and len(own) > 1 and (_repeats(rows) or is_second_visit(own[1][0]))
        visits += [Visit(run) for run in own] if again else [Visit(rows)]
    return sorted(visits, key=lambda visit: visit.steps[0].line.number)


def _name(table: Table, roles: Roles, visits: list[Visit]) -> None:
    """By the operation's column if that tells them apart, and else with the step number, the description or a count."""

    def names(place: int, step: Step) -> list[str]:
        number = as_name(step.line.cells[roles["step"][0]]) if "step" in roles else None
        plain = step.name or number or step.description or str(place)
        return [
            plain,
            " ".join(dict.fromkeys(filter(None, (number, plain, step.description if plain == number else None)))),
        ]

    if len(given := dict.fromkeys(visit.steps[0].name for visit in visits)) == len(visits) and None not in given:
        for visit, own in zip(visits, given, strict=True):
            visit.name = own or ""
        return
    choices = [names(place, visit.steps[0]) for place, visit in enumerate(visits, 1)]
    counts, used = Counter(plain for plain, _ in choices), Counter[str]()
    for visit, (plain, longer) in zip(visits, choices, strict=True):
        used[name := plain if counts[plain] == 1 else longer] += 1
        visit.name = name if used[name] == 1 else f"{name} ({used[name]})"


def _restore(routing: Part, restoring: Restoring, job: str, visits: list[Visit]) -> None:
    """Those that are done, and wanted, are no longer skipped."""
    for visit in visits:
        done = [step for step in visit.steps if step.skipped and is_finished(routing, step.line)]
        is_dated = restoring.dated and any(not says(routing.cell(step.line, "actual_end"), "nothing") for step in done)
        if done and (is_dated or (job, visit.name) in restoring.machines):
            known = restoring.machines.get((job, visit.name)) or routing.name(done[0].line, "actual_machine")
            steps = [step for step in visit.steps if step.machines and (step in done or not step.skipped)]
            steps = [done[0]._replace(machines=(known,))] if known and not steps else steps
            visit.steps = [step._replace(skipped=False) for step in steps] or visit.steps


def _without_skipped(visits: list[Visit]) -> list[Visit]:
    """What came after a skipped operation comes after its predecessors."""
    if not any(step.skipped for visit in visits for step in visit.steps):
        return visits
    if any(visit.after is not None for visit in visits):
        for visit in visits:
            before, reached = list(visit.after or ()), set(visit.after or ())
            for other in before:
                if _is_over(other):
                    before += [each for each in other.after or () if each not in reached]
                    reached.update(other.after or ())
            visit.after = before
        for visit in visits:
            visit.after = [other for other in visit.after or () if not _is_over(other)]
    for visit in (kept := [visit for visit in visits if not _is_over(visit)]):
        visit.steps = [step for step in visit.steps if not step.skipped]
    return kept


def _is_over(visit: Visit) -> bool:
    """An operation that was done on one of its machines is done."""
    return any(step.skipped for step in visit.steps)


def routes_of(routing: Part, account: Account, steps: list[Step]) -> dict[str, Route]:
    (table, roles, _), routes, resorted, overlapping, added = routing, {}, [], [], []
    repeats, linking = (
        told_as(table, account, roles[role][0]) if role in roles else None for role in ("operation", "after")
    )

    def is_second_visit(step: Step) -> bool:
        if repeats not in ("visit", "choice"):
            visit, choice = (advice(table, role, roles["operation"][0]) for role in ("visit", "choice"))
            cause = f"{step.name!r} is further up too; give {visit} for a second visit, or {choice} for another machine"
            raise routing.error(step.line, "operation", cause)
        return repeats == "visit"

    for job, own in _jobs(table, account, roles, steps).items():
        routes[job] = Route(own, _visits(own, is_second_visit))
        _name(table, roles, routes[job].visits)
    for job, route in routes.items():
        listing = list(route.visits)
        added += [job] * link(routing, "only_after" if account.as_listed else linking, job, routes)
        resorted += [job] * (listing != route.visits)
        overlapping += [job] * (route.visits[0].after is not None and not roles.keys() & {"after", "successor"})
        if account.restoring:
            _restore(routing, account.restoring, job, route.visits)
        route.visits = _without_skipped(route.visits)
    if added:
        table.notes.append(f"the steps still follow their numbers, beside After, in {some(map(repr, added), 4)}")
    if resorted:
        table.notes.append(f"the step numbers, not the rows, give the order in {some(map(repr, resorted), 4)}")
    if overlapping:
        table.notes.append(
            f"different operations with one step number may overlap, in {some(map(repr, overlapping), 4)}"
        )
    return routes
