"""Record what a study was run with, and refuse to resume it with anything else."""

import logging
from collections.abc import Mapping
from typing import Any

from tcfm_learner.rollouts.versions import EPISODE_LIBRARIES, find_versions
from tcfm_learner.study.records import Header
from tcfm_learner.study.settings import LearningScenario
from wbc_controller.errors import InputError, quote
from wbc_controller.scenario.paths import flatten

_LIBRARIES = (*EPISODE_LIBRARIES, "torch", "botorch", "cma", "deap")
_MAY_CHANGE = ("learning.budget", "description", "simulation.window")

_logger = logging.getLogger(__name__)


def make_header(scenario: LearningScenario, name: str, overrides: Mapping[str, Any]) -> Header:
    """Describe a study that is run here and now."""
    return Header(
        name=name,
        seed=scenario.learning.seed,
        scenario=scenario.model_dump(),
        overrides=dict(overrides),
        digests=scenario.compute_digests(),
        versions=find_versions(_LIBRARIES),
    )


def check_resumable(stored: Header, now: Header) -> None:
    """Raise if new trials would not be those of the stored study."""
    before, after = flatten(stored.scenario), flatten(now.scenario)
    advice = "Resume it as it was, or start another study."
    for key in {**before, **after}:
        # A file is compared by its content instead, so that a study can move with it.
        if key not in (*_MAY_CHANGE, *now.digests) and before.get(key) != after.get(key):
            cause = f"was {quote(before.get(key))} in this study and is now {quote(after.get(key))}"
            raise InputError(f"{cause}. {advice}", key=key)
    for key, other in zip(before, after, strict=False):
        if key != other:
            raise InputError(
                f"is no longer in the same order among its neighbours. {advice}", key=key
            )
    if stored.on_hardware != now.on_hardware:
        place = "on a real robot" if stored.on_hardware else "in simulation"
        raise InputError(f"this study ran {place}. Start another, with --bootstrap from this one.")
    for key, digest in now.digests.items():
        if stored.digests.get(key) != digest:
            raise InputError(f"its content has changed since this study began. {advice}", key=key)
    for library, version in stored.versions.items():
        if now.versions.get(library) != version:
            _logger.warning(
                "this study began with %s %s and goes on with %s; its trials may differ slightly",
                library,
                version,
                now.versions.get(library),
            )
