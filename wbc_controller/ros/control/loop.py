"""The controller node's cycle: which state to answer, with which references, and when."""

import time
from functools import partial

import numpy as np
import scipy.optimize  # noqa: F401 (Or the first strain to describe would stall the robot.)
from trajectory_msgs.msg import JointTrajectory

from wbc_controller.controllers import Controller, QpController
from wbc_controller.controllers.base import MAX_EXTRAPOLATION
from wbc_controller.controllers.conflicts import describe_conflicts
from wbc_controller.core import Array
from wbc_controller.model import RobotState
from wbc_controller.outputs import EffortOutput
from wbc_controller.ros.control.cycle_log import CycleLog
from wbc_controller.ros.control.freshness import Freshness
from wbc_controller.ros.control.latch import LatchWatch
from wbc_controller.ros.control.obstacle_feed import ObstacleFeed
from wbc_controller.ros.control.reference_inbox import ReferenceInbox
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.status import ERROR, STATUS_PERIOD, WARN, Mode, Status
from wbc_controller.ros.transport import commands, topics
from wbc_controller.ros.transport.mailbox import subscribe_raw
from wbc_controller.ros.transport.reference_codec import describe_contacts, list_contacts
from wbc_controller.safety.torque_ramp import choose_ramp_origin
from wbc_controller.tasks.references import References

_MAX_WAIT = 2.0
"""For how long another node may hold up the lock step, s on the wall clock."""


class ControlLoop:
    """Answers the newest state once, if it is fresh and the guard has not taken over.

    Attributes:
        reader: Of the robot's states.
        freshness: Judges their age.
        inbox: Holds the references.
        latch: Watches for the guard's latch.
        is_monitored: Whether a monitor is there to write its troubles to the log.
    """

    def __init__(self, node: ScenarioNode, controller: Controller) -> None:
        self._node = node
        self._controller = controller
        self._output = controller.output
        self._period = controller.settings.period
        # Half a cycle short, so that rounding cannot make references that are due look fresh.
        self._reference_life = (node.scenario.cycles_per_reference - 0.5) * self._period
        self._is_active = self._guard_has_it = False
        self._has_controlled = False  # In this run.
        self._has_command_out = False
        self.is_monitored = False
        self._unanswered: RobotState | None = None
        self._first_state: RobotState | None = None
        self._state: RobotState | None = None
        self._command = np.zeros(len(controller.model.joint_names))  # The last that it computed.
        self._must_take_over = False
        self._arrival = 0.0
        self._failure = ""
        self._log = CycleLog(self._period)

        self.reader = node.make_reader(self._take_state, with_wrenches=node.scenario.reads_wrenches)
        self.freshness = Freshness(node, self.reader)
        self.inbox = ReferenceInbox(controller.task_set, self.reader)
        self._writer = commands.CommandWriter(node, self.reader.turns)
        self.latch = LatchWatch(node, self.freshness)
        self.reader.subscribe(node, self._answer, wakes_on_base=node.awaits_estimate)
        qos = topics.make_qos(1, latched=True)
        take = self._take_references
        subscribe_raw(node, JointTrajectory, topics.REFERENCES, take, qos)
        node.every(STATUS_PERIOD, self._review)
        self._lookout = None
        if node.scenario.cloud and (collision_world := controller.task_set.plant.collision_world):
            on_obstacles = self._answer if node.lock_step else lambda: None
            self._lookout = ObstacleFeed(node, collision_world, self.reader, on_obstacles)

    def start(self) -> None:
        """Begin to command, as if for the first time."""
        self._is_active = True
        self._retake_control()
        if not self._node.lock_step:
            self._unanswered = None  # It may have lain here for any time.
        self._review()

    def stop(self, label: str = commands.CONTROLLER_STOP) -> None:
        """Stop commanding."""
        if self._is_active:
            self._is_active = False
            self.release(label)

    def fall_silent(self) -> None:
        """Stop with no last command, which would disturb whoever else is commanding."""
        self._is_active = self._has_command_out = False

    def release(self, label: str = commands.CONTROLLER_STOP) -> None:
        """Send what is safe for ever. A robot keeps its last command, so each ends with this."""
        self._writer.publish(self._output.release(), self.reader.stamp, label)
        self._has_command_out = False

    def catch_up(self) -> None:
        """Answer a state that is waiting."""
        self.reader.poll()
        self._answer()

    def yield_to_guard(self, is_latched: bool) -> None:
        """Only stop while the guard is latched. Doing so too covers the guard's own death."""
        if is_latched != self._guard_has_it:
            self._guard_has_it = is_latched
            self._retake_control()
            if self._node.lock_step and self.reader.is_first:
                self._unanswered = self._first_state  # A stop leaves a reset simulator waiting.
            self._review()

    def adopt_turns(self, status: Status) -> None:
        """Count the joints' turns as an older node does."""
        if self.reader.adopt_turns(status.values):
            self._unanswered = None
            self._start_anew()

    def measure(self) -> dict[str, object]:
        """Return the figures for the node's status."""
        qp = self._failure or ("relaxed" if self._controller.is_relaxed else "solved")
        contacts = describe_contacts(self._node.scenario, self.inbox.latest)
        values = {"stamp": self.reader.stamp, "contacts": contacts, "qp_status": qp}
        values |= {"highest_command": self.describe_command(), "ramping": self._is_ramping}
        values |= {"waits_for": self._describe_wait(), "dropped_references": self.inbox.dropped}
        values |= self.reader.share_turns()
        return values | {"strain": self._describe_conflicts()} | self._log.summarise()

    def _describe_conflicts(self) -> str:
        controller = self._controller
        is_current = (
            self._is_active and self._has_controlled and not (self._failure or self._guard_has_it)
        )
        if not (is_current and isinstance(controller, QpController)):
            return ""
        return describe_conflicts(controller, self._node.scenario.main_tasks)

    @property
    def _is_ramping(self) -> bool:
        return self._is_active and (self._must_take_over or self._output.is_rising)

    def describe_command(self) -> str:
        """Name the joint whose latest command is nearest to its limit."""
        return commands.describe_highest(self._command, self._controller.model)

    def describe_robot(self) -> tuple[RobotState | None, str, list[str]]:
        """Return the latest state if fresh, what the next lacks, and the contacts in use."""
        contacts = list_contacts(self._node.scenario, self.inbox.latest)
        state = None if self._lacks_state else self._state
        return state, self.freshness.describe_staleness(), contacts

    def describe_stale_obstacles(self) -> str:
        """Say why the obstacles in the point cloud are not known, if they are not."""
        return self._lookout.describe_stale_obstacles() if self._lookout else ""

    @property
    def _lacks_state(self) -> bool:
        return not self._node.lock_step and time.monotonic() - self._arrival > STATUS_PERIOD

    def _describe_wait(self) -> str:
        """Say what keeps it from following references, if anything."""
        if self._lacks_state:
            return f"no state: {self.freshness.describe_staleness()}"
        blindness = self.inbox.is_starting and self.describe_stale_obstacles()
        return f"it waits, as {blindness}" if blindness else ""

    def _take_state(self, state: RobotState) -> None:
        if self.reader.is_first:
            self._first_state, self._log = state, CycleLog(self._period)
            self._has_controlled = False
            self.inbox.begin_run()
            self._start_anew()
        self._log.skipped_states += self._is_active and self._unanswered is not None
        self._unanswered = state
        self.freshness.observe()
        if not self.freshness.is_mistimed:
            self._state, self._arrival = state, time.monotonic()

    def _take_references(self, message: bytes) -> None:
        self.inbox.put(message)
        if self._node.lock_step and self._is_active:
            self._answer()
        else:
            self.inbox.open()  # Now, so that no state waits for it.

    def _retake_control(self) -> None:
        self.latch.reset()
        if not self._guard_has_it and self.freshness.is_mistimed:
            self.freshness.clock.forget_offset()
        self._start_anew()

    def _start_anew(self) -> None:
        self._controller.reset()
        if isinstance(self._output, EffortOutput):  # The others always begin at rest.
            self._must_take_over = self._node.on_hardware
            if self._has_controlled and not self._must_take_over:
                self._output.rise_from(np.zeros_like(self._command), 0.0, 0.0)
        self._failure = ""
        self.inbox.start_anew()

    def _answer(self) -> None:
        if self.latch.pauses.sit_out():
            self.reader.poll()
        state, started = self._unanswered, time.perf_counter()
        if state is None or not self._is_active or not self._output.can_answer(state):
            return
        if not self.freshness.is_fresh:
            return
        self.inbox.open()
        lapse, admit = self.latch.interlock.lapse, None
        if self._guard_has_it or lapse:
            command = self._controller.stop(state)
            label = commands.FAULT_STOP + lapse if lapse else commands.CONTROLLER_STOP
        elif self._awaits_cloud() or self._must_wait(state):
            return
        else:
            command, label = self._control(state)
            admit = None if self._node.lock_step else self.latch.admit_command
        self._unanswered = None
        if self._writer.publish(command, self.reader.stamp, label, admit):
            self._has_command_out, self._command = True, command
            self._log.add(started, failed=bool(self._failure))

    def _control(self, state: RobotState) -> tuple[Array, str]:
        references = self.inbox.choose(state)
        if self._must_take_over:
            self._take_over(state, references)
        command, self._failure = self._controller.step(state, references)
        self._has_controlled = not self.reader.is_first
        if self._failure:
            return command, commands.SAFE_COMMAND + self._failure
        return command, commands.RELAXED if self._controller.is_relaxed else commands.CONTROL

    def _take_over(self, state: RobotState, references: References) -> None:
        """Begin the ramp at the command that would change nothing, as far as that is known."""
        settings, model = self._node.scenario.hardware, self._controller.model
        holding = self._controller.step(state, references).values
        origin = choose_ramp_origin(model, settings, state.torques, holding)
        assert isinstance(self._output, EffortOutput)
        self._output.rise_from(origin, state.time, settings.ramp)
        self._must_take_over = False

    def _awaits_cloud(self) -> bool:
        """No run begins blind. In lock step, a cycle for which a cloud is due waits for it too."""
        if self._lookout is None:
            return False
        if self._lookout.describe_stale_obstacles():
            return self.inbox.is_starting
        life = (self._node.scenario.cycles_per_cloud - 0.5) * self._period
        return self._node.lock_step and self._is_worth_waiting(self._lookout.measure_age(), life)

    def _is_worth_waiting(self, age: float, life: float) -> bool:
        is_due = life < age < life + self._period
        return is_due and time.monotonic() - self._arrival < _MAX_WAIT

    def _must_wait(self, state: RobotState) -> bool:
        """In lock step, a cycle for which references are due waits for them."""
        if not self._node.lock_step:
            return False
        if self.inbox.latest is None or self.latch.is_latched():
            return True
        return self._is_worth_waiting(state.time - self.inbox.latest.time, self._reference_life)

    def _review(self) -> None:
        """Give up a wait that has grown too long, and say how things stand."""
        if not self._is_active:
            return
        if self._node.lock_step:
            self._answer()
        if self._lacks_state and self._has_command_out and not self.latch.is_guarded:
            self.release()
        announce, sent = partial(self._node.announce, quietly=self.is_monitored), self.inbox.latest
        age = 0.0 if sent is None else self.reader.to_time(self.reader.stamp) - sent.time
        if self._guard_has_it:
            announce(Mode.STOPPING, "the guard is latched", WARN, quietly=True)
        elif lapse := self.latch.interlock.lapse:
            announce(Mode.STOPPING, lapse, WARN, quietly=True)
        elif self._failure:
            announce(Mode.ACTIVE, f"the safe command goes out: {self._failure}", ERROR)
        elif wait := self._describe_wait():
            announce(Mode.ACTIVE, wait, WARN)
        elif self.inbox.complaint:
            announce(Mode.ACTIVE, self.inbox.complaint, ERROR)
        elif age > 2 * MAX_EXTRAPOLATION:
            announce(Mode.ACTIVE, "the references have stopped; it holds the last ones", WARN)
        elif self._is_ramping:
            announce(Mode.ACTIVE, "its torques are ramping up")
        elif offset := self.freshness.clock.describe_allowance():
            announce(Mode.ACTIVE, offset, WARN)
        elif not self.latch.is_guarded:
            announce(Mode.ACTIVE, "no guard is watching", WARN)
        elif self._node.lock_step and sent is None:
            announce(Mode.ACTIVE, "in lock step it waits for the first references")
        else:
            announce(Mode.ACTIVE)
