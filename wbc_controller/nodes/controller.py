"""The controller node: a lifecycle node that publishes one command for each state."""

import gc
import itertools
import math
import time

from rclpy.lifecycle import LifecycleNodeMixin, LifecycleState, TransitionCallbackReturn

from wbc_controller.core import InputError
from wbc_controller.ros.control.activation_checks import ActivationChecks
from wbc_controller.ros.control.hand_over import HandOver
from wbc_controller.ros.control.lock_step import LockStepLoop
from wbc_controller.ros.control.loop import ControlLoop
from wbc_controller.ros.control.preflight_survey import WINDOW
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.process import run_node
from wbc_controller.ros.rclpy_internals import survive_invalid_transitions
from wbc_controller.ros.status import ERROR, STATUS_PERIOD, WARN, Mode, Status, StatusBoard
from wbc_controller.safety import Activation, ControllerEvent, ControllerState, Refusal, RunMode
from wbc_controller.safety.labels import CONTROLLER_FAILED, CONTROLLER_STOP
from wbc_controller.safety.watchdog import DISCOVERY_TIME
from wbc_controller.scenario import Scenario, build_controller, retune_controller
from wbc_controller.scenario.findings import find_warnings

_SUCCESS, _FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE
_DRY_RUN_LOG_PERIOD, _ERROR_LOG_PERIOD = 2.0, 30.0

PREFLIGHT_PASSED = "the pre-flight check has passed"


class ControllerNode(LifecycleNodeMixin, ScenarioNode):
    """Commands the robot while it is active. Without references it holds the measured pose."""

    role, is_time_critical = "controller", True

    def __init__(self) -> None:
        ScenarioNode.__init__(self)
        LifecycleNodeMixin.__init__(self)
        survive_invalid_transitions(self)
        text = "Activate once the simulator is up or, with on_hardware, the pre-flight has passed."
        self._autostart: bool = self.declare_option("autostart", False, text)
        # Built now, so that the parameters are checked against it in every lifecycle state.
        self._controller = build_controller(self.loaded)
        for warning in find_warnings(self.scenario, self._controller.task_set.plant):
            self.get_logger().warning(warning)
        self._activation = Activation(self.run_mode, autostart=self._autostart)
        self._board = StatusBoard(self, self._take_status)
        loop = LockStepLoop if self.run_mode.robot_waits else ControlLoop
        self._loop = loop(self, self._controller, self._activation, self._board)
        self._checks = ActivationChecks(self, self._board, self._activation, self._loop)
        self._hand_over = HandOver(self, self._loop)
        self._is_configured, self._created = False, time.monotonic()
        self.every(STATUS_PERIOD, self._supervise)
        if self.run_mode is RunMode.DRY_RUN:
            self.every(_DRY_RUN_LOG_PERIOD, self._log_dry_run)
        gc.disable()
        self._generations = itertools.cycle([0] * 49 + [2])  # A full collection takes 0.3 ms.
        self.announce(Mode.INACTIVE)

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Record the transition. The constructor has already built everything."""
        self._is_configured = True
        return _SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Cancel a pending autostart. The tuned parameters stay for the next activation."""
        self._is_configured = False
        self._loop.stop()
        return _SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Take command, unless a check forbids it."""
        time.sleep(max(self._created + DISCOVERY_TIME - time.monotonic(), 0.0))
        try:
            self._checks.check()
            if survey := self._checks.survey:
                survey.listen(False)
                has_servoing = self._board["servoing"].mode not in (None, Mode.ENDED)
                self._loop.inbox.is_servoing_behind = has_servoing
            self._hand_over.take_robot()
        except Refusal as refusal:
            self._loop.stop()
            self.announce(Mode.INACTIVE, f"will not activate: {refusal}", ERROR)
            return _FAILURE
        return _SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Hand the robot back to its own controller, or else over to the guard."""
        if self._activation.is_commanding:
            self._hand_over.give_robot_back()
        self._loop.stop()
        self.announce(Mode.INACTIVE)
        if survey := self._checks.survey:
            survey.listen(True)
        return _SUCCESS

    on_shutdown = on_deactivate

    def catch_up(self) -> None:
        """Keep the robot commanded."""
        self._loop.catch_up()

    def close(self, failure: str = "") -> None:
        """Hand back, and publish a final safe stop. After a failure, it latches the guard."""
        if self._activation.is_commanding and not failure:
            self._hand_over.give_robot_back()
        self._loop.stop(CONTROLLER_FAILED if failure else CONTROLLER_STOP, is_final=True)
        super().close(failure)

    def retune(self, scenario: Scenario) -> None:
        """Apply changed parameters, all in the same cycle."""
        limits = zip(self.model.joint_names, self.model.joint_data.effort, strict=True)
        for name, limit in limits if self._board["yarp_bridge"].is_up else ():
            if (scenario.robot.joints[name].effort or math.inf) > limit:
                cause = f"the YARP bridge allows {limit:g} until it is launched again"
                raise InputError(cause, key=f"robot.joints.{name}.effort")
        self._loop.await_slack()
        retune_controller(self._controller, scenario)

    def measure(self) -> dict[str, object]:
        """Return the rate, the cycle times, the QP's status and the state of the activation."""
        activation = self._activation
        values = {"latched_by": activation.latched_by, "activated": activation.activated}
        values["hands_back_to"] = " ".join(self._hand_over.holders)
        return self._loop.measure() | values | {"state": activation.state}

    def _take_status(self, status: Status) -> None:
        self._loop.adopt_turns(status)
        is_peer = status.role == self.role and status.identity != self.identity
        if status.role == "guard" and status.mode not in (None, Mode.ENDED):
            was_released = self._loop.see_guard(status) and not self._activation.latched_by
            if was_released and self.mode is Mode.INACTIVE:
                self.announce(Mode.INACTIVE)  # It may have refused to activate for the latch.
            if self.mode is Mode.STOPPING and not self._activation.is_commanding:
                self.trigger_deactivate()  # The lifecycle follows.
        elif status.role == "servoing":
            if status.mode is Mode.ENDED or status.activated == self._activation.activated:
                self._loop.inbox.is_servoing_behind = False
        elif is_peer and self._checks.must_yield_to(status):
            # No final stop is sent, as it would disturb the other controller.
            self._activation.fire(ControllerEvent.DEACTIVATE)
            self.trigger_deactivate()
            self.announce(Mode.INACTIVE, "deactivated, as another controller was active", ERROR)

    def _supervise(self) -> None:
        guard, activation = self._board["guard"], self._activation
        if activation.is_guarded and not guard.is_fresh:
            activation.is_guarded = False
            # A guard that is killed while stopping leaves its last torque on the robot.
            # A velocity or position stop is safe to keep, and our last position may be stale.
            was_stopping = guard.mode in (Mode.WATCHING, Mode.STOPPING, Mode.LATCHED)
            is_inactive = self._board[self.role].mode is Mode.INACTIVE
            if was_stopping and is_inactive and not self._controller.gives_velocities:
                self._loop.release()
        if survey := self._checks.survey:
            survey.listen(not activation.is_commanding)
        if activation.state is ControllerState.PREFLIGHT:
            (self._await_preflight if survey else self._await_simulator)()
        if not activation.is_commanding and (error := self._loop.inbox.error):
            self.get_logger().error(error, throttle_duration_sec=_ERROR_LOG_PERIOD)
        self._loop.measure_strain()
        # Cycles leave no garbage, but rclpy's services do. Here, it is cleared between two cycles.
        self._loop.await_slack()
        gc.collect(next(self._generations))

    def _await_preflight(self) -> None:
        """Repeat the pre-flight check until it passes, or `hardware.patience` has run out."""
        if (waited := time.monotonic() - self._created) < DISCOVERY_TIME + WINDOW:
            return
        try:
            warnings = self._checks.check()
        except Refusal as refusal:
            if waited > self.scenario.hardware.patience:
                self._activation.fire(ControllerEvent.PREFLIGHT_EXPIRED)
                raise InputError(f"no command was sent, as {refusal}") from None
            self.announce(Mode.INACTIVE, f"waiting, as {refusal}", WARN, quietly=True)
            return
        self._activation.fire(ControllerEvent.PREFLIGHT_PASSED)
        for warning in warnings:
            self.get_logger().warning(str(warning))
        self.announce(Mode.INACTIVE, PREFLIGHT_PASSED)
        name = self.get_fully_qualified_name()
        advice = f". To command the robot: ros2 lifecycle set {name} activate"
        self.get_logger().info(PREFLIGHT_PASSED + ("" if self._autostart else advice))
        self._configure_and_autostart()

    def _await_simulator(self) -> None:
        if not (self._board["guard"].is_up and self._board["simulator"].is_up):
            return
        topic = self.scenario.hardware.joint_states
        try:
            if robots := self.list_other_publishers(topic, "simulator"):
                raise Refusal(f"{robots} publishes {topic} too, and may be a real robot")
            self._checks.check()
        except Refusal as refusal:
            self.announce(Mode.INACTIVE, f"will not activate: {refusal}", WARN)
            return
        self._configure_and_autostart()

    def _configure_and_autostart(self) -> None:
        if not self._is_configured:
            self.trigger_configure()
        if self._autostart:
            self.trigger_activate()

    def _log_dry_run(self) -> None:
        if self._activation.is_in_control:
            self.get_logger().info(f"would send at most: {self._loop.describe_command()}")


if __name__ == "__main__":
    run_node(ControllerNode)
