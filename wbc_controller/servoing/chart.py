"""The local coordinates of a task space in which a trajectory is planned."""

import math

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, located
from wbc_controller.core.rotations import from_rotation_vector
from wbc_controller.tasks import Task
from wbc_controller.tasks.swing_twist import measure_twist, restrict_rotation
from wbc_controller.trajectories import Sample, TrajectorySettings
from wbc_controller.trajectories.taught.reproduction import unwrap

_HALF_TURN = math.pi + 1e-9
_STEEPEST_PITCH = 1.35
"""Beyond this pitch, rad, the yaw is too near gimbal lock to serve as a heading."""


class Chart:
    """Offsets from an origin, which are zero on the axes that the task does not control.

    Rotations use exponential coordinates (rotation vectors), which are singular at 2π. So a path
    that passes π is split into an unbounded twist about that axis, and a swing.
    """

    def __init__(self, task: Task, origin: Array, settings: TrajectorySettings) -> None:
        """Choose coordinates that suit a trajectory."""
        self._space, self._origin = task.space, origin
        self._is_on: Array = np.isin(range(task.space.size), task.axes).astype(float)
        self._twist_axis: Array | None = None
        if self._space.has_rotation:
            turns = self.place(settings)[:, -3:]
            if len(beyond := turns[np.linalg.norm(turns, axis=1) > _HALF_TURN]):
                self._twist_axis = beyond[0] / np.linalg.norm(beyond[0])

    def place(self, settings: TrajectorySettings, earlier: Array | None = None) -> Array:
        """Return the offsets of the origin and of a trajectory's points, shape (count, size).

        Each leg takes the shorter rotation. Given the `earlier` offsets of the same points, each
        point takes the branch nearest to its earlier offset instead.
        """
        offsets = [np.zeros(self._space.size)]
        for key, point in settings.list_points(self._space.coordinates).items():
            with located(key):
                offsets.append(self._measure(point, relative=settings.relative))
        placed: Array = np.array(offsets)
        if not self._space.has_rotation:
            return placed * self._is_on
        placed[:, :-3] *= self._is_on[:-3]
        turns = placed[:, -3:]
        for index in range(1, len(turns)):
            if not self._is_on[-3:].all():
                turns[index] = self._restrict(turns[index], self._to_matrix(turns[index - 1]))
            near = turns[index - 1]
            if earlier is not None and earlier.shape == placed.shape:
                near = earlier[index, -3:]
            turns[index] = self._choose_branch(turns[index], near)
        return placed

    def flatten(self, rate: Array) -> Array:
        """Return a velocity or an acceleration at the origin as the rate of an offset."""
        return rate * self._is_on

    def lift(self, offset: Sample) -> Sample:
        """Turn a moving offset into a value of the task, its velocity and its acceleration."""
        if self._twist_axis is None:
            return self._space.add(self._origin, offset)
        whole, twist = np.array(offset), np.zeros((3, self._space.size))
        twist[:, -3:] = np.outer(whole[:, -3:] @ self._twist_axis, self._twist_axis)
        twisted = self._space.add(self._origin, Sample(*twist))
        value, velocity, acceleration = self._space.add(twisted.position, Sample(*(whole - twist)))
        swing = pin.exp3((whole - twist)[0, -3:])
        spin, spin_rate = swing @ twist[1, -3:], swing @ twist[2, -3:]
        acceleration[-3:] += spin_rate + np.cross(velocity[-3:], spin)
        velocity[-3:] += spin
        return Sample(value, velocity, acceleration)

    def _measure(self, point: list[float], *, relative: bool) -> Array:
        if relative and len(point) == len(self._is_on):
            point = self.flatten(np.array(point)).tolist()
        offset = self._space.compute_offset(point, self._origin, relative=relative)
        if self._space.has_rotation and self._is_on[-3:].tolist() == [0, 0, 1] and not relative:
            # A heading is a yaw, whatever roll and pitch come with it.
            _, start_pitch, start_yaw = self._space.to_point(self._origin)[-3:]
            _, pitch, yaw = pin.rpy.matrixToRpy(pin.rpy.rpyToMatrix(*point[-3:]))
            if max(abs(start_pitch), abs(pitch)) < _STEEPEST_PITCH:
                offset[-3:] = 0.0, 0.0, math.remainder(yaw - start_yaw, math.tau)
        return offset

    def _restrict(self, turn: Array, previous: Array) -> Array:
        """Return the rotation nearest to `previous` that meets `turn` on the controlled axes."""
        leg = pin.log3(pin.exp3(turn) @ previous.T)
        restricted, _ = restrict_rotation(tuple(leg), tuple(self._is_on[-3:]))
        return np.array(pin.log3(pin.exp3(np.array(restricted)) @ previous))

    def _choose_branch(self, turn: Array, near: Array) -> Array:
        """Return the coordinates of a rotation vector that are nearest to `near`."""
        if (axis := self._twist_axis) is None:
            return np.array(unwrap(turn[None], near)[0])
        twist = measure_twist(from_rotation_vector(tuple(turn)), tuple(axis))
        twist += math.tau * round(float(near @ axis - twist) / math.tau)
        return np.array(pin.log3(pin.exp3(turn) @ pin.exp3(-twist * axis)) + twist * axis)

    def _to_matrix(self, turn: Array) -> Array:
        axis = np.zeros(3) if self._twist_axis is None else self._twist_axis
        twist = (turn @ axis) * axis
        return np.array(pin.exp3(turn - twist) @ pin.exp3(twist))
