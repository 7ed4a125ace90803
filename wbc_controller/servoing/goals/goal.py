"""A goal's outcome, and the interface of whatever pursues one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import StrEnum, auto

from wbc_controller.servoing.motion import BaseMotion


class GoalState(StrEnum):
    """Where a goal stands, as in a ROS action. All but `EXECUTING` are final."""

    EXECUTING = auto()
    SUCCEEDED = auto()
    CANCELLED = auto()
    ABORTED = auto()


class GoalFailure(StrEnum):
    """Why a goal was aborted.

    Attributes:
        NONE: It was not.
        REFUSED: It was invalid, or the robot was not ready, so it never began.
        OFF_PATH: The robot lagged too far behind its reference.
        OFF_GOAL: The robot did not come to rest near enough to the goal in time.
        INTERRUPTED: Control was lost, or the robot collided.
    """

    NONE = ""
    REFUSED = auto()
    OFF_PATH = auto()
    OFF_GOAL = auto()
    INTERRUPTED = auto()


class Goal:
    """A motion that was asked for. The reference generator keeps it current as it steps.

    Attributes:
        subject: What it is, in words.
        state: A `GoalState`, which equals "executing", "succeeded", "cancelled" or "aborted".
        reason: Why it was cancelled or aborted.
        failure: The kind of that reason, if it was aborted.
    """

    def __init__(self, subject: str) -> None:
        self.subject, self.state = subject, GoalState.EXECUTING
        self.reason, self.failure = "", GoalFailure.NONE

    def __repr__(self) -> str:
        return f"{self.subject}: {self.state}" + (f", as {self.reason}" if self.reason else "")

    @property
    def is_done(self) -> bool:
        """Whether it has ended."""
        return self.state is not GoalState.EXECUTING

    @property
    def is_lost(self) -> bool:
        """Whether it has ended with the robot away from its reference."""
        return self.failure in (GoalFailure.OFF_PATH, GoalFailure.INTERRUPTED)

    def succeed(self) -> None:
        """End it as succeeded."""
        self._end(GoalState.SUCCEEDED)

    def cancel(self, reason: str = "that was requested") -> None:
        """End it as cancelled. The robot brakes from the generator's next step on."""
        self._end(GoalState.CANCELLED, reason)

    def abort(self, failure: GoalFailure, reason: str) -> None:
        """End it as aborted."""
        self._end(GoalState.ABORTED, reason, failure)

    def _end(
        self, state: GoalState, reason: str = "", failure: GoalFailure = GoalFailure.NONE
    ) -> None:
        if not self.is_done:
            self.state, self.reason, self.failure = state, reason, failure


class Pursuit(ABC):
    """Moves some tasks to a goal, and judges it. Times are in s, on the generator's clock.

    Attributes:
        goal: The goal.
        motions: The present motion of each of those tasks, by name.
    """

    goal: Goal
    motions: Mapping[str, BaseMotion]

    @abstractmethod
    def review(self, time: float) -> None:
        """Judge the goal at the model's state, and change the motions if need be."""

    @abstractmethod
    def stop(self, time: float) -> None:
        """Change the motions so that the robot comes to rest, as the goal has failed."""
