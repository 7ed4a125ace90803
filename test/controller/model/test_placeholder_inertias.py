"""A URDF without inertias runs by position or velocity, and never by torque."""

import numpy as np
import pytest
from helpers import SLIDER_URDF
from numpy.testing import assert_allclose
from toy_robots import make_joint, write_arm_without_inertias, write_robot

from tcfm_learner import run_episode
from tcfm_learner.costs import score_episode
from wbc_controller import (
    FrameTask,
    InputError,
    PostureTask,
    RobotState,
    TorqueController,
    VelocityController,
    build_controller,
    build_simulator,
    load_robot,
    load_scenario,
)
from wbc_controller.model.urdf.publishing import write_urdf
from wbc_controller.scenario import build_safe_stop

WAY_OUT = "`robot.interface: position` or `velocity`"
SCENARIO = """version: 2
robot: {urdf: toy.urdf}
tasks:
  posture:
    type: posture
    kp: 5
    trajectory: {type: minimum_jerk, goal: [1.0, 1.2, 0.3, -0.5], duration: 1.5}
episode:
  time_limit: 3.0
  success: {there: {type: goal_error, task: posture, below: 0.002, hold: 0.2}}
"""


def write_scenario(folder, scale=1.0):
    write_arm_without_inertias(folder, scale)
    (folder / "toy.yaml").write_text(SCENARIO)
    return folder / "toy.yaml"


def load_servoed(folder, interface, scale=1.0):
    changes = {"controller.type": "velocity_qp", "controller.period": 0.005}
    return load_scenario(write_scenario(folder, scale), changes | {"robot.interface": interface})


def test_placeholders_have_an_arms_mass_and_are_not_published(tmp_path):
    robot = load_robot(write_arm_without_inertias(tmp_path))
    assert 5 < robot.mass < 100
    assert np.linalg.eigvalsh(robot.mass_matrix).min() > 0
    assert_allclose(robot.description.links["upper_arm"].inertia.lever, [0, 0, 0.25])
    assert robot.description.links["tool0"].inertia.mass == 0
    assert "inertial" not in write_urdf(robot.description)


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        ('<box size="0.1 0.2 0.3"/>', 0.006),
        ('<sphere radius="0.1"/>', 0.008),
        ('<cylinder radius="0.05" length="0.4"/>', 0.004),
        ('<capsule radius="0.05" length="0.4"/>', 0.005),
        ('<mesh filename="absent.stl"/>', 0.02**3),
        ('<box size="wide"/>', 0.02**3),
    ],
)
def test_a_placeholder_is_a_box_of_water_around_the_shapes(tmp_path, shape, volume):
    body = f'<link name="b"><collision><geometry>{shape}</geometry></collision></link>'
    urdf = write_robot(tmp_path, '<link name="a"/>', body, make_joint("j", "a", "b", "1 0 0"))
    assert load_robot(urdf).mass == pytest.approx(1000 * volume)


@pytest.mark.parametrize(("mass", "is_placeholder"), [("0", True), ("0.001", False)])
def test_one_moving_mass_means_no_placeholders(tmp_path, mass, is_placeholder):
    (urdf := tmp_path / "slider.urdf").write_text(
        SLIDER_URDF.replace('mass value="2"', f'mass value="{mass}"')
    )
    assert load_robot(urdf).description.has_placeholder_inertias == is_placeholder


def test_a_velocity_controller_needs_no_interface(tmp_path):
    robot = load_robot(write_arm_without_inertias(tmp_path), start={"joints": {"*": 0.5}})
    hand, goal = FrameTask("tool0", kp=5, axis_weights=[1, 1, 1, 0, 0, 0]), [0.4, 0.4, 0.9]
    controller = VelocityController(robot, [hand, PostureTask(kp=1, weight=1e-4)], period=0.01)
    hand.set_target(position=goal)
    q, v = robot.start.configuration, robot.start.velocity
    for cycle in range(300):
        v = controller.step(RobotState(0.01 * cycle, q, v)).values
        q = q + 0.01 * v
    assert_allclose(hand.measure()[:3], goal, atol=1e-3)


def test_a_torque_controller_is_refused(tmp_path):
    with pytest.raises(InputError, match=WAY_OUT):
        TorqueController(load_robot(write_arm_without_inertias(tmp_path)), [PostureTask()])


@pytest.mark.parametrize("build", [build_controller, build_safe_stop, build_simulator])
def test_no_part_of_a_scenario_by_effort_is_built(tmp_path, build):
    with pytest.raises(InputError, match=WAY_OUT):
        build(load_scenario(write_scenario(tmp_path)))


@pytest.mark.parametrize("command", ["check", "run"])
def test_the_commands_refuse_a_scenario_by_effort(tcfm, tmp_path, command):
    status, _, err = tcfm(command, write_scenario(tmp_path))
    assert (status, WAY_OUT in err) == (2, True)


def test_check_accepts_the_urdf_and_gives_no_mass(tcfm, tmp_path):
    result = tcfm("check", write_arm_without_inertias(tmp_path), "--json").json
    assert result["mass_kg"] is None
    assert "placeholder inertias" in result["warnings"][0]


@pytest.mark.parametrize("interface", ["position", "velocity"])
def test_made_up_masses_give_no_torque_violation_and_no_energy(tmp_path, interface):
    scenario = load_servoed(tmp_path, interface)
    _, score, terms = score_episode(scenario, run_episode(scenario))
    assert score.acceptable
    assert terms["energy"] == 0
    assert not build_safe_stop(scenario).is_holding


def test_made_up_masses_do_not_show_in_the_motion(tmp_path):
    small, large = (run_episode(load_servoed(tmp_path, "position", s)) for s in (0.1, 4.0))
    count = min(len(small.time), len(large.time))
    assert_allclose(small.configuration[:count], large.configuration[:count], atol=3e-3)
