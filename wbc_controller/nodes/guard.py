"""The guard node: connects the watchdog of `safety.guard` to the robot's topics."""

import threading
import time
from pathlib import Path

from rclpy.logging import get_logging_directory
from std_msgs.msg import Float64MultiArray, Header
from trajectory_msgs.msg import JointTrajectory

from wbc_controller.model import RobotState
from wbc_controller.ros.control.controller_manager import ControllerManager, Request, wait_for
from wbc_controller.ros.control.freshness import make_freshness
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.process import run_node
from wbc_controller.ros.status import ERROR, STOP_REQUESTED, WARN, Mode, Status, StatusBoard
from wbc_controller.ros.transport import Channel, Mailbox, topics, wire
from wbc_controller.ros.transport.commands import CommandWriter, read_command
from wbc_controller.ros.transport.reference_codec import read_load_shares
from wbc_controller.safety import Guard, GuardEvent, GuardState, Refusal, Trip
from wbc_controller.safety.fault_report import FaultReport
from wbc_controller.safety.labels import GUARD_STOP, STAND_IN
from wbc_controller.safety.watchdog import TICK, PauseDetector
from wbc_controller.scenario import Scenario, build_safe_stop


class GuardNode(ScenarioNode):
    """Monitors the states and the commands. `~/stop` latches it; `~/reset` releases it.

    While it only watches, it reads at each tick, and leaves the processor to the controller when a
    state arrives. While it commands, each state wakes it.
    """

    role, is_time_critical = "guard", True

    def __init__(self) -> None:
        super().__init__()
        text = "Where fault reports go. Default: wbc_tcfm in ROS's log folder."
        folder = self.declare_option("fault_folder", "", text)
        self._folder = Path(folder).expanduser() if folder else get_logging_directory() / "wbc_tcfm"
        self._safe_stop, period = build_safe_stop(self.loaded), self.scenario.controller.period
        self._guard = Guard(self._safe_stop, period, self.run_mode, self._act)
        self._manager = ControllerManager.connect(self)
        self._hand_back: Request[None] | None = None
        self._pauses, self._last_stamp, self._report_path = PauseDetector(), 0, ""
        self._stand_ins, self._last_tick = 0, 0.0

        self._board = StatusBoard(self, self._take_status)
        self._reader = self.make_reader(self._take_state)
        self._freshness = make_freshness(self, self._reader)
        self._writer = CommandWriter(self, self._reader.turns)
        self._latch_signal = Channel(self, topics.LATCH, Header(), topics.make_qos(1))
        self._reader.subscribe(self, self._command, wakes_on_base=self.awaits_estimate)
        self._choose_waking()
        qos = topics.make_qos(100, reliable=False)
        self._commands = Mailbox(self, Float64MultiArray, self.commands_topic, qos)
        self._references = Mailbox(self, JointTrajectory, topics.REFERENCES, topics.BEST_EFFORT)
        self.every(TICK, self._tick)
        self.offer("stop", self._stop)
        self.offer("reset", self._reset)

    def retune(self, scenario: Scenario) -> None:
        """Apply changed safety limits and the watchdog timeout."""
        self._guard.checks.settings = scenario.guard
        self._freshness.set_timeout(scenario.state_timeout)

    def measure(self) -> dict[str, object]:
        """Return the reason for the latch, the fault report's path, and what it does and did."""
        values = {"stamp": self._reader.stamp, "fault_report": self._report_path}
        values |= {"timeout_s": self._freshness.timeout, "trip": self._guard.trip}
        is_holding = self._guard.is_stopping and self._safe_stop.is_holding
        values |= {"holding": is_holding, "stand_ins": self._stand_ins}
        values |= {"clock_offset_s": self._freshness.clock.allowed_offset}
        return values | self._reader.share_turns()

    def catch_up(self) -> None:
        """Answer a state that is waiting, and run the watchdogs if they are due."""
        if time.monotonic() - self._last_tick > TICK:
            self._tick()
        elif self._guard.is_commanding:
            self._poll()

    def close(self, failure: str = "") -> None:
        """If stopping, finish handing back, and publish a command that the robot can keep."""
        if self._hand_back is not None:
            wait_for(self._hand_back, self._poll)
        if self._guard.is_commanding:
            self._release()
        super().close(failure)

    def _act(self, earlier: GuardState, event: GuardEvent) -> None:
        """Run a transition's actions: first the command to the robot, and last the logging."""
        guard = self._guard
        if guard.state is GuardState.LATCHED:
            self._latch_signal.publish(time.time_ns())
        if earlier is GuardState.WATCHING:
            self._read_contacts()
        self._command()
        self._choose_waking()
        if guard.state is GuardState.STANDING_IN:
            self._stand_ins += 1
            return
        if not guard.may_hand_back:
            self._hand_back = None
        elif earlier is not GuardState.IDLE:
            self._hand_back = self._give_robot_back()
        if guard.state is GuardState.IDLE and earlier is not GuardState.WATCHING:
            self._release()
        self._report(event)

    def _report(self, event: GuardEvent) -> None:
        guard, mode = self._guard, Mode(self._guard.state)
        if guard.state is GuardState.LATCHED:
            self.announce(mode, guard.cause, ERROR)
            report = guard.log.make_report(guard.cause, self._folder)
            threading.Thread(target=self._save, args=[report]).start()
        elif event is GuardEvent.CONTROLLER_LEFT:
            self.announce(mode, "the controller has left", WARN, quietly=True)
        else:
            self.announce(mode, "until a controller commands" if guard.is_stopping else "")

    def _choose_waking(self) -> None:
        self._reader.set_waking(self._guard.is_commanding or self.run_mode.robot_waits)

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
            self._safe_stop.recount_turns()
        if status.latched_by not in ("", self.identity):
            self._guard.latch(Trip.NODE_FAULT, "the guard before this one was latched")
        if status.fault:
            cause = f"the {status.role} node has a fault: {status.fault}"
            self._guard.latch(Trip.NODE_FAULT, cause)

    def _read_commands(self) -> None:
        for label, values in map(read_command, self._commands):
            is_continued = not label.is_guards and self._guard.state is not GuardState.LATCHED
            command = self._writer.recount_turns(values, is_continued=is_continued)
            self._guard.see_command(label, command, time.monotonic())

    def _read_contacts(self) -> None:
        """Tell the safe stop which contacts carry the robot."""
        for buffer in self._references:
            shares = read_load_shares(buffer, self.scenario.contacts)
            if shares is not None and wire.read_stamp(buffer) >= self._reader.epoch:
                self._safe_stop.shares = shares

    def _recover_from_pause(self) -> bool:
        if was_paused := self._pauses.recover():
            self._guard.excuse(time.monotonic(), self._pauses.pause)
        return was_paused

    def _poll(self) -> None:
        arrival = self._reader.table.arrival
        self._reader.poll()
        if self._reader.table.arrival != arrival:
            self._command()

    def _tick(self) -> None:
        guard, freshness, self._last_tick = self._guard, self._freshness, time.monotonic()
        self._recover_from_pause()
        self._poll()
        self._read_commands()
        if guard.state is GuardState.LATCHED:
            self._latch_signal.publish(time.time_ns())
        if guard.is_stopping and not freshness.has_fresh_joints:
            self._release()
        timeout, age = freshness.watchdog_timeout, freshness.age_on_arrival
        guard.check_watchdogs(time.monotonic(), timeout, age, freshness.describe_staleness)
        if self._hand_back is not None:
            next(self._hand_back, None)

    def _stop(self) -> str:
        self._poll()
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

    def _command(self) -> None:
        guard, freshness = self._guard, self._freshness
        if guard.is_commanding:
            joints, is_fresh = self._reader.make_state(), freshness.has_fresh_joints
            command = guard.compute_command(joints, is_fresh=is_fresh, has_base=freshness.is_fresh)
            label = GUARD_STOP if guard.is_stopping else STAND_IN
            self._writer.publish(command, self._reader.stamp, label)

    def _release(self) -> None:
        self._writer.publish(self._safe_stop.output.release(), self._reader.stamp, GUARD_STOP)

    def _give_robot_back(self) -> Request[None]:
        """Switch to the controllers that ours took the robot from. The safe stop goes on."""
        holders = self._board["controller"].hands_back_to.split()
        if not (holders and self._manager and self._manager.is_present):
            return
        try:
            yield from self._manager.hand_back(holders)
        except Refusal as refusal:
            self.get_logger().error(f"the robot was not handed back: {refusal}")
            return
        self._safe_stop.give_up()
        self._guard.fire(GuardEvent.HANDED_BACK)
        self.get_logger().info(f"the robot is with {', '.join(holders)}")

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
