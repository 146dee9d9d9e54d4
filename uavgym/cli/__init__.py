"""The `uavgym` command: parse, call the library, print."""

import logging
import sys
from functools import cache
from typing import Annotated, Any, NoReturn

import typer

from uavgym._errors import InputError
from uavgym._signals import TERMINATED_STATUS, stoppable
from uavgym._version import __version__
from uavgym.cli import analysis, learning, raytrace, sweeps
from uavgym.cli.help import GroupedCommand
from uavgym.cli.output import tolerate_any_text

# Typer does not export the parent of BadParameter, which covers every mistake in parsing.
_UsageError: type = typer.BadParameter.__mro__[1]

app = typer.Typer(
    name="uavgym",
    help="Train and score policies for UAV base stations, against a known optimum.",
    rich_markup_mode=None,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    learning.benchmark,
    learning.train,
    analysis.plan,
    analysis.reproduce,
    sweeps.sweep,
    sweeps.suite,
    analysis.inspect,
    raytrace.raytrace,
    learning.watch,
):
    app.command(cls=GroupedCommand)(_command)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version or context.invoked_subcommand is None:
        print(f"uavgym {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: list[str] | None = None) -> NoReturn:
    """A user's mistake gets one line on standard error and exit status 2.

    Ctrl-C gives 130, and SIGTERM 143.
    """
    tolerate_any_text()
    warnings = logging.StreamHandler()
    logging.root.addHandler(warnings)
    try:
        with stoppable() as terminated:
            status = _run(arguments)
    finally:
        logging.root.removeHandler(warnings)
    sys.exit(TERMINATED_STATUS if terminated.is_set() else status or 0)


@cache
def _commands() -> Any:
    return typer.main.get_command(app)


def _run(arguments: list[str] | None) -> int | None:
    try:
        return _commands().main(arguments, "uavgym", standalone_mode=False)
    except typer.Abort:
        return 130
    except Exception as error:
        if not isinstance(error, InputError | OSError | _UsageError):
            raise
        message = getattr(error, "format_message", error.__str__)()
        print("error:", " ".join(message.split()), file=sys.stderr)
        return 2
