"""Seeded goals that an arm cannot reach, each followed by one that it can."""

from functools import cache
from typing import NamedTuple

import numpy as np
from helpers import ROOT

from tcfm_learner import run_episode
from wbc_controller import (
    RobotState,
    build_controller,
    build_servoing,
    build_simulator,
    load_scenario,
)
from wbc_controller.scenario import build_task_set

ROBOTS = "package://example-robot-data/robots"
REST, SETTLING, CLEARANCE = 0.02, 2.0, 0.03
"""The greatest speed at rest (rad/s), by when after the reference stops (s), and a distance (m)."""


class Arm(NamedTuple):
    urdf: str
    hand: str
    armature: float
    start: list[float]
    locked: tuple[str, ...] = ()


ARMS = {
    "arm": Arm(f"{ROOT}/urdf/arm.urdf", "tool", 0.01, [0, 0.6, 1.3, 0, 0.6, 0]),
    "arm7": Arm(f"{ROOT}/urdf/arm7.urdf", "tool", 0.05, [0, 0.5, 0, 1.3, 0, 0.8, 0]),
    "puma": Arm(f"{ROOT}/urdf/puma560.urdf", "flange", 0.2, [0, 0.785, -3.14, 0, 0.785, 0]),
    "panda": Arm(
        f"{ROBOTS}/panda_description/urdf/panda.urdf",
        "panda_hand_tcp",
        0.1,
        [0, -0.3, 0, -2.2, 0, 1.9, 0.785],
        ("panda_finger_joint1",),
    ),
    "ur5": Arm(
        f"{ROBOTS}/ur_description/urdf/ur5_robot.urdf",
        "tool0",
        0.1,
        [0, -1.3, 1.6, -1.87, -1.57, 0],
    ),
}
DRIVES = {
    "torques": {},
    "velocities": {
        "robot.interface": "velocity",
        "controller.type": "velocity_qp",
        "controller.period": 0.005,
        "tasks.hand.kp": 5.0,
        "tasks.posture.kp": 1.0,
    },
}


class Result(NamedTuple):
    """The fastest joint at rest (rad/s), the greatest share of a speed limit, and the errors."""

    restless: float
    speed_share: float
    first_error: float
    next_error: float
    failures: int


def describe_arm(name, kind="position"):
    """Return changes to `arm_reach` for an arm that holds its hand still."""
    arm = ARMS[name]
    robot = {"urdf": arm.urdf, "locked_joints": list(arm.locked)}
    changes = {
        "robot": robot | {"joints": {"*": {"armature": arm.armature}}},
        "start.joints": {},
        "scene.floor": False,
        "controller.period": 0.002,
        "tasks.hand": {"type": kind, "frame": arm.hand, "kp": 100.0},
        "learning": {},
    }
    names = build_task_set(load_scenario("arm_reach", changes)).plant.model.joint_names
    return changes | {"start.joints": dict(zip(names, map(float, arm.start), strict=True))}


@cache
def measure_workspace(name):
    """Return the shoulder, and the greatest distance of the hand from it, m."""
    task_set = build_task_set(load_scenario("arm_reach", describe_arm(name)))
    plant, tasks = task_set.plant, task_set.tasks
    model, random, distances = plant.model, np.random.default_rng(0), []
    shoulder = model.track(model.joint_names[1]).position.value.copy()
    for pose in random.uniform(
        model.joint_data.lower, model.joint_data.upper, (2000, len(ARMS[name].start))
    ):
        model.update(RobotState(0.0, pose, model.start.velocity))
        distances.append(np.linalg.norm(tasks["hand"].measure() - shoulder))
    return shoulder, max(distances)


def draw_scenario(name, drive, seed, changes=None):
    """Seeds take turns: a position or a pose, and 1 to 3 reaches away or in or behind a box."""
    random = np.random.default_rng([seed, list(ARMS).index(name)])
    shoulder, reach = measure_workspace(name)
    given = describe_arm(name, "pose" if seed % 2 else "position") | DRIVES[drive] | (changes or {})
    hand = build_task_set(load_scenario("arm_reach", given)).tasks["hand"]
    start = hand.space.to_point(hand.measure())
    while True:
        direction = random.normal(size=3)
        direction /= np.linalg.norm(direction)
        goal = shoulder + random.uniform(1.0, 3.0) * reach * direction
        if seed % 4 >= 2:
            centre = start[:3] + random.uniform(0.35, 0.6) * reach * direction
            goal = centre + random.uniform(0.0, 0.3) * reach * direction
            size = (reach * random.uniform(0.15, 0.4, 3)).tolist()
            box = {"shape": "box", "size": size, "position": centre.tolist()}
            collisions = {"clearance": CLEARANCE, "itself": seed % 8 >= 6}
            given |= {"scene.objects": {"box": box}, "collisions": collisions}
        task_set = build_task_set(load_scenario("arm_reach", given))
        plant, tasks = task_set.plant, task_set.tasks
        model, world = plant.model, plant.collision_world
        is_clear = _is_clear(world)
        pose = model.start.configuration + random.uniform(-0.5, 0.5, len(model.joint_names))
        model.update(RobotState(0.0, pose, model.start.velocity))
        if is_clear and _is_clear(world):
            break
    duration = random.uniform(1.0, 3.0)
    first = {"type": "minimum_jerk", "goal": [*goal.tolist(), *start[3:]], "duration": duration}
    second = first | {"goal": hand.space.to_point(tasks["hand"].measure())}
    back = {
        "when": {"type": "time", "above": duration + SETTLING + 0.5},
        "tasks": {"hand": {"trajectory": second}},
    }
    return load_scenario("arm_reach", given | {"tasks.hand.trajectory": first, "phases.back": back})


def measure_tracking(name, drive, seed, changes=None):
    """Return the greatest error on the way to a pose that is within reach, m or rad."""
    random = np.random.default_rng([seed, list(ARMS).index(name)])
    given = describe_arm(name, "pose" if seed % 2 else "position") | DRIVES[drive] | (changes or {})
    task_set = build_task_set(load_scenario("arm_reach", given))
    plant, tasks = task_set.plant, task_set.tasks
    start = plant.model.start
    pose = start.configuration + random.uniform(-0.5, 0.5, len(start.velocity))
    plant.model.update(RobotState(0.0, pose, start.velocity))
    goal = tasks["hand"].space.to_point(tasks["hand"].measure())
    given["tasks.hand.trajectory"] = {"type": "minimum_jerk", "goal": goal, "duration": 1.5}
    given["episode"] = {"time_limit": 2.0}
    return run_episode(load_scenario("arm_reach", given)).tasks["hand"].error.max()


def _is_clear(world):
    return not any(gap.other.name == "box" for gap in world.find_gaps(1.5 * CLEARANCE))


def run(scenario, log=None):
    """Run both goals. The second has three seconds more than its reference."""
    robot, controller = build_simulator(scenario), build_controller(scenario)
    state = robot.reset()
    servoing, duration = build_servoing(scenario, state), scenario.tasks["hand"].trajectory.duration
    hand, limits = servoing.situation.task_set.tasks["hand"], controller.model.joint_data.velocity
    speeds, failures, end = [], 0, 2 * duration + SETTLING + 3.5
    while state.time < end:
        if len(speeds) % scenario.cycles_per_reference == 0:
            references = servoing.step(state)
            error = hand.compute_distance(servoing.situation.motions["hand"].goal)
            if not servoing.in_last_phase:
                first_error, last = error, len(speeds)
            elif error < 0.005 and state.time > end - 3:
                break
        values, failure = controller.step(state, references)
        if log is not None:
            log(state, controller)
        state, failures = robot.step(values), failures + bool(failure)
        speeds.append(np.abs(state.velocity))
    first = round((duration + SETTLING) / scenario.controller.period)
    return Result(np.max(speeds[first:last]), np.max(speeds / limits), first_error, error, failures)
