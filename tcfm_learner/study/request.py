"""From what a user asks for to a scenario and a folder, alike for every way to start a study."""

import glob
from pathlib import Path
from typing import Any

from tcfm_learner.study.settings import LearningScenario
from wbc_controller.scenario.loading import load_as

ONE_EPISODE = {
    "learning.parameters": {},
    "learning.budget": 1,
    "learning.optimizer": None,
    "learning.robust": {},
    "learning.bootstrap": {},
}
"""Makes a study of the scenario as it stands, which the other commands can then read."""

_DEFAULT_PARENT = Path("studies")


def choose_folder(name: str, *, resume: bool) -> Path:
    """Return the scenario's latest folder to resume, or else the next free one."""
    earlier = _DEFAULT_PARENT.glob(f"{glob.escape(name)}-*")
    suffixes = [path.name.removeprefix(f"{name}-") for path in earlier]
    latest = max((int(suffix) for suffix in suffixes if suffix.isdecimal()), default=0)
    return _DEFAULT_PARENT / f"{name}-{latest if resume and latest else latest + 1}"


def choose_optimizer(path: Path, name: str | None) -> dict[str, Any]:
    """Return the override for an optimiser. The file's options are kept for its own one only."""
    if name is None:
        return {}
    written = load_as(LearningScenario, path, {}).learning.optimizer
    if written is None or written.type != name:
        return {"learning.optimizer": {"type": name}}
    return {"learning.optimizer": written.model_dump()}
