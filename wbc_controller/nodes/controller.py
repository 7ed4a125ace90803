"""The controller node: a state arrives, and a command leaves."""

import gc
import math
import time

from lifecycle_msgs.srv import ChangeState
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.lifecycle import LifecycleNodeMixin, LifecycleState, TransitionCallbackReturn

from wbc_controller.core import InputError
from wbc_controller.ros.control.loop import ControlLoop
from wbc_controller.ros.control.preflight_survey import WINDOW, PreflightSurvey
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.process import run_node
from wbc_controller.ros.status import (
    DRY_RUN,
    ERROR,
    STATUS_PERIOD,
    WARN,
    Mode,
    Status,
    StatusBoard,
)
from wbc_controller.ros.transport import commands, topics
from wbc_controller.safety.findings import Finding
from wbc_controller.scenario import Scenario, build_controller, retune_controller
from wbc_controller.scenario.findings import find_warnings

_SUCCESS, _FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE
_TWIN_MEMORY = 1.0
"""For how long another controller counts as active after it last said so, s."""

_COMMANDING = (Mode.ACTIVE, Mode.STOPPING)
_SAME_CLOCK = ("simulator", "guard", "servoing", "estimator", "obstacles", "yarp_bridge")
_DRY_RUN_LOG_PERIOD, _COMPLAINT_LOG_PERIOD = 2.0, 30.0

PREFLIGHT_PASSED = "the pre-flight check has passed"


class ControllerNode(LifecycleNodeMixin, ScenarioNode):
    """Commands the robot while it is active. With no references it holds the pose that it finds."""

    role = "controller"

    def __init__(self) -> None:
        ScenarioNode.__init__(self)
        LifecycleNodeMixin.__init__(self)
        # Built now, so that the parameters are checked against it in every lifecycle state.
        self._controller = build_controller(self.loaded)
        for warning in find_warnings(self.scenario, self._controller.task_set.plant):
            self.get_logger().warning(warning)
        self._loop = ControlLoop(self, self._controller)
        self._board = StatusBoard(self, self._take_status)
        self._twin_last_active = -math.inf
        self._latched_by = ""  # The identity of that guard.
        self._activated = 0  # When it last was, ns on the wall clock.
        self._is_configured = False
        self.every(STATUS_PERIOD, self._look_around)
        gc.disable()
        self._survive_invalid_transitions()
        self.announce(Mode.INACTIVE)
        text = "Activate once the simulator is up or, with on_hardware, the pre-flight has passed."
        self._activates_unasked: bool = self.declare_option("autostart", False, text)
        self._inspector = (
            PreflightSurvey(self, self._board, self._loop.freshness.clock)
            if self.on_hardware
            else None
        )
        self._created = time.monotonic()
        begin = self._await_preflight if self.on_hardware else self._start_if_ready
        self._autostart = self.every(STATUS_PERIOD, begin)
        if not (self._activates_unasked or self.on_hardware):
            self._autostart.cancel()
        if self.dry_run:
            self.every(_DRY_RUN_LOG_PERIOD, self._log_dry_run)

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Nothing is left to prepare."""
        self._is_configured = True
        return _SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Keep the tuned parameters for the next activation."""
        self._is_configured = False
        self._autostart.cancel()
        return _SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Take command, unless someone else has it."""
        time.sleep(max(self._created + topics.DISCOVERY_TIME - time.monotonic(), 0.0))
        if obstacle := self._find_obstacle():
            self.announce(Mode.INACTIVE, f"will not activate: {obstacle}", ERROR)
            return _FAILURE
        self._autostart.cancel()
        if self._inspector is not None:
            self._inspector.listen(False)
        self._activated = time.time_ns()
        has_servoing = self._board.get_mode("servoing") not in ("", Mode.ENDED)
        self._loop.inbox.is_servoing_behind = self.on_hardware and has_servoing
        self._loop.start()
        return _SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Hand the robot over to the guard."""
        self._loop.stop()
        self.announce(Mode.INACTIVE)
        if self._inspector is not None:
            self._inspector.listen(True)
        return _SUCCESS

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Hand the robot over for good."""
        self._autostart.cancel()
        return self.on_deactivate(state)

    def catch_up(self) -> None:
        """Keep the robot commanded."""
        self._loop.catch_up()

    def close(self, failure: str = "") -> None:
        """Leave a safe command behind. After a failure the guard latches."""
        self._loop.stop(commands.CONTROLLER_FAILED if failure else commands.CONTROLLER_STOP)
        super().close(failure)

    def retune(self, scenario: Scenario) -> None:
        """Pass the values on. The next cycle has them all."""
        if self._board.is_up("yarp_bridge"):
            for name, limit in zip(
                self.model.joint_names, self.model.joint_data.effort, strict=True
            ):
                if (scenario.robot.joints[name].effort or math.inf) > limit:
                    cause = f"the YARP bridge allows {limit:g} until it is launched again"
                    raise InputError(cause, key=f"robot.joints.{name}.effort")
        retune_controller(self._controller, scenario)

    def measure(self) -> dict[str, object]:
        """Return the rate, the cycle times and the QP's state."""
        return self._loop.measure() | {"latched_by": self._latched_by, "activated": self._activated}

    def _take_status(self, status: Status) -> None:
        sender, mode = status.message, status.values.get("mode")
        self._loop.adopt_turns(status)
        if sender.name == "guard" and mode != Mode.ENDED:
            self._loop.latch.is_guarded = True
            if timeout := status.values.get("timeout_s"):
                self._loop.freshness.set_timeout(float(timeout))
            if mode == Mode.LATCHED or sender.hardware_id == self._latched_by:  # No other frees it.
                self._latched_by = sender.hardware_id if mode == Mode.LATCHED else ""
                if self.on_hardware and self.mode == Mode.STOPPING and not self._latched_by:
                    self.trigger_deactivate()  # Only an activation has the robot checked again.
                self._loop.yield_to_guard(bool(self._latched_by))
                if self.mode == Mode.INACTIVE and not self._latched_by:
                    self.announce(Mode.INACTIVE)  # It may have refused to activate for the latch.
        elif sender.name == "servoing":
            if mode == Mode.ENDED or status.values.get("activated") == str(self._activated):
                self._loop.inbox.is_servoing_behind = False
        elif sender.name == self.role and sender.hardware_id != self.identity:
            self._heed_twin(status)

    def _heed_twin(self, twin: Status) -> None:
        """Discovery has no deadline, so two controllers may both activate. The earlier stays."""
        if twin.values.get("mode") not in _COMMANDING:
            return
        self._twin_last_active = twin.arrival
        if self.mode not in _COMMANDING or twin.values["clock"] == DRY_RUN:
            return
        twin_claim = (int(twin.values["activated"]), twin.message.hardware_id)
        if twin_claim < (self._activated, self.identity):
            self._loop.fall_silent()
            self.trigger_deactivate()
            self.announce(Mode.INACTIVE, "it gave way, as another controller was active", ERROR)

    def _look_around(self) -> None:
        self._check_on_guard()
        if self._inspector is not None:
            self._inspector.listen(self.mode == Mode.INACTIVE)
        if self.mode == Mode.INACTIVE and (complaint := self._loop.inbox.complaint):
            self.get_logger().error(complaint, throttle_duration_sec=_COMPLAINT_LOG_PERIOD)
        self._loop.is_monitored = self._board.is_up("monitor")
        # Cycles leave no garbage, but rclpy's services do. Here, it is cleared between two cycles.
        gc.collect()

    def _check_on_guard(self) -> None:
        """A guard that is killed in mid-stop leaves its last torque on the robot."""
        guard = self._board.latest.get("guard")
        if self._loop.latch.is_guarded and guard is not None and not guard.is_fresh:
            self._loop.latch.is_guarded = False
            was_stopping = self._board.get_mode("guard") in (Mode.STOPPING, Mode.LATCHED)
            is_inactive = self._board.get_mode(self.role) == Mode.INACTIVE
            # Any other stop may stay, and our own last position may be an old one.
            if was_stopping and is_inactive and self.model.interface == "effort":
                self._loop.release()

    def _find_obstacle(self) -> str:
        if self._latched_by:
            return "the guard is latched; call guard/reset first"
        if self.lock_step and not self._board.is_up("simulator"):
            return "lock_step is for the simulator, which is not up"
        for role in filter(self._board.is_up, _SAME_CLOCK):
            if (clock := self._board.get_value(role, "clock")) != self.clock_name:
                options = "lock_step, on_hardware and dry_run"
                return f"the {role} node runs in {clock}; give all nodes the same {options}"
        # A controller that is inactive, or was killed, has a publisher too, but no such status.
        if time.monotonic() - self._twin_last_active < _TWIN_MEMORY:
            return "another controller is active"
        topic = self.commands_topic
        others = self.list_strangers(topic, self.get_name(), "guard")
        if others and not self.dry_run:
            return f"another commander publishes on {topic}: {others}"
        faults = [str(finding) for finding in self._inspect() if finding.is_fault]
        return "\n  ".join(["the pre-flight check fails", *faults]) if faults else ""

    def _inspect(self) -> list[Finding]:
        if self._inspector is None:
            return []
        findings = self._inspector.check(*self._loop.describe_robot())
        if blindness := self._loop.describe_stale_obstacles():
            remark = self._board.get_remark("obstacles") or "nothing"
            findings.append(Finding("obstacles", f"{blindness} (their node says: {remark})"))
        return findings

    def _await_preflight(self) -> None:
        """Give the robot and the other nodes some time to appear, and then give up."""
        waited = time.monotonic() - self._created
        if waited < topics.DISCOVERY_TIME + WINDOW:
            return
        if obstacle := self._find_obstacle():
            if waited > self.scenario.hardware.patience:
                raise InputError(f"no command was sent, as {obstacle}")
            self.announce(Mode.INACTIVE, f"waiting, as {obstacle}", WARN, quietly=True)
            return
        self._autostart.cancel()
        for warning in self._inspect():
            self.get_logger().warning(str(warning))
        self.announce(Mode.INACTIVE, PREFLIGHT_PASSED)
        if not self._is_configured:
            self.trigger_configure()
        if self._activates_unasked:
            self.get_logger().info(PREFLIGHT_PASSED)
            self.trigger_activate()
        else:
            command = f"ros2 lifecycle set {self.get_fully_qualified_name()} activate"
            self.get_logger().info(f"{PREFLIGHT_PASSED}. To command the robot: {command}")

    def _log_dry_run(self) -> None:
        if self.mode == Mode.ACTIVE:
            self.get_logger().info(f"would send at most: {self._loop.describe_command()}")

    def _start_if_ready(self) -> None:
        if not (self._board.is_up("guard") and self._board.is_up("simulator")):
            return
        topic = self.scenario.hardware.joint_states
        robots = self.list_strangers(topic, "simulator")
        obstacle = self._find_obstacle()
        if robots:
            obstacle = f"{robots} publishes {topic} too, and may be a real robot"
        if obstacle:
            self.announce(Mode.INACTIVE, f"will not activate: {obstacle}", WARN)
            return
        if not self._is_configured:
            self.trigger_configure()
        self.trigger_activate()

    def _survive_invalid_transitions(self) -> None:
        """Rclpy raises on one, which would end the process."""
        service = self._service_change_state
        change_state = service.callback

        def serve(request: ChangeState.Request, response: ChangeState.Response) -> object:
            try:
                return change_state(request, response)
            except rclpy_implementation.RCLError:
                return ChangeState.Response(success=False)

        service.callback = serve


if __name__ == "__main__":
    run_node(ControllerNode)
