import mujoco
import numpy as np
import pinocchio as pin
import pytest
from helpers import ROOT, SLIDER_URDF, draw_state
from numpy.testing import assert_allclose

from wbc_controller import InputError, load_scenario
from wbc_controller.model import RobotModel, RobotSettings, StartSettings
from wbc_controller.scenario import build_model

XACRO = """<robot name="wheel" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="mass" default="1"/>
  <link name="base"/>
  <link name="wheel"><inertial>
    <mass value="${2 * $(arg mass)}"/>
    <inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>
  </inertial></link>
  <joint name="spin" type="continuous"><parent link="base"/><child link="wheel"/></joint>
</robot>"""


def load_robot(folder, text, name="robot.urdf", **settings):
    (folder / name).write_text(text)
    return RobotModel(RobotSettings(urdf=str(folder / name), **settings), StartSettings())


@pytest.mark.parametrize("seed", range(3))
def test_dynamics_match_mujocos_own_reading_of_the_urdf(seed):
    path = str(ROOT / "urdf" / "arm.urdf")
    model = RobotModel(RobotSettings(urdf=path), StartSettings())
    state = draw_state(model, seed)
    model.update(state)
    world = mujoco.MjModel.from_xml_path(path)
    world.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    data = mujoco.MjData(world)
    acceleration = np.random.default_rng(seed).normal(size=6)
    data.qpos, data.qvel, data.qacc = state.configuration, state.velocity, acceleration
    mujoco.mj_inverse(world, data)
    assert_allclose(model.mass_matrix @ acceleration + model.bias, data.qfrc_inverse, atol=1e-6)


def test_gravity_matches_pinocchio_with_a_rotated_base():
    model = build_model(load_scenario("icub_balance"))
    state = draw_state(model, 0)
    model.update(state)
    tree = model.tree
    expected = pin.computeGeneralizedGravity(tree, tree.createData(), state.configuration)
    assert_allclose(model.compute_gravity(), expected, atol=1e-9)


def test_the_icub_keeps_25_joints_and_all_its_mass():
    locked = build_model(load_scenario("icub_balance"))
    whole = build_model(load_scenario("icub_balance", {"robot.locked_joints": []}))
    assert (len(locked.joint_names), len(whole.joint_names)) == (25, 32)
    assert locked.mass == pytest.approx(whole.mass)
    assert_allclose(locked.com.value, whole.com.value, atol=1e-12)


def test_a_locked_joint_stays_at_its_start_position():
    free = build_model(load_scenario("arm_reach"))
    locked = build_model(load_scenario("arm_reach", {"robot.locked_joints": ["elbow"]}))
    assert "elbow" not in locked.joint_names
    assert_allclose(locked.track("tool").pose.value, free.track("tool").pose.value, atol=1e-12)


@pytest.mark.parametrize("joint", ["elbow", "wrist_roll", "tool_mount"])
def test_a_joint_may_share_its_name_with_a_link(tmp_path, joint):
    text = (ROOT / "urdf" / "arm.urdf").read_text()
    plain = load_robot(tmp_path, text, locked_joints=["elbow"])
    shared = load_robot(tmp_path, text.replace('"tool"', f'"{joint}"'), locked_joints=["elbow"])
    assert_allclose(shared.track(joint).pose.value, plain.track("tool").pose.value)


def test_later_overrides_win_and_move_no_mechanical_stop():
    joints = {"*": {"effort": 3.0}, "elbow": {"effort": 7.0, "upper": 1.5}}
    original = build_model(load_scenario("arm_reach"))
    model = build_model(load_scenario("arm_reach", {"robot.joints": joints}))
    assert model.joint_data.effort.tolist() == [3, 3, 7, 3, 3, 3]
    assert model.joint_data.upper[2] == 1.5
    assert_allclose(model.stops, original.stops)


@pytest.mark.parametrize(("scenario", "frame"), [("arm_reach", "tool"), ("icub_balance", "r_hand")])
def test_the_start_frame_is_placed_in_the_world(scenario, frame):
    start = {"start.frame": frame, "start.position": [1, 2, 3], "start.rpy": [0.3, -0.2, 0.9]}
    placed = build_model(load_scenario(scenario, start)).track(frame)
    assert_allclose(placed.position.value, [1, 2, 3], atol=1e-9)
    assert_allclose(placed.rotation, pin.rpy.rpyToMatrix(0.3, -0.2, 0.9), atol=1e-9)


def test_no_mesh_is_needed(tmp_path):
    assert load_robot(tmp_path, SLIDER_URDF).bias == pytest.approx([2 * 9.81])


def test_xacro_takes_arguments_and_a_continuous_joint_has_one_endless_angle(tmp_path):
    model = load_robot(tmp_path, XACRO, "robot.xacro", xacro_arguments={"mass": 3})
    assert model.mass == 6
    assert model.tree.nq == 1
    assert (model.joint_data.lower[0], model.joint_data.upper[0]) == (-np.inf, np.inf)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SLIDER_URDF.replace("prismatic", "prismatik"), "joint 'lift'.*Did you mean 'prismatic'"),
        (SLIDER_URDF.replace('child link="carriage"', 'child link="cariage"'), "'carriage'"),
        (SLIDER_URDF.replace('upper="1"', 'upper="0"'), "lift: lower .* must be below upper"),
        (SLIDER_URDF.replace('mass value="2"', 'mass value="0"'), "no moving link"),
        (SLIDER_URDF.replace('value="2"', 'value="1,5"'), "link 'carriage'.*got '1,5'"),
        (SLIDER_URDF.replace('value="2"', 'value="-2"'), "link 'carriage'.*negative"),
        (SLIDER_URDF.replace('ixx="0.01"', 'ixx="nan"'), "link 'carriage'.*ixx; got 'nan'"),
        (SLIDER_URDF.replace('xyz="0 0 1"', 'xyz="0 0 0"'), "joint 'lift'.*<axis> is zero"),
        (SLIDER_URDF[:200], "not valid XML"),
        ("<sdf/>", "a URDF has <robot>"),
        ('<!DOCTYPE r [<!ENTITY a "b">]><robot/>', "entities are not allowed"),
        (XACRO.replace("2 *", "undefined *"), "xacro failed"),
    ],
    ids=lambda value: value[:20],
)
def test_a_faulty_urdf_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_robot(tmp_path, text)


def test_a_misspelt_xacro_argument_is_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'mass'"):
        load_robot(tmp_path, XACRO, "robot.xacro", xacro_arguments={"mas": 3})
