"""Where a scenario's values came from, and the scenario that a study stores."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wbc_controller.core import InputError
from wbc_controller.core.files import read_text

STUDY_FILE = "study.json"
MAX_STUDY_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Origin:
    """Separates the user's own values from those that a package update may change.

    It is ignored when two scenarios are compared.

    Attributes:
        file: The file that was loaded, if any.
        written: The dotted paths that the user's own files and overrides set. The other values
            are defaults, or come from a shipped scenario.
        shipped: The name of the shipped scenario that was loaded. Empty for any other file.
        builds_on_shipped: Whether it is or `extends` a shipped scenario.
    """

    file: Path | None = field(default=None, compare=False)
    written: frozenset[str] = field(default=frozenset(), compare=False)
    shipped: str = field(default="", compare=False)
    builds_on_shipped: bool = field(default=False, compare=False)


def read_stored_scenario(path: Path) -> dict[str, Any]:
    """Return the scenario in a study's `study.json`."""
    try:
        header = json.loads(read_text(path, MAX_STUDY_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"is damaged: {error}", source=str(path)) from error
    scenario = header.get("scenario") if isinstance(header, dict) else None
    if not isinstance(scenario, dict):
        raise InputError("holds no scenario", source=str(path))
    return scenario
