"""Which of a route's operations comes after which, by step numbers and by cells that name others."""

import itertools
import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from jaxsched.errors import unknown
from jaxsched.formats.cells import Table, as_name
from jaxsched.formats.tables.account import Part, Roles
from jaxsched.formats.tables.roles import advice
from jaxsched.formats.tables.rows import Step
from jaxsched.formats.tables.values import listed, says
from jaxsched.problems.graphs import groups_of


@dataclass(eq=False, slots=True)
class Visit:
    """One operation, with a row for each choice."""

    steps: list[Step]
    name: str = ""
    after: list["Visit"] | None = None  # None in a job that runs in the order of the list


@dataclass
class Route:
    steps: list[Step]
    visits: list[Visit] = field(default_factory=list)
    after: list[str] = field(default_factory=list)  # other jobs


Arcs = dict[Visit, list[Visit]]


def _number(visit: Visit) -> float:
    return visit.steps[0].number or 0


def _by_name(roles: Roles, visits: list[Visit]) -> dict[str, list[Visit]]:
    by_name: dict[str, list[Visit]] = {}
    for names in (
        [as_name(visit.steps[0].line.cells[roles["step"][0]]) for visit in visits] if "step" in roles else [],
        [visit.steps[0].name or visit.name for visit in visits],
        [visit.name for visit in visits],
    ):
        found = defaultdict(list)
        for name, visit in zip(names, visits, strict=False):
            found[name].append(visit)
        by_name |= found
    return by_name


def _named_in(routing: Part, role: str, job: str, routes: dict[str, Route]) -> Arcs:
    """What the cells of `after` or `successor` name in the job, where there is one. Other jobs are linked at once."""
    named: Arcs = {}
    by_name, (column, *_) = None, routing.roles.get(role, [0])
    for visit in routes[job].visits if role in routing.roles else ():
        cells = [(cell, step.line) for step in visit.steps if (cell := Table.cell(step.line, column)) is not None]
        for cell, line in cells[1:]:
            if len({frozenset(map(str.strip, re.split("[;,|]", as_name(each)))) for each in (cell, cells[0][0])}) > 1:
                earlier = f"{cells[0][0]!r} in row {cells[0][1].number}"
                raise routing.error(line, role, f"{job!r}, {visit.name!r} has {cell!r} here, but {earlier}")
        for cell, line in cells[:1]:
            text, by_name = as_name(cell), by_name or _by_name(routing.roles, routes[job].visits)
            if text not in by_name and (says(text, "nothing") or text == "0"):
                named[visit] = []
                continue
            for name in listed(text, by_name):
                if name not in by_name and name in routes and (name != job or role == "successor"):
                    first, second = (name, job) if role == "after" else (job, name)
                    routes[second].after += [first] * (name != job)
                    continue
                if name not in by_name:
                    raise routing.error(line, role, unknown("predecessor" if role == "after" else role, name, by_name))
                if len(by_name[name]) > 1 and len({each.steps[0].number for each in by_name[name]} - {None}) != 1:
                    raise routing.error(line, role, f"{job!r} has {name!r} more than once; name its operations apart")
                named.setdefault(visit, []).extend(by_name[name])
    return named


def _is_whole_precedence(routing: Part, told: str | None, visits: list[Visit], before: Arcs) -> bool:
    """Beside step numbers, cells that join all steps are the whole precedence, and one cell alone is one more arc."""
    if told in ("only_after", "also_after") or "step" not in routing.roles:
        return told != "also_after"
    first, place = min(map(_number, visits)), {v: n for n, v in enumerate(visits)}
    arcs = [(place[other], place[visit]) for visit, own in before.items() for other in own]
    is_joined = groups_of(len(visits), np.array(arcs)).max() == 0
    if is_joined or all(visit in before or _number(visit) == first for visit in visits):
        return True
    is_forwards = all(_number(visits[a]) <= _number(visits[b]) for a, b in arcs)
    if is_forwards and sum(map(bool, before.values())) == 1:
        return False
    blank = next(visit for visit in visits if visit not in before and _number(visit) != first)
    only, also = (advice(routing.table, role, routing.roles["after"][0]) for role in ("only_after", "also_after"))
    cause = f"{blank.name!r} could follow the step before it, or nothing; give {also} for the step, or {only}"
    raise routing.table.error(blank.steps[0].line, routing.roles["after"][0], cause)


def _is_in_order(visits: list[Visit], before: Arcs) -> bool:
    """Whether the arcs only repeat the step numbers or the rows."""
    in_order = sorted(visits, key=_number)
    return {visit: own for visit, own in before.items() if own} == {b: [a] for a, b in itertools.pairwise(in_order)}


def _add_to_numbers(routing: Part, before: Arcs) -> None:
    """An arc is news only between operations that share a number."""
    for visit, own in before.items():
        if any(_number(other) > _number(visit) for other in own):
            raise routing.error(visit.steps[0].line, "after", "it names a later step, against the step numbers")
        if visit.after is not None:
            visit.after = list(dict.fromkeys([*visit.after, *own]))


def link(routing: Part, told: str | None, job: str, routes: dict[str, Route]) -> bool:
    """Without cells, the step numbers give the order, and else the rows. Returns whether cells add to the numbers."""
    visits, before = routes[job].visits, _named_in(routing, "after", job, routes)
    names_earlier = any(before.values()) or bool(before and told == "only_after")
    for visit, own in _named_in(routing, "successor", job, routes).items():
        for other in own:
            before[other] = [*before.get(other, ()), visit]
    if not names_earlier and (not any(before.values()) or _is_in_order(visits, before)):
        before = {}
    if before and (not names_earlier or _is_whole_precedence(routing, told, visits, before)):
        for visit, own in before.items():
            visit.after = own if own or told == "only_after" else None
        return False
    if "step" in routing.roles:
        _follow_numbers(visits)
        _add_to_numbers(routing, before)
    return bool(before)


def _follow_numbers(visits: list[Visit]) -> None:
    visits.sort(key=_number)
    stages = [list(own) for _, own in itertools.groupby(visits, _number)]
    for before, stage in itertools.pairwise([[], *stages]) if len(stages) < len(visits) else ():
        for visit in stage:
            visit.after = before
