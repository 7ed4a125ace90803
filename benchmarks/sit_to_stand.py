"""Learn sit-to-stand from several seeds, and check that a real iCub could run the results."""

import argparse
import math
import sys
import tempfile
from statistics import median
from typing import NamedTuple

import common  # noqa: F401 (It puts the tests' folder on the path.)
import numpy as np
from helpers import check_meshes
from lober.studies import map_on_all_cores
from moment import SHORT_STUDY, conclude, size

from tcfm_learner import learn, run_episode
from wbc_controller import load_scenario
from wbc_controller.scenario import build_model

SCENARIO = "icub_sit_to_stand"
SOLES = ("left_sole", "right_sole")
FOR_TEN_SECONDS = {"episode.success": {}, "episode.planned_time_factor": None}


class Result(NamedTuple):
    """One seed's result. From `stays_up` on, the fields describe its best motion, run for 10 s."""

    seed: int
    first_stand: float
    falls: int
    best_cost: float
    feasible: int
    intersecting: int
    stays_up: bool
    broken_limits: int
    sole_slip_mm: float
    torque_share: float
    from_stop_rad: float
    jump_nm: float


def measure(optimizer: str, seed: int) -> Result:
    """Run a study, and check every trial that it calls feasible on the URDF's meshes."""
    changes = SHORT_STUDY | {"learning.seed": seed, "learning.optimizer": optimizer}
    with tempfile.TemporaryDirectory() as folder:
        study = learn(scenario := load_scenario(SCENARIO, changes), folder)
        feasible = [study.folder.read_rollout(trial) for trial in study.trials if trial.feasible]
    stands = [trial.number for trial in study.trials if trial.outcome == "success"]
    rollout = run_episode(load_scenario(SCENARIO, study.best.parameters | FOR_TEN_SECONDS))
    com, summary = rollout.tasks["com"], rollout.summary
    after_goal = rollout.time >= com.planned_end + 1.0
    speeds = np.linalg.norm(np.gradient(rollout.com, rollout.time, axis=0), axis=1)
    is_standing = (com.goal_error < 0.03) & (speeds < 0.01)
    (lowest, _, _), (highest, _, _) = rollout.extremes
    joints = build_model(scenario).joint_data
    return Result(
        seed=seed,
        first_stand=min(stands, default=math.inf),
        falls=sum(trial.outcome == "fell" for trial in study.trials),
        best_cost=study.best.cost,
        feasible=len(feasible),
        intersecting=sum(bool(check_meshes(scenario, each)) for each in feasible),
        stays_up=summary.outcome == "success" and bool(is_standing[after_goal].all()),
        broken_limits=len(summary.violations),
        sole_slip_mm=1000 * max(summary.slip_m[sole] for sole in SOLES),
        torque_share=(np.abs(rollout.extremes[:, 2]) / rollout.effort_limits).max(),
        from_stop_rad=np.minimum(lowest - joints.lower, joints.upper - highest).min(),
        jump_nm=np.abs(np.diff(rollout.torques, axis=0)).max(),
    )


def main() -> int:
    """Print a row for each seed, and return 0 if every target was met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--optimizer", default="bo")
    parser.add_argument("--seeds", type=int, default=size(10, 1))
    arguments = parser.parse_args()

    print(*(f"{column:>13}" for column in Result._fields))
    results = map_on_all_cores(measure, [(arguments.optimizer, n) for n in range(arguments.seeds)])
    for result in results:
        print(*(f"{value:>13.3g}" for value in result))
    medians = Result(*map(median, zip(*results, strict=True)))
    print(f"{'median':>13}", *(f"{value:>13.3g}" for value in medians[1:]))

    targets = {
        "every seed stands, and stays up": all(result.stays_up for result in results),
        "the median first stand is by trial 6": medians.first_stand <= 6,
        "the median best cost is at most 0.6": medians.best_cost <= 0.6,
        "no best motion breaks a limit": not any(result.broken_limits for result in results),
        "no feasible trial's meshes intersect": not any(result.intersecting for result in results),
        "no best motion reaches a torque limit": all(r.torque_share < 0.99 for r in results),
        "no best motion comes within 0.01 rad of a stop": all(
            result.from_stop_rad > 0.01 for result in results
        ),
        "no sole slips 5 mm": all(result.sole_slip_mm < 5 for result in results),
    }
    for target, is_met in targets.items():
        print("met:   " if is_met else "MISSED:", target)
    return conclude(all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
