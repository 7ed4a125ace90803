"""The guard node: connects the watchdog of `safety.guard` to the robot's topics."""

import threading
import time
from pathlib import Path

from rclpy.logging import get_logging_directory
from std_msgs.msg import Float64MultiArray, Header

from wbc_controller.controllers import CONTROLLERS
from wbc_controller.model import RobotState
from wbc_controller.outputs import make_output
from wbc_controller.ros.control.freshness import make_freshness
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.process import run_node
from wbc_controller.ros.status import ERROR, STOP_REQUESTED, WARN, Mode, Status, StatusBoard
from wbc_controller.ros.transport import Channel, Mailbox, topics
from wbc_controller.ros.transport.commands import CommandWriter, read_command
from wbc_controller.safety import Guard, GuardEvent, GuardState, Refusal, SafetyChecks, Trip
from wbc_controller.safety.fault_report import FaultReport
from wbc_controller.safety.labels import GUARD_STOP
from wbc_controller.safety.watchdog import TICK, PauseDetector
from wbc_controller.scenario import Scenario


class GuardNode(ScenarioNode):
    """Monitors the states and the commands. `~/stop` latches it; `~/reset` releases it."""

    role = "guard"

    def __init__(self) -> None:
        super().__init__()
        text = "Where fault reports go. Default: wbc_tcfm in ROS's log folder."
        folder = self.declare_option("fault_folder", "", text)
        self._folder = Path(folder).expanduser() if folder else get_logging_directory() / "wbc_tcfm"
        law, checks = self.scenario.controller, SafetyChecks(self.scenario.guard, self.model)
        from_velocities = CONTROLLERS.find(law.type).gives_velocities
        output = make_output(law, self.model, from_velocities=from_velocities)
        self._guard = Guard(checks, output, law.period, self.run_mode, self._act)
        self._pauses, self._last_stamp, self._report_path = PauseDetector(), 0, ""

        self._board = StatusBoard(self, self._take_status)
        self._reader = self.make_reader(self._take_state)
        self._freshness = make_freshness(self, self._reader)
        self._writer = CommandWriter(self, self._reader.turns)
        self._latch_signal = Channel(self, topics.LATCH, Header(), topics.make_qos(1))
        self._reader.subscribe(self, self._send_stop, wakes_on_base=self.awaits_estimate)
        qos = topics.make_qos(100, reliable=False)
        self._commands = Mailbox(self, Float64MultiArray, self.commands_topic, qos)
        self.every(TICK, self._tick)
        self.offer("stop", self._stop)
        self.offer("reset", self._reset)

    def retune(self, scenario: Scenario) -> None:
        """Apply changed safety limits and the watchdog timeout."""
        self._guard.checks.settings = scenario.guard
        self._freshness.set_timeout(scenario.state_timeout)

    def measure(self) -> dict[str, object]:
        """Return the reason for the latch, the fault report's path, and the watchdog timeout."""
        values = {"stamp": self._reader.stamp, "fault_report": self._report_path}
        values |= {"timeout_s": self._freshness.timeout, "trip": self._guard.trip}
        return values | self._reader.share_turns()

    def catch_up(self) -> None:
        """Run the watchdogs and the safe stop during a long parameter request."""
        self._reader.poll()
        self._send_stop()
        self._tick()

    def close(self, failure: str = "") -> None:
        """If stopping, publish a final command that the robot can safely keep."""
        if self._guard.is_stopping:
            self._release()
        super().close(failure)

    def _act(self, earlier: GuardState, event: GuardEvent) -> None:
        """Run a transition's actions: first the command to the robot, and last the logging."""
        guard, mode = self._guard, Mode(self._guard.state)
        if guard.state is GuardState.LATCHED:
            self._latch_signal.publish(time.time_ns())
            self._send_stop()
            self.announce(mode, guard.cause, ERROR)
            report = guard.log.make_report(guard.cause, self._folder)
            threading.Thread(target=self._save, args=[report]).start()
        elif event is GuardEvent.CONTROLLER_LEFT:
            self._send_stop()
            self.announce(mode, "the controller has left", WARN, quietly=True)
        else:
            if guard.state is GuardState.IDLE and earlier is not GuardState.WATCHING:
                self._release()
            self.announce(mode, "until a controller commands" if guard.is_stopping else "")

    def _take_state(self, state: RobotState) -> None:
        self._recover_from_pause()
        self._read_commands()
        jump, self._last_stamp = self._describe_clock_jump(), self._reader.stamp
        self._freshness.observe()
        is_first, is_timely = self._reader.is_first, not self._freshness.is_mistimed
        self._guard.see_state(
            state, time.monotonic(), begins_run=is_first, is_timely=is_timely, jump=jump
        )

    def _describe_clock_jump(self) -> str:
        """A clock jump resets the controller, which is safe only for a simulator's reset."""
        if not self._reader.is_first or self._guard.latest is None or self.run_mode.robot_waits:
            return ""
        subject = f"the stamps on {self.scenario.hardware.joint_states}"
        if self._reader.stamp < self._last_stamp:
            return f"{subject} went back. Do two nodes publish them, or was a clock set?"
        is_excused = self._board["simulator"].is_up or self._pauses.is_recent(time.monotonic())
        return "" if is_excused else f"{subject} leapt forward"

    def _take_status(self, status: Status) -> None:
        if self._reader.adopt_turns(status.turns):
            self._guard.output.reset()
        if status.latched_by not in ("", self.identity):
            self._guard.latch(Trip.NODE_FAULT, "the guard before this one was latched")
        if status.fault:
            cause = f"the {status.role} node has a fault: {status.fault}"
            self._guard.latch(Trip.NODE_FAULT, cause)

    def _read_commands(self) -> None:
        for label, values in map(read_command, self._commands):
            is_continued = label != GUARD_STOP and self._guard.state is not GuardState.LATCHED
            command = self._writer.recount_turns(values, is_continued=is_continued)
            self._guard.see_command(label, command, time.monotonic())

    def _recover_from_pause(self) -> bool:
        if was_paused := self._pauses.recover():
            self._guard.excuse(time.monotonic(), self._pauses.pause)
        return was_paused

    def _tick(self) -> None:
        guard, freshness = self._guard, self._freshness
        if self._recover_from_pause():
            self._reader.poll()
        self._read_commands()
        if guard.state is GuardState.LATCHED:
            self._latch_signal.publish(time.time_ns())
        if guard.is_stopping and not freshness.has_fresh_joints:
            self._release()
        timeout, age = freshness.watchdog_timeout, freshness.age_on_arrival
        guard.check_watchdogs(time.monotonic(), timeout, age, freshness.describe_staleness)

    def _stop(self) -> str:
        self._guard.latch(Trip.STOP_REQUESTED, STOP_REQUESTED)
        return "the guard is latched, and stops the robot"

    def _reset(self) -> str:
        if self._guard.state is not GuardState.LATCHED:
            return "the guard was not latched"
        for role, status in self._board.latest.items():
            if status.is_up and status.fault:
                raise Refusal(f"the {role} node still has its fault; call {role}/reset first")
        self._freshness.accept_clock_step()
        self._guard.reset("" if self._freshness.is_fresh else self._freshness.describe_staleness())
        return "the guard is released"

    def _send_stop(self) -> None:
        if self._guard.is_stopping:
            joints, is_fresh = self._reader.make_state(), self._freshness.has_fresh_joints
            stop = self._guard.compute_stop(joints, is_fresh=is_fresh)
            self._writer.publish(stop, self._reader.stamp, GUARD_STOP)

    def _release(self) -> None:
        self._writer.publish(self._guard.output.release(), self._reader.stamp, GUARD_STOP)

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
