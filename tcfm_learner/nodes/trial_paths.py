"""Past trials as lines for rviz2, coloured by their outcome."""

from collections import deque

import numpy as np
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from tcfm_learner.costs.base import find_moving_tasks
from tcfm_learner.study import Study, Trial
from wbc_controller.nodes import topics
from wbc_controller.nodes.markers import draw_line
from wbc_controller.scenario import build_task_set

MAX_TRIALS = 50
_POINTS = 40
_COLOURS = {
    "success": (0.2, 0.8, 0.3, 0.7),
    "timeout": (0.95, 0.75, 0.1, 0.7),
    "fell": (0.9, 0.2, 0.2, 0.7),
    "aborted": (0.7, 0.3, 0.8, 0.7),
}


class TrialPaths:
    """Shows the path of the first point that has a trajectory, or else of the centre of mass."""

    def __init__(self, node: Node, study: Study) -> None:
        self._folder = study.folder
        points = build_task_set(study.scenario).list_point_tasks()
        self._task = next((n for n in find_moving_tasks(study.scenario) if n in points), None)
        self._lines: deque[Marker] = deque(maxlen=MAX_TRIALS)
        qos = topics.make_qos(1, latched=True)
        self._publisher = node.create_publisher(MarkerArray, topics.TRIALS, qos)

    def add(self, *trials: Trial) -> None:
        """Publish stored trials, beside the latest earlier ones."""
        for trial in trials[-MAX_TRIALS:]:
            rollout = self._folder.read_rollout(trial)
            if rollout is None:
                continue
            path = rollout.com if self._task is None else rollout.tasks[self._task].value[:, :3]
            points = path[np.linspace(0, len(path) - 1, _POINTS).astype(int)]
            colour = _COLOURS[trial.outcome]
            self._lines.append(
                draw_line(f"trials/{trial.outcome}", trial.number, colour, points, 0.002)
            )
        self._publisher.publish(MarkerArray(markers=list(self._lines)))
