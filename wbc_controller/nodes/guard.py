"""The guard node: it listens beside the control path, and damps the robot when control is lost."""

import math
import threading
import time
from pathlib import Path

from rclpy.logging import get_logging_directory
from std_msgs.msg import Float64MultiArray

from wbc_controller.arrays import Array
from wbc_controller.controllers import Tripwires
from wbc_controller.controllers.safe_torque import Damper
from wbc_controller.model import RobotState
from wbc_controller.nodes import commands, topics, wire
from wbc_controller.nodes.base import Refusal, ScenarioNode
from wbc_controller.nodes.fault_report import FaultLog, FaultReport
from wbc_controller.nodes.mailbox import Mailbox
from wbc_controller.nodes.process import run_node
from wbc_controller.nodes.state_reader import StateReader
from wbc_controller.nodes.status import ERROR, STOP_REQUESTED, WARN, Mode, Status, StatusBoard
from wbc_controller.scenario import Scenario

_TICK = 0.005
_MIN_TIMEOUT_IN_PERIODS = 3
_LOCK_STEP_TIMEOUT = 5.0
"""In s on the wall clock. A robot in lock step waits, so no torque of its goes stale meanwhile."""


class GuardNode(ScenarioNode):
    """Is idle until someone commands the robot, and then watches.

    After a fault it is latched, and damps until `~/reset`. After that, or after the controller
    has left in good order, it damps until someone commands again.
    """

    role = "guard"

    def __init__(self) -> None:
        super().__init__()
        text = "Where fault reports go. Default: wbc_tcfm in ROS's log folder."
        folder = self.declare_option("fault_folder", "", text)
        self._folder = Path(folder).expanduser() if folder else get_logging_directory() / "wbc_tcfm"
        self._tripwires = Tripwires(self.scenario.guard, self.model)
        self._damper = Damper(self.model)
        self._writer = commands.CommandWriter(self, self.model.joint_names, dry_run=self.dry_run)
        self._log = FaultLog(self.model.joint_names)
        self._state: RobotState | None = None
        self._state_arrival = self._command_arrival = -math.inf
        self._was_overdue = self._was_reset = False
        self._last_stamp = 0
        self._period = self.scenario.controller.period  # As measured, s.
        self._report_path = ""

        self._board = StatusBoard(self, self._take_status)
        self._reader = StateReader(
            self.model, self._take_state, lock_step=self.lock_step, with_wrenches=False
        )
        self._reader.subscribe(self, self._damp_if_due, wakes_on_base=self.awaits_estimate)
        qos = topics.make_qos(100, reliable=False)
        self._commands = Mailbox(self, Float64MultiArray, topics.EFFORT_COMMANDS, qos)
        self.every(_TICK, self._check_silence)
        self.offer("stop", self._stop)
        self.offer("reset", self._reset)

    def retune(self, scenario: Scenario) -> None:
        """Take up the limits."""
        self._tripwires.settings = scenario.guard

    def measure(self) -> dict[str, object]:
        """Return where the latest fault report is."""
        return {"stamp": self._reader.stamp, "fault_report": self._report_path}

    def catch_up(self) -> None:
        """Keep watching."""
        self._reader.poll()
        self._damp_if_due()
        self._check_silence()

    def close(self, failure: str = "") -> None:
        """Leave no torque behind."""
        if self._is_damping:
            self._send_zero()
        super().close(failure)

    @property
    def _is_damping(self) -> bool:
        return self.mode in (Mode.LATCHED, Mode.DAMPING)

    @property
    def _waits_at_start(self) -> bool:
        """A simulator in lock step may do so for any time, with no torque on it."""
        return self.lock_step and self._reader.is_first

    @property
    def _timeout(self) -> float:
        if self.lock_step:
            return _LOCK_STEP_TIMEOUT
        least = _MIN_TIMEOUT_IN_PERIODS * self.scenario.controller.period
        return max(self.scenario.guard.timeout, least)

    @property
    def _has_fresh_state(self) -> bool:
        return self.lock_step or time.monotonic() - self._state_arrival <= self._timeout

    @property
    def _has_fresh_joints(self) -> bool:
        """That is all that damping needs, so it goes on without the base."""
        age = time.monotonic() - self._reader.joints_arrival
        return age < math.inf if self.lock_step else age <= self._timeout

    def _take_state(self, state: RobotState) -> None:
        self._read_commands()
        self._was_reset = self._waits_at_start and self._state is not None
        if not self._reader.is_first and self._state is not None:
            self._period = max(state.time - self._state.time, self.scenario.controller.period)
        leap = self._describe_leap()
        self._state, self._state_arrival = state, time.monotonic()
        self._last_stamp = self._reader.stamp
        if leap and self.mode == Mode.WATCHING:
            self._trip_on(leap)  # Before the log forgets the run that led up to it.
        self._log.add_state(state)
        if self._was_reset and self.mode != Mode.LATCHED:
            self._stand_down()
        elif self.mode == Mode.WATCHING:
            self._trip_on(self._tripwires.check_state(state))

    def _describe_leap(self) -> str:
        """A leap makes the controller start afresh, which suits only a simulator's reset."""
        if self.lock_step or self._state is None or not self._reader.is_first:
            return ""
        if self._reader.stamp < self._last_stamp:
            return f"the stamps on {topics.JOINT_STATES} went back. Do two nodes publish them?"
        is_simulated = self._board.is_up("simulator")
        return "" if is_simulated else f"the stamps on {topics.JOINT_STATES} leapt forward"

    def _take_status(self, status: Status) -> None:
        if status.values.get("latched_by", "") not in ("", self.identity):
            self._trip_on("the guard before this one was latched")
        if fault := status.values.get("fault"):
            self._trip_on(f"the {status.message.name} node has a fault: {fault}")

    def _damp_if_due(self) -> None:
        if self._is_damping:
            self._damp()

    def _read_commands(self) -> None:
        for label, torques in map(wire.read_labelled_array, self._commands):
            self._take_command(label, torques)

    def _take_command(self, label: str, torques: Array) -> None:
        if label == commands.GUARD_DAMPING or self.mode == Mode.LATCHED:
            return
        self._log.add_command(torques, label)
        if label == commands.CONTROLLER_DAMPING:
            if self.mode == Mode.WATCHING:
                self._take_over(Mode.DAMPING, "the controller has left", WARN)
            return
        if label == commands.CONTROLLER_FAILED:
            self._trip_on("the controller failed")
            return
        if self._was_reset:
            return  # It may be the last command of the run before.
        self._command_arrival = time.monotonic()
        if self._state is None and self.mode == Mode.IDLE:
            self._state_arrival = self._command_arrival + topics.DISCOVERY_TIME
        self.announce(Mode.WATCHING)
        count = len(self.model.joint_names)
        if len(torques) != count or not all(map(math.isfinite, torques.tolist())):
            self._trip_on(f"a command was not {count} finite torques")
        self._trip_on(self._tripwires.check_failure(commands.read_failure(label)))

    def _check_silence(self) -> None:
        self._read_commands()
        if self._is_damping and not self._has_fresh_joints:
            self._send_zero()
        silence = time.monotonic() - min(self._state_arrival, self._command_arrival)
        is_overdue = self.mode == Mode.WATCHING and silence > self._timeout
        # Twice in a row, as after a stall of this process the messages may only be waiting.
        if is_overdue and self._was_overdue:
            limit = f"{1e3 * self._timeout:.0f} ms"
            if self._state_arrival < self._command_arrival + (0 if self.lock_step else _TICK):
                self._trip_on(f"the state is stale: for {limit}, {self._reader.describe_wait()}")
            else:
                self._trip_on(f"the controller is silent: no command for {limit}")
        self._was_overdue = is_overdue

    def _stop(self) -> str:
        self._trip_on(STOP_REQUESTED)
        return "the guard is latched, and damps the robot"

    def _reset(self) -> str:
        if self.mode != Mode.LATCHED:
            return "the guard was not latched"
        for role in filter(self._board.is_up, self._board.latest):
            if self._board.get_value(role, "fault"):
                raise Refusal(f"the {role} node still has its fault; call {role}/reset first")
        if self._state is not None:
            if not self._has_fresh_state:
                raise Refusal(f"the state is still stale: {self._reader.describe_wait()}")
            if cause := self._tripwires.check_state(self._state):
                advice = "" if self.on_hardware else ", or call simulator/reset"
                raise Refusal(f"{cause}. Put the robot right first{advice}.")
        if self._state is None or self._waits_at_start:
            self._stand_down()
        else:
            self.announce(Mode.DAMPING, "until a controller commands")
        return "the guard is released"

    def _stand_down(self) -> None:
        if self._is_damping:
            self._send_zero()
        self.announce(Mode.IDLE)

    def _trip_on(self, cause: str) -> None:
        if cause and self.mode != Mode.LATCHED:
            self._take_over(Mode.LATCHED, cause, ERROR)
            report = self._log.make_report(cause, self._folder)
            threading.Thread(target=self._save, args=[report]).start()

    def _take_over(self, mode: Mode, cause: str, level: bytes) -> None:
        self._damp()
        self.announce(mode, cause, level, quietly=mode != Mode.LATCHED)

    def _damp(self) -> None:
        """Without a fresh speed, any torque but zero could as well drive a joint as brake it."""
        if not self._has_fresh_joints:
            self._send_zero()
            return
        rate = self.scenario.guard.damping
        torques = self._damper.compute_torques(self._reader.velocity, rate, self._period)
        self._writer.publish(torques, self._reader.stamp, commands.GUARD_DAMPING)

    def _send_zero(self) -> None:
        self._writer.publish_zero(self._reader.stamp, commands.GUARD_DAMPING)

    def _save(self, report: FaultReport) -> None:
        try:
            report.save()
        except OSError as error:
            self.get_logger().error(f"cannot save the fault report {report.path}: {error}")
            return
        self._report_path = str(report.path)
        self.get_logger().info(f"the last second is in {report.path}")


if __name__ == "__main__":
    run_node(GuardNode)
