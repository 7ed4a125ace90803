"""Switch the control mode of a YARP robot's joints, and verify that they have switched."""

import math
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future

import numpy as np

from wbc_controller.drivers.yarp_robot import YarpRobot

_SWITCH_TIMEOUT = 0.5
"""How long the joints may take to report a requested mode, s."""

_MAX_TORQUE_AGE = 0.1
"""While joints leave torque mode they keep a command this long, as their firmware would, s."""


class ControlModeSwitch:
    """Requests a control mode without blocking, and then monitors the modes that joints report.

    Attributes:
        mode: The mode that was last requested, or empty before the first request.
        is_settled: Whether the joints have reported that mode, or the switch has failed.
        torques: The last commanded torques, N m, shape (joints,). The owner sets them.
        command_arrival: When that command arrived, s on the monotonic clock. The owner sets it.
    """

    def __init__(self, robot: YarpRobot, joint_names: list[str]) -> None:
        self.mode, self.is_settled = "", False
        self.torques, self.command_arrival = np.zeros(len(joint_names)), -math.inf
        self._robot, self._names = robot, joint_names
        self._request: Future[object] | None = None

    def request(self, mode: str, spared: Collection[str] = ()) -> None:
        """Request a mode for all joints except the `spared` ones."""
        self._joints = [name for name in self._names if name not in spared]
        self._request = self._robot.set_mode(mode, self._joints)
        self.mode, self.is_settled, self._deadline = mode, False, math.inf

    def poll(self, on_fault: Callable[[str, list[str]], None]) -> None:
        """Check the reported modes, and pass `on_fault` a cause and the joints that are off.

        A request can succeed though some joints refuse it, and a joint can fault at any time.
        """
        wanted, now = self.mode, time.monotonic()
        if self._request is None or (self.is_settled and wanted != "torque"):
            return
        if wanted != "torque":  # The firmware faults a joint that is left without a torque.
            is_recent = now - self.command_arrival < _MAX_TORQUE_AGE
            self._robot.send_torques(self.torques * is_recent)
        if not self._request.done():
            return
        self._deadline = min(self._deadline, now + _SWITCH_TIMEOUT)
        others = {j: m for j, m in self._robot.find_mismatches(wanted).items() if j in self._joints}
        is_settling = not self.is_settled and now < self._deadline
        if others and is_settling and not (wanted == "torque" and "hw_fault" in others.values()):
            return
        is_first_look, self.is_settled = not self.is_settled, True
        if others:
            listed = ", ".join(f"{joint} ({mode})" for joint, mode in others.items())
            # Someone may have switched a joint off on purpose.
            switched_off = [joint for joint, mode in others.items() if mode in ("idle", "hw_fault")]
            if wanted == "torque" and is_first_look and len(switched_off) < len(others):
                listed += ". Put a joint that has no torque control in robot.locked_joints"
            on_fault(f"not in {wanted} mode: {listed}", switched_off)
