"""Trials and episodes as CSV."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from tcfm_learner.core.saving import write_table
from tcfm_learner.rollouts import Rollout
from tcfm_learner.study import Trial
from tcfm_learner.study.policy import name_entries
from wbc_controller.core import Array

_BASE_POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")
_BASE_VELOCITY = ("vx", "vy", "vz", "wx", "wy", "wz")


def write_trials(trials: Sequence[Trial], path: Path) -> None:
    """Write a row for each trial."""
    rows = [trial.model_dump(exclude={"parameters"}) for trial in trials]
    for row, trial in zip(rows, trials, strict=True):
        row |= name_entries(trial.parameters)
        for key in ("cost_terms", "violations", "margins"):
            row |= {f"{key}.{name}": value for name, value in row.pop(key).items()}
    header = list(dict.fromkeys(key for row in rows for key in row))
    write_table(path, [header, *([row.get(key) for key in header] for row in rows)])


def write_episode(rollout: Rollout, path: Path) -> None:
    """Write a row for each sample."""
    columns, joints = {"t": rollout.time}, rollout.joint_names

    def add(prefix: str, names: Iterable[object], values: Array) -> None:
        columns.update(zip((f"{prefix}.{name}" for name in names), values.T, strict=True))

    if rollout.configuration.shape[1] > len(joints):
        add("base", _BASE_POSE, rollout.configuration[:, :7])
        add("base", _BASE_VELOCITY, rollout.velocity[:, :6])
    add("position", joints, rollout.configuration[:, -len(joints) :])
    add("velocity", joints, rollout.velocity[:, -len(joints) :])
    add("torque", joints, rollout.torques)
    add("centre_of_mass", "xyz", rollout.com)
    if rollout.has_balance:
        add("centre_of_pressure", "xyz", rollout.compute_centre_of_pressure())
    for name, record in rollout.tasks.items():
        entries = range(record.value.shape[1])
        add(f"tasks.{name}.value", entries, record.value)
        add(f"tasks.{name}.reference", entries, record.reference)
        columns[f"tasks.{name}.error"] = record.error
        columns[f"tasks.{name}.priority"] = record.priority
    for name, poses in rollout.objects.items():
        add(f"objects.{name}", _BASE_POSE, poses)
    for name, wrenches in rollout.wrist_wrenches.items():
        add(f"wrist_wrenches.{name}", ("fx", "fy", "fz", "tx", "ty", "tz"), wrenches)
    for name, constraint in rollout.constraints.items():
        columns[f"margins.{name}"] = constraint.margin
    write_table(path, [list(columns), *np.column_stack(list(columns.values())).tolist()])
