"""Results go to standard output, and everything else to standard error."""

import json
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from rich.console import Console

if TYPE_CHECKING:
    from wbc_controller import Scenario

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(text: str, style: str | None = None) -> None:
    """Tell the user something that is not the command's result."""
    console.print(text, style=style)


def warn(warnings: Iterable[str]) -> None:
    """Tell each warning."""
    for warning in warnings:
        say(f"warning: {warning}", "yellow")


def warn_about_scenario(scenario: "Scenario") -> None:
    """Tell what was repaired in a scenario's robot, and what is probably not meant."""
    from wbc_controller.scenario import build_task_set
    from wbc_controller.scenario.findings import find_warnings

    warn(find_warnings(scenario, build_task_set(scenario).plant))


def give_result(result: dict[str, Any], text: str, *, as_json: bool) -> None:
    """Print the result, as one JSON object or in words."""
    try:
        print(json.dumps(result, allow_nan=False) if as_json else text, flush=True)
    except BrokenPipeError:
        raise  # Typer ends quietly on it.
    except OSError:
        from tcfm_learner.core.saving import writing

        sys.stdout = None  # Or Python would fail again as it ends, on what is left in the buffer.
        with writing("standard output"):
            raise
