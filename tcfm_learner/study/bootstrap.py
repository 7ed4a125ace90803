"""Warm-start a study from an earlier one: its best trial, a trust region, and its data."""

import logging
from contextlib import suppress
from pathlib import Path

import numpy as np

from tcfm_learner.optimizers import Prior, SearchSpace
from tcfm_learner.study.folder import StudyFolder
from tcfm_learner.study.policy import Policy
from tcfm_learner.study.provenance import list_unimported_classes
from tcfm_learner.study.records import Header, Source, find_best, find_cost_scale
from tcfm_learner.study.settings import BootstrapSettings, LearningScenario
from wbc_controller.core import InputError, located, validate
from wbc_controller.scenario.paths import flatten

_KEY = "learning.bootstrap.study"
_MOTION = ("robot.", "start.", "contacts.", "tasks.", "phases.", "controller.", "learning.costs.")
"""Settings that change the motion or the cost of the same parameters."""


def read_source(scenario: LearningScenario, own: StudyFolder) -> Source | None:
    """Return the earlier study. A study that has started uses its own stored copy."""
    settings = scenario.learning.bootstrap
    if settings.study is None:
        return None
    if own.holds_study() and (stored := own.read_header().source) is not None:
        return stored
    folder = StudyFolder(Path(settings.study).expanduser())
    header, trials = folder.read_header(), folder.read_trials()
    if not any(trial.score.acceptable for trial in trials):
        cause = f"no trial in {folder.path} succeeded within every limit, so none is safe to try"
        raise InputError(cause, key=_KEY)
    _warn_of_differences(header, scenario, folder)
    return Source(trials=trials, cost_scale=find_cost_scale(trials, header.source))


def _warn_of_differences(header: Header, scenario: LearningScenario, folder: StudyFolder) -> None:
    stored = header.scenario
    if not list_unimported_classes(stored):  # Reading a study must not import code.
        with suppress(InputError):  # Settings that are newer than the study get their defaults.
            stored = validate(LearningScenario, stored).model_dump()
    before, now = flatten(stored), flatten(scenario.model_dump())
    before["robot.urdf"] = header.digests["robot.urdf"]
    now["robot.urdf"] = scenario.robot.read_description().digest
    differences = [
        path
        for path in before | now
        if path.startswith(_MOTION)
        and before.get(path) != now.get(path)
        and path not in scenario.learning.parameters
    ]
    if differences:
        logging.getLogger(__name__).warning(
            "%s was learned with other values of %s, so its best trial is untried with these",
            folder.path,
            ", ".join(differences),
        )


def make_trust_region(
    settings: BootstrapSettings, source: Source, policy: Policy
) -> tuple[SearchSpace, Prior | None]:
    """Return the trust region around the source's best trial, and its trials as a prior."""
    best = find_best(source.trials).parameters
    with located(_KEY):
        for trial in source.trials:
            policy.check_shapes(trial.parameters)
        policy.check_inside(best)
    space = policy.space.around(policy.to_vector(best), settings.radius)
    if settings.data == "none":
        return space, None
    points = [space.to_unit(policy.to_vector(trial.parameters)) for trial in source.trials]
    extent = space.to_unit(policy.space.upper) - space.to_unit(policy.space.lower)
    known = [index for index, point in enumerate(points) if np.isfinite(point).all()]
    scores = [source.trials[index].score for index in known]
    is_biased = settings.data == "prior"
    return space, Prior([points[index] for index in known], scores, is_biased, extent)
