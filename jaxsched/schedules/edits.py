"""What a planner has changed in an old plan's times. It is a report, or a wish for the order, or it is refused."""

from collections.abc import Container, Mapping

from jaxsched.errors import InputError
from jaxsched.problems.network import Network
from jaxsched.problems.progress import Key, Standing, Status
from jaxsched.problems.wall_clock import moment_text
from jaxsched.schedules.past import differ, handed_on, is_before
from jaxsched.schedules.schedule import Entry
from jaxsched.schedules.under_way import end_of_running, has_a_queue, load_of, time_of_load, work_clock


def _usual_end(network: Network, operation: int, rows: Mapping[int, Entry]) -> float:
    row, time = rows[operation], time_of_load(network, load_of(network, operation, rows))
    if time is None:
        return max(row.start, row.end)
    return max(row.start, work_clock(network, operation, row, row.start, row.start).end_of(time))


def _clashes(network: Network, operation: int, rows: Mapping[int, Entry]) -> bool:
    """Whether the plan has something else begin before it ends, which no plan of ours does."""
    row = rows[operation]
    later = (rows[each] for each in network.successors[operation] if each in rows)
    beside = (own for own in rows.values() if own.machine == row.machine and own.start > row.start)
    return any(is_before(own.start, handed_on(network, operation, row)) for own in later) or (
        has_a_queue(network, row.machine) and any(is_before(own.start, row.end) for own in beside)
    )


def with_edits(
    network: Network,
    planned: Mapping[int, Entry],
    edited: Mapping[Key, tuple[bool, bool]],
    now: float,
    shop_has_changed: bool | None,
    reported: Container[int],
) -> tuple[dict[int, Entry], list[str]]:
    """The rows as they are meant, and remarks.

    A table of ours knows whether each start and end was `edited`. Otherwise that shows only against today's shop.
    """
    rows, wishes, too_soon = dict(planned), list[int](), list[int]()
    for operation, row in planned.items():
        is_running, is_typed = row.start < now < row.end and operation not in reported, False
        if row[:2] in edited:
            has_new_start, has_new_end = edited[row[:2]]
            if not has_new_start and not has_new_end:
                continue
            usual = _usual_end(network, operation, planned)
            rows[operation] = row._replace(end=row.end if has_new_end else usual, standing=None)
            is_typed = has_new_end and differ(usual, row.end)
            if is_typed and row.start >= now and not has_new_start and operation not in reported:
                end = moment_text(row.end, network.clock)
                raise InputError(
                    f"in the plan, {network.describe(operation)} was given the end {end}, "
                    "but has not started by now; change its time in the shop, or move its start",
                    **network.where(operation),
                )
            wishes += [operation] * (row.start >= now)
        elif is_running and (usual_end := end_of_running(network, operation, planned, now)) is not None:
            if row.standing and row.standing.remaining is not None:
                usual_end = work_clock(network, operation, row, row.standing.as_of, now).end_of(row.standing.remaining)
                is_typed = shop_has_changed is False and row.standing.as_of < now and is_before(usual_end, row.end)
            elif is_before(usual_end, row.end):
                is_typed = not shop_has_changed or _clashes(network, operation, planned)
            elif is_before(row.end, usual_end):
                time = time_of_load(network, load_of(network, operation, planned)) or 0
                is_typed = shop_has_changed is False
                too_soon += [operation] * (shop_has_changed is None and is_before(row.end - row.start, time))
        if is_typed and is_running:
            left = work_clock(network, operation, row, now, now).worked_by(row.end)
            rows[operation] = row._replace(standing=Standing(Status.RUNNING, now, left))
    cases = {
        "moved in the plan, which sets only its turn on the machine; to hold it there, give it a fixed start": wishes,
        "takes longer than in the plan, by the shop's time; if it will end sooner, report what remains": too_soon,
    }
    return rows, network.remarks_on(cases)
