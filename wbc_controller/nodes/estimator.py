"""The estimator node: publishes `base_state` and `contact_wrenches` from the robot's sensors."""

import math
import time
from contextlib import suppress

from geometry_msgs.msg import WrenchStamped
from trajectory_msgs.msg import JointTrajectory

from wbc_controller.core import Array, InputError
from wbc_controller.estimation import ForceSensors
from wbc_controller.model import Plant, RobotState
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.process import run_node
from wbc_controller.ros.status import STATUS_PERIOD, WARN, Mode, StatusBoard
from wbc_controller.ros.transport import CLOCK_JUMP, Mailbox, subscribe_raw, topics, wire
from wbc_controller.ros.transport.reference_codec import (
    ReferenceCodec,
    describe_contacts,
    list_contacts,
)
from wbc_controller.ros.transport.state_writer import BaseWriter, WrenchWriter
from wbc_controller.scenario import build_estimator, build_task_set
from wbc_controller.tasks import References

_MAX_WAIT_FOR_REFERENCES = 1.0
"""For how long a state in lock step waits for references that were due before it, s."""

_MAX_WRENCH_AGE = 0.05
"""The time after its arrival at which a force-torque reading is stale, s."""


class EstimatorNode(ScenarioNode):
    """Publishes an estimate for the newest joint states, with their stamp."""

    role, is_time_critical = "estimator", True

    def __init__(self) -> None:
        super().__init__()
        scenario, task_set = self.loaded, build_task_set(self.loaded)
        if not scenario.needs_estimator(on_hardware=self.run_mode.is_real):
            raise InputError("this scenario leaves the estimator nothing to do")
        has_imu = self.estimates_base
        self._estimator = build_estimator(scenario) if has_imu else None
        self._base_writer = BaseWriter(self, self.model.root_link) if has_imu else None
        self._set_up_force_sensors(task_set.plant)
        self._codec = ReferenceCodec(task_set)
        self._references: References | None = None  # The latest of this run.
        self._unanswered: RobotState | None = None
        self._estimate: RobotState | None = None
        self._arrival = -math.inf
        self._board = StatusBoard(self)
        imu = scenario.estimation.imu.name if has_imu else ""
        self._reader = self.make_reader(self._take_state, imu=imu)
        self._reader.subscribe(self, self._answer, wakes_on_base=self.run_mode.robot_waits)
        qos = topics.TRANSIENT_LOCAL
        subscribe_raw(self, JointTrajectory, topics.REFERENCES, self._take_references, qos)
        self.every(STATUS_PERIOD, self._review)

    def measure(self) -> dict[str, object]:
        """Return the latest stamp, and the contacts that the estimate assumes."""
        contacts = describe_contacts(self.scenario, self._references)
        return {"stamp": self._reader.stamp, "contacts": contacts}

    def catch_up(self) -> None:
        """Answer a state that is waiting."""
        self._reader.poll()
        self._answer()

    def _set_up_force_sensors(self, plant: Plant) -> None:
        """Subscribe on hardware only: a simulator publishes the contact wrenches itself."""
        sensors = self.scenario.estimation.force_sensors if self.run_mode.is_real else {}
        self._force_sensors, self._sensor_model = ForceSensors(sensors, plant), plant.model
        qos = topics.BEST_EFFORT
        self._sensor_boxes = {
            name: Mailbox(self, WrenchStamped, topics.name_wrench(name), qos) for name in sensors
        }
        self._readings: dict[str, Array] = {}
        self._reading_arrivals = dict.fromkeys(sensors, -math.inf)
        contacts = list(dict.fromkeys(sensor.contact for sensor in sensors.values()))
        self._wrench_writer = WrenchWriter(self, contacts) if contacts else None

    def _take_state(self, state: RobotState) -> None:
        if self._reader.is_first:
            self._references = None
            self._reset()
        self._unanswered, self._arrival = state, time.monotonic()

    def _take_references(self, message: bytes) -> None:
        stamp = wire.read_stamp(message)
        if abs(stamp - self._reader.stamp) < CLOCK_JUMP // 2:
            with suppress(InputError):  # The controller reports it.
                self._references = self._codec.decode(message, self._reader.to_time(stamp))
        if self.run_mode.robot_waits and self._unanswered is not None:
            self._answer()

    def _answer(self) -> None:
        state = self._unanswered
        if state is not None and not self._must_wait(state):
            self._unanswered, self._estimate = None, self._complete(state)
            self._publish_wrenches(self._estimate)
        elif state is not None or not self.run_mode.robot_waits:
            return  # Otherwise the simulator has repeated a state, so repeat the estimate.
        if self._base_writer and self._estimate:
            self._base_writer.publish(self._estimate, self._reader.stamp)

    def _must_wait(self, state: RobotState) -> bool:
        """Lock step is deterministic only if each contact switch takes effect in its own cycle."""
        if not self.run_mode.robot_waits or self._reader.is_first:
            return False
        scenario, sent = self.scenario, self._references
        cycles = round((state.time - (sent.time if sent else 0.0)) / scenario.controller.period)
        is_due = cycles == 1 + (scenario.cycles_per_reference if sent else 0)
        return is_due and time.monotonic() - self._arrival < _MAX_WAIT_FOR_REFERENCES

    def _complete(self, state: RobotState) -> RobotState:
        if self._estimator is None:
            return state
        if self.run_mode.is_real and self._may_be_carried():
            self._reset()
        return self._estimator.estimate(state, self._references and self._references.contacts)

    def _may_be_carried(self) -> bool:
        """An uncontrolled robot on its initial contacts is assumed to be at its start pose."""
        if self._board["controller"].mode is Mode.ACTIVE:
            return False
        return list_contacts(self.scenario, self._references) == list_contacts(self.scenario, None)

    def _reset(self) -> None:
        if self._estimator is not None:
            self._estimator.reset()

    def _publish_wrenches(self, state: RobotState) -> None:
        if self._wrench_writer is None:
            return
        for name, mailbox in self._sensor_boxes.items():
            for buffer in mailbox:
                self._readings[name] = wire.read_wrench(buffer).values.astype(float)
                self._reading_arrivals[name] = self._arrival
        if not self._list_silent_sensors() and self._sensor_model.accepts(state):
            self._sensor_model.update(state)
            wrenches = self._force_sensors.compute_wrenches(self._readings)
            self._wrench_writer.publish(wrenches, self._reader.stamp)

    def _list_silent_sensors(self) -> list[str]:
        ages = {name: self._arrival - arrival for name, arrival in self._reading_arrivals.items()}
        return [topics.name_wrench(name) for name, age in ages.items() if age > _MAX_WRENCH_AGE]

    def _review(self) -> None:
        is_stale = time.monotonic() - self._arrival > STATUS_PERIOD
        if (is_stale and not self.run_mode.robot_waits) or self._estimate is None:
            self.announce(Mode.IDLE, self._reader.describe_wait(), WARN, quietly=True)
        elif self._estimate.imu and not self._estimate.imu.is_usable:
            self.announce(Mode.RUNNING, "the IMU gives no orientation, or is not finite", WARN)
        elif silent := self._list_silent_sensors():
            self.announce(Mode.RUNNING, f"nothing on {', '.join(silent)}", WARN)
        else:
            self.announce(Mode.RUNNING)


if __name__ == "__main__":
    run_node(EstimatorNode)
