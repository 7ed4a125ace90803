"""Send each hand of three humanoids to points inside their own bodies."""

import argparse
import logging
import sys
from itertools import product

import common  # noqa: F401 (It puts the tests' folder on the path.)
import inside_goals
from lober.studies import map_on_all_cores
from moment import conclude, size

_TWICE_AS_LONG = {"episode.time_limit": 2 * inside_goals.DURATION}


def try_goal(robot: str, hand: int, seed: int, changes: dict | None = None) -> inside_goals.Result:
    """Run one goal."""
    logging.disable(logging.WARNING)
    return inside_goals.run(inside_goals.draw_scenario(robot, hand, seed, changes))


def main() -> int:
    """Print a row for each robot, and return 0 if all stayed up and clear, and came to rest."""
    robots = list(inside_goals.HUMANOIDS)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--goals", type=int, default=size(200, 1), help="for each hand")
    parser.add_argument("--first-seed", type=int, default=2000)
    parser.add_argument("--robots", nargs="+", choices=robots, default=size(robots, robots[:1]))
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.goals)
    print("| Robot | Goals | Stay up | No touch: ours, the check | Least clearance | At rest |")
    print("|---|---|---|---|---|---|")
    is_met = True
    for robot in options.robots:
        jobs = list(product([robot], range(2), seeds))
        results = map_on_all_cores(try_goal, jobs)
        print(
            f"| {robot} | {len(results)} | {sum(r.stays_up for r in results)} "
            f"| {sum(not r.touches for r in results)}, {sum(not r.intersections for r in results)} "
            f"| {1e3 * min(r.clearance for r in results):.1f} mm "
            f"| {sum(r.restless < inside_goals.REST for r in results)} |",
            flush=True,
        )
        for (_, hand, seed), result in zip(jobs, results, strict=True):
            if not result.is_sound:
                print(f"{robot}, hand {hand}, seed {seed}: {result}", file=sys.stderr)
                later = try_goal(robot, hand, seed, _TWICE_AS_LONG)
                print(f"  after twice as long: {later}", file=sys.stderr)
                is_met = False
    return conclude(is_met)


if __name__ == "__main__":
    sys.exit(main())
