"""The controller's side of a bumpless transfer on ros2_control: switch while commands flow."""

import time

from wbc_controller.ros.control.controller_manager import ControllerManager, Request, wait_for
from wbc_controller.ros.control.loop import ControlLoop
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.safety import Refusal

_LEAD_CYCLES, _MAX_LEAD_TIME = 10, 1.0
"""So many commands go out before the switch, within so many s. The guard's then have ended."""


class HandOver:
    """Starts the control loop, and switches controllers where a `controller_manager` is present.

    Attributes:
        holders: The controllers that had the robot before the last switch.
    """

    def __init__(self, node: ScenarioNode, loop: ControlLoop) -> None:
        self.holders: list[str] = []
        self._node, self._loop, self._manager = node, loop, ControllerManager.connect(node)

    def take_robot(self) -> None:
        """Command the torques that the robot has, switch, and then begin the ramp.

        Raises:
            Refusal: If the switch cannot be made. The loop may have started.
        """
        loop, manager = self._loop, self._manager
        if manager is None or not manager.is_present:
            return loop.start()
        if (holders := wait_for(manager.find_holders(), loop.catch_up)) is None:
            return loop.start()
        self.holders, loop.ramp.is_held, loop.ramp.awaits_switch = holders, bool(holders), True
        loop.start()
        wait_for(self._lead_in(), loop.catch_up)
        wait_for(manager.take_over(holders), loop.insist)
        loop.ramp.is_held = loop.ramp.awaits_switch = False
        earlier = ", ".join(holders) or "no controller"
        self._node.get_logger().info(f"took the robot over from {earlier}")
        return None

    def give_robot_back(self) -> None:
        """Switch back while the loop goes on. If that fails, the guard will hold the robot."""
        if not (self._manager and self.holders and self._manager.is_present):
            return
        try:
            wait_for(self._manager.hand_back(self.holders), self._loop.catch_up)
        except Refusal as refusal:
            self._node.get_logger().error(f"the robot was not handed back: {refusal}")
        else:
            self._node.get_logger().info(f"handed the robot back to {', '.join(self.holders)}")

    def _lead_in(self) -> Request[None]:
        last, deadline = self._loop.sent + _LEAD_CYCLES, time.monotonic() + _MAX_LEAD_TIME
        while self._loop.sent < last:
            if time.monotonic() > deadline:
                raise Refusal("it has no commands for the robot, so it made no switch")
            yield
