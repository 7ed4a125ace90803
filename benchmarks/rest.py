"""Send five arms to unreachable goals. Check that they come to rest and reach the next goal."""

import argparse
import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import common  # noqa: F401 (It puts the tests' folder on the path.)
import hard_goals
import numpy as np
from moment import conclude, size
from threadpoolctl import threadpool_limits

from tcfm_learner import run_episode

MAX_SPEED_SHARE, MET, LEAST_SHARE_MET = 1.02, 0.005, 0.95


def try_goal(arm: str, drive: str, seed: int) -> hard_goals.Result:
    """Run one goal that cannot be reached, and the next."""
    logging.disable(logging.WARNING)
    return hard_goals.run(hard_goals.draw_scenario(arm, drive, seed))


def touches(arm: str, drive: str, seed: int) -> bool:
    """Return whether the arm touches what it is told to avoid, up to the first goal."""
    logging.disable(logging.WARNING)
    scenario = hard_goals.draw_scenario(arm, drive, seed, {"episode": {"time_limit": 5.0}})
    touched = {touch.against for touch in run_episode(scenario).summary.touches}
    return bool(touched if scenario.collisions.itself else touched - {"self"})


def compare_tracking(arm: str, drive: str, seed: int) -> float:
    """Return the greatest error on the way to a reachable goal, relative to the undamped law's."""
    plain = hard_goals.measure_tracking(arm, drive, seed, {"controller.damp_unmet_tasks": False})
    return hard_goals.measure_tracking(arm, drive, seed) / plain


def main() -> int:
    """Print a row for each arm and drive, and return 0 if every target was met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--goals", type=int, default=size(200, 3), help="for each arm and drive")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument(
        "--arms", nargs="+", choices=hard_goals.ARMS, default=size(hard_goals.ARMS, ["arm"])
    )
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    seeds = np.arange(options.goals) + options.first_seed
    print("| Arm | Drive | At rest | Fastest then | Speed used | Touches | Next met | Tracking |")
    print("|---|---|---|---|---|---|---|---|")
    is_met = True
    with ProcessPoolExecutor(options.workers, initializer=partial(threadpool_limits, 1)) as pool:
        for arm in options.arms:
            for drive in hard_goals.DRIVES:
                results = np.array(list(pool.map(partial(try_goal, arm, drive), seeds.tolist())))
                touched = np.array(list(pool.map(partial(touches, arm, drive), seeds.tolist())))
                tracking = pool.map(partial(compare_tracking, arm, drive), seeds[:20].tolist())
                restless, speed_share, first_error, next_error, failures = results.T
                rests, returns = restless <= hard_goals.REST, next_error < MET
                print(
                    f"| {arm} | {drive} | {rests.sum()} | {restless.max():.3f} rad/s "
                    f"| {speed_share.max():.0%} | {touched.sum()} | {returns.sum()} "
                    f"| {max(tracking):.0%} |",
                    flush=True,
                )
                is_sound = rests & ~touched & (speed_share <= MAX_SPEED_SHARE) & (failures == 0)
                if not (is_sound & returns).all():
                    print(
                        f"Seeds that were unsound: {seeds[~is_sound]}, of which "
                        f"{seeds[~is_sound & (first_error < MET)]} reached the goal after all. "
                        f"Missed the next: {seeds[~returns]}",
                        file=sys.stderr,
                    )
                is_met &= is_sound.all() and returns.mean() >= LEAST_SHARE_MET
    return conclude(is_met)


if __name__ == "__main__":
    sys.exit(main())
