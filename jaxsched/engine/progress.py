"""Progress bars on standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import TYPE_CHECKING

from jaxsched.engine.driver import OnProgress

if TYPE_CHECKING:
    from rich.progress import Progress, ProgressColumn


def _display(
    wanted: bool | None,
    columns: Callable[[ModuleType], tuple["ProgressColumn | str", ...]],
    transient: bool = False,
) -> "Progress | None":
    """A `rich` display, or None. By default there is one only on a terminal, since `rich` is slow to import."""
    if not (sys.stderr and sys.stderr.isatty() if wanted is None else wanted):
        return None
    from rich import console, progress

    return progress.Progress(
        *columns(progress),
        console=console.Console(stderr=True),
        transient=transient,
        speed_estimate_period=3600,  # a sweep's batches can end minutes apart
    )


@contextlib.contextmanager
def search_bar(label: str, wanted: bool | None) -> Iterator[OnProgress | None]:
    def columns(rich: ModuleType) -> tuple["ProgressColumn | str", ...]:
        return rich.TextColumn(label, markup=False), rich.BarColumn(), rich.TimeElapsedColumn(), "{task.description}"

    if (bar := _display(wanted, columns, transient=True)) is None:
        yield None
        return
    with bar:
        task = bar.add_task("compiling", total=None)

        def show(spent: float | None, best: float) -> None:
            if spent is None:
                bar.update(task, description=f"first plan {best:.10g}, compiling", refresh=True)
            else:
                bar.update(task, total=1, completed=spent, description=f"best {best:.10g}")

        yield show


@contextlib.contextmanager
def runs_bar(total: int, wanted: bool | None) -> Iterator[Callable[[int, int], None]]:
    """Yields `advance(runs done, runs that turn out not to be needed)`."""

    def columns(rich: ModuleType) -> tuple["ProgressColumn | str", ...]:
        return "runs", rich.BarColumn(), rich.MofNCompleteColumn(), rich.TimeRemainingColumn(), "left"

    if (bar := _display(wanted, columns)) is None:
        yield lambda done, dropped: None
        return
    with bar:
        task = bar.add_task("", total=total)

        def advance(done: int, dropped: int) -> None:
            nonlocal total
            total -= dropped
            bar.update(task, advance=done, total=total)

        yield advance
