"""Opening a sweep's folder as results."""

import contextlib
import functools
import math
import shlex
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import overload

import numpy as np

from jaxsched.errors import ScheduleError, located
from jaxsched.formats.files import PathLike
from jaxsched.formats.options import Reading
from jaxsched.formats.plans import check_front
from jaxsched.formats.reading import inspect, read_result
from jaxsched.models.trade_off import front_fingerprint
from jaxsched.problems.base import Shop
from jaxsched.problems.flow_shop import RULES
from jaxsched.schedules.checker import check
from jaxsched.schedules.front import Front
from jaxsched.schedules.result import Result
from jaxsched.sweeps.store import Store

_ROUNDING = 1e-12  # by which another release or processor may add up an objective differently


class StoredResults(Sequence[Result]):
    """A sweep's runs as they stood when it was opened. Each is built and checked when it is taken."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._files = [record.file for record in store.files.records()]
        tables = store.tables.runs.tables(["seed"]) if store.tables else ()
        self._counts = {name: len(table) for name, table in tables}
        self._firsts = np.cumsum([len(self._files), *self._counts.values()])
        self._named_shop: Callable[[str], Shop | None] = functools.lru_cache(16)(_shop_in)

    def __len__(self) -> int:
        return int(self._firsts[-1])

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | list[Result]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        number = range(len(self))[index]
        if number < len(self._files):
            place, build = str(self._store.folder / self._files[number]), functools.partial(self._from_file, number)
        else:
            assert self._store.tables
            file = int(np.searchsorted(self._firsts, number, "right")) - 1
            name, row = list(self._counts)[file], number - int(self._firsts[file])
            place = f"{self._store.tables.runs.folder / name}, row {row + 1}"
            build = functools.partial(self._store.tables.result, name, row)
        try:
            with located(place) if number >= len(self._files) else contextlib.nullcontext():
                result = build()
            place += f" ({result.instance}, {result.algorithm}, seed {result.seed})"
            return _checked(result)
        except ScheduleError as error:
            raise ScheduleError(f"{place}: {error}") from None

    def _from_file(self, number: int) -> Result:
        """This layout has no instances, but a run's command may still lead to its own."""
        result = read_result(self._store.folder / self._files[number])
        before, _, after = (result.command or "").rpartition(f" --seed {result.seed}")
        shop = self._named_shop(before + after) if before else None
        if shop and isinstance(result, Front):
            is_it = front_fingerprint(shop, result.objectives) == result.fingerprint
        else:
            is_it = bool(shop and shop.fingerprint == result.fingerprint)
        return replace(result, problem=shop) if is_it else result

    def __repr__(self) -> str:
        return f"<{len(self):,} results in {self._store.folder}>"


def _shop_in(command: str) -> Shop | None:
    with contextlib.suppress(ValueError):
        _, _, source, *words = shlex.split(command)
        options: dict[str, object] = {rule: f"--{rule.replace('_', '-')}" in words for rule in RULES}
        options |= {"objective": words[words.index("--objective") + 1]} if "--objective" in words else {}
        options |= Reading.from_flags(words)._asdict()
        return inspect(source, **options).problem  # which repeats none of the warnings that the sweep gave
    return None


def _checked(result: Result) -> Result:
    shop = result.problem
    if isinstance(result, Front):
        if isinstance(shop, Shop):
            check_front(shop, result)
        return result
    if isinstance(shop, Shop):
        found = check(shop, result.schedule)
        if result.objective_name != shop.network.objective:  # the user's own, which is code
            return replace(result, problem=None)
    elif result.objective_name == "makespan" and result.genome is None:
        found = result.schedule.ends.max(initial=0)
    else:
        return result
    exact = isinstance(found, int) and isinstance(result.objective, int)
    if found != result.objective and (exact or not math.isclose(found, result.objective, rel_tol=_ROUNDING)):
        raise ScheduleError(f"the stored objective is {result.objective:.15g}, but the schedule's is {found:.15g}")
    return result


def read_sweep(folder: PathLike) -> Sequence[Result]:
    """The results in a sweep's folder, compact or not, finished or not.

    Each is built when it is taken, and raises `ScheduleError` if it breaks a rule or lacks its stored objective.
    """
    store = Store(folder)
    store.require_sweep()
    return StoredResults(store)
