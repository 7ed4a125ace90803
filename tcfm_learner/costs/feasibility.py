"""The three terms of the task feasibility cost: Lober, Sigaud and Padois (2020), eq. 6 to 9.

They sum over samples and divide by the duration. The means used here differ from that only by the
sample period, which cancels when costs are normalised by the original policy's cost.
"""

import numpy as np

from tcfm_learner.costs.base import Cost, CostSettings, TaskCost, TaskCostSettings
from tcfm_learner.rollouts import Rollout
from wbc_controller.core import setting


class TrackingSettings(TaskCostSettings):
    """Mean squared tracking error."""


class TrackingCost(TaskCost):
    """Tracking cost: the mean of ‖reference - value‖²."""

    Settings = TrackingSettings

    def compute(self, rollout: Rollout) -> float:
        """Return the sum over tasks."""
        errors = [rollout.extend_after_fall(rollout.tasks[n].error)[1] for n in self.task_names]
        return float(sum(np.mean(error**2) for error in errors))


class GoalSettings(TaskCostSettings):
    """Mean squared distance from the goal, weighted by time over the planned duration."""


class GoalCost(TaskCost):
    """Goal cost: the mean of (t / planned duration) ‖goal - value‖². It penalises late arrival."""

    Settings = GoalSettings

    def compute(self, rollout: Rollout) -> float:
        """Return the sum over tasks."""
        total = 0.0
        for name in self.task_names:
            record = rollout.tasks[name]
            time, distance = rollout.extend_after_fall(record.goal_error)
            _, planned_end = rollout.extend_after_fall(record.planned_end)
            # A set point has no planned duration, so use the episode's.
            planned = np.where(planned_end > 0, planned_end, time[-1] or 1.0)
            total += float(np.mean(time / planned * distance**2))
        return total


class EnergySettings(CostSettings):
    """Mean over time of the sum of squared joint torques."""

    weight: float = setting("Weight; β in Lober, Sigaud and Padois (2020).", 1e-4, ge=0)


class EnergyCost(Cost):
    """Energy cost: the mean of ‖τ‖²."""

    Settings = EnergySettings

    def compute(self, rollout: Rollout) -> float:
        """Return the mean over the samples that were run."""
        return float(np.mean(np.sum(rollout.torques**2, axis=1)))
