"""Resolve a user's request to a scenario and a study folder, for the CLI and the learner node."""

import glob
import logging
from pathlib import Path
from typing import Any

from tcfm_learner.study.folder import StudyFolder
from tcfm_learner.study.settings import LearningScenario
from wbc_controller.core import InputError
from wbc_controller.scenario.documents import find_origin
from wbc_controller.scenario.loading import load_as
from wbc_controller.scenario.origin import STUDY_FILE
from wbc_controller.scenario.overrides import Overrides
from wbc_controller.scenario.paths import flatten

ONE_EPISODE = {
    "learning.parameters": {},
    "learning.budget": 1,
    "learning.optimizer": None,
    "learning.robust": {},
    "learning.bootstrap": {},
}
"""Overrides that turn a scenario into a one-trial study, which the other commands can read."""

_DEFAULT_PARENT = Path("studies")


def choose_folder(scenario: Path, *, resume: bool) -> Path:
    """Return the scenario's latest study folder to resume, or else the next free one."""
    if resume and scenario.name == STUDY_FILE:
        return scenario.parent
    name = scenario.stem
    earlier = _DEFAULT_PARENT.glob(f"{glob.escape(name)}-*")
    suffixes = [path.name.removeprefix(f"{name}-") for path in earlier]
    latest = max((int(suffix) for suffix in suffixes if suffix.isdecimal()), default=0)
    return _DEFAULT_PARENT / f"{name}-{latest if resume and latest else latest + 1}"


def load_to_begin(
    path: Path, overrides: dict[str, Any], optimizer: str | None
) -> tuple[LearningScenario, dict[str, Any]]:
    """Return the scenario of a new study, and all changes to its file."""
    overrides = Overrides(_choose_optimizer(path, optimizer), "--optimizer") | overrides
    return load_as(LearningScenario, path, overrides), overrides


def load_to_resume(
    path: Path, overrides: dict[str, Any], optimizer: str | None, folder: StudyFolder
) -> tuple[LearningScenario, dict[str, Any]]:
    """Return the scenario of a stored study, and all changes, with the stored ones reapplied."""
    header = folder.read_header()
    if optimizer not in (None, flatten(header.scenario).get("learning.optimizer.type")):
        chosen = Overrides({"learning.optimizer": {"type": optimizer}}, "--optimizer")
        overrides = chosen | overrides
    merged = Overrides(header.overrides, folder.header_path) | overrides
    try:
        loaded = load_as(LearningScenario, path, merged)
    except InputError as error:
        if not find_origin(path).builds_on_shipped:
            raise
        # An update may have removed a key that the user's file or the stored overrides change.
        loaded = load_as(LearningScenario, folder.header_path, overrides)
        logging.getLogger(__name__).warning(
            "the study continues with its stored scenario. %s", error
        )
    return loaded, merged


def _choose_optimizer(path: Path, name: str | None) -> dict[str, Any]:
    """Return the override for `--optimizer`. The file's options stay only if the type matches."""
    if name is None:
        return {}
    written = load_as(LearningScenario, path, {}).learning.optimizer
    if written is None or written.type != name:
        return {"learning.optimizer": {"type": name}}
    return {"learning.optimizer": written.model_dump()}
