"""The costs for refining taught priorities: Mronga (2022), eq. 5.12 to 5.16."""

from statistics import fmean
from typing import Any, Literal

import numpy as np

from tcfm_learner.costs.base import Cost, CostSettings
from tcfm_learner.rollouts import Rollout
from wbc_controller import Scenario
from wbc_controller.core import setting, unknown_name

_TERMS = {
    "f1": ("track", "energy"),
    "f2": ("track", "goal"),
    "f3": ("track", "goal", "energy"),
    "f4": ("track", "goal", "jerk"),
}


def _scale(subject: str, unit: str, default: float) -> Any:
    return setting(f"Divisor of the {subject}.", default, unit=unit, gt=0)


class RefinementSettings(CostSettings):
    """The mean of two or three scaled terms: f1 to f4 in Mronga (2022)."""

    form: Literal["f1", "f2", "f3", "f4"] = setting(
        "All have `track`. f1 adds `energy`, so standing still does well; f2 `goal`; f3 both; and "
        "f4 `goal` and `jerk`."
    )
    track: str = setting("The task whose mean tracking error counts, such as a grip.")
    goal: str = setting("The task whose final distance from its goal counts.")
    track_scale: float = _scale("mean tracking error", "m or rad", 0.01)
    goal_scale: float = _scale("final distance", "m or rad", 0.01)
    energy_scale: float = _scale("mean squared speed, summed over world-frame tasks", "m²/s²", 0.01)
    jerk_scale: float = _scale("norm of the joints' peak jerks", "rad/s³", 100.0)


class RefinementCost(Cost):
    """Trades one task's tracking error against another task's goal error, energy or jerk."""

    settings: RefinementSettings

    def __init__(self, settings: RefinementSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        for key in ("track", "goal"):
            if getattr(settings, key) not in scenario.tasks:
                raise unknown_name("task", getattr(settings, key), scenario.tasks, key=key)
        self._points = [
            name
            for name, task in scenario.tasks.items()
            if task.type in ("position", "pose", "impedance")
            and getattr(task, "root", None) is None
        ]

    def compute(self, rollout: Rollout) -> float:
        """Return the mean of the form's terms."""
        settings, tasks = self.settings, rollout.tasks
        period = rollout.time[-1] / max(len(rollout.time) - 1, 1) or 1.0
        speeds = [np.diff(tasks[name].value[:, :3], axis=0) / period for name in self._points]
        jerks = np.diff(rollout.velocity[:, -len(rollout.joint_names) :], 2, axis=0) / period**2
        terms = {
            "track": tasks[settings.track].error.mean() / settings.track_scale,
            "goal": tasks[settings.goal].goal_error[-1] / settings.goal_scale,
            "energy": np.sum(np.square(speeds)) / len(rollout.time) / settings.energy_scale,
            "jerk": np.linalg.norm(np.abs(jerks).max(axis=0, initial=0.0)) / settings.jerk_scale,
        }
        return fmean(terms[name] for name in _TERMS[settings.form])
