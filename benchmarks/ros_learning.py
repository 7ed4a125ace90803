"""Learn sit-to-stand across the nodes and in one process, and compare the trials."""

import json
import sys
import tempfile
import time

import common  # noqa: F401 (It puts the tests' helpers on the path.)
from moment import SHORT_OPTIONS, conclude, size
from ros_helpers import Probe

SCENARIO = size("icub_sit_to_stand", "arm_reach")
STUDY = [SCENARIO, "--budget", size("12", "1"), *SHORT_OPTIONS, "--json"]
MAX_DIFFERENCE = 0.02


def main() -> int:
    """Return 0 if the study over ROS ends standing, with the outcomes and costs of the other."""
    results = {}
    with tempfile.TemporaryDirectory() as folder, Probe(folder) as probe:
        starts = {
            "in one process": lambda: probe.start(
                sys.executable, "-m", "tcfm_learner", "learn", *STUDY
            ),
            "over ROS": lambda: probe.bringup(*STUDY, "--learn"),
        }
        for way, start in starts.items():
            started, process = time.monotonic(), start()
            if process.child.wait():
                sys.exit(process.err)
            results[way] = json.loads(process.out)
            best = results[way]["best"]
            seconds = time.monotonic() - started
            print(f"{way}: {seconds:.0f} s; best: {best['outcome']}, cost {best['cost']:.3f}")

    pairs = list(zip(*(result["trials"] for result in results.values()), strict=True))
    same_outcomes = all(here["outcome"] == there["outcome"] for here, there in pairs)
    difference = max(abs(there["cost"] / here["cost"] - 1) for here, there in pairs)
    print(f"Same outcomes: {same_outcomes}. Largest relative difference in cost: {difference:g}")
    stands = results["over ROS"]["best"]["outcome"] == "success"
    return conclude(stands and same_outcomes and difference <= MAX_DIFFERENCE)


if __name__ == "__main__":
    sys.exit(main())
