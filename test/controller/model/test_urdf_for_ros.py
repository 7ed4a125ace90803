"""A URDF as the rest of ROS reads it: urdfdom's strictness, and ros2_control's soft limits."""

import random
import xml.etree.ElementTree as ElementTree

import numpy as np
import pinocchio as pin
import pytest
from helpers import ROOT, SLIDER_URDF, Loop, load_robot
from numpy.testing import assert_allclose

from wbc_controller import InputError, load_scenario
from wbc_controller.core.files import find_package
from wbc_controller.model.urdf import read_urdf
from wbc_controller.model.urdf.publishing import write_urdf
from wbc_controller.scenario.findings import find_robot_warnings

LIMIT = '<limit lower="0" upper="1" effort="100" velocity="2"/>'
RED = '<material name="red"><color rgba="1 0 0 1"/></material>'
BOX = '<geometry><box size="0.1 0.2 0.3"/></geometry>'
ROBOT = f"""<robot name="r">{RED}
  <link name="rail"><visual>{BOX}<material name="red"/></visual></link>
  <link name="carriage">
    <inertial><mass value="2"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 1" rpy="0 1 0"/>{BOX}<material name="red"/></visual>
    <collision><geometry><cylinder radius="0.1" length="1"/></geometry></collision>
  </link>
  <link name="tool"/>
  <joint name="mount" type="fixed"><parent link="carriage"/><child link="tool"/><!--f--></joint>
  <joint name="lift" type="prismatic">
    <parent link="rail"/><child link="carriage"/><axis xyz="0 0 1"/>{LIMIT}<!--m-->
  </joint>
</robot>"""


def parse_with_urdfdom(text, capfd):
    """Pinocchio hands the text to urdfdom, which only logs what it drops from a link."""
    capfd.readouterr()
    tree = pin.buildModelFromXML(text)
    log = "".join(capfd.readouterr())
    if "Error" in log:
        raise ValueError(log)
    return tree


def soften(attributes, text=SLIDER_URDF):
    return text.replace(LIMIT, f'{LIMIT}<safety_controller k_velocity="9" {attributes}/>')


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (' name="r"', ""),
        (' name="r"', ' name="r" version="2"'),
        (RED, RED + RED),
        (RED, RED + '<material name="plain"/>'),
        (LIMIT, "<limit/>"),
        ("<!--m-->", "<dynamics/>"),
        ("<!--m-->", "<safety_controller/>"),
        ("<!--m-->", '<safety_controller k_velocity="1" k_position=""/>'),
        ("<!--m-->", '<calibration rising="x"/>'),
        ("<!--f-->", "<limit/>"),
        ("<!--f-->", "<dynamics/>"),
        ("<!--f-->", "<mimic/>"),
        ('<material name="red"/>', '<material><color rgba="0 1 0 1"/></material>'),
        ('rgba="1 0 0 1"', 'rgba="255 0 0 1"'),
        ('size="0.1 0.2 0.3"', 'size="0.1, 0.2, 0.3"'),
        ("<visual>", "<visual/><visual>"),
        ("<visual>", "<visual><geometry><mesh/></geometry></visual><visual>"),
    ],
)
def test_what_urdfdom_refuses_is_mended_before_it_is_published(tmp_path, capfd, old, new):
    text = ROBOT.replace(old, new)
    with pytest.raises(ValueError):  # noqa: PT011 (the words are urdfdom's)
        parse_with_urdfdom(text, capfd)
    published = write_urdf(load_robot(tmp_path, text).description)
    tree = parse_with_urdfdom(published, capfd)
    assert (list(tree.names)[1:], pin.computeTotalMass(tree)) == (["lift"], 2)
    visuals = pin.buildGeomFromUrdfString(tree, published, pin.VISUAL).geometryObjects
    assert_allclose([2 * visual.geometry.halfSide for visual in visuals], 2 * [[0.1, 0.2, 0.3]])
    assert_allclose(visuals[1].meshColor, [0, 1, 0, 1] if "0 1 0 1" in new else [1, 0, 0, 1])
    assert_allclose(visuals[1].placement.rotation, pin.rpy.rpyToMatrix(0, 1, 0), atol=1e-12)


def test_whatever_we_accept_is_published_so_that_urdfdom_does(tmp_path, capfd):
    tags = '<safety_controller k_velocity="1" soft_upper_limit="0.5"/><calibration rising="0"/>'
    tags += '<dynamics damping="1"/><mimic joint="mount" offset="0"/>'
    text = ROBOT.replace("<!--m-->", tags).replace("<!--f-->", tags + LIMIT)
    values = ["", " ", "x", "1_0", "-1", "1e999", "nan", "1, 1, 1", "2 2 2 2", "0", "1e-320"]
    draw, accepted = random.Random(0), 0
    for _ in range(400):
        robot = ElementTree.fromstring(text)
        for element in draw.sample(list(robot.iter()), 3):
            if element.attrib and draw.random() < 0.7:
                key = draw.choice(element.keys())
                element.set(key, draw.choice(values))
                if draw.random() < 0.3:
                    del element.attrib[key]
            elif len(element):
                child = draw.choice(list(element))
                draw.choice([element.remove, element.append])(child)
        (tmp_path / "r.urdf").write_bytes(ElementTree.tostring(robot))
        try:
            description = read_urdf(tmp_path / "r.urdf", {})
        except InputError:
            continue
        parse_with_urdfdom(write_urdf(description), capfd)
        accepted += 1
    assert accepted > 100


def test_a_capsule_is_published_as_forms_that_jazzy_knows(tmp_path):
    capsule = '<origin xyz="1 0 0" rpy="1.5707963 0 0"/><geometry><capsule'
    text = ROBOT.replace("<geometry><cylinder", capsule)
    published = write_urdf(load_robot(tmp_path, text).description)
    solids = pin.buildGeomFromUrdfString(pin.buildModelFromXML(published), published, pin.COLLISION)
    forms = [(type(s.geometry).__name__, s.geometry.radius) for s in solids.geometryObjects]
    assert forms == [("Cylinder", 0.1), ("Sphere", 0.1), ("Sphere", 0.1)]
    centres = [solid.placement.translation for solid in solids.geometryObjects]
    assert_allclose(centres, [[1, 0, 0], [1, -0.5, 0], [1, 0.5, 0]], atol=1e-6)


def test_real_robots_are_published_as_they_are(capfd):
    urdfs = sorted((find_package("example-robot-data") / "robots").glob("[ghpt]*/*/*.urdf"))
    assert len(urdfs) > 15
    for urdf in [*urdfs, ROOT / "urdf" / "arm.urdf"]:
        published = write_urdf(read_urdf(urdf, {}))
        ours, theirs = parse_with_urdfdom(published, capfd), pin.buildModelFromUrdf(str(urdf))
        assert list(ours.names) == list(theirs.names)
        for tag in ("link/visual", "joint[@type='revolute']/safety_controller", "transmission"):
            original = ElementTree.parse(urdf).findall(tag)
            assert len(ElementTree.fromstring(published).findall(tag)) == len(original), urdf


@pytest.mark.parametrize(
    ("attributes", "expected", "warning"),
    [
        ('soft_lower_limit="0.1" soft_upper_limit="0.8"', [0.1, 0.8], ""),
        ('soft_lower_limit="-5" soft_upper_limit="0.8"', [0, 0.8], ""),
        ('soft_lower_limit="0.1" soft_upper_limit="inf"', [0.1, 1], ""),
        ('soft_upper_limit="0.8"', [0, 0.8], ""),
        ("", [0, 1], ""),
        ('soft_lower_limit="0" soft_upper_limit="0"', [0, 1], ""),
        ('soft_lower_limit="0.8" soft_upper_limit="0.1"', [0, 1], "leave none of its range"),
        ('soft_lower_limit="2" soft_upper_limit="3"', [0, 1], "leave none of its range"),
        ('soft_upper_limit="0,8"', [0, 1], "soft_upper_limit; got '0,8'"),
    ],
)
def test_soft_limits_narrow_the_range_and_move_no_stop(tmp_path, attributes, expected, warning):
    model = load_robot(tmp_path, soften(attributes))
    model.set_limits({})  # As each live change does.
    assert [*model.joint_data.lower, *model.joint_data.upper] == expected
    assert model.actuators.stops.ravel().tolist() == [0, 1]
    assert [warning in text for text in find_robot_warnings(model)] == [True] * bool(warning)


def test_passing_a_soft_limit_on_purpose_is_allowed_with_a_warning(tmp_path):
    text = soften('soft_upper_limit="0.8"')
    model = load_robot(tmp_path, text, joints={"lift": {"upper": 0.9}})
    assert model.joint_data.upper == [0.9]
    assert "lift: robot.joints lets it pass the URDF's soft" in find_robot_warnings(model)[0]
    (warning,) = find_robot_warnings(load_robot(tmp_path, text, start={"lift": 0.9}))
    assert warning.startswith("lift: starts outside the soft limits")


@pytest.mark.parametrize("interface", ["effort", "velocity", "position"])
def test_a_goal_past_a_soft_limit_stops_the_joint_there(slider, interface):
    slider.with_suffix(".urdf").write_text(soften('soft_upper_limit="0.45"'))
    changes = {"tasks.lift.trajectory.goal": [0.9], "robot.interface": interface}
    if interface != "effort":
        changes |= {"controller.type": "velocity_qp", "tasks.lift.kp": 10}
    assert 0.43 < np.max(Loop(load_scenario(slider, changes)).run(1.5).positions) <= 0.45
