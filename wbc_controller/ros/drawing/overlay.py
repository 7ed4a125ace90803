"""The markers drawn over the robot: task targets, contact forces, support polygon and distances."""

from collections.abc import Iterator

import numpy as np
import pinocchio as pin
from visualization_msgs.msg import Marker

from wbc_controller.model.contacts.zmp import compute_centre_of_pressure, compute_support_polygon
from wbc_controller.ros.drawing.markers import draw_arrow, draw_ball, draw_line
from wbc_controller.tasks import ComTask, FrameTask, References, TaskSet

_COM, _COM_REFERENCE = (1.0, 0.8, 0.0, 1.0), (1.0, 1.0, 1.0, 0.5)
_SUPPORT, _PRESSURE = (0.1, 0.8, 0.8, 1.0), (1.0, 0.2, 0.8, 1.0)
_FORCE, _TARGET = (1.0, 0.5, 0.1, 1.0), (0.3, 0.6, 1.0, 0.8)
_AXES = ((1.0, 0.2, 0.2, 1.0), (0.2, 1.0, 0.2, 1.0), (0.3, 0.3, 1.0, 1.0))
_GAP = (1.0, 0.3, 0.3, 1.0)
_AXIS_LENGTH, _GAP_REACH = 0.08, 0.1
_ARROW_OF_WEIGHT = 0.4
"""Length (m) of the arrow for a force equal to the robot's weight."""


class Overlay:
    """Draws the task set's model at its present state."""

    def __init__(self, task_set: TaskSet) -> None:
        self._plant, self._tasks = task_set.plant, task_set.tasks
        self._point_tasks = task_set.list_point_tasks()
        self._turning_frames = {
            name: task.track_frame()
            for name, task in self._tasks.items()
            if isinstance(task, FrameTask) and task.space.has_rotation and task.is_in_world
        }

    def draw(self, references: References) -> list[Marker]:
        """Return the markers."""
        com = draw_ball("com", 0, _COM, self._plant.model.com.value, 0.03)
        markers = [com, *self._draw_targets(references), *self._draw_support(references)]
        return [*markers, *self._draw_gaps()]

    def _draw_gaps(self) -> Iterator[Marker]:
        """Draw the closest pair of points for each part of the robot."""
        collision_world = self._plant.collision_world
        gaps = [] if collision_world is None else collision_world.find_gaps(_GAP_REACH)
        narrowest = {gap.part.name: gap for gap in reversed(gaps)}
        for number, gap in enumerate(narrowest.values()):
            yield draw_line("closest_points", 3 * number, _GAP, [gap.point, gap.other_point], 0.003)
            for index, point in enumerate((gap.point, gap.other_point), start=1):
                yield draw_ball("closest_points", 3 * number + index, _GAP, point, 0.012)

    def _draw_targets(self, references: References) -> Iterator[Marker]:
        for number, (name, task) in enumerate(self._tasks.items()):
            value, activation = references.tasks[number].value, references.tasks[number].activation
            if not activation or not np.isfinite(value).all():
                continue
            if isinstance(task, ComTask):
                yield draw_ball("com_reference", number, _COM_REFERENCE, value, 0.045)
            elif name in self._point_tasks:
                yield draw_ball("task_targets", 4 * number, _TARGET, value[:3], 0.03)
            if name in self._turning_frames:
                is_pose = name in self._point_tasks
                origin = value[:3] if is_pose else self._turning_frames[name].position.value
                tips = origin + _AXIS_LENGTH * pin.Quaternion(value[-4:]).matrix().T
                for axis, (colour, tip) in enumerate(zip(_AXES, tips, strict=True), start=1):
                    yield draw_arrow("task_targets", 4 * number + axis, colour, origin, tip)

    def _draw_support(self, references: References) -> Iterator[Marker]:
        model, contacts = self._plant.model, list(self._plant.contacts.values())
        scale = _ARROW_OF_WEIGHT / (9.81 * model.mass)
        for number, contact in enumerate(contacts):
            arrow = scale * model.state.wrenches.get(contact.name, np.zeros(3))[:3]
            if 1e-3 < np.linalg.norm(arrow) < np.inf:
                tail = contact.frame.position.value
                yield draw_arrow("contact_forces", number, _FORCE, tail, tail + arrow)

        in_use = [c for c, active in zip(contacts, references.contacts, strict=True) if active]
        corners = np.concatenate([np.empty((0, 3)), *(c.compute_corners() for c in in_use)])
        if not len(corners):
            return
        corners[:, 2] = ground = corners[:, 2].min()
        outline = compute_support_polygon(corners)
        yield draw_line("support_polygon", 0, _SUPPORT, [*outline, outline[0]], 0.004)
        centre = compute_centre_of_pressure(contacts, ground)
        if centre is not None and np.isfinite(centre).all():
            yield draw_ball("centre_of_pressure", 0, _PRESSURE, centre, 0.02)
