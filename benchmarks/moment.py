"""With `TCFM_MOMENT=1` each benchmark runs for a moment only, to show that it still works."""

import os
from typing import TypeVar

IS_MOMENT = os.environ.get("TCFM_MOMENT") == "1"
Size = TypeVar("Size")


def size(full: Size, moment: Size) -> Size:
    """Choose how much to run."""
    return moment if IS_MOMENT else full


def conclude(is_met: bool) -> int:
    """Return the exit status. A moment's figures mean nothing, so they miss no target."""
    return 0 if is_met or IS_MOMENT else 1


SHORT_STUDY: dict[str, object] = size({}, {"learning.budget": 2})
"""Changes to any scenario that is learned."""

SHORT_EPISODE: dict[str, object] = size({}, {"episode.time_limit": 0.2})
"""Changes to one that is run."""

SHORT_OPTIONS = [f"--set={path}={value}" for path, value in SHORT_EPISODE.items()]
"""The same, for a command."""
