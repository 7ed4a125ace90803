"""Damaged files either load or end the command with status 2: never a traceback, never a hang."""

import random
import re
import signal

import pytest
from helpers import ROOT

from wbc_controller.scenario import find_scenario

VALUES = [
    *["", "0", "-1", "-0.0", "1e-300", "1e308", "-1e30", "1e9", "nan", ".inf", "1,5", "1_0", "0x1"],
    *["null", "true", "[]", "{}", "[[1]]", "{a: 1}", "*x", "&a", "!!binary x", "a:b", "'", '"'],
    *[
        "<",
        "&",
        "]]>",
        "<!--",
        "${1/0}",
        "$(find x)",
        "<xacro:a/>",
        "\x00",
        "\x1b",
        "\t",
        "é",
        "😀",
    ],
    *["fixed", "floating", "prismatic", "tool", "elbow", "world", "/", "..", "*", "9" * 400],
]
ELEMENTS = [
    '<mimic joint="elbow" multiplier="-2" offset="0.1"/>',
    '<mimic joint="shoulder_pitch"/>',
    '<link name="tool"/>',
    '<limit lower="1" upper="1"/>',
    "<inertial/>",
    '<origin quat_xyzw="0 0 0 0"/>',
    '<visual><geometry><mesh filename="robot.urdf"/></geometry></visual>',
]

FLOATING = """version: 1
robot: {urdf: "package://wbc_tcfm/urdf/arm.urdf", floating: true, locked_joints: [wrist_roll]}
start: {position: [0, 0, 0], rpy: [0, 0, 0.1], joints: {shoulder_pitch: 0.2}}
scene:
  gravity: 9.81
  objects: {wall: {shape: box, size: [0.1, 1, 1], position: [1, 0, 0.5], friction: 0.8}}
contacts:
  foot: {type: surface, frame: base, size: [0.4, 0.4], margin: [0.01, 0.01], friction: 0.7}
  elbow: {type: point, frame: tool, active: false, normal: [1, 0, 0], radius: 0.01}
tasks:
  com:
    type: com
    trajectory:
      {type: time_optimal, relative: true, goal: [0.01, 0, 0], max_velocity: 1, max_acceleration: 1}
  posture: {type: posture, weight: 1e-3, kp: 10, kd: 5}
phases:
  turn:
    when: {type: time, above: 0.01}
    tasks:
      com: {activation: 0.5, trajectory: {type: minimum_jerk, goal: [0, 0, 0.2], duration: 1}}
episode:
  fall: {tipped: {type: tilt, frame: base, up: [0, 0, 1], above: 0.5}}
controller: {period: 0.002, max_torque_rate: 500}
simulation: {timestep: 0.001, imperfections: {mass_error: 0.1, delay: 0.002, gyro_noise: 0.01}}
"""
BRIEFLY = ["--set", "episode.time_limit=0.03"]


def mutate(text, seed, insertions=()):
    """Make one to three changes, of the kinds that a hand or a broken tool makes."""
    dice = random.Random(seed)
    for _ in range(dice.choice([1, 1, 2, 3])):
        lines, kind = text.splitlines(keepends=True) or [""], dice.random()
        line = dice.randrange(len(lines))
        words = list(re.finditer(r"-?\d[\d.e-]*" if kind < 0.45 else r"[\w.-]+", text))
        if kind < 0.7 and words:
            word, other = dice.choice(words), dice.choice(words)[0]
            new = dice.choice(VALUES[:8] if kind < 0.3 else [*VALUES, *10 * [other]])
            text = text[: word.start()] + new + text[word.end() :]
        elif kind < 0.95:
            new = dice.choice(["", 2 * lines[line], dice.choice(lines), *insertions])
            text = "".join([*lines[:line], new, *lines[line + 1 :]])
        else:
            text = text[: dice.randrange(len(text) + 1)]
    return text


@pytest.fixture
def survive(tcfm):
    """Run a command that has to end cleanly, and return its status."""

    def give_up(*_):
        pytest.fail("the command hangs")

    def run(*arguments):
        signal.alarm(120)
        status, _, err = tcfm(*arguments)
        signal.alarm(0)
        assert status in (0, 2), err
        assert status == 0 or re.search(r"^error: .*\.(urdf|yaml)", err, re.MULTILINE), err
        return status

    before = signal.signal(signal.SIGALRM, give_up)
    yield run
    signal.alarm(0)
    signal.signal(signal.SIGALRM, before)


@pytest.mark.parametrize("original", ["arm_reach", "floating"])
def test_mutated_scenarios(survive, tmp_path, original):
    text = FLOATING if original == "floating" else find_scenario(original).read_text()
    path, statuses = tmp_path / "mutant.yaml", []
    for seed in range(120):
        path.write_text(mutate(text, seed), encoding="utf-8")
        statuses.append(survive("check", path) or survive("run", path, *BRIEFLY, "--json"))
    assert 0.05 < statuses.count(0) / len(statuses) < 0.9


def test_mutated_urdfs(survive, tmp_path):
    text, path, statuses = (ROOT / "urdf" / "arm.urdf").read_text(), tmp_path / "robot.urdf", []
    scenario = tmp_path / "hold.yaml"
    scenario.write_text("robot: {urdf: robot.urdf}\ntasks: {hold: posture}")
    for seed in range(150):
        path.write_text(mutate(text, seed, ELEMENTS), encoding="utf-8")
        statuses.append(survive("check", path) or survive("run", scenario, *BRIEFLY, "--json"))
    assert 0.05 < statuses.count(0) / len(statuses) < 0.9
