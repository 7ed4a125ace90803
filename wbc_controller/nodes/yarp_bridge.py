"""The YARP bridge node: exposes an iCub or an ergoCub on ros2_control's topics."""

import time
from collections.abc import Collection

import numpy as np
from geometry_msgs.msg import WrenchStamped
from std_msgs.msg import Float64MultiArray

from wbc_controller.core import Array, InputError, unknown_name
from wbc_controller.drivers.yarp_boards import StallDetector
from wbc_controller.drivers.yarp_modes import ControlModeSwitch
from wbc_controller.drivers.yarp_robot import YarpRobot
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.process import run_node
from wbc_controller.ros.status import ERROR, OK, WARN, Mode
from wbc_controller.ros.transport import Channel, Mailbox, commands, topics, wire
from wbc_controller.ros.transport.state_writer import ImuWriter, JointWriter
from wbc_controller.safety import Refusal, RunMode

_POLLS_PER_PERIOD = 5
_LEAST_INTERVAL = 0.95
"""Least mean time between states, in periods. Below 1, no lag builds up behind a slow server."""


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
        names = self.model.joint_names
        self._joint_writer = JointWriter(self, names, self.scenario.hardware.joint_states)
        self._imu_writer = ImuWriter(self, estimation.imu.name) if has_imu else None
        self._wrench_channels = {
            name: Channel(self, topics.name_wrench(name), WrenchStamped(), topics.make_qos(10))
            for name in settings.wrenches
        }
        self._joint_stamps = np.zeros(len(names))
        self._detectors = {part: StallDetector(part.joint_count) for part in self._robot.parts}
        self._imu_stamp = self._next_state = 0.0
        self._stall = self._fault = ""
        self._modes = ControlModeSwitch(self._robot, names)
        if self.run_mode is not RunMode.DRY_RUN:
            topic, kind = self.commands_topic, Float64MultiArray
            self._commands = Mailbox(self, kind, topic, topics.BEST_EFFORT, self._take_command)
        self.every(self.scenario.controller.period / _POLLS_PER_PERIOD, self._poll)
        self.offer("reset", self._reset)

    def measure(self) -> dict[str, object]:
        """Return the last requested control mode, and the latched fault."""
        return {"control_mode": self._modes.mode, "fault": self._fault}

    def close(self, failure: str = "") -> None:
        """Leave the robot in the safe mode."""
        if self._modes.mode == "torque":
            self._modes.request(self._settings.safe_mode)
        while self._modes.mode and not self._modes.is_settled:
            self._modes.poll(self._fail)
            time.sleep(0.005)
        self._robot.close()
        super().close(failure)

    def _poll(self) -> None:
        self._publish_sensors()
        if self._modes.mode == "torque":
            for buffer in self._commands:  # After a stall of this process, one may be waiting.
                self._take_command(buffer)
        silence = time.monotonic() - self._modes.command_arrival
        if self._modes.mode == "torque" and silence > self._settings.timeout:
            self._fail(f"no command for {1e3 * self._settings.timeout:.0f} ms")
        self._modes.poll(self._fail)

    def _publish_sensors(self) -> None:
        """Publish new readings only, so that a stalled board makes the state stale."""
        reading = self._robot.read_imu()
        if self._imu_writer and reading and reading[0] != self._imu_stamp:
            self._imu_stamp = reading[0]
            self._imu_writer.publish(reading[1], round(self._imu_stamp * topics.SECOND))
        for name, wrench in self._robot.read_wrenches().items():
            channel = self._wrench_channels[name]
            wire.read_wrench(channel.buffer).values[:] = wrench
            channel.publish(time.time_ns())
        encoders = self._robot.read_encoders()
        if encoders is None:
            return
        now, period = time.monotonic(), self.scenario.controller.period
        self._check_boards(encoders.stamps, now)
        is_due = now >= self._next_state and not self._stall  # Servers may be faster than we are.
        if is_due and np.all(encoders.stamps != self._joint_stamps):
            self._next_state = max(self._next_state + _LEAST_INTERVAL * period, now + period / 2)
            self._joint_stamps, positions, speeds, torques = encoders
            oldest = round(self._joint_stamps.min() * topics.SECOND)
            self._joint_writer.publish(positions, speeds, torques, oldest)

    def _check_boards(self, stamps: Array, now: float) -> None:
        stalled = ", ".join(
            part.port
            for part, detector in self._detectors.items()
            if detector.estimate_age(stamps[part.free_joint], now) > self.scenario.state_timeout
        )
        stall = stalled and f"the stamps of {stalled} fall behind, as when a motor board stalls"
        if stall and self._modes.mode == "torque":
            self._fail(stall)
        elif stall != self._stall and not self._fault:
            self.announce(self.mode, stall, WARN if stall else OK)
        self._stall = stall

    def _take_command(self, buffer: bytes) -> None:
        label, torques = commands.read_command(buffer)
        if self._fault:
            return
        effort = self.model.joint_data.effort
        if label.is_stop:  # The safe mode replaces the guard's damping.
            if self._modes.mode == "torque":
                self._modes.request(self._settings.safe_mode)
                self.announce(Mode.IDLE, f"in {self._modes.mode} mode, as control has ended")
        elif not (torques.shape == effort.shape and np.all(np.abs(torques) <= effort)):
            self._fail(f"a command was not {len(effort)} torques within the effort limits")
        else:
            if self._modes.mode != "torque":
                self._modes.request("torque")
                self.announce(Mode.ACTIVE)
            self._robot.send_torques(torques)
            self._modes.torques, self._modes.command_arrival = torques, time.monotonic()

    def _fail(self, cause: str, spared: Collection[str] = ()) -> None:
        if self._modes.mode == "torque":
            self._modes.request(self._settings.safe_mode, spared)
        self._fault = f"{self._fault}; {cause}" if self._fault else cause
        self.announce(Mode.LATCHED, self._fault, ERROR)

    def _reset(self) -> str:
        others = self._robot.find_mismatches(self._settings.safe_mode)
        if faulty := [joint for joint, mode in others.items() if mode == "hw_fault"]:
            raise Refusal(f"clear the fault of {', '.join(faulty)} first, as in yarpmotorgui")
        if self._fault:
            self._fault = ""
            self.announce(Mode.IDLE)
        return "the bridge takes commands again"


if __name__ == "__main__":
    run_node(YarpBridgeNode)
