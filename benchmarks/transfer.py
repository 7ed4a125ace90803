"""Learn sit-to-stand in MuJoCo, with and without robustness, and try each best motion in Gazebo."""

import sys
import tempfile

from moment import SHORT_EPISODE, SHORT_STUDY, conclude, size

from tcfm_learner import learn, run_episode
from tcfm_learner.study.policy import Parameters
from wbc_controller import load_scenario

SCENARIO = "icub_sit_to_stand"
SEEDS = range(size(5, 1))
MODELS = size(4, 1)
UNSEEN_MODELS = range(1000, size(1040, 1001))
IN_GAZEBO = {"simulation.simulator": "gazebo"}
SHORT = SHORT_STUDY | SHORT_EPISODE


def stands_in_gazebo(parameters: Parameters) -> bool:
    """Return whether a policy succeeds there, within every limit."""
    summary = run_episode(load_scenario(SCENARIO, parameters | IN_GAZEBO | SHORT_EPISODE)).summary
    return summary.outcome == "success" and not summary.violations


def count_unseen_falls(parameters: Parameters) -> int:
    """Return how many unseen models fall, drawn with the same errors as in learning."""
    falls = 0
    for seed in UNSEEN_MODELS:
        errors = {"simulation.imperfections": {"mass_error": 0.1, "com_error": 0.01, "seed": seed}}
        summary = run_episode(load_scenario(SCENARIO, parameters | errors | SHORT_EPISODE)).summary
        falls += summary.outcome == "fell"
    return falls


def transfer(models: int) -> int:
    """Print a row for each seed, and return how many of the best motions stand in Gazebo."""
    count = 0
    for seed in SEEDS:
        changes = SHORT | {"learning.seed": seed, "learning.robust.models": models}
        with tempfile.TemporaryDirectory() as folder:
            best = learn(load_scenario(SCENARIO, changes), folder).best
        in_gazebo = stands_in_gazebo(best.parameters)
        count += in_gazebo
        print(
            f"{models} wrong models, seed {seed}: {best.outcome} at a cost of {best.cost:.3f}; "
            f"in Gazebo it {'stands' if in_gazebo else 'fails'}; "
            f"{count_unseen_falls(best.parameters)} of {len(UNSEEN_MODELS)} unseen models fall",
            flush=True,
        )
    return count


def main() -> int:
    """Return 0 if every target was met."""
    with tempfile.TemporaryDirectory() as folder:
        study = learn(load_scenario(SCENARIO, SHORT | IN_GAZEBO), folder)
    original, best = study.trials[0], study.best
    print(f"In Gazebo, the straight line: {original.outcome} at {original.duration_s} s")
    print(f"In Gazebo, the best: trial {best.number}, {best.outcome}, cost {best.cost:.3f}")
    plain, robust = transfer(0), transfer(MODELS)
    print(f"Stand in Gazebo: {robust} robust and {plain} plain policies, of {len(SEEDS)} each")
    is_met = original.outcome == "fell" and best.score.acceptable and robust >= 4
    return conclude(is_met)


if __name__ == "__main__":
    sys.exit(main())
