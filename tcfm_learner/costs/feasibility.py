"""The three terms of the task feasibility cost (Lober, Sigaud and Padois, 2020, eq. 6 to 9).

The article sums over samples and divides by the duration. A mean differs from that by the
sample period alone, which cancels once costs are scaled by the original policy's.
"""

import numpy as np

from tcfm_learner.costs.base import (
    Cost,
    CostSettings,
    TaskCost,
    TaskCostSettings,
    extend_after_fall,
)
from tcfm_learner.rollouts import Rollout
from wbc_controller.core import setting


class TrackingSettings(TaskCostSettings):
    """Mean squared distance from the reference."""


class TrackingCost(TaskCost):
    """Grows when the robot cannot follow the plan."""

    Settings = TrackingSettings

    def compute(self, rollout: Rollout) -> float:
        """Return the sum over tasks."""
        errors = [extend_after_fall(rollout, rollout.tasks[n].error)[1] for n in self.task_names]
        return float(sum(np.mean(error**2) for error in errors))


class GoalSettings(TaskCostSettings):
    """Mean squared distance from the goal, weighted by time over the planned duration."""


class GoalCost(TaskCost):
    """Grows when the robot arrives late, or never."""

    Settings = GoalSettings

    def compute(self, rollout: Rollout) -> float:
        """Return the sum over tasks."""
        total = 0.0
        for name in self.task_names:
            record = rollout.tasks[name]
            time, distance = extend_after_fall(rollout, record.goal_error)
            _, planned_end = extend_after_fall(rollout, record.planned_end)
            # A set point plans no time, so the episode's own length stands in.
            planned = np.where(planned_end > 0, planned_end, time[-1] or 1.0)
            total += float(np.mean(time / planned * distance**2))
        return total


class EnergySettings(CostSettings):
    """Mean over time of the sum of squared joint torques."""

    weight: float = setting("Factor on the term; the article's β.", 1e-4, ge=0)


class EnergyCost(Cost):
    """Grows with effort."""

    Settings = EnergySettings

    def compute(self, rollout: Rollout) -> float:
        """Return the mean over the samples that were run."""
        return float(np.mean(np.sum(rollout.torques**2, axis=1)))
