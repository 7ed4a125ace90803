"""The controller's activation state machine: when it may command the robot.

Times called `now` are in s, on a monotonic clock.
"""

import math
from enum import StrEnum, auto

from wbc_controller.safety.machine import Refusal, StateMachine
from wbc_controller.safety.run_mode import RunMode

_LATCH_MEMORY = 0.1
"""How long one latch signal from the guard blocks commands, s. The guard repeats it each tick."""


class ControllerState(StrEnum):
    """What the controller does.

    Attributes:
        PREFLIGHT: It sends nothing, and waits for the pre-flight check, or the simulator.
        REFUSED: That check has failed for too long, and the process ends.
        INACTIVE: It sends nothing.
        STARTING: Its next command takes the robot over, from the pose and torques that it has.
        CONTROLLING: It answers each fresh state with the control law.
        LAPSED: It has missed the guard's timeout, so it sends stops that make the guard latch.
        STOPPING: The guard is latched. It damps the robot only if that guard falls silent.
    """

    PREFLIGHT = auto()
    REFUSED = auto()
    INACTIVE = auto()
    STARTING = auto()
    CONTROLLING = auto()
    LAPSED = auto()
    STOPPING = auto()


class ControllerEvent(StrEnum):
    """What can happen to the controller.

    Attributes:
        PREFLIGHT_PASSED: Nothing forbids commands.
        PREFLIGHT_EXPIRED: Something still does, after `hardware.patience`.
        ACTIVATE: The lifecycle transition. It is refused while the guard is latched.
        DEACTIVATE: The lifecycle transition, a shutdown, or an earlier controller is found.
        TAKEN_OVER: It has answered a usable state.
        NEW_RUN: The robot was reset, or its joints' turns were counted anew.
        LAPSE: It has sent no command for the guard's timeout.
        GUARD_LATCHED: The guard says so.
        GUARD_RESET: That guard was reset, in simulation.
        GUARD_RESET_ON_HARDWARE: A real robot has to be checked and activated again.
    """

    PREFLIGHT_PASSED = auto()
    PREFLIGHT_EXPIRED = auto()
    ACTIVATE = auto()
    DEACTIVATE = auto()
    TAKEN_OVER = auto()
    NEW_RUN = auto()
    LAPSE = auto()
    GUARD_LATCHED = auto()
    GUARD_RESET = auto()
    GUARD_RESET_ON_HARDWARE = auto()


_INTERRUPTIONS = {
    ControllerEvent.DEACTIVATE: ControllerState.INACTIVE,
    ControllerEvent.GUARD_LATCHED: ControllerState.STOPPING,
}

TRANSITIONS = {
    ControllerState.PREFLIGHT: {
        ControllerEvent.PREFLIGHT_PASSED: ControllerState.INACTIVE,
        ControllerEvent.PREFLIGHT_EXPIRED: ControllerState.REFUSED,
        ControllerEvent.ACTIVATE: ControllerState.STARTING,
        ControllerEvent.DEACTIVATE: ControllerState.INACTIVE,
    },
    ControllerState.REFUSED: {},
    ControllerState.INACTIVE: {ControllerEvent.ACTIVATE: ControllerState.STARTING},
    ControllerState.STARTING: {
        ControllerEvent.TAKEN_OVER: ControllerState.CONTROLLING,
        ControllerEvent.LAPSE: ControllerState.LAPSED,
        **_INTERRUPTIONS,
    },
    ControllerState.CONTROLLING: {
        ControllerEvent.NEW_RUN: ControllerState.STARTING,
        ControllerEvent.LAPSE: ControllerState.LAPSED,
        **_INTERRUPTIONS,
    },
    ControllerState.LAPSED: _INTERRUPTIONS,
    ControllerState.STOPPING: {
        ControllerEvent.GUARD_RESET: ControllerState.STARTING,
        ControllerEvent.GUARD_RESET_ON_HARDWARE: ControllerState.INACTIVE,
        ControllerEvent.DEACTIVATE: ControllerState.INACTIVE,
    },
}

_IN_CONTROL = (ControllerState.STARTING, ControllerState.CONTROLLING)
_COMMANDING = (*_IN_CONTROL, ControllerState.LAPSED, ControllerState.STOPPING)


class Activation(StateMachine[ControllerState, ControllerEvent]):
    """An interlock: no control command overrides the guard's stop, even if its status is late.

    Attributes:
        activated: When it was last activated, ns on the wall clock, or 0.
        latched_by: The identity of the guard that is latched, or empty.
        is_guarded: Whether a guard is running.
        lapse: How long the controller was silent, in words, while it is `LAPSED`.
    """

    def __init__(self, run_mode: RunMode, *, autostart: bool) -> None:
        has_preflight = autostart or run_mode.is_real
        first = ControllerState.PREFLIGHT if has_preflight else ControllerState.INACTIVE
        super().__init__(TRANSITIONS, first)
        self.activated, self.latched_by, self.is_guarded, self.lapse = 0, "", False, ""
        self._run_mode = run_mode
        self._last_command, self._last_signal = math.inf, -math.inf

    @property
    def is_commanding(self) -> bool:
        """Whether the controller publishes commands, including safe stops."""
        return self.state in _COMMANDING

    @property
    def is_in_control(self) -> bool:
        """Whether the controller publishes the control law's commands."""
        return self.state in _IN_CONTROL

    def check_latch(self) -> None:
        """Raise `Refusal` if the guard is latched."""
        if self.latched_by:
            raise Refusal("the guard is latched; call guard/reset first")

    def activate(self, stamp: int) -> None:
        """Take command at a time on the wall clock (ns), or raise `Refusal`."""
        self.check_latch()
        if self.fire(ControllerEvent.ACTIVATE):
            self.activated = stamp
            self._forget_times()

    def see_guard(self, identity: str, *, is_latched: bool) -> bool:
        """Process a guard's status, and return whether the latch has changed.

        Only the guard that latched can release the controller; a second guard cannot.
        """
        self.is_guarded, was_latched = True, bool(self.latched_by)
        if is_latched or identity == self.latched_by:
            self.latched_by = identity if is_latched else ""
        if bool(self.latched_by) == was_latched:
            return False
        if is_latched:
            self.fire(ControllerEvent.GUARD_LATCHED)
            self._last_command = math.inf
            return True
        if self._run_mode.is_real:
            self.fire(ControllerEvent.GUARD_RESET_ON_HARDWARE)
        else:
            self.fire(ControllerEvent.GUARD_RESET)
        self._forget_times()
        return True

    def see_latch_signal(self, now: float) -> None:
        """Record the guard's latch signal, which arrives sooner than its status."""
        self._last_signal = now

    def is_latch_signalled(self, now: float, memory: float = _LATCH_MEMORY) -> bool:
        """Return whether a latch signal arrived within `memory` (s)."""
        return now - self._last_signal < memory

    def admit_command(self, now: float, timeout: float) -> bool:
        """Return whether a control command may be published in real time.

        After a gap between commands longer than `timeout` (s), the guard's watchdog may have
        expired. The controller then gives up control, rather than risk overriding the safe stop.
        """
        if not self.is_in_control or self.is_latch_signalled(now):
            return False
        silence, self._last_command = now - self._last_command, now
        if silence > timeout and self.is_guarded and self._run_mode is not RunMode.DRY_RUN:
            self.fire(ControllerEvent.LAPSE)
            self.lapse = (
                f"the controller sent no command for {1e3 * silence:.0f} ms, "
                f"over guard.timeout ({timeout:g})"
            )
        return self.is_in_control

    def _forget_times(self) -> None:
        self._last_command, self._last_signal = math.inf, -math.inf
