"""A job's operations, from the rows of its route."""

from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from jaxsched.errors import InputError, some
from jaxsched.formats.headers import header_of
from jaxsched.formats.sheets import Line
from jaxsched.formats.tables import timing
from jaxsched.formats.tables.account import Account, Part
from jaxsched.formats.tables.columns import ROUTING_COLUMNS, Holds
from jaxsched.formats.tables.machines import Machines, efficiency_of
from jaxsched.formats.tables.orders import Order
from jaxsched.formats.tables.precedence import Visit
from jaxsched.formats.tables.resources import NeedsReader, Resources, for_the_lot
from jaxsched.formats.tables.roles import TIMES
from jaxsched.formats.tables.rows import OUTSIDE
from jaxsched.formats.tables.values import Moments, flag, says
from jaxsched.problems.job_records import Mode, Operation
from jaxsched.problems.limits import MAX_LOTS
from jaxsched.problems.plant_records import Fixed

# The roles that give an operation one of its fields, each with that field.
FIELDS = {
    "family": "family", "pausable": "pausable", "wait": "wait", "max_wait": "max_wait", "fixed": "fixed",
    "step_release": "release", "step_deadline": "deadline", "size": "size", "lots": "lots", "transfer": "lots",
    "overlap": "lots",
}  # fmt: skip
_OF_TIMES = (Holds.WORK, Holds.ELAPSED, Holds.NUMBER, Holds.SHARE)
_USUAL = {"pausable": True, "wait": 0, "lots": 1, "size": 1}


class Operations:
    def __init__(
        self, routing: Part, account: Account, moments: Moments, machines: Machines, resources: Resources
    ) -> None:
        self._routing, self._account, self._moments, self._machines = routing, account, moments, machines
        self._needs = NeedsReader(routing, account, resources)
        self._fields = [role for role in FIELDS if role in routing.roles]
        self._has_needs = bool(routing.columns("needs", "material", "mode_needs", "mode"))
        self.counts_working_days = header_of(routing.title("outside")).in_working_days
        timed = {role for role in routing.roles if role in ROUTING_COLUMNS and ROUTING_COLUMNS[role].holds in _OF_TIMES}
        self._time = routing.columns("time")[0] if len(routing.columns("time")) == 1 else -1
        self._is_plain = self._time >= 0 and timed <= {"time", "weight"} and not (self._fields or self._has_needs)
        self._is_plain &= not account.restoring
        self._is_plain &= set(machines.efficiency.values()) <= {1} and None not in routing.table.column(self._time)
        self.instant: set[int] = set()  # rows
        self.in_house: set[str] = set()
        self.away: set[str] = set()

    def _quantity(self, order: Order, line: Line, usual: Line | None) -> float:
        table, roles, _ = self._routing
        if "quantity" in order.facts or "quantity" not in roles:
            return float(order.facts.get("quantity", 1))
        column = roles["quantity"][0]
        return table.number(usual if usual and table.cell(line, column) is None else line, column, "the quantity")

    def _lots(self, line: Line, role: str, quantity: float) -> int:
        """Equal lots that are no smaller than the row says."""
        routing, column = self._routing, self._routing.roles[role][0]
        if role == "overlap":
            if 0 < (share := routing.table.share(line, column, "the overlap")) < 0.5 or share > 1:
                cause = f"equal lots overlap by 50% to 100%, and not {share:.0%}; count them in a column Transfer lots"
                raise routing.error(line, role, cause)
            count = 1 / max(1 - share, 1e-3)
        elif (count := routing.number(line, role) or 0) and role == "transfer":
            count = quantity / count
        elif count % 1:
            raise routing.error(line, role, f"the number of lots must be whole, not {count:g}")
        return min(max(int(count + 1e-6), 1), MAX_LOTS)

    def _field(self, line: Line, role: str, quantity: float, machines: list[str]) -> object:
        routing, table, columns = self._routing, self._routing.table, self._routing.roles[role]
        if role == "family":
            return routing.name(line, role)
        if role == "wait":
            return timing.amount(table, line, columns, "the wait")
        if says(routing.cell(line, role), "nothing"):
            return None
        if role == "pausable":
            return flag(table, line, columns[0], otherwise=True)
        if role in ("max_wait", "size"):
            return (routing.number(line, role) or 0.0) * for_the_lot(routing, columns[0], quantity)
        if FIELDS[role] == "lots":
            return self._lots(line, role, quantity)
        moment = self._moments.of(line, columns[0], "the time")
        if role == "fixed" and len(machines) > 1:
            raise routing.error(line, role, f"a fixed operation needs one machine, not {some(machines)}")
        return Fixed(machines[0], moment) if role == "fixed" and moment is not None else moment

    def _rules(self, order: Order, visit: Visit, usual: Line | None) -> dict[str, Any]:
        """Each may stand in any one of an operation's rows, or the same in all, or else in its order's."""
        rules: dict[str, Any] = {}
        for step, role in ((step, role) for step in visit.steps for role in self._fields):
            machines = [member for name in step.machines for member in self._machines.members[name]]
            value, key = self._field(step.line, role, self._quantity(order, step.line, usual), machines), FIELDS[role]
            if value not in (None, _USUAL.get(key)) and rules.setdefault(key, value) != value:
                raise self._routing.error(step.line, role, f"the rows of {order.name!r}, {visit.name!r} disagree")
        return {FIELDS[role]: value for role, value in order.facts.items() if role in FIELDS} | rules

    def _time_of(self, order: Order, line: Line, usual: Line | None, what: str) -> float:
        try:
            return timing.time_of(self._routing, line, self._quantity(order, line, usual), what, order.facts)
        except InputError:
            if self._account.restoring:  # only a finished row can have passed the first reading with no time
                return 0.0
            raise

    def _ways(self, order: Order, visit: Visit, usual: Line | None) -> tuple[list[tuple[str, float, Line]], float]:
        """Each machine with its time and its row, and the time outside that follows."""
        (table, roles, _), ways, outside = self._routing, [], 0.0
        for step in visit.steps:
            what = f"the time of {order.name!r}, {visit.name!r} on {step.machines[0]!r}"
            time = self._time_of(order, step.line, usual, what)
            away = timing.amount(table, step.line, roles["outside"], "the time outside") if "outside" in roles else 0
            (self.away if away and not time else self.in_house).update(step.machines)
            if not time and not away:
                self.instant.add(step.line.number)
            outside = max(outside, away) if time else outside
            own = efficiency_of(self._routing, step.line) if "efficiency" in roles else 1
            for name in step.machines:
                for machine in self._machines.members[name]:
                    speed = own * self._machines.efficiency.get(machine, 1)
                    ways.append((machine, (time if speed == 1 else round(time / speed, 9)) or away, step.line))
        return ways, outside

    def _times(self, order: Order, visit: Visit, ways: list[tuple[str, float, Line]]) -> dict[str, float]:
        times = {machine: time for machine, time, _ in ways}
        for place, (machine, time, line) in enumerate(ways if len(times) < len(ways) else ()):
            for _, earlier, row in (way for way in ways[:place] if way[0] == machine and way[2] is not line):
                differs = (
                    f"the time of {order.name!r}, {visit.name!r} on {machine!r} is {time:g} here, but {earlier:g} in"
                )
                cause = f"{differs if time != earlier else 'it repeats'} row {row.number}"
                role = next(role for role in TIMES if role in self._routing.roles)
                raise self._routing.error(line, role, f"{cause}; remove one, or give them step numbers of their own")
        return times

    def _choices(
        self, order: Order, visit: Visit, usual: Line | None, ways: list[tuple[str, float, Line]]
    ) -> dict[str, Any]:
        """Rows that need different things are modes."""
        rows = [(line, self._quantity(order, line, usual)) for _, _, line in ways]
        shared, own = (
            [self._needs.of(*row, *roles) for row in rows] for roles in (("needs", "material"), ["mode_needs"])
        )
        is_numbered = any(self._routing.cell(line, "mode") is not None for line, _ in rows)
        is_numbered &= self._account.as_listed or len({way[0] for way in ways}) < len(ways)
        if is_numbered or any(own):
            order_of_rows = sorted(range(len(ways)), key=lambda n: self._routing.number(ways[n][2], "mode") or 0)
            ways, own = [ways[n] for n in order_of_rows], [own[n] for n in order_of_rows]
            given = list(filter(None, shared))
            if any(needs != given[0] for needs in given):
                raise self._routing.error(rows[-1][0], "needs", f"the rows of {order.name!r}, {visit.name!r} disagree")
            common = given[0] if given else None
        elif all(needs == shared[0] for needs in shared):
            return {"times": self._times(order, visit, ways), "needs": shared[0] or None}
        else:
            common, own = None, shared
        return {"modes": [Mode(*way[:2], needs or None) for way, needs in zip(ways, own, strict=True)], "needs": common}

    def _made(self, order: Order) -> Iterator[tuple[Visit, Operation, float]]:
        lines = (step.line for step in order.route.steps)
        usual = (
            next((line for line in lines if self._routing.cell(line, "quantity") is not None), None)
            if "quantity" in self._routing.roles
            else None
        )
        has_rules = self._fields or not FIELDS.keys().isdisjoint(order.facts)
        for visit in order.route.visits:
            ways, outside = self._ways(order, visit, usual)
            values = (
                self._choices(order, visit, usual, ways)
                if self._has_needs
                else {"times": self._times(order, visit, ways)}
            )
            values |= self._rules(order, visit, usual) if has_rules else {}
            after = None if visit.after is None else [each.name for each in visit.after]
            yield visit, Operation(visit.name, after=after, **values), outside

    def _plain(self, order: Order) -> list[Operation] | None:
        """The quick way for a table with nothing but times, in a job with a row for each operation."""
        operations, members, number = [], self._machines.members, self._routing.table.number
        for visit in order.route.visits:
            step, *others = visit.steps
            if others or len(step.machines) > 1 or not (time := number(step.line, self._time, "the time")):
                return None
            after = None if visit.after is None else [each.name for each in visit.after]
            operations.append(Operation(visit.name, dict.fromkeys(members[step.machines[0]], time), after))
        return operations

    def of(self, order: Order) -> list[Operation]:
        visits, operations, renamed = order.route.visits, [], {}
        if self._is_plain and not order.facts.keys() & {*FIELDS, *timing.PROGRESS} and (plain := self._plain(order)):
            return plain
        followed = {other for visit in visits for other in visit.after or ()}
        linked = any(visit.after is not None for visit in visits)
        for visit, operation, outside in self._made(order):
            if not outside:
                operations.append(operation)
            elif (visit in followed if linked else visit is not visits[-1]) and not self.counts_working_days:
                operations.append(replace(operation, wait=operation.wait + outside))
            else:  # a wait would not count after the last operation, nor rest at weekends
                self.away.add(OUTSIDE)
                self._machines.add(OUTSIDE)
                renamed[visit.name] = f"{visit.name} outside"
                operations += (
                    operation,
                    Operation(renamed[visit.name], {OUTSIDE: outside}, [visit.name] if linked else None),
                )
        return [
            replace(each, after=[renamed.get(name, name) for name in each.after])
            if renamed and each.after and each.name not in renamed.values()
            else each
            for each in operations
        ]
