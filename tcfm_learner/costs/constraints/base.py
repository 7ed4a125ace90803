"""The interface of an episode constraint."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from tcfm_learner.rollouts import Rollout
from wbc_controller import Scenario
from wbc_controller.core import Array, Configurable, TypedSettings


class ConstraintSettings(TypedSettings):
    """A constraint that a feasible trial satisfies. The controller does not enforce it."""


class EpisodeConstraint(Configurable, ABC):
    """Computes a rollout's signed margins to some limits. A negative margin is a violation.

    Attributes:
        unit: Unit of the margins.
    """

    Settings = ConstraintSettings
    unit: ClassVar[str] = ""

    def __init__(self, settings: ConstraintSettings, scenario: Scenario) -> None:
        self.settings = settings
        self.scenario = scenario

    @abstractmethod
    def trace(self, rollout: Rollout) -> dict[str, Array]:
        """Return each limit's margin at each sample, shape (n,), or inf while it does not apply.

        The keys name the limits. A constraint with a single limit uses the key "".
        """

    def find_least(self, rollout: Rollout, traces: dict[str, Array]) -> dict[str, float]:
        """Return each limit's minimum margin, given the result of `trace`."""
        return {name: float(np.min(trace)) for name, trace in traces.items()}
