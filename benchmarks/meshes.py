"""Learn every shipped scenario, and check its best trial on the URDF's own meshes.

The check is `test/mesh_check.py`, which shares no code with the product.
"""

import argparse
import sys

import common  # noqa: F401 (It puts the tests' folder on the path.)
from helpers import check_meshes
from lober.studies import map_on_all_cores, run_study
from moment import SHORT_EPISODE, conclude, size

from tcfm_learner import run_episode, score_episode
from wbc_controller import load_scenario
from wbc_controller.scenario import list_scenarios


def check(name: str) -> bool:
    """Print a scenario's row, and return whether its best trial is clear by both judges."""
    number, parameters = 1, {}
    if load_scenario(name).learning.get("parameters"):
        best = run_study(name, {}).best
        number, parameters = best.number, best.parameters
    scenario = load_scenario(name, parameters | SHORT_EPISODE)
    rollout, score, _ = score_episode(scenario, run_episode(scenario))
    summary, intersections = rollout.summary, check_meshes(scenario, rollout)
    clearance = summary.self_clearance_m
    print(
        f"| {name} | {number} | {summary.outcome} | {score.feasible} "
        f"| {'none' if clearance is None else f'{1e3 * clearance:.1f}'} "
        f"| {[touch.describe() for touch in summary.touches]} | {intersections} |",
        flush=True,
    )
    return not (summary.touches or intersections)


def main() -> int:
    """Return 0 if nothing touches in any of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=size(list_scenarios(), ["icub_reach"]))
    print("| Scenario | Best trial | Outcome | Feasible | Self-clearance, mm | Ours | The check |")
    print("|---|---|---|---|---|---|---|", flush=True)
    return conclude(all(map_on_all_cores(check, [[name] for name in parser.parse_args().names])))


if __name__ == "__main__":
    sys.exit(main())
