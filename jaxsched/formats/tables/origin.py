"""A shop's tables, kept so that a replan can read them again with the work that is finished."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from jaxsched.formats.sheets import Sheet
from jaxsched.formats.tables.account import Account, Restoring
from jaxsched.problems.base import Shop
from jaxsched.problems.job_records import Job, Machine
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.plant_records import Calendar, Changeover, Resource
from jaxsched.problems.progress import Key, Lot, Report

Named = TypeVar("Named", Machine, Calendar, Resource)


class Whole(NamedTuple):
    shop: JobShop
    reports: Sequence[Report] = ()
    lots: Mapping[Key, Lot] = {}


@dataclass(frozen=True, eq=False)
class Tables:
    read: Callable[[list[Sheet], Account, str | None], Shop]
    sheets: list[Sheet]  # none if they say nothing that the shop lacks
    choice: str | None
    account: Account
    unit: int | None  # of the shop's times, in seconds
    jobs: Sequence[Job]  # this and the next as they were read, to tell what a program has changed since
    changeovers: Sequence[Changeover]
    _last: dict[object, Whole] = field(default_factory=dict)

    def with_finished(self, shop: JobShop, wanted: Mapping[Key, str]) -> JobShop:
        return self.whole(shop, Restoring(wanted, dated=False)).shop

    def whole(self, shop: JobShop, restoring: Restoring) -> Whole:
        if not self.sheets:
            return Whole(shop)
        if (key := (shop.fingerprint, frozenset(restoring.machines), restoring.dated)) not in self._last:
            account = self.account.fresh()
            account.restoring = restoring
            read = self.read(self.sheets, account, self.choice)
            assert isinstance(read, JobShop)
            self._last.clear()
            self._last[key] = Whole(self._merged(shop, read), account.reports, account.lots)
        return self._last[key]

    def _merged(self, shop: JobShop, read: JobShop) -> JobShop:
        read = read.replace(objective=shop.objective) if read.priorities or read.rates else read
        first, whole = ({job.name: job for job in jobs} for jobs in (self.jobs, read.jobs))
        jobs = {job.name: _with_finished(job, first.get(job.name), whole.get(job.name)) for job in shop.jobs}
        names = dict.fromkeys([*(name for name in whole if name in jobs or name not in first), *jobs])
        merged = shop.replace(
            jobs=[_after_only(jobs.get(name) or whole[name], names) for name in names],
            machines=_with_missing(shop.machines, read.machines),
            calendars=_with_missing(shop.calendars, read.calendars),
            resources=_with_missing(shop.resources, read.resources),
            changeovers=[*shop.changeovers, *_new(read.changeovers, [*self.changeovers, *shop.changeovers])],
        )
        merged.carried, merged.origin = read.carried, None
        return merged


def _new(rows: Sequence[Changeover], known: Sequence[Changeover]) -> list[Changeover]:
    pairs = {(row.machine, row.from_, row.to) for row in known}
    return [row for row in rows if (row.machine, row.from_, row.to) not in pairs]


def _with_missing(own: Sequence[Named], read: Sequence[Named]) -> list[Named]:
    """In the tables' order."""
    return list(({each.name: each for each in read} | {each.name: each for each in own}).values())


def _with_finished(job: Job, first: Job | None, whole: Job | None) -> Job:
    if not first or not whole:
        return job
    unchanged = (key for key in ("operations", "after", "release") if getattr(job, key) == getattr(first, key))
    return replace(job, **{key: getattr(whole, key) for key in unchanged})


def _after_only(job: Job, names: Collection[str]) -> Job:
    return replace(job, after=[name for name in job.after if name in names] or None) if job.after else job
