"""The columns that say what has happened. They are the same in the routings, in a plan and in a table of their own."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from jaxsched.formats.cells import Table, as_name, duration
from jaxsched.formats.headers import header_of
from jaxsched.formats.sheets import Line
from jaxsched.formats.tables.account import Account, Part
from jaxsched.formats.tables.values import Moments, flag, says
from jaxsched.problems.progress import Key, Lot, Report, Status

AMOUNTS = ("remaining", "percent_done", "pieces_done", "pieces_left")
ROLES = ("status", "done", "actual_start", "actual_end", "actual_machine", *AMOUNTS)
_OF_AN_ORDER = {"order", "job", "wo"}


def is_finished(part: Part, line: Line) -> bool:
    """Of a row that is skipped: whether it was done, and not cancelled."""
    cells = [part.table.cell(line, column) for column in part.columns("status", "done")]
    titles = (
        part.table.cell(part.table.header, column)
        for column in part.columns("done")
        if says(part.table.cell(line, column), "yes")
    )
    return not any(says(each, "cancelled") for each in (*cells, *titles))


class ProgressColumns:
    """A planner's own column Status may hold any word, so it is read `leniently`: what is unclear says nothing."""

    def __init__(self, part: Part, account: Account, source: str | None, *, leniently: bool) -> None:
        self._part, self._account, self._source, self._leniently = part, account, source, leniently
        table, points = part.table, part.columns("actual_start", "actual_end")
        for line, column in ((line, column) for column in points for line in table.lines if account.start):
            if duration(cell := table.cell(line, column)) is not None:
                raise table.error(
                    line, column, f"{as_name(cell)} does not say on which day; write as in 2027-01-04 07:30"
                )
        self._moments = Moments(table, account, points, lambda: float("inf"))
        cells = (cell for column in points for cell in table.column(column))
        self._has_times = any(isinstance(cell, datetime) and cell.time() != datetime.min.time() for cell in cells)
        # "Open" is also what an export says that knows nothing of progress.
        self._is_kept_up = not leniently or any(
            status in (Status.RUNNING, Status.DONE) for line in table.lines for status in self._statuses(line, False)
        )

    def _statuses(self, line: Line, open_counts: bool) -> Iterator[Status]:
        part, table = self._part, self._part.table
        for column in part.columns("status"):
            cell = table.cell(line, column)
            is_own = not self._leniently or _OF_AN_ORDER.isdisjoint(header_of(table.header.cells[column]).words.split())
            if says(cell, "cancelled") and not self._leniently:
                raise table.error(line, column, "to cancel it, give it that status in the shop, or delete it there")
            if says(cell, "over"):
                yield from [Status.DONE] * (not says(cell, "cancelled"))
            elif says(cell, "running"):
                yield from [Status.RUNNING] * is_own
            elif says(cell, "waiting") or (says(cell, "open") and not says(cell, "nothing") and open_counts):
                yield from [Status.NOT_STARTED] * is_own
            elif not (self._leniently or says(cell, "nothing") or says(cell, "open")):
                raise table.error(line, column, f"{as_name(cell)!r} is no status; write not started, running or done")
        for column in part.columns("done"):
            if says(cell := table.cell(line, column), "over") or (
                not says(cell, "open") and flag(table, line, column, otherwise=False)
            ):
                yield from [Status.DONE] * is_finished(part, line)

    def _moment(self, line: Line, role: str) -> float | str | None:
        if role not in self._part.roles:
            return None
        moment = self._moments.of(line, self._part.roles[role][0], f"the {role.replace('_', ' ')}", signed=True)
        is_midnight = self._has_times and isinstance(self._part.cell(line, role), datetime) and len(str(moment)) == 10
        return f"{moment}T00:00" if is_midnight else moment

    def _share_left(self, line: Line, lot: Lot | None) -> float | None:
        part = self._part
        if not says(part.cell(line, "percent_done"), "nothing"):
            if (done := part.table.share(line, part.roles["percent_done"][0], "the progress")) > 1:
                raise part.error(line, "percent_done", f"{done:.0%} is more than all of it")
            return 1 - done
        done_pieces, left = part.number(line, "pieces_done"), part.number(line, "pieces_left")
        if done_pieces is left is None:
            return None
        if not lot or not lot.quantity:
            role = "pieces_done" if left is None else "pieces_left"
            raise part.error(line, role, "the shop has no quantity for it; add a column Quantity, or give Remaining")
        share = min(1, max(0, lot.quantity - (done_pieces or 0) if left is None else left) / lot.quantity)
        return share if share == 1 else share * lot.run_share

    def report(self, line: Line, key: Key, lot: Lot | None) -> Report | None:
        part, table = self._part, self._part.table
        status = max(self._statuses(line, self._is_kept_up), key=lambda each: each.stage, default=None)
        machine = None if says(part.cell(line, "actual_machine"), "nothing") else part.name(line, "actual_machine")
        place = f"{self._source}: " * bool(self._source) + f"{table.place()}row {line.number}"
        where = {key: value for key, value in (table.where(line) | {"file": self._source}).items() if value}
        times = self._moment(line, "actual_start"), self._moment(line, "actual_end"), part.number(line, "remaining")
        report = Report(key, place, where, None, *times, machine, self._share_left(line, lot), self._leniently)
        if self._leniently and status is Status.DONE:  # as under `solve`
            return report._replace(status=status, remaining=None)
        if self._leniently and report.stated in (Status.RUNNING, Status.DONE):
            return report
        return report._replace(status=status) if status or report.stated or machine else None


def furthest(reports: Iterable[Report | None]) -> Report | None:
    """Of several about one operation. The first wins a tie."""
    found = (each for each in reports if each)
    return max(found, key=lambda each: (each.stated or Status.RUNNING).stage, default=None)


def quantity_in(table: Table, lines: Iterable[Line], columns: list[int]) -> float | None:
    cells = (
        (line, column) for line in lines for column in columns[:1] if not says(table.cell(line, column), "nothing")
    )
    return next((table.number(line, column, "the quantity") for line, column in cells), None)
