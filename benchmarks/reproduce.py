"""Reproduce published results by their row names, such as E8. With no name, list them."""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np
from common import BENCHMARKS
from lober import faults, hands, learning, puma
from modugno import comparisons, robots
from moment import IS_MOMENT, conclude
from mronga import avoidance, loops, teaching

_ISOLATED = BENCHMARKS.parent / "test" / "isolated"
_OPTIMIZERS = ("bo", "lcb", "cmaes", "random")


def _script(name: str, *arguments: str, finds_peers: bool = False) -> Callable[[], bool]:
    """ROS and Gazebo find their peers by multicast, so they get a network to themselves."""
    command = [*[_ISOLATED] * finds_peers, sys.executable, BENCHMARKS / f"{name}.py", *arguments]
    # The smoke test runs each script separately, as it may need something not installed.
    return lambda: IS_MOMENT or subprocess.run(command, check=False).returncode == 0


ROWS: dict[str, Callable[[], bool]] = {
    **{name: _script("sit_to_stand", "--optimizer", name) for name in _OPTIMIZERS},
    "T1": puma.t1,
    "T2": puma.t2,
    "E1": puma.e1,
    "E2": puma.e2,
    "E3": puma.e3,
    "E4": puma.e4,
    "E5": puma.e5,
    "E6a": hands.e6a,
    "E6b": hands.e6b,
    "E7a": hands.e7a,
    "E7b": hands.e7b,
    "E7c": hands.e7c,
    "E8": learning.e8,
    "E9": learning.e9,
    "E10": learning.e10,
    "E10-targets": learning.e10_targets,
    "E11": _script("sit_to_stand"),
    "E12": learning.e12,
    "E13": learning.e13,
    "cca": comparisons.cca,
    "M5": comparisons.row_5_functions,
    "M5-robots": comparisons.row_5_robots,
    "M6": comparisons.row_6,
    "arm-wall": robots.arm,
    "M7-one": robots.one_hand,
    "M7-two": robots.two_hands,
    "M8": robots.stand_up,
    "rotate": teaching.rotate,
    "wipe": teaching.wipe,
    "robotasks": teaching.robotasks,
    "pairing": teaching.pair,
    "refine": teaching.refine,
    "teach-time": teaching.scale,
    "ga": avoidance.tune,
    "dodge": avoidance.dodge,
    "ros-cloud": _script("ros_cloud", finds_peers=True),
    "squat": loops.squat,
    "loop-cycle": loops.time_hybrids,
    "rest": _script("rest"),
    "interaction": _script("interaction", finds_peers=True),
    "ros-goals": _script("ros_goals", finds_peers=True),
    "meshes": _script("meshes"),
    "self-avoidance": _script("self_avoidance"),
    "explain": faults.planted,
    "unaided": learning.unaided,
    "gazebo": _script("transfer", finds_peers=True),
    "imperfect": _script("bootstrap"),
    "estimator": _script("estimator"),
    "preflight": _script("preflight", finds_peers=True),
    "ros-learning": _script("ros_learning", finds_peers=True),
    "ros-priorities": _script("ros_priorities", finds_peers=True),
    "ros-guard": _script("ros_guard", finds_peers=True),
    "ros2-control": _script("ros2_control_study", finds_peers=True),
    "ros-kills": _script("ros_kills", finds_peers=True),
    "starters": _script("starters"),
    "demo": _script("demo"),
}
"""Each prints its figures, and returns whether any targets that it has were met."""


def main() -> int:
    """Return 0 if every target was met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW")
    rows = parser.parse_args().rows
    if unknown := [row for row in rows if row not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}. The rows: {' '.join(ROWS)}")
    if not rows:
        print(*ROWS)
    np.set_printoptions(precision=3, suppress=True)
    sys.stdout.reconfigure(line_buffering=True)
    missed = []
    for row in rows:
        print(f"== {row}")
        started, is_met = time.monotonic(), ROWS[row]()
        missed += [] if is_met else [row]
        print(
            f"{'Done' if is_met else 'A target was MISSED'}, in {time.monotonic() - started:.0f} s"
        )
    return conclude(not missed)


if __name__ == "__main__":
    sys.exit(main())
