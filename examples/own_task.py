"""A task of your own: the distance between two frames.

In Python it is `Distance(frames=["upper_arm", "tool"], kp=100)`. With this folder on PYTHONPATH,
any scenario can name it, as `type: own_task:Distance`.
"""

import numpy as np

from tcfm_learner import run_episode
from wbc_controller import Kinematics, MotionTask, Space, load_scenario, setting


class Distance(MotionTask):
    """Steers how far apart two frames are."""

    class Settings(MotionTask.Settings):
        """Its keys in a scenario, besides those of every motion task."""

        frames: list[str] = setting("The two frames.", min_length=2, max_length=2)

    def set_up(self) -> Space:
        """Track both frames, and name the task's one coordinate."""
        self._ends = [self.model.track(frame).position for frame in self.settings.frames]
        return Space(["distance"])

    def compute_kinematics(self) -> Kinematics:
        """Return the distance, its Jacobian J, and its drift term dJ/dt v."""
        near, far = self._ends
        gap, gap_jacobian = far.value - near.value, far.jacobian - near.jacobian
        distance = np.linalg.norm(gap)
        direction, gap_rate = gap / distance, gap_jacobian @ self.model.velocity
        from_turning = (gap_rate @ gap_rate - (direction @ gap_rate) ** 2) / distance
        drift = direction @ (far.drift - near.drift) + from_turning
        return Kinematics(
            np.array([distance]), np.array([direction @ gap_jacobian]), np.array([drift])
        )


if __name__ == "__main__":
    pull_in = {
        "type": "own_task:Distance",
        "frames": ["upper_arm", "tool"],
        "trajectory": {"type": "minimum_jerk", "goal": [0.4], "duration": 1.0},
    }
    rollout = run_episode(load_scenario("arm_reach", {"tasks.hand": pull_in}))
    start, *_, end = rollout.tasks["hand"].value[:, 0]
    print(f"{rollout.summary.outcome}: the distance went from {start:.3f} to {end:.3f} m.")
