"""The pre-flight check: the conditions that must hold before a real robot is sent any command."""

import difflib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wbc_controller.core import Array, Mask
from wbc_controller.drivers.settings import HardwareSettings
from wbc_controller.model import Plant, RobotState
from wbc_controller.model.urdf.joints import NO_EFFORT, NO_RANGE, NO_VELOCITY
from wbc_controller.safety.checks import GuardSettings, SafetyChecks
from wbc_controller.safety.clock import describe_offset
from wbc_controller.safety.driver_checks import ENFORCED_TOLERANCES, DriverReport, check_driver
from wbc_controller.safety.findings import Finding

_RATE_TOLERANCE = 1.5
"""Factor by which the time between states may differ from the control period."""

_MAX_CONTACT_TILT = 0.2
"""Largest tilt of an active contact, rad. Beyond it the contact is lifted, or the IMU is wrong."""

_FAR_OUTSIDE = 0.5
"""No joint gets this far past a limit, rad, so such a reading is in another unit."""

_FRICTION = 1.0
"""Least tolerance between a measured holding torque and the model's gravity torque, N m."""

_LEAST_EFFORT = 1e-3
_MAX_NAMED = 6


class Survey(NamedTuple):
    """The latest measurements of the robot and its drivers.

    Attributes:
        positions: The position of every reported joint by name, rad or m.
        interval: Median time between two measurements of its slowest joint, s.
        age: Median age of a measurement on arrival, s, if they are stamped.
        state: The latest complete state, or None if it is stale.
        wait: Why there is no complete state.
        driver: The ros2_control configuration, as far as it is known.
        clock_offset: How far the stamps are behind this computer's clock, s, if that is steady.
        repeated: The joints that one message names more than once.
    """

    positions: Mapping[str, float]
    interval: float | None
    age: float | None
    state: RobotState | None
    wait: str = ""
    driver: DriverReport = DriverReport()
    clock_offset: float | None = None
    repeated: Sequence[str] = ()


class Preflight:
    """Checks a `Survey` against the model: limits, timing, joint names, units, pose and contacts.

    Attributes:
        hardware: The tolerances of the checks.
    """

    def __init__(
        self, plant: Plant, hardware: HardwareSettings, guard: GuardSettings, period: float
    ) -> None:
        """The checks overwrite the state of `plant`. `period` is the control period, s."""
        self.hardware = hardware
        self._model = model = plant.model
        self._is_continuous = model.actuators.is_continuous
        self._guard = guard
        self._period = period
        self._checks = SafetyChecks(guard, model)
        self._contacts = plant.contacts
        self._at_start = {
            name: (contact.frame.position.value.copy(), contact.axes[:, 2].copy())
            for name, contact in plant.contacts.items()
            if contact.settings.active
        }

    def check(self, survey: Survey, contacts_in_use: Sequence[str]) -> list[Finding]:
        """Return all the findings together, so that the operator can fix them in one pass."""
        findings = [*self._check_limits(), *check_driver(survey.driver, self._model, self.hardware)]
        if not survey.positions:
            return [*findings, Finding("joint states", "none arrive. Is their broadcaster active?")]
        findings += self._check_timing(survey)
        if faults := list(self._check_joints(survey)):
            return findings + faults
        findings += self._check_locked_joints(survey.positions)
        if survey.state is None:
            return [*findings, Finding("state", survey.wait)]
        return [*findings, *self._check_state(survey.state, contacts_in_use)]

    def _check_limits(self) -> Iterator[Finding]:
        missing = self._model.find_missing_limits()
        bound = ("effort limits", NO_EFFORT)
        if self._model.interface != "effort":
            bound = ("velocity limits", NO_VELOCITY)
        for check, warning in (bound, ("position limits", NO_RANGE)):
            if names := ", ".join(missing[warning]):
                text = f"missing, or a placeholder, for {names}; set them in robot.joints"
                yield Finding(check, text)

    def _check_timing(self, survey: Survey) -> Iterator[Finding]:
        period, interval, age = self._period, survey.interval, survey.age
        if interval is None:
            yield Finding("state rate", "no joint was measured twice in the last second")
        elif not period / _RATE_TOLERANCE <= interval <= period * _RATE_TOLERANCE:
            rates = f"{1 / interval:.0f} Hz, and controller.period asks for {1 / period:.0f} Hz"
            yield Finding("state rate", f"states come at {rates}; change one of them")
        if age is None:
            yield Finding("state age", "cannot be told, as they have no stamps", is_fault=False)
        elif abs(age) > self._guard.timeout:
            text = f"they arrive {age:.3g} s after their stamps, beyond guard.timeout"
            cause = "they are late, or two clocks differ"
            if (offset := survey.clock_offset) is not None and abs(offset) > self._guard.timeout:
                cause = describe_offset(offset)
            yield Finding("state age", f"{text} ({self._guard.timeout:g}); {cause}")

    def _check_joints(self, survey: Survey) -> Iterator[Finding]:
        names, data, reported = self._model.joint_names, self._model.joint_data, survey.positions
        if repeated := self._name(np.isin(names, survey.repeated)):
            yield Finding("joint names", f"one message names {repeated} more than once")
            return
        if missing := [name for name in names if name not in reported]:
            others = [name for name in reported if name not in names]
            nearest = difflib.get_close_matches(missing[0], others, n=1)
            hint = f" (it has {nearest[0]})" if nearest else ""
            listed = self._name(np.isin(names, missing))
            yield Finding("joint names", f"the robot does not report {listed}{hint}")
            return
        positions = np.array([reported[name] for name in names])
        counted = (survey.state or self._model.start).configuration[self._model.joint_positions]
        excess = self._compute_excess(np.where(self._is_continuous, counted, positions))
        if not np.isfinite(positions).all():
            yield Finding("pose", f"no finite position for {self._name(~np.isfinite(positions))}")
        elif self._look_like_degrees(positions):
            largest = int(np.argmax(np.abs(positions)))
            reading = f"{names[largest]} reads {positions[largest]:.3g}"
            yield Finding("units", f"{reading}, which looks like degrees; ROS uses radians")
        elif excess.max() > self.hardware.limit_tolerance:
            worst = int(np.argmax(excess))
            yield Finding(
                "pose",
                f"outside the limits: {self._name(excess > self.hardware.limit_tolerance)}. "
                f"{names[worst]} is at {positions[worst]:.3g}, and may go from "
                f"{data.lower[worst]:.3g} to {data.upper[worst]:.3g}",
            )
        elif survey.driver.enforces_limits:
            yield from self._check_enforced_limits(positions)

    def _check_enforced_limits(self, positions: Array) -> Iterator[Finding]:
        """ros2_control enforces the URDF's limits, whatever the scenario allows."""
        lower, upper = self._model.actuators.stops
        tolerance = ENFORCED_TOLERANCES.get(self._model.interface, math.inf)
        if outside := self._name(np.maximum(lower - positions, positions - upper) > tolerance):
            yield Finding(
                "pose",
                f"more than {tolerance:g} outside the limits: {outside}. There, ros2_control's "
                f"enforce_command_limits refuses {self._model.interface} commands",
            )

    def _look_like_degrees(self, positions: Array) -> bool:
        """Return whether the positions are implausible as radians, and plausible as degrees."""
        converted = np.where(self._model.actuators.is_sliding, positions, np.radians(positions))
        start = self._model.start.configuration[self._model.joint_positions]
        if np.abs(converted - start).max() < self.hardware.start_tolerance:
            may_be_wrapped = self._is_continuous & (np.abs(positions) <= math.tau)
            return bool((np.abs(positions - start) * ~may_be_wrapped).max() > math.pi)
        is_absurd = self._compute_excess(positions).max() > _FAR_OUTSIDE
        is_large = np.abs(positions).max() > 2 * math.pi
        fits = self._compute_excess(converted).max() <= self.hardware.limit_tolerance
        return bool(is_absurd and is_large and fits)

    def _check_state(self, state: RobotState, contacts_in_use: Sequence[str]) -> Iterator[Finding]:
        if cause := self._checks.check_state(state):
            yield Finding("state", cause)
            return
        self._model.update(state)
        yield from self._check_contacts(contacts_in_use)
        yield from self._check_ramp(state.torques)

    def _check_ramp(self, torques: Array | None) -> Iterator[Finding]:
        model, hardware = self._model, self.hardware
        is_ramped = hardware.ramp and hardware.ramp_from == "measured"
        if not is_ramped or model.adds_gravity or model.interface != "effort":
            return
        advice = "Support it meanwhile, or set hardware.ramp_from to gravity"
        if torques is None or np.abs(torques).max() < _LEAST_EFFORT:
            text = f"the robot reports no efforts, so torques will rise from zero. {advice}"
            yield Finding("ramp", text, is_fault=False)
        elif not model.floating:
            gravity = model.compute_gravity()
            joint = int(np.argmax(np.abs(gravity)))
            if abs(torques[joint] - gravity[joint]) > max(abs(gravity[joint]) / 2, _FRICTION):
                text = (
                    f"{model.joint_names[joint]} reports an effort of {torques[joint]:.3g}, and "
                    f"needs {gravity[joint]:.3g} against gravity. Is it a motor current? {advice}"
                )
                yield Finding("ramp", text, is_fault=False)

    def _check_contacts(self, in_use: Sequence[str]) -> Iterator[Finding]:
        """The controller would load each active contact, even one that touches nothing."""
        for name in filter(self._at_start.__contains__, in_use):
            contact, (position, normal) = self._contacts[name], self._at_start[name]
            tilt = math.acos(np.clip(contact.axes[:, 2] @ normal, -1.0, 1.0))
            distance = math.dist(contact.frame.position.value, position)
            if tilt > _MAX_CONTACT_TILT:
                text = f"is tilted by {tilt:.2f} rad. If it lies flat, estimation.imu is wrong"
                yield Finding("contacts", f"{name} {text}")
            elif distance > self.hardware.contact_tolerance and {*in_use} == self._at_start.keys():
                text = f"is {distance:.2f} m from where it starts; put the robot at its start pose"
                yield Finding("contacts", f"{name} {text}")

    def _check_locked_joints(self, reported: Mapping[str, float]) -> Iterator[Finding]:
        for name, position in self._model.locked_positions.items():
            error = reported.get(name, position) - position
            error = math.remainder(error, math.tau) if math.isfinite(error) else error
            if abs(error) > self.hardware.start_tolerance:
                text = f"{name} is at {reported[name]:.3g}, and the model has it at {position:.3g}"
                yield Finding("locked joints", text, is_fault=False)

    def _compute_excess(self, positions: Array) -> Array:
        data = self._model.joint_data
        return np.maximum(data.lower - positions, positions - data.upper)

    def _name(self, affected: Mask) -> str:
        names = np.array(self._model.joint_names)[affected].tolist()
        more = f" and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else ""
        return ", ".join(names[:_MAX_NAMED]) + more
