import numpy as np
import pinocchio as pin
import pytest
from helpers import Loop
from numpy.testing import assert_allclose

from tcfm_learner import run_episode
from wbc_controller import build_simulator, load_scenario
from wbc_controller.scenario import build_model


@pytest.mark.parametrize("name", ["arm_reach", "icub_balance"])
def test_mujoco_accelerates_as_the_controllers_model_predicts(name):
    changes = {
        "start.rpy": [0.7, -0.4, 1.1],
        "scene.floor": False,
        "controller.period": 1e-4,
        "robot.joints.*.damping": 0.1,
    }
    scenario = load_scenario(name, changes)
    simulator, model = build_simulator(scenario), build_model(scenario)
    torques = np.random.default_rng(0).uniform(-0.3, 0.3, len(model.joint_names))
    simulator.reset()
    for _ in range(500):
        before = simulator.step(torques)
    after = simulator.step(torques)
    model.update(before)
    forces = np.concatenate([np.zeros(model.joint_velocities.start), torques])
    expected = np.linalg.solve(model.mass_matrix, forces - model.bias)
    assert_allclose((after.velocity - before.velocity) / 1e-4, expected, rtol=2e-3, atol=0.01)
    travel = pin.difference(model.tree, before.configuration, after.configuration)
    assert_allclose(travel / 1e-4, after.velocity, atol=1e-3)


def test_nothing_holds_the_robot_up_but_its_torques():
    scenario = load_scenario("icub_sit_to_stand", {"scene.objects.bench.position.0": -2.0})
    simulator, model = build_simulator(scenario), build_model(scenario)
    simulator.reset()
    for _ in range(200):
        state = simulator.step(np.zeros(25))
    model.update(state)
    assert model.com.value[2] < 0.25
    assert simulator.world.neq == 0
    assert not simulator.data.xfrc_applied.any()
    assert not simulator.data.qfrc_applied.any()


def test_sensed_wrenches_balance_the_weight_of_a_robot_at_rest():
    tasks = {"com": {"type": "com", "kp": 60.0}, "posture": {"type": "posture", "weight": 1e-3}}
    changes = {"tasks": tasks, "start.rpy": [0.0, 0.0, 1.0], "controller.period": 0.005}
    loop = Loop(load_scenario("icub_balance", changes)).run(1.5)
    force, moment = np.zeros(3), np.zeros(3)
    for name, contact in loop.contacts.items():
        wrench = loop.state.wrenches[name]
        force += wrench[:3]
        moment += wrench[3:] + np.cross(
            contact.frame.position.value - loop.model.com.value, wrench[:3]
        )
        assert_allclose(contact.compute_measured_load(), contact.load, atol=0.5)
    assert_allclose(force, [0, 0, 9.81 * loop.model.mass], atol=0.1)
    assert_allclose(moment, 0, atol=0.02)


def test_a_shape_on_the_robot_is_stopped_by_an_object(slider):
    scene = {
        "objects": {"ceiling": {"shape": "box", "size": [1, 1, 0.1], "position": [0, 0, 0.5]}},
        "robot_shapes": {"ball": {"shape": "sphere", "size": [0.05], "frame": "carriage"}},
    }
    loop = Loop(load_scenario(slider, {"scene": scene})).run(1.5)
    assert loop.positions[-1] == pytest.approx([0.4], abs=1e-3)


def test_soles_slip_on_ice_and_the_episode_says_so():
    changes = {"scene.floor_friction": 0.002, "episode.time_limit": 2.0, "controller.period": 0.005}
    summary = run_episode(load_scenario("icub_balance", changes)).summary
    assert summary.violations["slip.left_sole"] == summary.slip_m["left_sole"] - 0.005


def test_limits_are_judged_on_the_simulated_state(slider):
    changes = {"robot.joints.lift.upper": 0.7, "start.joints.lift": 0.75}
    summary = run_episode(load_scenario(slider, changes)).summary
    assert summary.violations == {"position.lift": pytest.approx(0.05)}


def test_a_simulation_that_diverges_is_aborted(slider):
    summary = run_episode(load_scenario(slider, {"scene.gravity": 1e12})).summary
    assert summary.outcome == "aborted"
    assert "diverged" in summary.reason


def test_an_episode_repeats_exactly():
    scenario = load_scenario("icub_balance", {"episode.time_limit": 0.2})
    assert np.array_equal(run_episode(scenario).torques, run_episode(scenario).torques)
