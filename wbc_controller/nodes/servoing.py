"""The servoing node: trajectories and phases become references."""

import os

from trajectory_msgs.msg import JointTrajectory

from wbc_controller.errors import WbcError
from wbc_controller.model import RobotState
from wbc_controller.nodes import topics
from wbc_controller.nodes.base import Refusal, ScenarioNode
from wbc_controller.nodes.paths import PathWriter
from wbc_controller.nodes.process import run_node
from wbc_controller.nodes.reference_codec import ReferenceCodec, describe_contacts
from wbc_controller.nodes.state_reader import CLOCK_JUMP, StateReader
from wbc_controller.nodes.status import STOP_REQUESTED, WARN, Mode, StatusBoard
from wbc_controller.references import References
from wbc_controller.scenario import Scenario, build_plan, build_task_set
from wbc_controller.servoing import Servoing


class ServoingNode(ScenarioNode):
    """Is idle and silent until it is started, and again once the robot has been reset."""

    role = "servoing"

    def __init__(self) -> None:
        super().__init__()
        self._autostart: bool = self.declare_option(
            "autostart", False, "Start once the controller is active, and again after each reset."
        )
        self._task_set = build_task_set(self.loaded)
        # This plan only shows that one can be made. `~/start` plans from the measured state.
        self._servoing = Servoing(self._task_set, build_plan(self.loaded), self.model.start)
        self._codec = ReferenceCodec(self._task_set)
        self._paths = PathWriter(self, self._task_set)
        # In lock step the robot's clock sets the rate. In real time a timer does.
        cycles = self.scenario.cycles_per_reference if self.lock_step else 1
        self._interval = (cycles - 0.5) * self.scenario.controller.period
        self._state: RobotState | None = None
        self._references: References | None = None  # The last that were sent in this run.
        qos = topics.make_qos(100, latched=True)
        self._publisher = self.create_publisher(JointTrajectory, topics.REFERENCES, qos)
        self._board = StatusBoard(self, lambda _: self._review())
        self._reader = StateReader(
            self.model,
            self._take_state,
            lock_step=self.lock_step,
            with_wrenches=self.scenario.reads_wrenches,
        )
        if self.lock_step:
            self._reader.subscribe(self, self._send_if_due)
        else:
            os.nice(5)  # A late reference is extrapolated. A late command has no such remedy.
            self._reader.subscribe(self)
            self.every(self.scenario.servoing.period, self._send_newest)
        self.offer("start", self._start)
        self.offer("stop", self._stop)

    def retune(self, scenario: Scenario) -> None:
        """Check that the whole plan can be made, then fade a running motion into it."""
        plan = build_plan(scenario)
        Servoing(self._task_set, plan, self._task_set.dynamics.model.state)
        if self.mode == Mode.MOVING:
            self._servoing.retune(plan, scenario.servoing.blend)

    def measure(self) -> dict[str, object]:
        """Return how far the motion has come."""
        values: dict[str, object] = {"stamp": self._reader.stamp}
        if self.mode == Mode.MOVING:
            values["time_s"] = round(self._servoing.situation.time, 2)
            values["phase"] = next(reversed(self._servoing.phase_starts), "")
        return values

    def _start(self) -> str:
        self._reader.poll()
        return self._begin()

    def _begin(self) -> str:
        if self._state is None or not self.model.accepts(self._state):
            raise Refusal(f"there is no usable state yet: {self._reader.describe_wait()}")
        if reason := self._find_why_limp():
            raise Refusal(reason)
        if self._find_contacts() != describe_contacts(self.scenario, None):
            raise Refusal("the motion starts from other contacts than these; reset the robot")
        self._servoing = Servoing(self._task_set, build_plan(self.scenario), self._state)
        self.announce(Mode.MOVING)
        self._send(self._state)
        return f"moving; the planned duration is {self._servoing.planned_duration:.2f} s"

    def _find_contacts(self) -> str:
        """Name those in use. If this process is new to the run, only the controller knows."""
        stamp = int(self._board.get_value("controller", "stamp") or -CLOCK_JUMP)
        if self._references is None and abs(stamp - self._reader.stamp) < CLOCK_JUMP:
            return self._board.get_value("controller", "contacts")
        return describe_contacts(self.scenario, self._references)

    def _stop(self) -> str:
        if self.mode == Mode.MOVING:
            self.announce(Mode.HOLDING, STOP_REQUESTED)
        return "stopped"

    def _take_state(self, state: RobotState) -> None:
        self._state = state
        if self._reader.is_first:
            self._references = None
            self.announce(Mode.IDLE)
            self._review()

    def _send_newest(self) -> None:
        self._reader.poll()
        self._send_if_due()

    def _send_if_due(self) -> None:
        state, references = self._state, self._references
        if state and references and state.time - references.time > self._interval:
            self._send(state)

    def _review(self) -> None:
        """Act on what the controller and the guard are doing."""
        reason = self._find_why_limp()
        if self.mode == Mode.MOVING and reason:
            remark = "the robot went limp, so the motion waits for servoing/start"
            self.announce(Mode.HOLDING, remark, WARN, quietly=True)
        is_ready = self._state is not None and self._board.get_mode("controller") == Mode.ACTIVE
        if self.mode == Mode.IDLE and self._autostart and is_ready and not reason:
            try:
                self._begin()
            except WbcError as error:
                self.announce(Mode.IDLE, f"cannot start: {error}", WARN)

    def _find_why_limp(self) -> str:
        if self._board.get_mode("guard") == Mode.LATCHED:
            return "the guard is latched"
        if self._board.get_mode("controller") not in ("", Mode.ACTIVE):
            return "the controller is not in command"
        return ""

    def _send(self, state: RobotState) -> None:
        if not self.model.accepts(state):
            return
        if self.mode == Mode.MOVING:
            references = self._servoing.step(state)
        elif self._find_why_limp() or self._references is None:
            # They follow the robot, so that control resumes from wherever it has sunk to.
            self._task_set.dynamics.model.update(state)
            references = self._task_set.make_holding_references(self._references)
        else:
            references = self._references.at_rest()._replace(time=state.time)
        self._references = references
        self._publisher.publish(self._codec.encode(references, self._reader.stamp))
        self._paths.publish_changes(self._servoing.situation.motions)


if __name__ == "__main__":
    run_node(ServoingNode)
