"""Collect the samples of an episode."""

from collections import defaultdict
from statistics import fmean
from typing import Any

import numpy as np

from tcfm_learner.rollouts.rollout import SERIES_BY_NAME, Rollout, Summary, TaskRecord
from wbc_controller.core import Array
from wbc_controller.servoing import Situation
from wbc_controller.tasks import References


class Recorder:
    """Samples the robot's state and its tasks once per servoing period."""

    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._plant, self._tasks = situation.task_set.plant, situation.task_set.tasks
        self._samples: dict[str, list[Array | float]] = defaultdict(list)
        self._task_samples: dict[str, list[tuple[Array | float, ...]]] = defaultdict(list)
        self._series: dict[str, list[dict[str, Array]]] = {part: [] for part in SERIES_BY_NAME}

    def sample(self, references: References, torques: Array) -> None:
        """Record the instant of the latest servoing step."""
        model = self._plant.model
        corners = [np.empty((0, 3))]
        for contact, active in zip(self._plant.contacts.values(), references.contacts, strict=True):
            corners.append(
                contact.compute_corners() if active else contact.compute_corners() * np.nan
            )
        self._samples["time"].append(self._situation.time)
        self._samples["configuration"].append(model.state.configuration.copy())
        self._samples["velocity"].append(model.state.velocity.copy())
        self._samples["torques"].append(torques.copy())
        self._samples["com"].append(model.com.value.copy())
        self._samples["momentum"].append(model.momentum_matrix.dot(model.velocity))
        self._samples["support"].append(np.concatenate(corners))
        self._samples["mass"].append(model.mass)
        for part, series in self._series.items():
            series.append(getattr(model.state, part))
        for (name, task), reference in zip(self._tasks.items(), references.tasks, strict=True):
            motion = self._situation.motions[name]
            is_on = reference.activation > 0  # An inactive task has no error.
            error = task.compute_distance(reference.value) if is_on else 0.0
            goal_error = task.compute_distance(motion.goal) if is_on else 0.0
            priority = float(reference.activation)
            if reference.emphasis is not None:
                priority = fmean(reference.compute_factor()[task.axes].tolist())
            value, planned_end = task.measure().copy(), motion.end_time
            sample = (value, reference.value, error, goal_error, planned_end, priority)
            self._task_samples[name].append(sample)

    def get_final_errors(self) -> dict[str, float]:
        """Return each task's tracking error at the last sample."""
        return {name: float(samples[-1][2]) for name, samples in self._task_samples.items()}

    def make_rollout(self, summary: Summary, extremes: Array) -> Rollout:
        """Stack the samples into arrays."""
        model = self._plant.model
        tasks = {
            name: TaskRecord(*map(np.array, zip(*samples, strict=True)))
            for name, samples in self._task_samples.items()
        }
        arrays: dict[str, Any] = {
            name: np.array(samples) for name, samples in self._samples.items()
        }
        arrays["wrench"] = self._compute_wrench(
            arrays["time"], *map(arrays.pop, ("momentum", "mass"))
        )
        arrays |= {"effort_limits": model.joint_data.effort, "extremes": extremes}
        arrays |= {part: _stack(series) for part, series in self._series.items()}
        return Rollout(summary, model.joint_names, tasks=tasks, constraints={}, **arrays)

    def _compute_wrench(self, time: Array, momentum: Array, mass: Array) -> Array:
        """Return the net external wrench: the centroidal momentum rate minus gravity."""
        model = self._plant.model
        if not model.floating:
            return np.full_like(momentum, np.nan)
        wrench = np.gradient(momentum, time, axis=0) if len(time) > 1 else np.zeros_like(momentum)
        wrench[:, :3] -= np.outer(mass, model.tree.gravity.linear)
        return np.array(wrench)


def _stack(samples: list[dict[str, Array]]) -> dict[str, Array]:
    """Return a series for each name. A sample that lacks it repeats a neighbour."""
    latest = {name: value for sample in reversed(samples) for name, value in sample.items()}
    filled = [latest := latest | sample for sample in samples]
    return {name: np.array([sample[name] for sample in filled]) for name in latest}
