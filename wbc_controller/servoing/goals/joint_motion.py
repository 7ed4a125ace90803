"""The reference of some joints over time, and the motions that it gives the tasks."""

import math

import numpy as np

from wbc_controller.core import Array, Indices
from wbc_controller.model import RobotModel, RobotState
from wbc_controller.servoing.goals.joint_path import JointSpline
from wbc_controller.servoing.goals.task_motion import SteeredTask
from wbc_controller.servoing.motion import BaseMotion
from wbc_controller.tasks import ImpedanceTask, MotionTask, PostureTask
from wbc_controller.trajectories import Sample
from wbc_controller.trajectories.jerk_limited import JerkLimitedCurve, RateLimits


class JointReference:
    """A spline, with any mismatch at its start faded out, and any speed at its end braked.

    The base and the other joints count as staying where they were at the start.

    Attributes:
        end_time: When it comes to rest, s.
    """

    def __init__(
        self,
        model: RobotModel,
        joints: Indices,
        spline: JointSpline,
        present: Sample,
        limits: RateLimits,
        time: float,
    ) -> None:
        """Start at `time` (s), from the `present` state of these `joints` of a joint vector."""
        self._model, self._joints, self._limits = model, joints, limits
        self._configuration = model.configuration.copy()
        mismatch = Sample(*map(np.subtract, present, spline.sample(0.0)))
        self._lead_in = JerkLimitedCurve(mismatch, limits, goal=np.zeros(len(joints)))
        self._spline, self._start_time, self._ending_time = spline, time, math.inf
        self.end(time + spline.duration, spline.sample(spline.duration).position)

    def end(self, time: float, positions: Array | None) -> None:
        """From `time` (s) on, come to rest at these positions, or else as soon as possible."""
        self._ending = JerkLimitedCurve(self.sample(time), self._limits, goal=positions)
        self._ending_time, self.end_time = time, time + self._ending.duration

    def sample(self, time: float) -> Sample:
        """Return the joints' positions, velocities and accelerations at `time` (s)."""
        if time >= self._ending_time:
            return self._ending.sample(time - self._ending_time)
        elapsed = time - self._start_time
        return Sample(*map(np.add, self._spline.sample(elapsed), self._lead_in.sample(elapsed)))

    def compute_forward_kinematics(self, task: MotionTask, time: float) -> Sample:
        """Return a task's value, velocity and acceleration at `time` (s)."""
        model, joints = self._model, self.sample(time)
        configuration = self._configuration.copy()
        velocity, acceleration = np.zeros((2, len(model.velocity)))
        configuration[model.joint_positions][self._joints] = joints.position
        velocity[model.joint_velocities][self._joints] = joints.velocity
        acceleration[model.joint_velocities][self._joints] = joints.acceleration
        measured = model.state
        model.update(RobotState(measured.time, configuration, velocity))
        value, jacobian, drift = task.compute_kinematics().arrays
        reference = Sample(value.copy(), jacobian @ velocity, jacobian @ acceleration + drift)
        model.update(measured)
        return reference


class CarriedMotion(BaseMotion):
    """A task's motion along a joint reference, plus its fading offset from that at the start."""

    _task: MotionTask

    def __init__(
        self, joints: JointReference, steered: SteeredTask, present: Sample, time: float
    ) -> None:
        """Start at `time` (s), from the task's `present` reference."""
        self._joints, self._task, self.start_time = joints, steered.task, time
        on_path, zero = joints.compute_forward_kinematics(self._task, time), 0 * steered.is_on
        offset = Sample(zero, zero, zero)
        if not isinstance(self._task, PostureTask):  # Its reference was far off, and hardly pulled.
            distance = self._task.space.subtract(present.position, on_path.position)
            offset = Sample(distance, *map(np.subtract, present[1:], on_path[1:]))
        # A loaded spring keeps its deflection, or it would sag from the path by as much again.
        kept = offset.position if isinstance(self._task, ImpedanceTask) else zero
        self._offset = JerkLimitedCurve(offset, steered.limits, goal=kept)
        self.find_goal()

    def find_goal(self) -> None:
        """Take `goal` and `end_time` from the joint reference, as it now ends."""
        self.end_time = max(self._joints.end_time, self.start_time + self._offset.duration)
        self._at_goal = self._compose(self.end_time + 1.0)
        self.goal = self._at_goal.position

    def sample(self, time: float) -> Sample:
        """Return the reference value, velocity and acceleration at `time` (s)."""
        return self._at_goal if time >= self.end_time else self._compose(time)

    def _compose(self, time: float) -> Sample:
        on_path = self._joints.compute_forward_kinematics(self._task, time)
        value, *rates = self._task.space.add(
            on_path.position, self._offset.sample(time - self.start_time)
        )
        return Sample(value, *map(np.add, on_path[1:], rates))
