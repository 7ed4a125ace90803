"""Handles in the 3D viewer, with which a running episode's tasks are dragged."""

import time
from contextlib import suppress
from typing import Any

import numpy as np
import viser

from wbc_controller import Goal, GoalGenerator, InputError
from wbc_controller.core import Array

_SIZE = 0.25
"""A handle's size, as a fraction of the robot's."""

_LET_GO = 0.5
"""A handle goes back to its task's goal this long after it was last dragged, s."""


def place_node(node: Any, pose: Array) -> None:
    """Put a node of the scene at a position (m) and quaternion (x, y, z, w), shape (7,)."""
    *position, x, y, z, w = pose.tolist()
    node.position, node.wxyz = tuple(position), (w, x, y, z)


class Handles:
    """Turns each drag into a goal. The browser's thread only notes it; `update` passes it on."""

    def __init__(self, server: viser.ViserServer, generator: GoalGenerator, size: float) -> None:
        """`size` is the robot's, m."""
        self._generator, self._tasks = generator, generator.task_set.tasks
        self._nodes: dict[str, Any] = {}
        self._dragged: dict[str, Array] = {}
        self._last_drag, self._goal = -np.inf, Goal("nothing yet")
        for number, name in enumerate(generator.task_set.list_draggable_tasks()):
            is_fixed = not self._tasks[name].space.has_rotation
            self._nodes[name] = node = server.scene.add_transform_controls(
                f"/handles/{number}",
                scale=_SIZE * size,
                disable_rotations=is_fixed,
                depth_test=False,
            )
            node.on_update(lambda event, name=name: self._note_drag(name, event.target))
        self._status = server.gui.add_text("Goal", "Drag a handle.", multiline=True, disabled=True)
        self._status.visible = bool(self._nodes)

    def update(self) -> None:
        """Give the generator the dragged poses, or put the handles at the tasks' goals."""
        while self._dragged:
            name, pose = self._dragged.popitem()
            with suppress(InputError):  # The task may be switched off.
                self._goal = self._generator.move_to(name, pose[: len(self._tasks[name].measure())])
        if self._last_drag > -np.inf:
            self._status.value = repr(self._goal)
        if time.monotonic() - self._last_drag > _LET_GO:
            for name, node in self._nodes.items():
                place_node(
                    node, np.r_[self._generator.situation.motions[name].goal, 0, 0, 0, 1][:7]
                )

    def remove(self) -> None:
        """Take the handles away, as the episode has ended."""
        for node in (*self._nodes.values(), self._status):
            node.remove()

    def _note_drag(self, name: str, node: Any) -> None:
        self._last_drag = time.monotonic()
        self._dragged[name] = np.r_[node.position, np.roll(node.wxyz, -1)]
