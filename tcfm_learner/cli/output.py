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
    """Print a message to standard error."""
    console.print(text, style=style)


def warn(warnings: Iterable[str]) -> None:
    """Print each warning to standard error."""
    for warning in warnings:
        say(f"warning: {warning}", "yellow")


def warn_about_scenario(scenario: "Scenario") -> None:
    """Warn of repairs to the robot description, and of likely mistakes in the scenario."""
    from wbc_controller.scenario import build_task_set
    from wbc_controller.scenario.collision_warnings import find_start_warnings
    from wbc_controller.scenario.findings import find_warnings

    warn(find_warnings(scenario, build_task_set(scenario).plant) + find_start_warnings(scenario))


def format_fields(fields: dict[str, str]) -> str:
    """Return aligned lines of a label and its text. Fields with no text are omitted."""
    return "\n".join(f"{label:<14} {text}" for label, text in fields.items() if text)


def print_result(result: dict[str, Any], text: str, *, as_json: bool) -> None:
    """Print the result to standard output, as one JSON object or as text."""
    try:
        print(json.dumps(result, allow_nan=False) if as_json else text, flush=True)
    except BrokenPipeError:
        raise  # Typer ends quietly on it.
    except OSError:
        from tcfm_learner.core.saving import writing

        sys.stdout = None  # Otherwise Python fails again at exit, when it flushes the buffer.
        with writing("standard output"):
            raise
