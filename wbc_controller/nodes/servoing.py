"""The servoing node: publishes task references, from the scenario's motion and from live goals."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import scipy.interpolate  # noqa: F401 (Or the first change that needs it would wait 0.3 s.)
from trajectory_msgs.msg import JointTrajectory

from wbc_controller.core import WbcError
from wbc_controller.model import RobotState
from wbc_controller.ros.drawing.paths import PathWriter
from wbc_controller.ros.goals.action import TrajectoryAction
from wbc_controller.ros.goals.desk import GoalDesk
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.process import run_node
from wbc_controller.ros.readiness import find_why_uncontrolled, find_why_unready
from wbc_controller.ros.scheduling import give_way
from wbc_controller.ros.status import (
    OK,
    STATUS_PERIOD,
    STOP_REQUESTED,
    WARN,
    Mode,
    Status,
    StatusBoard,
)
from wbc_controller.ros.transport import CLOCK_JUMP, topics
from wbc_controller.ros.transport.reference_codec import ReferenceCodec, describe_contacts
from wbc_controller.safety import Refusal
from wbc_controller.safety.start_pose import MotionInterlock, find_why_no_return, plan_return
from wbc_controller.scenario import Scenario, build_plan, build_task_set
from wbc_controller.servoing import GoalFailure, GoalGenerator, GoalState, Plan
from wbc_controller.tasks import References

_BLOCKED = "the robot does not follow its motion (hardware.max_lag), so that was stopped"


class ServoingNode(ScenarioNode):
    """The reference generator. It publishes nothing until started, nor after a robot's reset.

    Its mode is `holding` once every goal has ended, though the generator still runs.
    """

    role = "servoing"

    def __init__(self) -> None:
        super().__init__()
        text = "Start once the controller is active, and again after each reset."
        self._autostart: bool = self.declare_option("autostart", False, text)
        self._task_set = build_task_set(self.loaded)
        # This plan only shows that one can be made. `~/start` plans from the measured state.
        self._generator = GoalGenerator(self._task_set, self.model.start, build_plan(self.loaded))
        self._is_generating = self._is_returning = False
        self._codec = ReferenceCodec(self._task_set)
        self._paths = PathWriter(self, self._task_set)
        # In lock step the robot's clock sets the rate. In real time a timer does.
        cycles = self.scenario.cycles_per_reference if self.run_mode.robot_waits else 1
        self._interval = (cycles - 0.5) * self.scenario.controller.period
        self._state: RobotState | None = None
        self._references: References | None = None  # The last that were sent in this run.
        hardware = self.scenario.hardware
        self._interlock = MotionInterlock(self.model, hardware) if self.run_mode.is_real else None
        self._started = 0  # Stamp of the state from which the motion was last planned, ns.
        self._held_from = 0  # Stamp of the first references since then that only hold, ns.
        self._activated: int | None = None  # The controller's last activation, ns.
        self._lost_control = False  # Since the references were last set from the robot's pose.
        qos = topics.make_qos(100, transient_local=True)
        self._publisher = self.create_publisher(JointTrajectory, topics.REFERENCES, qos)
        self._board = StatusBoard(self, self._take_status)
        self._reader = self.make_reader(
            self._take_state, with_wrenches=self.loaded.reads_wrenches, with_objects=True
        )
        self._desk = GoalDesk(self, self._task_set, self._reader, self._take_command)
        self._action = TrajectoryAction(self, self._desk)
        self.every(STATUS_PERIOD, self._report_goals)  # Also while no states come.
        if self.run_mode.robot_waits:
            self._reader.subscribe(self, self._send_if_due, wakes_on_base=self.awaits_estimate)
        else:
            give_way(5)  # A late reference is extrapolated. A late command has no such remedy.
            self._reader.subscribe(self)
            self.every(self.scenario.servoing.period, self._send_newest)
        self.offer("start", self._start)
        self.offer("stop", self._stop)
        self.offer("return", self._return)

    def retune(self, scenario: Scenario) -> None:
        """Check that the new plan is valid, then blend a running motion into it."""
        plan = build_plan(scenario)
        GoalGenerator(self._task_set, self._task_set.model.state, plan)
        self._generator.settings = scenario.servoing.goals
        if self._is_generating and not self._is_returning:
            self._generator.retune(plan, scenario.servoing.blend)

    def measure(self) -> dict[str, object]:
        """Return the motion's progress and, on hardware, the state of the interlocks."""
        values: dict[str, object] = {"stamp": self._reader.stamp, "started": self._started}
        values |= {"held_from": self._held_from, "activated": self._activated}
        values |= self._reader.share_turns()
        values["stop_requested"] = self._remark == STOP_REQUESTED
        if self._interlock:
            values["way_to_start"] = self._describe_way_to_start()
            values["blocked"] = self._remark == _BLOCKED
            values["may_return"] = not self._find_why_no_return()
        values["last_goal"] = self._desk.statuses.last_ended
        if self._is_generating and not self._is_returning:
            values["script"] = self._generator.script and self._generator.script.state
            values["time_s"] = round(self._generator.situation.time, 2)
            values["phase"] = next(reversed(self._generator.phase_starts), "")
        return values

    def _start(self) -> str:
        self._catch_up()
        return self._begin()

    def _catch_up(self) -> None:
        """Read the queued states and statuses, as a service request may overtake them."""
        self._reader.poll()
        self._board.poll()
        for status in self._board.latest.values():
            self._adopt_turns(status)

    def _begin(self) -> str:
        state = self._require_command()
        if not self._has_start_contacts():
            raise Refusal("the motion starts from other contacts than these; reset the robot")
        if way := self._describe_way_to_start():
            raise Refusal(f"the robot is not at its start pose: {way}. See servoing/return.")
        self._started, self._held_from = self._reader.stamp, 0
        return self._follow(build_plan(self.scenario), state, Mode.MOVING)

    def _return(self) -> str:
        self._catch_up()
        state = self._require_command()
        if reason := self._find_why_no_return():
            raise Refusal(f"{reason}, so put the robot at its start pose yourself")
        plan = plan_return(self._task_set, self.scenario.hardware.return_time or 0.0)
        return self._follow(plan, state, Mode.RETURNING)

    def _follow(self, plan: Plan, state: RobotState, mode: Mode) -> str:
        generator = GoalGenerator(self._task_set, state, plan, **dict(self.scenario.servoing.goals))
        for goal in self._generator.list_executing():
            goal.cancel("servoing was started anew")
        self._generator, self._lost_control = generator, False
        self._is_generating, self._is_returning = True, mode is Mode.RETURNING
        if self._interlock:
            self._interlock.reset()
        if generator.script is None and not self._is_returning:
            mode = Mode.HOLDING
        self.announce(mode)
        self.publish_status()  # Even if the mode is the same as before.
        self._send(state)
        return f"{mode}; the planned duration is {self._generator.planned_duration:.2f} s"

    @contextmanager
    def _take_command(self) -> Iterator[GoalGenerator]:
        """Yield the generator for a live goal. If it is not running, one starts from the hold."""
        if not self._is_generating:
            self._catch_up()
        state = self._require_command()
        if self._is_returning:
            raise Refusal("the robot is returning to its start pose")
        generator = self._generator
        if not self._is_generating:
            still = Plan(dict.fromkeys(self._task_set.tasks), {}, {})
            generator = GoalGenerator(
                self._task_set, state, still, **dict(self.scenario.servoing.goals)
            )
            if not self._has_start_contacts() and self._references is None:
                raise Refusal("the robot is on other contacts than those at the start")
            holding = self._task_set.make_holding_references(self._references)
            generator.hold(holding if self._lost_control else self._references or holding)
        yield generator
        self._held_from = self._held_from or self._reader.stamp  # It is no trial any more.
        if not self._is_generating:
            self._generator, self._is_generating, self._lost_control = generator, True, False
            self._send(state)

    def _hold(self, remark: str, level: bytes = OK, *, quietly: bool = False) -> None:
        self._is_generating = self._is_returning = False
        self.announce(Mode.HOLDING, remark, level, quietly=quietly)

    def _abort_goals(self, reason: str) -> None:
        for goal in self._generator.list_executing():
            goal.abort(GoalFailure.INTERRUPTED, reason)

    def _report_goals(self) -> None:
        statuses, generator = self._desk.statuses, self._generator
        is_on_its_own = self._is_generating and not self._is_returning
        if is_on_its_own and generator.script is not None:
            statuses.add_script(generator.script, self._reader.stamp)
        self._action.review(generator, self._reader.stamp)
        if not statuses.publish_changes():
            return
        if is_on_its_own and generator.list_executing():
            self.announce(Mode.MOVING)
        elif is_on_its_own and (ended := statuses.last_ended):
            level = WARN if ended.state is GoalState.ABORTED else OK
            self.announce(Mode.HOLDING, repr(ended), level, quietly=True)

    def _require_command(self) -> RobotState:
        """Return the latest state, if the robot would follow a motion from there."""
        if self._state is None or not self.model.accepts(self._state):
            raise Refusal(f"there is no usable state yet: {self._reader.describe_wait()}")
        if reason := find_why_unready(self._board):
            raise Refusal(reason)
        return self._state

    def _describe_way_to_start(self) -> str:
        """A simulated robot may start its motion from any pose."""
        if self._interlock is None:
            return ""
        has_contacts = self._has_start_contacts()
        return self._interlock.describe_way_to_start(self._state, has_start_contacts=has_contacts)

    def _find_why_no_return(self) -> str:
        has_contacts = self._has_start_contacts()
        return find_why_no_return(self.scenario.hardware, has_start_contacts=has_contacts)

    def _has_start_contacts(self) -> bool:
        return self._find_contacts() == describe_contacts(self.scenario, None)

    def _find_contacts(self) -> str:
        """Name the active contacts. If this node joined mid-run, only the controller knows them."""
        stamp = self._board["controller"].stamp or -CLOCK_JUMP
        if self._references is None and abs(stamp - self._reader.stamp) < CLOCK_JUMP:
            return self._board["controller"].contacts
        return describe_contacts(self.scenario, self._references)

    def _stop(self) -> str:
        if self._is_generating and self._references is not None:
            self._references = self._generator.halt(self._references)
            for goal in self._generator.list_executing():
                goal.cancel(STOP_REQUESTED)
            self._hold(STOP_REQUESTED)
        return "stopped"

    def _take_state(self, state: RobotState) -> None:
        self._state = state
        if self._reader.is_first:
            self._references, self._is_generating, self._is_returning = None, False, False
            self._abort_goals("the robot was reset")
            self._task_set.plant.belongings.reset()
            self.announce(Mode.IDLE)
            self._review()

    def _send_newest(self) -> None:
        self._reader.poll()
        self._send_if_due()

    def _send_if_due(self) -> None:
        state, references = self._state, self._references
        if state and references and state.time - references.time > self._interval:
            self._send(state)

    def _take_status(self, status: Status) -> None:
        self._adopt_turns(status)
        self._review()

    def _adopt_turns(self, status: Status) -> None:
        """After a change of turn count, the old references would be off by whole turns."""
        if self._reader.adopt_turns(status.turns):
            self._state, self._lost_control = self._reader.make_state(), True

    def _review(self) -> None:
        """Act on what the controller and the guard are doing."""
        self._notice_activation()
        reason = find_why_uncontrolled(self._board)
        if self._is_generating and (reason or self._lost_control):
            self._abort_goals(reason or "control was lost")
            self._hold(
                "control was lost, so the motion waits for servoing/start", WARN, quietly=True
            )
        is_idle = self.mode is Mode.IDLE and not self._is_generating
        is_due = is_idle and self._autostart and self._state is not None
        if is_due and not find_why_unready(self._board):
            try:
                self._begin()
            except WbcError as error:
                self.announce(Mode.IDLE, f"cannot start: {error}", WARN)

    def _notice_activation(self) -> None:
        """Detect a reactivation by its stamp, as a stalled node may miss the inactive statuses."""
        activated = self._board["controller"].activated
        if activated != self._activated:
            self._lost_control, self._activated = self._activated is not None, activated
            self.publish_status()

    def _send(self, state: RobotState) -> None:
        if not self.model.accepts(state):
            return
        if self._is_generating:
            references = self._generator.step(state)
            has_arrived = self._generator.time >= self._generator.planned_duration
            measure_lag = partial(self._generator.measure_lag, references)
            if self._interlock and self._interlock.is_blocked(state, measure_lag):
                references = self._generator.halt(references)
                self._abort_goals(_BLOCKED)
                self._hold(_BLOCKED, WARN)
            elif self._is_returning and has_arrived:
                self._hold("at the start pose")
        elif find_why_uncontrolled(self._board) or self._lost_control or self._references is None:
            # The references track the measured pose, so that control resumes without a jump.
            self._task_set.model.update(state)
            # A real robot that was carried back to its start pose has the start's contacts again.
            is_back = self._interlock and self._interlock.is_at_start(state)
            previous = None if is_back else self._references
            references = self._task_set.make_holding_references(previous)
            self._lost_control = False
        else:
            references = self._references.at_rest()._replace(time=state.time)
        if self._is_returning or not self._is_generating:
            self._held_from = self._held_from or self._reader.stamp
        self._references = references
        self._publisher.publish(self._codec.encode(references, self._reader.stamp))
        self._paths.publish_changes(self._generator.situation.motions)
        self._report_goals()


if __name__ == "__main__":
    run_node(ServoingNode)
