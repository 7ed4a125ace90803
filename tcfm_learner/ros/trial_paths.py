"""Past trials as lines for rviz2, coloured by their outcome, and the next one's plan."""

import numpy as np
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from tcfm_learner.study import Study, Trial
from wbc_controller.ros.drawing.markers import draw_line
from wbc_controller.ros.transport import topics
from wbc_controller.scenario import Scenario, build_servoing, build_task_set

MAX_TRIALS = 50
_POINTS = 40
_NEXT = (0.2, 0.8, 1.0, 1.0)
_COLOURS = {
    "success": (0.2, 0.8, 0.3, 0.7),
    "timeout": (0.95, 0.75, 0.1, 0.7),
    "fell": (0.9, 0.2, 0.2, 0.7),
    "aborted": (0.7, 0.3, 0.8, 0.7),
}


class TrialPaths:
    """Shows the path of the first point that has a trajectory, or else of the centre of mass."""

    def __init__(self, node: Node, study: Study) -> None:
        self._study = study
        self._task_set = build_task_set(study.scenario)
        points = self._task_set.list_point_tasks()
        self._task = next((n for n in study.scenario.moving_tasks if n in points), None)
        self._lines: dict[int, Marker] = {}
        self._publisher = node.create_publisher(MarkerArray, topics.TRIALS, topics.TRANSIENT_LOCAL)

    def update(self, upcoming: Scenario | None = None) -> None:
        """Publish the latest stored trials, and the paths that an upcoming one plans."""
        trials = self._study.trials[-MAX_TRIALS:]
        lines = {t.number: self._lines.get(t.number) or self._draw_trial(t) for t in trials}
        self._lines = {number: line for number, line in lines.items() if line is not None}
        plans = [] if upcoming is None else self._draw_plans(upcoming)
        self._publisher.publish(MarkerArray(markers=[*self._lines.values(), *plans]))

    def _draw_trial(self, trial: Trial) -> Marker | None:
        rollout = self._study.folder.read_rollout(trial)
        if rollout is None:
            return None
        path = rollout.com if self._task is None else rollout.tasks[self._task].value[:, :3]
        points = path[np.linspace(0, len(path) - 1, _POINTS).astype(int)]
        colour = _COLOURS[trial.outcome]
        return draw_line(f"trials/{trial.outcome}", trial.number, colour, points, 0.002)

    def _draw_plans(self, scenario: Scenario) -> list[Marker]:
        start = self._task_set.model.start
        motions = build_servoing(scenario, start).situation.motions
        paths = [motions[name].trace(_POINTS) for name in self._task_set.list_point_tasks()]
        return [
            draw_line("next_trial", number, _NEXT, [value[:3] for value in path], 0.005)
            for number, path in enumerate(paths)
            if np.ptp(path, axis=0).any()
        ]
