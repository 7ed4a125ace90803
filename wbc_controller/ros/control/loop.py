"""The real-time control loop of the controller node, triggered by each arriving state."""

import time
from functools import partial

import numpy as np
import scipy.optimize  # noqa: F401 (Or the first conflict to describe would stall the robot.)
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory

from wbc_controller.controllers import Controller, QpController
from wbc_controller.controllers.base import MAX_EXTRAPOLATION
from wbc_controller.controllers.conflicts import StrainGauge
from wbc_controller.core import Array
from wbc_controller.model import RobotState
from wbc_controller.ros.control.cycle_log import CycleLog
from wbc_controller.ros.control.freshness import make_freshness
from wbc_controller.ros.control.obstacle_feed import ObstacleFeed
from wbc_controller.ros.control.reference_inbox import ReferenceInbox
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.status import ERROR, OK, STATUS_PERIOD, WARN, Mode, Status, StatusBoard
from wbc_controller.ros.transport import Mailbox, subscribe_raw, topics
from wbc_controller.ros.transport.commands import CommandWriter, describe_highest
from wbc_controller.ros.transport.grasps import GraspWriter
from wbc_controller.ros.transport.reference_codec import describe_contacts
from wbc_controller.safety import Activation, ControllerEvent, ControllerState
from wbc_controller.safety.labels import CONTROL, CONTROLLER_STOP, RELAXED, CommandKind, Label
from wbc_controller.safety.torque_ramp import TorqueRamp
from wbc_controller.safety.watchdog import CATCH_UP_TIME, PauseDetector

_FALLBACK_SHARE = 0.6
"""The share of a period that the fallback solver may take."""

_MAX_WAIT_FOR_SLACK = 0.002
"""The longest wait in `await_slack`, s. In a longer period, other work fits anywhere."""

_STALE_REFERENCES = "the references have stopped; it holds the last ones"


class ControlLoop:
    """Publishes one command for the newest state, if it is fresh and the `Activation` allows.

    Attributes:
        reader: Assembles the robot's states.
        freshness: Tracks their age.
        inbox: Holds the references.
        ramp: Takes the robot over without a step.
        state: The latest state that was not mistimed.
        sent: How many commands of the control law it has published.
    """

    def __init__(
        self, node: ScenarioNode, controller: Controller, activation: Activation, board: StatusBoard
    ) -> None:
        self._node, self._controller, self._output = node, controller, controller.output
        self._activation, self._board = activation, board
        self._period = controller.settings.period
        self.ramp = TorqueRamp(controller.output, node.run_mode)
        self._log, self._pauses = CycleLog(self._period), PauseDetector()
        self.state: RobotState | None = None
        self._unanswered: RobotState | None = None
        self._command = np.zeros(len(controller.model.joint_names))  # The last that it sent.
        self._is_released = True  # Whether the robot may keep its last command for ever.
        self._failure = self._strain = self._collision = ""
        self._gauge, self.sent = None, 0
        if isinstance(controller, QpController):
            self._gauge = StrainGauge(controller, node.scenario.main_tasks)
            if not node.run_mode.robot_waits:
                controller.limit_fallback(_FALLBACK_SHARE * self._period)

        self.reader = node.make_reader(
            self._take_state,
            with_wrenches=node.scenario.reads_wrenches,
            with_wrists=True,
            with_objects=True,
        )
        self.freshness = make_freshness(node, self.reader)
        self.inbox = ReferenceInbox(controller.task_set, self.reader)
        self._writer = CommandWriter(node, self.reader.turns)
        self._grasps = GraspWriter(node) if node.scenario.grasps else None
        # The guard's status may wait in a queue behind old states, so its latch has a signal too.
        self._signals = Mailbox(node, Header, topics.LATCH, topics.BEST_EFFORT)
        self.reader.subscribe(node, self._answer, wakes_on_base=node.awaits_estimate)
        qos = topics.TRANSIENT_LOCAL
        subscribe_raw(node, JointTrajectory, topics.REFERENCES, self._take_references, qos)
        node.every(CATCH_UP_TIME, self._pauses.recover)
        node.every(STATUS_PERIOD, self._review)
        self._obstacles = None
        if node.scenario.cloud and (world := controller.task_set.plant.collision_world):
            self._obstacles = ObstacleFeed(node, world, self.reader, self._take_obstacles)

    def start(self) -> None:
        """Activate with a freshly reset controller, or raise `Refusal`."""
        self._read_latch_signals()  # Those that are waiting are older than the guard's status.
        self._activation.activate(time.time_ns())
        self._unanswered = self._recall_unanswered()
        self._retake_control()

    def stop(self, label: Label = CONTROLLER_STOP, *, is_final: bool = False) -> None:
        """Deactivate, and publish a last command. If that `is_final`, it is safe indefinitely."""
        was_commanding = self._activation.is_commanding
        was_in_control = self._activation.is_in_control
        self._activation.fire(ControllerEvent.DEACTIVATE)
        self.ramp.is_held = self.ramp.awaits_switch = False
        interim = (
            self._compute_interim(self.state, None) if was_in_control and not is_final else None
        )
        if interim is not None:
            self._writer.publish(interim, self.reader.stamp, label)
        elif was_commanding:
            self.release(label)

    def release(self, label: Label = CONTROLLER_STOP) -> None:
        """Publish a command that is safe indefinitely, as a robot keeps its last command."""
        self._writer.publish(self._output.release(), self.reader.stamp, label)
        self._is_released = True

    def catch_up(self) -> None:
        """Run a cycle if a state is queued."""
        self.reader.poll()
        self._answer()

    def insist(self) -> None:
        """Catch up, or else send the last command to the robot again, while its state is fresh.

        A forward command controller forgets its command as it is activated.
        """
        sent = self.sent
        self.catch_up()
        if self.sent == sent and self._activation.is_in_control and self.freshness.is_fresh:
            self._writer.repeat()

    def await_slack(self) -> None:
        """Return just after a command, so that work which cannot be preempted delays none."""
        if self._activation.is_in_control and not self._node.run_mode.robot_waits:
            sent, deadline = self.sent, time.perf_counter() + _MAX_WAIT_FOR_SLACK
            while self.sent == sent and time.perf_counter() < deadline:
                self.catch_up()

    def see_guard(self, guard: Status) -> bool:
        """Process a guard's status, and return whether its latch has changed."""
        self._read_latch_signals()
        if guard.timeout_s:
            self.freshness.set_timeout(guard.timeout_s)
        was_commanding = self._activation.is_commanding
        if not self._activation.see_guard(guard.identity, is_latched=guard.mode is Mode.LATCHED):
            return False
        if was_commanding and not self._activation.is_commanding:
            self.release()
        self._retake_control()
        return True

    def adopt_turns(self, status: Status) -> None:
        """Adopt the turn count of a longer-running node, and restart control if it differs."""
        if self.reader.adopt_turns(status.turns):
            self._unanswered = None
            self._start_anew()

    def measure(self) -> dict[str, object]:
        """Return the figures for the node's status."""
        controller = self._controller
        return {
            "stamp": self.reader.stamp,
            "contacts": describe_contacts(self._node.scenario, self.inbox.latest),
            "qp_status": self._failure or ("relaxed" if controller.is_relaxed else "solved"),
            "highest_command": self.describe_command(),
            "ramping": self.ramp.is_pending(self._activation),
            "waits_for": self._describe_wait(),
            "dropped_references": self.inbox.dropped,
            **self.reader.share_turns(),
            "strain": self._strain,
            "collision": self._collision,
            **self._log.summarise(),
        }

    def measure_strain(self) -> None:
        """Find out which tasks the last cycle did not meet, for the next status."""
        self._strain = ""
        is_current = self._activation.state is ControllerState.CONTROLLING and not self._failure
        if is_current and self._gauge is not None:
            self._gauge.sample()
            with self._node.preemptible():
                self._strain = self._gauge.describe()

    def describe_command(self) -> str:
        """Name the joint whose latest command is nearest to its limit."""
        return describe_highest(self._command, self._controller.model)

    def describe_stale_obstacles(self) -> str:
        """Say why the obstacles in the point cloud are not known, if they are not."""
        return self._obstacles.describe_stale_obstacles() if self._obstacles else ""

    def _describe_wait(self) -> str:
        """Say what keeps it from following references, if anything."""
        if self.freshness.lacks_state:
            return f"no state: {self.freshness.describe_staleness()}"
        if self.ramp.awaits_switch:
            return "it waits for controller_manager to switch"
        has_begun = self._activation.state is ControllerState.CONTROLLING
        cause = "" if has_begun else self.describe_stale_obstacles()
        return cause and f"it waits, as {cause}"

    def _take_state(self, state: RobotState) -> None:
        if self.reader.is_first:
            self._log = CycleLog(self._period)
            self.ramp.has_controlled = False
            self.inbox.begin_run()
            self._controller.task_set.plant.belongings.reset()
            self._start_anew()
        self._log.skipped_states += self._activation.is_commanding and self._unanswered is not None
        self._unanswered = state
        self.freshness.observe()
        if not self.freshness.is_mistimed:
            self.state = state

    def _take_references(self, message: bytes) -> None:
        self.inbox.put(message)
        self.inbox.open()  # Now, so that no state waits for it.

    def _take_obstacles(self) -> None:
        """Do nothing: in real time no cycle waits for obstacles."""

    def _recall_unanswered(self) -> RobotState | None:
        """Return the state to answer first. One from before the activation may be of any age."""
        return None

    def _read_latch_signals(self) -> None:
        for _ in self._signals:
            self._activation.see_latch_signal(time.monotonic())

    def _retake_control(self) -> None:
        if not self._activation.latched_by:
            self.freshness.accept_clock_step()
        self._start_anew()
        self._review()

    def _start_anew(self) -> None:
        self._activation.fire(ControllerEvent.NEW_RUN)
        with self._controller.task_set.plant.belongings.kept():
            self._controller.reset()
        self._failure = self._collision = ""

    def _answer(self) -> None:
        if self._pauses.recover():
            self.reader.poll()
        state, started, activation = self._unanswered, time.perf_counter(), self._activation
        if state is None or not activation.is_commanding or not self._output.can_answer(state):
            return
        if not self.freshness.is_fresh:
            return
        self.inbox.open()
        command: Array | None
        if not activation.is_in_control:
            self._read_latch_signals()
            if activation.is_latch_signalled(time.monotonic(), self.freshness.timeout / 2):
                self._unanswered = None
                return  # Two senders' stops would alternate.
            command, admit, label = self._controller.stop(state), None, CONTROLLER_STOP
            if activation.state is ControllerState.LAPSED:
                command = self._compute_interim(state, command)
                label = Label(CommandKind.FAULT_STOP, activation.lapse)
        elif self._must_wait(state):
            return
        else:
            (command, label), admit = self._control(state), self._admit_command
        self._unanswered = None
        if command is not None and self._writer.publish(command, self.reader.stamp, label, admit):
            self._is_released, self._command = False, command
            self.sent += label.is_control
            self._log.add(started, failed=bool(self._failure))
            if label.is_control and label.cause != self._collision:
                self._collision = label.cause
                self._review()  # Servoing must hear of it at once.

    def _compute_interim(self, state: RobotState | None, stop: Array | None) -> Array | None:
        """Return gravity compensation in place of a stop, if a guard is about to take over."""
        controller = self._controller
        is_needed = self._activation.is_guarded and not controller.gives_velocities
        if not (
            is_needed and state and self.freshness.is_fresh and controller.model.accepts(state)
        ):
            return stop
        controller.model.update(state)
        return self._output.fall_back(controller.task_set.plant, self._period)

    def _must_wait(self, state: RobotState) -> bool:
        """Control does not start while the obstacles are stale."""
        is_starting = self._activation.state is ControllerState.STARTING
        return is_starting and bool(self.describe_stale_obstacles())

    def _control(self, state: RobotState) -> tuple[Array, Label]:
        controller = self._controller
        if self._activation.state is ControllerState.STARTING:
            self._take_over(state)
        self.ramp.follow(state.time)
        command = controller.step(state, self.inbox.choose())
        self._failure, self.ramp.has_controlled = command.failure, not self.reader.is_first
        if self._grasps is not None:
            self._grasps.publish(command.grasps, self.reader.stamp, self.reader.epoch)
        if command.failure:
            return command.values, Label(CommandKind.SAFE_COMMAND, command.failure)
        if command.collision:
            return command.values, Label(CommandKind.REFLEX, command.collision)
        return command.values, RELAXED if controller.is_relaxed else CONTROL

    def _take_over(self, state: RobotState) -> None:
        controller = self._controller
        self.inbox.begin_control(state)
        compute_holding = partial(controller.step, state, self.inbox.choose())
        self.ramp.begin(controller.model, self._node.scenario.hardware, state, compute_holding)
        if controller.model.accepts(state):
            self._activation.fire(ControllerEvent.TAKEN_OVER)

    def _admit_command(self) -> bool:
        """Check staleness and the latch again just before publishing, as the cycle may be late."""
        self._pauses.recover()
        self._read_latch_signals()
        is_fresh, timeout = self.freshness.is_fresh, self.freshness.timeout
        return is_fresh and self._activation.admit_command(time.monotonic(), timeout)

    def _review(self) -> None:
        """Release an unguarded robot whose states have stopped, and update the node's status."""
        activation = self._activation
        if not activation.is_commanding:
            return
        if self.freshness.lacks_state and not (self._is_released or activation.is_guarded):
            self.release()
        if activation.is_in_control:  # Logging can block, so the monitor node does it.
            remark, level = self._describe()
            self._node.announce(Mode.ACTIVE, remark, level, quietly=self._board["monitor"].is_up)
        else:
            cause = "the guard is latched" if activation.latched_by else activation.lapse
            self._node.announce(Mode.STOPPING, cause, WARN, quietly=True)

    def _describe(self) -> tuple[str, bytes]:
        """Return the most urgent remark on an active controller, and its level."""
        sent = self.inbox.latest
        age = 0.0 if sent is None else self.reader.to_time(self.reader.stamp) - sent.time
        remarks = [
            (self._failure and f"the safe command goes out: {self._failure}", ERROR),
            (self._collision and f"it has stopped for a collision: {self._collision}", WARN),
            (self._describe_wait(), OK if self.ramp.awaits_switch else WARN),
            (self.inbox.error, ERROR),
            (_STALE_REFERENCES if age > 2 * MAX_EXTRAPOLATION else "", WARN),
            ("its torques are ramping up" if self.ramp.is_pending(self._activation) else "", OK),
            (self.freshness.clock.describe_allowance(), WARN),
            ("" if self._activation.is_guarded else "no guard is watching", WARN),
        ]
        return next((remark for remark in remarks if remark[0]), ("", OK))
