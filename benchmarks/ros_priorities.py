"""Run learned priorities, and each constrained optimiser, across the nodes and in one process."""

import json
import sys
import tempfile
from typing import Any

import common  # noqa: F401 (It puts the tests' helpers on the path.)
from moment import SHORT_OPTIONS, conclude, size
from ros_helpers import Probe

SCENARIO = "arm_behind_wall"
OPTIMIZERS = {"cca": 4, "cmaes_fixed": 14, "cmaes_adaptive": 14, "cbo": 7, "hybrid": 9}
"""The optimisers, each with a budget that reaches past its first update."""

SHORT_PRIORITIES = [
    f"--set=tasks.{task}.priority.duration=0.1" for task in size([], ["hand", "elbow", "posture"])
]
TIMINGS = {"wall_s": 0, "cycle_us": 0}


def main() -> int:
    """Return 0 if everything is the same over ROS, and the learned motion succeeds there."""
    with tempfile.TemporaryDirectory() as folder, Probe(folder) as probe:

        def tcfm(command: str, *options: str) -> dict[str, Any]:
            arguments = [command, SCENARIO, *options, *SHORT_OPTIONS, *SHORT_PRIORITIES, "--json"]
            process = probe.start(sys.executable, "-m", "tcfm_learner", *arguments)
            if process.child.wait():
                sys.exit(process.err)
            return json.loads(process.out)

        tcfm("learn", f"--budget={size(150, 1)}", "--out=learned")
        here = tcfm("run", "--params=learned/best.yaml")
        there = tcfm("bringup", "--params=learned/best.yaml", "--once")
        is_met = here | TIMINGS == there | TIMINGS
        print(f"best.yaml over ROS: {there['outcome']}, feasible {there['feasible']}")
        print(f"  the same cost, errors and {len(there['margins'])} margins: {is_met}")
        is_met &= there["outcome"] == "success" and there["feasible"]
        for name, budget in size(OPTIMIZERS, {"cca": 3}).items():
            options = [f"--optimizer={name}", f"--budget={budget}"]
            here = tcfm("learn", *options)
            tcfm("learn", options[0], "--budget=2", f"--out={name}")
            there = tcfm("bringup", "--learn", *options, f"--out={name}", "--resume")
            is_same = here["trials"] == there["trials"]
            print(f"{name}, resumed over ROS: the same {budget} trials: {is_same}")
            is_met &= is_same
    return conclude(is_met)


if __name__ == "__main__":
    sys.exit(main())
