"""The planar tree of CoDyCo's D4.3 at a tenth of its size, and synthetic demonstrations."""

import numpy as np

from tcfm_learner import Demonstration, run_episode, teach
from wbc_controller import load_scenario
from wbc_controller.scenario import build_model

TARGETS = {"low": (0.4, 0.1), "mid": (0.4, 0.4), "high": (0.2, 0.6)}
"""How far to its side and how high a hand goes, m."""

SIDES = {"left": 1, "right": -1}
SCATTER = 0.01
"""Of a demonstration's end, m."""

SCENARIO = """robot: {urdf: tree.urdf}
start:
  joints: {"left_?": -0.5, "right_?": 0.5}
scene: {floor: false}
tasks:
  left: {type: position, frame: left, kp: 400, axes: [y, z]}
  right: {type: position, frame: right, kp: 400, axes: [y, z]}
  posture: {type: posture, kp: 10, weight: 1e-6}
controller: {type: bayesian, period: 0.005}
simulation: {timestep: 0.005}
episode: {time_limit: 1.3}
"""


def write_tree(folder):
    """Return its scenario's file."""
    inertia = 'ixx="0.002" iyy="0.002" izz="0.002" ixy="0" ixz="0" iyz="0"'
    body = f'<inertial><origin xyz="0 0 0.05"/><mass value="0.5"/><inertia {inertia}/></inertial>'
    parts = ['<link name="base"/>']

    def add(name, parent, kind="continuous"):
        parts.append(
            f'<link name="{name}">{body * (kind != "fixed")}</link>'
            f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{name}"/>'
            f'<origin xyz="0 0 {0.1 * (parent != "base")}"/><axis xyz="1 0 0"/></joint>'
        )

    add("trunk_1", "base")
    add("trunk_2", "trunk_1")
    add("trunk_3", "trunk_2")
    for side in SIDES:
        for number in range(1, 6):
            add(f"{side}_{number}", f"{side}_{number - 1}" if number > 1 else "trunk_3")
        add(side, f"{side}_5", "fixed")
    (folder / "tree.urdf").write_text(f'<robot name="tree">{"".join(parts)}</robot>')
    (folder / "tree.yaml").write_text(SCENARIO)
    return folder / "tree.yaml"


def find_target(side, height):
    return np.array([0.0, SIDES[side], 1.0]) * [0.0, *TARGETS[height]]


def show(tree, random, pairs, count):
    """Return `count` demonstrations of each pair of heights, left and right."""
    model, time = build_model(load_scenario(tree)), np.linspace(0.0, 1.0, 51)
    done = (10 * time**3 - 15 * time**4 + 6 * time**5)[:, None]
    shown = []
    for pair in count * list(pairs):
        frames = {}
        for side, height in zip(SIDES, pair, strict=True):
            start = model.track(side).position.value
            end, detour = random.normal(0.0, [[0, SCATTER, SCATTER], [0, 0.03, 0.03]])
            way = find_target(side, height) + end - start
            frames[side] = start + done * way + np.sin(np.pi * done) * detour
        shown.append(Demonstration(time, frames, dict(zip(SIDES, pair, strict=True))))
    return shown


def teach_each_hand(shown, folder):
    """Each heeds only its own height. Return the `taught` section."""
    for side in SIDES:
        own = [
            Demonstration(d.time, {side: d.frames[side]}, {side: d.context[side]}) for d in shown
        ]
        teach(own, "promp").save(folder / side)
    return {side: {"model": str(folder / side), "priorities": "precision"} for side in SIDES}


def perform(tree, taught, pair):
    """Return each hand's last distance from its target, m."""
    changes = {"taught": taught}
    for side, height in zip(SIDES, pair, strict=True):
        changes[f"taught.{side}.context.{side}"] = height
        changes[f"tasks.{side}.trajectory"] = {"type": "taught", "model": side, "approach": 0.1}
    tasks = run_episode(load_scenario(tree, changes)).tasks
    ends = {side: tasks[side].value[-1] for side in SIDES}
    return [np.linalg.norm(ends[s] - find_target(s, h)) for s, h in zip(SIDES, pair, strict=True)]
