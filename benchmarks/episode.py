"""Time in-process iCub episodes at a 1 ms control period, and say where the time goes."""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from unittest.mock import patch

import mujoco
import numpy as np
from common import BENCHMARKS, report_stolen_time
from helpers import STANDING_UP
from moment import conclude, size

from tcfm_learner import run_episode
from tcfm_learner.rollouts.in_process import Episode
from tcfm_learner.rollouts.monitor import EpisodeMonitor
from wbc_controller import Controller, Scenario, load_scenario
from wbc_controller.servoing import PhaseGenerator

MIN_SPEED, TARGETED = 8.0, "format_1/icub_balance"
"""The target is for the scenario that watches no link, and whose links are not solid."""

EPISODES = {TARGETED: {}, "icub_balance": {}, "icub_sit_to_stand": STANDING_UP}
PARTS = [
    ("controller", Controller, "step"),
    ("MuJoCo's step", mujoco, "mj_step"),
    ("servoing", PhaseGenerator, "step"),
    ("judging and recording", EpisodeMonitor, "process_state"),
    ("judging and recording", EpisodeMonitor, "process_command"),
    ("building", Episode, "__init__"),
]


def measure_speed(scenario: Scenario) -> float:
    """Return the simulated seconds for each real one, the building of the episode included."""
    started = time.perf_counter()
    summary = run_episode(scenario).summary
    if summary.outcome != "success":
        raise RuntimeError(f"the episode ended with {summary.outcome}: {summary.reason}")
    return summary.duration_s / (time.perf_counter() - started)


def measure_shares(scenario: Scenario) -> dict[str, float]:
    """Run an episode with a stopwatch on each part, and return the parts' shares of its time."""
    seconds: Counter[str] = Counter()

    def clock(part: str, function: Callable) -> Callable:
        def timed(*arguments: object, **keywords: object) -> object:
            started = time.perf_counter()
            result = function(*arguments, **keywords)
            seconds[part] += time.perf_counter() - started
            return result

        return timed

    with ExitStack() as stack:
        for part, owner, name in PARTS:
            stack.enter_context(patch.object(owner, name, clock(part, getattr(owner, name))))
        clock("all", run_episode)(scenario)
    total = seconds.pop("all")
    shares = {part: spent / total for part, spent in seconds.most_common()}
    return shares | {
        "reading MuJoCo's state, checking the meshes, and the loop": 1 - sum(shares.values())
    }


def main() -> int:
    """Print each episode's speed, and return 0 if the first met the target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=size(15, 1))
    runs, medians = parser.parse_args().runs, {}
    with report_stolen_time():
        for name, changes in EPISODES.items():
            path = BENCHMARKS.parent / "config" / "scenarios" / f"{name}.yaml"
            scenario = load_scenario(path, changes | {"controller.period": 0.001})
            measure_speed(scenario)  # The first has the kernels to load.
            speeds = [measure_speed(scenario) for _ in range(runs)]
            medians[name] = np.median(speeds)
            print(
                f"{name}: {medians[name]:.1f} times real time "
                f"(median of {runs}; {min(speeds):.1f} to {max(speeds):.1f})"
            )
            for part, share in measure_shares(scenario).items():
                print(f"  {share:4.0%}  {part}")
    return conclude(medians[TARGETED] >= MIN_SPEED)


if __name__ == "__main__":
    sys.exit(main())
