"""Bounds on the joints' positions, speeds and torques."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from tcfm_learner.costs.constraints.base import ConstraintSettings, EpisodeConstraint
from tcfm_learner.rollouts import Rollout
from wbc_controller import InputError, Scenario
from wbc_controller.core import Array, setting
from wbc_controller.model.joints import JointData
from wbc_controller.scenario import build_model
from wbc_controller.tasks.joint_selection import JointSelection


class JointBoundSettings(JointSelection, ConstraintSettings):
    """Two limits for each selected joint, `JOINT.lower` and `JOINT.upper`."""


class JointBounds(EpisodeConstraint):
    """Box bounds on a joint quantity. Minimum margins cover every cycle, not just the samples."""

    quantity: ClassVar[int]
    """The index in `Rollout.extremes`."""

    def __init__(self, settings: JointBoundSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        model = build_model(scenario)
        self._lower, self._upper = self.compute_bounds(model.joint_data)
        self._limits = [
            (f"{model.joint_names[joint]}.{side}", side, joint)
            for joint in settings.select_joints(model)[0]
            for side, bounds in (("lower", self._lower), ("upper", self._upper))
            if np.isfinite(bounds[joint])
        ]
        if not self._limits:
            raise InputError("none of its joints has such a limit; give one in robot.joints")

    @abstractmethod
    def compute_bounds(self, data: JointData) -> tuple[Array, Array]:
        """Return the lower and the upper bounds, each of shape (joints,)."""

    def trace(self, rollout: Rollout) -> dict[str, Array]:
        """Compare each sample with the bounds."""
        samples = (rollout.configuration, rollout.velocity, rollout.torques)[self.quantity]
        of_joints = samples[:, -len(rollout.joint_names) :]
        return self._compare(of_joints, of_joints)

    def find_least(self, rollout: Rollout, traces: dict[str, Array]) -> dict[str, float]:
        """Compare the extremes with the bounds."""
        margins = self._compare(*rollout.extremes[:, self.quantity])
        return {name: float(margin) for name, margin in margins.items()}

    def _compare(self, lowest: Array, highest: Array) -> dict[str, Array]:
        margins = {"lower": lowest - self._lower, "upper": self._upper - highest}
        return {name: margins[side][..., joint] for name, side, joint in self._limits}


class JointRangeSettings(JointBoundSettings):
    """Keeps joints inside their range."""

    inset: float = setting("Safety margin at each limit.", 0.0, unit="rad", ge=0)


class JointRange(JointBounds):
    """Bounds the positions."""

    settings: JointRangeSettings
    unit, quantity = "rad", 0

    def compute_bounds(self, data: JointData) -> tuple[Array, Array]:
        """Return the position limits, narrowed by `inset`."""
        return data.lower + self.settings.inset, data.upper - self.settings.inset


class JointSpeedSettings(JointBoundSettings):
    """Bounds the joint speeds."""

    share: float = setting("Fraction of each joint's speed limit.", 1.0, gt=0, le=1)
    limit: float | None = setting("Additional cap for all joints.", None, unit="rad/s", gt=0)


class JointSpeed(JointBounds):
    """Bounds the velocities."""

    settings: JointSpeedSettings
    unit, quantity = "rad/s", 1

    def compute_bounds(self, data: JointData) -> tuple[Array, Array]:
        """Return the scaled and capped speed limits."""
        bound = np.minimum(self.settings.share * data.velocity, self.settings.limit or np.inf)
        return -bound, bound


class JointTorqueSettings(JointBoundSettings):
    """Bounds the joint torques."""

    share: float = setting(
        "Fraction of each torque limit. Only a value below 1 detects saturation.", 0.95, gt=0, le=1
    )
    limit: float | None = setting("Additional cap for all joints.", None, unit="N m", gt=0)


class JointTorque(JointBounds):
    """Bounds the torques."""

    settings: JointTorqueSettings
    unit, quantity = "N m", 2

    def compute_bounds(self, data: JointData) -> tuple[Array, Array]:
        """Return the scaled and capped torque limits."""
        bound = np.minimum(self.settings.share * data.effort, self.settings.limit or np.inf)
        return -bound, bound
