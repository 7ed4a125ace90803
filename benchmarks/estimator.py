"""The estimated base against the true one, through sit-to-stand on ten imperfect robots."""

import sys

import common  # noqa: F401 (It puts the tests' helpers on the path.)
import numpy as np
from helpers import trace_estimation_errors
from moment import conclude, size

from wbc_controller import load_scenario

STANDING_UP = {"tasks.com.trajectory.waypoints.middle": [0.06, 0.0, 0.36]}
"""All ten stand with this. In a fall the feet leave the floor, and the estimate is lost."""


def main() -> int:
    """Print each robot's worst errors, and return 0 if all are within 1 cm and 1 degree."""
    worst = []
    for seed in range(size(10, 1)):
        changes = {**STANDING_UP, "simulation.imperfections.seed": seed}
        errors = trace_estimation_errors(
            load_scenario("icub_sit_to_stand_imperfect", changes), size(6.0, 0.5)
        )
        worst.append(errors.max(axis=0) * [1e3, 180 / np.pi, 1e3])
        print("seed {}: {:.1f} mm, {:.2f} degrees, {:.0f} mm/s".format(seed, *worst[-1]))
    distance, angle, _ = np.max(worst, axis=0)
    return conclude(distance < 10 and angle < 1)


if __name__ == "__main__":
    sys.exit(main())
