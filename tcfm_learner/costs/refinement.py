"""The costs by which Mronga (2022, 5.12 to 5.16) refines taught priorities."""

from statistics import fmean
from typing import Literal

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


class RefinementSettings(CostSettings):
    """The mean of some terms, each over its scale: the thesis's f1 to f4."""

    form: Literal["f1", "f2", "f3", "f4"] = setting(
        "All have `track`. f1 adds `energy`, so standing still does well; f2 `goal`; f3 both; and "
        "f4 `goal` and `jerk`."
    )
    track: str = setting("The task whose mean error counts, such as a grip.")
    goal: str = setting("The task whose last distance from its goal counts.")
    track_scale: float = setting("Of that mean error.", 0.01, unit="m or rad", gt=0)
    goal_scale: float = setting("Of that distance.", 0.01, unit="m or rad", gt=0)
    energy_scale: float = setting(
        "Of the mean squared speed, summed over all tasks that steer a point in the world.",
        0.01,
        unit="m²/s²",
        gt=0,
    )
    jerk_scale: float = setting(
        "Of the norm of the joints' peak jerks.", 100.0, unit="rad/s³", gt=0
    )


class RefinementCost(Cost):
    """Weighs one task that must hold against one that must arrive."""

    settings: RefinementSettings

    def __init__(self, settings: RefinementSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        for key in ("track", "goal"):
            if getattr(settings, key) not in scenario.tasks:
                raise unknown_name("task", getattr(settings, key), scenario.tasks, key=key)
        self._points = [
            name
            for name, task in scenario.tasks.items()
            if task.type in ("position", "pose") and getattr(task, "root", None) is None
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
