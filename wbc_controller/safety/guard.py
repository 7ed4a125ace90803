"""The guard: a latching watchdog beside the control path, which stops the robot if control is lost.

Times called `now` are in s, on a monotonic clock.
"""

import math
from collections.abc import Callable
from enum import StrEnum, auto

from wbc_controller.core import Array
from wbc_controller.model import RobotState
from wbc_controller.safety.fault_report import FaultLog
from wbc_controller.safety.labels import CommandKind, Label
from wbc_controller.safety.machine import Refusal, StateMachine
from wbc_controller.safety.run_mode import RunMode
from wbc_controller.safety.safe_stop import SafeStop
from wbc_controller.safety.watchdog import DISCOVERY_TIME, Watchdog

_STAND_IN_SHARE, _STAND_IN_PERIODS = 1 / 6, 2.5
"""The guard stands in once commands are this late: as a share of its timeout, and in periods."""


class GuardState(StrEnum):
    """What the guard does.

    Attributes:
        IDLE: Nobody commands the robot, and the guard sends nothing.
        WATCHING: It checks each state and command, and runs a watchdog on both.
        STANDING_IN: Commands are late. It goes on watching, and holds or brakes the robot.
        STOPPING: It sends the safe stop until somebody commands again.
        LATCHED: It sends the safe stop until it is reset.
    """

    IDLE = auto()
    WATCHING = auto()
    STANDING_IN = auto()
    STOPPING = auto()
    LATCHED = auto()


class GuardEvent(StrEnum):
    """What can happen to the guard.

    Attributes:
        COMMAND: A control command has been seen.
        COMMANDS_LATE: States come, but no command has for a sixth of `guard.timeout`.
        CONTROLLER_LEFT: The controller has sent its stop, in good order.
        CHECK_FAILED: A state or a command is bad, or a watchdog has expired.
        FAULT: A stop was requested, or another node reports a fault.
        ROBOT_RESET: A simulator in lock step is back at its start.
        HANDED_BACK: The robot's own controller has it again.
        RESET: The operator has released the latch.
        RESET_AT_START: The operator has released it, and the robot is absent or at its start.
    """

    COMMAND = auto()
    COMMANDS_LATE = auto()
    CONTROLLER_LEFT = auto()
    CHECK_FAILED = auto()
    FAULT = auto()
    ROBOT_RESET = auto()
    HANDED_BACK = auto()
    RESET = auto()
    RESET_AT_START = auto()


_INTERRUPTIONS = {
    GuardEvent.CONTROLLER_LEFT: GuardState.STOPPING,
    GuardEvent.CHECK_FAILED: GuardState.LATCHED,
    GuardEvent.FAULT: GuardState.LATCHED,
}

TRANSITIONS = {
    GuardState.IDLE: {
        GuardEvent.COMMAND: GuardState.WATCHING,
        GuardEvent.FAULT: GuardState.LATCHED,
    },
    GuardState.WATCHING: {
        GuardEvent.COMMANDS_LATE: GuardState.STANDING_IN,
        **_INTERRUPTIONS,
        GuardEvent.ROBOT_RESET: GuardState.IDLE,
    },
    GuardState.STANDING_IN: {GuardEvent.COMMAND: GuardState.WATCHING, **_INTERRUPTIONS},
    GuardState.STOPPING: {
        GuardEvent.COMMAND: GuardState.WATCHING,
        GuardEvent.FAULT: GuardState.LATCHED,
        GuardEvent.ROBOT_RESET: GuardState.IDLE,
        GuardEvent.HANDED_BACK: GuardState.IDLE,
    },
    GuardState.LATCHED: {
        GuardEvent.RESET: GuardState.STOPPING,
        GuardEvent.RESET_AT_START: GuardState.IDLE,
    },
}

IN_CONTROL = (GuardState.WATCHING, GuardState.STANDING_IN)
"""The states in which a controller has the robot."""


class Trip(StrEnum):
    """Why the guard has latched.

    Attributes:
        STOP_REQUESTED: Somebody asked for a stop.
        NODE_FAULT: The controller or a driver reports a fault, or an earlier guard was latched.
        UNSAFE_STATE: A state is not finite, or is past one of the guard's limits.
        STALE_STATE: States have stopped, are late, or their clock has jumped.
        BAD_COMMAND: A command is not finite or has the wrong size, or the QP keeps failing.
        SILENT_CONTROLLER: Commands have stopped.
    """

    STOP_REQUESTED = auto()
    NODE_FAULT = auto()
    UNSAFE_STATE = auto()
    STALE_STATE = auto()
    BAD_COMMAND = auto()
    SILENT_CONTROLLER = auto()


class Guard(StateMachine[GuardState, GuardEvent]):
    """The state machine that decides when to stop the robot, and computes the safe stop.

    Attributes:
        checks: The limits on states, and on consecutive QP failures.
        safe_stop: Gives its commands.
        log: The last second, for a fault report.
        trip: Why it is latched, or None.
        cause: The same reason, as text.
        latest: The latest state of the robot, if there has been one.
    """

    def __init__(
        self,
        safe_stop: SafeStop,
        period: float,
        run_mode: RunMode,
        on_transition: Callable[[GuardState, GuardEvent], None],
    ) -> None:
        """`period` is the control period, s. `on_transition` gets the old state and the event."""
        super().__init__(TRANSITIONS, GuardState.IDLE)
        self.safe_stop, self.checks, self._output = safe_stop, safe_stop.checks, safe_stop.output
        self.log = FaultLog(self.checks.model.joint_names)
        self.trip: Trip | None = None
        self.cause = ""
        self.latest: RobotState | None = None
        self._run_mode, self._on_transition = run_mode, on_transition
        self._least_period = self._period = period
        self._states, self._commands, self._lateness = Watchdog(), Watchdog(), Watchdog()
        self._waits_at_start = self._was_reset = False

    @property
    def is_stopping(self) -> bool:
        """Whether it answers each state with the safe stop."""
        return self.state in (GuardState.STOPPING, GuardState.LATCHED)

    @property
    def is_commanding(self) -> bool:
        """Whether it answers each state, with the safe stop or as a stand-in."""
        return self.state not in (GuardState.IDLE, GuardState.WATCHING)

    @property
    def may_hand_back(self) -> bool:
        """Whether the robot's own controller should have it. A falling one is better left soft."""
        is_falling = self.trip is Trip.UNSAFE_STATE and self.checks.model.floating
        return self.is_stopping and not is_falling

    def fire(self, event: GuardEvent) -> bool:
        """Take the event's transition, if there is one, and then call `on_transition`."""
        earlier = self.state
        if has_moved := super().fire(event):
            if self.state is not GuardState.LATCHED:
                self.trip, self.cause = None, ""
            if self.state is GuardState.IDLE or self.trip is Trip.UNSAFE_STATE:
                self.safe_stop.give_up()
            elif earlier is GuardState.WATCHING:  # It never powers a robot that was let go.
                self.safe_stop.hold()
            self._on_transition(earlier, event)
        return has_moved

    def latch(self, trip: Trip, cause: str, event: GuardEvent = GuardEvent.FAULT) -> None:
        """Latch if `cause` is not empty and the transition exists. The first cause is kept."""
        if cause and event in TRANSITIONS[self.state]:
            self.trip, self.cause = trip, cause
            self.fire(event)

    def see_state(
        self, state: RobotState, now: float, *, begins_run: bool, is_timely: bool, jump: str = ""
    ) -> None:
        """Feed the state watchdog and, while a controller has the robot, check the safety limits.

        Args:
            state: The robot's measured state.
            now: Its arrival time.
            begins_run: Whether the robot has just appeared, or its clock has jumped.
            is_timely: Whether its stamp was within the timeout as it came.
            jump: The description of a clock jump that is not a simulator's reset, or empty.
        """
        self._waits_at_start = begins_run and self._run_mode.robot_waits
        self._was_reset = self._waits_at_start and self.latest is not None
        if self.latest is not None and not begins_run:
            self._period = max(state.time - self.latest.time, self._least_period)
        elif self.latest is not None and not (jump or self._run_mode.is_real):
            self.safe_stop.reset()  # The simulated robot is back at its start.
        self.latest = state
        if is_timely:
            self._states.feed(now)
        self._fail_check(Trip.STALE_STATE, jump)  # Before the log forgets the last run.
        self.log.add_state(state)
        if self._was_reset:
            self.fire(GuardEvent.ROBOT_RESET)
        elif self.state in IN_CONTROL:
            self._fail_check(Trip.UNSAFE_STATE, self.checks.check_state(state))

    def see_command(self, label: Label, values: Array, now: float) -> None:
        """Process a command from any publisher. A control command feeds the command watchdog."""
        count, is_latched = len(self.checks.model.joint_names), self.state is GuardState.LATCHED
        is_valid = len(values) == count and all(map(math.isfinite, values.tolist()))
        if label.is_guards:
            return
        # While the controller sends a stop too, both must hold the same position.
        is_heeded = label.kind is CommandKind.CONTROLLER_STOP or not is_latched
        if is_valid and is_heeded and not self._was_reset:
            self._output.track_external_command(values)
        if is_latched:
            return
        self.log.add_command(values, str(label))
        if label.kind is CommandKind.CONTROLLER_STOP:
            self.fire(GuardEvent.CONTROLLER_LEFT)
        elif label.kind is CommandKind.FAULT_STOP:
            self.latch(Trip.NODE_FAULT, label.cause or "the controller failed")
        elif not self._was_reset:  # Or it may be the last command of the run before.
            self._commands.feed(now)
            self._lateness.feed(now)
            if self.latest is None and self.state is GuardState.IDLE:
                self._states.feed(now + DISCOVERY_TIME)
            self.fire(GuardEvent.COMMAND)
            fault = "" if is_valid else f"a command was not {count} finite {self._output.noun}"
            self._fail_check(Trip.BAD_COMMAND, fault or self.checks.check_failure(label.failure))

    def excuse(self, now: float, pause: float) -> None:
        """Extend the watchdogs after a pause (s) of this process, in which it heard nothing."""
        self._states.excuse(now, pause)
        self._commands.excuse(now, pause)
        self._lateness.excuse(now, pause)

    def check_watchdogs(
        self, now: float, timeout: float, age: float, describe_staleness: Callable[[], str]
    ) -> None:
        """Stand in for late commands, and latch after `timeout` (s). Call it every `TICK`.

        A controller without a fresh state stops commanding too, so whichever stopped first is
        reported as the cause. `age` (s) is the latest state's age on arrival.
        """
        states, commands = self._states, self._commands
        expired = [watchdog.has_expired(now, timeout) for watchdog in (states, commands)]
        patience = max(_STAND_IN_SHARE * timeout, _STAND_IN_PERIODS * self._least_period)
        is_late = self._lateness.has_expired(now, patience) and now - states.fed < patience
        if is_late and not self._run_mode.robot_waits:
            self.fire(GuardEvent.COMMANDS_LATE)
        if not (any(expired) and self.state in IN_CONTROL):
            return
        trip, limit = Trip.STALE_STATE, f"{1e3 * timeout:.0f} ms"
        # This process may have read the last state some time after the command that answered it.
        if states.fed < commands.fed + (0 if self._run_mode.robot_waits else timeout / 4):
            cause = f"the state is stale: for {limit}, {describe_staleness()}"
            cause += f". The guard itself was paused for {states.pause:.2g} s." * bool(states.pause)
        elif age > timeout / 2:  # The controller may find it just too old, and the guard not.
            cause = f"the state is stale: its stamp is {age:.2g} s old, and no command answers it"
        else:
            trip = Trip.SILENT_CONTROLLER
            cause = f"the controller is silent: no command for {limit}"
        self._fail_check(trip, cause)

    def reset(self, staleness: str) -> None:
        """Release the latch. `staleness` says why the latest state is stale, or is empty.

        Raises:
            Refusal: If that state would make the guard latch again.
        """
        if self.latest is not None:
            if staleness:
                raise Refusal(f"the state is still stale: {staleness}")
            if cause := self.checks.check_state(self.latest):
                advice = "" if self._run_mode.is_real else ", or call simulator/reset"
                raise Refusal(f"{cause}. Put the robot right first{advice}.")
        is_at_start = self.latest is None or self._waits_at_start
        self.fire(GuardEvent.RESET_AT_START if is_at_start else GuardEvent.RESET)

    def compute_command(
        self, joints: RobotState, *, is_fresh: bool, has_base: bool = True
    ) -> Array | None:
        """Return what to send for the last known joint state, or None for nothing.

        Feedback on a stale state could accelerate a joint, so its stop is the command of
        `Output.release`, which for torques is zero. Without `has_base`, only the joints are fresh.
        """
        if not self._output.can_answer(joints):
            return None
        if self.state is GuardState.STANDING_IN:
            is_known = is_fresh and has_base
            return self.safe_stop.compute_stand_in(joints, self._period) if is_known else None
        if not self.is_stopping:
            return None
        stop = self.safe_stop.compute_command(joints, self._period, has_base=has_base)
        return stop if is_fresh else self._output.release()

    def _fail_check(self, trip: Trip, cause: str) -> None:
        self.latch(trip, cause, GuardEvent.CHECK_FAILED)
