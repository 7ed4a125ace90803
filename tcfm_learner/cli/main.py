"""The entry point of `tcfm`."""

import atexit
import gc
import logging
import sys
from importlib import import_module

import typer

from tcfm_learner.cli.output import say
from tcfm_learner.ros.graph import BAD_INPUT

_COMMANDS = "init run explain learn record teach reproduce bringup list check report replay export"
"""In the order of `--help`. Each is the function `command` in the module of that name."""

app = typer.Typer(
    help="Whole-body control that learns: run a motion, score it, change it, repeat.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for name in _COMMANDS.split():
    app.command(name)(import_module(f"tcfm_learner.cli.{name}").command)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends it with a message and status 2, never a traceback."""
    # The numerical libraries make a million objects that live to the end. Searching them for
    # garbage would add a third to their import, and as much again to the exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    logging.basicConfig(format="warning: %(message)s")
    try:
        app(arguments, prog_name="tcfm")
    except Exception as error:
        from wbc_controller.core import InputError, WbcError

        if not isinstance(error, WbcError | OSError):
            raise
        say(f"error: {error}", "red")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else 1)
