"""The interface between a study and whatever runs its episodes."""

from collections.abc import Callable

from tcfm_learner.rollouts.rollout import Rollout
from wbc_controller import Scenario, WbcError

Runner = Callable[[Scenario], Rollout]
"""All that a study needs of a robot: run a scenario that has the trial's parameters in it."""


class RunnerError(WbcError):
    """A runner can run no episode at present. That ends the study, and is no trial's fault."""


class Aborted(WbcError):
    """Someone judged a motion too bad to finish. It counts as a trial that failed."""


class RemoteError(WbcError):
    """An episode raised an error in another process. The text describes that error."""


def describe_error(error: Exception) -> str:
    """Say why an episode was aborted, in the same words wherever it ran."""
    return (
        str(error)
        if isinstance(error, Aborted | RemoteError)
        else f"{type(error).__name__}: {error}"
    )
