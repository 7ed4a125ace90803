"""What must hold before a real robot gets any command."""

import difflib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wbc_controller.arrays import Array, Mask
from wbc_controller.constraints import Dynamics
from wbc_controller.controllers import GuardSettings, Tripwires
from wbc_controller.hardware.settings import HardwareSettings
from wbc_controller.model import RobotState
from wbc_controller.model.urdf.joints import NO_EFFORT, NO_RANGE, NO_VELOCITY

_RATE_TOLERANCE = 1.5
"""Factor by which the time between states may differ from the control period."""

_MAX_CONTACT_TILT = 0.2
"""In rad. Beyond it, a surface that should rest on the world does not, or the IMU is wrong."""

_FAR_OUTSIDE = 0.5
"""In rad. No joint gets this far past a limit, so such a reading is in another unit."""

_LEAST_EFFORT = 1e-3
_MAX_NAMED = 6


@dataclass
class Survey:
    """What was last heard of the robot.

    Attributes:
        positions: Of every joint that it reports, by name.
        interval: Median time between two measurements of its slowest joint, s.
        age: Median age of a measurement on arrival, s, if they are stamped.
        state: The latest whole state, if that is fresh.
        wait: What a whole state lacks, in words.
        driver: The `joints` and `interface_name` of what takes the commands, as far as it tells.
    """

    positions: Mapping[str, float]
    interval: float | None
    age: float | None
    state: RobotState | None
    wait: str = ""
    driver: Mapping[str, object] = field(default_factory=dict)


class Finding(NamedTuple):
    """A check's name, what it found, and whether that forbids commands or is only a warning."""

    check: str
    text: str
    is_fault: bool = True

    def __str__(self) -> str:
        return f"{self.check}: {self.text}"


class Preflight:
    """The checks that need no more than a survey.

    Attributes:
        hardware: Their tolerances.
    """

    def __init__(
        self, dynamics: Dynamics, hardware: HardwareSettings, guard: GuardSettings, period: float
    ) -> None:
        """`dynamics` becomes its own, and `period` is the control period, s."""
        self.hardware = hardware
        self._model = model = dynamics.model
        self._guard = guard
        self._period = period
        self._tripwires = Tripwires(guard, model)
        self._contacts = dynamics.contacts
        self._at_start = {
            name: (contact.frame.position.value.copy(), contact.axes[:, 2].copy())
            for name, contact in dynamics.contacts.items()
            if contact.settings.active
        }

    def check(self, survey: Survey, contacts_in_use: Sequence[str]) -> list[Finding]:
        """Return all that is wrong, so that it can be put right at once."""
        findings = [*self._check_limits(), *self._check_driver(survey.driver)]
        if not survey.positions:
            return [*findings, Finding("joint states", "none arrive. Is their broadcaster active?")]
        findings += self._check_timing(survey)
        if faults := list(self._check_joints(survey.positions)):
            return findings + faults
        findings += self._check_locked_joints(survey.positions)
        if survey.state is None:
            return [*findings, Finding("state", survey.wait)]
        return [*findings, *self._check_state(survey.state, contacts_in_use)]

    def _check_limits(self) -> Iterator[Finding]:
        missing = self._model.find_missing_limits()
        bound = ("effort limits", NO_EFFORT)
        if self._model.takes_velocities:
            bound = ("velocity limits", NO_VELOCITY)
        for check, warning in (bound, ("position limits", NO_RANGE)):
            if names := ", ".join(missing[warning]):
                text = f"missing, or a placeholder, for {names}; set them in robot.joints"
                yield Finding(check, text)

    def _check_driver(self, driver: Mapping[str, object]) -> Iterator[Finding]:
        ours, interface = self._model.joint_names, self._model.interface
        if driver.get("joints", ours) != ours:
            yield Finding(
                "joint order",
                f"commands have no names, and the {interface} controller takes them as "
                f"{driver['joints']}; set its `joints` to {ours}",
            )
        if (taken := driver.get("interface_name", interface)) != interface:
            yield Finding("command interface", f"each {interface} would be taken as {taken!r}")

    def _check_timing(self, survey: Survey) -> Iterator[Finding]:
        period, interval, age = self._period, survey.interval, survey.age
        if interval is None:
            yield Finding("state rate", "no joint was measured twice in the last second")
        elif not period / _RATE_TOLERANCE <= interval <= period * _RATE_TOLERANCE:
            text = (
                f"states come at {1 / interval:.0f} Hz, and controller.period asks for "
                f"{1 / period:.0f} Hz; change one of them"
            )
            yield Finding("state rate", text)
        if age is None:
            yield Finding("state age", "cannot be told, as they have no stamps", is_fault=False)
        elif abs(age) > self._guard.timeout:
            yield Finding(
                "state age",
                f"they arrive {age:.3g} s after their stamps, beyond guard.timeout "
                f"({self._guard.timeout:g}); they are late, or two clocks differ",
            )

    def _check_joints(self, reported: Mapping[str, float]) -> Iterator[Finding]:
        names, data = self._model.joint_names, self._model.joint_data
        if missing := [name for name in names if name not in reported]:
            others = [name for name in reported if name not in names]
            nearest = difflib.get_close_matches(missing[0], others, n=1)
            hint = f" (it has {nearest[0]})" if nearest else ""
            listed = self._name(np.isin(names, missing))
            yield Finding("joint names", f"the robot does not report {listed}{hint}")
            return
        positions = np.array([reported[name] for name in names])
        excess = self._compute_excess(positions)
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

    def _look_like_degrees(self, positions: Array) -> bool:
        """They do if they make no sense as they are, and good sense once converted."""
        converted = np.where(self._model.actuators.is_sliding, positions, np.radians(positions))
        start = self._model.start.configuration[self._model.joint_positions]
        if np.abs(converted - start).max() < self.hardware.start_tolerance:
            return bool(np.abs(positions - start).max() > math.pi)
        is_absurd = self._compute_excess(positions).max() > _FAR_OUTSIDE
        is_large = np.abs(positions).max() > 2 * math.pi
        fits = self._compute_excess(converted).max() <= self.hardware.limit_tolerance
        return bool(is_absurd and is_large and fits)

    def _check_state(self, state: RobotState, contacts_in_use: Sequence[str]) -> Iterator[Finding]:
        if cause := self._tripwires.check_state(state):
            yield Finding("state", cause)
            return
        self._model.update(state)
        yield from self._check_contacts(contacts_in_use)
        is_slack = state.torques is None or np.abs(state.torques).max() < _LEAST_EFFORT
        is_ramped = self.hardware.ramp and self.hardware.ramp_from == "measured"
        if (
            is_slack
            and is_ramped
            and not (self._model.adds_gravity or self._model.takes_velocities)
        ):
            text = (
                "the robot reports no efforts, so torques will rise from zero. Support it "
                "meanwhile, or set hardware.ramp_from to gravity"
            )
            yield Finding("ramp", text, is_fault=False)

    def _check_contacts(self, in_use: Sequence[str]) -> Iterator[Finding]:
        """The controller would lean on them, whether or not they touch anything."""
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
            if abs(reported.get(name, position) - position) > self.hardware.start_tolerance:
                text = f"{name} is at {reported[name]:.3g}, and the model has it at {position:.3g}"
                yield Finding("locked joints", text, is_fault=False)

    def _compute_excess(self, positions: Array) -> Array:
        data = self._model.joint_data
        return np.maximum(data.lower - positions, positions - data.upper)

    def _name(self, affected: Mask) -> str:
        names = np.array(self._model.joint_names)[affected].tolist()
        more = f" and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else ""
        return ", ".join(names[:_MAX_NAMED]) + more
