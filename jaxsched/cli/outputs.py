"""Saving a result in every way that was asked for, and somewhere else if none of them works."""

import functools
import io
import json
import os
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jaxsched as js
from jaxsched.cli.answering import answer
from jaxsched.errors import InputError
from jaxsched.formats.files import check_writable
from jaxsched.schedules.result import Result

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

PICTURES = (".png", ".svg", ".pdf")


def check_output(path: Path | None, suffixes: Collection[str], *inputs: str | Path) -> None:
    if path is not None:
        check_writable(path, suffixes)
        if path.exists() and any(os.path.exists(each) and path.samefile(each) for each in inputs):
            raise InputError(f"{path}: writing it would overwrite the input")


def check_plan_outputs(given: dict[str, Any]) -> None:
    from jaxsched.formats.writing import RESULT_WRITERS

    for path in given["output"] or ():
        check_output(path, RESULT_WRITERS, given["source"], given.get("progress") or "")
    check_output(given["gantt"], (*PICTURES, ".html"), given["source"])
    if given["gantt_by"] not in ("machine", "job"):
        raise InputError(f"--gantt-by takes machine or job, not {given['gantt_by']!r}")


def save_plot(draw: Callable[..., Any], path: Path) -> None:
    from jaxsched.plot import canvas

    canvas.save(draw(ax=canvas.offscreen()), path)


def try_each(writers: dict[Path, Callable[[Path], object]]) -> dict[Path, str]:
    """Returns what went wrong with those that failed. They could all be written before the search."""
    failures = {}
    for path, write in writers.items():
        try:
            write(path)
        except Exception as error:  # whatever a library raises, the other outputs must still be tried
            failures[path] = str(error) if isinstance(error, InputError) else f"{path}: cannot write it: {error}"
    return failures


def _spare_places() -> Iterator[Path]:
    for folder in (None, ".", os.path.expanduser("~")):
        try:
            handle, name = tempfile.mkstemp(".json", "jaxsched-result-", folder)
        except OSError:
            continue
        os.close(handle)
        yield Path(name)


def _rescued(result: Result) -> str:
    for path in _spare_places():
        if not try_each({path: lambda path: js.write(result, path)}):
            return f"the schedule is in {path} instead"
        path.unlink(missing_ok=True)
    from jaxsched.formats.schedule_tables import to_csv

    print(to_csv(result).decode("utf-8-sig"), end="")
    return "no folder can be written, so the schedule was printed as CSV"


def save_and_show(result: Result, files: list[Path], gantt: Path | None, rows: str) -> None:
    from jaxsched.formats.json_files import result_file

    writers: dict[Path, Callable[[Path], object]] = dict.fromkeys(files, lambda path: js.write(result, path))
    if gantt and isinstance(result, js.Front):
        writers[gantt] = functools.partial(save_plot, result.plot)
    elif gantt:
        writers[gantt] = lambda path: js.plot.save_gantt(result, path, rows)
    failures = try_each(writers)
    answer(lambda: json.loads(result_file(result)))
    print(result)
    for path in writers:
        if path not in failures:
            print(f"Saved {path}")
    if failures:
        kept = [path for path in files if path not in failures]
        where = f"the schedule is in {kept[0]}" if kept else _rescued(result)
        raise InputError("; ".join([*failures.values(), where]))


class _Pipe(io.FileIO):
    def write(self, data: "ReadableBuffer") -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return memoryview(data).nbytes


def prepare_streams() -> None:
    """A reader that goes away, as `head` does, changes neither the files nor the exit status."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if not isinstance(stream, io.TextIOWrapper):
            continue
        stream.reconfigure(errors="backslashreplace")  # a name need not fit the console's code page
        if stream is getattr(sys, f"__{name}__") and not stream.isatty():
            pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True))
