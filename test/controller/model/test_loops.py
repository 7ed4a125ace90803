"""Closed chains: against closed forms, finite differences, Pinocchio's own solver and MuJoCo."""

import json
from itertools import product

import numpy as np
import pinocchio as pin
import pytest
import rh5
from helpers import Loop, advance, draw_state, load_robot
from numpy.testing import assert_allclose

from tcfm_learner import run_episode
from wbc_controller import InputError, RobotState, build_controller, build_servoing, load_scenario
from wbc_controller.scenario import build_model, build_simulator

needs_rh5 = pytest.mark.skipif(not rh5.FOLDER.is_dir(), reason="ARC-OPT's RH5 models are absent")

BODY = """<inertial><origin xyz="0.1 0 0"/><mass value="1"/>
<inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial>"""
CRANK_URDF = f"""<robot name="crank">
<link name="base"/><link name="arm">{BODY}</link><link name="tube">{BODY}</link>
<link name="rod">{BODY}</link>
<joint name="elbow" type="continuous"><parent link="base"/><child link="arm"/>
  <axis xyz="0 0 1"/></joint>
<joint name="pivot" type="continuous"><parent link="base"/><child link="tube"/>
  <origin xyz="0 -0.4 0" rpy="0 0 {np.arctan2(4, 3)}"/><axis xyz="0 0 1"/></joint>
<joint name="screw" type="prismatic"><parent link="tube"/><child link="rod"/>
  <origin xyz="0.5 0 0"/><axis xyz="1 0 0"/>
  <limit lower="-0.3" upper="0.15" effort="100" velocity="1"/></joint>
</robot>"""
"""A triangle with sides of 0.3, 0.4 and 0.5 m, of which the last is the screw."""

CRANK = {"loops": {"pin": {"frame": "rod", "other": "arm"}}, "passive_joints": ["elbow", "pivot"]}
SAFE_BOX = {"*_ankle_pitch": 0.5, "*_ankle_roll": 0.35}
VELOCITIES = {"robot.interface": "position", "controller.type": "velocity_qp"}
VELOCITIES |= {f"tasks.{name}.kp": 3.0 for name in ("balance", "upright", "height")}


@pytest.fixture(params=["biped", pytest.param("RH5", marks=needs_rh5)])
def model(request, tmp_path):
    is_ours = request.param == "biped"
    return build_model(load_scenario("parallel_ankle_squat") if is_ours else rh5.load_leg(tmp_path))


def draw(model, seed):
    return draw_state(model, seed, spread=0.02, speed=0.2)


def expand(model, state, acceleration, step=1e-4):
    """Return the tree's configuration, velocity and acceleration, by finite differences."""
    before, now, after = (
        model.expand(advance(model, state, acceleration, time).configuration)
        for time in (-step, 0.0, step)
    )
    back, forth = (pin.difference(model.tree, now, other) for other in (before, after))
    return now, (forth - back) / (2 * step), (forth + back) / step**2


def test_a_slider_crank_obeys_the_law_of_cosines(tmp_path):
    model = load_robot(tmp_path, CRANK_URDF, **CRANK)
    assert (model.joint_names, model.passive.names) == (["screw"], ["elbow", "pivot"])
    for angle in (0.0, 0.9, -1.2, 0.3):  # In jumps, which must not turn the triangle over.
        length = np.sqrt(0.3**2 + 0.4**2 + 2 * 0.3 * 0.4 * np.sin(angle))
        model.update(RobotState(0.0, np.array([length - 0.5]), np.array([1.0])))
        assert_allclose(model.loops.passive.value[0], angle, atol=1e-10)
        assert_allclose(model.loops.passive_speeds[0], length / (0.3 * 0.4 * np.cos(angle)))


def test_the_loops_stay_closed(model):
    data = model.tree.createData()
    for seed in range(20):
        pin.forwardKinematics(model.tree, data, model.expand(draw(model, seed).configuration))
        for (tip, on_tip), (root, on_root), axes in model.closure.cuts:
            gap = (data.oMi[root] * on_root).actInv(data.oMi[tip] * on_tip).translation
            assert np.abs(gap[axes]).max() < 1e-8


@pytest.mark.parametrize("seed", range(3))
def test_motion_energy_and_power_are_those_of_the_whole_tree(model, seed):
    tree, state = model.tree, draw(model, seed)
    data, acceleration = tree.createData(), draw(model, seed + 100).velocity
    name = next(frame.name for frame in tree.frames if frame.name.endswith(("sole", "Center")))
    foot = model.track(name).position
    model.update(state)
    in_tree = expand(model, state, acceleration)

    pin.forwardKinematics(tree, data, *in_tree)
    place = (tree, data, model.find_frame(name), pin.ReferenceFrame.LOCAL_WORLD_ALIGNED)
    expected = pin.getFrameVelocity(*place).linear, pin.getFrameClassicalAcceleration(*place).linear
    found = foot.jacobian @ state.velocity, foot.jacobian @ acceleration + foot.drift
    assert_allclose(found, expected, atol=2e-3)
    pin.centerOfMass(tree, data, *in_tree)
    assert_allclose(model.com.jacobian @ acceleration + model.com.drift, data.acom[0], atol=2e-3)

    speeds, joints = in_tree[1], model.joint_velocities
    energy = speeds @ pin.crba(tree, data, in_tree[0]) @ speeds
    assert_allclose(state.velocity @ model.mass_matrix @ state.velocity, energy, rtol=1e-5)
    torques = pin.rnea(tree, data, *in_tree).copy()
    for group, indices in [
        (model.actuators, model.closure.actuated),
        (model.passive, model.closure.passive),
    ]:
        torques[joints][indices] += group.data.damping * speeds[joints][indices]
    power = state.velocity @ (model.mass_matrix @ acceleration + model.bias)
    assert_allclose(power, speeds @ torques, rtol=1e-4, atol=2e-3)


@pytest.mark.parametrize("changes", [{}, VELOCITIES], ids=["torques", "positions"])
def test_the_squat_is_deeper_than_a_safe_box_allows_and_keeps_the_strokes(changes):
    box = {f"robot.joints.{name}": {"lower": -n, "upper": n} for name, n in SAFE_BOX.items()}
    # So deep, the thighs pass through the screws, which only format 1 lets them do.
    deep = changes | {"tasks.height.trajectory.goal.2": -0.16, "phases": {}, "version": 1}
    deep |= {"collisions": None}
    free, boxed = (
        Loop(load_scenario("parallel_ankle_squat", deep | b)).run(2.0) for b in ({}, box)
    )
    assert free.model.com.value[2] < boxed.model.com.value[2] - 0.05
    screws = [index for index, name in enumerate(free.model.joint_names) if "screw" in name]
    assert 0.045 < free.positions[:, screws].max() < 0.05
    # MuJoCo has all the joints, and knows nothing of our solution.
    for loop, (lowest, highest) in [(free, (-0.8, -0.7)), (boxed, (-0.5, -0.45))]:
        pitch = loop.simulator.data.joint("left_ankle_pitch").qpos[0]
        assert (lowest < pitch < highest, loop.failures) == (True, 0)
        assert_allclose(loop.model.loops.passive.value[0], pitch, atol=2e-3)


def test_that_box_is_safe_and_not_much_smaller_than_it_has_to_be():
    strokes = []
    for signs in product((-1, 1), repeat=2):
        corner = {
            f"start.joints.{k}": s * n for s, (k, n) in zip(signs, SAFE_BOX.items(), strict=True)
        }
        model = build_model(load_scenario("parallel_ankle_squat", corner))
        strokes += model.start.configuration[-2:].tolist()
    assert 0.045 < np.abs(strokes).max() < 0.05


def test_the_shipped_squat_succeeds():
    summary = run_episode(load_scenario("parallel_ankle_squat")).summary
    assert (summary.outcome, summary.violations, summary.qp_failures) == ("success", {}, 0)


@needs_rh5
def test_the_rh5_lifts_its_foot_in_mujoco(tmp_path):
    summary = run_episode(rh5.load_leg(tmp_path)).summary
    assert (summary.task_errors["foot"] < 2e-3, summary.violations) == (True, {})


def test_a_light_drive_holds_a_heavy_mechanism_still(tmp_path):
    (tmp_path / "crank.urdf").write_text(CRANK_URDF)
    robot = {"urdf": "crank.urdf", "interface": "position", "joints": {"elbow": {"armature": 5.0}}}
    move = {"type": "posture", "kp": 5.0, "trajectory": {"type": "set_point", "goal": [0.05]}}
    scenario = {"robot": robot | CRANK, "tasks": {"move": move | {"max_speed": 0.05}}}
    scenario |= {"controller": {"type": "velocity_qp", "period": 0.005}}
    scenario |= {"simulation": {"timestep": 0.005}}
    (tmp_path / "crank.yaml").write_text(json.dumps(scenario))
    loop = Loop(load_scenario(tmp_path / "crank.yaml")).run(3.0)
    assert_allclose(loop.positions[-50:], 0.05, atol=1e-4)


def test_a_stroke_that_no_pose_has_gives_the_safe_command():
    scenario = load_scenario("parallel_ankle_squat")
    controller, state = build_controller(scenario), build_simulator(scenario).reset()
    references = build_servoing(scenario, state).step(state)
    broken = RobotState(0.0, state.configuration.copy(), state.velocity)
    broken.configuration[-1] = 0.5
    command = controller.step(broken, references)
    assert "no pose closes the loops" in command.failure
    assert np.all(np.abs(command.values) <= controller.model.joint_data.effort)
    assert not controller.step(state, references).failure


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"passive_joints": ["elbow"]}, "make 1 more passive"),
        ({"passive_joints": ["*"]}, "leaves no joint with a motor"),
        ({"passive_joints": ["elbow", "pivit"]}, "pivot"),
        ({"loops": {"pin": {"frame": "rod", "other": "arm", "axes": ["x"]}}}, "do not hold"),
        ({"loops": {"pin": {"frame": "rod", "other": "rod"}}}, "cannot move against"),
        ({"loops": {"pin": {"frame": "rod", "other": "leg"}}}, r"robot\.loops\.pin\.other"),
        ({"start": {"screw": 0.3}}, "stay open by"),
        ({"start": {"screw": 0.1, "elbow": 0.0}}, "stay open by"),
    ],
)
def test_a_mechanism_that_cannot_work_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        load_robot(tmp_path, CRANK_URDF, **CRANK | changes)
