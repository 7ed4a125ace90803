"""Rollouts: run a scenario, and return what happened."""

from collections.abc import Callable

from tcfm_learner.rollouts.in_process import run_episode
from tcfm_learner.rollouts.rollout import Outcome, Rollout, Summary
from wbc_controller import Scenario, WbcError

Runner = Callable[[Scenario], Rollout]
"""All that a study needs of a robot: run a scenario that has the trial's parameters in it."""


class RunnerError(WbcError):
    """A runner can run no episode at present. That ends the study, and is no trial's fault."""


__all__ = ["Outcome", "Rollout", "Runner", "RunnerError", "Summary", "run_episode"]
