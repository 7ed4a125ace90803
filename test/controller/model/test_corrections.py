"""What the controller knows of the robot, apart from what the simulator makes of it."""

import numpy as np
import pytest
from arm_trials import PANDA, UR5, Arm
from helpers import SLIDER_URDF, draw_state, load_robot, needs_gazebo
from numpy.testing import assert_allclose

from wbc_controller import InputError, load_scenario
from wbc_controller.scenario import build_model, override, retune_controller

LOAD = {"frame": "panda_hand_tcp", "mass": 1.0}
LOADED = {"simulation.model.payloads.load": LOAD}
STIFF = {"joints": {"*": {"friction": 0.8}}}


def measure_sag(arm, seconds=2.0):
    return np.linalg.norm(arm.run(seconds).position - arm.path[0][:3])


def test_corrections_equal_a_description_that_has_them(tmp_path):
    tool = """<link name="tool"><inertial><origin xyz="0.1 0 0.2"/><mass value="{}"/>
      <inertia ixx="{}" iyy="0.02" izz="0.025" ixy="0.001" ixz="0" iyz="0"/></inertial></link>
      <joint name="mount" type="fixed"><parent link="carriage"/><child link="tool"/>
      <origin xyz="0 0.3 0" rpy="0.4 0.5 0.6"/></joint></robot>"""

    def load(mass, inertia):
        return load_robot(
            tmp_path, SLIDER_URDF.replace("</robot>", tool.format(mass, inertia)), floating=True
        )

    true, inertia = load(3.0, 0.03), [0.03, 0.02, 0.025, 0.001, 0, 0]
    replaced, loaded = load(0.5, 0.01), load(1.0, 0.01)
    replaced.correct({"links": {"tool": {"mass": 3.0, "inertia": inertia}}})
    loaded.set_payload("tool", 9.0)
    loaded.set_payload("tool", 2.0, com=[0.1, 0, 0.2], inertia=[0.02, 0.02, 0.01, 0, 0, 0])
    state = draw_state(true, 0)
    for model in (true, replaced, loaded):
        model.update(state)
    assert_allclose(replaced.mass_matrix, true.mass_matrix, atol=1e-12)
    assert_allclose(replaced.bias, true.bias, atol=1e-12)
    for model in (replaced, loaded):
        assert_allclose([model.mass, *model.com.value], [true.mass, *true.com.value])
        assert_allclose(model.com.jacobian, true.com.jacobian, atol=1e-12)


@pytest.mark.parametrize("adds_gravity", [False, True])
def test_a_payload_is_declared_while_it_runs(adds_gravity):
    arm = Arm(PANDA, LOADED | {"robot.adds_gravity": adds_gravity})
    assert measure_sag(arm) > 0.015
    arm.model.set_payload(**LOAD)
    assert measure_sag(arm) < 2e-4


def test_a_scenarios_payload_is_live():
    arm = Arm(PANDA, LOADED | {"model.payloads.load": LOAD | {"mass": 0.0}}).run(0.5)
    retune_controller(arm.controller, override(arm.scenario, {"model.payloads.load.mass": 1.0}))
    assert measure_sag(arm) < 2e-4


def test_damping_is_changed_for_one_side_or_for_both():
    for section, known, true in (
        ("model", 5, 0.003),
        ("simulation.model", 0.003, 5),
        ("robot", 5, 5),
    ):
        arm = Arm(PANDA, {f"{section}.joints.panda_joint1.damping": 5.0})
        dampings = arm.model.joint_data.damping[0], arm.simulator.world.dof_damping[0]
        assert dampings == pytest.approx((known, true))


@pytest.mark.parametrize("simulator", ["mujoco", pytest.param("gazebo", marks=needs_gazebo)])
def test_friction_is_compensated(simulator):
    def measure_error(changes):
        arm = Arm(PANDA, changes | {"simulation.model": STIFF, "simulation.simulator": simulator})
        arm.servoing.move_to("hand", position=[0.5, 0.2, 0.3])
        error = np.linalg.norm(arm.run(3.0).position - [0.5, 0.2, 0.3])
        arm.simulator.close()
        assert abs(arm.state.velocity).max() < 0.02
        return error

    assert measure_error({"model": STIFF}) < 0.002 < 0.005 < measure_error({})


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        (PANDA, LOADED | {"tasks.hand.ki": 200.0}),
        (PANDA, {"simulation.model.links.panda_link5.mass": 3.0, "tasks.hand.ki": 200.0}),
    ],
)
def test_an_integral_term_removes_a_steady_error(source, changes):
    assert measure_sag(Arm(source, changes), 4.0) < 2e-4


def test_the_integral_term_follows_its_closed_form_and_is_bounded():
    task = {"type": "pose", "frame": "tool0", "kp": 2.0, "ki": 5.0, "max_integral": 0.01}
    arm = Arm(UR5, {"tasks.hand": task})
    arm.hand.set_target(position=arm.position + np.array([0.01, 0, 0]))
    for cycle in range(1, 300):
        arm.state.time = 0.002 * cycle
        arm.controller.step(arm.state)
        assert arm.hand.rows.target[0] == pytest.approx(0.02 + min(5 * 0.01 * arm.state.time, 0.02))
    arm.controller.reset()
    assert not arm.hand.law.integral_term.any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.links.panda_link9.mass": 1.0}, r"model\.links\.panda_link9.*Did you mean"),
        ({"model.payloads.tool.frame": "moon"}, r"model\.payloads\.tool\.frame"),
        ({"model.joints.knee.friction": 1.0}, r"model\.joints\.knee"),
        ({"model.links.panda_link1.inertia": [1, 1, 3, 0, 0, 0]}, "no body has it"),
    ],
)
def test_bad_corrections_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        build_model(load_scenario(PANDA, changes))
