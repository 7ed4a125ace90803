"""The interface between a study and whatever runs its episodes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tcfm_learner.rollouts.rollout import Rollout
from wbc_controller import Scenario, WbcError
from wbc_controller.core.errors import is_software_fault

Runner = Callable[[Scenario], Rollout]
"""All that a study needs of a robot: run a scenario that has the trial's parameters in it."""


class RunnerError(WbcError):
    """A runner can run no episode at present. That ends the study, and is no trial's fault."""


class SoftwareFault(RunnerError):
    """The software or its machine failed in an episode, which therefore has no outcome."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"the software failed, which says nothing of the robot: {cause}")


class Aborted(WbcError):
    """Someone judged a motion too bad to finish. It counts as a trial that failed."""


class RemoteError(WbcError):
    """An episode raised an error in another process. The text describes that error."""


@contextmanager
def stopping_on_software_faults() -> Iterator[None]:
    """Raise `SoftwareFault` for an error inside that a trial's values cannot have caused."""
    try:
        yield
    except Exception as error:
        if is_software_fault(error):
            raise SoftwareFault(describe_error(error)) from error
        raise


def describe_error(error: Exception) -> str:
    """Say why an episode was aborted, in the same words wherever it ran."""
    return (
        str(error)
        if isinstance(error, Aborted | RemoteError)
        else f"{type(error).__name__}: {error}"
    )
