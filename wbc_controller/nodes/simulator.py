"""The simulator node: a simulated robot on ros2_control's topics, in real time or in lock step."""

import math
import time
from functools import partial

import numpy as np
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64MultiArray

from wbc_controller.core import Array, InputError
from wbc_controller.core.errors import SimulationError
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.process import run_node
from wbc_controller.ros.status import ERROR, STATUS_PERIOD, WARN, Mode
from wbc_controller.ros.transport import commands, topics, wire
from wbc_controller.ros.transport.channel import Channel
from wbc_controller.ros.transport.clouds import make_cloud
from wbc_controller.ros.transport.grasps import GraspReader
from wbc_controller.ros.transport.mailbox import Mailbox, subscribe_raw
from wbc_controller.ros.transport.state_reader import CLOCK_JUMP
from wbc_controller.ros.transport.state_writer import StateWriter, SurroundingsWriter
from wbc_controller.safety.labels import Label, read_label
from wbc_controller.safety.watchdog import DISCOVERY_TIME
from wbc_controller.scenario import build_camera, build_simulator

_REPEAT_PERIOD = 0.1
"""A waiting simulator repeats its state this often, s, for nodes that missed it."""

_CLOCK_PERIOD = topics.SECOND // 200
"""In real time, `/clock` comes no more often than this, ns. Each message wakes several nodes."""

_MAX_BACKLOG = 0.1
"""The most lag behind the wall clock that the simulator catches up, s. The rest is dropped."""


class SimulatorNode(ScenarioNode):
    """Stays at the start pose until the first command, and applies each with a zero-order hold."""

    role = "simulator"

    def __init__(self) -> None:
        started = time.monotonic()
        super().__init__()
        text = "In lock step, the most simulated seconds in one real second. 0 sets no limit."
        self._speed: float = self.declare_option("speed", 1.0, text)
        if not self._speed >= 0:
            raise InputError(f"should be 0 or more; got {self._speed}", key="speed")
        if self.run_mode.is_real:
            raise InputError("is for a real robot, which needs no simulator", key="on_hardware")
        self._built_with = self.loaded.simulation
        self._simulator = build_simulator(self.loaded)
        self._simulator.reset()  # An engine may take seconds to start.
        time.sleep(max(started + DISCOVERY_TIME - time.monotonic(), 0.0))
        self._refuse_other_robots()
        # DDS discovery can take longer, so the check repeats until the first command.
        self._check_timer = self.every(STATUS_PERIOD, self._refuse_other_robots)
        self._period = self.scenario.controller.period
        self._set_up_writers()
        self._camera = self.scenario.cloud and build_camera(self.loaded)
        if cloud := self.scenario.cloud:
            self._clouds = self.create_publisher(PointCloud2, cloud.topic, topics.make_qos(1))
        self._feeds_wrenches = self.scenario.reads_wrenches
        self._clock_channel = Channel(self, topics.CLOCK, Clock(), topics.make_qos(1))
        self._stamp = self._clock_sent = 0
        self._status_sent = 0.0
        self._reset()
        self.offer("reset", self._reset)
        if self.run_mode.robot_waits:
            qos = topics.make_qos(10, transient_local=True)
            subscribe_raw(self, JointState, topics.JOINT_COMMANDS, self._take_named, qos)
            self.every(_REPEAT_PERIOD, self._repeat_if_waiting)
        else:
            topic = self.commands_topic
            self._commands = Mailbox(self, Float64MultiArray, topic, topics.BEST_EFFORT)
            self.every(self._period, self._follow_wall_clock)

    def measure(self) -> dict[str, object]:
        """Return the simulated time, and the longest that one command was kept since the reset."""
        return {
            "stamp": self._stamp,
            "time_s": round(self._cycles * self._period, 3),
            "longest_hold_ms": round(1e3 * self._longest_hold * self._period, 1),
        }

    def close(self, failure: str = "") -> None:
        """Close the physics engine too."""
        self._simulator.close()
        super().close(failure)

    def _set_up_writers(self) -> None:
        scenario, contacts = self.scenario, list(self.scenario.contacts)
        imu = scenario.estimation.imu.name if self.estimates_base else ""
        topic = scenario.hardware.joint_states
        make_writer = partial(StateWriter, self, self.model, contacts, topic=topic)
        self._writer = make_writer(imu=imu)
        self._truth_writer = make_writer(topics.GROUND_TRUTH) if scenario.hides_truth else None
        self._surroundings = SurroundingsWriter(self, scenario)
        if scenario.hides_truth:
            self._true_surroundings = SurroundingsWriter(self, scenario, topics.GROUND_TRUTH)
        self._grasps = GraspReader(self, list(scenario.grasps)) if scenario.grasps else None

    def _refuse_other_robots(self) -> None:
        """Refuse to share a topic with a real robot, whose controller would act on our states."""
        topic = self.scenario.hardware.joint_states
        if robots := self.list_other_publishers(topic, self.get_name()):
            raise InputError(
                f"{robots} publishes {topic} already, and may be a real robot. "
                "Give the simulation another namespace or ROS_DOMAIN_ID."
            )

    def _reset(self) -> str:
        if self.scenario.simulation != self._built_with:
            self._simulator.close()
            self._built_with = self.scenario.simulation
            self._simulator = build_simulator(self.scenario)
        self._simulator.while_waiting = self._keep_alive
        self._state = self._simulator.reset()
        self._truth = self._simulator.truth
        self._command: Array | None = None
        self._cycles = self._command_cycle = self._longest_hold = self._cloud_frame = 0
        # A clock jump signals the reset to every node in the first state itself. It is forward,
        # so that no message of the previous run can be mistaken for one of this run.
        self._epoch = self._stamp = (self._stamp // CLOCK_JUMP + 2) * CLOCK_JUMP
        self._due = time.monotonic()
        self._publish()
        self.announce(Mode.IDLE, "at the start pose until the controller's first command")
        return "the robot is back at its start pose"

    def _keep_alive(self) -> None:
        """Keep publishing while the engine restarts, so that no other node times out."""
        now = time.monotonic()
        if now - self._status_sent > STATUS_PERIOD:
            self._status_sent = now
            self.publish_status()
        if not self.run_mode.robot_waits and now - self._published >= self._period:
            self._stamp += round(self._period * topics.SECOND)
            self._publish()

    def _take_named(self, buffer: bytes) -> None:
        message = wire.read_joints(buffer)
        if message.stamp != self._stamp:
            return
        values = commands.read_values(message, self.model.interface)
        by_name = dict(zip(message.names, values.tolist(), strict=False))
        command = [by_name[name] for name in self.model.joint_names if name in by_name]
        if self._accept(np.array(command), read_label(message.frame)):
            self._step()
            if self._speed:
                due = self._due + self._period / self._speed
                self._due = max(due, time.monotonic() - _MAX_BACKLOG)
                time.sleep(max(self._due - time.monotonic(), 0.0))
            self._publish()

    def _accept(self, command: Array, label: Label) -> bool:
        """Store a command, unless ros2_control's forward command controller would drop it."""
        if self.mode is Mode.DIVERGED or (self._command is None and label.is_stop):
            return False
        count = len(self.model.joint_names)
        if len(command) != count or not all(map(math.isfinite, command.tolist())):
            self.announce(self.mode, f"dropped a command that was not {count} finite numbers", WARN)
            return False
        if self._command is None:
            self._check_timer.cancel()
            self.announce(Mode.RUNNING)
        self._command, self._command_cycle = command, self._cycles
        return True

    def _follow_wall_clock(self) -> None:
        """Step, and then publish. As on ros2_control, a command acts from the next cycle on."""
        self._due = max(self._due, time.monotonic() - _MAX_BACKLOG)
        self._step()
        self._due += self._period
        for label, command in map(commands.read_command, self._commands):
            self._accept(command, label)
        while self._due + 1.5 * self._period < time.monotonic():
            self._step()
            self._due += self._period
        self._publish()

    def _step(self) -> None:
        if self.mode is Mode.DIVERGED:
            return
        if self._grasps and (closed := self._grasps.poll(self._epoch)):
            self._simulator.set_grasps(closed)
        if self._command is not None:
            try:
                self._state = self._simulator.step(self._command)
                self._truth = self._simulator.truth
            except SimulationError as error:
                self.announce(Mode.DIVERGED, str(error), ERROR)
                return
            self._longest_hold = max(self._longest_hold, self._cycles + 1 - self._command_cycle)
        self._cycles += 1
        self._stamp = self._epoch + round(self._cycles * self._period * topics.SECOND)

    def _repeat_if_waiting(self) -> None:
        if time.monotonic() - self._published > _REPEAT_PERIOD / 2:
            self._publish()

    def _publish(self) -> None:
        is_sampled = self._cycles % self.scenario.cycles_per_reference == 0  # Enough for rviz2.
        self._surroundings.publish(self._state, self._stamp)
        if self._truth_writer is not None:
            self._true_surroundings.publish(self._truth, self._stamp)
            self._truth_writer.publish(self._truth, self._stamp, with_wrenches=self._feeds_wrenches)
        with_wrenches = self._feeds_wrenches or is_sampled
        if self.run_mode.robot_waits or not 0 <= self._stamp - self._clock_sent < _CLOCK_PERIOD:
            self._clock_channel.publish(self._stamp)
            self._clock_sent = self._stamp
        self._writer.publish(self._state, self._stamp, with_wrenches=with_wrenches)
        self._publish_cloud()
        self._published = time.monotonic()

    def _publish_cloud(self) -> None:
        """In lock step a cloud is repeated with its state. In real time, cycles are skipped."""
        frame, cycles_into = divmod(self._cycles, self.scenario.cycles_per_cloud)
        is_due = cycles_into == 0 or frame != self._cloud_frame
        if self._camera and is_due:
            self._cloud_frame, points = frame, self._camera.look(self._truth)
            self._clouds.publish(make_cloud(points, self._stamp, self._camera.frame))


if __name__ == "__main__":
    run_node(SimulatorNode)
