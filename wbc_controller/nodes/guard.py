"""The guard node: it listens beside the control path, and stops the robot when control is lost."""

import math
import threading
import time
from pathlib import Path

from rclpy.logging import get_logging_directory
from std_msgs.msg import Float64MultiArray, Header

from wbc_controller.core import Array
from wbc_controller.model import RobotState
from wbc_controller.outputs import make_output
from wbc_controller.ros.control.freshness import Freshness
from wbc_controller.ros.node import Refusal, ScenarioNode
from wbc_controller.ros.process import run_node
from wbc_controller.ros.status import ERROR, STOP_REQUESTED, WARN, Mode, Status, StatusBoard
from wbc_controller.ros.transport import commands, topics, wire
from wbc_controller.ros.transport.channel import Channel
from wbc_controller.ros.transport.mailbox import Mailbox
from wbc_controller.safety.checks import SafetyChecks
from wbc_controller.safety.fault_report import FaultLog, FaultReport
from wbc_controller.safety.watchdog import TICK, PauseDetector, Watchdog
from wbc_controller.scenario import Scenario

_LOCK_STEP_TIMEOUT = 5.0
"""In s on the wall clock. A robot in lock step waits, so no torque of its goes stale meanwhile."""


class GuardNode(ScenarioNode):
    """Is idle until someone commands the robot, and then watches.

    After a fault it is latched, and sends the safe stop until `~/reset`. After that, or after the
    controller has left in good order, it does so until someone commands again.
    """

    role = "guard"

    def __init__(self) -> None:
        super().__init__()
        text = "Where fault reports go. Default: wbc_tcfm in ROS's log folder."
        folder = self.declare_option("fault_folder", "", text)
        self._folder = Path(folder).expanduser() if folder else get_logging_directory() / "wbc_tcfm"
        self._checks = SafetyChecks(self.scenario.guard, self.model)
        self._output = make_output(
            self.scenario.controller, self.model, from_velocities=self.model.interface != "effort"
        )
        self._log = FaultLog(self.model.joint_names)
        self._state: RobotState | None = None
        self._state_watchdog, self._command_watchdog = Watchdog(), Watchdog()
        self._pauses = PauseDetector()
        self._was_reset = False
        self._last_stamp = 0
        self._period = self.scenario.controller.period  # As measured, s.
        self._report_path = ""

        self._board = StatusBoard(self, self._take_status)
        self._reader = self.make_reader(self._take_state)
        self._freshness = Freshness(self, self._reader)
        self._writer = commands.CommandWriter(self, self._reader.turns)
        self._latch_signal = Channel(self, topics.LATCH, Header(), topics.make_qos(1))
        self._reader.subscribe(self, self._send_stop_if_due, wakes_on_base=self.awaits_estimate)
        qos = topics.make_qos(100, reliable=False)
        self._commands = Mailbox(self, Float64MultiArray, self.commands_topic, qos)
        self.every(TICK, self._check_silence)
        self.offer("stop", self._stop)
        self.offer("reset", self._reset)

    def retune(self, scenario: Scenario) -> None:
        """Take up the limits."""
        self._checks.settings = scenario.guard
        self._freshness.set_timeout(scenario.state_timeout)

    def measure(self) -> dict[str, object]:
        """Return where the latest fault report is, and the timeout for the controller to keep."""
        values = {"stamp": self._reader.stamp, "fault_report": self._report_path}
        return values | {"timeout_s": self._freshness.timeout} | self._reader.share_turns()

    def catch_up(self) -> None:
        """Keep watching."""
        self._reader.poll()
        self._send_stop_if_due()
        self._check_silence()

    def close(self, failure: str = "") -> None:
        """Leave a safe command behind."""
        if self._is_stopping:
            self._release()
        super().close(failure)

    @property
    def _is_stopping(self) -> bool:
        return self.mode in (Mode.LATCHED, Mode.STOPPING)

    @property
    def _waits_at_start(self) -> bool:
        """A simulator in lock step may do so for any time, with no torque on it."""
        return self.lock_step and self._reader.is_first

    @property
    def _timeout(self) -> float:
        return _LOCK_STEP_TIMEOUT if self.lock_step else self._freshness.timeout

    def _sit_out_pause(self) -> bool:
        """The silence during a pause of this process says nothing of the robot."""
        if not self._pauses.sit_out():
            return False
        for watchdog in (self._state_watchdog, self._command_watchdog):
            watchdog.excuse(time.monotonic(), self._pauses.pause)
        return True

    def _take_state(self, state: RobotState) -> None:
        self._sit_out_pause()
        self._read_commands()
        self._was_reset = self._waits_at_start and self._state is not None
        if not self._reader.is_first and self._state is not None:
            self._period = max(state.time - self._state.time, self.scenario.controller.period)
        leap = self._describe_leap()
        if self._reader.is_first and self._state is not None and not (leap or self.on_hardware):
            self._output.reset()  # The simulated robot is back at its start.
        self._state, self._last_stamp = state, self._reader.stamp
        self._freshness.observe()
        if not self._freshness.is_mistimed:
            self._state_watchdog.feed(time.monotonic())
        if leap and self.mode == Mode.WATCHING:
            self._trip_on(leap)  # Before the log forgets the run that led up to it.
        self._log.add_state(state)
        if self._was_reset and self.mode != Mode.LATCHED:
            self._stand_down()
        elif self.mode == Mode.WATCHING:
            self._trip_on(self._checks.check_state(state))

    def _describe_leap(self) -> str:
        """A leap makes the controller start afresh, which suits only a simulator's reset."""
        if self.lock_step or self._state is None or not self._reader.is_first:
            return ""
        subject = f"the stamps on {self.scenario.hardware.joint_states}"
        if self._reader.stamp < self._last_stamp:
            return f"{subject} went back. Do two nodes publish them, or was a clock set?"
        if self._board.is_up("simulator") or self._pauses.is_recent(time.monotonic()):
            return ""
        return f"{subject} leapt forward"

    def _take_status(self, status: Status) -> None:
        if self._reader.adopt_turns(status.values):
            self._output.reset()
        if status.values.get("latched_by", "") not in ("", self.identity):
            self._trip_on("the guard before this one was latched")
        if fault := status.values.get("fault"):
            self._trip_on(f"the {status.message.name} node has a fault: {fault}")

    def _send_stop_if_due(self) -> None:
        if self._is_stopping:
            self._send_stop()

    def _read_commands(self) -> None:
        for label, command in map(wire.read_labelled_array, self._commands):
            self._take_command(label, command)

    def _take_command(self, label: str, command: Array) -> None:
        count, is_latched = len(self.model.joint_names), self.mode == Mode.LATCHED
        is_sound = len(command) == count and all(map(math.isfinite, command.tolist()))
        # While both send a stop, they must hold the same position.
        is_heeded = label == commands.CONTROLLER_STOP or not is_latched
        if is_sound and is_heeded and not self._was_reset and label != commands.GUARD_STOP:
            turns = self._reader.turns if self.model.interface == "position" else None
            self._output.track_external_command(turns.align(command) if turns else command)
        if label == commands.GUARD_STOP or is_latched:
            return
        self._log.add_command(command, label)
        if label == commands.CONTROLLER_STOP:
            if self.mode == Mode.WATCHING:
                self._take_over(Mode.STOPPING, "the controller has left", WARN)
            return
        if label.startswith(commands.FAULT_STOP):
            self._trip_on(label.removeprefix(commands.FAULT_STOP))
            return
        if self._was_reset:
            return  # It may be the last command of the run before.
        self._command_watchdog.feed(time.monotonic())
        if self._state is None and self.mode == Mode.IDLE:
            self._state_watchdog.feed(time.monotonic() + topics.DISCOVERY_TIME)
        self.announce(Mode.WATCHING)
        if not is_sound:
            self._trip_on(f"a command was not {count} finite {self._output.noun}")
        self._trip_on(self._checks.check_failure(commands.read_failure(label)))

    def _check_silence(self) -> None:
        if self._sit_out_pause():
            self._reader.poll()
        self._read_commands()
        if self.mode == Mode.LATCHED:
            self._latch_signal.publish(time.time_ns())
        if self._is_stopping and not self._freshness.has_fresh_joints:
            self._release()
        now, watchdogs = time.monotonic(), (self._state_watchdog, self._command_watchdog)
        expired = [watchdog.has_expired(now, self._timeout) for watchdog in watchdogs]
        if any(expired) and self.mode == Mode.WATCHING:
            self._trip_on(self._describe_silence())

    def _describe_silence(self) -> str:
        """A controller that has no fresh state falls silent too, so the first of the two counts."""
        states, limit = self._state_watchdog, f"{1e3 * self._timeout:.0f} ms"
        pause = f" The guard itself was paused for {states.pause:.2g} s." if states.pause else ""
        age = self._freshness.age_on_arrival
        if states.fed < self._command_watchdog.fed + (0 if self.lock_step else TICK):
            cause = f"the state is stale: for {limit}, {self._freshness.describe_staleness()}"
            return f"{cause}.{pause}" if pause else cause
        if age > self._timeout / 2:  # The controller may find it just too old, and the guard not.
            return f"the state is stale: its stamp is {age:.2g} s old, and no command answers it"
        return f"the controller is silent: no command for {limit}"

    def _stop(self) -> str:
        self._trip_on(STOP_REQUESTED)
        return "the guard is latched, and stops the robot"

    def _reset(self) -> str:
        if self.mode != Mode.LATCHED:
            return "the guard was not latched"
        for role in filter(self._board.is_up, self._board.latest):
            if self._board.get_value(role, "fault"):
                raise Refusal(f"the {role} node still has its fault; call {role}/reset first")
        if self._state is not None:
            if self._freshness.is_mistimed:
                self._freshness.clock.forget_offset()
            if not self._freshness.is_fresh:
                raise Refusal(f"the state is still stale: {self._freshness.describe_staleness()}")
            if cause := self._checks.check_state(self._state):
                advice = "" if self.on_hardware else ", or call simulator/reset"
                raise Refusal(f"{cause}. Put the robot right first{advice}.")
        if self._state is None or self._waits_at_start:
            self._stand_down()
        else:
            self.announce(Mode.STOPPING, "until a controller commands")
        return "the guard is released"

    def _stand_down(self) -> None:
        if self._is_stopping:
            self._release()
        self.announce(Mode.IDLE)

    def _trip_on(self, cause: str) -> None:
        if cause and self.mode != Mode.LATCHED:
            self._latch_signal.publish(time.time_ns())
            self._take_over(Mode.LATCHED, cause, ERROR)
            report = self._log.make_report(cause, self._folder)
            threading.Thread(target=self._save, args=[report]).start()

    def _take_over(self, mode: Mode, cause: str, level: bytes) -> None:
        self._send_stop()
        self.announce(mode, cause, level, quietly=mode != Mode.LATCHED)

    def _send_stop(self) -> None:
        """Without a fresh speed, any torque but zero could as well drive a joint as brake it."""
        heard = self._reader.make_state()
        if not self._output.can_answer(heard):
            return
        command = self._output.stop(heard, self.scenario.guard.damping, self._period)
        if self._freshness.has_fresh_joints:
            self._writer.publish(command, self._reader.stamp, commands.GUARD_STOP)
        else:
            self._release()

    def _release(self) -> None:
        self._writer.publish(self._output.release(), self._reader.stamp, commands.GUARD_STOP)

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
