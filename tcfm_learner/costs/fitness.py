"""The fitness functions of Modugno (2017), chapter 4, and their terms. Cost = -fitness.

Modugno sums over control steps. The terms here are time integrals, so their scales do not depend on
the rate: multiply Modugno's scale by the sample period. As in the author's code, each term is
clipped at 1.
"""

from typing import Any, Literal

import numpy as np

from tcfm_learner.costs.base import Cost, CostSettings, TaskCost, TaskCostSettings
from tcfm_learner.rollouts import Rollout
from wbc_controller import InputError, Scenario
from wbc_controller.core import setting
from wbc_controller.core.settings import Direction


def _scale(subject: str, unit: str, default: float) -> Any:
    return setting(f"{subject} at which the term reaches its cap of 1.", default, unit=unit, gt=0)


def _integrate_distance(rollout: Rollout, task: str) -> float:
    time, distance = rollout.extend_after_fall(rollout.tasks[task].goal_error)
    return float(np.trapezoid(distance, time))


def _integrate_effort(rollout: Rollout) -> float:
    return float(np.trapezoid(np.sum(rollout.torques**2, axis=1), rollout.time))


class DistanceSettings(TaskCostSettings):
    """Integral of the distance from the goal: E in Modugno (2017)."""

    scale: float = _scale("Integral", "m s", 1.0)


class DistanceCost(TaskCost):
    """The integral of ‖goal - value‖, scaled and clipped at 1. It penalises late arrival."""

    settings: DistanceSettings

    def compute(self, rollout: Rollout) -> float:
        """Return the sum over tasks."""
        scale = self.settings.scale
        return sum(min(_integrate_distance(rollout, n) / scale, 1.0) for n in self.task_names)


class EffortSettings(CostSettings):
    """Integral of the sum of squared joint torques: U in Modugno (2017)."""

    scale: float = _scale("Integral", "N² m² s", 3500.0)


class EffortCost(Cost):
    """The integral of ‖τ‖², scaled and clipped at 1."""

    settings: EffortSettings

    def compute(self, rollout: Rollout) -> float:
        """Return the integral over the time that was run."""
        return min(_integrate_effort(rollout) / self.settings.scale, 1.0)


class BacktrackingSettings(CostSettings):
    """CoM travel against the given directions: B in Modugno (2017)."""

    directions: list[Direction] = setting(
        "World frame. Default: forwards and up.", [[1.0, 0.0, 0.0], [0.0, 0.0, 1.0]], min_length=1
    )
    scale: float = _scale("Travel", "m", 0.37)


class BacktrackingCost(Cost):
    """Backward CoM travel, scaled and clipped at 1. It penalises rocking."""

    settings: BacktrackingSettings

    def compute(self, rollout: Rollout) -> float:
        """Return the sum over the directions."""
        directions = np.array(self.settings.directions)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        advances = np.diff(rollout.com, axis=0) @ directions.T
        return min(float(np.maximum(-advances, 0.0).sum()) / self.settings.scale, 1.0)


class FitnessSettings(TaskCostSettings):
    """Half the sum of each task's `distance` term and an effort term, after Modugno (2017)."""

    form: Literal["F1", "F2", "F3", "F4"] = setting(
        "F3 is for one task and F4 for two. F1 is F3, but 1 if a limit is violated. F2 takes the "
        "peak torque for the effort, and is 1 if a `clearance` is violated."
    )
    distance_scale: float = _scale("Integral of a distance", "m s", 1.2)
    effort_scale: float = _scale("Integral of the squared torques", "N² m² s", 3500.0)
    peak_scale: float = _scale("Peak torque", "N m", 100.0)


class FitnessCost(TaskCost):
    """F1 to F4. The death penalty of F1 and F2 is a plateau that stalls a search on cost alone."""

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
        if {"F1": summary.violations, "F2": has_collided}.get(settings.form):
            return 1.0  # The death penalty.
        terms = [_integrate_distance(rollout, n) / settings.distance_scale for n in self.task_names]
        if settings.form == "F2":
            terms.append(np.abs(rollout.extremes[:, 2]).max() / settings.peak_scale)
        else:
            terms.append(_integrate_effort(rollout) / settings.effort_scale)
        return sum(min(term, 1.0) for term in terms) / 2
