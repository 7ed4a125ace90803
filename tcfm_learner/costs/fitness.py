"""The fitness functions of Modugno (2017), chapter 4, and their terms. A cost is minus a fitness.

The thesis sums over control steps. These are integrals over time, so that a scale holds at any
rate: ours is the thesis's times its period. As in its code, each term is cut off at 1.
"""

from typing import Any, Literal

import numpy as np

from tcfm_learner.costs.base import (
    Cost,
    CostSettings,
    TaskCost,
    TaskCostSettings,
    extend_after_fall,
)
from tcfm_learner.rollouts import Rollout
from wbc_controller import InputError, Scenario
from wbc_controller.core import setting
from wbc_controller.core.settings import Direction


def _scale(subject: str, unit: str, default: float) -> Any:
    return setting(f"{subject} at which the term reaches its cap of 1.", default, unit=unit, gt=0)


def _integrate_distance(rollout: Rollout, task: str) -> float:
    time, distance = extend_after_fall(rollout, rollout.tasks[task].goal_error)
    return float(np.trapezoid(distance, time))


def _integrate_effort(rollout: Rollout) -> float:
    return float(np.trapezoid(np.sum(rollout.torques**2, axis=1), rollout.time))


class DistanceSettings(TaskCostSettings):
    """Integral of the distance from the goal: the thesis's E."""

    scale: float = _scale("Integral", "m s", 1.0)


class DistanceCost(TaskCost):
    """Grows when the robot arrives late, or never."""

    settings: DistanceSettings

    def compute(self, rollout: Rollout) -> float:
        """Return the sum over tasks."""
        scale = self.settings.scale
        return sum(min(_integrate_distance(rollout, n) / scale, 1.0) for n in self.task_names)


class EffortSettings(CostSettings):
    """Integral of the sum of squared joint torques: the thesis's U."""

    scale: float = _scale("Integral", "N² m² s", 3500.0)


class EffortCost(Cost):
    """Grows with effort."""

    settings: EffortSettings

    def compute(self, rollout: Rollout) -> float:
        """Return the integral over the time that was run."""
        return min(_integrate_effort(rollout) / self.settings.scale, 1.0)


class BacktrackingSettings(CostSettings):
    """How far the centre of mass travels against some directions: the thesis's B."""

    directions: list[Direction] = setting(
        "In the world. Default: forwards and up.", [[1.0, 0.0, 0.0], [0.0, 0.0, 1.0]], min_length=1
    )
    scale: float = _scale("Travel", "m", 0.37)


class BacktrackingCost(Cost):
    """Grows when the robot rocks to and fro."""

    settings: BacktrackingSettings

    def compute(self, rollout: Rollout) -> float:
        """Return the sum over the directions."""
        directions = np.array(self.settings.directions)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        advances = np.diff(rollout.com, axis=0) @ directions.T
        return min(float(np.maximum(-advances, 0.0).sum()) / self.settings.scale, 1.0)


class FitnessSettings(TaskCostSettings):
    """Half the sum of each task's `distance` and of an effort: the thesis's F1 to F4."""

    form: Literal["F1", "F2", "F3", "F4"] = setting(
        "F3 is for one task and F4 for two. F1 is F3, but 1 if any limit is broken. F2 takes the "
        "peak torque for the effort, and is 1 if a `clearance` is broken."
    )
    distance_scale: float = _scale("Integral of a distance", "m s", 1.2)
    effort_scale: float = _scale("Integral of the squared torques", "N² m² s", 3500.0)
    peak_scale: float = _scale("Peak torque", "N m", 100.0)


class FitnessCost(TaskCost):
    """F1 and F2 are flat where a limit is broken, which stalls any search that sees costs alone."""

    settings: FitnessSettings

    def __init__(self, settings: FitnessSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        count = 2 if settings.form == "F4" else 1
        if len(self.task_names) != count:
            raise InputError(f"{settings.form} needs {count}; got {self.task_names}", key="tasks")

    def compute(self, rollout: Rollout) -> float:
        """Return minus the fitness."""
        settings, summary = self.settings, rollout.summary
        has_collided = any(
            record.kind == "clearance" and record.margin.min() < 0
            for record in rollout.constraints.values()
        )
        if (settings.form == "F1" and summary.violations) or (
            settings.form == "F2" and has_collided
        ):
            return 1.0
        terms = [_integrate_distance(rollout, n) / settings.distance_scale for n in self.task_names]
        if settings.form == "F2":
            terms.append(np.abs(rollout.extremes[:, 2]).max() / settings.peak_scale)
        else:
            terms.append(_integrate_effort(rollout) / settings.effort_scale)
        return sum(min(term, 1.0) for term in terms) / 2
