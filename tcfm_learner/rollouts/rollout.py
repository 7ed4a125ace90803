"""The record of one episode, and its file format."""

import json
import zipfile
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import IO, Literal

import numpy as np
from pydantic import BaseModel

from wbc_controller import RobotState
from wbc_controller.core import Array, InputError
from wbc_controller.model.collisions.inspection import Touch
from wbc_controller.model.contacts.zmp import compute_margins, compute_zmp

Outcome = Literal["success", "fell", "timeout", "aborted"]

SERIES_BY_NAME = ("objects", "wrist_wrenches")
"""The mappings of a `RobotState` that a rollout keeps."""


class Summary(BaseModel):
    """The outcome and statistics of an episode.

    Attributes:
        outcome: How the episode ended.
        reason: Why it ended, in words.
        duration_s: Simulated duration, s.
        time_limit_s: When it would have timed out, s.
        wall_s: Wall-clock duration, s.
        qp_failures: Number of cycles in which the safe command was sent.
        first_qp_failure: Time and cause of the first such cycle.
        qp_relaxations: Number of cycles in which bounds or contact constraints were relaxed.
        cycle_us: Median (`p50`) and 99th percentile (`p99`) of the controller's cycle time, µs.
        task_errors: Each task's final tracking error, in the task's unit.
        violations: The largest violation of each limit that the simulated state exceeded.
        oscillations: The peak speed of each joint that still oscillates at the end, rad/s or m/s.
        margins: The minimum margin of the collision limits and, once it is scored, of each limit in
            `learning.constraints`.
        self_clearance_m: The least distance between two watched links, m. It is negative inside,
            and None if no two links can touch.
        touches: Its undeclared touches with itself, the scene and the floor, earliest first.
        slip_m: How far each contact slid or lifted while it was active, m.
        phases: Start time of each phase, s.
        collision_s: When the controller felt a collision and stopped for it, s, if it did.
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
    self_clearance_m: float | None = None
    touches: list[Touch] = []
    slip_m: dict[str, float]
    phases: dict[str, float]
    collision_s: float | None = None

    def find_tightest(self, constraint: str) -> tuple[str, float] | None:
        """Return the name and margin of a constraint's tightest limit, or None if none applied."""
        own = [item for item in self.margins.items() if item[0].partition(".")[0] == constraint]
        return min(own, key=lambda item: item[1], default=None)


@dataclass
class TaskRecord:
    """Time series of one task over the n samples of an episode.

    Attributes:
        value: Measured value, shape (n, length of a value).
        reference: Reference value, of the same shape.
        error: Norm of the tracking error on the controlled axes, shape (n,).
        goal_error: Distance from the goal of the current trajectory, shape (n,).
        planned_end: Planned arrival time of that trajectory, s, shape (n,).
        priority: Servoing's factor on the task weight, averaged over the axes, shape (n,).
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
        kind: The constraint's `type`.
        unit: Unit of the margin.
        margin: Minimum margin over its limits, shape (n,). It is inf while no limit applies.
    """

    kind: str
    unit: str
    margin: Array


@dataclass
class Rollout:
    """An episode, sampled n times at the servoing period.

    Attributes:
        summary: Outcome and statistics.
        joint_names: Order of the joints.
        time: Sample times, s, shape (n,).
        configuration: As in `RobotState`, shape (n, nq).
        velocity: As in `RobotState`, shape (n, nv).
        torques: Commanded joint torques, or measured ones without torque control, N m,
            shape (n, joints).
        effort_limits: Joint torque limits, N m, shape (joints,).
        extremes: The lowest and the highest of each joint's position, velocity and torque in any
            control cycle, shape (2, 3, joints).
        com: Centre of mass in the world, m, shape (n, 3).
        wrench: Net external force (N) and moment about the CoM (N m) on a floating robot, without
            gravity, in world axes, shape (n, 6). Computed from the centroidal momentum rate.
        support: Corners of the contacts in the world, m, shape (n, corners, 3). NaN while a
            contact is inactive.
        tasks: The record of each task, by name.
        constraints: The record of each episode constraint, by name. Filled in by scoring.
        objects: The pose of each free object that was tracked, as in `RobotState`, shape (n, 7).
        wrist_wrenches: The readings of each wrist sensor, as in `RobotState`, shape (n, 6).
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
    objects: dict[str, Array] = field(default_factory=dict)
    wrist_wrenches: dict[str, Array] = field(default_factory=dict)

    @property
    def has_balance(self) -> bool:
        """Whether the robot has a floating base and contacts, and thus a CoP."""
        return bool(self.support.size and np.isfinite(self.wrench).any())

    def get_state(self, sample: int) -> RobotState:
        """Return the robot's state at a sample index."""
        state = RobotState(
            float(self.time[sample]), self.configuration[sample], self.velocity[sample]
        )
        for part in SERIES_BY_NAME:
            setattr(state, part, {name: rows[sample] for name, rows in getattr(self, part).items()})
        return state

    def compute_centre_of_pressure(self) -> Array:
        """Return the CoP (ZMP) in the world frame, m, shape (n, 3), or NaN where undefined.

        It lies in the horizontal plane of the lowest active contact.
        """
        centres = np.full_like(self.com, np.nan)
        for index, corners in enumerate(self.support):
            if len(heights := corners[~np.isnan(corners[:, 2]), 2]):
                point = compute_zmp(self.wrench[index], self.com[index], heights.min())
                centres[index] = np.nan if point is None else point
        return centres

    def compute_margins(self, points: Array) -> Array:
        """Return each sample's signed distance inside the support polygon, m, shape (n,).

        `points` holds one point per sample, in the world frame.
        """
        margins = np.full(len(points), np.nan)
        # A standing robot has few polygons, once they are rounded to a tenth of a millimetre.
        corners = np.nan_to_num(self.support.round(4), nan=np.inf)
        polygons, which = np.unique(corners, axis=0, return_inverse=True)
        for number, polygon in enumerate(polygons):
            if len(in_use := polygon[np.isfinite(polygon[:, 0])]):
                margins[which == number] = compute_margins(points[which == number], in_use)
        return margins

    def extend_after_fall(self, samples: Array) -> tuple[Array, Array]:
        """Return times (s) and `samples`, padded with the last to the time limit after a fall.

        In Lober, Sigaud and Padois (2020) a fallen robot stays down until the time limit.
        Truncating a cost at the fall instead would reward falling early.
        """
        time, limit = self.time, self.summary.time_limit_s
        if self.summary.outcome != "fell":
            return time, samples
        period = time[1] - time[0] if len(time) > 1 else limit
        padded = np.pad(samples, (0, max(round((limit - time[-1]) / period), 0)), mode="edge")
        return period * np.arange(len(padded), dtype=float), padded

    def save(self, file: IO[bytes]) -> None:
        """Write a NumPy archive of plain arrays, with the rest as JSON in `header`."""
        arrays = {name: array for name, array in vars(self).items() if name in _ARRAY_NAMES}
        for task, record in self.tasks.items():
            arrays |= {f"tasks.{task}.{name}": array for name, array in vars(record).items()}
        arrays |= {f"margins.{name}": record.margin for name, record in self.constraints.items()}
        for part in SERIES_BY_NAME:
            arrays |= {f"{part}.{name}": series for name, series in getattr(self, part).items()}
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
                    task: TaskRecord(*(archive[f"tasks.{task}.{name}"] for name in _TASK_ARRAYS))
                    for task in header["tasks"]
                }
                parts = {name: archive[name] for name in _ARRAY_NAMES}
                parts["constraints"] = {
                    name: ConstraintRecord(kind, unit, archive[f"margins.{name}"])
                    for name, (kind, unit) in header["constraints"].items()
                }
                for part in SERIES_BY_NAME:
                    keys = (key for key in archive if key.startswith(f"{part}."))
                    parts[part] = {key.partition(".")[2]: archive[key] for key in keys}
                summary = Summary.model_validate(header["summary"])
                return cls(summary, header["joint_names"], tasks=tasks, **parts)
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
            raise InputError(f"not a readable rollout: {error}", source=str(file)) from error


_TASK_ARRAYS = [part.name for part in fields(TaskRecord)]
_ARRAY_NAMES = [part.name for part in fields(Rollout) if part.type == Array]
