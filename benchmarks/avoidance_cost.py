"""Time collision avoidance over all links, beside mink's, on the same convex pieces and states."""

import sys
import time
from collections.abc import Sequence

import common  # noqa: F401 (It puts the tests' folder on the path.)
import inside_goals
import mink
import numpy as np
from common import Cycle, load, record_cycles, report_stolen_time, settle_on_one_core, time_cycles
from moment import size
from threadpoolctl import threadpool_limits

from wbc_controller import Scenario, build_controller, build_simulator
from wbc_controller.model.collisions.settings import DEFAULT_CLEARANCE
from wbc_controller.scenario import build_model
from wbc_controller.simulation.mujoco_state import MujocoState

CYCLES, PASSES = size(1500, 20), size(5, 1)
DETECTION = 1.5 * DEFAULT_CLEARANCE
"""Mink measures the pairs within this distance, m. Ours does too, and those that approach fast."""


def time_mink(scenario: Scenario, cycles: Sequence[Cycle]) -> list[float]:
    """Return how long mink takes to write its inequalities, µs, given the kinematics."""
    world = build_simulator(scenario).world
    configuration = mink.Configuration(world)
    state = MujocoState(build_model(scenario), world, configuration.data)
    links = np.flatnonzero((world.geom_bodyid > 0) & (world.geom_conaffinity > 1)).tolist()
    excluded = {divmod(int(signature), 1 << 16) for signature in world.exclude_signature}
    pairs = [
        ([one], [other])
        for one in links
        for other in links
        if one < other and tuple(sorted(world.geom_bodyid[[one, other]])) not in excluded
    ]
    limit = mink.CollisionAvoidanceLimit(
        world,
        pairs,
        minimum_distance_from_collisions=DEFAULT_CLEARANCE,
        collision_detection_distance=DETECTION,
    )
    durations = []
    for robot_state, _ in cycles:
        state.place(robot_state.configuration)
        configuration.update()
        started = time.perf_counter()
        limit.compute_qp_inequalities(configuration, scenario.controller.period)
        durations.append(1e6 * (time.perf_counter() - started))
    return durations


def compare(scenario: Scenario) -> str:
    """Return the medians and the 99th percentiles, as cells of a table."""
    cycles, durations = record_cycles(scenario, CYCLES), [[], [], []]
    controllers = map(
        build_controller, (scenario, scenario.model_copy(update={"collisions": None}))
    )
    for controller, own in zip(controllers, durations, strict=False):
        for _ in range(PASSES):
            own += time_cycles(controller, cycles)
    durations[2] = time_mink(scenario, cycles)
    return " | ".join("{:.0f}, {:.0f}".format(*np.percentile(d, [50, 99])) for d in durations)


def main() -> int:
    """Print the table."""
    settle_on_one_core()
    print("Durations in µs: median, 99th percentile.\n")
    print("| Robot | Motion | Our whole cycle | The same, watching nothing | Mink's step alone |")
    print("|---|---|---|---|---|")
    with report_stolen_time(), threadpool_limits(1):
        for name, robot in list(inside_goals.HUMANOIDS.items())[: size(None, 1)]:
            print(f"| {name} | Swaying | {compare(load(robot.scenario))} |")
            pressing = inside_goals.draw_scenario(name, hand=0, seed=1)
            print(f"| | A hand against the torso | {compare(pressing)} |")
    return 0


if __name__ == "__main__":
    sys.exit(main())
