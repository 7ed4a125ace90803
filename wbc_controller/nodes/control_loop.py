"""The controller node's cycle: which state to answer, with which references, and when."""

import time
from functools import partial

import numpy as np
import scipy.optimize  # noqa: F401 (Or the first strain to describe would stall the robot.)
from trajectory_msgs.msg import JointTrajectory

from wbc_controller.controllers import Controller, QpController
from wbc_controller.controllers.base import MAX_EXTRAPOLATION
from wbc_controller.controllers.strain import describe_strain
from wbc_controller.errors import InputError
from wbc_controller.model import RobotState
from wbc_controller.model.urdf.joints import ENDLESS
from wbc_controller.nodes import commands, topics, wire
from wbc_controller.nodes.base import ScenarioNode
from wbc_controller.nodes.cycle_log import CycleLog
from wbc_controller.nodes.lookout import Lookout
from wbc_controller.nodes.reference_codec import ReferenceCodec, describe_contacts, list_contacts
from wbc_controller.nodes.state_reader import CLOCK_JUMP, StateReader
from wbc_controller.nodes.status import ERROR, STATUS_PERIOD, WARN, Mode
from wbc_controller.outputs import EffortOutput
from wbc_controller.references import References

_MAX_WAIT = 2.0
"""For how long another node may hold up the lock step, s on the wall clock."""


class ControlLoop:
    """Answers the newest state, once.

    Attributes:
        is_guarded: Whether a guard is there to take over. The node keeps this up to date.
        is_monitored: Likewise, whether a monitor is there to write its troubles to the log.
        is_servoing_behind: Whether servoing has yet to hear of the activation. Its references may
            then be for a pose that the robot has left, and are ignored.
    """

    def __init__(self, node: ScenarioNode, controller: Controller) -> None:
        self._node = node
        self._controller = controller
        self._codec = ReferenceCodec(controller.task_set)
        self._output = controller.output
        self._writer = commands.CommandWriter(node, controller.model, dry_run=node.dry_run)
        self._period = controller.settings.period
        # Half a cycle short, so that rounding cannot make references that are due look fresh.
        self._reference_life = (node.scenario.cycles_per_reference - 0.5) * self._period
        self._is_active = self._guard_has_it = False
        self._has_controlled = False  # In this run.
        self._has_command_out = False
        self.is_guarded = self.is_monitored = self.is_servoing_behind = False
        self._unanswered: RobotState | None = None
        self._first_state: RobotState | None = None
        self._state: RobotState | None = None
        self._command = np.zeros(len(controller.model.joint_names))  # The last that it computed.
        self._is_starting = True
        self._must_take_over = False
        self._arrival = 0.0
        self._message: bytes | None = None  # References that are yet to be taken up.
        self._sent: References | None = None  # The last that servoing sent in this run.
        self._held: References | None = None  # Those that stand in until it sends more.
        self._complaint = self._failure = ""
        self._log = CycleLog(self._period)

        self._reader = StateReader(
            node.model,
            self._take_state,
            lock_step=node.lock_step,
            with_wrenches=node.scenario.reads_wrenches,
        )
        self._reader.subscribe(node, self._answer, wakes_on_base=node.awaits_estimate)
        qos = topics.make_qos(1, latched=True)
        take = self._take_references
        node.create_subscription(JointTrajectory, topics.REFERENCES, take, qos, raw=True)
        node.every(STATUS_PERIOD, self._review)
        self._lookout = None
        if node.scenario.cloud and (surroundings := controller.task_set.dynamics.surroundings):
            on_sighting = self._answer if node.lock_step else lambda: None
            self._lookout = Lookout(node, surroundings, self._reader, on_sighting)

    def start(self) -> None:
        """Begin to command, as if for the first time."""
        self._is_active = True
        self._start_anew()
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
        self._writer.publish(self._output.release(), self._reader.stamp, label)
        self._has_command_out = False

    def catch_up(self) -> None:
        """Answer a state that is waiting."""
        self._reader.poll()
        self._answer()

    def yield_to_guard(self, is_latched: bool) -> None:
        """Only stop while the guard is latched. Doing so too covers the guard's own death."""
        if is_latched != self._guard_has_it:
            self._guard_has_it = is_latched
            self._start_anew()
            if self._node.lock_step and self._reader.is_first:
                self._unanswered = self._first_state  # A stop leaves a reset simulator waiting.
            self._review()

    def measure(self) -> dict[str, object]:
        """Return the figures for the node's status."""
        qp = self._failure or ("relaxed" if self._controller.is_relaxed else "solved")
        contacts = describe_contacts(self._node.scenario, self._sent)
        values = {"stamp": self._reader.stamp, "contacts": contacts, "qp_status": qp}
        values |= {"highest_command": self.describe_command(), "ramping": self._is_ramping}
        return values | {"strain": self._describe_strain()} | self._log.summarise()

    def _describe_strain(self) -> str:
        controller = self._controller
        is_current = (
            self._is_active and self._has_controlled and not (self._failure or self._guard_has_it)
        )
        if not (is_current and isinstance(controller, QpController)):
            return ""
        return describe_strain(controller, self._node.scenario.main_tasks)

    @property
    def _is_ramping(self) -> bool:
        return self._is_active and (self._must_take_over or self._output.is_rising)

    def describe_command(self) -> str:
        """Name the joint whose latest command is nearest to its limit."""
        model, data = self._controller.model, self._controller.model.joint_data
        if model.interface == "position":
            ends = np.array([data.lower, data.upper]).clip(-ENDLESS, ENDLESS)
            shares = 2 * np.abs(self._command - ends.mean(axis=0)) / np.ptp(ends, axis=0)
        else:
            shares = np.abs(self._command) / getattr(data, model.interface)
        joint = int(np.argmax(shares))
        name, value = model.joint_names[joint], self._command[joint]
        return f"{name} at {value:.2f}, {shares[joint]:.0%} of its limit"

    def describe_robot(self) -> tuple[RobotState | None, str, list[str]]:
        """Return the latest state if fresh, what the next lacks, and the contacts in use."""
        is_fresh = time.monotonic() - self._arrival < STATUS_PERIOD
        contacts = list_contacts(self._node.scenario, self._sent)
        return self._state if is_fresh else None, self._reader.describe_wait(), contacts

    def describe_blindness(self) -> str:
        """Say why the obstacles in the point cloud are not known, if they are not."""
        return self._lookout.describe_blindness() if self._lookout else ""

    def _take_state(self, state: RobotState) -> None:
        if self._reader.is_first:
            self._first_state, self._sent, self._log = state, None, CycleLog(self._period)
            self._has_controlled = False
            self._start_anew()
        self._log.skipped_states += self._is_active and self._unanswered is not None
        self._state = self._unanswered = state
        self._arrival = time.monotonic()

    def _take_references(self, message: bytes) -> None:
        if self.is_servoing_behind:
            return
        self._message = message
        if self._node.lock_step:
            self._answer()
        else:
            self._adopt_references()  # Now, so that no state waits for it.

    def _start_anew(self) -> None:
        self._controller.reset()
        if isinstance(self._output, EffortOutput):  # The others always begin at rest.
            self._must_take_over = self._node.on_hardware
            if self._has_controlled and not self._must_take_over:
                self._output.rise_from(np.zeros_like(self._command), 0.0, 0.0)
        self._held, self._failure, self._is_starting = None, "", True

    def _answer(self) -> None:
        state, started = self._unanswered, time.perf_counter()
        if state is None or not self._is_active or not self._output.can_answer(state):
            return
        self._adopt_references()
        if self._guard_has_it:
            command, label = self._controller.stop(state), commands.CONTROLLER_STOP
        elif self._awaits_cloud() or self._must_wait(state):
            return
        else:
            references = self._choose_references(state)
            if self._must_take_over:
                self._take_over(state, references)
            command, self._failure = self._controller.step(state, references)
            label = commands.RELAXED if self._controller.is_relaxed else commands.CONTROL
            label = commands.SAFE_COMMAND + self._failure if self._failure else label
            self._has_controlled = not self._reader.is_first
        self._unanswered, self._has_command_out, self._command = None, True, command
        self._writer.publish(command, self._reader.stamp, label)
        self._log.add(started, failed=bool(self._failure))

    def _take_over(self, state: RobotState, references: References) -> None:
        """Begin the ramp at the command that would change nothing, as far as that is known."""
        settings, model = self._node.scenario.hardware, self._controller.model
        origin = self._controller.step(state, references).values  # They hold the present pose.
        if settings.ramp_from == "measured":
            origin[:] = 0.0
            if state.torques is not None and state.torques.any():
                origin[:] = state.torques - model.compute_added_torques()
        assert isinstance(self._output, EffortOutput)
        self._output.rise_from(origin, state.time, settings.ramp)
        self._must_take_over = False

    def _adopt_references(self) -> None:
        """Take up the latest message, unless it belongs to another run."""
        if self._message is None:
            return
        stamp = wire.read_stamp(self._message)
        if abs(stamp - self._reader.stamp) >= CLOCK_JUMP // 2:
            return
        try:
            self._sent = self._codec.decode(self._message, self._reader.to_time(stamp))
            self._held, self._complaint = None, ""
        except InputError as error:
            self._complaint = str(error)
        self._message = None

    def _awaits_cloud(self) -> bool:
        """No run begins blind. In lock step, a cycle for which a cloud is due waits for it too."""
        if self._lookout is None:
            return False
        if self._lookout.describe_blindness():
            return self._is_starting
        life = (self._node.scenario.cycles_per_cloud - 0.5) * self._period
        return self._node.lock_step and self._is_worth_waiting(self._lookout.measure_age(), life)

    def _is_worth_waiting(self, age: float, life: float) -> bool:
        is_due = life < age < life + self._period
        return is_due and time.monotonic() - self._arrival < _MAX_WAIT

    def _must_wait(self, state: RobotState) -> bool:
        """In lock step, a cycle for which references are due waits for them."""
        if not self._node.lock_step:
            return False
        if self._sent is None:
            return True
        return self._is_worth_waiting(state.time - self._sent.time, self._reference_life)

    def _choose_references(self, state: RobotState) -> References:
        """A controller that starts without fresh references stays where the robot is."""
        sent, (dynamics, _) = self._sent, self._controller.task_set
        if self._is_starting and (
            sent is None or self.is_servoing_behind or state.time - sent.time > MAX_EXTRAPOLATION
        ):
            self._is_starting = not dynamics.model.accepts(state)
            dynamics.model.update(dynamics.model.start if self._is_starting else state)
            self._held = self._controller.task_set.make_holding_references(sent)
        else:
            self._is_starting = False
        references = self._held or sent
        assert references is not None
        return references

    def _review(self) -> None:
        """Give up a wait that has grown too long, and say how things stand."""
        if not self._is_active:
            return
        if self._node.lock_step:
            self._answer()
        lacks_state = not self._node.lock_step and time.monotonic() - self._arrival > STATUS_PERIOD
        if lacks_state and self._has_command_out and not self.is_guarded:
            self.release()
        announce, sent = partial(self._node.announce, quietly=self.is_monitored), self._sent
        age = 0.0 if sent is None else self._reader.to_time(self._reader.stamp) - sent.time
        if self._guard_has_it:
            announce(Mode.STOPPING, "the guard is latched", WARN, quietly=True)
        elif self._failure:
            announce(Mode.ACTIVE, f"the safe command goes out: {self._failure}", ERROR)
        elif self._complaint:
            announce(Mode.ACTIVE, self._complaint, ERROR)
        elif lacks_state:
            announce(Mode.ACTIVE, f"no state: {self._reader.describe_wait()}", WARN)
        elif self._is_starting and (blindness := self.describe_blindness()):
            announce(Mode.ACTIVE, f"it waits, as {blindness}", WARN)
        elif age > 2 * MAX_EXTRAPOLATION:
            announce(Mode.ACTIVE, "the references have stopped; it holds the last ones", WARN)
        elif self._is_ramping:
            announce(Mode.ACTIVE, "its torques are ramping up")
        elif not self.is_guarded:
            announce(Mode.ACTIVE, "no guard is watching", WARN)
        elif self._node.lock_step and sent is None:
            announce(Mode.ACTIVE, "in lock step it waits for the first references")
        else:
            announce(Mode.ACTIVE)
