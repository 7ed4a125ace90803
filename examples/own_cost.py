"""A cost of your own: the tool should keep away from a point.

With this folder on PYTHONPATH, any scenario can name it, as `type: own_cost:Clearance`.
"""

import tempfile

import numpy as np

from tcfm_learner import Cost, Rollout, learn
from wbc_controller import load_scenario, setting


class Clearance(Cost):
    """Grows as a task comes nearer to a point than it should."""

    class Settings(Cost.Settings):
        """Its keys in a scenario, besides `weight`."""

        task: str = setting("Name of a position task.")
        point: list[float] = setting("In the world.", unit="m", min_length=3, max_length=3)
        distance: float = setting("Distance to keep from the point.", 0.15, unit="m", gt=0)

    def compute(self, rollout: Rollout) -> float:
        """Return by how much the closest approach falls short, m."""
        path = rollout.tasks[self.settings.task].value
        closest = np.linalg.norm(path - self.settings.point, axis=1).min()
        return max(self.settings.distance - closest, 0.0)


if __name__ == "__main__":
    vase = {"type": "own_cost:Clearance", "task": "hand", "point": [0.4, 0.0, 0.42]}
    scenario = load_scenario("arm_reach", {"learning.costs": {"vase": vase}, "learning.budget": 4})
    with tempfile.TemporaryDirectory() as folder:
        study = learn(scenario, folder)
    before, after = (trial.cost_terms["vase"] for trial in (study.trials[0], study.best))
    print(f"It came {before:.3f} m too near, and now {after:.3f} m, with {study.best.parameters}.")
