"""The interface of an episode constraint."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from tcfm_learner.rollouts import Rollout
from wbc_controller import Scenario
from wbc_controller.core import Array, Configurable, TypedSettings


class ConstraintSettings(TypedSettings):
    """A limit that a trial has to keep to be feasible. The controller does not know of it."""


class EpisodeConstraint(Configurable, ABC):
    """Measures how far a rollout stays inside some limits. A negative margin breaks its limit.

    Attributes:
        unit: Of its margins.
    """

    Settings = ConstraintSettings
    unit: ClassVar[str] = ""

    def __init__(self, settings: ConstraintSettings, scenario: Scenario) -> None:
        self.settings = settings
        self.scenario = scenario

    @abstractmethod
    def trace(self, rollout: Rollout) -> dict[str, Array]:
        """Return each limit's margin at each sample, shape (n,). It is inf while none applies.

        The keys name the limits. A constraint with only one names it "".
        """

    def find_least(self, rollout: Rollout, traces: dict[str, Array]) -> dict[str, float]:
        """Return each limit's least margin, given what `trace` returned."""
        return {name: float(np.min(trace)) for name, trace in traces.items()}
