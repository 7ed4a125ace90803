"""The monitor node: rviz2 markers, transforms and `/diagnostics`, outside the control path."""

import copy
import time
from contextlib import suppress
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Path
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import Marker, MarkerArray

from wbc_controller.core import InputError
from wbc_controller.model import RobotState
from wbc_controller.ros.control.obstacle_feed import ObstacleFeed
from wbc_controller.ros.drawing.handles import Handles
from wbc_controller.ros.drawing.markers import draw_hull, draw_line, draw_solid, erase
from wbc_controller.ros.drawing.overlay import Overlay
from wbc_controller.ros.drawing.robot_view import HAS_TF, RobotView
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.process import run_node
from wbc_controller.ros.scheduling import give_way
from wbc_controller.ros.status import ERROR, OK, WARN, Mode, Status, StatusBoard, log_at_level
from wbc_controller.ros.transport import Mailbox, ReferenceCodec, topics, wire
from wbc_controller.ros.transport.geometry import read_vector
from wbc_controller.safety import RunMode
from wbc_controller.scenario import build_task_set
from wbc_controller.servoing import GoalState

_FRAME_PERIOD = 0.05
_DIAGNOSTICS_PERIOD = 0.5
_STATIC_PERIOD, _OBSTACLE_PERIOD = 2.0, 0.08
_OBSTACLE, _OBJECT = (1.0, 0.5, 0.1, 0.5), (0.2, 0.45, 0.75, 1.0)
_SCENE, _PLAN = (0.6, 0.5, 0.4, 1.0), (1.0, 1.0, 1.0, 1.0)


class MonitorNode(ScenarioNode):
    """Draws the latest state at 20 Hz, and aggregates the nodes' statuses into diagnostics."""

    role = "monitor"

    def __init__(self) -> None:
        super().__init__()
        self._task_set = build_task_set(self.loaded)
        self._overlay = Overlay(self._task_set)
        self._codec = ReferenceCodec(self._task_set)
        self._state: RobotState | None = None
        self._references: bytes | None = None
        self._drawn: set[tuple[str, int]] = set()
        self._silent: set[str] = set()
        self._controller_message = ""
        objects = self.scenario.scene.objects.values()
        solids = enumerate(item for item in objects if not (item.moves or item.mass))
        # The markers that seldom change, by source.
        self._static = {"scene": [draw_solid("scene", n, _SCENE, solid) for n, solid in solids]}

        qos, latched = topics.make_qos(10), topics.TRANSIENT_LOCAL
        self._markers = self.create_publisher(MarkerArray, topics.MARKERS, qos)
        self._diagnostics = self.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, qos)
        self._view, self._handles = RobotView(self), Handles(self, self._task_set)

        self._board = StatusBoard(self, self._log_for_controller)
        self._reader = self.make_reader(
            self._take_state,
            run_mode=RunMode.REAL_TIME,
            with_wrenches=bool(self.scenario.contacts),
            with_objects=True,
        )
        self._reader.subscribe(self)
        if self.scenario.cloud and (world := self._task_set.plant.collision_world):
            self._obstacles = ObstacleFeed(self, world, self._reader, self._draw_obstacles)
        self._obstacles_drawn = 0.0
        self._reference_box = Mailbox(self, JointTrajectory, topics.REFERENCES, topics.BEST_EFFORT)
        self.create_subscription(MarkerArray, topics.TRIALS, self._take_trials, latched)
        for number, name in enumerate(self._task_set.list_point_tasks()):
            take = partial(self._take_path, number)
            self.create_subscription(Path, f"{topics.PLANNED_PATHS}/{name}", take, latched)
        give_way(15)
        self.every(_FRAME_PERIOD, self._draw)
        self.every(_DIAGNOSTICS_PERIOD, self._publish_diagnostics)
        self.every(_STATIC_PERIOD, self._publish_static)  # For an rviz2 that joins later.
        self.announce(Mode.RUNNING, "" if HAS_TF else "without tf, as tf2_msgs is not installed")

    def _draw(self) -> None:
        """Publish the transforms and the markers of the latest state."""
        self._reader.poll()
        for buffer in self._reference_box:
            if wire.read_stamp(buffer) >= self._reader.epoch:
                self._references = buffer
        if self._state is None:
            return
        self._view.draw(self._state.configuration, self._reader.stamp)
        if not self._markers.get_subscription_count():  # Drawing takes an eighth of a core.
            return
        self._task_set.model.update(self._state)
        references = self._task_set.make_holding_references()
        if self._references is not None:
            with suppress(InputError):  # The controller reports it.
                references = self._codec.decode(self._references, 0.0)
        self._handles.follow(references, self._list_busy_tasks())
        markers = self._overlay.draw(references)
        for number, (name, solid) in enumerate(self.scenario.scene.free_objects.items()):
            markers.append(
                draw_solid("objects", number, _OBJECT, solid, self._state.objects.get(name))
            )
        drawn = {(marker.ns, marker.id) for marker in markers}
        markers += [erase(*gone) for gone in self._drawn - drawn]
        self._drawn = drawn
        self._markers.publish(MarkerArray(markers=markers))

    def _list_busy_tasks(self) -> list[str]:
        """A script or a study has these in hand, so they get no handle."""
        if self._board["learner"].is_up:
            return list(self.scenario.tasks)
        is_scripted = self._board["servoing"].script == GoalState.EXECUTING
        return self.scenario.moving_tasks if is_scripted else []

    def _draw_obstacles(self) -> None:
        if time.monotonic() - self._obstacles_drawn > _OBSTACLE_PERIOD:
            hulls = enumerate(self._obstacles.hulls)
            markers = [draw_hull("obstacles", n, _OBSTACLE, hull) for n, hull in hulls]
            self._replace_static("obstacles", markers)
            self._obstacles_drawn = time.monotonic()

    def _take_state(self, state: RobotState) -> None:
        if self.model.accepts(state):
            self._state = state
        if self._reader.is_first:
            self._references = None

    def _log_for_controller(self, status: Status) -> None:
        """Log the active controller's warnings on its behalf, as logging can block."""
        sent = status.message
        if sent.name != "controller" or sent.message == self._controller_message:
            return
        self._controller_message = sent.message
        if status.mode is Mode.ACTIVE:
            log_at_level(self.get_logger(), sent.level, f"the controller is {sent.message}")

    def _take_trials(self, message: MarkerArray) -> None:
        self._replace_static("trials", message.markers)

    def _take_path(self, number: int, path: Path) -> None:
        points = [read_vector(pose.pose.position) for pose in path.poses]
        lines = [draw_line("planned_path", number, _PLAN, points, 0.003)]
        self._replace_static(f"path {number}", lines if len(set(points)) > 1 else [])

    def _replace_static(self, source: str, markers: list[Marker]) -> None:
        kept = {(marker.ns, marker.id) for marker in markers}
        before = {(marker.ns, marker.id) for marker in self._static.get(source, [])}
        self._static[source] = markers
        erased = [erase(*gone) for gone in before - kept]
        self._markers.publish(MarkerArray(markers=[*erased, *markers]))

    def _publish_static(self) -> None:
        markers = [marker for group in self._static.values() for marker in group]
        self._markers.publish(MarkerArray(markers=markers))

    def _publish_diagnostics(self) -> None:
        array = DiagnosticArray(header=topics.make_header(time.time_ns(), ""))
        for role, status in sorted(self._board.latest.items()):
            entry: DiagnosticStatus = copy.copy(status.message)
            entry.name = self._name_entry(role)
            if status.silence and role != self.role and status.mode is not Mode.ENDED:
                entry.level, entry.values = ERROR, []
                entry.message = f"silent for {status.silence:.0f} s; it was {entry.message}"
                if role not in self._silent:
                    self.get_logger().error(f"the {role} node is {entry.message}")
                self._silent.add(role)
            else:
                self._silent.discard(role)
            array.status.append(entry)
            if role == "controller" and entry.values:
                tasks = DiagnosticStatus(hardware_id=entry.hardware_id)
                tasks.name, tasks.level = self._name_entry("tasks"), WARN if status.strain else OK
                tasks.message = status.strain or "no task is in conflict"
                array.status.append(tasks)
        self._diagnostics.publish(array)

    def _name_entry(self, subject: str) -> str:
        return f"{self.get_namespace().rstrip('/')}/{subject}".removeprefix("/")


if __name__ == "__main__":
    run_node(MonitorNode)
