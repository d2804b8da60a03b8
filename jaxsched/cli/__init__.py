"""The `jaxsched` command. Commands import JAX and matplotlib only when they need them."""

import contextlib
import gc
import itertools
import signal
import sys
import warnings
from typing import Annotated

import typer

from jaxsched._version import __version__
from jaxsched.cli import asking, fronts, generating, hardware, solving, sweeping, tables
from jaxsched.cli.answering import answer_error, answering, taking_json
from jaxsched.cli.leaving import is_compiling, leave_at_once
from jaxsched.cli.outputs import prepare_streams
from jaxsched.errors import InputError, NoPlanError, speaking_as_a_command

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)  # fmt: skip
for command in (
    solving.solve,
    solving.replan,
    solving.check,
    asking.explain,
    asking.compare,
    asking.promise,
    fronts.front,
    fronts.export,
    tables.inspect,
    tables.template,
    solving.simulate,
    sweeping.sweep,
    sweeping.report,
    generating.generate,
    hardware.devices,
):
    app.command()(taking_json(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxsched {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Schedule flow shops, job shops and assembly shops. To begin, try: jaxsched solve ta001

    Exit status: 0 done, 1 check found a broken rule, 2 bad input, 3 a sweep's run failed.
    """


def _run(arguments: list[str], as_json: bool) -> object:
    """Returns the exit status."""
    try:
        # Left to itself, typer prints a usage error and exits, and the document could not have its message.
        status = app(arguments, prog_name="jaxsched", standalone_mode=not as_json)
    except SystemExit as stop:
        return stop.code
    except InputError as error:
        answer_error("NoPlanError" if isinstance(error, NoPlanError) else "InputError", str(error), error.where)
        print(f"error: {error}", file=sys.stderr)
        return 2
    except Exception as error:
        if not hasattr(error, "format_message"):
            answer_error(type(error).__name__, str(error))
            raise
        answer_error("UsageError", error.format_message())
        print(f"error: {error.format_message()}", file=sys.stderr)
        return 2
    if status == 128 + signal.SIGINT:
        answer_error("KeyboardInterrupt", "interrupted")
    return status or 0


def main(arguments: list[str] | None = None) -> None:
    prepare_streams()
    if arguments is None:  # importing JAX and tracing make many objects and little garbage
        gc.set_threshold(100_000)
    words = sys.argv[1:] if arguments is None else arguments
    flags = set(itertools.takewhile("--".__ne__, words))
    as_json = "--json" in flags and not flags & {"-h", "--help", "--version"}
    with warnings.catch_warnings(), speaking_as_a_command(), answering() if as_json else contextlib.nullcontext():
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which do not matter here
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the box that is drawn says as much
        status = _run(words, as_json)
    if arguments is None and is_compiling():
        leave_at_once(status)
    sys.exit(status)  # type: ignore[arg-type]
