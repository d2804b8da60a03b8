"""A job shop from a routing table and the sheets beside it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from jaxsched.errors import InputError, option, some
from jaxsched.formats.cells import DAY, UNIT_NAMES, Table, as_name, duration, looks_numeric
from jaxsched.formats.headers import header_of
from jaxsched.formats.tables import timing
from jaxsched.formats.tables.account import CARRY, IGNORE, ROUTINGS, Account, Part
from jaxsched.formats.tables.calendars import Calendars
from jaxsched.formats.tables.changeovers import changeovers_of
from jaxsched.formats.tables.columns import ROUTING_COLUMNS
from jaxsched.formats.tables.finished import take_reports, without_limits
from jaxsched.formats.tables.machines import Machines, listed_names, machines_of
from jaxsched.formats.tables.narrowing import narrowed
from jaxsched.formats.tables.operations import Operations
from jaxsched.formats.tables.orders import Order, moments_of, orders_of, weights_by_priority
from jaxsched.formats.tables.periods import Owner, periods_of
from jaxsched.formats.tables.resources import Resources
from jaxsched.formats.tables.roles import advice
from jaxsched.formats.tables.routes import routes_of
from jaxsched.formats.tables.rows import drop_page_furniture, rows_text, steps_of
from jaxsched.formats.tables.settings import apply_settings
from jaxsched.problems.base import counted
from jaxsched.problems.carried import Carried, CellValue
from jaxsched.problems.job_records import Job, Machine, Operation
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.plant_records import Calendar, Resource
from jaxsched.problems.wall_clock import DAYS

_SHOWN = [role for role, column in ROUTING_COLUMNS.items() if column.shown]
_OF_A_JOB = ("release", "due", "weight", "deadline", "early_weight")
_AFTER_LATENESS = 0.01  # the weight of the other terms


def _job(order: Order, operations: list[Operation], names: set[str], waits_for_material: bool) -> Job:
    """Material that the first step waits for holds up the whole job."""
    facts = {role: order.facts[role] for role in _OF_A_JOB if role in order.facts}
    if waits_for_material and "release" not in facts and (first := operations[0].release) is not None:
        is_chain = all(each.after is None for each in operations)
        if all(each.release == first or (is_chain and each.release is None) for each in operations):
            facts["release"], operations = first, [replace(each, release=None) for each in operations]
    return Job(order.name, operations, after=[n for n in dict.fromkeys(order.after) if n in names] or None, **facts)


def _carried(routing: Part, sheet: Part | None, orders: list[Order]) -> Carried | None:
    def shown(part: Part) -> dict[str, int]:
        columns = sorted({*part.others, *part.columns(*_SHOWN)})
        return {as_name(part.table.cell(part.table.header, c) or part.table.label(c)): c for c in columns}

    of_orders = shown(sheet) if sheet else {}
    of_steps = {title: column for title, column in shown(routing).items() if title not in of_orders}
    cells: dict[tuple[str, str | None], tuple[CellValue, ...]] = {}
    for order in orders if of_orders or of_steps else ():
        own = tuple(order.line and Table.cell(order.line, column) for column in of_orders.values())
        for visit in order.route.visits:
            cells[order.name, visit.name] = (*own, *(Table.cell(visit.steps[0].line, c) for c in of_steps.values()))
    return Carried((*of_orders, *of_steps), cells) if cells else None


def _clock(table: Table, account: Account) -> dict[str, Any]:
    if account.as_listed and (account.time_unit or table.unit in (None, 3600)):
        return {"start": account.start, "time_unit": account.time_unit}
    if account.start and table.unit is None:
        account.warnings.append(
            f"the times have no unit, and were read as hours; give another with {option('time_unit')}"
        )
    return {"start": account.start, "time_unit": UNIT_NAMES[table.unit or 3600]} if account.start else {}


def _mark_unlimited(made: Operations, machines: Machines, sheet: Part | None, account: Account) -> list[str]:
    """Returns the machines that stand for time outside."""
    away = [member for name in sorted(made.away) for member in machines.members[name]]
    for name in made.away & made.in_house:
        if not all(machines.values[member].get("unlimited") for member in machines.members[name]):
            raise InputError(f"{name!r} has both work of its own and time outside; give the outside steps another name")
    for member in away:
        machines.values[member]["unlimited"] = True
    if sheet and (missing := [name for name in machines.values if name not in machines.rows and name not in away]):
        account.warnings.append(
            f"{sheet.table.place()}{some(map(repr, missing), 6)}: not listed, and taken as one machine"
        )
    return away


def _calendars(
    account: Account, machines: Machines, resources: Resources, kept: dict[str, Any], away: list[str], unit: int | None
) -> list[Calendar]:
    """It also gives the machines and the people that are `kept` theirs."""
    values = {Owner("machine", name): own for name, own in machines.values.items()}
    values |= {Owner("person", name): own for name, own in kept.items() if name not in resources.materials}
    rows = {Owner("person", name): row for name, row in resources.rows.items()}
    for part in (each for each in account.parts if each.kind == "machines"):
        rows |= {Owner("machine", name): (part, line) for name, line in machines.rows.items()}
    owners: dict[str, list[Owner]] = defaultdict(list)
    people = {name: [name] for name in resources.values if name not in resources.materials}
    for kind, members in (("machine", machines.members), ("person", people)):
        for name, own in members.items():
            owners[name] += [owner for each in own if (owner := Owner(kind, each)) in values]
    periods = periods_of(account.parts, account, dict(owners), unit)
    calendars = Calendars(account, values, rows).of(periods, [Owner("machine", name) for name in away])
    if calendars and unit == DAY and not account.as_listed:
        raise InputError("the operations' times are in days, and with shifts a day has no fixed length; give hours")
    return calendars


def _check_daily_hours(part: Part, account: Account, machines: Machines, calendars: list[Calendar]) -> None:
    """Hours a day do not say when they are. They can only agree with the shifts, or not."""
    longest: dict[str | None, float] = {None: 24}
    for calendar in calendars:
        spans = [(shift.days, (duration(shift.to) or 0) - (duration(shift.from_) or 0)) for shift in calendar.shifts]
        longest[calendar.name] = max(sum(s % DAY or DAY for days, s in spans if day in days) for day in DAYS) / 3600
    said = {
        name: part.number(line, "hours_per_day")
        for name, line in machines.rows.items()
        if name in machines.values and looks_numeric(part.cell(line, "hours_per_day"))
    }
    for name in [name for name, hours in said.items() if hours != longest[machines.values[name]["calendar"]]][:1]:
        if not account.start and len(set(said.values())) == 1:  # a plan in working hours is then right
            account.warnings.append("the hours per day are not used, since there is no sheet Shifts")
            return
        has = f"{longest[machines.values[name]['calendar']]:g} hours a day"
        ignore = advice(part.table, IGNORE, part.roles["hours_per_day"][0])
        cause = f"{name!r} would work {has}; say when it works in a sheet Shifts, or give {ignore}"
        raise part.error(machines.rows[name], "hours_per_day", cause)


def read_job_shop(table: Table, account: Account, parts: list[Part]) -> JobShop:
    table.check_widths()
    drop_page_furniture(table, account)
    rows = len(table.lines)
    settings = next((apply_settings(part, account) for part in parts if part.kind == "settings"), {})
    routing, resources = narrowed(table, account, parts)
    sheets = {part.kind: part for part in account.parts}
    steps = steps_of(routing, account, listed_names(sheets.get("machines")))
    timing.expect_times(routing, account)
    moments = moments_of(routing, account, routing)
    orders = orders_of(routing, account, moments, routes_of(routing, account, steps), sheets.get("orders"))
    if not (orders := [order for order in orders if order.route.visits]):
        raise InputError("every row is done or cancelled, so there is nothing to plan")
    unit = table.unit or (3600 if account.start else None)
    used = dict.fromkeys(m for order in orders for visit in order.route.visits for s in visit.steps for m in s.machines)
    machines = machines_of(sheets.get("machines"), account, used, unit)
    resources.read_amounts(unit)
    timed = (
        take_reports(routing, sheets.get("orders"), account, orders, machines.values) if account.restoring else routing
    )
    made, names = Operations(timed, account, moments, machines, resources), {order.name for order in orders}
    titles = (header_of(part.title("step_release")).words for part in account.parts)
    waits_for_material = any(title.startswith("material") for title in titles)
    jobs = [_job(order, made.of(order), names, waits_for_material) for order in orders]
    jobs = list(without_limits(jobs, account)) if account.restoring else jobs
    away, kept = _mark_unlimited(made, machines, sheets.get("machines"), account), resources.kept()
    if made.counts_working_days and away:
        account.require_start(routing.error(table.header, "outside", "working days need a calendar date"))
    calendars = _calendars(account, machines, resources, kept, away * made.counts_working_days, unit)
    if "machines" in sheets:
        _check_daily_hours(sheets["machines"], account, machines, calendars)
    changeovers = []
    if "changeovers" in sheets:
        families = {operation.family for job in jobs for operation in job.operations if operation.family}
        members = {name: [m for m in own if m in machines.values] for name, own in machines.members.items()}
        changeovers = changeovers_of(sheets["changeovers"], account, members, families, unit)
    for name, values in machines.values.items():
        values |= {"rate": machines.costs[name]} if account.as_listed and name in machines.costs else {}
        values |= {} if changeovers or account.as_listed else {"family": None}
    terms = {
        "weighted_tardiness": 1,
        "makespan": _AFTER_LATENESS,
        "changeover_time": _AFTER_LATENESS * bool(changeovers),
    }
    objective = settings.get("objective") or (terms if any(isinstance(job.due, str) for job in jobs) else None)
    shop = JobShop(
        jobs,
        [Machine(name, **values) for name, values in machines.values.items()],
        calendars=calendars,
        changeovers=changeovers,
        resources=[
            Resource(name, **{key: own for key, own in values.items() if own != []}) for name, values in kept.items()
        ],
        objective=objective or "makespan",
        name=settings.get("name", ""),
        **_clock(table, account),
    )
    if not any("weight" in order.facts for order in orders):
        shop.priorities = weights_by_priority(orders)
    shop.rates = {name: cost for name, cost in machines.costs.items() if name in machines.values}
    shop = shop.replace(objective=objective) if objective and (shop.priorities or shop.rates) else shop
    shop.carried = _carried(routing, sheets.get("orders"), orders)
    account.notes += [*_notes_on_routings(shop, routing, rows, made), *_notes_on_sheets(account)]
    return shop


def _notes_on_routings(shop: JobShop, routing: Part, rows: int, made: Operations) -> Iterator[str]:
    table, roles, _ = routing
    titles = {role: [as_name(table.cell(table.header, c)) for c in own] for role, own in roles.items() if role != CARRY}
    used = ", ".join(
        role if own == [role] else f"{role.replace('_', ' ')} from {' and '.join(map(repr, own))}"
        for role, own in titles.items()
    )
    yield f"as a routing table of {counted(rows, 'row')}: {used}"
    if roles.keys() & {"setup", "piece_time", "rate", "cleanup"}:
        count = "cycles" if "cycle_pieces" in roles else "quantity"
        lot = f"{count} x the time for a piece" if roles.keys() & {"piece_time", "rate"} else "the time"
        yield f"an operation takes {'setup + ' * ('setup' in roles)}{lot}{' + cleanup' * ('cleanup' in roles)}"
    if roles.keys() & {"percent_done", "pieces_done", "pieces_left"}:
        yield "a step that is partly done takes only what is left" + ", and its setup again" * ("setup" in roles)
    if "remaining" in roles:
        yield "a step with a remaining time takes only that"
    if made.counts_working_days:
        yield "a day outside is 24 hours on one of the plant's working days"
    elif header_of(routing.title("outside")).seconds == DAY:
        yield "a day outside is 24 hours on the clock, weekends included"
    if made.instant:
        yield (
            f"{counted(len(made.instant), 'step')} with a time of zero ({rows_text(sorted(made.instant))}) must still "
            "take its turn on the machine; to skip one, delete its row or give it the status done"
        )
    if shop.priorities:
        effect = f"weights {max(shop.priorities.values()):g} down to 1, under an objective that has weights"
        yield f"priority 1 comes first: the priorities are {effect}"
    if shop.rates and "machine_cost" not in shop.network.terms:
        yield "the machines' costs count only under an objective that has machine_cost"


def _notes_on_sheets(account: Account) -> Iterator[str]:
    for part in account.parts:
        said = [
            *part.table.notes,
            *[f"{counted(len(part.table.lines), 'row')} of {part.kind}"] * (part.kind != ROUTINGS),
        ]
        if others := part.others:
            fate = "carried along to the outputs" if part.is_carried else "not used"
            said.append(f"{fate}: {some(map(part.table.label, others), 50)}")
        where = f"sheet {part.table.sheet.name!r}"
        yield from [f"{where}: {'; '.join(said)}" if said else where] if part.table.sheet.name else said
