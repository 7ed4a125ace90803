"""The record of one episode, and its file format."""

import json
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path
from typing import IO, Literal

import numpy as np
from pydantic import BaseModel

from wbc_controller.core import Array, InputError
from wbc_controller.model.contacts.support import compute_margins, compute_zmp

Outcome = Literal["success", "fell", "timeout", "aborted"]


class Summary(BaseModel):
    """What happened in an episode.

    Attributes:
        outcome: How it ended.
        reason: Why, in words.
        duration_s: Simulated time until then.
        time_limit_s: When it would have timed out.
        wall_s: Time that it took to compute.
        qp_failures: Number of cycles in which the safe command went out.
        first_qp_failure: When and why that first happened.
        qp_relaxations: Number of cycles in which bounds, or contacts, had to yield.
        cycle_us: Median (`p50`) and 99th percentile (`p99`) of the controller's cycle time.
        task_errors: Each task's final distance from its reference, in its own unit.
        violations: The worst excess over each limit that the simulated state broke.
        oscillations: The peak speed of each joint that still shakes at the end, rad/s or m/s.
        margins: The least margin to each limit of `learning.constraints`, once it is scored.
        slip_m: How far each contact slid or lifted while it was in use.
        phases: When each phase began, s.
    """

    outcome: Outcome
    reason: str
    duration_s: float
    time_limit_s: float
    wall_s: float
    qp_failures: int
    first_qp_failure: str | None
    qp_relaxations: int
    cycle_us: dict[str, float]
    task_errors: dict[str, float]
    violations: dict[str, float]
    oscillations: dict[str, float] = {}
    margins: dict[str, float] = {}
    slip_m: dict[str, float]
    phases: dict[str, float]

    def find_tightest(self, constraint: str) -> tuple[str, float] | None:
        """Return the limit of a constraint that has the least margin, and that, if any applied."""
        own = [item for item in self.margins.items() if item[0].partition(".")[0] == constraint]
        return min(own, key=lambda item: item[1], default=None)


@dataclass
class TaskRecord:
    """One task over the n samples of an episode.

    Attributes:
        value: What was measured, shape (n, length of a value).
        reference: What was asked, of the same shape.
        error: Distance between the two on the controlled axes, shape (n,).
        goal_error: Distance from the goal of the trajectory then followed, shape (n,).
        planned_end: When that trajectory planned to arrive, s, shape (n,).
        priority: The factor on its weight that servoing asked for, shape (n,). Where its axes
            differ, their mean.
    """

    value: Array
    reference: Array
    error: Array
    goal_error: Array
    planned_end: Array
    priority: Array


@dataclass
class ConstraintRecord:
    """One of `learning.constraints` over the n samples of an episode.

    Attributes:
        kind: Its type.
        unit: Of its margins.
        margin: The least of its limits', shape (n,). It is inf while none applies.
    """

    kind: str
    unit: str
    margin: Array


@dataclass
class Rollout:
    """An episode, sampled n times at the servoing period.

    Attributes:
        summary: What happened.
        joint_names: Order of the joints.
        time: s, shape (n,).
        configuration: As in `RobotState`, shape (n, nq).
        velocity: As in `RobotState`, shape (n, nv).
        torques: As commanded or, of a robot that takes none, as measured. N m, shape (n, joints).
        effort_limits: N m, shape (joints,).
        extremes: The lowest and the highest of each joint's position, velocity and torque in any
            control cycle, shape (2, 3, joints).
        com: Centre of mass in the world, m, shape (n, 3).
        wrench: The force (N) and the moment about `com` (N m) that the world exerts on a floating
            robot, in world axes, shape (n, 6). It follows from the motion, so it needs no sensor.
        support: Corners of the contacts in the world, m, shape (n, corners, 3). NaN while a
            contact is not in use.
        tasks: By name.
        constraints: By name, once it is scored.
    """

    summary: Summary
    joint_names: list[str]
    time: Array
    configuration: Array
    velocity: Array
    torques: Array
    effort_limits: Array
    extremes: Array
    com: Array
    wrench: Array
    support: Array
    tasks: dict[str, TaskRecord]
    constraints: dict[str, ConstraintRecord]

    @property
    def has_balance(self) -> bool:
        """Whether the robot floats and has contacts, and so a centre of pressure."""
        return bool(self.support.size and np.isfinite(self.wrench).any())

    def compute_centre_of_pressure(self) -> Array:
        """Return it in the world, level with the lowest contact, m, shape (n, 3). NaN if none."""
        centres = np.full_like(self.com, np.nan)
        for index, corners in enumerate(self.support):
            if len(heights := corners[~np.isnan(corners[:, 2]), 2]):
                point = compute_zmp(self.wrench[index], self.com[index], heights.min())
                centres[index] = np.nan if point is None else point
        return centres

    def compute_margins(self, points: Array) -> Array:
        """Return how far each of n points is inside the support polygon, m, shape (n,)."""
        margins = np.full(len(points), np.nan)
        # A standing robot has few polygons, once they are rounded to a tenth of a millimetre.
        corners = np.nan_to_num(self.support.round(4), nan=np.inf)
        polygons, which = np.unique(corners, axis=0, return_inverse=True)
        for number, polygon in enumerate(polygons):
            if len(in_use := polygon[np.isfinite(polygon[:, 0])]):
                margins[which == number] = compute_margins(points[which == number], in_use)
        return margins

    def save(self, file: IO[bytes]) -> None:
        """Write a NumPy archive of plain arrays, with the rest as JSON in `header`."""
        arrays = {name: array for name, array in vars(self).items() if name in _ARRAY_NAMES}
        for task, record in self.tasks.items():
            arrays |= {f"tasks.{task}.{name}": array for name, array in vars(record).items()}
        arrays |= {f"margins.{name}": record.margin for name, record in self.constraints.items()}
        header = {
            "summary": self.summary.model_dump(),
            "joint_names": self.joint_names,
            "tasks": list(self.tasks),
            "constraints": {name: [r.kind, r.unit] for name, r in self.constraints.items()},
        }
        # Not compressed: that would save a third of the space, for a tenth of an episode's time.
        np.savez(file, allow_pickle=False, header=json.dumps(header), **arrays)

    @classmethod
    def load(cls, file: Path | IO[bytes]) -> "Rollout":
        """Read what `save` wrote."""
        try:
            with np.load(file, allow_pickle=False) as archive:
                header = json.loads(str(archive["header"]))
                tasks = {
                    task: TaskRecord(
                        *(archive[f"tasks.{task}.{f.name}"] for f in fields(TaskRecord))
                    )
                    for task in header["tasks"]
                }
                parts = {name: archive[name] for name in _ARRAY_NAMES}
                parts["constraints"] = {
                    name: ConstraintRecord(kind, unit, archive[f"margins.{name}"])
                    for name, (kind, unit) in header["constraints"].items()
                }
                summary = Summary.model_validate(header["summary"])
                return cls(summary, header["joint_names"], tasks=tasks, **parts)
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
            raise InputError(f"not a readable rollout: {error}", source=str(file)) from error


_ARRAY_NAMES = [part.name for part in fields(Rollout) if part.type == Array]
