"""The entry point of `tcfm`."""

import atexit
import gc
import logging
import sys

import typer

from tcfm_learner.cli.bringup import bringup
from tcfm_learner.cli.check import check
from tcfm_learner.cli.explain import explain
from tcfm_learner.cli.export import export
from tcfm_learner.cli.init import init
from tcfm_learner.cli.learn import learn
from tcfm_learner.cli.list import list_
from tcfm_learner.cli.output import say
from tcfm_learner.cli.record import record
from tcfm_learner.cli.replay import replay
from tcfm_learner.cli.report import report
from tcfm_learner.cli.reproduce import reproduce
from tcfm_learner.cli.run import run
from tcfm_learner.cli.teach import teach
from tcfm_learner.ros.graph import BAD_INPUT

app = typer.Typer(
    help="Whole-body control that learns: run a motion, score it, change it, repeat.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(init)
app.command()(run)
app.command()(explain)
app.command()(learn)
app.command()(record)
app.command()(teach)
app.command()(reproduce)
app.command()(bringup)
app.command("list")(list_)
app.command()(check)
app.command()(report)
app.command()(replay)
app.command()(export)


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
