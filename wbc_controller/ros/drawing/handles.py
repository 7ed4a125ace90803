"""Interactive markers, with which a task is dragged in rviz2."""

import math
import time
from collections.abc import Collection
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseStamped
from rclpy.node import Node
from visualization_msgs.msg import InteractiveMarker, InteractiveMarkerControl

from wbc_controller.core import Array
from wbc_controller.ros.transport import topics
from wbc_controller.ros.transport.geometry import write_pose, write_quaternion
from wbc_controller.tasks import References, TaskSet

try:
    from interactive_markers import InteractiveMarkerServer
except ImportError:  # The wheels have none, and no rviz2 to need it.
    InteractiveMarkerServer = None

_SIZE = 0.25
"""In m. Its arrows must stand out of the robot, whose links would take the click."""
_LET_GO = 1.0
"""A handle goes back to its task's reference this long after it was last dragged, s."""

_HALF = math.sqrt(0.5)
_AXES = {"x": (0, 0, 0, 1), "y": (0, 0, _HALF, _HALF), "z": (0, -_HALF, 0, _HALF)}
"""A control acts along its own x. These quaternions turn that to each axis."""


class Handles:
    """Sends each dragged pose to `servoing/targets/TASK`, as any other node could."""

    def __init__(self, node: Node, task_set: TaskSet) -> None:
        """Without the interactive_markers package, it shows nothing."""
        self._tasks, self._names = task_set.tasks, []
        self._shown: dict[str, Array] = {}
        self._dragged: dict[str, float] = {}
        if InteractiveMarkerServer is not None:
            self._names = task_set.list_draggable_tasks()
            self._server = InteractiveMarkerServer(node, topics.HANDLES)
        self._publishers = {
            name: node.create_publisher(PoseStamped, f"{topics.TARGETS}/{name}", topics.make_qos(1))
            for name in self._names
        }

    def follow(self, references: References, hidden: Collection[str]) -> None:
        """Put each handle at its task's reference, unless it is being dragged, or `hidden`."""
        for name, reference in zip(self._tasks, references.tasks, strict=True):
            if (
                name not in self._names
                or time.monotonic() - self._dragged.get(name, -math.inf) < _LET_GO
            ):
                continue
            pose = np.r_[reference.value, 0, 0, 0, 1][:7]
            if name in hidden or not (reference.activation and np.isfinite(pose).all()):
                if self._shown.pop(name, None) is not None:
                    self._server.erase(name)
            elif name not in self._shown:
                self._server.insert(self._make_marker(name, pose), feedback_callback=self._drag)
                self._shown[name] = pose
            elif not np.allclose(pose, self._shown[name], atol=1e-4):
                write_pose(message := Pose(), pose)
                self._server.setPose(name, message)
                self._shown[name] = pose
        if self._names:
            self._server.applyChanges()

    def _drag(self, feedback: Any) -> None:
        name = feedback.marker_name
        if feedback.event_type == feedback.POSE_UPDATE and name in self._shown:
            self._dragged[name], self._shown[name] = time.monotonic(), np.full(7, np.nan)
            header = topics.make_header(0, feedback.header.frame_id)
            self._publishers[name].publish(PoseStamped(header=header, pose=feedback.pose))

    def _make_marker(self, name: str, pose: Array) -> InteractiveMarker:
        marker = InteractiveMarker(header=topics.make_header(), name=name, description=name)
        marker.scale, task, control = _SIZE, self._tasks[name], InteractiveMarkerControl
        write_pose(marker.pose, pose)
        for axis in (task.space.coordinates[index] for index in task.axes.tolist()):
            mode = control.ROTATE_AXIS if axis.startswith("r") else control.MOVE_AXIS
            grip = control(name=axis, interaction_mode=mode, orientation_mode=control.FIXED)
            write_quaternion(grip.orientation, _AXES[axis[-1]])
            marker.controls.append(grip)
        return marker
