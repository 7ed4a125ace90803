"""The YARP bridge node: an iCub or an ergoCub behind ros2_control's topics."""

import math
import time
from collections.abc import Collection
from concurrent.futures import Future

import numpy as np
from geometry_msgs.msg import WrenchStamped
from std_msgs.msg import Float64MultiArray

from wbc_controller.core import Array, InputError, unknown_name
from wbc_controller.drivers.yarp_boards import PartWatch
from wbc_controller.drivers.yarp_robot import YarpRobot
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.process import run_node
from wbc_controller.ros.status import ERROR, OK, WARN, Mode
from wbc_controller.ros.transport import commands, topics, wire
from wbc_controller.ros.transport.channel import Channel
from wbc_controller.ros.transport.mailbox import Mailbox
from wbc_controller.ros.transport.state_writer import ImuWriter, JointWriter
from wbc_controller.ros.transport.topics import SECOND, make_qos
from wbc_controller.safety.machine import Refusal
from wbc_controller.safety.run_mode import RunMode

_POLLS_PER_PERIOD = 5
_LEAST_INTERVAL = 0.95
"""The mean time between two states, in periods. Under 1, no lag builds up behind a slow server."""

_MODE_PATIENCE = 0.5
"""How long the joints may take to report a mode that was asked for, s."""

_MAX_TORQUE_AGE = 0.1
"""While joints leave torque mode they keep a command this long, as their firmware would, s."""


class YarpBridgeNode(ScenarioNode):
    """Keeps the joints in torque mode while a controller commands, and else in the safe mode.

    It is idle until the first command. After a fault it is latched, and so is the guard.
    """

    role = "yarp_bridge"

    def __init__(self) -> None:
        super().__init__()
        if not self.run_mode.is_real:
            raise InputError("must be true, as the bridge drives a real robot", key="on_hardware")
        if self.model.interface != "effort":
            cause = f"the YARP bridge sends torques only; got {self.model.interface}"
            raise InputError(cause, key="robot.interface")
        self._settings = settings = self.scenario.hardware.yarp
        estimation = self.scenario.estimation
        for name in settings.wrenches.keys() - estimation.force_sensors.keys():
            key = f"hardware.yarp.wrenches.{name}"
            raise unknown_name("force sensor", name, estimation.force_sensors, key=key)
        has_imu = self.estimates_base
        self._robot = YarpRobot(settings, self.model, with_imu=has_imu)
        self._joint_writer = JointWriter(
            self, self.model.joint_names, self.scenario.hardware.joint_states
        )
        self._imu_writer = ImuWriter(self, estimation.imu.name) if has_imu else None
        self._wrench_channels = {
            name: Channel(self, topics.name_wrench(name), WrenchStamped(), make_qos(10))
            for name in settings.wrenches
        }
        self._joint_stamps = np.zeros(len(self.model.joint_names))
        self._part_watches = {part: PartWatch(part.joint_count) for part in self._robot.parts}
        self._imu_stamp = self._next_state = 0.0
        self._stall = ""
        self._wanted_mode = self._fault = ""
        self._mode_deadline = self._command_arrival = -math.inf
        self._mode_was_taken = False
        self._request: Future[object] | None = None
        self._joints: list[str] = []  # Those that were asked for the mode.
        self._torques = np.zeros(len(self.model.joint_names))  # The last that were commanded.
        if self.run_mode is not RunMode.DRY_RUN:
            newest = make_qos(1, reliable=False)
            topic, kind = self.commands_topic, Float64MultiArray
            self._commands = Mailbox(self, kind, topic, newest, self._take_command)
        self.every(self.scenario.controller.period / _POLLS_PER_PERIOD, self._poll)
        self.offer("reset", self._reset)

    def measure(self) -> dict[str, object]:
        """Return the mode that was last asked for, and what went wrong."""
        return {"control_mode": self._wanted_mode, "fault": self._fault}

    def close(self, failure: str = "") -> None:
        """Leave the robot in the safe mode."""
        if self._wanted_mode == "torque":
            self._ask_for(self._settings.safe_mode)
        while self._wanted_mode and not self._mode_was_taken:
            self._watch_modes()
            time.sleep(0.005)
        self._robot.close()
        super().close(failure)

    def _poll(self) -> None:
        self._publish_sensors()
        if self._wanted_mode == "torque":
            for buffer in self._commands:  # After a stall of this process, one may be waiting.
                self._take_command(buffer)
        silence = time.monotonic() - self._command_arrival
        if self._wanted_mode == "torque" and silence > self._settings.timeout:
            self._fail(f"no command for {1e3 * self._settings.timeout:.0f} ms")
        self._watch_modes()

    def _publish_sensors(self) -> None:
        """Only what is new goes out, so that a board which has stalled makes the state stale."""
        reading = self._robot.read_imu()
        if self._imu_writer and reading and reading[0] != self._imu_stamp:
            self._imu_stamp = reading[0]
            self._imu_writer.publish(reading[1], round(self._imu_stamp * SECOND))
        for name, wrench in self._robot.read_wrenches().items():
            channel = self._wrench_channels[name]
            wire.read_wrench(channel.buffer).values[:] = wrench
            channel.publish(time.time_ns())
        encoders = self._robot.read_encoders()
        if encoders is None:
            return
        now, period = time.monotonic(), self.scenario.controller.period
        self._watch_boards(encoders.stamps, now)
        is_due = now >= self._next_state and not self._stall  # Servers may be faster than we are.
        if is_due and np.all(encoders.stamps != self._joint_stamps):
            self._next_state = max(self._next_state + _LEAST_INTERVAL * period, now + period / 2)
            self._joint_stamps, positions, speeds, torques = encoders
            oldest = round(self._joint_stamps.min() * SECOND)
            self._joint_writer.publish(positions, speeds, torques, oldest)

    def _watch_boards(self, stamps: Array, now: float) -> None:
        stalled = ", ".join(
            part.port
            for part, watch in self._part_watches.items()
            if watch.estimate_age(stamps[part.free_joint], now) > self.scenario.state_timeout
        )
        stall = stalled and f"the stamps of {stalled} fall behind, as when a motor board stalls"
        if stall and self._wanted_mode == "torque":
            self._fail(stall)
        elif stall != self._stall and not self._fault:
            self.announce(self.mode, stall, WARN if stall else OK)
        self._stall = stall

    def _take_command(self, buffer: bytes) -> None:
        label, torques = commands.read_command(buffer)
        if self._fault:
            return
        if label.is_stop:  # Where others can only be damped, this robot can hold.
            if self._wanted_mode == "torque":
                self._ask_for(self._settings.safe_mode)
                self.announce(Mode.IDLE, f"in {self._wanted_mode} mode, as control has ended")
        elif complaint := self._find_complaint(torques):
            self._fail(complaint)
        else:
            if self._wanted_mode != "torque":
                self._ask_for("torque")
                self.announce(Mode.ACTIVE)
            self._robot.send_torques(torques)
            self._torques, self._command_arrival = torques, time.monotonic()

    def _find_complaint(self, torques: Array) -> str:
        effort = self.model.joint_data.effort
        if torques.shape == effort.shape and np.all(np.abs(torques) <= effort):
            return ""
        return f"a command was not {len(effort)} torques within the effort limits"

    def _ask_for(self, mode: str, spared: Collection[str] = ()) -> None:
        self._joints = [name for name in self.model.joint_names if name not in spared]
        self._request = self._robot.set_mode(mode, self._joints)
        self._wanted_mode, self._mode_was_taken = mode, False
        self._mode_deadline = math.inf

    def _watch_modes(self) -> None:
        """A request can succeed though some joints refuse it, and a joint can fault at any time."""
        wanted, now = self._wanted_mode, time.monotonic()
        if self._request is None or (self._mode_was_taken and wanted != "torque"):
            return
        if wanted != "torque":  # The firmware faults a joint that is left without a torque.
            is_recent = now - self._command_arrival < _MAX_TORQUE_AGE
            self._robot.send_torques(self._torques * is_recent)
        if not self._request.done():
            return
        self._mode_deadline = min(self._mode_deadline, now + _MODE_PATIENCE)
        others = {j: m for j, m in self._robot.find_others(wanted).items() if j in self._joints}
        is_settling = not self._mode_was_taken and now < self._mode_deadline
        if others and is_settling and not (wanted == "torque" and "hw_fault" in others.values()):
            return
        is_first_look, self._mode_was_taken = not self._mode_was_taken, True
        if others:
            listed = ", ".join(f"{joint} ({mode})" for joint, mode in others.items())
            # Someone may have switched a joint off on purpose.
            switched_off = [joint for joint, mode in others.items() if mode in ("idle", "hw_fault")]
            if wanted == "torque" and is_first_look and len(switched_off) < len(others):
                listed += ". Put a joint that has no torque control in robot.locked_joints"
            self._fail(f"not in {wanted} mode: {listed}", switched_off)

    def _fail(self, cause: str, spared: Collection[str] = ()) -> None:
        if self._wanted_mode == "torque":
            self._ask_for(self._settings.safe_mode, spared)
        self._fault = f"{self._fault}; {cause}" if self._fault else cause
        self.announce(Mode.LATCHED, self._fault, ERROR)

    def _reset(self) -> str:
        others = self._robot.find_others(self._settings.safe_mode)
        if faulty := [joint for joint, mode in others.items() if mode == "hw_fault"]:
            raise Refusal(f"clear the fault of {', '.join(faulty)} first, as in yarpmotorgui")
        if self._fault:
            self._fault = ""
            self.announce(Mode.IDLE)
        return "the bridge takes commands again"


if __name__ == "__main__":
    run_node(YarpBridgeNode)
