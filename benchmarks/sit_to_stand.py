"""Learn sit-to-stand from several seeds, and hold each best motion to see that it stays up."""

import argparse
import math
import sys
import tempfile
from statistics import median
from typing import NamedTuple

import numpy as np
from moment import SHORT_STUDY, conclude, size

from tcfm_learner import Optimizer, Study, learn, run_episode
from wbc_controller import load_scenario

SCENARIO = "icub_sit_to_stand"
SOLES = ("left_sole", "right_sole")
FOR_TEN_SECONDS = {"episode.success": {}, "episode.planned_time_factor": None}


class RandomSearch(Optimizer):
    """The baseline: uniform samples of the search box. Ask for it with `--optimizer random`."""

    def propose(self, random: np.random.Generator) -> list[np.ndarray]:
        """Return one sample."""
        return [random.uniform(size=self.space.dimension)]


class Result(NamedTuple):
    """One seed's result. The last three fields describe its best motion, run for 10 s."""

    seed: int
    first_stand: float
    falls: int
    best_cost: float
    stays_up: bool
    broken_limits: int
    sole_slip_mm: float


def measure(study: Study) -> Result:
    """Summarise a finished study."""
    stands = [trial.number for trial in study.trials if trial.outcome == "success"]
    rollout = run_episode(load_scenario(SCENARIO, study.best.parameters | FOR_TEN_SECONDS))
    com, summary = rollout.tasks["com"], rollout.summary
    after_goal = rollout.time >= com.planned_end + 1.0
    speeds = np.linalg.norm(np.gradient(rollout.com, rollout.time, axis=0), axis=1)
    is_standing = (com.goal_error < 0.03) & (speeds < 0.01)
    return Result(
        seed=study.scenario.learning.seed,
        first_stand=min(stands, default=math.inf),
        falls=sum(trial.outcome == "fell" for trial in study.trials),
        best_cost=study.best.cost,
        stays_up=summary.outcome == "success" and bool(is_standing[after_goal].all()),
        broken_limits=len(summary.violations),
        sole_slip_mm=1000 * max(summary.slip_m[sole] for sole in SOLES),
    )


def main() -> int:
    """Print a row for each seed, and return 0 if every target was met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--optimizer", default="bo")
    parser.add_argument("--seeds", type=int, default=size(10, 1))
    arguments = parser.parse_args()

    print(*(f"{column:>13}" for column in Result._fields))
    optimizer = {"random": "sit_to_stand:RandomSearch"}.get(
        arguments.optimizer, arguments.optimizer
    )
    results = []
    for seed in range(arguments.seeds):
        changes = SHORT_STUDY | {"learning.seed": seed, "learning.optimizer": optimizer}
        with tempfile.TemporaryDirectory() as folder:
            results.append(measure(learn(load_scenario(SCENARIO, changes), folder)))
        print(*(f"{value:>13.3g}" for value in results[-1]), flush=True)
    medians = Result(*map(median, zip(*results, strict=True)))
    print(f"{'median':>13}", *(f"{value:>13.3g}" for value in medians[1:]))

    targets = {
        "every seed stands, and stays up": all(result.stays_up for result in results),
        "the median first stand is by trial 6": medians.first_stand <= 6,
        "the median best cost is at most 0.6": medians.best_cost <= 0.6,
        "no best motion breaks a limit": not any(result.broken_limits for result in results),
        "no sole slips 5 mm": all(result.sole_slip_mm < 5 for result in results),
    }
    for target, is_met in targets.items():
        print("met:   " if is_met else "MISSED:", target)
    return conclude(all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
