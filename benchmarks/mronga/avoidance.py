"""Collision avoidance: the repulsive field of Mronga (2022), and the clearance constraint."""

import tempfile
from itertools import product

import numpy as np
from lober.studies import RANDOM_SEARCH, run_seeds, spread
from moment import SHORT_STUDY, size

from tcfm_learner import ProcessPool, learn, run_episode, score_episode
from tcfm_learner.costs import COSTS
from wbc_controller import load_scenario

_TORQUES = {"robot.interface": "effort", "controller.type": "torque_qp"}
_TORQUES |= {"tasks.left.kp": 100.0, "tasks.right.kp": 100.0}


def tune() -> bool:
    """Tune the nine gains by `ga`, on five seeds."""
    is_met = True
    with ProcessPool(2) as pool:
        for seed in range(size(5, 1)):
            with tempfile.TemporaryDirectory() as folder:
                scenario = load_scenario("dual_arm_avoid", {"learning.seed": seed} | SHORT_STUDY)
                study = learn(scenario, folder, runner=pool)
                cost = COSTS.create(study.scenario.learning.costs["fitness"], study.scenario)
                for trial in [study.trials[0]] * (seed == 0) + [study.best]:
                    rollout = study.folder.read_rollout(trial)
                    rates = np.array([cost.rate(rollout, n) for n in ("left", "grip", "avoid")])
                    print(
                        f"seed {seed}, trial {trial.number}: fitness "
                        f"{1 - trial.cost_terms['fitness']:.3f}, of left, grip and avoid {rates}, "
                        f"least distance {rollout.tasks['avoid'].value.min():.3f} m, gains",
                        np.array(list(trial.parameters.values())),
                    )
            is_met &= study.best.feasible and study.best.cost < 1
    blind = run_seeds("dual_arm_avoid", RANDOM_SEARCH, count=5)
    print(f"random search: fitness {spread(1 - r.best.cost_terms['fitness'] for r in blind)}")
    return is_met


def dodge() -> bool:
    """Send the ball through a hand from 20 random directions, in one process."""
    random, least = np.random.default_rng(0), {}
    ways = random.normal(size=(size(20, 1), 3)) * [0.5, 1.0, 0.15]
    ways *= np.sign(ways[:, 1:2]) / np.linalg.norm(ways, axis=1, keepdims=True)
    avoid = {"collisions.clearance": None, "tasks.avoid": {"type": "avoidance", "reach": 0.15}}
    laws = {"velocity QP": {}, "torque QP": _TORQUES, "repulsive task alone": avoid}
    laws["nothing"] = {"collisions.clearance": None}
    for (law, changes), way in product(laws.items(), ways):
        ball = {"position": np.add([0.56, 0.25, 0.4], 0.5 * way).tolist(), "stops": 2.6}
        ball["velocity"] = (-0.22 * way).tolist()
        changes = changes | {f"scene.objects.ball.{key}": value for key, value in ball.items()}
        changes |= {
            "episode.time_limit": size(3.5, 0.2),
            "collisions.cloud.lower": [-1.0, -1.0, 0.05],
        }
        scenario = load_scenario("dual_arm_dodge", changes)
        summary = score_episode(scenario, run_episode(scenario)).rollout.summary
        distance = 0.03 + min(summary.margins.values())
        least.setdefault(law, []).append(
            (distance, summary.cycle_us["p50"], summary.qp_relaxations)
        )
    for law, runs in least.items():
        distances, times, relaxations = np.array(runs).T
        print(
            f"{law}: touched in {np.sum(distances <= 0)} of {len(runs)}, least distance "
            f"{distances.min():.3f} m, {np.sum(relaxations > 0)} with relaxed cycles, "
            f"median cycle {np.median(times):.0f} us"
        )
    return all(run[0] > 0.03 for law in ("velocity QP", "torque QP") for run in least[law])
