"""The `jaxsched` command. Commands import JAX and matplotlib only when they need them."""

import sys
import warnings
from typing import Annotated

import typer

from jaxsched._version import __version__
from jaxsched.cli import generating, hardware, solving, sweeping, tables
from jaxsched.cli.outputs import prepare_streams
from jaxsched.errors import InputError

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)  # fmt: skip
for command in (
    solving.solve,
    solving.replan,
    solving.check,
    tables.inspect,
    tables.template,
    solving.simulate,
    sweeping.sweep,
    sweeping.report,
    generating.generate,
    hardware.devices,
):
    app.command()(command)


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


def main(arguments: list[str] | None = None) -> None:
    prepare_streams()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            app(arguments, prog_name="jaxsched")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
