"""Unwrap the angles of continuous joints, consistently across processes."""

import json
import math

import numpy as np

from wbc_controller.core import Array
from wbc_controller.model import RobotModel, RobotState, Unwrapper

_MAX_GAP = 0.25
"""Longest gap between states that unwraps safely, s: under half a turn at 10 rad/s."""

_NEW_RUN = 1.0
"""A step of the stamps this long, s, or any step back, restarts the unwrapping."""


class TurnCounter:
    """Unwraps reported angles, beginning on the turn nearest the start pose.

    Processes exchange their turn counts, and adopt the one that has run longest without a gap.

    Attributes:
        shift: The whole turns to add to the latest reported positions, rad, shape (joints,).
        origin: The part of `shift` that comes from the initial choice of turn, and not from a
            wrap. Subtracting it keeps position commands continuous with the driver's first report.
    """

    def __init__(self, model: RobotModel, *, is_resettable: bool) -> None:
        """With `is_resettable`, a new run is a simulator's reset, and begins at the start pose."""
        self.shift, self.origin = np.zeros((2, len(model.joint_names)))
        self._model, self._is_resettable = model, is_resettable
        self._unwrapper = Unwrapper(model)
        self._start = model.start.configuration[model.joint_positions]
        self._positions = self._start.copy()  # Unwrapped.
        self._offset = np.zeros_like(self.shift)  # What is added to the unwrapper's result.
        self._time = self._since = math.inf
        self._early_command: Array | None = None  # Seen before the first state.

    def follow(self, reported: RobotState) -> None:
        """Update the count from a state as reported, whose `time` is its stamp, s."""
        joints, gap = self._model.joint_positions, reported.time - self._time
        positions = reported.configuration[joints]
        if not math.isfinite(sum(positions.tolist())):
            return
        if not 0 <= gap < _NEW_RUN:
            self._begin_run(positions)
        if not 0 <= gap <= _MAX_GAP:
            self._since = reported.time
        self._time = reported.time
        self._positions = self._unwrapper.unwrap(reported).configuration[joints] + self._offset
        self.shift[:] = self._round(self._positions - positions)
        if self._early_command is not None:
            self.adopt_origin(self._early_command)

    def align(self, positions: Array) -> Array:
        """Shift positions (rad) by whole turns, each to the turn nearest its joint's angle."""
        return positions + self._round(self._positions - positions)

    def adopt_origin(self, command: Array) -> None:
        """Continue on the turn of another process's position command (rad), if that is finite."""
        if np.isfinite(command).all():
            self.origin[:] = self._round(self._positions - command)
            self._early_command = command.copy() if self._time == math.inf else None

    def share(self) -> str:
        """Return the count as text for `adopt`, or nothing before the first state."""
        if self._time == math.inf:
            return ""
        return json.dumps([self._since, self._time, self._positions.tolist(), self.origin.tolist()])

    def adopt(self, shared: str) -> bool:
        """Adopt another process's count if it has run longer. Return whether ours has changed."""
        try:
            since, time, *rows = json.loads(shared)
            positions, origin = np.array(rows, dtype=float).reshape(2, len(self.shift))
            if not (since < self._since and abs(time - self._time) <= _MAX_GAP):
                return False
        except (TypeError, ValueError):  # It has no count, or is on another robot.
            return False
        turns = self._round(positions - self._positions)
        has_changed = bool(turns.any() or (origin != self.origin).any())
        for values in (self._offset, self._positions, self.shift):
            values += turns
        self._since, self.origin[:] = since, origin
        return has_changed

    def _begin_run(self, reported: Array) -> None:
        # A process that joined later knows of a wrap only from the count that it adopted.
        driver_wraps = self._unwrapper.has_wrapped or (self.shift != self.origin).any()
        self._unwrapper.reset()
        expected = self._start if self._is_resettable else self._positions
        self._offset = self._round(expected - reported)
        data = self._model.joint_data  # A scenario may give such a joint a range.
        shifted = reported + self._offset
        self._offset[(shifted < data.lower) | (shifted > data.upper)] = 0.0
        if self._is_resettable or not driver_wraps:
            self.origin[:] = self._offset

    def _round(self, angles: Array) -> Array:
        """Return the nearest whole turns for continuous joints, and zero for the others."""
        return math.tau * np.rint(angles / math.tau) * self._model.actuators.is_continuous
