"""The interface between a study and whatever runs its episodes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tcfm_learner.rollouts.rollout import Rollout
from wbc_controller import Scenario, WbcError
from wbc_controller.core.errors import is_software_fault

Runner = Callable[[Scenario], Rollout]
"""Runs a scenario that has the trial's parameters applied. A study needs no more of a robot."""


class RunnerError(WbcError):
    """The runner cannot run episodes. The study stops, and no trial is recorded as failed."""


class SoftwareFault(RunnerError):
    """A software or machine error interrupted an episode, which therefore has no outcome."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"the software failed, which says nothing of the robot: {cause}")


class Aborted(WbcError):
    """An operator stopped the episode, or it raised in a worker. It counts as a failed trial."""


@contextmanager
def stopping_on_software_faults() -> Iterator[None]:
    """Re-raise as `SoftwareFault` any error that a trial's parameters cannot have caused."""
    try:
        yield
    except Exception as error:
        if is_software_fault(error):
            raise SoftwareFault(describe_error(error)) from error
        raise


def describe_error(error: Exception) -> str:
    """Return why an episode was aborted, in the same words in process and from a worker."""
    return str(error) if isinstance(error, Aborted) else f"{type(error).__name__}: {error}"
