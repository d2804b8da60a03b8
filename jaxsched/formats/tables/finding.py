"""Which sheet holds the shop's main table, and where its header is."""

from collections.abc import Iterable

from jaxsched.errors import InputError, column_option, located, option, sheet_option, some, unknown
from jaxsched.formats.cells import Table
from jaxsched.formats.headers import key_of
from jaxsched.formats.sheets import Sheet
from jaxsched.formats.tables import reshaping
from jaxsched.formats.tables.account import CARRY, IGNORE, ROUTINGS, Account
from jaxsched.formats.tables.columns import ROUTING
from jaxsched.formats.tables.finished import says_more_than_solve_reads
from jaxsched.formats.tables.job_shops import read_job_shop
from jaxsched.formats.tables.kinds import KINDS
from jaxsched.formats.tables.leftovers import check_leftovers
from jaxsched.formats.tables.matrices import is_transposed, matrix_header, read_matrix, with_job_names
from jaxsched.formats.tables.origin import Tables
from jaxsched.formats.tables.roles import TIMES, column_told
from jaxsched.formats.tables.side_sheets import header_line, kind_by_name, parts_of
from jaxsched.problems.base import Shop
from jaxsched.problems.job_shop import JobShop

FORMATS = ("routing", "matrix", "transposed", "choices")
_JOB, _ROUTING_NEEDS = {"job", "part"}, ({"job", "part"}, {"machine"}, set(TIMES))


def _several(names: Iterable[str]) -> InputError:
    return InputError(f"several sheets hold a table ({some(map(repr, names))}); choose one with {option('instance')}")


def _table(sheet: Sheet, account: Account, *needs: set[str]) -> Table | None:
    return None if (header := header_line(sheet, account, ROUTING, needs)) is None else Table(sheet, header)


def _routing(sheets: list[Sheet], account: Account) -> tuple[Table, list[Sheet]] | None:
    found = [table for sheet in sheets if (table := _table(sheet, account, *_ROUTING_NEEDS))]
    if len(found) > 1:  # a sheet of setups or orders may have the same columns
        found = [table for table in found if kind_by_name(table.sheet.name) is None] or found
    if len(found) > 1:
        raise _several(table.sheet.name for table in found)
    for table in found:
        return reshaping.from_pairs(table) or reshaping.from_lists(table) or table, [table.sheet]
    return None


def _other_layout(sheets: list[Sheet], account: Account) -> tuple[Table, list[Sheet]] | None:
    """A job shop that is not in rows of operations, and the sheets that it takes."""
    if (pair := reshaping.route_sheets(sheets)) and (header := matrix_header(pair[1])) is not None:
        routes = Table(pair[0], max(0, len(pair[0].lines) - len(pair[1].lines) + header) if header else 0)
        return reshaping.from_routes_and_times(routes, Table(pair[1], header), account), [*pair]
    steps, ways = (
        [table for sheet in sheets if (table := _table(sheet, account, {"operation"}, *needs))]
        for needs in ([_JOB], _ROUTING_NEEDS[1:])
    )
    if len(steps) == len(ways) == 1:
        return reshaping.joined(steps[0], ways[0], account), [steps[0].sheet, ways[0].sheet]
    for sheet in sheets:
        headers = dict.fromkeys([matrix_header(sheet), header_line(sheet, account, ROUTING, [_JOB])])
        for table in (Table(sheet, header) for header in headers if header is not None):
            if table.lines and (found := reshaping.from_any_layout(table, account)):
                return found, [sheet]
    return None


def _only_matrix(sheets: list[Sheet], account: Account) -> tuple[Shop, Sheet]:
    problems, errors = [], []
    for sheet in sheets:
        if (header := matrix_header(sheet)) is None:
            continue
        own, table = account.fresh(), with_job_names(Table(sheet, header))
        try:
            if account.format == "transposed" or (account.format is None and is_transposed(table, own)):
                table, own.format = reshaping.transposed(table, own), "transposed"
            problems.append((read_matrix(table, own), sheet, own))
        except InputError as error:
            errors.append((len(sheet.lines), error))
    # A small sheet of notes may look like a broken table. A large one is a table with a mistake.
    for size, refusal in sorted(errors, key=lambda pair: -pair[0]):
        if size >= max((len(sheet.lines) for _, sheet, _ in problems), default=0):
            raise refusal
    if len(problems) > 1:
        raise _several(sheet.name for _, sheet, _ in problems)
    if not problems:
        raise InputError(
            "found no table: a routing table has the columns job, operation, machine and time, or those that "
            f"{column_option()} names, and a time matrix has machine names across and job names down"
        )
    vars(account).update(vars(problems[0][2]))
    return problems[0][:2]


def _read(main: list[Sheet], beside: list[Sheet], account: Account, told: dict[Sheet, str]) -> tuple[Shop, list[Sheet]]:
    """The shop, and the sheets that it takes."""
    found = _routing(main, account) if account.format in (None, "routing") else None
    if not found and account.format in (None, "routing", "choices"):
        found = _other_layout(main, account)
    for sheet in main if not found and account.format in (None, "routing") else ():
        # A sheet that nearly is a routing table gets that table's message, and is never a matrix.
        needs = (*_ROUTING_NEEDS, {"operation", "step"})
        if (header := header_line(sheet, account, ROUTING, needs, 3 if account.format else 1)) is not None:
            found = found or (Table(sheet, header), [sheet])
    if found:
        parts = parts_of([sheet for sheet in beside if sheet not in found[1]], account, told)
        names = {part.table.sheet.name for part in parts}
        return read_job_shop(found[0], account, parts), [*found[1], *(each for each in beside if each.name in names)]
    problem, sheet = _only_matrix(main, account)
    if account.start and not account.among_many:
        raise InputError(
            f"a time matrix is a flow shop, which has no calendar; for {option('start')}, use a routing table"
        )
    return problem, [sheet]


def _named(sheets: list[Sheet], name: str) -> Sheet:
    """By its name, or its number from 1."""
    for sheet in (each for match in (str, key_of) for each in sheets if match(each.name) == match(name) != ""):
        return sheet
    if name not in map(str, range(1, len(sheets) + 1)):
        raise unknown("sheet", name, (sheet.name for sheet in sheets if sheet.name))
    return sheets[int(name) - 1]


def _check_flags(account: Account) -> None:
    for role, header, as_given in account.told:
        if header not in account.found and account.among_many:
            account.warnings.append(f"it has no column {header!r}")
            continue
        if header not in account.found:
            cause = unknown("header", header, (each.header for each in account.columns))
            raise InputError(f"{column_option(as_given, header)}: {cause}", column=header)
        places = ((part, column_told(part.table.sheet, part.table.header, header)) for part in account.parts)
        if role != CARRY and not any(column in part.columns(*part.roles.keys() - {CARRY}) for part, column in places):
            account.warnings.append(f"{column_option(as_given, header)} changes nothing in this shop")


def read_tables(sheets: Iterable[Sheet], account: Account, choice: str | None = None) -> Shop:
    """The one shop among the sheets, or that on the sheet with the chosen name or number."""
    listed, told, as_said = list(sheets), {}, account.fresh()
    for role, name in account.sheets:
        if account.among_many and key_of(name) not in (key_of(sheet.name) for sheet in listed):
            continue
        with located(sheet_option(role, name)):
            told[_named(listed, name)] = role
    beside = [sheet for sheet in listed if told.get(sheet) != IGNORE]
    main = [_named(listed, choice)] if choice is not None else [s for s in told if told[s] == ROUTINGS]
    # Another shop, or a hidden copy of this one, is no part of it.
    others = (each for each in beside if each not in (*main, *told) and (main or each.hidden) and len(listed) > 1)
    shops = [
        each
        for each in others
        if not kind_by_name(each.name)
        and (_table(each, account, *_ROUTING_NEEDS) or (choice and matrix_header(each) is not None))
    ]
    beside = [sheet for sheet in beside if sheet not in shops]
    free = [sheet for sheet in beside if sheet not in told]
    problem, taken = _read(main or [sheet for sheet in free if not sheet.hidden] or free, beside, account, told)
    problem.from_table = True
    if account.restoring:
        return problem
    if isinstance(problem, JobShop):
        kept, unit = listed * says_more_than_solve_reads(account.parts), account.parts[0].table.unit
        problem.origin = Tables(read_tables, kept, choice, as_said, unit, problem.jobs, problem.changeovers)
    if unread := [sheet for sheet in listed if sheet not in taken]:
        account.notes.append(f"ignored sheets: {some(repr(sheet.name) for sheet in unread)}")
    _check_flags(account)
    kinds = {sheet: told.get(sheet) or kind_by_name(sheet.name) for sheet in unread if sheet in beside}
    check_leftovers(account, {sheet: kind if kind in KINDS else None for sheet, kind in kinds.items()})
    return problem
