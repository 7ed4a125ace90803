"""Learn sit-to-stand on the imperfect robot in 10 trials: cold, and from a simulated study."""

import sys
import tempfile
from pathlib import Path
from statistics import median

from moment import SHORT_STUDY, conclude, size

from tcfm_learner import Study, learn
from wbc_controller import load_scenario

SEEDS = range(size(10, 1))
COLD, DEFAULT = "bo, cold", "bo, prior"
METHODS = {
    "random, cold": ("random", None),
    COLD: ("bo", None),
    DEFAULT: ("bo", "prior"),
    "bo, pooled": ("bo", "pooled"),
    "bo, none": ("bo", "none"),
    "lcb, pooled": ("lcb", "pooled"),
    "lcb, none": ("lcb", "none"),
}
METHODS = size(METHODS, {name: METHODS[name] for name in (COLD, DEFAULT)})
"""The optimiser and `learning.bootstrap.data`. The last two are Lober et al.'s (2020)."""


def run_seed(seed: int, folder: Path) -> dict[str, Study]:
    """Run the simulated study, and then each method's."""
    simulated = folder / "simulated"
    learn(load_scenario("icub_sit_to_stand", {"learning.seed": seed} | SHORT_STUDY), simulated)
    studies = {}
    for name, (optimizer, data) in METHODS.items():
        changes = SHORT_STUDY | {"learning.seed": seed, "learning.optimizer": optimizer}
        if data is not None:
            changes["learning.bootstrap"] = {"study": str(simulated), "data": data}
        studies[name] = learn(load_scenario("icub_sit_to_stand_imperfect", changes), folder / name)
    return studies


def count_falls(study: Study) -> int:
    """Return how many of a study's trials fell."""
    return sum(trial.outcome == "fell" for trial in study.trials)


def compute_best_cost(study: Study) -> float:
    """Return the unscaled best cost times 1000. A cold study has a different scale."""
    return 1e3 * sum(study.best.cost_terms.values())


def main() -> int:
    """Print a row for each method, and return 0 if every target was met."""
    results: dict[str, list[Study]] = {name: [] for name in METHODS}
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            for name, study in run_seed(seed, Path(folder)).items():
                results[name].append(study)
                outcomes = " ".join(trial.outcome[0] for trial in study.trials)
                print(f"seed {seed}, {name:<12} {outcomes}  {compute_best_cost(study):.1f}")
        sys.stdout.flush()

    falls = {name: [count_falls(study) for study in results[name]] for name in METHODS}
    standing = {name: sum(s.best.score.acceptable for s in results[name]) for name in METHODS}
    print("method | end standing | falls: median, most, in all | median best cost, times 1000")
    for name, counts in falls.items():
        cost = median(map(compute_best_cost, results[name]))
        spread = f"{median(counts):g}, {max(counts)}, {sum(counts)}"
        print(f"{name} | {standing[name]} | {spread} | {cost:.1f}")
    first = median(1e3 * sum(study.trials[0].cost_terms.values()) for study in results[DEFAULT])
    print(f"The simulated best itself costs {first:.1f} at the median.")
    targets = {
        "every bootstrapped study ends standing": standing[DEFAULT] == len(SEEDS),
        "its median is at most one fall": median(falls[DEFAULT]) <= 1,
        "it falls less than cold studies": sum(falls[DEFAULT]) < sum(falls[COLD]),
    }
    for target, is_met in targets.items():
        print("met:   " if is_met else "MISSED:", target)
    return conclude(all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
