"""Seeded goals for a standing humanoid's hand that lie inside its own body."""

from functools import cache
from typing import NamedTuple

import numpy as np
from helpers import ROOT, check_meshes

from tcfm_learner import run_episode
from wbc_controller import load_scenario
from wbc_controller.scenario import build_collision_model, build_model

REST, TRAVEL, DURATION = 0.02, 1.5, 6.0
"""The greatest joint speed in the last half second (rad/s), and two durations (s)."""

SIDES = ("left", "right")


class Humanoid(NamedTuple):
    """A scenario, and its links by region. Each `{}` stands for one of `sides`."""

    scenario: str
    sides: tuple[str, str]
    head: list[str]
    torso: list[str]
    legs: list[str]
    arm: list[str]


_SCENARIOS = ROOT / "benchmarks" / "scenarios"
HUMANOIDS = {
    "iCub": Humanoid(
        "icub_balance",
        ("l", "r"),
        ["head"],
        ["chest", "root_link"],
        ["{}_upper_leg", "{}_lower_leg"],
        ["{}_upper_arm", "{}_forearm", "{}_hand"],
    ),
    "Talos": Humanoid(
        str(_SCENARIOS / "talos_balance.yaml"),
        SIDES,
        ["head_2_link"],
        ["torso_2_link", "base_link"],
        ["leg_{}_3_link", "leg_{}_4_link"],
        ["arm_{}_3_link", "arm_{}_5_link", "gripper_{}_base_link"],
    ),
    "G1": Humanoid(
        str(_SCENARIOS / "g1_balance.yaml"),
        SIDES,
        ["head_link"],
        ["torso_link", "pelvis"],
        ["{}_hip_yaw_link", "{}_knee_link"],
        ["{}_shoulder_yaw_link", "{}_elbow_link", "{}_rubber_hand"],
    ),
}


class Result(NamedTuple):
    """Whether it stayed up, its fastest joint at the end (rad/s), and its least clearance (m)."""

    stays_up: bool
    restless: float
    clearance: float
    touches: list
    intersections: dict

    @property
    def is_sound(self):
        return self.stays_up and self.restless < REST and not (self.touches or self.intersections)


@cache
def _list_corners(name):
    scenario = load_scenario(HUMANOIDS[name].scenario)
    model = build_model(scenario)
    parts = build_collision_model(scenario, model).parts
    return {p.name: np.vstack([body.to_hull().corners for body in p.place(model)]) for p in parts}


def draw_scenario(name, hand, seed, changes=None):
    """Seeds take turns: the head, the torso, the legs and the other arm. `hand` is 0 or 1."""
    robot, random = HUMANOIDS[name], np.random.default_rng([seed, hand])
    region = (robot.head, robot.torso, robot.legs, robot.arm)[seed % 4]
    side = robot.sides[1 - hand if region is robot.arm else random.integers(2)]
    corners = _list_corners(name)[str(random.choice(region)).format(side)]
    goal = random.dirichlet(np.ones(4)) @ corners[random.choice(len(corners), 4)]
    still = {
        f"tasks.{task}.trajectory": None for task in ("com", "chest", "left_hand", "right_hand")
    }
    motion = {"type": "minimum_jerk", "goal": goal.tolist(), "duration": TRAVEL}
    given = still | {f"tasks.{SIDES[hand]}_hand.trajectory": motion, "learning": {}}
    given |= {"controller.period": 0.002, "episode.time_limit": DURATION}
    return load_scenario(robot.scenario, given | (changes or {}))


def run(scenario):
    """Run one goal, and check the motion twice: by our own judge, and on the meshes alone."""
    rollout = run_episode(scenario)
    summary, at_the_end = rollout.summary, rollout.time >= rollout.time[-1] - 0.5
    restless = float(np.abs(rollout.velocity[at_the_end, 6:]).max())
    touches = [touch.describe() for touch in summary.touches]
    intersections = check_meshes(scenario, rollout)
    return Result(
        summary.outcome == "success", restless, summary.self_clearance_m, touches, intersections
    )
