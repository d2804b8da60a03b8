"""The routings as a replan needs them: with their finished steps, at their whole times, and with what they report."""

import contextlib
from collections.abc import Container, Iterator

from msgspec.structs import replace

from jaxsched.errors import InputError
from jaxsched.formats.headers import find_columns
from jaxsched.formats.tables import progress, timing
from jaxsched.formats.tables.account import Account, Part
from jaxsched.formats.tables.columns import ROUTING
from jaxsched.formats.tables.orders import Order
from jaxsched.formats.tables.precedence import Visit
from jaxsched.formats.tables.progress import ProgressColumns
from jaxsched.problems.job_records import Job
from jaxsched.problems.progress import Lot, Report, Status


def says_more_than_solve_reads(parts: list[Part]) -> bool:
    """Progress, or the quantities in which it may be counted."""
    work = [part for part in parts if part.kind in ("routings", "orders")]
    return any(part.columns(*progress.ROLES) or _quantity_columns(part) for part in work)


def _quantity_columns(part: Part) -> list[int]:
    """Beside times for the whole lot, it has no role."""
    return part.columns("quantity") or find_columns(part.table.header, {"quantity": ROUTING["quantity"]}).get(
        "quantity", []
    )


def _lot(routing: Part, order: Order, visit: Visit) -> Lot | None:
    line, lines = visit.steps[0].line, (step.line for step in (*visit.steps, *order.route.steps))
    with contextlib.suppress(InputError):  # it is an error only once pieces are reported
        quantity = order.facts.get("quantity") or progress.quantity_in(routing.table, lines, _quantity_columns(routing))
        if quantity:
            time = timing.time_of(routing, line, quantity, "the time", {})
            fixed = timing.amount(routing.table, line, routing.columns("setup", "cleanup"), "the setup")
            return Lot(quantity, 1 - fixed / time if time > fixed else 1)
    return None


def _reports(
    routing: Part,
    sheet: Part | None,
    account: Account,
    order: Order,
    columns: ProgressColumns | None,
    machines: Container[str],
) -> Iterator[Report]:
    for visit in order.route.visits:
        key = order.name, visit.name
        if lot := _lot(without_progress(routing), order, visit):
            account.lots[key] = lot
        rows = [(step, columns.report(step.line, key, lot)) for step in visit.steps] if columns else []
        found = progress.furthest(report for _, report in rows)
        if order.is_done and sheet and order.line and not (found and found.stated is Status.DONE):
            place = f"{sheet.table.place()}row {order.line.number}"
            yield Report(key, place, sheet.table.where(order.line), Status.DONE, may_be_stale=True)
        elif found:
            # Where only one of an operation's rows has begun, that is its machine.
            begun = [step for step, own in rows if own and own.stated is not Status.NOT_STARTED]
            names = [name for step in begun for name in step.machines]
            is_told = len(visit.steps) > 1 and len(names) == 1 and names[0] in machines
            yield found._replace(machine=found.machine or (names[0] if is_told and found.stated else None))


def without_progress(routing: Part) -> Part:
    return routing._replace(roles={role: own for role, own in routing.roles.items() if role not in progress.AMOUNTS})


def take_reports(
    routing: Part, sheet: Part | None, account: Account, orders: list[Order], machines: Container[str]
) -> Part:
    """The account gets them. Returns the routings from which to read the times."""
    # A routing that several orders share cannot say how far each has come.
    is_by_order = all(order.route.steps[0].job == order.name or not order.line for order in orders)
    columns = ProgressColumns(routing, account, None, leniently=True) if is_by_order else None
    for order in orders:
        account.reports += _reports(routing, sheet, account, order, columns, machines)
    return without_progress(routing) if is_by_order else routing


def without_limits(jobs: list[Job], account: Account) -> Iterator[Job]:
    """What is done need not meet any date, least of all one before today's start."""
    done = {report.key for report in account.reports if report.stated is Status.DONE}
    for job in jobs:
        is_done = {each.name: (job.name, each.name) in done for each in job.operations}
        free = [replace(each, fixed=None, deadline=None) if is_done[each.name] else each for each in job.operations]
        yield replace(job, operations=free, deadline=None if all(is_done.values()) else job.deadline)
