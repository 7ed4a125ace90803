import numpy as np
import pinocchio as pin
import pytest
from helpers import ROOT, draw_state, load_robot
from numpy.testing import assert_allclose

from wbc_controller import load_scenario
from wbc_controller.model.tree import build_tree
from wbc_controller.model.urdf.publishing import write_urdf
from wbc_controller.scenario import build_model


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
    assert_allclose(model.actuators.stops, original.actuators.stops)


@pytest.mark.parametrize(("scenario", "frame"), [("arm_reach", "tool"), ("icub_balance", "r_hand")])
def test_the_start_frame_is_placed_in_the_world(scenario, frame):
    start = {"start.frame": frame, "start.position": [1, 2, 3], "start.rpy": [0.3, -0.2, 0.9]}
    placed = build_model(load_scenario(scenario, start)).track(frame)
    assert_allclose(placed.position.value, [1, 2, 3], atol=1e-9)
    assert_allclose(placed.rotation, pin.rpy.rpyToMatrix(0.3, -0.2, 0.9), atol=1e-9)


@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize("name", ["icub_balance", "puma_conflict", "parallel_ankle_squat"])
def test_a_description_gives_the_tree_that_pinocchios_own_parser_reads(name, floating):
    description = load_scenario(name).robot.read_description()
    ours = build_tree(description, floating=floating)
    text = write_urdf(description).replace('"continuous"', '"revolute"')
    theirs = pin.buildModelFromXML(text, *[pin.JointModelFreeFlyer()] * floating)
    assert [frame.name for frame in ours.frames] == [frame.name for frame in theirs.frames]
    q = pin.integrate(ours, pin.neutral(ours), np.random.default_rng(0).normal(size=ours.nv))
    assert_allclose(*(pin.crba(t, t.createData(), q).copy() for t in (ours, theirs)), atol=1e-12)
    for one, other in zip(ours.frames, theirs.frames, strict=True):
        assert one.placement.isApprox(other.placement)
    assert_allclose(ours.damping, theirs.damping)
    assert_allclose(ours.velocityLimit.clip(max=1e9), theirs.velocityLimit.clip(max=1e9))
