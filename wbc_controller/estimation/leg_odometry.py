"""Floating-base state estimation by leg odometry, from joint encoders, an IMU and the contacts.

With the stance points p in the base frame, their anchors a in the world, and their mean linear
Jacobian J:

    R = Rz(yaw) R_imu     yaw by a least-squares fit of R p to a, in the xy-plane
    position = mean(a) - R mean(p)
    J v = 0               which gives the base's linear velocity
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, InputError, located
from wbc_controller.estimation.settings import ImuSettings
from wbc_controller.model import Imu, Plant, RobotState

_MIN_SPREAD = 0.01
"""Yaw is unobservable if all stance points are within this distance of their centroid, m."""


class BaseEstimator:
    """Leg odometry: roll and pitch from the IMU, position and yaw from the stance contacts.

    Each contact is anchored in the world whenever the contact set changes, and the base pose is
    fitted to the anchors. Nothing is integrated, so the estimate does not drift unless a contact
    slips. Soft contacts are used only if no rigid one is active. With no contact, the centre of
    mass follows a ballistic trajectory.
    """

    def __init__(self, settings: ImuSettings, plant: Plant) -> None:
        self._model = model = plant.model
        self._contacts = list(plant.contacts.values())
        with located("estimation.imu"):
            self._imu = settings.track(model)
        model.update(model.start)
        self._start_imu = self._imu.rotation.copy()
        self._start_com = model.com.value.copy()
        self._start_corners = [contact.compute_corners() for contact in self._contacts]
        self._gravity = np.array(model.tree.gravity.linear)
        self.reset()

    def reset(self) -> None:
        """Assume the scenario's start pose and its initially active contacts."""
        self._in_use = tuple(contact.settings.active for contact in self._contacts)
        self._stance = self._select_stance(self._in_use)
        self._anchors = self._stack_stance(self._start_corners)
        self._yaw: float | None = None  # From the IMU's world frame to the scenario's, rad.
        self._com, self._com_velocity, self._time = self._start_com, np.zeros(3), math.nan

    def estimate(self, state: RobotState, contacts: Sequence[float] | None = None) -> RobotState:
        """Return a copy of the state with its base estimated, or NaN if a reading is invalid.

        Args:
            state: Must have `imu`. Its base entries are ignored.
            contacts: Each contact's load share in the latest references. Default: unchanged.
        """
        if state.imu is None:
            raise InputError("the state has no reading of the IMU to estimate its base from")
        estimate = replace(
            state, configuration=state.configuration.copy(), velocity=state.velocity.copy()
        )
        estimate.configuration[:7], estimate.velocity[:6] = [0, 0, 0, 0, 0, 0, 1], 0.0
        if not (self._model.accepts(estimate) and state.imu.is_usable):
            estimate.configuration[:7] = estimate.velocity[:6] = np.nan
            return estimate

        self._model.update(estimate)  # With the base at the origin, results are in the base frame.
        corners = [contact.compute_corners() for contact in self._contacts]
        is_first = self._yaw is None
        rotation = self._estimate_rotation(state.imu, self._stack_stance(corners))
        estimate.velocity[3:6] = self._estimate_angular_velocity(state.imu)
        position, estimate.velocity[:3] = self._estimate_translation(estimate, rotation, corners)
        estimate.configuration[:7] = pin.SE3ToXYZQUAT(pin.SE3(rotation, position))

        com = self._model.com
        self._com, self._time = position + rotation @ com.value, state.time
        self._com_velocity = rotation @ (com.jacobian @ estimate.velocity)
        in_use = self._in_use if contacts is None else tuple(map(bool, contacts))
        if is_first or in_use != self._in_use:
            # Re-anchor every contact, so that the estimate does not jump.
            self._in_use, self._stance = in_use, self._select_stance(in_use)
            self._anchors = position + self._stack_stance(corners) @ rotation.T
        return estimate

    def _select_stance(self, in_use: Sequence[bool]) -> list[int]:
        used = [
            index
            for index, is_used in enumerate(in_use)
            if is_used and len(self._start_corners[index])
        ]
        return [index for index in used if self._contacts[index].settings.weight is None] or used

    def _stack_stance(self, corners: Sequence[Array]) -> Array:
        return np.concatenate([np.empty((0, 3)), *(corners[index] for index in self._stance)])

    def _estimate_rotation(self, imu: Imu, points: Array) -> Array:
        """Return the base's rotation. Where the contacts do not fix yaw, it follows the IMU."""
        sensed = pin.Quaternion(imu.orientation).normalized().matrix()
        base: Array = sensed @ self._imu.rotation.T
        if len(points):
            turned = _centre_xy(points @ base.T)
            if np.linalg.norm(turned, axis=1).max() > _MIN_SPREAD:
                self._yaw = _fit_yaw(turned, _centre_xy(self._anchors))
        if self._yaw is None:
            self._yaw = _fit_yaw(sensed[:2].T, self._start_imu[:2].T)
        rotation: Array = pin.rpy.rpyToMatrix(0.0, 0.0, self._yaw) @ base
        return rotation

    def _estimate_angular_velocity(self, imu: Imu) -> Array:
        """Subtract from the gyroscope's reading the motion of any joints between base and IMU."""
        from_joints = self._imu.orientation.jacobian @ self._model.velocity
        angular: Array = self._imu.rotation @ imu.angular_velocity - from_joints
        return angular

    def _estimate_translation(
        self, state: RobotState, rotation: Array, corners: Sequence[Array]
    ) -> tuple[Array, Array]:
        """Return the base's position in the world, and its linear velocity in its own axes."""
        if self._stance:
            place, speed = self._anchors.mean(axis=0), np.zeros(3)
            point = self._stack_stance(corners).mean(axis=0)
            frames = [self._contacts[index].frame for index in self._stance]
            jacobian = sum(frame.position.jacobian for frame in frames) / len(frames)
        else:
            elapsed = 0.0 if math.isnan(self._time) else state.time - self._time
            speed = self._com_velocity + self._gravity * elapsed
            place = self._com + (self._com_velocity + speed) / 2 * elapsed
            point, jacobian = self._model.com.value, self._model.com.jacobian
        return place - rotation @ point, rotation.T @ speed - jacobian @ state.velocity


def _centre_xy(points: Array) -> Array:
    """Return the points' x and y relative to their centroid."""
    offsets: Array = points[:, :2] - points[:, :2].mean(axis=0)
    return offsets


def _fit_yaw(vectors: Array, wanted: Array) -> float:
    """Return the least-squares rotation (rad) from `vectors` to `wanted`, both of shape (n, 2)."""
    (xx, xy), (yx, yy) = vectors.T @ wanted
    return math.atan2(xy - yx, xx + yy)
