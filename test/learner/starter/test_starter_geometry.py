"""`tcfm init` finds feet and hands from geometry, whatever the links are called."""

import random
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
from helpers import ROOT, load_robot
from numpy.testing import assert_allclose

from tcfm_learner import write_starter
from tcfm_learner.starter.end_effector import guess_end_effector
from tcfm_learner.starter.feet import find_upright, measure_feet, move_to_named_frame
from tcfm_learner.starter.kinematic_tree import KinematicTree
from tcfm_learner.starter.legs import guess_feet
from wbc_controller import load_scenario
from wbc_controller.core.files import find_package
from wbc_controller.model.urdf import read_urdf
from wbc_controller.model.urdf.publishing import write_urdf
from wbc_controller.scenario import build_model

MISLEADING = ["foot", "sole", "wheel", "toe", "ankle", "tcp", "tool", "gripper", "finger", "link"]
WHEEL = '<origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.08" length="0.04"/></geometry>'
BALL = '<origin xyz="0 0 -0.05"/><geometry><sphere radius="0.02"/></geometry>'


def part(name, parent, xyz, axis=None, *, mass=0.0, centre="0 0 0", shape="", limits=(-2, 2)):
    """Return a link and the joint that carries it, which is fixed if it has no axis."""
    moments = " ".join(f'i{a}{a}="{mass / 200}"' for a in "xyz")
    inner = (
        f'<inertial><origin xyz="{centre}"/><mass value="{mass}"/><inertia {moments}/></inertial>'
    )
    link = f'<link name="{name}">{inner}{shape and f"<collision>{shape}</collision>"}</link>'
    if parent is None:
        return link
    kind = "fixed" if axis is None else "revolute" if limits else "continuous"
    lower, upper = limits or (0, 0)
    return link + (
        f'<joint name="{name}_joint" type="{kind}"><parent link="{parent}"/><child link="{name}"/>'
        f'<origin xyz="{xyz}"/><axis xyz="{axis or "1 0 0"}"/>'
        f'<limit lower="{lower}" upper="{upper}" effort="30" velocity="20"/></joint>'
    )


def make_dog(end, shape, limits, extra=""):
    text = part("trunk", None, "", mass=6) + extra
    for leg, place in zip("abcd", ["0.2 0.1", "0.2 -0.1", "-0.2 0.1", "-0.2 -0.1"], strict=True):
        hip, thigh, shin = (f"{leg}_{name}" for name in ("hip", "thigh", "shin"))
        text += part(hip, "trunk", f"{place} 0", "1 0 0", mass=0.5)
        text += part(thigh, hip, "0 0 0", "0 1 0", mass=0.8, centre="0 0 -0.1")
        text += part(shin, thigh, "0 0 -0.2", "0 1 0", mass=0.3, limits=(-2.7, -0.8))
        text += part(
            f"{leg}_{end}", shin, "0 0 -0.2", "0 1 0", mass=0.5, shape=shape, limits=limits
        )
    return f'<robot name="dog">{text}</robot>'


def make_arm(tool, wrist_axis):
    text = part("base", None, "") + part("a", "base", "0 0 0.1", "0 0 1", mass=1)
    for name, parent in ("ba", "cb", "dc"):
        text += part(name, parent, "0 0 0.2", "0 1 0", mass=1, centre="0 0 0.1")
    text += part("gripper", "d", "0 0 0.2", wrist_axis, mass=0.5, centre="0 0 0.03")
    return f'<robot name="arm">{text}{tool}</robot>'


def rename(text, seed):
    robot, draw, names = ElementTree.fromstring(text), random.Random(seed), {}
    for element in robot.findall("link") + robot.findall("joint"):
        ends = [(end, "link") for tag in ("parent", "child") for end in element.findall(tag)]
        for holder, key in [
            (element, "name"),
            *ends,
            *((m, "joint") for m in element.iter("mimic")),
        ]:
            new = f"{draw.choice(MISLEADING)}_{len(names)}"
            holder.set(key, names.setdefault(holder.get(key), new))
    return ElementTree.tostring(robot, encoding="unicode")


def find_hand(folder, text):
    robot = KinematicTree(load_robot(folder, text))
    return robot.locate(guess_end_effector(robot)).translation


def find_feet(folder, text):
    """Return each foot's place, its ball's radius, and its sole's lengths."""
    robot = KinematicTree(load_robot(folder, text, floating=True))
    links, rows = guess_feet(robot), []
    for found in measure_feet(robot, links, find_upright(robot, links)):
        foot = move_to_named_frame(robot, found)
        place = (robot.locate(foot.link) * foot.placement).translation
        size = [0, 0] if foot.size is None else sorted(foot.size)
        rows.append(np.round([*place, foot.radius, *size], 5).tolist())
    return np.array(sorted(rows))


@pytest.mark.parametrize(
    ("find", "name"),
    [
        (find_hand, "panda_description/urdf/panda"),
        (find_hand, "ur_description/urdf/ur5_gripper"),
        (find_hand, "baxter_description/urdf/baxter"),
        (find_hand, "so_arm_description/urdf/so100"),
        (find_feet, "go2_description/urdf/go2"),
        (find_feet, "human_description/robots/human"),
        (find_feet, "icub_description/robots/icub"),
        (find_feet, "g1_description/urdf/g1_29dof_rev_1_0"),
        (find_feet, "centauro_description/urdf/centauro"),
    ],
)
def test_renaming_links_and_joints_moves_nothing(tmp_path, find, name):
    urdf = find_package("example-robot-data") / "robots" / f"{name}.urdf"
    text = write_urdf(read_urdf(urdf, {}))
    expected = find(tmp_path, text)
    for seed in range(2):
        assert_allclose(find(tmp_path, rename(text, seed)), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("end", "shape", "limits", "height"),
    [("foot", WHEEL, None, 0.08), ("rim", WHEEL, (-3, 3), 0.08), ("wheel", BALL, (-2, 2), None)],
)
def test_a_wheel_is_what_is_round_about_its_axis(tmp_path, end, shape, limits, height):
    (tmp_path / "dog.urdf").write_text(make_dog(end, shape, limits))
    write_starter(tmp_path / "dog.urdf", tmp_path / "dog.yaml", floating=True)
    model = build_model(load_scenario(tmp_path / "dog.yaml"))
    for leg in "abcd":
        link = model.track(f"{leg}_{end}")
        centre = link.position.value + link.rotation @ [0, 0, 0 if height else -0.05]
        assert centre[2] == pytest.approx(height or 0.02, abs=0.001 if height else 0.004)


def test_a_part_that_is_only_named_like_a_foot_is_none(tmp_path):
    extra = part("console", "trunk", "0 0 0.1", "0 0 1", mass=0.5)
    extra += part("reaction_wheel", "trunk", "0 0 0", "0 1 0", mass=1, shape=WHEEL, limits=None)
    feet = find_feet(tmp_path, make_dog("end", BALL, (-2, 2), extra))
    assert_allclose(abs(feet[:, :3]), 4 * [[0.2, 0.1, 0.46]], atol=0.01)


def test_legs_that_lie_flat_in_the_zero_pose_are_all_found(tmp_path):
    text = part("body", None, "", mass=2) + part("gimbal", "body", "0 0 -0.05", "0 0 1", mass=0.1)
    for leg, angle in enumerate(np.radians(range(0, 360, 60))):
        out, side = (
            f"{0.1 * np.cos(angle)} {0.1 * np.sin(angle)} 0",
            f"{-np.sin(angle)} {np.cos(angle)} 0",
        )
        text += part(f"a{leg}", "body", out, "0 0 1", mass=0.1)
        text += part(f"b{leg}", f"a{leg}", out, side, mass=0.1)
        text += part(f"c{leg}", f"b{leg}", out, side, mass=0.1) + part(f"d{leg}", f"c{leg}", out)
    feet = find_feet(tmp_path, f'<robot name="spider">{text}</robot>')
    assert_allclose(np.hypot(feet[:, 0], feet[:, 1]), 6 * [0.4], atol=1e-4)


FLANGE = part("tool0", "gripper", "0 0 0.05")


@pytest.mark.parametrize("wrist_axis", ["0 1 0", "0 0 1"], ids=["pitch", "roll"])
@pytest.mark.parametrize(
    ("tool", "expected"),
    [
        ("", [0, 0, 0]),
        (part("gripper_frame_link", "gripper", "0 0 0.1"), [0, 0, 0.1]),
        (FLANGE + part("end", "tool0", "0 0 0.1"), [0, 0, 0.15]),
        (FLANGE + part("probe", "tool0", "0 0 0.1", mass=0.1), [0, 0, 0.15]),
        (
            part("ee", "gripper", "0 0 0.1", mass=0.1)
            + part("cup", "gripper", "0 0 0.105", mass=0.1),
            [0, 0, 0.105],
        ),
        (
            part("palm", "gripper", "0 0 0.1", mass=0.1)
            + "".join(part(f"f{y}", "palm", f"0 {y} 0.1", mass=0.01) for y in (-0.02, 0.02)),
            [0, 0, 0.1],
        ),
        (FLANGE + part("torch_end", "tool0", "0.2 0 0.1"), [0.2, 0, 0.15]),
        (FLANGE + part("camera_link", "tool0", "0.1 0 0.03"), [0, 0, 0.05]),
        (
            FLANGE + part("box", "tool0", "0.1 0 0", mass=0.02) + part("lens", "box", "0 0 0.02"),
            [0, 0, 0.05],
        ),
        (
            part("end", "gripper", "0 0 0.1")
            + part("moving", "gripper", "0.01 0 0.03", "0 1 0", mass=0.02, centre="0 0 0.035"),
            [0, 0, 0.1],
        ),
    ],
    ids=[
        "bare",
        "tip",
        "past flange",
        "part",
        "two parts",
        "fingers",
        "bent",
        "camera",
        "camera's body",
        "jaw",
    ],
)
def test_the_hand_is_the_tool_point(tmp_path, tool, expected, wrist_axis):
    hand = find_hand(tmp_path, make_arm(tool, wrist_axis))
    assert_allclose(hand - [0, 0, 0.9], expected, atol=1e-9)


@pytest.mark.parametrize("name", ["arm.urdf", "arm7.urdf"])
def test_a_shipped_arm_is_steered_by_its_tool(tmp_path, name):
    robot = KinematicTree(load_robot(tmp_path, (ROOT / "urdf" / name).read_text()))
    assert guess_end_effector(robot) == "tool"
