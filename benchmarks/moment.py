"""Smoke-test mode: with `TCFM_MOMENT=1`, each benchmark runs only briefly."""

import os
from typing import TypeVar

IS_MOMENT = os.environ.get("TCFM_MOMENT") == "1"
Size = TypeVar("Size")


def size(full: Size, moment: Size) -> Size:
    """Return `moment` in smoke-test mode, and `full` otherwise."""
    return moment if IS_MOMENT else full


def conclude(is_met: bool) -> int:
    """Return the exit status. Targets are not checked in smoke-test mode."""
    return 0 if is_met or IS_MOMENT else 1


SHORT_STUDY: dict[str, object] = size({}, {"learning.budget": 2})
"""Overrides that shorten a study in smoke-test mode."""

SHORT_EPISODE: dict[str, object] = size({}, {"episode.time_limit": 0.2})
"""Overrides that shorten an episode in smoke-test mode."""

SHORT_OPTIONS = [f"--set={path}={value}" for path, value in SHORT_EPISODE.items()]
"""`SHORT_EPISODE` as command-line options."""
