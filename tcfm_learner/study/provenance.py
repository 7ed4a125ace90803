"""Provenance: record what a study ran with, and check that it resumes with the same."""

import logging
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from tcfm_learner.rollouts.versions import EPISODE_LIBRARIES, find_versions
from tcfm_learner.study.records import Header
from tcfm_learner.study.settings import LearningScenario
from wbc_controller.core import InputError, located, quote, validate
from wbc_controller.scenario import list_scenarios, override
from wbc_controller.scenario.documents import names_file
from wbc_controller.scenario.paths import flatten, get_value
from wbc_controller.scenario.yaml_files import read_yaml

UNNAMED = "study"
"""The name of a study that was given none."""

_LIBRARIES = (*EPISODE_LIBRARIES, "torch", "botorch", "cma", "deap")
_BUDGET, _PARAMETERS = "learning.budget", "learning.parameters"
_MAY_CHANGE = (_BUDGET, "description", "simulation.window")
_CHOSEN_AT_START = ("learning.optimizer", "learning.optimizer.batch")
_ADVICE = "Resume it as it was, or start another study."


class Resumption(NamedTuple):
    """How a stored study resumes.

    Attributes:
        scenario: The stored scenario, with `changes` applied. Newer settings have their defaults.
        changes: The allowed changes by path, such as the budget or a file's location.
        kept: The paths at which the given scenario differs, but the stored value is kept.
    """

    scenario: LearningScenario
    changes: dict[str, Any]
    kept: list[str]


def make_header(scenario: LearningScenario, name: str, overrides: Mapping[str, Any]) -> Header:
    """Return the header for a scenario, with the current file digests and library versions."""
    return Header(
        name=name,
        seed=scenario.learning.seed,
        scenario=scenario.model_dump(),
        overrides=dict(overrides),
        digests=scenario.compute_digests(),
        versions=find_versions(_LIBRARIES),
    )


def plan_resume(header: Header, given: LearningScenario) -> Resumption:
    """Return the stored scenario, regardless of later changes to defaults or shipped scenarios.

    Raises:
        InputError: If the user's own files or overrides differ from it, as they would be ignored.
    """
    with located("scenario"):
        stored = validate(LearningScenario, header.scenario)
    if not given.learning.parameters:
        with suppress(InputError):  # A shipped scenario may have lost the chosen parameters.
            given = override(given, _recall_choice(stored))
    before, after = stored.model_dump(), given.model_dump()
    values_before, values_after = flatten(before), flatten(after)
    left_open = tuple(path for path in _CHOSEN_AT_START if values_after.get(path, "") is None)

    written = {*given.origin.written, *header.written}
    # The user's files are compared by their content instead, so that a study can move with them.
    free = {*_MAY_CHANGE, *filter(names_file, written)}

    def may_differ(path: str) -> bool:
        return path in free or path.startswith(left_open)

    kept = [
        path
        for path in values_before | values_after
        if not may_differ(path) and values_before.get(path) != values_after.get(path)
    ]
    for path in kept if _is_another_shipped(header, given) else sorted(written):
        old, new = _look_up(before, path), _look_up(after, path)
        if old != new and not may_differ(path):
            cause = f"was {quote(old)} in this study and is now {quote(new)}. {_ADVICE}"
            raise InputError(cause, key=path)
    changes = {
        path: value
        for path, value in values_after.items()
        if path in free
        and value != values_before.get(path, value)
        and (path in written or not kept)
    }
    return Resumption(override(stored, changes), changes, kept)


def check_resumable(stored: Header, now: Header) -> None:
    """Raise if the same scenario would now run on another robot, or with another taught model."""
    if stored.on_hardware != now.on_hardware:
        place = "on a real robot" if stored.on_hardware else "in simulation"
        raise InputError(f"this study ran {place}. Start another, with --bootstrap from this one.")
    for key, digest in now.digests.items():
        if stored.digests.get(key) != digest:
            raise InputError(f"its content has changed since this study began. {_ADVICE}", key=key)
    for library, old in stored.versions.items():
        if (new := now.versions.get(library)) != old:
            warning = "this study began with %s %s and now has %s; its trials may differ slightly"
            logging.getLogger(__name__).warning(warning, library, old, new)


def list_unimported_classes(document: Mapping[str, Any]) -> dict[str, str]:
    """Return, by path, each `module:Class` that validating a stored scenario would import."""
    types = {path: str(name) for path, name in flatten(document).items() if path.endswith(".type")}
    return {
        path: name
        for path, name in types.items()
        if ":" in name and name.partition(":")[0] not in sys.modules
    }


def _recall_choice(stored: LearningScenario) -> dict[str, Any]:
    """Return the overrides with which a study selected its parameters automatically."""
    chosen = [path for path, bounds in stored.learning.parameters.items() if bounds.reason]
    parts = [path.partition(".trajectory.") for path in chosen]
    freed = [f"{task}.trajectory" for task, is_trajectory, _ in parts if is_trajectory]
    document = stored.model_dump()
    return {path: get_value(document, path) for path in [*freed, _PARAMETERS] if chosen}


def _look_up(document: dict[str, Any], path: str) -> Any:
    """Return the value at a path: None if absent, and a section's `type` for a whole section."""
    with suppress(InputError):
        value = get_value(document, path)
        return value.get("type") if isinstance(value, dict) else value
    return None


def _is_another_shipped(header: Header, given: LearningScenario) -> bool:
    """Distinguish a different shipped scenario, as after a wrong --out, from an updated one."""
    if not given.origin.shipped:
        return False
    if header.name != UNNAMED:
        return header.name != given.origin.shipped
    description = header.scenario.get("description")
    return description != given.description and any(
        read_yaml(path).get("description") == description for path in list_scenarios().values()
    )
